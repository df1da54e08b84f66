//! What follows from the connections alone.

use std::collections::HashMap;

use crate::{BranchId, BusId, Network};

impl Network {
    /// The network without its out-of-service elements, and without those at out-of-service buses.
    pub fn in_service(&self) -> Network {
        let mut kept = Network { base_mva: self.base_mva, ..Network::default() };
        let mut new_ids = vec![None; self.buses.len()];
        for (bus, new_id) in self.buses.iter().zip(&mut new_ids).filter(|(bus, _)| bus.in_service) {
            *new_id = Some(BusId(kept.buses.len() as u32));
            kept.buses.push(bus.clone());
        }
        for branch in self.branches.iter().filter(|branch| branch.in_service) {
            if let (Some(from), Some(to)) = (new_ids[branch.from.index()], new_ids[branch.to.index()]) {
                kept.branches.push(crate::Branch { from, to, ..branch.clone() });
            }
        }
        for generator in self.generators.iter().filter(|generator| generator.in_service) {
            if let Some(bus) = new_ids[generator.bus.index()] {
                kept.generators.push(crate::Generator { bus, ..generator.clone() });
            }
        }
        kept
    }

    /// The distinct neighbours of each bus, in ascending order.
    pub fn neighbours(&self) -> Vec<Vec<BusId>> {
        let mut neighbours = vec![Vec::new(); self.buses.len()];
        for branch in self.branches.iter().filter(|branch| branch.from != branch.to) {
            neighbours[branch.from.index()].push(branch.to);
            neighbours[branch.to.index()].push(branch.from);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        neighbours
    }

    /// Sets each branch's `circuit` from the order of the branches.
    pub fn number_circuits(&mut self) {
        let mut counts = HashMap::with_capacity(self.branches.len());
        for branch in &mut self.branches {
            let count = counts.entry((branch.from.min(branch.to), branch.from.max(branch.to))).or_insert(0);
            *count += 1;
            branch.circuit = *count;
        }
    }

    /// A branch as a model writes it: `2--5`, or `42--49:2` for a later circuit.
    pub fn branch_label(&self, id: BranchId) -> String {
        let branch = &self[id];
        let ends = format!("{}--{}", self[branch.from].number, self[branch.to].number);
        if branch.circuit > 1 { format!("{ends}:{}", branch.circuit) } else { ends }
    }
}
