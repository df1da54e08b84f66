//! A RAW file as records in sections.
//!
//! The format tells a section by its place. powerio goes by the comment after each closing `0`, and skips the rest
//! of a file that has none, so we find the sections here and hand it a file that names them.

use crate::formats::builder::{Reading, Refusal};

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
}

/// In the file's order, with PSS/E's names. Substations follow, and say nothing new about buses and branches.
pub const SECTIONS: [(Section, &str); 20] = [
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
];

pub struct Row<'a> {
    pub line: u32,
    /// Without their quotes. One that is left out between commas is empty.
    pub fields: Vec<&'a str>,
}

impl Row<'_> {
    pub fn number(&self, index: usize, default: f64) -> Reading<f64> {
        match self.fields.get(index) {
            None | Some(&"") => Ok(default),
            Some(field) => field.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
                let message = format!("field {} is `{field}`, which is not a number", index + 1);
                Refusal::new(self.line, message, "check for a missing or extra field, or an unclosed quote")
            }),
        }
    }
}

pub struct Record<'a> {
    pub section: Section,
    pub rows: Vec<Row<'a>>,
}

pub struct File<'a> {
    pub base_mva: f64,
    pub revision: u32,
    pub records: Vec<Record<'a>>,
    /// Whether it goes on to a `Q`, or else to the end of the switched shunts, the last section that we model.
    pub is_whole: bool,
}

pub fn split(text: &str) -> Reading<File<'_>> {
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.starts_with("@!"));
    let Some((header, line)) = lines.find(|(line, _)| !line.is_empty()) else {
        return Err(Refusal::new(0, "the file is empty", "check that it is a whole network file"));
    };
    let (base_mva, revision) = read_header(&Row { line, fields: fields(header) })?;
    let rows = lines.skip(2).map(|(text, line)| (text, Row { line, fields: fields(text) }));
    let mut rows = rows.filter(|(_, row)| !row.fields.is_empty()).peekable();
    if revision >= 34 {
        // The system-wide data has lines that start with a keyword, and its own closing 0.
        let is_setting = |(text, row): &(&str, Row)| text.starts_with(char::is_alphabetic) && row.fields != ["Q"];
        while rows.next_if(is_setting).is_some() {}
        rows.next_if(|(_, row)| row.fields[0] == "0");
    }

    let mut file = File { base_mva, revision, records: Vec::new(), is_whole: false };
    let (mut place, mut last_line, mut is_open) = (0, line, false);
    while let (Some(&(section, _)), Some((text, row))) = (SECTIONS.get(place), rows.next()) {
        last_line = row.line;
        if row.fields[0].eq_ignore_ascii_case("Q") && row.fields.len() == 1 {
            return Ok(File { is_whole: true, ..file });
        }
        // A correction table may start a line with a factor of 0, but never holds a 0 alone.
        is_open = row.fields[0] != "0" || (section == Section::ImpedanceCorrection && row.fields.len() > 2);
        if !is_open {
            place = next_section(place, text, revision);
            continue;
        }
        let further = match section {
            Section::Transformer => 3 + usize::from(row.number(2, 0.0)? != 0.0),
            Section::TwoTerminalDc | Section::VscDc => 2,
            _ => 0,
        };
        let mut record = Record { section, rows: vec![row] };
        record.rows.extend(rows.by_ref().take(further).map(|(_, row)| row));
        file.records.push(record);
    }
    if let Some((_, name)) = SECTIONS.get(place).filter(|_| is_open || place <= Section::Transformer as usize) {
        let message = format!("the file ends inside its {} data", name.to_lowercase());
        return Err(Refusal::new(last_line, message, "it may have been cut off; each section ends with a line of `0`"));
    }
    Ok(File { is_whole: place > Section::SwitchedShunt as usize, ..file })
}

fn read_header(header: &Row) -> Reading<(f64, u32)> {
    if header.number(0, 0.0)? != 0.0 {
        let message = "this file holds changes to another case, not a whole one";
        return Err(Refusal::new(header.line, message, "save the changed case as a new RAW file"));
    }
    let revision = header.number(2, 0.0)?;
    if ![32.0, 33.0, 34.0, 35.0].contains(&revision) {
        let message = match revision {
            0.0 => "the header gives no RAW revision, as in revision 30 and before".into(),
            _ => format!("this is RAW revision {revision}"),
        };
        return Err(Refusal::new(header.line, message, "save it as revision 32 to 35"));
    }
    Ok((header.number(1, 100.0)?, revision as u32))
}

/// Some tools leave out empty sections, so a comment that names a later one is believed.
fn next_section(place: usize, closing: &str, revision: u32) -> usize {
    let closing = closing.to_ascii_uppercase();
    let named = closing.split_once("BEGIN ").and_then(|(_, name)| {
        let name = name.trim().trim_end_matches(" DATA");
        SECTIONS.iter().position(|&(_, known)| known == name).filter(|&named| named > place)
    });
    named.unwrap_or(place + 1 + usize::from(SECTIONS[place].0 == Section::Branch && revision < 34))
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
    next.is_empty()
        || next.starts_with([',', '/'])
        || (is_apart
            && (opens_a_name || next.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first))))
}
