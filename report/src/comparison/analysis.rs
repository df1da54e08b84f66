//! The statistics of a comparison, after del Valle.

use std::cmp::Ordering;

use gridlang_runtime::outcome::{FORMAT, Outcome, Status};
use itertools::Itertools;
use serde::Serialize;

use super::fronts::{Fronts, JointFront};
use super::{Comparison, Setup};
use crate::statistics::{Lifetime, Normality, RankTest, Summary, Weibull, holm, wilson_interval};

/// The distances from the reference, in percent, within which runs are counted.
const BANDS: [u32; 4] = [0, 1, 5, 10];
/// Values this close to the reference, as a share of it, have reached it.
const SAME: f64 = 1e-6;
/// Two solvers did the same work if the one scored at most this many times as many plans as the other.
const EVEN_WORK: f64 = 1.05;

/// Serialises as what `compare --json` prints.
#[derive(Serialize)]
pub struct Analysis<'a> {
    format: u32,
    pub(crate) reference: Option<Reference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) joint_front: Option<JointFront>,
    pub(crate) solvers: Vec<Standing<'a>>,
    pub(crate) rank_tests: Vec<Duel<'a>>,
    /// How many of the runs asked for are not here.
    pub(crate) missing_runs: usize,
    pub(crate) study: &'a Setup,
    #[serde(skip)]
    pub(crate) command: String,
}

/// The best plan of any run, which gaps are measured to.
#[derive(Serialize)]
pub(crate) struct Reference {
    pub objectives: Vec<f64>,
    /// Whether its first objective is proved optimal, and not only the best known.
    pub proved: bool,
    /// The tightest bound that any run proved for the first objective.
    pub bound: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Standing<'a> {
    pub solver: &'a str,
    /// The runs that ended with a plan that meets every constraint.
    pub feasible: usize,
    pub success_rate: f64,
    pub success_interval: [f64; 2],
    /// Of the first objective, over the feasible runs.
    pub objective: Option<Summary>,
    pub objective_normality: Option<Normality>,
    /// The runs that equal the reference in every objective.
    pub at_reference: usize,
    /// The mean objective's distance from the reference, as a share of it.
    pub gap: Option<f64>,
    /// Where the reference is not proved optimal: the mean objective's distance from the bound, as a share of the bound.
    pub gap_to_bound: Option<f64>,
    pub within: Vec<Band>,
    /// Over the runs that reached a feasible plan.
    pub evaluations_to_feasible: Option<Summary>,
    pub evaluations_normality: Option<Normality>,
    pub weibull: Option<Weibull>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fronts: Option<Fronts>,
    pub mean_evaluations: f64,
    pub mean_power_flows: f64,
    pub mean_seconds: f64,
    pub runs: Vec<&'a Outcome>,
    #[serde(skip)]
    pub is_random: bool,
    #[serde(skip)]
    pub best: Option<&'a Outcome>,
}

#[derive(Serialize)]
pub(crate) struct Band {
    pub percent: u32,
    /// Of all runs, the infeasible ones too.
    pub share: f64,
}

#[derive(Serialize)]
pub(crate) struct Duel<'a> {
    pub first: &'a str,
    pub second: &'a str,
    #[serde(flatten)]
    pub test: RankTest,
    pub holm_p_value: f64,
    /// The first's mean evaluations over the second's.
    pub work_ratio: f64,
    pub equal_work: bool,
}

impl<'a> Analysis<'a> {
    pub fn of(comparison: &'a Comparison) -> Self {
        let setup = &comparison.setup;
        let entries = setup.design.entrants.iter().map(|entrant| (entrant, comparison.runs_of(&entrant.solver)));
        let entries = entries.filter(|(_, runs)| !runs.is_empty()).collect_vec();
        let all_runs = entries.iter().flat_map(|(_, runs)| runs.clone()).collect_vec();
        let (reference, joint_front) =
            (Reference::among(setup, &all_runs), JointFront::of(&setup.objectives, &all_runs));
        let standing = |(entrant, runs)| Standing::new(setup, entrant, runs, reference.as_ref(), joint_front.as_ref());
        let solvers = entries.into_iter().map(standing).collect_vec();
        let duel = |(first, second): (&Standing<'a>, &Standing<'a>)| {
            let test = match first.fronts.as_ref().zip(second.fronts.as_ref()) {
                Some((first, second)) => RankTest::of(&first.runs, &second.runs, |a, b| {
                    coarse(b.hypervolume).total_cmp(&coarse(a.hypervolume))
                }),
                None => RankTest::of(&first.runs, &second.runs, |a, b| rank(setup, a, b)),
            }?;
            Some(Duel {
                first: first.solver,
                second: second.solver,
                test,
                holm_p_value: test.p_value,
                work_ratio: first.mean_evaluations / second.mean_evaluations,
                equal_work: first.works_as_much_as(second),
            })
        };
        let mut rank_tests = solvers.iter().tuple_combinations().filter_map(duel).collect_vec();
        let adjusted = holm(&rank_tests.iter().map(|duel| duel.test.p_value).collect_vec());
        rank_tests.iter_mut().zip(adjusted).for_each(|(duel, p_value)| duel.holm_p_value = p_value);
        let (missing_runs, command) = (comparison.pending().len(), comparison.command());
        Analysis { format: FORMAT, reference, joint_front, solvers, rank_tests, missing_runs, study: setup, command }
    }

    /// False only where runs were made and none found a plan that meets every constraint.
    pub fn has_plan(&self) -> bool {
        self.reference.is_some() || (self.solvers.is_empty() && self.missing_runs == 0)
    }
}

impl Reference {
    /// The bound, unless the best plan reaches it.
    pub fn open_bound(&self) -> Option<f64> {
        self.bound.filter(|_| !self.proved)
    }

    fn among(setup: &Setup, runs: &[&Outcome]) -> Option<Reference> {
        let objectives = values(best(setup, runs)?).collect_vec();
        let sign = setup.objectives.first().map_or(1.0, |goal| goal.sign());
        let runs = runs.iter().filter(|run| !is_refuted(run, &objectives)).collect_vec();
        let bounds = runs.iter().filter_map(|run| run.objectives.first()?.bound);
        let bound = bounds.max_by(|a, b| (sign * a).total_cmp(&(sign * b)));
        let meets_bound = bound.zip(objectives.first()).is_some_and(|(bound, &best)| is_same(bound, best));
        let proved = meets_bound || runs.iter().any(|run| run.status == Status::Optimal);
        Some(Reference { objectives, proved, bound })
    }
}

impl<'a> Standing<'a> {
    fn new(
        setup: &Setup,
        entrant: &'a super::Entrant,
        runs: Vec<&'a Outcome>,
        reference: Option<&Reference>,
        joint_front: Option<&JointFront>,
    ) -> Self {
        let count = runs.len() as f64;
        let feasible = runs.iter().filter(|run| run.status.has_plan()).collect_vec();
        let firsts = feasible.iter().filter_map(|run| values(run).next()).collect_vec();
        let objective = Summary::of(&firsts);
        let target = reference.and_then(|reference| reference.objectives.first().copied());
        let band = |(percent, target): (u32, f64)| {
            let reach = f64::from(percent) / 100.0 * target.abs() * (1.0 + 1e-9);
            let inside = firsts.iter().filter(|&&value| is_same(value, target) || (value - target).abs() <= reach);
            Band { percent, share: inside.count() as f64 / count }
        };
        let is_reference =
            |run: &Outcome| reference.is_some_and(|it| values(run).zip(&it.objectives).all(|(a, &b)| is_same(a, b)));
        let gap = |(summary, target): (Summary, f64)| {
            if is_same(summary.mean, target) { 0.0 } else { ((summary.mean - target) / target).abs() }
        };
        let lifetimes = lifetimes(&runs);
        let reached = lifetimes.iter().filter(|it| !it.is_censored).map(|it| it.length).collect_vec();
        let mean = |figure: fn(&Outcome) -> f64| runs.iter().map(|run| figure(run)).sum::<f64>() / count;
        let fronts = joint_front.map(|joint| joint.measure(&setup.objectives, &runs));
        let widest = fronts.as_ref().map(|fronts| {
            let planned = runs.iter().zip(&fronts.runs).filter(|(run, _)| run.status.has_plan());
            planned.min_by(|a, b| b.1.hypervolume.total_cmp(&a.1.hypervolume)).map(|(run, _)| *run)
        });
        Standing {
            solver: &entrant.solver,
            feasible: feasible.len(),
            success_rate: feasible.len() as f64 / count,
            success_interval: wilson_interval(feasible.len(), runs.len()),
            objective,
            objective_normality: Normality::of(&firsts),
            at_reference: feasible.iter().filter(|run| is_reference(run)).count(),
            gap: objective.zip(target).map(gap).filter(|gap| gap.is_finite()),
            gap_to_bound: objective
                .zip(reference.and_then(Reference::open_bound))
                .map(gap)
                .filter(|gap| gap.is_finite()),
            within: BANDS.into_iter().cartesian_product(target).map(band).collect(),
            evaluations_to_feasible: Summary::of(&reached),
            evaluations_normality: Normality::of(&reached),
            weibull: Weibull::fit(&lifetimes),
            mean_evaluations: mean(|run| run.evaluations as f64),
            mean_power_flows: mean(|run| run.power_flows as f64),
            mean_seconds: mean(|run| run.seconds),
            is_random: entrant.is_random,
            best: widest.unwrap_or_else(|| best(setup, &runs)),
            fronts,
            runs,
        }
    }

    pub fn works_as_much_as(&self, other: &Standing) -> bool {
        let (ours, theirs) = (self.mean_evaluations, other.mean_evaluations);
        ours.max(theirs) <= EVEN_WORK * ours.min(theirs)
    }

    pub fn lifetimes(&self) -> Vec<Lifetime> {
        lifetimes(&self.runs)
    }

    /// The first objective of each feasible run.
    pub fn first_values(&self) -> impl Iterator<Item = f64> {
        self.runs.iter().filter(|run| run.status.has_plan()).filter_map(|run| values(run).next())
    }
}

/// The evaluations to a feasible plan, for each run that scores plans. A run that finds none is censored at its end.
fn lifetimes(runs: &[&Outcome]) -> Vec<Lifetime> {
    let lifetime = |run: &&Outcome| Lifetime {
        length: run.evaluations_to_feasible.unwrap_or(run.evaluations).max(1) as f64,
        is_censored: run.evaluations_to_feasible.is_none(),
    };
    runs.iter().filter(|run| run.evaluations > 0).map(lifetime).collect()
}

fn values(run: &Outcome) -> impl Iterator<Item = f64> {
    run.objectives.iter().map(|objective| objective.value.unwrap_or(f64::NAN))
}

/// Whether a plan with these objectives beats what a run claims, by more than any proof's tolerance.
pub(super) fn is_refuted(run: &Outcome, plan: &[f64]) -> bool {
    const WIDEST_TOLERANCE: f64 = 2e-6;
    for (objective, &value) in run.objectives.iter().zip(plan) {
        let Some(bound) = objective.bound else { break };
        if value != bound {
            let lead = if objective.maximize { value - bound } else { bound - value };
            return lead > WIDEST_TOLERANCE * bound.abs().max(1.0);
        }
    }
    run.status == Status::Infeasible
}

pub(super) fn is_same(a: f64, b: f64) -> bool {
    (a - b).abs() <= SAME * b.abs() + 1e-12
}

fn best<'a>(setup: &Setup, runs: &[&'a Outcome]) -> Option<&'a Outcome> {
    runs.iter().copied().filter(|run| run.status.has_plan()).min_by(|a, b| rank(setup, a, b))
}

/// Better first, by the objectives in their order. Runs without a plan tie for last.
fn rank(setup: &Setup, a: &Outcome, b: &Outcome) -> Ordering {
    if !a.status.has_plan() || !b.status.has_plan() {
        return b.status.has_plan().cmp(&a.status.has_plan());
    }
    let pairs = values(a).zip(values(b)).zip(&setup.objectives);
    let orders = pairs.map(|((a, b), goal)| coarse(goal.sign() * a).total_cmp(&coarse(goal.sign() * b)));
    orders.fold(Ordering::Equal, Ordering::then)
}

/// The last 20 bits are rounding error, which must not count as a win.
fn coarse(value: f64) -> f64 {
    f64::from_bits(value.to_bits().wrapping_add(1 << 19) & !((1 << 20) - 1)) + 0.0
}
