//! PowerWorld's auxiliary files, with the field names of either the older or the concise style.
//!
//! powerio splits the file. Its own network is not used: it has no transformer bases, remote regulation or base power.

mod elements;
mod object;
#[cfg(test)]
pub(super) mod tests;

use std::collections::HashMap;

use powerio_tx::format::powerworld::{AuxFile, aux_sections};

use super::builder::{Builder, Reading, Refusal, bus_number};
use crate::{Bus, BusId};
use elements::{add_branch, add_generator, add_load, add_shunt};
use object::Object;

/// Objects that change a power flow or an optimal one, and are not read.
const UNREAD: [(&str, &str); 9] = [
    ("DCTransmissionLine", "DC lines"),
    ("VSCDCLine", "VSC DC lines"),
    ("MTDCConverter", "multi-terminal DC converters"),
    ("LineShunt", "line shunts"),
    ("DFACTS", "distributed FACTS devices"),
    ("3WXFormer", "three-winding transformers but for those of their windings that are branches"),
    ("VoltageDroopControl", "voltage droops"),
    ("Interface", "interface limits"),
    ("Nomogram", "nomograms"),
];

/// The fields that tell the objects of one kind apart.
const FROM: &str = "BusNum|BusNumFrom|BusName_NomVolt";
const TO: &str = "BusNum:1|BusNumTo|BusName_NomVolt:1";
const CIRCUIT: &str = "LineCircuit|Circuit";

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    file: &'a AuxFile<'a>,
    /// For each section.
    field_names: &'a [Vec<String>],
    /// By name and voltage, as in `North_132.00`.
    labels: HashMap<&'a str, BusId>,
}

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let file = aux_sections(text).map_err(|error| {
        let message = error.to_string();
        let line = message.split("line ").nth(1).and_then(|rest| rest.split([':', ' ']).next()?.parse().ok());
        Refusal::new(
            line.unwrap_or(0),
            super::powerio::cause(&message),
            "correct it, or save the case again from PowerWorld",
        )
    })?;
    let field_names: Vec<Vec<String>> =
        file.data().map(|it| it.fields.iter().map(|name| name.to_lowercase()).collect()).collect();
    let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
    let mut reader = Reader { text, line_ends, file: &file, field_names: &field_names, labels: HashMap::new() };
    for option in reader.objects(&["Sim_Solution_Options_Value", "Sim_Solution_Options"], &[]) {
        let value = if option.text("VariableName").eq_ignore_ascii_case("MVABase") { "ValueField" } else { "MVABase" };
        builder.network.base_mva = option.or(value, builder.network.base_mva)?;
    }
    reader.add_buses(builder)?;
    for load in reader.objects(&["Load"], &[FROM, "LoadID|ID"]) {
        add_load(&load, reader.bus(&load, FROM, builder)?, builder)?;
    }
    for shunt in reader.objects(&["Shunt"], &[FROM, "ShuntID|ID"]) {
        add_shunt(&shunt, reader.bus(&shunt, FROM, builder)?, builder)?;
    }
    for generator in reader.objects(&["Gen"], &[FROM, "GenID|ID"]) {
        add_generator(&generator, reader.bus(&generator, FROM, builder)?, builder)?;
    }
    for branch in reader.objects(&["Branch", "Transformer"], &[FROM, TO, CIRCUIT]) {
        add_branch(&branch, [reader.bus(&branch, FROM, builder)?, reader.bus(&branch, TO, builder)?], builder)?;
    }
    for (kind, what) in UNREAD {
        for object in reader.objects(&[kind], &[]) {
            for field in [FROM, TO].into_iter().filter(|_| kind.contains("DC")) {
                if let Ok(bus) = reader.bus(&object, field, builder) {
                    builder.network.buses[bus.index()].injects = true;
                }
            }
            builder.warn(object.line, format!("this `{kind}` is not modelled"), &format!("{what} are left out"));
        }
    }
    builder.make_jumpers();
    builder.settle_slacks();
    builder.switch_off_unfed_buses("a slack", "it is taken out of service, as in PowerWorld");
    Ok(())
}

impl<'a> Reader<'a> {
    /// Rows that agree in `keys` are one object.
    fn objects(&self, kinds: &[&str], keys: &[&str]) -> Vec<Object<'a>> {
        let (mut objects, mut positions) = (Vec::<Object>::new(), HashMap::new());
        for (section, names) in self.file.data().zip(self.field_names) {
            for row in
                section.rows.iter().filter(|_| kinds.iter().any(|kind| kind.eq_ignore_ascii_case(&section.object_type)))
            {
                let values = row.values.iter().map(|value| value.trim());
                let offset = values.clone().find_map(|value| {
                    value.as_ptr().addr().checked_sub(self.text.as_ptr().addr()).filter(|&at| at < self.text.len())
                });
                let object = Object {
                    line: offset.map_or(0, |offset| self.line_ends.partition_point(|&end| end < offset) as u32 + 1),
                    fields: names
                        .iter()
                        .map(String::as_str)
                        .zip(values)
                        .filter(|(_, value)| !value.is_empty())
                        .collect(),
                    bids: row
                        .subdata
                        .iter()
                        .find(|it| it.name.eq_ignore_ascii_case("BidCurve"))
                        .map_or(&[], |it| &it.lines),
                };
                let key: Vec<&str> = keys.iter().map(|key| object.text(key)).collect();
                let is_named = key.iter().all(|part| !part.is_empty()) && !key.is_empty();
                let position = if is_named { *positions.entry(key).or_insert(objects.len()) } else { objects.len() };
                match objects.get_mut(position) {
                    Some(known) => {
                        known.fields.extend(object.fields);
                        known.bids = if object.bids.is_empty() { known.bids } else { object.bids };
                    }
                    None => objects.push(object),
                }
            }
        }
        objects
    }

    fn bus(&self, object: &Object, field: &str, builder: &Builder) -> Reading<BusId> {
        match self.labels.get(object.text(field)) {
            Some(&bus) => Ok(bus),
            None => builder.bus(object.or(field, f64::NAN)?, object.line),
        }
    }

    fn add_buses(&mut self, builder: &mut Builder) -> Reading {
        let mut substations = HashMap::new();
        for substation in self.objects(&["Substation"], &[]) {
            substations.insert(substation.text("SubNum|Number"), substation.position()?);
        }
        for bus in self.objects(&["Bus"], &["BusNum|Number"]) {
            let (area, zone) = (bus.or("AreaNum|AreaNumber", 1.0)?, bus.or("ZoneNum|ZoneNumber", 1.0)?);
            let (area, zone) = (builder.region("area", area, bus.line), builder.region("zone", zone, bus.line));
            let id = builder.add_bus(Bus {
                number: bus_number(bus.or("BusNum|Number", f64::NAN)?, bus.line)?,
                name: bus.text("BusName|Name").into(),
                kv: bus.or("BusNomVolt|NomkV", 0.0)?,
                slack: bus.flag("BusSlack|Slack", false)? || bus.text("BusCat").contains("Slack"),
                g_shunt: bus.or("BusG:1|NomG", 0.0)?,
                b_shunt: bus.or("BusB:1|NomB", 0.0)?,
                v_min: bus.or("BusVoltLimLow:1|LimitLowA|BusVMin", 0.9)?,
                v_max: bus.or("BusVoltLimHigh:1|LimitHighA|BusVMax", 1.1)?,
                voltage: bus.or("BusPUVolt|Vpu", 1.0)?,
                angle: bus.or("BusAngle|Vangle", 0.0)?,
                area,
                zone,
                position: bus.position()?.or(substations.get(bus.text("SubNum|SubNumber")).copied().flatten()),
                origin: builder.origin(bus.line),
                ..Bus::default()
            })?;
            self.labels.extend(bus.fields.get("busname_nomvolt").map(|&label| (label, id)));
        }
        Ok(())
    }
}
