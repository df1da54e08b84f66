//! HiGHS, for components that are too hard for the embedded methods.

use std::ffi::{c_char, c_int, c_void};
use std::time::Instant;

use highs::{HighsModelStatus, HighsSolutionStatus, Model};
use highs_sys::{HighsCallbackDataIn, HighsCallbackDataOut};

use super::{Search, build, snapped};
use crate::form::{Form, round_bound};
use crate::options::Options;

pub(crate) fn branch_and_bound(form: &Form, costs: &[f64], start: Option<&[f64]>, options: &Options) -> Search {
    search(form, costs, start, options).unwrap_or(Search::FAILED)
}

fn search(form: &Form, costs: &[f64], start: Option<&[f64]>, options: &Options) -> Option<Search> {
    let mut model = build(form, costs, good_lp::highs).try_into_inner().ok()?;
    model.make_quiet();
    // Components already run in parallel, and one thread keeps the result repeatable.
    model.try_set_option("threads", 1).ok()?;
    model.try_set_option("mip_rel_gap", 0.0).ok()?;
    if let Some(deadline) = options.deadline {
        model.try_set_option("time_limit", deadline.saturating_duration_since(Instant::now()).as_secs_f64()).ok()?;
    }
    if let Some(nodes) = options.node_limit {
        model.try_set_option("mip_max_nodes", i32::try_from(nodes).unwrap_or(i32::MAX)).ok()?;
    }
    if start.is_some() {
        model.try_set_solution(start, None, None, None).ok()?;
    }
    let solved = solve_until_stopped(model, options)?;
    let values = (solved.primal_solution_status() == HighsSolutionStatus::Feasible)
        .then(|| snapped(form, solved.get_solution().columns().iter().copied()));
    let is_bounded = form.least_cost(costs).is_finite();
    Some(match (solved.status(), values) {
        (HighsModelStatus::Optimal, Some(values)) => Search::Optimal(values),
        (HighsModelStatus::Infeasible, _) if start.is_none() => Search::Infeasible,
        (HighsModelStatus::UnboundedOrInfeasible, _) if start.is_none() && is_bounded => Search::Infeasible,
        (_, values) => {
            let has_bound = form.domains.iter().any(|domain| domain.integer);
            let bound = solved.double_info_value(c"mip_dual_bound").ok().filter(|bound| has_bound && bound.is_finite());
            Search::Unfinished { values, bound: round_bound(bound.unwrap_or(f64::NEG_INFINITY), form.cost_step(costs)) }
        }
    })
}

/// The safe wrapper has no callbacks, and without one Ctrl-C would wait for the proof.
fn solve_until_stopped(mut model: Model, options: &Options) -> Option<highs::SolvedModel> {
    unsafe extern "C" fn poll(
        _kind: c_int,
        _message: *const c_char,
        _progress: *const HighsCallbackDataOut,
        reply: *mut HighsCallbackDataIn,
        options: *mut c_void,
    ) {
        // SAFETY: `options` is the pointer registered below, and HiGHS owns `reply` for the length of this call.
        if let (Some(options), Some(reply)) = unsafe { (options.cast::<Options>().as_ref(), reply.as_mut()) } {
            reply.user_interrupt = options.must_stop().into();
        }
    }
    // SAFETY: the model is live, and HiGHS calls back only during `try_solve`, which `options` outlives.
    unsafe {
        highs_sys::Highs_setCallback(model.as_mut_ptr(), Some(poll), std::ptr::from_ref(options).cast_mut().cast());
        for kind in [highs_sys::kHighsCallbackSimplexInterrupt, highs_sys::kHighsCallbackMipInterrupt] {
            highs_sys::Highs_startCallback(model.as_mut_ptr(), kind);
        }
    }
    model.try_solve().ok()
}
