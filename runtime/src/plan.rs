//! A choice of every decision in a model.

use std::sync::Arc;

use gridlang_compiler::problem::{Problem, Slot};
use gridlang_network::BusId;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Unit {
    pub slot: Slot,
    /// In the order of the device's `settings`.
    pub settings: SmallVec<[f64; 4]>,
}

impl Unit {
    /// A unit with each setting as near to 0 as its range allows.
    pub fn at(problem: &Problem, slot: Slot) -> Unit {
        let entries = &problem.devices[slot.device as usize].settings;
        Unit { slot, settings: entries.iter().map(|entry| entry.domain().snap(0.0)).collect() }
    }

    /// The same settings at another site.
    pub fn moved_to(&self, slot: Slot) -> Unit {
        Unit { slot, ..self.clone() }
    }

    /// Gives a declared setting the nearest value that it may take, in every scenario.
    pub fn set_throughout(&mut self, problem: &Problem, declared: usize, value: f64) {
        let device = &problem.devices[self.slot.device as usize];
        let entry = &device.settings[declared];
        for scenario in 0..entry.scenario.map_or(1, |_| problem.scenarios.len() as u32) {
            self.settings[device.setting_in(declared, scenario)] = entry.domain().snap(value);
        }
    }
}

// Searches copy units in their inner loops, and the derived form would go number by number.
impl Clone for Unit {
    #[inline]
    fn clone(&self) -> Unit {
        Unit { slot: self.slot, settings: SmallVec::from_slice(&self.settings) }
    }
}

/// A generator's output in MW and Mvar, and the voltage of its bus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dispatch {
    pub bus: u32,
    pub p: f64,
    pub q: f64,
    pub voltage: f64,
}

/// What an optimal power flow decides in one scenario, besides the model's own decisions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OperatingPoint {
    pub generators: Vec<Dispatch>,
    /// Each bus's voltage and angle, or nothing. The power flow that checks the dispatch starts there.
    pub voltages: Vec<[f64; 2]>,
}

/// A neighbour that a PMU with `channels` measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    pub slot: Slot,
    /// Which of the units at that slot, from 0.
    pub unit: u32,
    pub sees: BusId,
}

/// `units` and `channels` are kept in order (by `Plan::sort`), so that equal plans are equal values.
#[derive(Debug, Default, PartialEq)]
pub struct Plan {
    pub(crate) units: Vec<Unit>,
    pub(crate) channels: Vec<Channel>,
    /// One for each of the problem's `vars`.
    pub(crate) vars: Vec<f64>,
    /// Under `operation optimal`, one for each scenario.
    pub(crate) operating_points: Option<Arc<[OperatingPoint]>>,
}

impl Plan {
    /// No units, and each `var` as near to 0 as its range allows.
    pub(crate) fn empty(problem: &Problem) -> Plan {
        Plan { vars: problem.vars.iter().map(|var| var.domain().snap(0.0)).collect(), ..Plan::default() }
    }

    /// The units must be in order.
    pub(crate) fn has_unit_at(&self, slot: Slot) -> bool {
        self.units.binary_search_by_key(&slot, |unit| unit.slot).is_ok()
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.units.iter().map(|unit| unit.slot)
    }

    pub(crate) fn has_sites_of(&self, other: &Plan) -> bool {
        self.slots().eq(other.slots())
    }

    pub(crate) fn sort(&mut self) {
        self.units.sort_unstable_by_key(|unit| unit.slot);
        self.channels.sort_unstable();
    }
}

impl Clone for Plan {
    fn clone(&self) -> Plan {
        Plan {
            units: self.units.clone(),
            channels: self.channels.clone(),
            vars: self.vars.clone(),
            operating_points: self.operating_points.clone(),
        }
    }

    // Searches copy plans in their inner loops, and the derived form would allocate.
    fn clone_from(&mut self, source: &Plan) {
        self.units.clone_from(&source.units);
        self.channels.clone_from(&source.channels);
        self.vars.clone_from(&source.vars);
        self.operating_points.clone_from(&source.operating_points);
    }
}
