//! From text to a tree. Parsing always gives one, with error nodes where the text is at fault.

pub(crate) mod ast;
mod block;
mod errors;
mod expression;
mod format;
mod habits;
mod layout;
mod statement;
mod token;

use std::borrow::Cow;
use std::sync::Arc;

use chumsky::prelude::*;
pub use format::format;
pub use layout::{CONTEXTUAL_KEYWORDS, KEYWORDS, statements};
pub use token::{Kind, Token, tokenize};

use crate::diagnostic::{Code, Diagnostic};
use crate::{Source, Span, limits};
use ast::{Expr, Statement, StatementKind};

/// The spans in the tree count from `base`, the file's place among the [`Sources`](crate::Sources). Those in the
/// diagnostics count from the start of the file.
pub(crate) fn parse<'s>(source: &'s Arc<Source>, base: u32, diagnostics: &mut Vec<Diagnostic>) -> Vec<Statement<'s>> {
    let tokens = tokenize(&source.text);
    diagnostics.extend(tokens.iter().filter_map(|token| errors::stray_text(source, token)));
    let groups = statements(&tokens);
    drop(tokens);
    let placed: Vec<Cow<[Token]>> = groups.iter().map(|group| moved(group, base)).collect();
    let parser = statement::statement();
    let mut parsed = Vec::with_capacity(groups.len());
    for (group, placed) in groups.iter().zip(&placed) {
        let kind = run(&parser, source, group, placed, diagnostics);
        parsed.push(Statement { kind: kind.unwrap_or_else(|| StatementKind::broken(placed)), span: extent(placed) });
    }
    parsed
}

/// Parses a text that is one expression from `start` on, such as the value of a `--set`.
pub(crate) fn parse_expression<'s>(
    source: &'s Arc<Source>,
    base: u32,
    start: usize,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Expr<'s>> {
    let mut tokens = tokenize(&source.text);
    tokens.retain(|token| token.span.start as usize >= start && token.kind != Kind::Newline);
    diagnostics.extend(tokens.iter().filter_map(|token| errors::stray_text(source, token)));
    if tokens.is_empty() {
        return None;
    }
    let placed = moved(&tokens, base);
    let parser = expression::expression();
    run(&parser, source, &tokens, &placed, diagnostics)
}

fn moved<'t, 's>(tokens: &'t [Token<'s>], base: u32) -> Cow<'t, [Token<'s>]> {
    match base {
        0 => Cow::Borrowed(tokens),
        _ => tokens.iter().map(|token| Token { span: token.span.moved_by(base), ..*token }).collect(),
    }
}

type Extra<'t, 's> = extra::Err<Rich<'t, Token<'s>>>;

fn run<'t, 's, T>(
    parser: &impl Parser<'t, &'t [Token<'s>], T, Extra<'t, 's>>,
    source: &Arc<Source>,
    tokens: &[Token<'s>],
    placed: &'t [Token<'s>],
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<T> {
    if !within_limits(source, tokens, diagnostics) {
        return None;
    }
    let (output, faults) = parser.parse(placed).into_output_errors();
    let is_elementwise = habits::has_elementwise_operator(tokens);
    if faults.is_empty() && !is_elementwise {
        return output;
    }
    let first = faults.iter().map(|fault| fault.span().start).min().unwrap_or(0);
    let has_decimal_comma = errors::decimal_comma(tokens, first.min(tokens.len())).is_some();
    match habits::explain(source, tokens, first).filter(|_| is_elementwise || !has_decimal_comma) {
        Some(habit) => diagnostics.push(habit),
        None => diagnostics.extend(faults.iter().filter_map(|fault| errors::unexpected(source, tokens, fault))),
    }
    output.filter(|_| !is_elementwise)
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
