//! `auto`: a proof where one is affordable, and else the best search.

use std::time::Duration;

use gridlang_compiler::problem::Mode;

use super::{Finish, Solver, exact, exhaustive, ilp, nlp, swarm};
use crate::obstacle::Obstacle;
use crate::outcome::{Outcome, Stop};
use crate::search::Budget;
use crate::study::Study;

pub(super) const SOLVER: Solver =
    Solver { delegate: Some(solve), ..Solver::released("auto", |_| Ok(()), |_| Finish::default()).random() };

/// How long `auto` runs when no time limit is given.
pub const AUTO_TIME_LIMIT: Duration = Duration::from_secs(60);
/// Every plan is scored if that is estimated to take no longer than this many seconds.
const AFFORDABLE: f64 = 5.0;
const ONLY_ONE: &str = "there is only one plan";

/// The solver, and why: a clause that can follow "since".
pub fn choose(study: &Study, budget: &Budget) -> (&'static Solver, String) {
    let seconds = budget.time_limit.map_or(AFFORDABLE, |limit| limit.as_secs_f64().min(AFFORDABLE));
    let is_affordable = |plans: &f64| {
        *plans == 1.0
            || (exhaustive::seconds_for(study, *plans) <= seconds
                && budget.evaluations.is_none_or(|most| *plans <= most as f64))
    };
    let is_optimal = study.problem.operation.mode == Mode::Optimal;
    // Where no solver can dispatch a DC model, `ilp` says why.
    if (study.has_decisions() || is_optimal)
        && (exact::fits(study).is_ok() || (is_optimal && study.is_dc() && study.dc().is_err()))
    {
        (&ilp::SOLVER, "the model is linear, so its optimum can be proved".into())
    } else if is_optimal && !study.is_dc() {
        match nlp::is_affordable(study, budget) {
            true => (&nlp::SOLVER, "the model is an optimal power flow".into()),
            false => {
                (&swarm::SOLVER, "there are too many choices of sites to solve an optimal power flow for each".into())
            }
        }
    } else if let Some(plans) = exhaustive::count(study).ok().filter(is_affordable) {
        (&exhaustive::SOLVER, if plans == 1.0 { ONLY_ONE.into() } else { format!("all {plans} plans can be scored") })
    } else {
        (&swarm::SOLVER, "the model is not linear, and has too many plans to score them all".into())
    }
}

fn solve(study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
    let (solver, reason) = choose(study, budget);
    let limited = Budget { time_limit: budget.time_limit.or(Some(AUTO_TIME_LIMIT)), ..budget.clone() };
    let mut outcome = solver.solve(study, &limited, seed)?;
    if outcome.stopped == Some(Stop::TimeLimit) && budget.time_limit.is_none() {
        outcome
            .notes
            .push(format!("`auto` stops after {} s unless `--time-limit` gives it longer.", AUTO_TIME_LIMIT.as_secs()));
    }
    if reason != ONLY_ONE {
        outcome.notes.insert(0, format!("`auto` chose `{}`, since {reason}.", solver.name));
    }
    Ok(outcome)
}
