//! Revisions 23 to 31, rewritten in the layout of revision 33.

use super::records::{File, RawRecord, RawRow, SECTIONS, Section};
use crate::formats::builder::{Builder, Reading};

/// Stands for a field that is left out, in [`RawRow::pick`].
const NONE: usize = usize::MAX;

/// The sections of a revision, as they follow each other.
pub fn order(revision: u32) -> Vec<Section> {
    use Section::*;
    let mut order = match revision {
        31.. => SECTIONS.map(|(section, _)| section).to_vec(),
        _ => vec![
            Bus,
            Load,
            Generator,
            Branch,
            Transformer,
            Adjustment,
            Area,
            TwoTerminalDc,
            VscDc,
            SwitchedShunt,
            ImpedanceCorrection,
            MultiTerminalDc,
            MultiSectionLine,
            Zone,
            Transfer,
            Owner,
            Facts,
        ],
    };
    order.retain(|section| match section {
        Load => revision >= 24,
        Transformer => revision >= 27,
        Adjustment => revision < 27,
        VscDc => revision >= 29,
        Switch => revision >= 34,
        _ => true,
    });
    order
}

/// The header had no revision before 31, so this goes by the rows after the titles.
pub fn likely_revision(rows: &[(&str, RawRow)]) -> u32 {
    let mut sections = rows.split(|(_, row)| row.fields[0] == "0").map(|section| section.first());
    let Some((text, bus)) = sections.next().flatten() else { return 30 };
    if !text
        .split_once([',', ' ', '\t'])
        .is_some_and(|(_, rest)| rest.trim_start_matches([',', ' ', '\t']).starts_with(['\'', '"']))
        && ["1", "2", "3", "4"].contains(&bus.text(1))
    {
        return 23;
    }
    // From revision 31 a bus has no shunt, and so its voltage comes one field earlier.
    if bus.text(7).contains('.') {
        return 33;
    }
    // Before revision 27 a branch has its ratio and shift, and a conductance stands where its status later did.
    let branch = sections.nth(2).flatten();
    let has_taps = branch.is_some_and(|(_, branch)| branch.text(13).contains('.'));
    if has_taps || rows.iter().any(|(text, _)| text.contains("TRANSFORMER ADJUSTMENT")) { 26 } else { 30 }
}

pub fn bring_up_to_date(file: &mut File, builder: &mut Builder) -> Reading {
    let revision = file.revision;
    if revision >= 32 {
        return Ok(());
    }
    let mut branches = 0;
    for mut record in std::mem::take(&mut file.records) {
        let row = &mut record.rows[0];
        match record.section {
            Section::Bus if revision == 23 => {
                add_unless_zero(file, Section::Load, row, &[0, NONE, NONE, NONE, NONE, 2, 3])?;
                add_unless_zero(file, Section::FixedShunt, row, &[0, NONE, NONE, 4, 5])?;
                *row = row.pick(&[0, 9, 10, 1, 6, 11, NONE, 7, 8]);
            }
            Section::Bus if revision < 31 => {
                add_unless_zero(file, Section::FixedShunt, row, &[0, NONE, NONE, 4, 5])?;
                *row = row.pick(&[0, 1, 2, 3, 6, 7, 10, 8, 9]);
            }
            Section::Branch if revision < 27 => {
                file.taps.push((branches, row.number(9, 0.0)?, row.number(10, 0.0)?));
                branches += 1;
                *row = row.pick(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15]);
            }
            Section::Branch if revision < 31 => row.fields.truncate(14),
            Section::SwitchedShunt => {
                // Revision 29 put a name before the susceptance, and revision 30 a percentage before that.
                let name =
                    [5, 6].into_iter().find(|&at| at + 1 < row.fields.len() && row.text(at).parse::<f64>().is_err());
                let susceptance = name.map_or(if revision >= 30 { 7 } else { 5 }, |name| name + 1);
                *row = row.pick(&[0, 1, NONE, NONE, 2, 3, 4, NONE, NONE, susceptance]);
            }
            Section::Adjustment => {
                let label = format!("transformer {}--{}", row.text(0), row.text(1));
                builder.warn(
                    row.line,
                    format!("{label} has tap control"),
                    "its ratio and shift are fixed at the values in the file",
                );
                if row.number(9, 0.0)? != 0.0 {
                    let done = "before revision 27, the table is not applied";
                    builder.warn(row.line, format!("{label} has an impedance correction table"), done);
                }
                continue;
            }
            Section::TwoTerminalDc => row.set(0, format!("DC {}", row.text(0))),
            _ => {}
        }
        file.records.push(record);
    }
    file.records.sort_by_key(|record| record.section as usize);
    file.revision = 33;
    Ok(())
}

/// Makes a record of its own from a bus's load or shunt, which are the last two of `fields`.
fn add_unless_zero<'a>(file: &mut File<'a>, section: Section, bus: &RawRow<'a>, fields: &[usize]) -> Reading {
    let [.., real, reactive] = *fields else { return Ok(()) };
    if (bus.number(real, 0.0)?, bus.number(reactive, 0.0)?) != (0.0, 0.0) {
        file.records.push(RawRecord { section, rows: vec![bus.pick(fields)] });
    }
    Ok(())
}

pub fn set_taps(file: &File, builder: &mut Builder) {
    for &(position, ratio, shift) in &file.taps {
        if let Some(branch) = builder.network.branches.get_mut(position) {
            (branch.ratio, branch.shift) = ((ratio != 0.0).then_some(ratio), shift);
        }
    }
}
