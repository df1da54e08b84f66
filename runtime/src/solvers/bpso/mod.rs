//! `bpso`: Rahman's binary particle swarm, with the V-shaped transfer and the mutation of each particle's best.

mod bits;
mod fitness;
mod motion;

use rand::Rng;

use self::bits::{Bits, is_set, ones, ones_of};
use self::fitness::{BitPosition, Fitness, Rating};
use self::motion::{Motion, Words};
use super::{Finish, schedule};
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;

pub(super) const SOLVER: super::Solver = super::Solver::released("bpso", fits, run).random();

/// The most bits and buses over all particles: by default, and when the model sets the size. Each takes 4 bytes.
const DEFAULT_ROOM: usize = 1 << 26;
const MOST_ROOM: usize = 1 << 29;
/// How many points the diversity curve has.
const DIVERSITY_SAMPLES: u64 = 50;

fn fits(study: &Study) -> Result<(), Obstacle> {
    let problem = &study.problem;
    let refuse = |reason: &str| Err(Obstacle { span: problem.operation.span, reason: reason.into() });
    let bits = Bits::new(problem)?;
    let particles = problem.setting_of(SOLVER.about, "particles").unwrap_or(0.0) as usize;
    if study.is_electrical() {
        refuse("a binary swarm runs no power flow")
    } else if particles * (bits.len() + bits.at_bus.len()) > MOST_ROOM {
        refuse("that many `particles` would take over 2 GB")
    } else {
        Ok(())
    }
}

fn run(search: &mut Search) -> Finish {
    let Ok(bits) = Bits::new(search.problem) else { return Finish::default() };
    let mut finish = Finish::default();
    let published = 4 * bits.at_bus.len().max(1);
    let size = search.problem.setting_of(SOLVER.about, "particles").map(|size| size as usize).unwrap_or_else(|| {
        let size = published.min(DEFAULT_ROOM / (bits.len() + bits.at_bus.len() + 1)).max(2);
        if size < published {
            finish.notes.push(format!("To fit in memory, the swarm has {size} particles and not {published}."));
        }
        size
    });
    let iterations = search.settings(SOLVER.about).number("iterations") as u64;
    let mutates = search.settings(SOLVER.about).flag("mutation");
    let only_lean = search.settings(SOLVER.about).word("candidates") == "lean";
    let mut swarm = BitSwarm::scatter(search, &bits, size);
    let (to_spend, mut samples) = (schedule::to_spend(search, &SOLVER), 0);
    for iteration in 1..=to_spend.unwrap_or(iterations) {
        if search.is_spent() {
            break;
        }
        // Mutation scores a varying number of plans, so a stretched schedule goes by the evaluations.
        let (done, all) = to_spend.map_or((iteration, iterations), |all| (search.record.evaluations, all));
        if iteration > 1 {
            swarm.motion.advance_to(done as f32 / all as f32);
            swarm.fly(search);
        }
        if mutates {
            swarm.mutate(search, only_lean);
        }
        swarm.elect_leader();
        let due = done / all.div_ceil(DIVERSITY_SAMPLES);
        if std::mem::replace(&mut samples, due) < due || iteration == 1 {
            search.note_diversity(swarm.diversity());
        }
    }
    finish
}

struct Particle {
    position: BitPosition,
    velocities: Vec<[f32; 64]>,
    moving: Vec<u64>,
    best: BitPosition,
    best_rating: Rating,
    /// Whether a mutation of this best has failed. Another would try the same flips.
    is_polished: bool,
}

struct BitSwarm<'a> {
    bits: &'a Bits,
    fitness: Fitness<'a>,
    motion: Motion,
    /// The bits that no radial bus settles.
    free: Vec<u64>,
    particles: Vec<Particle>,
    leader: Vec<u64>,
    leader_rating: Rating,
    /// Room for the mutation's lists.
    candidates: Vec<usize>,
    flips: Vec<usize>,
}

impl<'a> BitSwarm<'a> {
    fn scatter<'s: 'a>(search: &mut Search<'s>, bits: &'a Bits, size: usize) -> Self {
        let mut fitness = Fitness::new(search, bits);
        let mut start = fitness.origin();
        let words = start.words.len();
        let mut free = vec![0_u64; words];
        for bit in 0..bits.len() {
            free[bit / 64] |= 1 << (bit % 64);
        }
        for (bit, value) in
            if search.settings(SOLVER.about).flag("radial") { fitness.radial_bits() } else { Vec::new() }
        {
            free[bit / 64] &= !(1 << (bit % 64));
            if is_set(&start.words, bit) != value {
                fitness.flip(&mut start, bit);
            }
        }
        let mut particles = Vec::with_capacity(size);
        while particles.len() < size && (particles.is_empty() || !search.is_spent()) {
            let mut particle = Particle {
                position: BitPosition::default(),
                velocities: (0..words).map(|_| Motion::random_velocities(&mut search.random)).collect(),
                moving: free.clone(),
                best: fitness.origin(),
                best_rating: Rating::WORST,
                is_polished: false,
            };
            particle.position.copy_from(&start);
            for (word, free) in free.iter().enumerate() {
                let chosen = ones_of(free & search.random.next_u64());
                for bit in chosen {
                    fitness.flip(&mut particle.position, 64 * word + bit);
                }
            }
            particle.assess(&mut fitness, search);
            particles.push(particle);
        }
        let (motion, leader, leader_rating) = (Motion::new(search), start.words, Rating::WORST);
        BitSwarm { bits, fitness, motion, free, particles, leader, leader_rating, candidates: vec![], flips: vec![] }
    }

    fn fly(&mut self, search: &mut Search) {
        for (index, particle) in self.particles.iter_mut().enumerate() {
            if search.remaining() == 0 || (index % 64 == 63 && search.is_interrupted()) {
                return;
            }
            let mut has_moved = false;
            for (word, &free) in self.free.iter().enumerate() {
                let (position, own_best) = (particle.position.words[word], particle.best.words[word]);
                let words = Words { position, own_best, swarm_best: self.leader[word], free };
                let (velocities, moving) = (&mut particle.velocities[word], &mut particle.moving[word]);
                let flips = self.motion.step(&words, velocities, moving, &mut search.random);
                for bit in ones_of(flips) {
                    self.fitness.flip(&mut particle.position, 64 * word + bit);
                }
                has_moved |= flips != 0;
            }
            // A particle that stands still has the fitness that it had.
            if has_moved { particle.assess(&mut self.fitness, search) } else { search.count(1) }
        }
    }

    /// Algorithm 2, once for each distinct best. A lean best has no more PMUs than the average.
    fn mutate(&mut self, search: &mut Search, only_lean: bool) {
        let particles = &self.particles;
        let count = |particle: &Particle| u64::from(particle.best.count());
        let most = if only_lean { particles.iter().map(count).sum::<u64>() / particles.len() as u64 } else { u64::MAX };
        let is_candidate = |&index: &usize| !particles[index].is_polished && count(&particles[index]) <= most;
        let mut candidates = std::mem::take(&mut self.candidates);
        candidates.clear();
        candidates.extend((0..particles.len()).filter(is_candidate));
        candidates.sort_unstable_by_key(|&index| (&particles[index].best.words, index));
        candidates.dedup_by_key(|index| &particles[*index].best.words);
        for &index in &candidates {
            if !search.is_spent() {
                self.polish(index, search);
            }
        }
        self.candidates = candidates;
    }

    /// Tries each flip at and around the most observed buses, and keeps the best feasible one if it is a gain.
    fn polish(&mut self, index: usize, search: &mut Search) {
        let particle = &mut self.particles[index];
        let most = particle.best.seen.iter().copied().max().unwrap_or(0);
        self.flips.clear();
        for (bus, _) in particle.best.seen.iter().enumerate().filter(|(_, seen)| **seen == most) {
            let around = search.problem.neighbours[bus].iter().map(|other| other.index()).chain([bus]);
            self.flips.extend(around.flat_map(|site| &self.bits.at_bus[site]).filter(|&&bit| is_set(&self.free, bit)));
        }
        self.flips.sort_unstable();
        self.flips.dedup();
        let mut chosen = None;
        for &bit in &self.flips {
            self.fitness.flip(&mut particle.best, bit);
            let rating = self.fitness.rate(search, &particle.best, &particle.best_rating);
            self.fitness.flip(&mut particle.best, bit);
            if rating.is_feasible && rating.beats(&particle.best_rating) {
                (chosen, particle.best_rating) = (Some(bit), rating);
            }
        }
        particle.is_polished = chosen.is_none();
        if let Some(bit) = chosen {
            self.fitness.flip(&mut particle.best, bit);
            self.fitness.offer(search, &particle.best, particle.best_rating);
        }
    }

    fn elect_leader(&mut self) {
        for particle in &self.particles {
            if particle.best_rating.beats(&self.leader_rating) {
                self.leader.copy_from_slice(&particle.best.words);
                self.leader_rating = particle.best_rating;
            }
        }
    }

    /// Equation 4.12, over its value for scattered bits.
    fn diversity(&self) -> f64 {
        let size = self.particles.len() as f64;
        let mut centre = vec![0.0; self.bits.len()];
        for bit in self.particles.iter().flat_map(|it| ones(&it.position.words)) {
            centre[bit] += 1.0 / size;
        }
        let from_origin: f64 = centre.iter().map(|share| share * share).sum();
        let distance = |particle: &Particle| {
            let change: f64 = ones(&particle.position.words).map(|bit| 1.0 - 2.0 * centre[bit]).sum();
            (from_origin + change).max(0.0).sqrt()
        };
        self.particles.iter().map(distance).sum::<f64>() / size / (0.5 * (self.bits.len().max(1) as f64).sqrt())
    }
}

impl Particle {
    fn assess(&mut self, fitness: &mut Fitness, search: &mut Search) {
        let rating = fitness.rate(search, &self.position, &self.best_rating);
        // The swarm is to be led by feasible plans, so a feasible best gives way only to another.
        let is_gain = rating.beats(&self.best_rating) && (rating.is_feasible || !self.best_rating.is_feasible);
        if is_gain {
            self.best.copy_from(&self.position);
            (self.best_rating, self.is_polished) = (rating, false);
        }
        if is_gain || !search.best_score().is_feasible() {
            fitness.offer(search, &self.position, rating);
        }
    }
}
