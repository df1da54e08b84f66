//! A table in separated text: which separator it uses, and its records.

use super::number::is_number;
use super::{MOST_CELLS, MOST_ROWS, MOST_TEXT_BYTES, Table, body, header, shown, too_many};
use crate::formats::{Reading, Refusal};
use crate::records::{Record, Records};

/// No text holds this byte, so it leaves each line whole.
const NO_SEPARATOR: u8 = 0xff;

/// The separator is chosen from this much of the text.
const SAMPLE_BYTES: usize = 1 << 20;

pub(super) fn read(text: &str) -> Reading<Table> {
    if text.len() > MOST_TEXT_BYTES {
        return Err(too_many(0, MOST_TEXT_BYTES >> 20, "MB of text"));
    }
    if text.contains('\0') {
        return Err(Refusal::new(0, "the file is not text", "save it as CSV, or give a workbook the ending `.xlsx`"));
    }
    let separator = declared_separator(text).or_else(|| likeliest_separator(text));
    let (mut kept, mut cells) = (Vec::new(), 0);
    for record in records(text, separator.unwrap_or(NO_SEPARATOR)) {
        if let Some((line, cell)) = record.unclosed {
            let message = format!("the quote that opens {} is never closed", shown(cell));
            return Err(Refusal::new(line, message, "end the cell with a quote, or remove this one"));
        }
        // The exact counts wait for the header. These leave room for titles and empty edges, and stop a huge file.
        cells += record.pieces.len();
        if kept.len() > MOST_ROWS + header::REACH {
            return Err(too_many(record.line, MOST_ROWS, "rows"));
        }
        if cells > 2 * MOST_CELLS {
            return Err(too_many(record.line, MOST_CELLS, "cells"));
        }
        kept.push(record);
    }
    body::table(&kept, separator)
}

/// The records without Excel's `sep=` line and Markdown's fences.
fn records(text: &str, separator: u8) -> impl Iterator<Item = Record<'_>> {
    let is_declared = declared_separator(text).is_some();
    let is_fence = |record: &Record| record.pieces[0].text.starts_with("```");
    Records::new(text, separator).skip(usize::from(is_declared)).filter(move |record| !is_fence(record))
}

fn declared_separator(text: &str) -> Option<u8> {
    let line = text.trim_start_matches(['\u{feff}', '"']).split(['\r', '\n']).next()?;
    let (key, value) = line.split_once('=')?;
    value.bytes().next().filter(|byte| key.eq_ignore_ascii_case("sep") && byte.is_ascii() && *byte != b'"')
}

/// The one that splits the header and the most rows under it. A comma comes late, since it also stands in numbers.
fn likeliest_separator(text: &str) -> Option<u8> {
    let text = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let (mut best, mut most) = (None, 0);
    for separator in *b"\t;|, " {
        let sample: Vec<Record> = records(text, separator).take(header::REACH).collect();
        // With no header to be found, the rows still show the separator, and so lead to the right complaint.
        let Some((head, body)) = sample[header::find(&sample).unwrap_or(0)..].split_first() else { continue };
        if head.pieces.len() < 2 || (separator == b' ' && (best.is_some() || !is_aligned(head, body))) {
            continue;
        }
        let split = body.iter().filter(|record| record.pieces.len() > 1).count();
        // A comma in the name of a single column splits no row.
        if split >= most && (split > 0 || body.is_empty()) {
            (best, most) = (Some(separator), split + 1);
        }
    }
    best
}

/// Whether blanks part columns of numbers, and not the words of one header and the thousands of one number.
fn is_aligned(head: &Record, body: &[Record]) -> bool {
    let is_one_number = |record: &Record| is_number(&record.filled().collect::<Vec<_>>().join(" "));
    body.iter().all(|record| record.pieces.len() == head.pieces.len() && record.filled().all(is_number))
        && !body.iter().all(is_one_number)
}
