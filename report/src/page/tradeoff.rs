//! What else could have been chosen: the other sites, or the other points of a Pareto front.

use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::{ObjectiveValue, Outcome, Point};
use itertools::Itertools;
use maud::Markup;

use super::chart;
use crate::figure::{Axis, Chart};
use crate::table::{Cell, Table, with_unit};

const MOST_SITES: usize = 12;

pub(super) fn ranking(outcome: &Outcome) -> Option<Markup> {
    let (objective, sites) = (
        outcome.objectives.first().filter(|_| outcome.ranking.len() > 1)?,
        &outcome.ranking[..outcome.ranking.len().min(MOST_SITES)],
    );
    let x = Axis::linear(with_unit(&objective.name, &objective.unit), sites.iter().map(|it| it.objective));
    let y = Axis::of_names("site", sites.iter().map(|it| it.site.clone()).collect(), usize::MAX);
    let mut plot = Chart::new(x, y.reversed());
    for (place, it) in sites.iter().enumerate() {
        plot.dot(
            0,
            (it.objective, place as f64),
            &format!("{}\n{} {}", it.site, rounded(it.objective, 6), objective.unit),
        );
    }
    Some(chart("Ranking of sites", plot, "The best feasible plan that the solver scored with the unit at each site."))
}

fn value(point: &Point, objective: &ObjectiveValue) -> Option<f64> {
    point.values.get(&objective.name)?.as_f64()
}

fn sites(point: &Point) -> String {
    point
        .placements
        .iter()
        .take(8)
        .map(|unit| unit.site_label())
        .chain((point.placements.len() > 8).then(|| "…".into()))
        .join(", ")
}

/// A plot of the first objective against each other one.
pub(super) fn fronts(outcome: &Outcome) -> impl Iterator<Item = Markup> {
    outcome.objectives.iter().skip(1).filter_map(|up| front(outcome, &outcome.objectives[0], up))
}

fn front(outcome: &Outcome, across: &ObjectiveValue, up: &ObjectiveValue) -> Option<Markup> {
    let points = outcome.front.iter().filter_map(|it| Some((it, (value(it, across)?, value(it, up)?)))).collect_vec();
    points.first()?;
    let x = Axis::linear(with_unit(&across.name, &across.unit), points.iter().map(|(_, place)| place.0));
    let mut plot = Chart::new(x, Axis::linear(with_unit(&up.name, &up.unit), points.iter().map(|(_, place)| place.1)));
    let tip = |point: &Point, (x, y)| {
        format!("{}: {}\n{}: {}\n{}", across.name, rounded(x, 6), up.name, rounded(y, 6), sites(point))
            .trim_end()
            .to_owned()
    };
    points.iter().for_each(|&(point, place)| plot.dot(0, place, &tip(point, place)));
    let compromise = across.value.zip(up.value)?;
    plot.highlight(1, compromise, &tip(&outcome.point, compromise));
    plot.name_dot(0, "non-dominated");
    plot.name_dot(1, "best compromise");
    Some(chart("Pareto front", plot, ""))
}

pub(super) fn front_table(outcome: &Outcome) -> Table {
    let has_gaps = outcome.front.iter().any(|point| point.gap.is_some());
    Table::of("Points of the front", &outcome.front, |point| {
        let values =
            outcome.objectives.iter().map(|it| (with_unit(&it.name, &it.unit), Cell::number(value(point, it))));
        values
            .chain(has_gaps.then(|| ("gap".into(), Cell::text(point.gap_words().unwrap_or("no bound".into())))))
            .chain((!outcome.point.placements.is_empty()).then(|| ("sites".into(), Cell::text(sites(point)))))
            .collect()
    })
}
