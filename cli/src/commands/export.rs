use std::path::{Path, PathBuf};

use gridlang_compiler::diagnostic::printable;
use gridlang_network::{to_grid_text, to_matpower_text};

use super::state::StateArgs;
use crate::args::ModelArgs;
use crate::failure::{Done, Failure};
use crate::model::Model;
use crate::{files, running};

/// Write a model's network with a plan built in, for other tools
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid export study.grid --plan plan.json --scenario peak -o planned.m")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    state: StateArgs,
    /// A MATPOWER case (.m) or a .grid file
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Done {
    let extension = args.output.extension().unwrap_or_default().to_ascii_lowercase();
    if extension != "m" && extension != "grid" {
        return Err(Failure::Usage(format!("`{}` must end in `.m` or `.grid`", args.output.display())));
    }
    let model = Model::load(&args.model)?;
    files::check_output(&args.output, &[&model.inputs[..], args.state.plan.as_slice()].concat())?;
    let problem = &model.study.problem;
    let scenario = args.state.scenario(problem)?;
    let network = running::on_threads(None, || {
        args.state.operate(&model)?.network(scenario, &model.network).map_err(Failure::NoPlan)
    })??;
    let plan = args.state.plan.as_ref().map(|plan| format!(", with the plan of {}", file_name(plan)));
    let remark = format!(
        "The state of {}{}{}{}.",
        file_name(&args.model.model),
        printable(&args.state.place(&model, scenario)),
        plan.unwrap_or_default(),
        if problem.is_dc() { ", by DC equations" } else { "" }
    );
    let text = match extension == "m" {
        true => to_matpower_text(&network, &function_name(&args.output), &remark),
        false => format!("# {remark}\n\n{}", to_grid_text(&network)),
    };
    files::write(&args.output, text.as_bytes())
}

fn file_name(path: &Path) -> String {
    printable(&path.file_name().unwrap_or_default().to_string_lossy()).replace('\n', " ")
}

/// The file's own name, as far as MATLAB takes it for a function's.
fn function_name(path: &Path) -> String {
    let name =
        path.file_stem().unwrap_or_default().to_string_lossy().replace(|it: char| !it.is_ascii_alphanumeric(), "_");
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) { name } else { format!("case_{name}") }
}
