//! A network's figures in one scenario, as sums of columns and as intervals.

use gridlang_compiler::problem::{Interval, NodeId, State};
use gridlang_network::Field;

use super::super::affine::Affine;
use super::super::lowering::{Lowered, Lowering};

/// The limits that stand in where none follows from the model: on a power in pu, and on an angle in degrees.
const ASSUMED_POWER: f64 = 1000.0;
pub(super) const ASSUMED_ANGLE: f64 = 360.0;

/// A number, times a node if there is one.
#[derive(Clone, Copy)]
pub(super) struct Figure(pub f64, pub Option<NodeId>);

impl Lowering<'_> {
    pub(super) fn figure(&self, state: &State, field: Field) -> Figure {
        let given = self.problem.network.field(field);
        match state.fields.get(&field) {
            Some(&node) => Figure(1.0, Some(node)),
            None if field.is_load() && given != 0.0 => Figure(given, Some(state.load_factor)),
            None if field.is_generation() && given != 0.0 => Figure(given, Some(state.generation_factor)),
            None => Figure(given, None),
        }
    }

    pub(super) fn value_of(&mut self, Figure(weight, node): Figure) -> Lowered<Affine> {
        node.map_or(Ok(Affine::constant(weight)), |node| Ok(self.exact(node)? * weight))
    }

    pub(super) fn interval_of(&mut self, Figure(weight, node): Figure) -> Interval {
        node.map_or(Interval::point(weight), |node| self.interval(node) * weight)
    }

    /// Notes that a limit is assumed, so that nothing is proved.
    pub(super) fn assume(&mut self, what: impl FnOnce() -> String) {
        self.parts.assumed.get_or_insert_with(what);
    }

    /// A range of powers, with an assumed limit at any open end.
    pub(super) fn closed_range(&mut self, range: Interval, what: impl FnOnce() -> String) -> Interval {
        if range.min.is_finite() && range.max.is_finite() {
            return range;
        }
        self.assume(what);
        let most = ASSUMED_POWER * self.problem.network.base_mva;
        Interval::new(
            if range.min.is_finite() { range.min } else { -most },
            if range.max.is_finite() { range.max } else { most },
        )
    }

    /// Makes sure that each column of a sum has a finite range, from which big-Ms can follow.
    pub fn bound(&mut self, value: &Affine) {
        for &(index, _) in &value.terms {
            let column = &self.program.columns[index];
            let range = self.closed_range(Interval::new(column.lower, column.upper), || {
                "a power or an angle that the model reads".into()
            });
            (self.program.columns[index].lower, self.program.columns[index].upper) = (range.min, range.max);
        }
    }
}
