//! A power flow under either kind of equations. A DC one has every voltage at 1 pu, and no reactive power or loss.

use gridlang_flow::{DcSolution, Patch, Power};
use gridlang_network::{BranchId, BusId, GeneratorId};

pub(crate) enum Solution<'a> {
    Ac(gridlang_flow::Solution<'a>),
    Dc(&'a DcSolution<'a>),
}

impl<'a> Solution<'a> {
    pub fn ac(&self) -> Option<&gridlang_flow::Solution<'a>> {
        if let Solution::Ac(solution) = self { Some(solution) } else { None }
    }

    pub fn patch(&self) -> &Patch {
        match self {
            Solution::Ac(solution) => solution.patch(),
            Solution::Dc(solution) => solution.patch(),
        }
    }

    #[inline]
    pub fn voltage(&self, bus: BusId) -> f64 {
        self.ac().map_or(1.0, |solution| solution.voltage(bus))
    }

    #[inline]
    pub fn angle(&self, bus: BusId) -> f64 {
        match self {
            Solution::Ac(solution) => solution.angle(bus),
            Solution::Dc(solution) => solution.angle(bus),
        }
    }

    /// The power that enters at each end.
    #[inline]
    pub fn branch(&self, branch: BranchId) -> [Power; 2] {
        match self {
            Solution::Ac(solution) => solution.branch(branch),
            Solution::Dc(solution) => [1.0, -1.0].map(|sign| Power { p: sign * solution.flow(branch) + 0.0, q: 0.0 }),
        }
    }

    #[inline]
    pub fn generator(&self, generator: GeneratorId) -> Power {
        match self {
            Solution::Ac(solution) => solution.generator(generator),
            Solution::Dc(solution) => Power { p: solution.output(generator), q: 0.0 },
        }
    }

    #[inline]
    pub fn losses(&self) -> f64 {
        self.ac().map_or(0.0, |solution| solution.losses())
    }
}
