//! Mixed-integer linear programs. This crate knows nothing of grids or of the language.
//!
//! [`solve`] presolves a [`Program`] and splits it into components. It solves each by variable elimination where
//! that fits, and otherwise by local search followed by branch and bound.

mod backend;
mod component;
mod coupling;
mod eliminate;
mod form;
mod lagrange;
mod lists;
mod options;
mod presolve;
mod program;
mod rank;
mod solve;
mod walk;
mod write;

pub use form::common_step;
pub use options::{Memory, Options};
pub use program::{Column, Objective, Program, Row, Sense, merge_terms};
pub use solve::{Outcome, Reduction, Size, Status, reduction, solve};
pub use walk::Walk;
pub use write::{write_lp, write_mps};

/// Whether this build hands its hard components to HiGHS.
pub const HAS_HIGHS: bool = cfg!(feature = "highs");

/// How far a row may be broken and still hold.
const TOLERANCE: f64 = 1e-7;
