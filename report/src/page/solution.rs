//! The page for `grid solve`.

use std::collections::HashMap;

use gridlang_compiler::diagnostic::listed;
use gridlang_compiler::problem::Problem;
use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::{Dispatch, Explanation, Margin, Outcome, RequirementCheck, Status, Stop};
use gridlang_runtime::power_flow::PowerFlow;
use itertools::Itertools;
use maud::{Markup, html};

use super::network::{SIGHTS, diagram, sight};
use super::progress::{Series, convergence};
use super::state::{branch_loads, voltage_profile};
use super::storage::state_of_charge;
use super::tradeoff::{front_table, fronts, ranking};
use super::{page, prose, provenance, table, units};
use crate::comparison::Goal;
use crate::impact::Impact;
use crate::plan::value_cell;
use crate::scenarios::Scenarios;
use crate::setup::{Limits, Source};
use crate::table::{Cell, Table, percent, with_unit};

/// The most places that are named in one list.
const MOST_NAMED: usize = 20;

pub struct Solution<'a> {
    pub source: &'a Source,
    pub limits: Limits,
    /// The solver that was asked for.
    pub solver: &'a str,
    pub problem: &'a Problem,
    pub outcome: &'a Outcome,
    /// The network's state without the plan, and with it.
    pub before: Option<&'a PowerFlow>,
    pub after: Option<&'a PowerFlow>,
}

pub fn solution_page(solution: &Solution) -> String {
    study_page(solution, &Scenarios::default(), &Impact::default())
}

/// With the figures of the scenarios, and with what the plan does. The solution's states must be those of the worst.
pub fn study_page(solution: &Solution, scenarios: &Scenarios, impact: &Impact) -> String {
    let outcome = solution.outcome;
    let mut flags = vec![("--solver", solution.solver.to_owned()), ("--seed", outcome.seed.to_string())];
    flags.extend(crate::setup::given_gap(solution.problem).map(|gap| ("--gap", gap.to_string())));
    let plots = [ranking(outcome), branch_loads(solution), progress(outcome)];
    let drawn = outcome.point.scenarios.get(scenarios.worst).map(|scenario| &scenario.dispatch);
    let body = html! {
        (answer(outcome))
        (table(&impact.table))
        (network_limits(impact))
        (units("Placements", &outcome.point.placements, &solution.problem.devices))
        (state_of_charge(solution).unwrap_or_default())
        (table(&scenarios.table))
        (table(&conflict(outcome)))
        @if let (Some(_), [_, _, ..]) = (solution.after, &solution.problem.scenarios[..]) {
            p { "The network is drawn as it is in " code { (solution.problem.scenarios[scenarios.worst].name) } "." }
        }
        (diagram(solution))
        (voltage_profile(solution).unwrap_or_default())
        div.pair { @for plot in fronts(outcome).chain(plots.into_iter().flatten()) { (plot) } }
        (table(&front_table(outcome)))
        div.pair {
            (table(&margins(&outcome.constraints)))
            (table(&outcome.observability.as_ref().map(observation).unwrap_or_default()))
            (table(&dispatch(solution.problem, drawn.filter(|own| !own.is_empty()).unwrap_or(&outcome.point.dispatch))))
            (table(&values(solution.problem, outcome)))
        }
        (provenance(solution.source, &solution.source.command("solve", solution.limits, &flags)))
    };
    page(solution.source.file_name(), body)
}

fn answer(outcome: &Outcome) -> Markup {
    let (word, meaning) = match outcome.status {
        Status::Optimal if outcome.widest_gap().is_some() => {
            ("Optimal.", "The plan meets every constraint, and no plan is better by more than the gap.")
        }
        Status::Optimal => ("Optimal.", "The plan meets every constraint, and no plan is better."),
        Status::Feasible if !outcome.front.is_empty() => ("Feasible.", "The plan is the best compromise of the front."),
        Status::Feasible => ("Feasible.", "The plan meets every constraint. It is not proved best."),
        Status::Infeasible => ("Infeasible.", "No plan meets every constraint."),
        Status::NotFound => ("No plan found.", "Any plan shown is the nearest that the search came."),
    };
    let ending = match outcome.stopped {
        Some(Stop::Evaluations) => ", until the budget of evaluations ran out",
        Some(Stop::TimeLimit) => ", until the time limit",
        Some(Stop::Interrupted) => ", until it was interrupted",
        None => "",
    };
    html! {
        dl.answers {
            @for objective in outcome.objectives.iter().filter(|_| outcome.status.has_plan()) { div {
                dt { (objective.name) @if objective.maximize { ", maximised" } @else { ", minimised" } }
                dd { (Cell::number(objective.value).as_str()) " " (objective.unit) }
                @if let (Some(bound), Some(gap)) = (objective.bound, objective.gap.filter(|&gap| gap > 0.0)) {
                    p.note { "bound " (rounded(bound, 6)) ", gap " (percent(gap)) }
                }
            } }
        }
        div.verdict.bad[!outcome.status.has_plan()] {
            p { strong { (word) } " " (meaning) }
            @for sentence in outcome.faults.iter().chain(&outcome.notes) { p { (prose(sentence)) } }
            p.note {
                code { (outcome.solver) } " ran for " (rounded(outcome.seconds, 3)) " s"
                @if outcome.evaluations > 1 { " and scored " (outcome.evaluations) " plans" }
                (ending) "."
            }
        }
    }
}

fn network_limits(impact: &Impact) -> Markup {
    html! {
        @if !impact.broken.is_empty() {
            div.verdict.warning {
                p { strong { "Limits of the network are broken." } }
                @for sentence in &impact.broken { p { (prose(sentence)) } }
                @for sentence in &impact.remarks { p.note { (prose(sentence)) } }
            }
        } @else {
            @for sentence in &impact.remarks { p.note { (prose(sentence)) } }
        }
    }
}

fn progress(outcome: &Outcome) -> Option<Markup> {
    let objective = outcome.objectives.first().filter(|_| outcome.history.len() > 1 && outcome.front.is_empty())?;
    let goal = Goal { name: objective.name.clone(), unit: objective.unit.clone(), maximize: objective.maximize };
    let series = Series { index: 0, name: &outcome.solver, runs: &[outcome] };
    convergence(&[series], &goal, objective.bound.map(|bound| (bound, "proved bound")))
}

fn conflict(outcome: &Outcome) -> Table {
    Table::of("These cannot hold together", &outcome.conflict, |it| {
        vec![
            ("constraint".into(), Cell::text(&it.name)),
            ("at".into(), Cell::text(listed(it.at.iter(), MOST_NAMED, "and"))),
        ]
    })
}

fn margins(checks: &[RequirementCheck]) -> Table {
    let by_margin = |a: &&Margin, b: &&Margin| a.margin.unwrap_or(0.0).total_cmp(&b.margin.unwrap_or(0.0));
    Table::of("Constraints", checks, |check| {
        let tightest = check.broken.iter().min_by(by_margin).or(check.tightest.as_ref());
        let margin = tightest.and_then(|it| it.margin).map(|margin| format!("{} {}", rounded(margin, 4), check.unit));
        let places = match &check.broken[..] {
            [] => tightest.map_or(String::new(), Margin::place),
            broken => listed(broken.iter().map(Margin::place), MOST_NAMED, "and"),
        };
        vec![
            ("constraint".into(), Cell::text(&check.name)),
            ("checked".into(), Cell::count(check.checked)),
            ("broken".into(), Cell::count(check.broken.len())),
            ("least margin".into(), margin.map_or(Cell::Empty, Cell::Text)),
            ("at".into(), if places.is_empty() { Cell::Empty } else { Cell::Text(places) }),
        ]
    })
}

fn observation(explanation: &Explanation) -> Table {
    let counts = explanation.buses.iter().map(sight).sorted().dedup_with_count();
    let mut table = Table::of("Observability", counts, |(count, sight)| {
        vec![("state".into(), Cell::text(SIGHTS[sight].1)), ("buses".into(), Cell::count(count))]
    });
    let rank =
        explanation.rank.map(|it| format!("The measurement equations have numerical rank {} of {}.", it.rank, it.full));
    table.notes.extend(rank);
    table
}

fn dispatch(problem: &Problem, generators: &[Dispatch]) -> Table {
    Table::of("Dispatch", generators, |it| {
        let figures = [("p (MW)", it.p, 2), ("q (Mvar)", it.q, 2), ("voltage (pu)", it.voltage, 4)];
        let figures =
            figures.map(|(name, value, places)| (name.into(), Cell::Number(value, format!("{value:.places$}"))));
        [("generator".into(), Cell::text(format!("bus {}", it.bus)))]
            .into_iter()
            .chain(figures)
            .take(if problem.is_dc() { 2 } else { 4 })
            .collect()
    })
}

fn values(problem: &Problem, outcome: &Outcome) -> Table {
    let point = &outcome.point;
    let named = problem.values.iter().map(|value| (&value.name, &value.unit));
    let units: HashMap<_, _> = named.chain(problem.vars.iter().map(|var| (&var.name, &var.unit))).collect();
    Table::of("Values", point.values.iter().chain(&point.vars), |(name, value)| {
        let label = with_unit(name, units.get(name).map_or("", |unit| unit));
        vec![("name".into(), Cell::text(label)), ("value".into(), value_cell(value))]
    })
}
