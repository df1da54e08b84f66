//! A range for each variable of a model.

use std::ops::Index;

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::tolerance::{NARROW, ROUNDING};

/// No point of the model lies within the ranges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Empty;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Ranges(pub(crate) Vec<Interval>);

impl Index<Variable> for Ranges {
    type Output = Interval;

    #[inline]
    fn index(&self, variable: Variable) -> &Interval {
        &self.0[variable.index()]
    }
}

impl Ranges {
    pub fn of(&self, form: &Affine) -> Interval {
        let (mut min, mut max) = (form.constant, form.constant);
        for &(variable, weight) in &form.terms {
            let term = scaled(self[variable], weight);
            (min, max) = (min + term.min, max + term.max);
        }
        Interval::new(min, max)
    }

    pub fn is_fixed(&self, variable: Variable) -> bool {
        is_narrow(self[variable])
    }
}

/// The weight is not 0.
#[inline]
pub(crate) fn scaled(range: Interval, weight: f64) -> Interval {
    let (a, b) = (range.min * weight, range.max * weight);
    if weight > 0.0 { Interval::new(a, b) } else { Interval::new(b, a) }
}

#[inline]
pub(crate) fn is_narrow(range: Interval) -> bool {
    range.is_finite() && range.max - range.min <= NARROW * range.max.abs().max(1.0)
}

#[inline]
pub(crate) fn magnitude(range: Interval) -> f64 {
    range.min.abs().max(range.max.abs())
}

/// Widened by what rounding may have taken off its ends.
#[inline]
pub(crate) fn padded(range: Interval) -> Interval {
    Interval::new(range.min - ROUNDING * range.min.abs(), range.max + ROUNDING * range.max.abs())
}

#[inline]
pub(crate) fn at_most(limit: f64) -> Interval {
    Interval::new(f64::NEG_INFINITY, limit)
}

#[inline]
pub(crate) fn at_least(limit: f64) -> Interval {
    Interval::new(limit, f64::INFINITY)
}
