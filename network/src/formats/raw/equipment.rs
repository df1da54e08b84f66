//! Machines, DC lines and FACTS devices, where PSS/E does more with a record than powerio does.

use std::collections::{HashMap, HashSet};

use powerio_tx::BalancedNetwork;

use super::records::{File, Section};
use super::rows;
use crate::Limits;
use crate::formats::builder::{Builder, Reading};
use crate::formats::powerio;

/// Switches off the machines at load buses, and writes out the reactive limits that follow from a power factor.
pub fn settle_machines(file: &mut File, builder: &mut Builder) -> Reading {
    let mut load_buses = HashSet::new();
    for row in rows(file, Section::Bus) {
        if row.number(3, 1.0)? == 1.0 {
            load_buses.insert(row.number(0, 0.0)?.abs() as u32);
        }
    }
    let (status, wind_mode) = if file.revision >= 35 { (15, 28) } else { (14, 26) };
    let mut percentages = HashMap::new();
    for record in file.records.iter_mut().filter(|record| record.section == Section::Generator) {
        let row = &mut record.rows[0];
        let (bus, factor) = (row.number(0, 0.0)?.abs() as u32, row.number(wind_mode + 1, 1.0)?);
        let q = row.number(2, 0.0)? * factor.abs().clamp(0.01, 1.0).acos().tan();
        let limits = match row.number(wind_mode, 0.0)? {
            2.0 => Some([q.abs(), -q.abs()]),
            3.0 => Some([q * factor.signum(); 2]),
            4.0 => Some([row.number(3, 0.0)?; 2]),
            _ => None,
        };
        if let Some([most, least]) = limits {
            row.set(4, most);
            row.set(5, least);
        }
        if row.number(status, 1.0)? == 0.0 {
            continue;
        }
        if load_buses.contains(&bus) {
            row.set(status, 0);
            let done = "it is out of service, as in PSS/E; give the bus type 2 to run it";
            builder.warn(row.line, format!("the machine at bus {bus} stands at a load bus"), done);
        }
        let (held, percentage) = (row.number(7, 0.0)? as u32, row.number(status + 1, 100.0)?);
        if held != 0
            && percentages.insert(held, (bus, percentage)).is_some_and(|other| other.0 != bus && other.1 != percentage)
        {
            let message = format!("the plants that regulate bus {held} have unequal percentages");
            builder.warn(row.line, message, "they give equal reactive powers, as far as their limits allow");
        }
    }
    Ok(())
}

/// A machine whose two reactive limits are equal gives that power, and holds no voltage unless it is at a slack.
pub fn fix_reactive_powers(builder: &mut Builder) {
    let network = &mut builder.network;
    for generator in &mut network.generators {
        if generator.q_range.min == generator.q_range.max && !network.buses[generator.bus.index()].slack {
            (generator.q, generator.voltage) = (generator.q_range.max, None);
        }
    }
}

pub fn add_dc_lines(file: &File, network: &BalancedNetwork, builder: &mut Builder) -> Reading {
    let records =
        file.records.iter().filter(|record| matches!(record.section, Section::TwoTerminalDc | Section::VscDc));
    for (link, record) in network.hvdc().iter().zip(records).filter(|(link, _)| link.in_service) {
        let held = match &record.rows[..] {
            [_, first, second] if record.section == Section::VscDc => [first.number(13, 0.0)?, second.number(13, 0.0)?],
            _ => [0.0; 2],
        };
        powerio::add_dc_line(link, held.map(|bus| bus as u32), record.rows[0].line, builder)?;
    }
    Ok(())
}

pub fn add_facts_devices(file: &File, builder: &mut Builder) -> Reading {
    for row in rows(file, Section::Facts) {
        if row.number(3, 1.0)? == 0.0 {
            continue;
        }
        let (bus, far_end) = (builder.bus(row.number(1, 0.0)?, row.line)?, row.number(2, 0.0)?);
        if far_end != 0.0 {
            for end in [bus, builder.bus(far_end, row.line)?] {
                builder.network.buses[end.index()].injects = true;
            }
            let message = format!("a series FACTS device joins buses {} and {far_end}", row.text(1));
            builder.warn(row.line, message, "series FACTS devices are left out");
            continue;
        }
        let size = row.number(7, 9999.0)?;
        builder.add_regulator(
            bus,
            row.number(6, 1.0)?,
            row.number(19, 0.0)? as u32,
            Limits { min: -size, max: size },
            row.line,
        );
        let message = format!("bus {} has a shunt FACTS device", row.text(1));
        builder.warn(row.line, message, "it becomes a generator of no real power, with its limit at 1 pu");
    }
    Ok(())
}

pub fn warn_of_the_rest(file: &File, builder: &mut Builder) -> Reading {
    for record in &file.records {
        let head = &record.rows[0];
        let (what, buses): (_, Vec<&str>) = match record.section {
            Section::MultiTerminalDc => {
                let converters = record.rows[1..].iter().take(head.number(1, 0.0)? as usize);
                ("multi-terminal DC line", converters.map(|row| row.text(0)).collect())
            }
            Section::InductionMachine if head.text(2) != "0" => ("induction machine", vec![head.text(0)]),
            // Only the first of a device's rows starts with a name.
            Section::Gne if head.text(0).parse::<f64>().is_err() => ("GNE device", vec![head.text(3)]),
            _ => continue,
        };
        for bus in &buses {
            if let Some(bus) = bus.parse().ok().and_then(|number| builder.bus(number, head.line).ok()) {
                builder.network.buses[bus.index()].injects = true;
            }
        }
        let name = buses.first().map_or_else(|| format!("`{}`", head.text(0)), |bus| format!("at bus {bus}"));
        builder.warn(head.line, format!("the {what} {name} is not modelled"), &format!("{what}s are left out"));
    }
    if let Some(last) = file.records.iter().map(|record| record.rows[0].line).max().filter(|_| !file.is_whole) {
        let message = "the file ends before its switched shunt data, with no `Q`";
        builder.warn(last, message, "the missing sections are taken as empty; check that it is not cut off");
    }
    Ok(())
}
