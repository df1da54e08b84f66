//! Functions of one variable.
//!
//! Where one is undefined, its result may be anything: it may stand in the side of a choice that is not taken. So a
//! curve never keeps its operand to its domain.

use gridlang_interval::Interval;

use crate::ranges::magnitude;

/// Angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Curve {
    Power(f64),
    Abs,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Asin,
    Atan,
}

impl Curve {
    pub const SQUARE: Curve = Curve::Power(2.0);
    pub const ROOT: Curve = Curve::Power(0.5);

    pub(crate) fn at(self, x: f64) -> f64 {
        match self {
            Curve::Power(power) => x.powf(power),
            Curve::Abs => x.abs(),
            Curve::Exp => x.exp(),
            Curve::Ln => x.ln(),
            Curve::Sin => x.sin(),
            Curve::Cos => x.cos(),
            Curve::Tan => x.tan(),
            Curve::Asin => x.asin(),
            Curve::Atan => x.atan(),
        }
    }

    pub(crate) fn slope(self, x: f64) -> f64 {
        match self {
            Curve::Power(power) => power * x.powf(power - 1.0),
            Curve::Abs => x.signum(),
            Curve::Exp => x.exp(),
            Curve::Ln => x.recip(),
            Curve::Sin => x.cos(),
            Curve::Cos => -x.sin(),
            Curve::Tan => x.cos().powi(-2),
            Curve::Asin => (1.0 - x * x).sqrt().recip(),
            Curve::Atan => (1.0 + x * x).recip(),
        }
    }

    /// Whether it is defined all over a range.
    pub(crate) fn covers(self, x: Interval) -> bool {
        match self {
            Curve::Power(power) => (power.fract() == 0.0 || x.min >= 0.0) && (power > 0.0 || !x.contains(0.0)),
            Curve::Ln => x.min > 0.0,
            Curve::Tan => x.tan().is_finite(),
            Curve::Asin => magnitude(x) <= 1.0,
            Curve::Abs | Curve::Exp | Curve::Sin | Curve::Cos | Curve::Atan => true,
        }
    }

    /// Outside its domain, a root and an arcsine count as at the domain's nearest end.
    pub(crate) fn image(self, x: Interval) -> Interval {
        match self {
            Curve::Power(power) if power > 0.0 => x.power(power),
            Curve::Asin => x.clamp(-1.0, 1.0).monotone(f64::asin),
            _ if !self.covers(x) => Interval::ANYTHING,
            Curve::Power(power) => x.power(power),
            Curve::Abs => x.abs(),
            Curve::Sin => x.sin(),
            Curve::Cos => x.cos(),
            Curve::Exp | Curve::Ln | Curve::Tan | Curve::Atan => x.monotone(|end| self.at(end)),
        }
    }

    /// A range that holds each `x` whose result lies in `y`.
    pub(crate) fn preimage(self, x: Interval, y: Interval) -> Interval {
        let size = match self {
            _ if !self.covers(x) => return x,
            Curve::Exp => return y.ln(),
            Curve::Ln => return y.monotone(f64::exp),
            Curve::Abs => y.clamp(0.0, f64::INFINITY),
            Curve::Power(power) if power % 2.0 == 0.0 || x.min >= 0.0 => {
                y.clamp(0.0, f64::INFINITY).monotone(|end| end.abs().powf(power.recip()))
            }
            _ => return x,
        };
        match (x.min >= 0.0, x.max <= 0.0) {
            (true, _) => size,
            (_, true) => -size,
            _ => Interval::new(-size.max, size.max),
        }
    }

    /// 1 where it is convex all over a range, and −1 where it is concave.
    pub(crate) fn curvature(self, x: Interval) -> Option<f64> {
        let sign = |range: Interval| match (range.min >= 0.0, range.max <= 0.0) {
            (true, _) => Some(1.0),
            (_, true) => Some(-1.0),
            _ => None,
        };
        match self {
            _ if !self.covers(x) => None,
            Curve::Power(power) if power % 2.0 == 0.0 => Some(1.0),
            Curve::Power(power) if (0.0..1.0).contains(&power) => Some(-1.0),
            Curve::Power(_) | Curve::Asin => sign(x),
            Curve::Abs | Curve::Exp => Some(1.0),
            Curve::Ln => Some(-1.0),
            Curve::Sin | Curve::Cos => sign(-self.image(x)),
            Curve::Tan => sign(self.image(x)),
            Curve::Atan => sign(-x),
        }
    }

    /// Tells curves apart.
    pub(crate) fn key(self) -> (std::mem::Discriminant<Curve>, u64) {
        (std::mem::discriminant(&self), if let Curve::Power(power) = self { power.to_bits() } else { 0 })
    }
}
