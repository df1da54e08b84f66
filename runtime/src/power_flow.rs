//! A whole power flow as tables, for `grid flow`, reports and the editor.

use gridlang_compiler::diagnostic::join_words;
use gridlang_flow::{Case, Diverged, Grid, Setup, Solution, Workspace};
use gridlang_network::Network;
use serde::Serialize;

use crate::limits::broken_limits;
use crate::opf;
use crate::outcome::{FORMAT, Point};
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
}

#[derive(Clone, Debug, Serialize)]
pub struct GeneratorState {
    pub bus: u32,
    pub p: f64,
    pub q: f64,
}

/// The power flow of a network whose elements are all in service, or a sentence on why there is none.
pub fn of_network(network: &Network, reactive_limits: bool) -> Result<PowerFlow, String> {
    let grid = Grid::new(network, Setup { reactive_limits, ..Setup::default() });
    let grid = grid.map_err(|faults| faults.into_iter().map(|fault| fault.message).collect::<Vec<_>>().join("; "))?;
    solve(network, &grid, &grid.base_case())
}

/// The power flow under a result's plan, or at its load but without its devices. `None` if there is none.
pub fn of_plan(study: &Study, point: &Point, with_devices: bool) -> Option<PowerFlow> {
    let (plan, _) = read_plan(&study.problem, point).ok()?;
    if let Some(point) = &plan.operating_point {
        // The dispatch is chosen for the devices, so it says nothing of the network without them.
        let flow = with_devices.then(|| {
            opf::with_flow(study, &plan, point, |solved| Some(tabulate(&study.problem.network, &solved.ok()?.solution)))
        });
        return flow.flatten();
    }
    let mut case = Case::default();
    study.case_builder().fill(&plan, &mut case);
    case.devices.retain(|_| with_devices);
    solve(&study.problem.network, study.grid()?, &case).ok()
}

fn solve(network: &Network, grid: &Grid, case: &Case) -> Result<PowerFlow, String> {
    let mut workspace = Workspace::new(grid);
    let solution = workspace.solve(case).map_err(|diverged| no_solution(network, &diverged))?;
    Ok(tabulate(network, &solution))
}

pub(crate) fn no_solution(network: &Network, diverged: &Diverged) -> String {
    let worst = diverged.worst().iter().map(|mismatch| match mismatch.p.hypot(mismatch.q) {
        size if size.is_finite() => format!("bus {} ({size:.1} MVA)", network[mismatch.bus].number),
        _ => format!("bus {}", network[mismatch.bus].number),
    });
    match join_words(worst.collect(), "and").as_str() {
        "" => "The power flow does not converge.".into(),
        worst => format!("The power flow does not converge. The worst mismatch is at {worst}."),
    }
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
        BranchState {
            branch: [network[branch.from].number, network[branch.to].number, branch.circuit],
            p: from.p,
            q: from.q,
            p_to: to.p,
            q_to: to.q,
            flow,
            loading: if branch.rating > 0.0 { flow / branch.rating } else { 0.0 },
            loss: from.p + to.p,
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
