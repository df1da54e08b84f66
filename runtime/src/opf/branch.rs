//! The power in a branch, with or without a series device, in per unit. It mirrors the power flow's stamps.

use gridlang_compiler::problem::{DeviceKind, SourceModel};
use gridlang_network::Branch;
use gridlang_nlp::{Expr, Function, Model};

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

/// A series device's settings, with angles in radians. Those that its kind lacks are 0.
pub(super) struct SeriesDevice<'m> {
    pub kind: DeviceKind,
    pub model: SourceModel,
    pub compensation: Expr<'m>,
    pub shift: Expr<'m>,
    pub radius: Expr<'m>,
    pub angle: Expr<'m>,
    pub leakage: Expr<'m>,
}

pub(super) struct Flows<'m> {
    /// What enters the branch at its from end and at its to end.
    pub ends: [Complex<'m>; 2],
    /// Of its series device as a whole, of the phase shifter and of the converter.
    pub duties: Option<[Expr<'m>; 3]>,
}

pub(super) fn flows<'m>(
    model: &'m Model<'m>,
    branch: &Branch,
    [from, to]: [Terminal<'m>; 2],
    device: Option<&SeriesDevice<'m>>,
) -> Flows<'m> {
    // Behind the transformer: the voltage, its square, and its product with the conjugate of the far end's.
    let tap = branch.ratio.unwrap_or(1.0);
    let (near, near_squared) = (from.voltage / tap, from.squared / (tap * tap));
    let (apart, both) = (from.angle - to.angle - branch.shift.to_radians(), near * to.voltage);
    let across = [both * apart.apply(Function::Cos), both * apart.apply(Function::Sin)];

    let mut reactance = model.constant(branch.x);
    let (mut driving_squared, mut driven_across) = (near_squared, across);
    let mut injected = None;
    if let Some(device) = device {
        let e = device.source();
        // |1 + e|² − 1
        let gain = e[0].squared() + e[1].squared() + e[0] * 2.0;
        let carried = times(e, across);
        let with_leakage = reactance + device.leakage;
        match (device.kind, device.model) {
            (DeviceKind::Tcsc, _) => reactance = reactance * (device.compensation + 1.0),
            (_, SourceModel::Circuit) => {
                reactance = with_leakage;
                driving_squared = near_squared + near_squared * gain;
                driven_across = [across[0] + carried[0], across[1] + carried[1]];
            }
            (_, SourceModel::Injection) => {
                let ends = [[carried[1], near_squared * gain - carried[0]], [-carried[1], -carried[0]]];
                injected = Some(ends.map(|end| end.map(|power| power / with_leakage)));
            }
        }
    }

    let admittance_squared = (reactance.squared() + branch.r * branch.r).apply(Function::Power(-1.0));
    let conjugate_admittance = [admittance_squared * branch.r, admittance_squared * reactance];
    let drops =
        [[driving_squared - driven_across[0], -driven_across[1]], [to.squared - driven_across[0], driven_across[1]]];
    let shunts = [
        (from.squared, branch.g_from, branch.b_from + branch.b / (2.0 * tap * tap)),
        (to.squared, branch.g_to, branch.b_to + branch.b / 2.0),
    ];
    let ends = [0, 1].map(|end| {
        let ([p, q], (squared, g, b)) = (times(conjugate_admittance, drops[end]), shunts[end]);
        let [p, q] = [model.sum(0.0, [(1.0, p), (g, squared)]), model.sum(0.0, [(1.0, q), (-b, squared)])];
        injected.map_or([p, q], |injected| [p + injected[end][0], q + injected[end][1]])
    });

    let duties = device.map(|device| {
        let current_squared = admittance_squared * (drops[0][0] + drops[1][0]);
        let per_volt = match (device.kind, device.model) {
            (DeviceKind::Tcsc, _) => {
                let duty = current_squared * size(device.compensation) * branch.x.abs();
                return [duty, model.constant(0.0), model.constant(0.0)];
            }
            (_, SourceModel::Circuit) => near * root(current_squared),
            (_, SourceModel::Injection) => both / size(device.leakage + branch.x),
        };
        let (shifter, e) = (size(device.shift).apply(Function::Tan), device.source());
        let whole = match device.kind {
            DeviceKind::Oupfc => root(e[0].squared() + e[1].squared()),
            _ => shifter + device.radius,
        };
        [whole, shifter, device.radius].map(|voltage| voltage * per_volt)
    });
    Flows { ends, duties }
}

impl<'m> SeriesDevice<'m> {
    /// The source's voltage over that of its bus.
    fn source(&self) -> Complex<'m> {
        let polar =
            |size: Expr<'m>, angle: Expr<'m>| [size * angle.apply(Function::Cos), size * angle.apply(Function::Sin)];
        let (boost, converter) = (self.shift.apply(Function::Tan), polar(self.radius, self.angle));
        match self.model {
            SourceModel::Circuit => [converter[0], converter[1] + boost],
            SourceModel::Injection => {
                let shifter = polar(boost, self.shift);
                [converter[0] + shifter[0], converter[1] + shifter[1]]
            }
        }
    }
}

fn times<'m>(a: Complex<'m>, b: Complex<'m>) -> Complex<'m> {
    [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
}

fn root(squared: Expr) -> Expr {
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
