//! The model's own expressions, each as a form that equals it under every plan for which it is defined.

use gridlang_compiler::problem::{Binary, Fold, Graph, Input, Node, NodeId, Problem, Unary};
use gridlang_conic::{Affine, Curve, Model};
use gridlang_interval::Interval;
use rustc_hash::{FxHashMap, FxHashSet};

use super::decisions::ConicDecisions;
use super::tables::Tables;
use crate::equations::cones::ConeCircuit;

pub(super) struct ConicTranslator<'a> {
    pub model: Model,
    pub problem: &'a Problem,
    pub graph: &'a Graph,
    pub decisions: ConicDecisions,
    /// One for each scenario.
    pub circuits: Vec<ConeCircuit<'a>>,
    pub values: FxHashMap<NodeId, Affine>,
    /// The nodes of which nothing is known but a range.
    pub left_out: Vec<NodeId>,
    pub required: FxHashSet<(NodeId, bool)>,
    tables: Tables,
}

impl<'a> ConicTranslator<'a> {
    pub fn new(problem: &'a Problem, graph: &'a Graph) -> Self {
        let (mut model, (circuits, values, left_out, required)) = (Model::default(), Default::default());
        let decisions = ConicDecisions::new(&mut model, problem);
        let tables = Tables::new(problem, graph, &decisions);
        ConicTranslator { model, problem, graph, decisions, circuits, values, left_out, required, tables }
    }

    pub fn value(&mut self, id: NodeId) -> Affine {
        // Each use of an infinite constant gets its own variable, since inf + 1 is no more than inf.
        if let Some(constant) = self.graph.as_constant(id) {
            return self.model.number(constant);
        }
        if let Some(known) = self.values.get(&id) {
            return known.clone();
        }
        let value = match self.tables.tabulate(&mut self.model, self.graph, id) {
            Some(value) => value,
            None => self.translate(id),
        };
        let value = if value.scale().is_finite() && value.constant().is_finite() { value } else { self.unknown(id) };
        self.values.insert(id, value.clone());
        value
    }

    fn unknown(&mut self, id: NodeId) -> Affine {
        self.left_out.push(id);
        let range = match self.graph.as_input(id) {
            Some((Input::Observable(_), _)) => Interval::new(0.0, 1.0),
            Some((Input::Seen(_) | Input::Redundancy | Input::LIndex(_), _)) => Interval::NOT_NEGATIVE,
            _ => Interval::ANYTHING,
        };
        self.model.variable(range).into()
    }

    fn translate(&mut self, id: NodeId) -> Affine {
        let graph = self.graph;
        match graph[id] {
            _ if let Some(slot) = graph.as_installed(id) => self.decisions.installed(slot).into(),
            _ if let Some((input, scenario)) = graph.as_input(id) => {
                self.input(input, scenario).unwrap_or_else(|| self.unknown(id))
            }
            Node::Sum(constant, ref terms) => {
                Affine::sum(terms.iter().map(|&(weight, term)| self.value(term) * weight.0)) + constant.0
            }
            Node::Unary(op, operand) => self.unary(op, operand),
            Node::Binary(Binary::Multiply, a, b) => self.product(&[a, b]),
            Node::Binary(Binary::Divide, a, b) => {
                let (a, reciprocal) = (self.value(a), self.curve(Curve::Power(-1.0), b));
                self.model.product(&a, &reciprocal)
            }
            Node::Binary(Binary::Power, base, exponent) => {
                self.power(base, exponent).unwrap_or_else(|| self.unknown(id))
            }
            Node::Binary(op, a, b) => self.comparison(op, a, b),
            Node::Fold(Fold::Product, ref terms) => self.product(terms),
            Node::Fold(fold @ (Fold::Min | Fold::Max), ref terms) => {
                let sign = if fold == Fold::Max { 1.0 } else { -1.0 };
                let parts = terms.iter().map(|&term| self.value(term) * sign).collect();
                self.model.largest(parts) * sign
            }
            Node::Fold(fold, ref terms) => self.junction(fold, terms),
            Node::If(condition, then, otherwise) => {
                let [condition, then, otherwise] = [condition, then, otherwise].map(|operand| self.value(operand));
                self.model.choice(&condition, &then, &otherwise)
            }
            Node::Constant(_) | Node::Input(_) | Node::At(..) | Node::Previous(_) | Node::Peak(_) => self.unknown(id),
        }
    }

    fn input(&mut self, input: Input, scenario: u32) -> Option<Affine> {
        if input.is_decision() {
            return self.decisions.read(self.problem, input, scenario);
        }
        let circuit = self.circuits.get(scenario as usize)?;
        if input == Input::Radial {
            let loops = circuit.loops();
            return Some(self.is_at_most_zero(&loops, 0.0, 1.0));
        }
        circuit.read(&mut self.model, input)
    }

    /// The square of the voltage that a node reads, if it reads one.
    pub fn squared_voltage(&self, id: NodeId) -> Option<Affine> {
        let (Input::Voltage(bus), scenario) = self.graph.as_input(id)? else { return None };
        Some(self.circuits.get(scenario as usize)?.squares[bus.index()].clone())
    }

    fn curve(&mut self, curve: Curve, operand: NodeId) -> Affine {
        let operand = self.value(operand);
        self.model.curve(curve, &operand)
    }

    fn product(&mut self, factors: &[NodeId]) -> Affine {
        let mut product = Affine::from(1.0);
        for &factor in factors {
            let factor = self.value(factor);
            product = self.model.product(&product, &factor);
        }
        product
    }

    fn unary(&mut self, op: Unary, operand: NodeId) -> Affine {
        let mut of_angle = |curve| {
            let radians = self.value(operand) * 1_f64.to_radians();
            self.model.curve(curve, &radians)
        };
        match op {
            Unary::Sin => of_angle(Curve::Sin),
            Unary::Cos => of_angle(Curve::Cos),
            Unary::Tan => of_angle(Curve::Tan),
            Unary::Not => -self.value(operand) + 1.0,
            Unary::Sqrt => self.norm(operand).unwrap_or_else(|| self.curve(Curve::ROOT, operand)),
            Unary::Abs => self.curve(Curve::Abs, operand),
            Unary::Exp => self.curve(Curve::Exp, operand),
            Unary::Ln => self.curve(Curve::Ln, operand),
            Unary::Asin => self.curve(Curve::Asin, operand) * 1_f64.to_degrees(),
            Unary::Acos => self.curve(Curve::Asin, operand) * -1_f64.to_degrees() + 90.0,
            Unary::Atan => self.curve(Curve::Atan, operand) * 1_f64.to_degrees(),
        }
    }

    /// The root of a sum of squares, which is convex though a root is not.
    fn norm(&mut self, id: NodeId) -> Option<Affine> {
        let mut bases = Vec::new();
        squares(self.graph, id, 1.0, &mut bases)?;
        let part =
            |(weight, base): (f64, Option<NodeId>)| base.map_or(1.0.into(), |base| self.value(base)) * weight.sqrt();
        let parts: Vec<Affine> = bases.into_iter().map(part).collect();
        Some(self.model.norm(&parts))
    }

    fn power(&mut self, base: NodeId, exponent: NodeId) -> Option<Affine> {
        let power = match (self.graph.as_constant(base), self.graph.as_constant(exponent)) {
            (_, Some(power)) if power.is_finite() => power,
            (Some(base), None) if base > 0.0 && base.is_finite() => {
                let exponent = self.value(exponent) * base.ln();
                return Some(self.model.curve(Curve::Exp, &exponent));
            }
            _ => return None,
        };
        Some(match self.graph[base] {
            Node::Unary(Unary::Sqrt, inner) if power == 2.0 => self.value(inner),
            Node::Unary(Unary::Abs, inner) if power == 2.0 => self.curve(Curve::SQUARE, inner),
            _ if let Some(square) = self.squared_voltage(base).filter(|_| power == 2.0) => square,
            _ => self.curve(Curve::Power(power), base),
        })
    }
}

/// Lists a node as weighted squares, where `None` is the square of 1. Gives `None` for a node that is no such sum.
fn squares(graph: &Graph, id: NodeId, weight: f64, found: &mut Vec<(f64, Option<NodeId>)>) -> Option<()> {
    match graph[id] {
        _ if !(weight > 0.0 && weight.is_finite()) => return None,
        Node::Binary(Binary::Power, base, power) if graph.as_constant(power) == Some(2.0) => {
            found.push((weight, Some(base)))
        }
        Node::Binary(Binary::Multiply, a, b) if a == b => found.push((weight, Some(a))),
        Node::Sum(constant, ref terms) if constant.0 >= 0.0 && constant.0.is_finite() => {
            found.extend((constant.0 > 0.0).then_some((weight * constant.0, None)));
            for &(factor, term) in terms {
                squares(graph, term, weight * factor.0, found)?;
            }
        }
        _ => return None,
    }
    Some(())
}
