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

    /// The comment lines directly above the line that holds `offset`, without their marks.
    pub fn comment_above(&self, offset: usize) -> String {
        let before = self.text.get(..offset).unwrap_or("");
        let above = before.rfind('\n').map_or("", |end| &before[..end]);
        let mut lines: Vec<&str> =
            above.rsplit('\n').map_while(|line| line.trim().strip_prefix('#')).map(str::trim).collect();
        lines.reverse();
        lines.join(" ")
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

/// Why a text is part of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Provenance {
    Model,
    /// A `use` names it.
    Used,
    /// A kind of device that comes with the program.
    Library,
    /// The value of a `--set`.
    Override,
}

/// The texts of one model, laid end to end so that a [`Span`] names its file. The model's own comes first, from 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sources(Vec<(u32, Provenance, Arc<Source>)>);

impl Sources {
    /// Gives the offset at which the text starts.
    pub(crate) fn add(&mut self, source: &Arc<Source>, provenance: Provenance) -> u32 {
        // A gap keeps a cursor at the end of one text off the start of the next.
        let base = self.0.last().map_or(0, |(base, _, last)| base + last.text.len() as u32 + 2);
        self.0.push((base, provenance, source.clone()));
        base
    }

    fn entry(&self, span: Span) -> Option<&(u32, Provenance, Arc<Source>)> {
        self.0[..self.0.partition_point(|(base, ..)| *base <= span.start)].last()
    }

    /// The file that a span lies in, and the span within that file.
    pub fn locate(&self, span: Span) -> Option<(&Arc<Source>, Span)> {
        self.entry(span).map(|(base, _, source)| (source, Span { start: span.start - base, end: span.end - base }))
    }

    pub fn provenance(&self, span: Span) -> Provenance {
        self.entry(span).map_or(Provenance::Model, |entry| entry.1)
    }

    pub fn slice(&self, span: Span) -> &str {
        self.locate(span).map_or("", |(source, span)| source.slice(span))
    }

    pub fn comment_above(&self, span: Span) -> String {
        self.locate(span).map_or(String::new(), |(source, span)| source.comment_above(span.start as usize))
    }
}

/// The disk, or an editor's unsaved texts in front of it.
pub trait Files {
    /// The decoded text of a file, or why there is none. Giving the same `Arc` again says that it has not changed.
    fn read(&self, path: &Path) -> Result<Arc<Source>, String>;

    /// A file that is no text, such as a workbook.
    fn read_bytes(&self, _: &Path) -> Result<Arc<[u8]>, String> {
        Err("only text files can be read here".into())
    }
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
