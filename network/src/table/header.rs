//! Finds the header under any titles, and reads names and units from it.

use super::number::is_number;
use super::{Column, plain_letter, shown};
use crate::formats::{Reading, Refusal};
use crate::records::Record;

/// The header is looked for among this many records.
pub(super) const REACH: usize = 100;

/// What stands in a cell for a missing value, besides a spreadsheet's `#` errors.
const MISSING: [&str; 9] = ["n/a", "na", "nan", "null", "none", "inf", "-inf", "-", "?"];

/// These tell a row of units from a row of words. Each may follow a prefix.
const UNITS: [&str; 25] = [
    "w", "var", "va", "wh", "varh", "v", "a", "pu", "p.u.", "%", "deg", "°", "rad", "h", "hours", "year", "usd", "$",
    "eur", "€", "£", "ohm", "ω", "m", "s",
];

/// The position of the header: the row of words above the first numbers, and else the first row of full width.
pub(super) fn find(records: &[Record]) -> Option<usize> {
    let records = &records[..records.len().min(REACH)];
    let may_head = |at: usize| {
        let gives_units = at > 0 && records[at - 1].extent() >= records[at].extent() && is_units_row(&records[at..]);
        !gives_units && !records[at].filled().next().is_some_and(is_value)
    };
    let first = (0..records.len()).find(|&at| may_head(at))?;
    let merit = |at: usize, width: usize| (records[at].extent().min(width), !records[at].filled().any(is_value));
    let mut extents: Vec<usize> = records.iter().map(Record::extent).collect();
    extents.sort_unstable();
    let least_width = extents[extents.len() - 1].min(2);
    let starts_with_number = |at: usize| records[at].filled().next().is_some_and(is_number);
    let first_numbers =
        (first..records.len()).find(|&at| records[at].extent() >= least_width && starts_with_number(at));
    let header = match first_numbers {
        Some(data) => (first..data).filter(|&at| may_head(at)).max_by_key(|&at| merit(at, records[data].extent())),
        None => {
            let width = extents[extents.len() / 2].max(least_width);
            (first..records.len()).rev().filter(|&at| may_head(at)).max_by_key(|&at| merit(at, width))
        }
    }?;
    // Rows of numbers as wide as the header are data, and must not be dropped as titles.
    let is_data = |at: usize| starts_with_number(at) && records[at].extent() >= records[header].extent();
    match (0..header).find(|&at| is_data(at)) {
        Some(_) => Some(first).filter(|&first| !(0..first).any(is_data)),
        None => Some(header),
    }
}

fn is_value(text: &str) -> bool {
    let is_error = text.starts_with('#') && (text.ends_with(['!', '?']) || text == "#N/A");
    is_number(text) || is_error || MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether the first record holds only units, with numbers under it.
pub(super) fn is_units_row(records: &[Record]) -> bool {
    let [row, next, ..] = records else { return false };
    let is_unit = |text: &str| is_dash(text) || is_known_unit(text) || split_unit(text).0.is_empty();
    // In a single column, a dash may as well be a missing value.
    let is_lone_dash = next.filled().count() == 1 && row.filled().all(is_dash);
    row.filled().all(is_unit) && !row.filled().any(is_number) && !is_lone_dash && next.filled().any(is_number)
}

fn is_dash(text: &str) -> bool {
    text.chars().all(|letter| "-—:".contains(plain_letter(letter)))
}

fn is_known_unit(text: &str) -> bool {
    text.to_lowercase().split(['/', '*', '·']).all(|factor| {
        let factor = factor.split('^').next().unwrap_or(factor).trim();
        UNITS.contains(&factor) || factor.strip_prefix(['k', 'm', 'g']).is_some_and(|rest| UNITS.contains(&rest))
    })
}

/// The column at `position`, from its header and its cell in the row of units, which is on `units_line`.
pub(super) fn column(position: usize, header: &str, unit_cell: &str, units_line: u32) -> Reading<Column> {
    let (title, mut unit) = split_unit(header);
    let (bare, bracketed) = split_unit(unit_cell);
    let below = if bare.is_empty() { bracketed } else { unit_cell.to_string() };
    let same = |unit: &str| unit.to_lowercase().replace('$', "usd");
    if is_dash(&unit) {
        unit = if is_dash(&below) { String::new() } else { below };
    } else if !is_dash(&below) && same(&below) != same(&unit) {
        let message = format!("the column {} has the unit {} under it", shown(header), shown(&below));
        return Err(Refusal::new(units_line, message, "give its unit in one place"));
    }
    let title = title.to_lowercase();
    let words: Vec<_> = title.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let name = if words.is_empty() { format!("column_{}", position + 1) } else { words.join("_") };
    Ok(Column { header: header.into(), name, unit })
}

/// A header without its last pair of brackets, and what they hold. A final `%` needs none.
fn split_unit(header: &str) -> (String, String) {
    let header: String = header.chars().map(plain_letter).collect();
    if let Some(title) = header.strip_suffix('%') {
        return (title.trim().into(), "%".into());
    }
    let Some(close) = header.rfind([')', ']']) else { return (header, String::new()) };
    let mut depth = 0;
    for (at, letter) in header[..close].char_indices().rev() {
        match letter {
            ')' | ']' => depth += 1,
            '(' | '[' if depth > 0 => depth -= 1,
            '(' | '[' => {
                let title = format!("{} {}", &header[..at], &header[close + 1..]);
                return (title.trim().into(), header[at + 1..close].trim().into());
            }
            _ => {}
        }
    }
    (header, String::new())
}
