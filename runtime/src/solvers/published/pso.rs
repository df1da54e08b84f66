//! `pso` and `epso`: del Valle's integer particle swarm, and its form that steers for feasibility first.

use rand::RngExt;

use super::space::{Position, Space};
use super::{falling, hide_distances};
use crate::evaluate::Score;
use crate::search::Search;
use crate::solvers::{Finish, Solver, schedule, without_optimal_flow};

pub(in crate::solvers) const PLAIN: Solver = Solver::released("pso", without_optimal_flow, run_plain).random();
pub(in crate::solvers) const ENHANCED: Solver = Solver::released("epso", without_optimal_flow, run_enhanced).random();

fn run_plain(search: &mut Search) -> Finish {
    run(search, &PLAIN, |_, _| Rule::Standard)
}

fn run_enhanced(search: &mut Search) -> Finish {
    run(search, &ENHANCED, enhanced_rule)
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    /// Towards the particle's own best and the swarm's.
    Standard,
    /// Towards the swarm's best alone.
    Follow,
    /// In a random direction.
    Roam,
}

fn enhanced_rule(own_best: &Score, swarm_best: &Score) -> Rule {
    match (own_best.is_feasible(), swarm_best.is_feasible()) {
        (_, false) => Rule::Roam,
        (false, true) => Rule::Follow,
        (true, true) => Rule::Standard,
    }
}

#[derive(Clone, Copy)]
struct Pulls {
    inertia: f64,
    own: f64,
    swarm: f64,
}

impl Pulls {
    /// One gene's next velocity, from its distances to the two bests and two draws from 0..1.
    fn velocity(self, rule: Rule, velocity: f64, [to_own, to_swarm]: [f64; 2], [r1, r2]: [f64; 2], limit: f64) -> f64 {
        let unlimited = match rule {
            Rule::Standard => self.inertia * velocity + self.own * r1 * to_own + self.swarm * r2 * to_swarm,
            Rule::Follow => self.inertia * velocity + (self.own + self.swarm) * r1 * to_swarm,
            Rule::Roam => (2.0 * r1 - 1.0) * limit,
        };
        unlimited.clamp(-limit, limit)
    }
}

fn run(search: &mut Search, solver: &Solver, rule: fn(&Score, &Score) -> Rule) -> Finish {
    let [particles, start, end, own, swarm, site_speed, setting_speed] =
        ["particles", "inertia_start", "inertia_end", "c1", "c2", "site_speed", "setting_speed"]
            .map(|setting| search.settings(solver.about).number(setting));
    let iterations = schedule::rounds(search, solver, "iterations", particles as usize);
    let is_guided = search.settings(solver.about).flag("guided");
    let mut space = Space::new(search.study);
    let limit = |gene: &super::space::Gene| {
        if gene.is_index { site_speed.min(gene.width()) } else { setting_speed * gene.width() }
    };
    let limits: Vec<f64> = space.genes.iter().map(limit).collect();
    let mut positions: Vec<Position> = (0..particles as usize).map(|_| space.draw(&mut search.random)).collect();
    let mut drift = |_| limits.iter().map(|limit| limit * search.random.random_range(-1.0..1.0)).collect();
    let mut velocities: Vec<Position> = positions.iter().map(&mut drift).collect();
    let mut bests: Vec<(Position, Score)> = positions.iter().map(|position| (position.clone(), Score::WORST)).collect();
    let (mut leader, mut scores) = (0, Vec::new());
    for iteration in 0..iterations {
        space.score(search, positions.iter(), &mut scores);
        if !is_guided {
            hide_distances(&mut scores);
        }
        for (index, score) in scores.iter().enumerate() {
            if score.beats(&bests[index].1) {
                bests[index].0.clone_from(&positions[index]);
                bests[index].1 = *score;
                leader = if score.beats(&bests[leader].1) { index } else { leader };
            }
        }
        search.note_diversity(space.diversity(positions.iter()));
        if search.is_spent() {
            break;
        }
        let pulls = Pulls { inertia: falling(start, end, iteration, iterations), own, swarm };
        for ((position, velocity), (own_best, own_score)) in positions.iter_mut().zip(&mut velocities).zip(&bests) {
            let rule = rule(own_score, &bests[leader].1);
            for (at, gene) in space.genes.iter().enumerate() {
                let distances = [own_best[at] - position[at], bests[leader].0[at] - position[at]];
                velocity[at] = pulls.velocity(rule, velocity[at], distances, search.random.random(), limits[at]);
                position[at] = gene.confine(position[at] + velocity[at]);
            }
        }
    }
    Finish::default()
}

#[cfg(test)]
mod tests {
    use super::super::tests::score;
    use super::*;

    const PULLS: Pulls = Pulls { inertia: 0.5, own: 2.5, swarm: 1.5 };

    #[test]
    fn the_plain_velocity_adds_inertia_and_both_pulls_within_its_limit() {
        assert_eq!(PULLS.velocity(Rule::Standard, 2.0, [4.0, -2.0], [0.5, 1.0], 9.0), 1.0 + 5.0 - 3.0);
        assert_eq!(PULLS.velocity(Rule::Standard, 2.0, [40.0, 0.0], [0.5, 1.0], 9.0), 9.0);
    }

    #[test]
    fn the_enhanced_swarm_ignores_a_best_that_is_infeasible() {
        let (feasible, infeasible) = (score(0.0, 1.0), score(0.1, 0.0));
        let velocity = |own, swarm| PULLS.velocity(enhanced_rule(own, swarm), 2.0, [100.0, 2.0], [0.25, 1.0], 8.0);
        assert_eq!(velocity(&infeasible, &feasible), 1.0 + 4.0 * 0.25 * 2.0);
        assert_eq!(velocity(&infeasible, &infeasible), -4.0);
        assert_eq!(enhanced_rule(&feasible, &feasible), Rule::Standard);
    }
}
