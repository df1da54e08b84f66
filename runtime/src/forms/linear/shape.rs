//! Finds the nodes that a form's fixed decisions settle, or that turn on one binary column alone.
//!
//! Most of a switched network's figures are of these two kinds, and they then need no column of their own.

use gridlang_compiler::problem::{Fold, Interval, Node, NodeId};

use super::affine::Affine;
use super::lowering::Lowering;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Known(f64),
    /// A column, and the node's finite values where that is 0 and 1.
    OfBinary(usize, [f64; 2]),
    Other,
}

impl Shape {
    fn of_binary(column: usize, [off, on]: [f64; 2]) -> Shape {
        match () {
            () if off == on => Shape::Known(on),
            () if off.is_finite() && on.is_finite() => Shape::OfBinary(column, [off, on]),
            () => Shape::Other,
        }
    }

    fn at(self, side: usize) -> f64 {
        match self {
            Shape::Known(value) => value,
            Shape::OfBinary(_, values) => values[side],
            Shape::Other => f64::NAN,
        }
    }

    /// The node exactly.
    pub fn affine(self) -> Option<Affine> {
        match self {
            Shape::Known(value) if value.is_finite() => Some(Affine::constant(value)),
            Shape::OfBinary(column, [off, on]) => Some(Affine::column(column) * (on - off) + off),
            _ => None,
        }
    }
}

impl Lowering<'_> {
    /// Outside a DC form, every node is `Other`.
    pub fn shape(&mut self, node: NodeId) -> Shape {
        if self.scope.is_none() {
            return Shape::Other;
        }
        if let Some(&known) = self.shapes.get(&node) {
            return known;
        }
        let shape = self.find_shape(node);
        self.shapes.insert(node, shape);
        shape
    }

    pub fn known(&mut self, node: NodeId) -> Option<f64> {
        if let Shape::Known(value) = self.shape(node) { Some(value) } else { self.graph.as_constant(node) }
    }

    /// The branch of an `if` whose condition is known.
    pub fn branch_taken(&mut self, node: NodeId) -> Option<NodeId> {
        let Node::If(condition, then, otherwise) = self.graph[node] else { return None };
        self.known(condition).filter(|truth| !truth.is_nan()).map(|truth| if truth == 1.0 { then } else { otherwise })
    }

    fn find_shape(&mut self, id: NodeId) -> Shape {
        if let Some((input, scenario)) = self.graph.as_input(id) {
            let Some(value) = self.decision(id) else {
                return self.scope.and_then(|scope| scope.settled(input, scenario)).map_or(Shape::Other, Shape::Known);
            };
            let (least, most) = value.range(&self.program);
            return match value.terms[..] {
                _ if least == most => Shape::Known(least),
                [(column, weight)] if self.is_binary(column) => {
                    Shape::of_binary(column, [value.constant, value.constant + weight])
                }
                _ => Shape::Other,
            };
        }
        if let Some(branch) = self.branch_taken(id) {
            return self.shape(branch);
        }
        let (node, mut binary, mut is_simple) = (&self.graph[id], None, true);
        for operand in node.operands() {
            match (self.shape(operand), node) {
                (Shape::Known(0.0), Node::Fold(Fold::All, _)) => return Shape::Known(0.0),
                (Shape::Known(1.0), Node::Fold(Fold::Any, _)) => return Shape::Known(1.0),
                (Shape::Known(_), _) => {}
                (Shape::OfBinary(column, _), _) => is_simple &= *binary.get_or_insert(column) == column,
                (Shape::Other, _) => is_simple = false,
            }
        }
        let value = |side| node.evaluate(|operand| self.shapes[&operand].at(side), |_| f64::NAN);
        match binary {
            _ if !is_simple => Shape::Other,
            None => Shape::Known(value(0)),
            Some(column) => Shape::of_binary(column, [0, 1].map(value)),
        }
    }

    pub fn is_binary(&self, column: usize) -> bool {
        let column = &self.program.columns[column];
        column.integer && (column.lower, column.upper) == (0.0, 1.0)
    }

    /// An interval that holds a node which reads nothing solved, in every plan of the form.
    pub fn interval(&mut self, node: NodeId) -> Interval {
        match self.shape(node) {
            Shape::Known(value) => return Interval::spanning([value]),
            Shape::OfBinary(_, values) => return Interval::spanning(values),
            Shape::Other => {}
        }
        if let Some(branch) = self.branch_taken(node) {
            return self.interval(branch);
        }
        if self.graph.as_input(node).is_some() {
            return self.scope.map_or(Interval::ANYTHING, |scope| scope.model.bounds[node.index()]);
        }
        if !self.intervals.contains_key(&node) {
            let operands: Vec<_> =
                self.graph[node].operands().map(|operand| (operand, self.interval(operand))).collect();
            self.intervals.extend(operands);
            let own = self.graph.interval(node, |operand| self.intervals[&operand], |_| Interval::ANYTHING);
            self.intervals.insert(node, own);
        }
        self.intervals[&node]
    }
}
