//! PSS/E RAW and RAWX. We split the file and check its references, and powerio converts the records.

mod equipment;
mod older;
mod rawx;
mod records;
mod substations;
#[cfg(test)]
pub(super) mod tests;

use std::borrow::Cow;
use std::collections::HashSet;

use powerio_core::Diagnostic;

use super::builder::{Builder, Reading, Refusal};
use super::mend::JUMPER;
use super::powerio::{self, Lines};
use crate::Branch;
use records::{File, RawRow, SECTIONS, Section};

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let mut file = records::split(text, builder)?;
    older::bring_up_to_date(&mut file, builder)?;
    convert(file, builder)
}

pub fn read_rawx(text: &str, builder: &mut Builder) -> Reading {
    convert(rawx::split(text)?, builder)
}

fn convert(mut file: File, builder: &mut Builder) -> Reading {
    check_buses(&file, builder)?;
    let splits = substations::split_buses(&mut file, builder)?;
    file.records.sort_by_key(|record| record.section as usize);
    equipment::settle_machines(&mut file, builder)?;
    let (restated, own_lines) = restate(&file);
    // What powerio would keep only to write it back does not change the network.
    let matters = |warning: &Diagnostic| {
        let is_of_nodes = warning.message().contains("no detailed connectivity terminal");
        (!warning.code().ends_with("FIELD_DROPPED") && !is_of_nodes).then_some("")
    };
    let line_of = |restated_line: u32| own_lines.get(restated_line as usize).copied().unwrap_or(0);
    let mut network = powerio::parse("psse", &restated, line_of, matters, builder)?;
    network.apply_impedance_correction();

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
        ..Lines::default()
    };
    powerio::convert(&network, &elements, builder)?;
    older::set_taps(&file, builder);
    equipment::fix_reactive_powers(builder);
    for (bus, row) in builder.network.buses.iter_mut().zip(rows(&file, Section::Bus)) {
        bus.name = row.text(1).replace("''", "'");
    }
    rows(&file, Section::Switch).try_for_each(|row| add_switch(row, builder))?;
    let mut star = builder.network.buses.iter().map(|bus| bus.number).max().unwrap_or(0);
    for (transformer, line) in network.transformers_3w().iter().zip(lines(&[(Section::Transformer, 5)])) {
        let first = builder.network.branches.len();
        star = star.saturating_add(1);
        powerio::add_three_windings(transformer, star, line, builder)?;
        let primary = &mut builder.network.branches[first];
        (primary.g_from, primary.b_from) = (transformer.mag_g, transformer.mag_b);
    }
    builder.make_jumpers();
    builder.settle_slacks();
    equipment::add_dc_lines(&file, &network, builder)?;
    equipment::add_facts_devices(&file, builder)?;
    substations::finish(&file, &splits, builder)?;
    equipment::warn_of_the_rest(&file, builder)
}

fn rows<'f, 'a>(file: &'f File<'a>, section: Section) -> impl Iterator<Item = &'f RawRow<'a>> {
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
    let skipped =
        [Switch, Facts, Area, MultiTerminalDc, MultiSectionLine, Zone, Transfer, Owner, Gne, InductionMachine];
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
fn mend(section: Section, revision: u32, fields: &mut Vec<Cow<str>>) {
    let shift = usize::from(revision >= 35);
    let defaults: &[(usize, &str)] = match section {
        Section::Bus => &[(3, "1"), (4, "1"), (5, "1"), (7, "1"), (8, "0")],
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
        fields.resize(fields.len().max(index + 1), "".into());
        if fields[index].is_empty() {
            fields[index] = default.into();
        }
    }
    if section == Section::Branch {
        // A minus sign marks the metered end.
        for bus in &mut fields[..2] {
            *bus = bus.trim_start_matches('-').to_string().into();
        }
    }
}

fn add_switch(row: &RawRow, builder: &mut Builder) -> Reading {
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
