//! The shape of the text: its symbols, its folds, and its formatting.

use gridlang_compiler::Span;
use gridlang_compiler::analysis::{Symbol, SymbolKind as Declared};
use gridlang_compiler::syntax::{self, Kind, Token};
use tower_lsp_server::ls_types::*;

use super::Context;

pub(crate) fn symbols(context: &Context) -> Vec<DocumentSymbol> {
    let convert = |symbol: &Symbol| {
        let kind = match symbol.kind {
            _ if !context.is_own(symbol.span) => return None,
            Declared::Local | Declared::Member => return None,
            Declared::Scenario => SymbolKind::EVENT,
            Declared::Kind => SymbolKind::CLASS,
            Declared::Param => SymbolKind::CONSTANT,
            Declared::Let | Declared::Var => SymbolKind::VARIABLE,
            Declared::Device => SymbolKind::OBJECT,
            Declared::Objective | Declared::Function => SymbolKind::FUNCTION,
            Declared::Requirement => SymbolKind::BOOLEAN,
        };
        #[expect(deprecated, reason = "the struct has no other way to be built")]
        Some(DocumentSymbol {
            name: symbol.name.clone(),
            detail: Some(symbol.detail.clone()),
            kind,
            range: context.lines.range(symbol.extent),
            selection_range: context.lines.range(symbol.span),
            tags: None,
            deprecated: None,
            children: None,
        })
    };
    let mut symbols: Vec<DocumentSymbol> = context.analysis().symbols.iter().filter_map(convert).collect();
    symbols.sort_by_key(|symbol| symbol.range.start);
    symbols
}

/// Statements of several lines, runs of comment lines, and runs of buses, branches or generators.
pub(crate) fn folds(context: &Context) -> Vec<FoldingRange> {
    let tokens = context.tokens();
    let line = |token: &Token| context.lines.position(token.span.start as usize).line;
    let fold = |first: &Token, last: &Token, kind| FoldingRange {
        start_line: line(first),
        end_line: line(last),
        kind,
        ..Default::default()
    };
    let statements = syntax::statements(&tokens);
    let tables =
        statements.chunk_by(|a, b| a[0].text == b[0].text && matches!(a[0].text, "bus" | "branch" | "generator"));
    let groups = statements.chunks(1).chain(tables.filter(|table| table.len() > 3));
    let mut folds: Vec<_> = groups.filter_map(|group| Some(fold(&group[0][0], group.last()?.last()?, None))).collect();
    let lines = tokens.split(|token| token.kind == Kind::Newline);
    let comments: Vec<Token> =
        lines.filter_map(|line| line.first().copied().filter(|first| first.kind == Kind::Comment)).collect();
    folds.extend(
        comments
            .chunk_by(|a, b| line(a) + 1 == line(b))
            .map(|run| fold(&run[0], &run[run.len() - 1], Some(FoldingRangeKind::Comment))),
    );
    folds.retain(|fold| fold.start_line < fold.end_line);
    folds
}

/// `None` while there is a syntax error.
pub(crate) fn format(context: &Context) -> Option<Vec<TextEdit>> {
    let text = syntax::format(&context.document.source).ok()?;
    let whole = context.lines.range(Span::new(0, context.text.len()));
    Some(if text == context.text { Vec::new() } else { vec![TextEdit::new(whole, text)] })
}
