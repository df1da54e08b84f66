//! HiGHS, for components that are too hard for the embedded methods.

use std::ffi::{c_char, c_int, c_void};
use std::sync::Mutex;
use std::time::Instant;

use highs::{HighsModelStatus, HighsSolutionStatus, Model, SolvedModel};
use highs_sys::{HighsCallbackDataIn, HighsCallbackDataOut, kHighsCallbackMipImprovingSolution};

use super::{Job, Progress, Verdict, build};
use crate::options::Options;
use crate::program::{Program, Row};
use crate::step::common_step;
use crate::tolerance::{HIGHS_INTEGRALITY, HIGHS_SLACK};

const LARGE_COVER: usize = 500;

pub(super) fn search(job: &Job, options: &Options, progress: &Mutex<Progress>) -> Result<Verdict, String> {
    let mut model = build(&job.program, good_lp::highs).try_into_inner().map_err(|error| error.to_string())?;
    model.make_quiet();
    let mut limits = vec![
        ("mip_rel_gap", 0.0),
        ("mip_abs_gap", job.step.map_or(0.0, |step| 0.5 * step)),
        ("mip_feasibility_tolerance", HIGHS_INTEGRALITY),
        ("primal_feasibility_tolerance", HIGHS_SLACK),
    ];
    if let Some(deadline) = options.deadline {
        limits.push(("time_limit", deadline.saturating_duration_since(Instant::now()).as_secs_f64()));
    }
    for (name, value) in limits {
        model.try_set_option(name, value).map_err(|_| format!("it refused the option {name}"))?;
    }
    // Components already run in parallel, and one thread keeps the result repeatable.
    let nodes = options.node_limit.map_or(i32::MAX, |nodes| i32::try_from(nodes).unwrap_or(i32::MAX));
    for (name, value) in [("threads", 1), ("mip_max_nodes", nodes)] {
        model.try_set_option(name, value).map_err(|_| format!("it refused the option {name}"))?;
    }
    if !may_presolve(&job.program) {
        model.try_set_option("presolve", "off").map_err(|_| "it refused the option presolve")?;
    }
    // These heuristics cost a third of the time on switched networks, and more on a cover that local search has started.
    let is_started_cover = job.start.is_some() && is_large_cover(&job.program);
    if !may_presolve(&job.program) || is_started_cover {
        for name in
            ["rins", "rens", "root_reduced_cost", "feasibility_jump"].map(|name| format!("mip_heuristic_run_{name}"))
        {
            model.try_set_option(name.as_str(), false).map_err(|_| format!("it refused the option {name}"))?;
        }
    }
    if is_started_cover {
        model.try_set_option("mip_heuristic_effort", 0.0).map_err(|_| "it refused the option mip_heuristic_effort")?;
    }
    if let Some(start) = &job.start {
        model.try_set_solution(Some(start), None, None, None).map_err(|_| "it refused the starting point")?;
    }
    let solved = solve_until_stopped(model, &Listener { options, progress })?;
    let has_point = solved.primal_solution_status() == HighsSolutionStatus::Feasible;
    let values = has_point.then(|| solved.get_solution().columns().to_vec());
    let is_bounded = job.program.columns.iter().all(|column| (column.upper - column.lower).is_finite());
    match (solved.status(), values) {
        (HighsModelStatus::Optimal, Some(values)) => Ok(Verdict::Optimal(values)),
        (HighsModelStatus::Infeasible, _) => Ok(Verdict::Infeasible),
        (HighsModelStatus::UnboundedOrInfeasible, _) if is_bounded => Ok(Verdict::Infeasible),
        (
            HighsModelStatus::ReachedTimeLimit
            | HighsModelStatus::ReachedIterationLimit
            | HighsModelStatus::ReachedSolutionLimit
            | HighsModelStatus::ReachedInterrupt,
            values,
        ) => {
            let has_bound = job.program.columns.iter().any(|column| column.integer);
            let bound = solved.double_info_value(c"mip_dual_bound").ok().filter(|bound| has_bound && bound.is_finite());
            Ok(Verdict::Unfinished(Progress { values, bound }))
        }
        (status, _) => Err(format!("its status is {status:?}")),
    }
}

/// HiGHS's presolve cuts off the optimum of about one in a thousand small programs with big-Ms over continuous columns, at
/// any tolerance. It is left on for linear programs and for programs in whole numbers, where no test has caught it out.
fn may_presolve(program: &Program) -> bool {
    let has_step = |row: &Row| common_step(row.terms.iter().map(|term| term.1)).is_some();
    let whole = program.columns.iter().filter(|column| column.integer).count();
    whole == 0 || (whole == program.columns.len() && program.rows.iter().all(has_step))
}

/// Whether it asks only that each of many sets has a chosen column.
fn is_large_cover(program: &Program) -> bool {
    let is_cover = |row: &Row| row.upper == f64::INFINITY && row.terms.iter().all(|term| term.1 == row.lower);
    program.rows.len() >= LARGE_COVER
        && program.columns.iter().all(|column| column.integer)
        && program.rows.iter().all(is_cover)
}

struct Listener<'a> {
    options: &'a Options<'a>,
    progress: &'a Mutex<Progress>,
}

/// The safe wrapper has no callbacks, and without one Ctrl-C would wait for the proof.
fn solve_until_stopped(mut model: Model, listener: &Listener) -> Result<SolvedModel, String> {
    unsafe extern "C" fn listen(
        kind: c_int,
        _message: *const c_char,
        news: *const HighsCallbackDataOut,
        reply: *mut HighsCallbackDataIn,
        listener: *mut c_void,
    ) {
        // SAFETY: `listener` is the pointer registered below, and HiGHS owns the others for the length of this call.
        let (listener, news, reply) = unsafe { (listener.cast::<Listener>().as_ref(), news.as_ref(), reply.as_mut()) };
        let (Some(listener), Some(news)) = (listener, news) else { return };
        let Ok(mut progress) = listener.progress.lock() else { return };
        if kind == kHighsCallbackMipImprovingSolution {
            if !news.mip_solution.is_null() {
                // SAFETY: with this kind of call, HiGHS passes a solution and its length.
                let values = unsafe { std::slice::from_raw_parts(news.mip_solution, news.mip_solution_size as usize) };
                progress.values = Some(values.to_vec());
            }
            return;
        }
        if kind == highs_sys::kHighsCallbackMipInterrupt && news.mip_dual_bound.is_finite() {
            progress.bound = Some(news.mip_dual_bound);
        }
        if let Some(reply) = reply {
            reply.user_interrupt = listener.options.must_stop().into();
        }
    }
    let kinds = [
        highs_sys::kHighsCallbackSimplexInterrupt,
        highs_sys::kHighsCallbackMipInterrupt,
        kHighsCallbackMipImprovingSolution,
    ];
    // SAFETY: the model is live, and HiGHS calls back only during `try_solve`, which `listener` outlives.
    unsafe {
        highs_sys::Highs_setCallback(model.as_mut_ptr(), Some(listen), std::ptr::from_ref(listener).cast_mut().cast());
        for kind in kinds {
            highs_sys::Highs_startCallback(model.as_mut_ptr(), kind);
        }
    }
    model.try_solve().map_err(|status| format!("its run ended with {status:?}"))
}
