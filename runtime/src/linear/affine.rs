//! Weighted sums of columns, and the rows that are written with them.

use std::ops::{Add, Mul, Sub};

use gridlang_milp::{Column, Program, Row, common_step, merge_terms};

/// A new value with more levels than this is continuous.
const MOST_LEVELS: f64 = 1e4;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Affine {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

impl Affine {
    pub fn constant(constant: f64) -> Affine {
        Affine { constant, terms: Vec::new() }
    }

    pub fn total(columns: impl IntoIterator<Item = usize>) -> Affine {
        Affine { constant: 0.0, terms: columns.into_iter().map(|column| (column, 1.0)).collect() }
    }

    pub fn column(column: usize) -> Affine {
        Affine::total([column])
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// One less a truth value.
    pub fn not(self) -> Affine {
        self * -1.0 + 1.0
    }

    /// With each column once.
    pub fn merged(self) -> Affine {
        if self.terms.is_sorted_by(|a, b| a.0 < b.0) && self.terms.iter().all(|term| term.1 != 0.0) {
            return self;
        }
        let mut terms = Vec::new();
        merge_terms(&self.terms, &mut terms);
        Affine { terms, ..self }
    }

    pub fn value(&self, values: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(column, weight)| sum + weight * values[column])
    }

    pub fn range(&self, program: &Program) -> (f64, f64) {
        self.terms.iter().fold((self.constant, self.constant), |(least, most), &(column, weight)| {
            let ends = [program.columns[column].lower * weight, program.columns[column].upper * weight];
            (least + ends[0].min(ends[1]), most + ends[0].max(ends[1]))
        })
    }

    /// The spacing of the values that it can take, if they are evenly spaced.
    pub fn step(&self, program: &Program) -> Option<f64> {
        let is_discrete = self.terms.iter().all(|term| program.columns[term.0].integer);
        is_discrete.then(|| common_step(self.terms.iter().map(|term| term.1)))?
    }

    /// The row that keeps it at 0 or above.
    pub fn not_negative(self) -> Row {
        Row::at_least(self.terms, -self.constant)
    }
}

/// A new value that can equal any of `values` within `least..=most`. It is a whole multiple of a step where they all
/// are, which keeps the program in whole numbers.
pub(super) fn value_among(program: &mut Program, values: &[&Affine], least: f64, most: f64) -> Affine {
    let terms = values.iter().flat_map(|value| &value.terms);
    let numbers = terms.clone().map(|term| term.1).chain(values.iter().map(|value| value.constant - least));
    let step = common_step(numbers).filter(|_| terms.clone().all(|term| program.columns[term.0].integer));
    match step.filter(|step| (most - least) / step <= MOST_LEVELS) {
        Some(step) => {
            Affine::column(program.add_column(Column::integer(0.0, ((most - least) / step).round()))) * step + least
        }
        None => Affine::column(program.add_column(Column::continuous(least, most))),
    }
}

impl Add for Affine {
    type Output = Affine;

    fn add(mut self, other: Affine) -> Affine {
        self.constant += other.constant;
        self.terms.extend(other.terms);
        self
    }
}

impl Add<f64> for Affine {
    type Output = Affine;

    fn add(self, constant: f64) -> Affine {
        Affine { constant: self.constant + constant, ..self }
    }
}

impl Sub for Affine {
    type Output = Affine;

    fn sub(self, other: Affine) -> Affine {
        self + other * -1.0
    }
}

impl Mul<f64> for Affine {
    type Output = Affine;

    fn mul(mut self, factor: f64) -> Affine {
        self.constant *= factor;
        for term in &mut self.terms {
            term.1 *= factor;
        }
        self.terms.retain(|term| term.1 != 0.0);
        self
    }
}
