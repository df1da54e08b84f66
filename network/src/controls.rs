//! What loads and generators do besides drawing and giving fixed powers.

use std::collections::HashMap;

use crate::{Bus, BusId, GeneratorId, Limits, Network};

impl Bus {
    pub fn load_follows_voltage(&self) -> bool {
        self.current_load != [0.0; 2] || self.admittance_load != [0.0; 2]
    }

    /// How many more MW and Mvar the load draws at a voltage than at 1 pu.
    pub fn load_rise(&self, voltage: f64) -> [f64; 2] {
        [0, 1].map(|part| {
            self.current_load[part] * (voltage - 1.0) + self.admittance_load[part] * (voltage * voltage - 1.0)
        })
    }
}

impl Network {
    /// Each bus whose generators take part in remote regulation, with the bus that they hold, in order of the latter.
    ///
    /// A bus that others hold is listed as holding itself, unless it holds yet another. A slack neither holds another
    /// bus nor is held, so generators that name one, or a bus that is not in service, hold their own.
    pub fn regulated_buses(&self) -> Vec<(BusId, BusId)> {
        if self.buses.iter().all(|bus| bus.regulates.is_none()) {
            return Vec::new();
        }
        let is_free = |&id: &BusId| self[id].in_service && !self[id].slack;
        let ids: HashMap<u32, BusId> = self.bus_ids().filter(is_free).map(|id| (self[id].number, id)).collect();
        let target = |id: BusId| ids.get(&self[id].regulates?).copied().filter(|&target| target != id);
        let mut pairs = Vec::new();
        for id in self.bus_ids().filter(is_free) {
            let Some(held) = target(id) else { continue };
            pairs.push((id, held));
            if target(held).is_none() {
                pairs.push((held, held));
            }
        }
        pairs.sort_unstable_by_key(|&(bus, held)| (held, bus));
        pairs.dedup();
        pairs
    }

    /// The Mvar for each MW that an optimal power flow keeps for a dispatchable load. As in MATPOWER, that is a
    /// generator whose real power ranges up to 0, and whose reactive range has one end at 0.
    pub fn q_per_p(&self, id: GeneratorId) -> Option<f64> {
        let (generator, Limits { min, max }) = (&self[id], self[id].q_range);
        let is_load = generator.p_range.min < 0.0 && generator.p_range.max == 0.0;
        let is_kept = self[generator.bus].keeps_power_factor && is_load && (min == 0.0) != (max == 0.0);
        Some((min + max) / generator.p_range.min).filter(|ratio| is_kept && ratio.is_normal())
    }

    pub fn asks_for_reactive_limits(&self) -> bool {
        self.buses.iter().any(|bus| bus.reactive_limits)
    }
}
