//! The distinct topologies that a model's scenarios have. A *spot* is one bus in one of them.

use gridlang_compiler::problem::{Fold, Graph, Input, Node, NodeId, Problem};
use gridlang_network::BusId;

use crate::observe::{Equations, Topology};

pub(crate) struct Views {
    pub equations: Vec<Equations>,
    of_scenario: Vec<usize>,
    pub buses: usize,
}

impl Views {
    pub fn new(problem: &Problem) -> Views {
        let (topologies, of_scenario) = match problem.devices.iter().any(|device| device.observes) {
            true => Topology::distinct(problem),
            false => (vec![Topology::of_scenario(problem, 0)], vec![0; problem.scenarios.len()]),
        };
        let equations = topologies.into_iter().map(|topology| Equations::in_topology(problem, topology)).collect();
        Views { equations, of_scenario, buses: problem.network.buses.len() }
    }

    pub fn spot_count(&self) -> usize {
        self.equations.len() * self.buses
    }

    pub fn spot(&self, bus: BusId, scenario: u32) -> usize {
        self.of_scenario[scenario as usize] * self.buses + bus.index()
    }

    /// A spot's bus, and the equations of its topology.
    pub fn locate(&self, spot: usize) -> (usize, &Equations) {
        (spot % self.buses, &self.equations[spot / self.buses])
    }

    /// Whether a PMU at a bus can see a spot.
    pub fn reaches(&self, from: usize, spot: usize) -> bool {
        let (bus, equations) = self.locate(spot);
        from == bus || equations.topology.neighbours[bus].contains(&BusId(from as u32))
    }

    /// The buses that neighbour one in some topology, in order.
    pub fn neighbours(&self, bus: usize) -> Vec<BusId> {
        let first = &self.equations[0].topology.neighbours[bus];
        let others = self.equations[1..].iter().flat_map(|equations| &equations.topology.neighbours[bus]);
        let mut all: Vec<BusId> = first.iter().chain(others.filter(|other| !first.contains(other))).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}

/// The buses that a constraint needs observable outright, each with its scenario.
pub(crate) fn required_by<'a>(graph: &'a Graph, holds: &'a NodeId) -> impl Iterator<Item = (BusId, u32)> + 'a {
    let terms = if let Node::Fold(Fold::All, terms) = &graph[*holds] { terms } else { std::slice::from_ref(holds) };
    terms.iter().filter_map(|&term| match graph.as_input(term)? {
        (Input::Observable(bus), scenario) => Some((bus, scenario)),
        _ => None,
    })
}
