//! One run of one solver: its random numbers, the plans that it scores, and the record of its progress.

mod budget;
mod settings;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

pub(crate) use budget::Clock;
pub use budget::{Budget, Progress};
use gridlang_compiler::builtins::solvers::SolverInfo;
use gridlang_compiler::problem::{Problem, Slot};
use gridlang_flow::BATCH;
use rand::SeedableRng;
use settings::SolverSettings;

use crate::dispatch::DispatchPool;
use crate::evaluate::{Linearised, NoteTaker, Pass, Pool, Score, Screening};
use crate::outcome::Improvement;
use crate::plan::Plan;
use crate::study::Study;

/// A portable generator, so that a seed means the same everywhere.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// How much one thread scores between two looks at the clock.
const BUSES_AT_ONCE: usize = 200_000;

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
    /// The states that have broken a plan.
    watched: Vec<u32>,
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
    /// Whether it is one run of a comparison, which spends its whole budget of evaluations.
    pub is_compared: bool,
    pool: Pool<'a>,
    /// Takes the pool's place where a linear program completes each plan.
    pub dispatch: Option<DispatchPool<'a>>,
    /// How many states were watched when the best plan was last scored.
    best_watched: usize,
    /// Room for the score of one plan.
    single: Vec<Score>,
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
            is_compared: false,
            pool: Pool::new(&study.problem, &study.prepared),
            dispatch: DispatchPool::new(study),
            best_watched: study.prepared.all_states.len(),
            single: Vec::new(),
        }
    }

    /// A search for one part of this one's work, with the same clock and best plan, to run on another thread.
    pub fn fork(&self, seed: u64, evaluations: u64) -> Search<'a> {
        let budget = Budget { evaluations: Some(evaluations), progress: Arc::default(), ..self.budget.clone() };
        let record = Record { best: self.record.best.clone(), ..Record::default() };
        let mut fork = Search { started: self.started, record, ..Search::new(self.study, budget, seed) };
        (fork.pool.screening, fork.pool.watched) = (self.pool.screening, self.pool.watched.clone());
        fork
    }

    pub fn into_record(self) -> Record {
        Record { power_flows: self.power_flows(), watched: self.pool.watched, ..self.record }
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
        if self.pool.screening != Screening::Off {
            self.pool.watch(fork.watched);
        }
        self.rescore_nearest();
        match fork.best {
            Some((plan, score)) if !score.is_feasible() && self.is_screening() => _ = self.offer(&plan),
            Some((plan, score)) => self.keep(&plan, score),
            None => {}
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.budget.time_limit.and_then(|limit| self.started.checked_add(limit))
    }

    pub fn clock(&self) -> Clock {
        Clock { stop: self.budget.stop.clone(), deadline: self.deadline() }
    }

    /// One that is up after a share of the time limit.
    pub fn early_clock(&self, share: f64) -> Clock {
        let deadline = self.budget.time_limit.and_then(|limit| self.started.checked_add(limit.mul_f64(share)));
        Clock { deadline, ..self.clock() }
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
        self.record.evaluations += 1;
        self.offer(plan)
    }

    /// Like [`Search::score`] on each plan in turn, but faster for power flows.
    pub fn score_all(&mut self, plans: &[Plan], scores: &mut Vec<Score>) {
        let allowed = self.allowed(plans);
        scores.clear();
        // Large networks take a while for each plan, so the clock is read between parts.
        while scores.len() < allowed && (scores.is_empty() || !self.is_interrupted()) {
            let first = scores.len();
            let part = &plans[first..allowed.min(first + self.plans_at_once())];
            if self.dispatch.is_some() {
                self.complete_all(part, 1, scores);
                continue;
            }
            self.pool.score_all(part, &self.best_score(), scores);
            self.count_and_keep(part, &scores[first..]);
        }
        scores.resize(plans.len(), Score::WORST);
    }

    /// Like [`Search::score_all`] where no linear program completes a plan, and has each plan's notes taken.
    pub fn examine_all(&mut self, plans: &[Plan], notes: &mut [Vec<f64>], reader: &NoteTaker) -> Vec<Score> {
        let (allowed, mut scores) = (self.allowed(plans), Vec::new());
        while scores.len() < allowed && (scores.is_empty() || !self.is_interrupted()) {
            let part = scores.len()..allowed.min(scores.len() + self.plans_at_once());
            let found =
                self.pool.examine_all(&plans[part.clone()], &self.best_score(), (reader, &mut notes[part.clone()]));
            self.count_and_keep(&plans[part], &found);
            scores.extend(found);
        }
        scores.resize(plans.len(), Score::WORST);
        scores
    }

    /// How many of these the budget covers.
    fn allowed(&self, plans: &[Plan]) -> usize {
        plans.len().min(usize::try_from(self.remaining()).unwrap_or(usize::MAX))
    }

    #[inline]
    fn count_and_keep(&mut self, plans: &[Plan], scores: &[Score]) {
        self.rescore_nearest();
        for (plan, &score) in plans.iter().zip(scores) {
            self.record.evaluations += 1;
            self.keep(plan, score);
        }
    }

    /// The Jacobians of a plan's watched states. `None` without AC power flows, or where one has no solution.
    pub fn linearise(&mut self, plan: &Plan) -> Option<Linearised> {
        (self.study.is_electrical() && !self.study.is_dc()).then(|| self.pool.linearise(plan))?
    }

    /// What a nearby plan would score, by those Jacobians. It is no evaluation, and never the best plan.
    pub fn estimate(&mut self, from: &Linearised, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Score {
        self.pool.estimate(from, plan, look)
    }

    /// Scores plans by their completions, each as `evaluations`, and keeps the best completion.
    fn complete_all(&mut self, plans: &[Plan], evaluations: u64, scores: &mut Vec<Score>) {
        let completed =
            self.clock().limit(|options| self.dispatch.as_mut().map(|pool| pool.complete_all(plans, &options)));
        for (score, plan) in completed.into_iter().flatten() {
            self.record.evaluations += evaluations;
            if let Some(plan) = plan {
                self.keep(&plan, score);
            }
            scores.push(score);
        }
    }

    /// What is watched changes between parts, so under screening their size must not depend on the threads.
    fn plans_at_once(&self) -> usize {
        let buses = self.problem.network.buses.len().max(1) * self.pool.watched.len().max(1);
        let each = (BUSES_AT_ONCE / buses).max(1).next_multiple_of(if self.pool.watched.len() > 1 { 2 } else { BATCH });
        each * if self.pool.screening == Screening::Off { rayon::current_num_threads() } else { 2 }
    }

    /// Like [`Search::score`], and shows `look` each pass over the plan's scenarios.
    pub fn examine(&mut self, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Score {
        self.examine_in(plan, false, look)
    }

    /// The same over every scenario, whichever are watched.
    pub fn examine_whole(&mut self, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Score {
        self.examine_in(plan, true, look)
    }

    fn examine_in(&mut self, plan: &Plan, is_whole: bool, look: &mut dyn FnMut(&Pass)) -> Score {
        if self.remaining() == 0 {
            return Score::WORST;
        }
        if let Some(completed) = self.dispatch.as_ref().map(|pool| pool.complete(plan)) {
            self.pool.examine(completed.as_ref().unwrap_or(plan), &Score::WORST, true, look);
            return self.score(plan);
        }
        let score = self.pool.examine(plan, &self.best_score(), is_whole, look);
        self.record.evaluations += 1;
        self.rescore_nearest();
        self.keep(plan, score);
        score
    }

    /// An infeasible best may only look near because the states that it breaks were not yet watched.
    fn rescore_nearest(&mut self) {
        if std::mem::replace(&mut self.best_watched, self.pool.watched.len()) != self.best_watched
            && let Some((plan, score)) = self.record.best.as_mut().filter(|(_, score)| !score.is_feasible())
        {
            *score = self.pool.examine(plan, &Score::WORST, false, &mut |_| {});
        }
    }

    /// From now on, scores plans in the states that broke earlier ones, where that pays.
    pub fn screen(&mut self, screening: Screening) {
        if self.study.is_worth_screening() {
            self.pool.screen(screening);
        }
    }

    pub fn is_screening(&self) -> bool {
        self.pool.screening != Screening::Off
    }

    /// How many states are watched. A score from when there were fewer may be too kind.
    pub fn watched(&self) -> usize {
        self.pool.watched.len()
    }

    /// For a solver that never scores a plan twice.
    pub fn forget_plans(&mut self) {
        self.pool.forget_plans();
    }

    pub fn power_flows(&self) -> u64 {
        self.record.power_flows + self.pool.power_flows + self.dispatch.as_ref().map_or(0, |pool| pool.states_solved)
    }

    /// Counts plans that the solver scored by its own incremental means.
    pub fn count(&mut self, evaluations: u64) {
        self.record.evaluations += evaluations;
    }

    /// Scores a plan that is already counted, or that an exact method derived, and keeps it if it is the best.
    pub fn offer(&mut self, plan: &Plan) -> Score {
        if self.dispatch.is_some() {
            let mut scores = Vec::new();
            self.complete_all(std::slice::from_ref(plan), 0, &mut scores);
            return scores[0];
        }
        let best = self.best_score();
        self.single.clear();
        self.pool.score_all(std::slice::from_ref(plan), &best, &mut self.single);
        let score = self.single[0];
        self.rescore_nearest();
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

    /// What the model's `solver` block says, or else the defaults.
    pub fn settings(&self, solver: &'static SolverInfo) -> SolverSettings<'a> {
        SolverSettings { problem: self.problem, solver }
    }

    #[inline]
    pub fn keep(&mut self, plan: &Plan, score: Score) {
        if let [unit] = &plan.units[..]
            && score.is_feasible()
            && self.study.has_single_unit()
            && self.pool.screening == Screening::Off
        {
            let best = self.record.site_bests.entry(unit.slot).or_insert(f64::INFINITY);
            *best = best.min(score.objectives[0]);
        }
        if !score.outranks(&self.best_score(), &self.study.prepared.resolutions) {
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
