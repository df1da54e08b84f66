//! Between byte offsets and the protocol's positions, which count UTF-16 units.

use gridlang_compiler::Span;
use tower_lsp_server::ls_types::{Position, Range};

pub(crate) struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        let is_break = |&(at, mark): &(usize, &str)| mark == "\n" || text.as_bytes().get(at + 1) != Some(&b'\n');
        let starts = text.match_indices(['\n', '\r']).filter(is_break).map(|(at, _)| at + 1);
        Lines { text, starts: std::iter::once(0).chain(starts).collect() }
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let before = &self.text[self.starts[line]..offset];
        Position::new(line as u32, if before.is_ascii() { before.len() } else { before.encode_utf16().count() } as u32)
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start as usize), self.position(span.end as usize))
    }

    /// A position past the end of its line or of the text means that end.
    pub fn offset(&self, position: Position) -> usize {
        let Some(&start) = self.starts.get(position.line as usize) else { return self.text.len() };
        let mut units = 0;
        let is_reached = |c: char| {
            units += c.len_utf16();
            units > position.character as usize || c == '\n' || c == '\r'
        };
        self.text[start..].find(is_reached).map_or(self.text.len(), |length| start + length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_utf16_units_and_crlf() {
        let lines = Lines::new("a\r\né😀b\r\n");
        assert_eq!(lines.position(9), Position::new(1, 3));
        assert_eq!(lines.offset(Position::new(1, 3)), 9);
        assert_eq!(lines.offset(Position::new(1, 99)), 10);
        assert_eq!(lines.offset(Position::new(7, 0)), 12);
    }
}
