//! Branch and bound on one objective, the weakest bound first.
//!
//! A fixed number of nodes is solved side by side, and their results are taken in order. So the answer does not depend
//! on the threads.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gridlang_compiler::problem::Number;
use gridlang_conic::{Affine, Answer, Empty, Goal, Ranges, Variable};
use gridlang_interval::Interval;
use rayon::prelude::*;

use super::branching::{Brancher, Split};
use super::plans::{Lister, Rounder};
use super::root::{ITERATIONS, Root, at_most};
use crate::evaluate::Score;
use crate::plan::Plan;
use crate::search::Search;
use crate::tolerance::{CUTOFF_SLACK, Resolution};

/// The most nodes that are solved side by side, and about the most work in them.
const BATCH: u64 = 8;
const BATCH_WORK: u64 = 4_000_000;

/// A split of a continuous range counts as progress if it closes this share of the gap. So many in a row may fail to.
const PROGRESS: f64 = 0.05;
const PATIENCE: u8 = 6;

/// Once a node is stuck the bound cannot rise, and this many more are searched for a better plan.
const NODES_AFTER_STUCK: u64 = 200;

/// Beyond this many open nodes, memory would run out before the gap closes.
const MOST_OPEN: usize = 500_000;

/// A proof that has taken this much work is worth a full search for a better plan.
const LONG_PROOF: u64 = 20_000_000;

/// Tightening the ranges waits until the search has cost this many times as much, and then for longer each time.
const TIGHTENING_DELAY: u64 = 3;

/// Plans are listed only while the budget of evaluations is this many times their number.
const AMPLE: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TreeEnding {
    /// No plan beats the best one by more than the gap.
    Closed,
    /// Some part of the search has a weak bound that no split raises.
    Stuck,
    /// No plan is feasible, but some only because their power flow did not converge, which proves nothing.
    Diverged,
    OutOfBudget,
}

#[derive(Clone)]
struct Node {
    /// Its parent's, until it is solved.
    bound: f64,
    limits: Vec<(Variable, Interval)>,
    /// The split that made it, and its side.
    origin: Option<(Split, usize)>,
    stalls: u8,
}

enum Visit {
    /// It holds no plan that is worth finding.
    Empty,
    Listed(Vec<Plan>),
    Relaxed(Answer, Ranges),
}

pub(super) struct Tree<'r, 'a> {
    root: &'r mut Root<'a>,
    rank: usize,
    objective: Affine,
    gap: f64,
    resolution: Option<Resolution>,
    /// By bound, and then the newest first.
    open: BTreeMap<(Number, Reverse<u64>), Node>,
    made: u64,
    /// The least bound of the nodes that are done with.
    floor: f64,
    /// The least objective that a plan has had.
    best: f64,
    /// The best plan's decisions, for each variable that is one.
    incumbent: Vec<Option<f64>>,
    /// How many nodes had been made when the first got stuck.
    stuck_at: Option<u64>,
    is_refuted: bool,
    has_diverged: bool,
    /// The work so far, and the most that one node took.
    spent: u64,
    dearest: u64,
    brancher: Brancher<'a>,
    rounder: Rounder<'a>,
}

impl<'r, 'a> Tree<'r, 'a> {
    pub fn new(root: &'r mut Root<'a>, search: &Search<'a>, rank: usize, gap: f64) -> Self {
        let conic = root.conic;
        let mut tree = Tree {
            root,
            rank,
            objective: conic.objectives.get(rank).cloned().unwrap_or_default(),
            gap,
            resolution: search.study.prepared.resolutions.get(rank).copied(),
            open: BTreeMap::new(),
            made: 0,
            floor: f64::INFINITY,
            best: f64::INFINITY,
            incumbent: Vec::new(),
            stuck_at: None,
            is_refuted: false,
            has_diverged: false,
            spent: 0,
            dearest: 0,
            brancher: Brancher::new(conic, search.study),
            rounder: Rounder::new(conic, search),
        };
        tree.push(Node { bound: f64::NEG_INFINITY, limits: Vec::new(), origin: None, stalls: 0 });
        tree
    }

    fn push(&mut self, node: Node) {
        self.made += 1;
        self.open.insert((Number(node.bound), Reverse(self.made)), node);
    }

    /// A bound from which no plan would be better by more than the gap.
    fn enough(&self) -> f64 {
        let Some(resolution) = self.resolution.filter(|_| self.best.is_finite()) else { return self.best };
        self.best - 0.99 * resolution.gap(self.best).max(self.gap * self.best.abs())
    }

    /// A little above the best plan, so that this stays within the search as a witness against a false bound.
    fn cutoff(&self) -> f64 {
        let slack = self.resolution.map_or(0.0, |resolution| resolution.gap(self.best));
        self.best + slack + CUTOFF_SLACK * self.best.abs().max(0.01 * self.objective.scale())
    }

    fn learn_of_best_plan(&mut self, search: &Search) {
        let Some((plan, score)) = search.record.best.as_ref().filter(|(_, score)| score.is_feasible()) else { return };
        let value = if self.resolution.is_some() { score.objectives[self.rank] } else { 0.0 };
        if value < self.best {
            (self.best, self.incumbent) = (value, self.rounder.decisions_of(plan));
            let cutoff = at_most(self.cutoff());
            self.root.cut_off((&self.objective, cutoff));
        }
    }

    /// The bound, which is infinite where there is no plan or where a plan refutes it.
    pub fn run(mut self, search: &mut Search) -> (f64, TreeEnding) {
        self.learn_of_best_plan(search);
        let cutoff = at_most(self.cutoff());
        self.root.cut_off((&self.objective, cutoff));
        let mut tightening = self.root.cost_of_tightening((&self.objective, cutoff));
        while self.solve_batch(search) && !self.must_stop(search) {
            if self.spent >= LONG_PROOF {
                self.search_again(search);
            }
            if let Some(cost) =
                tightening.filter(|&cost| self.spent >= TIGHTENING_DELAY * cost && self.root.work >= cost)
            {
                let cutoff = at_most(self.cutoff());
                self.root.tighten((&self.objective, cutoff));
                tightening = Some(cost.max(self.spent) * 2);
            }
        }
        if self.ending().1 != TreeEnding::Closed {
            self.search_again(search);
        }
        self.ending()
    }

    /// Says whether there was anything to solve.
    fn solve_batch(&mut self, search: &mut Search) -> bool {
        let size = BATCH_WORK.min(self.root.work).checked_div(self.dearest).map_or(1, |size| size.clamp(2, BATCH));
        let batch = self.next_batch(size.min(search.remaining()));
        let (is_empty, lister) = (batch.is_empty(), Lister::new(self.root.conic, search, search.remaining() / AMPLE));
        let visits: Vec<Visit> = batch.par_iter().with_max_len(1).map(|node| self.visit(node, &lister)).collect();
        let witness = (self.incumbent.clone(), self.cutoff());
        for (node, visit) in batch.into_iter().zip(visits) {
            let work = if let Visit::Relaxed(answer, _) = &visit { answer.work } else { 0 };
            let work = work + ITERATIONS * self.root.conic.model.variables().len() as u64;
            (self.spent, self.dearest) = (self.spent + work, self.dearest.max(work));
            self.root.spend(work);
            self.is_refuted |= denies(&node, &visit, &witness);
            self.take(search, node, visit);
            self.learn_of_best_plan(search);
        }
        !is_empty
    }

    fn must_stop(&self, search: &Search) -> bool {
        let is_hopeless = self.stuck_at.is_some_and(|at| self.made > at + NODES_AFTER_STUCK);
        self.root.work == 0 || search.is_spent() || is_hopeless || self.is_refuted || self.open.len() > MOST_OPEN
    }

    fn search_again(&mut self, search: &mut Search) {
        if let Some(full_search) = self.root.full_search.take().filter(|_| !search.is_spent()) {
            full_search(search);
            self.learn_of_best_plan(search);
        }
    }

    fn ending(&self) -> (f64, TreeEnding) {
        let bound = self.open.values().map(|node| node.bound).fold(self.floor.min(self.best), f64::min);
        match () {
            () if self.is_refuted => (f64::INFINITY, TreeEnding::OutOfBudget),
            () if bound == f64::INFINITY && self.has_diverged => (f64::NEG_INFINITY, TreeEnding::Diverged),
            () if bound >= self.enough() => (bound, TreeEnding::Closed),
            () if self.stuck_at.is_some() && self.floor <= bound => (bound, TreeEnding::Stuck),
            () => (bound, TreeEnding::OutOfBudget),
        }
    }

    fn next_batch(&mut self, size: u64) -> Vec<Node> {
        let (mut batch, enough) = (Vec::new(), self.enough());
        // With no objective, any plan ends the search.
        while (batch.len() as u64) < size
            && (self.resolution.is_some() || !self.best.is_finite())
            && let Some(entry) = self.open.first_entry().filter(|entry| entry.get().bound < enough)
        {
            batch.push(entry.remove());
        }
        batch
    }

    fn visit(&self, node: &Node, lister: &Lister) -> Visit {
        let root = &*self.root;
        let attempt = || -> Result<Visit, Empty> {
            let mut ranges = root.ranges.clone()?;
            root.propagator.narrow(&mut ranges, &node.limits, &[(&self.objective, at_most(self.cutoff()))])?;
            let mut plans = lister.plans(&ranges);
            // Until there is a plan, the relaxation goes first: it can prove what a power flow that fails cannot.
            if let Some(plans) = plans.take_if(|_| self.best.is_finite()) {
                return Ok(Visit::Listed(plans));
            }
            let program = root.conic.model.relax(ranges, node.limits.iter().map(|&(it, _)| it), &root.held)?;
            let allowed = if self.best.is_finite() { self.best - self.enough() } else { 1e-5 * self.objective.scale() };
            let precision = (0.1 * allowed).min(1e-5 * self.best.abs()).max(1e-9 * self.objective.scale());
            let mut goal = Goal::new(&self.objective, precision);
            goal.enough = self.enough();
            let answer = program.minimize(goal, &root.stop);
            Ok(match plans {
                Some(plans) if answer.bound < f64::INFINITY => Visit::Listed(plans),
                _ => Visit::Relaxed(answer, program.ranges().clone()),
            })
        };
        attempt().unwrap_or(Visit::Empty)
    }

    fn take(&mut self, search: &mut Search, mut node: Node, visit: Visit) {
        let (answer, ranges) = match visit {
            Visit::Empty => return self.note_progress(&mut node, f64::INFINITY),
            Visit::Listed(plans) => {
                let (before, mut scores) = (search.record.evaluations, Vec::new());
                search.score_all(&plans, &mut scores);
                self.has_diverged |= scores.iter().any(|score| (Score::NO_STATE..Score::CUT_OFF).contains(&score.miss));
                if search.record.evaluations - before < plans.len() as u64 {
                    self.push(node);
                }
                return;
            }
            Visit::Relaxed(answer, ranges) => (answer, ranges),
        };
        self.note_progress(&mut node, answer.bound);
        search.count(search.remaining().min(1));
        if let Some(point) = answer.point.as_ref().filter(|_| node.bound < self.enough()) {
            self.root.spend(self.rounder.try_near(search, point, &ranges) * answer.work);
            self.learn_of_best_plan(search);
        }
        if node.bound >= self.enough() {
            self.floor = self.floor.min(node.bound);
        } else if (self.root.stop)() {
            self.push(node);
        } else {
            self.branch(node, &answer, &ranges);
        }
    }

    fn note_progress(&mut self, node: &mut Node, bound: f64) {
        if let Some((split, side)) = node.origin.take() {
            let room = if self.best.is_finite() { self.best - node.bound } else { node.bound.abs() };
            let share = Some((bound - node.bound) / room).filter(|share| *share > 0.0).unwrap_or(0.0).min(1.0);
            self.brancher.learn(&split, side, share);
            node.stalls = if split.is_discrete || share >= PROGRESS { 0 } else { node.stalls + 1 };
        }
        node.bound = node.bound.max(bound);
    }

    fn branch(&mut self, mut node: Node, answer: &Answer, ranges: &Ranges) {
        let widest = self.root.ranges.as_ref().unwrap_or(ranges);
        let point = answer.point.as_deref().filter(|_| node.bound.is_finite());
        let Some(split) = self.brancher.choose(point, ranges, widest, node.stalls < PATIENCE) else {
            self.stuck_at.get_or_insert(self.made);
            self.floor = self.floor.min(node.bound);
            return;
        };
        node.limits.extend(self.brancher.too_dear(answer, ranges, self.cutoff()));
        for side in 0..2 {
            let mut child = Node { origin: Some((split, side)), ..node.clone() };
            child.limits.push((split.variable, split.halves[side]));
            self.push(child);
        }
    }
}

/// Whether a node holds the best plan, and yet is said to hold none that good.
fn denies(node: &Node, visit: &Visit, (decisions, cutoff): &(Vec<Option<f64>>, f64)) -> bool {
    let is_denial = match visit {
        Visit::Empty => true,
        Visit::Listed(_) => false,
        Visit::Relaxed(answer, _) => answer.bound > *cutoff,
    };
    let holds =
        |(variable, range): &(Variable, Interval)| decisions[variable.index()].is_some_and(|it| range.contains(it));
    is_denial && !decisions.is_empty() && node.limits.iter().all(holds)
}
