//! Runs a model's `pareto` on top of any solver.

use std::cmp::Ordering;
use std::time::{Duration, Instant};

use gridlang_compiler::problem::{Binary, Constraint, Pareto, Problem, Requirement};
use itertools::Itertools;
use rand::RngExt;

use super::{Finish, Proof, Solver, conclude, schedule};
use crate::check::{inspect, number};
use crate::outcome::{Outcome, Point, Status, Stop};
use crate::search::{Budget, Search};
use crate::solvers::moves::Candidate;
use crate::solvers::pareto::{self, Goal};
use crate::study::Study;

pub(super) fn solve(solver: &Solver, mut search: Search, settings: &Pareto, seed: u64) -> Outcome {
    let (study, count) = (search.study, search.problem.objectives.len());
    let mut cells = Vec::new();
    let (candidates, mut finish) = match solver.trace {
        Some(trace) => trace(&mut search, settings.intervals),
        None => by_repeated_runs(solver, &mut search, settings.intervals, &mut cells),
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
    outcome.stopped = outcome.stopped.or(cells.iter().find_map(|cell| cell.stopped));
    // A compromise is the optimum of no one objective.
    for objective in &mut outcome.objectives {
        (objective.bound, objective.gap) = (None, None);
    }
    let mut points: Vec<Point> = front.iter().map(|candidate| point(study, candidate)).collect();
    if outcome.status != Status::Optimal {
        for (point, candidate) in points.iter_mut().zip(&front) {
            let own =
                cells.iter().filter(|cell| cell.found.as_ref().is_some_and(|found| found.score == candidate.score));
            // Of several cells with one plan, the least gap says the most.
            let gaps = own.filter_map(|cell| cell.gap).min_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
            point.gap = gaps.map(|(gap, _)| gap);
            point.gap_of = gaps.and_then(|(_, of)| Some(study.problem.objectives[of?].name.clone()));
        }
    }
    Outcome { front: points, compromise, ..outcome }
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

/// One goal, and what its last run came to.
#[derive(Default)]
struct Cell {
    order: Vec<usize>,
    caps: Vec<(usize, f64)>,
    found: Option<Candidate>,
    is_proved: bool,
    /// As a share of the value, and the objective that it is of unless the plan is proved.
    gap: Option<(f64, Option<usize>)>,
    /// What ended the run short of a proof.
    stopped: Option<Stop>,
    time_limit: Option<Duration>,
    finish: Finish,
}

/// One run for each goal, with an even share of what is left of the budget. What is left after the last goes to the
/// goals that their share cut short.
fn by_repeated_runs(
    solver: &Solver,
    search: &mut Search,
    intervals: u32,
    cells: &mut Vec<Cell>,
) -> (Vec<Candidate>, Finish) {
    lay_grid(solver, search, intervals, cells);
    // The grid was laid, and cells were skipped, by plans that have now changed. A proof needs it laid by the proved ones.
    while resume(solver, search, cells) && cells.iter().all(|cell| cell.is_proved) {
        lay_grid(solver, search, intervals, cells);
    }
    let candidates = cells.iter().filter_map(|cell| cell.found.clone()).collect_vec();
    let is_proved = cells.iter().all(|cell| cell.is_proved);
    let doubts =
        cells.iter().filter(|cell| !cell.is_proved).flat_map(|cell| cell.finish.notes.clone()).unique().collect();
    // The first goal is the model's own, so it says what there is to say if no plan is feasible.
    let first = std::mem::take(&mut cells[0].finish);
    let finish = match first.proof {
        _ if candidates.is_empty() => first,
        _ if is_proved => {
            let mut notes =
                vec!["Each point is proved: no plan is as good in every objective and better in one.".into()];
            notes.extend(first.notes.into_iter().filter(|_| first.gap > 0.0));
            Finish { proof: Proof::Bounds(Vec::new()), notes, ..Finish::default() }
        }
        Proof::None => Finish::default(),
        _ => Finish { notes: doubts, ..Finish::default() },
    };
    (candidates, finish)
}

/// Runs each goal that has no cell yet.
fn lay_grid(solver: &Solver, search: &mut Search, intervals: u32, cells: &mut Vec<Cell>) {
    let known = cells.len();
    pareto::trace_counting(search.problem.objectives.len(), intervals, true, &mut |goal, mut shares| {
        if let Some(cell) = cells[..known].iter().find(|cell| cell.order == goal.order && cell.caps == goal.caps) {
            return cell.found.clone();
        }
        let mut cell = Cell { order: goal.order.to_vec(), caps: goal.caps.to_vec(), ..Cell::default() };
        cell.run(solver, search, shares);
        // The grid is laid between the rows of the payoff table, so those may take more than their share to find a plan.
        while goal.caps.is_empty() && cell.found.is_none() && cell.stopped.is_some() && shares > 1 {
            shares = shares.div_ceil(4);
            cell.run(solver, search, shares);
        }
        let found = cell.found.clone();
        cells.push(cell);
        found
    });
}

/// Gives what is left to the cells that were cut short, and tells whether there were any.
fn resume(solver: &Solver, search: &mut Search, cells: &mut [Cell]) -> bool {
    let count = cells.iter().filter(|cell| cell.stopped.is_some()).count() as u64;
    for (cell, shares) in cells.iter_mut().filter(|cell| cell.stopped.is_some()).zip((1..=count).rev()) {
        // A solver that ignores the seed would only repeat itself in no more time.
        if solver.is_random || share_of_time(search, shares) > cell.time_limit {
            cell.run(solver, search, shares);
        }
    }
    count > 0
}

fn share_of_time(search: &Search, shares: u64) -> Option<Duration> {
    Some(search.deadline()?.saturating_duration_since(Instant::now()).div_f64(shares as f64))
}

impl Cell {
    /// Runs the solver with one of so many even shares of what is left, from the plan of an earlier run if there is one.
    fn run(&mut self, solver: &Solver, search: &mut Search, shares: u64) {
        if search.is_spent() {
            return;
        }
        let study = Study::new(restated(search.study, Goal { order: &self.order, caps: &self.caps }));
        if solver.fits(&study).is_err() {
            return;
        }
        self.time_limit = share_of_time(search, shares);
        let budget = Budget {
            evaluations: search.budget.evaluations.map(|_| search.remaining().div_ceil(shares)),
            time_limit: self.time_limit,
            stop: search.budget.stop.clone(),
            progress: Default::default(),
        };
        let mut run = Search::new(&study, budget, search.random.random());
        run.is_compared = search.is_compared;
        if let Some(earlier) = &self.found {
            run.offer(&earlier.plan);
        }
        self.finish = schedule::run(solver, &mut run);
        let limit = conclude::limit_reached(&run);
        let verdict = conclude::check(&run, &self.finish).1;
        self.is_proved = verdict.is_proved();
        self.stopped = limit.filter(|_| !self.is_proved);
        self.finish.notes.splice(0..0, verdict.note);
        if let Some(evaluations) = run.record.evaluations_to_feasible {
            search.record.evaluations_to_feasible.get_or_insert(search.record.evaluations + evaluations);
        }
        search.count(run.record.evaluations);
        search.record.power_flows += run.power_flows();
        if self.caps.is_empty() && self.order[0] == 0 {
            search.record.best = run.record.best.clone();
        }
        let Some((plan, ranked)) = run.record.best.filter(|(_, score)| score.is_feasible()) else { return };
        let mut score = ranked;
        for (&objective, value) in self.order.iter().zip(ranked.objectives) {
            score.objectives[objective] = value;
        }
        self.found = Some(Candidate { plan, score });
        // The bounds end at the first objective that is not proved.
        let open = verdict.bounds.last().map(|&bound| {
            let rank = verdict.bounds.len() - 1;
            let value = ranked.objectives[rank];
            let distance = (value - bound).abs();
            (if distance <= 1e-9 * value.abs() { 0.0 } else { distance / value.abs() }, Some(self.order[rank]))
        });
        self.gap = if self.is_proved { Some((0.0, None)) } else { open.filter(|gap| gap.0.is_finite()).or(self.gap) };
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outcome::Status;
    use crate::solvers::named;

    #[test]
    fn a_front_is_optimal_only_if_it_is_whole_whatever_the_budget() {
        let text = "network ieee14\ndevice c: Capacitor at load_buses { count = 1, size = 2..40 Mvar step 2 Mvar }
            minimize losses\nminimize sum(u.size for u in c)\npareto { intervals = 100 }";
        let study = Study::new(gridlang_compiler::compile_text(text).unwrap());
        let solve = |evaluations| {
            let budget = Budget { evaluations, time_limit: Some(Duration::from_secs(1000)), ..Budget::default() };
            named("exhaustive").solve(&study, &budget, 1).unwrap()
        };
        let whole = solve(None);
        assert_eq!((whole.status, whole.front.len()), (Status::Optimal, 11));
        for evaluations in [300, 1_000, 2_000, 3_000, 5_000, 10_000] {
            let outcome = solve(Some(evaluations));
            assert!(outcome.status != Status::Optimal || outcome.front.len() == 11, "{evaluations}");
        }
    }
}
