//! What each node can be, whatever is decided.

use std::sync::Arc;

use gridlang_interval::Interval;
use rustc_hash::FxHashMap;

use super::{Binary, Device, Fold, Graph, Input, Node, NodeId, Problem, Range, Unary, Var};

const TRUE: Interval = Interval::point(1.0);
const FALSE: Interval = Interval::point(0.0);
const EITHER: Interval = Interval::new(0.0, 1.0);

impl Problem {
    /// For each node, an interval that holds its value in every plan and scenario. A setting counts only where its
    /// unit is installed.
    pub fn bounds(&self) -> Vec<Interval> {
        self.bounds_with(|_, usual| usual)
    }

    /// The same, where `narrow` may give an input another interval than its usual one.
    pub(crate) fn bounds_with(&self, narrow: impl Fn(Input, Interval) -> Interval) -> Vec<Interval> {
        let device = |device: u32| self.devices.get(device as usize);
        let read = |input| narrow(input, of_input(input, &self.vars, &self.given, device, self.scenarios.len()));
        let mut bounds: Vec<Interval> = Vec::with_capacity(self.graph.ids().len());
        for id in self.graph.ids() {
            bounds.push(self.graph.interval(id, |operand| bounds[operand.index()], read));
        }
        bounds
    }
}

/// The interval of one node, while the problem is still being built.
pub(crate) fn bounds_of<'a>(
    graph: &Graph,
    root: NodeId,
    (vars, given, scenarios): (&[Var], &[Arc<[f64]>], usize),
    device: impl Fn(u32) -> Option<&'a Device>,
) -> Interval {
    let mut bounds = FxHashMap::default();
    for id in graph.cone(root) {
        let read = |input| of_input(input, vars, given, &device, scenarios);
        bounds.insert(id, graph.interval(id, |operand| bounds[&operand], read));
    }
    bounds[&root]
}

fn of_input<'a>(
    input: Input,
    vars: &[Var],
    given: &[Arc<[f64]>],
    device: impl Fn(u32) -> Option<&'a Device>,
    scenarios: usize,
) -> Interval {
    let span = |range: Range| Interval::new(range.min, range.max);
    match input {
        Input::Var(index) => span(vars[index as usize].range),
        Input::ScenarioVar(first) => Interval::spanning(
            vars[first as usize..][..scenarios].iter().flat_map(|var| [var.range.min, var.range.max]),
        ),
        Input::Given(column) => Interval::spanning(given[column as usize].iter().copied()),
        Input::Count(index) => device(index).map_or(Interval::NOT_NEGATIVE, |device| span(device.allowed_count())),
        Input::Units(slot) => device(slot.device).map_or(Interval::NOT_NEGATIVE, |device| {
            Interval::new(0.0, if device.channels.is_some() { device.allowed_count().max } else { 1.0 })
        }),
        Input::Setting(slot, position) | Input::ScenarioSetting(slot, position) => {
            device(slot.device).map_or(Interval::ANYTHING, |device| span(device.settings[position as usize].range))
        }
        Input::Observable(_) | Input::Radial => EITHER,
        Input::Field(field) if field.switched_branch().is_some() => EITHER,
        Input::Seen(_) | Input::Redundancy | Input::Voltage(_) => Interval::NOT_NEGATIVE,
        Input::Duty(..) | Input::CurrentSquared(_) | Input::LIndex(_) => Interval::NOT_NEGATIVE,
        _ => Interval::ANYTHING,
    }
}

impl Graph {
    /// An interval that holds a node's value wherever that is defined, given those of its operands and of the inputs.
    pub fn interval(
        &self,
        id: NodeId,
        of: impl Fn(NodeId) -> Interval,
        input: impl FnOnce(Input) -> Interval,
    ) -> Interval {
        match self[id] {
            Node::Constant(number) => Interval::spanning([number.0]),
            Node::Input(which) => input(which),
            Node::Sum(constant, ref terms) => {
                terms.iter().fold(Interval::point(constant.0), |sum, &(weight, term)| sum + of(term) * weight.0)
            }
            Node::Unary(op, a) => of_unary(op, of(a)),
            Node::Binary(op, a, b) => binary_bounds(op, of(a), of(b)),
            Node::Fold(Fold::All, ref terms) if self.contradict(terms) => FALSE,
            Node::Fold(Fold::Product, ref terms) => terms.iter().fold(TRUE, |product, &term| product * of(term)),
            Node::Fold(fold, ref terms) => terms.iter().fold(Interval::point(fold.identity()), |so_far, &term| {
                Interval::new(fold.apply(so_far.min, of(term).min), fold.apply(so_far.max, of(term).max))
            }),
            Node::If(condition, then, otherwise) => match of(condition) {
                TRUE => of(then),
                FALSE => of(otherwise),
                _ => of(then).hull(of(otherwise)),
            },
            Node::At(_, inner) | Node::Previous(inner) | Node::Peak(inner) => of(inner),
        }
    }

    /// Whether one comparison of a short chain puts a quantity above a constant, and another below a smaller one.
    fn contradict(&self, terms: &[NodeId]) -> bool {
        let orderings = || {
            terms.iter().take(8).filter_map(|&term| match self[term] {
                Node::Binary(Binary::Less | Binary::AtMost, low, high) => Some((low, high)),
                _ => None,
            })
        };
        orderings().any(|(floor, quantity)| {
            let mut ceilings = orderings()
                .filter(|&(below, _)| below == quantity)
                .filter_map(|(_, ceiling)| self.as_constant(ceiling));
            self.as_constant(floor)
                .is_some_and(|floor| ceilings.any(|ceiling| Binary::Less.apply(ceiling, floor) == 1.0))
        })
    }
}

fn of_unary(op: Unary, a: Interval) -> Interval {
    let radians = a.monotone(f64::to_radians);
    match op {
        Unary::Abs => a.abs(),
        Unary::Sqrt => a.power(0.5),
        Unary::Ln => a.ln(),
        Unary::Sin => radians.sin(),
        Unary::Cos => radians.cos(),
        Unary::Tan => radians.tan(),
        Unary::Asin | Unary::Acos => a.clamp(-1.0, 1.0).monotone(|end| op.apply(end)),
        Unary::Not | Unary::Exp | Unary::Atan => a.monotone(|end| op.apply(end)),
    }
}

pub(crate) fn binary_bounds(op: Binary, a: Interval, b: Interval) -> Interval {
    match op {
        Binary::Multiply => a * b,
        Binary::Divide => a * b.reciprocal(),
        Binary::Power if b.min == b.max && b.is_finite() => a.power(b.min),
        Binary::Power => Interval::ANYTHING,
        Binary::Less | Binary::AtMost => Interval::spanning([op.apply(a.max, b.min), op.apply(a.min, b.max)]),
        Binary::Equal if Binary::Less.apply(a.max, b.min) == 1.0 || Binary::Less.apply(b.max, a.min) == 1.0 => FALSE,
        Binary::Equal if a.min == a.max && a == b => TRUE,
        Binary::Equal => EITHER,
    }
}
