//! The embedded engine.

use std::sync::Mutex;
use std::time::Duration;

use microlp::{Error, OptimizationDirection, Problem, ResumeOptions, SolveOptions, SolveOutcome, TerminationReason};

use super::{Job, Progress, Verdict, build};
use crate::options::Options;
use crate::tolerance::{COST_SPREAD, COST_TIE};

/// The search runs in slices, between which it can be stopped. Slices of nodes keep it repeatable; the time limit
/// only breaks into a long linear program.
const SLICE_NODES: u64 = 16;
const SLICE_TIME: Duration = Duration::from_millis(250);
/// A node is dropped unless it can beat the best point by this much of the objective's step.
const WORTHWHILE: f64 = 0.9;

pub(super) fn search(job: &Job, options: &Options, progress: &Mutex<Progress>) -> Result<Verdict, String> {
    match in_slices(job, options, progress) {
        Err(Error::Infeasible) => Ok(Verdict::Infeasible),
        other => other.map_err(|error| error.to_string()),
    }
}

fn in_slices(job: &Job, options: &Options, shared: &Mutex<Progress>) -> Result<Verdict, Error> {
    let model = build(&job.program, good_lp::microlp);
    // good_lp keeps microlp's handles to itself, but a handle is only a position.
    let mut handles = Problem::new(OptimizationDirection::Minimize);
    let handles: Vec<_> = job.program.columns.iter().map(|_| handles.add_var(0.0, (0.0, 0.0))).collect();
    let node_limit = options.node_limit.unwrap_or(u64::MAX);

    let mut first = SolveOptions::default();
    first.time_limit = Some(SLICE_TIME);
    first.node_limit = Some(SLICE_NODES.min(node_limit));
    first.tolerances.prune_epsilon = pruning_share(job);
    first.warm_start = job.start.as_ref().map(|start| handles.iter().copied().zip(start.iter().copied()).collect());
    let mut outcome = model.as_inner().solve_with(first)?;
    loop {
        let stats = outcome.stats();
        let mut progress = Progress { values: None, bound: stats.best_bound };
        if let SolveOutcome::Solution(found) = &outcome {
            let values: Vec<f64> = handles.iter().map(|&handle| found.var_value_raw(handle)).collect();
            let gap = job.program.objectives[0].value(&values) - stats.best_bound.unwrap_or(f64::NEG_INFINITY);
            let is_within_a_step = job.step.is_some_and(|step| gap < WORTHWHILE * step);
            if is_within_a_step || outcome.termination_reason() == TerminationReason::ProvenOptimal {
                return Ok(Verdict::Optimal(values));
            }
            progress.values = Some(values);
        }
        if stats.nodes_solved >= node_limit || options.must_stop() {
            return Ok(Verdict::Unfinished(progress));
        }
        if let Ok(mut shared) = shared.lock() {
            *shared = progress;
        }
        let mut next = ResumeOptions::default();
        next.time_limit = Some(SLICE_TIME);
        next.node_limit = Some((SLICE_NODES - stats.nodes_solved % SLICE_NODES).min(node_limit - stats.nodes_solved));
        outcome = outcome.resume_with(next)?;
    }
}

/// microlp knows nothing of steps, but drops a node within a share of the best cost. This share is less than a step
/// at every cost that can be the optimum.
fn pruning_share(job: &Job) -> f64 {
    let Some(step) = job.step else { return COST_TIE };
    let objective = &job.program.objectives[0];
    let (mut least, mut most) = (0.0, 0.0);
    for &(column, cost) in objective.terms.iter().filter(|term| term.1 != 0.0) {
        let ends = [cost * job.program.columns[column].lower, cost * job.program.columns[column].upper];
        least += ends[0].min(ends[1]);
        most += ends[0].max(ends[1]);
    }
    let largest = job.start.as_ref().map_or(most, |start| objective.value(start)).abs().max(-least).max(1.0);
    let share = if largest / step < COST_SPREAD { WORTHWHILE } else { 0.5 * WORTHWHILE };
    share * step / largest
}
