//! A finished network, with its elements by number.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use gridlang_network::{Branch, BranchId, BusId, Network};
use rustc_hash::FxHashMap;

use crate::diagnostic::join_words;
use crate::syntax::ast::BranchRef;

/// The lower bus number, the higher, and the circuit.
pub(super) type BranchKey = (u32, u32, u32);

pub struct Atlas {
    /// With its out-of-service elements.
    pub full: Arc<Network>,
    /// In-service elements only. Every id refers to this one.
    pub live: Arc<Network>,
    /// The same, with the open branches between its buses after its own.
    pub(crate) whole: Arc<Network>,
    pub neighbours: Arc<Vec<Vec<BusId>>>,
    /// Whether a faulty statement left something out.
    pub(super) is_partial: bool,
    buses: FxHashMap<u32, BusId>,
    branches: FxHashMap<BranchKey, BranchId>,
    incident: OnceLock<Vec<Vec<BranchId>>>,
    bridges: OnceLock<Vec<bool>>,
}

impl Atlas {
    pub(super) fn new(full: Arc<Network>, is_partial: bool) -> Atlas {
        let is_all_live = full.buses.iter().all(|bus| bus.in_service)
            && full.branches.iter().all(|branch| branch.in_service)
            && full.generators.iter().all(|generator| generator.in_service);
        let live = if is_all_live { full.clone() } else { Arc::new(full.in_service()) };
        let buses = bus_index(&live);
        let mut whole = live.clone();
        for branch in full.branches.iter().filter(|branch| !branch.in_service) {
            if let [Some(&from), Some(&to)] = [branch.from, branch.to].map(|end| buses.get(&full[end].number)) {
                Arc::make_mut(&mut whole).branches.push(Branch { from, to, ..branch.clone() });
            }
        }
        let (neighbours, branches) = (Arc::new(live.neighbours()), branch_index(&whole));
        Atlas {
            neighbours,
            buses,
            branches,
            is_partial,
            full,
            live,
            whole,
            incident: OnceLock::new(),
            bridges: OnceLock::new(),
        }
    }

    pub fn bus(&self, number: u32) -> Option<BusId> {
        self.buses.get(&number).copied()
    }

    /// The two bus numbers may come in either order.
    pub fn branch(&self, from: u32, to: u32, circuit: u32) -> Option<BranchId> {
        self.any_branch(from, to, circuit).filter(|&branch| self.whole[branch].in_service)
    }

    /// One in service, or an open one.
    pub(crate) fn any_branch(&self, from: u32, to: u32, circuit: u32) -> Option<BranchId> {
        self.branches.get(&(from.min(to), from.max(to), circuit)).copied()
    }

    pub(crate) fn branches_at(&self, bus: BusId) -> &[BranchId] {
        let list = || {
            let mut incident = vec![Vec::new(); self.live.buses.len()];
            for id in self.live.branch_ids() {
                incident[self.live[id].from.index()].push(id);
                incident[self.live[id].to.index()].push(id);
            }
            incident
        };
        &self.incident.get_or_init(list)[bus.index()]
    }

    pub(crate) fn is_bridge(&self, branch: BranchId) -> bool {
        self.bridges.get_or_init(|| self.whole.bridges())[branch.index()]
    }

    /// The fewest branches from one bus to each.
    pub(crate) fn distances_from(&self, start: BusId) -> Vec<f32> {
        let mut distances = vec![f32::INFINITY; self.neighbours.len()];
        distances[start.index()] = 0.0;
        let mut waiting = VecDeque::from([start]);
        while let Some(bus) = waiting.pop_front() {
            for &next in &self.neighbours[bus.index()] {
                if distances[next.index()].is_infinite() {
                    distances[next.index()] = distances[bus.index()] + 1.0;
                    waiting.push_back(next);
                }
            }
        }
        distances
    }
}

pub(super) fn bus_index(network: &Network) -> FxHashMap<u32, BusId> {
    network.bus_ids().map(|id| (network[id].number, id)).collect()
}

pub(super) fn branch_index(network: &Network) -> FxHashMap<BranchKey, BranchId> {
    network.branch_ids().map(|id| (key_of(network, &network[id]), id)).collect()
}

fn key_of(network: &Network, branch: &Branch) -> BranchKey {
    let (from, to) = (network[branch.from].number, network[branch.to].number);
    (from.min(to), from.max(to), branch.circuit)
}

pub(crate) fn whole(number: f64) -> Option<u32> {
    (number.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&number)).then_some(number as u32)
}

pub(super) fn key(branch: &BranchRef) -> Option<BranchKey> {
    let (from, to) = (whole(branch.from)?, whole(branch.to)?);
    Some((from.min(to), from.max(to), whole(branch.circuit.unwrap_or(1.0))?))
}

/// A message and a hint.
pub(crate) fn no_such_bus(network: &Network, number: f64) -> (String, String) {
    if network.buses.iter().any(|bus| f64::from(bus.number) == number) {
        return (
            format!("bus {number} is out of service"),
            format!("bring it in with `edit bus {number} {{ in_service = true }}`"),
        );
    }
    let mut numbers: Vec<u32> = network.buses.iter().map(|bus| bus.number).collect();
    numbers.sort_unstable();
    let hint = match numbers[..] {
        [] => format!("declare it with `bus {number}`"),
        [first, .., last] if (last - first) as usize == numbers.len() - 1 => format!("the buses are {first} to {last}"),
        _ => {
            let after = numbers.partition_point(|&known| f64::from(known) < number);
            let near = numbers[after.saturating_sub(3)..numbers.len().min(after + 3)].iter().map(u32::to_string);
            format!("the buses nearest in number are {}", join_words(near.collect(), "and"))
        }
    };
    (format!("there is no bus {number}"), hint)
}

/// A message and a hint.
pub(crate) fn no_such_branch(network: &Network, wanted: &BranchRef) -> (String, String) {
    let (from, to) = (wanted.from, wanted.to);
    if let Some(missing) =
        [from, to].into_iter().find(|&end| !network.buses.iter().any(|bus| f64::from(bus.number) == end))
    {
        return no_such_bus(network, missing);
    }
    let touches =
        |branch: &Branch, end: f64| [branch.from, branch.to].iter().any(|&bus| f64::from(network[bus].number) == end);
    let labels = |ends: &[f64]| {
        let near = network.branch_ids().filter(|&id| ends.iter().all(|&end| touches(&network[id], end)));
        join_words(near.take(12).map(|id| network.branch_label(id)).collect(), "and")
    };
    let label = format!("{from}--{to}{}", wanted.circuit.map_or(String::new(), |circuit| format!(":{circuit}")));
    if network.branches.iter().any(|branch| Some(key_of(network, branch)) == key(wanted)) {
        return (
            format!("branch {label} is out of service"),
            format!("bring it in with `edit branch {label} {{ in_service = true }}`"),
        );
    }
    let hint = match (labels(&[from, to]), labels(&[from])) {
        (parallel, _) if !parallel.is_empty() && from != to => format!("between these buses there is only {parallel}"),
        (_, at_from) if at_from.is_empty() => format!("bus {from} has no branch"),
        (_, at_from) => format!("bus {from} has {at_from}"),
    };
    (format!("there is no branch {label}"), hint)
}
