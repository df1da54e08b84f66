//! `auto`: a proof where one is affordable, and else the searches in turn, each from the best plan so far.

use std::time::Duration;

use gridlang_compiler::problem::Mode;

use super::flow_swarm::Swarm;
use super::moves::is_real_gain;
use super::{Finish, Solver, conic, exact, exhaustive, flow_ilp, ilp, nlp, swarm};
use crate::obstacle::Obstacle;
use crate::outcome::{Outcome, Stop};
use crate::plan::Plan;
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
/// After a first search, the others go on up to about this many buses solved in all, which take about half a second.
const WORK: u64 = 4_000_000;
/// Within that, the swarm has this many times its usual patience.
const PATIENCE: usize = 4;
const NO_QUICK_BOUND: &str = "A bound would take longer than the search. `--solver conic` works on one.";
const ONLY_ONE: &str = "there is only one plan";

/// The solver, and why: a clause that can follow "since".
pub fn choose(study: &Study, budget: &Budget) -> (&'static Solver, String) {
    let (_, solver, reason) = weigh(study, budget);
    (solver, reason)
}

#[derive(PartialEq)]
enum Lineup {
    Alone,
    /// The solver leads, and the others follow.
    Portfolio,
}

fn weigh(study: &Study, budget: &Budget) -> (Lineup, &'static Solver, String) {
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
        (Lineup::Alone, &ilp::SOLVER, "the model is linear, so its optimum can be proved".into())
    } else if study.is_optimal_ac() {
        match nlp::is_affordable(study, budget) {
            true => (Lineup::Alone, &nlp::SOLVER, "the model is an optimal power flow".into()),
            false => (
                Lineup::Alone,
                &swarm::SOLVER,
                "there are too many choices of sites to solve an optimal power flow for each".into(),
            ),
        }
    } else if let Some(plans) = exhaustive::count(study).ok().filter(is_affordable) {
        (
            Lineup::Alone,
            &exhaustive::SOLVER,
            if plans == 1.0 { ONLY_ONE.into() } else { format!("all {plans} plans can be scored") },
        )
    } else {
        let choice = if study.is_electrical() && !study.is_dc() { Lineup::Portfolio } else { Lineup::Alone };
        (choice, &swarm::SOLVER, "the model is not linear, and has too many plans to score them all".into())
    }
}

fn solve(study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
    let (choice, solver, reason) = weigh(study, budget);
    let limited = Budget { time_limit: budget.time_limit.or(Some(AUTO_TIME_LIMIT)), ..budget.clone() };
    let mut is_proved = false;
    let mut outcome = solver.carry_out(Search::new(study, limited, seed), seed, |search| {
        if choice == Lineup::Portfolio {
            return portfolio(search, &mut is_proved);
        }
        let finish = (solver.run)(search);
        bounded(search, finish, &mut is_proved)
    })?;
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

/// The swarm, and then `conic`. Where that proves nothing, `ilp` and the swarm take turns, and `conic` has the last word.
fn portfolio(search: &mut Search, is_proved: &mut bool) -> Finish {
    let swarm = Swarm::fly(search);
    let finish = bounded(search, Finish::default(), is_proved);
    let evaluations = WORK / (search.problem.network.buses.len() * search.watched()).max(1) as u64;
    let is_settled = *is_proved || (search.problem.objectives.is_empty() && search.best_score().is_feasible());
    let (Some(mut swarm), Some((plan, before)), false) = (swarm, search.record.best.clone(), is_settled) else {
        return finish;
    };
    let has_work_left = |search: &Search| search.record.evaluations < evaluations && !search.is_spent();
    let bare = search.study.structure().switches.is_none().then(|| Plan::empty(search.problem));
    let has_ilp = flow_ilp::fits(search.study).is_ok();
    for start in [plan].into_iter().chain(bare) {
        if has_ilp
            && has_work_left(search)
            && let Some(landed) = flow_ilp::descend_from(search, start)
        {
            swarm.descend_from(search, landed.plan);
        }
    }
    swarm.fly_on(search, PATIENCE, evaluations);
    // A better plan prunes more of the tree. If that is cut short, the first bound may be the higher.
    let again = is_real_gain(&search.best_score(), &before).then(|| bounded(search, Finish::default(), is_proved));
    let bound = |finish: &Finish| match &finish.proof {
        Proof::Bounds(bounds) => bounds.first().copied(),
        _ => None,
    };
    again.filter(|again| *is_proved || bound(again) >= bound(&finish)).unwrap_or(finish)
}

/// Adds `conic`'s bound to a search that has proved nothing, where little work gives one.
fn bounded(search: &mut Search, mut finish: Finish, is_proved: &mut bool) -> Finish {
    let has_nothing_to_bound = search.problem.objectives.is_empty() && search.best_score().is_feasible();
    let is_one_plan = exhaustive::count(search.study) == Ok(1.0);
    // A bound would take a plain optimal power flow several times as long.
    let is_plain = !search.study.has_decisions()
        && conic::given_gap(search.problem).is_none()
        && search.best_score().is_feasible();
    if finish.proof != Proof::None || is_plain || has_nothing_to_bound || is_one_plan || search.is_spent() {
        return finish;
    }
    if !conic::is_worth_trying(search.study, BOUNDING) {
        finish.notes.extend(conic::SOLVER.fits(search.study).is_ok().then(|| NO_QUICK_BOUND.into()));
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
    } else if attempt.finish.notes.is_empty() {
        finish.notes.push(NO_QUICK_BOUND.into());
    }
    finish.notes.extend(attempt.finish.notes);
    Finish { proof: attempt.finish.proof, gap: attempt.finish.gap, ..finish }
}
