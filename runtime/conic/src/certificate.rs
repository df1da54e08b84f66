//! A bound from multipliers, which holds whatever they are.
//!
//! At a point of the program, each row lies within its range, and each cone's lines have no negative product with a
//! vector of that cone. Taking those products off the objective leaves a linear function, whose least value over the
//! variables' ranges is the bound. Exact multipliers give the optimum, and poor ones only a weaker bound.

use crate::affine::Variable;
use crate::program::Program;
use crate::ranges::magnitude;
use crate::tolerance::ROUNDING;

/// One for each row, and one for each line of each cone.
#[derive(Default)]
pub(crate) struct Multipliers {
    pub rows: Vec<f64>,
    pub cones: Vec<Vec<f64>>,
}

/// The bound, and each variable's reduced cost. With no costs, a bound above 0 shows that the program has no point.
pub(crate) fn bound(program: &Program, costs: &[(Variable, f64)], multipliers: &Multipliers) -> (f64, Vec<f64>) {
    let mut reduced = vec![0.0; program.ranges.0.len()];
    let (mut bound, mut size) = (0.0, 0.0);
    let mut take = |entries: &[(Variable, f64)], multiplier: f64, constant: f64| {
        bound -= multiplier * constant;
        size += (multiplier * constant).abs();
        for &(variable, weight) in entries {
            reduced[variable.index()] -= multiplier * weight;
            size += (multiplier * weight).abs() * magnitude(program.ranges[variable]);
        }
    };
    take(costs, -1.0, 0.0);
    for ((entries, range), &multiplier) in program.rows.iter().zip(&multipliers.rows) {
        let end = if multiplier > 0.0 { range.min } else { range.max };
        if end.is_finite() {
            take(&program.entries[entries.clone()], multiplier, -end);
        }
    }
    for (lines, vector) in program.cones.iter().zip(&multipliers.cones) {
        let norm = vector[1..].iter().map(|part| part * part).sum::<f64>().sqrt();
        let inside = [vector[0].max(norm * (1.0 + ROUNDING))].into_iter().chain(vector[1..].iter().copied());
        for (line, multiplier) in lines.iter().zip(inside) {
            take(&program.entries[line.entries.clone()], multiplier, line.constant);
        }
    }
    for (&cost, range) in reduced.iter().zip(&program.ranges.0).filter(|(cost, _)| **cost != 0.0) {
        bound += cost * if cost > 0.0 { range.min } else { range.max };
    }
    let bound = bound - ROUNDING * size;
    (if bound.is_finite() { bound } else { f64::NEG_INFINITY }, reduced)
}
