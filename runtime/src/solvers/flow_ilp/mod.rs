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

use rand::SeedableRng;

use super::moves::polish::{Effort, Polisher, turned};
use super::moves::rehearsal::rehearse;
use super::moves::rewiring::Rewiring;
use super::moves::{Candidate, layouts};
use super::{Finish, without_optimal_flow};
use crate::evaluate::Screening;
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::{Random, Search};
use crate::study::Study;

/// How many steps from one linearisation may fail before the region shrinks.
const TRIES: usize = 3;
/// The first and the smallest trust region, as shares of each setting's range.
const WIDEST: f64 = 0.25;
const NARROWEST: f64 = 2e-4;

pub(super) fn fits(study: &Study) -> Result<(), Obstacle> {
    without_optimal_flow(study)?;
    layouts::fits(study)
}

pub(super) fn run(search: &mut Search) -> Finish {
    search.screen(Screening::Watched);
    let (study, rewiring, mut shape, mut polisher) =
        (search.study, Rewiring::of(search), Shape::new(search.problem), Polisher::default());
    let mut bare = Plan::empty(search.problem);
    if let Some(rewiring) = rewiring {
        rewiring.start(&mut bare);
    }
    let rehearsed = rehearse(search, run);
    let Some((here, plan)) = rehearsed
        .into_iter()
        .chain(changes::starts(study, bare))
        .find_map(|plan| Some((shape.read(search, &plan)?, plan)))
    else {
        return Finish {
            notes: vec!["`ilp` found no power flow solution to linearise around.".into()],
            ..Finish::default()
        };
    };
    let mut current = Candidate { plan, score: here.score };
    descend(search, &mut shape, &mut polisher, &mut current, here);
    if let Some(rewiring) = rewiring {
        // The solver takes no seed, so its shakes are the same in every run.
        rewiring.iterate(search, &mut current, &mut Random::seed_from_u64(0));
        if let Some(here) = shape.read(search, &current.plan) {
            descend(search, &mut shape, &mut polisher, &mut current, here);
        }
    }
    polisher.settle(search, &mut current, Effort::Full);
    Finish {
        notes: vec!["A linearisation proves nothing, so this plan may not be the best.".into()],
        ..Finish::default()
    }
}

fn descend(
    search: &mut Search,
    shape: &mut Shape,
    polisher: &mut Polisher,
    current: &mut Candidate,
    mut here: Reading,
) {
    let mut radius = WIDEST;
    for _ in 0..search.settings(super::ilp::SOLVER.about).count("rounds") {
        let is_settled = polisher.settle(search, current, Effort::Brief);
        let watched = search.watched();
        if search.problem.scenarios.len() > 1 {
            shape.focus(search, &current.plan);
        }
        if search.problem.scenarios.len() > 1 || current.score != here.score {
            let Some(fresh) = shape.read(search, &current.plan) else { return };
            (current.score, here) = (fresh.score, fresh);
        }
        let mut knobs = turned(search, &current.plan, Effort::Brief);
        knobs.retain(|knob| !is_settled || knob.domain.grain.is_some());
        let has_knobs = !knobs.is_empty() || search.study.structure().scopes.is_none();
        let measured =
            measure(search, shape, &current.plan, changes::around(search.study, &current.plan, knobs, radius));
        match step(search, shape, &current.plan, &here, &measured) {
            Some((plan, reading)) => (*current, here) = (Candidate { plan, score: reading.score }, reading),
            None if watched < search.watched() => radius = WIDEST,
            None if radius > NARROWEST && has_knobs && !is_settled => radius /= 3.0,
            None => return,
        }
        if search.is_spent() {
            return;
        }
    }
}

fn measure(search: &mut Search, shape: &Shape, plan: &Plan, changes: Vec<Change>) -> Vec<(Change, Reading)> {
    let mut measured = Vec::new();
    for change in changes {
        if search.is_spent() {
            break;
        }
        measured.extend(shape.read(search, &apply(search.study, plan, [&change])).map(|reading| (change, reading)));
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
        .map(|(change, reading)| (apply(search.study, plan, [change]), reading.clone()));
    let mut master = Master::new(search.problem, shape, plan, here, measured);
    for _ in 0..TRIES {
        let Some(chosen) = master.choose(&|| search.is_interrupted()) else { break };
        let proposed = apply(search.study, plan, chosen.iter().map(|&index| &measured[index].0));
        let to_beat = best.as_ref().map_or(&here.score, |(_, reading)| &reading.score);
        if let Some(reading) = shape.read(search, &proposed).filter(|reading| reading.score.beats(to_beat)) {
            best = Some((proposed, reading));
            break;
        }
        master.rule_out(&chosen);
    }
    best
}
