//! Branch and bound by an engine: HiGHS in a build that has it, and else microlp, which also takes every brief search.

#[cfg(feature = "highs")]
#[allow(unsafe_code, reason = "a callback from C")]
mod highs;
mod microlp;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use good_lp::variable::UnsolvedProblem;
use good_lp::{Expression, ProblemVariables, SolverModel, variable};

use crate::options::Options;
use crate::program::Program;

/// How often the thread that waits for an engine asks whether to stop.
const POLL: Duration = Duration::from_millis(10);
/// How long an engine has to return once it is told to stop.
const GRACE: Duration = Duration::from_millis(300);
/// Up to this many entries, microlp looks at the clock often enough to run on the caller's thread.
const PROMPT: usize = 2000;
/// HiGHS spends longer on the cuts at its root than microlp does on this many nodes of a program with this many entries.
const BRIEF: (u64, usize) = (16, 50_000);

type Engine = fn(&Job, &Options, &Mutex<Progress>) -> Result<Verdict, String>;

#[cfg(feature = "highs")]
const STRONGEST: Engine = highs::search;
#[cfg(not(feature = "highs"))]
const STRONGEST: Engine = microlp::search;

/// A scaled program with one objective, whose rows are equations or have only a lower side.
pub(crate) struct Job {
    pub program: Program,
    /// The spacing of the objective's values, where it has one.
    pub step: Option<f64>,
    pub start: Option<Vec<f64>>,
}

pub(crate) enum Verdict {
    Optimal(Vec<f64>),
    Infeasible,
    /// A limit was reached.
    Unfinished(Progress),
    /// Why, in the engine's words.
    Failed(String),
}

#[derive(Clone, Default)]
pub(crate) struct Progress {
    pub values: Option<Vec<f64>>,
    pub bound: Option<f64>,
}

/// Returns soon after `options` says to stop, even if the engine does not: it is then left to end by itself.
pub(crate) fn branch_and_bound(job: Job, options: &Options) -> Verdict {
    let entries: usize = job.program.rows.iter().map(|row| row.terms.len()).sum();
    let is_brief = options.node_limit.is_some_and(|nodes| nodes <= BRIEF.0) && entries <= BRIEF.1;
    let search = if is_brief { microlp::search } else { STRONGEST };
    if (options.deadline.is_none() && options.stop.is_none()) || ((is_brief || !crate::HAS_HIGHS) && entries <= PROMPT)
    {
        return guarded(search, &job, options, &Mutex::default());
    }
    let Options { deadline, node_limit, .. } = *options;
    supervised(options, move |stop, progress| {
        guarded(search, &job, &Options { stop: Some(stop), deadline, node_limit, ..Options::default() }, progress)
    })
}

/// Runs an engine on a thread of its own, and gives what it last reported if it outstays a stop.
fn supervised(
    options: &Options,
    engine: impl FnOnce(&(dyn Fn() -> bool + Sync), &Mutex<Progress>) -> Verdict + Send + 'static,
) -> Verdict {
    let shared = Arc::new((AtomicBool::new(false), Mutex::new(Progress::default())));
    let ((sender, receiver), theirs) = (channel(), shared.clone());
    let work = move || _ = sender.send(engine(&|| theirs.0.load(Relaxed), &theirs.1));
    if let Err(error) = std::thread::Builder::new().spawn(work) {
        return Verdict::Failed(error.to_string());
    }
    let mut give_up = None;
    while give_up.is_none_or(|time| Instant::now() < time) {
        match receiver.recv_timeout(POLL) {
            Ok(verdict) => return verdict,
            Err(RecvTimeoutError::Disconnected) => return Verdict::Failed("it ended without an answer".into()),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if give_up.is_none() && options.must_stop() {
            shared.0.store(true, Relaxed);
            give_up = Some(Instant::now() + GRACE);
        }
    }
    Verdict::Unfinished(shared.1.lock().map(|progress| progress.clone()).unwrap_or_default())
}

/// microlp asserts on some numerical failures.
fn guarded(search: Engine, job: &Job, options: &Options, progress: &Mutex<Progress>) -> Verdict {
    match catch_unwind(AssertUnwindSafe(|| search(job, options, progress))) {
        Ok(Ok(verdict)) => verdict,
        Ok(Err(cause)) => Verdict::Failed(cause),
        Err(_) => Verdict::Failed("one of its own checks failed".into()),
    }
}

fn build<M: SolverModel>(program: &Program, solver: impl FnOnce(UnsolvedProblem) -> M) -> M {
    let mut variables = ProblemVariables::new();
    let mut columns = Vec::with_capacity(program.columns.len());
    for column in &program.columns {
        let definition = variable().min(column.lower).max(column.upper);
        columns.push(variables.add(if column.integer { definition.integer() } else { definition }));
    }
    let sum = |terms: &[(usize, f64)]| {
        let mut sum = Expression::with_capacity(terms.len());
        for &(column, coefficient) in terms {
            sum.add_mul(coefficient, columns[column]);
        }
        sum
    };
    let mut model = solver(variables.minimise(sum(&program.objectives[0].terms)));
    for row in &program.rows {
        let activity = sum(&row.terms);
        model.add_constraint(if row.lower == row.upper { activity.eq(row.lower) } else { activity.geq(row.lower) });
    }
    model
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_engine_that_ignores_a_stop_is_left_behind_with_its_progress() {
        let (release, held) = channel::<()>();
        let reported = Arc::new(AtomicBool::new(false));
        let has_reported = reported.clone();
        let options = Options { stop: Some(&|| reported.load(Relaxed)), ..Options::default() };
        let verdict = supervised(&options, move |_, progress| {
            progress.lock().unwrap().bound = Some(7.0);
            has_reported.store(true, Relaxed);
            _ = held.recv();
            Verdict::Infeasible
        });
        drop(release);
        assert!(matches!(verdict, Verdict::Unfinished(Progress { bound: Some(7.0), .. })));
    }
}
