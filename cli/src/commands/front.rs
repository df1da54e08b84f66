//! The front of a `pareto` model, as text and as CSV.

use gridlang_compiler::units::quantity;
use gridlang_runtime::outcome::{Outcome, Placement, Point};
use serde_json::Value;

use crate::terminal::{paragraph, table};

/// A longer front is shown by this many evenly spread points, and its compromise.
const MOST_ROWS: usize = 30;
const MOST_SITES: usize = 6;

pub fn text(outcome: &Outcome) -> String {
    let front = &outcome.front;
    if front.is_empty() {
        return String::new();
    }
    let mut header = vec!["", if front.iter().all(|point| point.placements.is_empty()) { "" } else { "sites" }];
    header.extend(outcome.objectives.iter().map(|objective| objective.name.as_str()));
    let has_gaps = front.iter().any(|point| point.gap.is_some());
    header.extend(has_gaps.then_some("gap"));
    let stride = front.len().div_ceil(MOST_ROWS);
    let is_shown = |position: usize| {
        position.is_multiple_of(stride) || position + 1 == front.len() || Some(position) == outcome.compromise
    };
    let rows = front.iter().enumerate().filter(|&(position, _)| is_shown(position)).map(|(position, point)| {
        let sites = match point.placements.len() {
            0 => String::new(),
            1..=MOST_SITES => point.placements.iter().map(Placement::site).collect::<Vec<_>>().join(", "),
            count => format!("{count} units"),
        };
        let values = outcome
            .objectives
            .iter()
            .map(|objective| quantity(point.values[&objective.name].as_f64().unwrap_or(f64::NAN), &objective.unit));
        let gap = has_gaps.then(|| point.gap_words().unwrap_or("no bound".into()));
        let mark = if Some(position) == outcome.compromise { "*" } else { "" };
        [mark.into(), sites].into_iter().chain(values).chain(gap).collect()
    });
    let rest = if stride > 1 { format!(" `--csv` writes all {} points.", front.len()) } else { String::new() };
    table(&header, 2, rows) + &paragraph(&format!("* marks the best compromise.{rest}"))
}

/// A row for each point, with every named value.
pub fn csv(outcome: &Outcome) -> csv::Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let names: Vec<&str> =
        outcome.front.iter().take(1).flat_map(|point| point.values.keys()).map(String::as_str).collect();
    let has_gaps = outcome.front.iter().any(|point| point.gap.is_some());
    let last: &[&str] = if has_gaps { &["placements", "gap", "gap_of"] } else { &["placements"] };
    table.write_record([&["compromise"], &names[..], last].concat())?;
    for (position, point) in outcome.front.iter().enumerate() {
        let values = names.iter().map(|&name| {
            point.values.get(name).filter(|value| !value.is_null()).map_or(String::new(), Value::to_string)
        });
        let gap = point.gap.map_or(String::new(), |gap| gap.to_string());
        let rest = [placements(point), gap, point.gap_of.clone().unwrap_or_default()].into_iter().take(last.len());
        table
            .write_record([(Some(position) == outcome.compromise).to_string()].into_iter().chain(values).chain(rest))?;
    }
    table.into_inner().map_err(|error| error.into_error().into())
}

fn placements(point: &Point) -> String {
    let unit = |placement: &Placement| {
        let settings = placement.settings.iter().map(|(name, value)| format!(" {name}={value}"));
        format!("{} at {}{}", placement.device, placement.site(), settings.collect::<String>())
    };
    point.placements.iter().map(unit).collect::<Vec<_>>().join("; ")
}
