//! The power in a branch with its series sources.

use gridlang_compiler::problem::{DutyOf, SourceModel};
use gridlang_conic::{Affine, Curve, Model, Variable};
use gridlang_interval::Interval;
use gridlang_network::{BranchField, BranchId, Field};

use super::switching::Way;
use super::{Complex, ConeFigures, ConeSource};

/// What a branch carries while it is closed in one way. All of it is 0 otherwise.
pub(super) struct FlowShare {
    pub way: Way,
    /// The squared voltages of the from bus and the to bus.
    pub squares: [Affine; 2],
    /// What enters the series impedance at each end.
    pub series: [Complex; 2],
    /// The squared voltage behind the transformer.
    near: Affine,
    current_squared: Affine,
}

pub(super) struct ConeFlows {
    pub closed: Affine,
    pub shares: Vec<FlowShare>,
    /// What enters the branch at its from end and at its to end.
    pub ends: [Complex; 2],
    pub current_squared: Affine,
    pub series_loss: Affine,
    /// The squared voltages behind the transformer and at the to bus.
    pub near: Affine,
    pub far: Affine,
    /// Without the sources' leakage.
    pub impedance: Complex,
    /// With it.
    pub reactance: Affine,
    /// The range of the squared voltage that drives the impedance, over that of the from bus.
    pub gain: Interval,
}

/// A series impedance behind a transformer and a circuit's sources.
struct Section {
    resistance: Affine,
    reactance: Affine,
    /// These two multiply the squared voltage in turn.
    tap_gain: Affine,
    source_gain: Affine,
}

impl Section {
    fn share(&self, model: &mut Model, unit: f64, way: Way, squares: [&Affine; 2]) -> FlowShare {
        let squares = squares.map(|square| way.gate.map_or(square.clone(), |gate| model.product(&gate.into(), square)));
        let near = model.product(&self.tap_gain, &squares[0]);
        let drive = model.product(&self.source_gain, &near);
        let variables: [Variable; 3] =
            [Interval::ANYTHING, Interval::ANYTHING, Interval::NOT_NEGATIVE].map(|range| model.known_within(range));
        for (variable, gate) in variables.into_iter().zip(way.gate.into_iter().cycle()) {
            model.known_gated(variable, gate);
        }
        let [p, q, current] = variables;
        model.cone([drive.clone(), current.into()], vec![p.into(), q.into()]);
        let (sent, current_squared) = ([p * unit, q * unit], current * unit.powi(2));
        let impedance = [&self.resistance, &self.reactance];
        let lost = impedance.map(|part| model.product(part, &current_squared));
        let drop = [0, 1].map(|part| {
            model.product(impedance[part], &sent[part]) * 2.0 - model.product(impedance[part], &lost[part])
        });
        model.equate(&drive - &squares[1], Affine::sum(drop));

        let returned = [0, 1].map(|part| &lost[part] - &sent[part]);
        let parts = returned.iter().map(|part| part * unit.recip()).collect();
        model.implied_cone([squares[1].clone(), current.into()], parts);
        // The voltage across the impedance is at most the sum of those at its ends.
        let least: f64 = impedance.iter().map(|part| model.ranges().of(part).abs().min.powi(2)).sum();
        if impedance.iter().any(|part| part.as_constant().is_none()) {
            let most = impedance.iter().map(|part| model.ranges().of(part).abs().max.powi(2)).sum();
            limit_voltage_step(model, [&drive, &squares[1]], &current_squared, most);
        }
        model.implied((drive + &squares[1]) * 2.0 - &current_squared * least, Interval::NOT_NEGATIVE);
        FlowShare { way, squares, series: [sent, returned], near, current_squared }
    }
}

impl ConeFlows {
    pub fn new(model: &mut Model, figures: &ConeFigures, id: BranchId, squares: &[Affine], ways: &[Way]) -> ConeFlows {
        use BranchField::{B, InService, R, Ratio, X};
        let branch = &figures.network[id];
        let [resistance, given_reactance, charging, ratio, closed] =
            [R, X, B, Ratio, InService].map(|field| figures.get(model, Field::Branch(id, field)));
        let circuit = joint(model, figures, id, SourceModel::Circuit);
        let section = Section {
            resistance: resistance.clone(),
            reactance: &given_reactance + circuit.as_ref().map(|(_, leakage)| leakage.clone()).unwrap_or_default(),
            tap_gain: model.curve(Curve::Power(-2.0), &ratio),
            source_gain: circuit.as_ref().map(|(e, _)| boost(model, e)).unwrap_or_default() + 1.0,
        };
        let at_ends = [branch.from, branch.to].map(|bus| &squares[bus.index()]);
        let shares: Vec<FlowShare> =
            ways.iter().map(|&way| section.share(model, figures.usual_flow, way, at_ends)).collect();
        let total = |read: &dyn Fn(&FlowShare) -> &Affine| Affine::sum(shares.iter().map(|share| read(share).clone()));
        let (near, far) = (total(&|share| &share.near), total(&|share| &share.squares[1]));
        let series = [0, 1].map(|end| [0, 1].map(|part| total(&|share| &share.series[end][part])));
        let shunts = [(branch.g_from, branch.b_from, &near), (branch.g_to, branch.b_to, &far)];
        let ends = [0, 1].map(|end| {
            let ((g, b, charged), square) = (shunts[end], total(&|share| &share.squares[end]));
            [&series[end][0] + &square * g, &series[end][1] - &square * b - model.product(&charging, charged) * 0.5]
        });
        let mut flows = ConeFlows {
            closed,
            ends,
            current_squared: total(&|share| &share.current_squared),
            series_loss: &series[0][0] + &series[1][0],
            near,
            far,
            impedance: [resistance, given_reactance],
            gain: model.ranges().of(&section.tap_gain) * model.ranges().of(&section.source_gain),
            reactance: section.reactance,
            shares,
        };
        if let Some((e, leakage)) = joint(model, figures, id, SourceModel::Injection) {
            flows.inject(model, &e, &leakage, circuit.is_some());
        }
        flows
    }

    /// The voltage behind the transformer times the conjugate of the to bus's, where no source stands in the circuit.
    pub fn across(&self, model: &mut Model) -> Complex {
        let sent = [0, 1].map(|part| Affine::sum(self.shares.iter().map(|share| share.series[0][part].clone())));
        let [resistance, reactance] = &self.impedance;
        let [real, imaginary] = times(model, &[resistance.clone(), -reactance], &sent);
        [&self.near - real, -imaginary]
    }

    /// The published injections of a series source.
    fn inject(&mut self, model: &mut Model, e: &Complex, leakage: &Affine, has_circuit: bool) {
        let across = if has_circuit {
            let parts = [(); 2].map(|()| Affine::from(model.variable(Interval::ANYTHING)));
            model.cone([self.near.clone(), self.far.clone()], parts.to_vec());
            parts
        } else {
            self.across(model)
        };
        let susceptance = model.curve(Curve::Power(-1.0), &(&self.impedance[1] + leakage));
        let [real, imaginary] = times(model, e, &across).map(|part| model.product(&susceptance, &part));
        let boost = boost(model, e);
        let gain = model.product(&boost, &self.near);
        let injected = [[imaginary.clone(), model.product(&susceptance, &gain) - &real], [-imaginary, -real]];
        self.ends = [0, 1].map(|end| [0, 1].map(|part| &self.ends[end][part] + &injected[end][part]));
    }

    pub fn duty(&self, model: &mut Model, source: &ConeSource, of: DutyOf) -> Affine {
        let (other, factor) = match source.model {
            SourceModel::Circuit => (&self.current_squared, 1.0.into()),
            SourceModel::Injection => {
                let reactance = model.curve(Curve::Abs, &(&self.impedance[1] + &source.leakage));
                (&self.far, model.curve(Curve::Power(-1.0), &reactance))
            }
        };
        let [near, other] = [&self.near, other].map(|square| model.curve(Curve::ROOT, square));
        let e = source.voltage(model);
        let boost = model.curve(Curve::Tan, &source.shift);
        let voltage = match of {
            DutyOf::Shifter => model.curve(Curve::Abs, &boost),
            DutyOf::Converter => model.curve(Curve::Abs, &source.radius),
            DutyOf::Unit => {
                let squares = e.map(|part| model.curve(Curve::SQUARE, &part));
                model.curve(Curve::ROOT, &Affine::sum(squares))
            }
        };
        let mut duty = voltage;
        for factor in [factor, near, other] {
            duty = model.product(&duty, &factor);
        }
        duty
    }
}

/// Two voltages differ by at most the current times the largest impedance, of which `most` is the square. Unlike the
/// products with an impedance that varies, this says something while the flows have no bounds.
fn limit_voltage_step(model: &mut Model, [a, b]: [&Affine; 2], current_squared: &Affine, most: f64) {
    if !most.is_normal() {
        return;
    }
    let size = most.sqrt();
    model.cone([current_squared * size, (a + b) * (2.0 * size)], vec![a - b]);
    for (own, other) in [(a, b), (b, a)] {
        model.implied((other + current_squared * most) * 2.0 - own, Interval::NOT_NEGATIVE);
    }
}

/// The summed voltage and leakage of a branch's sources of one model.
fn joint(model: &mut Model, figures: &ConeFigures, id: BranchId, of: SourceModel) -> Option<(Complex, Affine)> {
    let sources = figures.sources_on(id).filter(|source| source.model == of);
    sources
        .map(|source| (source.voltage(model), source.leakage.clone()))
        .reduce(|(a, first), (b, second)| ([&a[0] + &b[0], &a[1] + &b[1]], first + second))
}

/// By how much the square of 1 + e exceeds 1.
fn boost(model: &mut Model, e: &Complex) -> Affine {
    model.curve(Curve::SQUARE, &e[0]) + model.curve(Curve::SQUARE, &e[1]) + &e[0] * 2.0
}

impl ConeSource {
    /// Its voltage over that of its bus.
    fn voltage(&self, model: &mut Model) -> Complex {
        let (boost, converter) = (model.curve(Curve::Tan, &self.shift), polar(model, &self.radius, &self.angle));
        let shifter = match self.model {
            SourceModel::Circuit => [0.0.into(), boost],
            SourceModel::Injection => polar(model, &boost, &self.shift),
        };
        [0, 1].map(|part| &converter[part] + &shifter[part])
    }
}

fn polar(model: &mut Model, size: &Affine, angle: &Affine) -> Complex {
    if size.as_constant() == Some(0.0) {
        return Complex::default();
    }
    [Curve::Cos, Curve::Sin].map(|wave| {
        let wave = model.curve(wave, angle);
        model.product(size, &wave)
    })
}

fn times(model: &mut Model, a: &Complex, b: &Complex) -> Complex {
    [
        model.product(&a[0], &b[0]) - model.product(&a[1], &b[1]),
        model.product(&a[0], &b[1]) + model.product(&a[1], &b[0]),
    ]
}
