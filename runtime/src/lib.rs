//! Evaluates and solves lowered problems. Nothing here prints or touches a file.

mod evaluate;
mod inspect;
mod linear;
mod observe;
pub mod outcome;
mod plan;
mod search;
pub mod solvers;
mod study;

pub use plan::Plan;
pub use search::{Budget, Progress};
pub use study::{Obstacle, Study};
