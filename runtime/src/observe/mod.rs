//! Which buses a plan's PMUs make observable.

// TODO(pmu): this covers direct sight only. Every other rule of `Problem::observability` goes here.

use gridlang_compiler::problem::{DeviceKind, Input, Problem, Site};

use crate::plan::Plan;

pub(crate) struct Observer {
    seen: Vec<u32>,
}

impl Observer {
    pub fn new(problem: &Problem) -> Observer {
        Observer { seen: vec![0; problem.network.buses.len()] }
    }

    pub fn observe(&mut self, problem: &Problem, plan: &Plan) {
        self.seen.fill(0);
        for unit in plan.units.iter().filter(|unit| problem.devices[unit.slot.device as usize].kind == DeviceKind::Pmu)
        {
            if let Site::Bus(bus) = problem.site(unit.slot) {
                problem.neighbours[bus.index()].iter().chain([&bus]).for_each(|bus| self.seen[bus.index()] += 1);
            }
        }
    }

    /// The value of `Observable`, `Seen` or `Redundancy` for the last plan observed.
    #[inline]
    pub fn read(&self, input: Input) -> f64 {
        match input {
            Input::Observable(bus) => f64::from(self.seen[bus.index()] > 0),
            Input::Seen(bus) => f64::from(self.seen[bus.index()]),
            _ => f64::from(self.seen.iter().sum::<u32>()),
        }
    }
}

/// Why each bus is observable or not, and the rank check, for a result.
// TODO(pmu): the fields, and `explain` below.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Explanation {}

pub(crate) fn explain(_problem: &Problem, _plan: &Plan) -> Explanation {
    Explanation {}
}
