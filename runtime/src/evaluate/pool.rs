//! Scores many plans at once: on every thread, never the same plan twice, and in no more states than need be.

use gridlang_compiler::problem::{Mode, Problem};
use gridlang_flow::BATCH;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Evaluator, Linearised, NoteTaker, Pass, Prepared, Score};
use crate::plan::Plan;

/// The cache starts afresh at this many plans, which keeps it under 50 MB.
const REMEMBERED: usize = 400_000;
/// Up to this many buses in all states, a plan is scored nearly as fast as it is remembered. There, with a continuous
/// setting, the cache is given up if none of the first plans has come twice.
const QUICKLY_SCORED: usize = 150;
const ON_TRIAL: usize = 100;
/// Waking another thread pays from about this many buses solved.
const WORTH_A_THREAD: usize = 2_000;
/// How many of the states that a plan breaks are watched from then on, or as many as have been so far.
const NEWLY_WATCHED: usize = 2;

/// In which states a plan is scored. One that would be the best so far is always scored in all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Screening {
    #[default]
    Off,
    /// In those that broke earlier plans. A score can be too kind, and is a fair guide among such scores.
    Watched,
    /// Only until it is known not to be the best. A score says no more than that.
    Strict,
}

pub(crate) struct Pool<'a> {
    problem: &'a Problem,
    prepared: &'a Prepared,
    /// One for each thread that has been used.
    evaluators: Vec<Evaluator<'a>>,
    /// `None` where a plan is scored as fast as it is looked up, or never comes twice.
    cache: Option<FxHashMap<u128, Score>>,
    /// How many plans the cache has seen, while it may still be given up.
    trial: Option<usize>,
    /// The plans of one call that are not in the cache, by fingerprint: their position in `unknown`.
    fresh: FxHashMap<u128, usize>,
    unknown: Vec<usize>,
    found: Vec<Score>,
    /// For each plan of one call, its score or else its position in `unknown`.
    lookups: Vec<Result<Score, usize>>,
    pub screening: Screening,
    /// The states that a plan is scored in at first: the needed ones, and then those that broke a plan.
    pub watched: Vec<u32>,
    pub power_flows: u64,
}

impl<'a> Pool<'a> {
    pub fn new(problem: &'a Problem, prepared: &'a Prepared) -> Self {
        let mut settings = problem.devices.iter().flat_map(|device| &device.settings);
        let is_continuous = settings.any(|entry| entry.domain().levels().is_none());
        let is_quick = problem.network.buses.len() * prepared.all_states.len() <= QUICKLY_SCORED;
        Pool {
            trial: (is_continuous && is_quick).then_some(0),
            problem,
            prepared,
            evaluators: Vec::new(),
            cache: (problem.operation.mode != Mode::Topology).then(FxHashMap::default),
            fresh: FxHashMap::default(),
            unknown: Vec::new(),
            found: Vec::new(),
            lookups: Vec::new(),
            screening: Screening::Off,
            watched: prepared.all_states.clone(),
            power_flows: 0,
        }
    }

    pub fn forget_plans(&mut self) {
        self.cache = None;
    }

    pub fn screen(&mut self, screening: Screening) {
        if self.screening == Screening::Off {
            self.watched.clone_from(&self.prepared.needed_states);
            self.watched.extend(self.watched.is_empty().then_some(0));
        }
        self.screening = screening;
    }

    pub fn watch(&mut self, states: impl IntoIterator<Item = u32>) {
        for state in states {
            if !self.watched.contains(&state) {
                self.watched.push(state);
                self.cache = self.cache.take().map(|_| FxHashMap::default());
            }
        }
    }

    fn grow(&mut self, count: usize) {
        self.evaluators.resize_with(self.evaluators.len().max(count), || Evaluator::new(self.problem, self.prepared));
    }

    fn count_flows(&mut self, states: usize) {
        self.power_flows += if self.problem.operation.mode == Mode::Topology { 0 } else { states as u64 };
    }

    /// Scores a plan anew, and shows `look` each pass over the watched states, or over all.
    pub fn examine(&mut self, plan: &Plan, best: &Score, is_whole: bool, look: &mut dyn FnMut(&Pass)) -> Score {
        self.grow(1);
        let states = if is_whole { &self.prepared.all_states } else { &self.watched };
        let (score, solved) = (self.evaluators[0].examine(plan, states, Some(look)), states.len());
        self.count_flows(solved);
        if solved < self.prepared.all_states.len() && self.would_lead(&score, best) {
            self.complete(plan)
        } else {
            score
        }
    }

    /// Adds each plan's score to `scores`. `best` is the best so far.
    pub fn score_all(&mut self, plans: &[Plan], best: &Score, scores: &mut Vec<Score>) {
        self.look_up(plans);
        let (unknown, mut found, watched) =
            (std::mem::take(&mut self.unknown), std::mem::take(&mut self.found), self.watched.clone());
        if self.screening == Screening::Strict && best.is_feasible() {
            self.sieve(plans, &unknown, best, &mut found);
        } else {
            self.score_in(plans, &unknown, &watched, &mut found);
        }
        if watched.len() < self.prepared.all_states.len() {
            self.complete_leaders(plans, &unknown, *best, &mut found);
        }
        // Scores from before a state came to be watched are not worth keeping.
        if let Some(cache) = self.cache.as_mut().filter(|_| self.watched.len() == watched.len()) {
            for (&key, &position) in &self.fresh {
                if cache.len() >= REMEMBERED {
                    cache.clear();
                }
                cache.insert(key, found[position]);
            }
        }
        if let Some(seen) = self.trial.take().filter(|_| unknown.len() == plans.len()).map(|seen| seen + plans.len()) {
            self.trial = Some(seen).filter(|&seen| seen < ON_TRIAL);
            self.cache.take_if(|_| seen >= ON_TRIAL);
        }
        scores.extend(self.lookups.iter().map(|lookup| lookup.unwrap_or_else(|position| found[position])));
        (self.unknown, self.found) = (unknown, found);
    }

    /// Scores each plan anew, and has its notes taken in the watched states.
    pub fn examine_all(&mut self, plans: &[Plan], best: &Score, notes: (&NoteTaker, &mut [Vec<f64>])) -> Vec<Score> {
        let (positions, watched, mut found): (Vec<usize>, _, _) =
            ((0..plans.len()).collect(), self.watched.clone(), Vec::new());
        self.read_in((plans, &positions), &watched, &mut found, Some(notes));
        if watched.len() < self.prepared.all_states.len() {
            self.complete_leaders(plans, &positions, *best, &mut found);
        }
        found
    }

    /// In the watched states.
    pub fn linearise(&mut self, plan: &Plan) -> Option<Linearised> {
        self.grow(1);
        self.count_flows(self.watched.len());
        self.evaluators[0].linearise(plan, &self.watched)
    }

    pub fn estimate(&mut self, from: &Linearised, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Score {
        self.evaluators[0].estimate(from, plan, look)
    }

    fn score_in(&mut self, plans: &[Plan], positions: &[usize], states: &[u32], found: &mut Vec<Score>) {
        self.read_in((plans, positions), states, found, None);
    }

    fn read_in(
        &mut self,
        (plans, positions): (&[Plan], &[usize]),
        states: &[u32],
        found: &mut Vec<Score>,
        notes: Option<(&NoteTaker, &mut [Vec<f64>])>,
    ) {
        let (count, buses) = (positions.len(), self.problem.network.buses.len() * states.len());
        let threads = rayon::current_num_threads().min(count * buses / WORTH_A_THREAD).min(count).max(1);
        self.grow(threads);
        self.count_flows(count * states.len());
        found.clear();
        found.resize(count, Score::WORST);
        if threads == 1 {
            return self.evaluators[0].score_some((plans, positions), states, found, notes);
        }
        let share = count.div_ceil(threads);
        // Half a batch takes about half the time.
        let share = if count > BATCH && states.len() == 1 { share.next_multiple_of(BATCH / 2) } else { share };
        let mut notes = notes.map(|(reader, notes)| (reader, notes.chunks_mut(share)));
        let mut work = Vec::new();
        for part in itertools::izip!(&mut self.evaluators, positions.chunks(share), found.chunks_mut(share)) {
            work.push((part, notes.as_mut().and_then(|(reader, notes)| Some((*reader, notes.next()?)))));
        }
        work.into_par_iter().for_each(|((evaluator, positions, found), notes)| {
            evaluator.score_some((plans, positions), states, found, notes);
        });
    }

    fn would_lead(&self, score: &Score, best: &Score) -> bool {
        score.is_feasible() && score.outranks(best, &self.prepared.resolutions)
    }

    /// Drops a plan on its objectives, or at the first state that it breaks. The states that drop the most go first.
    fn sieve(&mut self, plans: &[Plan], positions: &[usize], best: &Score, found: &mut Vec<Score>) {
        let needed = &self.prepared.needed_states;
        self.score_in(plans, positions, needed, found);
        let (mut standing, mut scores): (Vec<usize>, _) = ((0..positions.len()).collect(), Vec::new());
        standing.retain(|&index| self.would_lead(&found[index], best));
        let mut tolls = Vec::new();
        for state in self.watched.split_off(needed.len()) {
            let (before, states) = (standing.len(), [&needed[..], &[state]].concat());
            self.score_in(
                plans,
                &standing.iter().map(|&index| positions[index]).collect::<Vec<_>>(),
                &states,
                &mut scores,
            );
            for (&index, &score) in standing.iter().zip(&scores) {
                found[index] = score;
            }
            standing.retain(|&index| found[index].is_feasible());
            tolls.push((std::cmp::Reverse(before - standing.len()), state));
        }
        tolls.sort_by_key(|&(toll, _)| toll);
        self.watched.extend(tolls.into_iter().map(|(_, state)| state));
    }

    /// Scores in every state the plans that look better than the best, the most promising first.
    fn complete_leaders(&mut self, plans: &[Plan], positions: &[usize], mut best: Score, found: &mut [Score]) {
        let (mut leaders, mut scores): (Vec<usize>, _) = ((0..positions.len()).collect(), Vec::new());
        loop {
            leaders.retain(|&index| self.would_lead(&found[index], &best));
            let Some(first) = (0..leaders.len()).min_by(|&a, &b| found[leaders[a]].rank(&found[leaders[b]])) else {
                return;
            };
            let (leader, known) = (leaders.remove(first), self.watched.len());
            found[leader] = self.complete(&plans[positions[leader]]);
            if self.would_lead(&found[leader], &best) {
                best = found[leader];
            } else if self.watched.len() > known {
                let others: Vec<usize> = leaders.iter().map(|&index| positions[index]).collect();
                self.score_in(plans, &others, &self.watched.clone(), &mut scores);
                for (&index, &score) in leaders.iter().zip(&scores) {
                    found[index] = score;
                }
            }
        }
    }

    /// Scores a plan in every state, and from now on watches those that it breaks the most.
    fn complete(&mut self, plan: &Plan) -> Score {
        let (prepared, mut broken) = (self.prepared, Vec::new());
        let mut note_misses = |pass: &Pass| {
            for (state, scenarios) in (0..).zip(&prepared.states.groups).filter(|_| pass.is_last) {
                let miss: f64 = scenarios.iter().map(|&scenario| pass.misses[scenario as usize]).sum();
                broken.extend((miss > 0.0).then_some((miss, state)));
            }
        };
        let score = self.evaluators[0].examine(plan, &prepared.all_states, Some(&mut note_misses));
        self.count_flows(prepared.all_states.len());
        broken.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.watch(
            broken
                .into_iter()
                .take(NEWLY_WATCHED.max(self.watched.len() - prepared.needed_states.len()))
                .map(|(_, state)| state),
        );
        score
    }

    fn look_up(&mut self, plans: &[Plan]) {
        self.unknown.clear();
        self.lookups.clear();
        self.fresh.clear();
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

/// Wide enough that two plans never share one in practice. The final check does not use the cache in any case.
pub(crate) fn fingerprint(plan: &Plan) -> u128 {
    // Each half folds the two parts of a full product, as wyhash does. The numbers are digits of π and of the golden ratio.
    const FACTORS: [u64; 2] = [0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15];
    let mut halves = [0x1319_8a2e_0370_7344_u64, 0xa409_3822_299f_31d0];
    let mut add = |word: u64| {
        for (half, factor) in halves.iter_mut().zip(FACTORS) {
            let product = u128::from(*half ^ word) * u128::from(factor);
            *half = (product >> 64) as u64 ^ product as u64;
        }
    };
    for unit in &plan.units {
        add(u64::from(unit.slot.device) << 32 | u64::from(unit.slot.site));
        for setting in &unit.settings {
            add(setting.to_bits());
        }
    }
    for channel in &plan.channels {
        add(u64::from(channel.slot.device) << 32 | u64::from(channel.slot.site));
        add(u64::from(channel.unit) << 32 | u64::from(channel.sees.0));
    }
    for value in &plan.vars {
        add(value.to_bits());
    }
    u128::from(halves[0]) << 64 | u128::from(halves[1])
}
