//! `bnb`: del Valle's depth-first search, which for each choice of sites halves the intervals of the settings.
//!
//! A box's bound is estimated from three plans in it, so pruning may lose the optimum and nothing is proved.

use std::ops::ControlFlow;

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

pub(in crate::solvers) const SOLVER: Solver = Solver::released("bnb", fits, run);

/// Where a box is sampled: its lowest corner, its centre and its highest corner.
const SAMPLES: [f64; 3] = [0.0, 0.5, 1.0];

fn fits(study: &Study) -> Result<(), Obstacle> {
    fits_enumeration(study, 50.0)
}

fn run(search: &mut Search) -> Finish {
    let finest = 0.5_f64.powf(search.settings(SOLVER.about).number("depth"));
    let mut tree = BoxTree { knobs: Vec::new(), intervals: Vec::new(), finest, batch: Batch::default() };
    let _ = layouts::each(search.study, &mut |layout| {
        tree.knobs.clear();
        tree.knobs.extend(knobs(search.study, layout));
        tree.intervals.clear();
        tree.intervals.extend(tree.knobs.iter().map(|knob| (knob.domain.min, knob.domain.max)));
        tree.batch.clear();
        tree.sample(layout);
        tree.batch.score(search);
        let bound = estimate(&tree.batch.scores);
        tree.explore(search, layout, bound)
    });
    Finish::default()
}

/// The least miss and objective that a box is likely to hold: the least sampled, less half their spread.
fn estimate(samples: &[Score]) -> Score {
    let solved = || samples.iter().filter(|score| score.miss < Score::NO_STATE);
    let lower = |value: fn(&Score) -> f64| {
        let (least, most) = solved()
            .map(value)
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| (least.min(value), most.max(value)));
        least - 0.5 * (most - least)
    };
    match solved().count() {
        0 => Score::WORST,
        // One sample says nothing of the slope.
        1 => Score { miss: 0.0, broken: 0, objectives: [f64::MIN; _] },
        _ => Score {
            miss: lower(|score| score.miss).max(0.0),
            broken: 0,
            objectives: [lower(|score| score.objectives[0]); _],
        },
    }
}

fn is_pruned(bound: &Score, best: &Score) -> bool {
    if best.is_feasible() {
        bound.miss > 0.0 || bound.objectives[0] >= best.objectives[0]
    } else {
        bound.miss >= best.miss
    }
}

struct BoxTree {
    knobs: Vec<Knob>,
    /// The box being explored.
    intervals: Vec<(f64, f64)>,
    /// The narrowest interval, as a share of its range.
    finest: f64,
    batch: Batch,
}

impl BoxTree {
    fn sample(&mut self, layout: &Plan) {
        for share in SAMPLES {
            let plan = self.batch.push(layout);
            self.knobs
                .iter()
                .zip(&self.intervals)
                .for_each(|(knob, (low, high))| knob.set(plan, low + share * (high - low)));
        }
    }

    fn explore(&mut self, search: &mut Search, layout: &Plan, bound: Score) -> ControlFlow<()> {
        if search.is_spent() {
            return ControlFlow::Break(());
        }
        let share = |at: &usize| (self.intervals[*at].1 - self.intervals[*at].0) / self.knobs[*at].domain.width();
        let open = (0..self.knobs.len())
            .filter(|at| share(at) > if self.knobs[*at].domain.grain.is_some() { 0.0 } else { self.finest });
        let widest = open.max_by(|a, b| share(a).total_cmp(&share(b)));
        let Some(at) = widest.filter(|_| !is_pruned(&bound, &search.best_score())) else {
            return ControlFlow::Continue(());
        };

        let ((low, high), range) = (self.intervals[at], self.knobs[at].domain);
        let nearest = range.snap((low + high) / 2.0 - range.grain.unwrap_or(0.0) / 4.0);
        let middle = if nearest < high { nearest } else { range.stepped(high, -1) };
        let halves = [(low, middle), (range.stepped(middle, 1), high)];
        self.batch.clear();
        for half in halves {
            self.intervals[at] = half;
            self.sample(layout);
        }
        self.batch.score(search);
        let mut children =
            [0, 1].map(|half| (halves[half], estimate(&self.batch.scores[half * SAMPLES.len()..][..SAMPLES.len()])));
        children.sort_by(|a, b| a.1.rank(&b.1));
        for (half, bound) in children {
            self.intervals[at] = half;
            self.explore(search, layout, bound)?;
        }
        self.intervals[at] = (low, high);
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::score;
    use super::*;

    #[test]
    fn a_box_is_pruned_when_its_bound_is_above_the_best_plan() {
        let bound = estimate(&[score(0.0, 6.0), score(0.0, 5.0), score(0.0, 7.0)]);
        assert!(is_pruned(&bound, &score(0.0, 3.9)) && !is_pruned(&bound, &score(0.0, 4.1)));
    }

    #[test]
    fn a_box_far_from_feasible_is_pruned_and_one_near_it_is_not() {
        let best = score(0.0, 9.0);
        assert!(is_pruned(&estimate(&[score(0.5, 1.0), score(0.4, 1.0), score(0.3, 1.0)]), &best));
        assert!(!is_pruned(&estimate(&[score(0.5, 1.0), score(0.2, 1.0), score(0.1, 1.0)]), &best));
    }
}
