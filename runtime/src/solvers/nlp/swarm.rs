//! `swarm` on an optimal power flow: a swarm picks the sites, and the interior-point solver everything else.
//!
//! Each solve is dear, so the swarm is small and well informed. It first learns what each site is worth alone. Then
//! a particle moves a unit to one of the leader's sites, to a neighbouring site, or to one that did well alone.

use gridlang_compiler::problem::{Problem, Site, Slot};
use gridlang_network::BusId;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rayon::prelude::*;

use super::Contest;
use crate::evaluate::place;
use crate::obstacle::Obstacle;
use crate::plan::{Plan, Unit};
use crate::search::{Random, Search};
use crate::solvers::Finish;
use crate::solvers::moves::optimiser::{is_better, score_of};
use crate::solvers::moves::rewiring::Rewiring;
use crate::solvers::pareto::Goal;
use crate::study::Study;

const PARTICLES: usize = 12;

/// The search ends after this many generations with no better leader.
const PATIENCE: u32 = 15;

/// At most this many sites of a device are tried alone.
const SURVEYED: usize = 400;

/// How often a move is drawn again because it leads to a known choice.
const REDRAWS: usize = 40;

pub(in crate::solvers) fn fits(study: &Study) -> Result<(), Obstacle> {
    super::is_smooth(study)
}

pub(in crate::solvers) fn run(search: &mut Search) -> Finish {
    let Ok(mut contest) = Contest::new(search, super::choices(search.study) > 1.0) else { return Finish::default() };
    let moves = Moves { problem: search.problem, rewiring: Rewiring::of(search), merit: survey(search, &contest) };
    let mut particles: Vec<Option<Vec<Slot>>> = vec![None; PARTICLES];
    let (mut leader, mut idle): (Option<Vec<Slot>>, u32) = (None, 0);
    while idle < PATIENCE && !search.is_spent() {
        let mut drawn: Vec<(usize, Vec<Slot>)> = Vec::new();
        for (index, particle) in particles.iter().enumerate() {
            let random = &mut search.random;
            // Half of the swarm searches around the leader.
            let from = if index % 2 == 0 { &leader } else { particle };
            let mut draws = (0..REDRAWS).filter_map(|_| match from.as_ref().zip(leader.as_ref()) {
                Some((from, leader)) => moves.step(from, leader, random),
                None => moves.scatter(random),
            });
            let is_new =
                |slots: &Vec<Slot>| contest.result(slots).is_none() && drawn.iter().all(|(_, other)| other != slots);
            let new = draws.find(is_new);
            drawn.extend(new.map(|slots| (index, slots)));
        }
        contest.screen(search, &drawn.iter().map(|(_, slots)| slots.clone()).collect::<Vec<_>>());
        idle += 1;
        for (index, slots) in drawn {
            let Some(result) = contest.result(&slots) else { continue };
            let beats = |kept: &Option<Vec<Slot>>| {
                kept.as_ref()
                    .and_then(|kept| contest.result(kept))
                    .is_none_or(|kept| is_better(result, kept, &contest.order))
            };
            if beats(&leader) {
                (leader, idle) = (Some(slots.clone()), 0);
            }
            if beats(&particles[index]) {
                particles[index] = Some(slots);
            }
        }
    }
    contest.finish(search)
}

/// Each device's sites, those that do best with one unit alone first. It takes at most half of the evaluations, and
/// its plans need not meet the `count`, so none of them is a result.
fn survey(search: &mut Search, contest: &Contest) -> Vec<Vec<Slot>> {
    let (problem, goal) = (search.problem, Goal { order: &contest.order, caps: &[] });
    let share = search.remaining() / (2 * problem.devices.len().max(1) as u64);
    let halfway = search.budget.time_limit.map(|limit| limit / 2);
    let mut merit = Vec::new();
    for (device, declared) in (0..).zip(&problem.devices) {
        let mut slots: Vec<Slot> = (0..declared.sites.len() as u32).map(|site| Slot { device, site }).collect();
        slots.shuffle(&mut search.random);
        let is_worthwhile = declared.count.max > 0.0
            && super::choices(search.study) > 2.0 * slots.len() as f64
            && search.study.structure().switches.is_none();
        let most =
            if is_worthwhile { SURVEYED.min(slots.len()).min(usize::try_from(share).unwrap_or(SURVEYED)) } else { 0 };
        let mut results = Vec::new();
        for batch in slots[..most].chunks(super::BATCH) {
            if search.is_spent() || halfway.is_some_and(|halfway| search.started.elapsed() > halfway) {
                break;
            }
            let alone = |&slot: &Slot| match score_of(&contest.optimiser.screen(&[slot], goal)) {
                Ok(score) => (0.0, score.objectives[0], slot),
                Err(failure) => (failure.violation.max(f64::MIN_POSITIVE), 0.0, slot),
            };
            results.par_extend(batch.par_iter().map(alone));
            search.count(batch.len() as u64);
            search.record.power_flows += (batch.len() * problem.scenarios.len()) as u64;
        }
        results.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        slots.splice(..results.len(), results.iter().map(|&(_, _, slot)| slot));
        merit.push(slots);
    }
    merit
}

struct Moves<'a> {
    problem: &'a Problem,
    rewiring: Option<Rewiring<'a>>,
    merit: Vec<Vec<Slot>>,
}

impl Moves<'_> {
    /// A site whose rank by merit is evenly spread on a logarithmic scale.
    fn promising(&self, device: u32, random: &mut Random) -> Option<Slot> {
        let slots = self.merit.get(device as usize)?;
        slots.get((slots.len() as f64 + 1.0).powf(random.random()) as usize - 1).copied()
    }

    fn scatter(&self, random: &mut Random) -> Option<Vec<Slot>> {
        let mut slots = Vec::new();
        for (device, declared) in (0..).zip(&self.problem.devices).filter(|&(device, _)| !self.is_switch(device)) {
            let count = declared.count.level(random.random_range(0..declared.count.levels().unwrap_or(1)));
            for _ in 0..count as usize {
                let drawn = (0..REDRAWS).filter_map(|_| self.promising(device, random));
                let free = drawn
                    .chain(self.merit[device as usize].iter().copied())
                    .find(|&slot| self.is_free(&slots, slot))?;
                slots.push(free);
            }
        }
        slots.sort_unstable();
        Some(self.rewired(slots, random.random_range(0..3), random))
    }

    fn is_switch(&self, device: u32) -> bool {
        self.rewiring.is_some_and(|rewiring| rewiring.switches.devices.contains(&device))
    }

    /// The same choice after some exchanges in its radial network, or in the given one if it has none.
    fn rewired(&self, slots: Vec<Slot>, exchanges: usize, random: &mut Random) -> Vec<Slot> {
        let Some(rewiring) = self.rewiring else { return slots };
        let mut plan = Plan {
            units: slots.iter().map(|&slot| Unit::at(self.problem, slot)).collect(),
            ..Plan::empty(self.problem)
        };
        if !slots.iter().any(|slot| self.is_switch(slot.device)) {
            rewiring.start(&mut plan);
        }
        rewiring.shake(&mut plan, exchanges, random);
        plan.units.iter().map(|unit| unit.slot).collect()
    }

    /// Adds a unit, drops one or moves one, and sometimes a second.
    fn step(&self, from: &[Slot], leader: &[Slot], random: &mut Random) -> Option<Vec<Slot>> {
        let (switches, mut slots): (Vec<Slot>, Vec<Slot>) = from.iter().partition(|slot| self.is_switch(slot.device));
        if self.rewiring.is_some() && (slots.is_empty() || random.random()) {
            return Some(self.rewired(from.to_vec(), random.random_range(1..=2), random));
        }
        for _ in 0..1 + usize::from(random.random_bool(0.25)) {
            let kind = random.random_range(0..10);
            let lifted =
                (kind > 0 && !slots.is_empty()).then(|| slots.swap_remove(random.random_range(0..slots.len())));
            let target = match (kind, lifted) {
                (1, Some(_)) => continue,
                (2..=3, Some(_)) => leader.choose(random).copied(),
                (4..=5, Some(slot)) => self.neighbour(slot, random),
                (6..=8, Some(slot)) => self.promising(slot.device, random),
                _ => self.promising(random.random_range(0..self.merit.len().max(1) as u32), random),
            };
            slots.push(target.filter(|&slot| self.is_free(&slots, slot) && !self.is_switch(slot.device))?);
        }
        slots.extend(switches);
        slots.sort_unstable();
        let count = |device: u32| slots.iter().filter(|slot| slot.device == device).count() as f64;
        (0..).zip(&self.problem.devices).all(|(device, declared)| declared.count.holds(count(device))).then_some(slots)
    }

    fn is_free(&self, taken: &[Slot], slot: Slot) -> bool {
        taken.iter().all(|&other| place(self.problem, other) != place(self.problem, slot))
    }

    /// A candidate site that touches one of this site's buses, or one of their neighbours.
    fn neighbour(&self, slot: Slot, random: &mut Random) -> Option<Slot> {
        let buses = |slot: Slot| -> [BusId; 2] {
            match self.problem.site(slot) {
                Site::Bus(bus) => [bus; 2],
                Site::Branch(branch) => [self.problem.network[branch].from, self.problem.network[branch].to],
            }
        };
        let is_near = |other: &&Slot| {
            buses(slot)
                .iter()
                .any(|own| buses(**other).iter().any(|bus| self.problem.neighbours[own.index()].contains(bus)))
        };
        self.merit[slot.device as usize].iter().filter(is_near).collect::<Vec<_>>().choose(random).map(|&&slot| slot)
    }
}
