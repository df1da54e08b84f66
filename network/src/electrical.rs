//! What a network needs before a power flow can be posed on it.

use crate::{Branch, BusId, Fault, Network, Origin};

/// Faults of one kind past this many are counted instead of listed.
const LISTED: usize = 5;

impl Network {
    /// The islands with no slack and the branches with no impedance, among the elements in service.
    pub fn electrical_faults(&self) -> Vec<Fault> {
        if !self.buses.iter().any(|bus| bus.in_service) {
            return vec![Fault {
                origin: self.buses.first().map_or_else(Origin::default, |bus| bus.origin.clone()),
                message: "the network has no bus in service".into(),
                hint: "load one with `network`, or write its buses and branches in place".into(),
            }];
        }
        if let [first, _, ..] = &self.branches[..]
            && self.branches.iter().all(|branch| branch.r == 0.0 && branch.x == 0.0)
        {
            let hint = "a power flow needs each branch's `r` or `x`; a table in ohms also needs its voltage, as in \
                        `network \"feeder.csv\" { kv = 12.66 kV }`";
            return vec![Fault {
                origin: first.origin.clone(),
                message: "no branch has an impedance".into(),
                hint: hint.into(),
            }];
        }
        let bare = self.branch_ids().filter(|&id| self.is_live(&self[id]) && self[id].r == 0.0 && self[id].x == 0.0);
        let mut faults = shortened(
            bare.map(|id| Fault {
                origin: self[id].origin.clone(),
                message: format!("branch {} has no impedance", self.branch_label(id)),
                hint: "a power flow needs its `r` or `x`; give a bus tie a small reactance, such as 0.0001 pu".into(),
            }),
            "branches",
        );
        let unheld = self.islands().into_iter().filter(|island| !island.iter().any(|&bus| self[bus].slack));
        faults.extend(shortened(unheld.map(|island| self.no_slack(&island)), "islands"));
        faults
    }

    /// The connected groups of buses in service, each in ascending order.
    pub fn islands(&self) -> Vec<Vec<BusId>> {
        let mut links = vec![Vec::new(); self.buses.len()];
        for branch in self.branches.iter().filter(|branch| self.is_live(branch)) {
            links[branch.from.index()].push(branch.to);
            links[branch.to.index()].push(branch.from);
        }
        let mut seen: Vec<bool> = self.buses.iter().map(|bus| !bus.in_service).collect();
        let mut islands = Vec::new();
        for first in self.bus_ids() {
            let (mut island, mut waiting) = (Vec::new(), vec![first]);
            while let Some(bus) = waiting.pop() {
                if !std::mem::replace(&mut seen[bus.index()], true) {
                    island.push(bus);
                    waiting.extend(&links[bus.index()]);
                }
            }
            if !island.is_empty() {
                island.sort_unstable();
                islands.push(island);
            }
        }
        islands
    }

    pub(crate) fn is_live(&self, branch: &Branch) -> bool {
        branch.in_service && self[branch.from].in_service && self[branch.to].in_service
    }

    fn no_slack(&self, island: &[BusId]) -> Fault {
        let origin = self[island[0]].origin.clone();
        if !self.buses.iter().any(|bus| bus.slack && bus.in_service) && island.len() == self.buses.len() {
            let hint = "mark one bus with `slack = true`, or as type 3 in a network file".into();
            return Fault { origin, message: "the network has no slack bus".into(), hint };
        }
        let numbers: Vec<_> = island.iter().take(LISTED).map(|&bus| self[bus].number.to_string()).collect();
        let numbers = numbers.join(", ");
        let message = match island.len() {
            1 => format!("bus {numbers} is an island with no slack bus"),
            ..=LISTED => format!("buses {numbers} form an island with no slack bus"),
            count => format!("buses {numbers} and {} more form an island with no slack bus", count - LISTED),
        };
        Fault { origin, message, hint: "connect it, give it a slack bus, or take it out of service".into() }
    }
}

fn shortened(mut faults: impl Iterator<Item = Fault>, plural: &str) -> Vec<Fault> {
    let mut listed: Vec<_> = faults.by_ref().take(LISTED).collect();
    if let (more @ 1.., Some(last)) = (faults.count(), listed.last_mut()) {
        last.message += &format!(" (more {plural} like it: {more})");
    }
    listed
}

#[cfg(test)]
mod tests {
    use crate::{Branch, Bus, BusId, Network};

    #[test]
    fn names_islands_and_bare_branches_in_service() {
        let branch =
            |from, to, x, in_service| Branch { from: BusId(from), to: BusId(to), x, in_service, ..Branch::default() };
        let network = Network {
            buses: (1..=4).map(|number| Bus { number, slack: number == 1, ..Bus::default() }).collect(),
            branches: vec![branch(0, 1, 0.0, true), branch(1, 2, 0.0, false), branch(2, 3, 0.1, true)],
            ..Network::default()
        };
        let messages: Vec<_> = network.electrical_faults().into_iter().map(|fault| fault.message).collect();
        assert_eq!(messages, ["branch 1--2 has no impedance", "buses 3, 4 form an island with no slack bus"]);
    }
}
