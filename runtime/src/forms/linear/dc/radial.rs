//! `radial`, as rows: there are as many closed branches as buses to feed, and each such bus can be fed from a slack.

use gridlang_compiler::problem::{Interval, NodeId};

use super::super::affine::Affine;
use super::super::lowering::{Lowered, Lowering};

impl Lowering<'_> {
    /// A guard that can be 1 exactly where a scenario's network is radial.
    pub fn radial(&mut self, node: NodeId, scenario: u32, wanted: bool) -> Lowered<Affine> {
        let Some(closed) = self.parts.circuits.get(&scenario).filter(|_| wanted).map(|circuit| circuit.closed.clone())
        else {
            return Err(self.obstacle(node, "a network that is not `radial`"));
        };
        let (network, guard) = (&*self.problem.network, self.new_guard());
        let fed = network.buses.iter().filter(|bus| !bus.slack).count() as f64;
        let (mut surplus, mut received) = (Affine::constant(-fed), vec![guard.clone() * -1.0; network.buses.len()]);
        for (branch, closed) in network.branches.iter().zip(closed) {
            let feed = self.switched(&closed, Interval::new(-fed, fed));
            for (bus, sign) in [(branch.from, -1.0), (branch.to, 1.0)] {
                received[bus.index()].terms.extend((feed.clone() * sign).terms);
            }
            surplus = surplus + closed;
        }
        for (_, received) in network.buses.iter().zip(received).filter(|(bus, _)| !bus.slack) {
            self.equate(received);
        }
        self.require_where(&guard, surplus.clone());
        self.require_where(&guard, surplus * -1.0);
        Ok(guard)
    }
}
