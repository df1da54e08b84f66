//! The solvers. Each is a file with a [`Solver`] constant, and a line in the table below.

mod auto;
mod bpso;
mod conclude;
mod conic;
#[cfg(test)]
mod dc_tests;
#[cfg(test)]
mod edge_tests;
pub mod exact;
mod exhaustive;
mod feasible_share;
mod flow_ilp;
mod flow_swarm;
mod ilp;
mod linear_swarm;
mod merge;
mod moves;
pub(crate) mod nlp;
mod pareto;
#[cfg(test)]
mod pmu_tests;
#[cfg(test)]
mod proof_tests;
mod published;
#[cfg(test)]
mod scenario_tests;
mod schedule;
mod swarm;
mod trade_off;

use std::sync::Arc;

pub use auto::{AUTO_TIME_LIMIT, choose};
use gridlang_compiler::builtins::solvers::{self, SolverInfo};
use gridlang_compiler::diagnostic::quoted_list;
use gridlang_compiler::problem::Mode;
use gridlang_compiler::{Code, Diagnostic, Source};
use moves::Candidate;
use published::{apso_sa, benders, bfa, bnb, ga, nsga2, pso};

use crate::obstacle::Obstacle;
use crate::outcome::{Conflict, Outcome, RankedSite};
use crate::search::{Budget, Search};
use crate::study::Study;
use crate::verdict::Proof;

pub const SOLVERS: &[Solver] = &[
    auto::SOLVER,
    ilp::SOLVER,
    merge::SOLVER.published(),
    swarm::SOLVER,
    bpso::SOLVER.published(),
    pso::PLAIN.published(),
    pso::ENHANCED.published(),
    apso_sa::SOLVER.published(),
    ga::SOLVER.published(),
    bfa::SOLVER.published(),
    bnb::SOLVER.published(),
    benders::SOLVER.published(),
    exhaustive::SOLVER,
    nlp::SOLVER.published(),
    conic::SOLVER,
    nsga2::SOLVER.published(),
];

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

type Fits = fn(&Study) -> Result<(), Obstacle>;
type Run = fn(&mut Search) -> Finish;
/// Finds the points of a Pareto front, with this many intervals for each further objective.
type Trace = fn(&mut Search, u32) -> (Vec<Candidate>, Finish);
type Delegate = fn(&Study, &Budget, u64) -> Result<Outcome, Obstacle>;

pub struct Solver {
    pub name: &'static str,
    /// Whether the seed matters. A comparison runs the others once.
    pub is_random: bool,
    /// Its description, and what a `solver` block may set.
    pub about: &'static SolverInfo,
    /// Whether a run can go on for ever without a time limit, as a proof may.
    pub is_open_ended: bool,
    /// Whether it scores every plan.
    pub enumerates: bool,
    /// Whether it follows a paper, so that the manual lists where it departs from that.
    pub is_published: bool,
    /// Whether a model's settings make the seed matter, where it otherwise does not.
    is_made_random: fn(&Study) -> bool,
    fits: Fits,
    run: Run,
    announce: fn(&Study) -> Option<String>,
    /// Without one, a front takes a run for each point.
    trace: Option<Trace>,
    /// For a solver that only chooses another.
    delegate: Option<Delegate>,
}

impl Solver {
    const fn new(about: &'static SolverInfo, fits: Fits, run: Run) -> Solver {
        Solver {
            name: about.name,
            is_random: false,
            about,
            is_open_ended: false,
            enumerates: false,
            is_published: false,
            is_made_random: |_| false,
            fits,
            run,
            announce: |_| None,
            trace: None,
            delegate: None,
        }
    }

    /// One whose description the compiler has published.
    const fn released(name: &str, fits: Fits, run: Run) -> Solver {
        let mut position = 0;
        while !solvers::SOLVERS[position].name.eq_ignore_ascii_case(name) {
            position += 1;
        }
        Solver::new(&solvers::SOLVERS[position], fits, run)
    }

    const fn random(self) -> Solver {
        Solver { is_random: true, ..self }
    }

    const fn published(self) -> Solver {
        Solver { is_published: true, ..self }
    }

    /// Whether the seed matters on this model, with its settings.
    pub fn uses_seed(&self, study: &Study) -> bool {
        self.is_random || (self.is_made_random)(study)
    }

    /// Whether it only chooses another solver.
    pub fn delegates(&self) -> bool {
        self.delegate.is_some()
    }

    pub fn fits(&self, study: &Study) -> Result<(), Obstacle> {
        (self.fits)(study)
    }

    /// What to tell the user before a run starts.
    pub fn announcement(&self, study: &Study) -> Option<String> {
        (self.announce)(study)
    }

    pub fn solve(&self, study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
        if let Some(delegate) = self.delegate {
            return delegate(study, budget, seed);
        }
        self.carry_out(Search::new(study, budget.clone(), seed), seed, self.run)
    }

    /// One run of a comparison. A search spends all the evaluations that the budget gives, with its schedule stretched to
    /// fit, unless the model says when it ends.
    pub fn compete(&self, study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
        if let Some(delegate) = self.delegate {
            return delegate(study, budget, seed);
        }
        let mut search = Search::new(study, budget.clone(), seed);
        search.is_compared = true;
        self.carry_out(search, seed, |search| schedule::run(self, search))
    }

    /// `run` does the work, unless the model asks for a front. The search's clock is already running, since finding out
    /// whether a model fits may build its linear form.
    fn carry_out(
        &self,
        mut search: Search,
        seed: u64,
        run: impl FnOnce(&mut Search) -> Finish,
    ) -> Result<Outcome, Obstacle> {
        let study = search.study;
        self.fits(study)?;
        if let Some(pareto) = &study.problem.pareto {
            return Ok(trade_off::solve(self, search, pareto, seed));
        }
        let finish = run(&mut search);
        Ok(conclude::conclude(search, finish, self.name, seed))
    }
}

pub fn find(name: &str) -> Option<&'static Solver> {
    SOLVERS.iter().find(|solver| solver.name == name)
}

/// Every solver's description, for the compiler's options.
pub fn catalogue() -> Vec<&'static SolverInfo> {
    SOLVERS.iter().map(|solver| solver.about).collect()
}

#[cfg(test)]
fn named(name: &str) -> &'static Solver {
    find(name).unwrap()
}

/// For the solvers that score whole plans. An optimal power flow leaves those open, unless a linear program solves it.
fn without_optimal_flow(study: &Study) -> Result<(), Obstacle> {
    let operation = &study.problem.operation;
    if operation.mode != Mode::Optimal {
        return Ok(());
    }
    if study.is_dc() {
        return study.dc().map(drop);
    }
    Err(Obstacle { span: operation.span, reason: "it does not solve AC optimal power flows".into() })
}

impl Obstacle {
    /// The error for a solver that this obstacle stops, with the solvers that do fit.
    pub fn diagnose(&self, solver: &str, study: &Study, source: &Arc<Source>) -> Diagnostic {
        let fitting = SOLVERS.iter().filter(|other| !other.delegates() && other.fits(study).is_ok());
        let hint = match quoted_list(fitting.map(|other| other.name), "or").as_str() {
            "" => "no solver takes the model as it stands".into(),
            names => format!("use {names}"),
        };
        let message = format!("`{solver}` cannot take this model, because {}", self.reason);
        Diagnostic::new(Code::Unsolvable, source, self.span, message).hint(hint).clone().located(&study.problem.sources)
    }
}
