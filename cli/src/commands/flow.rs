use std::path::{Path, PathBuf};

use gridlang_compiler::diagnostic::nearest;
use gridlang_compiler::problem::{Mode, Problem};
use gridlang_compiler::syntax::{statements, tokenize};
use gridlang_network::Network;
use gridlang_runtime::outcome::FORMAT;
use gridlang_runtime::power_flow::{self, PowerFlow};
use serde_json::json;

use super::plan_file::PlanFile;
use crate::args::{Changes, ModelArgs};
use crate::failure::{Done, Failure};
use crate::model::{self, Model};
use crate::terminal::{self, good, heading, paragraph, table};
use crate::{files, running};

/// Solve the power flow of a network, or of a model under a plan
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  grid flow ieee14\n  grid flow case2383wp.m --reactive-limits --json\n  grid flow study.grid --plan plan.json --scenario peak"
)]
pub struct Args {
    /// A network file, the name of a bundled network, or a model
    #[arg(id = "file", value_name = "NETWORK")]
    network: String,
    /// Install the units of this plan, and take its `var`s
    #[arg(long, value_name = "FILE", conflicts_with = "reactive_limits")]
    plan: Option<PathBuf>,
    /// One of the model's scenarios [default: its first]
    #[arg(long, value_name = "NAME", conflicts_with = "reactive_limits")]
    scenario: Option<String>,
    #[command(flatten)]
    changes: Changes,
    /// Keep each generator but the slack within its reactive range
    #[arg(long)]
    reactive_limits: bool,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Done {
    let Changes { network, overrides } = &args.changes;
    let is_asked = args.plan.is_some() || args.scenario.is_some() || network.is_some() || !overrides.is_empty();
    if is_asked && args.reactive_limits {
        return Err(Failure::Usage("a model gives `reactive_limits` in its `operation`".into()));
    }
    if is_asked || (!args.reactive_limits && has_own_state(&args.network)) {
        let model = Model::load(&ModelArgs { model: args.network.clone().into(), changes: args.changes.clone() })?;
        let problem = &model.study.problem;
        let needs_plan =
            problem.operation.mode == Mode::Optimal || problem.vars.iter().any(|var| !var.range.is_fixed());
        match (needs_plan && args.plan.is_none(), is_asked) {
            (false, _) => return of_model(args, &model),
            (true, true) => {
                return Err(Failure::Usage("the model's state rests on its decisions; give them with `--plan`".into()));
            }
            (true, false) => terminal::tell("This is the network as given. For the model's own state, add `--plan`.\n"),
        }
    }
    let (atlas, _) = model::load_network(&args.network, true)?;
    let reactive_limits = args.reactive_limits || atlas.live.asks_for_reactive_limits();
    show(args, &atlas.live, ("", false), power_flow::of_network(&atlas.live, reactive_limits))
}

/// Whether a file is a model whose state may differ from its network's.
fn has_own_state(path: &str) -> bool {
    let Some(source) = path.ends_with(".grid").then(|| files::read(Path::new(path)).ok()).flatten() else {
        return false;
    };
    statements(&tokenize(&source.text)).iter().any(|statement| matches!(statement[0].text, "operation" | "scenario"))
}

fn of_model(args: &Args, model: &Model) -> Done {
    let (study, problem) = (&model.study, &model.study.problem);
    let scenario = args.scenario.as_ref().map_or(Ok(0), |name| find_scenario(problem, name))?;
    let mut point = Default::default();
    if let Some(path) = &args.plan {
        let plan = PlanFile::read(path, problem)?;
        // This also finds the dispatch of a plan that has none.
        let checked = running::on_threads(None, || gridlang_runtime::verify(study, &plan.point))?
            .map_err(|error| plan.refusal(path, error))?;
        terminal::tell(&checked.faults.iter().map(|fault| paragraph(fault)).collect::<String>());
        point = checked.point;
    }
    let flow = running::on_threads(None, || match problem.operation.mode {
        Mode::Topology if !problem.declares_scenarios() && !problem.is_dc() => {
            power_flow::of_network(&problem.network, false)
        }
        _ => power_flow::in_scenario(study, &point, scenario, true),
    })?;
    let place = if problem.declares_scenarios() {
        format!(" in `{}`", problem.scenarios[scenario].name)
    } else {
        " under the model's operation".into()
    };
    show(args, &problem.network, (&place, problem.is_dc()), flow)
}

fn find_scenario(problem: &Problem, name: &str) -> Result<usize, Failure> {
    let names = || problem.scenarios.iter().map(|scenario| scenario.name.as_str());
    names().position(|known| known.replace(' ', "") == name.replace(' ', "")).ok_or_else(|| {
        let offered = nearest(name, names()).unwrap_or(&problem.scenarios[0].name);
        Failure::Usage(format!("the model has no scenario `{name}`; one of its names is `{offered}`"))
    })
}

/// `place` says which state of a model it is, and is empty for a network as given.
fn show(args: &Args, network: &Network, (place, is_dc): (&str, bool), flow: Result<PowerFlow, String>) -> Done {
    match flow {
        Ok(flow) if args.json => terminal::print_json(&flow),
        Ok(flow) if is_dc => terminal::print(&dc_tables(network, place, &flow)),
        Ok(flow) => terminal::print(&tables(network, place, &flow)),
        Err(message) => {
            if args.json {
                let unsolved = json!({ "format": FORMAT, "converged": false, "losses": null, "buses": [], "branches": [], "generators": [] });
                terminal::print_json(&unsolved)?;
            }
            Err(Failure::NoPlan(message))
        }
    }
}

fn fixed(value: f64, places: usize) -> String {
    format!("{:.places$}", if value.abs() < 0.5 / 10_f64.powi(places as i32) { 0.0 } else { value })
}

fn sections(flow: &PowerFlow, [buses, branches, generators]: [String; 3]) -> String {
    let broken: String = flow.violations.iter().map(|sentence| paragraph(sentence)).collect();
    let broken = if broken.is_empty() { paragraph("None.") } else { broken };
    let sections = [("Buses", buses), ("Branches", branches), ("Generators", generators), ("Broken limits", broken)];
    sections.iter().map(|(title, body)| format!("\n{}\n{body}", heading(title))).collect()
}

fn dc_tables(network: &Network, place: &str, flow: &PowerFlow) -> String {
    let total: f64 = flow.generators.iter().map(|state| state.p).sum();
    let power = |value: f64| fixed(value, if total.abs() < 50.0 { 4 } else { 2 });
    let buses = network
        .buses
        .iter()
        .zip(&flow.buses)
        .map(|(bus, state)| vec![bus.number.to_string(), bus.name.clone(), fixed(state.angle, 2)]);
    let branches = network.branch_ids().zip(&flow.branches).map(|(id, state)| {
        let loading = if state.loading > 0.0 { fixed(100.0 * state.loading, 1) } else { String::new() };
        vec![network.branch_label(id), if state.open { "open".into() } else { power(state.p) }, loading]
    });
    let generators = flow.generators.iter().map(|state| vec![state.bus.to_string(), power(state.p)]);
    let sections = sections(
        flow,
        [
            table(&["bus", "name", "angle deg"], 2, buses),
            table(&["branch", "p MW", "loading %"], 1, branches),
            table(&["bus", "p MW"], 1, generators),
        ],
    );
    format!("{}{place}: {} MW from the generators, by DC equations.\n{sections}", good("Solved"), power(total))
}

fn tables(network: &Network, place: &str, flow: &PowerFlow) -> String {
    // A feeder's powers are a thousandth of a transmission grid's.
    let load: f64 = network.buses.iter().map(|bus| bus.p_load).sum();
    let places = if load.abs() < 50.0 { 4 } else { 2 };
    let power = |value: f64| fixed(value, places);
    // A model's factors, changes and units leave the given loads behind.
    let columns = if place.is_empty() { 6 } else { 4 };
    let buses = network.buses.iter().zip(&flow.buses).map(|(bus, state)| {
        let (number, voltage, angle) = (bus.number.to_string(), fixed(state.voltage, 4), fixed(state.angle, 2));
        [number, bus.name.clone(), voltage, angle, power(bus.p_load), power(bus.q_load)][..columns].to_vec()
    });
    let branches = network.branch_ids().zip(&flow.branches).map(|(id, state)| {
        if state.open {
            return vec![network.branch_label(id), "open".into()];
        }
        let is_rated = state.loading > 0.0 || (place.is_empty() && network[id].rating > 0.0);
        let loading = if is_rated { fixed(100.0 * state.loading, 1) } else { String::new() };
        vec![
            network.branch_label(id),
            power(state.p),
            power(state.q),
            power(state.flow),
            fixed(state.loss, places + 1),
            loading,
        ]
    });
    let generators = flow.generators.iter().map(|state| vec![state.bus.to_string(), power(state.p), power(state.q)]);
    let sections = sections(
        flow,
        [
            table(&["bus", "name", "voltage pu", "angle deg", "load MW", "load Mvar"][..columns], 2, buses),
            table(&["branch", "p MW", "q Mvar", "flow MVA", "loss MW", "loading %"], 1, branches),
            table(&["bus", "p MW", "q Mvar"], 1, generators),
        ],
    );
    let total = match place {
        "" => format!("{} MW of load", power(load)),
        _ => format!("{} MW from the generators", power(flow.generators.iter().map(|state| state.p).sum())),
    };
    format!("{}{place}: {total}, and {} MW of losses.\n{sections}", good("Converged"), fixed(flow.losses, places + 2))
}
