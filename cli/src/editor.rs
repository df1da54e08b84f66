//! What the language server needs of the command: the disk, and results as text and as pages.

use std::path::Path;
use std::sync::Arc;

use gridlang_compiler::{Files, Source};
use gridlang_report::{Impact, Limits};
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::{Budget, Study};

use crate::args::Changes;
use crate::commands::{compare, outcome_text, solve};
use crate::files::Disk;
use crate::model::provenance;
use crate::terminal::plain;

#[derive(Default)]
pub struct Host(Disk);

impl Files for Host {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        self.0.read(path)
    }

    fn read_bytes(&self, path: &Path) -> Result<Arc<[u8]>, String> {
        self.0.read_bytes(path)
    }
}

impl gridlang_lsp::Host for Host {
    fn describe(&self, study: &Study, outcome: &Outcome) -> String {
        plain(&outcome_text::describe(study, outcome, &Impact::of(study, outcome), false))
    }

    fn report(&self, study: &Study, source: &Arc<Source>, outcome: &Outcome) -> String {
        solve::page(
            study,
            &provenance(source, &Changes::default()),
            "auto",
            Limits::default(),
            outcome,
            &Impact::of(study, outcome),
        )
    }

    fn compare(&self, study: &Study, source: &Arc<Source>, budget: &Budget) -> Result<(String, String), String> {
        let compared = compare::with_defaults(study, provenance(source, &Changes::default()), budget);
        compared.map(|(text, page)| (plain(&text), page)).map_err(|failure| failure.message().into())
    }
}
