//! A CSV list of branches: topology alone, as a spreadsheet saves it.

use super::heading;
use super::status;
use crate::formats::builder::{Builder, Reading, Refusal, bus_number};
use crate::records::Records;

pub const SEPARATORS: [u8; 5] = *b"\t;,| ";

pub struct ListRow {
    pub line: u32,
    pub cells: Vec<String>,
}

/// Where the branches are.
struct Layout {
    first_row: usize,
    ends: [usize; 2],
    has_header: bool,
}

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let tables = SEPARATORS.map(|separator| split(text, separator));
    let with_header = tables.iter().find_map(|rows| Some((rows, by_header(rows)?)));
    let (rows, layout) = match with_header {
        Some(found) => found,
        None => {
            let Some((rows, first_row)) = tables.iter().find_map(|rows| Some((rows, rows.iter().position(is_data)?)))
            else {
                return Err(Refusal::new(0, "the file holds no branches", "give two bus numbers on each line"));
            };
            (rows, by_position(rows, first_row, builder)?)
        }
    };

    let (header, body) = rows.split_at(layout.first_row);
    // A row of units under the header holds no figure.
    let is_units = |row: &ListRow| layout.has_header && !row.cells.iter().any(|cell| cell.contains(char::is_numeric));
    let body = &body[usize::from(body.len() > 1 && is_units(&body[0]))..];
    let header = header.last().filter(|_| layout.has_header);
    let cells: Vec<(u32, Vec<&str>)> =
        body.iter().map(|row| (row.line, row.cells.iter().map(String::as_str).collect())).collect();
    let names: Vec<&str> = header.iter().flat_map(|row| &row.cells).map(String::as_str).collect();
    let (states, _) = status::of_rows(&names, &cells, builder)?;
    let mut links = Vec::new();
    for (row, in_service) in body.iter().zip(states) {
        links.push((row.line, [bus_in(row, layout.ends[0])?, bus_in(row, layout.ends[1])?], in_service));
    }
    super::add_links(&links, builder)
}

pub fn split(text: &str, separator: u8) -> Vec<ListRow> {
    let mut rows = Vec::new();
    // Markdown's fences come along when a table is pasted.
    for record in Records::new(text, separator).filter(|record| !record.pieces[0].text.starts_with("```")) {
        let cells = record.pieces.into_iter().map(|piece| piece.text.into_owned()).collect();
        rows.push(ListRow { line: record.last_line, cells });
    }
    rows
}

fn by_header(rows: &[ListRow]) -> Option<Layout> {
    let headers = rows.iter().enumerate().take_while(|(_, row)| !is_data(row));
    headers.take(100).find_map(|(index, row)| {
        let ends = heading::ends(&row.cells.iter().map(String::as_str).collect::<Vec<_>>())?;
        // Split at blanks, "From Bus" would put the columns out of step.
        let fits = rows.get(index + 1).is_some_and(|next| next.cells.len() > ends[0].max(ends[1]))
            && !row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("bus"));
        fits.then_some(Layout { first_row: index + 1, ends, has_header: true })
    })
}

/// With no names to go by, the ends are the first two columns, unless the first could be a count of the rows.
fn by_position(rows: &[ListRow], first_row: usize, builder: &mut Builder) -> Reading<Layout> {
    let data = &rows[first_row..];
    let first = data[0].cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0);
    let counts = data.iter().zip(1..).all(|(row, count)| bus_in(row, first).is_ok_and(|number| number == count));
    if counts && data.iter().all(|row| bus_in(row, first + 2).is_ok()) {
        let message = "the first column may number the rows or name a bus";
        return Err(Refusal::new(data[0].line, message, "add a header that names the columns `from` and `to`"));
    }
    if data[0].cells.iter().filter(|cell| !cell.is_empty()).count() > 2 {
        builder.warn(data[0].line, "no header names the columns `from` and `to`", "the first two columns are taken");
    }
    if let Some(row) = rows[..first_row].iter().find(|row| row.cells.iter().any(|cell| cell.parse::<f64>().is_ok())) {
        builder.warn(row.line, "this line holds a number, but no branch", "it is taken as a title");
    }
    Ok(Layout { first_row, ends: [first, first + 1], has_header: false })
}

fn is_data(row: &ListRow) -> bool {
    let mut cells = row.cells.iter().skip_while(|cell| cell.is_empty());
    (0..2).all(|_| cells.next().is_some_and(|cell| cell.parse::<f64>().is_ok()))
}

fn bus_in(row: &ListRow, column: usize) -> Reading<u32> {
    let hint = "each row needs the numbers of two buses";
    let Some(cell) = row.cells.get(column).filter(|cell| !cell.is_empty()) else {
        return Err(Refusal::new(row.line, format!("this row has no bus in column {}", column + 1), hint));
    };
    // Three digits after a point or comma may be a group of thousands, so only shorter zeros are dropped.
    let whole = [".0", ",0", ".00", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros)).unwrap_or(cell);
    match whole.parse::<f64>() {
        Ok(number) if number.is_finite() && (!whole.contains('.') || whole.contains(['e', 'E'])) => {
            bus_number(number, row.line)
        }
        _ => Err(Refusal::new(row.line, format!("`{cell}` is not a bus number"), hint)),
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::testing::{Format, read};

    fn branches(text: &str) -> Vec<String> {
        let network = read(Format::Csv, "list.csv", text).unwrap().network.in_service();
        network.branch_ids().map(|id| network.branch_label(id)).collect()
    }

    #[test]
    fn every_ordinary_spelling_gives_the_same_branches() {
        for text in [
            "from,to\n4,2\n2,7\n",
            "4 2\n  2   7",
            "4|2\r\n\r\n2|7\r\n",
            "Lines, 2026;;\n;;\nFrom Bus;To Bus;X (pu)\n4;2;0,15\n;;\n2;7;0,15\n",
            "Line No.\tFROM_BUS\tTO_BUS\n1\t4\t2\n2\t2\t7\n",
            "name,tbus,fbus\n\"Hill, north\",2,4\nDale,7,2\n",
            "sep=;\n\"Bus 1\";\"Bus 2\"\n\"4\";\"2\"\n2.0;7E+00\n",
            "From Bus  To Bus\n4  2\n2  7\n",
            "From Bus Number,From Bus Name,To Bus Number,To Bus Name\n4,North,2,South\n2,South,7,East\n",
            "#,From Bus No,To Bus ID,In Service\nL1,4,2,1\nL2,1,2,0\n#3,2,7,1\n",
            "# exported\n,source,target,status\n0,4,2,1\n1,4,7,0\n2,2,7,1\n",
        ] {
            assert_eq!(branches(text), ["4--2", "2--7"], "{text}");
        }
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        for (text, line, cause) in [
            ("from,to\r\n1,2\r\n\r\n2,x\r\n", 4, "`x` is not a bus number"),
            ("from,to\n1,2\n#N/A,3\n", 3, "`#N/A` is not"),
            ("from,to\n1,2\n3\n", 3, "no bus in column 2"),
            ("from;to\n1.000;2\n", 2, "`1.000` is not"),
            ("1,4,2\n2,2,7\n", 1, "may number the rows"),
            ("from,to\n", 0, "no branches"),
        ] {
            let fault = &read(Format::Csv, "list.csv", text).unwrap_err()[0];
            assert!(fault.origin.line == line && fault.message.contains(cause), "{text}: {fault:?}");
        }
    }
}
