//! The AC power flow, with devices.
//!
//! A [`Grid`] holds all that plans share: the ordering, the pattern of the factors, and the solution without devices.
//! A [`Workspace`] solves [`Case`]s from that solution, alone or several at once in SIMD lanes. No lane's arithmetic
//! depends on another lane or on an earlier case, so a case gives the same bits however it is solved.

mod case;
mod control;
mod factors;
mod grid;
mod lanes;
mod newton;
mod pattern;
mod pivoting;
mod progress;
mod sensitivity;
mod solution;
mod stamp;
mod state;
#[cfg(test)]
mod tests;
mod view;
mod workspace;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use case::{Case, Device, Setup, Source, SourceModel};
pub use grid::Grid;
pub use sensitivity::Sensitivities;
pub use solution::{Diverged, Duty, Mismatch, Power, Solution};
pub use workspace::{BATCH, Workspace};
