//! The energy that units hold, from one scenario to the next.

use gridlang_compiler::units::quantity;
use gridlang_runtime::outcome::ScenarioPoint;
use itertools::Itertools;
use maud::Markup;

use super::{Solution, chart};
use crate::figure::{Axis, Chart};
use crate::plan::setting_unit;

/// With more scenarios, a line has no dots.
const MOST_DOTS: usize = 200;
const ENERGY: &str = "MWh";

/// A line for each energy that a unit has chosen per scenario, whatever its kind calls that.
pub(super) fn state_of_charge(solution: &Solution) -> Option<Markup> {
    let (problem, points) = (solution.problem, &solution.outcome.point.scenarios);
    let mut lines = Vec::new();
    for (position, unit) in points.first().filter(|_| points.len() > 1)?.settings.iter().enumerate() {
        for name in unit.settings.keys().filter(|name| setting_unit(&problem.devices, unit, name) == ENERGY) {
            let level = |point: &ScenarioPoint| point.settings.get(position)?.settings.get(name)?.as_f64();
            let levels: Vec<f64> = points.iter().map(level).collect::<Option<_>>()?;
            lines.push((format!("{} at {}: {name}", unit.device, unit.site_label()), levels));
        }
    }
    let y = Axis::linear(&format!("energy ({ENERGY})"), lines.iter().flat_map(|line| &line.1).copied().chain([0.0]));
    let x = Axis::of_names("scenario", points.iter().map(|point| point.name.clone()).collect(), 12);
    let mut plot = Chart::new(x, y).wide();
    // A family ends where the next scenario does not follow on from it.
    let positions = (0..points.len()).collect_vec();
    let follows = |&a: &usize, &b: &usize| problem.scenarios.get(b).is_some_and(|own| own.previous as usize == a);
    for (series, (name, levels)) in lines.iter().enumerate() {
        for family in positions.chunk_by(follows) {
            plot.line(series, family.iter().map(|&at| (at as f64, levels[at])));
        }
        for (at, point) in points.iter().enumerate().filter(|_| points.len() <= MOST_DOTS) {
            plot.dot(
                series,
                (at as f64, levels[at]),
                &format!("{}\n{name} {}", point.name, quantity(levels[at], ENERGY)),
            );
        }
        plot.name_dot(series, name);
    }
    (!lines.is_empty()).then(|| chart("State of charge", plot, "Each figure is for the end of its scenario."))
}
