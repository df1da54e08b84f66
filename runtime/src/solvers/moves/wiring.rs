//! Picks the neighbours that PMUs with `channels` see, for solvers that only choose sites.

use gridlang_compiler::problem::{Problem, Site};

use crate::plan::{Channel, Plan};

#[derive(Default)]
pub(crate) struct Wiring {
    /// How many units see each bus so far.
    sights: Vec<u32>,
}

impl Wiring {
    /// Sorts the plan, and gives each unit the neighbours that the fewest others see.
    pub fn complete(&mut self, problem: &Problem, plan: &mut Plan) {
        plan.channels.clear();
        plan.sort();
        if problem.devices.iter().all(|device| device.channels.is_none()) {
            return;
        }
        self.sights.clear();
        self.sights.resize(problem.network.buses.len(), 0);
        for unit in &plan.units {
            let device = &problem.devices[unit.slot.device as usize];
            if let (true, Site::Bus(bus)) = (device.observes, problem.site(unit.slot)) {
                let fixed = problem.neighbours[bus.index()].iter().filter(|_| device.channels.is_none());
                for seen in fixed.chain([&bus]) {
                    self.sights[seen.index()] += 1;
                }
            }
        }
        for (unit, slot) in
            plan.units.chunk_by(|a, b| a.slot == b.slot).flat_map(|group| (0..).zip(group.iter().map(|unit| unit.slot)))
        {
            let (Some(channels), Site::Bus(bus)) = (problem.devices[slot.device as usize].channels, problem.site(slot))
            else {
                continue;
            };
            let first = plan.channels.len();
            for _ in 1..channels {
                let open = problem.neighbours[bus.index()]
                    .iter()
                    .filter(|&&near| plan.channels[first..].iter().all(|own| own.sees != near));
                let Some(&sees) =
                    open.min_by_key(|near| (self.sights[near.index()], problem.neighbours[near.index()].len()))
                else {
                    break;
                };
                self.sights[sees.index()] += 1;
                plan.channels.push(Channel { slot, unit, sees });
            }
        }
        plan.channels.sort_unstable();
    }
}
