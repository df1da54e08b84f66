//! The open files in front of the disk, and the caches that outlive an edit.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use gridlang_compiler::{Files, NetworkCache, Options, Source, compile};
use gridlang_network::Network;
use gridlang_runtime::power_flow::{self, PowerFlow};
use tower_lsp_server::ls_types::{TextDocumentContentChangeEvent, TextDocumentItem, Uri};

use crate::Host;
use crate::dialect::Dialect;
use crate::document::{Checked, Content, Document};
use crate::lines::Lines;

/// The state behind these locks is whole between statements, so a panic elsewhere does not spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

type BaseCase = (Arc<Network>, Option<Arc<PowerFlow>>);

pub(crate) struct Workspace {
    pub host: Box<dyn Host>,
    /// Where the paths in an untitled model start.
    pub root: OnceLock<PathBuf>,
    pub dialect: OnceLock<Dialect>,
    documents: Mutex<HashMap<Uri, Arc<Document>>>,
    networks: NetworkCache,
    base_case: Mutex<Option<BaseCase>>,
    /// Holds the bundled networks and kinds as files, for an editor to open.
    scratch: OnceLock<Option<tempfile::TempDir>>,
}

fn is_same<T: ?Sized>(now: &Option<Arc<T>>, then: &Option<Arc<T>>) -> bool {
    match (now, then) {
        (Some(now), Some(then)) => Arc::ptr_eq(now, then),
        _ => now.is_none() && then.is_none(),
    }
}

pub(crate) fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn file_uri(path: &Path) -> Option<Uri> {
    Uri::from_file_path(without_verbatim_prefix(path))
}

/// On Windows a real path starts with `\\?\`, which no editor takes in a URI.
fn without_verbatim_prefix(path: &Path) -> PathBuf {
    let Some(rest) = path.to_str().and_then(|text| text.strip_prefix(r"\\?\")) else { return path.into() };
    rest.strip_prefix(r"UNC\").map_or_else(|| rest.into(), |share| format!(r"\\{share}").into())
}

impl Files for Workspace {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        let real = Some(real_path(path));
        let open = lock(&self.documents)
            .values()
            .find(|document| document.path == real)
            .map(|document| document.source.clone());
        open.map_or_else(|| self.host.read(path), Ok)
    }

    fn read_bytes(&self, path: &Path) -> Result<Arc<[u8]>, String> {
        self.host.read_bytes(path)
    }
}

/// Notes what a compilation reads.
struct Recorder<'a>(&'a Workspace, RefCell<Vec<(PathBuf, Content)>>);

impl Files for Recorder<'_> {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        let source = self.0.read(path);
        self.1.borrow_mut().push((path.into(), Content::Text(source.clone().ok())));
        source
    }

    fn read_bytes(&self, path: &Path) -> Result<Arc<[u8]>, String> {
        let bytes = self.0.read_bytes(path);
        self.1.borrow_mut().push((path.into(), Content::Bytes(bytes.clone().ok())));
        bytes
    }
}

impl Workspace {
    pub fn new(host: Box<dyn Host>) -> Workspace {
        let (root, dialect, documents, networks, base_case, scratch) = Default::default();
        Workspace { host, root, dialect, documents, networks, base_case, scratch }
    }

    pub fn get(&self, uri: &Uri) -> Option<Arc<Document>> {
        lock(&self.documents).get(uri).cloned()
    }

    pub fn models(&self) -> Vec<Arc<Document>> {
        lock(&self.documents).values().filter(|document| document.is_model).cloned().collect()
    }

    pub fn is_current(&self, document: &Arc<Document>) -> bool {
        self.get(&document.uri).is_some_and(|current| Arc::ptr_eq(&current, document))
    }

    pub fn open(&self, item: TextDocumentItem) -> Arc<Document> {
        let path = item.uri.to_file_path().filter(|_| item.uri.scheme().as_str() == "file").map(PathBuf::from);
        let name = path.clone().unwrap_or_else(|| self.root.get().cloned().unwrap_or_default().join("untitled"));
        let document = Arc::new(Document {
            is_model: item.language_id == "grid" || name.extension().is_some_and(|extension| extension == "grid"),
            uri: item.uri.clone(),
            version: item.version,
            path: path.as_deref().map(real_path),
            source: Source::new(name.to_string_lossy(), item.text),
            checked: OnceLock::new(),
            answer: Mutex::default(),
        });
        lock(&self.documents).insert(item.uri, document.clone());
        document
    }

    pub fn change(
        &self,
        uri: &Uri,
        version: i32,
        changes: Vec<TextDocumentContentChangeEvent>,
    ) -> Option<Arc<Document>> {
        let mut documents = lock(&self.documents);
        let document = documents.get_mut(uri)?;
        let mut text = document.source.text.clone();
        for change in changes {
            let lines = Lines::new(&text);
            let (start, end) =
                change.range.map_or((0, text.len()), |range| (lines.offset(range.start), lines.offset(range.end)));
            text.replace_range(start..end.max(start), &change.text);
        }
        *document = Arc::new(document.revised(version, Source::new(&document.source.name, text)));
        Some(document.clone())
    }

    pub fn close(&self, uri: &Uri) {
        lock(&self.documents).remove(uri);
    }

    /// Compiles a version once, for whoever asks first.
    pub fn check<'d>(&self, document: &'d Document) -> &'d Checked {
        document.checked.get_or_init(|| {
            let files = Recorder(self, RefCell::default());
            let compilation = compile(
                &document.source,
                &files,
                &Options {
                    analyse: true,
                    cache: self.networks.clone(),
                    solvers: gridlang_runtime::solvers::catalogue(),
                    ..Options::default()
                },
            );
            Checked { compilation, reads: files.1.into_inner() }
        })
    }

    /// Forgets what was worked out of the models whose files have changed since, and gives those models.
    pub fn outdated(&self) -> Vec<Arc<Document>> {
        let has_changed = |(path, then): &(PathBuf, Content)| match then {
            Content::Text(then) => !is_same(&self.read(path).ok(), then),
            Content::Bytes(then) => !is_same(&self.read_bytes(path).ok(), then),
        };
        let mut stale: Vec<Arc<Document>> = lock(&self.documents).values().cloned().collect();
        stale.retain(|document| document.checked.get().is_some_and(|checked| checked.reads.iter().any(has_changed)));
        let mut documents = lock(&self.documents);
        let renew = |old: Arc<Document>| {
            let current = documents.get_mut(&old.uri).filter(|current| Arc::ptr_eq(current, &old))?;
            *current = Arc::new(old.revised(old.version, old.source.clone()));
            Some(current.clone())
        };
        stale.into_iter().filter_map(renew).collect()
    }

    /// The power flow of a network as given, if it has one.
    pub fn base_case(&self, network: &Arc<Network>) -> Option<Arc<PowerFlow>> {
        let mut last = lock(&self.base_case);
        let kept = last.take().filter(|(solved, _)| Arc::ptr_eq(solved, network));
        last.insert(
            kept.unwrap_or_else(|| (network.clone(), power_flow::of_network(network, false).ok().map(Arc::new))),
        )
        .1
        .clone()
    }

    /// Where an editor finds the text of this name: the model itself, a file, or a bundled network.
    pub fn locate(&self, name: &str, model: &Document) -> Option<Uri> {
        if name == model.source.name {
            return Some(model.uri.clone());
        }
        if let Some(system) = gridlang_network::bundled(name) {
            return self.copy_of(&format!("{name}.grid"), system.text);
        }
        // An editor knows an open file by the URI that it gave.
        let path = real_path(Path::new(name));
        let open =
            lock(&self.documents).values().find(|open| open.path.as_ref() == Some(&path)).map(|open| open.uri.clone());
        open.or_else(|| file_uri(&path))
    }

    /// A text that comes with the program, as a file.
    pub fn copy_of(&self, name: &str, text: &str) -> Option<Uri> {
        let path = self.scratch.get_or_init(|| tempfile::tempdir().ok()).as_ref()?.path().join(name);
        std::fs::write(&path, text).ok().and_then(|()| file_uri(&path))
    }

    pub fn remove_scratch_files(&self) {
        if let Some(Some(folder)) = self.scratch.get() {
            // They are only copies, and the system clears its temporary folder in the end.
            let _ = std::fs::remove_dir_all(folder.path());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verbatim_path_becomes_a_usual_one() {
        for (real, usual) in
            [(r"\\?\C:\a b\c.m", r"C:\a b\c.m"), (r"\\?\UNC\host\d\c.m", r"\\host\d\c.m"), ("/a/c.m", "/a/c.m")]
        {
            assert_eq!(without_verbatim_prefix(Path::new(real)), Path::new(usual));
        }
    }
}
