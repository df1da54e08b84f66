//! From text to a tree. Parsing always gives one, with error nodes where the text is at fault.

pub(crate) mod ast;
mod errors;
mod expression;
mod format;
mod layout;
mod statement;
mod token;

use std::sync::Arc;

use chumsky::prelude::*;
pub use format::format;
pub use layout::{KEYWORDS, statements};
pub use token::{Kind, Token, tokenize};

use crate::diagnostic::{Code, Diagnostic};
use crate::{Source, Span, limits};
use ast::{Expr, Statement, StatementKind};

pub(crate) fn parse<'s>(source: &'s Arc<Source>, diagnostics: &mut Vec<Diagnostic>) -> Vec<Statement<'s>> {
    let tokens = tokenize(&source.text);
    diagnostics.extend(tokens.iter().filter_map(|token| errors::stray_text(source, token)));
    let groups = statements(&tokens);
    drop(tokens);
    let parser = statement::statement();
    let mut parsed = Vec::with_capacity(groups.len());
    for group in &groups {
        let span = extent(group);
        let kind =
            within_limits(source, group, diagnostics).then(|| run(&parser, source, group, diagnostics)).flatten();
        parsed.push(Statement { kind: kind.unwrap_or_else(|| StatementKind::broken(group)), span });
    }
    parsed
}

/// Parses a text that is one expression, such as the value of a `--set`.
pub(crate) fn parse_expression<'s>(
    source: &'s Arc<Source>,
    start: usize,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Expr<'s>> {
    let mut tokens = tokenize(&source.text);
    tokens.retain(|token| token.span.start as usize >= start && token.kind != Kind::Newline);
    diagnostics.extend(tokens.iter().filter_map(|token| errors::stray_text(source, token)));
    let parser = expression::expression();
    (!tokens.is_empty() && within_limits(source, &tokens, diagnostics))
        .then(|| run(&parser, source, &tokens, diagnostics))?
}

type Extra<'t, 's> = extra::Err<Rich<'t, Token<'s>>>;

fn run<'t, 's, T>(
    parser: &impl Parser<'t, &'t [Token<'s>], T, Extra<'t, 's>>,
    source: &Arc<Source>,
    tokens: &'t [Token<'s>],
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<T> {
    let (output, faults) = parser.parse(tokens).into_output_errors();
    diagnostics.extend(faults.iter().filter_map(|fault| errors::unexpected(source, tokens, fault)));
    output
}

fn extent(tokens: &[Token]) -> Span {
    tokens.first().zip(tokens.last()).map_or(Span::default(), |(first, last)| first.span.to(last.span))
}

/// Keeps the parser's recursion and memory bounded.
fn within_limits(source: &Arc<Source>, tokens: &[Token], diagnostics: &mut Vec<Diagnostic>) -> bool {
    // For each open bracket, the depth just inside it.
    let mut floors = vec![0];
    let mut depth = 0;
    for token in tokens {
        match token.kind {
            kind if kind.opens() => {
                depth += 1;
                floors.push(depth);
            }
            kind if kind.closes() && floors.len() > 1 => depth = floors.pop().unwrap_or(1) - 1,
            Kind::Comma | Kind::Newline => depth = floors[floors.len() - 1],
            Kind::If => depth += 1,
            _ => {}
        }
        if depth > limits::NESTING {
            diagnostics.push(too_deep(source, token.span));
            return false;
        }
    }
    if tokens.len() > limits::TOKENS {
        let message = format!("this statement passes the limit of {} terms and signs", limits::TOKENS);
        let mut diagnostic = Diagnostic::new(Code::Limit, source, tokens[0].span, message);
        diagnostic.hint("write a long sum as `sum(… for … in …)`, and split a long list");
        diagnostics.push(diagnostic);
    }
    tokens.len() <= limits::TOKENS
}

pub(crate) fn too_deep(source: &Arc<Source>, span: Span) -> Diagnostic {
    let message = format!("this expression passes the nesting limit of {}", limits::NESTING);
    let mut diagnostic = Diagnostic::new(Code::Limit, source, span, message);
    diagnostic.hint("name the inner parts with `let`");
    diagnostic
}
