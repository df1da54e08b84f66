//! The extremes of a plan's states, and the limits of the network that they pass.

use std::collections::BTreeMap;

use gridlang_network::{BranchField, Field};

use super::with_states;
use crate::evaluate::{Solution, each_broken_limit};
use crate::plan::Plan;
use crate::study::Study;

/// Each figure is the worst over the scenarios.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// In MW. DC equations have none, and no voltages.
    pub losses: Option<Extreme>,
    pub lowest_voltage: Option<Extreme>,
    pub highest_voltage: Option<Extreme>,
    /// As a share of the rating.
    pub highest_loading: Option<Extreme>,
    /// Each by the field that holds the limit.
    pub breaches: BTreeMap<Field, Breach>,
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Extreme {
    pub value: f64,
    /// A position among the buses or the branches.
    pub element: usize,
    pub scenario: usize,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Breach {
    /// In pu or radians.
    pub excess: f64,
    pub sentence: String,
    pub scenario: usize,
}

impl Survey {
    pub(super) fn of(study: &Study, plan: &Plan) -> Result<Survey, String> {
        let (problem, mut survey, mut failure) = (&study.problem, Survey::default(), None);
        with_states(study, plan, &study.prepared.all_states, &mut |scenario, state| match state {
            Ok(solved) => survey.add(study, scenario, &solved.solution),
            Err(why) if problem.scenarios.len() == 1 => failure = Some(why),
            Err(why) => _ = failure.get_or_insert_with(|| format!("In `{}`: {why}", problem.scenarios[scenario].name)),
        });
        failure.map_or(Ok(survey), Err)
    }

    fn add(&mut self, study: &Study, scenario: usize, solution: &Solution) {
        let network = &study.problem.network;
        let keep = |worst: &mut Option<Extreme>, sign: f64, element: usize, value: f64| {
            if worst.is_none_or(|worst| sign * value > sign * worst.value) {
                *worst = Some(Extreme { value, element, scenario });
            }
        };
        if solution.ac().is_some() {
            keep(&mut self.losses, 1.0, 0, solution.losses());
            for bus in network.bus_ids().filter(|&bus| !network[bus].star_point) {
                keep(&mut self.lowest_voltage, -1.0, bus.index(), solution.voltage(bus));
                keep(&mut self.highest_voltage, 1.0, bus.index(), solution.voltage(bus));
            }
        }
        for id in network.branch_ids() {
            let rating = solution.patch().value(network, Field::Branch(id, BranchField::Rating));
            if rating > 0.0 {
                let [from, to] = solution.branch(id).map(|end| end.p.hypot(end.q));
                keep(&mut self.highest_loading, 1.0, id.index(), from.max(to) / rating);
            }
        }
        each_broken_limit(network, solution, &mut |limit, excess, sentence| {
            if self.breaches.get(&limit).is_none_or(|known| excess > known.excess) {
                self.breaches.insert(limit, Breach { excess, sentence: sentence(), scenario });
            }
        });
    }
}
