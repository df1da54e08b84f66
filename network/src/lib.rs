//! Buses, branches and generators, and the files that hold them.

mod model;
mod topology;

pub use model::*;
