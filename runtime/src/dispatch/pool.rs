//! Completes many plans at once: on every thread, and never the same plan twice.

use std::sync::Mutex;

use gridlang_compiler::problem::Input;
use gridlang_milp::Options;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Dispatcher, Note};
use crate::evaluate::{Score, fingerprint};
use crate::plan::Plan;
use crate::study::Study;

/// The cache starts afresh at this many plans.
const REMEMBERED: usize = 400_000;

pub(crate) struct DispatchPool<'a> {
    study: &'a Study,
    /// Kept from plan to plan, each with an empty log, so no result depends on which of them a thread takes.
    idle: Vec<Dispatcher<'a>>,
    scores: FxHashMap<u128, Score>,
    /// Whether each plan is shown to have no better completion. It is `None` until that is asked for.
    pub is_proved: Option<bool>,
    pub notes: Vec<String>,
    pub states_solved: u64,
}

impl<'a> DispatchPool<'a> {
    /// `None` for a model whose plans are whole as they come.
    pub fn new(study: &'a Study) -> Option<Self> {
        study.completing()?;
        Some(DispatchPool {
            study,
            idle: Vec::new(),
            scores: FxHashMap::default(),
            is_proved: None,
            notes: Vec::new(),
            states_solved: 0,
        })
    }

    /// Each plan's score, with its completion unless it has come before.
    pub fn complete_all(&mut self, plans: &[Plan], options: &Options) -> Vec<(Score, Option<Plan>)> {
        if self.scores.len() >= REMEMBERED {
            self.scores.clear();
        }
        let plans: Vec<Plan> = plans.iter().map(|plan| self.in_order(plan)).collect();
        let keys: Vec<u128> = plans.iter().map(|plan| self.key(plan)).collect();
        let mut fresh = Vec::new();
        for (at, &key) in keys.iter().enumerate() {
            self.scores.entry(key).or_insert_with(|| {
                fresh.push(at);
                Score::WORST
            });
        }
        let (study, wants_bounds, idle) = (self.study, self.is_proved.is_some(), Mutex::new(&mut self.idle));
        let complete = |&at: &usize| {
            let kept = idle.lock().ok().filter(|_| !options.must_stop())?.pop();
            let mut dispatcher = kept.or_else(|| Dispatcher::new(study).ok())?;
            dispatcher.wants_bounds = wants_bounds;
            let done = (at, dispatcher.complete(&plans[at], options), std::mem::take(&mut dispatcher.log));
            idle.lock().ok()?.push(dispatcher);
            Some(done)
        };
        let mut completions = vec![None; plans.len()];
        for (at, (plan, score, is_proved), log) in fresh.par_iter().filter_map(complete).collect::<Vec<_>>() {
            self.scores.insert(keys[at], score);
            self.is_proved = self.is_proved.map(|so_far| so_far && is_proved);
            self.states_solved += log.states_solved;
            for note in log.notes.iter().map(Note::to_string) {
                if !self.notes.contains(&note) {
                    self.notes.push(note);
                }
            }
            completions[at] = (score.miss < Score::NO_STATE).then_some(plan);
        }
        keys.iter().map(|key| self.scores[key]).zip(completions).collect()
    }

    /// For a caller that looks into one plan's states.
    pub fn complete(&self, plan: &Plan) -> Option<Plan> {
        Some(Dispatcher::new(self.study).ok()?.complete(plan, &Options::default()).0)
    }

    /// The same plan, with its units on the first of any twin circuits.
    fn in_order(&self, plan: &Plan) -> Plan {
        let (problem, mut plan) = (&self.study.problem, plan.clone());
        // Other decisions would have to change places too.
        let is_simple = plan.vars.is_empty()
            && problem.devices.iter().all(|device| device.declared_settings().len() == device.settings.len());
        let pairs = self.study.completing().filter(|_| is_simple).map_or(&[][..], |model| &model.ordered);
        let units_on =
            |plan: &Plan, slot| plan.units.iter().filter(|unit| problem.site(unit.slot) == problem.site(slot)).count();
        let is_swapped = |plan: &Plan, first, second| {
            plan.has_unit_at(second) && [first, second].map(|slot| units_on(plan, slot)) == [0, 1]
        };
        while let Some((first, second)) = pairs.iter().find_map(|pair| match *pair {
            [Input::Units(first), Input::Units(second)] if is_swapped(&plan, first, second) => Some((first, second)),
            _ => None,
        }) {
            for unit in plan.units.iter_mut().filter(|unit| unit.slot == second) {
                unit.slot = first;
            }
            plan.sort();
        }
        plan
    }

    /// Plans that differ only in what the program chooses share a key.
    fn key(&self, plan: &Plan) -> u128 {
        let Some(model) = self.study.completing().filter(|model| model.frees_any()) else { return fingerprint(plan) };
        let mut bare = plan.clone();
        let settings = bare.units.iter_mut().map(|unit| (Some(unit.slot.device), &mut unit.settings[..]));
        for (device, values) in settings.chain([(None, &mut bare.vars[..])]) {
            for (_, value) in values.iter_mut().enumerate().filter(|&(index, _)| model.is_free(device, index)) {
                *value = 0.0;
            }
        }
        fingerprint(&bare)
    }
}
