//! The diagram of a plan on its network.

use std::collections::HashMap;

use gridlang_compiler::problem::Device;
use gridlang_compiler::units::rounded;
use gridlang_network::Bus;
use gridlang_runtime::outcome::{BusReason, Placement};
use gridlang_runtime::power_flow::BusState;
use itertools::Itertools;
use maud::{Markup, html};

use super::{Solution, framed};
use crate::figure::{BusMark, DeviceMark, Diagram, Paint, lay_out, shade};
use crate::plan::placements;
use crate::table::Cell;

/// The ways in which a bus can be observed: a class of the style sheet, and its words.
pub(super) const SIGHTS: [(&str, &str); 5] = [
    ("redundant", "seen by several PMUs"),
    ("seen", "seen by one PMU"),
    ("inferred", "solved by an equation"),
    ("fragile", "lost in a contingency"),
    ("unknown", "not observable"),
];

/// A position in [`SIGHTS`].
pub(super) fn sight(reason: &BusReason) -> usize {
    match (reason.observable, reason.seen_by.len()) {
        (true, 2..) => 0,
        (true, 1) => 1,
        (true, 0) => 2,
        (false, _) if reason.lost_under.is_some() => 3,
        (false, _) => 4,
    }
}

pub(super) fn diagram(solution: &Solution) -> Markup {
    let network = &solution.problem.network;
    let numbers = network.buses.iter().map(|bus| bus.number).collect_vec();
    let branches = network.branches.iter().map(|branch| [branch.from.index(), branch.to.index()]).collect_vec();
    let (devices, device_names) = device_marks(&numbers, &solution.outcome.point.placements, &solution.problem.devices);
    let open = match solution.after {
        Some(state) => state.branches.iter().positions(|branch| branch.open).collect_vec(),
        None => network.branches.iter().positions(|branch| !branch.in_service).collect_vec(),
    };
    let (paints, paint_names) = paints(solution);
    let mut tips = network.buses.iter().enumerate().map(|(index, bus)| tip(solution, index, bus)).collect_vec();
    for unit in devices.iter().filter(|unit| unit.ends[0] == unit.ends[1]) {
        tips[unit.ends[0]] += &format!("\n{}", unit.tip);
    }
    let marks = itertools::izip!(numbers, paints, tips).map(|(number, paint, tip)| BusMark { number, paint, tip });
    let places = lay_out(network.buses.len(), &branches);
    let diagram = Diagram {
        places: &places,
        branches: &branches,
        open: &open,
        buses: marks.collect(),
        devices,
        paint_names,
        device_names,
    };
    let drawing = html! {
        (diagram.draw("Network", 1060.0, (300.0 + 38.0 * (places.len() as f64).sqrt()).min(960.0)))
        @if !open.is_empty() { p.note { "A dashed branch is open." } }
        p.note.hint { "Hover over a bus for its figures. Drag to pan. Double-click, or hold Ctrl and scroll, to zoom." }
    };
    framed("Network", drawing, "")
}

/// A paint for each bus, and the legend's entries.
fn paints(solution: &Solution) -> (Vec<Paint>, Vec<(Paint, String)>) {
    if let Some(explanation) = &solution.outcome.observability {
        let used = explanation.buses.iter().map(sight).sorted().dedup();
        let names = used.map(|sight| (Paint::Class(SIGHTS[sight].0), SIGHTS[sight].1.into()));
        return (
            explanation.buses.iter().map(|reason| Paint::Class(SIGHTS[sight(reason)].0)).collect(),
            names.collect(),
        );
    }
    let Some(state) = solution.after else {
        return (vec![Paint::Class("plain"); solution.problem.network.buses.len()], Vec::new());
    };
    // Under DC equations every voltage is 1 pu, and the angle tells where power goes.
    let (is_dc, figure) =
        (solution.problem.is_dc(), |bus: &BusState| if solution.problem.is_dc() { bus.angle } else { bus.voltage });
    let (least, most) = state.buses.iter().map(figure).minmax().into_option().unwrap_or((1.0, 1.0));
    let width = (most - least).max(0.004);
    let words = |value: f64| if is_dc { format!("{value:.1} deg") } else { format!("{value:.3} pu") };
    (
        state.buses.iter().map(|bus| shade((figure(bus) - least) / width)).collect(),
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| (shade(share), words(least + share * width))).into(),
    )
}

fn tip(solution: &Solution, index: usize, bus: &Bus) -> String {
    let mut lines = vec![format!("Bus {} {}", bus.number, bus.name).trim_end().to_owned()];
    lines.extend((bus.kv > 0.0).then(|| format!("{} kV", rounded(bus.kv, 4))));
    let has_load = bus.p_load != 0.0 || bus.q_load != 0.0;
    lines.extend(
        has_load.then(|| format!("load as given: {} MW, {} Mvar", rounded(bus.p_load, 4), rounded(bus.q_load, 4))),
    );
    let figures = |state: &BusState| match solution.problem.is_dc() {
        true => format!("{:.2} deg", state.angle),
        false => format!("{:.4} pu at {:.2} deg", state.voltage, state.angle),
    };
    lines.extend(solution.after.map(|state| figures(&state.buses[index])));
    lines.extend(solution.before.map(|state| format!("without the plan: {}", figures(&state.buses[index]))));
    if let Some(reason) = solution.outcome.observability.as_ref().and_then(|it| it.buses.get(index)) {
        lines.push(match (&reason.seen_by[..], &reason.equation) {
            ([], None) => "not observable".into(),
            ([], Some(equation)) if reason.simultaneous => format!("solved by {equation}, together with others"),
            ([], Some(equation)) => format!("solved by {equation}"),
            (sites, _) => format!("seen from bus {}", sites.iter().format(", ")),
        });
        lines.extend(reason.lost_under.iter().map(|event| format!("lost with {event}")));
    }
    lines.join("\n")
}

/// A mark for each unit, and the name of each device. `buses` holds the bus numbers.
pub(super) fn device_marks(buses: &[u32], units: &[Placement], declared: &[Device]) -> (Vec<DeviceMark>, Vec<String>) {
    let positions: HashMap<u32, usize> = buses.iter().copied().zip(0..).collect();
    let devices = units.iter().unique_by(|unit| &unit.device).collect_vec();
    let details = placements(units, declared);
    let mark = |(unit, row): (&Placement, &Vec<Cell>)| {
        let (from, to) =
            unit.bus.map(|bus| (bus, bus)).or_else(|| unit.branch.iter().flatten().copied().next_tuple())?;
        let figures = details.headings.iter().zip(row).skip(3).filter(|(_, cell)| **cell != Cell::Empty);
        let figures = figures.map(|(heading, cell)| format!("\n{heading}: {}", cell.as_str())).join("");
        Some(DeviceMark {
            ends: [*positions.get(&from)?, *positions.get(&to)?],
            series: devices.iter().position(|first| first.device == unit.device)?,
            tip: format!("{} at {}{figures}", unit.kind, row[2].as_str()),
        })
    };
    let name = |unit: &&Placement| match unit.device.eq_ignore_ascii_case(&unit.kind) {
        true => unit.kind.clone(),
        false => format!("{} ({})", unit.device, unit.kind),
    };
    (units.iter().zip(&details.rows).filter_map(mark).collect(), devices.iter().map(name).collect())
}
