//! The network's variables, equations and limits in polar form, in per unit and radians.

use gridlang_compiler::problem::{Device, DeviceKind, DutyOf, End, Input, MAX_SETTINGS, Problem, Setting, Site, Slot};
use gridlang_network::{BranchId, BusId, Generator, Limits, Network};
use gridlang_nlp::{Expr, Key, Model, Solution};

use super::OperatingPoint;
use super::branch::{self, Complex, Flows, SeriesDevice, Terminal};
use super::region::{Regime, Region, UnitRegion};
use crate::limits::reactive_range;
use crate::outcome::Dispatch;
use crate::plan::{Plan, Unit};

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A STATCOM at a limit stays this far from its set-point, so that the power flow agrees about which side it is on.
const CLEARANCE: f64 = 1e-7;

/// What a variable or a constraint stands for.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Angle,
    Voltage,
    Generation,
    Var,
    Setting,
    Balance,
    Rating,
    AngleDifference,
    Bound,
    Envelope,
}

pub(super) fn key(role: Role, index: usize, part: usize) -> Option<Key> {
    Some((role as u64) << 56 | (part as u64) << 32 | index as u64)
}

pub(super) struct Circuit<'m> {
    model: &'m Model<'m>,
    problem: &'m Problem,
    region: &'m Region,
    /// These two are in the model's own units.
    vars: Vec<Expr<'m>>,
    settings: Vec<[Expr<'m>; MAX_SETTINGS]>,
    buses: Vec<Terminal<'m>>,
    generators: Vec<Complex<'m>>,
    branches: Vec<Flows<'m>>,
    losses: Option<Expr<'m>>,
}

impl<'m> Circuit<'m> {
    /// The variables and the branches' flows. [`Circuit::constrain`] adds the rest.
    pub fn new(model: &'m Model<'m>, problem: &'m Problem, region: &'m Region) -> Self {
        let network = &*problem.network;
        let var = |(index, &[min, max]): (usize, &[f64; 2])| {
            // A variable of about unit size suits the solver, whatever the `var`'s unit.
            let scale = Some(min.abs().max(max.abs())).filter(|&size| size > 0.0).unwrap_or(1.0);
            model.variable(key(Role::Var, index, 0), [min / scale, max / scale], 1.0 / scale) * scale
        };
        let mut circuit = Circuit {
            model,
            problem,
            region,
            vars: region.vars.iter().enumerate().map(var).collect(),
            settings: region.units.iter().map(|unit| settings(model, problem, unit)).collect(),
            buses: network.bus_ids().map(|bus| terminal(model, network, bus)).collect(),
            generators: network
                .generators
                .iter()
                .enumerate()
                .map(|(index, generator)| output(model, network, index, generator))
                .collect(),
            branches: Vec::new(),
            losses: None,
        };
        circuit.branches = network.branch_ids().map(|branch| circuit.flows(branch)).collect();
        circuit
    }

    fn device(&self, unit: usize) -> &'m Device {
        &self.problem.devices[self.region.units[unit].slot.device as usize]
    }

    fn setting(&self, unit: usize, setting: Setting) -> Expr<'m> {
        let position = self.device(unit).position_of(setting);
        position.map_or_else(|| self.model.constant(0.0), |position| self.settings[unit][position])
    }

    fn flows(&self, id: BranchId) -> Flows<'m> {
        let unit = self.region.units.iter().position(|unit| unit.site(self.problem) == Site::Branch(id));
        let device = unit.map(|unit| SeriesDevice {
            kind: self.device(unit).kind,
            model: self.device(unit).model,
            compensation: self.setting(unit, Setting::Compensation),
            shift: self.setting(unit, Setting::Shift) * 1_f64.to_radians(),
            radius: self.setting(unit, Setting::Radius),
            angle: self.setting(unit, Setting::Angle) * 1_f64.to_radians(),
            leakage: self.setting(unit, Setting::Leakage),
        });
        let branch = &self.problem.network[id];
        branch::flows(self.model, branch, [branch.from, branch.to].map(|bus| self.buses[bus.index()]), device.as_ref())
    }

    pub fn constrain(&mut self, load_factor: Expr<'m>) {
        self.balance_power(load_factor);
        self.limit_branch_flows();
        self.limit_angle_differences();
    }

    fn balance_power(&mut self, load_factor: Expr<'m>) {
        let (network, base) = (&*self.problem.network, self.problem.network.base_mva);
        // At each bus, the terms of the real and of the reactive surplus.
        let mut surplus: Vec<[Vec<(f64, Expr)>; 2]> = (network.buses.iter().zip(&self.buses))
            .map(|(bus, terminal)| {
                let draws = [(bus.p_load, bus.g_shunt), (bus.q_load, -bus.b_shunt)];
                draws.map(|(load, shunt)| vec![(-load / base, load_factor), (-shunt / base, terminal.squared)])
            })
            .collect();
        let add = |surplus: &mut [[Vec<(f64, Expr<'m>)>; 2]], bus: BusId, sign: f64, power: Complex<'m>| {
            surplus[bus.index()].iter_mut().zip(power).for_each(|(terms, part)| terms.push((sign, part)));
        };
        for (generator, &output) in network.generators.iter().zip(&self.generators) {
            add(&mut surplus, generator.bus, 1.0, output);
        }
        for (unit, region) in self.region.units.iter().enumerate() {
            if let Site::Bus(bus) = region.site(self.problem) {
                add(&mut surplus, bus, 1.0, self.shunt_injection(unit, bus));
            }
        }
        // What is left over before the branches take their share is what they lose, in far fewer terms.
        self.losses = Some(self.model.sum(0.0, surplus.iter().flat_map(|[real, _]| real.iter().copied())));
        for (branch, flows) in network.branches.iter().zip(&self.branches) {
            add(&mut surplus, branch.from, -1.0, flows.ends[0]);
            add(&mut surplus, branch.to, -1.0, flows.ends[1]);
        }
        for (bus, parts) in surplus.into_iter().enumerate() {
            for (part, terms) in parts.into_iter().enumerate() {
                self.model.constrain(key(Role::Balance, bus, part), self.model.sum(0.0, terms), [0.0; 2]);
            }
        }
    }

    fn shunt_injection(&self, unit: usize, bus: BusId) -> Complex<'m> {
        let (zero, base) = (self.model.constant(0.0), self.problem.network.base_mva);
        let size = self.setting(unit, Setting::Size) / base;
        match self.device(unit).kind {
            DeviceKind::Svc => [zero, size * self.buses[bus.index()].squared],
            DeviceKind::Dg => [size, self.setting(unit, Setting::Q) / base],
            DeviceKind::Statcom => [zero, self.statcom_output(unit, bus, size)],
            _ => [zero; 2],
        }
    }

    fn statcom_output(&self, unit: usize, bus: BusId, size: Expr<'m>) -> Expr<'m> {
        let excess = self.buses[bus.index()].voltage - self.setting(unit, Setting::Voltage);
        let (range, output) = match self.region.units[unit].regime {
            Regime::Supplying => ([f64::NEG_INFINITY, -CLEARANCE], size),
            Regime::Absorbing => ([CLEARANCE, f64::INFINITY], -size),
            // The power flow gives all of a slack bus's reactive power to its generators.
            Regime::Holding if self.problem.network[bus].slack => ([0.0; 2], self.model.constant(0.0)),
            Regime::Holding => {
                let output = self.model.variable(None, FREE, 0.0);
                [size - output, size + output]
                    .into_iter()
                    .for_each(|room| self.model.constrain(None, room, [0.0, f64::INFINITY]));
                ([0.0; 2], output)
            }
        };
        self.model.constrain(None, excess, range);
        output
    }

    fn limit_branch_flows(&self) {
        let network = &self.problem.network;
        for (index, (branch, flows)) in network.branches.iter().zip(&self.branches).enumerate() {
            for (end, [p, q]) in flows.ends.iter().enumerate().filter(|_| branch.rating > 0.0) {
                let limit = [f64::NEG_INFINITY, (branch.rating / network.base_mva).powi(2)];
                self.model.constrain_lazily(key(Role::Rating, index, end), p.squared() + q.squared(), limit);
            }
        }
    }

    fn limit_angle_differences(&self) {
        for (index, branch) in self.problem.network.branches.iter().enumerate() {
            if branch.angle_range != Limits::NONE {
                let difference = self.buses[branch.from.index()].angle - self.buses[branch.to.index()].angle;
                let range = [branch.angle_range.min, branch.angle_range.max].map(f64::to_radians);
                self.model.constrain_lazily(key(Role::AngleDifference, index, 0), difference, range);
            }
        }
    }

    /// An input in the model's own units, or `None` for one that an optimal power flow does not know.
    pub fn read(&self, input: Input) -> Option<Expr<'m>> {
        let (units, base) = (&self.region.units, self.problem.network.base_mva);
        let unit_at = |slot: Slot| units.iter().position(|unit| unit.slot == slot);
        let count = |count: usize| self.model.constant(count as f64);
        let end = |branch: BranchId, end: End| self.branches[branch.index()].ends[usize::from(end == End::To)];
        Some(match input {
            Input::Var(index) => self.vars[index as usize],
            Input::Units(slot) => count(usize::from(unit_at(slot).is_some())),
            Input::Count(device) => count(units.iter().filter(|unit| unit.slot.device == device).count()),
            Input::Setting(slot, index) => unit_at(slot).map_or(count(0), |unit| self.settings[unit][index as usize]),
            Input::Voltage(bus) => self.buses[bus.index()].voltage,
            Input::Angle(bus) => self.buses[bus.index()].angle * 1_f64.to_degrees(),
            Input::BranchP(branch, at) => end(branch, at)[0] * base,
            Input::BranchQ(branch, at) => end(branch, at)[1] * base,
            Input::Losses => self.losses? * base,
            Input::GeneratorP(generator) => self.generators[generator.index()][0] * base,
            Input::GeneratorQ(generator) => self.generators[generator.index()][1] * base,
            Input::Duty(slot, of) => match (unit_at(slot), self.problem.site(slot)) {
                (Some(_), Site::Branch(branch)) => {
                    let part =
                        [DutyOf::Unit, DutyOf::Shifter, DutyOf::Converter].iter().position(|&part| part == of)?;
                    self.branches[branch.index()].duties?[part] * base
                }
                _ => count(0),
            },
            Input::Observable(_) | Input::Seen(_) | Input::Redundancy => return None,
        })
    }

    pub fn result(&self, solution: &Solution) -> (Plan, OperatingPoint) {
        let within = |value: f64, [min, max]: [f64; 2]| value.max(min).min(max);
        let unit = |(region, settings): (&UnitRegion, &[Expr; MAX_SETTINGS])| {
            let settings = std::array::from_fn(|index| match (solution.value(settings[index]), region.ranges[index]) {
                (angle, [min, max]) if settings[index].range() == FREE => {
                    within(min + (angle - min).rem_euclid(360.0), [min, max])
                }
                (value, range) => within(value, range),
            });
            Unit { slot: region.slot, settings }
        };
        let network = &self.problem.network;
        let dispatch = |(generator, [p, q]): (&Generator, &Complex)| Dispatch {
            bus: network[generator.bus].number,
            p: solution.value(*p) * network.base_mva,
            q: solution.value(*q) * network.base_mva,
            voltage: solution.value(self.buses[generator.bus.index()].voltage),
        };
        let phasor = |bus: &Terminal| [solution.value(bus.voltage), solution.value(bus.angle).to_degrees()];
        let point = OperatingPoint {
            generators: network.generators.iter().zip(&self.generators).map(dispatch).collect(),
            voltages: self.buses.iter().map(phasor).collect(),
        };
        let plan = Plan {
            units: self.region.units.iter().zip(&self.settings).map(unit).collect(),
            vars: self
                .vars
                .iter()
                .zip(&self.region.vars)
                .map(|(&var, &range)| within(solution.value(var), range))
                .collect(),
            ..Plan::default()
        };
        (plan, point)
    }
}

fn terminal<'m>(model: &'m Model<'m>, network: &Network, id: BusId) -> Terminal<'m> {
    let (bus, angle) = (&network[id], network[id].angle.to_radians());
    let angle = model.variable(key(Role::Angle, id.index(), 0), if bus.slack { [angle; 2] } else { FREE }, angle);
    let voltage = model.variable(key(Role::Voltage, id.index(), 0), [bus.v_min.max(0.0), bus.v_max], bus.voltage);
    Terminal { voltage, squared: voltage.squared(), angle }
}

fn output<'m>(model: &'m Model<'m>, network: &Network, index: usize, generator: &Generator) -> Complex<'m> {
    let parts = [(generator.p_range, generator.p), (reactive_range(network, generator), generator.q)];
    [0, 1].map(|part| {
        let ((Limits { min, max }, start), base) = (parts[part], network.base_mva);
        model.variable(key(Role::Generation, index, part), [min / base, max / base], start / base)
    })
}

fn settings<'m>(model: &'m Model<'m>, problem: &Problem, unit: &UnitRegion) -> [Expr<'m>; MAX_SETTINGS] {
    let entries = &problem.devices[unit.slot.device as usize].settings;
    std::array::from_fn(|index| {
        let ([min, max], setting) = (unit.ranges[index], entries.get(index).map(|entry| entry.setting));
        let scale = match setting {
            Some(Setting::Size | Setting::Q) => problem.network.base_mva,
            Some(Setting::Shift | Setting::Angle) => 1_f64.to_degrees(),
            _ => 1.0,
        };
        // The ends of a full circle would be false local optima. They stay where the model reads the angle itself.
        let is_read = || {
            problem
                .graph
                .inputs(problem.scored_nodes())
                .any(|(_, input)| input == Input::Setting(unit.slot, index as u8))
        };
        let wraps = setting == Some(Setting::Angle) && max - min >= 360.0 && !is_read();
        let range = if wraps { FREE } else { [min / scale, max / scale] };
        let name = key(Role::Setting, unit.slot.site as usize, unit.slot.device as usize * MAX_SETTINGS + index);
        model.variable(name, range, unit.starts[index] / scale) * scale
    })
}
