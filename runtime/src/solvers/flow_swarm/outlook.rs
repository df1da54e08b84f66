//! Judges changes of site by what each plan would be once its units are sized again.
//!
//! The units that stay keep the slopes that they have in the current plan. A new unit takes its own from the difference
//! between the plan with it and the plan without.

use gridlang_compiler::problem::{Problem, Role};

use crate::evaluate::Score;
use crate::plan::{Plan, Unit};
use crate::search::Search;
use crate::solvers::moves::Candidate;
use crate::solvers::moves::knobs::{Knob, knobs};
use crate::solvers::moves::limits::Standing;
use crate::solvers::moves::sizing::{Response, Sizer, Slopes};

/// This many of the best forecasts are put to a power flow.
const CHECKED: usize = 14;

/// A plan that is ready for a last sizing, with the score that it is expected to reach.
pub(super) struct Prospect {
    pub candidate: Candidate,
    pub expected: Score,
}

/// Scores the proposals, and gives the best prospects among their choices of sites, the most promising first.
/// `is_open` says whether a choice is worth a look.
pub(super) fn prospects(
    search: &mut Search,
    sizer: &mut Sizer,
    current: &Candidate,
    proposals: &[Plan],
    is_open: impl Fn(&Plan) -> bool,
) -> Option<Vec<Prospect>> {
    let (_, around) = sizer.probe(search, &mut current.clone())?;
    let (mut plans, mut arrivals) = (proposals.to_vec(), Vec::new());
    for plan in proposals {
        let arrival = arriving_knob(search, &current.plan, plan);
        arrivals.push(arrival.map(|knob| (knob, baseline(search.problem, plan, knob, &mut plans, proposals.len()))));
    }
    let standings = sizer.limits.read(search, &plans);

    let whole = |knob: &Knob| [knob.domain.min, knob.domain.max];
    let mut weighed = Vec::new();
    for (index, plan) in
        proposals.iter().enumerate().filter(|&(index, plan)| standings[index].has_state() && is_open(plan))
    {
        let mut slopes = kept(&around, &current.plan, plan);
        if let Some((knob, baseline)) = arrivals[index].filter(|&(_, baseline)| standings[baseline].has_state()) {
            slopes.responses.push(secant(
                &around,
                &current.plan,
                (plan, knob),
                &standings[index],
                &standings[baseline],
            ));
        }
        weighed.extend(slopes.forecast((plan, &standings[index]), whole, true).map(|own| (own.score, index, slopes)));
    }
    weighed.sort_by(|a, b| a.0.rank(&b.0));
    let (mut sized, mut carried): (Vec<Plan>, _) = (Vec::new(), Vec::new());
    for (_, index, mut slopes) in weighed {
        let plan = &proposals[index];
        if sized.len() < CHECKED
            && !sized.iter().any(|other| other.has_sites_of(plan))
            && let Some(forecast) = slopes.forecast((plan, &standings[index]), whole, false)
        {
            slopes.carry(plan, &forecast.plan);
            sized.push(forecast.plan);
            carried.push(slopes);
        }
    }
    let mut prospects = Vec::new();
    for (standing, plan, slopes) in itertools::izip!(sizer.limits.read(search, &sized), sized, carried) {
        let forecast = standing.has_state().then(|| slopes.forecast((&plan, &standing), whole, true)).flatten();
        let candidate = Candidate { plan, score: standing.score };
        prospects.extend(forecast.map(|forecast| Prospect { candidate, expected: forecast.score }));
    }
    prospects.sort_by(|a, b| a.expected.rank(&b.expected));
    Some(prospects)
}

fn is_amount(problem: &Problem, unit: &Unit, index: usize) -> bool {
    let role = problem.devices[unit.slot.device as usize].settings[index].role;
    !matches!(role, Role::SourceAngle | Role::RegulatorVoltage)
}

/// The knob that does the most in the unit that a proposal brings.
fn arriving_knob(search: &Search, current: &Plan, plan: &Plan) -> Option<Knob> {
    let position = plan.units.iter().position(|unit| !current.units.contains(unit))?;
    let own = knobs(search.study, plan)
        .filter(|knob| knob.unit == Some(position) && is_amount(search.problem, &plan.units[position], knob.index));
    let weight = |knob: &Knob| {
        (knob.get(plan) / knob.domain.width()).abs() * f64::from(knob.domain.min <= 0.0 || knob.index == 0)
    };
    own.filter(|knob| weight(knob) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
}

/// The position in `plans` of the plan in which the new unit does nothing. Any site serves for that, so it is shared.
fn baseline(problem: &Problem, plan: &Plan, knob: Knob, plans: &mut Vec<Plan>, first: usize) -> usize {
    let mut rest = plan.clone();
    let mut unit = rest.units.remove(knob.unit.unwrap_or(0));
    // An idle unit still has its fixed costs, which are no part of the slope.
    let can_idle = knob.domain.holds(0.0);
    let serves = |other: &Plan| {
        other.units.len() == rest.units.len() + usize::from(can_idle)
            && other.units.iter().all(|own| {
                rest.units.contains(own)
                    || (can_idle && own.slot.device == unit.slot.device && own.settings[knob.index] == 0.0)
            })
            && rest.units.iter().all(|own| other.units.contains(own))
    };
    if let Some(known) = plans[first..].iter().position(serves) {
        return first + known;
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
    plans.len() - 1
}

/// The responses of the `var`s and of the units that stay, for their places in another plan.
fn kept(around: &Slopes, current: &Plan, plan: &Plan) -> Slopes {
    let moved = |own: &Response| {
        let unit = match own.knob.unit {
            Some(position) => Some(plan.units.iter().position(|unit| *unit == current.units[position])?),
            None => None,
        };
        Some(Response { knob: Knob { unit, ..own.knob }, ..own.clone() })
    };
    Slopes { responses: around.responses.iter().filter_map(moved).collect(), rank: around.rank }
}

/// A new unit's response. It takes the curvature of its like in the current plan.
fn secant(
    around: &Slopes,
    current: &Plan,
    (plan, knob): (&Plan, Knob),
    with: &Standing,
    without: &Standing,
) -> Response {
    let device = |plan: &Plan, knob: &Knob| knob.unit.map(|position| plan.units[position].slot.device);
    let peers = around
        .responses
        .iter()
        .filter(|own| own.knob.index == knob.index && device(current, &own.knob) == device(plan, &knob));
    let curvature = peers.clone().map(|own| own.curvature).sum::<f64>() / peers.count().max(1) as f64;
    let (size, rise) = (knob.get(plan), with.score.objectives[around.rank] - without.score.objectives[around.rank]);
    let limits = with.excesses.iter().zip(&without.excesses).map(|(with, without)| (with - without) / size).collect();
    Response { knob, slope: rise / size + curvature * size / 2.0, curvature, limits }
}
