//! A model's convex relaxation within given ranges, without the variables that those fix.

use std::ops::Range;
use std::sync::Arc;

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::certificate;
use crate::engine::{self, Care, Ending};
use crate::envelope::Envelope;
use crate::model::{Cone, Model, Role};
use crate::ranges::{Empty, Ranges, is_narrow, magnitude, padded, scaled};
use crate::tolerance::{CROSSING, ROUNDING};

/// Says when the engine must give up.
pub type Stop = Arc<dyn Fn() -> bool + Send + Sync>;

/// What one solve is for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Goal<'a> {
    pub objective: &'a Affine,
    /// A bound this high is as good as any higher one.
    pub enough: f64,
    /// A bound this far below the relaxation's optimum is as good as that.
    pub precision: f64,
}

impl<'a> Goal<'a> {
    /// One for which no bound is high enough.
    pub fn new(objective: &'a Affine, precision: f64) -> Self {
        Goal { objective, enough: f64::INFINITY, precision }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// No point within the ranges has a smaller objective. It is infinite where there is none.
    pub bound: f64,
    /// Near the relaxation's optimum, for each variable. Nothing rests on it.
    pub point: Option<Vec<f64>>,
    /// For each variable, the least that the objective rises above the bound for each unit by which it leaves its lower
    /// end or, where this is negative, its upper one. It may be empty.
    pub reduced_costs: Vec<f64>,
    /// The entries of the program, times the engine's iterations.
    pub work: u64,
}

/// Some of a program's entries, with a constant.
#[derive(Clone)]
pub(crate) struct Line {
    pub entries: Range<usize>,
    pub constant: f64,
}

#[non_exhaustive]
pub struct Program<'m> {
    model: &'m Model,
    pub(crate) ranges: Ranges,
    pub(crate) is_stated: Vec<[bool; 2]>,
    /// Each variable as a multiple of itself, or of another.
    multiples: Vec<(Variable, f64)>,
    /// They only hold variables whose ranges are finite and not narrow.
    pub(crate) entries: Vec<(Variable, f64)>,
    pub(crate) rows: Vec<(Range<usize>, Interval)>,
    /// The first line of each is at least the norm of the others.
    pub(crate) cones: Vec<Vec<Line>>,
    /// The limits that rows of one variable set. They join the ranges once every row is written.
    limits: Vec<(Variable, Interval)>,
}

impl Model {
    /// `split` holds the variables whose ranges a search has cut, and `forms` has further rows.
    pub fn relax(
        &self,
        ranges: Ranges,
        split: impl IntoIterator<Item = Variable>,
        forms: &[(&Affine, Interval)],
    ) -> Result<Program<'_>, Empty> {
        let envelope = Envelope::new(&self.terms, &ranges);
        let mut program = Program {
            model: self,
            is_stated: self.columns.iter().map(|column| column.is_stated).collect(),
            multiples: self.variables().map(|variable| (variable, 1.0)).collect(),
            ranges,
            entries: Vec::new(),
            rows: Vec::new(),
            cones: Vec::new(),
            limits: Vec::new(),
        };
        for &(variable, of, factor) in &envelope.multiples {
            let (source, weight) = program.multiples[of.index()];
            program.multiples[variable.index()] = (source, weight * factor);
        }
        for row in self.rows.iter().chain(&envelope.rows) {
            if row.role == Role::Stated || matches!(row.role, Role::Unless(it) if program.ranges[it].max <= 0.0) {
                program.add_row(&row.form, row.range)?;
            }
        }
        for &(form, range) in forms {
            program.add_row(form, range)?;
        }
        let mut split: Vec<Variable> = split.into_iter().collect();
        split.sort_unstable();
        split.dedup();
        for variable in split {
            program.add_row(&self.expanded(variable), program.ranges[variable])?;
        }
        for cone in self.cones.iter().chain(&envelope.cones).filter(|cone| cone.role == Role::Stated) {
            program.add_cone(cone);
        }
        program.apply_limits()?;
        Ok(program)
    }

    /// A tally as the sum of all that lies below it, and any other variable as itself.
    fn expanded(&self, variable: Variable) -> Affine {
        let (mut waiting, mut terms) = (vec![variable], Vec::new());
        while let Some(next) = waiting.pop() {
            match &self.columns[next.index()].parts[..] {
                [] => terms.push((next, 1.0)),
                parts => waiting.extend(parts),
            }
        }
        Affine::new(0.0, terms)
    }
}

impl Program<'_> {
    /// Appends the terms that the engine can move, and gives the range of all the rest.
    fn reduce(&self, form: &Affine, entries: &mut Vec<(Variable, f64)>) -> Interval {
        let (first, mut rest) = (entries.len(), Interval::point(form.constant));
        let mut is_sorted = true;
        for &(variable, weight) in &form.terms {
            let (source, factor) = self.multiples[variable.index()];
            let range = self.ranges[source];
            if factor == 0.0 {
                continue;
            }
            if is_narrow(range) || !range.is_finite() {
                let term = scaled(range, weight * factor);
                rest = Interval::new(rest.min + term.min, rest.max + term.max);
            } else {
                is_sorted &= source == variable;
                entries.push((source, weight * factor));
            }
        }
        if !is_sorted {
            let merged = Affine::new(0.0, entries.drain(first..));
            entries.extend(merged.terms);
        }
        rest
    }

    fn add_line(&mut self, form: &Affine) -> (Range<usize>, Interval) {
        let mut entries = std::mem::take(&mut self.entries);
        let (first, rest) = (entries.len(), self.reduce(form, &mut entries));
        self.entries = entries;
        (first..self.entries.len(), rest)
    }

    fn add_row(&mut self, form: &Affine, range: Interval) -> Result<(), Empty> {
        let (entries, rest) = self.add_line(form);
        let range = Interval::new(range.min - rest.max, range.max - rest.min);
        match self.entries[entries.clone()] {
            [] => {
                let size = form.terms.iter().map(|&(own, weight)| weight.abs() * magnitude(self.ranges[own]).max(1.0));
                let slack = CROSSING * size.fold(form.constant.abs().max(1.0), f64::max);
                if range.min > slack || range.max < -slack {
                    return Err(Empty);
                }
            }
            [(variable, weight)] => self.limits.push((variable, padded(scaled(range, weight.recip())))),
            _ if range.min.is_finite() || range.max.is_finite() => {
                self.rows.push((entries, range));
                return Ok(());
            }
            _ => {}
        }
        self.entries.truncate(entries.start);
        Ok(())
    }

    fn add_cone(&mut self, cone: &Cone) {
        let ([a, b], first) = (&cone.sides, self.entries.len());
        let halves = if a == b { vec![a.clone()] } else { vec![(a + b) * 0.5, (a - b) * 0.5] };
        let (mut lines, mut doubt) = (Vec::new(), 0.0);
        for form in halves.iter().chain(&cone.parts) {
            let (entries, rest) = self.add_line(form);
            doubt += 0.5 * (rest.max - rest.min);
            lines.push(Line { entries, constant: 0.5 * (rest.min + rest.max) });
        }
        if !doubt.is_finite() || self.entries.len() == first {
            return self.entries.truncate(first);
        }
        lines[0].constant += doubt;
        self.cones.push(lines);
    }

    fn apply_limits(&mut self) -> Result<(), Empty> {
        for (variable, limit) in std::mem::take(&mut self.limits) {
            let (own, is_stated) = (&mut self.ranges.0[variable.index()], &mut self.is_stated[variable.index()]);
            let (min, max) = (own.min.max(limit.min), own.max.min(limit.max));
            if min - max > CROSSING * magnitude(*own).max(1.0) {
                return Err(Empty);
            }
            *own = Interval::new(min.min(max), max.max(min));
            *is_stated = [is_stated[0] || limit.min.is_finite(), is_stated[1] || limit.max.is_finite()];
        }
        Ok(())
    }

    pub fn ranges(&self) -> &Ranges {
        &self.ranges
    }

    /// About how much work one of the engine's iterations takes.
    pub fn size(&self) -> u64 {
        (self.entries.len() + self.rows.len() + self.cones.iter().map(|cone| cone.len().pow(2)).sum::<usize>()) as u64
    }

    pub fn minimize(&self, goal: Goal, stop: &Stop) -> Answer {
        let mut costs = Vec::new();
        let offset = self.reduce(goal.objective, &mut costs).min;
        let offset = offset - ROUNDING * offset.abs();
        let plain = offset + self.ranges.of(&Affine { constant: 0.0, terms: costs.clone() }).min;
        let mut answer = Answer { bound: plain, point: None, reduced_costs: Vec::new(), work: 0 };
        if answer.bound >= goal.enough {
            return answer;
        }
        let enough = if offset.is_finite() { goal.enough - offset } else { f64::INFINITY };
        for care in [Care::Quick, Care::Thorough] {
            let solved = engine::solve(self, &costs, (enough, goal.precision), care, stop);
            answer.work += self.size() * solved.iterations;
            if solved.ending == Ending::Infeasible && certificate::bound(self, &[], &solved.multipliers).0 > 0.0 {
                return Answer { bound: f64::INFINITY, ..answer };
            }
            let (bound, reduced_costs) = certificate::bound(self, &costs, &solved.multipliers);
            if offset + bound > answer.bound {
                (answer.bound, answer.reduced_costs) = (offset + bound, reduced_costs);
            }
            let mut is_settled = answer.bound >= goal.enough;
            if let Ending::Solved { objective } = solved.ending {
                answer.point = Some(self.completed(solved.point));
                // The more room there is below what would be enough, the less a weak bound matters.
                let room = if enough.is_finite() { enough - objective } else { 0.0 };
                is_settled |= objective - bound <= goal.precision.max(0.1 * room);
            }
            if is_settled || stop() {
                break;
            }
        }
        answer
    }

    /// The engine's point, with the multiples and the tallies that it did not see.
    fn completed(&self, mut point: Vec<f64>) -> Vec<f64> {
        for (index, (column, &(source, factor))) in self.model.columns.iter().zip(&self.multiples).enumerate() {
            point[index] = match column.parts[..] {
                [] => factor * point[source.index()],
                _ => column.parts.iter().map(|part| point[part.index()]).sum(),
            };
        }
        point
    }
}
