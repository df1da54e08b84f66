//! Expressions as one graph, in which constants are folded and equal nodes are shared.

use std::ops::Index;

use rustc_hash::FxHashMap;

use super::node::{Binary, Fold, Input, Node, NodeId, Number, Slot, Unary};
use crate::Span;

/// A sum of at most this many terms is merged into the sums that use it. Merging long ones would take quadratic time.
const SHORT_SUM: usize = 4;
/// Two weights cancel when their sum is less than this share of either.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    spans: Vec<Span>,
    depths: Vec<u32>,
    ids: FxHashMap<Node, NodeId>,
    /// The source text that new nodes are credited to.
    pub(crate) span: Span,
}

impl Index<NodeId> for Graph {
    type Output = Node;

    #[inline]
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Graph {
    /// Every id, operands first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The first expression that lowered to this node.
    pub fn span(&self, id: NodeId) -> Span {
        self.spans[id.index()]
    }

    /// The longest path down to a leaf. The compiler keeps it low enough to recurse over.
    pub(crate) fn depth(&self, id: NodeId) -> u32 {
        self.depths[id.index()]
    }

    pub fn as_constant(&self, id: NodeId) -> Option<f64> {
        match self[id] {
            Node::Constant(number) => Some(number.0),
            _ => None,
        }
    }

    /// The nodes that the roots depend on, the roots included, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut needed = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| needed[root.index()] = true);
        for id in self.ids().rev() {
            if needed[id.index()] {
                self[id].for_each_operand(|operand| needed[operand.index()] = true);
            }
        }
        self.ids().filter(|id| needed[id.index()]).collect()
    }

    /// The inputs that the roots depend on, each with its node.
    pub fn inputs(&self, roots: impl IntoIterator<Item = NodeId>) -> impl Iterator<Item = (NodeId, Input)> {
        self.reachable(roots).into_iter().filter_map(|id| match self[id] {
            Node::Input(input) => Some((id, input)),
            _ => None,
        })
    }

    fn intern(&mut self, node: Node) -> NodeId {
        *self.ids.entry(node).or_insert_with_key(|node| {
            let mut depth = 0;
            node.for_each_operand(|operand| depth = depth.max(self.depths[operand.index()] + 1));
            self.nodes.push(node.clone());
            self.spans.push(self.span);
            self.depths.push(depth);
            NodeId(self.nodes.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        // Adding zero turns -0 into 0.
        self.intern(Node::Constant(Number(value + 0.0)))
    }

    pub fn input(&mut self, input: Input) -> NodeId {
        self.intern(Node::Input(input))
    }

    /// Whether a site has a unit.
    pub fn installed(&mut self, slot: Slot) -> NodeId {
        let (zero, units) = (self.constant(0.0), self.input(Input::Units(slot)));
        self.binary(Binary::Less, zero, units)
    }

    /// The site of a node that [`Graph::installed`] made.
    pub fn as_installed(&self, id: NodeId) -> Option<Slot> {
        match self[id] {
            Node::Binary(Binary::Less, zero, units) if self.as_constant(zero) == Some(0.0) => match self[units] {
                Node::Input(Input::Units(slot)) => Some(slot),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn sum(&mut self, mut constant: f64, terms: impl IntoIterator<Item = (f64, NodeId)>) -> NodeId {
        let mut flat: Vec<(Number, NodeId)> = Vec::new();
        for (weight, term) in terms {
            match &self[term] {
                Node::Constant(number) => constant += weight * number.0,
                Node::Sum(offset, inner) if inner.len() <= SHORT_SUM => {
                    constant += weight * offset.0;
                    flat.extend(inner.iter().map(|&(factor, term)| (Number(weight * factor.0), term)));
                }
                _ => flat.push((Number(weight), term)),
            }
        }
        flat.sort_by_key(|&(_, term)| term);
        flat.dedup_by(|later, earlier| {
            let same = later.1 == earlier.1;
            if same {
                // What rounding leaves of 0.1 + 0.2 - 0.3 would decide between plans that tie.
                let total = earlier.0.0 + later.0.0;
                earlier.0.0 = if total.abs() < CANCELLED * later.0.0.abs() { 0.0 } else { total };
            }
            same
        });
        flat.retain(|(weight, _)| weight.0 != 0.0);
        match flat[..] {
            [] => self.constant(constant),
            [(Number(1.0), term)] if constant == 0.0 => term,
            _ => self.intern(Node::Sum(Number(constant + 0.0), flat.into())),
        }
    }

    pub fn scale(&mut self, factor: f64, term: NodeId) -> NodeId {
        self.sum(0.0, [(factor, term)])
    }

    pub fn unary(&mut self, op: Unary, a: NodeId) -> NodeId {
        match self[a] {
            Node::Constant(number) => self.constant(op.apply(number.0)),
            Node::Unary(Unary::Not, inner) if op == Unary::Not => inner,
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> NodeId {
        match (op, self.as_constant(a), self.as_constant(b)) {
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            (Binary::Multiply, Some(factor), None) if factor.is_finite() => self.scale(factor, b),
            (Binary::Multiply, None, Some(factor)) if factor.is_finite() => self.scale(factor, a),
            (Binary::Divide, None, Some(divisor)) if divisor != 0.0 => self.scale(1.0 / divisor, a),
            (Binary::Power, None, Some(1.0)) => a,
            (Binary::Power, None, Some(0.0)) => self.constant(1.0),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn fold(&mut self, fold: Fold, terms: impl IntoIterator<Item = NodeId>) -> NodeId {
        let mut constant = fold.identity();
        let mut open = Vec::new();
        for term in terms {
            match self.as_constant(term) {
                Some(value) => constant = fold.apply(constant, value),
                None => open.push(term),
            }
        }
        if open.is_empty() || matches!((fold, constant), (Fold::All, 0.0) | (Fold::Any, 1.0)) {
            return self.constant(constant);
        }
        if fold != Fold::Product && constant != fold.identity() {
            open.push(self.constant(constant));
        }
        open.sort_unstable();
        if fold != Fold::Product {
            open.dedup();
        }
        let folded = match open[..] {
            [only] => only,
            _ => self.intern(Node::Fold(fold, open.into())),
        };
        if fold == Fold::Product { self.scale(constant, folded) } else { folded }
    }

    pub fn choose(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(1.0) => then,
            Some(_) => self.constant(f64::NAN),
            None if then == otherwise => then,
            None if self.as_constant(then) == Some(1.0) && self.as_constant(otherwise) == Some(0.0) => condition,
            None => self.intern(Node::If(condition, then, otherwise)),
        }
    }

    /// A new graph with what the roots need, in which `replace` may give any input another node. Also gives each
    /// needed node's new id, by its old index.
    pub fn substitute(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        mut replace: impl FnMut(&mut Graph, Input) -> Option<NodeId>,
    ) -> (Graph, Vec<NodeId>) {
        let mut graph = Graph::default();
        let mut new = vec![graph.constant(f64::NAN); self.nodes.len()];
        for id in self.reachable(roots) {
            graph.span = self.span(id);
            let at = |operand: &NodeId| new[operand.index()];
            new[id.index()] = match &self[id] {
                Node::Constant(number) => graph.constant(number.0),
                Node::Input(input) => replace(&mut graph, *input).unwrap_or_else(|| graph.input(*input)),
                Node::Sum(constant, terms) => {
                    graph.sum(constant.0, terms.iter().map(|(weight, term)| (weight.0, at(term))))
                }
                Node::Unary(op, a) => graph.unary(*op, at(a)),
                Node::Binary(op, a, b) => graph.binary(*op, at(a), at(b)),
                Node::Fold(fold, terms) => graph.fold(*fold, terms.iter().map(at)),
                Node::If(condition, then, otherwise) => graph.choose(at(condition), at(then), at(otherwise)),
            };
        }
        (graph, new)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_expressions_share_a_node() {
        let mut graph = Graph::default();
        let (x, y) = (graph.input(Input::Var(0)), graph.input(Input::Var(1)));
        assert_eq!(graph.sum(1.0, [(2.0, x), (3.0, y)]), graph.sum(1.0, [(3.0, y), (1.0, x), (1.0, x)]));
    }

    #[test]
    fn substitution_folds_what_becomes_constant() {
        let mut graph = Graph::default();
        let (x, y) = (graph.input(Input::Var(0)), graph.input(Input::Var(1)));
        let product = graph.binary(Binary::Multiply, x, y);
        let root = graph.unary(Unary::Sqrt, product);
        let (fixed, ids) = graph.substitute([root], |graph, _| Some(graph.constant(3.0)));
        assert_eq!(fixed.as_constant(ids[root.index()]), Some(3.0));
    }
}
