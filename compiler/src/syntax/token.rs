//! Splits text into tokens. Every byte that is not blank lands in one.

use logos::Logos;

use crate::{Span, units};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\f\u{a0}\u{2000}-\u{200b}\u{202f}\u{feff}]+")]
pub enum Kind {
    #[token("\n")]
    Newline,
    #[token("#", rest_of_line)]
    Comment,
    /// A comment in another language's style.
    #[token("//", rest_of_line)]
    #[token("%", rest_of_line)]
    ForeignComment,
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    #[token("inf")]
    Number,
    /// The word after a number, whether or not it is a known unit.
    Unit,
    #[regex(r"[A-Za-z_\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}\u{370}-\u{4ff}][A-Za-z0-9_\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}\u{370}-\u{4ff}]*")]
    Name,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    #[regex(r#"[“”„][^“”"\n]*[“”"]"#)]
    Text,

    #[token("true")]
    True,
    #[token("false")]
    False,
    #[token("and")]
    And,
    #[token("or")]
    Or,
    #[token("not")]
    Not,
    #[token("in")]
    In,
    #[token("if")]
    If,
    #[token("then")]
    Then,
    #[token("else")]
    Else,
    #[token("for")]
    For,
    #[token("where")]
    Where,
    #[token("step")]
    Step,
    #[token("union")]
    Union,
    #[token("except")]
    Except,
    #[token("at")]
    At,

    #[token("+")]
    Plus,
    #[token("-")]
    #[token("−")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("^")]
    Caret,
    #[token("==")]
    Equal,
    #[token("!=")]
    Unequal,
    #[token("<")]
    Less,
    #[token("<=")]
    #[token("≤")]
    AtMost,
    #[token(">")]
    Greater,
    #[token(">=")]
    #[token("≥")]
    AtLeast,
    #[token("=")]
    Assign,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("..")]
    DotDot,
    #[token("--")]
    Link,
    #[token("(")]
    OpenRound,
    #[token(")")]
    CloseRound,
    #[token("[")]
    OpenSquare,
    #[token("]")]
    CloseSquare,
    /// A `{` where an operand is due.
    #[token("{")]
    OpenSet,
    /// A `{` after an operand or a statement's head.
    OpenBlock,
    #[token("}")]
    CloseCurly,
    Stray,

    /// The two words `per scenario`, each of which is a name alone.
    PerScenario,
    #[token("+=")]
    AddAssign,
    #[token("-=")]
    SubtractAssign,
    #[token("*=")]
    MultiplyAssign,
}

fn rest_of_line(lexer: &mut logos::Lexer<Kind>) {
    let rest = lexer.remainder();
    lexer.bump(rest[..rest.find('\n').unwrap_or(rest.len())].trim_end().len());
}

impl Kind {
    pub fn opens(self) -> bool {
        matches!(self, Kind::OpenRound | Kind::OpenSquare | Kind::OpenSet | Kind::OpenBlock)
    }

    pub fn closes(self) -> bool {
        matches!(self, Kind::CloseRound | Kind::CloseSquare | Kind::CloseCurly)
    }

    pub fn is_comment(self) -> bool {
        matches!(self, Kind::Comment | Kind::ForeignComment)
    }

    /// Whether an expression can end with it.
    pub fn ends_operand(self) -> bool {
        use Kind::*;
        self.closes() || matches!(self, Number | Unit | Name | Text | True | False | PerScenario)
    }

    /// Whether it is a word that joins two parts of a statement.
    pub fn is_joining_word(self) -> bool {
        use Kind::*;
        matches!(self, And | Or | In | Then | Else | For | Where | Step | Union | Except | At | PerScenario)
    }

    pub fn is_keyword(self) -> bool {
        self.is_joining_word() || matches!(self, Kind::True | Kind::False | Kind::Not | Kind::If)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    pub span: Span,
}

impl Token<'_> {
    pub fn is_word(&self, word: &str) -> bool {
        self.kind == Kind::Name && self.text == word
    }
}

pub fn tokenize(text: &str) -> Vec<Token<'_>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut lexer = Kind::lexer(text);
    let token = |kind, start: usize, end: usize| Token { kind, text: &text[start..end], span: Span::new(start, end) };
    let mut after_operand = false;
    while let Some(kind) = lexer.next() {
        let start = lexer.span().start;
        let kind = match kind {
            Ok(Kind::OpenSet) if after_operand => Kind::OpenBlock,
            Ok(Kind::Name) if let Some(length) = per_scenario_length(&text[start..]) => {
                lexer.bump(start + length - lexer.span().end);
                Kind::PerScenario
            }
            Ok(kind) => kind,
            Err(()) => {
                // Start again after the first character, or after the line of a string that is not closed.
                let first = text[start..].chars().next().unwrap_or(' ');
                lexer = Kind::lexer(text);
                lexer.bump(start + first.len_utf8());
                if matches!(first, '"' | '“' | '\'' | '‘') {
                    rest_of_line(&mut lexer);
                }
                Kind::Stray
            }
        };
        let end = lexer.span().end;
        match tokens.last_mut() {
            Some(last) if kind == Kind::Stray && last.kind == kind && last.span.end as usize == start => {
                *last = token(kind, last.span.start as usize, end);
            }
            _ => tokens.push(token(kind, start, end)),
        }
        if matches!(kind, Kind::Number | Kind::CloseSquare) {
            let rest = lexer.remainder().trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
            let (unit_start, length) = (text.len() - rest.len(), unit_length(rest));
            if length > 0 && (kind == Kind::Number || units::convert(1.0, &rest[..length]).is_some()) {
                tokens.push(token(Kind::Unit, unit_start, unit_start + length));
                lexer.bump(unit_start + length - end);
            }
        }
        if kind != Kind::Newline && !kind.is_comment() {
            after_operand = kind.ends_operand();
        }
    }
    tokens
}

/// The length of the words `per scenario`, if `text` starts with them.
fn per_scenario_length(text: &str) -> Option<usize> {
    let gap = text.strip_prefix("per")?.strip_prefix([' ', '\t'])?;
    let rest = gap.trim_start_matches([' ', '\t']).strip_prefix("scenario")?;
    (!rest.starts_with(|c: char| c.is_alphanumeric() || c == '_')).then_some(text.len() - rest.len())
}

/// The length of the name at the start of `text`, which is 0 for a keyword.
fn name_length(text: &str) -> usize {
    if !text.starts_with(|c: char| c.is_alphabetic()) || per_scenario_length(text).is_some() {
        return 0;
    }
    let mut lexer = Kind::lexer(text);
    if lexer.next() == Some(Ok(Kind::Name)) { lexer.span().end } else { 0 }
}

/// The length of the unit at the start of `text`.
fn unit_length(text: &str) -> usize {
    if let Some(rest) = text.strip_prefix('%') {
        // In `5 % of the load` the sign starts a comment, in MATLAB's style.
        return usize::from(name_length(rest.trim_start_matches([' ', '\t'])) == 0);
    }
    if text.starts_with('°') {
        return '°'.len_utf8();
    }
    let mut length = name_length(text);
    while length > 0 {
        let rest = &text[length..];
        let more = match rest.bytes().next() {
            Some(b'^') => {
                let digits = rest[1..].bytes().take_while(u8::is_ascii_digit).count();
                let is_fraction = matches!(rest.as_bytes()[1 + digits..], [b'.', b'0'..=b'9', ..]);
                if is_fraction { 0 } else { digits }
            }
            Some(b'/' | b'*') => {
                Some(name_length(&rest[1..])).filter(|&n| units::find(&rest[1..1 + n]).is_some()).unwrap_or(0)
            }
            _ => 0,
        };
        if more == 0 {
            break;
        }
        length += 1 + more;
    }
    length
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(text: &str) -> Vec<&str> {
        tokenize(text).iter().map(|token| token.text).collect()
    }

    #[test]
    fn a_compound_unit_is_one_token() {
        assert_eq!(texts("0.04 USD/MW^2/h * p"), ["0.04", "USD/MW^2/h", "*", "p"]);
        assert_eq!(texts("10 MW/growth"), ["10", "MW", "/", "growth"]);
        assert_eq!(texts("4 pu^0.5"), ["4", "pu", "^", "0.5"]);
    }

    #[test]
    fn ranges_and_branches_split_from_their_numbers() {
        assert_eq!(texts("-80..20 % step 1 %"), ["-", "80", "..", "20", "%", "step", "1", "%"]);
        assert_eq!(texts("42--49:2"), ["42", "--", "49", ":", "2"]);
    }

    #[test]
    fn per_scenario_is_no_unit_and_a_list_takes_one() {
        assert_eq!(texts("5 % per  scenario"), ["5", "%", "per  scenario"]);
        assert_eq!(texts("1 per scenario, per scenarios"), ["1", "per scenario", ",", "per", "scenarios"]);
        assert_eq!(tokenize("[1] kvar")[3].kind, Kind::Unit);
    }

    #[test]
    fn a_percent_sign_before_prose_is_a_comment() {
        assert_eq!(tokenize("5 % of the load")[1].kind, Kind::ForeignComment);
    }
}
