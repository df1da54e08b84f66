//! Buses, branches and generators, and the files that hold them. Nothing here touches the disk.

mod admittance;
mod angles;
mod archive;
mod bundled;
mod compat;
mod controls;
mod electrical;
mod encoding;
mod field;
mod formats;
mod grid_text;
mod matpower_text;
mod model;
mod records;
pub mod table;
mod topology;

pub use admittance::PiSection;
pub use bundled::{BUNDLED, Bundled, bundled};
#[allow(deprecated)]
pub use compat::{Format, read};
pub use encoding::decode;
pub use field::{BranchField, BusField, Field, GeneratorField};
pub use formats::{FileFormat, Given, Loaded};
pub use grid_text::to_grid_text;
pub use matpower_text::to_matpower_text;
pub use model::*;
