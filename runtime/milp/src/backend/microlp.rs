//! The embedded solver.

use std::time::Duration;

use microlp::{Error, OptimizationDirection, Problem, ResumeOptions, SolveOptions, SolveOutcome, TerminationReason};

use super::{Search, build, snapped};
use crate::form::{Form, round_bound, total_cost};
use crate::options::Options;

/// The search runs in slices, between which it can be stopped. Slices of nodes keep it repeatable; the time limit
/// only breaks into a long linear program.
const SLICE_NODES: u64 = 16;
const SLICE_TIME: Duration = Duration::from_millis(250);

pub(crate) fn branch_and_bound(form: &Form, costs: &[f64], start: Option<&[f64]>, options: &Options) -> Search {
    // microlp asserts on some numerical failures, which here are only a search that did not finish.
    let search = std::panic::AssertUnwindSafe(|| search(form, costs, start, options));
    match std::panic::catch_unwind(search) {
        Ok(Ok(search)) => search,
        Ok(Err(Error::Infeasible)) if start.is_none() => Search::Infeasible,
        _ => Search::FAILED,
    }
}

fn search(form: &Form, costs: &[f64], start: Option<&[f64]>, options: &Options) -> Result<Search, Error> {
    let fits = |bound: f64| bound.is_infinite() || bound.abs() < f64::from(i32::MAX);
    if form.domains.iter().any(|domain| domain.integer && !(fits(domain.lower) && fits(domain.upper))) {
        return Ok(Search::FAILED);
    }
    let model = build(form, costs, good_lp::microlp);
    // good_lp keeps microlp's handles to itself, but a handle is only a position.
    let mut handles = Problem::new(OptimizationDirection::Minimize);
    let handles: Vec<_> = costs.iter().map(|_| handles.add_var(0.0, (0.0, 0.0))).collect();
    let node_limit = options.node_limit.unwrap_or(u64::MAX);
    let step = form.cost_step(costs);

    let mut first = SolveOptions::default();
    first.time_limit = Some(SLICE_TIME);
    first.node_limit = Some(SLICE_NODES.min(node_limit));
    first.warm_start = start.map(|start| handles.iter().copied().zip(start.iter().copied()).collect());
    let mut outcome = model.as_inner().solve_with(first)?;
    loop {
        let stats = outcome.stats();
        let bound = round_bound(stats.best_bound.unwrap_or(f64::NEG_INFINITY), step);
        let values = match &outcome {
            SolveOutcome::Solution(found) => Some(snapped(form, handles.iter().map(|&at| found.var_value_raw(at)))),
            SolveOutcome::Interrupted(_) => None,
        };
        let is_proved = outcome.termination_reason() == TerminationReason::ProvenOptimal;
        match values {
            Some(values) if is_proved || total_cost(costs, &values) <= bound => return Ok(Search::Optimal(values)),
            values if stats.nodes_solved >= node_limit || options.must_stop() => {
                return Ok(Search::Unfinished { values, bound });
            }
            _ => {}
        }
        let mut next = ResumeOptions::default();
        next.time_limit = Some(SLICE_TIME);
        next.node_limit = Some((SLICE_NODES - stats.nodes_solved % SLICE_NODES).min(node_limit - stats.nodes_solved));
        outcome = outcome.resume_with(next)?;
    }
}
