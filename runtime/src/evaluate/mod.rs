//! Scores plans. Each thread has one [`Evaluator`], which allocates nothing for a plan.

mod decisions;
mod program;
mod score;

pub(crate) use decisions::{Decisions, place, place_count};
pub(crate) use program::Program;
pub(crate) use score::{Score, miss};

use crate::observe::Observer;
use crate::plan::Plan;
use crate::study::Study;

pub(crate) struct Evaluator<'a> {
    study: &'a Study,
    decisions: Decisions,
    observer: Option<Observer>,
    values: Vec<f64>,
}

impl<'a> Evaluator<'a> {
    pub fn new(study: &'a Study) -> Self {
        Evaluator {
            study,
            decisions: Decisions::new(&study.problem),
            observer: study.observes.then(|| Observer::new(&study.problem)),
            values: study.program.values(),
        }
    }

    pub fn score(&mut self, plan: &Plan) -> Score {
        let Study { problem, program, .. } = self.study;
        self.decisions.load(problem, plan);
        if let Some(observer) = &mut self.observer {
            observer.observe(problem, plan);
        }
        program.run(&mut self.values, &plan.units, |input| match &self.observer {
            Some(observer) if input.is_observation() => observer.read(input),
            _ => self.decisions.read(plan, input),
        });

        let mut score = Score { miss: 0.0, broken: 0, objectives: Default::default() };
        let failing = problem.constraints().filter(|constraint| self.values[constraint.holds.index()] != 1.0);
        let misses = failing.map(|constraint| miss(&problem.graph, &self.values, constraint.holds, true));
        let structural = self.decisions.count_misses(problem).chain([f64::from(self.decisions.clashes())]);
        for amount in misses.chain(structural).filter(|&amount| amount > 0.0) {
            score.miss += amount;
            score.broken += 1;
        }
        for (slot, objective) in score.objectives.iter_mut().zip(&problem.objectives) {
            *slot = objective.sense.sign() * self.values[objective.node.index()];
        }
        if score.objectives.iter().all(|value| value.is_finite()) { score } else { Score::failed(Score::NO_STATE) }
    }
}
