//! PSS/E RAW, revisions 32 to 35. We split the file and check its references, and powerio converts the records.

mod records;
#[cfg(test)]
pub(super) mod tests;

use std::collections::HashSet;

use powerio_core::Diagnostic;
use powerio_tx::{self as tx, BalancedNetwork};

use super::builder::{Builder, Reading, Refusal};
use super::powerio::{self, Lines};
use crate::{Branch, Bus, Generator, Limits};
use records::{File, Row, SECTIONS, Section};

/// PSS/E's reactance for a switch, and ours for a winding whose share of the impedance comes to nothing.
const JUMPER: f64 = 1e-4;

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let file = records::split(text)?;
    check_buses(&file, builder)?;
    let (restated, own_lines) = restate(&file);
    // What powerio would keep only to write it back does not change the network.
    let matters = |warning: &Diagnostic| !warning.code().ends_with("FIELD_DROPPED");
    let line_of = |restated_line: u32| own_lines.get(restated_line as usize).copied().unwrap_or(0);
    let network = powerio::parse("psse", &restated, line_of, matters, builder)?;

    let lines = |wanted: &[(Section, usize)]| -> Vec<u32> {
        let picked = file.records.iter().filter(|record| wanted.contains(&(record.section, record.rows.len())));
        picked.map(|record| record.rows[0].line).collect()
    };
    let elements = Lines {
        buses: lines(&[(Section::Bus, 1)]),
        loads: lines(&[(Section::Load, 1)]),
        shunts: lines(&[(Section::FixedShunt, 1), (Section::SwitchedShunt, 1)]),
        generators: lines(&[(Section::Generator, 1)]),
        branches: lines(&[(Section::Branch, 1), (Section::Transformer, 4)]),
    };
    powerio::convert(&network, &elements, builder)?;
    for (bus, row) in builder.network.buses.iter_mut().zip(rows(&file, Section::Bus)) {
        bus.name = row.fields.get(1).map_or_else(String::new, |name| name.replace("''", "'"));
    }
    rows(&file, Section::Switch).try_for_each(|row| add_switch(row, builder))?;
    let mut star = builder.network.buses.iter().map(|bus| bus.number).max().unwrap_or(0);
    for (transformer, line) in network.transformers_3w().iter().zip(lines(&[(Section::Transformer, 5)])) {
        star = star.saturating_add(1);
        add_three_windings(transformer, star, line, builder)?;
    }
    builder.settle_slacks();
    add_dc_lines(&network, &lines(&[(Section::TwoTerminalDc, 3), (Section::VscDc, 3)]), builder)?;
    add_compensators(&network, lines(&[(Section::Facts, 1)]).first().copied().unwrap_or(0), builder)?;
    warn_of_the_rest(&file, builder)
}

fn rows<'a>(file: &'a File, section: Section) -> impl Iterator<Item = &'a Row<'a>> {
    file.records.iter().filter(move |record| record.section == section).map(|record| &record.rows[0])
}

/// powerio finds these faults too, but cannot say where.
fn check_buses(file: &File, builder: &Builder) -> Reading {
    let mut known = HashSet::new();
    for record in &file.records {
        let row = &record.rows[0];
        let references = match record.section {
            Section::Bus | Section::Load | Section::FixedShunt | Section::Generator | Section::SwitchedShunt => 1,
            Section::Branch | Section::Switch => 2,
            Section::Transformer => record.rows.len().saturating_sub(2),
            _ => 0,
        };
        for field in 0..references {
            let number = super::builder::bus_number(row.number(field, 0.0)?.abs(), row.line)?;
            if record.section != Section::Bus && !known.contains(&number) {
                builder.bus(number.into(), row.line)?;
            } else if record.section == Section::Bus && !known.insert(number) {
                let message = format!("bus {number} is listed twice");
                return Err(Refusal::new(row.line, message, "give each bus a number of its own"));
            }
        }
        if record.section == Section::Bus && ![1.0, 2.0, 3.0, 4.0].contains(&row.number(3, 1.0)?) {
            let hint = "the types are 1 (load), 2 (generator), 3 (slack) and 4 (isolated)";
            return Err(Refusal::new(row.line, format!("{} is not a bus type", row.fields[3]), hint));
        }
    }
    Ok(())
}

/// The records that powerio is to read, in the one spelling that it reads rightly, and the file's line for each line.
fn restate(file: &File) -> (String, Vec<u32>) {
    use Section::*;
    let mut text = format!("0, {}, {}, 0, 0, 60\n\n\n", file.base_mva, file.revision);
    let mut lines = vec![0, 1, 1, 1];
    let mut current = None;
    let skipped = [Switch, Area, MultiTerminalDc, MultiSectionLine, Zone, Transfer, Owner, Gne, InductionMachine];
    for record in file.records.iter().filter(|record| !skipped.contains(&record.section)) {
        if current.replace(record.section) != Some(record.section) {
            text += &format!("0 / END OF DATA, BEGIN {} DATA\n", SECTIONS[record.section as usize].1);
            lines.push(record.rows[0].line);
        }
        for row in &record.rows {
            let mut fields = row.fields.clone();
            mend(record.section, file.revision, &mut fields);
            let spelt = fields.iter().map(|field| match field.parse::<f64>() {
                Err(_) if !field.is_empty() => format!("'{}'", field.replace(['\'', '"'], " ")),
                _ => field.to_string(),
            });
            // powerio drops a first field that is left out, unless it is quoted.
            text += if fields[0].is_empty() { "''" } else { "" };
            text += &(spelt.collect::<Vec<_>>().join(",") + "\n");
            lines.push(row.line);
        }
    }
    (text + "0 / END OF DATA\nQ\n", lines)
}

/// Writes out the defaults that powerio takes otherwise than PSS/E does.
fn mend(section: Section, revision: u32, fields: &mut Vec<&str>) {
    let shift = usize::from(revision >= 35);
    let defaults: &[(usize, &str)] = match section {
        Section::Bus => &[(3, "1"), (7, "1"), (8, "0")],
        Section::Load => &[(12, "1")],
        Section::FixedShunt => &[(4, "0")],
        Section::Generator => &[(4, "9999"), (5, "-9999"), (16 + shift, "9999"), (17 + shift, "-9999")],
        // powerio tells the newer layout by its length, and some tools write the older one under a newer header.
        Section::Branch if revision >= 34 && fields.get(6).is_none_or(|name| name.parse::<f64>().is_err()) => {
            &[(23, "1")]
        }
        Section::Branch => &[(13, "1")],
        _ => &[],
    };
    for &(index, default) in defaults {
        fields.resize(fields.len().max(index + 1), "");
        if fields[index].is_empty() {
            fields[index] = default;
        }
    }
    if section == Section::Branch {
        // A minus sign marks the metered end.
        fields[..2].iter_mut().for_each(|bus| *bus = bus.trim_start_matches('-'));
    }
}

fn add_switch(row: &Row, builder: &mut Builder) -> Reading {
    let x = row.number(3, JUMPER)?;
    builder.network.branches.push(Branch {
        from: builder.bus(row.number(0, 0.0)?.abs(), row.line)?,
        to: builder.bus(row.number(1, 0.0)?.abs(), row.line)?,
        x: if x == 0.0 { JUMPER } else { x },
        rating: row.number(4, 0.0)?,
        in_service: row.number(16, 1.0)? != 0.0,
        origin: builder.origin(row.line),
        ..Branch::default()
    });
    Ok(())
}

fn add_three_windings(transformer: &tx::Transformer3W, number: u32, line: u32, builder: &mut Builder) -> Reading {
    let (_, windings) = transformer.to_star_expansion(tx::BusId(number as usize));
    let first = builder.bus(windings[0].from.0 as f64, line)?;
    let Bus { area, zone, .. } = builder.network[first];
    let star = builder.add_bus(Bus {
        number,
        area,
        zone,
        name: transformer.name.clone().unwrap_or_default(),
        star_point: true,
        // The star point is no real bus, so it has no real limits.
        v_min: 0.5,
        v_max: 1.5,
        voltage: transformer.star_vm,
        angle: transformer.star_va,
        origin: builder.origin(line),
        ..Bus::default()
    })?;
    let mut is_fed = false;
    for (index, winding) in windings.iter().enumerate() {
        let bus = builder.bus(winding.from.0 as f64, line)?;
        let mut branch = powerio::convert_branch(winding, [bus, star], line, builder);
        if index == 0 {
            (branch.g_from, branch.b_from) = (transformer.mag_g, transformer.mag_b);
        }
        if branch.r.hypot(branch.x) < 1e-9 {
            branch.x = JUMPER / 100.0;
        }
        is_fed |= branch.in_service && builder.network[bus].in_service;
        builder.network.branches.push(branch);
    }
    builder.network.buses[star.index()].in_service = is_fed;
    Ok(())
}

fn add_dc_lines(network: &BalancedNetwork, lines: &[u32], builder: &mut Builder) -> Reading {
    for (link, &line) in network.hvdc().iter().zip(lines).filter(|(link, _)| link.in_service) {
        for (bus, p, q) in link.calc_terminal_injections() {
            let bus = builder.bus(bus.0 as f64, line)?;
            builder.network.buses[bus.index()].p_load -= p;
            builder.network.buses[bus.index()].q_load -= q;
        }
        let message = format!("a DC line joins buses {} and {}", link.from, link.to);
        builder.warn(line, message, "its scheduled power is added to the load at each end");
    }
    Ok(())
}

fn add_compensators(network: &BalancedNetwork, line: u32, builder: &mut Builder) -> Reading {
    for compensator in network.static_var_compensators().iter().filter(|compensator| compensator.in_service) {
        let bus = builder.bus(compensator.bus.0 as f64, line)?;
        let Bus { kv, voltage, .. } = builder.network[bus];
        builder.network.generators.push(Generator {
            bus,
            voltage: Some(voltage),
            p_range: Limits { min: 0.0, max: 0.0 },
            q_range: Limits { min: compensator.b_min_siemens * kv * kv, max: compensator.b_max_siemens * kv * kv },
            origin: builder.origin(line),
            ..Generator::default()
        });
        let message = format!("bus {} has a shunt FACTS device", compensator.bus);
        builder.warn(line, message, "it becomes a generator of no real power that holds the voltage in the file");
    }
    Ok(())
}

fn warn_of_the_rest(file: &File, builder: &mut Builder) -> Reading {
    for (section, what) in [
        (Section::MultiTerminalDc, "multi-terminal DC lines"),
        (Section::Gne, "GNE devices"),
        (Section::InductionMachine, "induction machines"),
    ] {
        if let Some(row) = rows(file, section).next() {
            builder.warn(row.line, format!("the file has {what}"), &format!("{what} are left out"));
        }
    }
    let wind_mode = if file.revision >= 35 { 28 } else { 26 };
    for row in rows(file, Section::Generator) {
        if row.number(wind_mode, 0.0)? >= 2.0 {
            let message = format!("the generator at bus {} is limited by its power factor", row.fields[0]);
            builder.warn(row.line, message, "it holds its voltage within the reactive limits in the file");
        }
    }
    if let Some(last) = file.records.last().filter(|_| !file.is_whole) {
        let message = "the file ends before its switched shunt data, with no `Q`";
        builder.warn(
            last.rows[0].line,
            message,
            "the missing sections are taken as empty; check that it is not cut off",
        );
    }
    Ok(())
}
