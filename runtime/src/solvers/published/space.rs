//! The search space that the metaheuristics share: a plan as a vector of numbers.
//!
//! A device with few units has del Valle's vector, a site and the settings for each unit, after a count if that is
//! free. One with many has a number of units and the settings for each site. Then come the `var`s. Last, each
//! switch of a radial network has a weight, and the lightest close first, so that every vector is radial.

use gridlang_compiler::problem::{Device, Domain, Problem, Range, Slot};
use rand::RngExt;

use crate::evaluate::{Score, place, place_count};
use crate::plan::{Plan, Unit};
use crate::search::{Random, Search};
use crate::solvers::moves::wiring::Wiring;
use crate::structure::Structure;
use crate::study::Study;

/// How much lighter a switch is for being closed in the given network.
const GIVEN_LEAD: f64 = 0.25;

pub(super) type Position = Vec<f64>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Gene {
    pub min: f64,
    pub max: f64,
    /// Whether it is rounded to a place in the list of sites, or to a number of units.
    pub is_index: bool,
}

impl Gene {
    /// The ends reach almost half a step out, so that rounding favours no value.
    fn index(min: f64, max: f64) -> Gene {
        Gene { min: min - 0.499, max: max + 0.499, is_index: true }
    }

    fn value(range: Range) -> Gene {
        Gene { min: range.min, max: range.max, is_index: false }
    }

    pub fn width(&self) -> f64 {
        self.max - self.min
    }

    pub fn draw(&self, random: &mut Random) -> f64 {
        self.min + random.random::<f64>() * self.width()
    }

    pub fn confine(&self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }
}

pub(super) struct Space<'a> {
    problem: &'a Problem,
    structure: &'a Structure,
    pub genes: Vec<Gene>,
    blanks: Vec<Blank>,
    taken: Vec<bool>,
    wiring: Wiring,
    plans: Vec<Plan>,
}

/// A unit of one of the placed devices, and the settings that its genes fill in.
struct Blank {
    unit: Unit,
    open: Vec<(usize, Domain)>,
}

fn lists_units(device: &Device) -> bool {
    device.channels.is_none() && device.count.max <= (device.sites.len() as f64 / 3.0).max(8.0)
}

impl<'a> Space<'a> {
    pub fn new(study: &'a Study) -> Self {
        let (problem, structure, mut genes) = (&study.problem, study.structure(), Vec::new());
        let mut blanks = Vec::new();
        for (index, device) in (0..).zip(&problem.devices).filter(|&(index, _)| !structure.is_switch(index)) {
            let open = device.settings.iter().enumerate().filter(|(_, entry)| !entry.range.is_fixed());
            let unit = Unit::at(problem, Slot { device: index, site: 0 });
            blanks.push(Blank { unit, open: open.map(|(at, entry)| (at, entry.domain())).collect() });
            let settings =
                device.settings.iter().filter(|entry| !entry.range.is_fixed()).map(|entry| Gene::value(entry.range));
            let heads: Vec<Gene> = if lists_units(device) {
                genes.extend((!device.count.is_fixed()).then(|| Gene::index(device.count.min, device.count.max)));
                vec![Gene::index(0.0, device.sites.len() as f64 - 1.0); device.count.max as usize]
            } else {
                let capacity = |site| f64::from(problem.capacity(Slot { device: index, site }));
                (0..device.sites.len() as u32).map(|site| Gene::index(0.0, capacity(site))).collect()
            };
            genes.extend(heads.into_iter().flat_map(|head| std::iter::once(head).chain(settings.clone())));
        }
        let vars = (0..problem.vars.len()).filter(|&var| !structure.is_switch_var(var));
        genes.extend(vars.map(|var| Gene::value(problem.vars[var].range)));
        if let Some(switches) = &structure.switches {
            genes.extend(vec![Gene::value(Range::continuous(0.0, 1.0)); switches.layers * switches.count()]);
        }
        Space {
            problem,
            structure,
            genes,
            blanks,
            taken: vec![false; place_count(problem)],
            wiring: Wiring::default(),
            plans: Vec::new(),
        }
    }

    pub fn draw(&self, random: &mut Random) -> Position {
        self.genes.iter().map(|gene| gene.draw(random)).collect()
    }

    /// A unit whose site is taken moves on to the next that is free.
    fn decode(&mut self, position: &[f64], plan: &mut Plan) {
        let (problem, structure) = (self.problem, self.structure);
        let mut genes = position.iter().copied();
        let mut next = || genes.next().unwrap_or(0.0);
        plan.units.clear();
        for blank in &self.blanks {
            let device = &problem.devices[blank.unit.slot.device as usize];
            let (sites, is_listed) = (device.sites.len() as u32, lists_units(device));
            let count =
                if is_listed && !device.count.is_fixed() { device.count.snap(next()) } else { device.count.max } as u32;
            for nth in 0..if is_listed { device.count.max as u32 } else { sites } {
                let (head, mut unit) = ((next() + 0.5) as u32, blank.unit.clone());
                for (at, domain) in &blank.open {
                    unit.settings[*at] = domain.snap(next());
                }
                let at = |site| Slot { site, ..unit.slot };
                let is_free = |slot: &Slot| place(problem, *slot).is_none_or(|place| !self.taken[place]);
                let (slot, units) = match is_listed {
                    true if nth < count => ((head..sites).chain(0..head.min(sites)).map(at).find(is_free), 1),
                    true => continue,
                    false => (Some(at(nth)).filter(is_free), head),
                };
                let Some(slot) = slot.filter(|_| units > 0) else { continue };
                if let Some(place) = place(problem, slot) {
                    self.taken[place] = true;
                }
                unit.slot = slot;
                for _ in 1..units {
                    plan.units.push(unit.clone());
                }
                plan.units.push(unit);
            }
        }
        for place in plan.units.iter().filter_map(|unit| place(problem, unit.slot)) {
            self.taken[place] = false;
        }
        plan.vars.clear();
        for (index, var) in problem.vars.iter().enumerate() {
            plan.vars.push(if structure.is_switch_var(index) { var.range.min } else { var.domain().snap(next()) });
        }
        self.wiring.complete(problem, plan);
        if let Some(switches) = &structure.switches {
            for layer in 0..switches.layers {
                // The given network leads a little, or a large one would hardly ever have a power flow.
                let lead = |switch: usize| if switches.is_given_closed(switch) { GIVEN_LEAD } else { 0.0 };
                let weights: Vec<f64> = (0..switches.count()).map(|switch| next() - lead(switch)).collect();
                switches.span(problem, plan, layer, &weights);
            }
        }
    }

    pub fn plan(&mut self, position: &[f64]) -> Plan {
        let mut plan = Plan::default();
        self.decode(position, &mut plan);
        plan
    }

    pub fn score<'p>(
        &mut self,
        search: &mut Search,
        positions: impl ExactSizeIterator<Item = &'p Position>,
        scores: &mut Vec<Score>,
    ) {
        let (mut plans, count) = (std::mem::take(&mut self.plans), positions.len());
        plans.resize_with(plans.len().max(count), Plan::default);
        for (position, plan) in positions.zip(&mut plans) {
            self.decode(position, plan);
        }
        search.score_all(&plans[..count], scores);
        self.plans = plans;
    }

    /// The mean distance of a gene from the swarm's centre, over a quarter of its range: about 1 for a random swarm.
    pub fn diversity<'p>(&self, positions: impl ExactSizeIterator<Item = &'p Position> + Clone) -> f64 {
        let count = positions.len() as f64;
        let spread = |(index, gene): (usize, &Gene)| {
            let centre = positions.clone().map(|position| position[index]).sum::<f64>() / count;
            positions.clone().map(|position| (position[index] - centre).abs()).sum::<f64>()
                / count
                / gene.width().max(f64::MIN_POSITIVE)
        };
        4.0 * self.genes.iter().enumerate().map(spread).sum::<f64>() / self.genes.len().max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use super::*;

    #[test]
    fn a_vector_holds_a_count_and_then_a_site_and_a_size_for_each_unit() {
        let problem = compile_text(
            "network ieee14\ndevice s: STATCOM at {4, 5, 9} { count = 1..3, size = 0..50 Mvar step 10 Mvar }",
        )
        .unwrap();
        let study = Study::new(problem);
        let (mut space, mut plan) = (Space::new(&study), Plan::default());
        space.decode(&[2.2, 1.9, 12.0, 2.1, 48.0, 1.0, 30.0], &mut plan);
        let units: Vec<_> = plan.units.iter().map(|unit| (unit.slot.site, unit.settings[0])).collect();
        assert_eq!(units, [(0, 50.0), (2, 10.0)]);
    }
}
