//! Runs a model's `pareto` on top of any solver.

use std::time::Instant;

use gridlang_compiler::problem::{Binary, Constraint, Pareto, Problem, Requirement};
use itertools::Itertools;
use rand::RngExt;

use super::{Finish, Proof, Solver, conclude};
use crate::check::{inspect, number};
use crate::outcome::{Outcome, Point, Stop};
use crate::search::{Budget, Search};
use crate::solvers::moves::Candidate;
use crate::solvers::pareto::{self, Goal};
use crate::study::Study;

pub(super) fn solve(solver: &Solver, mut search: Search, settings: &Pareto, seed: u64) -> Outcome {
    let (study, count) = (search.study, search.problem.objectives.len());
    let mut stopped = None;
    let (candidates, mut finish) = match solver.trace {
        Some(trace) => trace(&mut search, settings.intervals),
        None => by_repeated_runs(solver, &mut search, settings.intervals, &mut stopped),
    };
    // Each point is checked from scratch, as any result is.
    let feasible = candidates.into_iter().filter(|candidate| inspect(study, &candidate.plan).status.has_plan());
    let front = pareto::undominated(feasible.collect(), count);
    let compromise = pareto::compromise(&front, &settings.weights);
    if let Some(Candidate { plan, score }) = compromise.map(|position| front[position].clone()) {
        search.record.best = Some((plan, score));
        // Where every point is proved, no plan that is as good in the other objectives beats the compromise in one.
        if let Proof::Bounds(bounds) = &mut finish.proof {
            *bounds = score.objectives[..count].to_vec();
        }
    }
    let mut outcome = conclude::conclude(search, finish, solver.name, seed);
    outcome.stopped = outcome.stopped.or(stopped);
    // A compromise is the optimum of no one objective.
    for objective in &mut outcome.objectives {
        (objective.bound, objective.gap) = (None, None);
    }
    Outcome { front: front.iter().map(|candidate| point(study, candidate)).collect(), compromise, ..outcome }
}

fn point(study: &Study, candidate: &Candidate) -> Point {
    let Outcome { mut point, objectives, .. } = inspect(study, &candidate.plan);
    for objective in objectives {
        point.values.entry(objective.name).or_insert(number(objective.value.unwrap_or(f64::NAN)));
    }
    point.voltages.clear();
    for scenario in &mut point.scenarios {
        scenario.voltages.clear();
    }
    point
}

/// One run for each goal, with an even share of what is left of the budget. Sets `stopped` if a share ends one.
fn by_repeated_runs(
    solver: &Solver,
    search: &mut Search,
    intervals: u32,
    stopped: &mut Option<Stop>,
) -> (Vec<Candidate>, Finish) {
    let count = search.problem.objectives.len();
    let (mut goals_left, mut first, mut all_proved) = (pareto::goal_count(count, intervals), None, true);
    let mut notes = Vec::new();
    let candidates = pareto::trace(count, intervals, true, &mut |goal| {
        let (study, shares) = (Study::new(restated(search.study, goal)), goals_left.max(1));
        goals_left = goals_left.saturating_sub(1);
        if search.is_spent() || solver.fits(&study).is_err() {
            all_proved = false;
            return None;
        }
        let time_left = search.deadline().map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let budget = Budget {
            evaluations: search.budget.evaluations.map(|_| search.remaining().div_ceil(shares)),
            time_limit: time_left.map(|left| left.div_f64(shares as f64)),
            stop: search.budget.stop.clone(),
            progress: Default::default(),
        };
        let mut run = Search::new(&study, budget, search.random.random());
        let finish = (solver.run)(&mut run);
        let limit = conclude::limit_reached(&run);
        let verdict = conclude::check(&run, &finish).1;
        if !verdict.is_proved() {
            (all_proved, *stopped) = (false, stopped.or(limit));
            notes.extend(verdict.note.into_iter().chain(finish.notes.iter().cloned()));
        }
        if let Some(evaluations) = run.record.evaluations_to_feasible {
            search.record.evaluations_to_feasible.get_or_insert(search.record.evaluations + evaluations);
        }
        search.count(run.record.evaluations);
        search.record.power_flows += run.power_flows();
        if first.is_none() {
            // The first goal is the model's own, so it says what there is to say if no plan is feasible.
            (first, search.record.best) = (Some(finish), run.record.best.clone());
        }
        let (plan, ranked) = run.record.best.filter(|(_, score)| score.is_feasible())?;
        let mut score = ranked;
        for (&objective, value) in goal.order.iter().zip(ranked.objectives) {
            score.objectives[objective] = value;
        }
        Some(Candidate { plan, score })
    });
    let finish = match first {
        Some(first) if candidates.is_empty() => first,
        Some(first) if all_proved => {
            let mut notes =
                vec!["Each point is proved: no plan is as good in every objective and better in one.".into()];
            notes.extend(first.notes.into_iter().filter(|_| first.gap > 0.0));
            Finish { proof: Proof::Bounds(Vec::new()), notes, ..Finish::default() }
        }
        Some(Finish { proof: Proof::None, .. }) | None => Finish::default(),
        Some(_) => Finish { notes: notes.into_iter().unique().collect(), ..Finish::default() },
    };
    (candidates, finish)
}

/// The model with its objectives in the goal's order, and a `require` for each cap.
fn restated(study: &Study, goal: Goal) -> Problem {
    let problem = &study.problem;
    let objectives = goal.order.iter().map(|&objective| problem.objectives[objective].clone()).collect();
    let mut restated = Problem { objectives, pareto: None, ..problem.clone() };
    for &(objective, cap) in goal.caps {
        // A comparison allows a fixed slack near zero, which would swallow a tiny objective.
        let scale = study.prepared.resolutions[objective].size.min(1.0).recip();
        let (objective, graph) = (&problem.objectives[objective], &mut restated.graph);
        let (value, cap) = (graph.scale(scale * objective.sense.sign(), objective.node), graph.constant(scale * cap));
        let constraints = vec![Constraint { holds: graph.binary(Binary::AtMost, value, cap), at: Box::new([]) }];
        let (name, unit) = (objective.name.clone(), objective.unit.clone());
        restated.requirements.push(Requirement { name, unit, constraints, span: objective.span });
    }
    restated
}
