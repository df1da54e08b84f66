//! `nsga2`: the elitist non-dominated sorting genetic algorithm of Deb, Pratap, Agarwal and Meyarivan.

use std::cmp::Ordering;

use rand::RngExt;

use super::space::{Gene, Position, Space};
use crate::evaluate::Score;
use crate::search::{Random, Search};
use crate::solvers::moves::Candidate;
use crate::solvers::{Finish, Solver, schedule, without_optimal_flow};

pub(in crate::solvers) const SOLVER: Solver =
    Solver { trace: Some(trace), ..Solver::released("nsga2", without_optimal_flow, run).random() };

struct Member {
    position: Position,
    score: Score,
    /// The number of its front, from 0 for those that nothing dominates.
    front: usize,
    /// The size of the gap that it would leave in its front.
    crowding: f64,
}

impl Member {
    /// The paper's crowded comparison, better first.
    fn compare(&self, other: &Member) -> Ordering {
        self.front.cmp(&other.front).then(other.crowding.total_cmp(&self.crowding))
    }
}

fn run(search: &mut Search) -> Finish {
    evolve(search, &mut Space::new(search.study));
    Finish::default()
}

/// The first front of the last generation. It needs no grid, so `intervals` plays no part.
fn trace(search: &mut Search, _intervals: u32) -> (Vec<Candidate>, Finish) {
    let (mut space, mut front) = (Space::new(search.study), Vec::new());
    for member in evolve(search, &mut space).iter().filter(|member| member.front == 0 && member.score.is_feasible()) {
        let plan = space.plan(&member.position);
        let completed = search.dispatch.as_ref().and_then(|pool| pool.complete(&plan));
        front.push(Candidate { plan: completed.unwrap_or(plan), score: member.score });
    }
    (front, Finish::default())
}

fn evolve(search: &mut Search, space: &mut Space) -> Vec<Member> {
    let settings = search.settings(SOLVER.about);
    let size = settings.count("population");
    let breeder = Breeder {
        crossover: settings.number("crossover"),
        mutation: settings.given("mutation").unwrap_or(1.0 / space.genes.len().max(1) as f64),
        crossover_index: settings.number("crossover_index"),
        mutation_index: settings.number("mutation_index"),
    };
    let mut children: Vec<Position> = (0..size).map(|_| space.draw(&mut search.random)).collect();
    let (mut population, mut scores) = (Vec::new(), Vec::new());
    for _ in 0..schedule::rounds(search, &SOLVER, "generations", size) {
        space.score(search, children.iter(), &mut scores);
        let born = |(position, &score)| Member { position, score, front: 0, crowding: 0.0 };
        population.extend(children.drain(..).zip(&scores).map(born));
        select(&mut population, size, search.problem.objectives.len());
        search.note_diversity(space.diversity(population.iter().map(|member| &member.position)));
        if search.is_spent() {
            break;
        }
        while children.len() < size {
            let parents = [(); 2].map(|()| tournament(&population, &mut search.random));
            children.extend(breeder.breed(&space.genes, parents, &mut search.random));
        }
        children.truncate(size);
    }
    population
}

fn tournament<'p>(population: &'p [Member], random: &mut Random) -> &'p Position {
    let [one, other] = [(); 2].map(|()| &population[random.random_range(0..population.len())]);
    if one.compare(other).is_le() { &one.position } else { &other.position }
}

/// The paper's constrained domination: the nearer to feasible wins, and between feasible plans Pareto's rule decides.
fn dominates(a: &Score, b: &Score) -> bool {
    if !a.is_feasible() || !b.is_feasible() {
        return a.miss < b.miss;
    }
    a.objectives != b.objectives && a.objectives.iter().zip(&b.objectives).all(|(a, b)| a <= b)
}

/// Keeps the best fronts, and of the last that fits the least crowded members.
fn select(population: &mut Vec<Member>, size: usize, objectives: usize) {
    // In this order no member dominates an earlier one, so one pass finds the fronts.
    population.sort_by(|a, b| a.score.rank(&b.score));
    let mut fronts: Vec<Vec<usize>> = Vec::new();
    for index in 0..population.len() {
        let score = &population[index].score;
        let front =
            fronts.partition_point(|front| front.iter().any(|&other| dominates(&population[other].score, score)));
        fronts.resize_with(fronts.len().max(front + 1), Vec::new);
        fronts[front].push(index);
        (population[index].front, population[index].crowding) = (front, 0.0);
    }
    for front in &mut fronts {
        for objective in 0..objectives {
            add_crowding(population, front, objective);
        }
    }
    population.sort_by(Member::compare);
    population.truncate(size);
}

fn add_crowding(population: &mut [Member], front: &mut [usize], objective: usize) {
    let value = |population: &[Member], index: usize| population[index].score.objectives[objective];
    front.sort_by(|&a, &b| value(population, a).total_cmp(&value(population, b)));
    let (first, last) = (front[0], front[front.len() - 1]);
    let span = value(population, last) - value(population, first);
    if span > 0.0 && span.is_finite() {
        for three in front.windows(3) {
            population[three[1]].crowding += (value(population, three[2]) - value(population, three[0])) / span;
        }
    }
    (population[first].crowding, population[last].crowding) = (f64::INFINITY, f64::INFINITY);
}

struct Breeder {
    crossover: f64,
    mutation: f64,
    crossover_index: f64,
    mutation_index: f64,
}

impl Breeder {
    /// Sites and counts have no distance that means much, so they are swapped and drawn afresh, as bits would be.
    fn breed(&self, genes: &[Gene], parents: [&Position; 2], random: &mut Random) -> [Position; 2] {
        let [mut one, mut other] = parents.map(Position::clone);
        let crosses = random.random_bool(self.crossover);
        for (at, gene) in genes.iter().enumerate() {
            if crosses && !gene.is_index && random.random_bool(0.5) {
                let middle = 0.5 * (one[at] + other[at]);
                let reach = (one[at] - middle) * spread(random.random(), self.crossover_index);
                (one[at], other[at]) = (gene.confine(middle + reach), gene.confine(middle - reach));
            }
            if crosses && random.random_bool(0.5) {
                std::mem::swap(&mut one[at], &mut other[at]);
            }
            for value in [&mut one[at], &mut other[at]] {
                if random.random_bool(self.mutation) {
                    *value = match gene.is_index {
                        true => gene.draw(random),
                        false => gene.confine(*value + gene.width() * shift(random.random(), self.mutation_index)),
                    };
                }
            }
        }
        [one, other]
    }
}

/// Simulated binary crossover: the children's distance over their parents', for a draw from 0..1.
fn spread(draw: f64, index: f64) -> f64 {
    (if draw <= 0.5 { 2.0 * draw } else { 0.5 / (1.0 - draw) }).powf(1.0 / (index + 1.0))
}

/// Polynomial mutation: a step as a share of the range, for a draw from 0..1.
fn shift(draw: f64, index: f64) -> f64 {
    (1.0 - (2.0 * draw.min(1.0 - draw)).powf(1.0 / (index + 1.0))).copysign(draw - 0.5)
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use super::*;
    use crate::solvers::named;
    use crate::{Budget, Study};

    #[test]
    fn the_ends_and_the_least_crowded_of_the_best_front_survive() {
        let points =
            [(0.0, 0.0, 9.0), (0.0, 1.0, 8.0), (0.0, 2.0, 7.0), (0.0, 9.0, 0.0), (0.0, 3.0, 8.0), (0.1, 0.0, 0.0)];
        let member = |&(miss, a, b): &(f64, f64, f64)| {
            let mut score = Score { miss, broken: 0, objectives: Default::default() };
            score.objectives[..2].copy_from_slice(&[a, b]);
            Member { position: Vec::new(), score, front: 0, crowding: 0.0 }
        };
        let mut population: Vec<_> = points.iter().map(member).collect();
        select(&mut population, 6, 2);
        let order: Vec<_> = population.iter().map(|member| (member.front, member.score.objectives[0])).collect();
        assert_eq!(order, [(0, 0.0), (0, 9.0), (0, 2.0), (0, 1.0), (1, 3.0), (2, 0.0)]);
    }

    fn front(model: &str, solver: &str) -> Vec<[f64; 2]> {
        let outcome = named(solver).solve(&Study::new(compile_text(model).unwrap()), &Budget::default(), 1).unwrap();
        outcome.front.iter().map(|point| ["f", "g"].map(|name| point.values[name].as_f64().unwrap())).collect()
    }

    #[test]
    fn it_spreads_along_the_front_of_zdt1() {
        let model = "var x in 0..1\nvar y[i in 1..29] in 0..1\nlet h = 1 + 9 * sum(y[i] for i in 1..29) / 29\n\
                     minimize f: x\nminimize g: h * (1 - sqrt(x / h))\npareto";
        let points = front(model, "nsga2");
        assert!(points.len() > 80 && points[0][0] < 0.01 && points[points.len() - 1][0] > 0.99);
        assert!(points.iter().all(|[f, g]| g - (1.0 - f.sqrt()) < 0.03), "{points:?}");
    }

    #[test]
    fn it_finds_the_front_that_ilp_proves_on_a_small_network() {
        let model = "network ieee14\ndevice pmu: PMU at buses\nminimize f: count(pmu)\nmaximize g: redundancy\n\
                     require b.observable for b in buses\npareto { intervals = 40 }";
        assert_eq!(front(model, "nsga2"), front(model, "ilp"));
    }
}
