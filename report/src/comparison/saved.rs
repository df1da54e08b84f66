//! Saved comparisons. A file has a line of JSON that sets out the study, and then one for each run as it ends.
//! What `--json` prints is read as well.

use std::collections::BTreeMap;

use gridlang_runtime::outcome::{FORMAT, Outcome};
use serde::Deserialize;
use serde_json::json;

use super::{Comparison, Job, MOST_RUNS, Setup};

#[derive(Clone, Debug, PartialEq)]
pub struct ReadError {
    /// From 1.
    pub line: usize,
    pub cause: String,
}

/// A study, a run, or a study with all its runs.
#[derive(Deserialize)]
struct Entry {
    format: Option<u32>,
    study: Option<Setup>,
    #[serde(default)]
    solvers: Vec<Runs>,
    solver: Option<String>,
    run: Option<Outcome>,
}

#[derive(Deserialize)]
struct Runs {
    solver: String,
    runs: Vec<Outcome>,
}

pub(super) fn run_line(solver: &str, outcome: &Outcome) -> String {
    format!("{}\n", json!({ "solver": solver, "run": outcome }))
}

/// The length of a saved file without a last line that a kill cut short.
pub fn intact_length(bytes: &[u8]) -> usize {
    let last = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let is_ours = [&b"{\"solver\":"[..], b"{\"format\":"]
        .iter()
        .any(|start| start.iter().zip(&bytes[last..]).all(|(a, b)| a == b));
    let is_cut = serde_json::from_slice::<serde::de::IgnoredAny>(&bytes[last..]).is_err_and(|error| error.is_eof());
    if is_ours && is_cut { last } else { bytes.len() }
}

impl Comparison {
    /// The line that goes before the runs of each sitting.
    pub fn study_line(&self) -> String {
        format!("{}\n", json!({ "format": FORMAT, "study": self.setup }))
    }

    /// `None` for a file with nothing in it yet.
    pub fn read(bytes: &[u8]) -> Result<Option<Comparison>, ReadError> {
        let mut whole: Option<Comparison> = None;
        let mut entries = serde_json::Deserializer::from_slice(&bytes[..intact_length(bytes)]).into_iter::<Entry>();
        while let Some(entry) = entries.next() {
            let entry = entry.map_err(|error| ReadError {
                line: error.line(),
                cause: format!("this is not a saved comparison: {error}"),
            })?;
            absorb(&mut whole, entry).map_err(|cause| ReadError {
                line: 1 + bytes[..entries.byte_offset()].iter().filter(|&&byte| byte == b'\n').count(),
                cause,
            })?;
        }
        Ok(whole)
    }
}

fn absorb(whole: &mut Option<Comparison>, entry: Entry) -> Result<(), String> {
    if let Some(format) = entry.format.filter(|&format| format != FORMAT) {
        return Err(format!("it has format {format}, and this version of grid reads format {FORMAT}"));
    }
    let is_known = entry.study.is_some() || (entry.run.is_some() && entry.solver.is_some());
    if let Some(setup) = entry.study {
        if setup.design.runs > MOST_RUNS
            || setup.network.branches.iter().flatten().any(|&bus| bus >= setup.network.buses.len())
        {
            return Err("its study is damaged".into());
        }
        let sitting = Comparison { setup, results: BTreeMap::new() };
        match whole {
            Some(whole) => whole.join(sitting)?,
            None => *whole = Some(sitting),
        }
    }
    let whole = whole.as_mut().filter(|_| is_known);
    let whole = whole.ok_or("this is not a saved comparison: `grid compare --save FILE` writes one")?;
    let lone = entry.solver.zip(entry.run).map(|(solver, run)| Runs { solver, runs: vec![run] });
    for Runs { solver, runs } in entry.solvers.into_iter().chain(lone) {
        for run in runs {
            if run.status.has_plan() && run.objectives.len() != whole.setup.objectives.len() {
                return Err(format!("the run of {solver} with seed {} lacks the study's objectives", run.seed));
            }
            whole.results.entry(Job { solver: solver.clone(), seed: run.seed }).or_insert(run);
        }
    }
    Ok(())
}
