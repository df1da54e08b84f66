//! The conic form of a problem: one model for every plan and scenario, whose relaxation bounds the objectives.
//!
//! Each plan that meets the constraints is a point of it, with its true state. What has no form here becomes a variable
//! that only a range limits, which weakens a bound and never falsifies it.

mod decisions;
mod groups;
mod logic;
mod tables;
mod translate;

pub(crate) use decisions::{Choice, ConicDecisions};
use gridlang_compiler::problem::{Fold, Graph, Input, Mode, Node, NodeId, Problem, Site, Slot, State, Unrolled};
use gridlang_conic::{Affine, Model, Ranges, Variable};
use gridlang_network::{GeneratorId, Network};
pub(crate) use groups::{Group, Members};
use rustc_hash::{FxHashMap, FxHashSet};
use translate::ConicTranslator;

use crate::equations::cones::{ConeCircuit, ConeFigures, ConeRegulator, ConeSource};

pub(crate) struct Conic {
    pub model: Model,
    /// The same without the objectives and the constraints, for a power flow.
    pub physics: Option<Model>,
    pub decisions: ConicDecisions,
    /// Each turned into one to minimise.
    pub objectives: Vec<Affine>,
    /// The variables among the squared voltages.
    pub squares: Vec<Variable>,
    /// The nodes of which nothing is known but a range.
    pub left_out: Vec<NodeId>,
    values: FxHashMap<NodeId, Affine>,
}

impl Conic {
    pub fn new(problem: &Problem, unrolled: &Unrolled) -> Conic {
        let (flat, network) = (&unrolled.problem, &*problem.network);
        let mut generators = vec![Vec::new(); network.buses.len()];
        for id in network.generator_ids() {
            generators[network[id].bus.index()].push(id);
        }
        let (mut translator, radial) = (ConicTranslator::new(problem, &flat.graph), radial_scenarios(flat));
        for (scenario, state) in (0..).zip(&unrolled.states) {
            let figures = translator.figures(state, &generators, radial.contains(&scenario));
            translator.circuits.push(ConeCircuit::new(&mut translator.model, figures));
        }
        let physics = (problem.operation.mode != Mode::Optimal).then(|| translator.model.clone());
        for constraint in flat.constraints() {
            translator.require(constraint.holds);
        }
        let objectives = flat.objectives.iter().map(|it| translator.value(it.node) * it.sense.sign()).collect();
        let ConicTranslator { model, decisions, circuits, values, left_out, .. } = translator;
        let squares = circuits.iter().flat_map(|circuit| &circuit.squares).filter_map(Affine::as_variable).collect();
        Conic { model, physics, decisions, objectives, squares, left_out, values }
    }

    /// The innermost part of an expression that the ranges leave unbounded.
    pub fn unbounded_part(&self, graph: &Graph, root: NodeId, ranges: &Ranges) -> Option<NodeId> {
        let is_unbounded = |id: &NodeId| self.values.get(id).is_some_and(|value| !ranges.of(value).is_finite());
        graph.cone(root).into_iter().find(is_unbounded)
    }
}

/// The scenarios in which a constraint asks for a radial network, whatever is decided.
fn radial_scenarios(flat: &Problem) -> FxHashSet<u32> {
    let mut waiting: Vec<NodeId> = flat.constraints().map(|constraint| constraint.holds).collect();
    let (mut scenarios, mut seen) = (FxHashSet::default(), FxHashSet::default());
    while let Some(id) = waiting.pop() {
        match (&flat.graph[id], flat.graph.as_input(id)) {
            (_, Some((Input::Radial, scenario))) => _ = scenarios.insert(scenario),
            (Node::Fold(Fold::All, terms), _) if seen.insert(id) => waiting.extend(terms),
            _ => {}
        }
    }
    scenarios
}

/// About what the heavier branches carry, in pu.
fn usual_flow(network: &Network) -> f64 {
    let load: f64 = network.buses.iter().map(|bus| bus.p_load.hypot(bus.q_load)).sum();
    let flow = 5.0 * load / network.base_mva / (network.buses.len() as f64).sqrt();
    if flow > 0.0 { flow.clamp(1e-4, 1.0) } else { 1.0 }
}

impl<'a> ConicTranslator<'a> {
    fn figures(&mut self, state: &State, generators: &'a [Vec<GeneratorId>], is_radial: bool) -> ConeFigures<'a> {
        let problem = self.problem;
        let mut figures = ConeFigures {
            network: &problem.network,
            mode: problem.operation.mode,
            is_radial,
            load_factor: self.value(state.load_factor),
            generation_factor: self.value(state.generation_factor),
            changed: FxHashMap::default(),
            regulators: Vec::new(),
            sources: Vec::new(),
            generators,
            regulated: problem.network.regulated_buses(),
            usual_flow: usual_flow(&problem.network),
        };
        for (&field, &node) in &state.fields {
            figures.changed.insert(field, self.graph.as_constant(node).map_or_else(|| self.value(node), Affine::from));
        }
        for &(slot, own) in &state.regulators {
            let Site::Bus(bus) = problem.site(slot) else { continue };
            figures.regulators.push(ConeRegulator { slot, bus, limit: self.where_installed(slot, own.limit) });
        }
        for &(slot, own) in &state.sources {
            let Site::Branch(branch) = problem.site(slot) else { continue };
            figures.sources.push(ConeSource {
                slot,
                branch,
                installed: self.decisions.installed(slot),
                model: problem.devices[slot.device as usize].model,
                shift: self.where_installed(slot, own.shift) * 1_f64.to_radians(),
                radius: self.where_installed(slot, own.radius),
                angle: self.value(own.angle) * 1_f64.to_radians(),
                leakage: self.where_installed(slot, own.leakage),
            });
        }
        figures
    }

    fn where_installed(&mut self, slot: Slot, id: NodeId) -> Affine {
        let value = self.value(id);
        self.model.product(&self.decisions.installed(slot).into(), &value)
    }
}
