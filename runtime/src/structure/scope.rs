//! Which scenario each part of a model belongs to, for choosing each scenario's settings apart from the others.

use gridlang_compiler::problem::{Input, Node, NodeId, Problem};

/// The scenarios that a node reads, if it does not itself vary.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ScenarioScope {
    None,
    Only(u32),
    Several,
}

pub(crate) struct Scopes {
    of_node: Vec<ScenarioScope>,
    /// Whether a scenario's own decisions meet those of the others in the objectives alone.
    pub are_apart: bool,
}

impl Scopes {
    pub(super) fn new(problem: &Problem) -> Option<Scopes> {
        let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|entry| entry.scenario);
        settings.chain(problem.vars.iter().map(|var| var.scenario)).flatten().next()?;
        let (graph, mut of_node) = (&problem.graph, Vec::<ScenarioScope>::new());
        for id in graph.ids() {
            of_node.push(match graph[id] {
                Node::At(scenario, _) => ScenarioScope::Only(scenario),
                Node::Input(Input::Var(var)) => {
                    problem.vars[var as usize].scenario.map_or(ScenarioScope::None, ScenarioScope::Only)
                }
                Node::Previous(_) | Node::Peak(_) => ScenarioScope::Several,
                ref node => node.operands().fold(ScenarioScope::None, |scope, operand| {
                    match (scope, of_node[operand.index()]) {
                        (ScenarioScope::None, scope) | (scope, ScenarioScope::None) => scope,
                        (first, second) if first == second => first,
                        _ => ScenarioScope::Several,
                    }
                }),
            });
        }
        let ties = |node: NodeId| match of_node[node.index()] {
            ScenarioScope::None => false,
            ScenarioScope::Only(_) => graph.varies(node),
            ScenarioScope::Several => true,
        };
        let effects = problem.effects().flat_map(|(_, effect)| effect.nodes());
        let mut tying =
            problem.constraints().map(|constraint| constraint.holds).chain(problem.state_nodes()).chain(effects);
        let are_apart = !tying.any(ties);
        Some(Scopes { of_node, are_apart })
    }

    pub fn of(&self, node: NodeId) -> ScenarioScope {
        self.of_node[node.index()]
    }
}
