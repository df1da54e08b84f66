//! `apso_sa`: Tabatabaei's adaptive particle swarm with annealed acceptance.
//!
//! The paper weighs each pull by a difference of fitness that is never positive when minimising. Here the weight is
//! that difference's size, over the spread of the swarm's fitness.

use rand::RngExt;

use super::space::{Position, Space};
use super::{falling, fitnesses};
use crate::evaluate::Score;
use crate::search::Search;
use crate::solvers::Finish;
use crate::solvers::{Solver, schedule, without_optimal_flow};

pub(in crate::solvers) const SOLVER: Solver = Solver::released("apso_sa", without_optimal_flow, run).random();

/// The chance that a step as bad as the best fitness is large is accepted, at the first temperature.
const FIRST_ACCEPTANCE: f64 = 0.2;
/// The largest step, as a share of a gene's range.
const SPEED_LIMIT: f64 = 0.5;

#[derive(Clone)]
struct Particle {
    position: Position,
    score: Score,
    velocity: Position,
    trial: Position,
    best: Position,
    best_score: Score,
}

struct Stopping {
    iterations: u64,
    patience: u64,
    /// As a value to minimise.
    target: Option<f64>,
}

impl Stopping {
    fn applies(&self, iterations: u64, since_better: u64, best: &Score) -> bool {
        let is_good_enough = self.target.is_some_and(|target| best.is_feasible() && best.objectives[0] <= target);
        iterations >= self.iterations || since_better >= self.patience || is_good_enough
    }
}

/// The weight of a pull towards a better point.
fn adaptive_weight(own: f64, better: f64, spread: f64) -> f64 {
    if spread > 0.0 { ((own - better).abs() / spread).min(1.0) } else { 1.0 }
}

/// Whether a particle takes a step that changes its fitness by `rise`. If not, it takes the opposite step.
fn accepts(rise: f64, temperature: f64, draw: f64) -> bool {
    rise <= 0.0 || draw < (-rise / temperature).exp()
}

fn run(search: &mut Search) -> Finish {
    let [size, iterations, patience, start, end, c1, c2, cooling] =
        ["particles", "iterations", "patience", "inertia_start", "inertia_end", "c1", "c2", "cooling"]
            .map(|setting| search.settings(SOLVER.about).number(setting));
    let sign = search.problem.objectives.first().map_or(1.0, |objective| objective.sense.sign());
    let target = search.settings(SOLVER.about).given("target").map(|target| sign * target);
    let mut stopping = Stopping { iterations: iterations as u64, patience: patience as u64, target };
    let to_spend = schedule::to_spend(search, &SOLVER);
    if to_spend.is_some() {
        stopping.iterations = u64::MAX;
        if !schedule::model_sets(search, &SOLVER, &["patience"]) {
            stopping.patience = u64::MAX;
        }
    }

    let mut space = Space::new(search.study);
    let (mut scores, mut fitness, mut turned) = (Vec::new(), Vec::new(), Vec::new());
    let mut swarm: Vec<Particle> = (0..size as usize).map(|_| born(&space, search)).collect();
    space.score(search, swarm.iter().map(|particle| &particle.position), &mut scores);
    for (particle, score) in swarm.iter_mut().zip(&scores) {
        particle.settle(*score);
    }
    fitnesses(scores.iter(), &mut fitness);
    let first_temperature = -fitness.iter().copied().fold(f64::INFINITY, f64::min).abs() / FIRST_ACCEPTANCE.ln();
    let (mut iteration, mut since_better, count) = (1, 0, swarm.len());
    while !stopping.applies(iteration, since_better, &search.best_score()) && !search.is_spent() {
        let before = search.best_score();
        let leader = (0..count).min_by(|&a, &b| swarm[a].best_score.rank(&swarm[b].best_score)).unwrap_or(0);
        fitnesses(
            swarm.iter().map(|particle| &particle.score).chain(swarm.iter().map(|particle| &particle.best_score)),
            &mut fitness,
        );
        let spread = (fitness[..count].iter().sum::<f64>() / count as f64 - fitness[count + leader]).abs();
        // A turned particle is scored twice, so a stretched schedule goes by the evaluations.
        let (inertia, coolings) = match to_spend {
            Some(all) => {
                let spent = search.record.evaluations;
                (falling(start, end, spent, all), iterations * spent as f64 / all as f64)
            }
            None => (falling(start, end, iteration, stopping.iterations), (iteration - 1) as f64),
        };
        let temperature = first_temperature * cooling.powf(coolings);
        for index in 0..count {
            let [own, social] =
                [index, leader].map(|better| adaptive_weight(fitness[index], fitness[count + better], spread));
            for (at, gene) in space.genes.iter().enumerate() {
                let ([r1, r2], goal): ([f64; 2], f64) = (search.random.random(), swarm[leader].best[at]);
                let Particle { position, velocity, trial, best, .. } = &mut swarm[index];
                let pulled = inertia * velocity[at]
                    + c1 * r1 * own * (best[at] - position[at])
                    + c2 * r2 * social * (goal - position[at]);
                velocity[at] = pulled.clamp(-SPEED_LIMIT * gene.width(), SPEED_LIMIT * gene.width());
                trial[at] = gene.confine(position[at] + velocity[at]);
            }
        }

        space.score(search, swarm.iter().map(|particle| &particle.trial), &mut scores);
        fitnesses(swarm.iter().map(|particle| &particle.score).chain(&scores), &mut fitness);
        turned.clear();
        for (index, particle) in swarm.iter_mut().enumerate() {
            if accepts(fitness[count + index] - fitness[index], temperature, search.random.random()) {
                particle.position.clone_from(&particle.trial);
                particle.settle(scores[index]);
            } else {
                space.genes.iter().enumerate().for_each(|(at, gene)| {
                    particle.position[at] = gene.confine(particle.position[at] - particle.velocity[at])
                });
                turned.push(index);
            }
        }
        space.score(search, turned.iter().map(|&index| &swarm[index].position), &mut scores);
        for (&index, score) in turned.iter().zip(&scores) {
            swarm[index].settle(*score);
        }

        search.note_diversity(space.diversity(swarm.iter().map(|particle| &particle.position)));
        since_better = if search.best_score().beats(&before) { 0 } else { since_better + 1 };
        iteration += 1;
    }
    Finish::default()
}

fn born(space: &Space, search: &mut Search) -> Particle {
    let position = space.draw(&mut search.random);
    let velocity =
        space.genes.iter().map(|gene| SPEED_LIMIT * gene.width() * search.random.random_range(-1.0..1.0)).collect();
    Particle {
        trial: position.clone(),
        best: position.clone(),
        position,
        velocity,
        score: Score::WORST,
        best_score: Score::WORST,
    }
}

impl Particle {
    fn settle(&mut self, score: Score) {
        self.score = score;
        if score.beats(&self.best_score) {
            self.best.clone_from(&self.position);
            self.best_score = score;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::score;
    use super::*;

    #[test]
    fn a_worse_step_is_taken_less_often_as_the_swarm_cools() {
        assert!(accepts(-1.0, 0.0, 0.99));
        assert!(accepts(1.0, 1.0, 0.36) && !accepts(1.0, 1.0, 0.37));
        assert!(!accepts(1.0, 0.5, 0.36));
    }

    #[test]
    fn a_particle_far_from_the_best_in_fitness_is_pulled_harder() {
        assert_eq!([10.0, 11.0, 30.0].map(|own| adaptive_weight(own, 10.0, 4.0)), [0.0, 0.25, 1.0]);
    }

    #[test]
    fn each_of_the_three_rules_stops_the_run() {
        let (stopping, fair) = (Stopping { iterations: 100, patience: 10, target: Some(2.0) }, score(0.0, 3.0));
        assert!(!stopping.applies(99, 9, &fair) && !stopping.applies(1, 0, &score(0.1, 1.0)));
        assert!(
            stopping.applies(100, 0, &fair)
                && stopping.applies(1, 10, &fair)
                && stopping.applies(1, 0, &score(0.0, 2.0))
        );
    }
}
