//! Mixed-integer linear programs. This crate knows nothing of grids or of the language.
//!
//! [`prove`] scales a [`Program`], presolves it and splits it into components. It solves each by variable elimination
//! where that fits, and otherwise by local search followed by an engine's branch and bound. An engine sees only numbers
//! that it can be trusted with, and each of its answers is checked.

mod attempt;
mod backend;
mod component;
mod coupling;
mod doubt;
mod eliminate;
mod form;
mod lagrange;
mod lists;
mod options;
mod presolve;
mod program;
mod rank;
mod scale;
mod solve;
mod split;
mod step;
mod tolerance;
mod walk;
mod write;

pub use doubt::Doubt;
pub use options::{Memory, Options};
pub use program::{Column, Objective, Program, Row, Sense, merge_terms};
pub use solve::{Answer, Outcome, Reduction, Size, Status, prove, reduction, solve};
pub use step::{coarse_big_m, common_step};
pub use walk::Walk;
pub use write::{write_lp, write_mps};

/// Whether this build hands its hard components to HiGHS.
pub const HAS_HIGHS: bool = cfg!(feature = "highs");
