//! Solving a model: its start, its lazy constraints and its result.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::expression::{Expr, Operation};
use crate::interior::{self, Coordinate, Iterate, Program};
use crate::model::{Key, Model, Row};
use crate::tape::Tape;

/// Constants may miss their constraints by this much in all, which is rounding.
const ROUNDING: f64 = 1e-10;

/// Says whether to give up. It is asked at each iteration.
pub type Stop = Arc<dyn Fn() -> bool + Send + Sync>;

/// A solution's variables and multipliers, by key.
#[derive(Default)]
pub struct WarmStart {
    pub(crate) variables: FxHashMap<Key, Coordinate>,
    multipliers: FxHashMap<Key, f64>,
}

impl WarmStart {
    /// By how much the objective would rise if one were added to a constraint's expression.
    pub fn multiplier(&self, key: Key) -> Option<f64> {
        self.multipliers.get(&key).copied()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Gives up at the first sign of trouble: for one of many tries.
    Quick,
    /// Restores feasibility where the line search fails, and goes on for longer.
    Thorough,
}

/// The solver found no local optimum. That proves nothing about the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Failure {
    /// A clause that can follow "because".
    pub reason: &'static str,
    /// The least that the solver saw the constraints broken by.
    pub violation: f64,
}

pub struct Solution {
    values: Vec<f64>,
    /// By variable.
    slopes: Vec<f64>,
    pub warm: WarmStart,
}

impl Solution {
    /// The value of an expression that was written before the solve.
    pub fn value(&self, expression: Expr) -> f64 {
        self.values[expression.id as usize]
    }

    /// How fast the optimum would rise with a [`Model::probe`], by the multipliers.
    pub fn slope(&self, probe: Expr) -> f64 {
        match probe.model.nodes.borrow()[probe.id as usize].operation {
            Operation::Variable(index) => self.slopes[index as usize],
            _ => f64::NAN,
        }
    }
}

impl Model<'_> {
    /// Finds a local minimum.
    pub fn minimize(&self, objective: Expr, effort: Effort, stop: &Stop) -> Result<Solution, Failure> {
        if self.violation.get() > ROUNDING {
            return Err(Failure { reason: "two of its limits contradict each other", violation: self.violation.get() });
        }
        let (nodes, variables, rows) = (self.nodes.borrow(), self.variables.borrow(), self.rows.borrow());
        let mut coordinates: Vec<Coordinate> = (variables.iter())
            .map(|variable| {
                let known = variable.key.and_then(|key| self.warm?.variables.get(&key));
                Coordinate { value: variable.start, ..known.copied().unwrap_or_default() }
            })
            .collect();
        let known = |row: &Row| row.key.and_then(|key| self.warm?.multipliers.get(&key));
        let mut multipliers: Vec<f64> = rows.iter().map(|row| known(row).copied().unwrap_or(0.0)).collect();
        let is_near = |row: &Row, value: f64| value <= row.range[0] / 2.0 || value >= row.range[1] / 2.0;
        let is_needed = |row: &Row| !row.is_lazy || self.warm.is_none() || is_near(row, nodes[row.node as usize].start);
        let mut included: Vec<bool> = rows.iter().map(is_needed).collect();
        loop {
            let chosen: Vec<usize> = (0..rows.len()).filter(|&row| included[row]).collect();
            let outputs = [objective.id].into_iter().chain(chosen.iter().map(|&row| rows[row].node));
            let program = Program {
                tape: Tape::new(&nodes, outputs.collect()),
                bounds: variables.iter().map(|variable| variable.range).collect(),
                ranges: chosen.iter().map(|&row| rows[row].range).collect(),
                start: Iterate {
                    coordinates: coordinates.clone(),
                    multipliers: chosen.iter().map(|&row| multipliers[row]).collect(),
                },
                is_warm: self.warm.is_some(),
            };
            let end = interior::solve(program, effort, stop)?;
            let mut values: Vec<f64> = Vec::with_capacity(nodes.len());
            for node in nodes.iter() {
                values.push(node.operation.value(|index| end.coordinates[index].value, |operand| values[operand]));
            }
            let holds = |row: &Row| (row.range[0]..=row.range[1]).contains(&values[row.node as usize]);
            if rows.iter().zip(&included).all(|(row, &included)| included || holds(row)) {
                coordinates = end.coordinates;
                for (&row, multiplier) in chosen.iter().zip(end.multipliers) {
                    multipliers[row] = multiplier;
                }
                let slopes = coordinates.iter().map(|coordinate| coordinate.lower - coordinate.upper).collect();
                let warm = WarmStart {
                    variables: keyed(variables.iter().map(|variable| variable.key), coordinates),
                    multipliers: keyed(rows.iter().map(|row| row.key), multipliers),
                };
                return Ok(Solution { values, slopes, warm });
            }
            for (row, included) in rows.iter().zip(&mut included) {
                *included |= !holds(row) || is_near(row, values[row.node as usize]);
            }
        }
    }
}

fn keyed<T>(keys: impl Iterator<Item = Option<Key>>, values: Vec<T>) -> FxHashMap<Key, T> {
    keys.zip(values).filter_map(|(key, value)| Some((key?, value))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Function;

    const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    fn stop(answer: bool) -> Stop {
        Arc::new(move || answer)
    }

    #[test]
    fn solves_hock_and_schittkowski_71() {
        let model = Model::new(None);
        let [a, b, c, d] = [1.0, 5.0, 5.0, 1.0].map(|start| model.variable(None, [1.0, 5.0], start));
        model.constrain(None, a * b * c * d, [25.0, f64::INFINITY]);
        model.constrain(None, a * a + b * b + c * c + d * d, [40.0; 2]);
        let objective = a * d * (a + b + c) + c;
        let solution = model.minimize(objective, Effort::Quick, &stop(false)).unwrap();
        assert!((solution.value(objective) - 17.014_017_29).abs() < 1e-6);
    }

    #[test]
    fn a_probe_gives_the_slope_of_the_optimum() {
        let model = Model::new(None);
        let ([x, y], probe) = ([(); 2].map(|()| model.variable(None, FREE, 0.0)), model.probe());
        model.constrain(None, x + y + probe, [3.0; 2]);
        let solution = model.minimize(x * x + y * y + probe * 10.0, Effort::Quick, &stop(false)).unwrap();
        // The optimum is (3 - probe)² / 2 + 10 probe.
        assert!((solution.slope(probe) - 7.0).abs() < 1e-6);
    }

    #[test]
    fn a_lazy_constraint_returns_when_a_solution_breaks_it() {
        let nearest = |target: f64, warm: Option<&WarmStart>| {
            let model = Model::new(warm);
            let [x, y] = [0, 1].map(|key| model.variable(Some(key), FREE, 0.0));
            model.constrain_lazily(Some(0), x * x + y * y, [f64::NEG_INFINITY, 1.0]);
            let solution = model.minimize((x - target).squared() + y * y, Effort::Quick, &stop(false)).unwrap();
            (solution.value(x), solution.warm)
        };
        let (inside, warm) = nearest(0.1, None);
        assert!((inside - 0.1).abs() < 1e-6 && (nearest(3.0, Some(&warm)).0 - 1.0).abs() < 1e-6);
    }

    #[test]
    fn a_root_of_a_long_sum_keeps_the_hessian_sparse() {
        let model = Model::new(None);
        let x: Vec<_> = (0..100).map(|_| model.variable(None, [0.5, 2.0], 1.0)).collect();
        let norm = model.sum(0.0, x.iter().map(|x| (1.0, x.squared()))).apply(Function::Power(0.5));
        assert!((model.minimize(norm, Effort::Quick, &stop(false)).unwrap().value(norm) - 5.0).abs() < 1e-6);
        let outputs = vec![norm.id, model.rows.borrow()[0].node];
        assert_eq!(Tape::new(&model.nodes.borrow(), outputs).hessian_pattern.len(), 101);
    }

    #[test]
    fn the_optimum_does_not_depend_on_the_scale_of_the_objective_or_of_a_row() {
        for (weight, row_weight) in [(1e-12, 1.0), (1e9, 1.0), (1.0, 1e9), (1.0, 1e-12)] {
            let model = Model::new(None);
            let [x, y] = [(); 2].map(|()| model.variable(None, [0.0, 9.0], 0.3));
            model.equate(None, (x * y - 4.1) * row_weight);
            let solution = model.minimize((x + y * 4.1) * weight, Effort::Quick, &stop(false)).unwrap();
            assert!((solution.value(x) - 4.1).abs() < 1e-6, "{weight} {row_weight}");
        }
    }

    #[test]
    fn a_heavy_penalty_does_not_swamp_the_rest() {
        let model = Model::new(None);
        let [x, y] = [(); 2].map(|()| model.variable(None, [0.0, 3.0], 0.5));
        let solution = model.minimize((x - 1.02).squared() * 1e12 + y * x, Effort::Quick, &stop(false)).unwrap();
        assert!((solution.value(x) - 1.02).abs() < 1e-9 && solution.value(y) < 1e-6);
    }

    #[test]
    fn equations_that_follow_from_others_are_left_out_or_contradict_them() {
        let solve = |offset: f64| {
            let model = Model::new(None);
            let [x, y, z] = [(); 3].map(|()| model.variable(None, [0.0, 9.0], 1.0));
            let square = z * z;
            for difference in [x - y, y - x, y - square, (x - square) * 0.3 + offset] {
                model.equate(None, difference);
            }
            model.minimize((x - 4.0).squared(), Effort::Quick, &stop(false)).map(|solution| solution.value(z))
        };
        assert!((solve(0.0).unwrap() - 2.0).abs() < 1e-6);
        assert_eq!(solve(1.0).unwrap_err().reason, "two of its limits contradict each other");
    }

    #[test]
    fn an_infeasible_or_stopped_solve_gives_no_solution() {
        let model = Model::new(None);
        let [x, y] = [(); 2].map(|()| model.variable(None, [0.0, 1.0], 0.5));
        assert!(model.minimize(x + y, Effort::Quick, &stop(true)).is_err());
        model.constrain(None, x * y, [2.0, 3.0]);
        assert!(model.minimize(x + y, Effort::Thorough, &stop(false)).err().unwrap().violation > 0.9);
    }
}
