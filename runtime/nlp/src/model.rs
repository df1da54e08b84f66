//! Variables, expressions and constraints.

use std::cell::{Cell, RefCell};

use gridlang_interval::Interval;

use crate::equations::{Equations, Novelty};
use crate::expression::{Expr, Function, Operation};
use crate::solve::WarmStart;

/// A sum of at most this many terms is merged into the sums that use it.
const SHORT_SUM: usize = 6;

/// A nonlinear function of an expression in more variables than this would put a dense block in the Hessian, so the
/// expression gets a variable of its own.
const WIDEST_OPERAND: usize = 16;

/// Names a variable or a constraint across related models, so that one's solution can start another.
pub type Key = u64;

pub(crate) struct Node {
    pub operation: Operation,
    /// The variables that it depends on, ascending.
    pub support: Vec<u32>,
    pub start: f64,
    pub range: Interval,
}

pub(crate) struct Variable {
    pub key: Option<Key>,
    pub range: [f64; 2],
    pub start: f64,
}

pub(crate) struct Row {
    pub key: Option<Key>,
    pub node: u32,
    pub range: [f64; 2],
    pub is_lazy: bool,
}

#[derive(Default)]
pub struct Model<'w> {
    pub(crate) nodes: RefCell<Vec<Node>>,
    pub(crate) variables: RefCell<Vec<Variable>>,
    pub(crate) rows: RefCell<Vec<Row>>,
    /// How far the constraints that no variable can change are from holding.
    pub(crate) violation: Cell<f64>,
    equations: RefCell<Equations>,
    pub(crate) warm: Option<&'w WarmStart>,
}

impl<'m> Model<'m> {
    /// A model whose variables and multipliers start from `warm`, where it has their keys.
    pub fn new(warm: Option<&'m WarmStart>) -> Self {
        Model { warm, ..Model::default() }
    }

    pub fn constant(&'m self, value: f64) -> Expr<'m> {
        self.push(Operation::Sum(value, Vec::new()), Interval::point(value))
    }

    /// A range of one value gives a constant.
    pub fn variable(&'m self, key: Option<Key>, [min, max]: [f64; 2], start: f64) -> Expr<'m> {
        if min >= max {
            self.violation.set(self.violation.get() + (min - max));
            return self.constant(min);
        }
        let known = key.and_then(|key| self.warm?.variables.get(&key));
        let start = known.map_or(start, |known| known.value).max(min).min(max);
        let index = self.variables.borrow().len() as u32;
        self.variables.borrow_mut().push(Variable { key, range: [min, max], start });
        self.push(Operation::Variable(index), Interval::new(min, max))
    }

    /// A variable that stays at 0. [`crate::Solution::slope`] tells how the optimum would change with it.
    pub fn probe(&'m self) -> Expr<'m> {
        let index = self.variables.borrow().len() as u32;
        self.variables.borrow_mut().push(Variable { key: None, range: [0.0; 2], start: 0.0 });
        self.push(Operation::Variable(index), Interval::point(0.0))
    }

    pub fn sum(&'m self, mut constant: f64, terms: impl IntoIterator<Item = (f64, Expr<'m>)>) -> Expr<'m> {
        let mut flat: Vec<(f64, u32)> = Vec::new();
        for (weight, term) in terms {
            match &self.nodes.borrow()[term.id as usize].operation {
                Operation::Sum(offset, inner) if inner.len() <= SHORT_SUM => {
                    constant += weight * offset;
                    flat.extend(inner.iter().map(|&(factor, term)| (weight * factor, term)));
                }
                _ => flat.push((weight, term.id)),
            }
        }
        flat.sort_by_key(|&(_, term)| term);
        flat.dedup_by(|later, earlier| {
            earlier.0 += if later.1 == earlier.1 { later.0 } else { 0.0 };
            later.1 == earlier.1
        });
        flat.retain(|&(weight, _)| weight != 0.0);
        if let (0.0, &[(1.0, id)]) = (constant, flat.as_slice()) {
            return Expr { model: self, id };
        }
        let range = flat
            .iter()
            .fold(Interval::point(constant), |sum, &(weight, id)| sum + Expr { model: self, id }.interval() * weight);
        self.push(Operation::Sum(constant, flat), range)
    }

    pub(crate) fn product(&'m self, a: Expr<'m>, b: Expr<'m>) -> Expr<'m> {
        match (a.as_constant(), b.as_constant()) {
            (Some(factor), _) => b * factor,
            (_, Some(factor)) => a * factor,
            _ if a.id == b.id => a.squared(),
            _ => self.push(Operation::Product(self.narrow(a), self.narrow(b)), a.interval() * b.interval()),
        }
    }

    pub(crate) fn apply(&'m self, function: Function, a: Expr<'m>) -> Expr<'m> {
        match a.as_constant() {
            Some(value) => self.constant(function.at(value)[0]),
            None => self.push(Operation::Apply(function, self.narrow(a)), function.over(a.interval())),
        }
    }

    fn narrow(&'m self, operand: Expr<'m>) -> u32 {
        if self.nodes.borrow()[operand.id as usize].support.len() <= WIDEST_OPERAND {
            return operand.id;
        }
        // A sign that the operand is known to have keeps a root or a logarithm of it defined.
        let least = if operand.range()[0] >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        let own = self.variable(None, [least, f64::INFINITY], operand.start());
        self.constrain(None, operand - own, [0.0; 2]);
        own.id
    }

    fn push(&'m self, operation: Operation, range: Interval) -> Expr<'m> {
        let mut nodes = self.nodes.borrow_mut();
        let mut support = if let Operation::Variable(index) = operation { vec![index] } else { Vec::new() };
        operation.for_each_operand(|operand| support.extend(&nodes[operand].support));
        support.sort_unstable();
        support.dedup();
        let start = operation.value(|index| self.variables.borrow()[index].start, |operand| nodes[operand].start);
        nodes.push(Node { operation, support, start, range });
        Expr { model: self, id: nodes.len() as u32 - 1 }
    }

    /// Keeps an expression within a range. On one variable, that only narrows its bounds.
    pub fn constrain(&self, key: Option<Key>, expression: Expr, range: [f64; 2]) {
        self.add_row(Row { key, node: expression.id, range, is_lazy: false });
    }

    /// Like [`Model::constrain`], and has a multiplier even if it is on one variable.
    pub fn constrain_as_row(&self, key: Key, expression: Expr, range: [f64; 2]) {
        self.rows.borrow_mut().push(Row { key: Some(key), node: expression.id, range, is_lazy: false });
    }

    /// Keeps an expression at 0. The solver counts every equation against the variables, so one that follows from the
    /// earlier ones given here is left out.
    pub fn equate(&self, key: Option<Key>, expression: Expr) {
        let novelty = self.equations.borrow_mut().add(&self.nodes.borrow(), expression.id);
        match novelty {
            Novelty::New => self.constrain(key, expression, [0.0; 2]),
            Novelty::Implied { missed_by } => self.violation.set(self.violation.get() + missed_by),
        }
    }

    /// Like [`Model::constrain`], for a range around 0 whose ends are seldom reached. After a warm start that is less
    /// than halfway to either, the solver leaves it out unless a solution breaks it.
    pub fn constrain_lazily(&self, key: Option<Key>, expression: Expr, range: [f64; 2]) {
        self.add_row(Row { key, node: expression.id, range, is_lazy: true });
    }

    fn add_row(&self, row: Row) {
        let ([min, max], nodes) = (row.range, self.nodes.borrow());
        let (constant, weight, inner) = match &nodes[row.node as usize].operation {
            Operation::Sum(value, terms) if terms.is_empty() => {
                let excess = if value.is_nan() { 1.0 } else { (min - value).max(value - max).max(0.0) };
                return self.violation.set(self.violation.get() + excess);
            }
            Operation::Sum(constant, terms) if terms.len() == 1 => (*constant, terms[0].0, terms[0].1),
            _ => (0.0, 1.0, row.node),
        };
        if let Operation::Variable(index) = nodes[inner as usize].operation {
            let Interval { min: low, max: high, .. } = Interval::new(min - constant, max - constant) * (1.0 / weight);
            let variable = &mut self.variables.borrow_mut()[index as usize];
            let (low, high) = (variable.range[0].max(low), variable.range[1].min(high));
            self.violation.set(self.violation.get() + (low - high).max(0.0));
            variable.range = [low, high.max(low)];
        } else if min.is_finite() || max.is_finite() {
            self.rows.borrow_mut().push(row);
        }
    }
}
