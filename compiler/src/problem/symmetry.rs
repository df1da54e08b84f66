//! Parallel branches that a model cannot tell apart, so that a proof need try only one order of them.

use std::collections::BTreeMap;

use gridlang_network::{Branch, BranchId, Field};
use rustc_hash::FxHashSet;

use super::{Change, Element, Graph, Input, Node, NodeId, Problem, Site, Slot, State, Unrolled};

/// The number of pairs, times the size of the model, after which no more are tried.
const WORK: usize = 20_000_000;

/// An exchange of two branches, with the scenarios and the `var`s that go with them. Twice done, it undoes itself.
struct Swap<'a> {
    problem: &'a Problem,
    branches: [BranchId; 2],
    scenarios: Vec<u32>,
    vars: Vec<u32>,
}

impl Problem {
    /// Pairs of decisions of which the first may be taken to be at least the second, all at once, under DC equations.
    /// Each is for two branches whose exchange leaves every objective, constraint and state as it was.
    pub fn ordered_decisions(&self, unrolled: &Unrolled) -> Vec<[Input; 2]> {
        if self.devices.iter().any(|device| device.observes) {
            return Vec::new();
        }
        let mut corridors: BTreeMap<_, Vec<BranchId>> = BTreeMap::new();
        for id in self.network.branch_ids().filter(|&id| self.decision_at(id).is_some()) {
            let Branch { from, to, x, ratio, shift, rating, angle_range, in_service, .. } = self.network[id];
            let figures = [x, ratio.unwrap_or(1.0), shift, rating, angle_range.min, angle_range.max].map(f64::to_bits);
            corridors.entry((from, to, in_service, figures)).or_default().push(id);
        }
        let fields: usize = unrolled.states.iter().map(|state| state.fields.len() + state.sources.len()).sum();
        let pairs = corridors.values().flat_map(|branches| branches.windows(2));
        let (mut graph, mut ordered) = (None, Vec::new());
        for pair in pairs.take(WORK / (unrolled.problem.graph.ids().len() + fields)) {
            let (Some(swap), Some(first)) = (Swap::new(self, [pair[0], pair[1]]), self.decision_at(pair[0])) else {
                continue;
            };
            let graph = graph.get_or_insert_with(|| unrolled.problem.graph.clone());
            if self.decision_at(pair[1]) == Some(swap.input(first)) && swap.preserves(unrolled, graph) {
                ordered.push([first, swap.input(first)]);
            }
        }
        ordered
    }

    /// The first decision that is about a branch, and is the same in every scenario.
    fn decision_at(&self, branch: BranchId) -> Option<Input> {
        let mut placed = (0..).zip(&self.devices).filter(|(_, device)| device.count.max > 0.0);
        let unit = placed.find_map(|(device, _)| self.slot_at(device, branch)).map(Input::Units);
        let is_own = |var: &super::Var| var.at == Some(Element::Branch(branch)) && var.scenario.is_none();
        unit.or_else(|| self.vars.iter().position(is_own).map(|var| Input::Var(var as u32)))
    }

    fn slot_at(&self, device: u32, branch: BranchId) -> Option<Slot> {
        let site = self.devices[device as usize].sites.binary_search(&Site::Branch(branch)).ok()?;
        Some(Slot { device, site: site as u32 })
    }
}

impl<'a> Swap<'a> {
    /// `None` where one branch has a site, a scenario or a `var` that the other lacks.
    fn new(problem: &'a Problem, branches: [BranchId; 2]) -> Option<Self> {
        let has_both_or_neither =
            |device| problem.slot_at(device, branches[0]).is_some() == problem.slot_at(device, branches[1]).is_some();
        if !(0..problem.devices.len() as u32).all(has_both_or_neither) {
            return None;
        }
        let identity = |count: usize| (0..count as u32).collect();
        let mut swap = Swap {
            problem,
            branches,
            scenarios: identity(problem.scenarios.len()),
            vars: identity(problem.vars.len()),
        };
        swap.match_scenarios()?;
        swap.match_vars()?;
        Some(swap)
    }

    fn match_scenarios(&mut self) -> Option<()> {
        let all = &self.problem.scenarios;
        let names_one = |&at: &usize| all[at].changes.iter().any(|change| self.field(change.field) != change.field);
        let mut waiting: Vec<usize> = (0..all.len()).filter(names_one).collect();
        while let Some(&own) = waiting.first() {
            let swapped: FxHashSet<Change> =
                all[own].changes.iter().map(|change| Change { field: self.field(change.field), ..*change }).collect();
            let other = *waiting.iter().find(|&&other| swapped == all[other].changes.iter().copied().collect())?;
            self.scenarios.swap(own, other);
            waiting.retain(|&scenario| scenario != own && scenario != other);
        }
        Some(())
    }

    fn match_vars(&mut self) -> Option<()> {
        let all = &self.problem.vars;
        let [own, other] = self.branches.map(|branch| {
            (0..all.len()).filter(|&var| all[var].at == Some(Element::Branch(branch))).collect::<Vec<_>>()
        });
        for (&own, &other) in own.iter().zip(&other) {
            self.vars.swap(own, other);
        }
        // The entries of a `var` that is chosen per scenario follow each other.
        for (var, declared) in self.vars.iter_mut().zip(all) {
            if let Some(scenario) = declared.scenario {
                *var = (*var + self.scenarios[scenario as usize]).checked_sub(scenario)?;
            }
        }
        let is_matched = |(own, &other): (usize, &u32)| {
            self.vars.get(other as usize) == Some(&(own as u32)) && all[own].domain() == all[other as usize].domain()
        };
        self.vars.iter().enumerate().all(is_matched).then_some(())
    }

    fn branch(&self, branch: BranchId) -> BranchId {
        self.branches.iter().position(|&own| own == branch).map_or(branch, |side| self.branches[1 - side])
    }

    fn field(&self, field: Field) -> Field {
        if let Field::Branch(branch, figure) = field { Field::Branch(self.branch(branch), figure) } else { field }
    }

    fn slot(&self, slot: Slot) -> Slot {
        match self.problem.site(slot) {
            Site::Branch(branch) if self.branches.contains(&branch) => {
                self.problem.slot_at(slot.device, self.branch(branch)).unwrap_or(slot)
            }
            _ => slot,
        }
    }

    fn input(&self, input: Input) -> Input {
        match input {
            Input::Var(var) => Input::Var(self.vars[var as usize]),
            Input::Units(slot) => Input::Units(self.slot(slot)),
            Input::Setting(slot, index) => Input::Setting(self.slot(slot), index),
            Input::ScenarioSetting(slot, index) => Input::ScenarioSetting(self.slot(slot), index),
            Input::Duty(slot, of) => Input::Duty(self.slot(slot), of),
            Input::BranchP(branch, end) => Input::BranchP(self.branch(branch), end),
            other => other,
        }
    }

    /// Each node after the exchange. A graph shares equal nodes, so equal ids show equal expressions.
    fn images(&self, old: &Graph, graph: &mut Graph) -> Vec<NodeId> {
        let mut images: Vec<NodeId> = Vec::with_capacity(old.ids().len());
        for id in old.ids() {
            images.push(match old[id] {
                Node::Input(input) => graph.input(self.input(input)),
                Node::At(scenario, inner) => graph.at(self.scenarios[scenario as usize], images[inner.index()]),
                ref node if node.operands().all(|operand| images[operand.index()] == operand) => id,
                ref node => graph.rebuild(node, |_, operand| images[operand.index()]),
            });
        }
        images
    }

    fn preserves(&self, unrolled: &Unrolled, graph: &mut Graph) -> bool {
        let flat = &unrolled.problem;
        let images = self.images(&flat.graph, graph);
        let constraints: FxHashSet<NodeId> = flat.constraints().map(|constraint| constraint.holds).collect();
        let image_state = |scenario: usize| &unrolled.states[self.scenarios[scenario] as usize];
        flat.objectives.iter().all(|objective| images[objective.node.index()] == objective.node)
            && constraints.iter().all(|holds| constraints.contains(&images[holds.index()]))
            && unrolled.states.iter().enumerate().all(|(at, state)| self.maps(state, image_state(at), &images))
    }

    fn maps(&self, own: &State, other: &State, images: &[NodeId]) -> bool {
        let image = |node: NodeId| images[node.index()];
        let has_source = |&(slot, source): &(Slot, super::SeriesSource)| {
            let found = other.sources.binary_search_by_key(&self.slot(slot), |&(slot, _)| slot);
            found.is_ok_and(|at| {
                let twin = other.sources[at].1;
                [source.shift, source.leakage].map(image) == [twin.shift, twin.leakage]
            })
        };
        [own.load_factor, own.generation_factor].map(image) == [other.load_factor, other.generation_factor]
            && own.fields.iter().all(|(&field, &node)| other.fields.get(&self.field(field)) == Some(&image(node)))
            && own.sources.iter().all(has_source)
    }
}

#[cfg(test)]
mod tests {
    use crate::compile_text;

    fn pairs(rest: &str) -> usize {
        let text = format!(
            "bus 1, 2\ngenerator at 1\nbranch 1--2, 1--2, 1--2 {{ x = 0.1 pu, in_service = false }}
            operation optimal {{ equations = dc }}\n{rest}"
        );
        let problem = compile_text(&text).unwrap();
        problem.ordered_decisions(&problem.unrolled()).len()
    }

    #[test]
    fn only_circuits_that_the_model_treats_alike_are_ordered() {
        let lines = "device built: Line at open_branches { cost = 1 USD }\nminimize cost(built)\n";
        let outages = "scenario outage[l in open_branches] { l.in_service = false }\n";
        assert_eq!(pairs(lines), 2);
        assert_eq!(pairs(&format!("{lines}{outages}require l.flow <= 9 MW for l in open_branches")), 2);
        assert_eq!(pairs(&format!("{lines}require l.flow <= 9 MW for l in open_branches where l == 1--2:3")), 1);
        assert_eq!(
            pairs(&format!("{lines}scenario a\nscenario b {{ l.x *= 2 for l in open_branches where l == 1--2:2 }}")),
            0
        );
        assert_eq!(
            pairs(
                "device built: Line at open_branches { cost = if site == 1--2:1 then 2 USD else 1 USD }\nminimize cost(built)"
            ),
            1
        );
    }
}
