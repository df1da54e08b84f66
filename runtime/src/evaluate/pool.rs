//! Scores many plans at once: on every thread, and never the same power flow twice.

use std::hash::Hasher;

use gridlang_flow::BATCH;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Evaluator, Score};
use crate::plan::Plan;
use crate::study::Study;

/// The cache starts afresh at this many plans, which keeps it under 50 MB.
const REMEMBERED: usize = 400_000;
/// Waking another thread pays from about this many buses solved.
const WORTH_A_THREAD: usize = 2_000;

pub(crate) struct Pool<'a> {
    study: &'a Study,
    /// One for each thread that has been used.
    evaluators: Vec<Evaluator<'a>>,
    /// `None` where a plan is scored as fast as it is looked up, or never comes twice.
    cache: Option<FxHashMap<u128, Score>>,
    /// The plans of one call that are not in the cache, by fingerprint: their position in `unknown`.
    fresh: FxHashMap<u128, usize>,
    unknown: Vec<usize>,
    found: Vec<Score>,
    /// For each plan of one call, its score or else its position in `unknown`.
    lookups: Vec<Result<Score, usize>>,
    pub power_flows: u64,
}

impl<'a> Pool<'a> {
    pub fn new(study: &'a Study) -> Self {
        Pool {
            study,
            evaluators: Vec::new(),
            cache: study.is_electrical().then(FxHashMap::default),
            fresh: FxHashMap::default(),
            unknown: Vec::new(),
            found: Vec::new(),
            lookups: Vec::new(),
            power_flows: 0,
        }
    }

    pub fn forget_plans(&mut self) {
        self.cache = None;
    }

    pub fn evaluator(&mut self) -> &mut Evaluator<'a> {
        self.grow(1);
        &mut self.evaluators[0]
    }

    fn grow(&mut self, count: usize) {
        self.evaluators.resize_with(self.evaluators.len().max(count), || Evaluator::new(self.study));
    }

    pub fn score(&mut self, plan: &Plan) -> Score {
        let key = self.cache.is_some().then(|| fingerprint(plan));
        if let Some(&score) = key.and_then(|key| self.cache.as_ref()?.get(&key)) {
            return score;
        }
        let score = self.evaluator().score(plan);
        self.power_flows += u64::from(self.study.is_electrical());
        if let (Some(cache), Some(key)) = (&mut self.cache, key) {
            remember(cache, key, score);
        }
        score
    }

    /// Adds each plan's score to `scores`.
    pub fn score_all(&mut self, plans: &[Plan], scores: &mut Vec<Score>) {
        self.look_up(plans);
        let (count, buses) = (self.unknown.len(), self.study.problem.network.buses.len());
        let threads = rayon::current_num_threads().min(count * buses / WORTH_A_THREAD).min(count).max(1);
        self.grow(threads);
        self.found.clear();
        self.found.resize(count, Score::WORST);
        if threads == 1 {
            self.evaluators[0].score_some(plans, &self.unknown, &mut self.found);
        } else {
            let share = count.div_ceil(threads);
            // Half a batch takes about half the time.
            let share = if count > BATCH { share.next_multiple_of(BATCH / 2) } else { share };
            let work = self
                .evaluators
                .par_iter_mut()
                .zip(self.unknown.par_chunks(share))
                .zip(self.found.par_chunks_mut(share));
            work.for_each(|((evaluator, positions), found)| evaluator.score_some(plans, positions, found));
        }
        self.power_flows += if self.study.is_electrical() { count as u64 } else { 0 };
        if let Some(cache) = &mut self.cache {
            self.fresh.drain().for_each(|(key, position)| remember(cache, key, self.found[position]));
        }
        scores.extend(self.lookups.iter().map(|lookup| lookup.unwrap_or_else(|position| self.found[position])));
    }

    fn look_up(&mut self, plans: &[Plan]) {
        self.unknown.clear();
        self.lookups.clear();
        for (index, plan) in plans.iter().enumerate() {
            let next = self.unknown.len();
            let lookup = match &self.cache {
                Some(cache) => {
                    let key = fingerprint(plan);
                    cache.get(&key).copied().ok_or_else(|| *self.fresh.entry(key).or_insert(next))
                }
                None => Err(next),
            };
            self.unknown.extend((lookup == Err(next)).then_some(index));
            self.lookups.push(lookup);
        }
    }
}

fn remember(cache: &mut FxHashMap<u128, Score>, key: u128, score: Score) {
    if cache.len() >= REMEMBERED {
        cache.clear();
    }
    cache.insert(key, score);
}

/// Wide enough that two plans never share one in practice. The final check does not use the cache in any case.
fn fingerprint(plan: &Plan) -> u128 {
    let mut halves = [std::hash::DefaultHasher::new(), std::hash::DefaultHasher::new()];
    halves[1].write_u8(1);
    let mut add = |word: u64| halves.iter_mut().for_each(|half| half.write_u64(word));
    for unit in &plan.units {
        add(u64::from(unit.slot.device) << 32 | u64::from(unit.slot.site));
        unit.settings.iter().for_each(|setting| add(setting.to_bits()));
    }
    for channel in &plan.channels {
        add(u64::from(channel.slot.device) << 32 | u64::from(channel.slot.site));
        add(u64::from(channel.unit) << 32 | u64::from(channel.sees.0));
    }
    plan.vars.iter().for_each(|value| add(value.to_bits()));
    u128::from(halves[0].finish()) << 64 | u128::from(halves[1].finish())
}
