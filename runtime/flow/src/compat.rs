//! The released way to ask for a power flow, as a list of devices. Each case becomes a [`Patch`].

#![allow(deprecated)]

use gridlang_network::{BranchField, BranchId, BusField, BusId, Fault, Field, Network};

use crate::workspace::Tries;
use crate::{BATCH, Diverged, Duty, Grid, Patch, Power, Regulator, Solution, Source, Workspace};

/// What holds for every case on a [`Grid`]. Cases start from the solution at these factors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[deprecated = "give a `Patch` to `Grid::starting_from`"]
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
#[deprecated = "use `Patch`"]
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
#[deprecated = "use the fields, regulators and sources of a `Patch`"]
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

impl Case {
    fn translate(&self, network: &Network, patch: &mut Patch) {
        (patch.load_factor, patch.generation_factor) = (self.load_factor, self.generation_factor);
        patch.fields.clear();
        patch.regulators.clear();
        patch.sources.clear();
        for device in &self.devices {
            match *device {
                Device::Statcom { bus, size, voltage } => patch.regulators.push(Regulator::new(bus, voltage, size)),
                Device::Svc { bus, size } => *patch.entry(network, Field::Bus(bus, BusField::BShunt)) += size,
                Device::Dg { bus, p, q } => {
                    *patch.entry(network, Field::Bus(bus, BusField::PLoad)) -= p;
                    *patch.entry(network, Field::Bus(bus, BusField::QLoad)) -= q;
                }
                Device::Tcsc { branch, compensation } => {
                    *patch.entry(network, Field::Branch(branch, BranchField::X)) += network[branch].x * compensation;
                }
                Device::Source { branch, source } => patch.sources.push((branch, source)),
            }
        }
    }
}

impl Grid {
    /// Fails where no power flow can be posed. It does not fail where the network has no solution without devices.
    ///
    /// # Panics
    /// If a bus is out of service: see [`Network::in_service`].
    #[deprecated = "use `Network::electrical_faults` and `Grid::starting_from`"]
    pub fn new(network: &Network, setup: Setup) -> Result<Grid, Vec<Fault>> {
        check(network)?;
        let Setup { reactive_limits, load_factor, generation_factor } = setup;
        Ok(Grid::starting_from(network, reactive_limits, &Patch { load_factor, generation_factor, ..Patch::default() }))
    }

    /// Like [`Grid::new`], but cases start from the buses' own `voltage` and `angle`.
    #[deprecated = "use `Network::electrical_faults` and `Grid::starting_at_given_voltages`"]
    pub fn from_given_voltages(network: &Network) -> Result<Grid, Vec<Fault>> {
        check(network)?;
        Ok(Grid::starting_at_given_voltages(network))
    }

    /// The case with no devices, at the setup's factors.
    #[deprecated = "keep the `Patch` that was given to `Grid::starting_from`"]
    pub fn base_case(&self) -> Case {
        Case { devices: Vec::new(), load_factor: self.base.load_factor, generation_factor: self.base.generation_factor }
    }
}

fn check(network: &Network) -> Result<(), Vec<Fault>> {
    assert!(network.buses.iter().all(|bus| bus.in_service), "a grid is built from buses in service");
    let faults = network.electrical_faults();
    if faults.is_empty() { Ok(()) } else { Err(faults) }
}

/// The patches that a workspace has made from its latest cases.
#[derive(Default)]
pub(crate) struct Translation([Patch; BATCH]);

/// The devices that a solution's patch was made from, if it was.
#[derive(Clone, Copy, Default)]
pub(crate) struct Units<'a>(&'a [Device]);

impl Workspace<'_> {
    #[deprecated = "use `solve_patch`"]
    pub fn solve<'a>(&'a mut self, case: &'a Case) -> Result<Solution<'a>, Diverged> {
        let patch = &mut self.translation.0[0];
        case.translate(&self.solver.grid.network, patch);
        self.solver.solve_one(patch, Tries::One).map(|solution| solution.of(case))
    }

    /// Gives `visit` each case's position and outcome, in order. Each is what [`Self::solve`] gives, to the bit.
    #[deprecated = "use `solve_patches`"]
    pub fn solve_many(&mut self, cases: &[Case], mut visit: impl FnMut(usize, Result<Solution<'_>, Diverged>)) {
        for (batch, cases) in cases.chunks(BATCH).enumerate() {
            let patches = &mut self.translation.0[..cases.len()];
            for (case, patch) in cases.iter().zip(patches.iter_mut()) {
                case.translate(&self.solver.grid.network, patch);
            }
            self.solver.solve_all(patches, Tries::One, |at, result| {
                visit(batch * BATCH + at, result.map(|solution| solution.of(&cases[at])));
            });
        }
    }
}

impl<'a> Solution<'a> {
    #[inline]
    fn of(mut self, case: &'a Case) -> Self {
        self.units = Units(&case.devices);
        self
    }

    /// What the shunt device at a position in the case injects. It is zero for a series device.
    #[deprecated = "use `regulator_output`, or the patch's own fields"]
    pub fn output(&self, device: usize) -> Power {
        match self.units.0[device] {
            Device::Statcom { .. } => Power { p: 0.0, q: self.regulator_output(self.rank_in_kind(device)) },
            Device::Svc { bus, size } => Power { p: 0.0, q: size * self.voltage(bus).powi(2) },
            Device::Dg { p, q, .. } => Power { p, q },
            Device::Tcsc { .. } | Device::Source { .. } => Power::default(),
        }
    }

    /// The duty of the device at a position in the case.
    #[deprecated = "use `source_duty` or `current_squared`"]
    pub fn duty(&self, device: usize) -> Duty {
        let network = &self.grid.network;
        let unit = match self.units.0[device] {
            Device::Statcom { size, .. } | Device::Svc { size, .. } | Device::Dg { p: size, .. } => size,
            Device::Tcsc { branch, compensation } => {
                self.current_squared(branch) * network[branch].x * compensation * network.base_mva
            }
            Device::Source { .. } => return self.source_duty(self.rank_in_kind(device)),
        };
        Duty { unit: unit.abs(), ..Duty::default() }
    }

    /// How many devices of its kind come before one, which is its position in the patch's list of them.
    fn rank_in_kind(&self, device: usize) -> usize {
        let kind = std::mem::discriminant(&self.units.0[device]);
        self.units.0[..device].iter().filter(|other| std::mem::discriminant(*other) == kind).count()
    }
}
