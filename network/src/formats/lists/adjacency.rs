//! A square table of ones and zeros, with or without the buses' numbers along its top and its side.

use super::branches::{ListRow, SEPARATORS, split};
use crate::Bus;
use crate::formats::builder::{Builder, Reading, Refusal, bus_number};

/// Says whether the text is such a table. No list of three or more branches could be.
pub fn read(text: &str, builder: &mut Builder) -> Reading<bool> {
    // Any row but the first few is nearly all ones and zeros, which spares other files the search.
    let last = text.lines().rfind(|line| line.contains(['0', '1'])).unwrap_or("");
    if last
        .split(|letter: char| !letter.is_ascii_digit())
        .filter(|digits| !digits.trim_start_matches('0').is_empty() && *digits != "1")
        .count()
        > 1
    {
        return Ok(false);
    }
    for separator in SEPARATORS {
        let mut rows = split(text, separator);
        for row in &mut rows {
            while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        }
        let Some(width) = rows.last().map(|row| row.cells.len()) else { continue };
        let is_labelled =
            rows.iter().rev().take(2).any(|row| row.cells.first().is_some_and(|first| entry(first).is_none()));
        let side = usize::from(is_labelled);
        let Some(top) = width.checked_sub(side).filter(|&size| size >= 3).and_then(|size| rows.len().checked_sub(size))
        else {
            continue;
        };
        let (above, body) = rows.split_at(top);
        let is_matrix_row =
            |row: &ListRow| row.cells.len() == width && row.cells[side..].iter().all(|cell| entry(cell).is_some());
        let has_ends = |row: &ListRow| {
            super::heading::ends(&row.cells.iter().map(String::as_str).collect::<Vec<_>>()).is_some_and(|_| width < 4)
        };
        if body.iter().all(is_matrix_row) && !above.iter().any(|row| is_matrix_row(row) || has_ends(row)) && top <= 3 {
            add(above.last(), body, side, builder)?;
            return Ok(true);
        }
        let faulty: Vec<&ListRow> = body.iter().filter(|row| !is_matrix_row(row)).collect();
        if let ([row], 5.., 0) = (&faulty[..], body.len(), top) {
            let message = format!("this row of the adjacency matrix is not {} ones and zeros", body.len());
            return Err(Refusal::new(row.line, message, "give 1 where two buses are joined, and else 0"));
        }
    }
    Ok(false)
}

fn entry(cell: &str) -> Option<bool> {
    cell.replace(',', ".")
        .parse::<f64>()
        .ok()
        .filter(|&number| number == 0.0 || number == 1.0)
        .map(|number| number == 1.0)
}

fn add(top: Option<&ListRow>, body: &[ListRow], side: usize, builder: &mut Builder) -> Reading {
    let size = body.len();
    let along_top = top.and_then(|top| top.cells.get(top.cells.len().checked_sub(size)?..));
    let mut numbers = Vec::new();
    for (at, row) in body.iter().enumerate() {
        let label = if side == 1 { Some(&row.cells[0]) } else { along_top.map(|labels| &labels[at]) };
        let written =
            label.and_then(|label| label.trim_start_matches(|letter: char| !letter.is_ascii_digit()).parse().ok());
        let name = label.filter(|_| written.is_none()).cloned().unwrap_or_default();
        numbers.push(bus_number(written.unwrap_or(at as f64 + 1.0), row.line)?);
        builder.add_bus(Bus { number: numbers[at], name, origin: builder.origin(row.line), ..Bus::default() })?;
    }
    let links = |from: usize, to: usize| entry(&body[from].cells[side + to]) == Some(true);
    let pairs = || (0..size).flat_map(|from| (from + 1..size).map(move |to| (from, to)));
    let is_triangle = !pairs().any(|(from, to)| links(from, to)) || !pairs().any(|(from, to)| links(to, from));
    let mut branches = Vec::new();
    for (from, to) in pairs().filter(|&(from, to)| links(from, to) || links(to, from)) {
        if !is_triangle && links(from, to) != links(to, from) {
            let message = format!("the two entries for buses {} and {} differ", numbers[from], numbers[to]);
            return Err(Refusal::new(
                body[from].line,
                message,
                "an adjacency matrix is symmetric; correct one of them",
            ));
        }
        branches.push((body[from].line, [numbers[from], numbers[to]], true));
    }
    super::add_links(&branches, builder)
}
