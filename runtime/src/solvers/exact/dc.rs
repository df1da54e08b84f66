//! `ilp` for DC models.
//!
//! A small form gives a bound and a choice of sites, and the choice is completed and checked. What the form lacked for
//! it, whether scenarios, tangents or breakpoints, then joins the form, until a plan reaches the bound.

use std::ops::{ControlFlow, RangeInclusive};

use gridlang_compiler::diagnostic::quoted_list;
use gridlang_milp::{Doubt, HAS_HIGHS, Options, Program};
use rayon::prelude::*;

use super::prover::{OVERTIME, PROOF_SHARE};
use super::{UNFINISHED, conflict, stacking_note};
use crate::dispatch::{Dispatcher, Note};
use crate::forms::linear::{Detail, Extent, Linear, Reading, Relaxation, Round};
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::{Budget, Clock, Search};
use crate::solvers::moves::layouts;
use crate::solvers::{Finish, conic, exhaustive, flow_swarm};
use crate::study::Study;
use crate::tolerance::Resolution;
use crate::verdict::Proof;

/// How often the form may grow for one objective.
const MOST_ROUNDS: usize = 300;
const FEW_SITES: RangeInclusive<f64> = 5.0..=256.0;
/// How many scenarios a note names.
const NAMED: usize = 6;

const STUCK: &str = "The proof stops short: the plans that reach the bound do not pass their check. That comes of a strict \
                     comparison, or of a continuous setting that scales a reactance and is read elsewhere; a `step` helps.";

struct DcProver<'s, 'a> {
    search: &'s mut Search<'a>,
    dispatcher: Dispatcher<'a>,
    detail: Detail,
    /// The decisions' columns at the point that gave the best plan.
    incumbent: Option<Vec<f64>>,
}

pub(super) fn run(search: &mut Search) -> Finish {
    let Ok(mut prover) = DcProver::new(search) else { return Finish::default() };
    let (proof, is_finished) = prover.prove(prover.search.problem.objectives.len());
    // Bad scaling is no news once the proof is made by other means.
    let is_news = |note: &&Note| !is_finished || **note != Note::Doubt(Doubt::BadlyScaled);
    let notes = prover.dispatcher.log.notes.iter().filter(is_news).map(Note::to_string).collect();
    let mut finish = Finish { proof, notes, ..Finish::default() };
    let is_stopped = prover.clock().is_up();
    if !is_finished && is_stopped {
        finish.notes.extend((!HAS_HIGHS).then(|| UNFINISHED.into()));
    } else if !is_finished && finish.notes.is_empty() {
        finish.notes.push(STUCK.into());
    }
    let stacking = stacking_note(prover.search.problem);
    if prover.dispatcher.log.has_assumed || stacking.is_some() {
        finish.proof = Proof::None;
        finish.notes.extend(stacking);
    } else if finish.proof == Proof::Infeasible {
        prover.explain(&mut finish);
    } else if let Some(gap) = conic::given_gap(prover.search.problem).filter(|_| is_finished) {
        finish.gap = gap;
        finish.notes.push(conic::gap_note(gap));
    }
    search.record.power_flows += prover.dispatcher.log.states_solved;
    if !is_finished && is_stopped && !search.is_spent() {
        flow_swarm::run(search);
    }
    // The few sites that a proof happens to try make no ranking.
    search.record.site_bests.clear();
    finish
}

/// The form with which a proof starts.
pub(super) fn first_form(study: &Study) -> Result<Linear, Obstacle> {
    super::fits(study)?;
    let dispatcher = Dispatcher::new(study)?;
    dispatcher.scope(&dispatcher.model.first_detail(), Extent::Everything).form(&[])
}

/// The form of the first objective with every scenario, and a comment on it.
pub(super) fn for_file(study: &Study, budget: &Budget) -> Result<(Program, String), Obstacle> {
    let (problem, first) = (&study.problem, first_form(study)?);
    let mut search = Search::new(study, budget.clone(), 0);
    let mut prover = DcProver::new(&mut search)?;
    let mut lines = vec![
        "The model's first objective and all its constraints, with powers in MW and bus angles in radians.".to_owned(),
    ];
    if first.has_curves() || first.has_products() {
        lines.push(match prover.prove(problem.objectives.len().min(1)).1 {
            true => {
                "Its tangents and breakpoints are those that a solve needed, so it has the same optimal value.".into()
            }
            false => {
                "Its tangents and breakpoints are those found before the solve stopped, so its optimum is a bound."
                    .into()
            }
        });
    }
    if first.has_products() {
        lines.push(
            "A continuous setting that scales a reactance follows from the flow and the angles, not from its column."
                .into(),
        );
    }
    prover.detail.scenarios.extend(0..problem.scenarios.len() as u32);
    prover.detail.exclusions.clear();
    let linear = prover.dispatcher.scope(&prover.detail, Extent::Everything).form(&[])?;
    let mut relaxation = Relaxation::new(problem, &linear);
    if relaxation.may_lack_rows() {
        prover.clock().limit(|options| relaxation.settle(Reading::LENIENT, &[], &options));
        lines.push("It has the forts that a solve needed, and its other optima may be unobservable.".into());
    }
    lines.extend(linear.assumption().into_iter().chain(stacking_note(problem)));
    Ok((linear.for_file(problem, relaxation.program), lines.join("\n")))
}

/// Every plan of a model that has only one, or that only chooses among many sites for a single unit. A small program for
/// each is then faster than one in which every site has its columns.
fn few_choices(study: &Study) -> Option<Vec<Plan>> {
    let count = exhaustive::count(study).ok().filter(|_| study.dc().is_ok_and(|model| model.frees_all))?;
    let has_sites_alone = study.has_single_unit() && count == layouts::count(study, |_| 1.0);
    let mut plans = Vec::new();
    if has_sites_alone && FEW_SITES.contains(&count) || count == 1.0 {
        _ = layouts::each(study, &mut |plan| {
            plans.push(plan.clone());
            ControlFlow::Continue(())
        });
    }
    (!plans.is_empty()).then_some(plans)
}

impl<'s, 'a> DcProver<'s, 'a> {
    fn new(search: &'s mut Search<'a>) -> Result<Self, Obstacle> {
        let dispatcher = Dispatcher::new(search.study)?;
        Ok(DcProver { search, detail: dispatcher.model.first_detail(), dispatcher, incumbent: None })
    }

    fn clock(&self) -> Clock {
        self.search.early_clock(PROOF_SHARE)
    }

    /// Bounds the first `objectives` in turn, and tells whether the best plan reaches them all.
    fn prove(&mut self, objectives: usize) -> (Proof, bool) {
        let mut held = Vec::new();
        loop {
            let bound = self.clock().limit(|options| self.bound(&held, &options));
            if bound == f64::INFINITY {
                return if held.is_empty() { (Proof::Infeasible, true) } else { (Proof::Bounds(held), false) };
            }
            let (rank, is_reached) = (held.len(), self.reaches(held.len(), bound));
            if !is_reached || rank + 1 >= objectives {
                held.extend((rank < objectives).then_some(bound));
                return (Proof::Bounds(held), is_reached);
            }
            let value = self.search.best_score().objectives[rank];
            // A bound that the plan beats is left for the verdict to drop.
            held.push(if bound - value > self.search.study.prepared.resolutions[rank].gap(value) {
                bound
            } else {
                value
            });
        }
    }

    fn reaches(&self, rank: usize, bound: f64) -> bool {
        let (best, resolutions) = (self.search.best_score(), &self.search.study.prepared.resolutions);
        // An earlier objective is held at the plan's value, which must then be the optimum.
        let share = conic::given_gap(self.search.problem).filter(|_| rank + 1 == resolutions.len()).unwrap_or(0.0);
        let is_within = |own: &Resolution, value: f64| value - bound <= own.gap(value).max(share * value.abs());
        best.is_feasible() && resolutions.get(rank).is_none_or(|own| is_within(own, best.objectives[rank]))
    }

    /// What no plan beats in the objective after those that are `held`.
    fn bound(&mut self, held: &[f64], options: &Options) -> f64 {
        let (problem, caps) = (self.search.problem, self.dispatcher.caps(held));
        // The least that a choice which is shut out of the form may come to.
        let (mut bound, mut floor) = (f64::NEG_INFINITY, f64::INFINITY);
        self.detail.exclusions.clear();
        if let Some(choices) = few_choices(self.search.study) {
            return self.bound_each(&choices, held, options);
        }
        for _ in 0..MOST_ROUNDS {
            let linear = match self.dispatcher.scope(&self.detail, Extent::Everything).form(&caps) {
                Ok(linear) => linear,
                Err(obstacle) => {
                    self.dispatcher.log.say(format!("The proof stopped, because {}.", obstacle.reason));
                    break;
                }
            };
            let round = self.solve(&linear, options);
            bound = bound.max(round.bound(&linear).min(floor));
            let Some(values) = round.outcome.values.filter(|_| !self.reaches(held.len(), bound)) else { break };
            let before = self.detail.clone();
            let clear = self.clear_of_edges(&linear, &values, options);
            for plan in linear.plans(problem, clear.as_ref().unwrap_or(&values)) {
                self.complete(&plan, held, &values[linear.decisions()]);
            }
            if self.reaches(held.len(), bound) || options.must_stop() {
                break;
            }
            self.detail.add_tangents(&linear, &values);
            self.detail.add_breakpoints(&linear, &values);
            if self.detail == before {
                // The form flatters this choice, as when an island's angles are read, so it is judged apart.
                let Some(row) = linear.exclusion(&values).filter(|_| self.dispatcher.model.frees_all) else { break };
                floor = floor.min(self.bound_alone(&linear.plan(problem, &values), held, &values[linear.decisions()]));
                self.detail.exclusions.push(row);
            }
        }
        bound
    }

    /// The same for a few choices. Each gets a first bound, and is completed only if that leaves it a chance.
    fn bound_each(&mut self, choices: &[Plan], held: &[f64], options: &Options) -> f64 {
        let (study, detail) = (self.search.study, &self.detail);
        let first_bound = |plan: &Plan| {
            let dispatcher = Dispatcher::new(study).ok().filter(|_| choices.len() > 1 && !options.must_stop());
            dispatcher.map_or(f64::NEG_INFINITY, |mut own| own.first_bound(plan, held, detail, options))
        };
        let mut ranked: Vec<(f64, &Plan)> = choices.par_iter().map(first_bound).zip(choices).collect();
        self.dispatcher.log.states_solved +=
            if choices.len() > 1 { (choices.len() * detail.scenarios.len()) as u64 } else { 0 };
        // Those with no bound come last, as when time has run out.
        ranked.sort_by(|a, b| a.0.is_infinite().cmp(&b.0.is_infinite()).then(a.0.total_cmp(&b.0)));
        let mut least = f64::INFINITY;
        for (mut bound, plan) in ranked {
            if bound < f64::INFINITY && !self.reaches(held.len(), bound) && !self.search.is_interrupted() {
                bound = bound.max(self.bound_alone(plan, held, &[]));
            }
            least = least.min(bound);
        }
        least
    }

    /// A completion keeps the settings that scale a reactance, so they must not rest on the slack of a comparison.
    fn clear_of_edges(&self, linear: &Linear, values: &[f64], options: &Options) -> Option<Vec<f64>> {
        let mut relaxation =
            (linear.has_products() && linear.has_leeway()).then(|| Relaxation::new(self.search.problem, linear))?;
        [Reading::TIGHT, Reading::PLAIN]
            .into_iter()
            .find_map(|reading| relaxation.settle(reading, &linear.whole_numbers(values), options).values)
    }

    /// Solves a form, from the best plan's point in it.
    fn solve(&mut self, linear: &Linear, options: &Options) -> Round {
        let mut relaxation = Relaxation::new(self.search.problem, linear);
        let fixed = self.incumbent.as_ref().map_or(Vec::new(), |values| linear.whole_numbers(values));
        let start = (!fixed.is_empty()).then(|| relaxation.settle(Reading::LENIENT, &fixed, options).values).flatten();
        let round = relaxation.settle_round(Reading::LENIENT, &[], &Options { start: start.as_deref(), ..*options });
        self.dispatcher.log.count(linear, &relaxation);
        round
    }

    /// Keeps a plan's completion if it is the best, and gives its bound.
    fn complete(&mut self, plan: &Plan, held: &[f64], decisions: &[f64]) -> f64 {
        let mut detail = self.detail.clone();
        let mut clock = self.search.clock();
        clock.deadline = clock.deadline.and_then(|deadline| deadline.checked_add(OVERTIME));
        let found = clock.limit(|options| self.dispatcher.optimise(plan, held, &mut detail, &options));
        self.detail.absorb(detail);
        self.search.count(1);
        if found.score.is_feasible()
            && found.score.outranks(&self.search.best_score(), &self.search.study.prepared.resolutions)
        {
            self.incumbent = Some(decisions.to_vec());
            self.search.keep(&found.plan, found.score);
        }
        found.bound
    }

    /// The same, where the bound is worth a further solve.
    fn bound_alone(&mut self, plan: &Plan, held: &[f64], decisions: &[f64]) -> f64 {
        self.dispatcher.wants_bounds = true;
        let bound = self.complete(plan, held, decisions);
        self.dispatcher.wants_bounds = false;
        bound
    }

    /// Says what leaves the model with no plan.
    fn explain(&mut self, finish: &mut Finish) {
        let (problem, scope) = (self.search.problem, self.dispatcher.scope(&self.detail, Extent::Everything));
        if let Some(island) = scope.form(&[]).ok().as_ref().and_then(Linear::unbalanced) {
            return finish.notes.push(island.into());
        }
        finish.conflict =
            conflict::find(self.search, &scope.unrolled.problem, scope.limits(), |limits| scope.of_limits(limits));
        let names = self.detail.scenarios.iter().map(|&own| problem.scenarios[own as usize].name.as_str());
        let place = match self.detail.scenarios.len() {
            ..=NAMED if problem.scenarios.len() > 1 => format!(" in {}", quoted_list(names, "and")),
            _ => String::new(),
        };
        finish.notes.push(match finish.conflict.is_empty() {
            true => {
                format!("No plan balances the network within its own limits{place}, whatever else the model requires.")
            }
            false => format!("The network's own equations and limits{place} count too."),
        });
    }
}
