//! Turns the end of a run into a result. Whatever the solver claims, its plan is checked from scratch.

use std::sync::atomic::Ordering::Relaxed;

use gridlang_compiler::problem::Problem;
use itertools::Itertools;

use super::Finish;
use crate::check::{blank, hidden_rules, inspect, without_units};
use crate::outcome::{Outcome, RankedSite, Stop};
use crate::search::{Record, Search};
use crate::verdict::{Verdict, judge};

const SITES_RANKED: usize = 12;

pub(crate) fn conclude(search: Search, finish: Finish, solver: &str, seed: u64) -> Outcome {
    let seconds = search.started.elapsed().as_secs_f64();
    let limit = limit_reached(&search);
    let (mut outcome, verdict) = check(&search, &finish);
    let doubts = search.dispatch.as_ref().map(|pool| pool.notes.clone()).unwrap_or_default();
    let (study, power_flows, record) = (search.study, search.power_flows(), search.record);
    outcome.status = verdict.status;
    for (rank, objective) in outcome.objectives.iter_mut().enumerate() {
        let sign = if objective.maximize { -1.0 } else { 1.0 };
        objective.bound = verdict.bounds.get(rank).map(|bound| sign * bound + 0.0);
        let distance = objective.value.zip(objective.bound).filter(|_| outcome.status.has_plan());
        objective.gap =
            distance.map(|(value, bound)| if value == bound { 0.0 } else { (value - bound).abs() / value.abs() });
        objective.gap = objective.gap.filter(|gap| gap.is_finite());
    }
    let stopped = limit.filter(|_| !verdict.is_proved());
    outcome.notes.splice(0..0, verdict.note.into_iter().chain(finish.notes).chain(doubts).unique());
    if !outcome.status.has_plan() {
        outcome.notes = outcome.notes.into_iter().chain(hidden_rules(&study.problem)).unique().collect();
    }
    Outcome {
        solver: solver.into(),
        without: without_units(study),
        evaluations: record.evaluations,
        power_flows,
        seconds,
        seed,
        evaluations_to_feasible: record.evaluations_to_feasible,
        stopped,
        conflict: if outcome.status.has_plan() { Vec::new() } else { finish.conflict },
        ranking: if finish.ranking.is_empty() { ranking(&study.problem, &record) } else { finish.ranking },
        history: record.history,
        diversity: record.diversity,
        ..outcome
    }
}

/// Checks the best plan from scratch, and weighs the solver's proof against it.
pub(super) fn check(search: &Search, finish: &Finish) -> (Outcome, Verdict) {
    let study = search.study;
    let outcome = search.record.best.as_ref().map_or_else(|| blank(&study.problem), |(plan, _)| inspect(study, plan));
    let signed = outcome.objectives.iter().map(|it| it.value.map(|value| if it.maximize { -value } else { value }));
    let values = signed.collect::<Option<Vec<f64>>>().filter(|_| outcome.status.has_plan());
    let verdict = judge(values.as_deref(), &finish.proof, &study.prepared.resolutions, finish.gap);
    (outcome, verdict)
}

fn ranking(problem: &Problem, record: &Record) -> Vec<RankedSite> {
    let Some(objective) = problem.objectives.first() else { return Vec::new() };
    let best = record.site_bests.iter().sorted_by(|a, b| a.1.total_cmp(b.1)).take(SITES_RANKED);
    let ranked = |(&slot, value)| RankedSite {
        site: problem.site_label(problem.site(slot)),
        objective: objective.sense.sign() * value,
    };
    best.map(ranked).collect()
}

pub(super) fn limit_reached(search: &Search) -> Option<Stop> {
    match () {
        () if search.budget.stop.load(Relaxed) => Some(Stop::Interrupted),
        () if search.remaining() == 0 => Some(Stop::Evaluations),
        () => search.is_interrupted().then_some(Stop::TimeLimit),
    }
}
