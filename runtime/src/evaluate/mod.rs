//! Scores plans. Each thread has one [`Evaluator`], which allocates nothing for a plan.

mod decisions;
mod flow;
mod pool;
mod program;
mod score;

pub(crate) use decisions::{Decisions, place, place_count};
pub(crate) use flow::{CaseBuilder, Solved};
use gridlang_flow::{Case, Workspace};
pub(crate) use pool::Pool;
pub(crate) use program::Program;
pub(crate) use score::{Score, miss};

use crate::limits::broken_limits;
use crate::observe::Observer;
use crate::opf::{self, OperatingPoint};
use crate::plan::Plan;
use crate::study::Study;

pub(crate) struct Evaluator<'a> {
    scorer: Scorer<'a>,
    flow: Option<Flow<'a>>,
}

struct Flow<'a> {
    builder: CaseBuilder<'a>,
    workspace: Workspace<'a>,
    cases: Vec<Case>,
}

/// Runs the model's expressions, once the power flow is known.
struct Scorer<'a> {
    study: &'a Study,
    decisions: Decisions,
    observer: Option<Observer>,
    values: Vec<f64>,
}

impl<'a> Evaluator<'a> {
    pub fn new(study: &'a Study) -> Self {
        let scorer = Scorer {
            study,
            decisions: Decisions::new(&study.problem),
            observer: study.observes.then(|| Observer::new(&study.problem)),
            values: study.program.values(),
        };
        let flow = study.grid().filter(|_| study.is_electrical()).map(|grid| Flow {
            builder: study.case_builder(),
            workspace: Workspace::new(grid),
            cases: vec![Case::default()],
        });
        Evaluator { scorer, flow }
    }

    pub fn score(&mut self, plan: &Plan) -> Score {
        self.examine(plan, |_, _| ()).0
    }

    /// Scores a plan, and shows `look` its power flow and the values of the scored nodes, if it has them.
    #[inline]
    pub fn examine<T>(&mut self, plan: &Plan, look: impl FnOnce(Option<Solved>, &[f64]) -> T) -> (Score, Option<T>) {
        let mut solved = None;
        if let Some(Flow { builder, workspace, cases }) = &mut self.flow {
            builder.fill(plan, &mut cases[0]);
            let Ok(solution) = workspace.solve(&cases[0]) else { return (Score::failed(Score::NO_STATE), None) };
            solved = Some(Solved { case: &cases[0], solution });
        }
        (self.scorer.score(plan, solved), Some(look(solved, &self.scorer.values)))
    }

    /// Scores a plan at its operating point. Also gives how far it misses apart from its counts, the network's own
    /// limits included.
    pub fn score_dispatch(&mut self, plan: &Plan, point: &OperatingPoint) -> (Score, f64) {
        let study = self.scorer.study;
        opf::with_flow(study, plan, point, |solved| {
            let Ok(solved) = solved else { return (Score::failed(Score::NO_STATE), Score::NO_STATE) };
            let score = self.scorer.score(plan, Some(solved));
            let counts: f64 = self.scorer.decisions.count_misses(&study.problem).sum();
            let limits: f64 =
                broken_limits(&study.problem.network, &solved.solution).iter().map(|(excess, _)| excess).sum();
            (Score { miss: score.miss + limits, ..score }, score.miss - counts + limits)
        })
    }

    /// Scores the plans at these positions, into `scores`. Power flows are solved several at a time.
    pub fn score_some(&mut self, plans: &[Plan], positions: &[usize], scores: &mut [Score]) {
        let Some(Flow { builder, workspace, cases }) = &mut self.flow else {
            return scores
                .iter_mut()
                .zip(positions)
                .for_each(|(score, &at)| *score = self.scorer.score(&plans[at], None));
        };
        cases.resize_with(cases.len().max(positions.len()), Case::default);
        positions.iter().zip(cases.iter_mut()).for_each(|(&at, case)| builder.fill(&plans[at], case));
        workspace.solve_many(&cases[..positions.len()], |index, result| {
            scores[index] = match result {
                Ok(solution) => {
                    self.scorer.score(&plans[positions[index]], Some(Solved { case: &cases[index], solution }))
                }
                Err(_) => Score::failed(Score::NO_STATE),
            };
        });
    }
}

impl Scorer<'_> {
    fn score(&mut self, plan: &Plan, solved: Option<Solved>) -> Score {
        let Study { problem, program, .. } = self.study;
        self.decisions.load(problem, plan);
        if let Some(observer) = &mut self.observer {
            observer.observe(problem, plan);
        }
        program.run(&mut self.values, &plan.units, |input| match (&self.observer, &solved) {
            (Some(observer), _) if input.is_observation() => observer.read(input),
            (_, Some(solved)) if !input.is_decision() => solved.read(problem, input),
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
