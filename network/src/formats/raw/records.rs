//! A RAW file as records in sections.
//!
//! The format tells a section by its place. powerio goes by the comment after each closing `0`, and skips the rest
//! of a file that has none, so we find the sections here and hand it a file that names them.

use std::borrow::Cow;

use super::older;
use crate::formats::builder::{Builder, Reading, Refusal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Bus,
    Load,
    FixedShunt,
    Generator,
    Branch,
    Switch,
    Transformer,
    Area,
    TwoTerminalDc,
    VscDc,
    ImpedanceCorrection,
    MultiTerminalDc,
    MultiSectionLine,
    Zone,
    Transfer,
    Owner,
    Facts,
    SwitchedShunt,
    Gne,
    InductionMachine,
    /// Before revision 27, the tap controls.
    Adjustment,
}

/// With PSS/E's names, and but for the last in the order of a newer file.
pub const SECTIONS: [(Section, &str); 21] = [
    (Section::Bus, "BUS"),
    (Section::Load, "LOAD"),
    (Section::FixedShunt, "FIXED SHUNT"),
    (Section::Generator, "GENERATOR"),
    (Section::Branch, "BRANCH"),
    (Section::Switch, "SYSTEM SWITCHING DEVICE"),
    (Section::Transformer, "TRANSFORMER"),
    (Section::Area, "AREA"),
    (Section::TwoTerminalDc, "TWO-TERMINAL DC"),
    (Section::VscDc, "VSC DC LINE"),
    (Section::ImpedanceCorrection, "IMPEDANCE CORRECTION"),
    (Section::MultiTerminalDc, "MULTI-TERMINAL DC"),
    (Section::MultiSectionLine, "MULTI-SECTION LINE"),
    (Section::Zone, "ZONE"),
    (Section::Transfer, "INTER-AREA TRANSFER"),
    (Section::Owner, "OWNER"),
    (Section::Facts, "FACTS DEVICE"),
    (Section::SwitchedShunt, "SWITCHED SHUNT"),
    (Section::Gne, "GNE"),
    (Section::InductionMachine, "INDUCTION MACHINE"),
    (Section::Adjustment, "TRANSFORMER ADJUSTMENT"),
];

#[derive(Clone)]
pub struct RawRow<'a> {
    pub line: u32,
    /// Without their quotes. One that is left out between commas is empty.
    pub fields: Vec<Cow<'a, str>>,
}

impl<'a> RawRow<'a> {
    fn split(text: &'a str, line: u32) -> RawRow<'a> {
        RawRow { line, fields: fields(text).into_iter().map(Cow::Borrowed).collect() }
    }

    pub fn text(&self, index: usize) -> &str {
        self.fields.get(index).map_or("", |field| field)
    }

    pub fn set(&mut self, index: usize, value: impl ToString) {
        self.fields.resize(self.fields.len().max(index + 1), "".into());
        self.fields[index] = value.to_string().into();
    }

    /// A row of this one's fields at `indices`. One past the end gives an empty field.
    pub fn pick(&self, indices: &[usize]) -> RawRow<'a> {
        RawRow {
            line: self.line,
            fields: indices.iter().map(|&index| self.fields.get(index).cloned().unwrap_or_default()).collect(),
        }
    }

    pub fn number(&self, index: usize, default: f64) -> Reading<f64> {
        match self.text(index) {
            "" => Ok(default),
            field => field.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
                let message = format!("field {} is `{field}`, which is not a number", index + 1);
                Refusal::new(self.line, message, "check for a missing or extra field, or an unclosed quote")
            }),
        }
    }
}

pub struct RawRecord<'a> {
    pub section: Section,
    pub rows: Vec<RawRow<'a>>,
}

/// The rows of a substation, in the layout of revision 35.
pub struct Substation<'a> {
    pub head: RawRow<'a>,
    /// Its nodes, its switches and its terminals.
    pub parts: [Vec<RawRow<'a>>; 3],
}

#[derive(Default)]
pub struct File<'a> {
    pub base_mva: f64,
    pub revision: u32,
    pub records: Vec<RawRecord<'a>>,
    pub substations: Vec<Substation<'a>>,
    /// Before revision 27 a transformer is a branch: its position among those, its ratio and its shift.
    pub taps: Vec<(usize, f64, f64)>,
    /// Whether it goes on to a `Q`, or else to the end of the switched shunts, the last section that we model.
    pub is_whole: bool,
}

type Line<'a> = (&'a str, RawRow<'a>);

pub fn split<'a>(text: &'a str, builder: &mut Builder) -> Reading<File<'a>> {
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.starts_with("@!"));
    let Some((header, line)) = lines.find(|(line, _)| !line.is_empty()) else {
        return Err(Refusal::new(0, "the file is empty", "check that it is a whole network file"));
    };
    let header = RawRow::split(header, line);
    let mut rows = lines.map(|(text, line)| (text, RawRow::split(text, line)));
    if let Some((_, row)) = rows.by_ref().take(2).find(|(_, row)| is_bus(row)) {
        let hint = "a RAW file has two title lines under its first line; add them, even if empty";
        return Err(Refusal::new(row.line, "a bus stands where a title line belongs", hint));
    }
    let rows: Vec<Line> = rows.filter(|(_, row)| !row.fields.is_empty()).collect();
    if header.number(0, 0.0)? != 0.0 {
        let message = "the file is marked as changes to another case";
        builder.warn(line, message, "it is read as a whole case; check that nothing is missing");
    }
    let revision = match header.number(2, 0.0)? {
        0.0 => {
            let revision = older::likely_revision(&rows);
            let done = "to read it as another, give that as the third number of this line";
            builder.warn(line, format!("the file gives no revision, and is laid out like revision {revision}"), done);
            revision
        }
        revision @ 23.0..=35.0 if revision.fract() == 0.0 => revision as u32,
        revision => {
            return Err(Refusal::new(line, format!("this is RAW revision {revision}"), "save it as revision 23 to 35"));
        }
    };
    sort_into_sections(File { base_mva: header.number(1, 100.0)?, revision, ..File::default() }, rows, line)
}

/// In either layout, with its type second or fourth.
fn is_bus(row: &RawRow) -> bool {
    let (is_type, is_number) =
        (|at| ["1", "2", "3", "4"].contains(&row.text(at)), |at| row.text(at).parse::<f64>().is_ok());
    row.text(0).parse::<u32>().is_ok() && is_number(2) && (is_type(3) || (is_type(1) && (3..9).all(is_number)))
}

fn sort_into_sections<'a>(mut file: File<'a>, rows: Vec<Line<'a>>, first_line: u32) -> Reading<File<'a>> {
    let (order, mut rows) = (older::order(file.revision), rows.into_iter().peekable());
    if file.revision >= 34 {
        // The system-wide data has lines that start with a keyword, and its own closing 0.
        let is_setting = |(text, row): &Line| text.starts_with(char::is_alphabetic) && !is_end(row);
        while rows.next_if(is_setting).is_some() {}
        rows.next_if(|(_, row)| row.fields[0] == "0");
    }
    let (mut place, mut last_line, mut is_open) = (0, first_line, false);
    while let Some(&section) = order.get(place) {
        let Some((text, row)) = rows.next() else { break };
        last_line = row.line;
        if is_end(&row) {
            return Ok(File { is_whole: true, ..file });
        }
        // A correction table may start a line with a factor of 0, but never holds a 0 alone.
        is_open = row.fields[0] != "0" || (section == Section::ImpedanceCorrection && row.fields.len() > 2);
        if !is_open {
            place = next_section(&order, place, text);
            continue;
        }
        let further = match section {
            Section::Transformer => 3 + usize::from(row.number(2, 0.0)? != 0.0),
            Section::TwoTerminalDc | Section::VscDc => 2,
            Section::MultiTerminalDc => (row.number(1, 0.0)? + row.number(2, 0.0)? + row.number(3, 0.0)?) as usize,
            _ => 0,
        };
        let mut record = RawRecord { section, rows: vec![row] };
        record.rows.extend(rows.by_ref().take(further).map(|(_, row)| row));
        file.records.push(record);
    }
    let is_past = |section| order.iter().position(|&other| other == section).is_none_or(|at| place > at);
    if let Some(&section) =
        order.get(place).filter(|_| is_open || !is_past(Section::Branch) || !is_past(Section::Transformer))
    {
        let message = format!("the file ends inside its {} data", SECTIONS[section as usize].1.to_lowercase());
        return Err(Refusal::new(last_line, message, "it may have been cut off; each section ends with a line of `0`"));
    }
    let mut rest = rows.map(|(_, row)| row).take_while(|row| file.revision >= 34 && !is_end(row));
    while let Some(head) = rest.next().filter(|row| row.fields[0] != "0") {
        let parts = [(); 3].map(|()| rest.by_ref().take_while(|row| row.fields[0] != "0").collect());
        file.substations.push(Substation { head, parts });
    }
    Ok(File { is_whole: is_past(Section::SwitchedShunt), ..file })
}

fn is_end(row: &RawRow) -> bool {
    row.fields.len() == 1 && row.fields[0].eq_ignore_ascii_case("Q")
}

/// Some tools leave out empty sections, so a comment that names a later one is believed.
fn next_section(order: &[Section], place: usize, closing: &str) -> usize {
    let closing = closing.to_ascii_uppercase();
    let named = closing.split_once("BEGIN ").and_then(|(_, name)| match name.trim().trim_end_matches(" DATA") {
        "SUBSTATION" => Some(order.len()),
        name => order.iter().position(|&section| SECTIONS[section as usize].1 == name),
    });
    named.filter(|&named| named > place).unwrap_or(place + 1)
}

/// Splits a line at commas and blanks, up to a `/` outside quotes.
fn fields(line: &str) -> Vec<&str> {
    let (mut fields, mut rest) = (Vec::new(), line.trim_start());
    while !rest.is_empty() && !rest.starts_with('/') {
        let (field, after) = match rest.chars().next() {
            Some(quote @ ('\'' | '"')) => {
                let closes = |&(at, _): &(usize, &str)| ends_a_name(&rest[at + 2..]);
                match rest[1..].match_indices(quote).find(closes) {
                    Some((at, _)) => (rest[1..=at].trim(), &rest[at + 2..]),
                    None => (rest, ""),
                }
            }
            _ => {
                rest.split_at(rest.find(|next: char| next.is_whitespace() || ",/".contains(next)).unwrap_or(rest.len()))
            }
        };
        fields.push(field);
        rest = after.trim_start();
        rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
    }
    fields
}

/// Whether a quote before this text closes its name. Otherwise it is an apostrophe in it.
fn ends_a_name(after: &str) -> bool {
    let next = after.trim_start();
    let is_apart = next.len() < after.len();
    // In `'KINGS'   ', 132` the padding and the real closing quote follow the apostrophe.
    let opens_a_name =
        next.strip_prefix(['\'', '"']).is_some_and(|name| name.contains(['\'', '"']) && !name.starts_with(','));
    // In `'BOYS' 2', 132` one quote is left over before the comma.
    let closes_later = next
        .split_once(',')
        .is_some_and(|(rest, _)| rest.matches('\'').count() == 1 && rest.trim_end().ends_with('\''));
    next.is_empty()
        || next.starts_with([',', '/'])
        || (is_apart
            && !closes_later
            && (opens_a_name || next.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first))))
}
