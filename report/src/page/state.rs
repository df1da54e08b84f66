//! The electrical state with the plan, beside that without it.

use gridlang_compiler::problem::{Binary, Fold, Input, Node, Problem};
use gridlang_compiler::units::rounded;
use gridlang_network::BranchId;
use gridlang_runtime::power_flow::PowerFlow;
use itertools::Itertools;
use maud::Markup;

use super::{Solution, chart};
use crate::figure::{Axis, Chart};

/// With more buses, the profile's dots are small and have no tips.
const MOST_DOTS: usize = 400;
const BRANCHES_SHOWN: usize = 10;

/// Each state with its series and its name, the one without the plan first.
fn states<'a>(solution: &Solution<'a>) -> Vec<(usize, &'static str, &'a PowerFlow)> {
    let all = [(1, "without the plan", solution.before), (0, "with the plan", solution.after)];
    all.into_iter().filter_map(|(series, name, state)| Some((series, name, state?))).collect()
}

pub(super) fn voltage_profile(solution: &Solution) -> Option<Markup> {
    solution.after.filter(|_| !solution.problem.is_dc())?;
    let (buses, states) = (&solution.problem.network.buses, states(solution));
    let (limits, limits_name) = match required_voltages(solution.problem) {
        required if required.iter().flatten().any(|limit| limit.is_finite()) => (required, "the model's limits"),
        _ => (buses.iter().map(|bus| [bus.v_min, bus.v_max]).collect(), "the network's limits"),
    };
    let limits =
        limits.iter().map(|pair| pair.map(|limit| Some(limit).filter(|it| (0.5..=1.5).contains(it)))).collect_vec();
    let voltages = states
        .iter()
        .flat_map(|(.., state)| state.buses.iter().map(|bus| &bus.voltage))
        .chain(limits.iter().flatten().flatten());
    let x = Axis::of_names(
        "bus",
        buses.iter().map(|bus| bus.number.to_string()).collect(),
        if buses.len() <= 40 { 40 } else { 20 },
    );
    let mut plot = Chart::new(x, Axis::linear("voltage (pu)", voltages.copied())).wide();
    for (series, name, state) in states {
        let points = state.buses.iter().enumerate().map(|(index, bus)| (index as f64, bus.voltage));
        if buses.len() > MOST_DOTS {
            plot.cloud(series, points);
        } else {
            points
                .zip(buses)
                .for_each(|(it, bus)| plot.dot(series, it, &format!("Bus {}\n{name}: {:.4} pu", bus.number, it.1)));
        }
        plot.name_dot(series, name);
    }
    for side in 0..2 {
        let limited =
            limits.iter().enumerate().filter_map(|(index, pair)| Some((index as f64, pair[side]?))).collect_vec();
        // Among many buses, a gap of one would not show.
        let is_run = |a: &(f64, f64), b: &(f64, f64)| a.1 == b.1 && (b.0 - a.0 == 1.0 || buses.len() > MOST_DOTS);
        for run in limited.chunk_by(is_run) {
            plot.guide([(run[0].0 - 0.5, run[0].1), (run[run.len() - 1].0 + 0.5, run[0].1)]);
        }
    }
    plot.name_guide(limits_name);
    Some(chart("Voltage profile", plot, ""))
}

/// The lowest and the highest voltage that the model's `require`s allow at each bus outright.
fn required_voltages(problem: &Problem) -> Vec<[f64; 2]> {
    let graph = &problem.graph;
    let mut limits = vec![[f64::NEG_INFINITY, f64::INFINITY]; problem.network.buses.len()];
    for holds in problem.constraints().map(|constraint| &constraint.holds) {
        let terms = if let Node::Fold(Fold::All, terms) = &graph[*holds] { terms } else { std::slice::from_ref(holds) };
        for &term in terms {
            let Node::Binary(Binary::Less | Binary::AtMost, low, high) = graph[term] else { continue };
            match (&graph[low], &graph[high]) {
                (Node::Constant(least), Node::Input(Input::Voltage(bus))) => {
                    limits[bus.index()][0] = limits[bus.index()][0].max(least.0);
                }
                (Node::Input(Input::Voltage(bus)), Node::Constant(most)) => {
                    limits[bus.index()][1] = limits[bus.index()][1].min(most.0);
                }
                _ => {}
            }
        }
    }
    limits
}

/// By loading where any branch has a rating, and else by flow.
pub(super) fn branch_loads(solution: &Solution) -> Option<Markup> {
    let (network, after, states) = (&solution.problem.network, solution.after?, states(solution));
    // A change may give a branch its rating.
    let is_rated = after.branches.iter().any(|branch| branch.loading > 0.0);
    let load = |state: &PowerFlow, id: BranchId| {
        if is_rated { 100.0 * state.branches[id.index()].loading } else { state.branches[id.index()].flow }
    };
    let candidates = network.branch_ids().filter(|&id| !is_rated || after.branches[id.index()].loading > 0.0);
    let shown =
        candidates.k_largest_by(BRANCHES_SHOWN, |&a, &b| load(after, a).total_cmp(&load(after, b))).collect_vec();
    let loads = shown.iter().flat_map(|&id| states.iter().map(move |(.., state)| load(state, id)));
    let (label, unit) = if is_rated { ("loading (% of rating)", "%") } else { ("flow (MVA)", "MVA") };
    let x = Axis::linear(label, loads.chain([0.0]).chain(is_rated.then_some(100.0)));
    let y = Axis::of_names("branch", shown.iter().map(|&id| network.branch_label(id)).collect(), usize::MAX);
    let mut plot = Chart::new(x, y.reversed());
    let height = 0.76 / states.len() as f64;
    for (order, &(series, name, state)) in states.iter().enumerate() {
        for (place, &id) in shown.iter().enumerate() {
            let top = place as f64 - 0.38 + height * order as f64;
            let tip = format!("Branch {}\n{name}: {} {unit}", network.branch_label(id), rounded(load(state, id), 4));
            plot.bar(series, ((0.0, top), (load(state, id), top + 0.85 * height)), &tip);
        }
        plot.name_bar(series, name);
    }
    if is_rated {
        plot.guide([(100.0, -0.5), (100.0, shown.len() as f64)]);
    }
    Some(chart("Most loaded branches", plot, ""))
}
