//! The formatter. It sets spaces, indentation and blank lines, and leaves the author's line breaks and comments.

use std::sync::Arc;

use super::{Kind, Token, statements, tokenize};
use crate::diagnostic::Diagnostic;
use crate::{Source, limits};

const INDENT: &str = "  ";

/// The formatted text, or the syntax errors that stand in the way.
pub fn format(source: &Arc<Source>) -> Result<String, Vec<Diagnostic>> {
    let mut diagnostics = Vec::new();
    limits::on_large_stack(|| drop(super::parse(source, 0, &mut diagnostics)));
    if !diagnostics.is_empty() {
        return Err(diagnostics);
    }
    let tokens = tokenize(&source.text);
    let line_end = if source.text.contains("\r\n") { "\r\n" } else { "\n" };
    let starts = fresh_starts(&tokens);
    let mut out = String::new();
    let mut open: Vec<Kind> = Vec::new();
    let mut previous: Option<Token> = None;
    let mut is_sign = false;
    let mut blank_pending = false;
    for line in tokens.split(|token| token.kind == Kind::Newline) {
        let Some(first) = line.first() else {
            blank_pending = !out.is_empty();
            continue;
        };
        if std::mem::take(&mut blank_pending) && !first.kind.closes() && !previous.is_some_and(|last| last.kind.opens())
        {
            out.push_str(line_end);
        }
        let is_fresh = starts.binary_search(&first.span.start).is_ok() || first.kind.is_comment();
        let hangs = !is_fresh && matches!(open.last(), None | Some(Kind::OpenBlock)) && first.kind != Kind::OpenBlock;
        out.push_str(&INDENT.repeat(if first.kind.closes() {
            open.len().saturating_sub(1)
        } else {
            open.len() + usize::from(hangs)
        }));
        for (index, &token) in line.iter().enumerate() {
            if token.kind.is_comment() {
                // Authors line trailing comments up, so the gap is theirs.
                let gap = line[..index].last().map_or(0, |last| (token.span.start - last.span.end).max(1));
                out.push_str(&" ".repeat(gap as usize));
                out.push_str(token.text);
                continue;
            }
            let closed = if token.kind.closes() { open.pop() } else { None };
            if index > 0 && needs_space(&line[..index], token, is_sign, closed) {
                out.push(' ');
            }
            out.push_str(if token.kind == Kind::PerScenario { "per scenario" } else { token.text });
            open.extend(Some(token.kind).filter(|kind| kind.opens()));
            let after_operand = previous.is_some_and(|last| last.kind.ends_operand() && !is_head(last, &starts));
            is_sign = matches!(token.kind, Kind::Minus | Kind::Plus) && !after_operand;
            previous = Some(token);
        }
        out.push_str(line_end);
    }
    Ok(out)
}

/// The offsets, in order, at which a statement or an entry of a block starts.
fn fresh_starts(tokens: &[Token]) -> Vec<u32> {
    let mut starts = Vec::new();
    for statement in statements(tokens) {
        starts.push(statement[0].span.start);
        let mut open = Vec::new();
        for pair in statement.windows(2) {
            if pair[0].kind.opens() {
                open.push(pair[0].kind);
            } else if pair[0].kind.closes() {
                open.pop();
            }
            let ends_entry = matches!(pair[0].kind, Kind::OpenBlock | Kind::Comma | Kind::Newline);
            if ends_entry && open.last() == Some(&Kind::OpenBlock) && pair[1].kind != Kind::Newline {
                starts.push(pair[1].span.start);
            }
        }
    }
    starts
}

fn is_head(token: Token, starts: &[u32]) -> bool {
    starts.binary_search(&token.span.start).is_ok()
}

/// Whether the line so far ends in the unit of a setting with no default, as in `price: USD/MWh`.
fn is_in_unit(before: &[Token]) -> bool {
    use Kind::*;
    let is_part = |token: &&Token| matches!(token.kind, Name | Slash | Star | Caret | Number | Unit);
    let head = &before[..before.len() - before.iter().rev().take_while(is_part).count()];
    let [earlier @ .., name, colon] = head else { return false };
    (name.kind, colon.kind) == (Name, Colon) && earlier.last().is_none_or(|last| matches!(last.kind, OpenBlock | Comma))
}

fn needs_space(before: &[Token], token: Token, after_sign: bool, closed: Option<Kind>) -> bool {
    use Kind::*;
    let last = before[before.len() - 1];
    let ends_branch = |tokens: &[Token]| matches!(tokens, [.., link, _] if link.kind == Link);
    match (last.kind, token.kind) {
        // Closing these gaps would make other tokens.
        (Minus | Link, Minus) | (Unit, Caret) | (Number | DotDot, Dot) | (Dot, Dot | DotDot) => true,
        (DotDot, Number) => token.text.starts_with('.'),
        (Dot, next) => next.is_keyword() || next == Number,
        (Caret, _) => matches!(before, [.., unit, _] if unit.kind == Unit),
        (Number, Unit) => token.text != "°",
        _ if after_sign => false,
        (OpenBlock, CloseCurly) => false,
        (_, CloseCurly) => closed == Some(OpenBlock),
        (OpenRound | OpenSquare | OpenSet | DotDot | Link, _) => false,
        (_, CloseRound | CloseSquare | Comma | Colon | Dot | DotDot | Link | Caret) => false,
        (CloseSquare | CloseRound, OpenSquare) => false,
        (Slash | Star, _) | (_, Slash | Star) if is_in_unit(before) => false,
        (Colon, _) => !ends_branch(&before[..before.len() - 1]),
        (Name, OpenRound | OpenSquare) => super::layout::is_reserved(last.text),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formatted(text: &str) -> String {
        format(&Source::new("model.grid", text)).unwrap()
    }

    #[test]
    fn sets_spaces_and_indentation() {
        let messy = "\n\ndevice  s :SVC at{1,2}{\n\n count=1 .. 2,   # few\n      size=-5Mvar..5 Mvar\n}\n\n\nminimize-sum((b.voltage-1)^2\nfor b in buses)+\nbranch(1--2 : 1).p";
        let tidy = "device s: SVC at {1, 2} {\n  count = 1..2,   # few\n  size = -5 Mvar..5 Mvar\n}\n\nminimize -sum((b.voltage - 1)^2\n  for b in buses) +\n  branch(1--2:1).p\n";
        assert_eq!(formatted(messy), tidy);
    }

    #[test]
    fn knows_scenarios_changes_lists_and_kinds() {
        let messy = "use\"a.grid\"\nscenario  a[t in 1..2]{bus( 14 ).p_load+=-5 MW,l.x*=2 for l in lines}\nvar x in[ 1,2 ]MW per  scenario\nlet f( a,b )=[1,2] [a]at b\nkind K at buses{\nprice:USD / MWh where price>0\nrequire r:price/2>0\nregulator{limit=-1 Mvar}\n}";
        let tidy = "use \"a.grid\"\nscenario a[t in 1..2] { bus(14).p_load += -5 MW, l.x *= 2 for l in lines }\nvar x in [1, 2] MW per scenario\nlet f(a, b) = [1, 2][a] at b\nkind K at buses {\n  price: USD/MWh where price > 0\n  require r: price / 2 > 0\n  regulator { limit = -1 Mvar }\n}\n";
        assert_eq!(formatted(messy), tidy);
        assert_eq!(formatted(tidy), tidy);
    }

    #[test]
    fn keeps_gaps_that_carry_meaning() {
        assert_eq!(formatted("let a = 3 MW ^ 2 - - -1"), "let a = 3 MW ^ 2 - - -1\n");
    }
}
