//! One version of an open file, and what has been worked out of it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

use gridlang_compiler::{Compilation, Source};
use tower_lsp_server::ls_types::Uri;

use crate::runs::Answer;

pub(crate) struct Document {
    pub uri: Uri,
    pub version: i32,
    /// Its real path, by which a model's `network` finds it. `None` for an untitled file.
    pub path: Option<PathBuf>,
    pub source: Arc<Source>,
    /// Other files are only kept as networks and tables for models to load.
    pub is_model: bool,
    pub checked: OnceLock<Checked>,
    /// It goes with this version, so an edit takes it off the screen.
    pub answer: Mutex<Option<Arc<Answer>>>,
}

pub(crate) struct Checked {
    pub compilation: Compilation,
    /// Each file that it asked for, as it then was.
    pub reads: Vec<(PathBuf, Content)>,
}

/// What a file held, or `None` if it could not be read.
pub(crate) enum Content {
    Text(Option<Arc<Source>>),
    Bytes(Option<Arc<[u8]>>),
}

impl Document {
    /// The same file with nothing worked out.
    pub fn revised(&self, version: i32, source: Arc<Source>) -> Document {
        let (uri, path) = (self.uri.clone(), self.path.clone());
        Document {
            uri,
            version,
            path,
            source,
            is_model: self.is_model,
            checked: OnceLock::new(),
            answer: Mutex::default(),
        }
    }
}
