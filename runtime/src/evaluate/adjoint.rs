//! Derivatives of the graph in reverse mode, which steer the searches.

use gridlang_compiler::problem::{Binary, Fold, Graph, Node, NodeId};

use crate::plan::Plan;

/// What is made of an operation that has no slope everywhere.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kinks {
    /// A `min` or `max` follows the terms that decide it, and a comparison is flat.
    Local,
    /// The same, but a comparison that fails stands for how far it is from holding.
    Mending,
    /// A `min` or `max` follows every term, since any may come to decide it.
    Wide,
}

/// The slope of the weighted `seeds` by each leaf that they rest on. A leaf is an input, a node that reads another
/// scenario, or one for which `is_leaf` holds.
pub(crate) fn slopes(
    graph: &Graph,
    (values, plan): (&[f64], &Plan),
    seeds: impl IntoIterator<Item = (NodeId, f64)>,
    kinks: Kinks,
    is_leaf: impl Fn(NodeId) -> bool,
) -> Vec<(NodeId, f64)> {
    let value = |id: NodeId| values[id.index()];
    let (mut adjoints, mut leaves) = (vec![0.0; values.len()], Vec::new());
    for (seed, weight) in seeds {
        adjoints[seed.index()] += weight;
    }
    for id in graph.ids().rev() {
        let adjoint: f64 = adjoints[id.index()];
        let mut pass =
            |to: NodeId, slope: f64| adjoints[to.index()] += if slope.is_finite() { adjoint * slope } else { 0.0 };
        match graph[id] {
            _ if adjoint == 0.0 => {}
            Node::Constant(_) => {}
            // The values inside the term of a site without a unit are stale.
            Node::If(condition, then, otherwise) => match graph.as_installed(condition) {
                Some(slot) => pass(if plan.has_unit_at(slot) { then } else { otherwise }, 1.0),
                None if is_leaf(id) => leaves.push((id, adjoint)),
                None => pass(if value(condition) == 1.0 { then } else { otherwise }, 1.0),
            },
            _ if is_leaf(id) => leaves.push((id, adjoint)),
            Node::Input(_) | Node::At(..) | Node::Previous(_) | Node::Peak(_) => leaves.push((id, adjoint)),
            Node::Sum(_, ref terms) => {
                for &(weight, term) in terms {
                    pass(term, weight.0);
                }
            }
            Node::Unary(op, a) => pass(a, op.slope(value(a))),
            Node::Binary(op, a, b) => {
                let (x, y) = (value(a), value(b));
                let [by_a, by_b] = match op {
                    Binary::Multiply => [y, x],
                    Binary::Divide => [1.0 / y, -x / (y * y)],
                    Binary::Power => [y * x.powf(y - 1.0), value(id) * x.ln()],
                    _ if kinks != Kinks::Mending || value(id) == 1.0 => [0.0, 0.0],
                    _ => [(x - y).signum(), (y - x).signum()],
                };
                pass(a, by_a);
                pass(b, by_b);
            }
            Node::Fold(fold, ref terms) => {
                for &term in terms {
                    let decides = kinks == Kinks::Wide || value(term) == value(id);
                    pass(term, if fold == Fold::Product { value(id) / value(term) } else { f64::from(decides) });
                }
            }
        }
    }
    leaves
}
