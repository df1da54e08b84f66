//! pandapower's JSON, read as its `runpp` and `runopp` read it. A bus's number is its index there.
//!
//! powerio's reader is not used: it applies no switches, and drops three-winding transformers, wards and impedances.

mod branches;
mod generators;
mod injections;
mod tables;
#[cfg(test)]
pub(super) mod tests;
mod transformers;

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::builder::{Builder, Reading, Refusal, bus_number};
use crate::{Bus, BusId};
use tables::{FrameRow, Net};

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

/// Saved options that change the power flow and are not applied, with the value at which they do.
const UNREAD_OPTIONS: [(&str, bool, &str); 3] = [
    ("distributed_slack", true, "each slack makes up its island's power alone"),
    ("tdpf", true, "the lines' resistances do not follow their currents"),
    ("ac", false, "the equations are those that the model asks for"),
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
        for row in net.rows(table).filter(FrameRow::in_service) {
            for bus in ["bus", "from_bus", "to_bus"].map(|column| reader.bus(row, column)).into_iter().flatten() {
                reader.builder.network.buses[bus.index()].injects = true;
            }
            reader.builder.warn(
                row.line(),
                format!("{} is not modelled", row.label()),
                &format!("{what} are left out"),
            );
        }
    }
    for (option, value, done) in UNREAD_OPTIONS {
        if net.option(option) == Some(value) {
            builder.warn(net.options_line, format!("the saved option `{option}` is not applied"), done);
        }
    }
    builder.switch_off_unfed_buses("an external grid", "it is taken out of service, as in pandapower");
    settle_slacks(&net, builder);
    Ok(())
}

/// In an optimal power flow only one external grid of an island keeps its angle. The first also carries the options.
fn settle_slacks(net: &Net, builder: &mut Builder) {
    let network = &mut builder.network;
    for island in network.islands() {
        let slacks: Vec<BusId> = island.into_iter().filter(|&bus| network[bus].slack).collect();
        for (position, bus) in slacks.into_iter().enumerate() {
            let bus = &mut network.buses[bus.index()];
            (bus.free_angle, bus.reactive_limits) =
                (position > 0, position == 0 && net.option("enforce_q_lims") == Some(true));
        }
    }
}

impl Reader<'_> {
    fn bus(&self, row: FrameRow, column: &str) -> Reading<BusId> {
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
                v_min: 0.0,
                v_max: 2.0,
                position: position(row),
                origin: self.builder.origin(row.line()),
                ..Bus::default()
            };
            self.buses.insert(row.index(), self.builder.add_bus(bus)?);
        }
        for (index, kept) in joined {
            self.buses.insert(index, self.buses[&kept]);
        }
        for row in self.net.rows("bus") {
            self.narrow_voltage(self.buses[&row.index()], row);
        }
        for row in self.net.rows("bus_geodata") {
            if let (Some(bus), Some(position)) =
                (self.buses.get(&row.index()), row.optional("x").zip(row.optional("y")))
            {
                self.builder.network.buses[bus.index()].position = Some(position.into());
            }
        }
        Ok(())
    }

    /// Keeps a bus within the limits of one of the buses that it joins, or of a generator.
    fn narrow_voltage(&mut self, bus: BusId, row: FrameRow) {
        let bus = &mut self.builder.network.buses[bus.index()];
        (bus.v_min, bus.v_max) =
            (bus.v_min.max(row.or("min_vm_pu", 0.0)), bus.v_max.min(row.or("max_vm_pu", f64::INFINITY)));
    }

    /// For each bus that closed switches of no impedance join to a lower index, the lowest such.
    fn joined_buses(&self) -> Reading<HashMap<i64, i64>> {
        let live = self.net.rows("bus").filter(FrameRow::in_service);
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
    fn add_inner_bus(&mut self, row: FrameRow, like: BusId) -> Reading<BusId> {
        let number = self.next_number;
        self.next_number = number.saturating_add(1);
        let (kv, origin) = (self.builder.network[like].kv, self.builder.origin(row.line()));
        let (name, in_service) = (row.label(), row.in_service());
        let Bus { area, zone, .. } = self.builder.network[like];
        let inner = Bus { area, zone, star_point: true, v_min: 0.5, v_max: 1.5, ..Bus::default() };
        self.builder.add_bus(Bus { number, name, kv, in_service, origin, ..inner })
    }
}

/// pandapower 3 keeps a bus's place as GeoJSON.
fn position(row: FrameRow) -> Option<[f64; 2]> {
    let cell = row.cell("geo");
    let point: Value = cell.as_str().map_or_else(|| Some(cell.clone()), |text| serde_json::from_str(text).ok())?;
    Some([point["coordinates"][0].as_f64()?, point["coordinates"][1].as_f64()?])
}
