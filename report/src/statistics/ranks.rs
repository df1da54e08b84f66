//! The Mann–Whitney test of whether one sample tends to lie below another.

use std::cmp::Ordering;

use serde::Serialize;

use super::normal_tail;

/// The normal approximation holds from this size on.
pub(crate) const FEWEST_FOR_RANKS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct RankTest {
    /// The pairs in which the first sample's value is the greater, with ties as halves.
    pub u: f64,
    /// Two-sided, corrected for ties and for continuity.
    pub p_value: f64,
    /// The chance that the first sample's value is the lesser, with ties as halves: Vargha and Delaney's A.
    pub first_wins: f64,
}

impl RankTest {
    pub fn of<T>(first: &[T], second: &[T], order: impl Fn(&T, &T) -> Ordering) -> Option<RankTest> {
        if first.len().min(second.len()) < FEWEST_FOR_RANKS {
            return None;
        }
        let mut pooled: Vec<_> = first.iter().map(|it| (it, true)).chain(second.iter().map(|it| (it, false))).collect();
        pooled.sort_by(|a, b| order(a.0, b.0));
        let (mut u, mut seconds_below, mut ties) = (0.0, 0.0, 0.0);
        for group in pooled.chunk_by(|a, b| order(a.0, b.0).is_eq()) {
            let (size, firsts) = (group.len() as f64, group.iter().filter(|it| it.1).count() as f64);
            u += firsts * (seconds_below + 0.5 * (size - firsts));
            seconds_below += size - firsts;
            ties += size.powi(3) - size;
        }
        let (pairs, count) = (first.len() as f64 * second.len() as f64, pooled.len() as f64);
        let variance = pairs / 12.0 * (count + 1.0 - ties / (count * (count - 1.0)));
        let distance = (u - pairs / 2.0).abs() - 0.5;
        let p_value = if distance > 0.0 { 2.0 * normal_tail(distance / variance.sqrt()) } else { 1.0 };
        Some(RankTest { u, p_value, first_wins: 1.0 - u / pairs })
    }
}

/// Holm's adjustment of p-values for their number.
pub(crate) fn holm(p_values: &[f64]) -> Vec<f64> {
    let count_from = |p: f64| p_values.iter().filter(|&&other| other >= p).count() as f64;
    let adjusted = |p: f64| p_values.iter().filter(|&&it| it <= p).map(|&it| it * count_from(it)).fold(0.0, f64::max);
    p_values.iter().map(|&p| adjusted(p).min(1.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::{SKEWED, assert_near};
    use super::*;

    #[test]
    fn it_matches_mannwhitneyu() {
        let other = [11.2, 14.0, 16.3, 12.8, 10.6, 18.1, 13.9, 15.2, 12.0];
        let test = RankTest::of(&SKEWED, &other, f64::total_cmp).unwrap();
        assert_near([test.u, test.p_value, test.first_wins], [27.0, 0.059663381250402686, 0.75], 1e-12);
    }

    #[test]
    fn it_matches_with_ties_and_failed_runs() {
        let first = [32.0, 32.0, 33.0, 32.0, 34.0, 33.0, 32.0, 32.0, 35.0, 33.0];
        let second = [33.0, 34.0, 34.0, 35.0, 33.0, 36.0, f64::INFINITY, 34.0, 32.0, f64::INFINITY, 35.0];
        let test = RankTest::of(&first, &second, f64::total_cmp).unwrap();
        assert_near([test.u, test.p_value], [20.0, 0.012897488582855644], 1e-12);
    }

    #[test]
    fn equal_samples_do_not_differ_and_small_ones_get_no_test() {
        assert_eq!(RankTest::of(&[1; 9], &[1; 9], Ord::cmp).unwrap().p_value, 1.0);
        assert_eq!(RankTest::of(&[1; 9], &[2; 7], Ord::cmp), None);
    }

    #[test]
    fn holm_scales_by_rank_and_keeps_the_order() {
        let adjusted: [f64; 4] = holm(&[0.04, 0.01, 0.03, 0.6]).try_into().unwrap();
        assert_near(adjusted, [0.09, 0.04, 0.09, 0.6], 1e-12);
    }
}
