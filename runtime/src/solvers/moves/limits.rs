//! A model's constraints as signed distances, which tell how much room a plan has as well as how far it misses.

use gridlang_compiler::problem::{Binary, Fold, Node, NodeId, Problem};

use crate::evaluate::{Linearised, Pass, Score, miss};
use crate::plan::Plan;
use crate::search::Search;

/// The constraints of at most this many scenarios are read.
const MOST_SCENARIOS: usize = 16;
/// The excess of a limit that no pass shows.
pub(crate) const UNSEEN: f64 = -1.0;

#[derive(Clone)]
enum SignedLimit {
    /// The first node is at most the second. Their gap counts over this size.
    Order(NodeId, NodeId, f64),
    /// Any other condition, by how far it misses.
    Holds(NodeId),
}

#[derive(Clone)]
pub(crate) struct SignedLimits {
    /// Each with the constraint that it is part of.
    limits: Vec<(NodeId, SignedLimit)>,
    /// The scenarios in which the limits that vary are read.
    scenarios: Vec<u32>,
}

/// A plan's score, and how far it passes each limit: at most 0 where that holds.
#[derive(Clone)]
pub(crate) struct Standing {
    pub score: Score,
    pub excesses: Vec<f64>,
}

impl Standing {
    pub fn has_state(&self) -> bool {
        self.score.miss < Score::NO_STATE && self.excesses.iter().all(|excess| excess.is_finite())
    }
}

impl SignedLimits {
    pub fn new(problem: &Problem) -> SignedLimits {
        let (graph, mut limits) = (&problem.graph, Vec::new());
        let order = |low, high| {
            let size = graph.as_constant(low).or(graph.as_constant(high)).map_or(1.0, |limit| limit.abs().max(1.0));
            SignedLimit::Order(low, high, size)
        };
        for constraint in problem.constraints() {
            let parts = match &graph[constraint.holds] {
                Node::Fold(Fold::All, parts) => parts,
                _ => std::slice::from_ref(&constraint.holds),
            };
            for &part in parts {
                let own = match graph[part] {
                    Node::Binary(Binary::AtMost, low, high) => vec![order(low, high)],
                    Node::Binary(Binary::Less, low, high) => vec![order(low, high), SignedLimit::Holds(part)],
                    Node::Binary(Binary::Equal, a, b) => vec![order(a, b), order(b, a)],
                    _ => vec![SignedLimit::Holds(part)],
                };
                limits.extend(own.into_iter().map(|limit| (constraint.holds, limit)));
            }
        }
        SignedLimits { limits, scenarios: (0..problem.scenarios.len().min(MOST_SCENARIOS) as u32).collect() }
    }

    /// Whether any has a distance on both sides.
    pub fn have_room(&self) -> bool {
        self.limits.iter().any(|(_, limit)| matches!(limit, SignedLimit::Order(..)))
    }

    /// How many excesses a plan has.
    pub fn count(&self) -> usize {
        self.limits.len() * self.scenarios.len()
    }

    /// How far each limit that a pass shows is passed, by its position.
    fn excesses(&self, problem: &Problem, pass: &Pass) -> impl Iterator<Item = (usize, f64)> {
        let (graph, values) = (&problem.graph, &pass.run.values);
        let shown = self.limits.iter().enumerate().filter(|(_, (holds, _))| pass.shows(problem, *holds));
        shown.map(move |(position, (_, limit))| match *limit {
            SignedLimit::Order(low, high, size) => {
                (position, ((values[low.index()] - values[high.index()]) / size).clamp(-1e3, 1e3))
            }
            SignedLimit::Holds(node) => (position, miss(graph, values, node, true)),
        })
    }

    /// Writes the excesses that a pass shows.
    pub fn note(&self, problem: &Problem, pass: &Pass, excesses: &mut [f64]) {
        // The limits that do not vary share the first scenario's places.
        let block = pass.scenario.map_or(Some(0), |scenario| self.scenarios.iter().position(|&own| own == scenario));
        let Some(block) = block else { return };
        for (position, excess) in self.excesses(problem, pass) {
            excesses[block * self.limits.len() + position] = excess;
        }
    }

    /// Where not all scenarios are read, turns to those in which this plan is nearest to its limits.
    pub fn focus(&mut self, search: &mut Search, plan: &Plan) {
        let (problem, mut worst) = (search.problem, std::collections::BTreeMap::new());
        if problem.scenarios.len() <= MOST_SCENARIOS {
            return;
        }
        search.examine(plan, &mut |pass| {
            if let Some(scenario) = pass.scenario {
                let so_far = worst.entry(scenario).or_insert(f64::NEG_INFINITY);
                *so_far = self.excesses(problem, pass).map(|(_, excess)| excess).fold(*so_far, f64::max);
            }
        });
        let mut scenarios: Vec<u32> = worst.keys().copied().collect();
        scenarios.sort_by(|a, b| worst[b].total_cmp(&worst[a]));
        scenarios.resize(scenarios.len().clamp(1, MOST_SCENARIOS), 0);
        self.scenarios = scenarios;
    }

    /// By the Jacobians at a nearby plan.
    pub fn estimate(&self, search: &mut Search, from: &Linearised, plan: &Plan) -> Standing {
        let (problem, mut excesses) = (search.problem, vec![UNSEEN; self.count()]);
        let score = search.estimate(from, plan, &mut |pass| self.note(problem, pass, &mut excesses));
        Standing { score, excesses }
    }

    /// Scores the plans by their power flows.
    pub fn read(&self, search: &mut Search, plans: &[Plan]) -> Vec<Standing> {
        let (problem, mut excesses) = (search.problem, vec![vec![UNSEEN; self.count()]; plans.len()]);
        let scores = search.examine_all(plans, &mut excesses, &|pass, own| self.note(problem, pass, own));
        scores.into_iter().zip(excesses).map(|(score, excesses)| Standing { score, excesses }).collect()
    }
}
