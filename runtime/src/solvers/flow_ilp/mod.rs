//! `ilp` for power-flow models: a sequence of MILPs in a trust region, each step checked by an AC power flow.
//!
//! Around the current plan, the Jacobian gives the effect of each possible change alone. The MILP takes those to add up,
//! and picks the best combination. A step that the power flow bears out is taken, and otherwise the region shrinks.

mod changes;
mod master;
mod reading;

use changes::{PlanChange, apply};
use master::Master;
use reading::{ModelShape, PlanReading};

use gridlang_compiler::problem::Slot;
use rand::SeedableRng;

use super::flow_swarm::guide::Guide;
use super::moves::knobs::Knob;
use super::moves::outlook::Outlook;
use super::moves::polish::{PolishEffort, Polisher, turned};
use super::moves::rehearsal::rehearse;
use super::moves::rewiring::Rewiring;
use super::moves::sizing::is_solved;
use super::moves::{Candidate, is_real_gain, layouts};
use super::{Finish, without_optimal_flow};
use crate::evaluate::{Score, Screening};
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::search::{Random, Search};
use crate::study::Study;

/// How many steps from one linearisation may fail before the region shrinks.
const TRIES: usize = 3;
/// How many of the single changes that look best are put to a power flow.
const SINGLES: usize = 4;
/// A device with more sites than this is tried at those that the gradient favours, and at those near its units.
const MANY_SITES: usize = 150;
/// The first and the smallest trust region, as shares of each setting's range.
const WIDEST: f64 = 0.25;
const NARROWEST: f64 = 2e-4;
/// How many restarts in a row may gain nothing.
const RESTARTS: usize = 12;
/// At most this many of a plan's sites are barred in turn.
const MOST_BARRED: usize = 6;
/// How many random sets of further units are tried where no single one gives a power flow.
const REINFORCEMENTS: usize = 100;

pub(super) fn fits(study: &Study) -> Result<(), Obstacle> {
    without_optimal_flow(study)?;
    layouts::fits(study)
}

pub(super) fn run(search: &mut Search) -> Finish {
    search.screen(Screening::Watched);
    let (study, rewiring, mut shape, mut polisher) =
        (search.study, Rewiring::of(search), ModelShape::new(search.problem), Polisher::new(search));
    let mut bare = Plan::empty(search.problem);
    if let Some(rewiring) = rewiring {
        rewiring.start(&mut bare);
    }
    let rehearsed = rehearse(search, run);
    let Some(mut current) = descend(search, &mut shape, &mut polisher, rehearsed.clone().unwrap_or(bare)) else {
        return Finish {
            notes: vec!["`ilp` found no power flow solution to linearise around.".into()],
            ..Finish::default()
        };
    };
    // The solver takes no seed, so its restarts are the same in every run.
    let (random, mut idle) = (&mut Random::seed_from_u64(0), 0);
    if let Some(rewiring) = rewiring {
        rewiring.iterate(search, &mut current, random);
        current = descend(search, &mut shape, &mut polisher, current.plan.clone()).unwrap_or(current);
    }
    if polisher.sizer.is_some() && !is_solved(search.problem, 0) && rewiring.is_none() && rehearsed.is_none() {
        bar_sites(search, &mut shape, &mut polisher, &mut current);
    }
    while idle < restarts(search) && rehearsed.is_none() && !search.is_spent() {
        let Some(mut plan) = changes::scattered(study, &current.plan, random) else { break };
        if let Some(rewiring) = rewiring {
            rewiring.shake(&mut plan, 2, random);
        }
        idle += 1;
        let Some(landed) = descend(search, &mut shape, &mut polisher, plan) else { continue };
        if is_real_gain(&landed.score, &search.score(&current.plan)) {
            (current, idle) = (landed, 0);
        }
    }
    polisher.polish(search, &mut current, PolishEffort::Full);
    polisher.finish(search, &mut current);
    Finish {
        notes: vec!["A linearisation proves nothing, so this plan may not be the best.".into()],
        ..Finish::default()
    }
}

/// One descent, for a solver that hands its plan over.
pub(super) fn descend_from(search: &mut Search, plan: Plan) -> Option<Candidate> {
    descend(search, &mut ModelShape::new(search.problem), &mut Polisher::new(search), plan)
}

/// A model such as the papers' gets one descent, as their comparisons assume.
fn restarts(search: &Search) -> usize {
    let usual = if search.study.structure().is_plain { 0 } else { RESTARTS };
    search.settings(super::ilp::SOLVER.about).given("restarts").map_or(usual, |given| given as usize)
}

/// The plan if it has a power flow solution, or else one that its `var`s or further units give one.
fn solvable(search: &mut Search, shape: &ModelShape, mut plan: Plan) -> Option<(Plan, PlanReading)> {
    let mut least_miss = match shape.read(search, &plan) {
        Some(reading) => return Some((plan, reading)),
        None => search.score(&plan).miss,
    };
    loop {
        let mut nearer = None;
        for escape in changes::escapes(search.study, &plan) {
            if search.is_spent() {
                return None;
            }
            if let Some(reading) = shape.read(search, &escape) {
                return Some((escape, reading));
            }
            // With several scenarios, one unit may give only some of them a solution.
            let miss = if search.problem.scenarios.len() > 1 { search.score(&escape).miss } else { least_miss };
            if miss < least_miss {
                (nearer, least_miss) = (Some(escape), miss);
            }
        }
        let Some(nearer) = nearer else { break };
        plan = nearer;
    }
    let random = &mut Random::seed_from_u64(0);
    for _ in 0..if search.study.structure().is_plain { 0 } else { REINFORCEMENTS } {
        let reinforced = changes::reinforced(search.study, &plan, random);
        if search.is_spent() || reinforced == plan {
            break;
        }
        if let Some(reading) = shape.read(search, &reinforced) {
            return Some((reinforced, reading));
        }
    }
    None
}

/// Where the objective is a cost, one strong site draws every descent to it. So each unit in turn is taken out, and a
/// descent must do without its site.
fn bar_sites(search: &mut Search, shape: &mut ModelShape, polisher: &mut Polisher, best: &mut Candidate) {
    let mut position = 0;
    while position < best.plan.units.len().min(MOST_BARRED) && !search.is_spent() {
        let mut rest = best.plan.clone();
        let barred = rest.units.remove(position).slot;
        let landed = descend_without(search, shape, polisher, rest, Some(barred));
        position += 1;
        if let Some(landed) = landed.filter(|landed| is_real_gain(&landed.score, &search.score(&best.plan))) {
            (*best, position) = (descend(search, shape, polisher, landed.plan.clone()).unwrap_or(landed), 0);
        }
    }
}

fn descend(search: &mut Search, shape: &mut ModelShape, polisher: &mut Polisher, plan: Plan) -> Option<Candidate> {
    descend_without(search, shape, polisher, plan, None)
}

fn descend_without(
    search: &mut Search,
    shape: &mut ModelShape,
    polisher: &mut Polisher,
    plan: Plan,
    barred: Option<Slot>,
) -> Option<Candidate> {
    let (plan, mut here) = solvable(search, shape, plan)?;
    let (mut current, mut radius) = (Candidate { plan, score: here.score }, WIDEST);
    let (study, mut guide, random) = (search.study, Guide::new(search.study), &mut Random::seed_from_u64(0));
    for _ in 0..search.settings(super::ilp::SOLVER.about).count("rounds") {
        let is_settled = polisher.settle(search, &mut current, PolishEffort::Brief);
        let watched = search.watched();
        shape.limits.focus(search, &current.plan);
        if search.problem.scenarios.len() > 1 || current.score != here.score {
            let Some(solved) = solvable(search, shape, current.plan.clone()) else { break };
            (current.plan, here) = solved;
            current.score = here.score;
        }
        let mut knobs = turned(search, &current.plan, PolishEffort::Brief);
        knobs.retain(|knob| !is_settled || knob.domain.grain.is_some());
        let finest = |knob: &Knob| knob.domain.grain.map_or(NARROWEST, |grain| grain / knob.domain.width());
        let narrowest = knobs.iter().map(finest).fold(WIDEST, f64::min).max(NARROWEST);
        let has_knobs = !knobs.is_empty() || search.study.structure().scopes.is_none();
        let is_guided = |device: u32| study.problem.devices[device as usize].sites.len() > MANY_SITES && !study.is_dc();
        if (0..study.problem.devices.len() as u32).any(is_guided) {
            guide.survey(search, &current);
        }
        let sites = |device, from| is_guided(device).then(|| guide.sites(device, from, random));
        let mut changes = changes::around(study, &current.plan, (knobs, radius), sites);
        changes.retain(|change| change.new_site().is_none_or(|slot| Some(slot) != barred));
        let measured = measure(search, shape, &current.plan, changes);
        match step(search, (shape, polisher), &current.plan, &here, &measured) {
            Some((plan, reading)) => (current, here) = (Candidate { plan, score: reading.score }, reading),
            None if watched < search.watched() => radius = WIDEST,
            None if polisher.sizer.as_ref().is_some_and(|sizer| sizer.suits(search, &current)) => {
                polisher.polish(search, &mut current, PolishEffort::Brief);
                if !is_real_gain(&current.score, &here.score) {
                    let Some(moved) = resized_move(search, (shape, polisher), &current, &measured) else { break };
                    current = moved;
                }
            }
            None if radius > narrowest && has_knobs && !is_settled => radius /= 3.0,
            None => break,
        }
        if search.is_spent() {
            break;
        }
    }
    Some(current)
}

/// A change of sites, or a pair of them, that gains once the units are sized again. The MILP sees none of those.
fn resized_move(
    search: &mut Search,
    (shape, polisher): (&ModelShape, &mut Polisher),
    current: &Candidate,
    measured: &[(PlanChange, PlanReading)],
) -> Option<Candidate> {
    let sizer = polisher.sizer.as_mut()?;
    let allows = |device: u32, change: f64| {
        search.problem.devices[device as usize].count.holds(layouts::count_of(&current.plan, device) + change)
    };
    let is_proposal = |change: &&PlanChange| match **change {
        PlanChange::Add(ref unit) => allows(unit.slot.device, 1.0),
        PlanChange::Drop(position) => allows(current.plan.units[position].slot.device, -1.0),
        PlanChange::Move(..) => true,
        PlanChange::Turn(..) | PlanChange::Exchange { .. } => false,
    };
    let changes = measured.iter().map(|(change, _)| change).filter(is_proposal);
    let proposals: Vec<Plan> = changes.map(|change| apply(search.study, &current.plan, [change])).collect();
    sizer.limits.clone_from(&shape.limits);
    let outlook = Outlook::screened(search, sizer, current, &proposals, WIDEST / 2.0)?;
    let mut first_gain = |search: &mut Search, prospects: Vec<Candidate>| {
        prospects.into_iter().find_map(|mut candidate| {
            polisher.polish(search, &mut candidate, PolishEffort::Brief);
            is_real_gain(&candidate.score, &current.score).then_some(candidate)
        })
    };
    let singles = outlook.singles(search, &shape.limits, |_| true);
    first_gain(search, singles).or_else(|| {
        let pairs = outlook.pairs(search, &shape.limits, |_| true);
        first_gain(search, pairs)
    })
}

/// A change of the network's shape has no derivative, so an exchange of branches takes a power flow. So does any change
/// where there is no Jacobian, as under DC equations.
fn measure(
    search: &mut Search,
    shape: &ModelShape,
    plan: &Plan,
    changes: Vec<PlanChange>,
) -> Vec<(PlanChange, PlanReading)> {
    let (jacobians, mut measured) = (search.linearise(plan), Vec::new());
    for change in changes {
        if search.is_spent() {
            break;
        }
        let changed = apply(search.study, plan, [&change]);
        let reading = match jacobians.as_ref().filter(|_| !matches!(change, PlanChange::Exchange { .. })) {
            Some(jacobians) => shape.estimate(search, jacobians, &changed),
            None => shape.read(search, &changed),
        };
        measured.extend(reading.map(|reading| (change, reading)));
    }
    measured
}

/// A better plan with its reading: the MILP's, or else the best single change.
fn step(
    search: &mut Search,
    (shape, polisher): (&ModelShape, &mut Polisher),
    plan: &Plan,
    here: &PlanReading,
    measured: &[(PlanChange, PlanReading)],
) -> Option<(Plan, PlanReading)> {
    let mut singles: Vec<_> = measured.iter().filter(|(_, reading)| reading.score.beats(&here.score)).collect();
    singles.sort_by(|a, b| a.1.score.rank(&b.1.score));
    let mut best: Option<(Plan, PlanReading)> = None;
    for (change, _) in singles.into_iter().take(SINGLES) {
        let (changed, to_beat) =
            (apply(search.study, plan, [change]), best.as_ref().map_or(here, |best| &best.1).score);
        best = shape.read(search, &changed).filter(|own| own.score.beats(&to_beat)).map(|own| (changed, own)).or(best);
    }
    let mut master = Master::new(search.problem, shape, plan, here, measured);
    for _ in 0..TRIES {
        let Some(chosen) = master.choose(&|| search.is_interrupted()) else { break };
        let proposed = apply(search.study, plan, chosen.iter().map(|&index| &measured[index].0));
        let to_beat = best.as_ref().map_or(&here.score, |(_, reading)| &reading.score);
        if let Some(found) = borne_out(search, shape, polisher, proposed, to_beat) {
            return Some(found);
        }
        master.rule_out(&chosen);
    }
    best
}

/// The proposal if it beats a score. One that would but for a limit is sized again, since slopes only come near an edge.
fn borne_out(
    search: &mut Search,
    shape: &ModelShape,
    polisher: &mut Polisher,
    plan: Plan,
    to_beat: &Score,
) -> Option<(Plan, PlanReading)> {
    let reading = shape.read(search, &plan)?;
    if reading.score.beats(to_beat) {
        return Some((plan, reading));
    }
    let mut candidate = Candidate { plan, score: reading.score };
    let is_held_back = to_beat.is_feasible() && Score { miss: 0.0, ..reading.score }.beats(to_beat);
    let sizer = polisher.sizer.as_mut().filter(|sizer| is_held_back && sizer.suits(search, &candidate))?;
    sizer.limits.clone_from(&shape.limits);
    sizer.size(search, &mut candidate, PolishEffort::Glance);
    let reading = is_real_gain(&candidate.score, to_beat).then(|| shape.read(search, &candidate.plan))??;
    Some((candidate.plan, reading))
}
