//! From a plan to a power-flow case, and from its solution to the inputs that expressions read.

use gridlang_compiler::problem::{DeviceKind, DutyOf, Input, Problem, Setting, Site, SourceModel};
use gridlang_flow::{Case, Device, Solution, Source};

use super::Program;
use crate::plan::{Plan, Unit};

/// Builds cases, with the load and generation factors that a plan's `var`s give.
pub(crate) struct CaseBuilder<'a> {
    problem: &'a Problem,
    factors: &'a Program,
    values: Vec<f64>,
}

impl<'a> CaseBuilder<'a> {
    pub fn new(problem: &'a Problem, factors: &'a Program) -> Self {
        CaseBuilder { problem, factors, values: factors.values() }
    }

    /// A unit that stands where another already does is left out. The plan's score counts it as a fault.
    pub fn fill(&mut self, plan: &Plan, case: &mut Case) {
        let read = |input| if let Input::Var(index) = input { plan.vars[index as usize] } else { f64::NAN };
        self.factors.run(&mut self.values, &[], read);
        case.load_factor = self.values[self.problem.operation.load_factor.index()];
        case.generation_factor = self.values[self.problem.operation.generation_factor.index()];
        case.devices.clear();
        for device in plan.units.iter().filter_map(|unit| device_of(self.problem, unit)) {
            if !case.devices.iter().any(|other| site_of(other) == site_of(&device)) {
                case.devices.push(device);
            }
        }
    }
}

fn device_of(problem: &Problem, unit: &Unit) -> Option<Device> {
    let declared = &problem.devices[unit.slot.device as usize];
    let get = |setting| declared.position_of(setting).map_or(0.0, |position| unit.settings[position]);
    Some(match (declared.kind, problem.site(unit.slot)) {
        (DeviceKind::Statcom, Site::Bus(bus)) => {
            Device::Statcom { bus, size: get(Setting::Size), voltage: get(Setting::Voltage) }
        }
        (DeviceKind::Svc, Site::Bus(bus)) => Device::Svc { bus, size: get(Setting::Size) },
        (DeviceKind::Dg, Site::Bus(bus)) => Device::Dg { bus, p: get(Setting::Size), q: get(Setting::Q) },
        (_, Site::Bus(_)) => return None,
        (DeviceKind::Tcsc, Site::Branch(branch)) => Device::Tcsc { branch, compensation: get(Setting::Compensation) },
        (_, Site::Branch(branch)) => {
            let model = match declared.model {
                SourceModel::Circuit => gridlang_flow::SourceModel::Circuit,
                SourceModel::Injection => gridlang_flow::SourceModel::Injection,
            };
            let [shift, radius, angle, leakage] =
                [Setting::Shift, Setting::Radius, Setting::Angle, Setting::Leakage].map(get);
            Device::Source { branch, source: Source { shift, radius, angle, leakage, model } }
        }
    })
}

fn site_of(device: &Device) -> Site {
    match *device {
        Device::Statcom { bus, .. } | Device::Svc { bus, .. } | Device::Dg { bus, .. } => Site::Bus(bus),
        Device::Tcsc { branch, .. } | Device::Source { branch, .. } => Site::Branch(branch),
    }
}

/// A case with its solution.
#[derive(Clone, Copy)]
pub(crate) struct Solved<'a> {
    pub case: &'a Case,
    pub solution: Solution<'a>,
}

impl Solved<'_> {
    /// The position in the case of the device at a site.
    pub fn device_at(&self, site: Site) -> Option<usize> {
        self.case.devices.iter().position(|device| site_of(device) == site)
    }

    /// The value of an electrical input.
    #[inline]
    pub fn read(&self, problem: &Problem, input: Input) -> f64 {
        let solution = &self.solution;
        match input {
            Input::Voltage(bus) => solution.voltage(bus),
            Input::Angle(bus) => solution.angle(bus),
            Input::BranchP(branch, end) => solution.branch(branch)[end as usize].p,
            Input::BranchQ(branch, end) => solution.branch(branch)[end as usize].q,
            Input::Losses => solution.losses(),
            Input::GeneratorP(generator) => solution.generator(generator).p,
            Input::GeneratorQ(generator) => solution.generator(generator).q,
            Input::Duty(slot, of) => self.device_at(problem.site(slot)).map_or(0.0, |device| match of {
                DutyOf::Unit => solution.duty(device).unit,
                DutyOf::Shifter => solution.duty(device).shifter,
                DutyOf::Converter => solution.duty(device).converter,
            }),
            _ => f64::NAN,
        }
    }
}
