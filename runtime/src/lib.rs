//! Evaluates and solves lowered problems. Nothing here prints or touches a file.

mod evaluate;
mod inspect;
mod limits;
mod linear;
mod observe;
mod opf;
pub mod outcome;
mod pareto;
mod plan;
pub mod power_flow;
mod search;
pub mod solvers;
mod study;
mod tolerance;
mod verdict;
mod verify;

pub use plan::Plan;
pub use search::{Budget, Progress};
pub use study::{Obstacle, Study};
pub use verify::{PlanError, verify};
