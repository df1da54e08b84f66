//! What a power flow is asked. Values are in MW, Mvar, pu and degrees.

use gridlang_network::{BranchId, BusId};

/// What holds for every case on a [`Grid`](crate::Grid). Cases start from the solution at these factors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    /// Whether generators other than the slack give up their voltage at the end of their reactive range.
    pub reactive_limits: bool,
    pub load_factor: f64,
    pub generation_factor: f64,
}

impl Default for Setup {
    fn default() -> Self {
        Setup { reactive_limits: false, load_factor: 1.0, generation_factor: 1.0 }
    }
}

/// One plan to solve. A bus takes at most one STATCOM, and a branch one series device.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub devices: Vec<Device>,
    /// Scales the network's own loads, in place of the setup's factor.
    pub load_factor: f64,
    pub generation_factor: f64,
}

impl Default for Case {
    fn default() -> Self {
        Case { devices: Vec::new(), load_factor: 1.0, generation_factor: 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Device {
    /// Holds `voltage` while its reactive power stays within ±`size`.
    Statcom {
        bus: BusId,
        size: f64,
        voltage: f64,
    },
    /// A susceptance that injects `size` at 1 pu.
    Svc {
        bus: BusId,
        size: f64,
    },
    Dg {
        bus: BusId,
        p: f64,
        q: f64,
    },
    /// Scales the reactance by 1 + `compensation`.
    Tcsc {
        branch: BranchId,
        compensation: f64,
    },
    /// A PST, a UPFC or an OUPFC.
    Source {
        branch: BranchId,
        source: Source,
    },
}

/// A series voltage source at a branch's from end. A PST has no `radius`, and a UPFC no `shift`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Source {
    pub shift: f64,
    pub radius: f64,
    pub angle: f64,
    pub leakage: f64,
    pub model: SourceModel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SourceModel {
    /// The series impedance is driven through a lossless complex ratio.
    #[default]
    Circuit,
    /// The published power injections, beside the unchanged branch.
    Injection,
}

impl Device {
    pub(crate) fn branch(&self) -> Option<BranchId> {
        match *self {
            Device::Tcsc { branch, .. } | Device::Source { branch, .. } => Some(branch),
            _ => None,
        }
    }
}
