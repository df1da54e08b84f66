//! The tolerances that a status rests on. `docs/solvers.md` gives them to users.
//!
//! A comparison's own slack is the language's `TOLERANCE`, and each engine's crate names those of its arithmetic.

use gridlang_compiler::problem::{Binary, Domain, Fold, Input, Mode, Node, NodeId, Problem, Unary};

/// The share of the size of its terms by which rounding can move a sum.
pub(crate) const ROUNDING: f64 = 1e-14;

/// Sums of whole numbers up to this are exact.
pub(crate) const LARGEST_WHOLE: f64 = 9e15;

/// The share of its terms that the row which holds a proved objective leaves to an engine's own tolerance.
pub(crate) const HOLDING_SLACK: f64 = 1e-9;

/// The share of a unit by which an engine may misplace a continuous column.
pub(crate) const ENGINE_BLUR: f64 = 1e-10;

/// Results of power flows tie within this share of their size.
pub(crate) const FLOW_TIE: f64 = 1e-12;

/// The share by which an objective of continuous decisions may slip for the sake of a later one.
const CONTINUOUS_TIE: f64 = 1e-8;

/// However large an objective's other terms are, this share of its smallest is a real difference.
const LEAST_DIFFERENCE: f64 = 1e-6;

/// A plan is optimal within these shares of its value and of its smallest term: where every decision has a step, and else.
const DISCRETE_GAP: (f64, f64) = (1e-9, 1e-7);
const CONTINUOUS_GAP: (f64, f64) = (1e-6, 1e-6);

/// The share by which a true state's objective may differ from the one that a power flow finds for it.
pub(crate) const CUTOFF_SLACK: f64 = 1e-5;

/// The share of its size by which a plan, though never a bound, keeps a strict comparison of continuous values.
pub(crate) const STRICT_MARGIN: f64 = 1e-7;

/// A continuous decision this near a number of six digits, as a share of its size, is tried at that number.
pub(crate) const TIDY: f64 = 4e-9;

/// The share by which a limit that is derived for a DC network is widened, against rounding.
pub(crate) const DERIVED_LIMIT: f64 = 1e-9;

/// A DC plan is dispatched to this share of the gap that `optimal` allows.
pub(crate) const DISPATCH_GAP: f64 = 0.05;

/// A value of a dispatch this near a number of six decimals, as a share of its size, is taken to be that number.
pub(crate) const DISPATCH_TIDY: f64 = 1e-12;

/// A plan that misses by more than this is not saved by the slack of a comparison.
pub(crate) const CLEAR_MISS: f64 = 1e-6;

/// How finely the values of one objective are told apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resolution {
    /// Roughly how large its terms can add up to.
    pub size: f64,
    /// What rounding can leave of terms that cancel.
    noise: f64,
    /// Two values tie within a share of their size, plus an amount.
    tie: (f64, f64),
    /// A value reaches a bound within a share of its size, plus an amount.
    gap: (f64, f64),
}

impl Resolution {
    pub fn of_objectives(problem: &Problem) -> Vec<Resolution> {
        let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|setting| setting.domain());
        let mut ranges = problem.vars.iter().map(|var| var.domain()).chain(settings);
        let is_linear = problem.is_dc() && problem.operation.mode != Mode::Topology;
        let is_discrete =
            problem.operation.mode != Mode::Optimal && !is_linear && ranges.all(|range| range.levels().is_some());
        let mut scales = vec![Scale::UNIT; problem.graph.ids().len()];
        for id in problem.graph.reachable(problem.objectives.iter().map(|objective| objective.node)) {
            scales[id.index()] = Scale::of(problem, id, &scales);
        }
        let mut resolutions = Vec::new();
        for (rank, objective) in problem.objectives.iter().enumerate() {
            let Scale { size, grain } = scales[objective.node.index()];
            let (size, grain) = (if size > 0.0 { size } else { 1.0 }, grain.min(size));
            let noise = (ROUNDING * size).min(LEAST_DIFFERENCE * grain);
            let tie = match problem.operation.mode {
                Mode::Topology if is_discrete || rank + 1 == problem.objectives.len() => (ROUNDING, noise),
                Mode::Topology => (CONTINUOUS_TIE, noise.max(CONTINUOUS_TIE * grain)),
                _ if is_linear && rank + 1 < problem.objectives.len() => {
                    (CONTINUOUS_TIE, noise.max(CONTINUOUS_TIE * grain))
                }
                _ => (FLOW_TIE, noise),
            };
            let (of_value, of_grain) = if is_discrete { DISCRETE_GAP } else { CONTINUOUS_GAP };
            resolutions.push(Resolution { size, noise, tie, gap: (of_value, noise.max(of_grain * grain)) });
        }
        resolutions
    }

    /// Whether two values differ by rounding alone, so that a later objective decides.
    #[inline]
    pub fn ties(&self, a: f64, b: f64) -> bool {
        a == b || (a - b).abs() <= self.tie.0 * a.abs().min(b.abs()) + self.tie.1
    }

    /// How much worse than `value` a later objective may make this one, so that the two still tie.
    pub fn slip(&self, value: f64) -> f64 {
        0.25 * (self.tie.0 * value.abs() + self.tie.1)
    }

    /// Gives 0 for 0.1 + 0.2 - 0.3.
    pub fn without_noise(&self, value: f64) -> f64 {
        if value.abs() <= self.noise { 0.0 } else { value }
    }

    /// How far a value may lie from a bound, and count as at it.
    pub fn gap(&self, value: f64) -> f64 {
        self.gap.0 * value.abs() + self.gap.1
    }
}

/// The largest and the smallest terms of a node. A result of the network counts as 1.
#[derive(Clone, Copy)]
struct Scale {
    size: f64,
    grain: f64,
}

impl Scale {
    const UNIT: Scale = Scale { size: 1.0, grain: 1.0 };
    const NOTHING: Scale = Scale { size: 0.0, grain: f64::INFINITY };

    fn of(problem: &Problem, id: NodeId, scales: &[Scale]) -> Scale {
        let of = |operand: &NodeId| scales[operand.index()];
        let either = |a: Scale, b: Scale| Scale { size: a.size.max(b.size), grain: a.grain.min(b.grain) };
        let product = |a: Scale, b: Scale| Scale { size: a.size * b.size, grain: a.grain * b.grain };
        match &problem.graph[id] {
            Node::Constant(number) => Scale::of_number(number.0),
            Node::Input(Input::Var(var) | Input::ScenarioVar(var)) => {
                Scale::of_range(problem.vars[*var as usize].domain())
            }
            Node::Input(Input::Given(column)) => problem.given[*column as usize]
                .iter()
                .map(|&value| Scale::of_number(value))
                .fold(Scale::NOTHING, either),
            Node::At(_, inner) | Node::Previous(inner) | Node::Peak(inner) => of(inner),
            Node::Sum(constant, terms) => {
                let mut total = Scale { size: constant.0.abs(), ..Scale::NOTHING };
                for (weight, term) in terms {
                    total.size += weight.0.abs() * of(term).size;
                    total.grain = total.grain.min(weight.0.abs() * of(term).grain);
                }
                total
            }
            Node::Unary(Unary::Abs, a) | Node::Binary(Binary::Divide, a, _) => of(a),
            Node::Unary(Unary::Sqrt, a) => Scale { size: of(a).size.sqrt(), grain: of(a).grain.sqrt() },
            Node::Binary(Binary::Multiply, a, b) => product(of(a), of(b)),
            Node::Binary(Binary::Power, a, b) if problem.graph.as_constant(*b) == Some(2.0) => product(of(a), of(a)),
            Node::Fold(Fold::Product, terms) => terms.iter().map(of).fold(Scale::UNIT, product),
            Node::Fold(Fold::Min | Fold::Max, terms) => terms.iter().map(of).fold(Scale::NOTHING, either),
            Node::If(_, then, otherwise) => either(of(then), of(otherwise)),
            _ => Scale::UNIT,
        }
    }

    fn of_number(value: f64) -> Scale {
        if value.is_normal() { Scale { size: value.abs(), grain: value.abs() } } else { Scale::NOTHING }
    }

    fn of_range(range: Domain) -> Scale {
        let size = range.min.abs().max(range.max.abs());
        match range.grain {
            _ if range.is_fixed() => Scale { size, ..Scale::NOTHING },
            Some(step) => Scale { size, grain: step },
            None => Scale { size, grain: range.width().min(1.0) },
        }
    }
}
