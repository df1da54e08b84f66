//! Puts a dispatch back into the Newton power flow, which shares no code with the optimal power flow's equations.

use gridlang_compiler::problem::{DeviceKind, Problem, Site};
use gridlang_compiler::units::quantity;
use gridlang_flow::{Case, Diverged, Grid, Setup, Solution, Workspace};
use gridlang_network::{Limits, Network};

use super::{OperatingPoint, reactive_range};
use crate::evaluate::Solved;
use crate::plan::Plan;
use crate::study::Study;

/// How far a limit may be passed, in pu and radians.
const TOLERANCE: f64 = 1e-6;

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

/// Each of the network's own limits that a solution breaks: by how much in pu or radians, and a sentence for it.
pub(crate) fn broken_limits(network: &Network, solution: &Solution) -> Vec<(f64, String)> {
    let mut broken = Vec::new();
    let mut check = |what: &dyn Fn() -> String, value: f64, Limits { min, max }, unit: &str, scale: f64| {
        let excess = (min - value).max(value - max) / scale;
        if excess > TOLERANCE {
            let (side, limit) = if value < min { ("below", min) } else { ("above", max) };
            broken.push((
                excess,
                format!("The {} is {}, {side} its limit of {}.", what(), quantity(value, unit), quantity(limit, unit)),
            ));
        }
    };
    let base = network.base_mva;
    for (id, bus) in network.bus_ids().zip(&network.buses) {
        let range = Limits { min: bus.v_min, max: bus.v_max };
        check(&|| format!("voltage of bus {}", bus.number), solution.voltage(id), range, "pu", 1.0);
    }
    for (id, generator) in network.generator_ids().zip(&network.generators) {
        let output = solution.generator(id);
        let what = || format!("output of the generator at bus {}", network[generator.bus].number);
        check(&what, output.p, generator.p_range, "MW", base);
        check(&what, output.q, reactive_range(network, generator), "Mvar", base);
    }
    for (id, branch) in network.branch_ids().zip(&network.branches) {
        if branch.rating > 0.0 {
            let [from, to] = solution.branch(id).map(|end| end.p.hypot(end.q));
            let what = || format!("flow in branch {}", network.branch_label(id));
            check(&what, from.max(to), Limits { min: 0.0, max: branch.rating }, "MVA", base);
        }
        if branch.angle_range != Limits::NONE {
            let apart = (solution.angle(branch.from) - solution.angle(branch.to) + 180.0).rem_euclid(360.0) - 180.0;
            let what = || format!("angle across branch {}", network.branch_label(id));
            check(&what, apart, branch.angle_range, "deg", 1_f64.to_degrees());
        }
    }
    broken
}
