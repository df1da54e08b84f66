use gridlang_network::Network;
use gridlang_runtime::outcome::FORMAT;
use gridlang_runtime::power_flow::{self, PowerFlow};
use serde_json::json;

use crate::failure::{Done, Failure};
use crate::model;
use crate::terminal::{self, good, heading, paragraph, table};

/// Solve the AC power flow of a network
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  grid flow ieee14\n  grid flow case2383wp.m --reactive-limits --json")]
pub struct Args {
    /// A network file, or the name of a bundled network
    network: String,
    /// Keep each generator but the slack within its reactive range
    #[arg(long)]
    reactive_limits: bool,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Done {
    let (atlas, _) = model::load_network(&args.network, true)?;
    match power_flow::of_network(&atlas.live, args.reactive_limits) {
        Ok(flow) if args.json => terminal::print_json(&flow),
        Ok(flow) => terminal::print(&tables(&atlas.live, &flow)),
        Err(message) => {
            if args.json {
                let unsolved = json!({ "format": FORMAT, "converged": false, "losses": null, "buses": [], "branches": [], "generators": [] });
                terminal::print_json(&unsolved)?;
            }
            Err(Failure::NoPlan(message))
        }
    }
}

fn tables(network: &Network, flow: &PowerFlow) -> String {
    // A feeder's powers are a thousandth of a transmission grid's.
    let load: f64 = network.buses.iter().map(|bus| bus.p_load).sum();
    let places = if load.abs() < 50.0 { 4 } else { 2 };
    let fixed = |value: f64, places: usize| {
        format!("{:.places$}", if value.abs() < 0.5 / 10_f64.powi(places as i32) { 0.0 } else { value })
    };
    let power = |value: f64| fixed(value, places);
    let buses = network.buses.iter().zip(&flow.buses).map(|(bus, state)| {
        vec![
            bus.number.to_string(),
            bus.name.clone(),
            fixed(state.voltage, 4),
            fixed(state.angle, 2),
            power(bus.p_load),
            power(bus.q_load),
        ]
    });
    let branches = network.branch_ids().zip(&flow.branches).map(|(id, state)| {
        let loading = if network[id].rating > 0.0 { fixed(100.0 * state.loading, 1) } else { String::new() };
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
    let broken: String = flow.violations.iter().map(|sentence| paragraph(sentence)).collect();
    let sections = [
        ("Buses", table(&["bus", "name", "voltage pu", "angle deg", "load MW", "load Mvar"], 2, buses)),
        ("Branches", table(&["branch", "p MW", "q Mvar", "flow MVA", "loss MW", "loading %"], 1, branches)),
        ("Generators", table(&["bus", "p MW", "q Mvar"], 1, generators)),
        ("Broken limits", if broken.is_empty() { paragraph("None.") } else { broken }),
    ];
    let sections: String = sections.iter().map(|(title, body)| format!("\n{}\n{body}", heading(title))).collect();
    format!(
        "{}: {} MW of load, and {} MW of losses.\n{sections}",
        good("Converged"),
        power(load),
        fixed(flow.losses, places + 2)
    )
}
