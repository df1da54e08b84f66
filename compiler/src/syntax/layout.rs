//! Decides which line ends matter: those between statements, and those between the settings of a block.

use super::{Kind, Token};

/// The words that start a statement. Only the first seven are never names.
pub const KEYWORDS: [&str; 17] = [
    "param",
    "let",
    "var",
    "device",
    "minimize",
    "maximize",
    "require",
    "network",
    "base",
    "bus",
    "branch",
    "generator",
    "edit",
    "observability",
    "operation",
    "pareto",
    "solver",
];

/// Further words that start a statement, but only where the rest of it follows. Anywhere else they are names.
pub const CONTEXTUAL_KEYWORDS: [&str; 3] = ["scenario", "kind", "use"];

pub(super) fn all_keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.into_iter().chain(CONTEXTUAL_KEYWORDS)
}

pub(super) fn is_reserved(word: &str) -> bool {
    KEYWORDS[..7].contains(&word)
}

/// The tokens of each statement, without comments, and with a `Newline` only between a block's settings.
pub fn statements<'s>(tokens: &[Token<'s>]) -> Vec<Vec<Token<'s>>> {
    let mut statements = Vec::new();
    let mut current: Vec<Token> = Vec::new();
    let mut open: Vec<Kind> = Vec::new();
    let mut line_end = None;
    for (index, &token) in tokens.iter().enumerate().filter(|(_, token)| !token.kind.is_comment()) {
        if token.kind == Kind::Newline {
            line_end.get_or_insert(token);
            continue;
        }
        if let (Some(newline), Some(last)) = (line_end.take(), current.last()) {
            let is_complete = last.kind.ends_operand() || matches!(last.kind, Kind::Dot | Kind::Stray);
            let continues = !is_complete || token.kind.is_joining_word() || token.kind == Kind::OpenBlock;
            // A statement's head ends the one before even if that is unfinished, so that one slip stays one error.
            let is_in_kind = open == [Kind::OpenBlock]
                && current[0].is_word("kind")
                && (token.is_word("let") || token.is_word("require"));
            if is_in_kind {
                current.extend((last.kind != Kind::OpenBlock).then_some(newline));
            } else if starts_statement(&tokens[index..]) || (open.is_empty() && !continues) {
                statements.push(current.clone());
                current.clear();
                open.clear();
            } else if open.last() == Some(&Kind::OpenBlock) && (!continues || starts_setting(last, &tokens[index..])) {
                current.push(newline);
            }
        }
        if token.kind.opens() {
            open.push(token.kind);
        } else if token.kind.closes() {
            open.pop();
        }
        current.push(token);
    }
    statements.extend(Some(current).filter(|last| !last.is_empty()));
    statements
}

fn starts_statement(tokens: &[Token]) -> bool {
    let kind_at = |position: usize| tokens.get(position).map(|token| token.kind);
    match (tokens[0].text, kind_at(1)) {
        _ if tokens[0].kind != Kind::Name => false,
        ("scenario", Some(Kind::Name)) | ("use", Some(Kind::Text)) => true,
        ("kind", Some(Kind::Name)) => kind_at(2) == Some(Kind::At),
        (word, Some(Kind::Name | Kind::Number | Kind::Text | Kind::OpenBlock | Kind::At)) => KEYWORDS.contains(&word),
        (word, _) => is_reserved(word),
    }
}

fn starts_setting(last: &Token, tokens: &[Token]) -> bool {
    !matches!(last.kind, Kind::Comma | Kind::OpenBlock) && tokens.get(1).is_some_and(|token| token.kind == Kind::Assign)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::tokenize;

    fn split(text: &str) -> Vec<String> {
        let words = |tokens: &Vec<Token>| tokens.iter().map(|token| token.text).collect::<Vec<_>>().join(" ");
        statements(&tokenize(text)).iter().map(words).collect()
    }

    #[test]
    fn a_line_goes_on_after_an_operator_and_inside_brackets() {
        assert_eq!(split("let a = 1 +\n 2 # two\nlet b = {1\n}"), ["let a = 1 + 2", "let b = { 1 }"]);
    }

    #[test]
    fn an_open_bracket_does_not_swallow_the_next_statement() {
        assert_eq!(split("let a = (1\nbus 2"), ["let a = ( 1", "bus 2"]);
    }
}
