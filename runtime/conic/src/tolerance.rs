//! The tolerances of this crate's arithmetic. Each errs towards a weaker bound.

/// The share of the size of its terms by which rounding can move a sum.
pub(crate) const ROUNDING: f64 = 1e-14;

/// A range is empty only where its ends cross by this share of their size, or of 1.
pub(crate) const CROSSING: f64 = 1e-7;

/// A variable whose range is narrower than this share of its size, or of 1, stays out of the engine's program.
pub(crate) const NARROW: f64 = 1e-10;

/// The engine takes a row whose ends are this near for an equation. The certificate still allows for both.
pub(crate) const EQUATION: f64 = 1e-8;

/// A value this near to a level, as a share of the step, counts as at it.
pub(crate) const AT_LEVEL: f64 = 1e-6;

/// An end beyond this says nothing that arithmetic could use.
pub(crate) const HUGE: f64 = 1e13;

/// A point that misses no row or cone by more than this shows that a program has one.
pub(crate) const FEASIBLE: f64 = 1e-6;
