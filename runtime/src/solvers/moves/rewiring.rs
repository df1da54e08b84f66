//! Moves between radial networks by exchanging branches, so that every plan tried is radial.

use gridlang_compiler::problem::Problem;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::knobs::Batch;
use super::{Candidate, is_real_gain};
use crate::plan::Plan;
use crate::search::{Random, Search};
use crate::structure::{Loop, Switches};

/// A shake moves an open point by at most this many branches.
const LONGEST_SHAKE: usize = 6;

/// How many shakes in a row may fail, for each loop of the network.
const PATIENCE: usize = 24;

/// Which exchanges of a loop are tried.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ExchangeReach {
    /// The open point moves by one branch.
    Near,
    Whole,
}

#[derive(Clone, Copy)]
pub(crate) struct Rewiring<'a> {
    pub problem: &'a Problem,
    pub switches: &'a Switches,
}

impl<'a> Rewiring<'a> {
    /// `None` for a model that has no radial network to choose.
    pub fn of(search: &Search<'a>) -> Option<Self> {
        Some(Rewiring { problem: search.problem, switches: search.study.structure().switches.as_ref()? })
    }

    pub fn exchange(self, plan: &mut Plan, layer: usize, close: usize, open: usize) {
        self.switches.set_closed(self.problem, plan, layer, close, true);
        self.switches.set_closed(self.problem, plan, layer, open, false);
    }

    /// Gives a plan the radial network that is nearest to the given one.
    pub fn start(self, plan: &mut Plan) {
        plan.sort();
        let weights: Vec<f64> =
            (0..self.switches.count()).map(|switch| f64::from(!self.switches.is_given_closed(switch))).collect();
        for layer in 0..self.switches.layers {
            self.switches.span(self.problem, plan, layer, &weights);
        }
    }

    /// Gives a plan a radial network of branches that its parents have closed, with all that both have.
    pub fn cross(self, plan: &mut Plan, parents: [&Plan; 2], random: &mut Random) {
        plan.sort();
        for layer in 0..self.switches.layers {
            let opened = |switch: usize| {
                parents.iter().filter(|parent| !self.switches.is_closed(self.problem, parent, layer, switch)).count()
            };
            let weights: Vec<f64> =
                (0..self.switches.count()).map(|switch| opened(switch) as f64 + random.random::<f64>()).collect();
            self.switches.span(self.problem, plan, layer, &weights);
        }
    }

    /// Makes a few random exchanges, in loops that touch: those far apart would each be undone alone.
    pub fn shake(self, plan: &mut Plan, exchanges: usize, random: &mut Random) {
        let (layer, mut touched) = (random.random_range(0..self.switches.layers), Vec::new());
        for _ in 0..exchanges {
            let loops = self.switches.loops(self.problem, plan, layer);
            let touches = |other: &&Loop| other.path.iter().any(|switch| touched.contains(switch));
            let near: Vec<&Loop> = loops.iter().filter(touches).collect();
            let Some(Loop { open, path }) = near.choose(random).copied().or(loops.choose(random)) else { return };
            let distance = random.random_range(0..path.len().min(LONGEST_SHAKE));
            self.exchange(plan, layer, *open, path[if random.random() { distance } else { path.len() - 1 - distance }]);
            touched.clone_from(path);
        }
    }

    /// Exchanges branches until that gains nothing.
    pub fn descend(self, search: &mut Search, candidate: &mut Candidate, reach: ExchangeReach, batch: &mut Batch) {
        for layer in 0..self.switches.layers {
            while !search.is_spent() && self.step(search, candidate, layer, reach, batch) {}
        }
    }

    /// Finds each loop's best exchange, and then tries them together.
    fn step(
        self,
        search: &mut Search,
        candidate: &mut Candidate,
        layer: usize,
        reach: ExchangeReach,
        batch: &mut Batch,
    ) -> bool {
        let (loops, mut exchanges) = (self.switches.loops(self.problem, &candidate.plan, layer), Vec::new());
        batch.clear();
        for own in &loops {
            let stride = if reach == ExchangeReach::Near { (own.path.len() - 1).max(1) } else { 1 };
            for &opened in own.path.iter().step_by(stride) {
                self.exchange(batch.push(&candidate.plan), layer, own.open, opened);
                exchanges.push((own, opened));
            }
        }
        batch.score(search);
        let mut gains: Vec<_> = exchanges
            .into_iter()
            .zip(batch.scores.clone())
            .filter(|(_, score)| score.beats(&candidate.score))
            .collect();
        gains.sort_by(|a, b| a.1.rank(&b.1));
        let (mut plan, mut changed) = (candidate.plan.clone(), Vec::new());
        batch.clear();
        for ((own, opened), _) in gains {
            // A loop is still the same loop while no earlier exchange has opened a branch of it.
            if !own.path.iter().chain([&own.open]).any(|switch| changed.contains(switch)) {
                self.exchange(&mut plan, layer, own.open, opened);
                changed.extend([own.open, opened]);
                batch.push(&plan);
            }
        }
        batch.adopt_best(search, candidate)
    }

    /// Shakes the network and descends again, for as long as that sometimes gains.
    pub fn iterate(self, search: &mut Search, best: &mut Candidate, random: &mut Random) {
        let (mut batch, mut current, mut idle) = (Batch::default(), best.clone(), 0);
        while idle < self.patience() && !search.is_spent() {
            let mut plan = current.plan.clone();
            self.shake(&mut plan, random.random_range(2..=6), random);
            let mut landed = Candidate { score: search.score(&plan), plan };
            self.descend(search, &mut landed, ExchangeReach::Near, &mut batch);
            idle = if is_real_gain(&landed.score, &best.score) { 0 } else { idle + 1 };
            if landed.score.beats(&best.score) {
                self.descend(search, &mut landed, ExchangeReach::Whole, &mut batch);
                best.clone_from(&landed);
            }
            // Going on from a plan that is nearly as good crosses the low ridges between optima.
            let slack = 2e-3 * best.score.objectives[0].abs();
            if landed.score.miss <= best.score.miss && landed.score.objectives[0] <= best.score.objectives[0] + slack {
                current = landed;
            }
        }
    }

    fn patience(self) -> usize {
        PATIENCE * self.switches.loop_count() * self.switches.layers
    }
}
