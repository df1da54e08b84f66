//! The multipliers of a DC form's balances. They come from the interior-point solver, which takes each curve as it is
//! and not by its tangents.

use std::sync::Arc;

use gridlang_nlp::{Effort, Expr, Function, Model, Stop};

use super::super::Linear;

impl Linear {
    /// The optimum with the whole numbers of a point, as one to minimise, and what one more MW at each bus adds to it.
    pub fn prices(&self, values: &[f64], scenario: u32) -> Option<(f64, Vec<Option<f64>>)> {
        let (model, mut columns) = (Model::new(None), Vec::new());
        let mut is_curve = vec![false; values.len()];
        for curve in &self.parts.curves {
            is_curve[curve.column] = true;
        }
        for (index, (column, &value)) in self.program.columns.iter().zip(values).enumerate() {
            let range = if column.integer || is_curve[index] { [value; 2] } else { [column.lower, column.upper] };
            columns.push(model.variable(None, range, value));
        }
        for curve in &self.parts.curves {
            let argument = sum(&model, &columns, curve.argument.constant, &curve.argument.terms);
            columns[curve.column] = if curve.exponent == 2.0 {
                argument.squared()
            } else {
                argument.apply(Function::Power(curve.exponent))
            };
        }
        let balances = &self.parts.circuits.get(&scenario)?.balances;
        let mut is_tangent = vec![false; self.program.rows.len()];
        for curve in &self.parts.curves {
            is_tangent[curve.tangents.clone()].fill(true);
        }
        for (index, row) in self.program.rows.iter().enumerate().filter(|&(index, _)| !is_tangent[index]) {
            let (activity, range) = (sum(&model, &columns, 0.0, &row.terms), [row.lower, row.upper]);
            match self.parts.balances.binary_search(&index) {
                _ if activity.as_constant().is_some() => {}
                Ok(_) => model.constrain_as_row(index as u64, activity, range),
                Err(_) => model.constrain(None, activity, range),
            }
        }
        let objective = self.program.objectives.first()?;
        let objective = sum(&model, &columns, objective.constant, &objective.terms) * objective.sense.sign();
        let stop: Stop = Arc::new(|| false);
        let solution = model.minimize(objective, Effort::Thorough, &stop).ok()?;
        let price = |row: &Option<usize>| Some(-solution.warm.multiplier((*row)? as u64)?);
        Some((solution.value(objective), balances.iter().map(price).collect()))
    }
}

fn sum<'m>(model: &'m Model<'m>, columns: &[Expr<'m>], constant: f64, terms: &[(usize, f64)]) -> Expr<'m> {
    model.sum(constant, terms.iter().map(|&(column, weight)| (weight, columns[column])))
}
