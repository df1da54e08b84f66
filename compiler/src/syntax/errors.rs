//! Words the lexer's and the parser's faults.

use std::sync::Arc;

use chumsky::error::{Rich, RichPattern, RichReason};

use super::habits::unclosed;
use super::layout::all_keywords;
use super::{Kind, Token};
use crate::diagnostic::{Code, Diagnostic, join_words, nearest, quoted_list};
use crate::{Source, Span};

pub(super) fn stray_text(source: &Arc<Source>, token: &Token) -> Option<Diagnostic> {
    let error = |message: &str| Diagnostic::new(Code::StrayText, source, token.span, message);
    let mut diagnostic;
    match token.kind {
        Kind::ForeignComment => {
            let marker = if token.text.starts_with('%') { "%" } else { "//" };
            let span = Span::new(token.span.start as usize, token.span.start as usize + marker.len());
            diagnostic = error(&format!("`{marker}` does not start a comment"));
            let is_operator = line_start(source, span) == u32::MAX
                && token.text[marker.len()..].trim_start().starts_with(|c: char| c.is_ascii_digit());
            match is_operator {
                true => diagnostic.hint("start a comment with `#`; there is no remainder or whole division"),
                false => diagnostic.hint("start a comment with `#`").fix(span, "#"),
            };
        }
        Kind::Stray if token.text.starts_with(['"', '“']) => {
            diagnostic = error("this string has no closing quote");
            diagnostic.hint("close it with `\"` on the same line");
        }
        Kind::Stray if token.text.starts_with(['\'', '‘']) => {
            diagnostic = error("a string needs double quotes");
            diagnostic.hint("write it as \"text\"").fix(token.span, token.text.replace(['\'', '‘', '’'], "\""));
        }
        Kind::Stray => {
            let shown: String = token.text.chars().take(12).collect();
            diagnostic = error(&format!("`{shown}` has no meaning here"));
            let meant = match token.text {
                "&&" | "&" => "and",
                "||" => "or",
                "|" => return Some(diagnostic.hint("write `or`, or `abs(x)` for a magnitude").clone()),
                "~" if source.text[token.span.end as usize..].starts_with('=') => {
                    return Some(diagnostic.hint("write `!=`").fix(token.span, "!").clone());
                }
                "!" | "~" => "not ",
                "–" | "—" => "--",
                "…" => "..",
                "×" | "·" => "*",
                "$" => return Some(diagnostic.hint("write money as `40000 USD`").clone()),
                ";" => return Some(diagnostic.hint("a line ends a statement").fix(token.span, "").clone()),
                _ => return Some(diagnostic.hint("remove it, or put it in a `#` comment").clone()),
            };
            diagnostic.hint(format!("write `{}`", meant.trim_end())).fix(token.span, meant);
        }
        _ => return None,
    }
    Some(diagnostic)
}

pub(super) fn meant_keyword(written: &str) -> Option<&'static str> {
    match written {
        "min" => Some("minimize"),
        "max" => Some("maximize"),
        "line" | "transformer" => Some("branch"),
        "gen" => Some("generator"),
        "variable" => Some("var"),
        "parameter" | "const" => Some("param"),
        _ if all_keywords().any(|keyword| keyword == written) => None,
        _ => nearest(written, all_keywords()),
    }
}

/// `None` for a fault that only follows from stray text.
pub(super) fn unexpected(source: &Arc<Source>, tokens: &[Token], fault: &Rich<Token>) -> Option<Diagnostic> {
    let position = fault.span().start.min(tokens.len());
    let found = tokens.get(position);
    if found.is_some_and(|token| token.kind == Kind::Stray) {
        return None;
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    let span = found.map_or(Span { start: end, end }, |token| token.span);
    let error = |span, message: String| Diagnostic::new(Code::Syntax, source, span, message);
    if let RichReason::Custom(message) = fault.reason() {
        return Some(error(span, message.to_string()).hint(example(tokens)).clone());
    }
    if let Some(comma) = decimal_comma(tokens, position) {
        let mut diagnostic = error(comma, "a comma inside a number".into());
        diagnostic.hint("write decimals with a point, and thousands with no separator");
        // `1,000` may be either.
        if source.text[comma.end as usize..].bytes().take_while(u8::is_ascii_digit).count() != 3 {
            diagnostic.fix(comma, ".");
        }
        return Some(diagnostic);
    }
    let shown = match found {
        None => "the end of the statement".into(),
        Some(token) if token.kind == Kind::Newline => "the end of the line".into(),
        Some(token) => format!("`{}`", token.text.chars().take(40).collect::<String>()),
    };
    if position == 0 && tokens[0].span.start == line_start(source, span) {
        return Some(unknown_statement(error(span, format!("{shown} does not start a statement")), tokens));
    }

    let labels = fault.expected().filter_map(|pattern| match pattern {
        RichPattern::Label(label) => Some(label.to_string()),
        _ => None,
    });
    let mut expected: Vec<String> = labels.collect();
    expected.sort();
    expected.dedup();
    let mut diagnostic = match expected.is_empty() {
        true => error(span, format!("unexpected {shown}")),
        false => error(span, format!("expected {}, found {shown}", join_words(expected.clone(), "or"))),
    };
    diagnostic.hint(example(tokens));
    match found {
        None => {
            if let Some(opener) = unclosed(tokens) {
                diagnostic.also(tokens[opener].span, "this is never closed");
            }
        }
        Some(token) if token.kind == Kind::Assign && tokens[0].is_word("require") => {
            diagnostic.hint("compare with `==`").fix(span, "==");
        }
        Some(token) if token.kind.is_keyword() && expected.iter().any(|label| label == "a name") => {
            diagnostic.hint(format!("{shown} is a word of the language, so choose another name"));
        }
        Some(_) => {}
    }
    Some(diagnostic)
}

/// Where the text of the line that holds `span` starts.
fn line_start(source: &Source, span: Span) -> u32 {
    let before = source.text[..span.start as usize]
        .trim_end_matches(|c: char| c != '\n' && (c.is_whitespace() || c == '\u{feff}'));
    if before.is_empty() || before.ends_with('\n') { span.start } else { u32::MAX }
}

fn unknown_statement(mut diagnostic: Diagnostic, tokens: &[Token]) -> Diagnostic {
    let first = tokens[0];
    if first.kind == Kind::Name && tokens.get(1).is_some_and(|next| next.kind == Kind::Assign) {
        diagnostic.hint("name a value with `let`, or with `param`").fix(first.span, format!("let {}", first.text));
    } else if let Some(keyword) = meant_keyword(first.text).filter(|_| first.kind == Kind::Name) {
        diagnostic.hint(format!("did you mean `{keyword}`?")).fix(first.span, keyword);
    } else if matches!(first.kind, Kind::Plus | Kind::Minus | Kind::Star | Kind::Slash) {
        diagnostic.hint("to go on from the line above, end that line with the operator");
    } else {
        diagnostic.hint(format!("a statement starts with {}", quoted_list(all_keywords(), "or")));
    }
    diagnostic
}

/// The comma of a `1,05` at or just before the fault.
pub(super) fn decimal_comma(tokens: &[Token], position: usize) -> Option<Span> {
    let near = tokens.get(position.saturating_sub(2)..tokens.len().min(position + 2))?;
    let is_split = |three: &&[Token]| {
        let tight = three[0].span.end == three[1].span.start && three[1].span.end == three[2].span.start;
        tight && [three[0].kind, three[1].kind, three[2].kind] == [Kind::Number, Kind::Comma, Kind::Number]
    };
    near.windows(3).find(is_split).map(|three| three[1].span)
}

fn example(tokens: &[Token]) -> String {
    match crate::builtins::statements::find(tokens[0].text) {
        Some(statement) => format!("write it like `{}`", statement.example),
        None => "write the value as in a model, such as `50 Mvar`, `true` or `{2, 6}`".into(),
    }
}
