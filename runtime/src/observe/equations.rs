//! The equations that zero-injection buses and flow meters give, and what a branch outage does to them.

use std::sync::Arc;

use gridlang_compiler::problem::Problem;
use gridlang_network::{BranchId, BusId};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EquationSource {
    ZeroInjection(BusId),
    FlowMeter(BranchId),
}

pub(crate) struct Equation {
    pub source: EquationSource,
    pub buses: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outage {
    pub branch: BranchId,
    pub ends: [usize; 2],
    /// False where a parallel circuit remains.
    pub cuts_link: bool,
}

impl Outage {
    pub fn separates(&self, one: usize, other: usize) -> bool {
        self.cuts_link && (self.ends == [one, other] || self.ends == [other, one])
    }
}

impl Equation {
    /// Whether the equation still involves one of its buses during an outage.
    #[inline]
    pub fn keeps(&self, bus: usize, outage: Option<&Outage>) -> bool {
        let Some(outage) = outage else { return true };
        match self.source {
            EquationSource::FlowMeter(branch) => branch != outage.branch,
            // A bus that is left alone has no currents to balance.
            EquationSource::ZeroInjection(_) if self.buses.len() == 2 => {
                !outage.separates(self.buses[0], self.buses[1])
            }
            EquationSource::ZeroInjection(centre) => !outage.separates(centre.index(), bus),
        }
    }
}

/// Which branches are closed in a scenario. No decision changes that in a model that observes.
#[derive(Clone)]
pub(crate) struct Topology {
    /// For each branch.
    pub closed: Vec<bool>,
    /// The distinct neighbours of each bus, in ascending order.
    pub neighbours: Arc<Vec<Vec<BusId>>>,
}

impl Topology {
    /// Each that some scenario has, and for each scenario the position of its own.
    pub fn distinct(problem: &Problem) -> (Vec<Topology>, Vec<usize>) {
        let (mut topologies, mut known, mut of_scenario) = (Vec::new(), FxHashMap::default(), Vec::new());
        for scenario in 0..problem.scenarios.len() as u32 {
            let position = *known.entry(problem.switched_branches(scenario)).or_insert(topologies.len());
            if position == topologies.len() {
                topologies.push(Topology::of_scenario(problem, scenario));
            }
            of_scenario.push(position);
        }
        (topologies, of_scenario)
    }

    pub fn of_scenario(problem: &Problem, scenario: u32) -> Topology {
        let (network, switched) = (&problem.network, problem.switched_branches(scenario));
        let mut closed: Vec<bool> = network.branches.iter().map(|branch| branch.in_service).collect();
        if switched.is_empty() {
            return Topology { closed, neighbours: problem.neighbours.clone() };
        }
        for (branch, is_closed) in switched {
            closed[branch.index()] = is_closed;
        }
        let mut neighbours = vec![Vec::new(); network.buses.len()];
        for (branch, _) in
            network.branches.iter().zip(&closed).filter(|(branch, closed)| **closed && branch.from != branch.to)
        {
            neighbours[branch.from.index()].push(branch.to);
            neighbours[branch.to.index()].push(branch.from);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        Topology { closed, neighbours: Arc::new(neighbours) }
    }
}

pub(crate) struct Equations {
    pub topology: Topology,
    pub all: Vec<Equation>,
    /// The equations that involve each bus.
    pub of_bus: Vec<Vec<usize>>,
    pub simultaneous: bool,
    /// The outages that the model must survive and that change anything.
    pub outages: Vec<Outage>,
}

impl Equations {
    /// Those of the first scenario.
    pub fn new(problem: &Problem) -> Equations {
        Equations::in_topology(problem, Topology::of_scenario(problem, 0))
    }

    pub fn in_topology(problem: &Problem, topology: Topology) -> Equations {
        let (rules, network) = (&problem.observability, &problem.network);
        let balances = rules.zero_injection.iter().map(|&bus| Equation {
            source: EquationSource::ZeroInjection(bus),
            buses: [bus].iter().chain(&topology.neighbours[bus.index()]).map(|bus| bus.index()).collect(),
        });
        let ends = |branch: BranchId| [network[branch].from.index(), network[branch].to.index()];
        let meters = rules
            .flow_meters
            .iter()
            .filter(|id| topology.closed[id.index()])
            .map(|&id| Equation { source: EquationSource::FlowMeter(id), buses: ends(id).to_vec() });
        let all: Vec<_> =
            balances.chain(meters).filter(|it| it.buses.len() > 1 && it.buses[0] != it.buses[1]).collect();
        let mut of_bus = vec![Vec::new(); network.buses.len()];
        for (at, equation) in all.iter().enumerate() {
            for &bus in &equation.buses {
                of_bus[bus].push(at);
            }
        }

        let branches = (0..if rules.branch_outage { network.branches.len() as u32 } else { 0 })
            .map(BranchId)
            .filter(|id| topology.closed[id.index()]);
        let link = |branch| [ends(branch)[0].min(ends(branch)[1]), ends(branch)[0].max(ends(branch)[1])];
        let mut circuits = FxHashMap::<_, u32>::default();
        for branch in branches.clone() {
            *circuits.entry(link(branch)).or_default() += 1;
        }
        let outages = branches
            .map(|branch| Outage { branch, ends: ends(branch), cuts_link: circuits[&link(branch)] == 1 })
            .filter(|it| it.ends[0] != it.ends[1] && (it.cuts_link || rules.flow_meters.contains(&it.branch)))
            .collect();
        Equations { topology, all, of_bus, simultaneous: rules.simultaneous, outages }
    }
}
