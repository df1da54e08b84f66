//! A plan in words and as a table.

use gridlang_compiler::builtins::kinds;
use gridlang_compiler::problem::Device;
use gridlang_runtime::outcome::{Placement, Status};
use itertools::Itertools;
use serde_json::Value;

use crate::table::{Cell, Table, with_unit};

pub(crate) fn status_word(status: Status) -> &'static str {
    match status {
        Status::Optimal => "optimal",
        Status::Feasible => "feasible",
        Status::Infeasible => "infeasible",
        Status::NotFound => "not_found",
    }
}

/// A row for each unit, with a column for each setting that any of them has.
pub(crate) fn placements(units: &[Placement], devices: &[Device]) -> Table {
    let settings =
        units.iter().flat_map(|unit| unit.settings.keys().map(|name| (name, setting_unit(devices, unit, name))));
    let settings = settings.unique().collect_vec();
    let any = |has: fn(&Placement) -> bool| units.iter().any(has);
    let (has_sees, has_duty, has_cost) =
        (any(|it| it.sees.is_some()), any(|it| it.duty.is_some()), any(|it| it.cost.is_some()));
    Table::of("Placements", units, |unit| {
        let mut row = vec![("device".into(), Cell::text(&unit.device)), ("kind".into(), Cell::text(&unit.kind))];
        row.push(("site".into(), Cell::text(unit.site_label())));
        for (name, measure) in &settings {
            let value = unit.settings.get(*name).filter(|_| setting_unit(devices, unit, name) == *measure);
            row.push((with_unit(name, measure), Cell::number(value.and_then(|value| value.as_f64()))));
        }
        row.extend(has_sees.then(|| ("sees".into(), Cell::text(unit.sees.iter().flatten().join(", ")))));
        row.extend(has_duty.then(|| ("duty (MVA)".into(), Cell::number(unit.duty))));
        row.extend(has_cost.then(|| ("cost (USD)".into(), Cell::number(unit.cost))));
        row
    })
}

/// Saved runs come without their `devices`, and only the kinds of the library are then known.
pub(crate) fn setting_unit(devices: &[Device], unit: &Placement, setting: &str) -> String {
    let Some(device) = devices.iter().find(|device| device.name == unit.device) else {
        let known = kinds::find(&unit.kind).and_then(|kind| kind.settings.iter().find(|known| known.name == setting));
        return known.map(|known| known.unit()).unwrap_or_default();
    };
    let chosen = device.declared_settings().iter().map(|entry| (entry.name, entry.unit));
    let mut all = chosen.chain(device.derived.iter().map(|derived| (derived.name, derived.unit)));
    all.find(|(name, _)| *name == setting).map_or("", |(_, unit)| unit).into()
}

/// A value as it reads beside a larger one. What an optimiser leaves of a 0 is then 0.
pub fn beside(value: f64, largest: f64) -> f64 {
    if value.abs() < 1e-7 * largest.abs() { 0.0 } else { value }
}

pub(crate) fn value_cell(value: &Value) -> Cell {
    if let Value::Bool(truth) = value { Cell::text(truth.to_string()) } else { Cell::number(value.as_f64()) }
}
