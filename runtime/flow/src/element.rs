//! Buses and generators as the solver sees them.

use gridlang_network::{Bus, Generator, Limits};

use crate::control::Hold;
use crate::lanes::Pair;

/// A bus, in per unit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Node {
    pub slack: bool,
    pub load: Pair<f64>,
    /// The generators' real power, and the reactive power of those that hold no voltage.
    pub generation: Pair<f64>,
    pub shunt: Pair<f64>,
    /// The generators that hold its voltage, as one. A slack always has one, with no limits.
    pub hold: Option<Hold>,
}

impl Node {
    pub fn new(bus: &Bus, base: f64) -> Node {
        let (load, shunt) = ([bus.p_load / base, bus.q_load / base], [bus.g_shunt / base, bus.b_shunt / base]);
        Node { slack: bus.slack, load, shunt, ..Node::default() }
    }

    /// Sets `generation` and `hold` from all the generators at the bus.
    pub fn gather(&mut self, bus: &Bus, machines: impl Iterator<Item = Machine>, base: f64) {
        self.generation = [0.0; 2];
        self.hold = self.slack.then_some(Hold { voltage: given_magnitude(bus), range: Limits::NONE });
        for machine in machines.filter(|machine| machine.in_service) {
            self.generation[0] += machine.p / base;
            if !machine.regulates() {
                self.generation[1] += machine.q / base;
            }
            if !machine.regulates() || machine.is_remote {
                continue;
            }
            let mut range = self.hold.map_or(Limits { min: 0.0, max: 0.0 }, |others| others.range);
            if !self.slack {
                range.min += machine.q_range.min / base;
                range.max += machine.q_range.max / base;
            }
            // As in MATPOWER, the last generator's set-point counts.
            self.hold = Some(Hold { voltage: machine.voltage, range });
        }
    }

    /// What it injects besides the work of the slack and of voltage control.
    #[inline]
    pub fn scheduled(&self) -> Pair<f64> {
        [self.generation[0] - self.load[0], self.generation[1] - self.load[1]]
    }

    /// The voltage that its generators hold, or 0.
    #[inline(always)]
    pub fn set_point(&self) -> f64 {
        self.hold.map_or(0.0, |hold| hold.voltage)
    }
}

pub(crate) fn given_magnitude(bus: &Bus) -> f64 {
    if bus.voltage > 0.0 { bus.voltage } else { 1.0 }
}

/// A generator, in MW and Mvar.
#[derive(Clone, Copy)]
pub(crate) struct Machine {
    pub row: usize,
    pub in_service: bool,
    pub p: f64,
    pub q: f64,
    /// Its set-point, or 0.
    pub voltage: f64,
    pub q_range: Limits,
    /// Whether its bus takes part in remote regulation, so that its hold is a plant's and not its node's.
    pub is_remote: bool,
}

impl Machine {
    pub fn new(generator: &Generator, row: usize, is_remote: bool) -> Machine {
        let &Generator { in_service, p, q, voltage, q_range, .. } = generator;
        Machine { row, in_service, p, q, voltage: voltage.unwrap_or(0.0), q_range, is_remote }
    }

    /// With a fixed `q` brought within its range.
    pub fn within_limits(self) -> Machine {
        Machine { q: self.q.min(self.q_range.max).max(self.q_range.min), ..self }
    }

    pub fn regulates(&self) -> bool {
        self.in_service && self.voltage != 0.0
    }
}
