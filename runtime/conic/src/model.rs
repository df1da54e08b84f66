//! Variables, and the rows and cones between them.

use std::mem::Discriminant;

use gridlang_interval::Interval;
use rustc_hash::FxHashMap;

use crate::affine::{Affine, Variable};
use crate::curve::Curve;
use crate::levels::Levels;
use crate::ranges::{Ranges, padded, scaled};
use crate::term::Term;

#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Which ends of its range the engine must be told. The others follow from the rows and cones.
    pub is_stated: [bool; 2],
    pub levels: Levels,
    /// A variable of 0 or 1, at whose 0 this one is 0 too, whatever its levels.
    pub gate: Option<Variable>,
    /// For a tally, what it adds up.
    pub parts: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub form: Affine,
    pub range: Interval,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Stated,
    /// It narrows ranges, and would only slow the engine.
    Implied,
    /// It holds only where this variable is 0.
    Unless(Variable),
}

/// The squares of the parts add up to at most the product of the sides, neither of which is negative.
#[derive(Clone, Debug)]
pub(crate) struct Cone {
    pub sides: [Affine; 2],
    pub parts: Vec<Affine>,
    pub role: Role,
}

/// What a variable stands for, so that equal expressions share one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    Form(u64, Vec<(Variable, u64)>),
    Product(Variable, Variable),
    Curve((Discriminant<Curve>, u64), Variable),
}

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Model {
    pub(crate) columns: Vec<Column>,
    pub(crate) ranges: Ranges,
    pub(crate) rows: Vec<Row>,
    pub(crate) cones: Vec<Cone>,
    /// Each comes after those that make its operands.
    pub(crate) terms: Vec<Term>,
    pub(crate) meanings: FxHashMap<Meaning, Variable>,
}

impl Model {
    pub fn variable(&mut self, range: Interval) -> Variable {
        self.discrete(range, Levels::Continuous)
    }

    pub fn discrete(&mut self, range: Interval, levels: Levels) -> Variable {
        let is_stated = [range.min.is_finite(), range.max.is_finite()];
        self.columns.push(Column { is_stated, levels, gate: None, parts: Vec::new() });
        self.ranges.0.push(range);
        Variable(self.columns.len() as u32 - 1)
    }

    pub fn binary(&mut self) -> Variable {
        self.discrete(Interval::new(0.0, 1.0), Levels::WHOLE)
    }

    /// A variable that the model's rows and cones keep within a range anyway.
    pub fn known_within(&mut self, range: Interval) -> Variable {
        let variable = self.variable(range);
        self.columns[variable.index()].is_stated = [false; 2];
        variable
    }

    /// A variable that lies in `range` where the binary `gate` is 1, and is 0 elsewhere.
    pub fn gated(&mut self, gate: Variable, range: Interval, levels: Levels) -> Variable {
        let result = self.known_within(range.hull(Interval::point(0.0)));
        self.columns[result.index()].levels = levels;
        self.gate(result, gate, range, Role::Stated);
        result
    }

    /// Says that the rows and cones make a variable 0 wherever the binary `gate` is.
    pub fn known_gated(&mut self, variable: Variable, gate: Variable) {
        self.gate(variable, gate, Interval::ANYTHING, Role::Implied);
    }

    fn gate(&mut self, result: Variable, gate: Variable, open: Interval, role: Role) {
        self.columns[result.index()].gate = Some(gate);
        self.terms.push(Term::Gate { result, gate, open, role });
    }

    /// The sum of some whole variables. The engine sees it only once a search has split its range.
    pub fn tally(&mut self, parts: Vec<Variable>) -> Variable {
        let sum = Affine::new(0.0, parts.iter().map(|&part| (part, 1.0)));
        let tally = self.known_within(self.ranges.of(&sum));
        self.implied(sum - tally, Interval::point(0.0));
        let column = &mut self.columns[tally.index()];
        (column.levels, column.parts) = (Levels::WHOLE, parts);
        tally
    }

    pub fn constrain(&mut self, form: Affine, range: Interval) {
        if let [(variable, weight)] = form.terms[..] {
            let allowed = padded(scaled(range + Interval::point(-form.constant), weight.recip()));
            let own = &mut self.ranges.0[variable.index()];
            *own = own.clamp(allowed.min.min(own.max), allowed.max.max(own.min).max(allowed.min.min(own.max)));
        }
        self.rows.push(Row { form, range, role: Role::Stated });
    }

    pub fn equate(&mut self, a: impl Into<Affine>, b: impl Into<Affine>) {
        self.constrain(a.into() - b, Interval::point(0.0));
    }

    /// `low` is at most `high`.
    pub fn order(&mut self, low: impl Into<Affine>, high: impl Into<Affine>) {
        self.constrain(high.into() - low, Interval::NOT_NEGATIVE);
    }

    /// A row that holds wherever a variable, which is never negative, is 0.
    pub fn constrain_unless(&mut self, exception: Option<Variable>, form: Affine, range: Interval) {
        self.rows.push(Row { form, range, role: exception.map_or(Role::Stated, Role::Unless) });
    }

    /// A row that holds at every point of the model, and only serves to narrow ranges.
    pub fn implied(&mut self, form: Affine, range: Interval) {
        self.rows.push(Row { form, range, role: Role::Implied });
    }

    /// The squares of the parts add up to at most the product of the sides, neither of which is negative.
    pub fn cone(&mut self, sides: [Affine; 2], parts: Vec<Affine>) {
        self.cones.push(Cone { sides, parts, role: Role::Stated });
    }

    /// The same, where the rest of the model implies it.
    pub fn implied_cone(&mut self, sides: [Affine; 2], parts: Vec<Affine>) {
        self.cones.push(Cone { sides, parts, role: Role::Implied });
    }

    /// Those that the variables were made with.
    pub fn ranges(&self) -> &Ranges {
        &self.ranges
    }

    pub fn variables(&self) -> impl ExactSizeIterator<Item = Variable> + use<> {
        (0..self.columns.len() as u32).map(Variable)
    }

    pub fn is_discrete(&self, variable: Variable) -> bool {
        self.columns[variable.index()].levels != Levels::Continuous
    }

    /// Whether a form only takes whole values.
    pub fn is_whole(&self, form: &Affine) -> bool {
        let is_whole = |&(variable, weight): &(Variable, f64)| match self.columns[variable.index()].levels {
            Levels::Stepped { first, step } => (weight * first).fract() == 0.0 && (weight * step).fract() == 0.0,
            _ => false,
        };
        form.constant.fract() == 0.0 && form.terms.iter().all(is_whole)
    }

    /// The levels of a variable that lie next below and next above a value. Both are the same where it is at one.
    pub fn levels_around(&self, variable: Variable, value: f64) -> Interval {
        let column = &self.columns[variable.index()];
        Interval::new(column.down(value), column.up(value))
    }

    /// The largest part of a variable's range that ends at or below a value, and the rest.
    pub fn split(&self, variable: Variable, range: Interval, value: f64) -> [Interval; 2] {
        let column = &self.columns[variable.index()];
        let nudge = 1e-3 * column.levels.grain();
        let below = column.down(value.min(range.max - nudge)).max(range.min);
        // A gate's 0 may lie nearer to a level than the levels do to each other.
        let above = if column.gate.is_some() && below < 0.0 { (below + nudge).min(0.0) } else { below + nudge };
        [Interval::new(range.min, below), Interval::new(column.up(above).min(range.max), range.max)]
    }
}

impl Column {
    pub fn up(&self, value: f64) -> f64 {
        let level = self.levels.up(value);
        if self.admits_zero(value) && level > 0.0 { 0.0 } else { level }
    }

    pub fn down(&self, value: f64) -> f64 {
        let level = self.levels.down(value);
        if self.admits_zero(-value) && level < 0.0 { 0.0 } else { level }
    }

    /// Whether 0 is a further level, and not below a value.
    fn admits_zero(&self, value: f64) -> bool {
        self.gate.is_some() && value <= crate::tolerance::AT_LEVEL * self.levels.grain()
    }
}
