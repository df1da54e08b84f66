//! Puts a dispatch back into the Newton power flow, which shares no code with the optimal power flow's equations.

use gridlang_compiler::problem::Problem;
use gridlang_flow::{Diverged, Grid, Patch, Workspace};
use gridlang_network::{Field, GeneratorField, Limits, Network};

use super::{Patcher, Solution, Solved, reactive_range};
use crate::plan::{OperatingPoint, Plan};

/// Shows `look` the power flow of the loaded plan in one scenario, at its operating point.
pub(super) fn with_flow(
    problem: &Problem,
    patcher: &mut Patcher,
    plan: &Plan,
    (scenario, point): (u32, &OperatingPoint),
    look: impl FnOnce(Result<&Solved, &Diverged>),
) {
    let (mut patch, mut shares) = (Patch::default(), Vec::new());
    patcher.fill(plan, scenario, &mut patch, &mut shares);
    let network = dispatched(&problem.network, &patch, point);
    let mut limits = Vec::new();
    for id in network.generator_ids() {
        // A generator with no range keeps its `q`, which the dispatch is about to take the place of.
        let Limits { min, max } = reactive_range(&problem.network, &patch, id);
        if min == max {
            limits.extend([GeneratorField::QMin, GeneratorField::QMax].map(|end| (Field::Generator(id, end), min)));
        }
    }
    let is_dispatched =
        |field| matches!(field, Field::Generator(_, GeneratorField::P | GeneratorField::Q | GeneratorField::Voltage));
    limits.extend(patch.fields.iter().filter(|&&(field, _)| !is_dispatched(field)));
    limits.sort_by_key(|&(field, _)| field);
    limits.dedup_by_key(|&mut (field, _)| field);
    patch.fields = limits;
    patch.generation_factor = 1.0;
    let grid = match point.voltages.is_empty() {
        true => Grid::starting_from(&network, false, &patch),
        false => Grid::starting_at_given_voltages(&network),
    };
    let mut workspace = Workspace::new(&grid);
    look(
        workspace
            .solve_patch(&patch)
            .map(|solution| Solved::new(Solution::Ac(solution), &plan.units, &shares))
            .as_ref(),
    );
}

/// The network with its generators at the operating point. At each bus the last one holds the voltage, so that the
/// others keep their own reactive power, unless a unit's regulator stands there to do so.
fn dispatched(given: &Network, patch: &Patch, point: &OperatingPoint) -> Network {
    let mut network = given.clone();
    for bus in &mut network.buses {
        // The dispatch gives each generator's own voltage, and the power of a slack whose angle is free.
        (bus.regulates, bus.slack) = (None, bus.slack && !bus.free_angle);
    }
    let mut is_regulated = vec![false; network.buses.len()];
    for regulator in &patch.regulators {
        is_regulated[regulator.bus.index()] = !network[regulator.bus].slack;
    }
    for (id, dispatch) in given.generator_ids().zip(&point.generators).collect::<Vec<_>>().into_iter().rev() {
        let (Limits { min, max }, bus) = (reactive_range(given, patch, id), given[id].bus);
        let runs = patch.value(given, Field::Generator(id, GeneratorField::InService)) != 0.0;
        let is_free = min < max && given.q_per_p(id).is_none();
        let regulates =
            runs && (is_free || given[bus].slack) && !std::mem::replace(&mut is_regulated[bus.index()], true);
        let generator = &mut network.generators[id.index()];
        (generator.p, generator.q, generator.voltage) = (dispatch.p, dispatch.q, regulates.then_some(dispatch.voltage));
    }
    for (bus, &[voltage, angle]) in network.buses.iter_mut().zip(&point.voltages) {
        (bus.voltage, bus.angle) = (voltage, if bus.slack { bus.angle } else { angle });
    }
    network
}
