//! What a little more power at a bus, or into a branch, would do to the optimum.

use gridlang_flow::Power;
use gridlang_network::Network;
use gridlang_nlp::{Model, Solution};

use super::branch::Complex;

/// Amounts that stay at 0: one injected at each bus, and one drawn at each end of each branch.
pub(super) struct Probes<'m> {
    pub buses: Vec<Complex<'m>>,
    pub branches: Vec<[Complex<'m>; 2]>,
}

/// The rise of the objective for each MW and each Mvar, in one scenario.
pub(crate) struct PowerMargins {
    pub buses: Vec<Power>,
    /// They are 0 for an open branch.
    pub branches: Vec<[Power; 2]>,
}

impl<'m> Probes<'m> {
    pub fn new(model: &'m Model<'m>, network: &Network) -> Self {
        let power = || [(); 2].map(|()| model.probe());
        Probes {
            buses: network.bus_ids().map(|_| power()).collect(),
            branches: network.branch_ids().map(|_| [power(), power()]).collect(),
        }
    }

    pub fn margins(&self, solution: &Solution, base_mva: f64) -> PowerMargins {
        let margin = |[p, q]: Complex| Power { p: solution.slope(p) / base_mva, q: solution.slope(q) / base_mva };
        PowerMargins {
            buses: self.buses.iter().copied().map(margin).collect(),
            branches: self.branches.iter().map(|ends| ends.map(margin)).collect(),
        }
    }
}
