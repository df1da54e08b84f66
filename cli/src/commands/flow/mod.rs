mod spreadsheet;
mod text;

use std::path::{Path, PathBuf};

use gridlang_compiler::syntax::{statements, tokenize};
use gridlang_network::Network;
use gridlang_runtime::outcome::FORMAT;
use gridlang_runtime::power_flow::{self, Operated, PowerFlow};
use serde_json::json;

use super::state::StateArgs;
use crate::args::{Changes, ModelArgs};
use crate::failure::{Done, Failure};
use crate::model::{self, Model};
use crate::{files, running, terminal};

/// Solve the power flow of a network, or of a model under a plan
#[derive(clap::Args)]
#[command(after_help = "Examples:
  grid flow ieee14
  grid flow case2383wp.m --reactive-limits --json
  grid flow study.grid --plan plan.json --scenario peak --csv peak.csv")]
pub struct Args {
    /// A network file, the name of a bundled network, or a model
    #[arg(id = "file", value_name = "NETWORK")]
    network: String,
    #[command(flatten)]
    state: StateArgs,
    #[command(flatten)]
    changes: Changes,
    /// Keep each generator but the slack within its reactive range
    #[arg(long)]
    reactive_limits: bool,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
    /// Write the tables as one, with a row for each bus, branch, generator and unit
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

/// A solved state, and what it is a state of.
struct Shown<'a> {
    network: &'a Network,
    flow: PowerFlow,
    /// Which state of a model it is. Empty for a network as given.
    place: String,
    is_dc: bool,
}

pub fn run(args: &Args) -> Done {
    let (StateArgs { plan, scenario }, Changes { network, overrides }) = (&args.state, &args.changes);
    let is_asked = plan.is_some() || scenario.is_some() || network.is_some() || !overrides.is_empty();
    if is_asked && args.reactive_limits {
        return Err(Failure::Usage("a model gives `reactive_limits` in its `operation`".into()));
    }
    if is_asked || has_own_state(&args.network) {
        if args.reactive_limits {
            terminal::tell("This is the network as given. For the model's `operation`, drop `--reactive-limits`.\n");
        } else {
            let model = Model::load(&ModelArgs { model: args.network.clone().into(), changes: args.changes.clone() })?;
            if is_asked || Operated::can_lack_plan(&model.study.problem) {
                return of_model(args, &model);
            }
            terminal::tell("This is the network as given. For the model's own state, add `--plan`.\n");
        }
    }
    let (atlas, inputs) = model::load_network(&args.network, true)?;
    files::check_outputs(args.csv.as_deref(), &inputs)?;
    let flow = power_flow::of_network(&atlas.live, args.reactive_limits || atlas.live.asks_for_reactive_limits());
    let shown = flow.map(|flow| Shown { network: &atlas.live, flow, place: String::new(), is_dc: false });
    show(args, shown.map_err(Failure::NoPlan))
}

/// Whether a file is a model whose state may differ from its network's.
fn has_own_state(path: &str) -> bool {
    let Some(source) = path.ends_with(".grid").then(|| files::read(Path::new(path)).ok()).flatten() else {
        return false;
    };
    statements(&tokenize(&source.text)).iter().any(|statement| matches!(statement[0].text, "operation" | "scenario"))
}

fn of_model(args: &Args, model: &Model) -> Done {
    let problem = &model.study.problem;
    files::check_outputs(args.csv.as_deref(), &[&model.inputs[..], args.state.plan.as_slice()].concat())?;
    let scenario = args.state.scenario(problem)?;
    let flow = running::on_threads(None, || args.state.operate(model)?.full_flow(scenario).map_err(Failure::NoPlan))?;
    let place = args.state.place(model, scenario);
    show(args, flow.map(|flow| Shown { network: &problem.network, flow, place, is_dc: problem.is_dc() }))
}

fn show(args: &Args, shown: Result<Shown, Failure>) -> Done {
    if args.json && matches!(shown, Err(Failure::NoPlan(_))) {
        let unsolved = json!({ "format": FORMAT, "converged": false, "losses": null, "buses": [], "branches": [], "generators": [] });
        terminal::print_json(&unsolved)?;
    }
    let shown = shown?;
    if args.json { terminal::print_json(&shown.flow) } else { terminal::print(&text::describe(&shown)) }?;
    args.csv.iter().try_for_each(|path| files::write(path, spreadsheet::table(&shown).to_csv().as_bytes()))
}
