//! What the bits of a particle stand for.

use gridlang_compiler::problem::{Problem, Site, Slot};
use gridlang_network::BusId;

use crate::forms::linear::wirings;
use crate::obstacle::Obstacle;
use crate::plan::{Channel, Plan, Unit};

/// The most ways to wire a PMU at one bus.
const MOST_WIRINGS: usize = 5000;

#[derive(Clone, Copy)]
pub(super) enum BitMeaning {
    /// A PMU, wired in one way.
    Unit(Slot),
    /// A `var` at its upper value.
    Var(usize),
}

pub(super) struct Bits {
    /// Units come first, in the order of their slots.
    pub meanings: Vec<BitMeaning>,
    /// The buses that each bit's PMU sees, its own first.
    pub sights: Vec<Vec<usize>>,
    /// The bits of the PMUs at each bus.
    pub at_bus: Vec<Vec<usize>>,
}

impl Bits {
    pub fn new(problem: &Problem) -> Result<Bits, Obstacle> {
        let at_bus = vec![Vec::new(); problem.network.buses.len()];
        let mut bits = Bits { meanings: Vec::new(), sights: Vec::new(), at_bus };
        for (index, device) in problem.devices.iter().enumerate() {
            let refuse = |reason: String| Obstacle { span: device.span, reason };
            for (site, &at) in device.sites.iter().enumerate() {
                let (true, Site::Bus(bus)) = (device.observes, at) else {
                    return Err(refuse("a binary swarm places only PMUs".into()));
                };
                let channels = device.channels.unwrap_or(u32::MAX);
                let mut ways = wirings(&problem.neighbours[bus.index()], channels, MOST_WIRINGS).ok_or_else(|| {
                    refuse(format!("a PMU at {} has over {MOST_WIRINGS} wirings, each a bit", problem.site_label(at)))
                })?;
                // Where there is one wiring, surviving a loss may take it twice.
                if device.channels.is_some() && problem.observability.pmu_loss && ways.len() == 1 {
                    ways.push(ways[0].clone());
                }
                for wiring in ways {
                    bits.at_bus[bus.index()].push(bits.meanings.len());
                    bits.meanings.push(BitMeaning::Unit(Slot { device: index as u32, site: site as u32 }));
                    bits.sights.push([bus].iter().chain(&wiring).map(|bus| bus.index()).collect());
                }
            }
        }
        for (index, var) in problem.vars.iter().enumerate().filter(|(_, var)| !var.range.is_fixed()) {
            if var.domain().levels() != Some(2) {
                return Err(Obstacle { span: var.span, reason: format!("`{}` has more than two values", var.name) });
            }
            bits.meanings.push(BitMeaning::Var(index));
            bits.sights.push(Vec::new());
        }
        Ok(bits)
    }

    pub fn len(&self) -> usize {
        self.meanings.len()
    }

    /// Fills in the plan, and returns how many of its units are more than their sites may hold.
    pub fn read_plan(&self, problem: &Problem, words: &[u64], plan: &mut Plan) -> u32 {
        plan.units.clear();
        plan.channels.clear();
        plan.vars.clear();
        plan.vars.extend(problem.vars.iter().map(|var| var.range.min));
        let (mut unit, mut excess) = (0, 0);
        for bit in ones(words) {
            match self.meanings[bit] {
                BitMeaning::Var(index) => plan.vars[index] = problem.vars[index].range.max,
                BitMeaning::Unit(slot) => {
                    unit = if plan.units.last().is_some_and(|last| last.slot == slot) { unit + 1 } else { 0 };
                    if unit >= problem.capacity(slot) {
                        excess += 1;
                        continue;
                    }
                    plan.units.push(Unit::at(problem, slot));
                    if problem.devices[slot.device as usize].channels.is_some() {
                        let wired = self.sights[bit][1..].iter().map(|&bus| BusId(bus as u32));
                        plan.channels.extend(wired.map(|sees| Channel { slot, unit, sees }));
                    }
                }
            }
        }
        excess
    }
}

pub(super) fn ones(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(at, &word)| ones_of(word).map(move |bit| 64 * at + bit))
}

#[inline]
pub(super) fn ones_of(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

pub(super) fn is_set(words: &[u64], bit: usize) -> bool {
    words[bit / 64] >> (bit % 64) & 1 == 1
}
