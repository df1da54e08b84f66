//! Networks that people type or export as tables: a list of branches, a feeder with its figures, an adjacency matrix.

mod adjacency;
mod branches;
mod feeder;
mod heading;
mod status;
#[cfg(test)]
mod tests;

use super::Given;
use super::builder::{Builder, Reading, Refusal};
use crate::table::{self, Table};
use crate::{Bus, Fault};
use feeder::Sheet;

pub fn read_csv(text: &str, given: &Given, builder: &mut Builder) -> Reading {
    if adjacency::read(text, builder)? {
        return Ok(());
    }
    let Some(line) =
        text.lines().take(100).zip(1..).find_map(|(text, line)| heading::names_impedances(text).then_some(line))
    else {
        return branches::read(text, builder);
    };
    let table = table::read_csv("", text).map_err(refusal).and_then(|table| {
        let hint = "name the columns as in `From, To, R (ohm), X (ohm)`";
        let sheet = Sheet::new(table);
        sheet.ends().map(|_| sheet).ok_or_else(|| Refusal::new(line, "no header names the two ends of a branch", hint))
    });
    read_or_keep_topology(
        given,
        builder,
        |builder| feeder::read(&table?, None, given, builder),
        |builder| branches::read(text, builder),
    )
}

pub fn read_workbook(bytes: &[u8], given: &Given, builder: &mut Builder) -> Reading {
    let (mut lines, mut buses, mut first_fault) = (Vec::new(), Vec::new(), None);
    for (name, table) in table::read_sheets(bytes)? {
        let place = |builder: &mut Builder, row: u32| builder.place(format!("sheet `{name}`, row {}", row.max(1)));
        let mut table: Table = match table {
            Ok(table) => table,
            Err(refusal) => {
                first_fault.get_or_insert(Refusal { line: place(builder, refusal.line), ..refusal });
                continue;
            }
        };
        table.header_line = place(builder, table.header_line);
        for row in &mut table.rows {
            row.line = place(builder, row.line);
        }
        let sheet = Sheet::new(table);
        if sheet.ends().is_some() {
            lines.push(sheet);
        } else if sheet.bus_column().is_some() {
            buses.push(sheet);
        }
    }
    let Some(branches) = lines.first() else {
        let hint = "one sheet needs a header such as `From, To, R (ohm), X (ohm)`";
        return Err(first_fault.unwrap_or_else(|| Refusal::new(0, "no sheet lists branches", hint)));
    };
    if let Some(Refusal { line, message, .. }) = first_fault {
        builder.warn(line, message, "this sheet is no table, and is left out");
    }
    if let Some(further) = lines.get(1).or(buses.get(1)) {
        let hint = "keep one sheet of branches and one of buses, with any tie lines under the other branches";
        return Err(Refusal::new(further.table.header_line, "an earlier sheet lists the same kind of element", hint));
    }
    read_or_keep_topology(
        given,
        builder,
        |builder| feeder::read(branches, buses.first(), given, builder),
        |builder| feeder::read_topology(branches, builder),
    )
}

/// A study of topology needs no figures, so a fault in those is an error only where the model says that it has some.
fn read_or_keep_topology(
    given: &Given,
    builder: &mut Builder,
    whole: impl FnOnce(&mut Builder) -> Reading,
    topology: impl FnOnce(&mut Builder) -> Reading,
) -> Reading {
    let Err(refusal) = whole(builder) else { return Ok(()) };
    if *given != Given::default() {
        return Err(refusal);
    }
    builder.start_again();
    topology(builder)?;
    builder.warn(refusal.line, format!("only the topology is read, since {}", refusal.message), &refusal.hint);
    Ok(())
}

fn refusal(fault: Fault) -> Refusal {
    Refusal::new(fault.origin.line, fault.message, fault.hint)
}

/// Adds the buses that are not there yet, in order of number, and a branch for each link.
fn add_links(links: &[(u32, [u32; 2], bool)], builder: &mut Builder) -> Reading {
    let mut first_lines = std::collections::BTreeMap::new();
    for &(line, ends, _) in links {
        for bus in ends {
            first_lines.entry(bus).or_insert(line);
        }
    }
    for (number, line) in first_lines {
        if builder.bus(number.into(), line).is_err() {
            builder.add_bus(Bus { number, origin: builder.origin(line), ..Bus::default() })?;
        }
    }
    for &(line, [from, to], in_service) in links {
        let (from, to, origin) = (builder.bus(from.into(), line)?, builder.bus(to.into(), line)?, builder.origin(line));
        builder.network.branches.push(crate::Branch { from, to, in_service, origin, ..Default::default() });
    }
    Ok(())
}
