//! Changes to the network: the one mechanism behind an outage, a tap and a capacitor.

use gridlang_network::{BranchId, Field};

use super::{NodeId, Problem, Slot, UnitEffect};

/// In the order in which they apply. The two factors come with `Multiply`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Operator {
    /// The operation's come first, then the units', then the scenario's, and the last wins.
    Set,
    Multiply,
    Add,
}

impl Operator {
    #[inline]
    pub fn apply(self, so_far: f64, value: f64) -> f64 {
        match self {
            Operator::Set => value,
            Operator::Multiply => so_far * value,
            Operator::Add => so_far + value,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Change {
    pub field: Field,
    pub operator: Operator,
    pub value: NodeId,
    /// The condition on which it applies, if a `where` leaves that open.
    pub when: Option<NodeId>,
}

impl Change {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        [self.value].into_iter().chain(self.when)
    }

    pub(super) fn roots_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        [&mut self.value].into_iter().chain(&mut self.when)
    }
}

impl Problem {
    /// What a unit would do at each slot, in their order.
    pub fn effects(&self) -> impl Iterator<Item = (Slot, &UnitEffect)> {
        (0..).zip(&self.devices).flat_map(|(device, declared)| {
            (0..).zip(&declared.effects).map(move |(site, effect)| (Slot { device, site }, effect))
        })
    }

    /// Every change that a unit would make, at any site.
    pub fn unit_changes(&self) -> impl Iterator<Item = &Change> {
        self.effects().flat_map(|(_, effect)| &effect.changes)
    }

    /// Those of the operation, the units and the scenarios.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        let of_scenarios = self.scenarios.iter().flat_map(|scenario| &scenario.changes);
        self.operation.changes.iter().chain(self.unit_changes()).chain(of_scenarios)
    }

    /// The nodes that say what the network is like in each scenario, apart from its units.
    pub fn state_nodes(&self) -> impl Iterator<Item = NodeId> {
        let factors = self.scenarios.iter().flat_map(|scenario| [scenario.load_factor, scenario.generation_factor]);
        let changes = self.scenarios.iter().flat_map(|scenario| &scenario.changes).chain(&self.operation.changes);
        factors.chain(changes.flat_map(Change::nodes))
    }

    /// Whether some scenario's branches may be other than the given ones.
    pub fn switches_branches(&self) -> bool {
        self.changes().any(|change| change.field.switched_branch().is_some())
    }

    /// Whether a plan can open or close a branch.
    pub fn decisions_switch_branches(&self) -> bool {
        let switches = |change: &&Change| change.field.switched_branch().is_some();
        self.unit_changes().any(|change| switches(&change))
            || self.changes().filter(switches).flat_map(Change::nodes).any(|node| !self.graph.is_given(node))
    }

    /// Each branch whose state in a scenario may differ from the given one, with whether some plan has it closed.
    /// Where no decision switches branches, that is its state.
    pub fn switched_branches(&self, scenario: u32) -> Vec<(BranchId, bool)> {
        let of_operation = self.operation.changes.iter().map(|change| (change, true));
        let of_units = self.unit_changes().map(|change| (change, false));
        let own = self.scenarios[scenario as usize].changes.iter().map(|change| (change, true));
        let mut states = std::collections::BTreeMap::new();
        for (change, is_certain) in of_operation.chain(of_units).chain(own) {
            let Some(branch) = change.field.switched_branch() else { continue };
            let applies = change.when.map_or(Some(1.0), |when| self.given_value(when, scenario));
            let may_close = self.given_value(change.value, scenario) != Some(0.0);
            let state = states.entry(branch).or_insert(self.network[branch].in_service);
            match applies {
                Some(0.0) => {}
                Some(_) if is_certain => *state = may_close,
                _ => *state |= may_close,
            }
        }
        states.into_iter().filter(|&(branch, closed)| closed != self.network[branch].in_service).collect()
    }
}
