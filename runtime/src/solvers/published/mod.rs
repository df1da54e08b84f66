//! The methods of del Valle, of Tabatabaei and of Deb, by their published rules and default settings.

pub(super) mod apso_sa;
pub(super) mod benders;
pub(super) mod bfa;
pub(super) mod bnb;
pub(super) mod ga;
pub(super) mod nsga2;
pub(super) mod pso;
mod space;

use super::moves::layouts;
use super::{exhaustive, without_optimal_flow};
use crate::evaluate::Score;
use crate::obstacle::Obstacle;
use crate::study::Study;

/// For the methods that visit every choice of sites, and score about `plans_each` plans for one.
fn fits_enumeration(study: &Study, plans_each: f64) -> Result<(), Obstacle> {
    without_optimal_flow(study)?;
    layouts::fits(study)?;
    let plans = plans_each * layouts::count(study, |_| 1.0);
    if exhaustive::seconds_for(study, plans) <= exhaustive::HOPELESS {
        return Ok(());
    }
    let reason = format!("it visits every choice of sites: {}", exhaustive::size_words(study, plans));
    Err(Obstacle { span: study.first_decision(), reason })
}

/// One number for each plan, less being better: the first objective, or for an infeasible plan the worst feasible one
/// plus its miss. A plan with no state counts as the worst of the others.
fn fitnesses<'a>(scores: impl Iterator<Item = &'a Score> + Clone, fitnesses: &mut Vec<f64>) {
    let feasible = scores.clone().filter(|score| score.is_feasible());
    let floor = feasible.map(|score| score.objectives[0]).reduce(f64::max).unwrap_or(0.0);
    let widest = scores.clone().map(|score| score.miss).filter(|&miss| miss < Score::NO_STATE).fold(0.0, f64::max);
    fitnesses.clear();
    fitnesses.extend(scores.map(|score| match score.miss {
        0.0 => score.objectives[0],
        miss => floor + miss.min(2.0 * widest + 1e-9),
    }));
}

/// Leaves a solver to see whether each plan is feasible, and its objectives, but not how near it came.
fn hide_distances(scores: &mut [Score]) {
    for score in scores.iter_mut().filter(|score| !score.is_feasible() && score.miss < Score::NO_STATE) {
        score.miss = 1.0;
    }
}

/// Like [`fitnesses`], with the infeasible plans in the order of their first objective.
fn blind_fitnesses(scores: &[Score], fitnesses: &mut Vec<f64>) {
    let solved = || scores.iter().filter(|score| score.miss < Score::NO_STATE).map(|score| score.objectives[0]);
    let (least, most) = (solved().reduce(f64::min).unwrap_or(0.0), solved().reduce(f64::max).unwrap_or(0.0));
    fitnesses.clear();
    fitnesses.extend(scores.iter().map(|score| match score.miss {
        0.0 => score.objectives[0],
        _ => score.objectives[0].min(most) + (most - least),
    }));
}

/// A weight that falls in a straight line from `start` at the first of `rounds` to `end` at the last.
fn falling(start: f64, end: f64, round: u64, rounds: u64) -> f64 {
    start + (end - start) * round as f64 / (rounds.max(2) - 1) as f64
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn score(miss: f64, objective: f64) -> Score {
        Score { miss, broken: miss.ceil() as u32, objectives: [objective; _] }
    }

    #[test]
    fn infeasible_plans_rank_after_feasible_ones_by_their_miss() {
        let mut ranked = Vec::new();
        fitnesses([score(0.0, 5.0), score(0.5, 1.0), score(0.0, 3.0), score(0.25, 9.0)].iter(), &mut ranked);
        assert_eq!(ranked, [5.0, 5.5, 3.0, 5.25]);
    }

    #[test]
    fn unguided_they_rank_by_their_objective() {
        let (mut scores, mut ranked) = ([score(0.0, 5.0), score(0.5, 1.0), score(0.25, 9.0)], Vec::new());
        hide_distances(&mut scores);
        assert!(scores[0].beats(&scores[1]) && scores[1].beats(&scores[2]));
        blind_fitnesses(&scores, &mut ranked);
        assert_eq!(ranked, [5.0, 9.0, 17.0]);
    }
}
