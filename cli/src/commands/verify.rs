use std::path::PathBuf;

use gridlang_report::Impact;

use super::outcome_text;
use super::plan_file::PlanFile;
use crate::args::ModelArgs;
use crate::failure::{Done, Failure};
use crate::model::Model;
use crate::{running, terminal};

/// Check a given plan against a model, and name each broken constraint
#[derive(clap::Args)]
#[command(after_help = "Examples:
  grid solve pmu.grid --json > plan.json && grid verify pmu.grid --plan plan.json
  echo 2 6 7 9 > sites.txt && grid verify pmu.grid --plan sites.txt")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// A saved result, JSON with its `placements`, the table of `solve --csv`, or a list of sites
    #[arg(long, value_name = "FILE")]
    plan: PathBuf,
    /// Also say, for each bus, which PMU or equation makes it observable
    #[arg(long)]
    explain: bool,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Done {
    let model = Model::load(&args.model)?;
    let plan = PlanFile::read(&args.plan, &model.study.problem)?;
    let outcome = running::on_threads(None, || gridlang_runtime::verify(&model.study, &plan.point))?
        .map_err(|error| plan.refusal(&args.plan, error))?;
    if args.json {
        terminal::print_json(&outcome)?;
    } else {
        let impact = running::on_threads(None, || Impact::of(&model.study, &outcome))?;
        terminal::print(&outcome_text::describe(&model.study, &outcome, &impact, args.explain))?;
    }
    if outcome.status.has_plan() { Ok(()) } else { Err(Failure::NoPlan(outcome_text::why_no_plan(&outcome))) }
}
