//! `bfa`: bacterial foraging as del Valle applies it: chemotaxis with swarming, reproduction, and dispersal.

use rand::RngExt;

use super::space::{Gene, Position, Space};
use crate::evaluate::Score;
use crate::search::Search;
use crate::solvers::Finish;
use crate::solvers::{Solver, schedule, without_optimal_flow};

pub(in crate::solvers) const SOLVER: Solver = Solver::released("bfa", without_optimal_flow, run).random();

/// The paper's step is in sites and in Mvar, of a range of 250.
const STEPS_IN_A_RANGE: f64 = 250.0;

#[derive(Clone)]
struct Bacterium {
    position: Position,
    direction: Position,
    /// The cost where it stands, without the pull of the others.
    cost: f64,
    /// The sum of its costs since the last reproduction.
    health: f64,
}

/// The paper's fitness: the objective, plus 1 for each broken constraint.
fn cost(score: &Score) -> f64 {
    if score.miss >= Score::NO_STATE { Score::NO_STATE } else { score.objectives[0] + f64::from(score.broken) }
}

fn stride(gene: &Gene) -> f64 {
    if gene.is_index { 1.0 } else { gene.width().max(f64::MIN_POSITIVE) / STEPS_IN_A_RANGE }
}

struct Colony<'a> {
    space: Space<'a>,
    bacteria: Vec<Bacterium>,
    step: f64,
    swims: u64,
    attraction: f64,
    repulsion: f64,
    /// Those that are still moving in this chemotactic step, each with its last cost among the others.
    swimming: Vec<(usize, f64)>,
    scores: Vec<Score>,
}

fn run(search: &mut Search) -> Finish {
    let [size, tumbles, swims, reproductions, dispersals, elimination, step, attraction, repulsion] = [
        "bacteria",
        "chemotactic_steps",
        "swim_steps",
        "reproductions",
        "dispersals",
        "elimination",
        "step",
        "attraction",
        "repulsion",
    ]
    .map(|setting| search.settings(SOLVER.about).number(setting));
    let space = Space::new(search.study);
    let born = |position: Position| Bacterium { direction: position.clone(), position, cost: 0.0, health: 0.0 };
    let bacteria = (0..size as usize).map(|_| born(space.draw(&mut search.random))).collect();
    let mut colony = Colony {
        space,
        bacteria,
        step,
        swims: swims as u64,
        attraction,
        repulsion,
        swimming: Vec::new(),
        scores: Vec::new(),
    };
    let dispersals = schedule::to_spend(search, &SOLVER).unwrap_or(dispersals as u64);
    for _ in 0..dispersals {
        colony.space.score(search, colony.bacteria.iter().map(|bacterium| &bacterium.position), &mut colony.scores);
        for (bacterium, score) in colony.bacteria.iter_mut().zip(&colony.scores) {
            bacterium.cost = cost(score);
        }
        for _ in 0..reproductions as u64 {
            for _ in 0..tumbles as u64 {
                if search.is_spent() {
                    return Finish::default();
                }
                colony.chemotaxis(search);
            }
            reproduce(&mut colony.bacteria);
        }
        for bacterium in &mut colony.bacteria {
            if search.random.random_bool(elimination) {
                bacterium.position = colony.space.draw(&mut search.random);
            }
        }
    }
    Finish::default()
}

impl Colony<'_> {
    /// Each bacterium tumbles, and then swims on for as long as that pays.
    fn chemotaxis(&mut self, search: &mut Search) {
        self.swimming.clear();
        for index in 0..self.bacteria.len() {
            self.swimming.push((index, self.bacteria[index].cost + self.swarming(index)));
            let direction = &mut self.bacteria[index].direction;
            direction.fill_with(|| search.random.random_range(-1.0..1.0));
            let length = direction.iter().map(|part| part * part).sum::<f64>().sqrt();
            for part in direction.iter_mut() {
                *part /= length;
            }
        }
        for _ in 0..=self.swims {
            for &(index, _) in &self.swimming {
                let Bacterium { position, direction, .. } = &mut self.bacteria[index];
                for (at, gene) in self.space.genes.iter().enumerate() {
                    position[at] = gene.confine(position[at] + self.step * stride(gene) * direction[at]);
                }
            }
            self.space.score(
                search,
                self.swimming.iter().map(|&(index, _)| &self.bacteria[index].position),
                &mut self.scores,
            );
            let mut still = 0;
            for nth in 0..self.swimming.len() {
                let (index, last) = self.swimming[nth];
                self.bacteria[index].cost = cost(&self.scores[nth]);
                let now = self.bacteria[index].cost + self.swarming(index);
                self.swimming[still] = (index, now);
                still += usize::from(now < last);
            }
            self.swimming.truncate(still);
        }
        for index in 0..self.bacteria.len() {
            self.bacteria[index].health += self.bacteria[index].cost + self.swarming(index);
        }
        search.note_diversity(self.space.diversity(self.bacteria.iter().map(|bacterium| &bacterium.position)));
    }

    /// The attraction and repulsion that one bacterium feels from the others.
    fn swarming(&self, index: usize) -> f64 {
        let own = &self.bacteria[index].position;
        let squared_distance = |other: &Bacterium| -> f64 {
            self.space
                .genes
                .iter()
                .enumerate()
                .map(|(at, gene)| ((own[at] - other.position[at]) / stride(gene)).powi(2))
                .sum()
        };
        self.bacteria.iter().map(|other| signal(squared_distance(other), self.attraction, self.repulsion)).sum()
    }
}

fn signal(squared_distance: f64, attraction: f64, repulsion: f64) -> f64 {
    repulsion * (-repulsion * squared_distance).exp() - attraction * (-attraction * squared_distance).exp()
}

/// The less healthy half dies, and the other half splits in two.
fn reproduce(bacteria: &mut [Bacterium]) {
    bacteria.sort_by(|a, b| a.health.total_cmp(&b.health));
    for bacterium in bacteria.iter_mut() {
        bacterium.health = 0.0;
    }
    let (healthy, dying) = bacteria.split_at_mut(bacteria.len().div_ceil(2));
    dying.clone_from_slice(&healthy[..dying.len()]);
}

#[cfg(test)]
mod tests {
    use super::super::tests::score;
    use super::*;

    #[test]
    fn the_healthier_half_splits() {
        let mut bacteria = [4.0, 1.0, 3.0, 2.0].map(|health| Bacterium {
            position: vec![health],
            direction: Vec::new(),
            cost: 0.0,
            health,
        });
        reproduce(&mut bacteria);
        assert_eq!(bacteria.map(|bacterium| bacterium.position[0]), [1.0, 2.0, 1.0, 2.0]);
    }

    #[test]
    fn each_broken_constraint_costs_one_and_near_bacteria_attract() {
        assert_eq!(cost(&score(3.0, 0.5)), 3.5);
        assert!(signal(1.0, 0.1, 0.05) < 0.0 && signal(1e4, 0.1, 0.05).abs() < 1e-12);
    }
}
