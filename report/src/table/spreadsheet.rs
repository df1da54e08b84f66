use super::{Cell, Table};

impl Table {
    /// The headings and the rows, with numbers in full.
    pub fn to_csv(&self) -> String {
        let field = |cell: &Cell| match cell {
            Cell::Text(text) => inert(text),
            Cell::Number(value, _) => value.to_string(),
            Cell::Empty => String::new(),
        };
        let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
        let headings: Vec<_> = self.headings.iter().map(|heading| inert(heading)).collect();
        for record in [headings].into_iter().chain(self.rows.iter().map(|row| row.iter().map(field).collect())) {
            writer.write_record(record).expect("writing to memory cannot fail");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

/// A spreadsheet would run text that starts like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    let is_live = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_live { format!("'{text}") } else { text.into() }
}
