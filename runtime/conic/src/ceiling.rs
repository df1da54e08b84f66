//! Upper limits for variables that no chain of ranges limits.
//!
//! A certificate needs finite ranges, so the variables are held below a trial limit. If the relaxation has a point
//! there, and its points there all stay clear of that limit, then it has none beyond: it is convex, so the way to such
//! a point would cross the limit.

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::envelope::Envelope;
use crate::levels::Levels;
use crate::model::{Model, Role};
use crate::program::{Goal, Program, Stop};
use crate::propagate::Propagator;
use crate::ranges::{Ranges, at_most};
use crate::tolerance::FEASIBLE;

impl Model {
    /// A limit on the sum of some variables that are never negative, if there is one below `trial`. Also gives the work
    /// that it took.
    pub fn ceiling(&self, variables: &[Variable], trial: f64, stop: &Stop) -> (Option<f64>, u64) {
        let Ok(ranges) = Propagator::new(self).start() else { return (None, 0) };
        let convex = self.convex(ranges);
        let propagator = Propagator::new(&convex);
        let limits: Vec<(Variable, Interval)> = variables.iter().map(|&variable| (variable, at_most(trial))).collect();
        let program = propagator.start().and_then(|mut ranges| {
            propagator.narrow(&mut ranges, &limits, &[])?;
            convex.relax(ranges, variables.iter().copied(), &[])
        });
        let Ok(program) = program else { return (None, 0) };
        let objective = &Affine::new(0.0, variables.iter().map(|&variable| (variable, -1.0)));
        let answer = program.minimize(Goal { objective, enough: f64::INFINITY, precision: 1e-3 * trial }, stop);
        let has_point = answer.point.is_some_and(|point| program.holds(&point));
        (Some(-answer.bound).filter(|&ceiling| has_point && ceiling < 0.99 * trial), answer.work)
    }

    /// The relaxation within some ranges, as a model of rows and cones alone.
    fn convex(&self, ranges: Ranges) -> Model {
        let Envelope { rows, cones, multiples } = Envelope::new(&self.terms, &ranges);
        let mut convex = Model { terms: Vec::new(), ranges, ..self.clone() };
        convex.rows.retain(|row| !matches!(row.role, Role::Unless(_)));
        convex.rows.extend(rows);
        convex.cones.extend(cones);
        for (variable, of, factor) in multiples {
            convex.equate(variable, of * factor);
        }
        for column in &mut convex.columns {
            (column.levels, column.gate) = (Levels::Continuous, None);
        }
        // What only narrows ranges must hold too, or the point that is found might lie outside the set in question.
        for role in convex.rows.iter_mut().map(|row| &mut row.role) {
            *role = Role::Stated;
        }
        for (column, range) in convex.columns.iter_mut().zip(&convex.ranges.0) {
            column.is_stated = [range.min.is_finite(), range.max.is_finite()];
        }
        convex
    }
}

impl Program<'_> {
    fn holds(&self, point: &[f64]) -> bool {
        let terms = |entries: &std::ops::Range<usize>| {
            self.entries[entries.clone()].iter().map(|&(variable, weight)| weight * point[variable.index()])
        };
        let slack = |entries| FEASIBLE * terms(entries).map(f64::abs).sum::<f64>().max(1.0);
        let rows_hold = self.rows.iter().all(|(entries, range)| {
            let value: f64 = terms(entries).sum();
            range.min - slack(entries) <= value && value <= range.max + slack(entries)
        });
        rows_hold
            && self.cones.iter().all(|lines| {
                let mut values = lines.iter().map(|line| line.constant + terms(&line.entries).sum::<f64>());
                let first = values.next().unwrap_or(0.0);
                values.map(|value| value * value).sum::<f64>().sqrt() <= first + slack(&lines[0].entries)
            })
    }
}
