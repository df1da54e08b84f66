//! A whole power flow as tables, for `grid flow`, reports and the editor.

mod export;
mod operated;
mod prices;
mod survey;
mod units;

use gridlang_compiler::problem::Mode;
use gridlang_flow::{Diverged, Grid, Patch, Workspace};
use gridlang_network::{BranchField, BusField, Field, Network};
pub use operated::Operated;
use serde::Serialize;
pub use survey::{Breach, Extreme, Survey};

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
    /// Only [`Operated::full_flow`] gives these and the prices.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<UnitState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price_unit: Option<String>,
    /// Whole sentences for the reader.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BusState {
    pub bus: u32,
    pub voltage: f64,
    pub angle: f64,
    /// What it draws in this state, less what units give as a fixed power.
    pub p_load: f64,
    pub q_load: f64,
    /// By how much one more MW of load here worsens the first objective.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
}

/// A unit that acts on the network.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct UnitState {
    pub device: String,
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bus: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub branch: Option<[u32; 3]>,
    /// What it gives to its bus.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_out: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub q_out: Option<f64>,
    /// What enters its branch at the from end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub q: Option<f64>,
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
    let (grid, patch) = (ready(network, reactive_limits)?, Patch::default());
    let mut workspace = Workspace::new(&grid);
    let solution = workspace.solve_patch(&patch).map_err(|diverged| no_solution(network, &diverged))?;
    Ok(tabulate(network, &Solution::Ac(solution)))
}

fn ready(network: &Network, reactive_limits: bool) -> Result<Grid, String> {
    let faults: Vec<String> = network.electrical_faults().into_iter().map(|fault| fault.message).collect();
    if !faults.is_empty() {
        return Err(faults.join("; "));
    }
    Ok(Grid::starting_from(network, reactive_limits, &Patch::default()))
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
    if !problem.is_dc() && problem.operation.mode != Mode::Optimal && prepared.grid(problem).is_none() {
        return Err("The model has no power flow.".into());
    }
    if !with_devices {
        // Under `operation optimal` this drops the dispatch too, which was chosen for the devices.
        plan = Plan { vars: plan.vars, ..Plan::default() };
    }
    with_state(study, &plan, scenario, |solved| tabulate(&problem.network, &solved.solution))
}

fn with_state<T>(study: &Study, plan: &Plan, scenario: usize, read: impl Fn(&Solved) -> T) -> Result<T, String> {
    let groups = &study.prepared.states.groups;
    let mut result = Err("The model has no such scenario.".into());
    if let Some(state) = groups.iter().position(|group| group.contains(&(scenario as u32))) {
        with_states(study, plan, &[state as u32], &mut |own, solved| {
            if own == scenario {
                result = solved.map(&read);
            }
        });
    }
    result
}

/// Hears of a scenario's position with its power flow, or with a sentence on why it has none.
type Visitor<'v> = dyn FnMut(usize, Result<&Solved, String>) + 'v;

/// Solves some states of a plan, also of a model that reads nothing from them.
fn with_states(study: &Study, plan: &Plan, states: &[u32], visit: &mut Visitor) {
    let (problem, prepared, network) = (&study.problem, &study.prepared, &study.problem.network);
    let mut pass_on = |scenario: u32, state: Option<Result<&Solved, &Diverged>>| {
        let state = state.ok_or_else(|| "The plan has no dispatch for this state.".to_owned());
        visit(scenario as usize, state.and_then(|state| state.map_err(|diverged| no_solution(network, diverged))));
    };
    if problem.operation.mode != Mode::Topology {
        return each_state(problem, prepared, plan, states, &mut pass_on);
    }
    if problem.is_dc() {
        return each_dc_state(problem, prepared, plan, states, &mut pass_on);
    }
    let own = prepared.grid(problem).is_none().then(|| ready(network, network.asks_for_reactive_limits()));
    let mut patcher = Patcher::new(problem, &prepared.states);
    for &scenario in states.iter().flat_map(|&state| &prepared.states.groups[state as usize]) {
        let grid = match (&own, prepared.grid(problem)) {
            (Some(Ok(grid)), _) | (_, Some(grid)) => grid,
            (own, _) => {
                visit(scenario as usize, Err(own.iter().filter_map(|own| own.as_ref().err().cloned()).collect()));
                continue;
            }
        };
        let (mut workspace, patch) = (Workspace::new(grid), patcher.patch(plan, scenario));
        match workspace.solve_patch(&patch) {
            Ok(solution) => visit(scenario as usize, Ok(&Solved::new(Solution::Ac(solution), &plan.units, &[]))),
            Err(diverged) => visit(scenario as usize, Err(no_solution(network, &diverged))),
        }
    }
}

pub(crate) fn tabulate(network: &Network, solution: &Solution) -> PowerFlow {
    let patch = solution.patch();
    let buses = network.bus_ids().map(|id| {
        let (voltage, load) = (solution.voltage(id), |field| patch.value(network, Field::Bus(id, field)));
        let rise = network[id].load_rise(voltage).map(|rise| patch.load_factor * rise);
        let (p_load, q_load) = (load(BusField::PLoad) + rise[0], load(BusField::QLoad) + rise[1]);
        BusState { bus: network[id].number, voltage, angle: solution.angle(id), p_load, q_load, price: None }
    });
    let branches = network.branch_ids().map(|id| {
        let (branch, [from, to]) = (&network[id], solution.branch(id));
        let flow = from.p.hypot(from.q).max(to.p.hypot(to.q));
        let [rating, in_service] =
            [BranchField::Rating, BranchField::InService].map(|field| patch.value(network, Field::Branch(id, field)));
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
        ..PowerFlow::default()
    }
}
