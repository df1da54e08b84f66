//! One case's way to its solution: when to refactor, when to step back, and when to give up.
//!
//! Progress is judged by how the Newton correction shrinks under unchanged factors (Deuflhard's natural monotonicity
//! test). Unlike the mismatch, that does not depend on how the equations are scaled.

use crate::lanes::Pair;

/// Old factors serve while each correction is at most this share of the one before.
const SLOWEST_CONTRACTION: f64 = 0.25;

/// The most that one step turns a voltage, in radians, and changes its magnitude, as a share.
const LONGEST_STEP: Pair<f64> = [1.0, 0.4];

/// Controls may switch this early, which saves converging on a stair that is about to be left.
const EARLY_MISMATCH: f64 = 0.02;
const EARLY_ROUNDS: u32 = 4;

/// The equations also hold where a bus has collapsed to next to no voltage. No network runs there.
pub(crate) const LOWEST_VOLTAGE: f64 = 0.25;

/// Plain Newton is given up once more of its steps than this have been longer than the one before.
const PLAIN_SETBACKS: u32 = 2;

/// Where a try at a case begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// The grid's start, with its factors while they serve.
    Start,
    /// Flat voltages, with fresh factors at each step and no retreat until a control switches. So it owes
    /// nothing to the start.
    Flat,
}

/// How long a case is pursued.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// How often a step on fresh factors may be shortened.
    retreats: u32,
    factorisations: u32,
    iterations: u32,
}

impl Patience {
    /// From a solved neighbour, steps that fail again and again mean that there is no solution.
    pub const NEAR: Patience = Patience { retreats: 2, factorisations: 40, iterations: 150 };
    pub const FAR: Patience = Patience { retreats: 25, factorisations: 120, iterations: 400 };
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Next {
    /// Solve with the factors at hand, and judge the result.
    #[default]
    Reuse,
    Refactor,
    /// Move along the new correction.
    Advance,
    /// Move back along the last step.
    Retreat,
    Converged,
    Diverged,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub next: Next,
    pub iterations: u32,
    /// Whether a factorisation met a pivot too small to trust.
    pub needs_pivoting: bool,
    /// The share of the correction to move by next. It is negative in a retreat.
    pub stride: f64,
    /// Known once it has ended.
    pub lowest_voltage: f64,
    /// Whether it began at [`Origin::Flat`], and no control has switched yet.
    plain: bool,
    /// The size of the last correction, and how much of it stands.
    correction: f64,
    taken: f64,
    /// Whether that correction came from the Jacobian at its own point.
    exact: bool,
    /// Whether to refactor on arrival.
    stale: bool,
    retreats: u32,
    factorisations: u32,
    rounds: u32,
    rescued: bool,
}

impl Progress {
    pub fn new(origin: Origin, factors_fit: bool) -> Progress {
        let plain = origin == Origin::Flat;
        Progress { plain, stale: plain || !factors_fit, correction: f64::INFINITY, ..Progress::default() }
    }

    pub fn is_running(&self) -> bool {
        !matches!(self.next, Next::Converged | Next::Diverged)
    }

    /// Decides from the mismatch at a new point. `switch` lets the controls switch, given the state's error.
    #[inline(always)]
    pub fn arrive(&mut self, mismatch: f64, tolerance: f64, patience: Patience, switch: impl FnOnce(f64) -> bool) {
        let converged = mismatch < tolerance;
        let early = !self.plain && self.iterations > 0 && self.rounds < EARLY_ROUNDS && mismatch < EARLY_MISMATCH;
        self.next = if (converged || early) && switch(if converged { 0.0 } else { mismatch }) {
            self.rounds += 1;
            if std::mem::take(&mut self.plain) {
                self.retreats = 0;
            }
            Next::Refactor
        } else if converged {
            Next::Converged
        } else if self.stale {
            Next::Refactor
        } else {
            Next::Reuse
        };
        let spent = self.iterations >= patience.iterations || self.factorisations >= patience.factorisations;
        if mismatch.is_nan() || (spent && self.is_running()) {
            self.next = Next::Diverged;
        }
    }

    /// Decides from the correction that the old factors give.
    #[inline(always)]
    pub fn judge(&mut self, largest: Pair<f64>, patience: Patience, switch: impl FnOnce(f64) -> bool) {
        let contraction = largest[0].max(largest[1]) / self.correction;
        if contraction <= SLOWEST_CONTRACTION {
            self.advance(largest, false);
        } else if contraction < 1.0 - self.taken / 4.0 {
            self.next = Next::Refactor;
        } else if !self.exact {
            self.stale = true;
            self.retreat(1.0);
        } else if self.retreats < patience.retreats {
            self.retreats += 1;
            self.retreat(0.6);
        } else if !self.rescued && switch(0.0) {
            // The equations may lack a solution only because a control is on the wrong stair.
            (self.rescued, self.retreats, self.next) = (true, 0, Next::Refactor);
        } else {
            self.next = Next::Diverged;
        }
    }

    /// Takes the correction that fresh factors give.
    pub fn refactored(&mut self, largest: Pair<f64>, sound: bool) {
        self.factorisations += 1;
        self.stale = self.plain;
        self.retreats += u32::from(self.plain && largest[0].max(largest[1]) > self.correction);
        self.advance(largest, true);
        if self.plain && self.retreats > PLAIN_SETBACKS {
            self.next = Next::Diverged;
        }
        if !sound {
            (self.needs_pivoting, self.next) = (true, Next::Diverged);
        }
    }

    pub fn end(&mut self, lowest_voltage: f64) {
        self.lowest_voltage = lowest_voltage;
        if lowest_voltage < LOWEST_VOLTAGE {
            self.next = Next::Diverged;
        }
    }

    fn advance(&mut self, largest: Pair<f64>, exact: bool) {
        self.stride = (LONGEST_STEP[0] / largest[0]).min(LONGEST_STEP[1] / largest[1]).min(1.0);
        (self.correction, self.taken, self.exact) = (largest[0].max(largest[1]), self.stride, exact);
        self.iterations += 1;
        self.next = Next::Advance;
    }

    fn retreat(&mut self, share: f64) {
        self.stride = -share * self.taken;
        self.taken += self.stride;
        self.iterations += 1;
        self.next = Next::Retreat;
    }
}
