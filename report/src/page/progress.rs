//! How searches go: their best objective and their spread, against the plans scored.

use gridlang_runtime::outcome::Outcome;
use itertools::Itertools;
use maud::Markup;

use super::chart;
use crate::comparison::Goal;
use crate::figure::{Axis, Chart, Point};
use crate::statistics::{quantile, sorted};
use crate::table::with_unit;

const SAMPLES: u32 = 160;
/// A search's first plans are guesses, whose values would flatten the rest of its curve.
const GUESSES: u64 = 20;

pub(super) struct Series<'a> {
    /// Picks the colour.
    pub index: usize,
    pub name: &'a str,
    pub runs: &'a [&'a Outcome],
}

/// The lower quartile, the median and the upper quartile over runs, at one count of evaluations.
type Quartiles = (f64, [f64; 3]);

/// `level` is a value to draw a line at, and its name.
pub(super) fn convergence(all: &[Series], goal: &Goal, level: Option<(f64, &str)>) -> Option<Markup> {
    // Until a run has a feasible plan it counts as the worst, which keeps the quartiles from flattering it.
    let value_at = |run: &Outcome, count: f64| {
        let reached = run.history.iter().take_while(|step| step.evaluations as f64 <= count).last();
        reached.map_or(f64::INFINITY, |step| goal.sign() * step.objective)
    };
    let curve = |series: &Series| {
        let start = series.runs.iter().filter_map(|run| Some(run.history.first()?.evaluations)).min()?;
        let is_long = series.runs.iter().any(|run| run.evaluations >= 10 * GUESSES);
        let start = if is_long { start.max(GUESSES) } else { start };
        let signed = quartiles(series.runs, start, value_at).into_iter();
        Some(signed.map(|(count, values)| (count, values.map(|value| goal.sign() * value))).collect_vec())
    };
    let curves = all.iter().filter_map(|series| Some((series, curve(series)?))).collect_vec();
    let mut plot = banded(&curves, with_unit(&format!("best {}", goal.name), &goal.unit), level.map(|level| level.0))?;
    level.into_iter().for_each(|(value, name)| plot.level(value, name));
    let note =
        "The median over the runs, from when half of them have a feasible plan, and the band between the quartiles.";
    Some(chart("Convergence", plot, if all.iter().any(|series| series.runs.len() > 1) { note } else { "" }))
}

pub(super) fn diversity(all: &[Series]) -> Option<Markup> {
    let value_at = |run: &Outcome, count: f64| {
        let reached = run.diversity.partition_point(|sample| sample.0 as f64 <= count);
        run.diversity.get(reached.saturating_sub(1)).map_or(f64::INFINITY, |sample| sample.1)
    };
    let curve = |series: &Series| {
        let start = series.runs.iter().filter_map(|run| Some(run.diversity.first()?.0)).min()?;
        Some(quartiles(series.runs, start, value_at))
    };
    let curves = all.iter().filter_map(|series| Some((series, curve(series)?))).collect_vec();
    let plot = banded(&curves, "diversity (0 is all alike)".into(), Some(0.0))?;
    Some(chart("Swarm diversity", plot, "The mean distance of a swarm's members from their centre."))
}

fn quartiles(runs: &[&Outcome], start: u64, value_at: impl Fn(&Outcome, f64) -> f64) -> Vec<Quartiles> {
    let Some(end) = runs.iter().map(|run| run.evaluations).max().filter(|&end| end > 0) else { return Vec::new() };
    let (start, end) = (start.max(1) as f64, end as f64);
    let counts = (0..=SAMPLES).map(|step| (start * (end / start).powf(f64::from(step) / f64::from(SAMPLES))).round());
    let at = |count: f64| {
        let values = sorted(runs.iter().map(|run| value_at(run, count)));
        (count, [0.25, 0.5, 0.75].map(|share| quantile(&values, share)))
    };
    counts.dedup().map(at).filter(|(_, [_, median, _])| median.is_finite()).collect()
}

fn banded(curves: &[(&Series, Vec<Quartiles>)], label: String, also: Option<f64>) -> Option<Chart> {
    let samples = curves.iter().flat_map(|(_, curve)| curve);
    samples.clone().next()?;
    let x = Axis::logarithmic("evaluations", samples.clone().map(|sample| sample.0));
    let mut plot = Chart::new(x, Axis::linear(label, samples.flat_map(|sample| sample.1).chain(also)));
    for (series, curve) in curves.iter().filter(|(_, curve)| !curve.is_empty()) {
        let side = |which: usize| curve.iter().map(move |(count, values)| -> Point { (*count, values[which]) });
        plot.area(series.index, side(0).chain(side(2).rev()));
        plot.line(series.index, side(1));
        plot.name_line(series.index, series.name);
    }
    Some(plot)
}
