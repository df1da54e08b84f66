//! The Anderson–Darling test of whether a sample comes from some normal distribution.

use serde::Serialize;

use super::{Summary, normal_tail, sorted};

/// The formulas for the p-value hold from this size on.
pub(crate) const FEWEST_FOR_NORMALITY: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Normality {
    /// A².
    pub statistic: f64,
    /// By D'Agostino and Stephens's formulas.
    pub p_value: f64,
}

impl Normality {
    /// `None` for too few values, or values that differ by rounding alone.
    pub fn of(sample: &[f64]) -> Option<Normality> {
        let summary = Summary::of(sample).filter(|_| sample.len() >= FEWEST_FOR_NORMALITY)?;
        let deviation = summary.deviation.filter(|&deviation| deviation > 1e-9 * summary.mean.abs())?;
        let scores = sorted(sample.iter().map(|value| (value - summary.mean) / deviation));
        let count = scores.len() as f64;
        let log_tail = |z: f64| normal_tail(z).max(f64::MIN_POSITIVE).ln();
        let pairs = scores.iter().zip(scores.iter().rev()).enumerate();
        let sum: f64 = pairs.map(|(at, (low, high))| (2 * at + 1) as f64 * (log_tail(-low) + log_tail(*high))).sum();
        let statistic = -count - sum / count;
        // The last formula turns upwards far out, where the p-value is as good as 0.
        let a = (statistic * (1.0 + 0.75 / count + 2.25 / (count * count))).min(13.0);
        let p_value = match a {
            ..0.2 => 1.0 - (-13.436 + 101.14 * a - 223.73 * a * a).exp(),
            ..0.34 => 1.0 - (-8.318 + 42.796 * a - 59.938 * a * a).exp(),
            ..0.6 => (0.9177 - 4.279 * a - 1.38 * a * a).exp(),
            _ => (1.2937 - 5.709 * a + 0.0186 * a * a).exp(),
        };
        Some(Normality { statistic, p_value })
    }
}

#[cfg(test)]
mod tests {
    use super::super::{SKEWED, assert_near};
    use super::*;

    /// The p-values are those of `goodness_of_fit`, from 40,000 simulated samples.
    #[test]
    fn it_matches_anderson() {
        let even = [4.8, 5.1, 5.6, 4.4, 5.0, 5.3, 4.7, 5.9, 4.1, 5.2];
        let leaning = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 9.0, 12.0, 16.0];
        let tests = [&SKEWED[..], &even, &leaning].map(|sample| Normality::of(sample).unwrap());
        assert_near(tests.map(|it| it.statistic), [1.35389387266388, 0.10684036118852447, 0.305946705550749], 1e-10);
        assert_near(tests.map(|it| it.p_value), [0.000975, 0.99888, 0.53386], 0.1);
    }

    #[test]
    fn few_or_equal_values_get_no_test() {
        assert_eq!(Normality::of(&SKEWED[..7]), None);
        assert_eq!(Normality::of(&[32.0; 30]), None);
    }
}
