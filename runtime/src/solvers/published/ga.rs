//! `ga`: del Valle's genetic algorithm, with elitism, a roulette wheel, one-point crossover and mutation by gene.

use rand::RngExt;

use super::space::{Gene, Position, Space};
use super::{blind_fitnesses, fitnesses, hide_distances};
use crate::evaluate::Score;
use crate::search::{Random, Search};
use crate::solvers::Finish;
use crate::solvers::{Solver, schedule, without_optimal_flow};

pub(in crate::solvers) const SOLVER: Solver = Solver::released("ga", without_optimal_flow, run).random();

fn run(search: &mut Search) -> Finish {
    let [size, elite, crossover, mutation] =
        ["population", "elite", "crossover", "mutation"].map(|setting| search.settings(SOLVER.about).number(setting));
    let is_guided = search.settings(SOLVER.about).flag("guided");
    let mut space = Space::new(search.study);
    let mut population: Vec<Position> = (0..size as usize).map(|_| space.draw(&mut search.random)).collect();
    let mut breeder = Breeder {
        elite: (elite * size).round() as usize,
        crossover,
        mutation,
        is_guided,
        wheel: Vec::new(),
        order: Vec::new(),
    };
    let (mut offspring, mut scores) = (population.clone(), Vec::new());
    for _ in 0..schedule::rounds(search, &SOLVER, "generations", size as usize) {
        space.score(search, population.iter(), &mut scores);
        if !is_guided {
            hide_distances(&mut scores);
        }
        search.note_diversity(space.diversity(population.iter()));
        if search.is_spent() {
            break;
        }
        breeder.breed(&space.genes, &population, &scores, &mut offspring, &mut search.random);
        std::mem::swap(&mut population, &mut offspring);
    }
    Finish::default()
}

struct Breeder {
    elite: usize,
    crossover: f64,
    mutation: f64,
    is_guided: bool,
    /// Where each chromosome's part of the wheel ends.
    wheel: Vec<f64>,
    order: Vec<usize>,
}

impl Breeder {
    fn breed(
        &mut self,
        genes: &[Gene],
        parents: &[Position],
        scores: &[Score],
        offspring: &mut [Position],
        random: &mut Random,
    ) {
        self.order.clear();
        self.order.extend(0..parents.len());
        self.order.sort_by(|&a, &b| scores[a].rank(&scores[b]));
        let (elite, others) = offspring.split_at_mut(self.elite);
        for (child, &parent) in elite.iter_mut().zip(&self.order) {
            child.clone_from(&parents[parent]);
        }
        self.lay_out_wheel(scores);
        for pair in others.chunks_mut(2) {
            let (mother, father) = (&parents[self.spin(random)], &parents[self.spin(random)]);
            let cut = if genes.len() > 1 && random.random_bool(self.crossover) {
                random.random_range(1..genes.len())
            } else {
                0
            };
            for (child, (head, tail)) in pair.iter_mut().zip([(mother, father), (father, mother)]) {
                for (at, gene) in genes.iter().enumerate() {
                    let inherited = if at < cut { head[at] } else { tail[at] };
                    child[at] = if random.random_bool(self.mutation) { gene.draw(random) } else { inherited };
                }
            }
        }
    }

    /// A chromosome's part grows with how much better it is than the worst.
    fn lay_out_wheel(&mut self, scores: &[Score]) {
        match self.is_guided {
            true => fitnesses(scores.iter(), &mut self.wheel),
            false => blind_fitnesses(scores, &mut self.wheel),
        }
        let worst = self.wheel.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut end = 0.0;
        for part in &mut self.wheel {
            end += worst - *part + 1e-12;
            *part = end;
        }
    }

    fn spin(&self, random: &mut Random) -> usize {
        let stop = random.random::<f64>() * self.wheel[self.wheel.len() - 1];
        self.wheel.partition_point(|&end| end <= stop).min(self.wheel.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::super::tests::score;
    use super::*;

    fn breeder(elite: usize, crossover: f64, mutation: f64) -> Breeder {
        Breeder { elite, crossover, mutation, is_guided: true, wheel: Vec::new(), order: Vec::new() }
    }

    #[test]
    fn the_elite_survives_a_generation_in_which_all_else_mutates() {
        let genes = [Gene { min: 10.0, max: 20.0, is_index: false }; 2];
        let parents = [vec![0.0, 0.0], vec![1.0, 1.0], vec![2.0, 2.0]];
        let mut offspring = parents.clone();
        let scores = [score(0.0, 5.0), score(0.0, 3.0), score(0.5, 1.0)];
        breeder(1, 0.0, 1.0).breed(&genes, &parents, &scores, &mut offspring, &mut Random::seed_from_u64(1));
        assert_eq!(offspring[0], [1.0, 1.0]);
        assert!(offspring[1..].concat().iter().all(|&gene| gene >= 10.0));
    }

    #[test]
    fn the_wheel_picks_in_proportion_to_the_lead_over_the_worst() {
        let (mut breeder, mut random) = (breeder(0, 0.0, 0.0), Random::seed_from_u64(1));
        breeder.lay_out_wheel(&[score(0.0, 1.0), score(0.0, 3.0), score(0.0, 4.0)]);
        let firsts = (0..4000).filter(|_| breeder.spin(&mut random) == 0).count();
        assert!((2900..3100).contains(&firsts), "{firsts}");
    }
}
