//! What all the forms of one DC model share.

use std::collections::BTreeSet;
use std::sync::Arc;

use gridlang_compiler::problem::{Domain, Element, Input, Interval, NodeId, Problem, Slot, State, Unrolled};
use gridlang_network::{BranchField, Field};

use super::super::Limit;
use super::super::views::Views;
use super::{DcScope, Detail, Extent};
use crate::obstacle::Obstacle;
use crate::plan::{Plan, Unit};

pub(crate) struct DcModel {
    pub(super) views: Arc<Views>,
    pub(in super::super) bounds: Vec<Interval>,
    /// The scenarios that every form has. Each of the others joins when a plan is found to break it.
    first: BTreeSet<u32>,
    /// For each constraint, the one of those others that it reads.
    deferred: Vec<Vec<Option<u32>>>,
    /// For the `var`s and then for each device's settings, which ones a linear program chooses for a plan.
    free: Vec<Vec<bool>>,
    /// Whether those are all the continuous decisions.
    pub frees_all: bool,
    /// Decisions on twin circuits, of which the first may be taken to be at least the second.
    pub ordered: Vec<[Input; 2]>,
    pub(super) reads_angles: bool,
    /// Why only single plans have a linear form, if that is so.
    pub obstacle: Option<Obstacle>,
}

impl DcModel {
    pub fn new(problem: &Problem, unrolled: &Unrolled) -> Result<DcModel, Obstacle> {
        let flat = &unrolled.problem;
        let (first, deferred) = defer(problem, unrolled);
        let free = free_decisions(unrolled);
        let mut model = DcModel {
            views: Arc::new(Views::new(problem)),
            bounds: flat.bounds(),
            first,
            deferred,
            frees_all: domains(flat)
                .zip(free.iter().flatten())
                .all(|(domain, &is_free)| is_free || domain.levels().is_some()),
            free,
            ordered: problem.ordered_decisions(unrolled),
            reads_angles: flat.graph.inputs(flat.scored_nodes()).any(|(_, input)| matches!(input, Input::Angle(_))),
            obstacle: None,
        };
        // The last scenario stands for those that may join.
        let mut detail = model.first_detail();
        detail.scenarios.insert(problem.scenarios.len() as u32 - 1);
        let caps = vec![0.0; problem.objectives.len().saturating_sub(1)];
        let try_form =
            |model: &DcModel, extent| DcScope { model, unrolled, detail: &detail, extent }.form(&caps).map(drop);
        model.obstacle = try_form(&model, Extent::Everything).err();
        if model.obstacle.is_some() {
            let placed = (0..).zip(&problem.devices).filter(|(_, device)| device.count.max > 0.0);
            let units = placed.map(|(device, _)| Unit::at(problem, Slot { device, site: 0 })).collect();
            let sample = Plan { units, ..Plan::empty(problem) };
            if try_form(&model, Extent::Continuous(&sample)).is_err() {
                model.free = model.free.iter().map(|own| vec![false; own.len()]).collect();
                model.frees_all = false;
                try_form(&model, Extent::Dispatch(&sample))?;
            }
        }
        Ok(model)
    }

    pub fn first_detail(&self) -> Detail {
        Detail { scenarios: self.first.clone(), ..Detail::default() }
    }

    /// Whether a linear program chooses a plan's `var`, or with a device, the setting at this position.
    pub fn is_free(&self, device: Option<u32>, index: usize) -> bool {
        self.free[device.map_or(0, |device| device as usize + 1)][index]
    }

    pub fn frees_any(&self) -> bool {
        self.free.iter().flatten().any(|&is_free| is_free)
    }

    pub(super) fn deferred_to(&self, limit: Limit) -> Option<u32> {
        if let Limit::Constraint { requirement, turn } = limit { self.deferred[requirement][turn] } else { None }
    }
}

fn domains(problem: &Problem) -> impl Iterator<Item = Domain> {
    let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|entry| entry.domain());
    problem.vars.iter().map(|var| var.domain()).chain(settings)
}

fn state_nodes(state: &State) -> impl Iterator<Item = NodeId> {
    let sources = state.sources.iter().flat_map(|(_, source)| [source.shift, source.leakage]);
    state.fields.values().copied().chain(sources).chain([state.load_factor, state.generation_factor])
}

/// The scenarios that are needed from the start, and for each constraint the other one that it reads, if any.
fn defer(problem: &Problem, unrolled: &Unrolled) -> (BTreeSet<u32>, Vec<Vec<Option<u32>>>) {
    let (flat, graph) = (&unrolled.problem, &unrolled.problem.graph);
    let scenario_of = |id: NodeId| match graph.as_input(id)? {
        (Input::Var(var), _) => flat.vars[var as usize].scenario,
        (input, scenario) => input.varies().then_some(scenario),
    };
    let read_by = |node: NodeId| graph.cone(node).into_iter().filter_map(scenario_of);
    let mut first = BTreeSet::from([0]);
    first.extend(flat.objectives.iter().flat_map(|objective| read_by(objective.node)));
    for (own, state) in (0..).zip(&unrolled.states) {
        let varying = state_nodes(state).filter(|&node| problem.scenarios.len() > 1 && !graph.is_given(node));
        first.extend(varying.flat_map(read_by).filter(|&scenario| scenario != own));
    }
    let mut deferred = Vec::new();
    for (written, requirement) in problem.requirements.iter().zip(&flat.requirements) {
        // A plan's check blames a scenario only for the constraints that vary.
        let varies = written.constraints.iter().all(|constraint| problem.varies(constraint.holds));
        let mut owners = Vec::new();
        for constraint in &requirement.constraints {
            let own = match constraint.at.last() {
                Some(&Element::Scenario(own)) if varies => Some(own),
                _ => None,
            };
            let read: Vec<u32> = read_by(constraint.holds).collect();
            owners.push(own.filter(|own| read.contains(own)));
            first.extend(read.into_iter().filter(|&scenario| Some(scenario) != own));
        }
        deferred.push(owners);
    }
    (first, deferred)
}

/// The continuous decisions, but for those that scale a reactance: with them free, a plan's program would not be linear.
fn free_decisions(unrolled: &Unrolled) -> Vec<Vec<bool>> {
    let flat = &unrolled.problem;
    let is_continuous = |domain: Domain| domain.levels().is_none();
    let mut free: Vec<Vec<bool>> = vec![flat.vars.iter().map(|var| is_continuous(var.domain())).collect()];
    for device in &flat.devices {
        free.push(device.settings.iter().map(|entry| is_continuous(entry.domain())).collect());
    }
    let mut reactances = Vec::new();
    for state in &unrolled.states {
        let scales = |field: &Field| matches!(field, Field::Branch(_, BranchField::X | BranchField::Ratio));
        reactances.extend(state.fields.iter().filter(|(field, _)| scales(field)).map(|(_, &node)| node));
        reactances.extend(state.sources.iter().map(|(_, source)| source.leakage));
    }
    for (input, scenario) in flat.graph.reachable(reactances).into_iter().filter_map(|id| flat.graph.as_input(id)) {
        match input {
            Input::Var(var) => free[0][var as usize] = false,
            Input::Setting(slot, index) | Input::ScenarioSetting(slot, index) => {
                let device = slot.device as usize;
                free[device + 1][flat.devices[device].setting_in(index.into(), scenario)] = false;
            }
            _ => {}
        }
    }
    free
}
