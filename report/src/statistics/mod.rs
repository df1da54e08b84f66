//! Statistics of samples. The tests hold SciPy 1.17's values.

mod fronts;
mod normality;
mod ranks;
mod summary;
mod weibull;

pub(crate) use fronts::{hypervolume, mean_distance, undominated};
pub(crate) use normality::{FEWEST_FOR_NORMALITY, Normality};
pub(crate) use ranks::{FEWEST_FOR_RANKS, RankTest, holm};
pub(crate) use summary::{Summary, quantile, sorted, wilson_interval};
pub(crate) use weibull::{FEWEST_FOR_WEIBULL, Lifetime, Weibull, plotting_positions};

/// The probability that a standard normal value is above `z`.
fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / std::f64::consts::SQRT_2)
}

#[cfg(test)]
const SKEWED: [f64; 12] = [12.1, 9.8, 11.4, 10.2, 15.9, 10.9, 9.9, 13.3, 10.4, 11.0, 21.5, 10.1];

#[cfg(test)]
#[track_caller]
fn assert_near<const N: usize>(found: [f64; N], expected: [f64; N], tolerance: f64) {
    let is_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= tolerance * expected);
    assert!(is_near, "found {found:?}, expected {expected:?}");
}
