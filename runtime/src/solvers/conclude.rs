//! Turns the end of a run into a result. Whatever the solver claims, its plan is checked from scratch.

use std::sync::atomic::Ordering::Relaxed;

use gridlang_compiler::problem::Problem;
use itertools::Itertools;

use super::{Finish, Proof};
use crate::inspect::{blank, inspect};
use crate::outcome::{Outcome, RankedSite, Status, Stop};
use crate::search::{Record, Search};

const SITES_RANKED: usize = 12;

pub(crate) fn conclude(search: Search, finish: Finish, solver: &str, seed: u64) -> Outcome {
    let seconds = search.started.elapsed().as_secs_f64();
    let stopped = why_stopped(&search, &finish);
    let (study, power_flows, record) = (search.study, search.power_flows(), search.record);
    let mut outcome = record.best.as_ref().map_or_else(|| blank(&study.problem), |(plan, _)| inspect(study, plan));
    outcome.status = match (outcome.status, finish.proof) {
        (Status::Feasible, Proof::Optimal) => Status::Optimal,
        (Status::NotFound, Proof::Infeasible) => Status::Infeasible,
        (status, _) => status,
    };
    for (rank, objective) in outcome.objectives.iter_mut().enumerate() {
        let sign = if objective.maximize { -1.0 } else { 1.0 };
        let proved = finish.bounds.get(rank).map(|bound| sign * bound + 0.0).filter(|bound| bound.is_finite());
        objective.bound = if outcome.status == Status::Optimal { objective.value } else { proved };
        let distance = objective.value.zip(objective.bound).filter(|_| outcome.status.has_plan());
        objective.gap =
            distance.map(|(value, bound)| if value == bound { 0.0 } else { (value - bound).abs() / value.abs() });
        objective.gap = objective.gap.filter(|gap| gap.is_finite());
    }
    outcome.notes.splice(0..0, finish.notes);
    Outcome {
        solver: solver.into(),
        evaluations: record.evaluations,
        power_flows,
        seconds,
        seed,
        evaluations_to_feasible: record.evaluations_to_feasible,
        stopped,
        conflict: finish.conflict,
        ranking: if finish.ranking.is_empty() { ranking(&study.problem, &record) } else { finish.ranking },
        history: record.history,
        diversity: record.diversity,
        ..outcome
    }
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

pub(super) fn why_stopped(search: &Search, finish: &Finish) -> Option<Stop> {
    match () {
        () if finish.proof != Proof::None => None,
        () if search.budget.stop.load(Relaxed) => Some(Stop::Interrupted),
        () if search.remaining() == 0 => Some(Stop::Evaluations),
        () => search.is_interrupted().then_some(Stop::TimeLimit),
    }
}
