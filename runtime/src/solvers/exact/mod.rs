//! `ilp` for linear and observability models: solve, add the forts that the answer misses, and solve again.

mod conflict;
mod export;

use std::time::Instant;

pub use export::{FileFormat, describe, write};
use gridlang_milp::{HAS_HIGHS, Options, Program, Status};

use super::{Finish, Proof};
use crate::linear::{Linear, Relaxation, Walker};
use crate::plan::Plan;
use crate::search::Search;
use crate::study::{Obstacle, Study};

/// The share of a time limit that goes to the proof. If that fails, local search improves the plan for the rest.
const PROOF_SHARE: f64 = 0.8;
/// How many unproved rounds may gather forts before the full search starts.
const MOST_BRIEF_ROUNDS: u32 = 12;
/// Before the full search, local search runs until this many steps for each column bring nothing better.
const PATIENCE: u64 = 30;

pub(crate) fn fits(study: &Study) -> Result<(), Obstacle> {
    study.linear().map(|_| ())
}

pub(crate) fn run(search: &mut Search) -> Finish {
    let Ok(linear) = search.study.linear() else { return Finish::default() };
    let mut prover = Prover::new(search, linear);
    let proof = prover.prove(prover.search.problem.objectives.len());
    let bounds = prover.bounds_of_best();
    let mut finish = Finish { proof, bounds, ..Finish::default() };
    match proof {
        Proof::Infeasible if linear.has_margin => {
            let note = "No plan meets the strict comparisons by one part in a million. With `<=` and `>=`, `ilp` can prove more.";
            finish = Finish { conflict: conflict::find(search), notes: vec![note.into()], ..Finish::default() };
        }
        Proof::Infeasible => finish.conflict = conflict::find(search),
        Proof::None if !HAS_HIGHS && search.is_interrupted() => {
            finish
                .notes
                .push("The proof did not finish. A build with the `highs` feature proves larger models.".into());
        }
        _ => {}
    }
    finish
}

struct Prover<'s, 'a> {
    search: &'s mut Search<'a>,
    linear: &'a Linear,
    relaxation: Relaxation<'a>,
    /// Built when first needed, since most proofs come at once.
    walker: Option<Walker<'a>>,
    /// How many of the program's rows the walker has.
    rows_walked: usize,
    /// The columns of the search's best plan.
    incumbent: Option<Vec<f64>>,
    /// The best of the relaxations' ranked bounds, each turned into one to minimise.
    bounds: Vec<f64>,
}

impl<'s, 'a> Prover<'s, 'a> {
    fn new(search: &'s mut Search<'a>, linear: &'a Linear) -> Self {
        let relaxation = Relaxation::new(search.problem, linear);
        Prover { search, linear, relaxation, walker: None, rows_walked: 0, incumbent: None, bounds: Vec::new() }
    }

    /// Proves the first `objectives`, or gives the rest of the time to local search.
    fn prove(&mut self, objectives: usize) -> Proof {
        // Forts come cheaper for the first objective alone, and most of them serve the later ones too.
        let first = if self.relaxation.is_lazy() { objectives.min(1) } else { objectives };
        for ranks in first..=objectives {
            self.walker = None;
            match self.prove_stage(ranks) {
                Proof::Optimal => {}
                Proof::Infeasible => return Proof::Infeasible,
                Proof::None => {
                    let is_timed_out = self.proof_deadline().is_some_and(|deadline| Instant::now() >= deadline);
                    self.walk(ranks, if is_timed_out { u64::MAX } else { PATIENCE });
                    return if self.has_proved(objectives) { Proof::Optimal } else { Proof::None };
                }
            }
        }
        Proof::Optimal
    }

    fn proof_deadline(&self) -> Option<Instant> {
        self.search.started.checked_add(self.search.budget.time_limit?.mul_f64(PROOF_SHARE))
    }

    fn prove_stage(&mut self, ranks: usize) -> Proof {
        let stop = self.search.budget.stop.clone();
        let is_stopped = move || stop.load(std::sync::atomic::Ordering::Relaxed);
        let deadline = self.proof_deadline();
        let limits = Options { stop: Some(&is_stopped), deadline, objectives: Some(ranks), ..Options::default() };
        let (mut brief_rounds, mut last_point) = (Some(0), None);
        loop {
            let start = self.incumbent.as_deref().or(last_point.as_deref());
            let round = self.relaxation.solve(&Options { node_limit: brief_rounds.map(|_| 0), start, ..limits });
            let status = round.outcome.status;
            if status == Status::Infeasible {
                return if self.incumbent.is_none() { Proof::Infeasible } else { Proof::None };
            }
            self.raise_bounds(&round.outcome.bounds);
            last_point = round.outcome.values;
            match &last_point {
                Some(values) if round.is_true => self.offer(&self.relaxation.plan().clone(), values),
                Some(values) if !self.has_proved(ranks) => self.repair(ranks, values),
                _ => {}
            }
            if self.has_proved(ranks) {
                return Proof::Optimal;
            }
            let has_new_forts = last_point.is_some() && !round.is_true;
            match brief_rounds {
                _ if limits.must_stop() => return Proof::None,
                _ if has_new_forts && status == Status::Optimal => {}
                Some(rounds) if has_new_forts && rounds < MOST_BRIEF_ROUNDS => brief_rounds = Some(rounds + 1),
                Some(_) => {
                    brief_rounds = None;
                    if self.relaxation.is_lazy() {
                        self.walk(ranks, PATIENCE);
                    }
                }
                None if has_new_forts => {}
                None => return Proof::None,
            }
        }
    }

    fn offer(&mut self, plan: &Plan, values: &[f64]) {
        let score = self.search.offer(plan);
        if score.is_feasible() && !self.search.best_score().beats(&score) {
            self.incumbent = Some(values.to_vec());
        }
    }

    /// Mends a point that misses forts. That gives a plan, and the forts that the next points would miss.
    fn repair(&mut self, ranks: usize, values: &[f64]) {
        let mut walker = self.take_walker(ranks);
        walker.jump_to(values);
        // Even a run that is out of time gets the steps that a first plan takes.
        let is_first = self.incumbent.is_none();
        let steps = if is_first { values.len() as u64 + 200 } else { 200 };
        for _ in 0..steps.div_ceil(50) {
            walker.run(50, &|| !is_first && self.search.is_interrupted());
            if is_first && !walker.finds.is_empty() {
                break;
            }
        }
        self.return_walker(walker);
    }

    /// Searches locally from the best plan, until `patience` steps for each column bring nothing better.
    fn walk(&mut self, ranks: usize, patience: u64) {
        let steps = self.relaxation.program.columns.len() as u64 + 100;
        let mut idle = 0;
        while idle < patience && !self.search.is_interrupted() && !self.has_proved(ranks) {
            let mut walker = self.take_walker(ranks);
            if let Some(values) = self.incumbent.as_ref().filter(|_| idle == 0) {
                walker.jump_to(values);
            }
            walker.run(steps, &|| self.search.is_interrupted());
            idle = if walker.finds.is_empty() { idle + 1 } else { 0 };
            self.return_walker(walker);
        }
    }

    fn take_walker(&mut self, ranks: usize) -> Walker<'a> {
        let program = &self.relaxation.program;
        let mut walker = match self.walker.take() {
            Some(mut walker) => {
                walker.learn(&program.rows[self.rows_walked..]);
                walker
            }
            None => Walker::new(self.search.problem, self.linear, program, ranks, 0),
        };
        self.incumbent.iter().for_each(|values| walker.must_beat(values));
        walker
    }

    fn return_walker(&mut self, mut walker: Walker<'a>) {
        walker.finds.drain(..).for_each(|find| self.offer(&find.plan, &find.values));
        self.relaxation.program.rows.append(&mut walker.learnt);
        self.rows_walked = self.relaxation.program.rows.len();
        self.walker = Some(walker);
    }

    fn raise_bounds(&mut self, found: &[Option<f64>]) {
        let signed = found.iter().zip(&self.search.problem.objectives);
        let found: Vec<f64> = signed.map_while(|(bound, objective)| Some(objective.sense.sign() * (*bound)?)).collect();
        let differing = found.iter().zip(&self.bounds).find(|(new, old)| !is_near(**new, **old));
        if differing.map_or(found.len() > self.bounds.len(), |(new, old)| new > old) {
            self.bounds = found;
        }
    }

    /// How many of the leading objectives the best plan has at their bounds.
    fn reached(&self) -> usize {
        let best = self.search.best_score().objectives;
        let is_reached = |(bound, value): &(&f64, f64)| self.incumbent.is_some() && is_near(*value, **bound);
        self.bounds.iter().zip(best).take_while(is_reached).count()
    }

    fn has_proved(&self, ranks: usize) -> bool {
        self.incumbent.is_some() && self.reached() >= ranks
    }

    /// A bound on a later objective means something only once the earlier ones are known to be reachable.
    fn bounds_of_best(&self) -> Vec<f64> {
        self.bounds.iter().copied().take(self.reached() + 1).collect()
    }

    fn into_program(self) -> Program {
        self.relaxation.program
    }
}

fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs().max(b.abs()).max(1.0)
}
