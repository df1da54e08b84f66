//! Turns a generator's `cost` expression into the curves that a network holds.

use gridlang_network::{Cost, Curve, GeneratorId, Line};

use crate::analysis::Target;
use crate::builtins::{Help, Role};
use crate::compiler::{Compiler, Fallible, Local};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::{Binary, Fold, Graph, Input, Node, NodeId};
use crate::syntax::ast::Expr;
use crate::types::Type;
use crate::units::Dimension;

/// The outputs of the generator whose cost is being read, which has no id yet.
const P: Input = Input::GeneratorP(GeneratorId(u32::MAX));
const Q: Input = Input::GeneratorQ(GeneratorId(u32::MAX));

const HIGHEST_POWER: usize = 20;
/// Bounds the walk, since an expression that shares its parts can unfold exponentially.
const MOST_STEPS: u32 = 100_000;

impl<'s> Compiler<'s> {
    pub(super) fn generator_cost(&mut self, written: &Expr<'s>) -> Fallible<Cost> {
        for (name, input, dimension, doc) in [
            ("p", P, Dimension::MW, "The generator's solved active output."),
            ("q", Q, Dimension::MVAR, "The generator's solved reactive output."),
        ] {
            let ty = Type::Number(dimension);
            self.frame.scope.push(Local {
                name,
                ty,
                origin: Target::Builtin(Help::new(name, Role::Attribute, ty, doc)),
            });
            self.frame.values.push(Value::Node(self.graph.input(input)));
        }
        let term = self.check_as(written, Type::Number(Dimension::USD_PER_HOUR));
        let node = self.lower_node(&term);
        self.frame.scope.clear();
        self.frame.values.clear();
        let mut reader = Reader { graph: &self.graph, steps: 0, cost: Cost::default() };
        if reader.add(1.0, node?).is_some() {
            return Ok(reader.cost);
        }
        let message =
            "a generator's cost must be a polynomial in `p` and in `q`, plus at most one `max` of lines in each";
        self.fail(
            Code::BadValue,
            written.span,
            message,
            "write a piecewise-linear cost as `max(20 USD/MWh * p, 30 USD/MWh * p - 500 USD/h)`",
        )
    }
}

struct Reader<'a> {
    graph: &'a Graph,
    steps: u32,
    cost: Cost,
}

impl Reader<'_> {
    fn add(&mut self, weight: f64, node: NodeId) -> Option<()> {
        if let Node::Sum(constant, terms) = &self.graph[node] {
            accumulate(&mut self.cost.p.polynomial, weight, &[constant.0]);
            return terms.iter().try_for_each(|(factor, term)| self.add(weight * factor.0, *term));
        }
        [P, Q].into_iter().find_map(|output| self.add_in(output, weight, node))
    }

    fn add_in(&mut self, output: Input, weight: f64, node: NodeId) -> Option<()> {
        if let Node::Fold(Fold::Max, pieces) = &self.graph[node] {
            let line = |piece: &NodeId| match self.polynomial(*piece, output)?[..] {
                [intercept] => Some(Line { slope: 0.0, intercept: weight * intercept }),
                [intercept, slope] => Some(Line { slope: weight * slope, intercept: weight * intercept }),
                _ => None,
            };
            let lines = pieces.iter().map(line).collect::<Option<_>>()?;
            let curve = self.curve(output);
            return (weight > 0.0 && curve.lines.is_empty()).then(|| curve.lines = lines);
        }
        let polynomial = self.polynomial(node, output)?;
        accumulate(&mut self.curve(output).polynomial, weight, &polynomial);
        Some(())
    }

    fn curve(&mut self, output: Input) -> &mut Curve {
        if output == P { &mut self.cost.p } else { &mut self.cost.q }
    }

    /// The coefficients from the constant term upwards.
    fn polynomial(&mut self, node: NodeId, output: Input) -> Option<Vec<f64>> {
        self.steps += 1;
        match &self.graph[node] {
            _ if self.steps > MOST_STEPS => None,
            Node::Constant(number) => number.0.is_finite().then(|| vec![number.0]),
            Node::Input(input) => (*input == output).then(|| vec![0.0, 1.0]),
            Node::Sum(constant, terms) => terms.iter().try_fold(vec![constant.0], |mut sum, (weight, term)| {
                accumulate(&mut sum, weight.0, &self.polynomial(*term, output)?);
                Some(sum)
            }),
            Node::Binary(Binary::Multiply, a, b) => {
                multiply(&self.polynomial(*a, output)?, &self.polynomial(*b, output)?)
            }
            Node::Binary(Binary::Power, base, power) => {
                let power = self
                    .graph
                    .as_constant(*power)
                    .filter(|power| power.fract() == 0.0 && (0.0..=HIGHEST_POWER as f64).contains(power))?;
                let base = self.polynomial(*base, output)?;
                (0..power as usize).try_fold(vec![1.0], |product, _| multiply(&product, &base))
            }
            _ => None,
        }
    }
}

fn accumulate(sum: &mut Vec<f64>, weight: f64, term: &[f64]) {
    sum.resize(sum.len().max(term.len()), 0.0);
    sum.iter_mut().zip(term).for_each(|(total, coefficient)| *total += weight * coefficient);
}

fn multiply(a: &[f64], b: &[f64]) -> Option<Vec<f64>> {
    let mut product = vec![0.0; a.len() + b.len() - 1];
    for (power, coefficient) in a.iter().enumerate() {
        b.iter().enumerate().for_each(|(other, factor)| product[power + other] += coefficient * factor);
    }
    (product.len() <= HIGHEST_POWER + 1).then_some(product)
}
