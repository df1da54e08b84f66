//! The nodes of an expression, and arithmetic on them.

use std::ops::{Add, Div, Mul, Neg, Sub};

use gridlang_interval::Interval;

use crate::model::Model;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Exp,
    Ln,
    Power(f64),
    Asin,
    Atan,
}

impl Function {
    /// The value, the slope and the curvature.
    #[inline]
    pub(crate) fn at(self, x: f64) -> [f64; 3] {
        match self {
            Function::Sin => [x.sin(), x.cos(), -x.sin()],
            Function::Cos => [x.cos(), -x.sin(), -x.cos()],
            Function::Tan => {
                let (value, slope) = (x.tan(), x.cos().powi(-2));
                [value, slope, 2.0 * value * slope]
            }
            Function::Asin => [x.asin(), (1.0 - x * x).powf(-0.5), x * (1.0 - x * x).powf(-1.5)],
            Function::Atan => [x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)],
            Function::Exp => [x.exp(); 3],
            Function::Ln => [x.ln(), 1.0 / x, -1.0 / (x * x)],
            Function::Power(2.0) => [x * x, 2.0 * x, 2.0],
            Function::Power(p) => [x.powf(p), p * x.powf(p - 1.0), p * (p - 1.0) * x.powf(p - 2.0)],
        }
    }

    /// An interval that holds its values over another.
    pub(crate) fn over(self, operand: Interval) -> Interval {
        match self {
            Function::Sin => operand.sin(),
            Function::Cos => operand.cos(),
            Function::Tan => operand.tan(),
            Function::Asin => operand.clamp(-1.0, 1.0).monotone(f64::asin),
            Function::Atan => operand.monotone(f64::atan),
            Function::Exp => operand.monotone(f64::exp),
            Function::Ln => operand.ln(),
            Function::Power(exponent) => operand.power(exponent),
        }
    }
}

/// Operands are positions among the model's nodes, and come before their users.
#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Variable(u32),
    /// A constant is a sum of no terms.
    Sum(f64, Vec<(f64, u32)>),
    Product(u32, u32),
    Apply(Function, u32),
}

impl Operation {
    pub fn for_each_operand(&self, mut visit: impl FnMut(usize)) {
        match self {
            Operation::Variable(_) => {}
            Operation::Sum(_, terms) => {
                for &(_, term) in terms {
                    visit(term as usize);
                }
            }
            Operation::Product(a, b) => {
                visit(*a as usize);
                visit(*b as usize);
            }
            Operation::Apply(_, a) => visit(*a as usize),
        }
    }

    #[inline]
    pub fn value(&self, variable: impl Fn(usize) -> f64, node: impl Fn(usize) -> f64) -> f64 {
        match self {
            Operation::Variable(index) => variable(*index as usize),
            Operation::Sum(constant, terms) => {
                terms.iter().fold(*constant, |sum, &(weight, term)| sum + weight * node(term as usize))
            }
            Operation::Product(a, b) => node(*a as usize) * node(*b as usize),
            Operation::Apply(function, a) => function.at(node(*a as usize))[0],
        }
    }
}

#[derive(Clone, Copy)]
pub struct Expr<'m> {
    pub(crate) model: &'m Model<'m>,
    pub(crate) id: u32,
}

impl Expr<'_> {
    pub fn apply(self, function: Function) -> Self {
        self.model.apply(function, self)
    }

    pub fn squared(self) -> Self {
        self.apply(Function::Power(2.0))
    }

    pub fn as_constant(self) -> Option<f64> {
        match self.model.nodes.borrow()[self.id as usize].operation {
            Operation::Sum(constant, ref terms) if terms.is_empty() => Some(constant),
            _ => None,
        }
    }

    /// Its value where the solver will start.
    pub fn start(self) -> f64 {
        self.model.nodes.borrow()[self.id as usize].start
    }

    /// An interval that holds every value that it can take within the variables' bounds.
    pub fn range(self) -> [f64; 2] {
        let range = self.interval();
        [range.min, range.max]
    }

    pub(crate) fn interval(self) -> Interval {
        self.model.nodes.borrow()[self.id as usize].range
    }

    /// Records what is known of its values beyond interval arithmetic. It constrains nothing.
    pub fn known_within(self, known: Interval) -> Self {
        let range = &mut self.model.nodes.borrow_mut()[self.id as usize].range;
        *range = range.clamp(known.min, known.max);
        self
    }
}

macro_rules! arithmetic {
    ($operation:ident $method:ident, |$a:ident, $b:ident| $between:expr, $with_number:expr) => {
        impl<'m> $operation for Expr<'m> {
            type Output = Expr<'m>;

            fn $method(self, $b: Expr<'m>) -> Expr<'m> {
                let $a = self;
                $between
            }
        }

        impl<'m> $operation<f64> for Expr<'m> {
            type Output = Expr<'m>;

            fn $method(self, $b: f64) -> Expr<'m> {
                let $a = self;
                $with_number
            }
        }
    };
}

arithmetic!(Add add, |a, b| a.model.sum(0.0, [(1.0, a), (1.0, b)]), a.model.sum(b, [(1.0, a)]));
arithmetic!(Sub sub, |a, b| a.model.sum(0.0, [(1.0, a), (-1.0, b)]), a.add(-b));
arithmetic!(Mul mul, |a, b| a.model.product(a, b), a.model.sum(0.0, [(b, a)]));
arithmetic!(Div div, |a, b| a.mul(b.apply(Function::Power(-1.0))), a.mul(b.recip()));

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}
