//! `auto`: a proof where one is affordable, and else the best search.

use std::time::Duration;

use gridlang_compiler::problem::Mode;

use super::{Finish, Solver, conic, exact, exhaustive, ilp, nlp, swarm};
use crate::obstacle::Obstacle;
use crate::outcome::{Outcome, Stop};
use crate::search::{Budget, Search};
use crate::study::Study;
use crate::verdict::Proof;

pub(super) const SOLVER: Solver =
    Solver { delegate: Some(solve), ..Solver::released("auto", |_| Ok(()), |_| Finish::default()).random() };

/// How long `auto` runs when no time limit is given.
pub const AUTO_TIME_LIMIT: Duration = Duration::from_secs(60);
/// Every plan is scored if that is estimated to take no longer than this many seconds.
const AFFORDABLE: f64 = 5.0;
/// What `conic` may spend on a bound for the plan of a search. It takes about a quarter of a second.
const BOUNDING: u64 = 3_000_000;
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
    let mut is_proved = false;
    let mut outcome =
        solver.solve_then(study, &limited, seed, |search, finish| bounded(search, finish, &mut is_proved))?;
    if is_proved {
        outcome.solver = conic::SOLVER.name.into();
    }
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

/// Adds `conic`'s bound to a search that has proved nothing, where little work gives one.
fn bounded(search: &mut Search, mut finish: Finish, is_proved: &mut bool) -> Finish {
    let has_nothing_to_bound = search.problem.objectives.is_empty() && search.best_score().is_feasible();
    let is_one_plan = exhaustive::count(search.study) == Ok(1.0);
    // A bound would take a plain optimal power flow several times as long.
    let is_plain = !search.study.has_decisions()
        && conic::given_gap(search.problem).is_none()
        && search.best_score().is_feasible();
    if finish.proof != Proof::None
        || is_plain
        || has_nothing_to_bound
        || is_one_plan
        || search.is_spent()
        || !conic::is_worth_trying(search.study, BOUNDING)
    {
        return finish;
    }
    let attempt = conic::prove(search, BOUNDING);
    *is_proved = attempt.is_proved;
    if attempt.is_proved {
        // What the search could not settle is settled now.
        finish.notes = vec!["`conic` then proved the result.".into()];
    } else if matches!(&attempt.finish.proof, Proof::Bounds(bounds) if bounds.first().is_some_and(|it| it.is_finite()))
    {
        let advice = if attempt.finish.notes.is_empty() { ", and `--solver conic` works on it for longer" } else { "" };
        finish.notes.push(format!("The bound is from `conic`{advice}."));
    }
    finish.notes.extend(attempt.finish.notes);
    Finish { proof: attempt.finish.proof, gap: attempt.finish.gap, ..finish }
}
