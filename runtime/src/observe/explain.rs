//! Says why each bus is observable, or why not.

use gridlang_compiler::problem::Problem;
use serde::{Deserialize, Serialize};

use super::equations::EquationSource;
use super::rank::{Rank, measure_rank};
use super::{Contingency, Observer, Topology};
use crate::plan::Plan;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Explanation {
    /// In the network's order.
    pub buses: Vec<BusReason>,
    /// For the intact network. Absent where a branch has no impedance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<Rank>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct BusReason {
    pub bus: u32,
    /// Under all the model's rules, contingencies included.
    pub observable: bool,
    /// The bus of each PMU that sees it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub seen_by: Vec<u32>,
    /// What gives its voltage when no PMU sees it: `zero injection at bus 7`, or `the flow meter on 1--5`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub equation: Option<String>,
    /// Whether that equation has to be solved together with others.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub simultaneous: bool,
    /// For a bus that is observable only in the intact network, one event that blinds it: `the loss of the PMU at
    /// bus 2`, `the outage of branch 2--5`, or `the scenario storm`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_under: Option<String>,
}

pub(crate) fn explain(problem: &Problem, plan: &Plan) -> Explanation {
    let network = &problem.network;
    let mut observer = Observer::new(problem);
    observer.load(problem, plan);
    let mut failures = vec![None; network.buses.len()];
    observer.conclude(|scenario, unknown| unknown.iter().for_each(|&bus| _ = failures[bus].get_or_insert(scenario)));
    // The contingencies overwrote the record of which equation solved which bus.
    observer.conclude_intact();

    let site = |unit: usize| network.buses[observer.sights[observer.units[unit].start]].number;
    let reason = |(bus, failure): (usize, &Option<Contingency>)| {
        let is_inferred = observer.seen[bus] == 0 && observer.observable_intact[bus];
        let source = is_inferred.then(|| observer.equations.all[observer.inference.solved_by[bus]].source);
        BusReason {
            bus: network.buses[bus].number,
            observable: failure.is_none(),
            seen_by: Vec::new(),
            equation: source.map(|source| match source {
                EquationSource::ZeroInjection(bus) => format!("zero injection at bus {}", network[bus].number),
                EquationSource::FlowMeter(branch) => format!("the flow meter on {}", network.branch_label(branch)),
            }),
            simultaneous: is_inferred && observer.inference.together.contains(bus),
            lost_under: failure.and_then(|scenario| match scenario {
                Contingency::Intact => None,
                Contingency::Loss(unit) => Some(format!("the loss of the PMU at bus {}", site(unit))),
                Contingency::Outage(it) => Some(format!("the outage of branch {}", network.branch_label(it.branch))),
            }),
        }
    };
    let mut buses: Vec<_> = failures.iter().enumerate().map(reason).collect();
    for (unit, sights) in observer.units.iter().enumerate() {
        for &bus in &observer.sights[sights.clone()] {
            buses[bus].seen_by.push(site(unit));
        }
    }
    let (topologies, of_scenario) = Topology::distinct(problem);
    for (position, topology) in topologies.into_iter().enumerate().skip(1) {
        let (mut other, scenario) =
            (Observer::in_topology(problem, topology), of_scenario.iter().position(|&own| own == position));
        other.observe(problem, plan);
        for (reason, _) in
            buses.iter_mut().zip(other.observable(true)).filter(|(reason, sees)| reason.observable && !**sees)
        {
            (reason.observable, reason.lost_under) =
                (false, scenario.map(|own| format!("the scenario {}", problem.scenarios[own].name)));
        }
    }
    Explanation { buses, rank: measure_rank(network, &observer.equations, &observer.seen) }
}
