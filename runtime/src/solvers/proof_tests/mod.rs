//! Every claim of `ilp` against enumeration, on random models. `PROOF_ROUNDS=50` runs fifty times as many.

mod known;
mod models;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use gridlang_compiler::compile_text;
use rand::{RngExt, SeedableRng};

use self::models::{Model, Numbers};
use super::{exhaustive, named};
use crate::evaluate::Score;
use crate::outcome::{Outcome, Status};
use crate::plan::Plan;
use crate::search::{Budget, Random, Search};
use crate::study::Study;

/// Checks so many seeds for each round, and prints how the models came out.
pub(super) fn check_seeds(count: u64, check: impl Fn(&mut Random) -> Status + Sync) {
    let count = count * std::env::var("PROOF_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let (mut tally, mut failed) = (BTreeMap::<String, u64>::new(), Vec::new());
    // In the pool that all tests share, a run could spend its time limit waiting for another test's work.
    let pool = rayon::ThreadPoolBuilder::new().build().unwrap();
    for seed in 0..count {
        match catch_unwind(AssertUnwindSafe(|| pool.install(|| check(&mut Random::seed_from_u64(seed))))) {
            Ok(status) => *tally.entry(format!("{status:?}")).or_default() += 1,
            Err(_) => failed.push(seed),
        }
    }
    println!("{}: {tally:?}", std::thread::current().name().unwrap_or_default());
    assert!(failed.is_empty(), "{} seeds failed: {failed:?}", failed.len());
    let (optimal, infeasible) = (tally["Optimal"], tally["Infeasible"]);
    assert!(2 * optimal > count && 100 * (optimal + infeasible) > 85 * count, "too few are proved: {tally:?}");
}

/// For models that may not be provable. It only keeps a test from hanging.
pub(super) fn brief() -> Budget {
    Budget { time_limit: Some(Duration::from_secs(20)), ..Budget::default() }
}

/// Asserts that no claim was dropped, and that the plan with the `rival` score denies none that stands.
pub(super) fn assert_true(study: &Study, outcome: &Outcome, rival: Score, text: &str) {
    let context = || {
        let claims: Vec<_> = outcome.objectives.iter().map(|objective| (objective.value, objective.bound)).collect();
        format!("{text}\n{:?} {claims:?} {:?}\nagainst {:?}", outcome.status, outcome.notes, rival.objectives)
    };
    assert!(!outcome.notes.iter().any(|note| note.contains("claim is dropped")), "{}", context());
    assert!(is_proved(outcome) || !outcome.notes.is_empty(), "no reason is given: {}", context());
    if !rival.is_feasible() {
        return;
    }
    assert_ne!(outcome.status, Status::Infeasible, "{}", context());
    for ((objective, value), resolution) in
        outcome.objectives.iter().zip(rival.objectives).zip(&study.prepared.resolutions)
    {
        let Some(bound) = objective.bound.map(|bound| if objective.maximize { -bound } else { bound }) else { return };
        // The model's own arithmetic can make a plan seem better by this much.
        let rounding = f64::EPSILON * resolution.size;
        assert!(value >= bound - resolution.gap(bound) - rounding, "{}", context());
        let is_discrete = study.problem.vars.iter().all(|var| var.range.levels().is_some());
        if !resolution.ties(value, bound)
            || value - bound > if is_discrete { 0.05 * resolution.slip(bound) } else { 0.0 }
        {
            return;
        }
    }
}

fn is_proved(outcome: &Outcome) -> bool {
    matches!(outcome.status, Status::Optimal | Status::Infeasible)
}

fn study(text: &str) -> Study {
    Study::new(compile_text(text).unwrap_or_else(|errors| panic!("{text}\n{errors}")))
}

/// Checks a discrete model against the result of scoring every plan.
fn check_discrete(text: &str, must_prove: bool) -> Status {
    let study = study(text);
    let outcome = named("ilp").solve(&study, &Budget::default(), 0).expect(text);
    let mut all = Search::new(&study, Budget::default(), 0);
    (exhaustive::SOLVER.run)(&mut all);
    assert_true(&study, &outcome, all.best_score(), text);
    assert!(!must_prove || is_proved(&outcome), "{text}\n{:?}", outcome.notes);
    outcome.status
}

#[test]
fn knapsacks_are_proved_to_their_optimum() {
    check_seeds(500, |random| check_discrete(&models::knapsack(random), true));
}

#[test]
fn expressions_of_small_numbers_are_proved_to_their_optimum() {
    check_seeds(700, |random| check_discrete(&Model::new(random, Numbers::Small, false).text(), true));
}

#[test]
fn expressions_of_numbers_far_apart_get_no_false_proof() {
    check_seeds(700, |random| check_discrete(&Model::new(random, Numbers::FarApart, false).text(), false));
}

#[test]
fn no_sampled_plan_beats_a_claim_on_continuous_decisions() {
    check_seeds(400, |random| {
        let numbers = if random.random_bool(0.7) { Numbers::Small } else { Numbers::FarApart };
        let text = Model::new(random, numbers, true).text();
        let study = study(&text);
        let outcome = named("ilp").solve(&study, &brief(), 0).expect(&text);
        let mut samples = Search::new(&study, Budget::default(), 0);
        let mut plan = Plan::empty(&study.problem);
        for _ in 0..1000 {
            for (value, var) in plan.vars.iter_mut().zip(&study.problem.vars) {
                // The ends and round shares of a range are where comparisons turn.
                let share = f64::from(random.random_range(-2..=22)) / 20.0;
                let nudge = *[0.0, 0.0, 3e-9, -3e-9, 1e-3].get(random.random_range(0..5)).unwrap();
                *value = var.range.snap(var.range.min + (share + nudge) * var.range.width());
            }
            samples.score(&plan);
        }
        assert_true(&study, &outcome, samples.best_score(), &text);
        outcome.status
    });
}
