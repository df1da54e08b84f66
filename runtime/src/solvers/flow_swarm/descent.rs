//! Local search over the sites: moves, adds and drops a unit, and polishes the settings of the most promising changes.

use gridlang_compiler::problem::{Problem, Role, Slot};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashMap;

use super::guide::Guide;
use super::{guess, placed};
use crate::evaluate::Score;
use crate::plan::{Plan, Unit};
use crate::search::Search;
use crate::solvers::moves::knobs::Batch;
use crate::solvers::moves::layouts::{count_of, is_free};
use crate::solvers::moves::outlook::Outlook;
use crate::solvers::moves::polish::{PolishEffort, Polisher};
use crate::solvers::moves::rewiring::{ExchangeReach, Rewiring};
use crate::solvers::moves::sizing::is_solved;
use crate::solvers::moves::wiring::Wiring;
use crate::solvers::moves::{Candidate, is_real_gain};

/// In one step, at most this many units are tried elsewhere.
const MOST_MOVED: usize = 8;
const FINALISTS: usize = 3;
/// How far a forecast is trusted. It varies, so that a second look at a plan sees something else.
const TRUSTED: std::ops::Range<f64> = 0.06..0.16;
/// How often a plan that does not lead has pairs of moves weighed.
const PAIRED: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ProposalKind {
    /// The unit at this position goes elsewhere, or gives way to one of another device.
    Move(usize),
    Add,
    Drop,
    /// Two units give way to one.
    Merge,
}

pub(super) struct Descent<'a> {
    problem: &'a Problem,
    /// The devices whose units it moves.
    placed: Vec<u32>,
    rewiring: Option<Rewiring<'a>>,
    guide: Guide<'a>,
    polisher: Polisher,
    wiring: Wiring,
    batch: Batch,
    /// What each plan of the batch changes.
    changes: Vec<ProposalKind>,
    /// For each choice of sites from which a step was tried, the score that it was tried at.
    visited: FxHashMap<Vec<Slot>, Score>,
    /// For each choice of sites that has been sized along the constraints, the best that came of it.
    sized: FxHashMap<Vec<Slot>, Score>,
    /// How many states those scores were taken in.
    watched: usize,
}

impl<'a> Descent<'a> {
    pub fn new(search: &Search<'a>) -> Self {
        let (problem, (wiring, batch, changes, visited, sized)) = (search.problem, Default::default());
        let (placed, rewiring, watched) =
            (placed(search.study).map(|(index, _)| index).collect(), Rewiring::of(search), search.watched());
        Descent {
            problem,
            placed,
            rewiring,
            guide: Guide::new(search.study),
            polisher: Polisher::new(search),
            wiring,
            batch,
            changes,
            visited,
            sized,
            watched,
        }
    }

    /// One for another thread, which knows where this one has been.
    pub fn fork(&self, search: &Search<'a>) -> Self {
        Descent {
            visited: self.visited.clone(),
            sized: self.sized.clone(),
            watched: self.watched,
            polisher: self.polisher.fork(),
            ..Descent::new(search)
        }
    }

    pub fn absorb(&mut self, fork: Self) {
        self.polisher.absorb(fork.polisher);
        for (own, other) in [(&mut self.visited, fork.visited), (&mut self.sized, fork.sized)] {
            for (slots, score) in other {
                keep_best(own, slots, score);
            }
        }
    }

    pub fn run(&mut self, search: &mut Search, mut plan: Plan) -> Candidate {
        self.wiring.complete(self.problem, &mut plan);
        let mut current = Candidate { score: search.score(&plan), plan };
        self.rewire(search, &mut current, ExchangeReach::Near);
        self.polisher.polish(search, &mut current, PolishEffort::Brief);
        while !search.is_spent() {
            if std::mem::replace(&mut self.watched, search.watched()) < self.watched {
                self.visited.clear();
                self.sized.clear();
                current.score = search.score(&current.plan);
                if search.best_score().is_feasible() {
                    self.polisher.polish(search, &mut current, PolishEffort::Brief);
                }
            }
            let slots = current.plan.slots().collect();
            let earlier = self.visited.entry(slots).or_insert(Score::WORST);
            // An earlier descent has gone on from here, and this one would only follow it.
            if !is_real_gain(&current.score, earlier) && search.random.random_bool(0.75) {
                break;
            }
            *earlier = if current.score.beats(earlier) { current.score } else { *earlier };
            match self.step(search, &current) {
                Some(better) => current = better,
                None if self.watched < search.watched() => {}
                None => break,
            }
        }
        let is_near_best =
            current.score.objectives[0] - search.best_score().objectives[0] <= 0.02 * current.score.objectives[0].abs();
        if is_near_best || !search.best_score().is_feasible() {
            self.polisher.polish(search, &mut current, PolishEffort::Full);
            self.polisher.finish(search, &mut current);
        }
        current
    }

    fn rewire(&mut self, search: &mut Search, candidate: &mut Candidate, reach: ExchangeReach) {
        if let Some(rewiring) = self.rewiring {
            rewiring.descend(search, candidate, reach, &mut self.batch);
        }
    }

    fn step(&mut self, search: &mut Search, current: &Candidate) -> Option<Candidate> {
        let rewired = |descent: &mut Self, search: &mut Search, reach: ExchangeReach| {
            let mut rewired = descent.rewiring.map(|_| current.clone())?;
            descent.rewire(search, &mut rewired, reach);
            descent.polisher.polish(search, &mut rewired, PolishEffort::Glance);
            is_real_gain(&rewired.score, &current.score).then_some(rewired)
        };
        rewired(self, search, ExchangeReach::Near)
            .or_else(|| self.move_units(search, current))
            .or_else(|| rewired(self, search, ExchangeReach::Whole))
    }

    fn move_units(&mut self, search: &mut Search, current: &Candidate) -> Option<Candidate> {
        self.guide.survey(search, current);
        // Where each plan takes many power flows, further units are the quickest way to a first feasible one.
        if search.is_screening() && !search.best_score().is_feasible() {
            self.batch.clear();
            self.propose_counts(search, &current.plan);
            let mut grown = current.clone();
            if self.batch.adopt_best(search, &mut grown) && grown.score.miss < 0.99 * current.score.miss {
                return Some(grown);
            }
        }
        self.batch.clear();
        self.changes.clear();
        self.propose_moves(search, &current.plan);
        self.propose_counts(search, &current.plan);
        self.propose_merger(search, &current.plan);
        // A forecast does not wire a PMU's channels anew.
        let sizer =
            self.polisher.sizer.as_ref().filter(|_| self.rewiring.is_none() && current.plan.channels.is_empty());
        if !sizer.is_some_and(|sizer| sizer.suits(search, current)) {
            return self.race(search, current);
        }
        if !is_solved(self.problem, 0) {
            return self.forecast(search, current);
        }
        // A regulator's effect on such an objective ends at its set-point, which no slope shows.
        let regulates = |unit: &Unit| {
            self.problem.devices[unit.slot.device as usize].settings.iter().any(|own| own.role == Role::RegulatorLimit)
        };
        let forecast = (!current.plan.units.iter().any(regulates)).then(|| self.forecast(search, current));
        forecast.flatten().or_else(|| self.race(search, current))
    }

    /// Many proposals get a glance, and the best of those a brief polish.
    fn race(&mut self, search: &mut Search, current: &Candidate) -> Option<Candidate> {
        self.batch.score(search);
        let mut runners = Vec::new();
        for index in self.shortlist() {
            let mut runner = Candidate { plan: self.batch.plans()[index].clone(), score: self.batch.scores[index] };
            self.polisher.polish(search, &mut runner, PolishEffort::Glance);
            let is_ahead = is_real_gain(&runner.score, &current.score);
            runners.push(runner);
            if is_ahead {
                break;
            }
        }
        runners.sort_by(|a, b| a.score.rank(&b.score));
        runners.into_iter().take(FINALISTS).find_map(|mut runner| {
            self.rewire(search, &mut runner, ExchangeReach::Near);
            self.polisher.polish(search, &mut runner, PolishEffort::Brief);
            is_real_gain(&runner.score, &current.score).then_some(runner)
        })
    }

    /// Judges the proposals by what they would be once sized again.
    fn forecast(&mut self, search: &mut Search, current: &Candidate) -> Option<Candidate> {
        let sizer = self.polisher.sizer.as_mut()?;
        sizer.limits.focus(search, &current.plan);
        let radius = search.random.random_range(TRUSTED);
        let Some(outlook) = Outlook::new(search, sizer, current, self.batch.plans(), radius) else {
            return self.race(search, current);
        };
        let limits = sizer.limits.clone();
        let singles = outlook.singles(search, &limits, |plan| self.is_open(plan, current));
        self.size_prospects(search, current, singles).or_else(|| {
            // Pairs take longer to weigh, so a plan that does not lead seldom gets them.
            let is_leading = !is_real_gain(&search.best_score(), &current.score);
            (is_leading || search.random.random_bool(PAIRED)).then_some(())?;
            let pairs = outlook.pairs(search, &limits, |plan| self.is_open(plan, current));
            self.size_prospects(search, current, pairs)
        })
    }

    /// False for sites that have been sized, to no better than the current plan.
    fn is_open(&self, plan: &Plan, current: &Candidate) -> bool {
        self.sized.get(&plan.slots().collect::<Vec<_>>()).is_none_or(|known| is_real_gain(known, &current.score))
    }

    fn size_prospects(
        &mut self,
        search: &mut Search,
        current: &Candidate,
        prospects: Vec<Candidate>,
    ) -> Option<Candidate> {
        prospects.into_iter().find_map(|mut candidate| {
            self.polisher.polish(search, &mut candidate, PolishEffort::Brief);
            keep_best(&mut self.sized, candidate.plan.slots().collect(), candidate.score);
            is_real_gain(&candidate.score, &current.score).then_some(candidate)
        })
    }

    fn propose(&mut self, change: ProposalKind, plan: &Plan, removed: Option<usize>, added: Option<Unit>) {
        let changed = self.batch.push(plan);
        if let Some(position) = removed {
            changed.units.remove(position);
        }
        changed.units.extend(added);
        self.wiring.complete(self.problem, changed);
        self.changes.push(change);
    }

    /// Positions in the plan's units.
    fn movable(&self, plan: &Plan) -> Vec<usize> {
        (0..plan.units.len()).filter(|&position| self.placed.contains(&plan.units[position].slot.device)).collect()
    }

    fn propose_moves(&mut self, search: &mut Search, plan: &Plan) {
        let problem = self.problem;
        let mut positions = self.movable(plan);
        positions.shuffle(&mut search.random);
        for &position in positions.iter().take(MOST_MOVED) {
            let unit = &plan.units[position];
            let device = &problem.devices[unit.slot.device as usize];
            // Another site may want the opposite sign, so such a device is also tried with fresh settings.
            let has_two_signs = device.settings.iter().any(|entry| entry.range.min < 0.0 && entry.range.max > 0.0);
            let afresh = has_two_signs
                .then(|| guess(problem, unit.slot, search.random.random_range(0.1..1.0), &mut search.random));
            for slot in self.guide.sites(unit.slot.device, Some(unit.slot), &mut search.random) {
                for settings in
                    [Some(unit), afresh.as_ref()].into_iter().flatten().filter(|_| is_free(problem, plan, slot))
                {
                    self.propose(ProposalKind::Move(position), plan, Some(position), Some(settings.moved_to(slot)));
                }
            }
        }
    }

    fn propose_counts(&mut self, search: &mut Search, plan: &Plan) {
        let problem = self.problem;
        let allows =
            |device: u32, change: f64| problem.devices[device as usize].count.holds(count_of(plan, device) + change);
        let droppable: Vec<u32> = self.placed.iter().copied().filter(|&device| allows(device, -1.0)).collect();
        let dropped: Vec<usize> =
            (0..plan.units.len()).filter(|&at| droppable.contains(&plan.units[at].slot.device)).collect();
        for &position in &dropped {
            self.propose(ProposalKind::Drop, plan, Some(position), None);
        }
        for device in self.placed.clone().into_iter().filter(|&device| allows(device, 1.0)) {
            let mut sites = self.guide.sites(device, None, &mut search.random);
            sites.retain(|&slot| is_free(problem, plan, slot));
            let has_settings = problem.devices[device as usize].settings.iter().any(|entry| !entry.range.is_fixed());
            // One guess serves all the sites, so that they compare fairly.
            for reach in [0.05..0.2, 0.3..1.0].into_iter().take(1 + usize::from(has_settings)) {
                let settings =
                    guess(problem, Slot { device, site: 0 }, search.random.random_range(reach), &mut search.random);
                let others: Vec<usize> =
                    dropped.iter().copied().filter(|&at| plan.units[at].slot.device != device).collect();
                let replaced = (!others.is_empty()).then(|| others[search.random.random_range(0..others.len())]);
                for &slot in &sites {
                    self.propose(ProposalKind::Add, plan, None, Some(settings.moved_to(slot)));
                    if let Some(position) = replaced {
                        self.propose(ProposalKind::Move(position), plan, replaced, Some(settings.moved_to(slot)));
                    }
                }
            }
        }
    }

    fn propose_merger(&mut self, search: &mut Search, plan: &Plan) {
        let problem = self.problem;
        let movable = self.movable(plan);
        let Some(first) = (!movable.is_empty()).then(|| movable[search.random.random_range(0..movable.len())]) else {
            return;
        };
        let (mut rest, mut merged) = (plan.clone(), plan.units[first].clone());
        let (index, device) = (merged.slot.device, &problem.devices[merged.slot.device as usize]);
        rest.units.remove(first);
        let peers: Vec<usize> = (0..rest.units.len()).filter(|&at| rest.units[at].slot.device == index).collect();
        let Some(&second) = peers.choose(&mut search.random).filter(|_| device.count.holds(peers.len() as f64)) else {
            return;
        };
        let other = rest.units.remove(second);
        for (size, entry) in device
            .settings
            .iter()
            .enumerate()
            .filter(|(_, entry)| matches!(entry.role, Role::Size | Role::RegulatorLimit))
        {
            merged.settings[size] = entry.domain().snap(merged.settings[size] + other.settings[size]);
        }
        for slot in self.guide.sites(index, Some(merged.slot), &mut search.random) {
            if is_free(problem, &rest, slot) {
                self.propose(ProposalKind::Merge, &rest, None, Some(merged.moved_to(slot)));
            }
        }
    }

    /// The plans worth a polish, the most promising first: the best of each kind of change, and those whose
    /// objective is good and whose miss is slight, which a polish may well mend.
    fn shortlist(&self) -> Vec<usize> {
        let scores = &self.batch.scores;
        let lenient =
            |index: &usize| scores[*index].objectives[0] + scores[*index].miss * scores[*index].objectives[0].abs();
        let mut chosen: Vec<usize> = Vec::new();
        let mut solved: Vec<usize> = (0..scores.len()).filter(|&at| scores[at].miss < Score::NO_STATE).collect();
        solved.sort_by(|&a, &b| self.changes[a].cmp(&self.changes[b]).then(scores[a].rank(&scores[b])));
        for of_kind in solved.chunk_by_mut(|&a, &b| self.changes[a] == self.changes[b]) {
            of_kind[1..].sort_by(|a, b| lenient(a).total_cmp(&lenient(b)));
            chosen.extend(of_kind.iter().take(3));
        }
        if chosen.iter().any(|&index| scores[index].is_feasible()) {
            chosen.sort_by(|a, b| lenient(a).total_cmp(&lenient(b)));
        } else {
            chosen.sort_by(|&a, &b| scores[a].rank(&scores[b]));
        }
        chosen
    }
}

fn keep_best(bests: &mut FxHashMap<Vec<Slot>, Score>, slots: Vec<Slot>, score: Score) {
    let known = bests.entry(slots).or_insert(score);
    *known = if score.beats(known) { score } else { *known };
}
