//! Which scenario each part of a model belongs to, for choosing each scenario's settings apart from the others.

use gridlang_compiler::problem::{Input, Node, NodeId, Problem};

/// The scenarios that a node reads, if it does not itself vary.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    None,
    Only(u32),
    Several,
}

pub(crate) struct Scopes {
    of_node: Vec<Scope>,
    /// Whether a scenario's own decisions meet those of the others in the objectives alone.
    pub are_apart: bool,
}

impl Scopes {
    pub(super) fn new(problem: &Problem) -> Option<Scopes> {
        let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|entry| entry.scenario);
        settings.chain(problem.vars.iter().map(|var| var.scenario)).flatten().next()?;
        let (graph, mut of_node) = (&problem.graph, Vec::<Scope>::new());
        for id in graph.ids() {
            of_node.push(match graph[id] {
                Node::At(scenario, _) => Scope::Only(scenario),
                Node::Input(Input::Var(var)) => problem.vars[var as usize].scenario.map_or(Scope::None, Scope::Only),
                Node::Previous(_) | Node::Peak(_) => Scope::Several,
                ref node => {
                    node.operands().fold(Scope::None, |scope, operand| match (scope, of_node[operand.index()]) {
                        (Scope::None, scope) | (scope, Scope::None) => scope,
                        (first, second) if first == second => first,
                        _ => Scope::Several,
                    })
                }
            });
        }
        let ties = |node: NodeId| match of_node[node.index()] {
            Scope::None => false,
            Scope::Only(_) => graph.varies(node),
            Scope::Several => true,
        };
        let effects = problem.effects().flat_map(|(_, effect)| effect.nodes());
        let mut tying =
            problem.constraints().map(|constraint| constraint.holds).chain(problem.state_nodes()).chain(effects);
        let are_apart = !tying.any(ties);
        Some(Scopes { of_node, are_apart })
    }

    pub fn of(&self, node: NodeId) -> Scope {
        self.of_node[node.index()]
    }
}
