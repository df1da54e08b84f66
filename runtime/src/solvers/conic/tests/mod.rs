//! `conic` against enumeration on random models, and on studies whose optimum is known.

mod known;
mod models;

use std::ops::ControlFlow;
use std::sync::Arc;

use gridlang_conic::Goal;
use gridlang_interval::Interval;
use rand::RngExt;
use rayon::prelude::*;

use super::plans::Rounder;
use super::prove;
use super::root::{Root, at_most};
use crate::evaluate::Score;
use crate::forms::conic::Conic;
use crate::outcome::Status;
use crate::plan::Plan;
use crate::search::{Budget, Search};
use crate::solvers::conclude::conclude;
use crate::solvers::moves::knobs::knobs;
use crate::solvers::moves::layouts;
use crate::solvers::{exhaustive, named, nlp};
use crate::study::Study;
use crate::verdict::{CLAIM_DROPPED, Proof};

/// `PROOF_ROUNDS` multiplies the number of models.
fn each_model(usual: u64, is_optimal: bool, check: impl Fn(&Study, &str) -> bool + Sync) {
    let count = usual * std::env::var("PROOF_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let is_checked = |&seed: &u64| {
        let text = format!("# seed {seed}\n{}solver conic {{ listed = 1 }}", models::model(seed, is_optimal));
        let problem = gridlang_compiler::compile_text(&text).unwrap_or_else(|faults| panic!("{text}\n{faults:?}"));
        let study = Study::new(problem);
        super::fits(&study).is_ok() && check(&study, &text)
    };
    let checked = (0..count).into_par_iter().filter(is_checked).count() as u64;
    assert!(4 * checked > count, "only {checked} of {count} models were checked");
}

fn slack(value: f64) -> f64 {
    1e-6 * value.abs().max(1.0)
}

/// With its decisions fixed, a plan's own value is the most that the bound on any objective can be.
fn assert_is_a_point(search: &Search, plans: &[(Plan, Score)], text: &str) {
    let conic = Conic::new(search.problem, search.study.unrolled().unwrap());
    let rounder = Rounder::new(&conic, search);
    for (objective, rank) in conic.objectives.iter().zip(0..) {
        let mut root = Root::new(&conic, Arc::new(|| false), u64::MAX);
        let worst = plans.iter().map(|(_, score)| score.objectives[rank]).fold(f64::NEG_INFINITY, f64::max);
        let cutoff = (objective, at_most(worst + 10.0 * slack(worst)));
        root.cut_off(cutoff);
        root.tighten(cutoff);
        for (plan, score) in plans {
            let decided = conic.model.variables().zip(rounder.decisions_of(plan));
            let limits: Vec<_> =
                decided.filter_map(|(variable, value)| Some((variable, Interval::point(value?)))).collect();
            let program = root.ranges.clone().and_then(|mut ranges| {
                root.propagator.narrow(&mut ranges, &limits, &[])?;
                conic.model.relax(ranges, [], &[])
            });
            let goal = Goal::new(objective, 1e-7);
            let bound = program.map_or(f64::INFINITY, |program| program.minimize(goal, &root.stop).bound);
            let value = score.objectives[rank];
            assert!(bound <= value + slack(value), "{bound} passes {value} for {plan:?} in\n{text}");
        }
    }
}

#[test]
fn every_plan_is_a_point_of_the_relaxation() {
    each_model(200, false, |study, text| {
        let (mut search, mut all, mut plans) = (Search::new(study, Budget::default(), 1), Vec::new(), Vec::new());
        _ = layouts::each(study, &mut |layout| {
            all.push(layout.clone());
            ControlFlow::Continue(())
        });
        for _ in 0..all.len().min(1) * 6 {
            let mut plan = all[search.random.random_range(0..all.len())].clone();
            for knob in knobs(study, &plan).collect::<Vec<_>>() {
                knob.set(&mut plan, knob.domain.level(search.random.random_range(0..knob.domain.levels().unwrap())));
            }
            let score = search.score(&plan);
            plans.extend(score.is_feasible().then_some((plan, score)));
        }
        if !plans.is_empty() {
            assert_is_a_point(&search, &plans, text);
        }
        !plans.is_empty()
    });
}

#[test]
fn every_optimal_power_flow_is_a_point_of_the_relaxation() {
    each_model(16, true, |study, text| {
        let mut search = Search::new(study, Budget { evaluations: Some(2), ..Budget::default() }, 1);
        (nlp::SOLVER.run)(&mut search);
        let plans: Vec<_> = search.record.best.iter().filter(|(_, score)| score.is_feasible()).cloned().collect();
        if !plans.is_empty() {
            assert_is_a_point(&search, &plans, text);
        }
        // Few of the objectives are smooth, so a model counts once a solver takes it.
        true
    });
}

/// No search comes first, so the tree must find the optimum itself, and would prune it if a bound were false.
#[test]
fn no_bound_passes_the_optimum_that_enumeration_finds() {
    each_model(60, false, |study, text| {
        if !exhaustive::count(study).is_ok_and(|plans| plans <= 250.0) {
            return false;
        }
        let truth = named("exhaustive").solve(study, &Budget::default(), 1).unwrap();
        for work in [40_000, u64::MAX] {
            let mut search = Search::new(study, Budget::default(), 1);
            let finish = prove(&mut search, work).finish;
            if let (Proof::Bounds(bounds), Some(first), true) =
                (&finish.proof, truth.objectives.first(), truth.status.has_plan())
            {
                let optimum = first.value.unwrap() * if first.maximize { -1.0 } else { 1.0 };
                assert!(bounds[0] <= optimum + slack(optimum), "{} passes {optimum} in\n{text}", bounds[0]);
            }
            let outcome = conclude(search, finish, "conic", 1);
            assert!(!outcome.notes.iter().any(|note| note == CLAIM_DROPPED), "{text}");
            assert!(outcome.status != Status::Infeasible || !truth.status.has_plan(), "{text}");
            if work == u64::MAX && truth.status != Status::NotFound {
                assert_eq!(outcome.status, truth.status, "{:?} in\n{text}", outcome.notes);
            }
        }
        true
    });
}
