//! A single long row, such as a limit on a total, would join all components into one. Often it can be settled apart.

use crate::options::Options;
use crate::program::{Objective, Program, Row, Sense};
use crate::solve::{Answer, Status, solve_by_components};
use crate::tolerance::CONTRADICTION;

const LONG_ROW: usize = 64;

/// The answer, if the program has one long row that either does not bind or cannot hold.
pub(crate) fn settle_without_long_row(program: &Program, ranks: usize, options: &Options) -> Option<Answer> {
    let length = LONG_ROW.max(program.columns.len() / 4);
    let mut long_rows = program.rows.iter().enumerate().filter(|(_, row)| row.terms.len() > length);
    let ((at, row), None) = (long_rows.next()?, long_rows.next()) else { return None };
    let mut rest = program.clone();
    rest.rows.remove(at);
    let brief = Options { node_limit: Some(0), ..*options };
    let mut total = Objective::minimize(row.terms.clone());
    let Row { lower, upper, .. } = *row;

    let free = solve_by_components(&rest, ranks, &brief);
    let Some(values) = &free.outcome.values else { return (free.outcome.status == Status::Infeasible).then_some(free) };
    let activity = total.value(values);
    if (lower..=upper).contains(&activity) {
        return (free.outcome.status == Status::Optimal).then_some(free);
    }

    let limit = if activity > upper { upper } else { lower };
    total.sense = if activity > upper { Sense::Minimize } else { Sense::Maximize };
    rest.objectives = vec![total.clone()];
    let mut nearest = solve_by_components(&rest, 1, &brief);
    let values = nearest.outcome.values.as_ref()?;
    let size: f64 = row.terms.iter().map(|&(column, coefficient)| (coefficient * values[column]).abs()).sum();
    let excess = total.sense.sign() * (nearest.outcome.bounds[0]? - limit);
    if excess > CONTRADICTION * (size + limit.abs()) {
        return Some(Answer::without_point(Status::Infeasible, ranks));
    }
    if ranks > 0 || !(lower..=upper).contains(&total.value(values)) {
        return None;
    }
    (nearest.outcome.status, nearest.outcome.bounds) = (Status::Optimal, Vec::new());
    Some(nearest)
}
