//! The best settings, `var`s and dispatch for one choice of sites, by the interior-point solver.

use std::sync::Arc;

use gridlang_compiler::problem::{Mode, Problem, Role, Slot};
use gridlang_nlp::{Effort, Failure, Stop, WarmStart};

use super::Candidate;
use crate::evaluate::{Evaluator, Score};
use crate::forms::smooth::{Marginal, Optimum, Region, Smooth, Splits, Task, UnitRegion};
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::Search;
use crate::solvers::pareto::Goal;
use crate::study::Study;

/// The share by which an objective may slip while a later one is minimised, and within which two plans tie on it.
const SLIP: f64 = 2e-8;
const TIE: f64 = 1e-7;

/// How many times the rounding of stepped decisions may go back to try the farther side.
const BACKTRACKS: u32 = 12;

/// How many times the controls may move on to their next regimes.
const REGIME_ROUNDS: usize = 5;

/// Its plan is one that the Newton power flow has confirmed.
pub(crate) type Tried = Result<Candidate, Failure>;

/// Whether the first is better by the objectives in `order`, or fails by less.
pub(crate) fn is_better(first: Result<&Score, &Failure>, second: Result<&Score, &Failure>, order: &[usize]) -> bool {
    match (first, second) {
        (Ok(first), Ok(second)) => {
            let mut pairs = order.iter().map(|&objective| (first.objectives[objective], second.objectives[objective]));
            let decides = |&(a, b): &(f64, f64)| (a - b).abs() > TIE * a.abs().max(1.0);
            pairs.clone().find(decides).or(pairs.next_back()).is_some_and(|(a, b)| a < b)
        }
        (Err(first), Err(second)) => first.violation < second.violation,
        (first, _) => first.is_ok(),
    }
}

pub(crate) fn better(kept: Tried, other: Tried, order: &[usize]) -> Tried {
    if is_better(score_of(&other), score_of(&kept), order) { other } else { kept }
}

pub(crate) fn score_of(tried: &Tried) -> Result<&Score, &Failure> {
    tried.as_ref().map(|found| &found.score)
}

/// Shared by the threads of a run.
pub(crate) struct Optimiser<'a> {
    study: &'a Study,
    smooth: Smooth<'a>,
    splits: Splits,
    pub stop: Stop,
    /// The optimum with no units, near which that of any few lies.
    warm: Option<WarmStart>,
    /// Whether that meets the model's `require`s.
    is_warm_feasible: bool,
}

/// At a radius of 0 a source's angle has no slope, so a solve can end there though another angle would pay.
fn has_idle_source(problem: &Problem, plan: &Plan) -> bool {
    plan.units.iter().any(|unit| {
        let mut settings = problem.devices[unit.slot.device as usize].settings.iter().zip(&unit.settings);
        settings.any(|(entry, &value)| entry.role == Role::SourceRadius && value < 1e-2 * entry.range.width())
    })
}

impl<'a> Optimiser<'a> {
    pub fn fits(problem: &Problem) -> Result<(), Obstacle> {
        match problem.is_dc() {
            true => Err(Obstacle { span: problem.operation.span, reason: "it solves only AC equations".into() }),
            false => Ok(()),
        }
    }

    pub fn new(search: &Search<'a>) -> Result<Self, Obstacle> {
        Optimiser::fits(search.problem)?;
        let clock = search.clock();
        let stop = Arc::new(move || clock.is_up());
        let smooth = Smooth { problem: search.problem, unrolled: search.study.unrolled()? };
        Ok(Optimiser {
            study: search.study,
            smooth,
            splits: Splits::new(search.problem),
            stop,
            warm: None,
            is_warm_feasible: false,
        })
    }

    pub fn region_around(&self, plan: &Plan) -> Region {
        Region::around(&self.study.problem, plan, &self.splits)
    }

    pub fn is_smooth_in(&self, region: &Region) -> bool {
        self.smooth.fits(region).is_ok()
    }

    /// The model's own optimum in one region, from that region's start.
    pub fn within(&self, region: &Region) -> Tried {
        let order: Vec<usize> = (0..self.study.problem.objectives.len()).collect();
        let attempt = |effort| self.in_region(region, Goal { order: &order, caps: &[] }, None, effort);
        attempt(Effort::Quick)
            .or_else(|failure| if failure.violation < 1e-3 { attempt(Effort::Thorough) } else { Err(failure) })
    }

    pub fn warmed_up(self, goal: Goal) -> Self {
        let (problem, objective) = (&self.study.problem, goal.order.first().copied());
        let region = &Region::new(problem, Vec::new());
        let solve = |requirements| {
            let task = Task { region, objective, caps: &[], requirements, warm: None, effort: Effort::Quick };
            self.smooth.solve(task, &self.stop).ok()
        };
        // The requirements may be just what the units are for.
        let feasible = solve(true);
        let is_warm_feasible = feasible.is_some();
        let optimum = feasible.or_else(|| (!problem.requirements.is_empty()).then(|| solve(false))?);
        Optimiser { warm: optimum.map(|optimum| optimum.warm), is_warm_feasible, ..self }
    }

    /// The optimum that it has warmed up with, and its margins.
    pub fn marginal(&self, goal: Goal) -> Option<Marginal> {
        let (region, objective) = (&Region::new(&self.study.problem, Vec::new()), Some(*goal.order.first()?));
        let (requirements, warm) = (self.is_warm_feasible, Some(self.warm.as_ref()?));
        self.smooth
            .marginal(Task { region, objective, caps: &[], requirements, warm, effort: Effort::Quick }, &self.stop)
    }

    /// One start in each smooth region, or several where that leaves a series source idle.
    pub fn screen(&self, slots: &[Slot], goal: Goal) -> Tried {
        let tried = self.unit_by_unit(
            slots,
            goal,
            |unit| vec![unit],
            |region| {
                let attempt = |warm| self.in_region(region, goal, warm, Effort::Quick);
                match (attempt(self.warm.as_ref()), &self.warm) {
                    (Err(failure), Some(_)) => better(Err(failure), attempt(None), goal.order),
                    (tried, _) => tried,
                }
            },
        );
        match tried.as_ref().is_ok_and(|found| has_idle_source(&self.study.problem, &found.plan)) {
            true => better(tried, self.refine(slots, goal), goal.order),
            false => tried,
        }
    }

    /// Several starts in each smooth region, and a patient solve where all of them fail.
    pub fn refine(&self, slots: &[Slot], goal: Goal) -> Tried {
        let starts = |unit: UnitRegion| unit.far_starts(&self.study.problem);
        let quick = |region: &Region| self.in_region(region, goal, self.warm.as_ref(), Effort::Quick);
        let patient = |region: &Region| self.in_region(region, goal, None, Effort::Thorough);
        let tried = (!slots.is_empty()).then(|| self.unit_by_unit(slots, goal, starts, quick));
        tried.filter(Result::is_ok).unwrap_or_else(|| self.unit_by_unit(slots, goal, |unit| vec![unit], patient))
    }

    /// Only the dispatch is free. A broken `count` is the caller's to report.
    pub fn with_fixed_decisions(&self, plan: &Plan, goal: Goal) -> Tried {
        let slots: Vec<Slot> = plan.units.iter().map(|unit| unit.slot).collect();
        let patient = |region: &Region| {
            self.in_region(&region.pinned(&self.study.problem, plan, |_| true), goal, None, Effort::Thorough)
        };
        self.unit_by_unit(&slots, goal, |unit| vec![unit], patient)
    }

    /// Tries each unit's variants in turn, with the others at their best so far. For one unit, that is all of them.
    fn unit_by_unit(
        &self,
        slots: &[Slot],
        goal: Goal,
        starts: impl Fn(UnitRegion) -> Vec<UnitRegion>,
        attempt: impl Fn(&Region) -> Tried,
    ) -> Tried {
        let problem = &self.study.problem;
        let variants_at =
            |&slot| UnitRegion::covering(problem, slot, &self.splits).into_iter().flat_map(&starts).collect();
        let variants: Vec<Vec<UnitRegion>> = slots.iter().map(variants_at).collect();
        let mut region = Region::new(problem, variants.iter().map(|variants| variants[0].clone()).collect());
        let mut best = attempt(&region);
        for (unit, variants) in variants.iter().enumerate() {
            for variant in variants[1..].iter().take_while(|_| !(self.stop)()) {
                let kept = std::mem::replace(&mut region.units[unit], variant.clone());
                let tried = attempt(&region);
                if is_better(score_of(&tried), score_of(&best), goal.order) {
                    best = tried;
                } else {
                    region.units[unit] = kept;
                }
            }
        }
        best
    }

    fn in_region(&self, region: &Region, goal: Goal, warm: Option<&WarmStart>, effort: Effort) -> Tried {
        let task = Task { region, objective: None, caps: goal.caps, requirements: true, warm, effort };
        match self.settled(task, goal.order)? {
            Some((region, warm)) => {
                self.rounded(Task { region: &region, warm: Some(&warm), ..task }, goal.order, &mut { BACKTRACKS })
            }
            None => self.rounded(task, goal.order, &mut { BACKTRACKS }),
        }
    }

    /// Moves each control that ends at the border of its regime on to the next, while that pays. `None` where the
    /// regions already cover every regime.
    fn settled(&self, task: Task, order: &[usize]) -> Result<Option<(Region, WarmStart)>, Failure> {
        let problem = &self.study.problem;
        let has_regulators = self.smooth.unrolled.states[0]
            .regulators
            .iter()
            .any(|(slot, _)| task.region.units.iter().any(|unit| unit.slot == *slot));
        let is_needed = match problem.operation.mode {
            Mode::PowerFlow { reactive_limits } => reactive_limits || has_regulators,
            _ => has_regulators && problem.scenarios.len() > 1,
        };
        if !is_needed {
            return Ok(None);
        }
        let task = Task { objective: order.first().copied(), ..task };
        let (mut region, (mut optimum, mut score)) = (task.region.clone(), self.checked(task)?);
        for _ in 0..REGIME_ROUNDS {
            if optimum.next_regimes.is_empty() {
                break;
            }
            let mut next = region.clone();
            next.stances.extend(&optimum.next_regimes);
            match self.checked(Task { region: &next, warm: Some(&optimum.warm), effort: Effort::Quick, ..task }) {
                Ok(found) if is_better(Ok(&found.1), Ok(&score), order) => (region, (optimum, score)) = (next, found),
                _ => break,
            }
        }
        Ok(Some((region, optimum.warm)))
    }

    /// Solves with the stepped decisions as continuous ones, then fixes them in turn at a neighbouring step.
    fn rounded(&self, task: Task, order: &[usize], backtracks: &mut u32) -> Tried {
        let (Optimum { plan, warm, .. }, score) = self.ranked(task, order)?;
        let mut best: Option<Tried> = None;
        for region in task.region.branches(&self.study.problem, &plan) {
            if best.is_some() {
                let Some(left) = backtracks.checked_sub(1) else { break };
                *backtracks = left;
            }
            let tried = self.rounded(Task { region: &region, warm: Some(&warm), ..task }, order, backtracks);
            best = Some(best.into_iter().fold(tried, |tried, kept| better(kept, tried, order)));
        }
        best.unwrap_or(Ok(Candidate { plan, score }))
    }

    /// Minimises the objectives in turn, each with those before it held. One that fails leaves the tie unbroken.
    fn ranked(&self, task: Task, order: &[usize]) -> Result<(Optimum, Score), Failure> {
        let mut best = self.checked(Task { objective: order.first().copied(), ..task })?;
        let mut caps = task.caps.to_vec();
        for pair in order.windows(2) {
            let reached = best.1.objectives[pair[0]];
            caps.push((
                pair[0],
                reached + SLIP * reached.abs().max(self.study.prepared.resolutions[pair[0]].size.min(1.0)),
            ));
            let next =
                Task { objective: Some(pair[1]), caps: &caps, warm: Some(&best.0.warm), effort: Effort::Quick, ..task };
            let next =
                self.checked(next).ok().filter(|(_, score)| score.objectives[pair[1]] < best.1.objectives[pair[1]]);
            best = next.unwrap_or(best);
        }
        Ok(best)
    }

    fn checked(&self, task: Task) -> Result<(Optimum, Score), Failure> {
        let optimum = self.smooth.solve(task, &self.stop)?;
        let (score, miss) = Evaluator::new(&self.study.problem, &self.study.prepared).score_dispatch(&optimum.plan);
        match miss {
            0.0 => Ok((optimum, score)),
            violation => Err(Failure { reason: "the power flow at its result breaks a limit", violation }),
        }
    }
}
