//! Texts, and the one way in which files reach the compiler.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::Span;

#[derive(Debug, PartialEq)]
pub struct Source {
    /// A path, or the name of a bundled network.
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Source> {
        Arc::new(Source { name: name.into(), text: text.into() })
    }

    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.range()).unwrap_or("")
    }

    /// The line on which a span starts, from 1.
    pub fn line_of(&self, span: Span) -> usize {
        self.text.bytes().take(span.start as usize).filter(|&byte| byte == b'\n').count() + 1
    }

    /// The text of a line without its margins. Lines count from 1.
    pub fn line_span(&self, line: u32) -> Span {
        let mut start = 0;
        for (number, text) in (1..).zip(self.text.split_inclusive('\n')) {
            if number >= line || start + text.len() == self.text.len() {
                let margin = if text.trim().is_empty() { 0 } else { text.len() - text.trim_start().len() };
                return Span::new(start + margin, start + margin + text.trim().len());
            }
            start += text.len();
        }
        Span::default()
    }
}

/// The disk, or an editor's unsaved texts in front of it.
pub trait Files {
    /// The decoded text of a file, or why there is none. Giving the same `Arc` again says that it has not changed.
    fn read(&self, path: &Path) -> Result<Arc<Source>, String>;
}

/// For models that name no file.
pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, _: &Path) -> Result<Arc<Source>, String> {
        Err("there is no such file".into())
    }
}

/// Where a path leads from the file that it is written in. A `..` stays, since links make it a matter for the disk.
pub(crate) fn resolve(from_file: &str, written: &str) -> PathBuf {
    let folder = Path::new(from_file).parent().unwrap_or(Path::new(""));
    folder.join(written).components().filter(|part| *part != Component::CurDir).collect()
}
