//! The numbers in a plan that a solver may turn: its units' settings and its `var`s.

use gridlang_compiler::problem::Domain;

use super::Candidate;
use crate::evaluate::Score;
use crate::plan::Plan;
use crate::search::Search;
use crate::study::Study;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knob {
    /// A position in `Plan::units`, or `None` for a `var`.
    pub unit: Option<usize>,
    /// A position among the unit's settings, or in `Plan::vars`.
    pub index: usize,
    pub domain: Domain,
    /// The scenario that it is for, if it is chosen per scenario.
    pub scenario: Option<u32>,
}

impl Knob {
    pub fn get(&self, plan: &Plan) -> f64 {
        self.unit.map_or_else(|| plan.vars[self.index], |unit| plan.units[unit].settings[self.index])
    }

    /// Sets the nearest value that the range holds.
    pub fn set(&self, plan: &mut Plan, value: f64) {
        *match self.unit {
            Some(unit) => &mut plan.units[unit].settings[self.index],
            None => &mut plan.vars[self.index],
        } = self.domain.snap(value);
    }

    /// Changes the value by about an amount. In a catalogue, it goes at least to the next entry.
    pub fn turn(&self, plan: &mut Plan, change: f64) {
        let before = self.get(plan);
        self.set(plan, before + change);
        if !self.domain.catalogue.is_empty() && self.get(plan) == before {
            self.set(plan, self.domain.stepped(before, change.signum() as isize));
        }
    }

    /// The value this share of the way along the range.
    pub fn along(&self, share: f64) -> f64 {
        self.domain.min + share * self.domain.width()
    }
}

/// Those that are not fixed, the switch of a radial network, or left to a linear program.
pub(crate) fn knobs<'a>(study: &'a Study, plan: &'a Plan) -> impl Iterator<Item = Knob> + 'a {
    let (problem, structure) = (&study.problem, study.structure());
    let settings = plan.units.iter().enumerate().flat_map(|(position, unit)| {
        let entries = problem.devices[unit.slot.device as usize].settings.iter().enumerate();
        entries.map(move |(index, entry)| Knob {
            unit: Some(position),
            index,
            domain: entry.domain(),
            scenario: entry.scenario,
        })
    });
    let vars = problem.vars.iter().enumerate().filter(|&(index, _)| !structure.is_switch_var(index));
    let vars = vars.map(|(index, var)| Knob { unit: None, index, domain: var.domain(), scenario: var.scenario });
    let is_completed = |knob: &Knob| study.completes(knob.unit.map(|unit| plan.units[unit].slot.device), knob.index);
    settings.chain(vars).filter(move |knob| !knob.domain.is_fixed() && !is_completed(knob))
}

/// Plans waiting to be scored together. It keeps their room, so that filling it again allocates nothing.
#[derive(Default)]
pub(crate) struct Batch {
    plans: Vec<Plan>,
    len: usize,
    pub scores: Vec<Score>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn plans(&self) -> &[Plan] {
        &self.plans[..self.len]
    }

    /// Adds a copy of a plan, to be changed in place.
    pub fn push(&mut self, plan: &Plan) -> &mut Plan {
        self.plans.resize_with(self.plans.len().max(self.len + 1), Plan::default);
        self.len += 1;
        self.plans[self.len - 1].clone_from(plan);
        &mut self.plans[self.len - 1]
    }

    pub fn score(&mut self, search: &mut Search) {
        search.score_all(&self.plans[..self.len], &mut self.scores);
    }

    /// Scores the plans, and tells whether the best of them has taken the candidate's place.
    pub fn adopt_best(&mut self, search: &mut Search, candidate: &mut Candidate) -> bool {
        self.score(search);
        let Some(best) = self.best().filter(|&best| self.scores[best].beats(&candidate.score)) else { return false };
        candidate.plan.clone_from(&self.plans[best]);
        candidate.score = self.scores[best];
        true
    }

    /// The position of the best plan scored.
    pub fn best(&self) -> Option<usize> {
        (0..self.len).reduce(|best, next| if self.scores[next].beats(&self.scores[best]) { next } else { best })
    }
}
