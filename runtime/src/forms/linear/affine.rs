//! Weighted sums of columns, and the rows that are written with them.

use std::ops::{Add, Mul, Sub};

use gridlang_interval::Interval;
use gridlang_milp::{Column, Program, Row, common_step, merge_terms};

use crate::tolerance::{LARGEST_WHOLE, ROUNDING};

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

    /// The column that it is, if it is just that.
    pub fn as_column(&self) -> Option<usize> {
        if let (0.0, &[(column, 1.0)]) = (self.constant, &self.terms[..]) { Some(column) } else { None }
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
        let mut range = Interval::point(self.constant);
        for &(column, weight) in &self.terms {
            range = range + Interval::new(program.columns[column].lower, program.columns[column].upper) * weight;
        }
        (range.min, range.max)
    }

    /// The spacing of the values that it can take, if they are evenly spaced.
    pub fn step(&self, program: &Program) -> Option<f64> {
        let is_discrete = self.terms.iter().all(|term| program.columns[term.0].integer);
        is_discrete.then(|| common_step(self.terms.iter().map(|term| term.1)))?
    }

    /// How far rounding may have moved the ends of its range. A sum with a step needs no such care.
    pub fn rounding(&self, program: &Program) -> f64 {
        let (mut size, mut is_exact) = (self.constant.abs(), is_whole(self.constant));
        for &(column, weight) in &self.terms {
            let ends = [program.columns[column].lower * weight, program.columns[column].upper * weight];
            size += ends[0].abs().max(ends[1].abs());
            is_exact &= ends.into_iter().all(is_whole);
        }
        if (is_exact && is_whole(size)) || self.step(program).is_some() { 0.0 } else { ROUNDING * size }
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
    // A small constant would be lost in its distance from a far end of the range.
    let ends = values.iter().map(|value| value.constant).chain([least, most]).filter(|&end| end != 0.0).map(f64::abs);
    let (smallest, largest) = ends.clone().fold((f64::INFINITY, 0.0), |(low, high), end| (end.min(low), end.max(high)));
    let is_precise = largest <= MOST_LEVELS * smallest || (ROUNDING * largest < 0.1 && ends.clone().all(is_whole));
    match step.filter(|step| is_precise && (most - least) / step <= MOST_LEVELS) {
        Some(step) => {
            Affine::column(program.add_column(Column::integer(0.0, ((most - least) / step).round()))) * step + least
        }
        None => Affine::column(program.add_column(Column::continuous(least, most))),
    }
}

fn is_whole(number: f64) -> bool {
    number.fract() == 0.0 && number.abs() < LARGEST_WHOLE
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
