//! `exhaustive`: scores every plan of a discrete model.

use std::ops::ControlFlow;

use gridlang_compiler::units::rounded;

use super::feasible_share::FeasibleShare;
use super::moves::knobs::{Batch, Knob, knobs};
use super::moves::layouts;
use super::{Finish, Proof, Solver, without_optimal_flow};
use crate::evaluate::{Score, Screening};
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::Search;
use crate::study::Study;

pub(super) const SOLVER: Solver = Solver { announce, enumerates: true, ..Solver::released("exhaustive", fits, run) };

/// A search that is estimated to take more seconds than this is refused.
pub(super) const HOPELESS: f64 = 86_400.0;
const BATCH: usize = 2048;

/// How many plans the model has, or what makes them a continuum.
pub(super) fn count(study: &Study) -> Result<f64, Obstacle> {
    let problem = &study.problem;
    without_optimal_flow(study)?;
    layouts::fits(study)?;
    let continuous = |span, name: &str| Obstacle {
        span,
        reason: format!("`{name}` is continuous; a `step` would make it discrete"),
    };
    let mut levels = Vec::new();
    for (position, device) in (0..).zip(&problem.devices) {
        let is_turned = |&(index, _): &(usize, _)| device.count.max > 0.0 && !study.completes(Some(position), index);
        let each = device.settings.iter().enumerate().filter(is_turned).map(|(_, entry)| {
            entry.domain().levels().map(|count| count as f64).ok_or_else(|| continuous(device.span, entry.name))
        });
        levels.push(each.product::<Result<f64, _>>()?);
    }
    let vars = problem
        .vars
        .iter()
        .enumerate()
        .filter(|&(index, _)| !study.structure().is_switch_var(index) && !study.completes(None, index))
        .map(|(_, var)| var.domain().levels().map(|count| count as f64).ok_or_else(|| continuous(var.span, &var.name)));
    Ok(layouts::count(study, |device| levels[device]) * vars.product::<Result<f64, _>>()?)
}

/// A rough figure from the size of the model, and never from a clock, so that `auto` chooses alike everywhere.
pub(super) fn seconds_for(study: &Study, plans: f64) -> f64 {
    let for_each_bus = match study.is_electrical() {
        true if study.completing().is_some() => 5e-5,
        true => 4e-7,
        false => 1e-8,
    };
    let (problem, prepared) = (&study.problem, &study.prepared);
    // Under screening, a plan is mostly dropped in the first states that broke others.
    let (states, scenarios) = match study.is_worth_screening() {
        true => (
            prepared.needed_states.len() + 2,
            problem.scenarios.len() * (prepared.needed_states.len() + 2) / prepared.all_states.len(),
        ),
        false => (prepared.all_states.len(), problem.scenarios.len()),
    };
    let nodes: usize = problem.graph.ids().map(|id| if problem.varies(id) { scenarios } else { 1 }).sum();
    plans * (for_each_bus * (states * problem.network.buses.len()) as f64 + 5e-9 * nodes as f64)
}

fn announce(study: &Study) -> Option<String> {
    Some(format!("The model has {}.", size_words(study, count(study).ok()?)))
}

/// The number of plans and the time that they take, as in `3000 plans, in about 2 seconds`.
pub(super) fn size_words(study: &Study, plans: f64) -> String {
    if !plans.is_finite() {
        return "more than 1e308 plans".into();
    }
    let seconds = seconds_for(study, plans);
    let spans = [(31_557_600.0, "years"), (86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes"), (1.0, "seconds")];
    match spans.into_iter().find(|(length, _)| seconds >= 2.0 * length) {
        Some((length, name)) => format!(
            "{} plans, which would take about {} {name}",
            rounded(plans, 3),
            rounded((seconds / length).round(), 2)
        ),
        None => format!("{plans} plans"),
    }
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    let plans = count(study)?;
    if seconds_for(study, plans) <= HOPELESS {
        return Ok(());
    }
    Err(Obstacle { span: study.first_decision(), reason: format!("the model has {}", size_words(study, plans)) })
}

fn run(search: &mut Search) -> Finish {
    search.forget_plans();
    if count(search.study).is_ok_and(|plans| plans > 1.0) {
        search.screen(Screening::Strict);
    }
    if let Some(pool) = &mut search.dispatch {
        pool.is_proved = Some(true);
    }
    let problem = search.problem;
    let mut tally = Tally { batch: Batch::default(), unsolved: 0, is_whole: true, share: FeasibleShare::default() };
    let (mut plan, mut free, mut levels): (Plan, Vec<Knob>, Vec<u64>) = Default::default();
    let walked = layouts::each(search.study, &mut |layout| {
        plan.clone_from(layout);
        free.clear();
        free.extend(knobs(search.study, layout));
        levels.clear();
        levels.resize(free.len(), 0);
        loop {
            for (knob, &level) in free.iter().zip(&levels) {
                knob.set(&mut plan, knob.domain.level(level));
            }
            if tally.batch.plans().len() == BATCH {
                tally.flush(search);
                if search.is_spent() {
                    return ControlFlow::Break(());
                }
            }
            tally.batch.push(&plan);
            let Some(turned) = (0..free.len()).find(|&at| Some(levels[at] + 1) < free[at].domain.levels()) else {
                return ControlFlow::Continue(());
            };
            levels[turned] += 1;
            levels[..turned].fill(0);
        }
    });
    tally.flush(search);
    let is_whole = walked.is_continue()
        && tally.is_whole
        && search.dispatch.as_ref().is_none_or(|pool| pool.is_proved == Some(true));
    // That Newton found no solution does not prove that there is none.
    let proof = match search.best_score().is_feasible() {
        true if is_whole => Proof::Bounds(search.best_score().objectives[..problem.objectives.len()].to_vec()),
        false if is_whole && (tally.unsolved == 0 || !search.study.is_electrical()) => Proof::Infeasible,
        _ => Proof::None,
    };
    let unsolved = (tally.unsolved > 0 && search.record.evaluations > 1).then(|| {
        format!(
            "{}{} of the plans have no power flow solution or no defined objective, and count as infeasible.",
            if search.study.is_worth_screening() { "At least " } else { "" },
            tally.unsolved
        )
    });
    let share = tally.share.note(search).filter(|_| is_whole);
    Finish { proof, notes: unsolved.into_iter().chain(share).collect(), ..Finish::default() }
}

struct Tally {
    batch: Batch,
    unsolved: usize,
    /// Whether the budget let every plan so far be scored.
    is_whole: bool,
    share: FeasibleShare,
}

impl Tally {
    fn flush(&mut self, search: &mut Search) {
        self.batch.score(search);
        self.is_whole &= !self.batch.scores.contains(&Score::WORST);
        self.unsolved +=
            self.batch.scores.iter().filter(|score| (Score::NO_STATE..Score::CUT_OFF).contains(&score.miss)).count();
        self.share.count(self.batch.plans(), &self.batch.scores);
        self.batch.clear();
    }
}
