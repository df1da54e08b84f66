//! What a power flow gives, worked out as it is asked for. Values are in MW, Mvar, MVA, pu and degrees.

use gridlang_network::{BranchId, BusId, GeneratorId, Limits};
use num_complex::Complex64;

use crate::case::{Case, Device};
use crate::grid::{Grid, Machine};
use crate::lanes::Pair;
use crate::sensitivity::Sensitivities;
use crate::state::State;
use crate::view::View;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Power {
    pub p: f64,
    pub q: f64,
}

/// A device's apparent power. Only a series source has a `shifter` and a `converter`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Duty {
    pub unit: f64,
    pub shifter: f64,
    pub converter: f64,
}

#[derive(Clone, Copy)]
pub struct Solution<'a> {
    grid: &'a Grid,
    case: &'a Case,
    view: View<'a>,
    iterations: u32,
}

impl<'a> Solution<'a> {
    pub(crate) fn new(grid: &'a Grid, case: &'a Case, view: View<'a>, iterations: u32) -> Self {
        Solution { grid, case, view, iterations }
    }

    /// The steps taken from the grid's start, most of them with old factors. The base case itself takes none.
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

    /// The power that enters a branch, with its series device, at its from end and at its to end.
    pub fn branch(&self, branch: BranchId) -> [Power; 2] {
        let link = &self.grid.links[branch.index()];
        let device = self.case.devices.iter().find(|device| device.branch() == Some(branch));
        let stamp = if device.is_some() { link.circuit.stamp(device) } else { link.stamp };
        let [from, to] = link.ends.map(|row| self.phasor(row));
        [from * (stamp[0] * from + stamp[1] * to).conj(), to * (stamp[2] * from + stamp[3] * to).conj()]
            .map(|power| Power { p: power.re * self.grid.base_mva, q: power.im * self.grid.base_mva })
    }

    /// The real power lost in all branches.
    pub fn losses(&self) -> f64 {
        let injected = self.view.total_power();
        let drawn = |&(row, conductance): &(usize, f64)| conductance * self.view.magnitude(row).powi(2);
        (injected - self.grid.conductances.iter().map(drawn).sum::<f64>()) * self.grid.base_mva
    }

    /// As in MATPOWER, a slack bus's first generator makes up the real power, and the generators at a bus stand at
    /// the same point of their reactive ranges.
    pub fn generator(&self, generator: GeneratorId) -> Power {
        let machine = &self.grid.machines[generator.index()];
        let node = &self.grid.nodes[machine.row];
        let mut output = Power { p: machine.p * self.case.generation_factor, q: machine.q };
        let makes_up = node.slack && node.machines[0] == generator.0;
        if !makes_up && !machine.regulates {
            return output;
        }
        let [p, q] = self.unscheduled(machine.row);
        let q = q - self.statcom_share(machine.row, q);
        let peers = node.machines.iter().map(|&peer| &self.grid.machines[peer as usize]).filter(|peer| peer.regulates);
        if makes_up {
            output.p += p;
        }
        if machine.regulates {
            output.q = reactive_share(machine, peers, q);
        } else if peers.count() == 0 {
            output.q += q;
        }
        output
    }

    /// What the shunt device at a position in the case injects. It is zero for a series device.
    pub fn output(&self, device: usize) -> Power {
        match self.case.devices[device] {
            Device::Statcom { bus, .. } => {
                let row = self.grid.row(bus);
                Power { p: 0.0, q: self.statcom_share(row, self.unscheduled(row)[1]) }
            }
            Device::Svc { bus, size } => Power { p: 0.0, q: size * self.voltage(bus).powi(2) },
            Device::Dg { p, q, .. } => Power { p, q },
            Device::Tcsc { .. } | Device::Source { .. } => Power::default(),
        }
    }

    /// The duty of the device at a position in the case.
    pub fn duty(&self, device: usize) -> Duty {
        match &self.case.devices[device] {
            Device::Statcom { size, .. } | Device::Svc { size, .. } | Device::Dg { p: size, .. } => {
                Duty { unit: size.abs(), ..Duty::default() }
            }
            device @ (Device::Tcsc { branch, .. } | Device::Source { branch, .. }) => {
                let link = &self.grid.links[branch.index()];
                let [from, to] = link.ends.map(|row| self.phasor(row));
                let [unit, shifter, converter] =
                    link.circuit.duties(device, from, to).map(|duty| duty * self.grid.base_mva);
                Duty { unit, shifter, converter }
            }
        }
    }

    /// Factors the Jacobian here, with each control as it stands. Gives `None` where that is singular.
    pub fn sensitivities(&self) -> Option<Sensitivities<'a>> {
        let mut state = State::new(self.grid);
        state.reset(self.grid, std::slice::from_ref(self.case));
        state.install(self.grid, 0, self.case);
        for row in 0..self.grid.nodes.len() {
            let voltage = self.phasor(row);
            state.voltage[row] = [voltage.re, voltage.im];
            state.magnitude[row] = self.view.magnitude(row);
            state.held[row] = self.view.held(row);
        }
        state.evaluate(self.grid);
        Sensitivities::new(self.grid, state)
    }

    #[inline]
    fn phasor(&self, row: usize) -> Complex64 {
        Complex64::new(self.view.voltage(row)[0], self.view.voltage(row)[1])
    }

    /// What a bus injects beyond its fixed generation and load: the work of the slack and of voltage control.
    fn unscheduled(&self, row: usize) -> Pair<f64> {
        let (node, case) = (&self.grid.nodes[row], self.case);
        let mut p = self.view.power(row)[0] + node.load[0] * case.load_factor;
        let q = self.view.power(row)[1] + node.load[1] * case.load_factor - node.generation[1];
        p -= node.generation[0] * case.generation_factor;
        case.devices.iter().fold([p, q].map(|power| power * self.grid.base_mva), |rest, device| match *device {
            Device::Dg { bus, p, q } if self.grid.row(bus) == row => [rest[0] - p, rest[1] - q],
            _ => rest,
        })
    }

    /// The part of a bus's controlled reactive power that comes from a STATCOM. At a shared set-point it gives what
    /// the generators cannot.
    fn statcom_share(&self, row: usize, total: f64) -> f64 {
        let statcom = self.case.devices.iter().find_map(|device| match *device {
            Device::Statcom { bus, size, voltage } if self.grid.row(bus) == row => Some((size.max(0.0), voltage, bus)),
            _ => None,
        });
        let Some((size, set_point, bus)) = statcom else { return 0.0 };
        let Some(generators) = self.grid.nodes[row].regulator else { return total.clamp(-size, size) };
        if self.view.held(row) != set_point {
            return size.copysign(set_point - self.voltage(bus));
        }
        let Limits { min, max } = generators.range;
        let from_generators = match generators.voltage - set_point {
            0.0 => (total / self.grid.base_mva).max(min).min(max),
            above if above > 0.0 => max,
            _ => min,
        };
        (total - from_generators * self.grid.base_mva).clamp(-size, size)
    }
}

fn reactive_share<'m>(own: &Machine, peers: impl Iterator<Item = &'m Machine> + Clone, total: f64) -> f64 {
    let count = peers.clone().count();
    if count == 1 {
        return total;
    }
    // An open end stands in as a figure larger than any other at the bus.
    let ends = peers.clone().flat_map(|peer| [peer.q_range.min, peer.q_range.max]);
    let far = total.abs() + ends.filter(|end| end.is_finite()).map(f64::abs).sum::<f64>();
    let range = |machine: &Machine| (machine.q_range.min.max(-far), machine.q_range.max.min(far));
    let (least, most) = peers.map(range).fold((0.0, 0.0), |sum, (min, max)| (sum.0 + min, sum.1 + max));
    let (min, max) = range(own);
    min + (total - least) * if most > least { (max - min) / (most - least) } else { 1.0 / count as f64 }
}

/// How far a bus is from balance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mismatch {
    pub bus: BusId,
    pub p: f64,
    pub q: f64,
}

/// Newton found no solution.
#[derive(Clone, Debug, PartialEq)]
pub struct Diverged {
    pub iterations: u32,
    worst: [Mismatch; 3],
}

impl Diverged {
    pub(crate) fn new(grid: &Grid, view: View, iterations: u32) -> Diverged {
        let size = |mismatch: &Mismatch| mismatch.p.abs() + mismatch.q.abs();
        let mut worst = [Mismatch::default(); 3];
        for (row, &bus) in grid.pattern.bus_of_row.iter().enumerate() {
            let q = if view.held(row) == 0.0 { view.residual(row)[1] } else { 0.0 };
            let [p, q] = [view.residual(row)[0], q]
                .map(|power| if power.is_nan() { f64::INFINITY } else { power * grid.base_mva });
            let mismatch = Mismatch { bus: BusId(bus), p, q };
            if let Some(place) = worst.iter().position(|other| size(&mismatch) > size(other)) {
                worst[place..].rotate_right(1);
                worst[place] = mismatch;
            }
        }
        Diverged { iterations, worst }
    }

    /// The buses furthest from balance when it stopped, the worst first.
    pub fn worst(&self) -> &[Mismatch] {
        &self.worst[..self.worst.partition_point(|mismatch| mismatch.p != 0.0 || mismatch.q != 0.0)]
    }
}
