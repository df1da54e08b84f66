//! PSS/E's JSON, whose tables name their columns, as the records of a revision 35 file.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::value::RawValue;

use super::records::{File, RawRecord, RawRow, Section, Substation};
use crate::formats::builder::{Reading, Refusal};

const HINT: &str = "save the case again from PSS/E";

const RATES: &str = "rate1 rate2 rate3 rate4 rate5 rate6 rate7 rate8 rate9 rate10 rate11 rate12";
const WINDING: &str =
    "windv# nomv# ang# wdg#rate1 - - - - - - - - - - - cod# cont# node# rma# rmi# vma# vmi# ntp# tab#";
const LCC: &str = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# nd# if# it# id# xcap#";
const VSC: &str =
    "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg# nreg# rmpct#";

/// Each table's columns, in the order of a record's first row. A dash is a field that is not read.
#[rustfmt::skip]
const TABLES: [(&str, Section, &[&str]); 14] = [
    ("bus", Section::Bus, &["ibus name baskv ide area zone owner vm va nvhi nvlo"]),
    ("load", Section::Load, &["ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm"]),
    ("fixshunt", Section::FixedShunt, &["ibus shntid stat gl bl"]),
    ("generator", Section::Generator, &["ibus machid pg qg qt qb vs ireg - mbase zr zx rt xt gtap stat rmpct pt pb - - - - - - - - - wmod wpf"]),
    ("acline", Section::Branch, &["ibus jbus ckt rpu xpu bpu -", RATES, "gi bi gj bj stat"]),
    ("sysswd", Section::Switch, &["ibus jbus ckt xpu", RATES, "stat"]),
    ("transformer", Section::Transformer, &["ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat - - - - - - - - vecgrp zcod"]),
    ("twotermdc", Section::TwoTerminalDc, &["name mdc rdc setvl vschd vcmod rcomp delti met dcvmin"]),
    ("vscdc", Section::VscDc, &["name mdc rdc"]),
    ("ntermdc", Section::MultiTerminalDc, &["name"]),
    ("facts", Section::Facts, &["name ibus jbus mode pdes qdes vset shmx - - - - - - - - - - - fcreg"]),
    ("swshunt", Section::SwitchedShunt, &["ibus shntid modsw adjm stat vswhi vswlo swreg - rmpct rmidnt binit"]),
    ("gne", Section::Gne, &["name model nterm bus1"]),
    ("indmach", Section::InductionMachine, &["ibus imid stat"]),
];

type Object<'a> = HashMap<String, &'a RawValue>;

struct RawxTable<'a> {
    columns: HashMap<String, usize>,
    rows: Vec<RawRow<'a>>,
}

struct Document<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    tables: Object<'a>,
}

pub fn split(text: &str) -> Reading<File<'_>> {
    let document = Document::parse(text)?;
    let case = document.table("caseid")?;
    let base_mva = case.rows.first().map_or(Ok(100.0), |row| case.pick(row, "sbase").number(0, 100.0))?;
    let mut file = File { base_mva, revision: 35, is_whole: true, ..File::default() };
    for (name, section, columns) in TABLES {
        let (table, columns) = (document.table(name)?, columns.join(" "));
        for row in &table.rows {
            let mut rows = vec![table.pick(row, &columns)];
            let (pattern, marks): (_, &[&str]) = match section {
                Section::Transformer => {
                    rows.push(
                        table.pick(row, "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar"),
                    );
                    (WINDING, if rows[0].number(2, 0.0)? == 0.0 { &["1", "2"] } else { &["1", "2", "3"] })
                }
                Section::TwoTerminalDc => (LCC, &["r", "i"]),
                Section::VscDc => (VSC, &["1", "2"]),
                _ => ("", &[]),
            };
            rows.extend(marks.iter().map(|mark| table.pick(row, &pattern.replace('#', mark))));
            file.records.push(RawRecord { section, rows });
        }
    }
    let corrections = document.table("impcor")?;
    let points: Vec<RawRow> =
        corrections.rows.iter().map(|row| corrections.pick(row, "itable tap refact imfact")).collect();
    for table in points.chunk_by(|a, b| a.text(0) == b.text(0)) {
        let mut row = table[0].pick(&[0]);
        for point in table {
            row.fields.extend(
                point.fields[1..].iter().map(|field| if field.is_empty() { "0".into() } else { field.clone() }),
            );
        }
        row.fields.extend(["0.0"; 3].map(Cow::Borrowed));
        file.records.push(RawRecord { section: Section::ImpedanceCorrection, rows: vec![row] });
    }
    file.substations = substations(&document)?;
    Ok(file)
}

fn substations<'a>(document: &Document<'a>) -> Reading<Vec<Substation<'a>>> {
    let heads = document.table("sub")?;
    let new = |row| Substation { head: heads.pick(row, "isub name lati long"), parts: Default::default() };
    let mut substations: Vec<Substation> = heads.rows.iter().map(new).collect();
    let positions: HashMap<String, usize> = substations.iter().map(|it| it.head.text(0).into()).zip(0..).collect();
    let parts = [
        ("subnode", "inode name ibus stat"),
        ("subswd", "inode jnode swdid name type stat nstat xpu rate1"),
        ("subterm", "ibus inode type jbus kbus eqid"),
    ];
    for (part, (name, columns)) in parts.into_iter().enumerate() {
        let table = document.table(name)?;
        for row in &table.rows {
            let owner = table.pick(row, "isub");
            let Some(&position) = positions.get(owner.text(0)) else {
                return Err(Refusal::new(row.line, format!("there is no substation {}", owner.text(0)), HINT));
            };
            substations[position].parts[part].push(table.pick(row, columns));
        }
    }
    Ok(substations)
}

impl<'a> Document<'a> {
    fn parse(text: &'a str) -> Reading<Document<'a>> {
        let broken =
            |error: serde_json::Error| Refusal::new(error.line() as u32, format!("broken JSON: {error}"), HINT);
        let root: Object = serde_json::from_str(text).map_err(broken)?;
        let Some(tables) = root.get("network").and_then(|network| serde_json::from_str(network.get()).ok()) else {
            return Err(Refusal::new(1, "this JSON has no `network`, and so is no RAWX case", HINT));
        };
        Ok(Document { text, line_ends: text.match_indices('\n').map(|(at, _)| at).collect(), tables })
    }

    fn line(&self, value: &RawValue) -> u32 {
        let offset = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        self.line_ends.partition_point(|&end| end < offset) as u32 + 1
    }

    /// One that is not there is empty.
    fn table(&self, name: &str) -> Reading<RawxTable<'a>> {
        let mut table = RawxTable { columns: HashMap::new(), rows: Vec::new() };
        let Some(&written) = self.tables.get(name) else { return Ok(table) };
        let damaged = |at: &RawValue| Refusal::new(self.line(at), format!("the table `{name}` is damaged"), HINT);
        let list =
            |value: &'a RawValue| serde_json::from_str::<Vec<&RawValue>>(value.get()).map_err(|_| damaged(value));
        let parts: Object = serde_json::from_str(written.get()).map_err(|_| damaged(written))?;
        let (Some(fields), Some(&data)) = (parts.get("fields"), parts.get("data")) else {
            return Err(damaged(written));
        };
        let names = list(fields)?;
        table.columns = names.iter().map(|name| cell(name).to_lowercase()).zip(0..).collect();
        let mut rows = list(data)?;
        // A table of one row may leave out the outer brackets.
        if rows.first().is_some_and(|first| !first.get().starts_with('[')) {
            rows = vec![data];
        }
        for row in rows {
            let (line, fields): (_, Vec<_>) = (self.line(row), list(row)?.into_iter().map(cell).collect());
            if fields.len() > names.len() && name != "subswd" {
                let message = format!("this row has {} values for {} fields", fields.len(), names.len());
                return Err(Refusal::new(line, message, HINT));
            }
            table.rows.push(RawRow { line, fields });
        }
        Ok(table)
    }
}

fn cell(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => "".into(),
        text if text.starts_with('"') => {
            serde_json::from_str::<String>(text).unwrap_or_default().trim().replace(char::is_control, " ").into()
        }
        number => number.into(),
    }
}

impl<'a> RawxTable<'a> {
    fn pick(&self, row: &RawRow<'a>, columns: &str) -> RawRow<'a> {
        let indices: Vec<usize> =
            columns.split(' ').map(|name| self.columns.get(name).copied().unwrap_or(usize::MAX)).collect();
        row.pick(&indices)
    }
}
