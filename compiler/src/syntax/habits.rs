//! Knows the ways of Python, MATLAB and algebra on paper, and says how each is written here.

use std::sync::Arc;

use super::{Kind, Token};
use crate::diagnostic::{Code, Diagnostic};
use crate::{Source, Span};

/// MATLAB's `.^`, `.*` and `./`, which would otherwise parse as an attribute that is yet to be typed.
pub(super) fn has_elementwise_operator(tokens: &[Token]) -> bool {
    tokens.windows(2).any(is_elementwise)
}

fn is_elementwise(two: &[Token]) -> bool {
    two[0].kind == Kind::Dot && matches!(two[1].kind, Kind::Caret | Kind::Star | Kind::Slash) && touch(two)
}

fn touch(two: &[Token]) -> bool {
    two[0].span.end == two[1].span.start
}

/// The habit that explains why a statement does not parse, given the position of its first fault.
pub(super) fn explain(source: &Arc<Source>, tokens: &[Token], fault: usize) -> Option<Diagnostic> {
    let reader = Reader { source, tokens };
    let statement = || reader.statement().filter(|_| fault == 0);
    reader.operator().or_else(statement).or_else(|| reader.edit_in_a_loop()).or_else(|| reader.at(fault))
}

struct Reader<'t, 's> {
    source: &'t Arc<Source>,
    tokens: &'t [Token<'s>],
}

impl Reader<'_, '_> {
    fn error(&self, span: Span, message: impl Into<String>, hint: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Code::Syntax, self.source, span, message).hint(hint).clone()
    }

    fn replaced(&self, span: Span, ours: &str) -> Diagnostic {
        let message = format!("`{}` has no meaning here", self.source.slice(span));
        self.error(span, message, format!("write `{ours}`")).fix(span, ours).clone()
    }

    fn operator(&self) -> Option<Diagnostic> {
        self.tokens.windows(2).filter(|two| touch(two)).find_map(|two| {
            let ours = match (two[0].kind, two[1].kind) {
                (Kind::Star, Kind::Star) => "^",
                (Kind::Assign, Kind::Greater) => ">=",
                (Kind::Assign, Kind::Less) => "<=",
                (Kind::Less, Kind::Greater) => "!=",
                _ if is_elementwise(two) => two[1].text,
                _ => return None,
            };
            Some(self.replaced(two[0].span.to(two[1].span), ours))
        })
    }

    fn statement(&self) -> Option<Diagnostic> {
        let first = self.tokens[0];
        let loads = |token: &Token| matches!(token.text, "loadcase" | "from_json" | "from_mpc");
        let hint = match first.text {
            _ if self.tokens.iter().any(loads) => "load a network with `network \"case30.m\"`, or `network ieee30`",
            "subject" | "st" | "constraint" | "constrain" | "assert" => "write each constraint as `require condition`",
            "objective" => "write `minimize value` or `maximize value`",
            "def" | "function" => "write a function as `let f(x) = value`",
            "import" | "from" | "include" => "built-in names need no import; `use \"common.grid\"` reads another file",
            "print" | "disp" | "fprintf" => "name the value with `let`, and it is part of the result",
            "runpf" | "runpp" | "rundcpf" => "write `operation powerflow`; `grid solve` runs it",
            "runopf" | "runopp" | "rundcopf" => "write `operation optimal`; `grid solve` runs it",
            "if" => "a condition is part of a value, as in `let a = if c then 1 else 2`",
            "for" | "while" | "end" => LOOP,
            _ => return None,
        };
        Some(self.error(first.span, format!("`{}` does not start a statement", first.text), hint))
    }

    fn edit_in_a_loop(&self) -> Option<Diagnostic> {
        let [edit, _, element, ..] = self.tokens else { return None };
        let at = self.tokens.windows(2).position(|two| two[0].kind == Kind::CloseCurly && two[1].kind == Kind::For)?;
        let open =
            self.tokens.iter().position(|token| token.kind == Kind::OpenBlock).filter(|_| edit.is_word("edit"))?;
        let is_end = |token: &Token| matches!(token.kind, Kind::Comma | Kind::Newline);
        let setting = self.tokens.get(open + 1..at)?.split(is_end).next()?;
        let [setting, clause] = [setting, &self.tokens[at + 1..]].map(|part| self.source.slice(super::extent(part)));
        let name = self.tokens.get(at + 2).unwrap_or(element).text;
        let hint =
            format!("change many at once in the `operation`: `operation powerflow {{ {name}.{setting} {clause} }}`");
        Some(self.error(self.tokens[at + 1].span, "`edit` takes no `for`", hint))
    }

    /// What only shows at the fault itself.
    fn at(&self, fault: usize) -> Option<Diagnostic> {
        use Kind::*;
        let (before, after) = self.tokens.split_at(fault.min(self.tokens.len()));
        let starts_line =
            |token: &Token| self.source.text[..token.span.start as usize].trim_end_matches([' ', '\t']).ends_with('\n');
        let last = self.tokens.last()?;
        let loop_head = self.tokens.iter().rposition(|token| token.kind == For && starts_line(token));
        if let Some(at) =
            loop_head.filter(|&at| last.kind == Colon || self.tokens.get(at + 2).is_some_and(|it| it.kind == Assign))
        {
            return Some(self.error(self.tokens[at].span, "`for` does not start a statement", LOOP));
        }
        let (found, previous) = (after.first()?, before.last()?);
        let next = after.get(1).map(|token| token.kind);
        let opener = unclosed(before);
        let (message, hint) = match (previous.kind, found.kind) {
            (_, If) if before[opener.unwrap_or(0)..].iter().any(|token| token.kind == For) => {
                return Some(self.replaced(found.span, "where"));
            }
            (Name, Name) if previous.text == "all" && next == Some(In) => {
                return Some(self.replaced(before.get(fault.checked_sub(2)?)?.span.to(previous.span), "for"));
            }
            (Number, Minus) if next == Some(Number) && matches!(self.tokens[0].text, "edit" | "branch") => {
                return Some(self.replaced(found.span, "--"));
            }
            (Name, Name) if previous.text == "edit" && matches!(found.text, "line" | "trafo" | "transformer") => {
                return Some(self.replaced(found.span, "branch"));
            }
            (Name, Dot) if fault == 2 && before[0].is_word("network") => {
                let span = previous.span.to(last.span);
                let path = format!("\"{}\"", self.source.slice(span));
                return Some(
                    self.error(span, "a path needs quotes", format!("write `{path}`")).fix(span, path).clone(),
                );
            }
            (Name, OpenRound) if let [.., module, Token { kind: Dot, .. }, _] = before => {
                let hint = format!("functions stand alone, with no `{}.` before them", module.text);
                return Some(self.error(
                    module.span.to(previous.span),
                    "a function has no module, and a value no methods",
                    hint,
                ));
            }
            (Name, OpenRound) if previous.text == "branch" => ("a branch is not a pair", "write it as `1--2`"),
            (_, If) if previous.kind.ends_operand() => ("`if` comes first", "write `if condition then a else b`"),
            (_, For) if opener.is_some_and(|at| before[at].kind == OpenSquare) => {
                ("a list takes no `for`", "leave out the square brackets, as in `sum(b.p_load for b in buses)`")
            }
            (_, For) if opener.is_some_and(|at| before[at].kind == OpenSet) => {
                ("a set takes no `for`", "write it as `{b in buses where b.degree > 2}`")
            }
            (Name | Colon, For) if before[0].is_word("require") && fault <= 3 => ("`for` comes last", LOOP),
            (Number | Unit, Colon) if next == Some(Number) => ("a range takes no colon", RANGE),
            (Unit, Number) if previous.text == "to" => ("a range takes no `to`", RANGE),
            (Number | Unit, Comma) if opener.is_some_and(|at| before[at].kind == OpenRound) => {
                ("there are no pairs", "write a range as `0..2 MW`, a list as `[1, 2] MW`, and a branch as `1--2`")
            }
            _ => return None,
        };
        Some(self.error(found.span, message, hint))
    }
}

const LOOP: &str = "a loop follows what it repeats, as in `require b.voltage >= 0.95 pu for b in buses`";
const RANGE: &str = "write it as `1..30`, or with the step last: `0..2 MW step 0.5 MW`";

/// The position of the innermost bracket that is still open.
pub(super) fn unclosed(tokens: &[Token]) -> Option<usize> {
    let mut open = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        if token.kind.opens() {
            open.push(position);
        } else if token.kind.closes() {
            open.pop();
        }
    }
    open.pop()
}
