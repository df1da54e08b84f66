//! How a plan's objective, or its miss, changes with each bus's voltage and angle.
//!
//! It only steers the search, so it leaves out what is slight: taps, charging, and the terms of single units.

use gridlang_compiler::problem::{Binary, End, Fold, Input, Node, NodeId, Problem, Unary};
use gridlang_flow::Solution;
use gridlang_network::BranchId;

/// For each bus, the derivatives by its voltage and by its angle in degrees.
pub(super) fn by_bus(problem: &Problem, values: &[f64], solution: &Solution, is_feasible: bool) -> Vec<(f64, f64)> {
    let network = &problem.network;
    let mut slopes = vec![(0.0, 0.0); network.buses.len()];
    let add_flow = |slopes: &mut [(f64, f64)], id: BranchId, end: End, [by_p, by_q]: [f64; 2]| {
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
    for (input, slope) in by_input(problem, values, is_feasible) {
        match input {
            Input::Voltage(bus) => slopes[bus.index()].0 += slope,
            Input::Angle(bus) => slopes[bus.index()].1 += slope,
            Input::BranchP(branch, end) => add_flow(&mut slopes, branch, end, [slope, 0.0]),
            Input::BranchQ(branch, end) => add_flow(&mut slopes, branch, end, [0.0, slope]),
            Input::Losses => by_losses += slope,
            Input::GeneratorP(generator) if network[network[generator].bus].slack => by_losses += slope,
            _ => {}
        }
    }
    for branch in network.branch_ids().filter(|_| by_losses != 0.0) {
        [End::From, End::To].into_iter().for_each(|end| add_flow(&mut slopes, branch, end, [by_losses, 0.0]));
    }
    slopes
}

/// Derivatives in reverse mode. A truth value stands for how far it is from holding.
fn by_input(problem: &Problem, values: &[f64], is_feasible: bool) -> Vec<(Input, f64)> {
    let graph = &problem.graph;
    let value = |id: &NodeId| values[id.index()];
    let mut adjoints = vec![0.0; values.len()];
    match problem.objectives.first() {
        Some(objective) if is_feasible => adjoints[objective.node.index()] = objective.sense.sign(),
        _ => problem.constraints().filter(|it| value(&it.holds) != 1.0).for_each(|it| adjoints[it.holds.index()] = 1.0),
    }
    let mut inputs = Vec::new();
    for id in graph.ids().rev() {
        let adjoint: f64 = adjoints[id.index()];
        let mut pass =
            |to: &NodeId, slope: f64| adjoints[to.index()] += if slope.is_finite() { adjoint * slope } else { 0.0 };
        match &graph[id] {
            _ if adjoint == 0.0 => {}
            Node::Input(input) => inputs.push((*input, adjoint)),
            Node::Sum(_, terms) => terms.iter().for_each(|(weight, term)| pass(term, weight.0)),
            Node::Unary(Unary::Sqrt, a) => pass(a, 0.5 / value(&id)),
            Node::Unary(Unary::Abs, a) => pass(a, value(a).signum()),
            Node::Unary(Unary::Exp, a) => pass(a, value(&id)),
            Node::Unary(Unary::Ln, a) => pass(a, 1.0 / value(a)),
            Node::Binary(op, a, b) => {
                let (x, y) = (value(a), value(b));
                let [by_a, by_b] = match op {
                    Binary::Multiply => [y, x],
                    Binary::Divide => [1.0 / y, -x / (y * y)],
                    Binary::Power => [y * x.powf(y - 1.0), value(&id) * x.ln()],
                    _ if is_feasible || value(&id) == 1.0 => [0.0, 0.0],
                    _ => [(x - y).signum(), (y - x).signum()],
                };
                [(a, by_a), (b, by_b)].into_iter().for_each(|(to, slope)| pass(to, slope));
            }
            Node::Fold(Fold::Product, terms) => terms.iter().for_each(|term| pass(term, value(&id) / value(term))),
            Node::Fold(_, terms) => {
                terms.iter().filter(|term| value(term) == value(&id)).for_each(|term| pass(term, 1.0))
            }
            Node::If(condition, then, otherwise) if graph.as_installed(*condition).is_none() => {
                pass(if value(condition) == 1.0 { then } else { otherwise }, 1.0);
            }
            _ => {}
        }
    }
    inputs
}
