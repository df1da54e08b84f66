//! `benders`: del Valle's two stages. First the sites, with the sizes left free; then the sizes at those sites.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use gridlang_compiler::problem::{Problem, Role};

use super::fits_enumeration;
use crate::evaluate::Score;
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::Search;
use crate::solvers::Finish;
use crate::solvers::Solver;
use crate::solvers::moves::knobs::{Batch, Knob, knobs};
use crate::solvers::moves::layouts;
use crate::study::Study;

pub(in crate::solvers) const SOLVER: Solver = Solver::released("benders", fits, run);

/// A regulator at its largest size finds its own output. Other settings are tried at these shares of their ranges.
const TRIALS: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// The second stage tries every combination up to this many, and beyond that one setting at a time.
const WHOLE_GRID: f64 = 100_000.0;
const BATCH: usize = 1024;

fn fits(study: &Study) -> Result<(), Obstacle> {
    fits_enumeration(study, 1.0)
}

fn run(search: &mut Search) -> Finish {
    let mut chosen: Vec<(Plan, Score)> = choose_sites(search).into_values().collect();
    chosen.sort_by(|a, b| a.1.rank(&b.1));
    for (plan, score) in chosen {
        choose_settings(search, plan, score);
    }
    Finish::default()
}

fn sets_itself(problem: &Problem, plan: &Plan, knob: &Knob) -> bool {
    let device = knob.unit.map(|unit| &problem.devices[plan.units[unit].slot.device as usize]);
    device.is_some_and(|device| device.settings[knob.index].role == Role::RegulatorLimit)
}

/// The best sites for each number of units. Free sizes favour few units, so the numbers only compete in the end.
fn choose_sites(search: &mut Search) -> BTreeMap<Vec<usize>, (Plan, Score)> {
    let (study, problem) = (search.study, search.problem);
    let (mut bests, mut batch) = (BTreeMap::new(), Batch::default());
    let mut flush = |batch: &mut Batch, search: &mut Search| {
        batch.score(search);
        for (plan, score) in batch.plans().iter().zip(&batch.scores) {
            let counts = (0..problem.devices.len() as u32)
                .map(|device| plan.units.iter().filter(|unit| unit.slot.device == device).count());
            let best = bests.entry(counts.collect()).or_insert_with(|| (plan.clone(), *score));
            if score.beats(&best.1) {
                *best = (plan.clone(), *score);
            }
        }
        batch.clear();
        if search.is_spent() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let _ = layouts::each(search.study, &mut |layout| {
        let trials =
            if knobs(study, layout).all(|knob| sets_itself(problem, layout, &knob)) { &TRIALS[..1] } else { &TRIALS };
        for &share in trials {
            let plan = batch.push(layout);
            for knob in knobs(study, layout) {
                knob.set(plan, knob.along(if sets_itself(problem, layout, &knob) { 1.0 } else { share }));
            }
        }
        if batch.plans().len() < BATCH { ControlFlow::Continue(()) } else { flush(&mut batch, search) }
    });
    let _ = flush(&mut batch, search);
    bests
}

fn choose_settings(search: &mut Search, mut plan: Plan, mut score: Score) {
    let most_levels = search.settings(SOLVER.about).number("levels") as u64;
    let free: Vec<(Knob, u64)> = knobs(search.study, &plan)
        .map(|knob| (knob, knob.domain.levels().unwrap_or(u64::MAX).min(most_levels)))
        .collect();
    let together = if free.iter().map(|&(_, levels)| levels as f64).product::<f64>() <= WHOLE_GRID {
        free.len().max(1)
    } else {
        1
    };
    let mut batch = Batch::default();
    loop {
        let before = score;
        for group in free.chunks(together) {
            let points: u64 = group.iter().map(|&(_, levels)| levels).product();
            for first in (0..points).step_by(BATCH) {
                if search.is_spent() {
                    return;
                }
                batch.clear();
                for mut point in first..points.min(first + BATCH as u64) {
                    let trial = batch.push(&plan);
                    for (knob, levels) in group {
                        knob.set(trial, knob.along((point % levels) as f64 / (levels - 1) as f64));
                        point /= levels;
                    }
                }
                batch.score(search);
                if let Some(best) = batch.best().filter(|&best| batch.scores[best].beats(&score)) {
                    (plan, score) = (batch.plans()[best].clone(), batch.scores[best]);
                }
            }
        }
        if together >= free.len() || !score.beats(&before) {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use super::*;
    use crate::Budget;

    #[test]
    fn the_first_stage_scores_each_choice_of_sites_once_at_the_largest_size() {
        let model = "network ieee14\ndevice s: STATCOM at {4, 5, 9, 14} { count = 2, size = 0..40 Mvar step 10 Mvar }\nminimize losses";
        let study = Study::new(compile_text(model).unwrap());
        let mut search = Search::new(&study, Budget::default(), 1);
        let (plan, score) = choose_sites(&mut search).remove(&vec![2]).unwrap();
        assert_eq!(search.record.evaluations, 6);
        assert!(plan.units.iter().all(|unit| unit.settings[0] == 40.0));
        choose_settings(&mut search, plan.clone(), score);
        assert_eq!(search.record.evaluations, 6 + 25);
        let slots = |plan: &Plan| plan.units.iter().map(|unit| unit.slot).collect::<Vec<_>>();
        assert_eq!(slots(&search.record.best.unwrap().0), slots(&plan));
    }
}
