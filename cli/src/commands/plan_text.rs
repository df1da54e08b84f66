//! A plan's decisions as text: its units, its indexed `var`s and the branches that it leaves open.

use std::collections::HashMap;

use gridlang_compiler::diagnostic::counted;
use gridlang_compiler::problem::{Device, Interval, Problem, SettingRange, Var};
use gridlang_compiler::units::{quantity, rounded};
use gridlang_report::beside;
use gridlang_runtime::outcome::{Outcome, Placement, Point};
use gridlang_runtime::{Study, power_flow};
use serde_json::Value;

use crate::terminal::{paragraph, table};

/// An indexed `var` with no more members than this is shown whole.
const MOST_ROWS: usize = 24;
/// Of a larger one, this many are listed. `--json` has them all.
const MOST_LISTED: usize = 120;

pub fn describe(study: &Study, outcome: &Outcome) -> String {
    let (problem, point) = (&study.problem, &outcome.point);
    // A run that ended before it had any plan has nothing to show.
    if !outcome.status.has_plan()
        && outcome.constraints.is_empty()
        && point.placements.is_empty()
        && point.vars.is_empty()
    {
        return String::new();
    }
    let mut text: String = problem.devices.iter().map(|device| units(problem, device, point)).collect();
    for members in problem.vars.chunk_by(|a, b| a.span == b.span) {
        if members[0].at.is_some() && members[0].scenario.is_none() {
            text += &indexed_var(members, point);
        }
    }
    text + &open_branches(study, point)
}

pub fn shown(value: &Value, unit: &str) -> String {
    match value {
        Value::Bool(truth) => truth.to_string(),
        _ => value.as_f64().map_or("undefined".into(), |number| quantity(number, unit)),
    }
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

fn units(problem: &Problem, device: &Device, point: &Point) -> String {
    let placements: Vec<&Placement> = point.placements.iter().filter(|unit| unit.device == device.name).collect();
    let Some(first) = placements.first() else { return paragraph(&format!("{}: no units", device.name)) };
    let title = format!("{}: {}", device.name, counted(placements.len(), &first.kind));
    if device.settings.is_empty() && device.derived.is_empty() && device.channels.is_none() {
        let (noun, ending) =
            (if first.bus.is_some() { "bus" } else { "branch" }, if placements.len() == 1 { "" } else { "es" });
        let sites: Vec<String> = placements.iter().map(|unit| unit.site()).collect();
        return paragraph(&format!("{title} at {noun}{ending} {}", sites.join(", ")));
    }
    let chosen = device.declared_settings().iter().map(|entry| (entry.name, shown_unit(entry)));
    let settings: Vec<(&str, &str)> =
        chosen.chain(device.derived.iter().map(|derived| (derived.name, derived.unit))).collect();
    // Elsewhere the duty only repeats the size.
    let shows_duty = !device.duties.is_empty() && (first.branch.is_some() || !first.settings.contains_key("size"));
    let mut header = vec!["site"];
    header.extend(device.channels.map(|_| "sees"));
    let texts = header.len();
    header.extend(settings.iter().map(|(name, _)| name));
    header.extend(shows_duty.then_some("duty").into_iter().chain(device.cost.map(|_| "cost")));
    let names: HashMap<u32, &str> = problem.network.buses.iter().map(|bus| (bus.number, bus.name.trim())).collect();
    let row = |placement: &&Placement| {
        let mut row = vec![match placement.bus.map_or("", |bus| names[&bus]) {
            "" => placement.site_label(),
            name => format!("{} ({})", placement.site_label(), name.split_whitespace().collect::<Vec<_>>().join(" ")),
        }];
        row.extend(placement.sees.as_ref().map(|seen| seen.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")));
        row.extend(settings.iter().map(|(name, unit)| setting(point, placement, name, unit)));
        let figure = |value: Option<f64>, unit| value.map_or("undefined".into(), |value| quantity(value, unit));
        row.extend(shows_duty.then(|| figure(placement.duty, "MVA")));
        row.extend(device.cost.map(|_| figure(placement.cost, "USD")));
        row
    };
    paragraph(&title) + &indented(&table(&header, texts, placements.iter().map(row)))
}

/// A share reads best in percent.
fn shown_unit(entry: &SettingRange) -> &'static str {
    let is_share =
        entry.unit.is_empty() && entry.range.min >= -1.0 && entry.range.max <= 1.0 && entry.range.step != Some(1.0);
    if is_share { "%" } else { entry.unit }
}

/// Its value, or the range that it covers over the scenarios.
fn setting(point: &Point, placement: &Placement, name: &str, unit: &str) -> String {
    let is_same = |other: &&Placement| {
        (&other.device, other.bus, &other.branch) == (&placement.device, placement.bus, &placement.branch)
    };
    let of_scenarios = point.scenarios.iter().filter_map(|scenario| scenario.settings.iter().find(is_same));
    let values = [placement].into_iter().chain(of_scenarios).filter_map(|given| given.settings.get(name)?.as_f64());
    let Interval { min, max, .. } =
        Interval::spanning(values.map(|value| if unit == "%" { 100.0 * value } else { value }));
    match () {
        () if min == max => quantity(max, unit),
        () if min < max => format!("{}..{}", rounded(beside(min, max), 6), quantity(beside(max, min), unit)),
        () => "undefined".into(),
    }
}

fn indexed_var(members: &[Var], point: &Point) -> String {
    let value = |var: &Var| point.vars.get(&var.name).and_then(Value::as_f64).unwrap_or(var.domain().snap(0.0));
    let (name, unit) = (members[0].name.split('[').next().unwrap_or_default(), &members[0].unit);
    let is_yes_or_no =
        members.iter().all(|var| unit.is_empty() && var.range.step.is_some() && [0.0, 1.0].contains(&value(var)));
    if members.len() <= MOST_ROWS && !is_yes_or_no {
        return table(&[], 2, members.iter().map(|var| vec![var.name.clone(), quantity(value(var), unit)]));
    }
    let mut listed = Vec::new();
    for var in members.iter().filter(|var| value(var) != 0.0) {
        // With no space in it, no line ends inside an index.
        let index = var.name[name.len()..].replace(", ", ",");
        listed.push(if is_yes_or_no { index } else { format!("{index}={}", rounded(value(var), 6)) });
    }
    let rest = match listed.len() {
        0 => return paragraph(&format!("{name}: 0 everywhere")),
        count if count > MOST_LISTED => {
            format!(", and {} more that `--json` lists", listed.drain(MOST_LISTED..).count())
        }
        count if count < members.len() => ", and 0 elsewhere".into(),
        _ => String::new(),
    };
    let measure = if unit.is_empty() { String::new() } else { format!(" ({unit})") };
    paragraph(&format!("{name}{measure}: {}{}{rest}", if is_yes_or_no { "1 at " } else { "" }, listed.join(", ")))
}

/// Where a plan switches branches, unless its units already say the same.
fn open_branches(study: &Study, point: &Point) -> String {
    let (problem, network) = (&study.problem, &study.problem.network);
    let is_switched = problem.scenarios.len() == 1 && problem.decisions_switch_branches();
    let Some(flow) = is_switched.then(|| power_flow::of_plan(study, point, true)).flatten() else {
        return String::new();
    };
    let open = network.branch_ids().filter(|id| flow.branches[id.index()].open);
    let open: Vec<String> = open.map(|id| network.branch_label(id)).collect();
    let sites = || point.placements.iter().filter(|unit| unit.branch.is_some()).map(Placement::site);
    let switched = network.branch_ids().filter(|&id| flow.branches[id.index()].open == network[id].in_service);
    if sites().eq(open.iter().cloned())
        || (sites().count() > 0 && sites().eq(switched.map(|id| network.branch_label(id))))
    {
        return String::new();
    }
    paragraph(&format!("Open branches: {}", if open.is_empty() { "none".into() } else { open.join(", ") }))
}
