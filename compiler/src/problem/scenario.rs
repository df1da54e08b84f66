//! Scenarios, and reading a node that varies in one of them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Change, Graph, Input, Node, NodeId, Problem};
use crate::Span;

/// One situation in which a plan is judged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// As a model reads it: `peak`, or `outage[2--5]`.
    pub name: String,
    /// In hours.
    pub duration: f64,
    /// The position of the member before it in its family.
    pub previous: u32,
    /// Its own, or else the operation's. None of its nodes varies, unless it is the operation's.
    pub load_factor: NodeId,
    pub generation_factor: NodeId,
    /// Those that it makes besides the operation's.
    pub changes: Vec<Change>,
    /// Its statement, unless the model declares none.
    pub span: Option<Span>,
}

impl Scenario {
    pub(super) fn roots_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let changes = self.changes.iter_mut().flat_map(Change::roots_mut);
        [&mut self.load_factor, &mut self.generation_factor].into_iter().chain(changes)
    }
}

/// The value in one scenario of a node that reads no decision and nothing solved. Such a node reads no other scenario.
pub(crate) fn given_value(graph: &Graph, given: &[Arc<[f64]>], id: NodeId, scenario: u32) -> f64 {
    let read =
        |input| if let Input::Given(column) = input { given[column as usize][scenario as usize] } else { f64::NAN };
    if graph[id].operands().next().is_none() {
        return graph[id].evaluate(|_| f64::NAN, read);
    }
    let mut values = FxHashMap::default();
    for node in graph.cone(id) {
        values.insert(node, graph[node].evaluate(|operand| values[&operand], read));
    }
    values[&id]
}

/// In which scenarios a node's value is needed.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    Nowhere,
    Only(u32),
    Several,
}

impl Problem {
    /// Whether the model has `scenario` statements.
    pub fn declares_scenarios(&self) -> bool {
        self.scenarios[0].span.is_some()
    }

    /// A node's value in a scenario, if that is known before solving.
    pub fn given_value(&self, id: NodeId, scenario: u32) -> Option<f64> {
        self.graph.is_given(id).then(|| given_value(&self.graph, &self.given, id, scenario))
    }

    /// Whether a node has a different value in each of several scenarios.
    pub fn varies(&self, id: NodeId) -> bool {
        self.scenarios.len() > 1 && self.graph.varies(id)
    }

    /// The problem with only the scenarios that stand for others, which every sum then counts in their place.
    /// No decision may be made per scenario, and nothing may read the previous one.
    pub fn with_stand_ins(&self, stand_ins: &[u32]) -> Problem {
        let kept: Vec<u32> =
            (0..).zip(stand_ins).filter(|(own, stand_in)| own == *stand_in).map(|(own, _)| own).collect();
        let mut fewer = self.clone();
        fewer.scenarios = (0..)
            .zip(&kept)
            .map(|(previous, &own)| Scenario { previous, ..self.scenarios[own as usize].clone() })
            .collect();
        fewer.given = self.given.iter().map(|column| kept.iter().map(|&own| column[own as usize]).collect()).collect();
        let mut fewer = fewer.rebuilt(|old, roots| {
            let mut graph = Graph::default();
            let mut new = vec![graph.constant(f64::NAN); old.ids().len()];
            for id in old.reachable(roots) {
                new[id.index()] = match old[id] {
                    Node::At(scenario, inner) => graph
                        .at(kept.partition_point(|&own| own < stand_ins[scenario as usize]) as u32, new[inner.index()]),
                    ref node => graph.rebuild(node, |_, operand| new[operand.index()]),
                };
            }
            (graph, new)
        });
        for requirement in &mut fewer.requirements {
            let mut seen = rustc_hash::FxHashSet::default();
            requirement.constraints.retain(|constraint| seen.insert(constraint.holds));
        }
        fewer.compacted()
    }

    /// A new graph for the roots, in which what one scenario alone needs does not vary. In
    /// `sum((price[s] * losses) at s for s in scenarios)`, each product would otherwise be computed in every scenario.
    pub(super) fn narrowed(&self, roots: Vec<NodeId>) -> (Graph, Vec<NodeId>) {
        let demands = self.demands(roots);
        let mut graph = Graph::default();
        let mut new = vec![graph.constant(f64::NAN); demands.len()];
        for id in self.graph.ids() {
            graph.span = self.graph.span(id);
            let read_at = |graph: &mut Graph, scenario: u32, id: NodeId| match graph[id] {
                Node::Input(Input::Given(column)) => graph.constant(self.given[column as usize][scenario as usize]),
                _ => graph.at(scenario, id),
            };
            let node = &self.graph[id];
            new[id.index()] = match (demands[id.index()], node) {
                (Demand::Nowhere, _) => continue,
                (_, &Node::At(scenario, inner)) => read_at(&mut graph, scenario, new[inner.index()]),
                (Demand::Only(scenario), &Node::Previous(inner)) => {
                    read_at(&mut graph, self.scenarios[scenario as usize].previous, new[inner.index()])
                }
                (Demand::Only(scenario), _) if self.graph.varies(id) && !matches!(node, Node::Input(_)) => {
                    graph.rebuild(node, |graph, operand| read_at(graph, scenario, new[operand.index()]))
                }
                _ => graph.rebuild(node, |_, operand| new[operand.index()]),
            };
        }
        (graph, new)
    }

    fn demands(&self, roots: Vec<NodeId>) -> Vec<Demand> {
        let mut demands = vec![Demand::Nowhere; self.graph.ids().len()];
        for root in roots {
            demands[root.index()] = Demand::Several;
        }
        for id in self.graph.ids().rev() {
            let passed = match (demands[id.index()], &self.graph[id]) {
                (Demand::Nowhere, _) => continue,
                (_, Node::At(scenario, _)) => Demand::Only(*scenario),
                (_, Node::Peak(_)) => Demand::Several,
                (Demand::Only(scenario), Node::Previous(_)) => Demand::Only(self.scenarios[scenario as usize].previous),
                (own, _) => own,
            };
            for operand in self.graph[id].operands() {
                let demand = &mut demands[operand.index()];
                *demand = if *demand == Demand::Nowhere || *demand == passed { passed } else { Demand::Several };
            }
        }
        demands
    }
}
