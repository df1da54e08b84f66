//! Expressions as one graph, in which constants are folded and equal nodes are shared.
//!
//! A node that *varies* stands for one value in each scenario, so the graph does not grow with their number.

use std::ops::Index;

use rustc_hash::{FxHashMap, FxHashSet};

use super::node::{Binary, Fold, Input, Node, NodeId, Number, Slot, Unary};
use crate::Span;

/// A sum of at most this many terms is merged into the sums that use it. Merging long ones would take quadratic time.
const SHORT_SUM: usize = 4;
/// Two weights cancel when their sum is less than this share of either.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

/// What a node depends on, through any chain of operands.
#[derive(Clone, Copy, Debug, Default)]
struct Dependence {
    /// The longest path down to a leaf.
    depth: u32,
    varies: bool,
    on_decisions: bool,
    on_solution: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    spans: Vec<Span>,
    dependences: Vec<Dependence>,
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
        self.dependences[id.index()].depth
    }

    /// Whether each scenario has its own value.
    #[inline]
    pub fn varies(&self, id: NodeId) -> bool {
        self.dependences[id.index()].varies
    }

    /// Whether it reads the state of the network, in any scenario.
    pub fn is_solved(&self, id: NodeId) -> bool {
        self.dependences[id.index()].on_solution
    }

    /// Whether it is known before solving, though perhaps for each scenario apart.
    pub fn is_given(&self, id: NodeId) -> bool {
        !self.dependences[id.index()].on_decisions && !self.is_solved(id)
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
        for root in roots {
            needed[root.index()] = true;
        }
        for id in self.ids().rev() {
            if needed[id.index()] {
                self[id].for_each_operand(|operand| needed[operand.index()] = true);
            }
        }
        self.ids().filter(|id| needed[id.index()]).collect()
    }

    /// Like [`Graph::reachable`], in time that does not grow with the rest of the graph.
    pub fn cone(&self, root: NodeId) -> Vec<NodeId> {
        let (mut cone, mut seen, mut next) = (vec![root], FxHashSet::default(), 0);
        while let Some(&id) = cone.get(next) {
            cone.extend(self[id].operands().filter(|&operand| seen.insert(operand)));
            next += 1;
        }
        cone.sort_unstable();
        cone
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
            let mut own = Dependence::default();
            for operand in node.operands() {
                let theirs = self.dependences[operand.index()];
                own.depth = own.depth.max(theirs.depth + 1);
                own.varies |= theirs.varies;
                own.on_decisions |= theirs.on_decisions;
                own.on_solution |= theirs.on_solution;
            }
            match *node {
                Node::Input(input) => {
                    (own.varies, own.on_decisions, own.on_solution) =
                        (input.varies(), input.is_decision(), input.is_solved());
                }
                Node::At(..) | Node::Peak(_) => own.varies = false,
                _ => {}
            }
            self.nodes.push(node.clone());
            self.spans.push(self.span);
            self.dependences.push(own);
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
            (Binary::Power, None, Some(2.0))
                if let Node::Unary(Unary::Sqrt, square) = self[a]
                    && matches!(self[square], Node::Input(Input::CurrentSquared(_))) =>
            {
                square
            }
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

    pub fn at(&mut self, scenario: u32, id: NodeId) -> NodeId {
        match self[id] {
            _ if !self.varies(id) => id,
            Node::Input(Input::ScenarioVar(first)) => self.input(Input::Var(first + scenario)),
            _ => self.intern(Node::At(scenario, id)),
        }
    }

    pub fn previous(&mut self, id: NodeId) -> NodeId {
        if self.varies(id) { self.intern(Node::Previous(id)) } else { id }
    }

    pub fn peak(&mut self, id: NodeId) -> NodeId {
        if self.varies(id) { self.intern(Node::Peak(id)) } else { id }
    }

    /// The same operation on other operands.
    pub(super) fn rebuild(&mut self, node: &Node, mut new: impl FnMut(&mut Graph, NodeId) -> NodeId) -> NodeId {
        let operands: Vec<NodeId> = node.operands().map(|operand| new(self, operand)).collect();
        match node {
            Node::Constant(number) => self.constant(number.0),
            Node::Input(input) => self.input(*input),
            Node::Sum(constant, terms) => self.sum(constant.0, terms.iter().map(|(weight, _)| weight.0).zip(operands)),
            Node::Unary(op, _) => self.unary(*op, operands[0]),
            Node::Binary(op, ..) => self.binary(*op, operands[0], operands[1]),
            Node::Fold(fold, _) => self.fold(*fold, operands),
            Node::If(..) => self.choose(operands[0], operands[1], operands[2]),
            Node::At(scenario, _) => self.at(*scenario, operands[0]),
            Node::Previous(_) => self.previous(operands[0]),
            Node::Peak(_) => self.peak(operands[0]),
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
            let replaced = if let Node::Input(input) = self[id] { replace(&mut graph, input) } else { None };
            new[id.index()] = replaced.unwrap_or_else(|| graph.rebuild(&self[id], |_, operand| new[operand.index()]));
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
