//! What several readers do alike to the network that they have filled in.

use std::collections::HashMap;

use num_complex::Complex64;

use super::builder::Builder;
use crate::{Branch, Bus, BusId, Generator, Limits, Network, Origin};

/// PSS/E's reactance for a switch or a bus tie, in pu.
pub const JUMPER: f64 = 1e-4;

impl Builder {
    /// Adds a load, with the parts of it that are a constant current and a constant admittance.
    pub fn add_load(&mut self, bus: BusId, [p, q]: [f64; 2], current: [f64; 2], admittance: [f64; 2]) {
        let bus = &mut self.network.buses[bus.index()];
        (bus.p_load, bus.q_load, bus.injects) = (bus.p_load + p, bus.q_load + q, true);
        for part in 0..2 {
            bus.current_load[part] += current[part];
            bus.admittance_load[part] += admittance[part];
        }
    }

    /// Has a bus's generators hold another bus. All those at one bus hold the same one.
    pub fn regulate(&mut self, bus: BusId, held: u32, line: u32) {
        let holds = |unit: &Generator| unit.bus == bus && unit.in_service && unit.voltage.is_some();
        let Bus { number, regulates, .. } = self.network[bus];
        let held = if held == 0 { number } else { held };
        if regulates.unwrap_or(number) != held && self.network.generators.iter().any(holds) {
            let message = format!("the generators at bus {number} regulate different buses");
            self.warn(line, message, "they all hold the bus that the last one names");
        }
        self.network.buses[bus.index()].regulates = (held != number).then_some(held);
    }

    /// A converter or compensator that holds the voltage of the bus numbered `held`, or with 0 its own.
    pub fn add_regulator(&mut self, bus: BusId, voltage: f64, held: u32, q_range: Limits, line: u32) {
        self.regulate(bus, held, line);
        let (voltage, p_range, origin) = (Some(voltage), Limits { min: 0.0, max: 0.0 }, self.origin(line));
        self.network.generators.push(Generator { bus, voltage, p_range, q_range, origin, ..Generator::default() });
    }

    /// For the formats in which a branch of no impedance is a bus tie.
    pub fn make_jumpers(&mut self) {
        for index in 0..self.network.branches.len() {
            let Branch { r, x, from, to, in_service, origin: Origin { line, .. }, .. } = self.network.branches[index];
            if (r, x) != (0.0, 0.0) {
                continue;
            }
            self.network.branches[index].x = JUMPER;
            if in_service {
                let message =
                    format!("branch {}--{} has no impedance", self.network[from].number, self.network[to].number);
                self.warn(line, message, "it is a jumper, with a reactance of 0.0001 pu");
            }
        }
    }

    /// Takes the islands with no slack out of service, unless there is no slack at all.
    pub fn switch_off_unfed_buses(&mut self, source: &str, done: &str) {
        if !self.network.buses.iter().any(|bus| bus.slack) {
            return;
        }
        for island in self.network.islands() {
            if island.iter().any(|&bus| self.network[bus].slack) {
                continue;
            }
            for bus in island {
                self.network.buses[bus.index()].in_service = false;
                if let Bus { star_point: false, number, ref origin, .. } = self.network[bus] {
                    self.warn(origin.line, format!("no path joins bus {number} to {source}"), done);
                }
            }
        }
    }

    /// Applies MATPOWER's rule that a slack bus needs a generator: without one it is a load bus, and an island
    /// that loses its slack so takes its first bus that holds a voltage.
    pub fn settle_slacks(&mut self) {
        let mut held = vec![false; self.network.buses.len()];
        for generator in self.network.generators.iter().filter(|unit| unit.in_service && unit.voltage.is_some()) {
            held[generator.bus.index()] = true;
        }
        let has_slack = self.network.buses.iter().any(|bus| bus.slack && bus.in_service);
        let islands = self.network.islands();
        for island in &islands {
            let (kept, idle): (Vec<BusId>, Vec<BusId>) =
                island.iter().filter(|&&bus| self.network[bus].slack).partition(|bus| held[bus.index()]);
            let Some(&heir) = kept.first().or_else(|| island.iter().find(|bus| held[bus.index()])) else { continue };
            let Bus { number: heir_number, origin: Origin { line: heir_line, .. }, .. } = self.network[heir];
            if !has_slack && islands.len() == 1 {
                self.network.buses[heir.index()].slack = true;
                let message = format!("the file has no slack bus, so bus {heir_number} is the slack");
                self.warn(heir_line, message, "the first bus that holds a voltage is taken, as in MATPOWER");
            }
            for bus in idle {
                self.network.buses[bus.index()].slack = false;
                self.network.buses[heir.index()].slack = true;
                let number = self.network[bus].number;
                let message =
                    format!("slack bus {number} has no generator in service, so bus {heir_number} is the slack");
                self.warn(self.network[bus].origin.line, message, "it is solved as a load bus, as in MATPOWER");
            }
        }
    }

    /// Names the set-points that cannot all be held, and drops the marks that say nothing.
    pub(super) fn settle_controls(&mut self) {
        let held: HashMap<BusId, BusId> = self.network.regulated_buses().into_iter().collect();
        for id in self.network.bus_ids() {
            let bus = &mut self.network.buses[id.index()];
            bus.injects &= bus.p_load == 0.0 && bus.q_load == 0.0;
            if let Some(remote) = bus.regulates.take_if(|_| held.get(&id).is_none_or(|&held| held == id)) {
                let message = format!("the generators at bus {} cannot regulate bus {remote}", bus.number);
                let done = "they hold their own bus, since one of the two is a slack or is not in service";
                self.warn(self.network[id].origin.line, message, done);
            }
        }
        let mut set_points = HashMap::new();
        for index in 0..self.network.generators.len() {
            let Generator { bus, in_service, voltage, origin: Origin { line, .. }, .. } =
                self.network.generators[index];
            let Some(voltage) = voltage.filter(|_| in_service && self.network[bus].in_service) else { continue };
            let bus = held.get(&bus).copied().unwrap_or(bus);
            if let Some(earlier) =
                set_points.insert(bus, voltage).filter(|earlier: &f64| (earlier - voltage).abs() > 1e-6)
            {
                let message =
                    format!("bus {} has two set-points, {earlier} and {voltage} pu", self.network[bus].number);
                self.warn(line, message, "the last one counts");
            }
        }
    }
}

/// Turns what a branch draws while it is `open` at one end, or while both its ends are one bus, into a shunt.
pub fn keep_draw_as_shunt(network: &mut Network, branch: &Branch, open: [bool; 2]) {
    let [[from_from, from_to], [to_from, to_to]] = branch.admittances();
    let (bus, drawn) = match open {
        [false, false] => (branch.from, from_from + from_to + to_from + to_to),
        [false, true] => (branch.from, from_from - from_to * to_from / to_to),
        [true, false] => (branch.to, to_to - from_to * to_from / from_from),
        [true, true] => (branch.to, Complex64::ZERO),
    };
    // Rounding leaves a trace where a branch draws nothing, and one with no impedance gives no number.
    if drawn.norm() > 1e-12 * from_from.norm() {
        network.buses[bus.index()].g_shunt += drawn.re * network.base_mva;
        network.buses[bus.index()].b_shunt += drawn.im * network.base_mva;
    }
}
