//! Every way to put a model's units on sites.

use std::ops::ControlFlow;

use gridlang_compiler::problem::{Device, Problem, Range, Slot};

use crate::evaluate::{place, place_count};
use crate::obstacle::Obstacle;
use crate::plan::{Plan, Unit};
use crate::structure::Switches;
use crate::study::Study;

/// The switches of a radial network, where the layouts go through its trees and not through every choice of them.
pub(crate) fn trees(study: &Study) -> Option<&Switches> {
    study.structure().switches.as_ref().filter(|switches| switches.are_complete)
}

/// Whether a further unit may stand at a slot.
pub(crate) fn is_free(problem: &Problem, plan: &Plan, slot: Slot) -> bool {
    match place(problem, slot) {
        None => plan.units.iter().filter(|unit| unit.slot == slot).count() < problem.capacity(slot) as usize,
        own => plan.units.iter().all(|unit| place(problem, unit.slot) != own),
    }
}

pub(crate) fn count_of(plan: &Plan, device: u32) -> f64 {
    plan.units.iter().filter(|unit| unit.slot.device == device).count() as f64
}

/// How many plans there are when each unit of a device has `levels` ways to be set. Two devices that share
/// candidate sites make it a slight overestimate.
pub(crate) fn count(study: &Study, levels: impl Fn(usize) -> f64) -> f64 {
    let of_device = |(index, device): (usize, &Device)| {
        let (sites, levels) = (device.sites.len() as f64, levels(index));
        // In logarithms, since the number of subsets may overflow on the way to a count near that of the sites.
        let (mut log_ways, mut total) = (0.0_f64, 0.0);
        for units in (0..=device.count.max as u32).map(f64::from) {
            total += if device.count.holds(units) { log_ways.exp().round() } else { 0.0 };
            log_ways += ((sites - units) / (units + 1.0) * levels).ln();
        }
        total
    };
    let placed = study.problem.devices.iter().enumerate().filter(|&(index, _)| !is_in_trees(study, index as u32));
    placed.map(of_device).product::<f64>()
        * trees(study).map_or(1.0, |switches| switches.tree_count().powi(switches.layers as i32))
}

fn is_in_trees(study: &Study, device: u32) -> bool {
    trees(study).is_some() && study.structure().is_switch(device)
}

/// The layouts put one unit on a site, and wire no channels.
pub(crate) fn fits(study: &Study) -> Result<(), Obstacle> {
    let (problem, structure) = (&study.problem, study.structure());
    if let Some(var) = (0..problem.vars.len()).find(|&var| structure.is_switch_var(var) && trees(study).is_none()) {
        return Err(Obstacle {
            span: problem.vars[var].span,
            reason: "some switch of the radial network has no effect".into(),
        });
    }
    match problem.devices.iter().find(|device| device.channels.is_some()) {
        Some(device) => Err(Obstacle {
            span: device.span,
            reason: "it does not choose which neighbours a PMU with `channels` sees".into(),
        }),
        None => Ok(()),
    }
}

/// Visits each choice of sites, the smaller ones first, with every setting and `var` as near to 0 as it may be.
pub(crate) fn each(study: &Study, visit: &mut dyn FnMut(&Plan) -> ControlFlow<()>) -> ControlFlow<()> {
    let problem = &study.problem;
    Walk { study, problem, plan: Plan::empty(problem), taken: vec![false; place_count(problem)], visit }.device(0)
}

struct Walk<'a> {
    study: &'a Study,
    problem: &'a Problem,
    plan: Plan,
    taken: Vec<bool>,
    visit: &'a mut dyn FnMut(&Plan) -> ControlFlow<()>,
}

impl Walk<'_> {
    fn device(&mut self, device: u32) -> ControlFlow<()> {
        let Some(declared) = self.problem.devices.get(device as usize) else {
            return match trees(self.study) {
                Some(switches) => switches.each_tree(self.problem, &self.plan, 0, self.visit),
                None => (self.visit)(&self.plan),
            };
        };
        if is_in_trees(self.study, device) {
            return self.device(device + 1);
        }
        let (count, sites): (Range, u32) = (declared.count, declared.sites.len() as u32);
        for units in (0..count.levels().unwrap_or(1)).map(|level| count.level(level) as u32) {
            let mut chosen: Vec<u32> = (0..units).collect();
            loop {
                self.with_units(device, &chosen)?;
                let Some(last) = (0..units).rfind(|&nth| chosen[nth as usize] < sites - units + nth) else { break };
                let next = chosen[last as usize] + 1;
                for (site, value) in chosen[last as usize..].iter_mut().zip(next..) {
                    *site = value;
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn with_units(&mut self, device: u32, sites: &[u32]) -> ControlFlow<()> {
        let problem = self.problem;
        let slots = || sites.iter().map(|&site| Slot { device, site });
        let places = || slots().filter_map(|slot| place(problem, slot));
        if places().any(|place| self.taken[place]) {
            return ControlFlow::Continue(());
        }
        for place in places() {
            self.taken[place] = true;
        }
        self.plan.units.extend(slots().map(|slot| Unit::at(problem, slot)));
        self.device(device + 1)?;
        self.plan.units.truncate(self.plan.units.len() - sites.len());
        for place in places() {
            self.taken[place] = false;
        }
        ControlFlow::Continue(())
    }
}
