//! Branch and bound by a library: HiGHS in a build that has it, and else microlp.

#[cfg(feature = "highs")]
mod highs;
#[cfg(not(feature = "highs"))]
mod microlp;

use good_lp::variable::UnsolvedProblem;
use good_lp::{Expression, ProblemVariables, SolverModel, variable};

#[cfg(feature = "highs")]
pub(crate) use self::highs::branch_and_bound;
#[cfg(not(feature = "highs"))]
pub(crate) use self::microlp::branch_and_bound;
use crate::form::Form;

/// What a search for one cost vector came to.
pub(crate) enum Search {
    Optimal(Vec<f64>),
    Infeasible,
    Unfinished { values: Option<Vec<f64>>, bound: f64 },
}

impl Search {
    const FAILED: Search = Search::Unfinished { values: None, bound: f64::NEG_INFINITY };
}

fn build<M: SolverModel>(form: &Form, costs: &[f64], solver: impl FnOnce(UnsolvedProblem) -> M) -> M {
    let mut variables = ProblemVariables::new();
    let definitions = form.domains.iter().map(|domain| {
        let definition = variable().min(domain.lower).max(domain.upper);
        if domain.integer { definition.integer() } else { definition }
    });
    let columns: Vec<_> = variables.add_all(definitions);
    let objective: Expression = columns.iter().zip(costs).map(|(&column, &cost)| cost * column).sum();
    let mut model = solver(variables.minimise(objective));
    for (row, &demand) in form.rows.iter().zip(&form.demands) {
        let mut activity = Expression::with_capacity(row.len());
        for &(column, coefficient) in row {
            activity.add_mul(coefficient, columns[column]);
        }
        model.add_constraint(activity.geq(demand));
    }
    model
}

/// Removes a solver's rounding errors from the whole-number columns.
fn snapped(form: &Form, values: impl Iterator<Item = f64>) -> Vec<f64> {
    form.domains.iter().zip(values).map(|(domain, value)| domain.nearest(value)).collect()
}
