//! Every tolerance that a proof of this crate rests on. Each errs towards allowing a point, so a bound stays true.

/// The share of their size by which a few operations can move numbers.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The share of its size by which a coefficient may miss a whole multiple of a step, and still count as one.
pub(crate) const WHOLE: f64 = 1e-14;

/// Sums of whole numbers up to this are exact, with room to spare.
pub(crate) const LARGEST_WHOLE: f64 = 1e15;

/// A row that is not in whole numbers is scaled until its terms can add up to about this.
pub(crate) const ROW_SIZE: f64 = 131_072.0;

/// How far a scaled row may be broken and still hold: about 1e-12 of its size.
pub(crate) const ROW_SLACK: f64 = 1e-7;

/// The share of its terms by which a row with continuous columns may be broken at an engine's point.
pub(crate) const ENGINE_SLACK: f64 = 1e-9;

/// How far [`Row::holds`](crate::Row::holds) and [`Program::is_feasible`](crate::Program::is_feasible) let a point stray.
pub(crate) const FEASIBILITY: f64 = 1e-6;

/// Costs with no common step are equal within this share of their size.
pub(crate) const COST_TIE: f64 = 1e-12;

/// An engine's optimum counts as reached within this share of the costs that make it up.
pub(crate) const ENGINE_GAP: f64 = 1e-11;

/// The share of its range by which an engine may misplace a continuous column.
pub(crate) const ENGINE_BLUR: f64 = 1e-10;

/// That is of no account while it comes to less than this share of the costs.
pub(crate) const CLEAR: f64 = 1e-7;

/// A point that beats an engine's bound by this share of its costs shows the engine to be wrong.
pub(crate) const CONTRADICTION: f64 = 1e-6;

/// A bound is taken to be this many steps too high, and this share of itself, before it is raised to a whole step.
pub(crate) const BOUND_NOISE: (f64, f64) = (1e-4, 1e-11);

/// An engine is trusted with coefficients of one row that lie this far apart.
pub(crate) const ROW_SPREAD: f64 = 1e6;

/// An engine is trusted with costs that lie this far apart.
pub(crate) const COST_SPREAD: f64 = 1e9;

/// An engine is trusted to keep a column whole over this many values.
pub(crate) const WIDEST_INTEGER: f64 = 1e6;

/// Two sides of a scaled row that lie this close make an equation.
pub(crate) const EQUATION: f64 = 1e-11;

/// How far the scaled rows are loosened to confirm an engine's verdict that there is no point.
pub(crate) const SECOND_OPINION: f64 = 1e-8;

/// How far HiGHS may leave a column from a whole number.
#[cfg(feature = "highs")]
pub(crate) const HIGHS_INTEGRALITY: f64 = 1e-8;

/// How far HiGHS may break a scaled row.
#[cfg(feature = "highs")]
pub(crate) const HIGHS_SLACK: f64 = 1e-9;
