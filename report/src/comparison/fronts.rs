//! The fronts of a comparison, each measured against the joint front of all runs.

use gridlang_runtime::outcome::{Outcome, Point};
use itertools::Itertools;
use serde::Serialize;

use super::Goal;
use crate::statistics::{Summary, hypervolume, mean_distance, undominated};

/// The hypervolume's reference point, where the joint front runs from 0 to 1 in each objective.
pub(super) const CORNER: f64 = 1.1;

/// The points that no point of any run dominates.
#[derive(Serialize)]
pub(crate) struct JointFront {
    /// Each point's objectives, in the model's order and units.
    pub points: Vec<Vec<f64>>,
    /// Each objective's best value on it, and the step from there to its worst.
    #[serde(skip)]
    scales: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct FrontFigures {
    pub points: usize,
    /// 0 for a run with no front.
    pub hypervolume: f64,
    /// Generational distance: from the run's points to the joint front.
    pub gd: Option<f64>,
    /// Inverted generational distance: from the joint front's points to the run's.
    pub igd: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Fronts {
    pub points: Option<Summary>,
    pub hypervolume: Option<Summary>,
    pub gd: Option<Summary>,
    pub igd: Option<Summary>,
    /// In the order of the solver's runs.
    pub runs: Vec<FrontFigures>,
}

/// The objectives of each point of a run's front.
pub(crate) fn points_of(goals: &[Goal], run: &Outcome) -> Vec<Vec<f64>> {
    let values = |point: &Point| goals.iter().map(|goal| point.values.get(&goal.name)?.as_f64()).collect();
    run.front.iter().filter_map(values).collect()
}

impl JointFront {
    /// `None` where no run has a front.
    pub fn of(goals: &[Goal], runs: &[&Outcome]) -> Option<JointFront> {
        let signed = |point: Vec<f64>| point.iter().zip(goals).map(|(value, goal)| goal.sign() * value).collect_vec();
        let all = runs.iter().flat_map(|run| points_of(goals, run));
        let points = undominated(all.map(signed).collect()).into_iter().map(signed).collect_vec();
        let scale = |(at, goal): (usize, &Goal)| {
            let (best, worst) = points.iter().map(|point| goal.sign() * point[at]).minmax().into_option()?;
            // An objective with one value on the whole front is measured in shares of that value.
            let span = [worst - best, best.abs(), 1.0].into_iter().find(|&span| span > 1e-9 * best.abs())?;
            Some((goal.sign() * best, goal.sign() * span))
        };
        let scales = goals.iter().enumerate().map(scale).collect::<Option<_>>()?;
        (goals.len() > 1).then_some(JointFront { points, scales })
    }

    fn scaled(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let share = |(value, (best, span)): (&f64, &(f64, f64))| (value - best) / span;
        points.iter().map(|point| point.iter().zip(&self.scales).map(share).collect()).collect()
    }

    pub fn measure(&self, goals: &[Goal], runs: &[&Outcome]) -> Fronts {
        let joint = self.scaled(&self.points);
        let figures = |run: &&Outcome| {
            let own = self.scaled(&points_of(goals, run));
            FrontFigures {
                points: own.len(),
                hypervolume: hypervolume(&own, CORNER),
                gd: (!own.is_empty()).then(|| mean_distance(&own, &joint)),
                igd: (!own.is_empty()).then(|| mean_distance(&joint, &own)),
            }
        };
        let runs = runs.iter().map(figures).collect_vec();
        let summary =
            |figure: fn(&FrontFigures) -> Option<f64>| Summary::of(&runs.iter().filter_map(figure).collect_vec());
        Fronts {
            points: summary(|it| Some(it.points as f64)),
            hypervolume: summary(|it| Some(it.hypervolume)),
            gd: summary(|it| it.gd),
            igd: summary(|it| it.igd),
            runs,
        }
    }
}
