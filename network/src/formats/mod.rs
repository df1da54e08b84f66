//! Readers for other tools' files. Each fills a [`builder::Builder`], which makes the checks that they share.

mod aux_file;
mod builder;
mod cdf;
mod detect;
mod exchange;
mod lists;
mod matpower;
mod mend;
#[cfg(test)]
mod mutation;
mod pandapower;
mod powerio;
mod raw;
#[cfg(test)]
mod testing;

use crate::{Fault, Network, decode};
use builder::Builder;
pub(crate) use builder::{Reading, Refusal};

/// The largest file that is read, and the most that one may unpack to. A case of 82,000 buses takes 23 MB.
const MAX_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// Our own language, which the compiler reads.
    Grid,
    Matpower,
    /// A MATPOWER case as MATLAB saves its variables.
    MatFile,
    Pypower,
    /// PSS/E RAW.
    Raw,
    /// PSS/E's JSON.
    Rawx,
    /// The IEEE Common Data Format.
    Cdf,
    Pandapower,
    /// PowerWorld's auxiliary file.
    Aux,
    /// PowSyBl's XML.
    Xiidm,
    /// A zip of CGMES profiles.
    Cgmes,
    /// A list of branches, a feeder's table or an adjacency matrix.
    Csv,
    /// The tables of a feeder in Excel.
    Workbook,
}

/// What a model says of a network that is typed as a table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Given {
    pub kv: Option<f64>,
    pub base_mva: Option<f64>,
}

/// A network with its out-of-service elements, and what the reader has to say about it.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub network: Network,
    pub warnings: Vec<Fault>,
}

impl FileFormat {
    /// Whether it must be read from the file's own bytes. For any other, decoded text will do as well.
    pub fn is_binary(self) -> bool {
        matches!(self, FileFormat::MatFile | FileFormat::Cgmes | FileFormat::Workbook)
    }

    /// `file_name` only goes into each [`Origin`](crate::Origin).
    pub fn read(self, file_name: &str, bytes: &[u8], given: &Given) -> Result<Loaded, Vec<Fault>> {
        let mut builder = Builder::new(file_name, self.is_binary());
        if bytes.len() > MAX_BYTES {
            let message = format!("the file is larger than the limit of {} MB", MAX_BYTES >> 20);
            return builder.finish(Err(Refusal::new(
                0,
                message,
                "save the network without its results and time series",
            )));
        }
        let text = &if self.is_binary() { String::new() } else { decode(bytes) };
        let outcome = match self {
            FileFormat::Grid => Err(Refusal::new(0, "this is `.grid` text", "load it with a `network` statement")),
            FileFormat::Matpower => matpower::read(text, &mut builder),
            FileFormat::MatFile => matpower::read_mat_file(bytes, &mut builder),
            FileFormat::Pypower => matpower::read_pypower(text, &mut builder),
            FileFormat::Raw => raw::read(text, &mut builder),
            FileFormat::Rawx => raw::read_rawx(text, &mut builder),
            FileFormat::Cdf => cdf::read(text, &mut builder),
            FileFormat::Pandapower => pandapower::read(text, &mut builder),
            FileFormat::Aux => aux_file::read(text, &mut builder),
            FileFormat::Xiidm => exchange::read_xiidm(text, &mut builder),
            FileFormat::Cgmes => exchange::read_cgmes(bytes, &mut builder),
            FileFormat::Csv => lists::read_csv(text, given, &mut builder),
            FileFormat::Workbook => lists::read_workbook(bytes, given, &mut builder),
        };
        builder.finish(outcome)
    }
}
