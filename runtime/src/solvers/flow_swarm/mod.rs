//! `swarm` for models with no linear form. Each particle is a plan at the end of a descent. It moves by taking units
//! from its own best and from the swarm's, with a random change, and then descends again.

mod descent;
pub(super) mod guide;
mod slopes;

use descent::Descent;
use gridlang_compiler::problem::{Problem, Role, Slot};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::Finish;
use super::moves::knobs::knobs;
use super::moves::layouts::{count_of, is_free};
use super::moves::rehearsal::rehearse;
use super::moves::rewiring::Rewiring;
use super::moves::{Candidate, is_real_gain};
use crate::evaluate::Screening;
use crate::plan::{Plan, Unit};
use crate::search::{Random, Search};
use crate::study::Study;

/// Networks of more buses get a smaller swarm, and so do studies of more in all the states that their objectives read.
const SMALL_NETWORK: usize = 500;
const SMALL_STUDY: usize = 5_000;
/// With this many evaluations left, the particles descend side by side.
const AMPLE_BUDGET: u64 = 50_000;

pub(super) fn run(search: &mut Search) -> Finish {
    Swarm::fly(search);
    Finish::default()
}

pub(super) struct Swarm<'a> {
    descent: Descent<'a>,
    particles: Vec<Candidate>,
    size: usize,
    /// How many descents there have been, and how many in a row may gain nothing.
    turn: usize,
    patience: usize,
    /// How many states the particles were scored in.
    watched: usize,
}

impl<'a> Swarm<'a> {
    /// A whole search. It gives the swarm, unless that only flew on a sample of the scenarios.
    pub fn fly(search: &mut Search<'a>) -> Option<Self> {
        let buses = search.problem.network.buses.len();
        search.screen(Screening::Watched);
        if let Some(plan) = rehearse(search, run) {
            Descent::new(search).run(search, plan);
            return None;
        }
        let is_small = buses <= SMALL_NETWORK && buses * search.study.prepared.needed_states.len() <= SMALL_STUDY;
        let (size, patience) = if is_small { (8.0, 6.0) } else { (4.0, 2.0) };
        let [size, rounds] = [("particles", size), ("patience", patience)]
            .map(|(name, default)| search.settings(super::swarm::SOLVER.about).given(name).unwrap_or(default) as usize);
        let (descent, watched) = (Descent::new(search), search.watched());
        let mut swarm = Swarm { descent, particles: Vec::new(), size, turn: 0, patience: size * rounds, watched };
        swarm.fly_on(search, 1, u64::MAX);
        if let Some((rewiring, (plan, score))) = Rewiring::of(search).zip(search.record.best.clone()) {
            let (mut best, mut random) = (Candidate { plan, score }, Random::seed_from_u64(search.random.random()));
            rewiring.iterate(search, &mut best, &mut random);
            swarm.descend_from(search, best.plan);
        }
        Some(swarm)
    }

    pub fn descend_from(&mut self, search: &mut Search, plan: Plan) {
        self.descent.run(search, plan);
    }

    /// Goes on with this many times the usual patience, or until the search has made so many evaluations.
    pub fn fly_on(&mut self, search: &mut Search<'a>, patience: usize, evaluations: u64) {
        let (size, mut idle) = (self.size, 0);
        let may_go_on = |search: &Search| !search.is_spent() && search.record.evaluations < evaluations;
        while self.turn == 0 || (idle < patience * self.patience && may_go_on(search)) {
            // The first descent goes alone, for a quick answer. So does each on a small budget, to profit from the last.
            let together = if self.turn > 0 && search.remaining() >= AMPLE_BUDGET { size } else { 1 };
            let (before, turns) = (search.best_score(), self.turn..self.turn + together);
            let starts = turns.map(|turn| start(search, self.particles.get(turn % size), turn == 0)).collect();
            for landed in descend(starts, &mut self.descent, search) {
                match self.particles.get_mut(self.turn % size) {
                    None => self.particles.push(landed),
                    Some(own) if landed.score.beats(&own.score) => *own = landed,
                    Some(_) => {}
                }
                self.turn += 1;
            }
            if std::mem::replace(&mut self.watched, search.watched()) < self.watched {
                for particle in &mut self.particles {
                    particle.score = search.score(&particle.plan);
                }
            }
            search.note_diversity(diversity(&self.particles));
            idle = if is_real_gain(&search.best_score(), &before) { 0 } else { idle + together };
            if search.problem.objectives.is_empty() && search.best_score().is_feasible() {
                break;
            }
        }
    }
}

/// Where a particle's next descent begins, and its seed.
fn start(search: &mut Search, own: Option<&Candidate>, is_first: bool) -> (Plan, u64) {
    let (study, rewiring, random) = (search.study, Rewiring::of(search), &mut search.random);
    let parents = own.zip(search.record.best.as_ref()).map(|(own, (leader, _))| [&own.plan, leader]);
    let mut plan = match parents {
        Some([own, leader]) => fly(study, own, leader, random),
        None => scatter(study, is_first, random),
    };
    if let Some(rewiring) = rewiring {
        match parents {
            Some(parents) => rewiring.cross(&mut plan, parents, random),
            None => rewiring.start(&mut plan),
        }
        let exchanges = if parents.is_some() { random.random_range(1..=5) } else { rewiring.switches.loop_count() };
        rewiring.shake(&mut plan, if is_first { 0 } else { exchanges }, random);
    }
    (plan, random.random())
}

/// Descends from each start, with its seed. Several run side by side and learn of each other only afterwards, so the
/// result does not depend on the threads.
fn descend<'a>(mut starts: Vec<(Plan, u64)>, descent: &mut Descent<'a>, search: &mut Search<'a>) -> Vec<Candidate> {
    if starts.len() == 1 {
        return vec![descent.run(search, starts.remove(0).0)];
    }
    let share = search.remaining() / starts.len() as u64;
    let apart = |(plan, seed)| {
        let (mut fork, mut descent) = (search.fork(seed, share), descent.fork(search));
        (descent.run(&mut fork, plan), fork.into_record(), descent)
    };
    let ended: Vec<_> = starts.into_par_iter().with_max_len(1).map(apart).collect();
    let join = |(landed, record, fork)| {
        search.absorb(record);
        descent.absorb(fork);
        landed
    };
    ended.into_iter().map(join).collect()
}

/// A unit whose settings lie a share `reach` of the way from neutral to a random end of their ranges.
fn guess(problem: &Problem, slot: Slot, reach: f64, random: &mut Random) -> Unit {
    let mut unit = Unit::at(problem, slot);
    for (index, entry) in problem.devices[slot.device as usize].declared_settings().iter().enumerate() {
        let (range, neutral) = (entry.range, unit.settings[index]);
        let end = if random.random::<f64>() * range.width() < neutral - range.min { range.min } else { range.max };
        let share = if entry.role == Role::SourceAngle { random.random() } else { reach };
        unit.set_throughout(problem, index, neutral + share * (end - neutral));
    }
    unit
}

/// The devices whose units a search places, which leaves out the switches of a radial network.
fn placed(study: &Study) -> impl Iterator<Item = (u32, &gridlang_compiler::problem::Device)> {
    (0..).zip(&study.problem.devices).filter(|&(index, _)| !study.structure().is_switch(index))
}

/// Adds units at random until a device has `count`.
fn fill(problem: &Problem, plan: &mut Plan, device: u32, count: f64, random: &mut Random) {
    let mut missing = count - count_of(plan, device);
    let mut sites: Vec<u32> =
        (0..problem.devices[device as usize].sites.len() as u32).filter(|_| missing > 0.0).collect();
    sites.shuffle(random);
    // A site may take several PMUs with channels, so the list is walked until it gives nothing.
    while missing > 0.0 && !sites.is_empty() {
        sites.retain(|&site| {
            let slot = Slot { device, site };
            let adds = missing > 0.0 && is_free(problem, plan, slot);
            if adds {
                plan.units.push(guess(problem, slot, random.random_range(0.05..0.5), random));
                missing -= 1.0;
            }
            adds
        });
    }
}

/// A random plan. A plain one has the fewest units, and every `var` near 0.
fn scatter(study: &Study, is_plain: bool, random: &mut Random) -> Plan {
    let (problem, mut plan) = (&study.problem, Plan::empty(&study.problem));
    for (index, device) in placed(study) {
        let extra = if is_plain { 0.0 } else { random.random::<f64>().powi(2) * (device.count.width().min(6.0) + 0.5) };
        fill(problem, &mut plan, index, device.count.snap(device.count.min + extra), random);
    }
    for (value, var) in plan.vars.iter_mut().zip(&problem.vars).filter(|_| !is_plain) {
        *value = var.domain().snap(var.range.min + random.random::<f64>() * var.range.width());
    }
    plan
}

fn fly(study: &Study, own: &Plan, leader: &Plan, random: &mut Random) -> Plan {
    let (problem, mut plan) = (&study.problem, Plan::empty(&study.problem));
    for (index, device) in placed(study) {
        let mut pool: Vec<Unit> =
            own.units.iter().chain(&leader.units).filter(|unit| unit.slot.device == index).cloned().collect();
        pool.shuffle(random);
        let around = count_of(if random.random() { own } else { leader }, index);
        let count = device
            .count
            .snap(around + [-1.0, 0.0, 0.0, 1.0][random.random_range(0..4)] * device.count.step.unwrap_or(1.0));
        let mut kept = count - f64::from(random.random_range(0..=2_u8));
        for unit in pool {
            if kept > 0.0 && is_free(problem, &plan, unit.slot) {
                plan.units.push(unit);
                kept -= 1.0;
            }
        }
        fill(problem, &mut plan, index, count, random);
    }
    for (index, value) in plan.vars.iter_mut().enumerate() {
        *value = if random.random() { own } else { leader }.vars[index];
    }
    let free: Vec<_> = knobs(study, &plan).collect();
    for knob in &free {
        if random.random_bool(1.0 / (free.len() + 1) as f64) {
            knob.set(&mut plan, knob.along(random.random()));
        }
    }
    plan
}

/// The share of the particles' units that stand where the first particle has none.
fn diversity(swarm: &[Candidate]) -> f64 {
    let others = || swarm[1..].iter().flat_map(|particle| &particle.plan.units);
    let apart =
        others().filter(|unit| swarm[0].plan.units.binary_search_by_key(&unit.slot, |first| first.slot).is_err());
    if swarm.len() == 1 { 1.0 } else { apart.count() as f64 / others().count().max(1) as f64 }
}
