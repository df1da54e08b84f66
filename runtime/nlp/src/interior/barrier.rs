//! A primal-dual barrier method with a filter line search (Wächter and Biegler), on factors whose pivots are fixed. That
//! makes a step several times cheaper than a general solver's. It gives up at the first real trouble.
//!
//! The unknowns are the variables and then a slack for each row. A fixed variable and an equation's slack never move.

use super::bounds::{Bound, longest_step};
use super::filter::{Filter, Merit};
use super::kkt::Kkt;
use super::{Coordinate, Iterate, Program, Session};
use crate::tape::Tape;

/// The error of an optimum and the most that it breaks a row by, and the same where steps no longer help.
const CONVERGED: (f64, f64) = (1e-8, 1e-9);
const ACCEPTABLE: (f64, f64) = (1e-6, 1e-8);
/// How many acceptable points in a row end the solve.
const ACCEPTABLE_RUN: usize = 4;
const LEAST_WEIGHT: f64 = CONVERGED.0 / 11.0;
/// A row is scaled down to this slope.
const STEEPEST_ROW: f64 = 100.0;
/// The first barrier weight, and how far inside its bounds the start is moved.
const COLD: (f64, f64) = (0.1, 1e-2);
const WARM: (f64, f64) = (1e-2, 1e-3);
const HALVINGS: usize = 20;
const CORRECTIONS: usize = 4;
/// Keeps the rows' pivots from vanishing where the rows depend on each other.
const ROW_SHIFT: f64 = 1e-11;

pub(super) fn solve(session: &mut Session, most_iterations: usize) -> Option<Iterate> {
    let stop = session.stop.clone();
    let mut method = Method::new(session)?;
    let (mut filter, mut acceptable) = (Filter::new(method.merit().violation), 0);
    for _ in 0..most_iterations {
        let (error, violation) = (method.error(0.0), method.largest_violation());
        let meets = |(most_error, most_violation)| error <= most_error && violation <= most_violation;
        acceptable = if meets(ACCEPTABLE) { acceptable + 1 } else { 0 };
        if stop() || !error.is_finite() {
            return None;
        }
        if meets(CONVERGED) || acceptable > ACCEPTABLE_RUN {
            return Some(method.iterate());
        }
        while method.weight > LEAST_WEIGHT && method.error(method.weight) <= 10.0 * method.weight {
            method.weight = (0.2 * method.weight).min(method.weight.powf(1.5)).max(LEAST_WEIGHT);
            filter.clear();
        }
        let so_far = (acceptable > 0).then(|| method.iterate());
        if !method.advance(&mut filter) {
            return so_far;
        }
    }
    None
}

struct Method<'s> {
    tape: &'s mut Tape,
    variables: usize,
    /// Of the objective, and then of each row.
    scales: Vec<f64>,
    /// The part of each row's scale that does not count in its violation.
    flattening: Vec<f64>,
    moves: Vec<bool>,
    bounds: Vec<Bound>,
    kkt: Kkt,
    /// The barrier's.
    weight: f64,
    /// What was last added to the Hessian's diagonal to make it convex along the equations.
    shift: f64,
    point: Vec<f64>,
    multipliers: Vec<f64>,
    /// At `point`: the objective's gradient, that of the Lagrangian without the bounds, and each row less its slack.
    gradient: Vec<f64>,
    lagrangian: Vec<f64>,
    gaps: Vec<f64>,
    /// By unknown, the barrier's curvature.
    curvatures: Vec<f64>,
}

/// The changes of the unknowns, and of the rows' multipliers.
struct Step {
    unknowns: Vec<f64>,
    multipliers: Vec<f64>,
}

impl<'s> Method<'s> {
    fn new(session: &'s mut Session) -> Option<Self> {
        let Program { tape, bounds: limits, ranges, start, is_warm } = &mut session.program;
        let (variables, (weight, push)) = (limits.len(), if *is_warm { WARM } else { COLD });
        let (mut point, mut bounds, objective_scale) = (start.values(), Vec::new(), session.scales.objective);
        let moves: Vec<bool> = limits.iter().chain(&*ranges).map(|[min, max]| min < max).collect();
        for (unknown, (value, &range)) in point.iter_mut().zip(&*limits).enumerate() {
            match moves[unknown] {
                true => bounds.extend(Bound::around(unknown, range, value, push)),
                false => *value = range[0],
            }
        }
        tape.move_to(&point);
        tape.differentiate();
        let (mut scales, mut flattening, mut multipliers) = (vec![objective_scale], Vec::new(), Vec::new());
        for (row, (range, given)) in ranges.iter().zip(&session.scales.rows).enumerate() {
            let slope = tape.gradient(row + 1).iter().fold(0.0, |largest, slope| f64::max(largest, slope.abs()));
            flattening.push((STEEPEST_ROW / (given * slope)).clamp(1e-8, 1.0));
            let scale = given * flattening[row];
            let (range, mut slack) = (range.map(|end| end * scale), tape.value(row + 1) * scale);
            match moves[variables + row] {
                true => bounds.extend(Bound::around(variables + row, range, &mut slack, push)),
                false => slack = range[0],
            }
            point.push(slack);
            scales.push(scale);
            multipliers.push(if *is_warm { start.multipliers[row] * objective_scale / scale } else { 0.0 });
        }
        for bound in bounds.iter_mut().filter(|_| *is_warm) {
            let known = match start.coordinates.get(bound.unknown) {
                Some(own) => objective_scale * if bound.sign > 0.0 { own.lower } else { own.upper },
                None => -bound.sign * multipliers[bound.unknown - variables],
            };
            bound.multiplier = known.max(push);
        }
        let (kkt, zeros) = (system(tape, variables, &moves)?, vec![0.0; point.len()]);
        let mut method = Method {
            gaps: vec![0.0; ranges.len()],
            gradient: zeros.clone(),
            lagrangian: zeros.clone(),
            curvatures: zeros,
            shift: 0.0,
            tape,
            variables,
            scales,
            flattening,
            moves,
            bounds,
            kkt,
            weight,
            point,
            multipliers,
        };
        method.evaluate();
        method.differentiate();
        if !*is_warm {
            method.estimate_multipliers();
        }
        Some(method)
    }

    fn evaluate(&mut self) {
        self.tape.move_to(&self.point[..self.variables]);
        for (row, gap) in self.gaps.iter_mut().enumerate() {
            *gap = self.scales[row + 1] * self.tape.value(row + 1) - self.point[self.variables + row];
        }
    }

    /// Brings the gradients up to date, and the Jacobian in the system.
    fn differentiate(&mut self) {
        self.tape.differentiate();
        for (&variable, slope) in self.tape.support(0).iter().zip(self.tape.gradient(0)) {
            self.gradient[variable as usize] = self.scales[0] * slope;
        }
        self.lagrangian.copy_from_slice(&self.gradient);
        let mut entries = self.kkt.values[self.tape.hessian_pattern.len()..].iter_mut();
        for (row, multiplier) in self.multipliers.iter().enumerate() {
            let slopes = self.tape.support(row + 1).iter().zip(self.tape.gradient(row + 1));
            for ((&variable, slope), entry) in slopes.zip(&mut entries) {
                *entry = if self.moves[variable as usize] { self.scales[row + 1] * slope } else { 0.0 };
                self.lagrangian[variable as usize] += multiplier * *entry;
            }
            self.lagrangian[self.variables + row] = -multiplier;
        }
    }

    /// Those that fit the gradient best, unless they are wild.
    fn estimate_multipliers(&mut self) {
        self.curvatures.fill(1.0);
        if self.factor(0.0).is_none() {
            return;
        }
        let fitted = self.solve(&self.dual_residuals(), &vec![0.0; self.gaps.len()]);
        if let Some(step) = fitted.filter(|step| step.multipliers.iter().all(|value| value.abs() <= 1e3)) {
            self.multipliers = step.multipliers;
            self.differentiate();
        }
    }

    fn dual_residuals(&self) -> Vec<f64> {
        let mut residuals = self.lagrangian.clone();
        for bound in &self.bounds {
            residuals[bound.unknown] -= bound.sign * bound.multiplier;
        }
        residuals
    }

    /// How far the point is from the optimum for a barrier weight. Large multipliers excuse a larger error.
    fn error(&self, weight: f64) -> f64 {
        let excuse = |total: f64, count: usize| (total / (100.0 * count.max(1) as f64)).max(1.0);
        let (mut of_bounds, mut complementarity) = (0.0, 0.0_f64);
        for bound in &self.bounds {
            of_bounds += bound.multiplier;
            complementarity = complementarity.max((bound.multiplier * bound.distance(&self.point) - weight).abs());
        }
        let total = of_bounds + self.multipliers.iter().map(|value| value.abs()).sum::<f64>();
        let residuals = self.dual_residuals().into_iter().zip(&self.moves);
        let dual = largest(residuals.map(|(residual, &moves)| if moves { residual } else { 0.0 }));
        largest([
            dual / excuse(total, self.bounds.len() + self.multipliers.len()),
            complementarity / excuse(of_bounds, self.bounds.len()),
            largest(self.gaps.iter().copied()),
        ])
    }

    fn largest_violation(&self) -> f64 {
        largest(self.gaps.iter().zip(&self.flattening).map(|(gap, flattening)| gap / flattening))
    }

    fn merit(&self) -> Merit {
        let barrier: f64 = self.bounds.iter().map(|bound| bound.barrier(&self.point)).sum();
        let violation = self.gaps.iter().map(|gap| gap.abs()).sum();
        Merit { violation, value: self.scales[0] * self.tape.value(0) + self.weight * barrier }
    }

    /// Factors the system with a shift of the curvatures. `None` unless a step would then lead downhill.
    fn factor(&mut self, shift: f64) -> Option<()> {
        for (unknown, entry) in self.kkt.diagonal.iter_mut().enumerate() {
            let curvature = self.curvatures[unknown] + shift;
            *entry = match (unknown < self.variables, self.moves[unknown]) {
                (true, true) => curvature,
                (true, false) => 1.0,
                (false, true) => -curvature.recip() - ROW_SHIFT,
                (false, false) => -ROW_SHIFT,
            };
        }
        (self.kkt.factor()? == self.gaps.len()).then_some(())
    }

    /// The step that would remove these slopes of the unknowns and these gaps of the rows.
    fn solve(&mut self, slopes: &[f64], gaps: &[f64]) -> Option<Step> {
        let (variables, diagonal) = (self.variables, &self.kkt.diagonal);
        let mut right = vec![0.0; slopes.len()];
        for unknown in (0..slopes.len()).filter(|&unknown| self.moves[unknown]) {
            right[unknown] = slopes[unknown] * if unknown < variables { -1.0 } else { diagonal[unknown] + ROW_SHIFT };
        }
        for (entry, gap) in right[variables..].iter_mut().zip(gaps) {
            *entry -= gap;
        }
        let mut unknowns = vec![0.0; right.len()];
        if !self.kkt.solve(&right, &mut unknowns) {
            return None;
        }
        let multipliers = unknowns[variables..].to_vec();
        for (unknown, change) in unknowns.iter_mut().enumerate().skip(variables) {
            let give = if self.moves[unknown] { -(self.kkt.diagonal[unknown] + ROW_SHIFT) } else { 0.0 };
            *change = give * (*change - slopes[unknown]);
        }
        Some(Step { unknowns, multipliers })
    }

    /// Newton's step, with the least shift that makes it lead downhill.
    fn direction(&mut self, slopes: &[f64]) -> Option<Step> {
        let weights = [1.0].iter().chain(&self.multipliers).zip(&self.scales).map(|(weight, scale)| weight * scale);
        let hessian = &mut self.kkt.values[..self.tape.hessian_pattern.len()];
        self.tape.hessian(weights, hessian);
        for (entry, &(row, column)) in hessian.iter_mut().zip(&self.tape.hessian_pattern) {
            if !(self.moves[row as usize] && self.moves[column as usize]) {
                *entry = 0.0;
            }
        }
        self.curvatures.fill(0.0);
        for bound in &self.bounds {
            self.curvatures[bound.unknown] += bound.multiplier / bound.distance(&self.point);
        }
        let (gaps, mut shift) = (self.gaps.clone(), 0.0);
        while shift < 1e12 {
            if let Some(step) = self.factor(shift).and_then(|()| self.solve(slopes, &gaps)) {
                self.shift = if shift > 0.0 { shift } else { self.shift };
                return Some(step);
            }
            shift = match (shift, self.shift) {
                (0.0, 0.0) => 1e-4,
                (0.0, last) => (last / 3.0).max(1e-20),
                (_, 0.0) => 100.0 * shift,
                _ => 8.0 * shift,
            };
        }
        None
    }

    /// The share of its way to a bound that a step may go.
    fn reach(&self) -> f64 {
        (1.0 - self.weight).max(0.99)
    }

    fn longest(&self, from: &[f64], step: &Step) -> f64 {
        let changes = self.bounds.iter().map(|bound| (bound.distance(from), bound.sign * step.unknowns[bound.unknown]));
        longest_step(changes, self.reach())
    }

    fn try_point(&mut self, from: &[f64], step: &Step, length: f64) -> Merit {
        for ((value, from), change) in self.point.iter_mut().zip(from).zip(&step.unknowns) {
            *value = from + length * change;
        }
        self.evaluate();
        self.merit()
    }

    /// Takes one step, and tells whether it found one.
    fn advance(&mut self, filter: &mut Filter) -> bool {
        let (mut slopes, mut descent) = (self.lagrangian.clone(), self.gradient.clone());
        for bound in &self.bounds {
            let slope = self.weight * bound.barrier_slope(&self.point);
            slopes[bound.unknown] += slope;
            descent[bound.unknown] += slope;
        }
        let Some(step) = self.direction(&slopes) else { return false };
        let (from, before, mut gaps) = (self.point.clone(), self.merit(), self.gaps.clone());
        let slope = descent.iter().zip(&step.unknowns).map(|(slope, change)| slope * change).sum();
        let longest = self.longest(&from, &step);
        let mut trial = self.try_point(&from, &step, longest);
        // So near the equations, rounding would decide a comparison of violations.
        let is_slight = largest(step.unknowns.iter().copied()) < 1e-7 && trial.value.is_finite();
        if is_slight || filter.admits(before, trial, slope, longest) {
            return self.accept(&from, &step, longest);
        }
        // The equations' curvature may spoil a good step, which a second one on the same factors mends.
        let (mut length, mut to_beat) = (longest, f64::INFINITY);
        for _ in 0..if trial.violation >= before.violation { CORRECTIONS } else { 0 } {
            for (gap, new) in gaps.iter_mut().zip(&self.gaps) {
                *gap = length * *gap + new;
            }
            let Some(corrected) = self.solve(&slopes, &gaps).filter(|_| trial.violation < to_beat) else { break };
            (length, to_beat) = (self.longest(&from, &corrected), 0.99 * trial.violation);
            trial = self.try_point(&from, &corrected, length);
            if filter.admits(before, trial, slope, longest) {
                return self.accept(&from, &corrected, length);
            }
        }
        for length in (1..=HALVINGS).map(|halvings| longest / (1 << halvings) as f64) {
            let trial = self.try_point(&from, &step, length);
            if filter.admits(before, trial, slope, length) {
                return self.accept(&from, &step, length);
            }
        }
        false
    }

    /// Moves the multipliers to go with the point last tried.
    fn accept(&mut self, from: &[f64], step: &Step, length: f64) -> bool {
        let changes: Vec<f64> =
            self.bounds.iter().map(|bound| bound.multiplier_step(from, &step.unknowns, self.weight)).collect();
        let own_length =
            longest_step(self.bounds.iter().map(|bound| bound.multiplier).zip(changes.iter().copied()), self.reach());
        for (bound, change) in self.bounds.iter_mut().zip(changes) {
            bound.multiplier += own_length * change;
            bound.confine_multiplier(&self.point, self.weight);
        }
        for (multiplier, change) in self.multipliers.iter_mut().zip(&step.multipliers) {
            *multiplier += length * change;
        }
        self.differentiate();
        true
    }

    /// The point and its multipliers, without the scales.
    fn iterate(&self) -> Iterate {
        let at = |&value: &f64| Coordinate { value, ..Coordinate::default() };
        let mut coordinates: Vec<Coordinate> = self.point[..self.variables].iter().map(at).collect();
        for bound in &self.bounds {
            if let Some(own) = coordinates.get_mut(bound.unknown) {
                *if bound.sign > 0.0 { &mut own.lower } else { &mut own.upper } = bound.multiplier / self.scales[0];
            }
        }
        let rows = self.multipliers.iter().zip(&self.scales[1..]);
        Iterate { coordinates, multipliers: rows.map(|(value, scale)| value * scale / self.scales[0]).collect() }
    }
}

/// The system for a tape that stands at the start.
fn system(tape: &Tape, variables: usize, moves: &[bool]) -> Option<Kkt> {
    let (mut entries, mut positions, mut equations) = (tape.hessian_pattern.clone(), Vec::new(), Vec::new());
    for (output, position) in (1..).zip(variables..moves.len()) {
        entries.extend(tape.support(output).iter().map(|&variable| (position as u32, variable)));
        if !moves[position] {
            let terms = tape.support(output).iter().map(|&at| at as usize).zip(tape.gradient(output).iter().copied());
            equations.push(terms.filter(|&(variable, _)| moves[variable]).collect());
            positions.push(position);
        }
    }
    Kkt::new((variables, moves.len()), entries, &positions, &equations)
}

/// The largest size, or NaN if any number is.
fn largest(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers
        .into_iter()
        .fold(0.0, |largest, number| if number.abs() > largest || number.is_nan() { number.abs() } else { largest })
}
