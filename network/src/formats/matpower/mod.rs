//! MATPOWER case files. A case is a MATLAB program, so it is run, within bounds, and its tables are read afterwards.

mod evaluate;
mod functions;
mod matrix;
mod parse;
mod scan;
mod syntax;
mod tables;
#[cfg(test)]
pub(super) mod tests;

use super::builder::{Builder, Reading};

/// The hint for whatever lies outside the part of MATLAB that is evaluated.
const SAVE_PLAIN: &str = "load the case in MATLAB or Octave, and write plain tables with `savecase`";

pub(super) fn read(text: &str, builder: &mut Builder) -> Reading {
    let program = parse::program(text)?;
    let variables = evaluate::run(&program.body)?;
    tables::read(&program.outputs, &variables, builder)
}
