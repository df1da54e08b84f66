//! Completes a plan of a DC model: a linear program chooses its dispatch and its continuous decisions.

mod deferred;
mod log;
mod pool;

use gridlang_compiler::problem::{Mode, Unrolled};
use gridlang_milp::{Options, Status, prove};
pub(crate) use log::{Log, Note};
pub(crate) use pool::DispatchPool;

use crate::evaluate::{Evaluator, Score};
use crate::forms::linear::{DcModel, DcScope, Detail, Extent, Linear, Reading, Relaxation};
use crate::obstacle::Obstacle;
use crate::plan::{OperatingPoint, Plan};
use crate::study::Study;
use crate::tolerance::{CLEAR_MISS, DISPATCH_GAP, DISPATCH_TIDY, Resolution};

/// How often one plan's program may gain tangents or scenarios.
const MOST_ROUNDS: usize = 200;

/// What came of completing a plan.
pub(crate) struct Completion {
    /// The best found, or else the nearest to feasible.
    pub plan: Plan,
    pub score: Score,
    /// A value of the objective that no completion beats. It is infinite if there is none, and -∞ if nothing is known.
    pub bound: f64,
}

pub(crate) struct Dispatcher<'a> {
    study: &'a Study,
    pub model: &'a DcModel,
    unrolled: &'a Unrolled,
    evaluator: Evaluator<'a>,
    /// Whether each completion gets its bound, even where that takes a further solve.
    pub wants_bounds: bool,
    /// Whether the plans' continuous decisions stay as they are.
    pub keeps_decisions: bool,
    pub log: Log,
}

/// One solve of one form.
struct Solve {
    linear: Linear,
    values: Option<Vec<f64>>,
    bound: f64,
}

impl<'a> Dispatcher<'a> {
    pub fn new(study: &'a Study) -> Result<Self, Obstacle> {
        Ok(Dispatcher {
            study,
            model: study.dc()?,
            unrolled: study.unrolled()?,
            evaluator: Evaluator::new(&study.problem, &study.prepared),
            wants_bounds: false,
            keeps_decisions: false,
            log: Log::default(),
        })
    }

    pub fn scope<'s>(&self, detail: &'s Detail, extent: Extent<'s>) -> DcScope<'s>
    where
        'a: 's,
    {
        DcScope { model: self.model, unrolled: self.unrolled, detail, extent }
    }

    /// The most that each of these leading objectives may be, so that it still ties.
    pub fn caps(&self, held: &[f64]) -> Vec<f64> {
        held.iter().zip(&self.study.prepared.resolutions).map(|(value, own)| value + own.slip(*value)).collect()
    }

    /// Completes a plan for each objective in turn. Also tells whether no completion is better, if bounds are wanted.
    pub fn complete(&mut self, plan: &Plan, options: &Options) -> (Plan, Score, bool) {
        let (resolutions, mut detail) = (&self.study.prepared.resolutions, self.model.first_detail());
        let mut best = self.optimise(plan, &[], &mut detail, options);
        if !best.score.is_feasible() {
            return (best.plan, best.score, best.bound == f64::INFINITY && !self.log.has_assumed);
        }
        let mut is_proved = true;
        for (rank, resolution) in resolutions.iter().enumerate() {
            if rank > 0 {
                let next = self.optimise(plan, &best.score.objectives[..rank], &mut detail, options);
                best = if next.score.outranks(&best.score, resolutions) {
                    next
                } else {
                    Completion { bound: next.bound, ..best }
                };
            }
            let value = best.score.objectives[rank];
            is_proved &= (value - best.bound).abs() <= resolution.gap(value);
        }
        (best.plan, best.score, is_proved && !self.log.has_assumed)
    }

    /// The best completion by the objective after those that are `held`. `detail` gains what that took.
    pub fn optimise(&mut self, plan: &Plan, held: &[f64], detail: &mut Detail, options: &Options) -> Completion {
        let (problem, resolutions) = (&self.study.problem, &self.study.prepared.resolutions);
        let extent = if self.keeps_decisions { Extent::Dispatch(plan) } else { Extent::Continuous(plan) };
        let mut best =
            Completion { plan: plan.clone(), score: Score::failed(Score::NO_STATE), bound: f64::NEG_INFINITY };
        let (caps, mut readings, mut left_broken) = (self.caps(held), &Reading::FOR_DISPATCH[..], None);
        let (mut last, mut has_leeway) = (None, false);
        for _ in 0..MOST_ROUNDS {
            let Some(solve) = self.solve(self.scope(detail, extent), &caps, readings[0], options) else { break };
            let Solve { linear, values, bound } = &solve;
            has_leeway = linear.has_leeway();
            let has_readings = has_leeway && readings.len() > 1;
            if !has_leeway {
                best.bound = best.bound.max(*bound);
            }
            let Some(values) = values else {
                let is_empty = *bound == f64::INFINITY && !best.score.is_feasible();
                let miss =
                    if is_empty { self.measure_miss(linear, (detail, left_broken), &mut best, options) } else { 0.0 };
                if miss > CLEAR_MISS || !has_readings || options.must_stop() {
                    break;
                }
                readings = &readings[1..];
                continue;
            };
            let mut found = self.plan_at(linear, values, detail);
            let broken = self.extend(&mut found, (linear, values), detail, options);
            if !broken.scenarios.is_empty() {
                detail.scenarios.extend(broken.scenarios);
                detail.add_tangents(linear, values);
                left_broken = Some(broken.miss);
                continue;
            }
            let score = self.evaluator.score_dispatch(&found).0;
            let ties = |((held, value), own): ((&f64, &f64), &Resolution)| value <= held || own.ties(*held, *value);
            let is_allowed = score.is_feasible() && held.iter().zip(&score.objectives).zip(resolutions).all(ties);
            if (is_allowed || !score.is_feasible()) && score.outranks(&best.score, resolutions) {
                (best.plan, best.score) = (found, score);
            }
            let value = score.objectives[held.len().min(problem.objectives.len().saturating_sub(1))];
            let is_near = resolutions.get(held.len()).is_none_or(|own| value - bound <= DISPATCH_GAP * own.gap(value));
            if (is_allowed && is_near) || options.must_stop() {
                last = Some(solve);
                break;
            }
            if !detail.add_tangents(linear, values) {
                if is_allowed || !has_readings {
                    break;
                }
                readings = &readings[1..];
            }
        }
        if self.wants_bounds && has_leeway {
            let lenient = self.solve(self.scope(detail, extent), &caps, Reading::LENIENT, options);
            best.bound = lenient.map_or(best.bound, |solve| solve.bound.max(best.bound));
        }
        if let Some(Solve { linear, values: Some(values), .. }) = &last {
            detail.keep_tangents_near(linear, values);
        }
        best
    }

    /// A value that no completion beats, by one solve.
    pub fn first_bound(&mut self, plan: &Plan, held: &[f64], detail: &Detail, options: &Options) -> f64 {
        let solve =
            self.solve(self.scope(detail, Extent::Continuous(plan)), &self.caps(held), Reading::LENIENT, options);
        solve.filter(|_| !self.log.has_assumed).map_or(f64::NEG_INFINITY, |solve| solve.bound)
    }

    fn solve(&mut self, scope: DcScope, caps: &[f64], reading: Reading, options: &Options) -> Option<Solve> {
        let linear = scope
            .form(caps)
            .map_err(|obstacle| self.log.say(format!("A plan could not be dispatched, because {}.", obstacle.reason)))
            .ok()?;
        let mut relaxation = Relaxation::new(&self.study.problem, &linear);
        let round = relaxation.settle_round(reading, &[], options);
        self.log.count(&linear, &relaxation);
        let bound = round.bound(&linear);
        let values = round.outcome.values.map(|values| values.into_iter().map(tidied).collect());
        Some(Solve { linear, values, bound })
    }

    /// A point's plan. The scenarios that the form lacks take the first one's dispatch and continuous decisions.
    fn plan_at(&self, linear: &Linear, values: &[f64], detail: &Detail) -> Plan {
        let problem = &self.study.problem;
        let mut plan = linear.plan(problem, values);
        let is_lacking = |own: Option<u32>| own.filter(|own| !detail.scenarios.contains(own) && !self.keeps_decisions);
        for (index, var) in problem.vars.iter().enumerate().filter(|&(index, _)| self.model.is_free(None, index)) {
            if let Some(own) = is_lacking(var.scenario) {
                plan.vars[index] = var.domain().snap(plan.vars[index - own as usize]);
            }
        }
        for unit in &mut plan.units {
            let device = &problem.devices[unit.slot.device as usize];
            for (declared, own) in
                itertools::iproduct!(0..device.declared_settings().len(), 0..problem.scenarios.len() as u32)
            {
                let index = device.setting_in(declared, own);
                if is_lacking(Some(own)).is_some() && self.model.is_free(Some(unit.slot.device), index) {
                    unit.settings[index] = unit.settings[declared];
                }
            }
        }
        if problem.operation.mode == Mode::Optimal {
            let point =
                |own| linear.operating_point(problem, if detail.scenarios.contains(&own) { own } else { 0 }, values);
            let points: Option<Vec<OperatingPoint>> = (0..problem.scenarios.len() as u32).map(point).collect();
            plan.operating_points = points.map(Into::into);
        }
        plan
    }

    /// Scores a plan whose form has no point, and gives how far that is from having one. A plan that only a deferred
    /// scenario breaks, by `left_broken`, is nearer than one that never got so far.
    fn measure_miss(
        &mut self,
        linear: &Linear,
        (detail, left_broken): (&Detail, Option<f64>),
        nearest: &mut Completion,
        options: &Options,
    ) -> f64 {
        let program = linear.yielding(&self.study.problem);
        let outcome = prove(&program, options).outcome;
        let miss = match &outcome.values {
            Some(values) if outcome.status == Status::Optimal => program.objectives[0].value(values),
            // Shifts or slacks drive more round a loop than it can carry, whatever is injected.
            None if outcome.status == Status::Infeasible && nearest.score.miss >= Score::NO_STATE => {
                nearest.score = Score::failed(Score::CUT_OFF);
                return 0.0;
            }
            _ => return 0.0,
        };
        let untried = self.study.problem.scenarios.len() - detail.scenarios.len();
        let shown = left_broken.unwrap_or(miss + deferred::MOST_MISS * untried as f64).max(f64::MIN_POSITIVE);
        if let Some(values) = outcome.values.filter(|_| shown < nearest.score.miss) {
            nearest.plan = self.plan_at(linear, &values, detail);
            // The objectives of a plan that is nearly feasible still guide a search.
            nearest.score = Score {
                miss: shown,
                broken: 1,
                ..self.evaluator.examine(&nearest.plan, &self.study.prepared.needed_states, None)
            };
        }
        miss
    }
}

/// Gives 50 for 49.99999999999999.
fn tidied(value: f64) -> f64 {
    let short = (value * 1e6).round() / 1e6 + 0.0;
    if (value - short).abs() <= DISPATCH_TIDY * value.abs().max(1.0) { short } else { value }
}
