//! The solvers. Each is a pair of functions in the table below: whether it fits a model, and a run.

mod bpso;
pub mod exact;
mod linear_swarm;
mod merge;
#[cfg(test)]
mod pmu_tests;

use crate::outcome::{Conflict, Outcome};
use crate::search::{Budget, Search};
use crate::study::{Obstacle, Study};

/// What a solver adds to its best plan, which the [`Search`] already holds.
#[derive(Default)]
pub(crate) struct Finish {
    pub proof: Proof,
    /// Proved bounds for the leading objectives, each turned into one to minimise. Not needed with `Proof::Optimal`.
    pub bounds: Vec<f64>,
    pub conflict: Vec<Conflict>,
    /// Whole sentences for the reader.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Proof {
    #[default]
    None,
    /// No plan beats the search's best.
    Optimal,
    Infeasible,
}

pub struct Solver {
    pub name: &'static str,
    /// Whether the seed matters. A comparison runs the others once.
    pub is_random: bool,
    fits: fn(&Study) -> Result<(), Obstacle>,
    run: fn(&mut Search) -> Finish,
}

pub const SOLVERS: &[Solver] = &[
    Solver { name: "ilp", is_random: false, fits: exact::fits, run: exact::run },
    Solver { name: "merge", is_random: false, fits: merge::fits, run: merge::run },
    Solver { name: "swarm", is_random: true, fits: linear_swarm::fits, run: linear_swarm::run },
    Solver { name: "bpso", is_random: true, fits: bpso::fits, run: bpso::run },
];

impl Solver {
    pub fn fits(&self, study: &Study) -> Result<(), Obstacle> {
        (self.fits)(study)
    }

    pub fn solve(&self, study: &Study, budget: &Budget, seed: u64) -> Result<Outcome, Obstacle> {
        self.fits(study)?;
        let mut search = Search::new(study, budget.clone(), seed);
        let _finish = (self.run)(&mut search);
        Ok(Outcome::default())
    }
}
