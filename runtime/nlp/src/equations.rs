//! Tells which equations follow from earlier ones, by Gaussian elimination. Each term that is no sum counts as an unknown.

use std::collections::BTreeMap;

use crate::expression::Operation;
use crate::model::Node;

/// A weight that elimination leaves at less than this share of its parts is rounding.
const CANCELLED: f64 = 1e-11;

pub(crate) enum Novelty {
    New,
    /// The earlier equations settle its value, which may not be 0.
    Implied {
        missed_by: f64,
    },
}

#[derive(Default)]
struct Combination {
    constant: f64,
    /// By node.
    weights: BTreeMap<u32, f64>,
}

impl Combination {
    fn add_term(&mut self, node: u32, weight: f64) {
        let total = cancelling(self.weights.remove(&node).unwrap_or(0.0), weight);
        if total != 0.0 {
            self.weights.insert(node, total);
        }
    }
}

#[derive(Default)]
pub(crate) struct Equations {
    /// Each with a pivot that no later one has.
    reduced: Vec<(u32, Combination)>,
}

impl Equations {
    /// Takes in the equation that a node is 0.
    pub fn add(&mut self, nodes: &[Node], node: u32) -> Novelty {
        let mut equation = expanded(nodes, node);
        for (pivot, earlier) in &self.reduced {
            let Some(weight) = equation.weights.get(pivot) else { continue };
            let factor = -weight / earlier.weights[pivot];
            equation.constant = cancelling(equation.constant, factor * earlier.constant);
            for (&term, weight) in &earlier.weights {
                equation.add_term(term, factor * weight);
            }
        }
        match equation.weights.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            Some((&pivot, _)) => self.reduced.push((pivot, equation)),
            None if equation.constant.is_nan() => return Novelty::Implied { missed_by: 1.0 },
            None => return Novelty::Implied { missed_by: equation.constant.abs() },
        }
        Novelty::New
    }
}

/// A node with every sum in it written out. Operands come before their users, so the latest node is opened first.
fn expanded(nodes: &[Node], node: u32) -> Combination {
    let (mut open, mut done) = (Combination::default(), Combination::default());
    open.add_term(node, 1.0);
    while let Some((node, weight)) = open.weights.pop_last() {
        let Operation::Sum(constant, terms) = &nodes[node as usize].operation else {
            done.add_term(node, weight);
            continue;
        };
        done.constant = cancelling(done.constant, weight * constant);
        for &(factor, term) in terms {
            open.add_term(term, weight * factor);
        }
    }
    done
}

fn cancelling(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= CANCELLED * a.abs() { 0.0 } else { a + b }
}
