//! Chooses the decisions that are made per scenario, in all scenarios at once.
//!
//! Once the sites and sizes are fixed, the scenarios are independent. So one pass over them tries a value in each, and
//! each then keeps the best that it has seen. Only a duty ties them, and it is tried at each level that it could take.

use gridlang_compiler::problem::{Node, NodeId};

use super::Candidate;
use super::knobs::{Batch, Knob, knobs};
use super::polish::PolishEffort;
use crate::evaluate::{Kinks, Pass, slopes};
use crate::plan::Plan;
use crate::search::Search;
use crate::structure::{ScenarioScope, Scopes};

/// A decision with no more values than this is tried at them all.
const FEW_LEVELS: u64 = 16;

/// How the first objective rests on the scenarios, near one plan.
#[derive(Default)]
struct Weights {
    /// The nodes that each read one scenario, with their slopes.
    parts: Vec<(u32, NodeId, f64)>,
    /// What a largest value over the scenarios is taken of, where that counts against the plan.
    peaks: Vec<NodeId>,
}

/// A plan as each scenario finds it.
struct Trial {
    values: Vec<f64>,
    /// The miss, and then the share of the objective.
    merits: Vec<(f64, f64)>,
    /// For each of the peaks.
    loads: Vec<Vec<f64>>,
}

pub(super) fn choose(
    search: &mut Search,
    scopes: &Scopes,
    candidate: &mut Candidate,
    effort: PolishEffort,
    batch: &mut Batch,
) {
    let families = families(search, &candidate.plan);
    let (sweeps, rounds) = match effort {
        PolishEffort::Glance => (1, 2),
        PolishEffort::Brief => (2, 4),
        PolishEffort::Full => (6, 14),
    };
    for _ in 0..if families.len() > 1 { sweeps } else { 1 } {
        let before = candidate.score;
        for family in &families {
            let mut steps: Vec<f64> = family.iter().map(|knob| knob.domain.width() / 8.0).collect();
            let levels = family[0].domain.levels().filter(|&levels| levels <= FEW_LEVELS);
            for _ in 0..if levels.is_some() { 1 } else { rounds } {
                let before: Vec<f64> = family.iter().map(|knob| knob.get(&candidate.plan)).collect();
                let shifted = |sign: f64| before.iter().zip(&steps).map(|(value, step)| value + sign * step).collect();
                let values = match levels {
                    Some(levels) => {
                        (0..levels).map(|level| vec![family[0].domain.level(level); family.len()]).collect()
                    }
                    None => vec![shifted(-1.0), shifted(1.0)],
                };
                improve(search, scopes, candidate, family, values, batch);
                for ((knob, step), before) in family.iter().zip(&mut steps).zip(before) {
                    *step = (*step * if knob.get(&candidate.plan) == before { 0.3 } else { 1.2 })
                        .max(knob.domain.grain.unwrap_or(0.0));
                }
            }
        }
        if !super::is_real_gain(&candidate.score, &before) {
            return;
        }
    }
}

/// For each decision that is made per scenario, its knobs.
fn families(search: &Search, plan: &Plan) -> Vec<Vec<Knob>> {
    let mut own: Vec<Knob> = knobs(search.study, plan).filter(|knob| knob.scenario.is_some()).collect();
    let family = |knob: &Knob| match knob.unit {
        Some(unit) => {
            (knob.unit, search.problem.devices[plan.units[unit].slot.device as usize].settings[knob.index].name, 0)
        }
        None => (None, "", knob.index - knob.scenario.unwrap_or(0) as usize),
    };
    own.sort_by_key(family);
    own.chunk_by(|a, b| family(a) == family(b)).map(<[Knob]>::to_vec).collect()
}

fn improve(
    search: &mut Search,
    scopes: &Scopes,
    candidate: &mut Candidate,
    family: &[Knob],
    values: Vec<Vec<f64>>,
    batch: &mut Batch,
) {
    let (mut weights, mut trials, mut plan) = (None, Vec::new(), candidate.plan.clone());
    let present = family.iter().map(|knob| knob.get(&plan)).collect();
    for values in std::iter::once(present).chain(values) {
        if search.is_spent() {
            return;
        }
        for (knob, &value) in family.iter().zip(&values) {
            knob.set(&mut plan, value);
        }
        let problem = search.problem;
        search.examine_whole(&plan, &mut |pass| {
            if pass.is_last {
                let weights = weights.get_or_insert_with(|| weigh(problem, scopes, &plan, pass));
                trials.push(read(weights, family, &plan, pass));
            }
        });
    }
    let Some(centre) = trials.first() else { return };
    let peak = (0..centre.loads.len()).find(|&peak| trials.iter().any(|trial| trial.loads[peak] != centre.loads[peak]));
    let load = |trial: &Trial, position: usize| peak.map_or(0.0, |peak| trial.loads[peak][position]);
    let mut caps: Vec<f64> = trials
        .iter()
        .map(|trial| (0..family.len()).map(|position| load(trial, position)).fold(0.0, f64::max))
        .collect();
    caps.sort_by(f64::total_cmp);
    caps.dedup();
    batch.clear();
    for cap in caps {
        let combined = batch.push(&candidate.plan);
        for (position, knob) in family.iter().enumerate() {
            let order = |trial: &Trial| ((load(trial, position) - cap).max(0.0), trial.merits[position]);
            let best = trials.iter().fold(centre, |best, trial| if order(trial) < order(best) { trial } else { best });
            knob.set(combined, best.values[position]);
        }
    }
    batch.adopt_best(search, candidate);
}

fn weigh(problem: &gridlang_compiler::problem::Problem, scopes: &Scopes, plan: &Plan, pass: &Pass) -> Weights {
    let (mut weights, seed) =
        (Weights::default(), problem.objectives.first().map(|objective| (objective.node, objective.sense.sign())));
    for (node, slope) in slopes(&problem.graph, (&pass.run.values, plan), seed, Kinks::Wide, |node| {
        matches!(scopes.of(node), ScenarioScope::Only(_))
    }) {
        match (scopes.of(node), &problem.graph[node]) {
            (ScenarioScope::Only(scenario), _) => weights.parts.push((scenario, node, slope)),
            (_, &Node::Peak(inner)) if slope > 0.0 => weights.peaks.push(inner),
            _ => {}
        }
    }
    weights
}

fn read(weights: &Weights, family: &[Knob], plan: &Plan, pass: &Pass) -> Trial {
    let mut shares = vec![0.0; pass.misses.len()];
    for &(scenario, node, slope) in &weights.parts {
        shares[scenario as usize] += slope * pass.run.values[node.index()];
    }
    let scenarios = || family.iter().map(|knob| knob.scenario.unwrap_or(0));
    let defined = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
    Trial {
        values: family.iter().map(|knob| knob.get(plan)).collect(),
        merits: scenarios()
            .map(|scenario| (pass.misses[scenario as usize], defined(shares[scenario as usize])))
            .collect(),
        loads: weights
            .peaks
            .iter()
            .map(|&peak| scenarios().map(|scenario| defined(pass.run.value_in(peak, scenario))).collect())
            .collect(),
    }
}
