//! Interval arithmetic: each result holds every value that the operation can give on its operands.
//!
//! Ends are rounded to the nearest, not outwards. Values at which a function is undefined are left out.

mod sense;

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Mul, Neg};

pub use sense::Sense;

/// A closed interval. An open end is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub const ANYTHING: Interval = Interval::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const NOT_NEGATIVE: Interval = Interval::new(0.0, f64::INFINITY);

    pub const fn new(min: f64, max: f64) -> Interval {
        Interval { min, max }
    }

    pub const fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    /// The smallest that holds these values. With a NaN among them, nothing is known.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Interval {
        let mut span = Interval::new(f64::INFINITY, f64::NEG_INFINITY);
        for value in values {
            if value.is_nan() {
                return Interval::ANYTHING;
            }
            span = span.hull(Interval::point(value));
        }
        span
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.min.min(other.min), self.max.max(other.max))
    }

    pub fn contains(self, value: f64) -> bool {
        self.min <= value && value <= self.max
    }

    pub fn is_finite(self) -> bool {
        self.min.is_finite() && self.max.is_finite()
    }

    pub fn abs(self) -> Interval {
        Interval::new(self.min.max(-self.max).max(0.0), self.max.max(-self.min))
    }

    /// Its image under a function that only rises, or only falls.
    pub fn monotone(self, function: impl Fn(f64) -> f64) -> Interval {
        Interval::spanning([function(self.min), function(self.max)])
    }

    /// Its part between two values, or the nearer of them if it has none.
    pub fn clamp(self, min: f64, max: f64) -> Interval {
        Interval::new(self.min.clamp(min, max), self.max.clamp(min, max))
    }

    pub fn reciprocal(self) -> Interval {
        if self.min == 0.0 && self.max > 0.0 {
            return Interval::new(self.max.recip(), f64::INFINITY);
        }
        if self.contains(0.0) { Interval::ANYTHING } else { self.monotone(f64::recip) }
    }

    pub fn power(self, exponent: f64) -> Interval {
        let raise = |base: f64| base.powf(exponent);
        if exponent.fract() != 0.0 {
            return self.clamp(0.0, f64::INFINITY).monotone(raise);
        }
        if exponent % 2.0 == 0.0 {
            return self.abs().monotone(raise);
        }
        if exponent < 0.0 { self.power(-exponent).reciprocal() } else { self.monotone(raise) }
    }

    pub fn ln(self) -> Interval {
        self.clamp(0.0, f64::INFINITY).monotone(f64::ln)
    }

    /// Of an angle in radians, as are `cos` and `tan`.
    pub fn sin(self) -> Interval {
        self.wave(f64::sin, FRAC_PI_2)
    }

    pub fn cos(self) -> Interval {
        self.wave(f64::cos, 0.0)
    }

    pub fn tan(self) -> Interval {
        if self.meets(FRAC_PI_2, PI) { Interval::ANYTHING } else { self.monotone(f64::tan) }
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Interval {
        let ends = self.monotone(function);
        let min = if self.meets(crest + PI, TAU) { -1.0 } else { ends.min };
        Interval::new(min, if self.meets(crest, TAU) { 1.0 } else { ends.max })
    }

    /// Whether it holds `first` plus some whole number of periods.
    fn meets(self, first: f64, period: f64) -> bool {
        ((self.min - first) / period).ceil() <= ((self.max - first) / period).floor()
    }
}

impl Add for Interval {
    type Output = Interval;

    fn add(self, other: Interval) -> Interval {
        Interval::spanning([self.min + other.min, self.max + other.max])
    }
}

impl Neg for Interval {
    type Output = Interval;

    fn neg(self) -> Interval {
        Interval::new(-self.max, -self.min)
    }
}

impl Mul for Interval {
    type Output = Interval;

    /// An infinite end is never reached, so 0 times it is 0.
    fn mul(self, other: Interval) -> Interval {
        let corners = [(self.min, other.min), (self.min, other.max), (self.max, other.min), (self.max, other.max)];
        Interval::spanning(corners.map(|(a, b)| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }))
    }
}

impl Mul<f64> for Interval {
    type Output = Interval;

    fn mul(self, factor: f64) -> Interval {
        self * Interval::point(factor)
    }
}

impl From<[f64; 2]> for Interval {
    fn from([min, max]: [f64; 2]) -> Interval {
        Interval::new(min, max)
    }
}

impl From<Interval> for [f64; 2] {
    fn from(interval: Interval) -> [f64; 2] {
        [interval.min, interval.max]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_holds_the_values_at_points_inside() {
        type Pair = (fn(Interval) -> Interval, fn(f64) -> f64);
        let functions: [Pair; 11] = [
            (Interval::sin, f64::sin),
            (Interval::cos, f64::cos),
            (Interval::tan, f64::tan),
            (Interval::abs, f64::abs),
            (Interval::ln, f64::ln),
            (Interval::reciprocal, f64::recip),
            (|x| x.power(3.0), |x| x.powf(3.0)),
            (|x| x.power(-2.0), |x| x.powf(-2.0)),
            (|x| x.power(-1.0), |x| x.powf(-1.0)),
            (|x| x.power(0.5), |x| x.powf(0.5)),
            (|x| x * x + -x, |x| x * x - x),
        ];
        let grid = || (-16..=16).map(|step| f64::from(step) / 2.0);
        for (over, at) in functions {
            for (min, max) in grid().flat_map(|min| grid().filter(move |&max| max >= min).map(move |max| (min, max))) {
                let result = over(Interval::new(min, max));
                for value in (0..=32).map(|step| at(min + (max - min) * f64::from(step) / 32.0)) {
                    assert!(!value.is_finite() || result.contains(value), "{min}..{max}: {value} outside {result:?}");
                }
            }
        }
    }

    #[test]
    fn an_open_end_stays_open() {
        assert_eq!(Interval::ANYTHING.cos(), Interval::new(-1.0, 1.0));
        assert_eq!(Interval::NOT_NEGATIVE * 0.0, Interval::point(0.0));
        assert_eq!(Interval::NOT_NEGATIVE * -2.0, Interval::new(f64::NEG_INFINITY, 0.0));
    }
}
