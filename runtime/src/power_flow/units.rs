//! What each unit at a bus does to it in one state.

use gridlang_compiler::problem::{Input, Site, Slot};
use gridlang_network::{BusField, BusId};

use crate::evaluate::{Patcher, Solved};
use crate::plan::Plan;
use crate::study::Study;

/// Each pair is in MW and Mvar.
pub(super) struct Injection {
    pub slot: Slot,
    pub bus: BusId,
    /// By how much it lowers the bus's load.
    pub fixed: [f64; 2],
    /// What it gives at 1 pu through the bus's shunt.
    pub shunt: [f64; 2],
    /// Its regulator's output and limit.
    pub regulated: Option<[f64; 2]>,
}

impl Injection {
    pub fn output(&self, voltage: f64) -> [f64; 2] {
        let regulated = [0.0, self.regulated.map_or(0.0, |[output, _]| output)];
        [0, 1].map(|part| self.fixed[part] + self.shunt[part] * voltage * voltage + regulated[part] + 0.0)
    }
}

pub(super) fn injections(study: &Study, plan: &Plan, scenario: usize, solved: &Solved) -> Vec<Injection> {
    let problem = &study.problem;
    let shares = Patcher::new(problem, &study.prepared.states).every_share(plan, scenario as u32);
    let (mut regulators, mut injections) = (solved.solution.patch().regulators.iter(), Vec::new());
    for slot in plan.units.iter().map(|unit| unit.slot) {
        let effect = problem.devices[slot.device as usize].effects.get(slot.site as usize);
        let (Some(effect), Site::Bus(bus)) = (effect, problem.site(slot)) else { continue };
        let share = |field| shares.iter().find(|own| (own.0, own.1) == (slot, field)).map_or(0.0, |own| own.2);
        let regulator = effect.regulator.and_then(|_| regulators.next()).filter(|_| !problem.is_dc());
        injections.push(Injection {
            slot,
            bus,
            fixed: [-share(BusField::PLoad), if problem.is_dc() { 0.0 } else { -share(BusField::QLoad) }],
            shunt: [-share(BusField::GShunt), if problem.is_dc() { 0.0 } else { share(BusField::BShunt) }],
            regulated: regulator.map(|own| [solved.read(problem, Input::Regulated(slot)), own.limit]),
        });
    }
    injections
}
