use std::path::{Path, PathBuf};

use gridlang_report::Comparison;

use super::journal;
use super::outputs::Outputs;
use crate::failure::{Done, Failure};
use crate::files;

/// Join saved comparisons, or the shards of one, into its tables and its page
#[derive(clap::Args)]
#[command(after_help = "Example:
  grid report part-*.jsonl --report study.html --latex tables.tex")]
pub struct Args {
    /// What `grid compare` wrote with --save, or printed with --json
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Go on when runs are missing, and say so under the table
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn run(args: &Args) -> Done {
    args.outputs.check(None, &args.files)?;
    let first = &args.files[0];
    let mut whole = read(first)?;
    for path in &args.files[1..] {
        let refusal =
            |cause| Failure::Input(format!("cannot join `{}` to `{}`: {cause}", path.display(), first.display()));
        whole.join(read(path)?).map_err(refusal)?;
    }
    match whole.widen() {
        Some(missing) if !args.partial => Err(Failure::Input(format!("{missing}; run the rest, or pass `--partial`"))),
        _ => args.outputs.present(&whole),
    }
}

fn read(path: &Path) -> Result<Comparison, Failure> {
    let unreadable = |cause: &str| Failure::Input(format!("cannot read `{}`: {cause}", path.display()));
    let bytes = std::fs::read(path).map_err(|error| unreadable(&files::reason(&error)))?;
    journal::parse(path, &bytes)?.ok_or_else(|| unreadable("it holds no comparison"))
}
