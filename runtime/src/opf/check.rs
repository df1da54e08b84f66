//! Puts a dispatch back into the Newton power flow, which shares no code with the optimal power flow's equations.

use gridlang_compiler::problem::{DeviceKind, Problem, Site};
use gridlang_flow::{Case, Diverged, Grid, Setup, Workspace};
use gridlang_network::{Limits, Network};

use super::OperatingPoint;
use crate::evaluate::Solved;
use crate::limits::reactive_range;
use crate::plan::Plan;
use crate::study::Study;

/// Shows `look` the power flow of a plan at its operating point.
pub(crate) fn with_flow<T>(
    study: &Study,
    plan: &Plan,
    point: &OperatingPoint,
    look: impl FnOnce(Result<Solved, Diverged>) -> T,
) -> T {
    let mut case = Case::default();
    study.case_builder().fill(plan, &mut case);
    case.generation_factor = 1.0;
    let network = dispatched(&study.problem, plan, point);
    let grid = match point.voltages.is_empty() {
        true => Grid::new(&network, Setup { load_factor: case.load_factor, ..Setup::default() }),
        false => Grid::from_given_voltages(&network),
    };
    let grid = grid.expect("the compiler refuses a network on which no power flow can be posed");
    let mut workspace = Workspace::new(&grid);
    look(workspace.solve(&case).map(|solution| Solved { case: &case, solution }))
}

/// The network with its generators at the operating point. At each bus the last one holds the voltage, so that the
/// others keep their own reactive power, unless a STATCOM stands there to do so.
fn dispatched(problem: &Problem, plan: &Plan, point: &OperatingPoint) -> Network {
    let mut network = Network::clone(&problem.network);
    let mut is_regulated = vec![false; network.buses.len()];
    for unit in plan.units.iter().filter(|unit| problem.devices[unit.slot.device as usize].kind == DeviceKind::Statcom)
    {
        if let Site::Bus(bus) = problem.site(unit.slot) {
            is_regulated[bus.index()] = !network[bus].slack;
        }
    }
    for (generator, dispatch) in network.generators.iter_mut().zip(&point.generators).rev() {
        let Limits { min, max } = reactive_range(&problem.network, generator);
        let can_regulate = min < max || problem.network[generator.bus].slack;
        let regulates = can_regulate && !std::mem::replace(&mut is_regulated[generator.bus.index()], true);
        (generator.p, generator.q, generator.voltage) = (dispatch.p, dispatch.q, regulates.then_some(dispatch.voltage));
    }
    for (bus, &[voltage, angle]) in network.buses.iter_mut().zip(&point.voltages) {
        (bus.voltage, bus.angle) = (voltage, if bus.slack { bus.angle } else { angle });
    }
    network
}
