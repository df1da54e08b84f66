//! Where to split a node: a group of sites before a single one, a site before its settings, and a range last.

use gridlang_compiler::problem::Mode;
use gridlang_conic::{Answer, Ranges, Variable};
use gridlang_interval::Interval;

use crate::forms::conic::Conic;

use crate::study::Study;

/// A value this near to a level, as a share of the step, is at it.
const AT_LEVEL: f64 = 1e-4;

/// A continuous range is split no nearer to an end than this share of its width, and not below this share of its widest.
const OFF_CENTRE: f64 = 0.2;
const NARROWEST: f64 = 1e-5;

/// The promise of a single site, of a setting or a `var`, and of a truth value. A group adds its extent to a site's.
const SITE: f64 = 0.01;
const SETTING: f64 = 0.005;
const FOLLOWER: f64 = 0.002;

/// A promise counts as much as this many splits that have been seen.
const TRUST: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Split {
    pub variable: Variable,
    pub halves: [Interval; 2],
    pub is_discrete: bool,
}

/// A discrete variable.
struct Branchable {
    variable: Variable,
    /// The share of the gap that a split is expected to close before any has been seen.
    promise: f64,
    /// Whether a plan decides it, and it does not merely follow.
    is_decision: bool,
    /// For each side, the sum of the shares that its splits have closed, and their number.
    seen: [(f64, f64); 2],
}

impl Branchable {
    /// A split is worth most where it raises both halves.
    fn worth(&self) -> f64 {
        let expected = |&(sum, count): &(f64, f64)| (sum + TRUST * self.promise) / (count + TRUST);
        self.seen.iter().map(|side| expected(side) + 1e-3).product()
    }
}

pub(super) struct Brancher<'a> {
    conic: &'a Conic,
    /// In the order of their variables.
    candidates: Vec<Branchable>,
    continuous: Vec<Variable>,
    /// Whether splitting always ends at single plans, which can be scored.
    is_finite: bool,
}

impl<'a> Brancher<'a> {
    pub fn new(conic: &'a Conic, study: &Study) -> Self {
        let (model, decisions) = (&conic.model, &conic.decisions);
        let follower = |variable| Branchable { variable, promise: FOLLOWER, is_decision: false, seen: [(0.0, 0.0); 2] };
        let mut candidates: Vec<Branchable> =
            model.variables().filter(|&it| model.is_discrete(it)).map(follower).collect();
        let (mut promises, mut continuous) = (Vec::new(), Vec::new());
        for device in &decisions.devices {
            promises.push((device.count, 1.0));
            promises.extend(device.groups.iter().map(|group| (group.units, SITE + group.extent)));
        }
        for variable in decisions.choices().filter_map(|choice| choice.variable) {
            if model.is_discrete(variable) { promises.push((variable, SETTING)) } else { continuous.push(variable) }
        }
        for (variable, promise) in promises {
            if let Ok(position) = candidates.binary_search_by_key(&variable, |it| it.variable) {
                (candidates[position].promise, candidates[position].is_decision) = (promise, true);
            }
        }
        let is_finite = continuous.is_empty() && study.problem.operation.mode != Mode::Optimal;
        Brancher { conic, candidates, continuous, is_finite }
    }

    pub fn learn(&mut self, split: &Split, side: usize, share: f64) {
        if let Ok(position) = self.candidates.binary_search_by_key(&split.variable, |it| it.variable) {
            let seen = &mut self.candidates[position].seen[side];
            *seen = (seen.0 + share, seen.1 + 1.0);
        }
    }

    /// `None` where no split would raise the bound.
    pub fn choose(&self, point: Option<&[f64]>, ranges: &Ranges, widest: &Ranges, may_go_on: bool) -> Option<Split> {
        let Some(point) = point else { return self.any_decision(None, ranges).filter(|_| self.is_finite) };
        let of_terms = || {
            self.of_worst_term(point, ranges, widest)
                .filter(|split| split.is_discrete || (may_go_on && !self.is_finite))
        };
        self.fractional(point, ranges)
            .or_else(of_terms)
            .or_else(|| self.any_decision(Some(point), ranges).filter(|_| self.is_finite))
    }

    fn discrete(&self, variable: Variable, value: f64, ranges: &Ranges) -> Split {
        Split { variable, halves: self.conic.model.split(variable, ranges[variable], value), is_discrete: true }
    }

    fn fractional(&self, point: &[f64], ranges: &Ranges) -> Option<Split> {
        let mut best: Option<(f64, Variable)> = None;

        for candidate in self.candidates.iter().filter(|it| !ranges.is_fixed(it.variable)) {
            let value = point[candidate.variable.index()];
            let around = self.conic.model.levels_around(candidate.variable, value);
            let distance = (value - around.min).min(around.max - value) / (around.max - around.min);
            let worth = candidate.worth() * distance;
            if distance > AT_LEVEL && best.is_none_or(|(most, _)| worth > most) {
                best = Some((worth, candidate.variable));
            }
        }
        best.map(|(_, variable)| self.discrete(variable, point[variable.index()], ranges))
    }

    /// Splits an operand of the product or curve that the relaxation gets most wrong.
    fn of_worst_term(&self, point: &[f64], ranges: &Ranges, widest: &Ranges) -> Option<Split> {
        if self.candidates.is_empty() && self.continuous.is_empty() {
            return None;
        }
        let (model, mut best) = (&self.conic.model, None::<(f64, Variable)>);
        for (error, operands) in model.errors(point, widest) {
            for operand in operands.into_iter().filter(|&it| ranges[it].is_finite() && !ranges.is_fixed(it)) {
                let width = |range: Interval| range.max - range.min;
                let left =
                    if widest[operand].is_finite() { width(ranges[operand]) / width(widest[operand]) } else { 1.0 };
                // Narrowing a decision narrows all that follows from it.
                let is_decision = model.is_discrete(operand) || self.continuous.binary_search(&operand).is_ok();
                let worth = error * left * if is_decision { 100.0 } else { 1.0 };
                if left > NARROWEST && best.is_none_or(|(most, _)| worth > most) {
                    best = Some((worth, operand));
                }
            }
        }
        let (_, variable) = best?;
        let (range, value) = (ranges[variable], point[variable.index()]);
        if model.is_discrete(variable) {
            return Some(self.discrete(variable, value, ranges));
        }
        let margin = OFF_CENTRE * (range.max - range.min);
        let cut = value.clamp(range.min + margin, range.max - margin);
        Some(Split {
            variable,
            halves: [Interval::new(range.min, cut), Interval::new(cut, range.max)],
            is_discrete: false,
        })
    }

    /// Where the relaxation gives no hint, halves the most promising decision that is still open.
    fn any_decision(&self, point: Option<&[f64]>, ranges: &Ranges) -> Option<Split> {
        let open =
            self.candidates.iter().filter(|it| it.is_decision && ranges[it.variable].min < ranges[it.variable].max);
        let is_used = |it: &Branchable| point.is_none_or(|point| point[it.variable.index()].abs() > AT_LEVEL);
        let variable = open.max_by(|a, b| is_used(a).cmp(&is_used(b)).then(a.promise.total_cmp(&b.promise)))?.variable;
        Some(self.discrete(variable, 0.5 * (ranges[variable].min + ranges[variable].max), ranges))
    }

    /// Narrower ranges for the discrete variables whose far levels alone would lift the bound past the cutoff.
    pub fn too_dear(&self, answer: &Answer, ranges: &Ranges, cutoff: f64) -> Vec<(Variable, Interval)> {
        let mut limits = Vec::new();
        for &Branchable { variable, .. } in &self.candidates {
            let Some(&cost) = answer.reduced_costs.get(variable.index()) else { break };
            let (range, reach) = (ranges[variable], (cutoff - answer.bound) / cost.abs());
            if reach < 0.99 * (range.max - range.min) {
                let (min, max) =
                    if cost > 0.0 { (range.min, range.min + reach) } else { (range.max - reach, range.max) };
                limits.push((variable, Interval::new(min, max)));
            }
        }
        limits
    }
}
