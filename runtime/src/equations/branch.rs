//! The power in a branch with its series sources, in per unit. It shares no code with the power flow that checks it.

use gridlang_compiler::problem::SourceModel;
use gridlang_interval::Interval;
use gridlang_network::{BranchField, BranchId, Field};
use gridlang_nlp::{Expr, Function};

use super::Figures;

/// Rounds off the size of a phasor within about this much of zero, where it has no slope. It only ever adds to a duty.
const ROUNDING: f64 = 1e-4;

/// A complex number: real and reactive power, or a phasor's two parts.
pub(super) type Complex<'m> = [Expr<'m>; 2];

#[derive(Clone, Copy)]
pub(super) struct Terminal<'m> {
    pub voltage: Expr<'m>,
    pub squared: Expr<'m>,
    /// In radians.
    pub angle: Expr<'m>,
}

/// Its angles are in radians.
pub(crate) struct SmoothSource<'m> {
    pub model: SourceModel,
    pub shift: Expr<'m>,
    pub radius: Expr<'m>,
    pub angle: Expr<'m>,
    pub leakage: Expr<'m>,
}

pub(super) struct Flows<'m> {
    /// What enters the branch at its from end and at its to end.
    pub ends: [Complex<'m>; 2],
    /// The voltage behind the transformer, and its product with the far end's.
    near: Expr<'m>,
    both: Expr<'m>,
    reactance: Expr<'m>,
    admittance_squared: Expr<'m>,
    /// These add up to the square of the voltage across the series impedance.
    drops: [Expr<'m>; 2],
}

pub(super) fn flows<'m>(figures: &Figures<'m>, id: BranchId, [from, to]: [Terminal<'m>; 2]) -> Flows<'m> {
    let (model, branch, own) = (figures.model, &figures.network[id], |field| figures.get(Field::Branch(id, field)));
    let (resistance, given_reactance, charging) = (own(BranchField::R), own(BranchField::X), own(BranchField::B) * 0.5);
    let (near, near_squared) = match figures.known(Field::Branch(id, BranchField::Ratio)) {
        Some(tap) => (from.voltage / tap, from.squared / (tap * tap)),
        None => (
            from.voltage / own(BranchField::Ratio),
            from.squared * own(BranchField::Ratio).apply(Function::Power(-2.0)),
        ),
    };
    let apart = model.sum(0.0, [(1.0, from.angle), (-1.0, to.angle), (-1_f64.to_radians(), own(BranchField::Shift))]);
    let both = near * to.voltage;
    let across = [both * apart.apply(Function::Cos), both * apart.apply(Function::Sin)];

    // The sources of one model: their leakage, and what they add to the square of the voltage and to `across`.
    let joint = |of: SourceModel| {
        let sources = figures.sources.iter().filter(|(_, on, source)| *on == id && source.model == of);
        let (e, leakage) = sources
            .map(|(.., source)| (source.voltage(), source.leakage))
            .reduce(|a, b| (plus(a.0, b.0), a.1 + b.1))?;
        Some((leakage, near_squared * (e[0].squared() + e[1].squared() + e[0] * 2.0), times(e, across)))
    };
    let (reactance, driving_squared, driven_across) = match joint(SourceModel::Circuit) {
        Some((leakage, gain, carried)) => (given_reactance + leakage, near_squared + gain, plus(across, carried)),
        None => (given_reactance, near_squared, across),
    };
    let admittance_squared = (reactance.squared() + resistance.squared()).apply(Function::Power(-1.0));
    let conjugate_admittance = [admittance_squared * resistance, admittance_squared * reactance];
    let drops =
        [[driving_squared - driven_across[0], -driven_across[1]], [to.squared - driven_across[0], driven_across[1]]];
    let shunts = [
        (from.squared, branch.g_from, branch.b_from, near_squared),
        (to.squared, branch.g_to, branch.b_to, to.squared),
    ];
    let mut ends = [0, 1].map(|end| {
        let ([p, q], (squared, g, b, charged)) = (times(conjugate_admittance, drops[end]), shunts[end]);
        [
            model.sum(0.0, [(1.0, p), (g, squared)]),
            model.sum(0.0, [(1.0, q), (-b, squared), (-1.0, charging * charged)]),
        ]
    });
    if let Some((leakage, gain, carried)) = joint(SourceModel::Injection) {
        let injected = [[carried[1], gain - carried[0]], [-carried[1], -carried[0]]];
        ends = [0, 1].map(|end| plus(ends[end], injected[end].map(|power| power / (given_reactance + leakage))));
    }
    Flows { ends, near, both, reactance: given_reactance, admittance_squared, drops: drops.map(|[real, _]| real) }
}

impl<'m> Flows<'m> {
    pub fn current_squared(&self) -> Expr<'m> {
        (self.admittance_squared * (self.drops[0] + self.drops[1])).known_within(Interval::NOT_NEGATIVE)
    }

    /// Of one of its sources as a whole, of the phase shifter and of the converter.
    pub fn duties(&self, source: &SmoothSource<'m>) -> [Expr<'m>; 3] {
        let per_volt = match source.model {
            SourceModel::Circuit => self.near * root(self.current_squared()),
            SourceModel::Injection => self.both / size(source.leakage + self.reactance),
        };
        let (shifter, e) = (size(source.shift).apply(Function::Tan), source.voltage());
        let is_single = [source.shift, source.radius].iter().any(|part| part.as_constant() == Some(0.0));
        let whole = if is_single { shifter + source.radius } else { root(e[0].squared() + e[1].squared()) };
        [whole, shifter, source.radius].map(|voltage| voltage * per_volt)
    }
}

impl<'m> SmoothSource<'m> {
    /// Its voltage over that of its bus.
    fn voltage(&self) -> Complex<'m> {
        let (boost, converter) = (self.shift.apply(Function::Tan), polar(self.radius, self.angle));
        match self.model {
            SourceModel::Circuit => [converter[0], converter[1] + boost],
            SourceModel::Injection => plus(converter, polar(boost, self.shift)),
        }
    }
}

pub(super) fn polar<'m>(size: Expr<'m>, angle: Expr<'m>) -> Complex<'m> {
    [size * angle.apply(Function::Cos), size * angle.apply(Function::Sin)]
}

fn plus<'m>(a: Complex<'m>, b: Complex<'m>) -> Complex<'m> {
    [a[0] + b[0], a[1] + b[1]]
}

fn times<'m>(a: Complex<'m>, b: Complex<'m>) -> Complex<'m> {
    [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
}

pub(super) fn root(squared: Expr) -> Expr {
    (squared + ROUNDING * ROUNDING).apply(Function::Power(0.5))
}

/// The absolute value: exact where the sign is known.
fn size(signed: Expr) -> Expr {
    match signed.range() {
        [(0.0..), _] => signed,
        [_, ..=0.0] => -signed,
        _ => root(signed.squared()),
    }
}
