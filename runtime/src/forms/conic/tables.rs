//! Expressions of one decision with few values, such as a price from a catalogue. The hull of their values is the
//! tightest relaxation that they have, whatever they are made of.

use gridlang_compiler::problem::{Fold, Graph, Node, NodeId, Problem};
use gridlang_conic::{Affine, Model};
use rustc_hash::FxHashMap;

use super::decisions::{Choice, ConicDecisions};

/// The most values of a decision that are listed: for a smooth expression, and for one with a condition in it.
const MOST_LEVELS: [u64; 2] = [32, 512];

#[derive(Clone, Copy, PartialEq)]
enum Reads {
    Nothing,
    /// The node of a decision.
    Only(NodeId),
    More,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Linear,
    Smooth,
    Conditional,
}

pub(super) struct Tables {
    nodes: Vec<(Reads, Shape)>,
    /// Each discrete decision, and whether it is 0 where there is no unit.
    choices: FxHashMap<NodeId, (Choice, bool)>,
}

impl Tables {
    pub fn new(problem: &Problem, graph: &Graph, decisions: &ConicDecisions) -> Tables {
        let mut tables = Tables { nodes: Vec::new(), choices: FxHashMap::default() };
        for id in graph.ids() {
            let Some((input, scenario)) = graph.as_input(id) else {
                tables.nodes.push(tables.of_operation(&graph[id]));
                continue;
            };
            let choice = decisions.choice(problem, input, scenario).filter(|(choice, _)| choice.domain.grain.is_some());
            tables.choices.extend(choice.map(|(choice, slot)| (id, (choice, slot.is_some()))));
            tables.nodes.push((if choice.is_some() { Reads::Only(id) } else { Reads::More }, Shape::Linear));
        }
        tables
    }

    fn of_operation(&self, node: &Node) -> (Reads, Shape) {
        let mut shape = match node {
            Node::Constant(_) | Node::Sum(..) => Shape::Linear,
            Node::Binary(op, ..) if op.is_comparison() => Shape::Conditional,
            Node::If(..) | Node::Fold(Fold::Min | Fold::Max, _) => Shape::Conditional,
            _ => Shape::Smooth,
        };
        let mut reads = Reads::Nothing;
        for (theirs, their_shape) in node.operands().map(|operand| self.nodes[operand.index()]) {
            shape = shape.max(their_shape);
            reads = match (reads, theirs) {
                (Reads::Nothing, only) | (only, Reads::Nothing) => only,
                (a, b) if a == b => a,
                _ => Reads::More,
            };
        }
        (reads, shape)
    }

    pub fn tabulate(&self, model: &mut Model, graph: &Graph, id: NodeId) -> Option<Affine> {
        let (Reads::Only(decision), shape @ (Shape::Smooth | Shape::Conditional)) = self.nodes[id.index()] else {
            return None;
        };
        let (Choice { domain, variable }, is_gated) = self.choices[&decision];
        let levels =
            domain.levels().filter(|&levels| levels <= MOST_LEVELS[usize::from(shape == Shape::Conditional)])?;
        let (cone, mut values) = (graph.cone(id), FxHashMap::default());
        let mut at = |level: f64| {
            for &node in &cone {
                let value = graph[node].evaluate(|operand| values[&operand], |_| f64::NAN);
                values.insert(node, if node == decision { level } else { value });
            }
            values[&id]
        };
        let points: Vec<(f64, f64)> = (0..levels).map(|index| domain.level(index)).map(|x| (x, at(x))).collect();
        // Where it is undefined with no unit, as 1 / size is, any value will do.
        let at_zero = Some(at(0.0)).filter(|value| is_gated && !value.is_nan()).unwrap_or(0.0);
        let is_finite = at_zero.is_finite() && points.iter().all(|(_, value)| value.is_finite());
        variable.filter(|_| is_finite).map(|variable| model.table(variable, &points, at_zero))
    }
}
