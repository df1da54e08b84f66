//! Solves a whole program: presolve, then its components in parallel.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use rayon::prelude::*;

use crate::component::Task;
use crate::coupling::settle_without_long_row;
use crate::doubt::{Doubt, raise};
use crate::form::Form;
use crate::options::Options;
use crate::presolve::{Presolved, presolve};
use crate::program::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Proved best, for every objective that was asked for.
    Optimal,
    Feasible,
    /// Proved to have no solution.
    Infeasible,
    /// No point and no proof: a limit was reached, or the program is unbounded or malformed.
    Unknown,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    /// A value for each column, when the status is optimal or feasible.
    pub values: Option<Vec<f64>>,
    /// For each objective, a value that no point can beat without being worse in an earlier one, where one is known.
    pub bounds: Vec<Option<f64>>,
}

/// An outcome, and what went wrong on the way to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    pub outcome: Outcome,
    /// The status and the bounds hold in spite of these.
    pub doubts: Vec<Doubt>,
    /// For each objective, by how much a point may yet beat its bound. That is 0 where its costs have a common step.
    pub tolerances: Vec<f64>,
}

impl Answer {
    pub(crate) fn without_point(status: Status, ranks: usize) -> Answer {
        let outcome = Outcome { status, values: None, bounds: vec![None; ranks] };
        Answer { outcome, doubts: Vec::new(), tolerances: vec![0.0; ranks] }
    }
}

/// Solves the program. Unless a deadline or `stop` ends it, the result is the same on any number of threads.
pub fn prove(program: &Program, options: &Options) -> Answer {
    let ranks = program.objectives.len().min(options.objectives.unwrap_or(usize::MAX));
    if !program.is_well_formed() {
        return Answer { doubts: vec![Doubt::Malformed], ..Answer::without_point(Status::Unknown, ranks) };
    }
    settle_without_long_row(program, ranks, options).unwrap_or_else(|| solve_by_components(program, ranks, options))
}

/// Like [`prove`], for a caller that need not say why a proof is missing.
pub fn solve(program: &Program, options: &Options) -> Outcome {
    prove(program, options).outcome
}

pub(crate) fn solve_by_components(program: &Program, ranks: usize, options: &Options) -> Answer {
    let (form, units) = Form::with_units(program, ranks);
    let given = options.start.filter(|start| start.len() == form.domains.len());
    let start = form.domains.iter().enumerate().map(|(at, domain)| domain.nearest(given.map_or(0.0, |s| s[at])));
    let start = start.collect();
    let Some(Presolved { mut values, components }) = presolve(form, start, options) else {
        return Answer::without_point(Status::Infeasible, ranks);
    };

    let mut tasks: Vec<_> = components.into_par_iter().map(|part| Task::begin(part, &values, options)).collect();
    if options.node_limit != Some(0) && !tasks.iter().any(Task::is_infeasible) {
        finish(&mut tasks, options);
    }
    let mut answer = Answer::without_point(Status::Unknown, ranks);
    for task in &mut tasks {
        task.write_values(&mut values);
        for doubt in task.doubts.drain(..) {
            raise(&mut answer.doubts, doubt);
        }
    }
    let outcome = &mut answer.outcome;
    if tasks.iter().any(Task::is_infeasible) {
        outcome.status = Status::Infeasible;
        return answer;
    }
    for (rank, objective) in program.objectives.iter().enumerate().take(ranks) {
        let gap: f64 = tasks.iter().map(|task| task.gap(rank)).sum();
        let bound = objective.value(&values) - objective.sense.sign() * gap * units[rank];
        answer.tolerances[rank] = units[rank] * tasks.iter().map(|task| task.tolerance(rank)).sum::<f64>();
        outcome.bounds[rank] = bound.is_finite().then_some(bound);
        if tasks.iter().any(|task| !task.has_proved(rank)) {
            break;
        }
    }
    if tasks.iter().all(Task::has_point) {
        outcome.status = if tasks.iter().all(Task::is_settled) { Status::Optimal } else { Status::Feasible };
        outcome.values = Some(values);
    }
    answer
}

/// Works on the unsolved components, smallest first. Each gets a share of the time left, so that none starves.
fn finish(tasks: &mut [Task], options: &Options) {
    let mut open: Vec<_> = tasks.iter_mut().filter(|task| !task.is_settled()).collect();
    open.sort_by_key(|task| task.size());
    while !open.is_empty() && !options.must_stop() {
        let threads = rayon::current_num_threads().min(open.len());
        let (count, taken) = (open.len(), AtomicUsize::new(0));
        let queue = Mutex::new(open.into_iter());
        let work = |_| {
            let mut cut_short = Vec::new();
            while let Some(task) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                let waves = (count - taken.fetch_add(1, Ordering::Relaxed)).div_ceil(threads) as u32;
                let now = Instant::now();
                let deadline = options.deadline.map(|end| now + end.saturating_duration_since(now) / waves);
                let share = Options { deadline, ..*options };
                task.finish(&share);
                if !task.is_settled() && share.must_stop() {
                    cut_short.push(task);
                }
            }
            cut_short
        };
        open = (0..threads).into_par_iter().flat_map_iter(work).collect();
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub columns: usize,
    pub rows: usize,
    pub entries: usize,
}

/// What presolve makes of a program. A row with two sides counts twice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reduction {
    pub before: Size,
    /// The components that remain, largest first. There are none if presolve settles the program.
    pub components: Vec<Size>,
}

pub fn reduction(program: &Program) -> Reduction {
    if !program.is_well_formed() {
        return Reduction { before: Size::default(), components: Vec::new() };
    }
    let size =
        |form: &Form| Size { columns: form.domains.len(), rows: form.rows.len(), entries: form.rows.entry_count() };
    let form = Form::new(program, usize::MAX);
    let before = size(&form);
    let start = form.domains.iter().map(|domain| domain.nearest(0.0)).collect();
    let components = presolve(form, start, &Options::default()).map_or(Vec::new(), |done| done.components);
    let mut components: Vec<_> = components.iter().map(|component| size(&component.form)).collect();
    components.sort_by_key(|size| std::cmp::Reverse(size.columns));
    Reduction { before, components }
}
