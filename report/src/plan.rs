//! A plan in words and as a table.

use gridlang_compiler::builtins::devices;
use gridlang_runtime::outcome::{Placement, Status};
use itertools::Itertools;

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
pub(crate) fn placements(units: &[Placement]) -> Table {
    let settings = units.iter().flat_map(|unit| unit.settings.keys().map(|name| (name, setting_unit(unit, name))));
    let settings = settings.unique().collect_vec();
    let any = |has: fn(&Placement) -> bool| units.iter().any(has);
    let (has_sees, has_duty, has_cost) =
        (any(|it| it.sees.is_some()), any(|it| it.duty.is_some()), any(|it| it.cost.is_some()));
    Table::of("Placements", units, |unit| {
        let mut row = vec![("device".into(), Cell::text(&unit.device)), ("kind".into(), Cell::text(&unit.kind))];
        row.push(("site".into(), Cell::text(unit.site_label())));
        for &(name, measure) in &settings {
            let value = unit.settings.get(name).filter(|_| setting_unit(unit, name) == measure);
            row.push((with_unit(name, measure), Cell::number(value.and_then(|value| value.as_f64()))));
        }
        row.extend(has_sees.then(|| ("sees".into(), Cell::text(unit.sees.iter().flatten().join(", ")))));
        row.extend(has_duty.then(|| ("duty (MVA)".into(), Cell::number(unit.duty))));
        row.extend(has_cost.then(|| ("cost (USD)".into(), Cell::number(unit.cost))));
        row
    })
}

fn setting_unit(unit: &Placement, setting: &str) -> &'static str {
    devices::find(&unit.kind).and_then(|kind| kind.unit_of(setting)).unwrap_or("")
}
