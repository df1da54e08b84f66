//! The thesis's fitness (equations 4.3 and 4.8), with the model's first objective in place of the number of PMUs.
//!
//! Sightings are tallied as bits flip. Where the model asks only that buses be observable, at a price for each unit,
//! the tally gives the whole fitness. Any other model is evaluated in full.

use gridlang_compiler::problem::{Device, Input, Node, NodeId, Problem, Slot};

use super::bits::{BitMeaning, Bits, is_set, ones};
use crate::evaluate::Evaluator;
use crate::forms::linear::required_by;
use crate::observe::{Equations, Inference};
use crate::plan::Plan;
use crate::search::Search;

/// The thesis's M: the number of sightings that it wants for each bus.
const WANTED_SIGHTINGS: i64 = 3;

/// A point of the search, and its tally.
#[derive(Default)]
pub(super) struct BitPosition {
    pub words: Vec<u64>,
    /// How many PMUs see each bus: the thesis's BOI.
    pub seen: Vec<u16>,
    tally: Tally,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    sightings: i64,
    squared_sightings: i64,
    /// The required buses that no PMU sees, and those that fewer than two see.
    unseen: i32,
    weak: i32,
}

impl BitPosition {
    pub fn copy_from(&mut self, other: &BitPosition) {
        self.words.clone_from(&other.words);
        self.seen.clone_from(&other.seen);
        self.tally = other.tally;
    }

    pub fn count(&self) -> u32 {
        self.words.iter().map(|word| word.count_ones()).sum()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Rating {
    /// Less is better.
    pub fitness: f64,
    pub is_feasible: bool,
    objective: f64,
}

impl Rating {
    pub const WORST: Rating = Rating { fitness: f64::INFINITY, is_feasible: false, objective: f64::INFINITY };

    /// Sums in another order may differ by rounding.
    pub fn beats(&self, other: &Rating) -> bool {
        self.fitness < other.fitness - 1e-9
    }
}

/// The first objective, turned into one to minimise, as a price for each bit.
struct Prices {
    base: f64,
    each: Vec<f64>,
    /// The one price, where all are equal.
    flat: Option<f64>,
}

pub(super) struct Fitness<'a> {
    problem: &'a Problem,
    bits: &'a Bits,
    required: Vec<bool>,
    equations: Equations,
    inference: Inference,
    /// Set where the tally gives the whole fitness.
    prices: Option<Prices>,
    /// The most that one bit changes the first objective.
    scale: f64,
    /// w1 to w4, and C.
    weights: [f64; 5],
    unknown: Vec<usize>,
    plan: Plan,
}

impl<'a> Fitness<'a> {
    pub fn new(search: &Search<'a>, bits: &'a Bits) -> Self {
        let problem = search.problem;
        let mut required = vec![false; problem.network.buses.len()];
        for constraint in problem.constraints() {
            for (bus, _) in required_by(&problem.graph, &constraint.holds) {
                required[bus.index()] = true;
            }
        }
        let equations = Equations::new(problem);
        let mut fitness = Fitness {
            prices: asks_only_for_sight(problem, &equations).then(|| prices(problem, bits)).flatten(),
            inference: Inference::new(&equations),
            weights: ["w1", "w2", "w3", "w4", "c"].map(|name| search.settings(super::SOLVER.about).number(name)),
            scale: 1.0,
            unknown: Vec::new(),
            plan: Plan::default(),
            problem,
            bits,
            required,
            equations,
        };
        fitness.scale = Some(fitness.largest_price(search)).filter(|&scale| scale > 0.0).unwrap_or(1.0);
        fitness
    }

    fn largest_price(&mut self, search: &Search) -> f64 {
        if let Some(prices) = &self.prices {
            return prices.each.iter().fold(0.0, |most, price| price.abs().max(most));
        }
        let mut evaluator = Evaluator::new(search.problem, &search.study.prepared);
        let mut objective = |bit: Option<usize>| {
            let mut words = vec![0; self.bits.len().div_ceil(64)];
            if let Some(bit) = bit {
                words[bit / 64] = 1 << (bit % 64);
            }
            self.bits.read_plan(self.problem, &words, &mut self.plan);
            evaluator.examine(&self.plan, &search.study.prepared.all_states, None).objectives[0]
        };
        let base = objective(None);
        let sample = (0..self.bits.len()).step_by(self.bits.len() / 500 + 1);
        sample.map(|bit| (objective(Some(bit)) - base).abs()).filter(|price| price.is_finite()).fold(0.0, f64::max)
    }

    /// The position with no bit set.
    pub fn origin(&self) -> BitPosition {
        let required = self.required.iter().filter(|&&is_required| is_required).count() as i32;
        BitPosition {
            words: vec![0; self.bits.len().div_ceil(64)],
            seen: vec![0; self.required.len()],
            tally: Tally { unseen: required, weak: required, ..Tally::default() },
        }
    }

    #[inline]
    pub fn flip(&self, position: &mut BitPosition, bit: usize) {
        let change: i32 = if is_set(&position.words, bit) { -1 } else { 1 };
        position.words[bit / 64] ^= 1 << (bit % 64);
        let mut tally = position.tally;
        for &bus in &self.bits.sights[bit] {
            let before = i32::from(position.seen[bus]);
            position.seen[bus] = (before + change) as u16;
            let (lower, weight) = (before.min(before + change), change * i32::from(self.required[bus]));
            tally.sightings += i64::from(change);
            tally.squared_sightings += i64::from(change * (2 * lower + 1));
            tally.unseen -= weight * i32::from(lower == 0);
            tally.weak -= weight * i32::from(lower == 1);
        }
        position.tally = tally;
    }

    /// Counts one evaluation, unless the budget is spent. What cannot beat a feasible `rival` may be rated worst.
    pub fn rate(&mut self, search: &mut Search, position: &BitPosition, rival: &Rating) -> Rating {
        if search.remaining() == 0 {
            return Rating::WORST;
        }
        let Some(prices) = &self.prices else {
            let excess = self.bits.read_plan(self.problem, &position.words, &mut self.plan);
            let (score, unobservable) = (search.score(&self.plan), self.unobservable(position));
            let broken = score.miss.max(score.broken.into()) + f64::from(excess);
            return self.weigh(position.tally, score.objectives[0], unobservable, broken);
        };
        search.count(1);
        let total = prices.flat.map(|price| price * f64::from(position.count()));
        let objective = prices.base + total.unwrap_or_else(|| ones(&position.words).map(|bit| prices.each[bit]).sum());
        // Solving the equations takes longest, and is needless where even full observability would lose.
        let may_skip = !self.equations.all.is_empty() && rival.is_feasible && self.weights[0] <= 0.0;
        if may_skip && !self.weigh(position.tally, objective, 0.0, 0.0).beats(rival) {
            return Rating::WORST;
        }
        let unobservable = self.unobservable(position);
        let broken = if self.problem.observability.pmu_loss { f64::from(position.tally.weak) } else { unobservable };
        self.weigh(position.tally, objective, unobservable, broken)
    }

    fn weigh(&self, tally: Tally, objective: f64, unobservable: f64, broken: f64) -> Rating {
        let [w1, w2, w3, w4, c] = self.weights;
        let redundancy = if self.problem.observability.pmu_loss {
            w3 * broken + w4 * tally.sightings as f64
        } else {
            let distance = tally.squared_sightings - 2 * WANTED_SIGHTINGS * tally.sightings;
            w3 * (broken - unobservable).max(0.0) + c * distance as f64
        };
        let fitness = w2 * objective / self.scale - w1 * unobservable + redundancy;
        Rating { fitness: fitness.min(f64::MAX), is_feasible: broken == 0.0, objective }
    }

    /// Hands the search a position that the tally alone has rated, if it may be the best by the model's own ranking.
    pub fn offer(&mut self, search: &mut Search, position: &BitPosition, rating: Rating) {
        let best = search.best_score();
        let may_win = !best.is_feasible() || rating.objective <= best.objectives[0] + 1e-9 * self.scale;
        if self.prices.is_some() && may_win && (rating.is_feasible || search.record.best.is_none()) {
            self.bits.read_plan(self.problem, &position.words, &mut self.plan);
            search.offer(&self.plan);
        }
    }

    /// How many required buses the intact network leaves unknown.
    fn unobservable(&mut self, position: &BitPosition) -> f64 {
        if self.equations.all.is_empty() || position.tally.unseen == 0 {
            return f64::from(position.tally.unseen);
        }
        self.unknown.clear();
        self.unknown.extend(position.seen.iter().enumerate().filter(|(_, seen)| **seen == 0).map(|(bus, _)| bus));
        self.inference.reduce(&self.equations, None, &mut self.unknown);
        self.unknown.iter().filter(|&&bus| self.required[bus]).count() as f64
    }

    /// The bits that the radial buses settle, each with its value. A radial bus is seen from its neighbour, unless
    /// an equation may give it. Other constraints could forbid that, so a model with any is left alone.
    pub fn radial_bits(&self) -> Vec<(usize, bool)> {
        let (neighbours, mut settled) = (&self.problem.neighbours, Vec::new());
        let has_channels = self.problem.devices.iter().any(|device| device.channels.is_some());
        let Some(prices) = self.prices.as_ref().filter(|_| !has_channels) else { return settled };
        for bus in (0..neighbours.len()).filter(|&bus| self.required[bus]) {
            let [hub] = neighbours[bus][..] else { continue };
            let (&[own], &[other]) = (&self.bits.at_bus[bus][..], &self.bits.at_bus[hub.index()][..]) else { continue };
            if self.problem.observability.pmu_loss {
                settled.extend([(own, true), (other, true)]);
            } else if neighbours[hub.index()].len() > 1 && prices.each[other] <= prices.each[own] {
                settled.push((own, false));
                settled.extend(self.equations.of_bus[bus].is_empty().then_some((other, true)));
            }
        }
        settled
    }
}

/// Whether counting sightings and solving the intact network's equations tell a feasible plan.
fn asks_only_for_sight(problem: &Problem, equations: &Equations) -> bool {
    let rules = &problem.observability;
    let is_free = |device: &Device| {
        let slots = (0..device.sites.len() as u32).map(|site| Slot { device: 0, site });
        let room: u32 = slots.map(|slot| problem.capacity(slot)).sum();
        device.count.min == 0.0 && device.count.max >= f64::from(room) && device.count.step.is_none_or(|it| it == 1.0)
    };
    matches!(&problem.devices[..], [device] if is_free(device))
        && problem.constraints().all(|it| matches!(problem.graph[it.holds], Node::Input(Input::Observable(_))))
        && !rules.branch_outage
        && !problem.switches_branches()
        && (!rules.pmu_loss || equations.all.is_empty())
}

/// `None` unless the first objective is a weighted sum of units, of a model's only device.
fn prices(problem: &Problem, bits: &Bits) -> Option<Prices> {
    let (graph, device) = (&problem.graph, problem.devices.first()?);
    let (mut base, mut by_site) = (0.0, vec![0.0; device.sites.len()]);
    let first = problem.objectives.first().map(|objective| (objective.node, objective.sense.sign()));
    let mut terms: Vec<(NodeId, f64)> = first.into_iter().collect();
    while let Some((node, weight)) = terms.pop() {
        match &graph[node] {
            Node::Constant(number) => base += weight * number.0,
            Node::Input(Input::Count(_)) => {
                for price in &mut by_site {
                    *price += weight;
                }
            }
            Node::Input(Input::Units(slot)) => by_site[slot.site as usize] += weight,
            // Only the outermost sum is opened, since shared ones could take exponential time.
            Node::Sum(constant, inner) if terms.is_empty() => {
                base += weight * constant.0;
                terms.extend(inner.iter().map(|&(factor, term)| (term, weight * factor.0)));
            }
            &Node::If(condition, then, otherwise) if device.channels.is_none() => {
                let (then, otherwise) = (graph.as_constant(then)?, graph.as_constant(otherwise)?);
                base += weight * otherwise;
                by_site[graph.as_installed(condition)?.site as usize] += weight * (then - otherwise);
            }
            _ => return None,
        }
    }
    let price =
        |meaning: &BitMeaning| if let BitMeaning::Unit(slot) = meaning { by_site[slot.site as usize] } else { 0.0 };
    let each: Vec<f64> = bits.meanings.iter().map(price).collect();
    Some(Prices { base, flat: each.first().copied().filter(|first| each.iter().all(|price| price == first)), each })
}
