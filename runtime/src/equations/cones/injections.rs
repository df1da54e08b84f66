//! What each bus draws: its load and shunt, less what its generators and regulators give.
//!
//! A control with limits may give anything within them. That it holds its voltage in between is left out, since the
//! power flow may end a cycle at a limit on either side of the set-point. So is how the generators that hold one bus
//! share their work.

use gridlang_compiler::problem::{Mode, Slot};
use gridlang_conic::{Affine, Curve, Model};
use gridlang_interval::Interval;
use gridlang_network::GeneratorField::{InService, P, PMax, PMin, Q, QMax, QMin, Voltage};
use gridlang_network::{BusField, BusId, Field, GeneratorField, GeneratorId};
use rustc_hash::FxHashMap;

use super::{Complex, ConeFigures};

pub(super) struct Injections {
    /// For each bus.
    pub draws: Vec<Complex>,
    pub generators: Vec<Complex>,
    pub regulators: FxHashMap<Slot, Affine>,
}

impl Injections {
    pub fn new(model: &mut Model, figures: &ConeFigures, squares: &[Affine]) -> Injections {
        let network = figures.network;
        let generators = vec![Complex::default(); network.generators.len()];
        let mut injections = Injections { draws: Vec::new(), generators, regulators: FxHashMap::default() };
        for (bus, square) in network.bus_ids().zip(squares) {
            let mut draw = consumed(model, figures, bus, square);
            let outputs = match figures.mode {
                Mode::PowerFlow { reactive_limits } => scheduled(model, figures, bus, reactive_limits),
                _ => figures.generators[bus.index()].iter().map(|&id| dispatched(model, figures, id)).collect(),
            };
            for output in &outputs {
                draw = [0, 1].map(|part| &draw[part] - &output[part]);
            }
            for (id, output) in figures.generators[bus.index()].iter().zip(outputs) {
                injections.generators[id.index()] = output;
            }
            injections.draws.push(draw);
        }
        for regulator in &figures.regulators {
            let limit = model.curve(Curve::Abs, &regulator.limit) * network.base_mva.recip();
            let output = figures.free_power(model);
            model.order(&output, &limit);
            model.order(-limit, &output);
            let draw = &mut injections.draws[regulator.bus.index()][1];
            *draw = &*draw - &output;
            injections.regulators.insert(regulator.slot, output);
        }
        injections
    }
}

fn consumed(model: &mut Model, figures: &ConeFigures, bus: BusId, square: &Affine) -> Complex {
    let fields = [(BusField::PLoad, BusField::GShunt, 1.0), (BusField::QLoad, BusField::BShunt, -1.0)];
    [0, 1].map(|part| {
        let ((load, shunt, sign), own) = (fields[part], &figures.network[bus]);
        let [load, shunt] = [load, shunt].map(|field| figures.get(model, Field::Bus(bus, field)));
        let mut rise = (square - 1.0) * own.admittance_load[part];
        if own.current_load[part] != 0.0 {
            rise = rise + (model.curve(Curve::ROOT, square) - 1.0) * own.current_load[part];
        }
        let drawn = load + model.product(&figures.load_factor, &rise) + model.product(&shunt, square) * sign;
        drawn * figures.network.base_mva.recip()
    })
}

/// One generator's figures.
#[derive(Clone, Copy)]
struct Machine<'a> {
    figures: &'a ConeFigures<'a>,
    id: GeneratorId,
}

impl Machine<'_> {
    fn known(self, field: GeneratorField) -> Option<f64> {
        self.figures.known(Field::Generator(self.id, field))
    }

    /// A power in pu, which is 0 while the generator is out of service. `None` for an infinite one.
    fn power(self, model: &mut Model, field: GeneratorField) -> Option<Affine> {
        let power = self.figures.limit(Field::Generator(self.id, field))? * self.figures.network.base_mva.recip();
        let runs = self.figures.get(model, Field::Generator(self.id, InService));
        Some(model.product(&runs, &power))
    }

    fn fixed(self, model: &mut Model, field: GeneratorField) -> Affine {
        self.power(model, field).unwrap_or_else(|| self.figures.free_power(model))
    }

    /// Its fixed reactive power, brought within its range.
    fn within_limits(self, model: &mut Model) -> Affine {
        let mut q = self.fixed(model, Q);
        for (end, sign) in [(QMax, -1.0), (QMin, 1.0)] {
            if let Some(end) = self.power(model, end) {
                q = model.largest(vec![q * sign, end * sign]) * sign;
            }
        }
        q
    }

    fn may_run(self) -> bool {
        self.known(InService) != Some(0.0)
    }

    fn may_hold(self) -> bool {
        self.may_run() && self.known(Voltage) != Some(0.0)
    }

    /// Its set-point, if it has one under every plan.
    fn set_point(self, model: &Model) -> Option<Affine> {
        let voltage = self.figures.limit(Field::Generator(self.id, Voltage))?;
        (self.known(InService) == Some(1.0) && model.ranges().of(&voltage).min > 0.0).then_some(voltage)
    }
}

fn machines<'a>(figures: &'a ConeFigures, bus: BusId) -> impl Iterator<Item = Machine<'a>> {
    figures.generators[bus.index()].iter().map(move |&id| Machine { figures, id })
}

/// The squared voltage of a bus that a power flow holds whatever that takes.
pub(super) fn held_voltage(model: &mut Model, figures: &ConeFigures, bus: BusId) -> Option<Affine> {
    let (Mode::PowerFlow { reactive_limits }, own) = (figures.mode, &figures.network[bus]) else { return None };
    let mut plants = vec![bus];
    if figures.regulated.iter().any(|&(plant, held)| plant == bus || held == bus) {
        plants = figures.regulated.iter().filter(|&&(_, held)| held == bus).map(|&(plant, _)| plant).collect();
        // Where a unit's regulator competes with them, or they have limits, the power flow may settle otherwise.
        if reactive_limits || figures.regulators.iter().any(|it| it.bus == bus || plants.contains(&it.bus)) {
            return None;
        }
    }
    let holders: Vec<Machine> =
        plants.iter().flat_map(|&plant| machines(figures, plant)).filter(|machine| machine.may_hold()).collect();
    let is_sure = holders.iter().any(|holder| holder.set_point(model).is_some());
    let is_unlimited = |end| {
        holders.iter().any(|it| it.set_point(model).is_some() && figures.limit(Field::Generator(it.id, end)).is_none())
    };
    if !own.slack && !(is_sure && (!reactive_limits || (is_unlimited(QMin) && is_unlimited(QMax)))) {
        return None;
    }
    let mut set_points: Vec<Affine> =
        holders.iter().map(|holder| figures.get(model, Field::Generator(holder.id, Voltage))).collect();
    set_points.extend((!is_sure).then(|| own.voltage.into()));
    if set_points.iter().all(|set_point| *set_point == set_points[0]) {
        return Some(model.curve(Curve::SQUARE, &set_points[0]));
    }
    let span = set_points.iter().map(|set_point| model.ranges().of(set_point)).reduce(Interval::hull)?;
    Some(model.variable(span.power(2.0)).into())
}

/// The outputs of a bus's generators in a power flow. At a slack bus, a further one does what they may not.
fn scheduled(model: &mut Model, figures: &ConeFigures, bus: BusId, reactive_limits: bool) -> Vec<Complex> {
    let is_slack = figures.network[bus].slack;
    let (mut outputs, mut is_balanced) = (Vec::new(), !is_slack);
    let has_holder = machines(figures, bus).any(|machine| machine.set_point(model).is_some());
    for machine in machines(figures, bus) {
        let p = match machine.may_run() && !is_balanced {
            true => figures.free_power(model),
            false => machine.fixed(model, P),
        };
        is_balanced |= machine.known(InService) == Some(1.0);
        let q = match machine.may_hold() || (is_slack && !has_holder && machine.may_run()) {
            true => figures.free_power(model),
            false if reactive_limits && !is_slack => machine.within_limits(model),
            false => machine.fixed(model, Q),
        };
        outputs.push([p, q]);
    }
    if reactive_limits && !is_slack {
        limit_reactive_power(model, figures, bus, &outputs);
    }
    if is_slack {
        outputs
            .push([is_balanced, has_holder].map(|is_met| if is_met { 0.0.into() } else { figures.free_power(model) }));
    }
    outputs
}

/// The generators that hold a bus's voltage stay within their summed range.
fn limit_reactive_power(model: &mut Model, figures: &ConeFigures, bus: BusId, outputs: &[Complex]) {
    let holders: Vec<(Machine, &Complex)> =
        machines(figures, bus).zip(outputs).filter(|(it, _)| it.may_hold()).collect();
    let has_voltage = |it: &Machine| {
        figures.limit(Field::Generator(it.id, Voltage)).is_some_and(|voltage| model.ranges().of(&voltage).min > 0.0)
    };
    if holders.is_empty() || !holders.iter().all(|(holder, _)| has_voltage(holder)) {
        return;
    }
    let total = Affine::sum(holders.iter().map(|(_, output)| output[1].clone()));
    let [min, max] = [QMin, QMax].map(|end| {
        holders.iter().map(|(holder, _)| holder.power(model, end)).collect::<Option<Vec<Affine>>>().map(Affine::sum)
    });
    // With its ends the wrong way round, a range gives its upper one.
    let min = match (min, &max) {
        (Some(min), Some(max)) if model.ranges().of(&(max - &min)).min < 0.0 => Some(-model.largest(vec![-min, -max])),
        (min, _) => min,
    };
    keep_between(model, &total, [min, max]);
}

fn keep_between(model: &mut Model, output: &Affine, [min, max]: [Option<Affine>; 2]) {
    if let Some(min) = min {
        model.order(min, output);
    }
    if let Some(max) = max {
        model.order(output, max);
    }
}

/// Under `operation optimal`, a generator is free within its limits.
fn dispatched(model: &mut Model, figures: &ConeFigures, id: GeneratorId) -> Complex {
    let machine = Machine { figures, id };
    if !machine.may_run() {
        return Complex::default();
    }
    let [p, q] = [[PMin, PMax], [QMin, QMax]].map(|ends| {
        let range = ends.map(|end| machine.power(model, end));
        // One that is given a `q` and no range keeps that `q`.
        let is_slack = figures.network[figures.network[id].bus].slack;
        if ends[0] == QMin && range == [None, None] && machine.known(Voltage) == Some(0.0) && !is_slack {
            return machine.fixed(model, Q);
        }
        let output = figures.free_power(model);
        keep_between(model, &output, range);
        output
    });
    if let Some(ratio) = figures.network.q_per_p(id) {
        model.equate(&q, &p * ratio);
    }
    [p, q]
}
