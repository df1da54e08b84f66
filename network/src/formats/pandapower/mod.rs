//! pandapower's JSON, read as its `runpp` reads it by default. A bus's number is its index there.
//!
//! powerio's reader is not used: it applies no switches, and drops three-winding transformers, wards and impedances.

mod branches;
mod injections;
mod tables;
#[cfg(test)]
pub(super) mod tests;
mod transformers;

use std::collections::{HashMap, HashSet, VecDeque};

use super::builder::{Builder, Reading, Refusal, bus_number};
use crate::{Bus, BusId, Network};
use tables::{Net, Row};

/// Tables that change the power flow and are not read, with what they hold.
const UNREAD: [(&str, &str); 9] = [
    ("svc", "SVCs"),
    ("ssc", "STATCOMs"),
    ("tcsc", "TCSCs"),
    ("vsc", "converters"),
    ("vsc_stacked", "stacked converters"),
    ("vsc_bipolar", "bipolar converters"),
    ("line_dc", "DC grid lines"),
    ("source_dc", "DC sources"),
    ("controller", "controllers"),
];

struct Reader<'a> {
    net: &'a Net,
    builder: &'a mut Builder,
    /// By pandapower's index. Buses that closed switches join share one.
    buses: HashMap<i64, BusId>,
    /// The kind of element, its index and the bus at which a switch cuts it off.
    open_ends: HashSet<(&'a str, i64, i64)>,
    next_number: u32,
}

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let net = Net::parse(text)?;
    builder.network.base_mva = net.scalar("sn_mva")?;
    let mut reader = Reader { net: &net, builder, buses: HashMap::new(), open_ends: HashSet::new(), next_number: 0 };
    reader.add_buses()?;
    reader.add_switches()?;
    reader.add_lines()?;
    reader.add_transformers()?;
    reader.add_impedances()?;
    reader.add_loads()?;
    reader.add_shunts()?;
    reader.add_generators()?;
    for (table, what) in UNREAD {
        if let Some(row) = net.rows(table).find(Row::in_service) {
            builder.warn(row.line(), format!("the network has {what}"), &format!("{what} are left out"));
        }
    }
    switch_off_unfed_buses(builder);
    follow_phase_shifts(&mut builder.network);
    Ok(())
}

impl Reader<'_> {
    fn bus(&self, row: Row, column: &str) -> Reading<BusId> {
        let index = row.number(column)?;
        self.buses.get(&(index as i64)).copied().ok_or_else(|| {
            let message = format!("{} is at bus {index}, and there is no such bus", row.label());
            Refusal::new(row.line(), message, "add the bus, or correct the index")
        })
    }

    fn add_buses(&mut self) -> Reading {
        let joined = self.joined_buses()?;
        for row in self.net.rows("bus") {
            let number = bus_number(row.index() as f64, row.line())?;
            self.next_number = self.next_number.max(number.saturating_add(1));
            if let Some(kept) = joined.get(&row.index()) {
                let message = format!("closed switches join bus {number} to bus {kept}");
                self.builder.warn(row.line(), message, "joined buses are one bus, with the lowest of their numbers");
                continue;
            }
            let name = row.cell("name");
            // A zone may also be a name, which has no place in a network.
            let zone = row.cell("zone").as_f64().map_or(1, |zone| self.builder.region("zone", zone, row.line()));
            let bus = Bus {
                number,
                zone,
                name: if name.is_number() { name.to_string() } else { row.text("name").into() },
                kv: row.number("vn_kv")?,
                in_service: row.in_service(),
                v_min: row.or("min_vm_pu", Bus::default().v_min),
                v_max: row.or("max_vm_pu", Bus::default().v_max),
                origin: self.builder.origin(row.line()),
                ..Bus::default()
            };
            self.buses.insert(row.index(), self.builder.add_bus(bus)?);
        }
        for (index, kept) in joined {
            self.buses.insert(index, self.buses[&kept]);
        }
        Ok(())
    }

    /// For each bus that closed switches of no impedance join to a lower index, the lowest such.
    fn joined_buses(&self) -> Reading<HashMap<i64, i64>> {
        let live = self.net.rows("bus").filter(Row::in_service);
        let mut links: HashMap<i64, Vec<i64>> = live.map(|row| (row.index(), Vec::new())).collect();
        for row in self.net.rows("switch") {
            let ends = [row.number("bus")? as i64, row.number("element")? as i64];
            let joins = row.text("et") == "b" && row.flag("closed") != Some(false) && row.or("z_ohm", 0.0) <= 0.0;
            if joins && ends.iter().all(|end| links.contains_key(end)) {
                links.entry(ends[0]).or_default().push(ends[1]);
                links.entry(ends[1]).or_default().push(ends[0]);
            }
        }
        let mut indices: Vec<i64> = links.keys().copied().collect();
        indices.sort_unstable();
        let mut joined = HashMap::new();
        for lowest in indices {
            let mut waiting = links.remove(&lowest).unwrap_or_default();
            while let Some(index) = waiting.pop() {
                if let Some(further) = links.remove(&index) {
                    joined.insert(index, lowest);
                    waiting.extend(further);
                }
            }
        }
        Ok(joined)
    }

    /// A node inside an element, at the voltage level of the bus `like`.
    fn add_inner_bus(&mut self, row: Row, like: BusId) -> Reading<BusId> {
        let number = self.next_number;
        self.next_number = number.saturating_add(1);
        let (kv, origin) = (self.builder.network[like].kv, self.builder.origin(row.line()));
        let (name, in_service) = (row.label(), row.in_service());
        let Bus { area, zone, .. } = self.builder.network[like];
        let inner = Bus { area, zone, star_point: true, v_min: 0.5, v_max: 1.5, ..Bus::default() };
        self.builder.add_bus(Bus { number, name, kv, in_service, origin, ..inner })
    }
}

fn switch_off_unfed_buses(builder: &mut Builder) {
    if !builder.network.buses.iter().any(|bus| bus.slack) {
        return;
    }
    for island in builder.network.islands() {
        if island.iter().any(|&bus| builder.network[bus].slack) {
            continue;
        }
        for bus in island {
            builder.network.buses[bus.index()].in_service = false;
            if let Bus { star_point: false, number, ref origin, .. } = builder.network[bus] {
                let message = format!("no path joins bus {number} to an external grid");
                builder.warn(origin.line, message, "it is taken out of service, as in pandapower");
            }
        }
    }
}

/// Starts each bus at its slack's angle less the vector groups on the way. Newton cannot cross 150° by itself.
fn follow_phase_shifts(network: &mut Network) {
    let mut links = vec![Vec::new(); network.buses.len()];
    for branch in network.branches.iter().filter(|branch| branch.in_service) {
        let group = (branch.shift / 30.0).round() * 30.0;
        links[branch.from.index()].push((branch.to.index(), -group));
        links[branch.to.index()].push((branch.from.index(), group));
    }
    let mut reached: Vec<bool> = network.buses.iter().map(|bus| bus.slack || !bus.in_service).collect();
    let mut waiting: VecDeque<usize> = (0..links.len()).filter(|&bus| network.buses[bus].slack).collect();
    while let Some(bus) = waiting.pop_front() {
        for &(next, turn) in &links[bus] {
            if !std::mem::replace(&mut reached[next], true) {
                network.buses[next].angle = network.buses[bus].angle + turn;
                waiting.push_back(next);
            }
        }
    }
}
