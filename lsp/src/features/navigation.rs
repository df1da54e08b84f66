//! Definitions, references and renaming, across the files that a model uses.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gridlang_compiler::Span;
use gridlang_compiler::analysis::{Symbol, SymbolKind, Target};
use gridlang_compiler::builtins::{kinds, names};
use gridlang_compiler::syntax::{KEYWORDS, Kind, tokenize};
use gridlang_network::Origin;
use tower_lsp_server::ls_types::*;

use super::Context;
use crate::workspace::real_path;

/// A bus or branch leads to its row in the network's file, and a path or the `network` line to that file.
pub(crate) fn definition(context: &Context, offset: usize) -> Option<Location> {
    let (analysis, atlas) = (context.analysis(), context.compilation().atlas.as_ref());
    let top_of = |path: &PathBuf| Origin { file: path.to_string_lossy().into(), line: 1 };
    let origin = if analysis.network.is_some_and(|span| span.touches(offset)) {
        let is_network = |file: &&PathBuf| analysis.paths.iter().all(|(_, path)| path != *file);
        let file = context.compilation().files.iter().find(is_network).map(top_of);
        file.or_else(|| Some(Origin { line: 1, ..atlas?.full.buses.first()?.origin.clone() }))?
    } else if let Some(occurrence) = analysis.occurrence_at(offset) {
        match occurrence.target {
            Target::Symbol(symbol) => return context.location(analysis.symbols[symbol].span),
            Target::Builtin(_) => return None,
            Target::Bus(number) => atlas?.live[atlas?.bus(number)?].origin.clone(),
            Target::Branch(from, to, circuit) => atlas?.live[atlas?.branch(from, to, circuit)?].origin.clone(),
        }
    } else {
        top_of(&analysis.paths.iter().find(|(span, _)| span.touches(offset))?.1)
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

/// In the model and the files that it uses, but not in the library.
fn uses(context: &Context, target: &Target) -> Vec<Span> {
    let same = context.analysis().occurrences.iter().filter(|occurrence| is_same(&occurrence.target, target));
    let mut spans: Vec<Span> =
        same.map(|occurrence| occurrence.span).filter(|&span| !context.is_library(span)).collect();
    spans.sort_unstable();
    spans
}

/// The file and the place of a declaration, which are the same for every model that uses it.
fn identity(context: &Context, symbol: &Symbol) -> Option<(PathBuf, Span)> {
    let is_untitled = context.is_own(symbol.span) && context.document.path.is_none();
    let (source, span) = context.analysis().sources.locate(symbol.span)?;
    (!is_untitled && !context.is_library(symbol.span)).then(|| (real_path(Path::new(&source.name)), span))
}

/// Visits a symbol in this model, and then in each other open one that knows it.
fn in_each_model(context: &Context, symbol: usize, mut visit: impl FnMut(&Context, usize)) {
    visit(context, symbol);
    let own = &context.analysis().symbols[symbol];
    let Some(declared) = identity(context, own) else { return };
    for model in context.workspace.models().iter().filter(|model| model.uri != context.document.uri) {
        let other = Context::new(context.workspace, model);
        let is_it = |symbol: &Symbol| symbol.name == own.name && identity(&other, symbol).as_ref() == Some(&declared);
        if let Some(symbol) = other.analysis().symbols.iter().position(is_it) {
            visit(&other, symbol);
        }
    }
}

/// Each once, though several models may use its file.
fn locations(context: &Context, symbol: usize, with_declaration: bool) -> Vec<Location> {
    let mut found = Vec::new();
    in_each_model(context, symbol, |model, symbol| {
        let declaration = model.analysis().symbols[symbol].span;
        for span in uses(model, &Target::Symbol(symbol)) {
            let location = model.location(span).filter(|_| with_declaration || span != declaration);
            found.extend(location.filter(|location| !found.contains(location)));
        }
    });
    found
}

pub(crate) fn references(context: &Context, offset: usize, with_declaration: bool) -> Option<Vec<Location>> {
    Some(match &context.analysis().occurrence_at(offset)?.target {
        Target::Symbol(symbol) => locations(context, *symbol, with_declaration),
        target => uses(context, target).into_iter().filter_map(|span| context.location(span)).collect(),
    })
}

/// The symbol under the cursor, unless the library declares it.
fn own_symbol_at(context: &Context, offset: usize) -> Option<(usize, Span)> {
    let occurrence = context.analysis().occurrence_at(offset)?;
    let Target::Symbol(symbol) = occurrence.target else { return None };
    (!context.is_library(context.analysis().symbols[symbol].span)).then_some((symbol, occurrence.span))
}

pub(crate) fn renamable(context: &Context, offset: usize) -> Option<Range> {
    own_symbol_at(context, offset).map(|(_, span)| context.lines.range(span))
}

/// Refuses a name that would change what a model means.
pub(crate) fn rename(context: &Context, offset: usize, name: &str) -> Option<Result<WorkspaceEdit, String>> {
    let (symbol, _) = own_symbol_at(context, offset)?;
    let is_name = matches!(tokenize(name)[..], [only] if only.kind == Kind::Name && only.text == name);
    if !is_name || KEYWORDS.contains(&name) {
        return Some(Err(format!("`{name}` cannot be a name")));
    }
    let mut clashes = is_built_in(name, context.analysis().symbols[symbol].kind);
    in_each_model(context, symbol, |model, symbol| clashes |= is_taken(model, symbol, name));
    if clashes {
        return Some(Err(format!("`{name}` is in use already")));
    }
    let mut edits: HashMap<Uri, Vec<TextEdit>> = HashMap::new();
    for Location { uri, range } in locations(context, symbol, true) {
        edits.entry(uri).or_default().push(TextEdit::new(range, name.into()));
    }
    Some(Ok(WorkspaceEdit::new(edits)))
}

fn is_built_in(name: &str, kind: SymbolKind) -> bool {
    let is_of_its_kind = match kind {
        SymbolKind::Function => names::functions().any(|help| help.name == name),
        SymbolKind::Kind => kinds::find(name).is_some(),
        SymbolKind::Member => ["site", "count", "shared", "duty", "cost", "p_out", "q_out"].contains(&name),
        _ => false,
    };
    is_of_its_kind || names::globals().any(|help| help.name == name) || names::words().any(|word| word == name)
}

fn is_taken(context: &Context, renamed: usize, name: &str) -> bool {
    let symbols = &context.analysis().symbols;
    let (own, spans) = (&symbols[renamed], uses(context, &Target::Symbol(renamed)));
    let holds_a_use = |extent: Span| spans.iter().any(|span| extent.touches(span.start as usize));
    let is_in_a_device = symbols.iter().any(|device| device.kind == SymbolKind::Device && holds_a_use(device.extent));
    let clashes = |other: &Symbol| match (other.kind, own.kind) {
        (SymbolKind::Local, SymbolKind::Local) => {
            other.extent.start <= own.extent.end && own.extent.start <= other.extent.end
        }
        (SymbolKind::Member, SymbolKind::Member) => other.extent == own.extent,
        // A device's block sees the settings of its kind.
        (SymbolKind::Member, _) => is_in_a_device || holds_a_use(other.extent),
        _ => !context.is_library(other.span),
    };
    symbols.iter().any(|other| other.name == name && other.span != own.span && clashes(other))
}
