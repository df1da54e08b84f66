//! What the MILP needs to know of one plan: the parts of the objective, and the room in each constraint.

use gridlang_compiler::problem::{Binary, Fold, Graph, Node, NodeId, Problem, Unary};

use crate::evaluate::{Pass, Score, miss};
use crate::plan::Plan;
use crate::search::Search;

/// The MILP sees the constraints of at most this many scenarios.
const MOST_SCENARIOS: usize = 16;

/// A convex term of the objective, over quantities whose changes add up far better than the term's own do.
pub(super) struct Convex {
    kind: Kind,
    /// The positions in `Reading::quantities` of its arguments, each with a weight above 0.
    arguments: Vec<(f64, usize)>,
    weight: f64,
}

#[derive(Clone, Copy)]
enum Kind {
    Squares,
    /// The root of the sum of squares.
    Norm,
    Abs,
    Max,
}

impl Convex {
    /// Its value. Adds its derivatives to `slopes`.
    pub fn at(&self, quantities: &[f64], slopes: &mut [f64]) -> f64 {
        let arguments = || self.arguments.iter().map(|&(weight, at)| (weight, quantities[at], at));
        let squares: f64 = arguments().map(|(weight, x, _)| weight * x * x).sum();
        let highest = arguments().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0.0, 0.0, 0));
        for (weight, x, at) in arguments() {
            slopes[at] += self.weight
                * match self.kind {
                    Kind::Squares => 2.0 * weight * x,
                    Kind::Norm => weight * x / squares.sqrt().max(1e-12),
                    Kind::Abs => x.signum(),
                    Kind::Max => f64::from(at == highest.2),
                };
        }
        self.weight
            * match self.kind {
                Kind::Squares => squares,
                Kind::Norm => squares.sqrt(),
                Kind::Abs => highest.1.abs(),
                Kind::Max => highest.1,
            }
    }
}

enum Limit {
    /// The first node is at most the second.
    Order(NodeId, NodeId),
    /// Any other condition, by how far it misses.
    Holds(NodeId),
}

pub(super) struct Shape {
    pub convex: Vec<Convex>,
    quantities: Vec<NodeId>,
    /// Each with the constraint that it is part of.
    limits: Vec<(NodeId, Limit)>,
    /// The scenarios in which the limits that vary are read.
    scenarios: Vec<u32>,
}

#[derive(Clone)]
pub(super) struct Reading {
    pub score: Score,
    /// The first objective, as one to minimise, without its convex terms.
    pub rest: f64,
    pub quantities: Vec<f64>,
    /// How far each limit is passed: at most 0 where it holds.
    pub excesses: Vec<f64>,
}

impl Shape {
    pub fn new(problem: &Problem) -> Shape {
        let graph = &problem.graph;
        let mut shape = Shape { convex: Vec::new(), quantities: Vec::new(), limits: Vec::new(), scenarios: vec![0] };
        if let Some(objective) = problem.objectives.first() {
            shape.find_convex(graph, objective.node, objective.sense.sign(), 0);
        }
        for constraint in problem.constraints() {
            let parts = if let Node::Fold(Fold::All, parts) = &graph[constraint.holds] {
                parts
            } else {
                std::slice::from_ref(&constraint.holds)
            };
            for &part in parts {
                let limits = match graph[part] {
                    Node::Binary(Binary::AtMost, low, high) => vec![Limit::Order(low, high)],
                    Node::Binary(Binary::Equal, a, b) => vec![Limit::Order(a, b), Limit::Order(b, a)],
                    _ => vec![Limit::Holds(part)],
                };
                shape.limits.extend(limits.into_iter().map(|limit| (constraint.holds, limit)));
            }
        }
        shape
    }

    fn find_convex(&mut self, graph: &Graph, node: NodeId, weight: f64, depth: u32) {
        let squared = |node: NodeId| match graph[node] {
            Node::Binary(Binary::Power, base, power) if graph.as_constant(power) == Some(2.0) => Some(base),
            _ => None,
        };
        let (kind, arguments): (Kind, Option<Vec<(f64, NodeId)>>) = match &graph[node] {
            Node::Sum(_, terms) if depth < 4 => {
                for (factor, term) in terms {
                    self.find_convex(graph, *term, weight * factor.0, depth + 1);
                }
                return;
            }
            _ if weight <= 0.0 => return,
            Node::Unary(Unary::Abs, inner) => (Kind::Abs, Some(vec![(1.0, *inner)])),
            Node::Unary(Unary::Sqrt, inner) => match &graph[*inner] {
                Node::Sum(constant, terms) if constant.0 == 0.0 => (
                    Kind::Norm,
                    terms
                        .iter()
                        .map(|(factor, term)| Some((factor.0, squared(*term).filter(|_| factor.0 > 0.0)?)))
                        .collect(),
                ),
                _ => return,
            },
            // A term that a condition may leave out is not always computed.
            Node::Fold(Fold::Max, terms) => (
                Kind::Max,
                terms.iter().map(|&term| (!matches!(graph[term], Node::If(..))).then_some((1.0, term))).collect(),
            ),
            _ => (Kind::Squares, squared(node).map(|base| vec![(1.0, base)])),
        };
        let Some(arguments) = arguments else { return };
        let first = self.quantities.len();
        self.quantities.extend(arguments.iter().map(|&(_, node)| node));
        self.convex.push(Convex {
            kind,
            weight,
            arguments: arguments.iter().map(|&(factor, _)| factor).zip(first..).collect(),
        });
    }

    /// How far each limit that a pass shows is passed, by its position.
    fn excesses(&self, problem: &Problem, pass: &Pass) -> impl Iterator<Item = (usize, f64)> {
        let (graph, values) = (&problem.graph, &pass.run.values);
        let shown = self.limits.iter().enumerate().filter(|(_, (holds, _))| pass.shows(problem, *holds));
        shown.map(move |(position, (_, limit))| match *limit {
            Limit::Order(low, high) => {
                let size = graph.as_constant(low).or(graph.as_constant(high)).map_or(1.0, |limit| limit.abs().max(1.0));
                (position, ((values[low.index()] - values[high.index()]) / size).clamp(-1e3, 1e3))
            }
            Limit::Holds(node) => (position, miss(graph, values, node, true)),
        })
    }

    /// From now on, reads the scenarios in which this plan is nearest to its limits.
    pub fn focus(&mut self, search: &mut Search, plan: &Plan) {
        let (problem, mut worst) = (search.problem, std::collections::BTreeMap::new());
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

    /// Scores a plan by its AC power flows. `None` if one has no solution.
    pub fn read(&self, search: &mut Search, plan: &Plan) -> Option<Reading> {
        let (problem, mut quantities) = (search.problem, Vec::new());
        let mut excesses = vec![-1.0; self.limits.len() * self.scenarios.len()];
        let score = search.examine(plan, &mut |pass| {
            // The limits that do not vary share the first scenario's places.
            let block =
                pass.scenario.map_or(Some(0), |scenario| self.scenarios.iter().position(|&own| own == scenario));
            if let Some(block) = block {
                for (position, excess) in self.excesses(problem, pass) {
                    excesses[block * self.limits.len() + position] = excess;
                }
            }
            if pass.is_last {
                quantities = self.quantities.iter().map(|node| pass.run.values[node.index()]).collect();
            }
        });
        if score.miss >= Score::NO_STATE {
            return None;
        }
        let rest = score.objectives[0] - self.convex_total(&quantities, &mut vec![0.0; quantities.len()]);
        excesses.iter().all(|excess| excess.is_finite()).then_some(Reading { score, rest, quantities, excesses })
    }

    pub fn convex_total(&self, quantities: &[f64], slopes: &mut [f64]) -> f64 {
        self.convex.iter().map(|term| term.at(quantities, slopes)).sum()
    }
}
