//! Sizes the units at fixed sites along the edge of what is feasible.
//!
//! A probe of each knob gives the slopes of the objective and of every limit. A small program over those trades size
//! between the units, and a power flow at its answer corrects it.

use std::rc::Rc;

use gridlang_compiler::problem::Problem;

use super::knobs::{Knob, knobs};
use super::limits::{SignedLimits, Standing};
use super::polish::PolishEffort;
use super::quadratic::{Quadratic, QuadraticAnswer, QuadraticVariable};
use super::{Candidate, is_real_gain};
use crate::evaluate::Score;
use crate::plan::Plan;
use crate::search::Search;

const MOST_KNOBS: usize = 12;
/// As shares of a knob's range: the first probe, the shortest, and how far the first answer may go.
const PROBE: f64 = 0.02;
const SHORTEST_PROBE: f64 = 1e-6;
const RADIUS: f64 = 0.5;
/// How many answers one set of slopes gives.
const ANSWERS: usize = 4;
/// A continuous knob aims this far inside a limit, and this share of what it was outside.
const SPARE: (f64, f64) = (2e-9, 0.02);

/// How a plan's standing changes with one knob.
#[derive(Clone)]
pub(crate) struct Response {
    pub knob: Knob,
    pub slope: f64,
    pub curvature: f64,
    /// Those of the excesses.
    pub limits: Rc<[f64]>,
}

/// The responses around one plan.
#[derive(Clone)]
pub(crate) struct Slopes {
    pub responses: Vec<Response>,
    /// The first objective that the knobs move.
    pub rank: usize,
}

/// What some responses foresee for a plan once it is sized again.
pub(crate) struct Forecast {
    pub plan: Plan,
    pub score: Score,
}

impl Slopes {
    /// `range` gives how far each knob may go. A relaxed forecast scores the sizes before they are rounded to steps.
    pub fn forecast(
        &self,
        (plan, standing): (&Plan, &Standing),
        range: impl Fn(&Knob) -> [f64; 2],
        is_relaxed: bool,
    ) -> Option<Forecast> {
        let variable = |&Response { knob, slope, curvature, .. }: &Response| QuadraticVariable {
            domain: knob.domain,
            origin: knob.get(plan),
            range: range(&knob),
            slope,
            curvature,
        };
        let mut program = Quadratic { variables: self.responses.iter().map(variable).collect(), rows: Vec::new() };
        let (mut stuck, is_continuous) = (0.0, self.responses.iter().any(|own| own.knob.domain.grain.is_none()));
        for (limit, &excess) in standing.excesses.iter().enumerate() {
            let slopes = self.responses.iter().map(|own| own.limits[limit]);
            let rises = slopes
                .clone()
                .zip(&program.variables)
                .map(|(slope, own)| slope * (own.range[usize::from(slope > 0.0)] - own.origin));
            if slopes.clone().all(|slope| slope == 0.0) {
                stuck += if excess > 1e-9 { excess } else { 0.0 };
            } else if excess + rises.sum::<f64>() > -SPARE.0 {
                let spare = if is_continuous { SPARE.0 + SPARE.1 * excess.max(0.0) } else { -1e-9 };
                program.rows.extend(slopes.chain([excess + spare]));
            }
        }
        let QuadraticAnswer { values, rise, excess } =
            if is_relaxed { program.relaxed() } else { program.stepped()? };
        let (mut plan, mut score) = (plan.clone(), Score { miss: stuck + excess, ..standing.score });
        for (own, value) in self.responses.iter().zip(values) {
            let ends = [own.knob.domain.min, own.knob.domain.max];
            let end = ends.into_iter().find(|end| (end - value).abs() <= 1e-12 * own.knob.domain.width());
            own.knob.set(&mut plan, end.unwrap_or(value));
        }
        score.objectives[self.rank] += rise;
        Some(Forecast { plan, score })
    }

    /// The same responses, once their knobs have gone from one plan to another.
    pub fn carry(&mut self, from: &Plan, to: &Plan) {
        for own in &mut self.responses {
            own.slope += own.curvature * (own.knob.get(to) - own.knob.get(from));
        }
    }
}

#[derive(Clone)]
pub(crate) struct Sizer {
    pub limits: SignedLimits,
    /// Whether the objective has shown no curvature, so that one probe of each knob is enough.
    is_straight: bool,
}

impl Sizer {
    /// `None` where the model has no edge to follow, or other means choose its settings.
    pub fn new(search: &Search) -> Option<Sizer> {
        let limits = SignedLimits::new(search.problem);
        let suits = limits.have_room() && search.dispatch.is_none() && search.study.structure().scopes.is_none();
        suits.then_some(Sizer { limits, is_straight: false })
    }

    pub fn suits(&self, search: &Search, candidate: &Candidate) -> bool {
        candidate.score.miss < Score::NO_STATE
            && (1..=MOST_KNOBS).contains(&knobs(search.study, &candidate.plan).take(MOST_KNOBS + 1).count())
    }

    /// The standing of the candidate's plan, and the slopes there. A better probe takes the candidate's place.
    pub fn probe(&mut self, search: &mut Search, candidate: &mut Candidate) -> Option<(Standing, Slopes)> {
        self.probe_by(search, candidate, PROBE)
    }

    fn probe_by(&mut self, search: &mut Search, candidate: &mut Candidate, share: f64) -> Option<(Standing, Slopes)> {
        let free: Vec<Knob> = knobs(search.study, &candidate.plan).collect();
        let (mut plans, sides) = (vec![candidate.plan.clone()], if self.is_straight { 1 } else { 2 });
        let mut owners = Vec::new();
        for (index, knob) in free.iter().enumerate() {
            let (step, first) = (knob.domain.grain.unwrap_or(0.0).max(share * knob.domain.width()), plans.len());
            // Downwards first, since a regulator does nothing more above the size that it uses.
            for change in [-step, step, -2.0 * step, 2.0 * step] {
                let mut plan = candidate.plan.clone();
                knob.turn(&mut plan, change);
                if plans.len() < first + sides && plan != plans[0] && !plans[first..].contains(&plan) {
                    plans.push(plan);
                    owners.push(index);
                }
            }
        }
        let mut standings = self.limits.read(search, &plans);
        candidate.score = standings[0].score;
        for (plan, standing) in plans.iter().zip(&standings) {
            adopt(candidate, plan, standing);
        }
        let centre = standings.remove(0);
        let moves = |rank: &usize| {
            standings.iter().any(|own| own.has_state() && own.score.objectives[*rank] != centre.score.objectives[*rank])
        };
        let rank = (0..search.problem.objectives.len()).find(moves).unwrap_or(0);
        let response = |(index, &knob): (usize, &Knob)| {
            let own = (0..owners.len()).filter(|&at| owners[at] == index && standings[at].has_state());
            let probes: Vec<_> =
                own.map(|at| (knob.get(&plans[at + 1]) - knob.get(&plans[0]), &standings[at])).collect();
            respond(knob, rank, &centre, &probes)
        };
        let responses: Vec<Response> = free.iter().enumerate().filter_map(response).collect();
        let is_flat = |own: &Response| own.curvature == 0.0;
        self.is_straight |= owners.len() == 2 * free.len()
            && !free.is_empty()
            && responses.iter().all(is_flat)
            && !is_solved(search.problem, rank);
        centre.has_state().then_some((centre, Slopes { responses, rank }))
    }

    pub fn size(&mut self, search: &mut Search, candidate: &mut Candidate, effort: PolishEffort) {
        let (rounds, least_gain) = match effort {
            PolishEffort::Glance => (1, 0.0),
            PolishEffort::Brief => (4, 2e-3),
            PolishEffort::Full => (25, 1e-7),
        };
        let (mut share, mut radius, mut tried) = (PROBE, RADIUS, Vec::new());
        for _ in 0..rounds {
            let centre = candidate.plan.clone();
            let Some((mut standing, mut slopes)) = self.probe_by(search, candidate, share) else { return };
            let (before, mut point) = (standing.score, centre.clone());
            let free: Vec<Knob> = slopes.responses.iter().map(|own| own.knob).collect();
            let distance = |plan: &Plan| {
                free.iter()
                    .map(|knob| (knob.get(plan) - knob.get(&centre)).abs() / knob.domain.width())
                    .fold(0.0, f64::max)
            };
            tried.push(centre.clone());
            for _ in 0..ANSWERS {
                let range = |knob: &Knob| around(knob, knob.get(&centre), radius);
                let forecast = slopes.forecast((&point, &standing), range, false);
                let is_news = |own: &Forecast| !tried.contains(&own.plan) && is_real_gain(&own.score, &candidate.score);
                let Some(Forecast { plan, .. }) = forecast.filter(is_news) else { break };
                let found = self.limits.read(search, std::slice::from_ref(&plan)).remove(0);
                tried.push(plan.clone());
                let is_nearer = found.score.miss < 0.5 * standing.score.miss || point == centre;
                let is_worth_mending = !found.score.is_feasible() && found.has_state() && is_nearer;
                if adopt(candidate, &plan, &found) || is_worth_mending {
                    slopes.carry(&point, &plan);
                    (point, standing) = (plan, found);
                } else {
                    radius = 0.4 * distance(&plan);
                }
            }
            let gain = (before.objectives[slopes.rank] - candidate.score.objectives[slopes.rank]).abs();
            let is_slight = before.is_feasible() && gain <= least_gain * before.objectives[slopes.rank].abs();
            let may_refine = effort == PolishEffort::Full
                && share > SHORTEST_PROBE
                && free.iter().any(|knob| knob.domain.grain.is_none());
            if search.is_spent() || ((is_slight || !is_real_gain(&candidate.score, &before)) && !may_refine) {
                return;
            }
            let gone = distance(&candidate.plan);
            (share, radius) = (gone.clamp(share / 30.0, share).max(SHORTEST_PROBE), radius.max(2.0 * gone).min(RADIUS));
        }
    }
}

/// Whether an objective depends on the power flow, as losses do and a price does not.
pub(crate) fn is_solved(problem: &Problem, rank: usize) -> bool {
    problem.objectives.get(rank).is_some_and(|own| problem.graph.is_solved(own.node))
}

fn adopt(candidate: &mut Candidate, plan: &Plan, standing: &Standing) -> bool {
    let is_better = standing.score.beats(&candidate.score);
    if is_better {
        *candidate = Candidate { plan: plan.clone(), score: standing.score };
    }
    is_better
}

/// A share of a knob's range on each side of a value, and at least a step.
pub(crate) fn around(knob: &Knob, value: f64, radius: f64) -> [f64; 2] {
    let (domain, reach) = (knob.domain, radius * knob.domain.width());
    [
        domain.snap(value - reach).min(domain.stepped(value, -1)),
        domain.snap(value + reach).max(domain.stepped(value, 1)),
    ]
}

/// From one or two probes, each with its distance.
fn respond(knob: Knob, rank: usize, centre: &Standing, probes: &[(f64, &Standing)]) -> Option<Response> {
    let secant =
        |&(distance, own): &(f64, &Standing)| (own.score.objectives[rank] - centre.score.objectives[rank]) / distance;
    let (first, last) = (probes.first()?, probes.last()?);
    let bend = secant(last) - secant(first);
    let curvature = if bend.abs() > 1e-9 * secant(first).abs() { 2.0 * bend / (last.0 - first.0) } else { 0.0 };
    let slope = |limit: usize| {
        let [a, b] = [first, last].map(|&(distance, own)| (own.excesses[limit] - centre.excesses[limit]) / distance);
        // At a kink, the side that matters is the steeper one.
        if (a - b).abs() > 0.5 * a.abs().max(b.abs()) { if a.abs() > b.abs() { a } else { b } } else { (a + b) / 2.0 }
    };
    let limits = (0..centre.excesses.len()).map(slope).collect();
    Some(Response { knob, slope: secant(first) - curvature * first.0 / 2.0, curvature: curvature.max(0.0), limits })
}
