//! What limits a run, and what may be watched of it from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gridlang_milp::Options;

/// The limits of one run.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    pub evaluations: Option<u64>,
    pub time_limit: Option<Duration>,
    /// Set from outside to end every run that shares it.
    pub stop: Arc<AtomicBool>,
    pub progress: Arc<Progress>,
}

/// What another thread may watch of a run.
#[derive(Debug)]
pub struct Progress {
    pub(super) evaluations: AtomicU64,
    pub(super) best: AtomicU64,
    /// Of a comparison: the runs that are done, and all of them.
    runs: [AtomicU64; 2],
}

impl Default for Progress {
    fn default() -> Self {
        Progress { evaluations: AtomicU64::new(0), best: AtomicU64::new(f64::NAN.to_bits()), runs: Default::default() }
    }
}

impl Progress {
    pub fn evaluations(&self) -> u64 {
        self.evaluations.load(Relaxed)
    }

    /// How many runs of a comparison are done, and how many it has. `None` for a single run.
    pub fn runs(&self) -> Option<(u64, u64)> {
        Some((self.runs[0].load(Relaxed), self.runs[1].load(Relaxed))).filter(|&(_, all)| all > 0)
    }

    pub fn note_runs(&self, done: u64, all: u64) {
        self.runs[0].store(done, Relaxed);
        self.runs[1].store(all, Relaxed);
    }

    /// The first objective of the best feasible plan so far.
    pub fn best(&self) -> Option<f64> {
        Some(f64::from_bits(self.best.load(Relaxed))).filter(|best| !best.is_nan())
    }
}

/// What ends a run from outside. An engine may keep it while the search is changed.
#[derive(Clone)]
pub(crate) struct Clock {
    pub(super) stop: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
}

impl Clock {
    pub fn is_up(&self) -> bool {
        self.stop.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Gives `solve` the options that hold a linear program to it.
    pub fn limit<T>(&self, solve: impl FnOnce(Options) -> T) -> T {
        solve(Options { stop: Some(&|| self.stop.load(Relaxed)), deadline: self.deadline, ..Options::default() })
    }
}
