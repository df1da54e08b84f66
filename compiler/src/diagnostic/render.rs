//! Draws a diagnostic for a terminal.

use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};

use super::Diagnostic;
use crate::Span;

/// Lines longer than this are named, not drawn.
const WIDEST_LINE: usize = 400;

/// Text from a user's file, with the characters that would steer a terminal replaced.
pub fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if steers(c) { '\u{fffd}' } else { c }).collect()
}

impl Diagnostic {
    pub fn render(&self, colour: bool) -> String {
        let text = &self.source.text;
        let name = printable(&self.source.name);
        let (word, tint) = if self.is_error() { ("error", Color::Red) } else { ("warning", Color::Yellow) };
        let heading = format!("{word}[{}]", self.code.as_str());
        let (message, hint) = (printable(&self.message), printable(&self.hint));

        // Only the lines in question go to ariadne, which would index a whole network file for each message.
        let ranges = || self.labels.iter().map(|label| label.span.range());
        let start = ranges().map(|range| range.start).min().unwrap_or(0).min(text.len());
        let end = ranges().map(|range| range.end).max().unwrap_or(0).min(text.len());
        let start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let end = text[end..].find('\n').map_or(text.len(), |newline| end + newline);
        if start == end || text[start..end].lines().any(|line| line.len() > WIDEST_LINE) {
            let line = self.source.line_of(self.span());
            let place = if text.is_empty() { name } else { format!("{name}:{line}") };
            return format!("{heading}: {message}\n   at {place}\n   help: {hint}\n");
        }
        let skipped = self.source.line_of(Span::new(start, end)) - 1;
        let mut excerpt = "\n".repeat(skipped);
        for c in text[start..end].chars() {
            let breaks_layout = (c.is_control() && c != '\n' && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}');
            if breaks_layout { excerpt.extend(std::iter::repeat_n(' ', c.len_utf8())) } else { excerpt.push(c) }
        }
        // A label at the very end needs a character to point at.
        excerpt.push(' ');

        let place = |range: std::ops::Range<usize>| {
            let from = range.start - start + skipped;
            let next = from + excerpt[from..].chars().next().map_or(0, char::len_utf8);
            (name.as_str(), from..(range.end - start + skipped).max(next))
        };
        let mut report = Report::build(ReportKind::Custom(&heading, tint), place(self.span().range()))
            .with_config(Config::default().with_color(colour).with_index_type(IndexType::Byte))
            .with_message(message);
        for (index, label) in self.labels.iter().enumerate() {
            let words = if label.message.is_empty() { "here".into() } else { printable(&label.message) };
            let tint = if index == 0 { tint } else { Color::Cyan };
            report.add_label(Label::new(place(label.span.range())).with_message(words).with_color(tint));
        }
        if !hint.is_empty() {
            report.with_helps([hint]);
        }
        let mut drawn = Vec::new();
        let source = ariadne::Source::from(excerpt.as_str());
        // Writing to memory cannot fail.
        let _ = report.finish().write((name.as_str(), source), &mut drawn);
        let drawn = String::from_utf8_lossy(&drawn);
        // ariadne colours a custom heading whatever the configuration says.
        let drawn = if colour { drawn.into_owned() } else { without_colour(&drawn) };
        drawn.lines().map(|line| format!("{}\n", line.trim_end())).collect()
    }
}

fn without_colour(text: &str) -> String {
    let mut parts = text.split('\u{1b}');
    let first = parts.next().unwrap_or("");
    std::iter::once(first).chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest))).collect()
}
