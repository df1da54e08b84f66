//! Diagnostics and their quick fixes.

use std::sync::Arc;

use gridlang_compiler::{Code, Diagnostic as Fault};
use tower_lsp_server::ls_types::*;

use super::Context;
use crate::lines::Lines;

const MOST_SHOWN: usize = 200;

pub(crate) fn all(context: &Context) -> Vec<Diagnostic> {
    context.compilation().diagnostics.iter().take(MOST_SHOWN).map(|fault| convert(context, fault)).collect()
}

fn is_own(context: &Context, fault: &Fault) -> bool {
    Arc::ptr_eq(&fault.source, &context.document.source)
}

/// A fault in a network file shows on the `network` line, with a link to its place.
fn convert(context: &Context, fault: &Fault) -> Diagnostic {
    let related = |uri: Uri, range: Range, message: &str| DiagnosticRelatedInformation {
        location: Location { uri, range },
        message: message.into(),
    };
    let (span, message, links): (_, _, Vec<_>) = if is_own(context, fault) {
        let others = fault.labels[1..]
            .iter()
            .map(|label| related(context.document.uri.clone(), context.lines.range(label.span), &label.message));
        (fault.span(), fault.message.clone(), others.collect())
    } else {
        let (name, range) = (&fault.source.name, Lines::new(&fault.source.text).range(fault.span()));
        let file = std::path::Path::new(name).file_name().unwrap_or_default().to_string_lossy();
        let link = context.workspace.locate(name, context.document).map(|uri| related(uri, range, &fault.message));
        (
            context.analysis().network.unwrap_or_default(),
            format!("{file}:{}: {}", range.start.line + 1, fault.message),
            link.into_iter().collect(),
        )
    };
    Diagnostic {
        range: context.lines.range(span),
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
    let faults = context.compilation().diagnostics.iter().take(MOST_SHOWN).filter(|fault| is_own(context, fault));
    let near = faults.filter(|fault| fault.span().start as usize <= end && start <= fault.span().end as usize);
    near.filter_map(|fault| {
        let fix = fault.fix.as_ref()?;
        let title = match (context.document.source.slice(fix.span), fix.replacement.trim()) {
            ("", added) => format!("Add `{added}`"),
            (removed, "") => format!("Remove `{removed}`"),
            (_, replacement) => format!("Change to `{replacement}`"),
        };
        let edit = TextEdit::new(context.lines.range(fix.span), fix.replacement.clone());
        Some(CodeActionOrCommand::CodeAction(CodeAction {
            title,
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(vec![convert(context, fault)]),
            edit: Some(WorkspaceEdit::new([(context.document.uri.clone(), vec![edit])].into())),
            is_preferred: Some(true),
            ..CodeAction::default()
        }))
    })
    .collect()
}
