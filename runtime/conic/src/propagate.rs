//! Narrows ranges by what each row, cone and term says of its variables, until little changes.

use std::collections::VecDeque;
use std::ops::Index;

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::model::{Cone, Model, Role};
use crate::ranges::{Empty, Ranges, at_least, magnitude, scaled};
use crate::tolerance::{AT_LEVEL, CROSSING, HUGE, ROUNDING};

/// A range that loses less than this share of its width is not passed on.
const NOTABLE: f64 = 0.02;

/// How many times each constraint may be looked at, on average.
const ROUNDS: usize = 40;

/// Ranges that are being narrowed.
pub(crate) struct Narrowing<'a> {
    model: &'a Model,
    pub ranges: &'a mut Ranges,
    changed: Vec<Variable>,
}

impl Index<Variable> for Narrowing<'_> {
    type Output = Interval;

    fn index(&self, variable: Variable) -> &Interval {
        &self.ranges[variable]
    }
}

impl Narrowing<'_> {
    pub fn keep(&mut self, variable: Variable, allowed: Interval) -> Result<(), Empty> {
        let old = self[variable];
        // A NaN says nothing, and fails both tests.
        let (raises, lowers) = (allowed.min > old.min.max(-HUGE), allowed.max < old.max.min(HUGE));
        if !raises && !lowers {
            return Ok(());
        }
        let column = &self.model.columns[variable.index()];
        let min = if raises { column.up(allowed.min.min(HUGE)).max(old.min) } else { old.min };
        let max = if lowers { column.down(allowed.max.max(-HUGE)).min(old.max) } else { old.max };
        let new = match min - max {
            // Two ways to round one level.
            width if width.abs() < AT_LEVEL * column.levels.grain() && min * max > 0.0 => {
                Interval::point(min.min(old.max))
            }
            ..=0.0 => Interval::new(min, max),
            crossing if crossing > CROSSING * min.abs().min(max.abs()).clamp(1.0, HUGE) => return Err(Empty),
            _ => Interval::new(max.max(old.min), min.min(old.max)),
        };
        self.ranges.0[variable.index()] = new;
        let is_notable = |new_end: f64, old_end: f64| {
            let width = if old.is_finite() { old.max - old.min } else { new_end.abs() };
            new_end != old_end && (new_end - old_end).abs() > NOTABLE * width
        };
        let is_discrete = self.model.is_discrete(variable);
        if is_notable(new.min, old.min) || is_notable(new.max, old.max) || (is_discrete && new != old) {
            self.changed.push(variable);
        }
        Ok(())
    }

    fn keep_form(&mut self, form: &Affine, allowed: Interval) -> Result<(), Empty> {
        // For each end of the form's range: the sum of its finite terms, their size, and how many are infinite.
        let mut ends = [(form.constant, form.constant.abs(), 0); 2];
        for &(variable, weight) in &form.terms {
            let term = scaled(self[variable], weight);
            for (end, value) in ends.iter_mut().zip([term.min, term.max]) {
                *end = if value.is_finite() {
                    (end.0 + value, end.1 + value.abs(), end.2)
                } else {
                    (end.0, end.1, end.2 + 1)
                };
            }
        }
        let [low, high] = ends;
        let slack = |size: f64| CROSSING * size.max(1.0);
        if (low.2 == 0 && low.0 > allowed.max + slack(low.1)) || (high.2 == 0 && high.0 < allowed.min - slack(high.1)) {
            return Err(Empty);
        }
        // How far one term may go towards a limit, with all the others at their far ends.
        let reach = |(sum, size, infinite): (f64, f64, u32), own: f64, limit: f64, outwards: f64| {
            let others = match (infinite, own.is_finite()) {
                (0, _) => sum - own,
                (1, false) => sum,
                _ => return outwards * f64::INFINITY,
            };
            limit - others + outwards * ROUNDING * (size + limit.abs())
        };
        for &(variable, weight) in &form.terms {
            let term = scaled(self[variable], weight);
            let room = Interval::new(reach(high, term.max, allowed.min, -1.0), reach(low, term.min, allowed.max, 1.0));
            if room.min > term.min || room.max < term.max {
                self.keep(variable, scaled(room, weight.recip()))?;
            }
        }
        Ok(())
    }

    fn keep_cone(&mut self, cone: &Cone) -> Result<(), Empty> {
        let [a, b] = [0, 1].map(|side| self.ranges.of(&cone.sides[side]).max.max(0.0));
        let reach = if a == 0.0 || b == 0.0 { 0.0 } else { (a * b).sqrt() * (1.0 + ROUNDING) };
        let mut least = 0.0;
        for part in &cone.parts {
            if magnitude(self.ranges.of(part)) > reach {
                self.keep_form(part, Interval::new(-reach, reach))?;
            }
            least += self.ranges.of(part).abs().min.powi(2) * (1.0 - ROUNDING);
        }
        if cone.sides[0] == cone.sides[1] {
            return self.keep_form(&cone.sides[0], at_least(least.sqrt()));
        }
        for (side, other) in cone.sides.iter().zip([b, a]) {
            self.keep_form(side, at_least(if other > 0.0 { least / other } else { 0.0 }))?;
        }
        Ok(())
    }
}

/// A model, with the constraints that each variable stands in: its rows, then its cones, then its terms.
#[non_exhaustive]
pub struct Propagator<'m> {
    model: &'m Model,
    watchers: Vec<Vec<u32>>,
}

impl<'m> Propagator<'m> {
    pub fn new(model: &'m Model) -> Self {
        let rows = model.rows.iter().map(|row| {
            let exception = if let Role::Unless(exception) = row.role { Some(exception) } else { None };
            row.form.variables().chain(exception).collect::<Vec<_>>()
        });
        let cones =
            model.cones.iter().map(|cone| cone.sides.iter().chain(&cone.parts).flat_map(Affine::variables).collect());
        let terms = model.terms.iter().map(|term| term.operands().into_iter().chain([term.result()]).collect());
        let mut watchers = vec![Vec::new(); model.columns.len()];
        for (constraint, variables) in (0..).zip(rows.chain(cones).chain(terms)) {
            for variable in variables {
                watchers[variable.index()].push(constraint);
            }
        }
        Propagator { model, watchers }
    }

    fn constraints(&self) -> usize {
        self.model.rows.len() + self.model.cones.len() + self.model.terms.len()
    }

    /// The model's own ranges, narrowed by all of it.
    pub fn start(&self) -> Result<Ranges, Empty> {
        let mut ranges = self.model.ranges.clone();
        let mut within = Narrowing { model: self.model, ranges: &mut ranges, changed: Vec::new() };
        self.settle(&mut within, (0..self.constraints() as u32).collect())?;
        Ok(ranges)
    }

    /// Keeps some variables and some forms within limits, and passes that on.
    pub fn narrow(
        &self,
        ranges: &mut Ranges,
        variables: &[(Variable, Interval)],
        forms: &[(&Affine, Interval)],
    ) -> Result<(), Empty> {
        let mut within = Narrowing { model: self.model, ranges, changed: Vec::new() };
        for &(variable, allowed) in variables {
            within.keep(variable, allowed)?;
        }
        for _ in 0..2 {
            for &(form, allowed) in forms {
                within.keep_form(form, allowed)?;
            }
            self.settle(&mut within, VecDeque::new())?;
        }
        Ok(())
    }

    fn settle(&self, within: &mut Narrowing, mut waiting: VecDeque<u32>) -> Result<(), Empty> {
        let mut is_waiting = vec![false; self.constraints()];
        for &constraint in &waiting {
            is_waiting[constraint as usize] = true;
        }
        for _ in 0..ROUNDS * self.constraints() {
            while let Some(variable) = within.changed.pop() {
                for &watcher in &self.watchers[variable.index()] {
                    if !std::mem::replace(&mut is_waiting[watcher as usize], true) {
                        waiting.push_back(watcher);
                    }
                }
            }
            let Some(constraint) = waiting.pop_front() else { break };
            is_waiting[constraint as usize] = false;
            self.apply(constraint as usize, within)?;
        }
        Ok(())
    }

    fn apply(&self, constraint: usize, within: &mut Narrowing) -> Result<(), Empty> {
        let Model { rows, cones, terms, .. } = self.model;
        if let Some(row) = rows.get(constraint) {
            let is_excepted = matches!(row.role, Role::Unless(exception) if within[exception].max > 0.0);
            return if is_excepted { Ok(()) } else { within.keep_form(&row.form, row.range) };
        }
        match cones.get(constraint - rows.len()) {
            Some(cone) => within.keep_cone(cone),
            None => terms[constraint - rows.len() - cones.len()].narrow(within),
        }
    }
}
