//! A single long row, such as a limit on a total, would join all components into one. Often it can be settled apart.

use crate::options::Options;
use crate::program::{Objective, Program, Sense};
use crate::solve::{Outcome, Status, solve_by_components};

const LONG_ROW: usize = 64;

/// The outcome, if the program has one long row that either does not bind or cannot hold.
pub(crate) fn settle_without_long_row(program: &Program, ranks: usize, options: &Options) -> Option<Outcome> {
    let length = LONG_ROW.max(program.columns.len() / 4);
    let mut long_rows = program.rows.iter().enumerate().filter(|(_, row)| row.terms.len() > length);
    let ((at, row), None) = (long_rows.next()?, long_rows.next()) else { return None };
    let mut rest = program.clone();
    rest.rows.remove(at);
    let brief = Options { node_limit: Some(0), ..*options };

    let free = solve_by_components(&rest, ranks, &brief);
    let Some(values) = &free.values else { return (free.status == Status::Infeasible).then_some(free) };
    if row.holds(values) {
        return (free.status == Status::Optimal).then_some(free);
    }

    let mut total = Objective::minimize(row.terms.clone());
    let limit = if total.value(values) > row.upper { row.upper } else { row.lower };
    total.sense = if total.value(values) > row.upper { Sense::Minimize } else { Sense::Maximize };
    let sign = total.sense.sign();
    rest.objectives = vec![total];
    let nearest = solve_by_components(&rest, 1, &brief);
    if nearest.bounds[0].is_some_and(|bound| sign * (bound - limit) > 1e-6 * (1.0 + limit.abs())) {
        return Some(Outcome { status: Status::Infeasible, values: None, bounds: vec![None; ranks] });
    }
    let values = nearest.values.filter(|values| ranks == 0 && row.holds(values))?;
    Some(Outcome { status: Status::Optimal, values: Some(values), bounds: Vec::new() })
}
