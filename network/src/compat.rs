//! Released items that the design has left behind.

#![allow(deprecated)]

use crate::{Fault, FileFormat, Given, Loaded};

#[deprecated(note = "use `FileFormat`, which can grow")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Grid,
    Matpower,
    Raw,
    Cdf,
    Pandapower,
    Csv,
}

const FORMATS: [(Format, FileFormat); 6] = [
    (Format::Grid, FileFormat::Grid),
    (Format::Matpower, FileFormat::Matpower),
    (Format::Raw, FileFormat::Raw),
    (Format::Cdf, FileFormat::Cdf),
    (Format::Pandapower, FileFormat::Pandapower),
    (Format::Csv, FileFormat::Csv),
];

impl Format {
    pub fn detect(file_name: &str, text: &str) -> Option<Format> {
        let found = FileFormat::detect(file_name, text)?;
        FORMATS.iter().find(|pair| pair.1 == found).map(|pair| pair.0)
    }
}

#[deprecated(note = "use `FileFormat::read`")]
pub fn read(format: Format, file_name: &str, text: &str) -> Result<Loaded, Vec<Fault>> {
    FORMATS[format as usize].1.read(file_name, text.as_bytes(), &Given::default())
}
