//! A problem written out for each scenario, as an optimisation form needs it.

use std::collections::BTreeMap;

use gridlang_network::Field;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Binary, Change, Constraint, Element, Fold, Graph, Input, Node, NodeId, Operator, Problem, Regulator, SeriesSource,
    Slot,
};

/// The network in one scenario, with each changed field as a node that covers every plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// These two scale the fields that `fields` leaves out.
    pub load_factor: NodeId,
    pub generation_factor: NodeId,
    pub fields: BTreeMap<Field, NodeId>,
    /// Each counts only where its slot has a unit. They are in the order of their slots.
    pub regulators: Vec<(Slot, Regulator)>,
    pub sources: Vec<(Slot, SeriesSource)>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unrolled {
    /// Only its objectives and requirements hold nodes. Each constraint is for one scenario, which ends its `at`.
    /// No node reads [`Input::Given`], [`Input::Field`] or [`Input::Share`], and an input that varies is read only as
    /// [`Graph::as_input`] gives it.
    pub problem: Problem,
    /// For each scenario.
    pub states: Vec<State>,
    /// The nodes that are a duty's largest value over the scenarios, in order.
    pub ratings: Vec<NodeId>,
}

impl Graph {
    /// The input that a node of an unrolled problem reads, and in which scenario. That is 0 if it does not vary.
    pub fn as_input(&self, id: NodeId) -> Option<(Input, u32)> {
        match self[id] {
            Node::Input(input) => Some((input, 0)),
            Node::At(scenario, inner) => self.as_input(inner).map(|(input, _)| (input, scenario)),
            _ => None,
        }
    }
}

impl Problem {
    /// About how many nodes [`Problem::unrolled`] would make.
    pub fn unrolled_size(&self) -> usize {
        let varying = self.graph.ids().filter(|&id| self.graph.varies(id)).count();
        let shared_changes = self.operation.changes.len() + self.unit_changes().count();
        self.graph.ids().len() + (varying + shared_changes) * self.scenarios.len()
    }

    pub fn unrolled(&self) -> Unrolled {
        let mut unroller = Unroller::new(self);
        let mut problem = Problem { graph: Graph::default(), values: Vec::new(), ..self.clone() };
        for objective in &mut problem.objectives {
            objective.node = unroller.node(0, objective.node);
        }
        for requirement in &mut problem.requirements {
            requirement.constraints = unroller.constraints(&requirement.constraints);
        }
        let states: Vec<State> = (0..self.scenarios.len() as u32).map(|scenario| unroller.state(scenario)).collect();
        // What is left would point into the old graph. A device's effects keep their fields, which say what it is for.
        let (objectives, requirements) =
            (std::mem::take(&mut problem.objectives), std::mem::take(&mut problem.requirements));
        let blank = unroller.graph.constant(f64::NAN);
        for root in problem.roots_mut() {
            *root = blank;
        }
        unroller.ratings.sort_unstable();
        Unrolled {
            problem: Problem { graph: unroller.graph, objectives, requirements, ..problem },
            states,
            ratings: unroller.ratings,
        }
    }
}

/// A change, and the unit that makes it, if one does.
type Cause<'a> = (&'a Change, Option<Slot>);

struct Unroller<'a> {
    problem: &'a Problem,
    graph: Graph,
    /// A node that does not vary stands under the first scenario.
    done: FxHashMap<(u32, NodeId), NodeId>,
    /// The changes of the operation and of the units, in that order.
    shared: BTreeMap<Field, Vec<Cause<'a>>>,
    ratings: Vec<NodeId>,
}

impl<'a> Unroller<'a> {
    fn new(problem: &'a Problem) -> Self {
        let mut shared: BTreeMap<Field, Vec<Cause>> = BTreeMap::new();
        for change in &problem.operation.changes {
            shared.entry(change.field).or_default().push((change, None));
        }
        for (slot, effect) in problem.effects() {
            for change in &effect.changes {
                shared.entry(change.field).or_default().push((change, Some(slot)));
            }
        }
        Unroller { problem, graph: Graph::default(), done: FxHashMap::default(), shared, ratings: Vec::new() }
    }

    fn node(&mut self, scenario: u32, id: NodeId) -> NodeId {
        let (problem, old) = (self.problem, &self.problem.graph);
        let scenario = if old.varies(id) { scenario } else { 0 };
        if let Some(&known) = self.done.get(&(scenario, id)) {
            return known;
        }
        let new = match old[id] {
            Node::Input(input) => {
                self.graph.span = old.span(id);
                self.input(scenario, input)
            }
            Node::At(other, inner) => self.node(other, inner),
            Node::Previous(inner) => self.node(problem.scenarios[scenario as usize].previous, inner),
            Node::Peak(inner) => {
                let each: Vec<NodeId> =
                    (0..problem.scenarios.len() as u32).map(|other| self.node(other, inner)).collect();
                self.graph.span = old.span(id);
                let peak = self.graph.fold(Fold::Max, each);
                self.ratings.push(peak);
                peak
            }
            ref node => {
                let operands: Vec<NodeId> = node.operands().map(|operand| self.node(scenario, operand)).collect();
                let mut operands = operands.into_iter();
                self.graph.span = old.span(id);
                self.graph.rebuild(node, |_, old| operands.next().unwrap_or(old))
            }
        };
        self.done.insert((scenario, id), new);
        new
    }

    fn input(&mut self, scenario: u32, input: Input) -> NodeId {
        match input {
            Input::Given(column) => self.graph.constant(self.problem.given[column as usize][scenario as usize]),
            Input::Field(field) => self.field(scenario, field, None),
            Input::Share(slot, field) => {
                let Some(bus) = self.problem.site(slot).bus() else { return self.graph.constant(0.0) };
                let [with, without] =
                    [None, Some(slot)].map(|absent| self.field(scenario, Field::Bus(bus, field), absent));
                self.graph.sum(0.0, [(1.0, with), (-1.0, without)])
            }
            _ => {
                let leaf = self.graph.input(input);
                if self.problem.scenarios.len() == 1 { leaf } else { self.graph.at(scenario, leaf) }
            }
        }
    }

    fn constraints(&mut self, constraints: &[Constraint]) -> Vec<Constraint> {
        let (mut unrolled, mut seen) = (Vec::with_capacity(constraints.len()), FxHashSet::default());
        for Constraint { holds, at } in constraints {
            if !self.problem.varies(*holds) {
                unrolled.push(Constraint { holds: self.node(0, *holds), at: at.clone() });
                continue;
            }
            for scenario in 0..self.problem.scenarios.len() as u32 {
                let holds = self.node(scenario, *holds);
                if self.graph.as_constant(holds) != Some(1.0) && seen.insert(holds) {
                    let at = at.iter().copied().chain([Element::Scenario(scenario)]).collect();
                    unrolled.push(Constraint { holds, at });
                }
            }
        }
        unrolled
    }

    fn state(&mut self, scenario: u32) -> State {
        let own = &self.problem.scenarios[scenario as usize];
        let changed: Vec<Field> =
            self.shared.keys().copied().chain(own.changes.iter().map(|change| change.field)).collect();
        let mut state = State {
            load_factor: self.node(scenario, own.load_factor),
            generation_factor: self.node(scenario, own.generation_factor),
            fields: changed.into_iter().map(|field| (field, self.field(scenario, field, None))).collect(),
            regulators: Vec::new(),
            sources: Vec::new(),
        };
        for (slot, effect) in self.problem.effects() {
            if let Some(Regulator { voltage, limit }) = effect.regulator {
                let [voltage, limit] = [voltage, limit].map(|node| self.node(scenario, node));
                state.regulators.push((slot, Regulator { voltage, limit }));
            }
            if let Some(SeriesSource { shift, radius, angle, leakage }) = effect.source {
                let [shift, radius, angle, leakage] =
                    [shift, radius, angle, leakage].map(|node| self.node(scenario, node));
                state.sources.push((slot, SeriesSource { shift, radius, angle, leakage }));
            }
        }
        state
    }

    /// A field after every change but those of the `absent` unit.
    fn field(&mut self, scenario: u32, field: Field, absent: Option<Slot>) -> NodeId {
        let own = &self.problem.scenarios[scenario as usize];
        let mut causes: Vec<Cause> = self.shared.get(&field).cloned().unwrap_or_default();
        causes.extend(own.changes.iter().filter(|change| change.field == field).map(|change| (change, None)));
        causes.retain(|&(_, slot)| slot.is_none() || slot != absent);
        causes.sort_by_key(|(change, _)| change.operator);
        let (scaled, added) = causes.split_at(causes.partition_point(|(change, _)| change.operator != Operator::Add));

        let mut value = self.graph.constant(self.problem.network.field(field));
        for &cause in scaled {
            let (operand, applies) = self.operand(scenario, cause);
            let changed = match cause.0.operator {
                Operator::Set => operand,
                _ => self.graph.binary(Binary::Multiply, value, operand),
            };
            value = self.graph.choose(applies, changed, value);
        }
        if field.is_load() || field.is_generation() {
            let factor = self.node(scenario, if field.is_load() { own.load_factor } else { own.generation_factor });
            value = self.graph.binary(Binary::Multiply, value, factor);
        }
        let (mut terms, zero) = (vec![(1.0, value)], self.graph.constant(0.0));
        for &cause in added {
            let (operand, applies) = self.operand(scenario, cause);
            terms.push((1.0, self.graph.choose(applies, operand, zero)));
        }
        self.graph.sum(0.0, terms)
    }

    /// A change's value, and whether it applies.
    fn operand(&mut self, scenario: u32, (change, slot): Cause) -> (NodeId, NodeId) {
        let (value, when) = (self.node(scenario, change.value), change.when.map(|when| self.node(scenario, when)));
        self.graph.span =
            slot.map_or(self.problem.graph.span(change.value), |slot| self.problem.devices[slot.device as usize].span);
        let installed = slot.map(|slot| self.graph.installed(slot));
        (value, self.graph.fold(Fold::All, installed.into_iter().chain(when)))
    }
}
