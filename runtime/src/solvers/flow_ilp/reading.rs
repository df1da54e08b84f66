//! What the MILP needs to know of one plan: the parts of the objective, and the room in each constraint.

use gridlang_compiler::problem::{Binary, Fold, Graph, Node, NodeId, Problem, Unary};

use crate::evaluate::{Linearised, Pass, Score};
use crate::plan::Plan;
use crate::search::Search;
use crate::solvers::moves::limits::{SignedLimits, UNSEEN};

/// A convex term of the objective, over quantities whose changes add up far better than the term's own do.
pub(super) struct Convex {
    kind: Kind,
    /// The positions in `PlanReading::quantities` of its arguments, each with a weight above 0.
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

pub(super) struct ModelShape {
    pub convex: Vec<Convex>,
    quantities: Vec<NodeId>,
    pub limits: SignedLimits,
}

#[derive(Clone)]
pub(super) struct PlanReading {
    pub score: Score,
    /// The first objective, as one to minimise, without its convex terms.
    pub rest: f64,
    pub quantities: Vec<f64>,
    /// How far each limit is passed: at most 0 where it holds.
    pub excesses: Vec<f64>,
}

impl ModelShape {
    pub fn new(problem: &Problem) -> ModelShape {
        let graph = &problem.graph;
        let mut shape = ModelShape { convex: Vec::new(), quantities: Vec::new(), limits: SignedLimits::new(problem) };
        if let Some(objective) = problem.objectives.first() {
            shape.find_convex(graph, objective.node, objective.sense.sign(), 0);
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

    /// Scores a plan by its power flows. `None` if one has no solution.
    pub fn read(&self, search: &mut Search, plan: &Plan) -> Option<PlanReading> {
        self.take(search.problem, |look| search.examine(plan, look))
    }

    /// The same from the Jacobians at a nearby plan.
    pub fn estimate(&self, search: &mut Search, from: &Linearised, plan: &Plan) -> Option<PlanReading> {
        self.take(search.problem, |look| search.estimate(from, plan, look))
    }

    fn take(&self, problem: &Problem, examine: impl FnOnce(&mut dyn FnMut(&Pass)) -> Score) -> Option<PlanReading> {
        let (mut quantities, mut excesses) = (Vec::new(), vec![UNSEEN; self.limits.count()]);
        let score = examine(&mut |pass| {
            self.limits.note(problem, pass, &mut excesses);
            if pass.is_last {
                quantities = self.quantities.iter().map(|node| pass.run.values[node.index()]).collect();
            }
        });
        if score.miss >= Score::NO_STATE {
            return None;
        }
        let rest = score.objectives[0] - self.convex_total(&quantities, &mut vec![0.0; quantities.len()]);
        excesses.iter().all(|excess| excess.is_finite()).then_some(PlanReading { score, rest, quantities, excesses })
    }

    pub fn convex_total(&self, quantities: &[f64], slopes: &mut [f64]) -> f64 {
        self.convex.iter().map(|term| term.at(quantities, slopes)).sum()
    }
}
