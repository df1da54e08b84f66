//! Buses, branches and generators, and the files that hold them. Nothing here touches the disk.

mod admittance;
mod angles;
mod bundled;
mod controls;
mod electrical;
mod encoding;
mod field;
mod formats;
mod grid_text;
mod model;
mod records;
pub mod table;
mod topology;

pub use admittance::PiSection;
pub use bundled::{BUNDLED, Bundled, bundled};
pub use encoding::decode;
pub use field::{BranchField, BusField, Field, GeneratorField};
pub use formats::{Format, Loaded, read};
pub use grid_text::to_grid_text;
pub use model::*;
