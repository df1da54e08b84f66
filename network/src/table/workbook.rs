//! A sheet of an Excel workbook as records.
//!
//! Only `.xlsx` is read. In the other formats calamine does not tell 64 % from 0.64, and reads a whole sheet before
//! its size can be checked.

use std::fmt::Display;
use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::{MOST_CELLS, MOST_COLUMNS, MOST_ROWS, MOST_UNPACKED_BYTES, Table, body, header, shown, too_many};
use crate::formats::{Reading, Refusal};
use crate::records::{Piece, Record};

/// A network is looked for in this many sheets.
const MOST_SHEETS: usize = 20;

pub(super) fn read(bytes: &[u8], sheet: Option<&str>) -> Reading<Table> {
    check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheet = choose_sheet(&workbook.sheet_names(), sheet)?;
    body::table(&records(&mut workbook, &sheet)?, None)
}

/// Each sheet that holds anything, by name.
pub(crate) fn read_sheets(bytes: &[u8]) -> Reading<Vec<(String, Reading<Table>)>> {
    check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut sheets, mut cells) = (Vec::new(), 0);
    for name in workbook.sheet_names().into_iter().take(MOST_SHEETS) {
        let records = records(&mut workbook, &name);
        cells += records.iter().flatten().map(|record| record.pieces.len()).sum::<usize>();
        if cells > 2 * MOST_CELLS {
            return Err(too_many(0, MOST_CELLS, "cells"));
        }
        if !records.as_ref().is_ok_and(Vec::is_empty) {
            sheets.push((name, records.and_then(|records| body::table(&records, None))));
        }
    }
    Ok(sheets)
}

fn records(workbook: &mut Xlsx<Cursor<&[u8]>>, sheet: &str) -> Reading<Vec<Record<'static>>> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let formats = reader.styles().iter().map(|style| style.number_format.as_ref());
    let percentages: Vec<bool> =
        formats.map(|format| format.is_some_and(|it| is_percentage(&it.format_code))).collect();
    let (mut records, mut cells, mut letters) = (Vec::<Record>::new(), 0, 0);
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
        let piece = piece(cell.get_value(), percentages.get(style) == Some(&true));
        if piece.text.is_empty() {
            continue;
        }
        let (row, column) = cell.get_position();
        let (line, column) = (row.saturating_add(1), column as usize);
        if column >= MOST_COLUMNS {
            return Err(too_many(line, MOST_COLUMNS, "columns"));
        }
        if records.len() > MOST_ROWS + header::REACH {
            return Err(too_many(line, MOST_ROWS, "rows"));
        }
        let record = match records.last_mut() {
            Some(last) if last.line > line => return Err(unreadable("its rows are out of order")),
            Some(last) if last.line == line => last,
            _ => records.push_mut(Record { line, last_line: line, ..Record::default() }),
        };
        if record.pieces.len() <= column {
            cells += column + 1 - record.pieces.len();
            record.pieces.resize(column + 1, Piece::default());
        }
        if cells > 2 * MOST_CELLS {
            return Err(too_many(line, MOST_CELLS, "cells"));
        }
        // A workbook stores a text once, however many cells hold it.
        letters += piece.text.len();
        if letters > MOST_UNPACKED_BYTES {
            return Err(too_many(line, MOST_UNPACKED_BYTES >> 20, "MB of text"));
        }
        record.pieces[column] = piece;
    }
    Ok(records)
}

fn unreadable(cause: impl Display) -> Refusal {
    let message = format!("the file cannot be read as an `.xlsx` workbook: {cause}");
    Refusal::new(0, message, "save it as `.xlsx` with no password, or as CSV")
}

/// It unpacks each part, since the sizes that an archive states may be false.
fn check_unpacked_size(bytes: &[u8]) -> Reading {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|_| unreadable("it is of another format"))?;
    let mut left = MOST_UNPACKED_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size = std::io::copy(&mut part.take(left + 1), &mut std::io::sink()).map_err(unreadable)?;
        if size > left {
            let message = format!("the workbook unpacks to more than the limit of {} MB", MOST_UNPACKED_BYTES >> 20);
            return Err(Refusal::new(0, message, "save the sheet by itself, or as CSV"));
        }
        left -= size;
    }
    Ok(())
}

fn choose_sheet(names: &[String], wanted: Option<&str>) -> Reading<String> {
    let Some(wanted) = wanted else { return names.first().cloned().ok_or_else(|| unreadable("it has no sheet")) };
    let is_alike = |name: &&String| name.trim().to_lowercase() == wanted.trim().to_lowercase();
    if let Some(name) = names.iter().find(|name| *name == wanted).or_else(|| names.iter().find(is_alike)) {
        return Ok(name.clone());
    }
    let listed: Vec<_> = names.iter().map(|name| shown(name)).collect();
    let message = format!("the workbook has no sheet {}", shown(wanted));
    Err(Refusal::new(0, message, format!("its sheets are {}", listed.join(", "))))
}

/// Whether a number format shows a hundred times the stored value. A quoted or escaped sign does not.
fn is_percentage(format: &str) -> bool {
    format.split('"').step_by(2).any(|unquoted| unquoted.replace("\\%", "").replace("_%", "").contains('%'))
}

fn piece(value: &DataRef, is_percentage: bool) -> Piece<'static> {
    let number = |value: f64| match format!("{value}e2").parse::<f64>() {
        // Moving the point in the text, unlike multiplying, makes 0.07 exactly 7.
        Ok(hundredths) if is_percentage => format!("{hundredths} %"),
        _ => value.to_string(),
    };
    let text = match value {
        DataRef::Int(value) => number(*value as f64),
        DataRef::Float(value) => number(*value),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.trim().into(),
        DataRef::SharedString(text) => text.trim().into(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, ..) = time.to_ymd_hms_milli();
            let date = if time.as_f64() < 1.0 { String::new() } else { format!("{year}-{month:02}-{day:02} ") };
            format!("{date}{hour:02}:{minute:02}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    Piece { text: text.into(), bytes: 0..0, is_stored_number: matches!(value, DataRef::Int(_) | DataRef::Float(_)) }
}
