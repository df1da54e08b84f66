//! `conic`: branch and bound over the cone relaxation, from the swarm's plan. The true power flow checks each plan.

mod branching;
mod plans;
mod root;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;

use gridlang_compiler::problem::{Mode, NodeId, Problem};
use gridlang_compiler::units::rounded;
use gridlang_conic::Stop;
use root::Root;
use tree::{Tree, TreeEnding};

use super::{Finish, Solver, nlp, swarm};
use crate::forms::conic::Conic;
use crate::obstacle::Obstacle;
use crate::outcome::RankedSite;
use crate::search::Search;
use crate::study::Study;
use crate::verdict::Proof;

pub(super) const SOLVER: Solver = Solver { is_open_ended: true, ..Solver::released("conic", fits, run) };

/// The evaluations of the search that comes first. Most feeder studies are proved in less time than a full one takes.
const SHORT_SEARCH: u64 = 1000;

/// About the work of one relaxation, for each bus in each scenario, and for each node or variable.
const WORK_FOR_A_BUS: u64 = 2400;
const WORK_FOR_A_TERM: u64 = 100;

/// An expression is quoted up to this many characters.
const QUOTED: usize = 60;

/// The most buses in all scenarios together. One relaxation of more would take minutes.
const MOST_BUSES: usize = 100_000;

/// The swarm's seed. It is fixed, so that a comparison need run this solver only once.
const SEED: u64 = 1;

fn buses(study: &Study) -> usize {
    study.problem.network.buses.len() * study.problem.scenarios.len()
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    let problem = &study.problem;
    let refuse = |span, reason: &str| Err(Obstacle { span, reason: reason.into() });
    if study.is_dc() {
        return refuse(problem.operation.span, "DC equations are linear, and need no cones");
    }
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
    if search.problem.operation.mode != Mode::Optimal && search.remaining() > 4 * SHORT_SEARCH {
        find_plan(search, SHORT_SEARCH);
        if search.best_score().is_feasible() {
            return attempt(search, u64::MAX, Some(|search| _ = find_plan(search, search.remaining() / 2))).finish;
        }
    }
    let ranking = find_plan(search, search.remaining().div_ceil(2));
    Finish { ranking, ..prove(search, u64::MAX).finish }
}

/// Runs the usual search, for at most half of the time that is left.
fn find_plan(search: &mut Search, evaluations: u64) -> Vec<RankedSite> {
    let mut start = search.fork(SEED, evaluations);
    start.budget.time_limit = search.budget.time_limit.map(|limit| (limit + search.started.elapsed()) / 2);
    let is_sweep = search.problem.operation.mode == Mode::Optimal && nlp::is_affordable(search.study, &start.budget);
    let ranking = (if is_sweep { nlp::SOLVER } else { swarm::SOLVER }.run)(&mut start).ranking;
    search.absorb(start.into_record());
    ranking
}

/// Whether so much work may be enough for a bound.
pub(super) fn is_worth_trying(study: &Study, work: u64) -> bool {
    let nodes = study.problem.unrolled_size() as u64;
    (WORK_FOR_A_BUS * buses(study) as u64).max(WORK_FOR_A_TERM * nodes) <= work && fits(study).is_ok()
}

#[derive(Default)]
pub(super) struct Attempt {
    pub finish: Finish,
    /// Whether the best plan is within the gap of each bound, or there is none.
    pub is_proved: bool,
}

/// Bounds each objective in turn, from the best plan so far, which it may improve. It gives up after about `work`,
/// which counts the entries of each relaxation times the iterations spent on it.
pub(super) fn prove(search: &mut Search, work: u64) -> Attempt {
    attempt(search, work, None)
}

fn attempt(search: &mut Search, work: u64, full_search: Option<fn(&mut Search)>) -> Attempt {
    let Ok(unrolled) = search.study.unrolled() else { return Attempt::default() };
    let (problem, gap) = (search.problem, search.settings(SOLVER.about).number("gap"));
    let conic = Conic::new(problem, unrolled);
    if WORK_FOR_A_TERM * conic.model.variables().len() as u64 > work {
        return Attempt::default();
    }
    let clock = search.clock();
    let stop: Stop = Arc::new(move || clock.is_up());
    let (mut root, mut bounds) = (Root::new(&conic, stop, work), Vec::new());
    root.full_search = full_search;
    // With no objective, one search looks for any plan.
    for rank in 0..problem.objectives.len().max(1) {
        let (bound, ending) = Tree::new(&mut root, search, rank, gap).run(search);
        if bound == f64::INFINITY && !search.best_score().is_feasible() {
            return Attempt { finish: Finish { proof: Proof::Infeasible, ..Finish::default() }, is_proved: true };
        }
        if ending == TreeEnding::Diverged {
            let notes = vec![
                "No plan is feasible, but some only because their power flow did not converge. That proves nothing."
                    .into(),
            ];
            return Attempt { finish: Finish { notes, ..Finish::default() }, is_proved: false };
        }
        let Some(resolution) = search.study.prepared.resolutions.get(rank) else { break };
        bounds.push(bound);
        if ending != TreeEnding::Closed {
            let notes = explanation(search, &root, rank, bound, ending);
            let finish = Finish { proof: Proof::Bounds(bounds), gap, notes, ..Finish::default() };
            return Attempt { finish, is_proved: false };
        }
        let best = search.best_score().objectives[rank];
        root.hold(rank, best + resolution.gap(best));
    }
    let notes = (!bounds.is_empty()).then(|| gap_note(gap)).into_iter().collect();
    let finish = Finish { proof: Proof::Bounds(bounds), gap, notes, ..Finish::default() };
    Attempt { finish, is_proved: search.best_score().is_feasible() }
}

pub(super) fn gap_note(gap: f64) -> String {
    format!("Optimal means within a gap of {} %, which `--gap` sets.", rounded(100.0 * gap, 6))
}

/// The gap that `--gap` or the model asks for, if either does.
pub(super) fn given_gap(problem: &Problem) -> Option<f64> {
    problem.solver_settings.iter().find(|own| (own.solver, own.name) == (SOLVER.name, "gap")).map(|own| own.value)
}

/// Why an objective has no bound, or a gap that more time would not close.
fn explanation(search: &Search, root: &Root, rank: usize, bound: f64, ending: TreeEnding) -> Vec<String> {
    let (Ok(unrolled), Ok(ranges)) = (search.study.unrolled(), &root.ranges) else { return Vec::new() };
    let (flat, mut notes) = (&unrolled.problem, Vec::new());
    let objective = &flat.objectives[rank];
    if ending == TreeEnding::Stuck && bound == f64::NEG_INFINITY {
        let part = root.conic.unbounded_part(&flat.graph, objective.node, ranges).unwrap_or(objective.node);
        let (name, part) = (&objective.name, quoted(flat, part));
        notes.push(format!("`{name}` has no bound, since nothing that `conic` can relax limits {part}."));
    }
    if !root.limits_voltages() && !search.is_interrupted() {
        notes.push(
            "No upper limit on the voltages follows from the model, which weakens the bound. A `require` can give one."
                .into(),
        );
    }
    if notes.is_empty() && ending == TreeEnding::Stuck && search.best_score().is_feasible() {
        notes.push(match root.conic.left_out.first() {
            Some(&id) => {
                format!("The gap stands. The bound leaves out {}, which has no convex form.", quoted(flat, id))
            }
            None => {
                "The gap stands, since the cone relaxation is not tight here. The plan may still be the best.".into()
            }
        });
    }
    notes
}

fn quoted(problem: &Problem, id: NodeId) -> String {
    let text = problem.sources.slice(problem.graph.span(id)).split_whitespace().collect::<Vec<_>>().join(" ");
    match text.char_indices().nth(QUOTED) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}
