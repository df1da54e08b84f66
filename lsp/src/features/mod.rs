//! What the server offers, each as a function of one version of one model.

pub(crate) mod completion;
pub(crate) mod diagnostics;
pub(crate) mod highlight;
pub(crate) mod hints;
pub(crate) mod hover;
pub(crate) mod navigation;
pub(crate) mod outline;
mod place;

use gridlang_compiler::analysis::Analysis;
use gridlang_compiler::syntax::{Token, tokenize};
use gridlang_compiler::{Compilation, Provenance, Span};
use tower_lsp_server::ls_types::Location;

use crate::dialect::Dialect;
use crate::document::Document;
use crate::lines::Lines;
use crate::workspace::Workspace;

pub(crate) struct Context<'a> {
    workspace: &'a Workspace,
    document: &'a Document,
    text: &'a str,
    pub lines: Lines<'a>,
}

impl<'a> Context<'a> {
    pub fn new(workspace: &'a Workspace, document: &'a Document) -> Self {
        Context { workspace, document, text: &document.source.text, lines: Lines::new(&document.source.text) }
    }

    fn dialect(&self) -> Dialect {
        self.workspace.dialect.get().copied().unwrap_or_default()
    }

    fn compilation(&self) -> &'a Compilation {
        &self.workspace.check(self.document).compilation
    }

    fn analysis(&self) -> &'a Analysis {
        &self.compilation().analysis
    }

    /// Whether a span of the analysis or of the problem lies in the model's own text.
    fn is_own(&self, span: Span) -> bool {
        self.analysis().sources.provenance(span) == Provenance::Model
    }

    fn is_library(&self, span: Span) -> bool {
        self.analysis().sources.provenance(span) == Provenance::Library
    }

    /// Where a span lies, in whichever file.
    fn location(&self, span: Span) -> Option<Location> {
        if self.is_own(span) {
            return Some(Location { uri: self.document.uri.clone(), range: self.lines.range(span) });
        }
        let (source, within) = self.analysis().sources.locate(span)?;
        let uri = match self.is_library(span) {
            true => self.workspace.copy_of(&source.name, &source.text),
            false => self.workspace.locate(&source.name, self.document),
        };
        Some(Location { uri: uri?, range: Lines::new(&source.text).range(within) })
    }

    fn tokens(&self) -> Vec<Token<'a>> {
        tokenize(self.text)
    }
}

/// Text from a user's file, which Markdown must show as it is.
fn escaped(text: &str) -> String {
    let printable = gridlang_compiler::diagnostic::printable(text);
    printable.chars().flat_map(|c| "\\`*_[]<>&!#|~".contains(c).then_some('\\').into_iter().chain([c])).collect()
}
