//! A model's network under one plan, or under none.

use std::collections::HashSet;
use std::time::Duration;

use gridlang_compiler::problem::{Input, Mode, NodeId, Problem, Site};
use gridlang_network::Network;
use serde_json::{Map, Value};

use super::units::{Injection, injections};
use super::{PowerFlow, Survey, UnitState, export, prices, tabulate, with_state};
use crate::check::inspect;
use crate::evaluate::Solved;
use crate::outcome::Point;
use crate::plan::Plan;
use crate::study::Study;
use crate::verify::{dispatched, read_plan};

#[non_exhaustive]
pub struct Operated<'a> {
    model: &'a Study,
    /// The model less what its decisions change, where there is no plan.
    undecided: Option<Box<Study>>,
    plan: Plan,
}

impl<'a> Operated<'a> {
    /// Under `operation optimal` the point must have its dispatch, as one from [`crate::verify`] does.
    pub fn with_plan(model: &'a Study, point: &Point) -> Result<Self, String> {
        let (plan, _) = read_plan(&model.problem, point)
            .map_err(|error| format!("The plan does not fit the model: {}.", error.message))?;
        Ok(Operated { model, undecided: None, plan })
    }

    /// With no unit, and with what a decision would change as the network gives it. Under `operation optimal` the
    /// dispatch is the best one, which drops the model's `require`s if only units can meet them.
    pub fn without_plan(model: &'a Study, time_limit: Option<Duration>) -> Result<Self, String> {
        Self::reduced(model, undecided, time_limit)
    }

    /// The same, but a tie that `operation` closes only for the units to choose from is open, as the network gives it.
    pub fn before_plan(model: &'a Study, time_limit: Option<Duration>) -> Result<Self, String> {
        Self::reduced(model, unswitched, time_limit)
    }

    fn reduced(model: &'a Study, rest: fn(&Problem) -> Problem, time_limit: Option<Duration>) -> Result<Self, String> {
        let (problem, plan) = (&model.problem, Plan::empty(&model.problem));
        if problem.operation.mode == Mode::Topology {
            return Ok(Operated { model, undecided: None, plan });
        }
        let study = Study::as_written(rest(problem));
        if problem.operation.mode != Mode::Optimal {
            return Ok(Operated { model, undecided: Some(study.into()), plan });
        }
        let attempt = |study: Study| {
            let plan = dispatched(&study, &plan, time_limit).ok()?;
            let is_sound = inspect(&study, &plan).status.has_plan();
            is_sound.then(|| Operated { model, undecided: Some(study.into()), plan })
        };
        let has_requirements = !study.problem.requirements.is_empty();
        let unrequired = || Study::as_written(Problem { requirements: Vec::new(), ..rest(problem) });
        attempt(study)
            .or_else(|| has_requirements.then(|| attempt(unrequired()))?)
            .ok_or_else(|| "Without a plan, no dispatch was found within the network's limits.".into())
    }

    /// Whether a model has states without a plan. An optimal dispatch has none while a `var` is open.
    pub fn can_lack_plan(problem: &Problem) -> bool {
        problem.operation.mode != Mode::Optimal || problem.vars.iter().all(|var| var.range.is_fixed())
    }

    fn study(&self) -> &Study {
        self.undecided.as_deref().unwrap_or(self.model)
    }

    /// The power flow alone, in the scenario at a position in the problem's.
    pub fn flow(&self, scenario: usize) -> Result<PowerFlow, String> {
        let study = self.study();
        with_state(study, &self.plan, scenario, |solved| tabulate(&study.problem.network, &solved.solution))
    }

    /// The power flow, with what each unit gives and under `operation optimal` with each bus's price.
    pub fn full_flow(&self, scenario: usize) -> Result<PowerFlow, String> {
        let study = self.study();
        let mut flow = with_state(study, &self.plan, scenario, |solved| {
            let units = self.unit_states(solved, &injections(study, &self.plan, scenario, solved));
            PowerFlow { units, ..tabulate(&study.problem.network, &solved.solution) }
        })?;
        if study.problem.operation.mode == Mode::Optimal {
            prices::add(study, &self.plan, scenario, &mut flow);
        }
        Ok(flow)
    }

    /// A state as a network with no devices. `given` is the model's network with its elements out of service.
    pub fn network(&self, scenario: usize, given: &Network) -> Result<Network, String> {
        let study = self.study();
        let live = with_state(study, &self.plan, scenario, |solved| {
            export::as_network(&study.problem, &solved.solution, &injections(study, &self.plan, scenario, solved))
        })?;
        Ok(export::merged(given, live))
    }

    /// The extremes of all its states.
    pub fn survey(&self) -> Survey {
        Survey::of(self.study(), &self.plan)
    }

    /// The model's own values that the power flow settles, and that no open `var` enters.
    pub fn solved_values(&self) -> Map<String, Value> {
        let (problem, mut values) = (&self.study().problem, inspect(self.study(), &self.plan).point.values);
        let is_open = |input: Input| match input {
            Input::Var(var) => !problem.vars[var as usize].range.is_fixed(),
            Input::ScenarioVar(_) => true,
            _ => false,
        };
        let labelled = problem.values.iter().map(|value| (&value.name, value.node));
        for (name, node) in labelled {
            let inputs = inputs_of(problem, node);
            if !inputs.iter().any(|input| input.is_electrical()) || inputs.into_iter().any(is_open) {
                values.shift_remove(name);
            }
        }
        values
    }

    fn unit_states(&self, solved: &Solved, injections: &[Injection]) -> Vec<UnitState> {
        let (problem, mut states) = (&self.study().problem, Vec::new());
        let network = &problem.network;
        for unit in &self.plan.units {
            let device = &problem.devices[unit.slot.device as usize];
            let mut state =
                UnitState { device: device.name.clone(), kind: device.kind_name.into(), ..UnitState::default() };
            match problem.site(unit.slot) {
                _ if !device.is_electrical() => continue,
                Site::Bus(bus) => {
                    let own = injections.iter().find(|own| own.slot == unit.slot);
                    let [p, q] = own.map_or([0.0; 2], |own| own.output(solved.solution.voltage(bus)));
                    (state.bus, state.p_out, state.q_out) = (Some(network[bus].number), Some(p), Some(q));
                }
                Site::Branch(id) => {
                    let (branch, [through, _]) = (&network[id], solved.solution.branch(id));
                    state.branch = Some([network[branch.from].number, network[branch.to].number, branch.circuit]);
                    (state.p, state.q) = (Some(through.p), Some(through.q));
                }
            }
            states.push(state);
        }
        states
    }
}

fn inputs_of(problem: &Problem, node: NodeId) -> Vec<Input> {
    problem.graph.cone(node).into_iter().filter_map(|id| Some(problem.graph.as_input(id)?.0)).collect()
}

/// The problem less every change, factor and `require` that a decision enters.
fn undecided(problem: &Problem) -> Problem {
    let mut rest = problem.clone();
    let is_given = |node: NodeId| problem.graph.is_given(node);
    let one = rest.graph.constant(1.0);
    rest.operation.changes.retain(|change| change.nodes().all(is_given));
    for scenario in &mut rest.scenarios {
        scenario.changes.retain(|change| change.nodes().all(is_given));
        for factor in [&mut scenario.load_factor, &mut scenario.generation_factor] {
            *factor = if is_given(*factor) { *factor } else { one };
        }
    }
    rest.requirements.retain(|requirement| {
        let mut inputs = problem.graph.inputs(requirement.constraints.iter().map(|constraint| constraint.holds));
        !inputs.any(|(_, input)| input.is_decision() || input.is_observation())
    });
    for device in &mut rest.devices {
        device.count.min = 0.0;
    }
    rest
}

fn unswitched(problem: &Problem) -> Problem {
    let switched = problem.unit_changes().filter_map(|change| change.field.switched_branch());
    let ties: HashSet<_> = switched.filter(|&branch| !problem.network[branch].in_service).collect();
    let mut rest = undecided(problem);
    rest.operation.changes.retain(|change| change.field.switched_branch().is_none_or(|branch| !ties.contains(&branch)));
    rest
}
