//! The page for `grid compare`.

use std::collections::BTreeMap;

use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::{Outcome, Placement};
use itertools::Itertools;
use maud::{Markup, html};

use super::network::saved_plan;
use super::progress::{Series, convergence, diversity};
use super::{chart, page, provenance, table};
use crate::comparison::{Analysis, Goal, Standing, points_of};
use crate::figure::{Axis, Chart, Layout};
use crate::statistics::{Weibull, plotting_positions};
use crate::table::{Cell, Table, percent, with_unit};

/// The most bars in the chart of sites.
const MOST_BARS: usize = 120;

pub fn comparison_page(analysis: &Analysis) -> String {
    let solvers = analysis.solvers.iter().enumerate();
    let series = solvers.map(|(index, it)| Series { index, name: it.solver, runs: &it.runs }).collect_vec();
    // The first objective says little of a front.
    let goal = analysis.study.objectives.first().filter(|_| analysis.joint_front.is_none());
    let level = analysis.reference.as_ref().and_then(|reference| {
        Some((*reference.objectives.first()?, if reference.proved { "proved optimum" } else { "best known" }))
    });
    let plots = [
        goal.and_then(|goal| convergence(&series, goal, level)),
        goal.zip(level).map(|(goal, level)| box_plots(&analysis.solvers, goal, level)),
        weibull_plot(&analysis.solvers),
        diversity(&series),
    ];
    let fronts = (1..analysis.study.objectives.len()).filter_map(|up| front_plot(analysis, up));
    let body = html! {
        @for each in analysis.tables() { (table(&each)) }
        div.pair { @for plot in fronts.chain(plots.into_iter().flatten()) { (plot) } }
        (site_shares(&analysis.solvers).unwrap_or_default())
        (best_plans(analysis))
        (provenance(&analysis.study.model, &analysis.command))
    };
    page(&format!("Solvers compared on {}", analysis.study.model.file_name()), body)
}

/// The first objective against another.
fn front_plot(analysis: &Analysis, up: usize) -> Option<Markup> {
    let (joint, goals) = (analysis.joint_front.as_ref()?, &analysis.study.objectives);
    let bests = analysis.solvers.iter().enumerate();
    let bests = bests.filter_map(|(index, it)| Some((index, it.solver, points_of(goals, it.best?)))).collect_vec();
    let axis = |at: usize| {
        let points = bests.iter().flat_map(|(.., points)| points).chain(&joint.points);
        Axis::linear(with_unit(&goals[at].name, &goals[at].unit), points.map(|point| point[at]))
    };
    let mut plot = Chart::new(axis(0), axis(up));
    let is_flat = goals.len() == 2;
    if is_flat {
        plot.guide(joint.points.iter().map(|point| (point[0], point[up])));
    }
    // The fullest front goes underneath.
    for (index, name, points) in bests.iter().sorted_by_key(|(.., points)| std::cmp::Reverse(points.len())) {
        for point in points {
            let values = goals.iter().zip(point).map(|(goal, &value)| format!("{}: {}", goal.name, rounded(value, 6)));
            plot.dot(*index, (point[0], point[up]), &format!("{name}\n{}", values.format("\n")));
        }
    }
    for (index, name, _) in &bests {
        plot.name_dot(*index, name);
    }
    let joint = if is_flat { " The line is the joint front of all runs." } else { "" };
    Some(chart("Pareto fronts", plot, &format!("Each solver's run with the largest hypervolume.{joint}")))
}

fn box_plots(solvers: &[Standing], goal: &Goal, (level, level_name): (f64, &str)) -> Markup {
    let x = Axis::of_names("solver", solvers.iter().map(|it| it.solver.to_owned()).collect(), usize::MAX);
    let values = solvers.iter().flat_map(Standing::first_values);
    let mut plot = Chart::new(x, Axis::linear(with_unit(&goal.name, &goal.unit), values));
    plot.level(level, level_name);
    for (index, standing) in solvers.iter().enumerate() {
        let (Some(summary), x) = (standing.objective, index as f64) else { continue };
        let (low, high) = (summary.lower_quartile, summary.upper_quartile);
        let is_inside = |value: &f64| (low - 1.5 * (high - low)..=high + 1.5 * (high - low)).contains(value);
        let (least, most) = standing.first_values().filter(is_inside).minmax().into_option().unwrap_or((low, high));
        plot.stroke([(x, least.min(low)), (x, low)]);
        plot.stroke([(x, high), (x, most.max(high))]);
        let tip = format!("{}\nmedian {}", standing.solver, rounded(summary.median, 6));
        plot.bar(index, ((x - 0.25, low), (x + 0.25, high)), &tip);
        for (y, reach) in [(least, 0.1), (summary.median, 0.25), (most, 0.1)] {
            plot.stroke([(x - reach, y), (x + reach, y)]);
        }
        for value in standing.first_values().filter(|value| !is_inside(value)) {
            plot.dot(index, (x, value), &rounded(value, 6));
        }
    }
    chart("Final objective", plot, "The feasible runs' quartiles and median. Whiskers reach up to 1.5 times the box.")
}

fn weibull_plot(solvers: &[Standing]) -> Option<Markup> {
    let fits = solvers.iter().enumerate().filter_map(|(index, it)| Some((index, it, it.weibull?)));
    let fits = fits.map(|(index, it, fit)| (index, it.solver, fit, plotting_positions(&it.lifetimes()))).collect_vec();
    let points = fits.iter().flat_map(|(.., points)| points);
    let (low, high) = points.clone().map(|point| Weibull::height(point.1)).minmax().into_option()?;
    let (low, high) = (low - 0.4, high + 0.4);
    let ticks = [0.001, 0.01, 0.02, 0.05, 0.1, 0.25, 0.4, 0.632, 0.9, 0.99]
        .map(|it| (Weibull::height(it), rounded(100.0 * it, 3)));
    let ticks = ticks.into_iter().filter(|tick| (low..high).contains(&tick.0)).collect();
    let x = Axis::logarithmic("evaluations", points.map(|point| point.0));
    let (shortest, longest) = (x.low, x.high);
    let mut plot = Chart::new(x, Axis::with_ticks("runs with a feasible plan (%)", low, high, ticks));
    for (index, name, fit, points) in &fits {
        let (scale, shape) = fit.shown();
        let end = |height: f64| (scale * (height / shape).exp()).clamp(shortest, longest);
        plot.line(*index, [low, high].map(end).map(|length| (length, shape * (length / scale).ln())));
        for &(length, share) in points {
            plot.dot(*index, (length, Weibull::height(share)), &format!("{name}\n{length} evaluations"));
        }
        plot.name_dot(*index, name);
    }
    Some(chart("Weibull plot", plot, "Evaluations to the first feasible plan. A line crosses 63.2 % at its scale."))
}

fn site_shares(solvers: &[Standing]) -> Option<Markup> {
    let mut shares = BTreeMap::new();
    for (index, standing) in solvers.iter().enumerate() {
        let plans = standing.runs.iter().filter(|run| run.status.has_plan());
        for unit in plans.flat_map(|run| run.point.placements.iter().unique_by(|unit| unit.site_label())) {
            let site = shares.entry((unit.branch.clone(), unit.bus)).or_insert((unit, vec![0.0; solvers.len()]));
            site.1[index] += 1.0 / standing.feasible as f64;
        }
    }
    let total = |site: &(_, Vec<f64>)| site.1.iter().sum::<f64>();
    let shown = (MOST_BARS / solvers.len().max(1)).clamp(1, 40);
    let sites = shares.values().sorted_by(|a, b| total(b).total_cmp(&total(a))).take(shown).collect_vec();
    let has_branches = sites.iter().any(|site| site.0.branch.is_some());
    sites.first()?;
    let names = sites.iter().map(|site| site.0.site()).collect_vec();
    let room = 130 / (names.iter().map(String::len).max().unwrap_or(0) + 1);
    let sites = &sites[..sites.len().min(room)];
    let x = Axis::of_names(if has_branches { "site" } else { "bus" }, names[..sites.len()].to_vec(), usize::MAX);
    let mut plot = Chart::new(x, Axis::linear("share of feasible runs (%)", [0.0, 100.0])).wide();
    let width = 0.76 / solvers.len() as f64;
    for (index, standing) in solvers.iter().enumerate() {
        plot.name_bar(index, standing.solver);
        for (place, (unit, shares)) in sites.iter().enumerate().filter(|(_, site)| site.1[index] > 0.0) {
            let left = place as f64 - 0.38 + width * index as f64;
            let tip = format!("{}\n{}: {}", unit.site_label(), standing.solver, percent(shares[index]));
            plot.bar(index, ((left, 0.0), (left + 0.85 * width, 100.0 * shares[index])), &tip);
        }
    }
    let note = format!("The {} most chosen of the {} sites that any run chose.", sites.len(), shares.len());
    Some(chart("How often each site was chosen", plot, if sites.len() < shares.len() { &note } else { "" }))
}

fn best_plans(analysis: &Analysis) -> Markup {
    let sketch = &analysis.study.network;
    let bests = analysis.solvers.iter().filter_map(|it| Some((it.solver, it.best?))).collect_vec();
    let summary = Table::of("Each solver's best plan", &bests, |&(solver, run): &(&str, &Outcome)| {
        let mut row = vec![("solver".into(), Cell::text(solver)), ("seed".into(), Cell::text(run.seed.to_string()))];
        row.extend(run.objectives.iter().map(|it| (with_unit(&it.name, &it.unit), Cell::number(it.value))));
        row.push(("units".into(), Cell::count(run.point.placements.len())));
        row.into_iter().unique_by(|(heading, _)| heading.clone()).collect()
    });
    // Solvers that agree share a drawing.
    let mut plans: Vec<(Vec<&str>, &[Placement])> = Vec::new();
    for &(solver, run) in bests.iter().filter(|(_, run)| !run.point.placements.is_empty()) {
        match plans.iter_mut().find(|(_, units)| *units == run.point.placements) {
            Some((solvers, _)) => solvers.push(solver),
            None => plans.push((vec![solver], &run.point.placements)),
        }
    }
    let layout = (!plans.is_empty()).then(|| Layout::of(sketch, &[]));
    let drawing = |solvers: &[&str], units: &[Placement]| {
        Some(saved_plan(&format!("Best plan of {}", solvers.join(", ")), sketch, layout.as_ref()?, units))
    };
    html! { (table(&summary)) div.pair { @for (solvers, units) in &plans { (drawing(solvers, units).unwrap_or_default()) } } }
}
