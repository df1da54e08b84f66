//! `ilp` for power-flow models: a sequence of MILPs in a trust region, each step checked by an AC power flow.
//!
//! Around the current plan, each possible change is measured alone. The MILP takes their effects to add up, and picks
//! the best combination. A step that the power flow bears out is taken, and otherwise the region shrinks.

mod changes;
mod master;
mod reading;

use changes::{Change, apply};
use master::Master;
use reading::{Reading, Shape};

use super::{Finish, layouts, without_optimal_flow};
use crate::plan::Plan;
use crate::search::Search;
use crate::study::{Obstacle, Study};

/// How many steps from one linearisation may fail before the region shrinks.
const TRIES: usize = 3;
/// The first and the smallest trust region, as shares of each setting's range.
const WIDEST: f64 = 0.25;
const NARROWEST: f64 = 2e-4;

pub(super) fn fits(study: &Study) -> Result<(), Obstacle> {
    without_optimal_flow(study)?;
    layouts::fits(&study.problem)
}

pub(super) fn run(search: &mut Search) -> Finish {
    let problem = search.problem;
    let shape = Shape::new(problem);
    let Some((mut plan, mut here)) = changes::starts(problem)
        .find_map(|plan| Some((shape.read(search, &plan)?, plan)))
        .map(|(here, plan)| (plan, here))
    else {
        return Finish {
            notes: vec!["`ilp` found no power flow solution to linearise around.".into()],
            ..Finish::default()
        };
    };
    let mut radius = WIDEST;
    for _ in 0..search.setting("ilp", "rounds") as u64 {
        let measured = measure(search, &shape, &plan, radius);
        match step(search, &shape, &plan, &here, &measured) {
            Some(better) => (plan, here) = better,
            None if radius > NARROWEST => radius /= 3.0,
            None => break,
        }
        if search.is_spent() {
            break;
        }
    }
    Finish {
        notes: vec!["A linearisation proves nothing, so this plan may not be the best.".into()],
        ..Finish::default()
    }
}

fn measure(search: &mut Search, shape: &Shape, plan: &Plan, radius: f64) -> Vec<(Change, Reading)> {
    let problem = search.problem;
    let mut measured = Vec::new();
    for change in changes::around(problem, plan, radius) {
        if search.is_spent() {
            break;
        }
        measured.extend(shape.read(search, &apply(plan, [&change])).map(|reading| (change, reading)));
    }
    measured
}

/// A better plan with its reading: the MILP's, or else the best single change.
fn step(
    search: &mut Search,
    shape: &Shape,
    plan: &Plan,
    here: &Reading,
    measured: &[(Change, Reading)],
) -> Option<(Plan, Reading)> {
    let single = measured.iter().reduce(|best, next| if next.1.score.beats(&best.1.score) { next } else { best });
    let mut best = single
        .filter(|(_, reading)| reading.score.beats(&here.score))
        .map(|(change, reading)| (apply(plan, [change]), reading.clone()));
    let mut master = Master::new(search.problem, shape, plan, here, measured);
    for _ in 0..TRIES {
        let Some(chosen) = master.choose(&|| search.is_interrupted()) else { break };
        let proposed = apply(plan, chosen.iter().map(|&index| &measured[index].0));
        let to_beat = best.as_ref().map_or(&here.score, |(_, reading)| &reading.score);
        if let Some(reading) = shape.read(search, &proposed).filter(|reading| reading.score.beats(to_beat)) {
            best = Some((proposed, reading));
            break;
        }
        master.rule_out(&chosen);
    }
    best
}
