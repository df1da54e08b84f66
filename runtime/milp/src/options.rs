//! What a caller may ask of a solve.

use std::sync::Mutex;
use std::time::Instant;

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Polled often, from any thread. Once it is true the solve returns what it has.
    pub stop: Option<&'a (dyn Fn() -> bool + Sync)>,
    pub deadline: Option<Instant>,
    /// The most branch-and-bound nodes for each component and objective. Unlike a deadline, it is repeatable.
    /// Zero leaves presolve, a brief elimination and local search.
    pub node_limit: Option<u64>,
    /// A value for each column, from which the search starts. It need not be feasible.
    pub start: Option<&'a [f64]>,
    /// Solves for this many of the ranked objectives, and not for all.
    pub objectives: Option<usize>,
    pub memory: Option<&'a Memory>,
}

impl Options<'_> {
    pub fn must_stop(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline) || self.stop.is_some_and(|stop| stop())
    }
}

/// The optima of components, kept between solves of programs that differ in a few rows.
#[derive(Default)]
pub struct Memory(Mutex<FxHashMap<Vec<u64>, Vec<f64>>>);

impl Memory {
    pub(crate) fn recall(&self, fingerprint: &[u64]) -> Option<Vec<f64>> {
        self.0.lock().ok()?.get(fingerprint).cloned()
    }

    pub(crate) fn keep(&self, fingerprint: Vec<u64>, values: Vec<f64>) {
        if let Ok(mut optima) = self.0.lock() {
            optima.insert(fingerprint, values);
        }
    }
}
