//! Bounds on nonlinear models, by second-order cones. Nothing here knows of grids.
//!
//! A [`Model`] states its rows, cones, products and curves exactly. Within given [`Ranges`] it relaxes to a convex
//! [`Program`], which Clarabel solves. The bound is then worked out from Clarabel's multipliers alone, so it holds
//! however inexact they are.

mod affine;
mod ceiling;
mod certificate;
mod curve;
mod engine;
mod envelope;
mod levels;
mod model;
mod operations;
mod program;
mod propagate;
mod ranges;
mod term;
#[cfg(test)]
mod tests;
mod tolerance;

pub use affine::{Affine, Variable};
pub use curve::Curve;
pub use levels::Levels;
pub use model::Model;
pub use program::{Answer, Goal, Program, Stop};
pub use propagate::Propagator;
pub use ranges::{Empty, Ranges};
