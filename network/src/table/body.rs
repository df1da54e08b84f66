//! Turns a file's records into a table's columns and rows.

use super::number::{Mark, Number, is_number};
use super::{Cell, Column, MOST_CELLS, MOST_COLUMNS, MOST_ROWS, Row, Table, header, shown, too_many};
use crate::formats::{Reading, Refusal};
use crate::records::{Piece, Record};

/// `separator` is `None` for a workbook and for a single column.
pub(super) fn table(records: &[Record], separator: Option<u8>) -> Reading<Table> {
    let Some(first) = records.first() else {
        return Err(Refusal::new(0, "the table is empty", "give it a header, and a row for each entry"));
    };
    let Some(at) = header::find(records) else {
        let message = format!("the table has no header above {}", shown(first.filled().next().unwrap_or("")));
        return Err(Refusal::new(first.line, message, "add a first row that names the columns, such as `Load (MW)`"));
    };
    let (head, mut body, mut units) = (&records[at], &records[at + 1..], None);
    if header::is_units_row(body) {
        (units, body) = (body.first(), &body[1..]);
    }
    if let Some(record) = body.get(MOST_ROWS) {
        return Err(too_many(record.line, MOST_ROWS, "rows"));
    }
    if head.extent() > MOST_COLUMNS {
        return Err(too_many(head.line, MOST_COLUMNS, "columns"));
    }
    if let Some(record) = body.get(MOST_CELLS / head.extent()) {
        return Err(too_many(record.line, MOST_CELLS, "cells"));
    }
    for record in body {
        check_width(record, head, separator)?;
    }
    check_no_total(body)?;
    let is_used = |&position: &usize| records[at..].iter().any(|record| !text_at(record, position).is_empty());
    let positions: Vec<usize> = (0..head.extent()).filter(is_used).collect();
    let columns = columns(head, units, &positions)?;
    Ok(Table { columns, rows: rows(body, &positions, separator)?, header_line: head.line })
}

fn text_at<'a>(record: &'a Record, position: usize) -> &'a str {
    record.pieces.get(position).map_or("", |piece| &piece.text)
}

/// A remark beside the table does no harm. A number there, or a separator too many, means cells out of step.
fn check_width(record: &Record, head: &Record, separator: Option<u8>) -> Reading {
    let is_longer = separator.is_some() && record.pieces.len() > head.pieces.len();
    let mut beyond = record.pieces.iter().skip(head.extent()).filter(|piece| !piece.text.is_empty());
    let Some(extra) = beyond.find(|piece| is_longer || is_number(&piece.text)) else { return Ok(()) };
    let (cells, columns, extra) = (record.extent(), head.extent(), shown(&extra.text));
    let message = format!("this row has {cells} cells and the header has {columns}, so {extra} is in no column");
    let hint = match separator {
        Some(b',') => "a comma in a number or a name splits it: write 0.5 for 0,5, or put the cell in quotes",
        _ => "name the column in the header, or remove the cell",
    };
    Err(Refusal::new(record.line, message, hint))
}

/// Taken as one more entry, a row of totals would double every sum.
fn check_no_total(body: &[Record]) -> Reading {
    let [_, _, .., last] = body else { return Ok(()) };
    let label = last.filled().next().unwrap_or("");
    if !["total", "totals", "sum", "grand total"].contains(&label.trim_end_matches(':').to_lowercase().as_str()) {
        return Ok(());
    }
    let message = format!("the row {} seems to add up the others", shown(label));
    Err(Refusal::new(last.line, message, "remove it, or give it another name if it is an entry"))
}

fn columns(head: &Record, units: Option<&Record>, positions: &[usize]) -> Reading<Vec<Column>> {
    let mut columns: Vec<Column> = Vec::new();
    for &position in positions {
        let (unit, units_line) = units.map_or(("", 0), |units| (text_at(units, position), units.line));
        let column = header::column(position, text_at(head, position), unit, units_line)?;
        if let Some(twin) = columns.iter().find(|other| other.name == column.name) {
            let [first, second, name] = [&twin.header, &column.header, &column.name].map(|text| shown(text));
            let message = format!("the columns {first} and {second} both have the name {name}");
            return Err(Refusal::new(head.line, message, "rename one of them, outside its brackets"));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// The decimal marks that some cells prove.
#[derive(Clone, Copy, Default)]
struct Evidence {
    point: bool,
    comma: bool,
}

impl Evidence {
    fn add(&mut self, mark: Option<Mark>) {
        self.point |= mark == Some(Mark::Point);
        self.comma |= mark == Some(Mark::Comma);
    }

    fn mark(self) -> Option<Mark> {
        (self.point != self.comma).then_some(if self.point { Mark::Point } else { Mark::Comma })
    }
}

fn rows(body: &[Record], positions: &[usize], separator: Option<u8>) -> Reading<Vec<Row>> {
    let (mut in_file, mut in_column) = (Evidence::default(), vec![Evidence::default(); positions.len()]);
    let (mut rows, mut doubtful) = (Vec::with_capacity(body.len()), Vec::new());
    for record in body {
        let end = record.pieces.last().map_or(0, |piece| piece.bytes.end);
        let absent = Piece { bytes: end..end, ..Piece::default() };
        let mut cells = Vec::with_capacity(positions.len());
        for (column, &position) in positions.iter().enumerate() {
            let piece = record.pieces.get(position).unwrap_or(&absent);
            let (text, bytes) = (piece.text.to_string(), piece.bytes.clone());
            let mut cell = Cell { text, number: None, unit: String::new(), bytes };
            if let Some(mut number) = Number::parse(&piece.text) {
                cell.unit = std::mem::take(&mut number.unit);
                cell.number = number.value(piece.is_stored_number.then_some(Mark::Point));
                if cell.number.is_none() {
                    doubtful.push((rows.len(), column, number));
                } else if !piece.is_stored_number {
                    in_file.add(number.proves());
                    in_column[column].add(number.proves());
                }
            }
            cells.push(cell);
        }
        rows.push(Row { line: record.line, cells });
    }
    for (row, column, number) in doubtful {
        let (line, cell) = (rows[row].line, &mut rows[row].cells[column]);
        let mut in_file = in_file;
        // Where commas part the cells, points are decimal. A quoted comma there may still be either.
        in_file.point |= separator == Some(b',') && cell.text.contains('.');
        cell.number = number.value(in_column[column].mark().or(in_file.mark()));
        if cell.number.is_none() {
            return Err(ambiguous(line, &cell.text, &number));
        }
    }
    Ok(rows)
}

fn ambiguous(line: u32, text: &str, number: &Number) -> Refusal {
    let mut readings = [number.with_point, number.with_comma].map(Option::unwrap_or_default);
    readings.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let [small, large] = readings;
    let message = format!("{} may mean {small} or {large}, and nothing else in the table settles it", shown(text));
    Refusal::new(line, message, format!("write {large} with no separator, or {small:.4} with a fourth decimal"))
}
