//! The diagram of a plan on its network.

use std::collections::{HashMap, HashSet};

use gridlang_compiler::problem::Device;
use gridlang_compiler::units::rounded;
use gridlang_network::Bus;
use gridlang_runtime::outcome::{BusReason, Placement};
use gridlang_runtime::power_flow::BusState;
use itertools::Itertools;
use maud::{Markup, html};

use super::{Solution, framed};
use crate::figure::{Diagram, Layout, Paint, Spot, UnitMark, shade};
use crate::plan::placements;
use crate::setup::Sketch;
use crate::table::Cell;

/// The most room that a diagram takes, in pixels.
const WIDE: f64 = 1060.0;
const TALL: f64 = 960.0;
const MOST_BUSES_AT_HALF_WIDTH: usize = 30;
const SPARES_NOTE: &str = "Branches that are open both with and without the plan are not drawn.";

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
    let (network, buses) = (&Sketch::of(solution.problem), &solution.problem.network.buses);
    let mut units = unit_marks(network, &solution.outcome.point.placements, &solution.problem.devices);
    let open = match solution.after {
        Some(state) => &state.branches.iter().positions(|branch| branch.open).collect_vec(),
        None => &open_under(&units, &network.equipment.left_open),
    };
    let thinned = without_spares(network, open, &mut units);
    let (network, open) = thinned.as_ref().map_or((network, open), |(network, open)| (network, open));
    let (paints, paint_names) = paints(solution);
    let mut tips = buses.iter().enumerate().map(|(index, bus)| tip(solution, index, bus)).collect_vec();
    for unit in &units {
        if let Spot::Bus(bus) = unit.spot {
            tips[bus] += &format!("\n{}", unit.tip);
        }
    }
    let (layout, buses) = (&Layout::of(network, open), paints.into_iter().zip(tips).collect());
    let drawing = html! {
        (Diagram { network, layout, open, units, buses, paint_names }.draw("Network", WIDE, TALL))
        p.note.hint { "Hover over a bus for its figures. Drag to pan. Double-click, or hold Ctrl and scroll, to zoom." }
    };
    framed("Network", drawing, if thinned.is_some() { SPARES_NOTE } else { "" })
}

/// A plan of a saved run, which comes without its model and its state. A small network takes half the page's width.
pub(super) fn saved_plan(title: &str, network: &Sketch, layout: &Layout, placements: &[Placement]) -> Markup {
    let mut units = unit_marks(network, placements, &[]);
    let open = &open_under(&units, &network.equipment.left_open);
    let thinned = without_spares(network, open, &mut units);
    let (network, open) = thinned.as_ref().map_or((network, open), |(network, open)| (network, open));
    let note = if thinned.is_some() { SPARES_NOTE } else { "" };
    let buses = network.buses.iter().map(|number| (Paint::Class("plain"), format!("Bus {number}"))).collect();
    let diagram = Diagram { network, layout, open, units, buses, paint_names: Vec::new() };
    let is_wide = network.buses.len() > MOST_BUSES_AT_HALF_WIDTH;
    let drawing = if is_wide { diagram.draw(title, WIDE, TALL) } else { diagram.draw(title, WIDE / 2.0, TALL / 2.0) };
    html! { div.wide[is_wide] { (framed(title, drawing, note)) (super::units("", placements, &[])) } }
}

/// An expansion study has more circuits that are never built than real ones. Where such spares would hide the network,
/// this gives it and its open branches without them, and moves the units along.
fn without_spares(network: &Sketch, open: &[usize], units: &mut [UnitMark]) -> Option<(Sketch, Vec<usize>)> {
    let given: HashSet<&usize> = network.equipment.open.iter().collect();
    let has_unit = |branch: usize| units.iter().any(|unit| unit.spot == Spot::Branch(branch));
    let spares: HashSet<&usize> = open.iter().filter(|&branch| given.contains(branch) && !has_unit(*branch)).collect();
    let kept = (0..network.branches.len()).filter(|branch| !spares.contains(branch)).collect_vec();
    if 2 * spares.len() <= kept.len() {
        return None;
    }
    let moved = |branches: &[usize]| branches.iter().filter_map(|branch| kept.binary_search(branch).ok()).collect_vec();
    let mut rest =
        Sketch { branches: kept.iter().map(|&branch| network.branches[branch]).collect(), ..network.clone() };
    for branches in [&mut rest.equipment.transformers, &mut rest.equipment.open, &mut rest.equipment.left_open] {
        *branches = moved(branches);
    }
    for unit in units {
        if let Spot::Branch(branch) = &mut unit.spot {
            *branch = kept.partition_point(|other| other < branch);
        }
    }
    Some((rest, moved(open)))
}

/// With no state to tell, the library's two switching kinds are taken at their word.
fn open_under(units: &[UnitMark], before: &[usize]) -> Vec<usize> {
    let mut open = before.to_vec();
    for unit in units {
        match (unit.spot, unit.kind.as_str()) {
            (Spot::Branch(branch), "Switch") if !open.contains(&branch) => open.push(branch),
            (Spot::Branch(branch), "Line") => open.retain(|&other| other != branch),
            _ => {}
        }
    }
    open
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

fn unit_marks(network: &Sketch, units: &[Placement], declared: &[Device]) -> Vec<UnitMark> {
    let positions: HashMap<u32, usize> = network.buses.iter().copied().zip(0..).collect();
    let numbers = |ends: &[usize; 2]| ends.map(|bus| network.buses[bus]);
    let circuits = network.branches.iter().map(numbers).map(|[a, b]| (a.min(b), a.max(b))).zip(0..).into_group_map();
    let spot = |unit: &Placement| match unit.branch.as_deref() {
        Some(&[from, to, circuit]) => {
            // A circuit's number also counts those that are out of service.
            let parallel = circuits.get(&(from.min(to), from.max(to)))?;
            parallel.iter().take(circuit as usize).next_back().copied().map(Spot::Branch)
        }
        _ => positions.get(&unit.bus?).copied().map(Spot::Bus),
    };
    let details = placements(units, declared);
    let mark = |(unit, row): (&Placement, &Vec<Cell>)| {
        let figures = details.headings.iter().zip(row).skip(3).filter(|(_, cell)| **cell != Cell::Empty);
        let figures = figures.map(|(heading, cell)| format!("\n{heading}: {}", cell.as_str())).join("");
        let device = match unit.device.eq_ignore_ascii_case(&unit.kind) {
            true => unit.kind.clone(),
            false => format!("{} ({})", unit.device, unit.kind),
        };
        let tip = format!("{} at {}{figures}", unit.kind, unit.site_label());
        Some(UnitMark { spot: spot(unit)?, kind: unit.kind.clone(), device, site: unit.site(), tip })
    };
    units.iter().zip(&details.rows).filter_map(mark).collect()
}
