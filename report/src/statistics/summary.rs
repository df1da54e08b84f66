//! Where a sample lies, and how widely.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Summary {
    pub minimum: f64,
    pub lower_quartile: f64,
    pub median: f64,
    pub upper_quartile: f64,
    pub maximum: f64,
    pub mean: f64,
    /// With n − 1 below the line, so a single value has none.
    pub deviation: Option<f64>,
}

impl Summary {
    pub fn of(sample: &[f64]) -> Option<Summary> {
        let sample = sorted(sample.iter().copied());
        let (minimum, maximum, count) = (*sample.first()?, *sample.last()?, sample.len() as f64);
        // Measured from the minimum, equal values have exactly their own mean and no deviation.
        let mean = minimum + sample.iter().map(|value| value - minimum).sum::<f64>() / count;
        let squares: f64 = sample.iter().map(|value| (value - mean).powi(2)).sum();
        let [lower_quartile, median, upper_quartile] = [0.25, 0.5, 0.75].map(|share| quantile(&sample, share));
        let deviation = (count > 1.0).then(|| (squares / (count - 1.0)).sqrt());
        Some(Summary { minimum, lower_quartile, median, upper_quartile, maximum, mean, deviation })
    }
}

pub(crate) fn sorted(sample: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut sample: Vec<f64> = sample.into_iter().collect();
    sample.sort_by(f64::total_cmp);
    sample
}

/// Interpolates between the two nearest values of a sample that is sorted and not empty.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if below == above { below } else { below + place.fract() * (above - below) }
}

/// Wilson's 95 % interval for a rate of success.
pub(crate) fn wilson_interval(successes: usize, trials: usize) -> [f64; 2] {
    const Z: f64 = 1.959963984540054;
    let (successes, trials) = (successes as f64, trials as f64);
    let reach = Z * (successes * (trials - successes) / trials + Z * Z / 4.0).sqrt();
    [-reach, reach].map(|offset| ((successes + Z * Z / 2.0 + offset) / (trials + Z * Z)).clamp(0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::super::{SKEWED, assert_near};
    use super::*;

    #[test]
    fn a_summary_matches_numpy() {
        let it = Summary::of(&SKEWED).unwrap();
        let order = [it.minimum, it.lower_quartile, it.median, it.upper_quartile, it.maximum];
        assert_near(order, [9.8, 10.175, 10.95, 12.4, 21.5], 1e-12);
        assert_near([it.mean, it.deviation.unwrap()], [12.208333333333334, 3.4094676559500745], 1e-12);
    }

    #[test]
    fn tiny_samples_have_only_what_they_can() {
        assert_eq!(Summary::of(&[]), None);
        assert_eq!(Summary::of(&[3.0]).unwrap().deviation, None);
        assert_eq!(Summary::of(&[0.1; 3]).unwrap().deviation, Some(0.0));
    }

    #[test]
    fn the_interval_matches_binomtest() {
        assert_near(wilson_interval(19, 30), [0.45513563654794875, 0.7812607919389928], 1e-12);
    }
}
