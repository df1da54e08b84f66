//! The solvers. Each is a pair of functions in the table below: whether it fits a model, and a run.

mod auto;
mod bpso;
mod conclude;
pub mod exact;
mod exhaustive;
mod flow_ilp;
mod flow_swarm;
pub(crate) mod knobs;
pub(crate) mod layouts;
mod linear_swarm;
mod merge;
pub(crate) mod nlp;
#[cfg(test)]
mod pmu_tests;
#[cfg(test)]
mod proof_tests;
mod published;
mod trade_off;
mod wiring;

use std::sync::Arc;

pub use auto::{AUTO_TIME_LIMIT, choose};
use gridlang_compiler::diagnostic::quoted_list;
use gridlang_compiler::problem::Mode;
use gridlang_compiler::{Code, Diagnostic, Source};

use published::{apso_sa, benders, bfa, bnb, ga, pso};

use crate::outcome::{Conflict, Outcome, RankedSite};
use crate::search::{Budget, Search};
use crate::study::{Obstacle, Study};
use crate::verdict::Proof;

/// What a solver adds to its best plan, which the [`Search`] already holds.
#[derive(Default)]
pub(crate) struct Finish {
    pub proof: Proof,
    /// The share of its value by which a plan may miss a bound and still be optimal, beyond the usual tolerance.
    pub gap: f64,
    pub conflict: Vec<Conflict>,
    /// Choices of sites, the best first, from a solver that ranks them itself.
    pub ranking: Vec<RankedSite>,
    /// Whole sentences for the reader.
    pub notes: Vec<String>,
}

pub struct Solver {
    pub name: &'static str,
    /// Whether the seed matters. A comparison runs the others once.
    pub is_random: bool,
    fits: fn(&Study) -> Result<(), Obstacle>,
    run: fn(&mut Search) -> Finish,
}

pub const SOLVERS: &[Solver] = &[
    // `Solver::solve` hands `auto` on to the solver that it chooses.
    Solver { name: "auto", is_random: true, fits: |_| Ok(()), run: |_| Finish::default() },
    Solver { name: "ilp", is_random: false, fits: ilp_fits, run: ilp_run },
    Solver { name: "merge", is_random: false, fits: merge::fits, run: merge::run },
    Solver { name: "swarm", is_random: true, fits: swarm_fits, run: swarm_run },
    Solver { name: "bpso", is_random: true, fits: bpso::fits, run: bpso::run },
    Solver { name: "pso", is_random: true, fits: without_optimal_flow, run: pso::run_plain },
    Solver { name: "epso", is_random: true, fits: without_optimal_flow, run: pso::run_enhanced },
    Solver { name: "apso_sa", is_random: true, fits: without_optimal_flow, run: apso_sa::run },
    Solver { name: "ga", is_random: true, fits: without_optimal_flow, run: ga::run },
    Solver { name: "bfa", is_random: true, fits: without_optimal_flow, run: bfa::run },
    Solver { name: "bnb", is_random: false, fits: bnb::fits, run: bnb::run },
    Solver { name: "benders", is_random: false, fits: benders::fits, run: benders::run },
    Solver { name: "exhaustive", is_random: false, fits: exhaustive::fits, run: exhaustive::run },
    Solver { name: "nlp", is_random: false, fits: nlp::fits, run: nlp::run },
];

impl Solver {
    pub fn fits(&self, study: &Study) -> Result<(), Obstacle> {
        (self.fits)(study)
    }

    /// What to tell the user before a run starts.
    pub fn announcement(&self, study: &Study) -> Option<String> {
        let plans = exhaustive::count(study).ok().filter(|_| self.name == "exhaustive")?;
        Some(format!("The model has {}.", exhaustive::size_words(study, plans)))
    }

    pub fn solve(&self, study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
        if self.name == "auto" {
            return auto::solve(study, budget, seed);
        }
        // The clock starts first, since finding out whether a model fits may build its linear form.
        let mut search = Search::new(study, budget.clone(), seed);
        self.fits(study)?;
        if let Some(pareto) = &study.problem.pareto {
            return Ok(trade_off::solve(self, search, pareto, seed));
        }
        let finish = (self.run)(&mut search);
        Ok(conclude::conclude(search, finish, self.name, seed))
    }
}

pub fn find(name: &str) -> Option<&'static Solver> {
    SOLVERS.iter().find(|solver| solver.name == name)
}

fn named(name: &str) -> &'static Solver {
    find(name).unwrap_or_else(|| unreachable!("the table has no solver `{name}`"))
}

fn ilp_fits(study: &Study) -> Result<(), Obstacle> {
    if study.is_electrical() { flow_ilp::fits(study) } else { exact::fits(study) }
}

fn ilp_run(search: &mut Search) -> Finish {
    if search.study.is_electrical() { flow_ilp::run(search) } else { exact::run(search) }
}

fn swarm_fits(study: &Study) -> Result<(), Obstacle> {
    if study.problem.operation.mode == Mode::Optimal { nlp::swarm::fits(study) } else { Ok(()) }
}

fn swarm_run(search: &mut Search) -> Finish {
    if search.problem.operation.mode == Mode::Optimal {
        return nlp::swarm::run(search);
    }
    let is_linear = !search.study.is_electrical() && linear_swarm::fits(search.study).is_ok();
    if is_linear { linear_swarm::run(search) } else { flow_swarm::run(search) }
}

/// For the solvers that score whole plans, which an optimal power flow leaves open.
fn without_optimal_flow(study: &Study) -> Result<(), Obstacle> {
    let operation = &study.problem.operation;
    if operation.mode != Mode::Optimal {
        return Ok(());
    }
    Err(Obstacle { span: operation.span, reason: "it does not solve optimal power flows".into() })
}

impl Obstacle {
    /// The error for a solver that this obstacle stops, with the solvers that do fit.
    pub fn diagnose(&self, solver: &str, study: &Study, source: &Arc<Source>) -> Diagnostic {
        let fitting = SOLVERS.iter().filter(|other| other.name != "auto" && other.fits(study).is_ok());
        let hint = match quoted_list(fitting.map(|other| other.name), "or").as_str() {
            "" => "no solver takes the model as it stands".into(),
            names => format!("use {names}"),
        };
        let message = format!("`{solver}` cannot take this model, because {}", self.reason);
        Diagnostic::new(Code::Unsolvable, source, self.span, message).hint(hint).clone()
    }
}
