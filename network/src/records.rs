//! Separated text as records of cells, each with its place. Tables and branch lists are both read through it.

use std::borrow::Cow;
use std::ops::Range;

/// One more than a spreadsheet's columns. Cells past it are dropped, so that a line cannot exhaust the memory.
const MOST_PIECES: usize = 16_385;

/// A cell as it was written, without its quotes and the blanks around it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Piece<'a> {
    pub text: Cow<'a, str>,
    pub bytes: Range<usize>,
    /// Whether a workbook stored it as a number, so that a point in `text` is a decimal point.
    pub is_stored_number: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Record<'a> {
    pub line: u32,
    /// Later than `line` where a quoted cell holds a line break.
    pub last_line: u32,
    pub pieces: Vec<Piece<'a>>,
    /// The line and text of a cell whose opening quote has no partner.
    pub unclosed: Option<(u32, &'a str)>,
}

/// The records that hold anything but a comment. A run of blanks is one separator.
pub(crate) struct Records<'a> {
    text: &'a str,
    separator: u8,
    at: usize,
    line: u32,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: u8) -> Self {
        let at = text.len() - text.trim_start_matches('\u{feff}').len();
        Records { text, separator, at, line: 1 }
    }

    fn read_record(&mut self, record: &mut Record<'a>) {
        let bytes = self.text.as_bytes();
        record.line = self.line;
        loop {
            let piece = self.read_piece(record);
            if self.separator != b' ' || !piece.text.is_empty() {
                record.pieces.push(piece);
            }
            if record.pieces.len() == MOST_PIECES {
                self.at = self.text[self.at..].find('\n').map_or(bytes.len(), |length| self.at + length);
            }
            let end = bytes.get(self.at).copied();
            self.at += 1;
            if end == Some(self.separator) {
                continue;
            }
            self.at += usize::from(end == Some(b'\r') && bytes.get(self.at) == Some(&b'\n'));
            record.last_line = self.line;
            self.line += 1;
            return;
        }
    }

    fn read_piece(&mut self, record: &mut Record<'a>) -> Piece<'a> {
        let bytes = self.text.as_bytes();
        while self.separator != b' ' && bytes.get(self.at) == Some(&b' ') {
            self.at += 1;
        }
        let (start, first_line) = (self.at, self.line);
        let is_quoted = bytes.get(start) == Some(&b'"');
        let is_closed = !is_quoted || self.pass_quotes();
        let after_quotes = self.at;
        while bytes.get(self.at).is_some_and(|&byte| byte != self.separator && byte != b'\n' && byte != b'\r') {
            self.at += 1;
        }
        let written = &self.text[start..self.at];
        // A quote left open ends at the next cell's opening one, and that cell's text then trails it.
        let ran_on = self.line > first_line && !self.text[after_quotes..self.at].trim().is_empty();
        if !is_closed || ran_on {
            record.unclosed.get_or_insert((first_line, written.lines().next().unwrap_or("")));
        }
        let is_padding = |letter: char| letter.is_whitespace() || matches!(letter, '"' | '\u{200b}' | '\u{feff}');
        let inner = written.trim_start_matches(is_padding);
        let first = self.at - inner.len();
        let inner = inner.trim_end_matches(is_padding);
        let mut text = Cow::Borrowed(inner);
        if is_quoted && is_closed && self.text[start + 1..after_quotes - 1].contains('"') {
            text = self.text[start + 1..after_quotes - 1].replace("\"\"", "\"").trim().to_string().into();
        }
        Piece { text, bytes: first..first + inner.len(), is_stored_number: false }
    }

    /// Moves from an opening quote to just past its partner, and says whether there is one.
    fn pass_quotes(&mut self) -> bool {
        let bytes = self.text.as_bytes();
        self.at += 1;
        while let Some(&byte) = bytes.get(self.at) {
            self.at += 1;
            self.line += u32::from(byte == b'\n' && self.at < bytes.len());
            if byte == b'"' {
                if bytes.get(self.at) != Some(&b'"') {
                    return true;
                }
                self.at += 1;
            }
        }
        false
    }

    /// A spreadsheet's `#N/A`, a line called `#2` and a column called `#` also start with the sign, and must stay.
    fn is_comment(&self, pieces: &[Piece]) -> bool {
        let first = &pieces[0].text;
        first.starts_with("# ") || (first == "#" && (self.separator == b' ' || pieces.len() == 1))
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let mut record = Record::default();
        while self.at < self.text.len() {
            record.pieces.clear();
            self.read_record(&mut record);
            if record.extent() > 0 && (record.unclosed.is_some() || !self.is_comment(&record.pieces)) {
                return Some(record);
            }
        }
        None
    }
}

impl Record<'_> {
    /// The number of cells up to the last one that holds anything.
    pub fn extent(&self) -> usize {
        self.pieces.iter().rposition(|piece| !piece.text.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.pieces.iter().map(|piece| &*piece.text).filter(|text| !text.is_empty())
    }
}
