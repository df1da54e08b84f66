//! What a result came from: enough to run it again, to draw it, and to tell it from another study's.

use std::hash::Hasher;

use gridlang_compiler::problem::Problem;
use gridlang_network::{Branch, Network, to_grid_text};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// The version of the tool.
    pub version: String,
    /// The model's path, as it was given.
    pub path: String,
    pub text: String,
    /// Each `name=value` of `--set`.
    pub params: Vec<String>,
    /// The argument of `--network`.
    pub network: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub evaluations: Option<u64>,
    /// In seconds.
    pub time_limit: Option<f64>,
}

impl Source {
    /// The command line that repeats a result, for a POSIX shell.
    pub(crate) fn command(&self, verb: &str, limits: Limits, flags: &[(&str, String)]) -> String {
        let mut line = format!("grid {verb} {}", quoted(&self.path));
        let network = self.network.iter().map(|network| ("--network", network.clone()));
        let params = self.params.iter().map(|param| ("--set", param.clone()));
        let evaluations = limits.evaluations.map(|most| ("--evaluations", most.to_string()));
        let time_limit = limits.time_limit.map(|most| ("--time-limit", most.to_string()));
        for (flag, value) in network.chain(params).chain(flags.iter().cloned()).chain(evaluations).chain(time_limit) {
            line += &format!(" {flag} {}", quoted(&value));
        }
        line
    }

    pub(crate) fn file_name(&self) -> &str {
        self.path.rsplit(['/', '\\']).next().unwrap_or(&self.path)
    }
}

/// The gap within which a plan is optimal, where the model or `--gap` gives one.
pub(crate) fn given_gap(problem: &Problem) -> Option<f64> {
    let mut settings = problem.solver_settings.iter();
    settings.find(|setting| (setting.solver, setting.name) == ("conic", "gap")).map(|setting| setting.value)
}

fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|it| it.is_alphanumeric() || "_-./=,:+".contains(it));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// A network's connections, and a fingerprint of its figures and of the model's tables and used files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sketch {
    pub fingerprint: String,
    pub buses: Vec<u32>,
    /// Positions in `buses`.
    pub branches: Vec<[usize; 2]>,
    /// Runs that an earlier release saved have none.
    #[serde(default)]
    pub equipment: Equipment,
}

/// The fingerprint covers the equipment.
impl PartialEq for Sketch {
    fn eq(&self, other: &Sketch) -> bool {
        (&self.fingerprint, &self.buses, &self.branches) == (&other.fingerprint, &other.buses, &other.branches)
    }
}

/// What a diagram shows besides the connections, as positions among the buses or among the branches.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Equipment {
    pub slacks: Vec<usize>,
    /// The other buses that have any.
    pub generators: Vec<usize>,
    pub loads: Vec<usize>,
    pub transformers: Vec<usize>,
    /// As the network gives them, and as the model's `operation` leaves them whatever is decided.
    pub open: Vec<usize>,
    pub left_open: Vec<usize>,
    /// For each bus, or empty.
    pub positions: Vec<Option<[f64; 2]>>,
}

impl Equipment {
    fn of(problem: &Problem) -> Equipment {
        let Network { buses, branches, generators, .. } = &*problem.network;
        let mut is_open = branches.iter().map(|branch| !branch.in_service).collect_vec();
        for change in problem.operation.changes.iter().filter(|change| change.when.is_none()) {
            if let (Some(branch), Some(value)) =
                (change.field.switched_branch(), problem.graph.as_constant(change.value))
            {
                is_open[branch.index()] = value == 0.0;
            }
        }
        let generators = generators.iter().map(|generator| generator.bus.index()).filter(|&bus| !buses[bus].slack);
        let has_positions = buses.iter().any(|bus| bus.position.is_some());
        Equipment {
            slacks: buses.iter().positions(|bus| bus.slack).collect(),
            generators: generators.sorted().dedup().collect(),
            loads: buses.iter().positions(|bus| bus.p_load != 0.0 || bus.q_load != 0.0).collect(),
            transformers: branches.iter().positions(Branch::is_transformer).collect(),
            open: branches.iter().positions(|branch| !branch.in_service).collect(),
            left_open: is_open.into_iter().positions(|is_open| is_open).collect(),
            positions: buses.iter().map(|bus| bus.position).filter(|_| has_positions).collect(),
        }
    }
}

impl Sketch {
    pub fn of(problem: &Problem) -> Sketch {
        // Saved runs have fingerprints without areas and zones, and must still be joined with new ones.
        let mut network = Network::clone(&problem.network);
        for bus in &mut network.buses {
            (bus.area, bus.zone) = (1, 1);
        }
        let mut hasher = fnv::FnvHasher::default();
        hasher.write(to_grid_text(&network).as_bytes());
        if let Some(digest) = problem.data_digest() {
            hasher.write(&digest.to_le_bytes());
        }
        Sketch {
            fingerprint: format!("{:016x}", hasher.finish()),
            buses: network.buses.iter().map(|bus| bus.number).collect(),
            branches: network.branches.iter().map(|branch| [branch.from.index(), branch.to.index()]).collect(),
            equipment: Equipment::of(problem),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_quotes_what_a_shell_would_split() {
        let source = Source { path: "it's.grid".into(), params: vec!["size=5 MW".into()], ..Source::default() };
        let line = source.command("solve", Limits::default(), &[("--seed", "1".into())]);
        assert_eq!(line, r"grid solve 'it'\''s.grid' --set 'size=5 MW' --seed 1");
    }
}
