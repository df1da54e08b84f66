//! Every way to put a model's units on sites.

use std::ops::ControlFlow;

use gridlang_compiler::problem::{Problem, Range, Slot};

use crate::evaluate::{place, place_count};
use crate::plan::{Plan, Unit};
use crate::study::Obstacle;

/// How many plans there are when each unit of a device has `levels` ways to be set. Two devices that share
/// candidate sites make it a slight overestimate.
pub(crate) fn count(problem: &Problem, levels: impl Fn(usize) -> f64) -> f64 {
    let of_device = |(index, device): (usize, &gridlang_compiler::problem::Device)| {
        let (sites, levels) = (device.sites.len() as f64, levels(index));
        // In logarithms, since the number of subsets may overflow on the way to a count near that of the sites.
        let (mut log_ways, mut total) = (0.0_f64, 0.0);
        for units in (0..=device.count.max as u32).map(f64::from) {
            total += if device.count.holds(units) { log_ways.exp().round() } else { 0.0 };
            log_ways += ((sites - units) / (units + 1.0) * levels).ln();
        }
        total
    };
    problem.devices.iter().enumerate().map(of_device).product()
}

/// The layouts put one unit on a site, and wire no channels.
pub(crate) fn fits(problem: &Problem) -> Result<(), Obstacle> {
    match problem.devices.iter().find(|device| device.channels.is_some()) {
        Some(device) => Err(Obstacle {
            span: device.span,
            reason: "it does not choose which neighbours a PMU with `channels` sees".into(),
        }),
        None => Ok(()),
    }
}

/// Visits each choice of sites, the smaller ones first, with every setting and `var` as near to 0 as it may be.
pub(crate) fn for_each(problem: &Problem, visit: &mut dyn FnMut(&Plan) -> ControlFlow<()>) -> ControlFlow<()> {
    let mut walk = Walk { problem, plan: Plan::empty(problem), taken: vec![false; place_count(problem)], visit };
    walk.device(0)
}

struct Walk<'a> {
    problem: &'a Problem,
    plan: Plan,
    taken: Vec<bool>,
    visit: &'a mut dyn FnMut(&Plan) -> ControlFlow<()>,
}

impl Walk<'_> {
    fn device(&mut self, device: u32) -> ControlFlow<()> {
        let Some(declared) = self.problem.devices.get(device as usize) else { return (self.visit)(&self.plan) };
        let (count, sites): (Range, u32) = (declared.count, declared.sites.len() as u32);
        for units in (0..count.levels().unwrap_or(1)).map(|level| count.level(level) as u32) {
            let mut chosen: Vec<u32> = (0..units).collect();
            loop {
                self.with_units(device, &chosen)?;
                let Some(last) = (0..units).rfind(|&nth| chosen[nth as usize] < sites - units + nth) else { break };
                let next = chosen[last as usize] + 1;
                chosen[last as usize..].iter_mut().zip(next..).for_each(|(site, value)| *site = value);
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
        places().for_each(|place| self.taken[place] = true);
        self.plan.units.extend(slots().map(|slot| Unit::at(problem, slot)));
        self.device(device + 1)?;
        self.plan.units.truncate(self.plan.units.len() - sites.len());
        places().for_each(|place| self.taken[place] = false);
        ControlFlow::Continue(())
    }
}
