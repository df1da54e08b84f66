//! MATLAB's characters. There is no token stream, since what a blank or a quote means depends on the parser's place.

use super::SAVE_PLAIN;
use crate::formats::builder::{Reading, Refusal};

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
    pub line: u32,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Scanner { text, at: 0, line: 1 }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    pub fn eat(&mut self, expected: &str) -> bool {
        let found = self.rest().starts_with(expected);
        if found {
            self.at += expected.len();
            self.line += u32::from(expected == "\n");
        }
        found
    }

    /// Skips blanks, comments and continuations, up to the end of the line. Says whether there were any.
    pub fn skip_blanks(&mut self) -> bool {
        let start = self.at;
        loop {
            match self.peek() {
                Some(b' ' | b'\t' | b'\r' | 0x0c | 0x1a) => self.at += 1,
                Some(b'%' | b'#') => self.skip_comment(),
                Some(b'.') if self.eat("...") => {
                    self.take_line();
                    self.eat("\n");
                }
                Some(0x80..) if self.eat("\u{a0}") || self.eat("\u{feff}") => {}
                _ => return self.at > start,
            }
        }
    }

    /// Takes the rest of the line, without its end.
    pub fn take_line(&mut self) -> &'a str {
        let line = self.rest().split('\n').next().unwrap_or_default();
        self.at += line.len();
        line
    }

    /// `%{` and `%}` open and close a block only when alone on their lines, and blocks nest.
    fn skip_comment(&mut self) {
        let starts_line = self.text[..self.at].rsplit('\n').next().is_none_or(|before| before.trim().is_empty());
        let mut depth = usize::from(matches!(self.take_line().trim(), "%{" | "#{") && starts_line);
        while depth > 0 && self.eat("\n") {
            match self.take_line().trim() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth -= 1,
                _ => {}
            }
        }
    }

    /// Takes a name with its fields, such as `mpc.bus`.
    pub fn name(&mut self) -> Option<&'a str> {
        let bytes = self.rest().as_bytes();
        let starts_word = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_alphabetic);
        if !starts_word(0) {
            return None;
        }
        let continues = |at: usize| {
            bytes[at].is_ascii_alphanumeric() || bytes[at] == b'_' || (bytes[at] == b'.' && starts_word(at + 1))
        };
        let name = &self.rest()[..(0..bytes.len()).take_while(|&at| continues(at)).count()];
        self.at += name.len();
        Some(name)
    }

    pub fn number(&mut self) -> Reading<f64> {
        let bytes = self.rest().as_bytes();
        let digits_from = |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let mut end = digits_from(0);
        // The point of `1./x` and `1...` belongs to what follows.
        if bytes.get(end) == Some(&b'.') && !matches!(bytes.get(end + 1), Some(b'*' | b'/' | b'^' | b'.')) {
            end = digits_from(end + 1);
        }
        if matches!(bytes.get(end), Some(b'e' | b'E' | b'd' | b'D')) {
            end = digits_from(end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-'))));
        }
        let text = &self.rest()[..end];
        let value = text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse()).map_err(|_| self.unexpected())?;
        self.at += end;
        Ok(value)
    }

    /// Takes quoted text, in which a doubled quote stands for one.
    pub fn quoted(&mut self, quote: &str) -> Reading<String> {
        let mut text = String::new();
        self.eat(quote);
        loop {
            let rest = self.rest();
            let length = rest.bytes().take_while(|&byte| byte != b'\n' && byte != quote.as_bytes()[0]).count();
            text += &rest[..length];
            self.at += length;
            if !self.eat(quote) {
                return Err(Refusal::new(self.line, "this text has no closing quote", "end it on the same line"));
            }
            if !self.eat(quote) {
                return Ok(text);
            }
            text += quote;
        }
    }

    pub fn unexpected(&self) -> Refusal {
        let word: String = self.rest().chars().take_while(|next| !next.is_whitespace()).take(24).collect();
        match self.peek() {
            None => Refusal::new(self.line, "the file ends in the middle of a statement", "it may have been cut off"),
            _ if word.is_empty() => Refusal::new(self.line, "this statement is not complete", "finish or remove it"),
            _ => Refusal::new(self.line, format!("cannot read `{}` here", word.escape_debug()), SAVE_PLAIN),
        }
    }
}
