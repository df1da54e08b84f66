//! What one more MW of load at each bus adds to the first objective: the multipliers of an optimal power flow.
//!
//! Sites and stepped decisions stay as the plan has them. The continuous ones are free if the plan is at its best in
//! them, since holding a battery's output, say, would leave the multipliers open.

use std::sync::Arc;

use gridlang_compiler::problem::Domain;
use gridlang_milp::Options;
use gridlang_nlp::{Effort, Stop};

use super::{PowerFlow, with_states};
use crate::dispatch::Dispatcher;
use crate::equations::{Control, Regime, Stances, real_balance};
use crate::evaluate::Evaluator;
use crate::forms::linear::{Extent, Reading, Relaxation};
use crate::forms::smooth::{Region, Smooth, Splits, Task};
use crate::plan::Plan;
use crate::study::Study;

/// Prices belong to a plan whose objective is within this share of their own optimum.
const SAME_OPTIMUM: f64 = 1e-5;

/// An optimum, as one to minimise, and each bus's price there for each MW.
type Priced = (f64, Vec<Option<f64>>);

pub(super) fn add(study: &Study, plan: &Plan, scenario: usize, flow: &mut PowerFlow) {
    let Some(objective) = study.problem.objectives.first() else { return };
    let own = first_objective(study, plan);
    let attempt = |holds_all| {
        let (optimum, prices) = if study.is_dc() { dc } else { ac }(study, plan, scenario as u32, holds_all)?;
        ((optimum - own).abs() <= SAME_OPTIMUM * own.abs().max(1e-3)).then_some(prices)
    };
    let Some(prices) = attempt(false).or_else(|| study.has_decisions().then(|| attempt(true))?) else {
        let name = &objective.name;
        return flow.notes.push(format!("There are no prices, since this dispatch is not the best by `{name}`."));
    };
    let duration = study.problem.scenarios[scenario].duration;
    let (unit, hours) = match objective.unit.as_str() {
        "USD/h" => ("USD/MWh".into(), 1.0),
        unit @ ("USD" | "MWh") if duration > 0.0 => (format!("{unit}/MWh"), duration),
        "" => ("1/MW".into(), 1.0),
        unit => (format!("{unit}/MW"), 1.0),
    };
    flow.price_unit = Some(unit);
    for (bus, price) in flow.buses.iter_mut().zip(prices) {
        bus.price = price.map(|price| price / hours + 0.0);
    }
}

fn first_objective(study: &Study, plan: &Plan) -> f64 {
    Evaluator::new(&study.problem, &study.prepared).score_dispatch(plan).0.objectives[0]
}

fn ac(study: &Study, plan: &Plan, scenario: u32, holds_all: bool) -> Option<Priced> {
    let (problem, network) = (&study.problem, &study.problem.network);
    let is_held = |domain: Domain| holds_all || domain.levels().is_some();
    let mut region = Region::around(problem, plan, &Splits::new(problem)).pinned(problem, plan, is_held);
    region.stances = stances(study, plan);
    region.voltages = plan.operating_points.as_ref()?.iter().map(|point| point.voltages.clone()).collect();
    let (smooth, stop): (_, Stop) = (Smooth { problem, unrolled: study.unrolled().ok()? }, Arc::new(|| false));
    let task = Task {
        region: &region,
        objective: Some(0),
        caps: &[],
        requirements: true,
        warm: None,
        effort: Effort::Thorough,
    };
    let optimum = smooth.solve(task, &stop).ok()?;
    let price = |bus| Some(-optimum.warm.multiplier(real_balance(bus, scenario)?)? / network.base_mva);
    Some((first_objective(study, &optimum.plan), network.bus_ids().map(price).collect()))
}

/// The regime of each unit's regulator in each of the plan's states.
fn stances(study: &Study, plan: &Plan) -> Stances {
    let (problem, mut stances) = (&study.problem, Stances::default());
    let slots = || {
        plan.units.iter().map(|unit| unit.slot).filter(|slot| {
            problem.devices[slot.device as usize]
                .effects
                .get(slot.site as usize)
                .is_some_and(|it| it.regulator.is_some())
        })
    };
    with_states(study, plan, &study.prepared.all_states, &mut |scenario, state| {
        let Ok(solved) = state else { return };
        for (slot, regulator) in slots().zip(&solved.solution.patch().regulators) {
            let regime = Regime::seen(solved.solution.voltage(regulator.bus), regulator.voltage);
            stances.insert((scenario as u32, Control::Unit(slot)), regime);
        }
    });
    stances
}

fn dc(study: &Study, plan: &Plan, scenario: u32, holds_all: bool) -> Option<Priced> {
    let (mut dispatcher, options) = (Dispatcher::new(study).ok()?, Options::default());
    dispatcher.keeps_decisions = holds_all;
    // The dispatch finds out which scenarios bind.
    let mut detail = dispatcher.model.first_detail();
    detail.scenarios.insert(scenario);
    dispatcher.optimise(plan, &[], &mut detail, &options);
    let extent = if holds_all { Extent::Dispatch(plan) } else { Extent::Continuous(plan) };
    let linear = dispatcher.scope(&detail, extent).form(&[]).ok()?;
    let values = Relaxation::new(&study.problem, &linear).settle(Reading::PLAIN, &[], &options).values?;
    linear.prices(&values, scenario)
}
