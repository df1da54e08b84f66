//! Narrows an infeasible model down to a few limits that no plan meets together.

use std::sync::atomic::Ordering::Relaxed;

use gridlang_compiler::problem::{Problem, StackingBasis};
use gridlang_milp::{Options, Status};
use itertools::Itertools;

use crate::forms::linear::{Limit, Linear, Reading, Relaxation};
use crate::obstacle::Obstacle;
use crate::outcome::Conflict;
use crate::search::Search;

/// The number of trials, times the size of the model, after which a conflict is small enough.
const WORK: usize = 1_000_000;
/// A trial that takes more nodes than this keeps its limits.
const NODES: u64 = 200;

pub(super) fn of_linear(search: &Search) -> Vec<Conflict> {
    let (Ok(problem), Ok(whole)) = (search.study.flat(), search.study.linear()) else { return Vec::new() };
    find(search, problem, Limit::all(problem), |limits| whole.of_limits(problem, limits))
}

/// Drops ever shorter runs of limits for as long as the rest are proved infeasible, so it may stop at any time.
/// `form` gives the linear form of some limits of the flat `problem`.
pub(super) fn find(
    search: &Search,
    problem: &Problem,
    mut limits: Vec<Limit>,
    form: impl Fn(&[Limit]) -> Result<Linear, Obstacle>,
) -> Vec<Conflict> {
    let stop = &search.budget.stop;
    let is_stopped = || stop.load(Relaxed);
    let options =
        Options { stop: Some(&is_stopped), deadline: search.deadline(), node_limit: Some(NODES), ..Options::default() };
    // Without the limit that caps the units at a bus, the cap would stand in for it unseen.
    if problem.devices.iter().any(|device| device.stacking.basis != StackingBasis::Surplus) {
        return named(problem, &limits);
    }
    let mut trials = (WORK / (problem.graph.ids().len() + problem.network.buses.len())).clamp(8, 2000);
    let mut try_instead = |limits: &mut Vec<Limit>, rest: Vec<Limit>| {
        let may_try = trials > 0 && !options.must_stop();
        trials = trials.saturating_sub(1);
        let is_infeasible = |linear: Linear| {
            linear.assumption().is_none()
                && Relaxation::new(problem, &linear).settle(Reading::LENIENT, &[], &options).status
                    == Status::Infeasible
        };
        let suffices = may_try && form(&rest).is_ok_and(is_infeasible);
        if suffices {
            *limits = rest;
        }
        (may_try, suffices)
    };

    for statement in limits.iter().map(statement_of).dedup().collect_vec() {
        let rest = limits.iter().copied().filter(|limit| statement_of(limit) != statement).collect();
        try_instead(&mut limits, rest);
    }
    let mut length = limits.len();
    while length > 1 {
        length = length.div_ceil(2);
        let mut start = 0;
        while start < limits.len() {
            let rest = [&limits[..start], &limits[limits.len().min(start + length)..]].concat();
            match try_instead(&mut limits, rest) {
                (false, _) => return named(problem, &limits),
                (true, false) => start += length,
                (true, true) => {}
            }
        }
    }
    named(problem, &limits)
}

/// The first limit of the statement that this one comes from.
fn statement_of(limit: &Limit) -> Limit {
    match *limit {
        Limit::Constraint { requirement, .. } => Limit::Constraint { requirement, turn: 0 },
        count => count,
    }
}

fn named(problem: &Problem, limits: &[Limit]) -> Vec<Conflict> {
    let place = |limit: &Limit| {
        let Limit::Constraint { requirement, turn } = *limit else { return None };
        let elements = &problem.requirements[requirement].constraints[turn].at;
        (!elements.is_empty()).then(|| elements.iter().map(|&element| problem.element_label(element)).join(" and "))
    };
    let conflict = |group: &[Limit]| Conflict {
        name: match group[0] {
            Limit::Count { device } => format!("count of {}", problem.devices[device].name),
            Limit::Constraint { requirement, .. } => problem.requirements[requirement].name.clone(),
        },
        at: group.iter().filter_map(place).collect(),
    };
    limits.chunk_by(|a, b| statement_of(a) == statement_of(b)).map(conflict).collect()
}
