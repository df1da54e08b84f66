//! How a plan's objective, or its miss, changes with each bus's voltage and angle.
//!
//! It only steers the search, so it leaves out what is slight: taps, charging, and the terms of single units.

use gridlang_compiler::problem::{End, Input, Node, NodeId, Problem};
use gridlang_flow::Solution;
use gridlang_network::{BranchField, BranchId, Field};

/// For each bus, the derivatives by its voltage and by its angle in degrees, given those by the inputs.
pub(super) fn by_bus(problem: &Problem, leaves: &[(NodeId, f64)], solution: &Solution) -> Vec<(f64, f64)> {
    let network = &problem.network;
    let mut slopes = vec![(0.0, 0.0); network.buses.len()];
    let add_flow = |slopes: &mut [(f64, f64)], id: BranchId, end: End, [by_p, by_q]: [f64; 2]| {
        if solution.patch().value(network, Field::Branch(id, BranchField::InService)) == 0.0 {
            return;
        }
        let branch = &network[id];
        let (near, far) = if end == End::From { (branch.from, branch.to) } else { (branch.to, branch.from) };
        let scale = network.base_mva / (branch.r * branch.r + branch.x * branch.x);
        let (g, b, v, w) = (branch.r * scale, -branch.x * scale, solution.voltage(near), solution.voltage(far));
        let (sin, cos) = (solution.angle(near) - solution.angle(far)).to_radians().sin_cos();
        let (along, across) = (g * cos + b * sin, g * sin - b * cos);
        let by_angle = (v * w * (by_p * across - by_q * along)).to_radians();
        slopes[near.index()].0 += by_p * (2.0 * g * v - w * along) - by_q * (2.0 * b * v + w * across);
        slopes[far.index()].0 -= v * (by_p * along + by_q * across);
        slopes[near.index()].1 += by_angle;
        slopes[far.index()].1 -= by_angle;
    };
    let mut by_losses = 0.0;
    for &(leaf, slope) in leaves {
        let Node::Input(input) = problem.graph[leaf] else { continue };
        match input {
            Input::Voltage(bus) => slopes[bus.index()].0 += slope,
            Input::Angle(bus) => slopes[bus.index()].1 += slope,
            Input::BranchP(branch, end) => add_flow(&mut slopes, branch, end, [slope, 0.0]),
            Input::BranchQ(branch, end) => add_flow(&mut slopes, branch, end, [0.0, slope]),
            // The index falls about as fast as the voltage rises.
            Input::LIndex(bus) => slopes[bus.index()].0 -= slope,
            Input::Losses => by_losses += slope,
            Input::GeneratorP(generator) if network[network[generator].bus].slack => by_losses += slope,
            _ => {}
        }
    }
    for branch in network.branch_ids().filter(|_| by_losses != 0.0) {
        for end in [End::From, End::To] {
            add_flow(&mut slopes, branch, end, [by_losses, 0.0]);
        }
    }
    slopes
}
