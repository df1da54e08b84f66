#![no_main]

use gridlang_network::decode;
use gridlang_network::table::{read_csv, read_workbook};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = decode(bytes);
    let read = if bytes.starts_with(b"PK") { read_workbook("t.xlsx", bytes, None) } else { read_csv("t.csv", &text) };
    let Ok(table) = read else { return };
    assert!(table.columns.iter().all(|column| !column.name.is_empty()));
    for row in &table.rows {
        assert!(row.line > table.header_line && row.cells.len() == table.columns.len());
        for cell in &row.cells {
            assert!(cell.number.is_none_or(f64::is_finite) && text.get(cell.bytes.clone()).is_some());
        }
    }
});
