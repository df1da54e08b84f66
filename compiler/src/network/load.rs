//! Reads the network that a model names, once for as long as its files stay the same.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use gridlang_network::{Bundled, Fault, FileFormat, Given};
use rustc_hash::FxHashMap;
use typed_arena::Arena;

use super::Atlas;
use crate::compiler::Compiler;
use crate::diagnostic::{Code, Diagnostic};
use crate::{Files, Source, limits};

/// Networks already read. Clones share it.
#[derive(Clone, Default)]
pub struct NetworkCache(Arc<Mutex<FxHashMap<String, Arc<Loaded>>>>);

impl std::fmt::Debug for NetworkCache {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("NetworkCache")
    }
}

/// A file that was asked for, and its text. A bundled network has no path.
type Read = (Option<PathBuf>, Option<Arc<Source>>);

pub(super) struct Loaded {
    /// `None` when there is an error.
    pub atlas: Option<Arc<Atlas>>,
    pub diagnostics: Vec<Diagnostic>,
    /// What the model said of the file.
    given: Given,
    /// Its own file, and those that it loads in turn.
    reads: Vec<Read>,
}

pub(crate) struct Loader<'a> {
    files: &'a dyn Files,
    cache: &'a NetworkCache,
    /// The files being read, each loaded by the one before.
    open: RefCell<Vec<String>>,
    reads: RefCell<Vec<Read>>,
}

/// Why a file could not be loaded at all: a message and a hint.
pub(super) type Refusal = (String, &'static str);

impl<'a> Loader<'a> {
    pub fn new(files: &'a dyn Files, cache: &'a NetworkCache, model: &str) -> Self {
        Loader { files, cache, open: RefCell::new(vec![model.into()]), reads: RefCell::default() }
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.reads.borrow().iter().filter_map(|(path, _)| path.clone()).collect()
    }

    /// A file that is no network.
    pub fn text(&self, path: &Path) -> Result<Arc<Source>, String> {
        let source = self.files.read(path);
        self.reads.borrow_mut().push((Some(path.into()), source.clone().ok()));
        source
    }

    /// Noted as a file that was not found, so that a network which rests on it is always read anew.
    pub fn bytes(&self, path: &Path) -> Result<Arc<[u8]>, String> {
        self.reads.borrow_mut().push((Some(path.into()), None));
        self.files.read_bytes(path)
    }

    pub(super) fn bundled(&self, system: &Bundled) -> Arc<Loaded> {
        let key = format!("bundled {}", system.name);
        self.cached(&key).unwrap_or_else(|| {
            self.load(key, None, Source::new(system.name, system.text), FileFormat::Grid, &Given::default())
        })
    }

    pub(super) fn file(&self, path: &Path, given: &Given) -> Result<Arc<Loaded>, Refusal> {
        let key = path.to_string_lossy().into_owned();
        if self.open.borrow().contains(&key) {
            return Err((format!("`{key}` loads itself"), "load the file that holds the buses and branches"));
        }
        if self.open.borrow().len() > limits::FILE_DEPTH {
            let message =
                format!("this passes the limit of {} network files that each load the next", limits::FILE_DEPTH);
            return Err((message, "check whether one of them loads itself"));
        }
        if let Some(loaded) = self.cached(&key).filter(|loaded| loaded.given == *given) {
            return Ok(loaded);
        }
        let source = self.files.read(path);
        let format = source.as_ref().ok().and_then(|source| FileFormat::detect(&key, &source.text));
        let (Ok(source), Some(format)) = (source.clone(), format) else {
            self.reads.borrow_mut().push((Some(path.into()), source.clone().ok()));
            return Err(match source {
                Err(reason) => (format!("cannot read `{key}`: {reason}"), "check the path"),
                Ok(_) => (
                    format!("`{key}` is in no known format"),
                    "the formats are .grid, MATPOWER, PYPOWER, PSS/E RAW and RAWX, IEEE CDF, pandapower JSON, PowerWorld .aux, XIIDM, \
                     CGMES as a zip, CSV and Excel",
                ),
            });
        };
        Ok(self.load(key, Some(path.into()), source, format, given))
    }

    fn cached(&self, key: &str) -> Option<Arc<Loaded>> {
        let loaded = self.cache.0.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned()?;
        let is_unchanged = |(path, source): &Read| match (path.as_ref().map(|path| self.files.read(path).ok()), source)
        {
            (Some(Some(now)), Some(then)) => Arc::ptr_eq(&now, then),
            (now, _) => now.is_none(),
        };
        loaded.reads.iter().all(is_unchanged).then(|| {
            self.reads.borrow_mut().extend(loaded.reads.iter().cloned());
            loaded
        })
    }

    fn load(
        &self,
        key: String,
        path: Option<PathBuf>,
        source: Arc<Source>,
        format: FileFormat,
        given: &Given,
    ) -> Arc<Loaded> {
        let first_read = self.reads.borrow().len();
        self.reads.borrow_mut().push((path, Some(source.clone())));
        self.open.borrow_mut().push(key.clone());
        let (atlas, diagnostics) = if format == FileFormat::Grid {
            self.read_grid(&source)
        } else {
            self.read_foreign(&source, format, given)
        };
        self.open.borrow_mut().pop();
        let loaded =
            Arc::new(Loaded { atlas, diagnostics, given: *given, reads: self.reads.borrow()[first_read..].to_vec() });
        // Whether a `.grid` file loads itself depends on where the chain began, so its errors are not kept.
        if loaded.atlas.is_some() || format != FileFormat::Grid {
            self.cache.0.lock().unwrap_or_else(PoisonError::into_inner).insert(key, loaded.clone());
        }
        loaded
    }

    /// Only the network of a `.grid` file counts, so a model can serve as another's network.
    fn read_grid(&self, source: &Arc<Source>) -> (Option<Arc<Atlas>>, Vec<Diagnostic>) {
        let (texts, trees) = (Arena::new(), Arena::new());
        let mut compiler = Compiler::new(source, &[], (&texts, &trees), self);
        compiler.declare_names();
        let atlas = compiler.atlas(source.line_span(1)).ok().filter(|_| !compiler.has_errors());
        (atlas, compiler.finished_diagnostics())
    }

    fn read_foreign(
        &self,
        source: &Arc<Source>,
        format: FileFormat,
        given: &Given,
    ) -> (Option<Arc<Atlas>>, Vec<Diagnostic>) {
        let diagnose = |code, faults: &[Fault]| faults.iter().map(|fault| self.diagnose(code, fault, source)).collect();
        // The text of a binary file only shows whether the file has changed.
        let bytes = match format.is_binary().then(|| self.files.read_bytes(Path::new(&source.name))).transpose() {
            Ok(bytes) => bytes,
            Err(reason) => return (None, vec![Diagnostic::about_file(Code::NetworkFile, &source.name, reason)]),
        };
        match format.read(&source.name, bytes.as_deref().unwrap_or(source.text.as_bytes()), given) {
            Ok(read) => {
                (Some(Arc::new(Atlas::new(Arc::new(read.network), false))), diagnose(Code::NetworkNote, &read.warnings))
            }
            Err(faults) => (None, diagnose(Code::NetworkFile, &faults)),
        }
    }

    /// A fault in the file that it names, which is one that was loaded or else `otherwise`.
    pub fn diagnose(&self, code: Code, fault: &Fault, otherwise: &Arc<Source>) -> Diagnostic {
        let reads = self.reads.borrow();
        let mut sources = reads.iter().filter_map(|(_, source)| source.as_ref());
        let source = sources.find(|source| *source.name == *fault.origin.file).unwrap_or(otherwise);
        let mut diagnostic = match fault.origin.line {
            0 => Diagnostic::about_file(code, &source.name, &fault.message),
            line => Diagnostic::new(code, source, source.line_span(line), &fault.message),
        };
        diagnostic.hint(&fault.hint);
        diagnostic
    }
}
