//! MATPOWER case files. A case is a MATLAB program, so it is run, within bounds, and its tables are read afterwards.

mod evaluate;
mod functions;
mod mat_file;
mod matrix;
mod parse;
mod python;
mod scan;
mod syntax;
mod tables;
#[cfg(test)]
pub(super) mod tests;

use super::builder::{Builder, Reading, Refusal};

/// The hint for whatever lies outside the part of MATLAB that is evaluated.
const SAVE_PLAIN: &str = "load the case in MATLAB or Octave, and write plain tables with `savecase`";

pub(super) fn read(text: &str, builder: &mut Builder) -> Reading {
    let mut code = text.lines().zip(1..).map(|(line, number)| (line.split('%').next().unwrap_or("").trim(), number));
    if let Some((_, line)) = code.find(|(line, _)| !line.is_empty()).filter(|_| is_bare_table(text)) {
        let hint = "give it a header such as `From, To, R (ohm), X (ohm), P (kW), Q (kvar)`, and save it as `.csv`";
        return Err(Refusal::new(line, "this is a bare table of numbers, not a MATPOWER case", hint));
    }
    let program = parse::program(text)?;
    let variables = evaluate::run(&program.body)?;
    tables::read(&program.outputs, &variables, builder)
}

pub(super) fn read_mat_file(bytes: &[u8], builder: &mut Builder) -> Reading {
    let variables = mat_file::variables(bytes, builder)?;
    let names = variables.keys().filter_map(|name| name.strip_suffix(".bus")).filter(|name| !name.contains('.'));
    let mut cases: Vec<String> = names.map(String::from).collect();
    if cases.len() > 1 {
        if !cases.iter().any(|name| name == "mpc") {
            let message = format!("the file holds several cases: {}", cases.join(", "));
            return Err(Refusal::new(0, message, "save one by itself, or name it `mpc`"));
        }
        cases = vec!["mpc".into()];
    }
    tables::read(&cases, &variables, builder)
}

pub(super) fn read_pypower(text: &str, builder: &mut Builder) -> Reading {
    let restated = python::as_matlab(text)?;
    let variables = parse::program(&restated).and_then(|program| evaluate::run(&program.body));
    tables::read(&[], &variables.map_err(|refusal| Refusal { hint: python::SAVE_PLAIN.into(), ..refusal })?, builder)
}

fn is_bare_table(text: &str) -> bool {
    let code = text.lines().flat_map(|line| line.split('%').next().unwrap_or("").chars());
    code.into_iter().all(|letter| letter.is_ascii_digit() || letter.is_whitespace() || "+-.,;eE[]".contains(letter))
}
