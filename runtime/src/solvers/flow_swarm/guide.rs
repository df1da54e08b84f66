//! Says which sites are worth a try: those electrically near a unit, and those that the sensitivities favour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use gridlang_compiler::problem::{Node, NodeId, Problem, Role, Site, Slot};
use gridlang_flow::{Power, Solution};
use gridlang_network::{BranchId, BusField, BusId, Field};
use rand::RngExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::slopes::by_bus;
use crate::evaluate::{Kinks, Pass, Patcher, slopes};
use crate::plan::{Plan, Unit};
use crate::search::{Random, Search};
use crate::solvers::moves::Candidate;
use crate::study::Study;

/// A device with no more sites than this is tried at all of them.
const FEW_SITES: usize = 36;
const NEAR: usize = 12;
const FAVOURED: usize = 16;
const RANDOM: usize = 8;
/// At most this many scenarios say which sites are favoured.
const SURVEYED: usize = 12;

pub(in crate::solvers) struct Guide<'a> {
    study: &'a Study,
    problem: &'a Problem,
    /// The branches at each bus.
    branches: Vec<Vec<BranchId>>,
    /// For each device, the sites where a unit would help the surveyed plan the most.
    favoured: Vec<Vec<u32>>,
}

impl<'a> Guide<'a> {
    pub fn new(study: &'a Study) -> Self {
        let (problem, network) = (&study.problem, &study.problem.network);
        let mut branches = vec![Vec::new(); network.buses.len()];
        for id in network.branch_ids() {
            branches[network[id].from.index()].push(id);
            branches[network[id].to.index()].push(id);
        }
        Guide { study, problem, branches, favoured: vec![Vec::new(); problem.devices.len()] }
    }

    /// Ranks the sites by how an injection there would change a plan's objective, or its miss if it is infeasible.
    pub fn survey(&mut self, search: &mut Search, candidate: &Candidate) {
        let (study, problem, plan) = (self.study, self.problem, &candidate.plan);
        let is_guided = |(_, device): &(u32, &gridlang_compiler::problem::Device)| {
            device.is_electrical() && device.sites.len() > FEW_SITES
        };
        let mut gains: Vec<_> = super::placed(study)
            .filter(is_guided)
            .map(|(index, device)| (index, vec![0.0; device.sites.len()]))
            .collect();
        if !study.is_electrical() || problem.is_dc() || gains.is_empty() {
            return;
        }
        let (aims, mut surveyed) = (self.aims(search, candidate), 0);
        search.examine(plan, &mut |pass| {
            let solution = pass.solved().and_then(|solved| solved.solution.ac());
            let (Some(scenario), Some(solution)) = (pass.scenario, solution) else { return };
            let (seeds, kinks) = match &aims {
                Some(aims) => (aims.get(&scenario).cloned().unwrap_or_default(), Kinks::Local),
                None => (broken(problem, pass), Kinks::Mending),
            };
            if seeds.is_empty() || surveyed == SURVEYED {
                return;
            }
            let by_bus =
                by_bus(problem, &slopes(&problem.graph, (&pass.run.values, plan), seeds, kinks, |_| false), solution);
            let Some(sensitivities) = solution.sensitivities() else { return };
            let gradient = sensitivities.gradient(|bus| by_bus[bus.index()]);
            for (device, gains) in &mut gains {
                let action = Action::of(study, *device, scenario);
                for (gain, &site) in gains.iter_mut().zip(&problem.devices[*device as usize].sites) {
                    *gain += action.gain(problem, site, solution, &gradient);
                }
            }
            surveyed += 1;
        });
        for (device, gains) in gains.into_iter().filter(|_| surveyed > 0) {
            let favoured = &mut self.favoured[device as usize];
            *favoured = (0..gains.len() as u32).collect();
            favoured.sort_by(|&a, &b| gains[b as usize].total_cmp(&gains[a as usize]));
            favoured.truncate(FAVOURED);
        }
    }

    /// For a feasible plan: the nodes through which some of the scenarios enter the first objective, and their slopes.
    fn aims(&self, search: &mut Search, candidate: &Candidate) -> Option<FxHashMap<u32, Vec<(NodeId, f64)>>> {
        let (problem, graph) = (self.problem, &self.problem.graph);
        let objective = problem.objectives.first().filter(|_| candidate.score.is_feasible())?;
        let (seed, mut aims) = ((objective.node, objective.sense.sign()), FxHashMap::<u32, Vec<_>>::default());
        if problem.scenarios.len() == 1 {
            return Some(FxHashMap::from_iter([(0, vec![seed])]));
        }
        search.examine(&candidate.plan, &mut |pass| {
            let leaves = pass
                .is_last
                .then(|| slopes(graph, (&pass.run.values, &candidate.plan), [seed], Kinks::Local, |_| false));
            for (leaf, slope) in leaves.into_iter().flatten() {
                if let Node::At(scenario, inner) = graph[leaf] {
                    aims.entry(scenario).or_default().push((inner, slope));
                }
            }
        });
        // A stride that shares no factor with 24 meets every hour of the day.
        let stride = (aims.len().div_ceil(SURVEYED)..).find(|stride| stride % 2 == 1 && stride % 3 != 0).unwrap_or(1);
        let mut scenarios: Vec<u32> = aims.keys().copied().collect();
        scenarios.sort_unstable();
        Some(scenarios.into_iter().step_by(stride).filter_map(|scenario| aims.remove_entry(&scenario)).collect())
    }

    /// Where to try a new unit of a device, or the one that stands at `from`.
    pub fn sites(&self, device: u32, from: Option<Slot>, random: &mut Random) -> Vec<Slot> {
        let count = self.problem.devices[device as usize].sites.len();
        let mut sites: Vec<u32> =
            if count <= FEW_SITES { (0..count as u32).collect() } else { self.favoured[device as usize].clone() };
        if count > FEW_SITES {
            sites.extend(from.map(|from| self.near(from)).unwrap_or_default());
            sites.extend(
                (0..RANDOM.max(FEW_SITES.saturating_sub(sites.len()))).map(|_| random.random_range(0..count as u32)),
            );
            sites.sort_unstable();
            sites.dedup();
        }
        sites.into_iter().map(|site| Slot { device, site }).collect()
    }

    /// The candidate sites that the least impedance separates from a slot.
    fn near(&self, from: Slot) -> Vec<u32> {
        let (network, sites) = (&self.problem.network, &self.problem.devices[from.device as usize].sites);
        let starts = match self.problem.site(from) {
            Site::Bus(bus) => [bus, bus],
            Site::Branch(branch) => [network[branch].from, network[branch].to],
        };
        // Distances are never negative, so their bits sort as they do.
        let mut waiting: BinaryHeap<Reverse<(u64, BusId)>> = starts.into_iter().map(|bus| Reverse((0, bus))).collect();
        let (mut reached, mut near) = (FxHashSet::default(), Vec::new());
        while let Some(Reverse((distance, bus))) = waiting.pop().filter(|_| near.len() <= NEAR) {
            if !reached.insert(bus) {
                continue;
            }
            near.extend(sites.binary_search(&Site::Bus(bus)).map(|site| site as u32));
            for &id in &self.branches[bus.index()] {
                let branch = &network[id];
                let other = if branch.from == bus { branch.to } else { branch.from };
                if !reached.contains(&other) {
                    near.extend(sites.binary_search(&Site::Branch(id)).map(|site| site as u32));
                    waiting
                        .push(Reverse(((f64::from_bits(distance) + branch.r.hypot(branch.x) + 1e-6).to_bits(), other)));
                }
            }
        }
        near
    }
}

fn broken(problem: &Problem, pass: &Pass) -> Vec<(NodeId, f64)> {
    let conditions = problem.constraints().map(|constraint| constraint.holds);
    conditions
        .filter(|&holds| pass.shows(problem, holds) && pass.run.values[holds.index()] != 1.0)
        .map(|holds| (holds, 1.0))
        .collect()
}

/// What a device's units do, as far as choosing their sites goes.
enum Action {
    /// It holds about this voltage.
    Regulates(f64),
    /// It injects in this direction. The reactive power may take either sign if a setting can.
    Injects { power: Power, has_two_signs: bool },
    /// It drives power from one end of its branch to the other.
    Drives,
    /// It changes its branch, and so moves power in step with the flow.
    Diverts,
}

impl Action {
    /// Seen from a unit at the first site, with every setting at the top of its range.
    fn of(study: &Study, index: u32, scenario: u32) -> Action {
        let (problem, slot) = (&study.problem, Slot { device: index, site: 0 });
        let (device, network) = (&problem.devices[index as usize], &problem.network);
        let bus = match device.sites[0] {
            Site::Bus(bus) => bus,
            Site::Branch(branch) if device.effects[0].source.is_some() || !network[branch].in_service => {
                return Action::Drives;
            }
            Site::Branch(_) => return Action::Diverts,
        };
        let unit = Unit { slot, settings: device.settings.iter().map(|entry| entry.range.max).collect() };
        let mut patcher = Patcher::new(problem, &study.prepared.states);
        let [without, with] =
            [vec![], vec![unit]].map(|units| patcher.patch(&Plan { units, ..Plan::empty(problem) }, scenario));
        let rise = |field| with.value(network, Field::Bus(bus, field)) - without.value(network, Field::Bus(bus, field));
        let power = Power {
            p: -rise(BusField::PLoad) - rise(BusField::GShunt),
            q: rise(BusField::BShunt) - rise(BusField::QLoad),
        };
        match with.regulators.first().filter(|_| power.p == 0.0) {
            Some(regulator) => {
                let setting = device.settings.iter().find(|entry| entry.role == Role::RegulatorVoltage);
                Action::Regulates(setting.map_or(regulator.voltage, |entry| entry.domain().snap(1.0)))
            }
            None => Action::Injects {
                power,
                has_two_signs: device.settings.iter().any(|entry| entry.range.min < 0.0 && !entry.range.is_fixed()),
            },
        }
    }

    /// How fast a small unit at a site would improve the plan.
    fn gain(&self, problem: &Problem, site: Site, solution: &Solution, gradient: &[Power]) -> f64 {
        match (self, site) {
            (Action::Regulates(set_point), Site::Bus(bus)) => {
                -gradient[bus.index()].q * (set_point - solution.voltage(bus))
            }
            // A store takes as much as it gives, and pays where real power matters.
            (Action::Injects { power: Power { p: 0.0, q: 0.0 }, .. }, Site::Bus(bus)) => {
                1e-6 * gradient[bus.index()].p.abs()
            }
            (&Action::Injects { power, has_two_signs }, Site::Bus(bus)) => {
                let slope = gradient[bus.index()];
                -slope.p * power.p
                    + if has_two_signs { slope.q.abs() * power.q.abs().max(1e-6) } else { -slope.q * power.q }
            }
            (action, Site::Branch(id)) => {
                let (branch, [flow, _]) = (&problem.network[id], solution.branch(id));
                let (from, to) = (gradient[branch.from.index()], gradient[branch.to.index()]);
                match action {
                    Action::Diverts => (flow.p * (from.p - to.p) + flow.q * (from.q - to.q)).abs(),
                    _ => (from.p - to.p).hypot(from.q - to.q) / branch.r.hypot(branch.x),
                }
            }
            _ => 0.0,
        }
    }
}
