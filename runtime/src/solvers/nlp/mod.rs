//! `nlp`: an optimal power flow for each choice of sites (Lashkar Ara).

mod promise;
pub(super) mod swarm;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use gridlang_compiler::diagnostic::listed;
use gridlang_compiler::problem::{Mode, Problem, Slot};
use gridlang_nlp::Failure;
use promise::Promises;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::moves::optimiser::{Optimiser, Tried, better, is_better, score_of};
use super::moves::{Candidate, layouts};
use super::pareto::{self, Goal};
use super::{Finish, Solver};
use crate::evaluate::Score;
use crate::forms::smooth::{Region, Smooth, Splits, UnitRegion};
use crate::obstacle::Obstacle;
use crate::outcome::RankedSite;
use crate::plan::Plan;
use crate::search::{Budget, Search};
use crate::study::Study;

pub(super) const SOLVER: Solver = Solver { trace: Some(trade_off), ..Solver::released("nlp", fits, run) };

/// More choices of sites than this would take days.
const MOST_CHOICES: f64 = 1e6;

/// How many choices are solved between two looks at the budget.
const BATCH: usize = 16;

/// Up to this many choices, all are solved.
const ALWAYS_SOLVED: usize = 64;

/// How many failed choices a note names.
const NAMED: usize = 12;

fn choices(study: &Study) -> f64 {
    layouts::count(study, |_| 1.0)
}

/// Whether the choices are no more than one unit has, or than take some seconds, and the budget covers them.
pub(super) fn is_affordable(study: &Study, budget: &Budget) -> bool {
    let problem = &study.problem;
    let sites: usize = problem.devices.iter().map(|device| device.sites.len()).sum();
    let most = (sites as f64 + 1.0).max(2e4 / (problem.network.buses.len() * problem.scenarios.len()) as f64);
    choices(study) <= budget.evaluations.map_or(most, |evaluations| most.min(evaluations as f64))
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    is_smooth(study)?;
    match choices(study) {
        ..=MOST_CHOICES => Ok(()),
        count => {
            let reason = format!("it solves an optimal power flow for each choice of sites, and there are {count:.1e}");
            Err(Obstacle { span: study.first_decision(), reason })
        }
    }
}

/// Poses the program with no unit, and with one of each device.
fn is_smooth(study: &Study) -> Result<(), Obstacle> {
    let problem = &study.problem;
    if problem.operation.mode != Mode::Optimal {
        return Err(Obstacle { span: problem.operation.span, reason: "the model has no `operation optimal`".into() });
    }
    Optimiser::fits(problem)?;
    layouts::fits(study)?;
    let (smooth, splits) = (Smooth { problem, unrolled: study.unrolled()? }, Splits::new(problem));
    smooth.fits(&Region::new(problem, Vec::new()))?;
    for (device, _) in (0..).zip(&problem.devices).filter(|(_, device)| device.count.max > 0.0) {
        let mut units = UnitRegion::covering(problem, Slot { device, site: 0 }, &splits);
        units.truncate(1);
        smooth.fits(&Region::new(problem, units))?;
    }
    Ok(())
}

fn all_choices(study: &Study) -> Vec<Vec<Slot>> {
    let mut choices = Vec::new();
    _ = layouts::each(study, &mut |plan| {
        choices.push(plan.units.iter().map(|unit| unit.slot).collect());
        ControlFlow::Continue(())
    });
    choices
}

fn run(search: &mut Search) -> Finish {
    let mut choices = all_choices(search.study);
    let Ok(mut contest) = Contest::new(search, choices.len() > 1) else { return Finish::default() };
    let promises = contest.promises(search.study);
    if let Some(promises) = &promises {
        // The plan with no unit comes first, as what the others are measured against.
        let promise = |slots: &[Slot]| if slots.is_empty() { f64::INFINITY } else { promises.of(slots) };
        choices.sort_by(|a, b| promise(b).total_cmp(&promise(a)));
    }
    let may_screen = choices.len() > ALWAYS_SOLVED && !search.settings(SOLVER.about).flag("every_site");
    let ceilings = promises.filter(|promises| may_screen && promises.are_ceilings);
    let mut ruled_out = 0;
    for (first, batch) in (0..).step_by(BATCH).zip(choices.chunks(BATCH)) {
        if ceilings.as_ref().is_some_and(|ceilings| contest.has_no_rival_in(&batch[0], ceilings)) {
            ruled_out = choices.len() - first;
            break;
        }
        contest.screen(search, batch);
    }
    let mut finish = contest.finish(search);
    finish.notes.extend((ruled_out > 0).then(|| {
        format!(
            "The sweep was screened: by the multipliers, {ruled_out} of the {} choices of sites promise too little, and \
             were not solved. `solver nlp {{ every_site = true }}` solves them all.",
            choices.len()
        )
    }));
    finish
}

/// Choices of sites, as far as they have been tried.
struct Contest<'a> {
    optimiser: Optimiser<'a>,
    order: Vec<usize>,
    entries: Vec<Entry>,
    positions: FxHashMap<Vec<Slot>, usize>,
    best: Option<Candidate>,
}

struct Entry {
    slots: Vec<Slot>,
    result: Result<Score, Failure>,
}

impl<'a> Contest<'a> {
    fn new(search: &Search<'a>, has_rivals: bool) -> Result<Self, Obstacle> {
        let order: Vec<usize> = (0..search.problem.objectives.len()).collect();
        let optimiser = Optimiser::new(search)?;
        let optimiser = if has_rivals { optimiser.warmed_up(Goal { order: &order, caps: &[] }) } else { optimiser };
        Ok(Contest { optimiser, order, entries: Vec::new(), positions: FxHashMap::default(), best: None })
    }

    fn promises(&self, study: &Study) -> Option<Promises> {
        Some(Promises::new(study, &self.optimiser.marginal(Goal { order: &self.order, caps: &[] })?))
    }

    /// Whether these sites promise too little to beat the best, and no choice so far has done better than its promise.
    fn has_no_rival_in(&self, slots: &[Slot], promises: &Promises) -> bool {
        let has_passed =
            |entry: &Entry| entry.result.is_ok_and(|own| promises.falls_short(&entry.slots, own.objectives[0]));
        self.best.as_ref().is_some_and(|best| promises.falls_short(slots, best.score.objectives[0]))
            && !self.entries.iter().any(has_passed)
    }

    fn result(&self, slots: &[Slot]) -> Option<Result<&Score, &Failure>> {
        self.positions.get(slots).map(|&position| self.entries[position].result.as_ref())
    }

    /// Tries these distinct new choices, as far as the budget goes.
    fn screen(&mut self, search: &mut Search, choices: &[Vec<Slot>]) {
        for batch in choices.chunks(BATCH) {
            if search.is_spent() {
                return;
            }
            let batch = &batch[..batch.len().min(usize::try_from(search.remaining()).unwrap_or(BATCH))];
            let goal = Goal { order: &self.order, caps: &[] };
            let results: Vec<Tried> = batch.par_iter().map(|slots| self.optimiser.screen(slots, goal)).collect();
            for (slots, tried) in batch.iter().zip(results) {
                // A solve that the clock cut short says nothing about its sites.
                if tried.is_ok() || !search.is_interrupted() {
                    search.count(1);
                    search.record.power_flows += search.problem.scenarios.len() as u64;
                    self.positions.insert(slots.clone(), self.entries.len());
                    self.entries.push(Entry {
                        slots: slots.clone(),
                        result: score_of(&tried).copied().map_err(|failure| *failure),
                    });
                    self.keep(search, tried);
                }
            }
        }
    }

    fn keep(&mut self, search: &mut Search, tried: Tried) {
        let Ok(found) = tried else { return };
        if self.best.as_ref().is_none_or(|best| is_better(Ok(&found.score), Ok(&best.score), &self.order)) {
            search.keep(&found.plan, found.score);
            // The search's own comparison is too fine for the slip that ranked objectives allow here.
            search.record.best = Some((found.plan.clone(), found.score));
            self.best = Some(found);
        }
    }

    /// Positions in `entries`, the best first, and then the failures by how near they came.
    fn standings(&self) -> Vec<usize> {
        let mut standings: Vec<usize> = (0..self.entries.len()).collect();
        standings.sort_by(|&a, &b| match (&self.entries[a].result, &self.entries[b].result) {
            (Ok(a), Ok(b)) => a.rank(b),
            (Err(a), Err(b)) => a.violation.total_cmp(&b.violation),
            (a, b) => a.is_err().cmp(&b.is_err()),
        });
        let is_winner =
            |best: &Candidate, entry: &Entry| entry.slots.iter().eq(best.plan.units.iter().map(|unit| &unit.slot));
        standings
            .sort_by_key(|&position| !self.best.as_ref().is_some_and(|best| is_winner(best, &self.entries[position])));
        standings
    }

    /// Solves the leaders again from several starts, and says how the choices fared.
    fn finish(mut self, search: &mut Search) -> Finish {
        let goal = Goal { order: &self.order, caps: &[] };
        let has_more_to_try =
            |&position: &usize| !self.entries[position].slots.is_empty() || self.entries[position].result.is_err();
        let finalists =
            self.standings().into_iter().take(search.settings(SOLVER.about).count("finalists")).filter(has_more_to_try);
        let refine = |position: usize| (position, self.optimiser.refine(&self.entries[position].slots, goal));
        let refined: Vec<_> = finalists.collect::<Vec<_>>().into_par_iter().map(refine).collect();
        for (position, tried) in refined.into_iter().filter(|(_, tried)| tried.is_ok()) {
            let result = &mut self.entries[position].result;
            if is_better(score_of(&tried), result.as_ref(), &self.order) {
                *result = score_of(&tried).copied().map_err(|failure| *failure);
            }
            self.keep(search, tried);
        }

        let problem = search.problem;
        let ranked = self.standings().into_iter().map(|position| &self.entries[position]).filter_map(|entry| {
            let objective = problem.objectives.first()?.sense.sign() * entry.result.ok()?.objectives[0];
            Some(RankedSite { site: label(problem, &entry.slots), objective })
        });
        let ranking = if self.entries.len() > 1 { ranked.collect() } else { Vec::new() };
        let notes = self.failures(problem).into_iter().collect();
        Finish { notes, ranking, ..Finish::default() }
    }

    fn failures(&self, problem: &Problem) -> Option<String> {
        let failed: Vec<_> = self.entries.iter().filter_map(|entry| Some((entry, entry.result.err()?))).collect();
        let proviso = "That does not prove that there is none.";
        if let ([(_, failure)], 1) = (failed.as_slice(), self.entries.len()) {
            return Some(format!("The optimal power flow found no solution, because {}. {proviso}", failure.reason));
        }
        let names = listed(failed.iter().map(|(entry, _)| label(problem, &entry.slots)), NAMED, "or");
        (!failed.is_empty()).then(|| format!("The optimal power flow found no solution with {names}. {proviso}"))
    }
}

fn label(problem: &Problem, slots: &[Slot]) -> String {
    let name = |&slot: &Slot| match problem.devices.len() {
        1 => problem.site_label(problem.site(slot)),
        _ => format!("{} at {}", problem.devices[slot.device as usize].name, problem.site_label(problem.site(slot))),
    };
    if slots.is_empty() { "no unit".into() } else { slots.iter().map(name).collect::<Vec<_>>().join(" + ") }
}

/// The payoff table and the grid of each choice of sites, all together.
fn trade_off(search: &mut Search, intervals: u32) -> (Vec<Candidate>, Finish) {
    let (problem, Ok(optimiser)) = (search.problem, Optimiser::new(search)) else { return Default::default() };
    let (choices, mut candidates, mut failed) = (all_choices(search.study), Vec::new(), 0);
    let is_thorough = choices.len() == 1;
    let trace = |slots: &Vec<Slot>| {
        let mut solves = 0;
        let points = pareto::trace(problem.objectives.len(), intervals, false, &mut |goal| {
            solves += 1;
            let mut tried = (!(optimiser.stop)()).then(|| optimiser.screen(slots, goal))?;
            if is_thorough && (tried.is_err() || !slots.is_empty()) {
                tried = better(tried, optimiser.refine(slots, goal), goal.order);
            }
            tried.ok()
        });
        (points, solves)
    };
    for batch in choices.chunks(BATCH) {
        if search.is_spent() {
            break;
        }
        let batch = &batch[..batch.len().min(usize::try_from(search.remaining()).unwrap_or(BATCH))];
        for (points, solves) in batch.par_iter().map(trace).collect::<Vec<_>>() {
            search.count(1);
            search.record.power_flows += solves * problem.scenarios.len() as u64;
            failed += usize::from(points.is_empty() && !search.is_interrupted());
            candidates.extend(points);
        }
        candidates = pareto::undominated(candidates, problem.objectives.len());
    }
    let mut notes: Vec<String> =
        candidates.first().map(|_| "Each point is locally optimal for its sites.".into()).into_iter().collect();
    notes.extend((failed > 0).then(|| {
        format!("The optimal power flow found no solution for {failed} of the {} choices of sites.", choices.len())
    }));
    (candidates, Finish { notes, ..Finish::default() })
}

/// The best dispatch for a plan that gives only the model's own decisions, if there is one within the limits.
pub(crate) fn dispatch(study: &Study, plan: &Plan, budget: Budget) -> Result<Plan, String> {
    let search = Search::new(study, budget, 0);
    let optimiser = is_smooth(study).and_then(|()| Optimiser::new(&search)).map_err(|obstacle| {
        format!("The plan gives no dispatch, and none can be found, because {}.", obstacle.reason)
    })?;
    let order: Vec<usize> = (0..study.problem.objectives.len()).collect();
    let tried = optimiser.with_fixed_decisions(plan, Goal { order: &order, caps: &[] });
    tried.map(|found| found.plan).map_err(|failure| {
        format!("The plan gives no dispatch, and the optimal power flow found none, because {}.", failure.reason)
    })
}
