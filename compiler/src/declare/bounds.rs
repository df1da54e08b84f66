//! Interval arithmetic over the graph, to warn of constraints that no decision can change.

use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::problem::{Binary, Fold, Graph, Input, Node, NodeId, Problem, Unary};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Interval(pub f64, pub f64);

const ANYTHING: Interval = Interval(f64::NEG_INFINITY, f64::INFINITY);
const NOT_NEGATIVE: Interval = Interval(0.0, f64::INFINITY);
pub(super) const TRUE: Interval = Interval(1.0, 1.0);
pub(super) const FALSE: Interval = Interval(0.0, 0.0);
const EITHER: Interval = Interval(0.0, 1.0);

impl Interval {
    fn spanning(values: &[f64]) -> Interval {
        if values.iter().any(|value| value.is_nan()) {
            return ANYTHING;
        }
        values.iter().fold(Interval(f64::INFINITY, f64::NEG_INFINITY), |so_far, &value| {
            Interval(so_far.0.min(value), so_far.1.max(value))
        })
    }

    pub fn times(self, other: Interval) -> Interval {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Interval::spanning(&[
            product(self.0, other.0),
            product(self.0, other.1),
            product(self.1, other.0),
            product(self.1, other.1),
        ])
    }

    pub fn abs(self) -> Interval {
        Interval(self.0.max(-self.1).max(0.0), self.1.max(-self.0))
    }
}

impl Compiler<'_> {
    pub(super) fn warn_of_settled_requirements(&mut self, problem: &Problem) {
        let bounds = bounds(problem, |input| of_input(problem, input));
        for requirement in &problem.requirements {
            let mut constraints = requirement.constraints.iter();
            if let Some(false_one) = constraints.clone().find(|constraint| bounds[constraint.holds.index()] == FALSE) {
                let places: Vec<String> = false_one.at.iter().map(|&element| problem.element_label(element)).collect();
                let at = if places.is_empty() { String::new() } else { format!(" at {}", places.join(" and ")) };
                let diagnostic =
                    self.report(Code::NeverHolds, requirement.span, format!("this constraint can never hold{at}"));
                diagnostic.hint("the model has no plan; check the limits, the ranges and the candidate sites");
            } else if constraints.all(|constraint| bounds[constraint.holds.index()] == TRUE) {
                let diagnostic = self.report(Code::NeverFails, requirement.span, "this constraint can never fail");
                diagnostic.hint("check that it says what you mean, or remove it");
            }
        }
    }
}

pub(super) fn bounds(problem: &Problem, of_input: impl Fn(Input) -> Interval) -> Vec<Interval> {
    let graph = &problem.graph;
    let mut bounds: Vec<Interval> = Vec::with_capacity(graph.ids().len());
    for id in graph.ids() {
        let of = |operand: &NodeId| bounds[operand.index()];
        let interval = match &graph[id] {
            Node::Constant(number) => Interval::spanning(&[number.0]),
            Node::Input(input) => of_input(*input),
            Node::Sum(constant, terms) => terms.iter().fold(Interval(constant.0, constant.0), |sum, (weight, term)| {
                let term = of(term).times(Interval(weight.0, weight.0));
                Interval::spanning(&[sum.0 + term.0, sum.1 + term.1])
            }),
            Node::Unary(Unary::Abs, a) => of(a).abs(),
            Node::Unary(op, a) => Interval::spanning(&[op.apply(of(a).0), op.apply(of(a).1)]),
            Node::Binary(op, a, b) => of_binary(*op, of(a), of(b)),
            Node::Fold(Fold::All, terms) if contradict(graph, terms) => FALSE,
            Node::Fold(Fold::Product, terms) => terms.iter().map(of).fold(TRUE, Interval::times),
            Node::Fold(fold, terms) => {
                let start = Interval(fold.identity(), fold.identity());
                terms
                    .iter()
                    .map(of)
                    .fold(start, |so_far, term| Interval(fold.apply(so_far.0, term.0), fold.apply(so_far.1, term.1)))
            }
            Node::If(condition, then, otherwise) => match (of(condition), of(then), of(otherwise)) {
                (TRUE, chosen, _) | (FALSE, _, chosen) => chosen,
                (_, then, otherwise) => Interval(then.0.min(otherwise.0), then.1.max(otherwise.1)),
            },
        };
        bounds.push(interval);
    }
    bounds
}

pub(super) fn of_input(problem: &Problem, input: Input) -> Interval {
    match input {
        Input::Var(index) => Interval(problem.vars[index as usize].range.min, problem.vars[index as usize].range.max),
        Input::Units(slot) => {
            let device = &problem.devices[slot.device as usize];
            Interval(0.0, if device.channels.is_some() { device.allowed_count().max } else { 1.0 })
        }
        Input::Count(device) => {
            let count = problem.devices[device as usize].allowed_count();
            Interval(count.min, count.max)
        }
        // A setting is only read where its unit is installed.
        Input::Setting(slot, position) => {
            let range = problem.devices[slot.device as usize].settings[position as usize].range;
            Interval(range.min, range.max)
        }
        Input::Observable(_) => EITHER,
        Input::Seen(_) | Input::Redundancy | Input::Voltage(_) | Input::Duty(..) => NOT_NEGATIVE,
        _ => ANYTHING,
    }
}

pub(super) fn of_binary(op: Binary, a: Interval, b: Interval) -> Interval {
    match op {
        Binary::Multiply => a.times(b),
        Binary::Power if b == Interval(2.0, 2.0) => a.abs().times(a.abs()),
        Binary::Divide | Binary::Power => ANYTHING,
        Binary::Less | Binary::AtMost => Interval::spanning(&[op.apply(a.1, b.0), op.apply(a.0, b.1)]),
        Binary::Equal if Binary::Less.apply(a.1, b.0) == 1.0 || Binary::Less.apply(b.1, a.0) == 1.0 => FALSE,
        Binary::Equal if a.0 == a.1 && a == b => TRUE,
        Binary::Equal => EITHER,
    }
}

/// Whether one comparison of a short chain puts a quantity above a constant, and another below a smaller one.
fn contradict(graph: &Graph, terms: &[NodeId]) -> bool {
    let orderings = || {
        terms.iter().take(8).filter_map(|&term| match graph[term] {
            Node::Binary(Binary::Less | Binary::AtMost, low, high) => Some((low, high)),
            _ => None,
        })
    };
    orderings().any(|(floor, quantity)| {
        let mut ceilings =
            orderings().filter(|&(below, _)| below == quantity).filter_map(|(_, ceiling)| graph.as_constant(ceiling));
        graph.as_constant(floor).is_some_and(|floor| ceilings.any(|ceiling| Binary::Less.apply(ceiling, floor) == 1.0))
    })
}
