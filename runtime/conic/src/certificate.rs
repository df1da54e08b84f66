//! A bound from multipliers, which holds whatever they are.
//!
//! At a point of the program, each row lies within its range, and each cone's lines have no negative product with a
//! vector of that cone. Taking those products off the objective leaves a linear function, whose least value over the
//! variables' ranges is the bound. Exact multipliers give the optimum, and poor ones only a weaker bound.

use crate::affine::Variable;
use crate::program::{Line, Program};
use crate::ranges::magnitude;
use crate::tolerance::ROUNDING;

/// One for each row, and one for each line of each cone.
#[derive(Default)]
pub(crate) struct Multipliers {
    pub rows: Vec<f64>,
    pub cones: Vec<Vec<f64>>,
}

/// Multipliers that are a little too small leave each variable a share of its own cost, which outweighs their error
/// where its range is very wide. So each of these shares of them is tried.
const SHARES: [f64; 6] = [1.0, 1.0 - 1e-7, 1.0 - 1e-6, 1.0 - 1e-5, 1.0 - 1e-4, 1.0 - 1e-3];

/// A linear function that is never negative at a point of the program.
struct Surplus {
    constant: f64,
    weights: Vec<f64>,
    /// Of all that was added up for it, which bounds its rounding error.
    size: f64,
}

impl Surplus {
    fn new(program: &Program, multipliers: &Multipliers) -> Surplus {
        let mut surplus = Surplus { constant: 0.0, weights: vec![0.0; program.ranges.0.len()], size: 0.0 };
        for ((entries, range), &multiplier) in program.rows.iter().zip(&multipliers.rows) {
            let end = if multiplier > 0.0 { range.min } else { range.max };
            if end.is_finite() {
                surplus.add(program, &Line { entries: entries.clone(), constant: -end }, multiplier);
            }
        }
        for (lines, vector) in program.cones.iter().zip(&multipliers.cones) {
            let norm = vector[1..].iter().map(|part| part * part).sum::<f64>().sqrt();
            let inside = [vector[0].max(norm * (1.0 + ROUNDING))].into_iter().chain(vector[1..].iter().copied());
            for (line, multiplier) in lines.iter().zip(inside) {
                surplus.add(program, line, multiplier);
            }
        }
        surplus
    }

    fn add(&mut self, program: &Program, line: &Line, multiplier: f64) {
        self.constant += multiplier * line.constant;
        self.size += (multiplier * line.constant).abs();
        for &(variable, weight) in &program.entries[line.entries.clone()] {
            self.weights[variable.index()] += multiplier * weight;
            self.size += (multiplier * weight).abs() * magnitude(program.ranges[variable]);
        }
    }

    /// The least of the costs less a share of this, and the weights of that function.
    fn bound(&self, program: &Program, costs: &[(Variable, f64)], share: f64) -> (f64, Vec<f64>) {
        let mut reduced: Vec<f64> = self.weights.iter().map(|weight| -share * weight).collect();
        let (mut bound, mut size) = (-share * self.constant, self.size);
        for &(variable, cost) in costs {
            reduced[variable.index()] += cost;
            size += cost.abs() * magnitude(program.ranges[variable]);
        }
        for (&cost, range) in reduced.iter().zip(&program.ranges.0).filter(|(cost, _)| **cost != 0.0) {
            bound += cost * if cost > 0.0 { range.min } else { range.max };
        }
        bound -= ROUNDING * size;
        (if bound.is_finite() { bound } else { f64::NEG_INFINITY }, reduced)
    }
}

/// The bound, and each variable's reduced cost. With no costs, a bound above 0 shows that the program has no point.
pub(crate) fn bound(program: &Program, costs: &[(Variable, f64)], multipliers: &Multipliers) -> (f64, Vec<f64>) {
    let surplus = Surplus::new(program, multipliers);
    let bounds = SHARES.into_iter().map(|share| surplus.bound(program, costs, share));
    bounds.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NEG_INFINITY, Vec::new()))
}
