//! A choice of every decision in a model.

use std::sync::Arc;

use gridlang_compiler::problem::{MAX_SETTINGS, Problem, Slot};
use gridlang_network::BusId;

use crate::opf::OperatingPoint;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Unit {
    pub slot: Slot,
    /// In the order of the device's `settings`.
    pub settings: [f64; MAX_SETTINGS],
}

impl Unit {
    /// A unit with each setting as near to 0 as its range allows.
    pub fn at(problem: &Problem, slot: Slot) -> Unit {
        let mut settings = [0.0; MAX_SETTINGS];
        for (value, entry) in settings.iter_mut().zip(&problem.devices[slot.device as usize].settings) {
            *value = entry.range.snap(0.0);
        }
        Unit { slot, settings }
    }
}

/// A neighbour that a PMU with `channels` measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    pub slot: Slot,
    /// Which of the units at that slot, from 0.
    pub unit: u32,
    pub sees: BusId,
}

/// `units` and `channels` are kept in order (see [`Plan::sort`]), so that equal plans are equal values.
#[derive(Debug, Default, PartialEq)]
pub struct Plan {
    pub(crate) units: Vec<Unit>,
    pub(crate) channels: Vec<Channel>,
    /// One for each of the problem's `vars`.
    pub(crate) vars: Vec<f64>,
    /// Under `operation optimal`.
    pub(crate) operating_point: Option<Arc<OperatingPoint>>,
}

impl Plan {
    /// No units, and each `var` as near to 0 as its range allows.
    pub(crate) fn empty(problem: &Problem) -> Plan {
        Plan { vars: problem.vars.iter().map(|var| var.range.snap(0.0)).collect(), ..Plan::default() }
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
            operating_point: self.operating_point.clone(),
        }
    }

    // Searches copy plans in their inner loops, and the derived form would allocate.
    fn clone_from(&mut self, source: &Plan) {
        self.units.clone_from(&source.units);
        self.channels.clone_from(&source.channels);
        self.vars.clone_from(&source.vars);
        self.operating_point.clone_from(&source.operating_point);
    }
}
