//! What follows from the connections alone.

use std::collections::HashMap;

use crate::{Branch, BranchId, BusId, Network};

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
                kept.branches.push(Branch { from, to, ..branch.clone() });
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

    /// By [`BranchId`], whether it is in service and losing it splits its island. A parallel circuit does not.
    pub fn bridges(&self) -> Vec<bool> {
        let mut links = vec![Vec::new(); self.buses.len()];
        for (id, branch) in self.branches.iter().enumerate().filter(|(_, branch)| self.is_live(branch)) {
            links[branch.from.index()].push((branch.to.index(), id));
            links[branch.to.index()].push((branch.from.index(), id));
        }
        // Tarjan's search: a branch is a bridge when nothing under it links back to a bus that was found earlier.
        let mut bridges = vec![false; self.branches.len()];
        let (mut found, mut earliest, mut count) = (vec![0; links.len()], vec![0; links.len()], 0);
        let mut path = Vec::new();
        for root in 0..links.len() {
            path.push((root, None));
            while let Some(&(bus, entry)) = path.last() {
                if found[bus] == 0 {
                    count += 1;
                    (found[bus], earliest[bus]) = (count, count);
                }
                match links[bus].pop() {
                    Some((_, branch)) if Some(branch) == entry => {}
                    Some((next, branch)) if found[next] == 0 => path.push((next, Some(branch))),
                    Some((next, _)) => earliest[bus] = found[next].min(earliest[bus]),
                    None => {
                        path.pop();
                        if let (Some(&(parent, _)), Some(branch)) = (path.last(), entry) {
                            bridges[branch] = earliest[bus] > found[parent];
                            earliest[parent] = earliest[bus].min(earliest[parent]);
                        }
                    }
                }
            }
        }
        bridges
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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Random;

    use crate::{Branch, Bus, BusId, Network};

    fn network(size: u32, links: impl Iterator<Item = (u32, u32, bool)>) -> Network {
        let branch =
            |(from, to, in_service)| Branch { from: BusId(from), to: BusId(to), in_service, ..Branch::default() };
        Network {
            buses: vec![Bus::default(); size as usize],
            branches: links.map(branch).collect(),
            ..Network::default()
        }
    }

    #[test]
    fn a_bridge_is_a_branch_whose_loss_adds_an_island() {
        for seed in 0..200 {
            let random = &mut Random::seed_from_u64(seed);
            let links =
                (0..12).map(|_| (random.random_range(0..9), random.random_range(0..9), random.random_bool(0.8)));
            let whole = network(9, links);
            for (branch, is_bridge) in whole.bridges().into_iter().enumerate() {
                let mut cut = whole.clone();
                cut.branches[branch].in_service = false;
                assert_eq!(is_bridge, cut.islands().len() > whole.islands().len());
            }
        }
    }

    #[test]
    fn a_long_feeder_is_all_bridges() {
        assert!(!network(200_000, (1..200_000).map(|bus| (bus - 1, bus, true))).bridges().contains(&false));
    }

    #[test]
    fn an_open_branch_still_makes_neighbours() {
        let network = network(3, [(0, 1, true), (0, 2, false)].into_iter());
        assert_eq!(network.neighbours()[0], [BusId(1), BusId(2)]);
    }
}
