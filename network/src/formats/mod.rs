//! Readers for other tools' files. Each fills a [`builder::Builder`], which makes the checks that they share.

mod branch_list;
mod builder;
mod cdf;
mod detect;
mod matpower;
#[cfg(test)]
mod mutation;
mod pandapower;
mod powerio;
mod raw;

use crate::{Fault, Network};
use builder::Builder;
pub(crate) use builder::{Reading, Refusal};

/// The largest file that is read. A case of 82,000 buses takes 23 MB.
const MAX_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Our own language, which the compiler reads.
    Grid,
    Matpower,
    /// PSS/E RAW.
    Raw,
    /// The IEEE Common Data Format.
    Cdf,
    Pandapower,
    /// A list of branches, for studies that need topology alone.
    Csv,
}

/// A network with its out-of-service elements, and what the reader has to say about it.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub network: Network,
    pub warnings: Vec<Fault>,
}

/// Reads decoded text. `file_name` only goes into each [`Origin`](crate::Origin).
pub fn read(format: Format, file_name: &str, text: &str) -> Result<Loaded, Vec<Fault>> {
    let mut builder = Builder::new(file_name);
    let outcome = match format {
        _ if text.len() > MAX_BYTES => Err(Refusal::new(
            0,
            format!("the file is larger than the limit of {} MB", MAX_BYTES >> 20),
            "save the network without its results and time series",
        )),
        Format::Grid => Err(Refusal::new(0, "this is `.grid` text", "load it with a `network` statement")),
        Format::Matpower => matpower::read(text, &mut builder),
        Format::Raw => raw::read(text, &mut builder),
        Format::Cdf => cdf::read(text, &mut builder),
        Format::Pandapower => pandapower::read(text, &mut builder),
        Format::Csv => branch_list::read(text, &mut builder),
    };
    builder.finish(outcome)
}
