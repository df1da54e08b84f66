//! One run of one solver: its budget, its random numbers, and the record of its progress.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gridlang_compiler::problem::{Problem, Slot};
use gridlang_flow::BATCH;
use rand::SeedableRng;

use crate::evaluate::{Pool, Score, Solved};
use crate::outcome::Improvement;
use crate::plan::Plan;
use crate::study::Study;

/// A portable generator, so that a seed means the same everywhere.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// How much one thread scores between two looks at the clock.
const BUSES_AT_ONCE: usize = 200_000;

/// The limits of one run.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    pub evaluations: Option<u64>,
    pub time_limit: Option<Duration>,
    /// Set from outside to end every run that shares it.
    pub stop: Arc<AtomicBool>,
    pub progress: Arc<Progress>,
}

/// What another thread may watch of a run.
#[derive(Debug)]
pub struct Progress {
    evaluations: AtomicU64,
    best: AtomicU64,
}

impl Default for Progress {
    fn default() -> Self {
        Progress { evaluations: AtomicU64::new(0), best: AtomicU64::new(f64::NAN.to_bits()) }
    }
}

impl Progress {
    pub fn evaluations(&self) -> u64 {
        self.evaluations.load(Relaxed)
    }

    /// The first objective of the best feasible plan so far.
    pub fn best(&self) -> Option<f64> {
        Some(f64::from_bits(self.best.load(Relaxed))).filter(|best| !best.is_nan())
    }
}

/// What a run has found so far.
#[derive(Default)]
pub(crate) struct Record {
    pub best: Option<(Plan, Score)>,
    pub evaluations: u64,
    /// Those that the solver solved by its own means.
    pub power_flows: u64,
    pub evaluations_to_feasible: Option<u64>,
    pub history: Vec<Improvement>,
    pub diversity: Vec<(u64, f64)>,
    /// For a model with a single unit, the least first objective of a feasible plan at each site.
    pub site_bests: BTreeMap<Slot, f64>,
}

/// A solver may use `rayon::current_num_threads()` threads, if its result does not depend on how many there are.
pub(crate) struct Search<'a> {
    pub study: &'a Study,
    pub problem: &'a Problem,
    pub random: Random,
    pub budget: Budget,
    pub record: Record,
    pub started: Instant,
    pool: Pool<'a>,
}

impl<'a> Search<'a> {
    pub fn new(study: &'a Study, budget: Budget, seed: u64) -> Self {
        Search {
            study,
            problem: &study.problem,
            random: Random::seed_from_u64(seed),
            budget,
            record: Record::default(),
            started: Instant::now(),
            pool: Pool::new(study),
        }
    }

    /// A search for one part of this one's work, with the same clock and best plan, to run on another thread.
    pub fn fork(&self, seed: u64, evaluations: u64) -> Search<'a> {
        let budget = Budget { evaluations: Some(evaluations), progress: Arc::default(), ..self.budget.clone() };
        let record = Record { best: self.record.best.clone(), ..Record::default() };
        Search { started: self.started, record, ..Search::new(self.study, budget, seed) }
    }

    pub fn into_record(self) -> Record {
        Record { power_flows: self.power_flows(), ..self.record }
    }

    /// Takes in what a fork found, as if it had run here.
    pub fn absorb(&mut self, fork: Record) {
        let sign = self.problem.objectives.first().map_or(1.0, |objective| objective.sense.sign());
        let (before, record) = (self.record.evaluations, &mut self.record);
        for step in fork.history {
            let last = record.history.last();
            if last.is_none_or(|last| sign * step.objective < sign * last.objective) {
                let seconds = step.seconds.max(last.map_or(0.0, |last| last.seconds));
                record.history.push(Improvement { evaluations: before + step.evaluations, seconds, ..step });
            }
        }
        record.evaluations_to_feasible =
            record.evaluations_to_feasible.or(fork.evaluations_to_feasible.map(|count| before + count));
        record.evaluations += fork.evaluations;
        record.power_flows += fork.power_flows;
        for (slot, objective) in fork.site_bests {
            record.site_bests.entry(slot).and_modify(|best| *best = best.min(objective)).or_insert(objective);
        }
        if let Some((plan, score)) = fork.best {
            self.keep(&plan, score);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.budget.time_limit.and_then(|limit| self.started.checked_add(limit))
    }

    /// Whether the time is up or the user has stopped the run. It reads the clock.
    pub fn is_interrupted(&self) -> bool {
        self.budget.stop.load(Relaxed) || self.deadline().is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// How many more plans may be scored.
    pub fn remaining(&self) -> u64 {
        self.budget.evaluations.map_or(u64::MAX, |most| most.saturating_sub(self.record.evaluations))
    }

    /// Whether the solver must return now.
    pub fn is_spent(&self) -> bool {
        self.budget.progress.evaluations.store(self.record.evaluations, Relaxed);
        self.remaining() == 0 || self.is_interrupted()
    }

    /// Scores a plan, counts it and keeps it if it is the best. Past the budget of evaluations, gives `Score::WORST`.
    pub fn score(&mut self, plan: &Plan) -> Score {
        if self.remaining() == 0 {
            return Score::WORST;
        }
        let score = self.pool.score(plan);
        self.record.evaluations += 1;
        self.keep(plan, score);
        score
    }

    /// Like [`Search::score`] on each plan in turn, but faster for power flows.
    pub fn score_all(&mut self, plans: &[Plan], scores: &mut Vec<Score>) {
        // Large networks take a while for each plan, so the clock is read between parts.
        let part = (BUSES_AT_ONCE / self.problem.network.buses.len().max(1)).next_multiple_of(BATCH).max(BATCH);
        let allowed = plans.len().min(usize::try_from(self.remaining()).unwrap_or(usize::MAX));
        scores.clear();
        for part in plans[..allowed].chunks(part * rayon::current_num_threads()) {
            if !scores.is_empty() && self.is_interrupted() {
                break;
            }
            self.pool.score_all(part, scores);
        }
        for (plan, &score) in plans.iter().zip(&*scores) {
            self.record.evaluations += 1;
            self.keep(plan, score);
        }
        scores.resize(plans.len(), Score::WORST);
    }

    /// Like [`Search::score`], and shows `look` the power flow and the values of the scored nodes.
    pub fn examine<T>(&mut self, plan: &Plan, look: impl FnOnce(Option<Solved>, &[f64]) -> T) -> (Score, Option<T>) {
        if self.remaining() == 0 {
            return (Score::WORST, None);
        }
        let (score, seen) = self.pool.evaluator().examine(plan, look);
        self.record.evaluations += 1;
        self.record.power_flows += u64::from(self.study.is_electrical());
        self.keep(plan, score);
        (score, seen)
    }

    /// For a solver that never scores a plan twice.
    pub fn forget_plans(&mut self) {
        self.pool.forget_plans();
    }

    pub fn power_flows(&self) -> u64 {
        self.record.power_flows + self.pool.power_flows
    }

    /// Counts plans that the solver scored by its own incremental means.
    pub fn count(&mut self, evaluations: u64) {
        self.record.evaluations += evaluations;
    }

    /// Scores a plan that is already counted, or that an exact method derived, and keeps it if it is the best.
    pub fn offer(&mut self, plan: &Plan) -> Score {
        let score = self.pool.score(plan);
        self.keep(plan, score);
        score
    }

    /// Records how spread out the swarm is, from 0 (all alike) to about 1.
    pub fn note_diversity(&mut self, diversity: f64) {
        self.record.diversity.push((self.record.evaluations, diversity));
    }

    pub fn best_score(&self) -> Score {
        self.record.best.as_ref().map_or(Score::WORST, |(_, score)| *score)
    }

    /// A setting of the model's `solver` block that has a default.
    pub fn setting(&self, solver: &str, name: &str) -> f64 {
        self.problem.solver_setting(solver, name).unwrap_or(0.0)
    }

    #[inline]
    pub fn keep(&mut self, plan: &Plan, score: Score) {
        if let [unit] = plan.units[..]
            && score.is_feasible()
            && self.problem.devices.iter().map(|device| device.count.max).sum::<f64>() == 1.0
        {
            let best = self.record.site_bests.entry(unit.slot).or_insert(f64::INFINITY);
            *best = best.min(score.objectives[0]);
        }
        if !score.outranks(&self.best_score(), &self.study.resolutions) {
            return;
        }
        let record = &mut self.record;
        let best = record.best.get_or_insert_with(|| (Plan::default(), score));
        best.0.clone_from(plan);
        best.1 = score;
        if !score.is_feasible() {
            return;
        }
        record.evaluations_to_feasible.get_or_insert(record.evaluations);
        if let Some(objective) = self.problem.objectives.first() {
            let value = objective.sense.sign() * score.objectives[0];
            self.budget.progress.best.store(value.to_bits(), Relaxed);
            if record.history.last().is_none_or(|last| last.objective != value) {
                let seconds = self.started.elapsed().as_secs_f64();
                record.history.push(Improvement { evaluations: record.evaluations, seconds, objective: value });
            }
        }
    }
}
