//! Diagnostics and their quick fixes.

use std::path::Path;
use std::sync::Arc;

use gridlang_compiler::diagnostic::Fix;
use gridlang_compiler::{Code, Diagnostic as Fault, Span};
use tower_lsp_server::ls_types::*;

use super::Context;
use crate::lines::Lines;
use crate::workspace::real_path;

const MOST_SHOWN: usize = 200;

/// Each with the file that it shows in. A fault in a used file or a table shows both there and in the model.
pub(crate) fn all(context: &Context) -> Vec<(Uri, Diagnostic)> {
    let (model, mut shown) = (&context.document.uri, Vec::new());
    for fault in context.compilation().diagnostics.iter().take(MOST_SHOWN) {
        if is_own(context, fault) {
            shown.push((model.clone(), at_its_place(fault, model, &context.lines)));
            continue;
        }
        let (name, lines) = (&fault.source.name, Lines::new(&fault.source.text));
        let (file, path) = (context.workspace.locate(name, context.document), path_to(context, name));
        if let (Some(file), Some(_)) = (&file, path) {
            shown.push((file.clone(), at_its_place(fault, file, &lines)));
        }
        let (range, short) = (lines.range(fault.span()), Path::new(name).file_name().unwrap_or_default().display());
        let marker = context.lines.range(path.or(context.analysis().network).unwrap_or_default());
        let message = format!("{short}:{}: {}", range.start.line + 1, fault.message);
        let link = file.map(|file| related(file, range, &fault.message));
        shown.push((model.clone(), convert(fault, marker, message, link.into_iter().collect())));
    }
    shown
}

fn is_own(context: &Context, fault: &Fault) -> bool {
    Arc::ptr_eq(&fault.source, &context.document.source)
}

/// The path in the model's own text that leads to a used file or a table, maybe through other files.
fn path_to(context: &Context, file: &str) -> Option<Span> {
    let (analysis, mut files) = (context.analysis(), vec![real_path(Path::new(file))]);
    let mut next = 0;
    while let Some(wanted) = files.get(next).cloned() {
        for &(span, _) in analysis.paths.iter().filter(|(_, path)| real_path(path) == wanted) {
            if context.is_own(span) {
                return Some(span);
            }
            let user = real_path(Path::new(&analysis.sources.locate(span)?.0.name));
            files.extend((!files.contains(&user)).then_some(user));
        }
        next += 1;
    }
    None
}

fn related(uri: Uri, range: Range, message: &str) -> DiagnosticRelatedInformation {
    DiagnosticRelatedInformation { location: Location { uri, range }, message: message.into() }
}

fn at_its_place(fault: &Fault, file: &Uri, lines: &Lines) -> Diagnostic {
    let others = fault.labels[1..].iter().map(|label| related(file.clone(), lines.range(label.span), &label.message));
    convert(fault, lines.range(fault.span()), fault.message.clone(), others.collect())
}

fn convert(fault: &Fault, range: Range, message: String, links: Vec<DiagnosticRelatedInformation>) -> Diagnostic {
    Diagnostic {
        range,
        severity: Some(if fault.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }),
        code: Some(NumberOrString::String(fault.code.as_str().into())),
        source: Some("grid".into()),
        message: if fault.hint.is_empty() { message } else { format!("{message}\nhelp: {}", fault.hint) },
        related_information: (!links.is_empty()).then_some(links),
        tags: (fault.code == Code::Unused).then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..Diagnostic::default()
    }
}

pub(crate) fn fixes(context: &Context, range: Range) -> Vec<CodeActionOrCommand> {
    let (start, end) = (context.lines.offset(range.start), context.lines.offset(range.end));
    let mut actions = Vec::new();
    for fault in context.compilation().diagnostics.iter().take(MOST_SHOWN) {
        if is_own(context, fault) && fault.span().start as usize <= end && start <= fault.span().end as usize {
            actions.extend(fault.fix.iter().chain(&fault.other_fixes).map(|fix| action(context, fault, fix).into()));
        }
    }
    actions
}

fn action(context: &Context, fault: &Fault, fix: &Fix) -> CodeAction {
    let title = match (context.document.source.slice(fix.span), fix.replacement.trim()) {
        ("", added) => format!("Add `{added}`"),
        (removed, "") => format!("Remove `{removed}`"),
        (_, replacement) => format!("Change to `{replacement}`"),
    };
    let edit = TextEdit::new(context.lines.range(fix.span), fix.replacement.clone());
    CodeAction {
        title,
        kind: Some(CodeActionKind::QUICKFIX),
        diagnostics: Some(vec![at_its_place(fault, &context.document.uri, &context.lines)]),
        edit: Some(WorkspaceEdit::new([(context.document.uri.clone(), vec![edit])].into())),
        is_preferred: Some(fault.other_fixes.is_empty()),
        ..CodeAction::default()
    }
}
