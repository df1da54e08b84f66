//! Definitions, references and renaming.

use gridlang_compiler::Span;
use gridlang_compiler::analysis::{SymbolKind, Target};
use gridlang_compiler::builtins::names;
use gridlang_compiler::syntax::{KEYWORDS, Kind, tokenize};
use gridlang_network::Origin;
use tower_lsp_server::ls_types::*;

use super::Context;

fn location(context: &Context, span: Span) -> Location {
    Location { uri: context.document.uri.clone(), range: context.lines.range(span) }
}

/// A bus or branch leads to its row in the network's file, and the `network` line to that file.
pub(crate) fn definition(context: &Context, offset: usize) -> Option<Location> {
    let (analysis, atlas) = (context.analysis(), context.compilation().atlas.as_ref());
    let origin = if analysis.network.is_some_and(|span| span.touches(offset)) {
        let file = context.compilation().files.first().map(|path| path.to_string_lossy().into());
        Origin { file: file.or_else(|| Some(atlas?.full.buses.first()?.origin.file.clone()))?, line: 1 }
    } else {
        match analysis.occurrence_at(offset)?.target {
            Target::Symbol(symbol) => return Some(location(context, analysis.symbols[symbol].span)),
            Target::Builtin(_) => return None,
            Target::Bus(number) => atlas?.live[atlas?.bus(number)?].origin.clone(),
            Target::Branch(from, to, circuit) => atlas?.live[atlas?.branch(from, to, circuit)?].origin.clone(),
        }
    };
    let start = Position::new(origin.line.saturating_sub(1), 0);
    Some(Location { uri: context.workspace.locate(&origin.file, context.document)?, range: Range::new(start, start) })
}

fn is_same(a: &Target, b: &Target) -> bool {
    match (a, b) {
        (Target::Symbol(a), Target::Symbol(b)) => a == b,
        (Target::Builtin(a), Target::Builtin(b)) => a == b,
        (Target::Bus(a), Target::Bus(b)) => a == b,
        (Target::Branch(a, b, c), Target::Branch(d, e, f)) => (a.min(b), a.max(b), c) == (d.min(e), d.max(e), f),
        _ => false,
    }
}

fn uses(context: &Context, target: &Target) -> Vec<Span> {
    let same = context.analysis().occurrences.iter().filter(|occurrence| is_same(&occurrence.target, target));
    let mut spans: Vec<Span> = same.map(|occurrence| occurrence.span).collect();
    spans.sort_unstable();
    spans.dedup();
    spans
}

pub(crate) fn references(context: &Context, offset: usize, with_declaration: bool) -> Option<Vec<Location>> {
    let analysis = context.analysis();
    let target = &analysis.occurrence_at(offset)?.target;
    let is_wanted = |span: &Span| {
        with_declaration || !matches!(target, Target::Symbol(symbol) if analysis.symbols[*symbol].span == *span)
    };
    Some(uses(context, target).into_iter().filter(is_wanted).map(|span| location(context, span)).collect())
}

pub(crate) fn renamable(context: &Context, offset: usize) -> Option<Range> {
    let occurrence = context.analysis().occurrence_at(offset)?;
    matches!(occurrence.target, Target::Symbol(_)).then(|| context.lines.range(occurrence.span))
}

/// Refuses a name that would change what the model means.
pub(crate) fn rename(context: &Context, offset: usize, name: &str) -> Option<Result<WorkspaceEdit, String>> {
    let analysis = context.analysis();
    let target @ Target::Symbol(renamed) = &analysis.occurrence_at(offset)?.target else { return None };
    if !matches!(tokenize(name)[..], [only] if only.kind == Kind::Name && only.text == name) || KEYWORDS.contains(&name)
    {
        return Some(Err(format!("`{name}` cannot be a name")));
    }
    let own = &analysis.symbols[*renamed];
    let are_apart = |other: Span| other.end < own.extent.start || own.extent.end < other.start;
    let clashes = analysis.symbols.iter().filter(|other| other.name == name && other.span != own.span);
    let mut clashes = clashes
        .filter(|other| !(other.kind == SymbolKind::Local && own.kind == SymbolKind::Local && are_apart(other.extent)));
    if clashes.next().is_some()
        || names::globals().any(|help| help.name == name)
        || names::words().any(|word| word == name)
    {
        return Some(Err(format!("`{name}` is in use already")));
    }
    let edits = uses(context, target).into_iter().map(|span| TextEdit::new(context.lines.range(span), name.into()));
    Some(Ok(WorkspaceEdit::new([(context.document.uri.clone(), edits.collect())].into())))
}
