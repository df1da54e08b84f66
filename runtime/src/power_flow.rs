//! A whole power flow as tables, for `grid flow`, reports and the editor.

use gridlang_compiler::problem::Mode;
use gridlang_flow::{Diverged, Grid, Patch, Workspace};
use gridlang_network::{BranchField, Field, Network};
use serde::Serialize;

use crate::evaluate::{Patcher, Solution, Solved, broken_limits, each_dc_state, each_state, no_solution};
use crate::outcome::{FORMAT, Point};
use crate::plan::Plan;
use crate::study::Study;
use crate::verify::read_plan;

/// Each table is in the order of the network's in-service elements.
#[derive(Clone, Debug, Default, Serialize)]
pub struct PowerFlow {
    pub format: u32,
    pub converged: bool,
    pub losses: f64,
    pub buses: Vec<BusState>,
    pub branches: Vec<BranchState>,
    pub generators: Vec<GeneratorState>,
    /// A sentence for each of the network's own limits that is broken.
    pub violations: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BusState {
    pub bus: u32,
    pub voltage: f64,
    pub angle: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct BranchState {
    /// The from bus, the to bus and the circuit.
    pub branch: [u32; 3],
    /// At the from end.
    pub p: f64,
    pub q: f64,
    pub p_to: f64,
    pub q_to: f64,
    pub flow: f64,
    /// 0 if unrated.
    pub loading: f64,
    pub loss: f64,
    /// An open branch carries nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub open: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct GeneratorState {
    pub bus: u32,
    pub p: f64,
    pub q: f64,
}

/// The power flow of a network whose elements are all in service, or a sentence on why there is none.
pub fn of_network(network: &Network, reactive_limits: bool) -> Result<PowerFlow, String> {
    let faults: Vec<String> = network.electrical_faults().into_iter().map(|fault| fault.message).collect();
    if !faults.is_empty() {
        return Err(faults.join("; "));
    }
    solve(network, &Grid::starting_from(network, reactive_limits, &Patch::default()), &Patch::default())
}

/// The power flow under a result's plan, or at its load but without its devices. `None` if there is none.
/// A model with several scenarios gives that of the first.
pub fn of_plan(study: &Study, point: &Point, with_devices: bool) -> Option<PowerFlow> {
    in_scenario(study, point, 0, with_devices).ok()
}

/// Like [`of_plan`] for the scenario at a position in the problem's, or a sentence on why there is none.
pub fn in_scenario(study: &Study, point: &Point, scenario: usize, with_devices: bool) -> Result<PowerFlow, String> {
    let (problem, prepared) = (&study.problem, &study.prepared);
    let (mut plan, _) =
        read_plan(problem, point).map_err(|error| format!("The plan does not fit the model: {}.", error.message))?;
    let is_own = |state: &u32| prepared.states.groups[*state as usize].contains(&(scenario as u32));
    let state = prepared.all_states.iter().copied().find(is_own).ok_or("The model has no such scenario.")?;
    let mut flow = Err("The plan has no dispatch for this state.".into());
    let mut keep = |_, state: Option<Result<&Solved, &Diverged>>| match state {
        Some(Ok(solved)) => flow = Ok(tabulate(&problem.network, &solved.solution)),
        Some(Err(diverged)) => flow = Err(no_solution(&problem.network, diverged)),
        None => {}
    };
    if problem.operation.mode == Mode::Optimal {
        // The dispatch is chosen for the devices, so it says nothing of the network without them.
        each_state(problem, prepared, &plan, &[state][..usize::from(with_devices)], &mut keep);
        return flow;
    }
    if !with_devices {
        plan = Plan { vars: plan.vars, ..Plan::default() };
    }
    if problem.is_dc() {
        each_dc_state(problem, prepared, &plan, &[state], &mut keep);
        return flow;
    }
    let grid = prepared.grid(problem).ok_or("The model has no power flow.")?;
    solve(&problem.network, grid, &Patcher::new(problem, &prepared.states).patch(&plan, scenario as u32))
}

fn solve(network: &Network, grid: &Grid, patch: &Patch) -> Result<PowerFlow, String> {
    let mut workspace = Workspace::new(grid);
    let solution = workspace.solve_patch(patch).map_err(|diverged| no_solution(network, &diverged))?;
    Ok(tabulate(network, &Solution::Ac(solution)))
}

pub(crate) fn tabulate(network: &Network, solution: &Solution) -> PowerFlow {
    let buses = network.bus_ids().map(|id| BusState {
        bus: network[id].number,
        voltage: solution.voltage(id),
        angle: solution.angle(id),
    });
    let branches = network.branch_ids().map(|id| {
        let (branch, [from, to]) = (&network[id], solution.branch(id));
        let flow = from.p.hypot(from.q).max(to.p.hypot(to.q));
        let [rating, in_service] = [BranchField::Rating, BranchField::InService]
            .map(|field| solution.patch().value(network, Field::Branch(id, field)));
        BranchState {
            branch: [network[branch.from].number, network[branch.to].number, branch.circuit],
            p: from.p,
            q: from.q,
            p_to: to.p,
            q_to: to.q,
            flow,
            loading: if rating > 0.0 { flow / rating } else { 0.0 },
            loss: from.p + to.p,
            open: in_service == 0.0,
        }
    });
    let generators = network.generator_ids().map(|id| {
        let output = solution.generator(id);
        GeneratorState { bus: network[network[id].bus].number, p: output.p, q: output.q }
    });
    PowerFlow {
        format: FORMAT,
        converged: true,
        losses: solution.losses(),
        buses: buses.collect(),
        branches: branches.collect(),
        generators: generators.collect(),
        violations: broken_limits(network, solution).into_iter().map(|(_, sentence)| sentence).collect(),
    }
}
