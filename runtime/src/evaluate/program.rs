//! A flat program that computes chosen nodes of a graph, with no names, hashing or allocation.

use std::ops::Range;

use gridlang_compiler::problem::{Fold, Graph, Input, Node, NodeId, Slot};

use crate::plan::Unit;

/// A sum or fold over a device's units has a term for every candidate site. Only those with a unit are computed.
struct OverUnits {
    /// `None` for a sum.
    fold: Option<Fold>,
    /// In the order of their slots.
    terms: Vec<UnitTerm>,
}

struct UnitTerm {
    slot: Slot,
    weight: f64,
    node: NodeId,
    /// Its part of `Program::private`.
    steps: Range<usize>,
}

struct Step {
    target: NodeId,
    /// Where `over_units` is given, this holds the other terms.
    node: Node,
    over_units: Option<Box<OverUnits>>,
}

pub(crate) struct Program {
    steps: Vec<Step>,
    /// The steps that only one unit's term needs.
    private: Vec<(NodeId, Node)>,
    /// A value for each node of the graph, with the constants filled in.
    blank: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Nobody,
    /// A position among all unit terms.
    Term(u32),
    Everyone,
}

impl Program {
    pub fn new(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Program {
        let mut owners = vec![Owner::Nobody; graph.ids().len()];
        roots.into_iter().for_each(|root| owners[root.index()] = Owner::Everyone);
        let mut steps = Vec::new();
        let mut bodies: Vec<Vec<(NodeId, Node)>> = Vec::new();
        for id in graph.ids().rev().filter(|&id| graph.as_constant(id).is_none()) {
            match owners[id.index()] {
                Owner::Nobody => {}
                Owner::Term(term) => {
                    graph[id].for_each_operand(|operand| claim(&mut owners, operand, Owner::Term(term)));
                    bodies[term as usize].push((id, graph[id].clone()));
                }
                Owner::Everyone => {
                    let (node, mut over_units) = split_unit_terms(graph, &graph[id]);
                    node.for_each_operand(|operand| claim(&mut owners, operand, Owner::Everyone));
                    for term in over_units.iter_mut().flat_map(|over| &mut over.terms) {
                        claim(&mut owners, term.node, Owner::Term(bodies.len() as u32));
                        term.steps.start = bodies.len();
                        bodies.push(Vec::new());
                    }
                    steps.push(Step { target: id, node, over_units });
                }
            }
        }
        steps.reverse();
        let mut private = Vec::new();
        for term in steps.iter_mut().flat_map(|step| &mut step.over_units).flat_map(|over| &mut over.terms) {
            let start = private.len();
            private.extend(bodies[term.steps.start].drain(..).rev());
            term.steps = start..private.len();
        }
        Program { steps, private, blank: graph.ids().map(|id| graph.as_constant(id).unwrap_or(0.0)).collect() }
    }

    /// Room for the values, to be passed to [`Program::run`].
    pub fn values(&self) -> Vec<f64> {
        self.blank.clone()
    }

    /// Computes the roots. Nodes inside the terms of sites without a unit keep stale values.
    #[inline]
    pub fn run(&self, values: &mut [f64], units: &[Unit], input: impl Fn(Input) -> f64) {
        for step in &self.steps {
            let mut result = step.node.evaluate(|id| values[id.index()], &input);
            if let Some(over) = &step.over_units {
                for slot in units.chunk_by(|a, b| a.slot == b.slot).map(|group| group[0].slot) {
                    let first = over.terms.partition_point(|term| term.slot < slot);
                    for term in over.terms[first..].iter().take_while(|term| term.slot == slot) {
                        for (target, node) in &self.private[term.steps.clone()] {
                            values[target.index()] = node.evaluate(|id| values[id.index()], &input);
                        }
                        let value = values[term.node.index()];
                        result = over.fold.map_or(result + term.weight * value, |fold| fold.apply(result, value));
                    }
                }
            }
            values[step.target.index()] = result;
        }
    }
}

fn claim(owners: &mut [Owner], id: NodeId, claimant: Owner) {
    let owner = &mut owners[id.index()];
    *owner = if *owner == Owner::Nobody || *owner == claimant { claimant } else { Owner::Everyone };
}

fn split_unit_terms(graph: &Graph, node: &Node) -> (Node, Option<Box<OverUnits>>) {
    let mut terms = Vec::new();
    let mut stays = |weight: f64, term: NodeId, identity: f64| {
        let Node::If(condition, then, otherwise) = graph[term] else { return true };
        let slot = graph.as_installed(condition).filter(|_| graph.as_constant(otherwise) == Some(identity));
        terms.extend(slot.map(|slot| UnitTerm { slot, weight, node: then, steps: 0..0 }));
        slot.is_none()
    };
    let (rest, fold) = match node {
        Node::Sum(constant, all) => (
            Node::Sum(*constant, all.iter().copied().filter(|&(weight, term)| stays(weight.0, term, 0.0)).collect()),
            None,
        ),
        // `All` and `Any` stay whole, since measuring how far they miss reads each term.
        Node::Fold(fold @ (Fold::Product | Fold::Min | Fold::Max), all) => (
            Node::Fold(*fold, all.iter().copied().filter(|&term| stays(1.0, term, fold.identity())).collect()),
            Some(*fold),
        ),
        _ => (node.clone(), None),
    };
    terms.sort_by_key(|term| term.slot);
    (rest, (!terms.is_empty()).then(|| Box::new(OverUnits { fold, terms })))
}
