//! `conic`: branch and bound over the cone relaxation, from the swarm's plan. The true power flow checks each plan.

mod branching;
mod plans;
mod root;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use gridlang_compiler::builtins::solvers::{Accepts, SolverInfo, SolverSettingInfo};
use gridlang_compiler::problem::{Mode, NodeId};
use gridlang_compiler::units::rounded;
use gridlang_conic::Stop;
use root::Root;
use tree::{Ending, Tree};

use super::{Finish, Solver, nlp, swarm};
use crate::forms::conic::Conic;
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;
use crate::tolerance::DEFAULT_GAP;
use crate::verdict::Proof;

pub(super) const SOLVER: Solver = Solver { is_open_ended: true, ..Solver::new(&ABOUT, fits, run) };

const ABOUT: SolverInfo = SolverInfo {
    name: "conic",
    doc: "Branch and bound on a second-order cone relaxation of the AC equations, whose bound holds for every plan.",
    settings: &[
        SolverSettingInfo {
            name: "gap",
            accepts: Accepts::Real(0.0, 1.0),
            default: Some(DEFAULT_GAP),
            doc: "The share of its value by which an optimal plan may miss the bound. `--gap` replaces it.",
        },
        SolverSettingInfo {
            name: "listed",
            accepts: Accepts::Whole(1.0, 1e5),
            default: Some(128.0),
            doc: "A part of the search with at most this many plans has each of them scored.",
        },
    ],
};

/// The most buses in all scenarios together. One relaxation of more would take minutes.
const MOST_BUSES: usize = 100_000;

/// The swarm's seed. It is fixed, so that a comparison need run this solver only once.
const SEED: u64 = 1;

pub(super) fn buses(study: &Study) -> usize {
    study.problem.network.buses.len() * study.problem.scenarios.len()
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    let problem = &study.problem;
    let refuse = |span, reason: &str| Err(Obstacle { span, reason: reason.into() });
    if !study.is_electrical() {
        return refuse(study.first_decision(), "no decision changes a power flow, so there is none to relax");
    }
    if let Some(device) = problem.devices.iter().find(|device| device.channels.is_some()) {
        return refuse(device.span, "it does not choose which neighbours a PMU with `channels` sees");
    }
    if buses(study) > MOST_BUSES {
        let span = problem.scenarios[0].span.unwrap_or(problem.operation.span);
        return refuse(span, &format!("its scenarios have more than {MOST_BUSES} buses in all"));
    }
    study.unrolled()?;
    swarm::SOLVER.fits(study)
}

fn run(search: &mut Search) -> Finish {
    let mut start = search.fork(SEED, search.remaining().div_ceil(2).min(super::knob("K_EVALS", 1e18) as u64));
    start.budget.time_limit = search.budget.time_limit.map(|limit| limit / 2);
    let is_sweep = search.problem.operation.mode == Mode::Optimal && nlp::is_affordable(search.study, &start.budget);
    let first = if is_sweep { nlp::SOLVER } else { swarm::SOLVER };
    let ranking = (first.run)(&mut start).ranking;
    search.absorb(start.into_record());
    if super::knob("K_TRACE", 0.0) > 0.0 {
        eprintln!(
            "start {:?} {} {}",
            search.started.elapsed(),
            search.record.evaluations,
            search.best_score().objectives[0]
        );
    }
    Finish { ranking, ..prove(search, u64::MAX) }
}

/// Bounds each objective in turn, from the best plan so far, which it may improve. It gives up after about `work`,
/// which counts the entries of each relaxation times the iterations spent on it.
pub(super) fn prove(search: &mut Search, work: u64) -> Finish {
    let Ok(unrolled) = search.study.unrolled() else { return Finish::default() };
    let (problem, gap) = (search.problem, search.settings(&ABOUT).number("gap"));
    let conic = Conic::new(problem, unrolled);
    let (flag, deadline) = (search.budget.stop.clone(), search.deadline());
    let stop: Stop =
        Arc::new(move || flag.load(Relaxed) || deadline.is_some_and(|deadline| Instant::now() >= deadline));
    let (mut root, mut bounds, mut notes) = (Root::new(&conic, stop, work), Vec::new(), Vec::new());
    for rank in 0..problem.objectives.len().max(1) {
        if problem.objectives.is_empty() && search.best_score().is_feasible() {
            break;
        }
        let (bound, ending) = Tree::new(&mut root, search, rank, gap).run(search);
        if bound == f64::INFINITY && !search.best_score().is_feasible() {
            return Finish { proof: Proof::Infeasible, ..Finish::default() };
        }
        bounds.extend((rank < problem.objectives.len()).then_some(bound));
        if ending != Ending::Closed {
            notes.extend(explanation(search, &root, rank, bound, ending));
            break;
        }
        let (best, resolutions) = (search.best_score(), &search.study.prepared.resolutions);
        if let Some(resolution) = resolutions.get(rank) {
            root.hold(rank, best.objectives[rank] + resolution.gap(best.objectives[rank]));
        }
    }
    let (best, resolutions) = (search.best_score().objectives, &search.study.prepared.resolutions);
    let misses = |rank: usize| best[rank] - bounds[rank] > resolutions[rank].gap(best[rank]);
    let is_near = |rank: usize| !misses(rank) || best[rank] - bounds[rank] <= gap * best[rank].abs();
    let ranks = 0..bounds.len();
    if search.best_score().is_feasible() && ranks.clone().all(is_near) && ranks.clone().any(misses) {
        notes.push(format!("Optimal means within a gap of {} %, which `--gap` sets.", rounded(100.0 * gap, 6)));
    }
    Finish { proof: Proof::Bounds(bounds), gap, notes, ..Finish::default() }
}

/// Why an objective has no bound, or a gap that more time would not close.
fn explanation(search: &Search, root: &Root, rank: usize, bound: f64, ending: Ending) -> Option<String> {
    let flat = &search.study.unrolled().ok()?.problem;
    let text = |id: NodeId| flat.sources.slice(flat.graph.span(id)).split_whitespace().collect::<Vec<_>>().join(" ");
    let left_out = root.conic.left_out.first().map(|&id| format!("`{}` has no convex form", text(id)));
    if bound == f64::NEG_INFINITY && ending == Ending::Stuck {
        let objective = flat.objectives.get(rank)?;
        let part = root.ranges.as_ref().ok().and_then(|it| root.conic.unbounded_part(&flat.graph, objective.node, it));
        let part = text(part.unwrap_or(objective.node));
        return Some(format!(
            "`{}` has no bound, since nothing that `conic` can relax limits `{part}`.",
            objective.name
        ));
    }
    if !root.limits_voltages() && !search.is_interrupted() {
        return Some(
            "The bound is weak, since no upper limit on the voltages follows from the model. A `require` can give one."
                .into(),
        );
    }
    (ending == Ending::Stuck).then(|| match left_out {
        Some(cause) => format!("The gap stands, since {cause}, and the bound leaves it out."),
        None => "The gap stands, since the cone relaxation is not tight here. The plan may still be the best.".into(),
    })
}
