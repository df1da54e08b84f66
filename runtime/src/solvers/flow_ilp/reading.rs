//! What the MILP needs to know of one plan: the parts of the objective, and the room in each constraint.

use gridlang_compiler::problem::{Binary, Fold, Graph, Node, NodeId, Problem, Unary};

use crate::evaluate::{Score, miss};
use crate::plan::Plan;
use crate::search::Search;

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
    limits: Vec<Limit>,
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
        let mut shape = Shape { convex: Vec::new(), quantities: Vec::new(), limits: Vec::new() };
        problem
            .objectives
            .iter()
            .take(1)
            .for_each(|objective| shape.find_convex(graph, objective.node, objective.sense.sign(), 0));
        for constraint in problem.constraints() {
            let parts = if let Node::Fold(Fold::All, parts) = &graph[constraint.holds] {
                parts
            } else {
                std::slice::from_ref(&constraint.holds)
            };
            for &part in parts {
                match graph[part] {
                    Node::Binary(Binary::AtMost, low, high) => shape.limits.push(Limit::Order(low, high)),
                    Node::Binary(Binary::Equal, a, b) => shape.limits.extend([Limit::Order(a, b), Limit::Order(b, a)]),
                    _ => shape.limits.push(Limit::Holds(part)),
                }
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
                return terms
                    .iter()
                    .for_each(|(factor, term)| self.find_convex(graph, *term, weight * factor.0, depth + 1));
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

    /// Scores a plan by an AC power flow. `None` if that has no solution.
    pub fn read(&self, search: &mut Search, plan: &Plan) -> Option<Reading> {
        let graph = &search.problem.graph;
        let (score, read) = search.examine(plan, |_, values| {
            let excess = |limit: &Limit| match *limit {
                Limit::Order(low, high) => {
                    let size =
                        graph.as_constant(low).or(graph.as_constant(high)).map_or(1.0, |limit| limit.abs().max(1.0));
                    ((values[low.index()] - values[high.index()]) / size).clamp(-1e3, 1e3)
                }
                Limit::Holds(node) => miss(graph, values, node, true),
            };
            (
                self.quantities.iter().map(|node| values[node.index()]).collect(),
                self.limits.iter().map(excess).collect(),
            )
        });
        let (quantities, excesses): (Vec<f64>, Vec<f64>) = read.filter(|_| score.miss < Score::NO_STATE)?;
        let rest = score.objectives[0] - self.convex_total(&quantities, &mut vec![0.0; quantities.len()]);
        excesses.iter().all(|excess| excess.is_finite()).then_some(Reading { score, rest, quantities, excesses })
    }

    pub fn convex_total(&self, quantities: &[f64], slopes: &mut [f64]) -> f64 {
        self.convex.iter().map(|term| term.at(quantities, slopes)).sum()
    }
}
