//! Improves many continuous decisions at once, by the interior-point solver on the model's smooth form.

use std::sync::Arc;

use gridlang_compiler::problem::{Domain, Problem};
use gridlang_network::{Field, GeneratorField};
use rustc_hash::FxHashMap;

use super::Candidate;
use super::knobs::{Knob, knobs};
use super::optimiser::Optimiser;
use super::polish::PolishEffort;
use crate::equations::{Control, Regime, Stances};
use crate::evaluate::{Solved, fingerprint};
use crate::forms::smooth::Region;
use crate::plan::Plan;
use crate::search::Search;

/// A decision with more values than this is as good as continuous.
const MANY_LEVELS: u64 = 16;

/// Derivatives pay from this many such `var`s and decisions per scenario, or this many with the units' settings.
const MANY_VARS: usize = 4;
const MANY_KNOBS: usize = 16;

/// The most buses in all scenarios: for a solve of any plan, for one where nothing else would do, and for one that
/// finishes the best plan.
const QUICK_SIZE: usize = 500;
const BRIEF_SIZE: usize = 3_000;
const FULL_SIZE: usize = 30_000;

/// How much of the model has turned out to be smooth.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Smoothness {
    /// Stepped decisions can be taken as continuous, and rounded afterwards.
    #[default]
    Throughout,
    InContinuousDecisions,
    Nowhere,
}

#[derive(Clone, Default)]
pub(super) struct Gradient {
    smoothness: Smoothness,
    /// By the sites and the decisions that stay: how often they were solved, and the best that came of it.
    solved: FxHashMap<u128, (u32, Option<Arc<Candidate>>)>,
}

fn is_fine(knob: &Knob) -> bool {
    knob.domain.levels().is_none_or(|levels| levels > MANY_LEVELS)
}

fn size(search: &Search) -> usize {
    search.problem.network.buses.len() * search.problem.scenarios.len()
}

fn are_scenarios_apart(search: &Search) -> bool {
    search.study.structure().scopes.as_ref().is_some_and(|scopes| scopes.are_apart)
}

fn is_leading(search: &Search, candidate: &Candidate) -> bool {
    !super::is_real_gain(&search.best_score(), &candidate.score)
}

impl Gradient {
    pub fn absorb(&mut self, other: Gradient) {
        self.smoothness = self.smoothness.max(other.smoothness);
        for (key, (solves, found)) in other.solved {
            self.record(key, solves, found);
        }
    }

    fn record(&mut self, key: u128, solves: u32, found: Option<Arc<Candidate>>) {
        let known = self.solved.entry(key).or_default();
        known.0 = known.0.max(solves);
        if found.as_ref().is_some_and(|found| known.1.as_ref().is_none_or(|known| found.score.beats(&known.score))) {
            known.1 = found;
        }
    }

    /// Whether a plan has enough fine decisions, and the model is small enough, for derivatives to pay.
    pub fn suits(&self, search: &Search, candidate: &Candidate, effort: PolishEffort) -> bool {
        let (mut fine, mut own) = (0, 0);
        for knob in knobs(search.study, &candidate.plan).filter(is_fine) {
            (fine, own) = (fine + 1, own + usize::from(knob.unit.is_none() || knob.scenario.is_some()));
        }
        let is_apart = are_scenarios_apart(search);
        let most = match effort {
            PolishEffort::Full if is_leading(search, candidate) => FULL_SIZE,
            PolishEffort::Glance if is_apart || search.study.structure().scopes.is_none() => 0,
            _ if is_apart => QUICK_SIZE,
            _ => BRIEF_SIZE,
        };
        (own >= MANY_VARS || fine >= MANY_KNOBS) && size(search) <= most && self.smoothness != Smoothness::Nowhere
    }

    /// Whether it pays to take the best plan along constraints that a pattern search only crawls along.
    pub fn suits_leader(&self, search: &Search, candidate: &Candidate) -> bool {
        let may_bind = !search.problem.requirements.is_empty() && !search.study.structure().is_plain;
        let continuous = knobs(search.study, &candidate.plan).filter(|knob| knob.domain.grain.is_none());
        may_bind
            && continuous.count() > 1
            && size(search) <= BRIEF_SIZE
            && is_leading(search, candidate)
            && self.smoothness != Smoothness::Nowhere
    }

    /// Tells whether the solver has found an optimum for the candidate's sites, now or before.
    pub fn improve(&mut self, search: &mut Search, candidate: &mut Candidate, effort: PolishEffort) -> bool {
        // Where the scenarios are apart, their steps are chosen far sooner than they are rounded.
        let (smoothness, is_apart) = (self.smoothness, are_scenarios_apart(search));
        let stays = |domain: Domain| match smoothness {
            Smoothness::Throughout if !is_apart => !domain.catalogue.is_empty() || domain.levels() == Some(2),
            _ => domain.grain.is_some(),
        };
        let mut layout = candidate.plan.clone();
        for knob in knobs(search.study, &candidate.plan)
            .filter(|knob| !stays(knob.domain) || (is_apart && knob.scenario.is_some()))
        {
            knob.set(&mut layout, 0.0);
        }
        let key = fingerprint(&layout);
        let solves = self.solved.get(&key).map_or(0, |known| known.0);
        // A further solve starts elsewhere, and may find another local optimum.
        if solves < if effort == PolishEffort::Full { 2 } else { 1 } && !search.is_spent() {
            let Ok(optimiser) = Optimiser::new(search) else {
                self.smoothness = Smoothness::Nowhere;
                return false;
            };
            let region =
                region_around(search, &optimiser, &candidate.plan).pinned(search.problem, &candidate.plan, stays);
            match optimiser.within(&region) {
                Ok(Candidate { plan, .. }) => {
                    self.record(key, solves + 1, Some(Arc::new(Candidate { score: search.score(&plan), plan })))
                }
                Err(_) if !optimiser.is_smooth_in(&region) => {
                    self.smoothness = if smoothness == Smoothness::Throughout {
                        Smoothness::InContinuousDecisions
                    } else {
                        Smoothness::Nowhere
                    };
                    return self.smoothness != Smoothness::Nowhere && self.improve(search, candidate, effort);
                }
                Err(_) => self.record(key, solves + 1, None),
            }
        }
        let Some((_, Some(found))) = self.solved.get(&key) else { return false };
        if found.score.beats(&candidate.score) {
            candidate.clone_from(found);
        }
        found.score.is_feasible()
    }
}

/// The region that starts from the plan's own power flows, with each control doing what it does there.
fn region_around(search: &mut Search, optimiser: &Optimiser, plan: &Plan) -> Region {
    let (problem, mut region) = (search.problem, optimiser.region_around(plan));
    let mut voltages = vec![Vec::new(); problem.scenarios.len()];
    search.examine_whole(plan, &mut |pass| {
        let (Some(scenario), Some(solved)) = (pass.scenario, pass.solved()) else { return };
        let solution = &solved.solution;
        voltages[scenario as usize] =
            problem.network.bus_ids().map(|bus| [solution.voltage(bus), solution.angle(bus)]).collect();
        read_stances(problem, plan, solved, scenario, &mut region.stances);
    });
    Region { voltages: voltages.into(), ..region }
}

fn read_stances(problem: &Problem, plan: &Plan, solved: &Solved, scenario: u32, stances: &mut Stances) {
    let (network, solution, patch) = (&problem.network, &solved.solution, solved.solution.patch());
    let regulates = |unit: &&crate::plan::Unit| {
        let effect = problem.devices[unit.slot.device as usize].effects.get(unit.slot.site as usize);
        effect.is_some_and(|effect| effect.regulator.is_some())
    };
    for (unit, regulator) in plan.units.iter().filter(regulates).zip(&patch.regulators) {
        stances.insert(
            (scenario, Control::Unit(unit.slot)),
            Regime::seen(solution.voltage(regulator.bus), regulator.voltage),
        );
    }
    for id in network.generator_ids() {
        let [runs, set_point] = [GeneratorField::InService, GeneratorField::Voltage]
            .map(|field| patch.value(network, Field::Generator(id, field)));
        if runs != 0.0 && set_point != 0.0 {
            let bus = network[id].bus;
            let regime = solution
                .ac()
                .and_then(|solution| solution.remote_effort(bus))
                .map_or(Regime::seen(solution.voltage(bus), set_point), Regime::from);
            stances.insert((scenario, Control::Generators(bus)), regime);
        }
    }
}
