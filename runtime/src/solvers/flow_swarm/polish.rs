//! Improves a plan's settings and `var`s at fixed sites, by a pattern search that fits parabolas where it can.

use gridlang_compiler::problem::DeviceKind;

use super::{Candidate, is_real_gain};
use crate::evaluate::Score;
use crate::search::Search;
use crate::solvers::knobs::{Batch, Knob, knobs};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Enough to mend a slight miss.
    Glance,
    /// Enough to judge a choice of sites.
    Brief,
    /// To the last digits, and along the constraints that bind.
    Full,
}

impl Effort {
    /// The most rounds, and the finest step as a share of a range.
    fn limits(self) -> (usize, f64) {
        match self {
            Effort::Glance => (2, 4e-3),
            Effort::Brief => (8, 4e-3),
            Effort::Full => (80, 1e-7),
        }
    }
}

/// The first step, as a share of a range.
const FIRST_STEP: f64 = 0.04;
/// At most this many knobs are pushed against the constraints.
const MOST_PUSHED: usize = 12;

#[derive(Clone, Copy)]
struct Probe {
    knob: Knob,
    step: f64,
    /// The change that the last round's probes suggest.
    shift: f64,
    /// The change in this knob alone that should just meet the constraints, if they are broken.
    mend: Option<f64>,
}

#[derive(Default)]
pub(super) struct Polisher {
    batch: Batch,
    probes: Vec<Probe>,
}

impl Polisher {
    pub fn polish(&mut self, search: &mut Search, candidate: &mut Candidate, effort: Effort) {
        trim_statcoms(search, candidate);
        self.converge(search, candidate, effort, FIRST_STEP, None);
        let free: Vec<Knob> = knobs(search.problem, &candidate.plan).collect();
        if effort == Effort::Glance
            || free.len() < 2
            || search.problem.requirements.is_empty()
            || !candidate.score.is_feasible()
        {
            return;
        }
        // A `var` that a constraint holds back may decide which sites are best, so it is pushed even in brief.
        for knob in
            free.into_iter().rev().filter(|knob| effort == Effort::Full || knob.unit.is_none()).take(MOST_PUSHED)
        {
            self.push_past_constraints(search, candidate, knob, effort);
        }
    }

    /// Moves a knob the way that the objective wants and a constraint forbids, and lets the others make room.
    fn push_past_constraints(&mut self, search: &mut Search, candidate: &mut Candidate, knob: Knob, effort: Effort) {
        let finest = knob.range.step.unwrap_or(knob.range.width() * if effort == Effort::Full { 1e-4 } else { 4e-3 });
        let mut step = finest.max(knob.range.width() / 128.0);
        while !search.is_spent() {
            self.batch.clear();
            [-step, step]
                .into_iter()
                .for_each(|change| knob.set(self.batch.push(&candidate.plan), knob.get(&candidate.plan) + change));
            self.batch.score(search);
            let is_held_back =
                |score: &Score| !score.is_feasible() && Score { miss: 0.0, ..*score }.beats(&candidate.score);
            let Some(side) = self.batch.scores.iter().position(is_held_back) else { return };
            let mut pushed = Candidate { plan: self.batch.plans()[side].clone(), score: self.batch.scores[side] };
            let share = step / knob.range.width();
            self.converge(
                search,
                &mut pushed,
                if share < 4e-3 { effort } else { Effort::Brief },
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
        effort: Effort,
        first_step: f64,
        held: Option<Knob>,
    ) {
        let (rounds, finest) = effort.limits();
        let finest = |knob: &Knob| {
            knob.range.step.unwrap_or(0.0).max(if knob.range.step.is_some() && effort == Effort::Full {
                0.0
            } else {
                finest * knob.range.width()
            })
        };
        self.probes.clear();
        let free = knobs(search.problem, &candidate.plan).filter(|knob| Some(*knob) != held);
        self.probes.extend(free.map(|knob| Probe {
            knob,
            step: finest(&knob).max(first_step * knob.range.width()),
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
                [-step, *step]
                    .into_iter()
                    .for_each(|change| knob.set(self.batch.push(&centre), knob.get(&centre) + change));
            }
            self.adopt_best(search, candidate);
            let was_finest = self.probes.iter().all(|probe| probe.step <= finest(&probe.knob));
            for (index, probe) in self.probes.iter_mut().enumerate() {
                let sides = [0, 1].map(|side| {
                    (
                        probe.knob.get(&self.batch.plans()[2 * index + side]) - probe.knob.get(&centre),
                        self.batch.scores[2 * index + side],
                    )
                });
                probe.shift = suggest(&before, sides);
                probe.mend = mend(&before, sides).filter(|_| probe.knob.range.step.is_none());
                // With no state anywhere near, only a longer step can find one.
                let next = if before.miss >= Score::NO_STATE {
                    3.0 * probe.step
                } else {
                    probe.shift.abs().max(probe.step / 4.0)
                };
                probe.step = next.min(probe.knob.range.width()).max(finest(&probe.knob));
            }
            self.batch.clear();
            for scale in [1.0, 0.5].into_iter().filter(|_| self.probes.iter().any(|probe| probe.shift != 0.0)) {
                let plan = self.batch.push(&centre);
                self.probes
                    .iter()
                    .for_each(|Probe { knob, shift, .. }| knob.set(plan, knob.get(&centre) + scale * shift));
            }
            for (knob, change) in self.probes.iter().filter_map(|probe| Some((probe.knob, probe.mend?))) {
                knob.set(self.batch.push(&centre), knob.get(&centre) + change);
            }
            self.adopt_best(search, candidate);
            if was_finest && !candidate.score.beats(&before) {
                return;
            }
        }
    }

    fn adopt_best(&mut self, search: &mut Search, candidate: &mut Candidate) {
        self.batch.score(search);
        if let Some(best) = self.batch.best().filter(|&best| self.batch.scores[best].beats(&candidate.score)) {
            candidate.plan.clone_from(&self.batch.plans()[best]);
            candidate.score = self.batch.scores[best];
        }
    }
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

/// A STATCOM larger than its output needs is cut to that output, in one step where a search would take many.
fn trim_statcoms(search: &mut Search, candidate: &mut Candidate) {
    let problem = search.problem;
    let is_statcom_size = |knob: &Knob| {
        knob.index == 0
            && knob.unit.is_some_and(|unit| {
                problem.devices[candidate.plan.units[unit].slot.device as usize].kind == DeviceKind::Statcom
            })
    };
    let sizes: Vec<Knob> = knobs(problem, &candidate.plan).filter(is_statcom_size).collect();
    if sizes.is_empty() || candidate.score.miss >= Score::NO_STATE {
        return;
    }
    let mut trimmed = candidate.plan.clone();
    search.examine(&candidate.plan, |solved, _| {
        for knob in &sizes {
            let site = knob.unit.map(|unit| problem.site(candidate.plan.units[unit].slot));
            let output = solved.and_then(|solved| Some(solved.solution.output(solved.device_at(site?)?).q.abs()));
            let needed = output.map_or(f64::INFINITY, |output| output + 0.49 * knob.range.step.unwrap_or(0.0));
            knob.set(&mut trimmed, needed.min(knob.get(&candidate.plan)));
        }
    });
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
