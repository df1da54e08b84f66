//! How each `require` fares: where it is broken, and where it holds by the least.

use gridlang_compiler::problem::{Binary, Constraint, Fold, Graph, Node, NodeId, Problem};

use crate::evaluate::Pass;
use crate::outcome::{Margin, RequirementCheck};

/// A constraint's position, the scenario if it varies, and the room in it.
type Reading = (usize, Option<u32>, Option<f64>);

#[derive(Clone, Default)]
struct Tally {
    checked: usize,
    broken: Vec<Reading>,
    tightest: Option<Reading>,
}

pub(super) struct Margins<'a> {
    problem: &'a Problem,
    /// One for each requirement.
    tallies: Vec<Tally>,
}

impl<'a> Margins<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Margins { problem, tallies: vec![Tally::default(); problem.requirements.len()] }
    }

    pub fn read(&mut self, pass: &Pass) {
        let (problem, values) = (self.problem, &pass.run.values);
        for (requirement, tally) in problem.requirements.iter().zip(&mut self.tallies) {
            for (index, &Constraint { holds, .. }) in requirement.constraints.iter().enumerate() {
                if !pass.shows(problem, holds) {
                    continue;
                }
                let room = margin(&problem.graph, values, holds, 0).and_then(super::finite);
                let reading = (index, pass.scenario.filter(|_| problem.varies(holds)), room);
                tally.checked += 1;
                if values[holds.index()] != 1.0 {
                    tally.broken.push(reading);
                } else if room.is_some() && tally.tightest.is_none_or(|(.., least)| room < least) {
                    tally.tightest = Some(reading);
                }
            }
        }
    }

    pub fn finish(self) -> Vec<RequirementCheck> {
        let (problem, mut checks) = (self.problem, Vec::new());
        for (requirement, mut tally) in problem.requirements.iter().zip(self.tallies) {
            let describe = |(index, scenario, margin): Reading| {
                let at: Vec<String> =
                    requirement.constraints[index].at.iter().map(|&element| problem.element_label(element)).collect();
                Margin {
                    at: at.join(", "),
                    margin,
                    scenario: scenario.map(|scenario| problem.scenarios[scenario as usize].name.clone()),
                }
            };
            tally.broken.sort_by_key(|&(index, scenario, _)| (scenario, index));
            checks.push(RequirementCheck {
                name: requirement.name.clone(),
                unit: requirement.unit.clone(),
                checked: tally.checked,
                broken: tally.broken.into_iter().map(describe).collect(),
                tightest: tally
                    .tightest
                    .map(|(index, scenario, room)| describe((index, scenario, room.map(|room| room.max(0.0))))),
            });
        }
        checks
    }
}

/// The room left in a comparison, or in the tightest of a chain.
fn margin(graph: &Graph, values: &[f64], id: NodeId, depth: u32) -> Option<f64> {
    let value = |id: &NodeId| values[id.index()];
    match &graph[id] {
        _ if depth > 8 || graph.as_installed(id).is_some() => None,
        Node::Binary(Binary::Less | Binary::AtMost, low, high) => Some(value(high) - value(low)),
        Node::Binary(Binary::Equal, a, b) => Some(-(value(a) - value(b)).abs()),
        Node::Fold(Fold::All, terms) => {
            let margins = terms.iter().map(|&term| margin(graph, values, term, depth + 1));
            margins.collect::<Option<Vec<_>>>()?.into_iter().reduce(f64::min)
        }
        Node::If(condition, then, otherwise) => {
            margin(graph, values, if value(condition) == 1.0 { *then } else { *otherwise }, depth + 1)
        }
        _ => None,
    }
}
