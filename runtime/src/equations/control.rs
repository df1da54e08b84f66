//! What generators and regulators inject, in per unit.

use std::cmp::Ordering;

use gridlang_compiler::problem::Slot;
use gridlang_network::{BusId, Field, GeneratorField, GeneratorId};
use gridlang_nlp::{Expr, Solution};
use rustc_hash::FxHashMap;

use super::branch::Complex;
use super::{FREE, Figures, Meaning};

/// A control at a limit stays this far from its set-point, so that the power flow agrees about which side it is on.
const CLEARANCE: f64 = 1e-7;

/// A control this near to the end of its regime, in pu, may do better in the next.
const AT_THE_END: f64 = 1e-5;

/// What a voltage control does. Each is smooth, and the switch between them is not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Regime {
    Holding,
    /// It injects its most, and the voltage stays below its set-point.
    Supplying,
    Absorbing,
}

impl Regime {
    /// That of a control whose bus has this voltage in a power flow.
    pub fn seen(voltage: f64, set_point: f64) -> Regime {
        match voltage - set_point {
            ..-1e-9 => Regime::Supplying,
            1e-9.. => Regime::Absorbing,
            _ => Regime::Holding,
        }
    }
}

/// From how much a control gives, beside what it could.
impl From<Ordering> for Regime {
    fn from(effort: Ordering) -> Regime {
        match effort {
            Ordering::Greater => Regime::Supplying,
            Ordering::Equal => Regime::Holding,
            Ordering::Less => Regime::Absorbing,
        }
    }
}

/// What the generators of a bus aim at.
#[derive(Clone, Copy)]
pub(super) enum Aim<'m> {
    /// To bring a voltage to a set-point, which is their own if none is given.
    Voltage(Expr<'m>, Option<Expr<'m>>),
    /// To give as much reactive power as those that hold a remote bus with them.
    Share(Expr<'m>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Control {
    Unit(Slot),
    /// All those that hold the voltage of a bus.
    Generators(BusId),
}

/// The regimes of controls, by scenario.
pub(crate) type Stances = FxHashMap<(u32, Control), Regime>;

/// A unit's regulator, in the model's own units.
#[derive(Clone, Copy)]
pub(crate) struct SmoothRegulator<'m> {
    pub slot: Slot,
    pub bus: BusId,
    pub voltage: Expr<'m>,
    pub limit: Expr<'m>,
    pub regime: Regime,
}

/// A control as the program has it.
pub(super) struct Hold<'m> {
    pub control: Control,
    regime: Regime,
    pub output: Expr<'m>,
    /// The bus's voltage, less the set-point.
    excess: Expr<'m>,
    range: [Expr<'m>; 2],
}

impl<'m> Hold<'m> {
    fn new(
        figures: &Figures<'m>,
        control: Control,
        regime: Regime,
        excess: Expr<'m>,
        [min, max]: [Expr<'m>; 2],
    ) -> Self {
        let model = figures.model;
        let (side, output) = match regime {
            Regime::Supplying => ([f64::NEG_INFINITY, -CLEARANCE], max),
            Regime::Absorbing => ([CLEARANCE, f64::INFINITY], min),
            Regime::Holding => {
                let ends = [min.as_constant().unwrap_or(FREE[0]), max.as_constant().unwrap_or(FREE[1])];
                let output = model.variable(None, ends, 0.0);
                for (end, sign) in [(max, 1.0), (min, -1.0)].into_iter().filter(|(end, _)| end.as_constant().is_none())
                {
                    model.constrain(None, (end - output) * sign, [0.0, f64::INFINITY]);
                }
                ([0.0; 2], output)
            }
        };
        model.constrain(None, excess, side);
        Hold { control, regime, output, excess, range: [min, max] }
    }

    pub fn of_regulator(figures: &Figures<'m>, regulator: &SmoothRegulator<'m>, voltage: Expr<'m>) -> Self {
        // The power flow gives all of a slack bus's reactive power to its generators.
        let is_idle = regulator.regime == Regime::Holding && figures.network[regulator.bus].slack;
        let limit = regulator.limit * if is_idle { 0.0 } else { figures.network.base_mva.recip() };
        Hold::new(
            figures,
            Control::Unit(regulator.slot),
            regulator.regime,
            voltage - regulator.voltage,
            [-limit, limit],
        )
    }

    /// The regime at whose border a solution lies.
    pub fn next_regime(&self, solution: &Solution) -> Option<Regime> {
        let [min, max] = self.range.map(|end| solution.value(end));
        match self.regime {
            Regime::Holding if max - solution.value(self.output) < AT_THE_END => Some(Regime::Supplying),
            Regime::Holding => (solution.value(self.output) - min < AT_THE_END).then_some(Regime::Absorbing),
            _ => (solution.value(self.excess).abs() < AT_THE_END).then_some(Regime::Holding),
        }
    }
}

/// Under `operation optimal`, a generator is free within its limits.
pub(super) fn dispatched<'m>(figures: &Figures<'m>, id: GeneratorId) -> Complex<'m> {
    use GeneratorField::*;
    let (field, network, base) = (|field| Field::Generator(id, field), figures.network, figures.network.base_mva);
    if !figures.has(field(InService)) {
        return [figures.model.constant(0.0); 2];
    }
    let name = |part| figures.key(Meaning::Generation, id.index(), part);
    let p = figures.between(name(0), [PMin, PMax].map(field), network[id].p, base);
    if let Some(ratio) = network.q_per_p(id) {
        return [p, p * ratio];
    }
    // One that is given a `q` and no range keeps that `q`.
    let has_no_range = [QMin, QMax].map(|end| figures.known(field(end))) == FREE.map(Some);
    if has_no_range && !figures.has(field(Voltage)) && !network[network[id].bus].slack {
        return [p, figures.get(field(Q)) / base];
    }
    [p, figures.between(name(1), [QMin, QMax].map(field), network[id].q, base)]
}

/// The outputs of a bus's generators in a power flow, written into `outputs`, and their hold on its voltage.
/// With no `regime`, they hold it whatever that takes.
pub(super) fn scheduled<'m>(
    figures: &Figures<'m>,
    (bus, aim): (BusId, Aim<'m>),
    generators: &[GeneratorId],
    regime: Option<Regime>,
    outputs: &mut [Complex<'m>],
) -> Option<Hold<'m>> {
    use GeneratorField::*;
    let (model, network) = (figures.model, figures.network);
    let own = |id: GeneratorId, field| figures.get(Field::Generator(id, field)) / network.base_mva;
    let running: Vec<GeneratorId> =
        generators.iter().copied().filter(|&id| figures.has(Field::Generator(id, InService))).collect();
    for &id in &running {
        let known = [Q, QMin, QMax].map(|field| figures.known(Field::Generator(id, field)));
        let q = match (regime, known) {
            (Some(_), [Some(q), Some(min), Some(max)]) => model.constant(q.min(max).max(min) / network.base_mva),
            _ => own(id, Q),
        };
        outputs[id.index()] = [own(id, P), q];
    }
    if let Some(first) = running.first().filter(|_| network[bus].slack) {
        outputs[first.index()][0] = model.variable(
            figures.key(Meaning::Generation, first.index(), 0),
            FREE,
            network[*first].p / network.base_mva,
        );
    }
    let holding: Vec<GeneratorId> =
        running.into_iter().filter(|&id| figures.has(Field::Generator(id, Voltage))).collect();
    let set_point = figures.get(Field::Generator(*holding.last()?, Voltage));
    let range = [QMin, QMax].map(|end| model.sum(0.0, holding.iter().map(|&id| (1.0, own(id, end)))));
    let enforced = if regime.is_some() { range } else { FREE.map(|end| model.constant(end)) };
    let (control, regime) = (Control::Generators(bus), regime.unwrap_or(Regime::Holding));
    let hold = match (aim, regime) {
        (Aim::Voltage(voltage, given), _) => {
            Hold::new(figures, control, regime, voltage - given.unwrap_or(set_point), enforced)
        }
        (Aim::Share(share), Regime::Supplying) => Hold::new(figures, control, regime, range[1] - share, enforced),
        (Aim::Share(share), Regime::Absorbing) => Hold::new(figures, control, regime, range[0] - share, enforced),
        (Aim::Share(share), Regime::Holding) => {
            let hold = Hold::new(figures, control, regime, model.constant(0.0), enforced);
            model.constrain(None, hold.output - share, [0.0; 2]);
            hold
        }
    };
    // As in the power flow, they stand at the same point of their ranges.
    let width = (range[1] - range[0]).start();
    for &id in &holding {
        outputs[id.index()][1] = match holding.len() {
            2.. if width.is_normal() => {
                own(id, QMin) + (hold.output - range[0]) * ((own(id, QMax) - own(id, QMin)).start() / width)
            }
            count => hold.output / count as f64,
        };
    }
    Some(hold)
}

/// The set-point of the last of some generators that holds a voltage.
pub(super) fn set_point<'m>(figures: &Figures<'m>, generators: &[GeneratorId]) -> Option<Expr<'m>> {
    let has = |id, field| figures.has(Field::Generator(id, field));
    let last =
        generators.iter().rfind(|&&id| has(id, GeneratorField::InService) && has(id, GeneratorField::Voltage))?;
    Some(figures.get(Field::Generator(*last, GeneratorField::Voltage)))
}
