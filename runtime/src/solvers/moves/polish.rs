//! Improves a plan's settings and `var`s at fixed sites, along the constraints where it has any, and else by a
//! pattern search that fits parabolas.
//! Many continuous decisions go to the interior-point solver first, and those made per scenario are chosen apart.

use gridlang_compiler::problem::{Input, Role};
use itertools::Itertools;

use super::gradient::Gradient;
use super::knobs::{Batch, Knob, knobs};
use super::sizing::Sizer;
use super::{Candidate, is_real_gain, recourse};
use crate::evaluate::Score;
use crate::plan::Plan;
use crate::search::Search;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PolishEffort {
    /// Enough to mend a slight miss.
    Glance,
    /// Enough to judge a choice of sites.
    Brief,
    /// To the last digits, and along the constraints that bind.
    Full,
}

impl PolishEffort {
    /// The most rounds, and the finest step as a share of a range.
    fn limits(self) -> (usize, f64) {
        match self {
            PolishEffort::Glance => (2, 4e-3),
            PolishEffort::Brief => (8, 4e-3),
            PolishEffort::Full => (80, 1e-7),
        }
    }
}

/// The first step, as a share of a range.
const FIRST_STEP: f64 = 0.04;
/// At most this many knobs are pushed against the constraints.
const MOST_PUSHED: usize = 12;
/// Up to this many stepped knobs are all traded at once.
const MOST_TRADED: usize = 4;
/// Decisions per scenario are also turned one by one while there are no more than this, or ten times that if the
/// scenarios are tied.
const FEW_IN_SCENARIOS: usize = 24;

#[derive(Clone, Copy)]
struct Probe {
    knob: Knob,
    step: f64,
    /// The change that the last round's probes suggest.
    shift: f64,
    /// The change in this knob alone that should just meet the constraints, if they are broken.
    mend: Option<f64>,
}

pub(crate) struct Polisher {
    batch: Batch,
    probes: Vec<Probe>,
    gradient: Gradient,
    pub sizer: Option<Sizer>,
}

/// The knobs that the pattern search turns.
pub(crate) fn turned(search: &Search, plan: &Plan, effort: PolishEffort) -> Vec<Knob> {
    let mut free: Vec<Knob> = knobs(search.study, plan).collect();
    if let Some(scopes) = &search.study.structure().scopes {
        let most = FEW_IN_SCENARIOS * if scopes.are_apart { usize::from(effort == PolishEffort::Full) } else { 10 };
        if free.iter().filter(|knob| knob.scenario.is_some()).count() > most {
            free.retain(|knob| knob.scenario.is_none());
        }
    }
    free
}

impl Polisher {
    pub fn new(search: &Search) -> Polisher {
        Polisher {
            batch: Batch::default(),
            probes: Vec::new(),
            gradient: Gradient::default(),
            sizer: Sizer::new(search),
        }
    }

    /// One for another thread, which knows what this one has solved.
    pub fn fork(&self) -> Polisher {
        Polisher {
            batch: Batch::default(),
            probes: Vec::new(),
            gradient: self.gradient.clone(),
            sizer: self.sizer.clone(),
        }
    }

    pub fn absorb(&mut self, fork: Polisher) {
        self.gradient.absorb(fork.gradient);
    }

    /// Does what the model's structure allows. Tells whether that leaves the continuous decisions at an optimum.
    pub fn settle(&mut self, search: &mut Search, candidate: &mut Candidate, effort: PolishEffort) -> bool {
        let scopes = search.study.structure().scopes.as_ref();
        let mut is_settled = self.gradient.suits(search, candidate, effort);
        if let Some(scopes) = scopes.filter(|scopes| is_settled && scopes.are_apart) {
            // The solver starts from here, and keeps the steps that it is given.
            recourse::choose(search, scopes, candidate, PolishEffort::Glance, &mut self.batch);
        }
        is_settled = is_settled && self.gradient.improve(search, candidate, effort);
        if let Some(scopes) = scopes.filter(|_| !is_settled || has_steps(search, &candidate.plan)) {
            recourse::choose(search, scopes, candidate, effort, &mut self.batch);
        }
        is_settled
    }

    /// The last touch to a plan that may be the best.
    pub fn finish(&mut self, search: &mut Search, candidate: &mut Candidate) {
        if self.gradient.suits_leader(search, candidate) {
            self.gradient.improve(search, candidate, PolishEffort::Full);
        }
    }

    pub fn polish(&mut self, search: &mut Search, candidate: &mut Candidate, effort: PolishEffort) {
        trim_regulators(search, candidate);
        let is_settled = self.settle(search, candidate, effort);
        if is_settled && !has_steps(search, &candidate.plan) {
            return;
        }
        let before = candidate.score;
        let sizer = self.sizer.as_mut().filter(|sizer| sizer.suits(search, candidate));
        let is_sized = sizer.map(|sizer| sizer.size(search, candidate, effort)).is_some();
        if !is_sized || effort == PolishEffort::Full {
            let effort = if is_settled && effort == PolishEffort::Full { PolishEffort::Brief } else { effort };
            self.converge(search, candidate, effort, if is_sized { FIRST_STEP / 4.0 } else { FIRST_STEP }, None);
        }
        if effort != PolishEffort::Glance && is_real_gain(&candidate.score, &before) {
            self.settle(search, candidate, effort);
        }
        let free = turned(search, &candidate.plan, effort);
        if effort == PolishEffort::Full {
            self.trade_steps(search, candidate, &free);
        }
        if effort == PolishEffort::Glance
            || is_sized
            || is_settled
            || free.len() < 2
            || search.problem.requirements.is_empty()
            || !candidate.score.is_feasible()
        {
            return;
        }
        // A `var` that a constraint holds back may decide which sites are best, so it is pushed even in brief.
        for knob in
            free.into_iter().rev().filter(|knob| effort == PolishEffort::Full || knob.unit.is_none()).take(MOST_PUSHED)
        {
            self.push_past_constraints(search, candidate, knob, effort);
        }
    }

    /// Tries a step in several knobs at once, where one alone would be worse: all together if they are few, else pairs.
    fn trade_steps(&mut self, search: &mut Search, candidate: &mut Candidate, free: &[Knob]) {
        let stepped: Vec<&Knob> = free.iter().filter(|knob| knob.domain.grain.is_some()).collect();
        let together = match stepped.len() {
            2..=MOST_TRADED => stepped.len(),
            count if (2..=MOST_PUSHED).contains(&count) => 2,
            _ => return,
        };
        let reach = if stepped.len() == 2 { 2 } else { 1 };
        loop {
            self.batch.clear();
            for knobs in stepped.iter().combinations(together) {
                let all = (0..together).map(|_| -reach..=reach).multi_cartesian_product();
                for steps in all.filter(|steps| steps.iter().filter(|&&step| step != 0).count() > 1) {
                    let plan = self.batch.push(&candidate.plan);
                    for (knob, step) in knobs.iter().zip(steps) {
                        knob.set(plan, knob.domain.stepped(knob.get(plan), step));
                    }
                }
            }
            if search.is_spent() || !self.batch.adopt_best(search, candidate) {
                return;
            }
        }
    }

    /// Moves a knob the way that the objective wants and a constraint forbids, and lets the others make room.
    fn push_past_constraints(
        &mut self,
        search: &mut Search,
        candidate: &mut Candidate,
        knob: Knob,
        effort: PolishEffort,
    ) {
        let finest =
            knob.domain.grain.unwrap_or(knob.domain.width() * if effort == PolishEffort::Full { 1e-4 } else { 4e-3 });
        let mut step = finest.max(knob.domain.width() / 128.0);
        while !search.is_spent() {
            self.batch.clear();
            for change in [-step, step] {
                knob.turn(self.batch.push(&candidate.plan), change);
            }
            self.batch.score(search);
            let is_held_back =
                |score: &Score| !score.is_feasible() && Score { miss: 0.0, ..*score }.beats(&candidate.score);
            let Some(side) = self.batch.scores.iter().position(is_held_back) else { return };
            let mut pushed = Candidate { plan: self.batch.plans()[side].clone(), score: self.batch.scores[side] };
            let share = step / knob.domain.width();
            self.converge(
                search,
                &mut pushed,
                if share < 4e-3 { effort } else { PolishEffort::Brief },
                2.0 * share,
                Some(knob),
            );
            if is_real_gain(&pushed.score, &candidate.score) {
                (*candidate, step) = (pushed, 2.0 * step);
            } else if step > finest {
                step = finest.max(step / 4.0);
            } else {
                return;
            }
        }
    }

    fn converge(
        &mut self,
        search: &mut Search,
        candidate: &mut Candidate,
        effort: PolishEffort,
        first_step: f64,
        held: Option<Knob>,
    ) {
        let (rounds, finest) = effort.limits();
        let finest = |knob: &Knob| {
            knob.domain.grain.unwrap_or(0.0).max(if knob.domain.grain.is_some() && effort == PolishEffort::Full {
                0.0
            } else {
                finest * knob.domain.width()
            })
        };
        self.probes.clear();
        let free = turned(search, &candidate.plan, effort).into_iter().filter(|knob| Some(*knob) != held);
        self.probes.extend(free.map(|knob| Probe {
            knob,
            step: finest(&knob).max(first_step * knob.domain.width()),
            shift: 0.0,
            mend: None,
        }));
        for _ in 0..rounds {
            if self.probes.is_empty() || search.is_spent() {
                return;
            }
            let (centre, before) = (candidate.plan.clone(), candidate.score);
            self.batch.clear();
            for Probe { knob, step, .. } in &self.probes {
                for change in [-step, *step] {
                    knob.turn(self.batch.push(&centre), change);
                }
            }
            self.batch.adopt_best(search, candidate);
            let was_finest = self.probes.iter().all(|probe| probe.step <= finest(&probe.knob));
            for (index, probe) in self.probes.iter_mut().enumerate() {
                let sides = [0, 1].map(|side| {
                    (
                        probe.knob.get(&self.batch.plans()[2 * index + side]) - probe.knob.get(&centre),
                        self.batch.scores[2 * index + side],
                    )
                });
                probe.shift = suggest(&before, sides);
                probe.mend = mend(&before, sides).filter(|_| probe.knob.domain.grain.is_none());
                // With no state anywhere near, only a longer step can find one.
                let next = if before.miss >= Score::NO_STATE {
                    3.0 * probe.step
                } else {
                    probe.shift.abs().max(probe.step / 4.0)
                };
                probe.step = next.min(probe.knob.domain.width()).max(finest(&probe.knob));
            }
            self.batch.clear();
            for scale in [1.0, 0.5].into_iter().filter(|_| self.probes.iter().any(|probe| probe.shift != 0.0)) {
                let plan = self.batch.push(&centre);
                for Probe { knob, shift, .. } in &self.probes {
                    knob.set(plan, knob.get(&centre) + scale * shift);
                }
            }
            for (knob, change) in self.probes.iter().filter_map(|probe| Some((probe.knob, probe.mend?))) {
                knob.set(self.batch.push(&centre), knob.get(&centre) + change);
            }
            self.batch.adopt_best(search, candidate);
            if was_finest && !candidate.score.beats(&before) {
                return;
            }
        }
    }
}

fn has_steps(search: &Search, plan: &Plan) -> bool {
    knobs(search.study, plan).any(|knob| knob.domain.grain.is_some())
}

/// How far to move a knob, from the scores at a distance below and above its value.
fn suggest(centre: &Score, [(below, low), (above, high)]: [(f64, Score); 2]) -> f64 {
    if below < 0.0 && above > 0.0 && [centre, &low, &high].iter().all(|score| score.is_feasible()) {
        let slope = |distance: f64, score: &Score| (score.objectives[0] - centre.objectives[0]) / distance;
        let (left, right) = (slope(below, &low), slope(above, &high));
        if right - left > 1e-9 * (left.abs() + right.abs()) {
            return ((below - left * (above - below) / (right - left)) / 2.0).clamp(4.0 * below, 4.0 * above);
        }
    }
    let (distance, better) = if high.beats(&low) { (above, high) } else { (below, low) };
    if better.beats(centre) { 2.0 * distance } else { 0.0 }
}

/// Where the miss would reach 0, by its slope on the side where it grows. No ladder of steps would hit an equality.
fn mend(centre: &Score, sides: [(f64, Score); 2]) -> Option<f64> {
    let (distance, worse) = sides.into_iter().max_by(|a, b| a.1.miss.total_cmp(&b.1.miss))?;
    let has_slope = centre.miss > 0.0 && worse.miss > centre.miss && worse.miss < Score::NO_STATE;
    has_slope.then(|| -distance * centre.miss / (worse.miss - centre.miss))
}

/// A regulator larger than its output needs is cut to that output, in one step where a search would take many.
fn trim_regulators(search: &mut Search, candidate: &mut Candidate) {
    let (problem, plan) = (search.problem, &candidate.plan);
    let as_limit = |knob: Knob| {
        let slot = plan.units[knob.unit?].slot;
        (problem.devices[slot.device as usize].settings[knob.index].role == Role::RegulatorLimit
            && knob.scenario.is_none())
        .then_some((knob, slot, 0.0))
    };
    let mut limits: Vec<_> = knobs(search.study, plan).filter_map(as_limit).collect();
    if limits.is_empty() || candidate.score.miss >= Score::NO_STATE {
        return;
    }
    search.examine(plan, &mut |pass| {
        for (_, slot, needed) in limits.iter_mut().filter(|_| pass.state.is_some()) {
            *needed = pass
                .solved()
                .map_or(f64::INFINITY, |solved| solved.read(problem, Input::Regulated(*slot)).abs())
                .max(*needed);
        }
    });
    let mut trimmed = plan.clone();
    for (knob, _, needed) in limits {
        knob.set(&mut trimmed, (needed + 0.49 * knob.domain.grain.unwrap_or(0.0)).min(knob.get(plan)));
    }
    let score = if trimmed == candidate.plan { return } else { search.score(&trimmed) };
    if score.beats(&candidate.score) {
        *candidate = Candidate { plan: trimmed, score };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_jumped_to_its_vertex() {
        let at = |x: f64| Score { miss: 0.0, broken: 0, objectives: [(x - 1.5) * (x - 1.5); _] };
        assert!((suggest(&at(0.0), [(-1.0, at(-1.0)), (2.0, at(2.0))]) - 1.5).abs() < 1e-12);
    }
}
