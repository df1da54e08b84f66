//! What a power flow gives, worked out as it is asked for. Values are in MW, Mvar, MVA, pu and degrees.

use std::cmp::Ordering;

use gridlang_network::{BranchId, BusId, GeneratorId, Limits};
use num_complex::Complex64;

use crate::compat::Units;
use crate::element::Machine;
use crate::grid::Grid;
use crate::guess::Guess;
use crate::lanes::{Pair, minus};
use crate::overlay::{Overlay, hold_of, holds_at};
use crate::patch::Patch;
use crate::progress::Origin;
use crate::remote::Stand;
use crate::sensitivity::Sensitivities;
use crate::state::State;
use crate::tangent::Tangent;
use crate::view::View;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Power {
    pub p: f64,
    pub q: f64,
}

/// The apparent power of a unit. Only a series source has a `shifter` and a `converter`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Duty {
    pub unit: f64,
    pub shifter: f64,
    pub converter: f64,
}

#[derive(Clone, Copy)]
pub struct Solution<'a> {
    pub(crate) grid: &'a Grid,
    patch: &'a Patch,
    overlay: &'a Overlay,
    view: View<'a>,
    iterations: u32,
    pub(crate) units: Units<'a>,
}

impl<'a> Solution<'a> {
    #[inline]
    pub(crate) fn new(grid: &'a Grid, patch: &'a Patch, overlay: &'a Overlay, view: View<'a>, iterations: u32) -> Self {
        Solution { grid, patch, overlay, view, iterations, units: Units::default() }
    }

    pub fn patch(&self) -> &'a Patch {
        self.patch
    }

    /// Newton's steps from the grid's start, most of them with old factors. The base case itself takes none.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }

    #[inline]
    pub fn voltage(&self, bus: BusId) -> f64 {
        let row = self.grid.row(bus);
        let held = self.view.held(row);
        if held != 0.0 { held } else { self.view.magnitude(row) }
    }

    pub fn angle(&self, bus: BusId) -> f64 {
        self.phasor(self.grid.row(bus)).arg().to_degrees()
    }

    /// The voltage that a control holds at a bus. One at its limit holds none.
    #[cfg(test)]
    pub(crate) fn is_holding(&self, bus: BusId) -> Option<f64> {
        Some(self.view.held(self.grid.row(bus))).filter(|&held| held != 0.0)
    }

    /// For a bus whose generators take part in remote regulation: `Equal` while they hold the voltage, `Greater` while
    /// they give their most, and `Less` while they give their least.
    pub fn remote_effort(&self, bus: BusId) -> Option<Ordering> {
        match self.view.plants()[self.grid.remote(self.grid.row(bus))?].stand {
            Stand::Holding => Some(Ordering::Equal),
            Stand::AtMost => Some(Ordering::Greater),
            Stand::AtLeast => Some(Ordering::Less),
            Stand::Off => None,
        }
    }

    /// Whether each bus has exactly one path to a slack. Parallel circuits are two, as is a path between two slacks.
    pub fn is_radial(&self) -> bool {
        self.grid.connection.is_radial(self.grid, self.overlay)
    }

    /// The power that enters a branch, with its sources, at its from end and at its to end.
    #[inline]
    pub fn branch(&self, branch: BranchId) -> [Power; 2] {
        let link = self.overlay.link(self.grid, branch.index());
        if !link.closed {
            return [Power::default(); 2];
        }
        link.powers(self.ends(branch), self.base_mva())
    }

    /// The square of the current in a branch's series impedance, in pu.
    pub fn current_squared(&self, branch: BranchId) -> f64 {
        let [from, to] = self.ends(branch);
        self.overlay.link(self.grid, branch.index()).current_squared(from, to)
    }

    /// The real power lost in all branches.
    pub fn losses(&self) -> f64 {
        let mut drawn = 0.0;
        for &(row, conductance) in &self.grid.conductances {
            drawn += conductance * self.view.magnitude(row).powi(2);
        }
        for (row, node) in self.overlay.nodes.iter() {
            let added = node.shunt[0] - self.grid.nodes[row].shunt[0];
            if added != 0.0 {
                drawn += added * self.view.magnitude(row).powi(2);
            }
        }
        (self.view.total_power() - drawn) * self.base_mva()
    }

    /// The reactive power that all branches take in, less their charging.
    pub fn reactive_losses(&self) -> f64 {
        let mut total = 0.0;
        for (row, given) in self.grid.nodes.iter().enumerate() {
            let susceptance = self.overlay.nodes.get(row).unwrap_or(given).shunt[1];
            total += self.view.power(row)[1] + susceptance * self.view.magnitude(row).powi(2);
        }
        total * self.base_mva()
    }

    /// Kessel and Glavitsch's index, by [`BusId`]. It is 0 at the sources: the slack buses, and those with a generator
    /// in service.
    pub fn l_indices(&self) -> Vec<f64> {
        crate::stability::l_indices(self.grid, self.overlay, self.view)
    }

    /// As in MATPOWER, a slack bus's first generator in service makes up the real power, and the generators at a bus
    /// stand at the same point of their reactive ranges.
    pub fn generator(&self, generator: GeneratorId) -> Power {
        let (grid, overlay) = (self.grid, self.overlay);
        let machine = overlay.machine(grid, generator.index());
        if !machine.in_service {
            return Power::default();
        }
        let (row, mut output) = (machine.row, Power { p: machine.p, q: machine.q });
        let is_on = |peer: &&u32| overlay.machine(grid, **peer as usize).in_service;
        let makes_up = grid.nodes[row].slack && grid.machines_at.row(row).iter().find(is_on) == Some(&generator.0);
        if !makes_up && !machine.regulates() {
            return output;
        }
        let [p, mut q] = self.unscheduled(row).map(|power| power * self.base_mva());
        for (position, regulator) in self.patch.regulators.iter().enumerate() {
            if regulator.bus == grid.bus(row) {
                q -= self.regulator_output(position);
            }
        }
        if let Some(position) = grid.remote(row) {
            q = self.view.plants()[position].output * self.base_mva();
        }
        let peers = overlay.machines_at(grid, row).filter(Machine::regulates);
        if makes_up {
            output.p += p;
        }
        if machine.regulates() {
            output.q = reactive_share(machine, peers, q);
        } else if peers.count() == 0 {
            output.q += q;
        }
        output
    }

    /// The reactive power from the regulator at a position in the patch. At a set-point that it shares, the generators
    /// give what they can, and the regulators share the rest in step with their limits.
    pub fn regulator_output(&self, position: usize) -> f64 {
        let regulator = &self.patch.regulators[position];
        if regulator.limit <= 0.0 {
            return 0.0;
        }
        let (row, own) = (self.grid.row(regulator.bus), hold_of(self.grid, regulator));
        // What is left once those with higher set-points give their most, and those with lower ones their least.
        let (mut rest, mut shared_limit) = (self.unscheduled(row)[1], 0.0);
        for other in holds_at(self.grid, &self.patch.regulators, row) {
            if other.voltage == own.voltage {
                shared_limit += other.range.max;
            } else {
                rest -= other.range.max.copysign(other.voltage - own.voltage);
            }
        }
        if let Some(generators) = self.grid.enforced(&self.overlay.node(self.grid, row)) {
            let Limits { min, max } = generators.range;
            rest -= match generators.voltage - own.voltage {
                0.0 => rest.max(min).min(max),
                above if above > 0.0 => max,
                _ => min.min(max),
            };
        }
        (rest * own.range.max / shared_limit * self.base_mva()).clamp(-regulator.limit, regulator.limit)
    }

    /// The duty of the source at a position in the patch: its own voltage, at the current that it shares.
    pub fn source_duty(&self, position: usize) -> Duty {
        let (branch, source) = &self.patch.sources[position];
        let [from, to] = self.ends(*branch);
        let duties = self.overlay.link(self.grid, branch.index()).duties(source, from, to);
        let [unit, shifter, converter] = duties.map(|duty| duty * self.base_mva());
        Duty { unit, shifter, converter }
    }

    /// Factors the Jacobian here, with each control as it stands. Gives `None` where that is singular.
    pub fn sensitivities(&self) -> Option<Sensitivities<'a>> {
        Sensitivities::new(self.grid, self.state())
    }

    /// The same for estimates of other cases. Gives `None` where the Jacobian needs pivoting.
    pub fn tangent(&self) -> Option<Tangent> {
        Tangent::new(self.grid, self.patch, self.state())
    }

    /// A start for cases like this one.
    pub fn guess(&self) -> Guess {
        Guess::new(self.grid, self.view)
    }

    fn state(&self) -> State<f64> {
        let mut state = State::new(self.grid);
        state.reset(self.grid, &[self.overlay]);
        state.install(self.grid, 0, self.overlay, Origin::Start);
        for row in 0..self.grid.nodes.len() {
            let voltage = self.phasor(row);
            state.voltage[row] = [voltage.re, voltage.im];
            state.magnitude[row] = self.view.magnitude(row);
            state.held[row] = self.view.held(row);
        }
        state.plants[0] = self.view.plants().to_vec();
        state.evaluate(self.grid);
        state
    }

    #[inline]
    fn phasor(&self, row: usize) -> Complex64 {
        Complex64::new(self.view.voltage(row)[0], self.view.voltage(row)[1])
    }

    #[inline]
    fn ends(&self, branch: BranchId) -> [Complex64; 2] {
        let [from, to] = self.grid.ends[branch.index()];
        [self.phasor(from), self.phasor(to)]
    }

    #[inline]
    fn base_mva(&self) -> f64 {
        self.grid.network.base_mva
    }

    /// What a bus injects beyond its fixed generation and load, in pu: the work of the slack and of voltage control.
    fn unscheduled(&self, row: usize) -> Pair<f64> {
        minus(minus(self.view.power(row), self.overlay.node(self.grid, row).scheduled()), self.view.dependent(row))
    }
}

fn reactive_share(own: Machine, peers: impl Iterator<Item = Machine> + Clone, total: f64) -> f64 {
    let count = peers.clone().count();
    if count == 1 {
        return total;
    }
    // An open end stands in as a figure larger than any other at the bus.
    let ends = peers.clone().flat_map(|peer| [peer.q_range.min, peer.q_range.max]);
    let far = total.abs() + ends.filter(|end| end.is_finite()).map(f64::abs).sum::<f64>();
    let range = |machine: Machine| (machine.q_range.min.max(-far), machine.q_range.max.min(far));
    let (least, most) = peers.map(range).fold((0.0, 0.0), |sum, (min, max)| (sum.0 + min, sum.1 + max));
    let (min, max) = range(own);
    min + (total - least) * if most > least { (max - min) / (most - least) } else { 1.0 / count as f64 }
}
