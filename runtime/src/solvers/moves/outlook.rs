//! Judges changes of site by what each plan would be once its units are sized again.
//!
//! The units that stay keep the slopes that they have in the current plan. A new unit takes its own from the difference
//! between the plan with it and the plan without. Two changes are taken to add up.

use gridlang_compiler::problem::{Problem, Role};
use itertools::Itertools;

use super::Candidate;
use super::knobs::{Knob, knobs};
use super::layouts::{count_of, is_free};
use super::limits::{SignedLimits, Standing};
use super::sizing::{Response, Sizer, Slopes, around};
use crate::evaluate::{Linearised, Score};
use crate::plan::{Plan, Unit};
use crate::search::Search;

/// This many of the best forecasts are put to a power flow.
const CHECKED: usize = 14;
/// So are this many changes to each unit, where all were first estimated.
const SCREENED: usize = 20;
/// About this many pairs of changes are weighed.
const PAIRS: usize = 900;
/// At most this many prospects are worth sizing, of those expected within this share of the current plan.
const SIZED: usize = 5;
const HOPEFUL: f64 = 0.02;
/// One that is expected to miss its limits by less than this counts as feasible.
const SLIGHT_MISS: f64 = 2e-3;

/// One proposal, as it differs from the current plan.
struct Proposal {
    /// Among those given.
    position: usize,
    /// Positions in the current plan.
    removed: Vec<usize>,
    added: Option<Unit>,
    response: Option<Response>,
    standing: Standing,
}

pub(crate) struct Outlook<'p> {
    current: &'p Plan,
    standing: Standing,
    slopes: Slopes,
    /// How far a forecast may take a knob, as a share of its range. Slopes mislead further off, as where a regulator
    /// reaches its set-point.
    radius: f64,
    /// The most promising first.
    changes: Vec<Proposal>,
}

impl<'p> Outlook<'p> {
    /// Scores the proposals.
    pub fn new(
        search: &mut Search,
        sizer: &mut Sizer,
        current: &'p Candidate,
        proposals: &[Plan],
        radius: f64,
    ) -> Option<Self> {
        Self::weigh(search, sizer, current, proposals, radius, None)
    }

    /// Estimates them by the current plan's Jacobians, and scores only the most promising changes to each unit.
    pub fn screened(
        search: &mut Search,
        sizer: &mut Sizer,
        current: &'p Candidate,
        proposals: &[Plan],
        radius: f64,
    ) -> Option<Self> {
        let jacobians = search.linearise(&current.plan)?;
        let estimated = Self::weigh(search, sizer, current, proposals, radius, Some(&jacobians))?;
        let kinds = estimated.kinds();
        let kept = kinds.iter().flat_map(|kind| kind.iter().take(SCREENED));
        Self::new(search, sizer, current, &kept.map(|change| proposals[change.position].clone()).collect_vec(), radius)
    }

    fn weigh(
        search: &mut Search,
        sizer: &mut Sizer,
        current: &'p Candidate,
        proposals: &[Plan],
        radius: f64,
        jacobians: Option<&Linearised>,
    ) -> Option<Self> {
        let (standing, slopes) = sizer.probe(search, &mut current.clone())?;
        let (current, mut plans, mut arrivals) = (&current.plan, proposals.to_vec(), Vec::new());
        for plan in proposals {
            let knob = arriving_knob(search, current, plan);
            arrivals.push(knob.map(|knob| (knob, baseline(search.problem, plan, knob, &mut plans, proposals.len()))));
        }
        let mut standings = match jacobians {
            Some(jacobians) => plans.iter().map(|plan| sizer.limits.estimate(search, jacobians, plan)).collect(),
            None => sizer.limits.read(search, &plans),
        };
        let baselines = standings.split_off(proposals.len());
        let mut outlook = Outlook { current, standing, slopes, radius, changes: Vec::new() };
        let mut weighed = Vec::new();
        let all = itertools::izip!(0.., proposals, standings, arrivals);
        for (position, plan, standing, arrival) in all.filter(|it| it.2.has_state()) {
            let arrival = arrival.map(|(knob, at)| (knob, &baselines[at])).filter(|(_, without)| without.has_state());
            let change = Proposal {
                position,
                removed: current.units.iter().positions(|unit| !plan.units.contains(unit)).collect(),
                added: plan.units.iter().find(|unit| !current.units.contains(unit)).cloned(),
                response: arrival.map(|(knob, without)| outlook.secant(plan, knob, &standing, without)),
                standing,
            };
            weighed.extend(outlook.expected(search.problem, &[&change]).map(|score| (score, change)));
        }
        weighed.sort_by(|a, b| a.0.rank(&b.0));
        outlook.changes = weighed.into_iter().map(|(_, change)| change).collect();
        Some(outlook)
    }

    /// The plans from one change each that are worth sizing, the most promising first. `is_open` says which are worth a look.
    pub fn singles(
        &self,
        search: &mut Search,
        limits: &SignedLimits,
        is_open: impl Fn(&Plan) -> bool,
    ) -> Vec<Candidate> {
        self.check(search, limits, self.changes.iter().map(|change| vec![change]), is_open)
    }

    /// The same from two changes each, which finds where two units only do better if both move.
    pub fn pairs(&self, search: &mut Search, limits: &SignedLimits, is_open: impl Fn(&Plan) -> bool) -> Vec<Candidate> {
        let kinds = self.kinds();
        let are_apart =
            |(a, b): &(&Vec<&Proposal>, &Vec<&Proposal>)| a[0].removed.iter().all(|at| !b[0].removed.contains(at));
        let matches: Vec<_> = kinds.iter().tuple_combinations().filter(are_apart).collect();
        let each = (PAIRS / matches.iter().filter(|(a, b)| a.len().min(b.len()) > 1).count().max(1)).isqrt();
        let pairs =
            matches.into_iter().flat_map(|(a, b)| itertools::iproduct!(a.iter().take(each), b.iter().take(each)));
        let mut weighed: Vec<_> =
            pairs.filter_map(|(&a, &b)| Some((self.expected(search.problem, &[a, b])?, vec![a, b]))).collect();
        weighed.sort_by(|a, b| a.0.rank(&b.0));
        self.check(search, limits, weighed.into_iter().map(|(_, pair)| pair), is_open)
    }

    /// The changes by the units that they remove, with the most promising one for each site.
    fn kinds(&self) -> Vec<Vec<&Proposal>> {
        let mut kinds: Vec<Vec<&Proposal>> = Vec::new();
        for change in &self.changes {
            let is_alike = |own: &&mut Vec<&Proposal>| {
                own[0].removed == change.removed && own[0].added.is_some() == change.added.is_some()
            };
            let slot = |own: &Proposal| own.added.as_ref().map(|unit| unit.slot);
            match kinds.iter_mut().find(is_alike) {
                Some(kind) => kind.extend(kind.iter().all(|own| slot(own) != slot(change)).then_some(change)),
                None => kinds.push(vec![change]),
            }
        }
        kinds
    }

    fn trusted(&self, plan: &Plan) -> impl Fn(&Knob) -> [f64; 2] {
        move |knob| around(knob, knob.get(plan), self.radius)
    }

    fn expected(&self, problem: &Problem, changes: &[&Proposal]) -> Option<Score> {
        let (plan, standing, slopes) = self.after(problem, changes)?;
        Some(slopes.forecast((&plan, &standing), self.trusted(&plan), true)?.score)
    }

    /// The plan that some changes make, if it is one, with its standing and its slopes.
    fn after(&self, problem: &Problem, changes: &[&Proposal]) -> Option<(Plan, Standing, Slopes)> {
        let (mut plan, mut standing) = (self.current.clone(), changes[0].standing.clone());
        let is_removed =
            |unit: &Unit| changes.iter().flat_map(|own| &own.removed).any(|&at| self.current.units[at] == *unit);
        plan.units.retain(|unit| !is_removed(unit));
        for unit in changes.iter().filter_map(|change| change.added.as_ref()) {
            plan.units.push(is_free(problem, &plan, unit.slot).then(|| unit.clone())?);
        }
        plan.sort();
        for Proposal { standing: other, .. } in &changes[1..] {
            let objectives = itertools::izip!(
                &mut standing.score.objectives,
                &other.score.objectives,
                &self.standing.score.objectives
            );
            for (sum, other, here) in
                objectives.chain(itertools::izip!(&mut standing.excesses, &other.excesses, &self.standing.excesses))
            {
                *sum += other - here;
            }
            (0..)
                .zip(&problem.devices)
                .all(|(index, device)| device.count.holds(count_of(&plan, index)))
                .then_some(())?;
        }
        let kept = self.slopes.responses.iter().map(|own| (own, own.knob.unit.map(|at| &self.current.units[at])));
        let new = changes.iter().filter_map(|change| Some((change.response.as_ref()?, change.added.as_ref())));
        let placed = |(own, unit): (&Response, Option<&Unit>)| {
            let unit = match unit {
                Some(unit) => Some(plan.units.iter().position(|other| other == unit)?),
                None => None,
            };
            Some(Response { knob: Knob { unit, ..own.knob }, ..own.clone() })
        };
        let slopes = Slopes { responses: kept.chain(new).filter_map(placed).collect(), rank: self.slopes.rank };
        Some((plan, standing, slopes))
    }

    /// Sizes the first few on their slopes, and corrects each forecast by a power flow there.
    fn check<'c>(
        &self,
        search: &mut Search,
        limits: &SignedLimits,
        ranked: impl Iterator<Item = Vec<&'c Proposal>>,
        is_open: impl Fn(&Plan) -> bool,
    ) -> Vec<Candidate> {
        let (problem, mut sized, mut carried): (_, Vec<Plan>, _) = (search.problem, Vec::new(), Vec::new());
        for (plan, standing, mut slopes) in ranked.filter_map(|changes| self.after(problem, &changes)) {
            if is_open(&plan)
                && !sized.iter().any(|other| other.has_sites_of(&plan))
                && let Some(forecast) = slopes.forecast((&plan, &standing), self.trusted(&plan), false)
            {
                slopes.carry(&plan, &forecast.plan);
                sized.push(forecast.plan);
                carried.push(slopes);
            }
            if sized.len() == CHECKED {
                break;
            }
        }
        let mut prospects = Vec::new();
        for (standing, plan, slopes) in itertools::izip!(limits.read(search, &sized), sized, carried) {
            let forecast =
                standing.has_state().then(|| slopes.forecast((&plan, &standing), self.trusted(&plan), true)).flatten();
            let candidate = Candidate { plan, score: standing.score };
            prospects.extend(forecast.map(|forecast| (forecast.score, candidate)));
        }
        prospects.sort_by(|a, b| a.0.rank(&b.0));
        let mut bar = self.standing.score;
        bar.objectives[0] += HOPEFUL * bar.objectives[0].abs();
        let is_hopeful = |(expected, own): &(Score, Candidate)| {
            let miss = if expected.miss < SLIGHT_MISS { 0.0 } else { expected.miss };
            Score { miss, ..*expected }.beats(&bar) || own.score.beats(&bar)
        };
        prospects.into_iter().filter(is_hopeful).take(SIZED).map(|(_, candidate)| candidate).collect()
    }

    /// A new unit's response. It takes the curvature of its like in the current plan.
    fn secant(&self, plan: &Plan, knob: Knob, with: &Standing, without: &Standing) -> Response {
        let device = |plan: &Plan, knob: &Knob| knob.unit.map(|position| plan.units[position].slot.device);
        let is_like =
            |own: &&Response| own.knob.index == knob.index && device(self.current, &own.knob) == device(plan, &knob);
        let (peers, rank) = (self.slopes.responses.iter().filter(is_like), self.slopes.rank);
        let curvature = peers.clone().map(|own| own.curvature).sum::<f64>() / peers.count().max(1) as f64;
        let (size, rise) = (knob.get(plan), with.score.objectives[rank] - without.score.objectives[rank]);
        let limits =
            with.excesses.iter().zip(&without.excesses).map(|(with, without)| (with - without) / size).collect();
        Response { knob, slope: rise / size + curvature * size / 2.0, curvature, limits }
    }
}

fn is_amount(problem: &Problem, unit: &Unit, index: usize) -> bool {
    let role = problem.devices[unit.slot.device as usize].settings[index].role;
    !matches!(role, Role::SourceAngle | Role::RegulatorVoltage)
}

/// The knob that does the most in the unit that a proposal brings. A later one that cannot be 0 is no amount.
fn arriving_knob(search: &Search, current: &Plan, plan: &Plan) -> Option<Knob> {
    let position = plan.units.iter().position(|unit| !current.units.contains(unit))?;
    let own = knobs(search.study, plan)
        .filter(|knob| knob.unit == Some(position) && is_amount(search.problem, &plan.units[position], knob.index));
    let weight = |knob: &Knob| {
        (knob.get(plan) / knob.domain.width()).abs() * f64::from(knob.domain.min <= 0.0 || knob.index == 0)
    };
    own.filter(|knob| weight(knob) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
}

/// The plan in which the new unit does nothing, as a position in `plans` from `first` on. Any site serves for that, so
/// proposals share it.
fn baseline(problem: &Problem, plan: &Plan, knob: Knob, plans: &mut Vec<Plan>, first: usize) -> usize {
    let mut rest = plan.clone();
    let mut unit = rest.units.remove(knob.unit.unwrap_or(0));
    // An idle unit still has its fixed costs, which are no part of the slope.
    let can_idle = knob.domain.holds(0.0);
    let is_idle = |own: &Unit| can_idle && own.slot.device == unit.slot.device && own.settings[knob.index] == 0.0;
    let serves = |other: &Plan| {
        other.units.len() == rest.units.len() + usize::from(can_idle)
            && other.units.iter().all(|own| rest.units.contains(own) || is_idle(own))
            && rest.units.iter().all(|own| other.units.contains(own))
    };
    if let Some(known) = plans[first..].iter().position(serves) {
        return known;
    }
    if can_idle {
        for (index, entry) in problem.devices[unit.slot.device as usize].settings.iter().enumerate() {
            if is_amount(problem, &unit, index) && entry.domain().holds(0.0) {
                unit.settings[index] = 0.0;
            }
        }
        rest.units.push(unit);
        rest.sort();
    }
    plans.push(rest);
    plans.len() - 1 - first
}
