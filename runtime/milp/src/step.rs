//! Numbers that are whole multiples of one step.

use crate::tolerance::{BOUND_NOISE, WHOLE};

/// Beyond this, too few digits are left to tell a whole number from any other.
const LARGEST_ROUNDED: f64 = 1e12;
/// Every whole number below this is exact.
const LARGEST_EXACT: f64 = 9e15;

/// The greatest common divisor of numbers that have at most four decimals, or are simple multiples of the smallest.
pub fn common_step(numbers: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let is_whole = |number: f64, scale: f64| {
        let scaled = (number * scale).abs();
        let is_exact = scale == 1.0 && scaled.fract() == 0.0 && scaled < LARGEST_EXACT;
        is_exact || (scaled < LARGEST_ROUNDED && (scaled - scaled.round()).abs() <= WHOLE * scaled)
    };
    let smallest = numbers.clone().map(f64::abs).filter(|&x| x > 0.0).fold(f64::INFINITY, f64::min);
    let scales = [1.0, 1e2, 1e4, 60.0 / smallest];
    let scale = scales.into_iter().find(|&scale| numbers.clone().all(|number| is_whole(number, scale)))?;
    let mut divisor = 0;
    for number in numbers {
        let mut other = (number * scale).abs().round() as u64;
        while other != 0 && divisor != 1 {
            (divisor, other) = (other, divisor % other);
        }
    }
    Some(divisor.max(1) as f64 / scale)
}

/// Raises a lower bound to the next cost that a point can have.
pub(crate) fn round_bound(bound: f64, step: Option<f64>) -> f64 {
    let Some(step) = step.filter(|_| bound.is_finite()) else { return bound };
    let steps = bound / step;
    (steps - BOUND_NOISE.0 - BOUND_NOISE.1 * steps.abs()).ceil() * step
}

/// The largest power of two that is no more than a positive number. Scaling by it rounds nothing.
pub(crate) fn power_of_two(number: f64) -> f64 {
    number.log2().floor().clamp(-1000.0, 1000.0).exp2()
}

/// A big-M of eight bits that is no less than a positive number. One that differs from another coefficient only in its
/// ninth digit gives an engine pivots that it cannot tell from zero.
pub fn coarse_big_m(least: f64) -> f64 {
    let unit = power_of_two(least) / 128.0;
    (least / unit).ceil() * unit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_found_at_any_scale_and_never_invented() {
        let step = |numbers: &[f64]| common_step(numbers.iter().copied());
        assert_eq!(step(&[0.1 + 0.2, 0.3, 1.2]), Some(0.3));
        assert_eq!(step(&[4e12, 6.0]), Some(2.0));
        assert!(step(&[2e-12, 3e-12]).is_some_and(|step| (step / 1e-12 - 1.0).abs() < 1e-14));
        assert_eq!(step(&[1e9 + 0.00005, 1.0]), None);
        assert_eq!(step(&[1.0, std::f64::consts::SQRT_2]), None);
    }
}
