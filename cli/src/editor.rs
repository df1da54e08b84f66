//! What the language server needs of the command: the disk, and results as text and as pages.

use std::path::Path;
use std::sync::Arc;

use gridlang_compiler::{Files, Source};
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::{Budget, Study};

use crate::commands::outcome_text;
use crate::files::Disk;
use crate::terminal::plain;

#[derive(Default)]
pub struct Host(Disk);

impl Files for Host {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        self.0.read(path)
    }
}

impl gridlang_lsp::Host for Host {
    fn describe(&self, study: &Study, outcome: &Outcome) -> String {
        plain(&outcome_text::describe(study, outcome, false))
    }

    fn report(&self, _study: &Study, _source: &Arc<Source>, _outcome: &Outcome) -> String {
        todo!()
    }

    fn compare(&self, _study: &Study, _source: &Arc<Source>, _budget: &Budget) -> Result<(String, String), String> {
        todo!()
    }
}
