//! Tables of data, as people and spreadsheets save them. What could be read in two ways is refused.

mod body;
mod header;
mod number;
mod separated;
#[cfg(test)]
mod tests;
mod workbook;

use std::ops::Range;

use crate::formats::Refusal;
use crate::{Fault, Origin};
pub(crate) use workbook::read_sheets;

pub(crate) const MOST_ROWS: usize = 200_000;
pub(crate) const MOST_COLUMNS: usize = 1_000;
pub(crate) const MOST_CELLS: usize = 2_000_000;
/// The longest text of a CSV file.
pub(crate) const MOST_TEXT_BYTES: usize = 32 << 20;
/// The size of all of a workbook's parts, once unpacked.
pub(crate) const MOST_UNPACKED_BYTES: usize = 64 << 20;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub header_line: u32,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// As written.
    pub header: String,
    /// `Peak Load (MW)` gives `peak_load`. A third column with no name is `column_3`.
    pub name: String,
    /// As written in the header's brackets or in a row under it. It may be empty, or no unit at all.
    pub unit: String,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The line in the file, or the row of the sheet, from 1.
    pub line: u32,
    /// One for each column.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Trimmed, and empty for an empty cell.
    pub text: String,
    /// Always finite.
    pub number: Option<f64>,
    /// A unit typed in the cell itself, as in `64 %`, `150 kvar` or `$75`.
    pub unit: String,
    /// Its place in a CSV file's text, and `0..0` in a workbook.
    pub bytes: Range<usize>,
}

/// Reads decoded text. `name` only goes into a fault.
pub fn read_csv(name: &str, text: &str) -> Result<Table, Fault> {
    separated::read(text).map_err(|refusal| fault(name, refusal))
}

/// Reads the named sheet of an Excel workbook, or else its first.
pub fn read_workbook(name: &str, bytes: &[u8], sheet: Option<&str>) -> Result<Table, Fault> {
    workbook::read(bytes, sheet).map_err(|refusal| fault(name, refusal))
}

/// Goes by the extension. It takes in the kinds that [`read_workbook`] refuses with advice.
pub fn is_workbook(name: &str) -> bool {
    let Some((_, extension)) = name.rsplit_once('.') else { return false };
    ["xlsx", "xlsm", "xlsb", "xls", "ods"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

fn fault(name: &str, Refusal { line, message, hint }: Refusal) -> Fault {
    Fault { origin: Origin { file: name.into(), line }, message, hint }
}

fn too_many(line: u32, limit: usize, what: &str) -> Refusal {
    let message = format!("the table has more than the limit of {limit} {what}");
    Refusal::new(line, message, "keep only the rows and columns that the study needs")
}

/// A cell's text for a message, cut short if it is long.
fn shown(text: &str) -> String {
    const LONGEST: usize = 60;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// The ASCII form of a full-width letter, a typeset minus or a typeset space.
fn plain_letter(letter: char) -> char {
    match letter {
        '！'..='～' => char::from((u32::from(letter) - u32::from('！')) as u8 + b'!'),
        '−' | '–' | '‐' | '‑' | '‒' => '-',
        '’' => '\'',
        _ if letter.is_whitespace() => ' ',
        _ => letter,
    }
}
