//! A program as its author writes it.

pub use gridlang_interval::Sense;

use crate::tolerance::{ENGINE_SLACK, FEASIBILITY, ROUNDING};

/// A variable. Its bounds may be infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// Used only in written files, and may be empty.
    pub name: String,
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
}

impl Column {
    pub fn binary() -> Self {
        Self::integer(0.0, 1.0)
    }

    pub fn integer(lower: f64, upper: f64) -> Self {
        Self { name: String::new(), lower, upper, integer: true }
    }

    pub fn continuous(lower: f64, upper: f64) -> Self {
        Self { name: String::new(), lower, upper, integer: false }
    }
}

/// `lower <= terms <= upper`. A term is a column's index and its coefficient; a column may appear more than once.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Used only in written files, and may be empty.
    pub name: String,
    pub terms: Vec<(usize, f64)>,
    pub lower: f64,
    pub upper: f64,
}

impl Row {
    pub fn between(terms: Vec<(usize, f64)>, lower: f64, upper: f64) -> Self {
        Self { name: String::new(), terms, lower, upper }
    }

    pub fn at_least(terms: Vec<(usize, f64)>, lower: f64) -> Self {
        Self::between(terms, lower, f64::INFINITY)
    }

    pub fn at_most(terms: Vec<(usize, f64)>, upper: f64) -> Self {
        Self::between(terms, f64::NEG_INFINITY, upper)
    }

    pub fn holds(&self, values: &[f64]) -> bool {
        let activity = dot(&self.terms, values);
        let slack = FEASIBILITY + ENGINE_SLACK * activity.abs();
        self.lower - slack <= activity && activity <= self.upper + slack
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub sense: Sense,
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
}

impl Objective {
    pub fn minimize(terms: Vec<(usize, f64)>) -> Self {
        Self { sense: Sense::Minimize, terms, constant: 0.0 }
    }

    pub fn value(&self, values: &[f64]) -> f64 {
        self.constant + dot(&self.terms, values)
    }

    /// Each column's coefficient, with the sign that makes less better.
    pub(crate) fn costs(&self, columns: usize) -> Vec<f64> {
        let mut costs = vec![0.0; columns];
        for &(column, coefficient) in &self.terms {
            costs[column] = add_cancelling(costs[column], self.sense.sign() * coefficient);
        }
        costs
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// In rank order: a later objective only breaks ties. With none, any feasible point is optimal.
    pub objectives: Vec<Objective>,
}

impl Program {
    /// Returns the new column's index.
    pub fn add_column(&mut self, column: Column) -> usize {
        self.columns.push(column);
        self.columns.len() - 1
    }

    pub fn is_feasible(&self, values: &[f64]) -> bool {
        let fits = |(column, &value): (&Column, &f64)| {
            (column.lower - FEASIBILITY..=column.upper + FEASIBILITY).contains(&value)
                && (!column.integer || value.fract() == 0.0)
        };
        values.len() == self.columns.len()
            && self.columns.iter().zip(values).all(fits)
            && self.rows.iter().all(|row| row.holds(values))
    }

    /// Moves each side of each row out by `slack`, and gives each side a row of its own.
    pub(crate) fn loosen(&mut self, slack: f64) {
        for row in std::mem::take(&mut self.rows) {
            if row.upper.is_finite() {
                let negated = row.terms.iter().map(|&(column, coefficient)| (column, -coefficient));
                self.rows.push(Row::at_least(negated.collect(), -row.upper - slack));
            }
            self.rows.push(Row::at_least(row.terms, row.lower - slack));
        }
    }

    /// Whether every term names a column and every number means something.
    pub(crate) fn is_well_formed(&self) -> bool {
        let sound =
            |terms: &[(usize, f64)]| terms.iter().all(|&(column, a)| column < self.columns.len() && a.is_finite());
        let ordered = |lower: f64, upper: f64| lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        self.columns.iter().all(|column| ordered(column.lower, column.upper))
            && self.rows.iter().all(|row| sound(&row.terms) && ordered(row.lower, row.upper))
            && self.objectives.iter().all(|objective| sound(&objective.terms))
    }
}

/// A sum in which what is left of 0.1 + 0.2 - 0.3 is 0.
fn add_cancelling(a: f64, b: f64) -> f64 {
    if (a + b).abs() < ROUNDING * a.abs() { 0.0 } else { a + b }
}

fn dot(terms: &[(usize, f64)], values: &[f64]) -> f64 {
    terms.iter().map(|&(column, coefficient)| coefficient * values[column]).sum()
}

/// Fills `merged` with the terms in column order, each column once, and none with a zero coefficient.
pub fn merge_terms(terms: &[(usize, f64)], merged: &mut Vec<(usize, f64)>) {
    merged.clear();
    merged.extend_from_slice(terms);
    merged.sort_by_key(|term| term.0);
    merged.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 = add_cancelling(kept.1, later.1);
        }
        same
    });
    merged.retain(|term| term.1 != 0.0);
}
