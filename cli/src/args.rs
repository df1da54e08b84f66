//! The command line. Each command's own flags are beside its code.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use gridlang_compiler::builtins::solvers as described;
use gridlang_report::Limits;
use gridlang_runtime::solvers::{self, SOLVERS, Solver};

use crate::commands::{check, compare, compile, explain, export, flow, fmt, import, new, solve, verify};

const EXAMPLES: &str = "\
Examples:
  grid new study                 start study.grid, a PMU placement
  grid solve study.grid          solve it, and say what is proved
  grid compare study.grid        the ILP beside the swarms
  grid flow ieee14               a power flow of a bundled network

Exit status: 0 for success, 1 for an error in a model or file, 2 for wrong usage, 3 for no plan or no power flow.";

/// Decide where equipment goes in a power grid.
#[derive(Parser)]
#[command(name = "grid", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Check(check::Args),
    Solve(solve::Args),
    Compare(compare::Args),
    Report(compare::report::Args),
    Compile(compile::Args),
    Verify(verify::Args),
    Flow(flow::Args),
    Export(export::Args),
    Import(import::Args),
    Fmt(fmt::Args),
    New(new::Args),
    Explain(explain::Args),
    /// Print a script that completes `grid` commands in a shell
    #[command(after_help = "Example:\n  source <(grid completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Run the language server on standard input and output
    Lsp {
        /// Accepted for editors that pass it
        #[arg(long)]
        stdio: bool,
    },
}

/// What may be changed in a model from outside.
#[derive(Args, Clone, Default)]
pub struct Changes {
    /// Use this file or bundled network in place of the model's `network`
    #[arg(long, value_name = "FILE")]
    pub network: Option<String>,
    /// Replace a `param`; the value is written as in a model, such as 'size=50 Mvar'
    #[arg(long = "set", value_name = "NAME=VALUE")]
    pub overrides: Vec<String>,
}

#[derive(Args)]
pub struct ModelArgs {
    /// A .grid file
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
}

#[derive(Args)]
pub struct RunArgs {
    /// The seed of the random numbers. It gives the same result on any number of threads
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Stop a run after scoring this many plans
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub evaluations: Option<u64>,
    /// Stop a run after this long, with its best plan so far. Without it, `auto` stops after 60 s
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// The share of its value by which an optimal plan of an AC or DC model may miss the proved bound [default: 1e-4 for AC]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub gap: Option<f64>,
    /// How many threads to use [default: every core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

impl RunArgs {
    pub fn limits(&self) -> Limits {
        Limits { evaluations: self.evaluations, time_limit: self.time_limit.map(|limit| limit.as_secs_f64()) }
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let positive = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
    positive
        .map(|seconds| Duration::from_secs_f64(seconds.min(1e9)))
        .ok_or("give a number of seconds above 0, such as 2.5")
}

fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    share.filter(|share| (0.0..1.0).contains(share)).ok_or("give a share from 0 to below 1, such as 0.001 or 0.1%")
}

pub fn solver_parser() -> impl TypedValueParser<Value = &'static Solver> {
    let values = SOLVERS
        .iter()
        .map(|solver| PossibleValue::new(solver.name).help(described::find(solver.name).map_or("", |info| info.doc)));
    PossibleValuesParser::new(values).try_map(|name| solvers::find(&name).ok_or("there is no such solver"))
}
