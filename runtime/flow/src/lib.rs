//! The power flow of a network under a [`Patch`] of its fields. [`DcGrid`] has the DC one, and the rest is AC.
//!
//! A [`Grid`] holds all that cases share: the ordering, the pattern of the factors, and a solution to start from.
//! A [`Workspace`] solves patches from there, alone or several at once in SIMD lanes. No lane's arithmetic depends on
//! another lane or on an earlier case, so a case gives the same bits however it is solved.

mod compat;
mod connection;
mod control;
mod currents;
mod dc;
mod dependent;
mod diverged;
mod element;
mod factors;
mod grid;
mod guess;
#[allow(unsafe_code, reason = "registers are read as slices of numbers")]
mod lanes;
mod newton;
mod overlay;
mod patch;
mod pattern;
mod pivoting;
mod progress;
mod remote;
mod sensitivity;
mod solution;
mod stability;
mod stamp;
mod start;
mod state;
mod tangent;
#[cfg(test)]
mod tests;
mod view;
mod workspace;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code, reason = "SIMD instructions")]
mod x86;

#[allow(deprecated)]
pub use compat::{Case, Device, Setup};
pub use dc::{DcGrid, DcSolution};
pub use diverged::{Diverged, Mismatch};
pub use grid::Grid;
pub use guess::Guess;
pub use patch::{Patch, Regulator, Source, SourceModel};
pub use sensitivity::Sensitivities;
pub use solution::{Duty, Power, Solution};
pub use stamp::branch_power;
pub use tangent::{Estimator, Tangent};
pub use workspace::{BATCH, Workspace};
