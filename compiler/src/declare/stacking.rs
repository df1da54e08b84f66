//! How many PMUs with `channels` one bus may need to hold. A search needs a finite number, and too few would lose plans.

use crate::problem::{Binary, Input, Node, Problem, Slot, channel_capacity};

/// No model is given more units at one bus than this, unless seeing its neighbours takes more.
pub(super) const MOST_STACKED: u32 = 64;

/// Sets each such device's `stacking`, and cuts its `count` to what its sites then take.
pub(super) fn settle(problem: &mut Problem) {
    let Some(demand) = problem.devices.iter().any(|device| device.channels.is_some()).then(|| demand(problem)) else {
        return;
    };
    for index in 0..problem.devices.len() {
        let device = &problem.devices[index];
        let Some(channels) = device.channels else { continue };
        let degrees =
            || device.sites.iter().filter_map(|site| site.bus()).map(|bus| problem.neighbours[bus.index()].len());
        let most: f64 = degrees().map(|degree| f64::from(channel_capacity(channels, degree).max(MOST_STACKED))).sum();
        let wanted = match demand {
            // Where more units can be better, only a limit on their number keeps them from all standing at one bus.
            Some(_) if device.count.max < most => device.count.max,
            Some(demand) => demand.max(device.count.min),
            None => (device.count.min / device.sites.len().max(1) as f64).ceil(),
        };
        let slots = (0..device.sites.len() as u32).map(|site| Slot { device: index as u32, site });
        problem.devices[index].stacking = (wanted as u32).min(MOST_STACKED);
        let room: f64 = slots.map(|slot| f64::from(problem.capacity(slot))).sum();
        let count = &mut problem.devices[index].count;
        let step = count.step.unwrap_or(1.0);
        count.max = count.min + ((count.max.min(room) - count.min) / step).floor() * step;
    }
}

/// The largest small number that the model compares anything with, if it can tell how many units stand at a bus.
fn demand(problem: &Problem) -> Option<f64> {
    let graph = &problem.graph;
    let scored = graph.reachable(problem.scored_nodes());
    let asked = |&id| match graph[id] {
        Node::Binary(Binary::AtMost, low, high) => {
            graph.as_constant(low).or(graph.as_constant(high).map(|limit| limit + 1.0))
        }
        Node::Binary(Binary::Less | Binary::Equal, a, b) => {
            graph.as_constant(a).or(graph.as_constant(b)).map(|limit| limit + 1.0)
        }
        _ => None,
    };
    let demand =
        scored.iter().filter_map(asked).filter(|&units| units <= f64::from(MOST_STACKED)).fold(0.0, f64::max).ceil();
    let counts_units =
        scored.iter().any(|&id| matches!(graph[id], Node::Input(Input::Seen(_) | Input::Redundancy | Input::Units(_))));
    (counts_units || demand > 0.0).then_some(demand)
}
