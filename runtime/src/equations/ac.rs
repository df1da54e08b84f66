//! One scenario's AC variables, equations and limits in polar form, in per unit and radians.

use gridlang_compiler::problem::{DutyOf, End, Input, Mode};
use gridlang_network::{BranchField, BranchId, BusField, BusId, Field, GeneratorField, Limits};
use gridlang_nlp::{Expr, Solution};

use super::branch::{self, Complex, Flows, Terminal};
use super::control::{self, Aim, Hold};
use super::probes::Probes;
use super::{Control, FREE, Figures, Meaning, PowerMargins, Regime, Stances};
use crate::plan::{Dispatch, OperatingPoint};

/// Where no limit applies, a voltage stays within this, away from the low solutions.
const PLAUSIBLE: [f64; 2] = [0.3, 3.0];

/// The terms of a bus's real and of its reactive surplus.
type Surplus<'m> = [Vec<(f64, Expr<'m>)>; 2];

pub(crate) struct Circuit<'m> {
    figures: Figures<'m>,
    buses: Vec<Terminal<'m>>,
    generators: Vec<Complex<'m>>,
    holds: Vec<Hold<'m>>,
    /// `None` for an open one.
    branches: Vec<Option<Flows<'m>>>,
    /// What is left over before the branches take their share is what they lose, in far fewer terms.
    losses: Vec<Expr<'m>>,
    /// The voltages with no load, once an L-index needs them.
    unloaded: Vec<Terminal<'m>>,
    probes: Option<Probes<'m>>,
}

fn add<'m>(surplus: &mut [Surplus<'m>], bus: BusId, sign: f64, power: Complex<'m>) {
    for (terms, part) in surplus[bus.index()].iter_mut().zip(power) {
        terms.push((sign, part));
    }
}

impl<'m> Circuit<'m> {
    /// `start` holds each bus's voltage and angle, or nothing for those of the network. One that `is_probed` has [`PowerMargins`].
    pub fn new(figures: Figures<'m>, mode: Mode, stances: &Stances, start: &[[f64; 2]], is_probed: bool) -> Self {
        let (model, network) = (figures.model, figures.network);
        let shift = |id: BranchId| figures.known(Field::Branch(id, BranchField::Shift)).unwrap_or(network[id].shift);
        let angles = if start.is_empty() { network.starting_angles(shift) } else { Vec::new() };
        let terminal = |id: BusId| {
            let [voltage, angle] =
                start.get(id.index()).copied().unwrap_or_else(|| [network[id].voltage, angles[id.index()]]);
            let is_fixed = network[id].slack && !(network[id].free_angle && mode == Mode::Optimal);
            let range = if is_fixed { [network[id].angle.to_radians(); 2] } else { FREE };
            let angle = model.variable(figures.key(Meaning::Angle, id.index(), 0), range, angle.to_radians());
            let name = figures.key(Meaning::Voltage, id.index(), 0);
            let voltage = match mode {
                Mode::Optimal => {
                    figures.between(name, [BusField::VMin, BusField::VMax].map(|end| Field::Bus(id, end)), voltage, 1.0)
                }
                _ => model.variable(name, PLAUSIBLE, voltage),
            };
            model.constrain(None, voltage, [0.0, f64::INFINITY]);
            Terminal { voltage, squared: voltage.squared(), angle }
        };
        let buses = network.bus_ids().map(terminal).collect();
        let (generators, holds, branches, losses, unloaded) = Default::default();
        let mut circuit = Circuit { figures, buses, generators, holds, branches, losses, unloaded, probes: None };
        let mut surplus = circuit.shunt_draws(&circuit.buses);
        match mode {
            Mode::PowerFlow { reactive_limits } => circuit.schedule(reactive_limits.then_some(stances), &mut surplus),
            _ => {
                circuit.generators =
                    network.generator_ids().map(|id| control::dispatched(&circuit.figures, id)).collect()
            }
        }
        circuit.branches = circuit.flows(&circuit.buses);
        circuit.add_injections(&mut surplus);
        if is_probed {
            circuit.add_probes(&mut surplus);
        }
        circuit.losses =
            [0, 1].map(|part| model.sum(0.0, surplus.iter().flat_map(|terms| terms[part].iter().copied()))).into();
        circuit.balance(surplus, &circuit.branches, |_| true, 0);
        if mode == Mode::Optimal {
            circuit.limit_branches();
        }
        circuit
    }

    fn flows(&self, buses: &[Terminal<'m>]) -> Vec<Option<Flows<'m>>> {
        let (figures, network) = (&self.figures, self.figures.network);
        let flows =
            |id: BranchId| branch::flows(figures, id, [network[id].from, network[id].to].map(|bus| buses[bus.index()]));
        network
            .branch_ids()
            .map(|id| figures.has(Field::Branch(id, BranchField::InService)).then(|| flows(id)))
            .collect()
    }

    fn shunt_draws(&self, buses: &[Terminal<'m>]) -> Vec<Surplus<'m>> {
        let (figures, base) = (&self.figures, self.figures.network.base_mva);
        let draw = |field: Field, sign: f64, squared: Expr<'m>| match figures.known(field) {
            Some(shunt) => vec![(sign * shunt / base, squared)],
            None => vec![(sign / base, figures.get(field) * squared)],
        };
        let parts = [(BusField::GShunt, -1.0), (BusField::BShunt, 1.0)];
        figures
            .network
            .bus_ids()
            .map(|id| parts.map(|(field, sign)| draw(Field::Bus(id, field), sign, buses[id.index()].squared)))
            .collect()
    }

    /// The generators of a power flow. With `stances`, their reactive limits count.
    fn schedule(&mut self, stances: Option<&Stances>, surplus: &mut [Surplus<'m>]) {
        let (figures, model, network) = (&self.figures, self.figures.model, self.figures.network);
        self.generators = vec![[model.constant(0.0); 2]; network.generators.len()];
        let mut at_bus = vec![Vec::new(); network.buses.len()];
        for id in network.generator_ids() {
            at_bus[network[id].bus.index()].push(id);
        }
        let regime = |bus: BusId| {
            let stances = stances.filter(|_| !network[bus].slack)?;
            Some(*stances.get(&(figures.scenario, Control::Generators(bus))).unwrap_or(&Regime::Holding))
        };
        // Of the buses that hold one remote bus, the first that is at no limit sees to its voltage.
        for group in network.regulated_buses().chunk_by_mut(|a, b| a.1 == b.1) {
            let set_point = group.iter().rev().find_map(|(bus, _)| control::set_point(figures, &at_bus[bus.index()]));
            let mut aim = Aim::Voltage(self.buses[group[0].1.index()].voltage, set_point);
            let is_limited = |bus: BusId| regime(bus).is_some_and(|regime| regime != Regime::Holding);
            group.sort_by_key(|&(bus, _)| is_limited(bus));
            for &(bus, _) in &*group {
                let generators = std::mem::take(&mut at_bus[bus.index()]);
                let Some(hold) =
                    control::scheduled(figures, (bus, aim), &generators, regime(bus), &mut self.generators)
                else {
                    continue;
                };
                if !is_limited(bus) {
                    aim = Aim::Share(hold.output);
                }
                self.holds.push(hold);
            }
        }
        for (bus, generators) in network.bus_ids().zip(at_bus) {
            let voltage = self.buses[bus.index()].voltage;
            let hold = control::scheduled(
                figures,
                (bus, Aim::Voltage(voltage, None)),
                &generators,
                regime(bus),
                &mut self.generators,
            );
            // A slack bus does the work of any generator that it lacks.
            if network[bus].slack && hold.is_none() {
                let is_unfed =
                    !generators.iter().any(|&id| figures.has(Field::Generator(id, GeneratorField::InService)));
                model.constrain(None, voltage, [voltage.start(); 2]);
                add(
                    surplus,
                    bus,
                    1.0,
                    [is_unfed, true].map(|is_free| model.variable(None, if is_free { FREE } else { [0.0; 2] }, 0.0)),
                );
            }
            self.holds.extend(hold);
        }
    }

    fn add_injections(&mut self, surplus: &mut [Surplus<'m>]) {
        let (figures, network) = (&self.figures, self.figures.network);
        for bus in network.bus_ids() {
            add(
                surplus,
                bus,
                -1.0 / network.base_mva,
                [BusField::PLoad, BusField::QLoad].map(|load| figures.get(Field::Bus(bus, load))),
            );
            if network[bus].load_follows_voltage() {
                let (Terminal { voltage, squared, .. }, given) = (self.buses[bus.index()], &network[bus]);
                let rise = |part: usize| {
                    (voltage - 1.0) * given.current_load[part] + (squared - 1.0) * given.admittance_load[part]
                };
                add(surplus, bus, -1.0 / network.base_mva, [0, 1].map(|part| figures.load_factor * rise(part)));
            }
        }
        for (generator, &output) in network.generators.iter().zip(&self.generators) {
            add(surplus, generator.bus, 1.0, output);
        }
        for regulator in &figures.regulators {
            let hold = Hold::of_regulator(figures, regulator, self.buses[regulator.bus.index()].voltage);
            surplus[regulator.bus.index()][1].push((1.0, hold.output));
            self.holds.push(hold);
        }
    }

    fn add_probes(&mut self, surplus: &mut [Surplus<'m>]) {
        let probes = self.probes.insert(Probes::new(self.figures.model, self.figures.network));
        for (bus, &power) in self.figures.network.bus_ids().zip(&probes.buses) {
            add(surplus, bus, 1.0, power);
        }
        for (flows, ends) in self.branches.iter_mut().zip(&probes.branches) {
            for (power, &probe) in
                flows.iter_mut().flat_map(|flows| flows.ends.as_flattened_mut()).zip(ends.as_flattened())
            {
                *power = *power + probe;
            }
        }
    }

    pub fn margins(&self, solution: &Solution) -> Option<PowerMargins> {
        Some(self.probes.as_ref()?.margins(solution, self.figures.network.base_mva))
    }

    fn balance(
        &self,
        mut surplus: Vec<Surplus<'m>>,
        branches: &[Option<Flows<'m>>],
        applies: impl Fn(usize) -> bool,
        first_part: usize,
    ) {
        let (figures, model) = (&self.figures, self.figures.model);
        for (branch, flows) in figures.network.branches.iter().zip(branches) {
            let Some(flows) = flows else { continue };
            add(&mut surplus, branch.from, -1.0, flows.ends[0]);
            add(&mut surplus, branch.to, -1.0, flows.ends[1]);
        }
        for (bus, parts) in surplus.into_iter().enumerate().filter(|&(bus, _)| applies(bus)) {
            for (part, terms) in parts.into_iter().enumerate() {
                model.constrain(figures.key(Meaning::Balance, bus, first_part + part), model.sum(0.0, terms), [0.0; 2]);
            }
        }
    }

    fn limit_branches(&self) {
        let (figures, model, network) = (&self.figures, self.figures.model, self.figures.network);
        for (id, flows) in network.branch_ids().zip(&self.branches) {
            let (Some(flows), rating) = (flows, Field::Branch(id, BranchField::Rating)) else { continue };
            for (end, [p, q]) in flows.ends.iter().enumerate().filter(|_| figures.has(rating)) {
                let (name, squared) = (figures.key(Meaning::Rating, id.index(), end), p.squared() + q.squared());
                match figures.known(rating) {
                    Some(rating) => {
                        model.constrain_lazily(name, squared, [f64::NEG_INFINITY, (rating / network.base_mva).powi(2)])
                    }
                    None => model.constrain(
                        name,
                        squared - (figures.get(rating) / network.base_mva).squared(),
                        [f64::NEG_INFINITY, 0.0],
                    ),
                }
            }
        }
        for (index, branch) in network.branches.iter().enumerate() {
            if branch.angle_range != Limits::NONE && self.branches[index].is_some() {
                let difference = self.buses[branch.from.index()].angle - self.buses[branch.to.index()].angle;
                let range = [branch.angle_range.min, branch.angle_range.max].map(f64::to_radians);
                model.constrain_lazily(figures.key(Meaning::AngleDifference, index, 0), difference, range);
            }
        }
    }

    /// A twin of the network in which each source keeps its voltage, and no other bus draws power.
    fn unload(&mut self) {
        let (figures, model, network) = (&self.figures, self.figures.model, self.figures.network);
        let mut is_source: Vec<bool> = network.buses.iter().map(|bus| bus.slack).collect();
        for id in network.generator_ids() {
            is_source[network[id].bus.index()] |= figures.has(Field::Generator(id, GeneratorField::InService));
        }
        let twin = |(bus, &loaded): (usize, &Terminal<'m>)| {
            if is_source[bus] {
                return loaded;
            }
            let voltage = model.variable(figures.key(Meaning::Voltage, bus, 1), PLAUSIBLE, loaded.voltage.start());
            Terminal {
                voltage,
                squared: voltage.squared(),
                angle: model.variable(figures.key(Meaning::Angle, bus, 1), FREE, loaded.angle.start()),
            }
        };
        self.unloaded = self.buses.iter().enumerate().map(twin).collect();
        self.balance(self.shunt_draws(&self.unloaded), &self.flows(&self.unloaded), |bus| !is_source[bus], 2);
    }

    /// A solved input in the model's own units, or `None` for one that these equations do not know.
    pub fn read(&mut self, input: Input) -> Option<Expr<'m>> {
        let (network, zero) = (self.figures.network, self.figures.model.constant(0.0));
        let flows = |branch: BranchId| self.branches[branch.index()].as_ref();
        let end = |branch: BranchId, end: End| {
            flows(branch).map_or([zero; 2], |flows| flows.ends[usize::from(end == End::To)])
        };
        let per_unit = match input {
            Input::Voltage(bus) => return Some(self.buses[bus.index()].voltage),
            Input::Angle(bus) => return Some(self.buses[bus.index()].angle * 1_f64.to_degrees()),
            Input::CurrentSquared(branch) => return Some(flows(branch).map_or(zero, Flows::current_squared)),
            Input::LIndex(bus) => return Some(self.l_index(bus)),
            // A network that has the right number of branches and is not a tree cuts a bus off, and so fails anyway.
            Input::Radial => {
                let fed = network.buses.iter().filter(|bus| !bus.slack).count();
                return Some(zero + f64::from(self.branches.iter().flatten().count() == fed));
            }
            Input::BranchP(branch, at) => end(branch, at)[0],
            Input::BranchQ(branch, at) => end(branch, at)[1],
            Input::Losses => self.losses[0],
            Input::ReactiveLosses => self.losses[1],
            Input::GeneratorP(generator) => self.generators[generator.index()][0],
            Input::GeneratorQ(generator) => self.generators[generator.index()][1],
            Input::Regulated(slot) => {
                self.holds.iter().find(|hold| hold.control == Control::Unit(slot)).map_or(zero, |hold| hold.output)
            }
            Input::Duty(slot, of) => {
                let part = [DutyOf::Unit, DutyOf::Shifter, DutyOf::Converter].iter().position(|&part| part == of)?;
                let own = self.figures.sources.iter().find(|(owner, ..)| *owner == slot);
                own.and_then(|(_, branch, source)| Some(flows(*branch)?.duties(source)[part])).unwrap_or(zero)
            }
            _ => return None,
        };
        Some(per_unit * network.base_mva)
    }

    fn l_index(&mut self, bus: BusId) -> Expr<'m> {
        if self.unloaded.is_empty() {
            self.unload();
        }
        let (loaded, unloaded) = (self.buses[bus.index()], self.unloaded[bus.index()]);
        let [real, imaginary] = branch::polar(unloaded.voltage / loaded.voltage, unloaded.angle - loaded.angle);
        branch::root((real - 1.0).squared() + imaginary.squared())
    }

    /// The controls that a solution leaves at the end of their regime, each with the regime beyond.
    pub fn next_regimes(&self, solution: &Solution) -> impl Iterator<Item = ((u32, Control), Regime)> {
        self.holds.iter().filter_map(|hold| Some(((self.figures.scenario, hold.control), hold.next_regime(solution)?)))
    }

    pub fn operating_point(&self, solution: &Solution) -> OperatingPoint {
        let (network, mut generators) = (self.figures.network, Vec::new());
        for (generator, output) in network.generators.iter().zip(&self.generators) {
            let [p, q] = output.map(|part| solution.value(part) * network.base_mva);
            let voltage = solution.value(self.buses[generator.bus.index()].voltage);
            generators.push(Dispatch { bus: network[generator.bus].number, p, q, voltage });
        }
        let phasor = |bus: &Terminal| [solution.value(bus.voltage), solution.value(bus.angle).to_degrees()];
        OperatingPoint { generators, voltages: self.buses.iter().map(phasor).collect() }
    }
}
