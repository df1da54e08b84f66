//! Many runs of several solvers on one model.

mod analysis;
mod fronts;
mod saved;
mod tables;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

pub use analysis::Analysis;
pub(crate) use analysis::Standing;
pub(crate) use fronts::points_of;
use gridlang_compiler::diagnostic::listed;
use gridlang_compiler::problem::{Problem, Sense};
use gridlang_runtime::outcome::Outcome;
use itertools::Itertools;
pub use saved::{ReadError, intact_length};
use serde::{Deserialize, Serialize};

use crate::setup::{Limits, Sketch, Source, given_gap};

/// How many missing runs a message names.
const RUNS_NAMED: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entrant {
    pub solver: String,
    /// A solver whose result does not depend on the seed runs once.
    pub is_random: bool,
}

/// A share of the seeds: every `count`th, from the `index`th on. Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    fn of_run(run: u64, count: u64) -> Shard {
        Shard { index: run % count.max(1) + 1, count }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Shard { index, count }),
            _ => Err("write it as I/N with I from 1 to N, such as 2/8".into()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

/// The most runs of each solver.
pub const MOST_RUNS: u64 = 1_000_000;

/// Which runs a comparison asks for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub entrants: Vec<Entrant>,
    /// Run i has this seed plus i.
    pub seed: u64,
    pub runs: u64,
    #[serde(flatten)]
    pub limits: Limits,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub name: String,
    pub unit: String,
    pub maximize: bool,
}

impl Goal {
    /// The factor that makes less better.
    pub fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Setup {
    pub model: Source,
    #[serde(flatten)]
    pub design: Design,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    pub objectives: Vec<Goal>,
    pub network: Sketch,
}

/// One run of one solver.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Job {
    pub solver: String,
    pub seed: u64,
}

pub struct Comparison {
    pub(crate) setup: Setup,
    results: BTreeMap<Job, Outcome>,
}

impl Comparison {
    /// A comparison with no runs done.
    pub fn new(model: Source, problem: &Problem, design: Design) -> Comparison {
        let goals = problem.objectives.iter().map(|objective| Goal {
            name: objective.name.clone(),
            unit: objective.unit.clone(),
            maximize: objective.sense == Sense::Maximize,
        });
        let setup =
            Setup { model, design, gap: given_gap(problem), objectives: goals.collect(), network: Sketch::of(problem) };
        Comparison { setup, results: BTreeMap::new() }
    }

    /// The runs of this shard, seed by seed, so that a comparison that is cut short is still even.
    fn jobs(&self) -> impl Iterator<Item = Job> {
        let design = &self.setup.design;
        let is_ours = |&run: &u64| design.shard.is_none_or(|shard| Shard::of_run(run, shard.count) == shard);
        (0..design.runs).filter(is_ours).flat_map(move |run| {
            let entrants = design.entrants.iter().filter(move |entrant| entrant.is_random || run == 0);
            entrants.map(move |entrant| Job { solver: entrant.solver.clone(), seed: design.seed.wrapping_add(run) })
        })
    }

    pub fn pending(&self) -> Vec<Job> {
        self.jobs().filter(|job| !self.results.contains_key(job)).collect()
    }

    /// How many of the runs asked for are done.
    pub fn done(&self) -> usize {
        self.jobs().filter(|job| self.results.contains_key(job)).count()
    }

    /// Keeps a run, less its explanation of each bus, which no table uses. Returns its line for a saved file.
    pub fn add(&mut self, job: Job, outcome: Outcome) -> String {
        let outcome = Outcome { observability: None, ..outcome };
        let line = saved::run_line(&job.solver, &outcome);
        self.results.insert(job, outcome);
        line
    }

    /// Takes over the runs of an earlier sitting, which may have had other solvers or fewer seeds.
    pub fn resume(&mut self, earlier: Comparison) -> Result<(), String> {
        self.setup.check_same_study(&earlier.setup)?;
        for (job, outcome) in earlier.results {
            self.results.entry(job).or_insert(outcome);
        }
        Ok(())
    }

    /// Becomes the comparison of all that either asks for. An error says how the other's study differs.
    pub fn join(&mut self, other: Comparison) -> Result<(), String> {
        let theirs = other.setup.design.clone();
        self.resume(other)?;
        let ours = &mut self.setup.design;
        ours.entrants = ours.entrants.drain(..).chain(theirs.entrants).unique_by(|it| it.solver.clone()).collect();
        ours.runs = ours.runs.max(theirs.runs);
        ours.shard = ours.shard.or(theirs.shard);
        Ok(())
    }

    /// Makes a shard stand for the whole study. Gives a clause on the runs that it then lacks, if any.
    pub fn widen(&mut self) -> Option<String> {
        let shard = self.setup.design.shard.take();
        let pending = self.pending();
        let runs = match pending.len() {
            0 => return None,
            1 => "1 run is missing".into(),
            count => format!("{count} runs are missing"),
        };
        let Some(Shard { count, .. }) = shard else {
            let named = pending.iter().map(|job| format!("{} with seed {}", job.solver, job.seed));
            return Some(format!("{runs}: {}", listed(named, RUNS_NAMED, "and")));
        };
        let shards = pending.iter().map(|job| Shard::of_run(job.seed.wrapping_sub(self.setup.design.seed), count));
        let shards = shards.sorted_by_key(|shard| shard.index).dedup().map(|shard| shard.to_string()).collect_vec();
        Some(format!("{runs}, from {} {}", if shards.len() == 1 { "shard" } else { "shards" }, shards.join(", ")))
    }

    /// In the order of their seeds.
    fn runs_of(&self, solver: &str) -> Vec<&Outcome> {
        self.jobs().filter(|job| job.solver == solver).filter_map(|job| self.results.get(&job)).collect()
    }

    pub(crate) fn command(&self) -> String {
        let design = &self.setup.design;
        let mut flags = vec![
            ("--solvers", design.entrants.iter().map(|entrant| &entrant.solver).join(",")),
            ("--seed", design.seed.to_string()),
            ("--runs", design.runs.to_string()),
        ];
        flags.extend(self.setup.gap.map(|gap| ("--gap", gap.to_string())));
        flags.extend(design.shard.map(|shard| ("--shard", shard.to_string())));
        self.setup.model.command("compare", design.limits, &flags)
    }
}

impl Setup {
    fn check_same_study(&self, other: &Setup) -> Result<(), String> {
        let (ours, theirs) = (&self.model, &other.model);
        let params = |source: &Source| source.params.iter().map(|it| it.replace(' ', "")).sorted().collect_vec();
        let differences = [
            (ours.text.lines().ne(theirs.text.lines()) || self.objectives != other.objectives, "a different model"),
            (params(ours) != params(theirs), "a different `--set` on the model"),
            (self.network != other.network, "a different network, table or used file"),
            (self.design.seed != other.design.seed, "a different `--seed`"),
            (self.design.limits != other.design.limits, "a different `--evaluations` or `--time-limit`"),
            (self.gap != other.gap, "a different `--gap`"),
            (ours.version != theirs.version, "a different version of grid"),
        ];
        differences
            .iter()
            .find(|(differs, _)| *differs)
            .map_or(Ok(()), |(_, what)| Err(format!("its runs are of {what}")))
    }
}
