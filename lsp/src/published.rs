//! The diagnostics on show. A model also has faults in the files that it reads, which several models may share.

use std::collections::HashMap;

use tower_lsp_server::ls_types::{Diagnostic, Uri};

/// For each model, its diagnostics and the file that each is in.
#[derive(Default)]
pub(crate) struct Published(HashMap<Uri, Vec<(Uri, Diagnostic)>>);

impl Published {
    /// Gives all that each file which this touches must now show, the model last.
    pub fn replace(&mut self, model: &Uri, found: Vec<(Uri, Diagnostic)>) -> Vec<(Uri, Vec<Diagnostic>)> {
        let mut files = Vec::new();
        for (file, _) in self.0.remove(model).iter().flatten().chain(&found) {
            if file != model && !files.contains(file) {
                files.push(file.clone());
            }
        }
        files.push(model.clone());
        self.0.extend((!found.is_empty()).then(|| (model.clone(), found)));
        files.into_iter().map(|file| (file.clone(), self.of_file(&file))).collect()
    }

    fn of_file(&self, file: &Uri) -> Vec<Diagnostic> {
        let mut shown = Vec::new();
        for (place, diagnostic) in self.0.values().flatten() {
            if place == file && !shown.contains(diagnostic) {
                shown.push(diagnostic.clone());
            }
        }
        shown
    }
}
