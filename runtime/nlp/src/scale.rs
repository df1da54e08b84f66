//! The factors that bring a program near the sizes that the solver's absolute tolerances are meant for.

use crate::tape::Tape;

/// The steepest slope that the objective is scaled to.
const OBJECTIVE_SLOPE: f64 = 100.0;
/// The objective may happen to be flat at the start. So it is scaled up by no more than this, unless its curvature too is
/// less than 1.
const LARGEST_SCALE: f64 = 1e4;
/// An objective that has to be scaled down by more than this may hold a heavy penalty.
const STEEP: f64 = 1e-3;
/// A row is scaled to a slope of 1 if both its slope and its value are below the first, or its slope above the second.
const ROW_SLOPES: (f64, f64) = (1e-6, 1e6);

pub(crate) struct Scales {
    pub objective: f64,
    pub rows: Vec<f64>,
}

impl Scales {
    /// For the objective and the first `rows` constraints, by their slopes at a point. Leaves the tape there.
    pub fn at(tape: &mut Tape, point: &[f64], rows: usize) -> Scales {
        tape.move_to(point);
        tape.differentiate();
        let row_scale = |row: usize| match largest(tape.gradient(row)) {
            slope if !slope.is_normal() => 1.0,
            slope if slope > ROW_SLOPES.1 => slope.recip(),
            slope if slope.max(tape.value(row).abs()) < ROW_SLOPES.0 => slope.max(tape.value(row).abs()).recip(),
            _ => 1.0,
        };
        Scales { rows: (1..=rows).map(row_scale).collect(), objective: objective_scale(tape) }
    }
}

fn objective_scale(tape: &mut Tape) -> f64 {
    let slope = largest(tape.gradient(0));
    if !slope.is_finite() {
        return 1.0;
    }
    if OBJECTIVE_SLOPE / slope <= LARGEST_SCALE {
        return OBJECTIVE_SLOPE / slope;
    }
    let mut curvatures = vec![0.0; tape.hessian_pattern.len()];
    tape.hessian([1.0].into_iter(), &mut curvatures);
    let size = slope.max(largest(&curvatures));
    (OBJECTIVE_SLOPE / slope).min(LARGEST_SCALE / if size.is_normal() { size.min(1.0) } else { 1.0 })
}

pub(crate) fn is_steep(objective_scale: f64) -> bool {
    objective_scale < STEEP
}

fn largest(numbers: &[f64]) -> f64 {
    numbers.iter().fold(0.0, |largest, number| largest.max(number.abs()))
}
