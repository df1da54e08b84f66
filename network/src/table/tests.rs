use std::io::{Cursor, Write};

use super::*;

fn numbers(table: &Table) -> Vec<Vec<Option<f64>>> {
    table.rows.iter().map(|row| row.cells.iter().map(|cell| cell.number).collect()).collect()
}

fn heads(table: &Table) -> Vec<(&str, &str)> {
    table.columns.iter().map(|column| (&*column.name, &*column.unit)).collect()
}

#[test]
fn every_ordinary_spelling_gives_the_same_table() {
    for text in [
        "Bus,Peak Load (MW)\n4,-0.5\n7,1250\n",
        "\u{feff}A day, made up;;\r\n;;\r\n;BUS;Peak load [MW];\r\n;4;-0,5;\r\n;;\r\n;7;1.250;\r\n",
        "sep=|\nbus|peak_load ( MW )\n4|−0.5\n7|1\u{a0}250",
        "# exported\nYear,2026\nBus, \"Peak, load (MW)\"\n4, -.5\n7, \"1,250\"\n",
        "Bus\tPeak Load\n-\tMW\n4\t-5E-01\n7\t1'250\n",
        "Source,Survey\nValues,\nBus,Peak Load\n,[MW]\n4,-0.5\n7,1250.\n",
        "```csv\nBus,Peak Load （MW）\n４,-0.5\n7,1250\n```\n",
        "| Bus | Peak Load (MW) |\n|---|---|\n| 4 | -0.5 |\n| 7 | 1250 |\n",
        "Bus  Peak_Load(MW)\n4  -0.5\n7  1250\n",
        "Bus;Peak, load (MW)\r4;-0,5\r7;1 250,0\r",
    ] {
        let table = read_csv("t.csv", text).unwrap_or_else(|fault| panic!("{text}: {fault:?}"));
        assert_eq!(heads(&table), [("bus", ""), ("peak_load", "MW")], "{text}");
        assert_eq!(numbers(&table), [[Some(4.0), Some(-0.5)], [Some(7.0), Some(1250.0)]], "{text}");
    }
}

#[test]
fn a_single_column_keeps_its_decimal_commas() {
    for text in ["Peak load\n0,5\n1,25\n", "A day\n\nPeak load\n0.5\n1.25\n", "Peak, load\n0.5\n1.25\n"] {
        let table = read_csv("t.csv", text).unwrap();
        assert_eq!(
            (heads(&table), numbers(&table)),
            (vec![("peak_load", "")], vec![vec![Some(0.5)], vec![Some(1.25)]])
        );
    }
}

#[test]
fn a_cell_keeps_its_text_unit_and_place() {
    let text = "Title\nName,Size,Note\n\"Hill \"\"A\"\"\", 150 kvar ,\"two\nlines\"\nDale,-$75\nFen,1.234,2026-01-02\n";
    let table = read_csv("t.csv", text).unwrap();
    assert_eq!((table.header_line, table.rows.iter().map(|row| row.line).collect()), (2, vec![3, 5, 6]));
    assert_eq!(numbers(&table), [150.0, -75.0, 1.234].map(|size| [None, Some(size), None]));
    let cells = &table.rows[0].cells;
    assert_eq!((&*cells[0].text, &*cells[1].unit, &text[cells[1].bytes.clone()]), ("Hill \"A\"", "kvar", "150 kvar"));
    assert_eq!((&*table.rows[1].cells[1].unit, &*table.rows[1].cells[2].text), ("$", ""));
}

#[test]
fn a_bad_cell_stays_in_the_table_with_no_number() {
    for bad in ["n/a", "inf", "NaN", "1e999", "#DIV/0!", "about 5", "1.2.3", "12:30", "1 2", "5-7", "-"] {
        let table = read_csv("t.csv", &format!("a;b\n{bad};1\n2;3\n")).unwrap();
        assert_eq!(numbers(&table), [[None, Some(1.0)], [Some(2.0), Some(3.0)]], "{bad}");
    }
}

#[test]
fn refuses_what_it_would_have_to_guess() {
    for (text, line, cause) in [
        ("a;b\n1;2\n3;1.234\n", 3, "`1.234` may mean 1.234 or 1234"),
        ("a,b\n1,\"1,234\"\n", 2, "`1,234` may mean"),
        ("a;b;c\n0.5;0,5;1,234\n", 2, "may mean"),
        ("a,b\n1,2\n2,0,64\n", 3, "`64` is in no column"),
        ("a,b,\n2,0,64\n", 2, "`64` is in no column"),
        ("Load (MW),LOAD [kW]\n1,2\n", 1, "both have the name `load`"),
        ("a,b\n1,\"2\n3,4\n", 2, "`\"2` is never closed"),
        ("a,b\n\"x,2\n\"y\",4\n", 2, "never closed"),
        ("a (MW),b\nkW,h\n1,2\n", 2, "the unit `kW`"),
        ("a,b\nx,1\ny,2\nTotal,3\n", 4, "add up the others"),
        ("1,2\n3,4\n", 1, "no header"),
        ("1,2\nx,y\n3,4\n", 1, "no header"),
        (" \n", 0, "empty"),
    ] {
        let fault = read_csv("t.csv", text).expect_err(text);
        assert!(fault.origin.line == line && fault.message.contains(cause), "{text}: {fault:?}");
    }
}

#[test]
fn refuses_a_table_past_its_limits() {
    let column = |rows| format!("a\n{}", "1\n".repeat(rows));
    assert_eq!(read_csv("t.csv", &column(MOST_ROWS)).unwrap().rows.len(), MOST_ROWS);
    let header = |columns| (0..columns).map(|at| format!("c{at},")).collect::<String>();
    for (text, cause) in [
        (column(MOST_ROWS + 1), "200000 rows"),
        (header(MOST_COLUMNS + 1), "1000 columns"),
        (header(MOST_COLUMNS) + &"\n1,2".repeat(2001), "2000000 cells"),
    ] {
        assert!(read_csv("t.csv", &text).unwrap_err().message.contains(cause), "{cause}");
    }
}

/// A workbook with an empty sheet `Notes`, and `Prices` with these rows. Style 1 shows a percentage.
fn workbook(rows: &str) -> Vec<u8> {
    let link = |id: &str, kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationship Id="{id}" Type="{kind}" Target="{target}"/>"#)
    };
    let links = |links: String| format!("<Relationships>{links}</Relationships>");
    let sheets = r#"<sheet name="Notes" sheetId="1" r:id="a"/><sheet name="Prices" sheetId="2" r:id="b"/>"#;
    let styles = r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="9"/></cellXfs></styleSheet>"#;
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("_rels/.rels", links(link("w", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!("<workbook><sheets>{sheets}</sheets></workbook>")),
        (
            "xl/_rels/workbook.xml.rels",
            links(link("a", "worksheet", "worksheets/a.xml") + &link("b", "worksheet", "worksheets/b.xml")),
        ),
        ("xl/styles.xml", styles.into()),
        ("xl/worksheets/a.xml", "<worksheet><sheetData></sheetData></worksheet>".into()),
        ("xl/worksheets/b.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn reads_a_sheet_by_name_with_its_percentages() {
    let bytes = workbook(concat!(
        r#"<row r="2"><c r="B2" t="str"><v>Price</v></c><c r="C2" t="str"><v>Load (%)</v></c></row>"#,
        r#"<row r="4"><c r="B4"><v>1.234</v></c><c r="C4" s="1"><v>0.07</v></c></row>"#,
    ));
    let table = read_workbook("t.xlsx", &bytes, Some("prices")).unwrap();
    assert_eq!(heads(&table), [("price", ""), ("load", "%")]);
    assert_eq!(numbers(&table), [[Some(1.234), Some(7.0)]]);
    assert_eq!((table.header_line, table.rows[0].line, &*table.rows[0].cells[1].unit), (2, 4, "%"));
    assert_eq!(read_workbook("t.xlsx", &bytes, None).unwrap_err().message, "the table is empty");
    assert_eq!(read_workbook("t.xlsx", &bytes, Some("Costs")).unwrap_err().hint, "its sheets are `Notes`, `Prices`");
    assert!(is_workbook("Data.XLSX") && !is_workbook("xlsx.csv"));
}

#[test]
fn refuses_a_workbook_that_is_damaged_or_too_large() {
    let refusal = |bytes: &[u8]| read_workbook("t.xlsx", bytes, Some("Prices")).unwrap_err().message;
    assert!(refusal(b"a,b\n1,2\n").contains("another format"));
    assert!(refusal(&workbook(&" ".repeat(MOST_UNPACKED_BYTES))).contains("64 MB"));
    assert!(refusal(&workbook(r#"<row r="9"><c r="XFD9"><v>1</v></c></row>"#)).contains("1000 columns"));
}
