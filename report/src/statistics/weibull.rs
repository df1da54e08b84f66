//! Two-parameter Weibull fits of how long something takes, where some trials end before it happens.

use serde::Serialize;

/// The fewest trials with an event. A line through fewer has an r² that says nothing.
pub(crate) const FEWEST_FOR_WEIBULL: usize = 5;
/// The largest share of censored trials with which the least-squares fit is shown.
const MOST_CENSORED: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lifetime {
    /// Above 0.
    pub length: f64,
    /// Whether the trial ended at this length without the event.
    pub is_censored: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Weibull {
    /// α, by least squares on the Weibull plot: the length by which 63.2 % of trials have their event.
    pub scale: f64,
    /// β, the slope of that line.
    pub shape: f64,
    pub r_squared: f64,
    /// The same two by maximum likelihood.
    pub likeliest_scale: f64,
    pub likeliest_shape: f64,
    /// Whether so many trials are censored that only the fit by maximum likelihood is to be trusted. The line goes
    /// through the events alone, and so does not see for how long the others went without one.
    pub prefers_likeliest: bool,
}

/// The length of each event, with the share of trials that have theirs by then: Bernard's median ranks, with
/// Johnson's adjustment for censored trials.
pub(crate) fn plotting_positions(sample: &[Lifetime]) -> Vec<(f64, f64)> {
    let mut sample = sample.to_vec();
    sample.sort_by(|a, b| a.length.total_cmp(&b.length).then(a.is_censored.cmp(&b.is_censored)));
    let (count, mut rank) = (sample.len() as f64, 0.0);
    let position = |(before, event): (usize, &Lifetime)| {
        rank += (count + 1.0 - rank) / (count - before as f64 + 1.0);
        (event.length, (rank - 0.3) / (count + 0.4))
    };
    sample.iter().enumerate().filter(|(_, trial)| !trial.is_censored).map(position).collect()
}

impl Weibull {
    /// `None` for too few events, or events that all come at once.
    pub fn fit(sample: &[Lifetime]) -> Option<Weibull> {
        let positions = plotting_positions(sample);
        if positions.len() < FEWEST_FOR_WEIBULL || positions[0].0 == positions[positions.len() - 1].0 {
            return None;
        }
        let points: Vec<_> = positions.iter().map(|&(length, share)| (length.ln(), Weibull::height(share))).collect();
        let mean =
            |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / points.len() as f64;
        let (mid_x, mid_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let covariance = mean(&|x, y| (x - mid_x) * (y - mid_y));
        let shape = covariance / mean(&|x, _| (x - mid_x).powi(2));
        let r_squared = shape * covariance / mean(&|_, y| (y - mid_y).powi(2));
        let (likeliest_scale, likeliest_shape) = likeliest(sample, points.len() as f64, mid_x);
        let prefers_likeliest = (sample.len() - points.len()) as f64 > MOST_CENSORED * sample.len() as f64;
        let scale = (mid_x - mid_y / shape).exp();
        Some(Weibull { scale, shape, r_squared, likeliest_scale, likeliest_shape, prefers_likeliest })
    }

    /// The scale and the shape that a reader is shown.
    pub fn shown(&self) -> (f64, f64) {
        if self.prefers_likeliest { (self.likeliest_scale, self.likeliest_shape) } else { (self.scale, self.shape) }
    }

    /// Where a share lies on the vertical axis of a Weibull plot.
    pub fn height(share: f64) -> f64 {
        (-(1.0 - share).ln()).ln()
    }
}

/// Bisects the shape's likelihood equation, which rises with the shape. Lengths are scaled so that no power overflows.
fn likeliest(sample: &[Lifetime], events: f64, mean_log_event: f64) -> (f64, f64) {
    let longest = sample.iter().map(|trial| trial.length).fold(0.0, f64::max);
    let logs = || sample.iter().map(|trial| (trial.length / longest).ln());
    let powers = |shape: f64| logs().map(|log| (shape * log).exp()).sum::<f64>();
    let (mut low, mut high) = (1e-3_f64, 1e9);
    for _ in 0..64 {
        let shape = (low * high).sqrt();
        let weighted = logs().map(|log| log * (shape * log).exp()).sum::<f64>() / powers(shape);
        if weighted - 1.0 / shape < mean_log_event - longest.ln() { low = shape } else { high = shape }
    }
    (longest * (powers(low) / events).powf(1.0 / low), low)
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    const EVENTS: [f64; 8] = [45.0, 80.0, 120.0, 133.0, 190.0, 260.0, 310.0, 520.0];

    fn fit(events: &[f64], censored: &[f64]) -> Option<[f64; 5]> {
        let trials = |lengths: &[f64], is_censored| -> Vec<_> {
            lengths.iter().map(|&length| Lifetime { length, is_censored }).collect()
        };
        let it = Weibull::fit(&[trials(events, false), trials(censored, true)].concat())?;
        Some([it.shape, it.scale, it.r_squared, it.likeliest_shape, it.likeliest_scale])
    }

    #[test]
    fn it_matches_linregress_and_weibull_min() {
        assert_near(fit(&EVENTS, &[]).unwrap(), [1.3828572, 233.88328, 0.9837689, 1.5168376, 231.25145], 1e-6);
    }

    #[test]
    fn it_matches_when_censored_at_the_budget() {
        assert_near(fit(&EVENTS, &[600.0; 4]).unwrap(), [1.171619, 408.44757, 0.9554222, 1.0212471, 505.457], 1e-6);
    }

    #[test]
    fn it_matches_when_censored_among_the_events() {
        let found = fit(&EVENTS, &[100.0, 250.0, 600.0]).unwrap();
        assert_near(found, [1.3404148, 306.29783, 0.9762923, 1.3228026, 325.27343], 1e-6);
    }

    #[test]
    fn a_solver_that_mostly_fails_shows_a_scale_beyond_its_budget() {
        let trial = |length, is_censored| Lifetime { length, is_censored };
        let early = [20.0, 22.0, 25.0, 27.0, 30.0, 31.0, 35.0, 38.0, 40.0].map(|length| trial(length, false));
        let fit = Weibull::fit(&[&early[..], &[trial(2000.0, true); 41]].concat()).unwrap();
        assert!(fit.scale < 100.0 && fit.shown().0 > 2000.0, "{fit:?}");
        assert!(!Weibull::fit(&early).unwrap().prefers_likeliest);
    }

    #[test]
    fn few_or_equal_events_get_no_fit() {
        assert_eq!(fit(&EVENTS[..4], &[600.0; 20]), None);
        assert_eq!(fit(&[1.0; 9], &[]), None);
    }
}
