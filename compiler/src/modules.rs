//! Reads the texts of a model: its own, the files that it uses, its `--set`s and the library kinds that it places.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use typed_arena::Arena;

use crate::builtins::kinds::LIBRARY;
use crate::diagnostic::{Code, Diagnostic};
use crate::network::Loader;
use crate::syntax::ast::{ExprKind, Statement, StatementKind};
use crate::{Provenance, Source, Sources, Span, limits, source, syntax};

/// Where texts and their trees live while a model is compiled.
pub(crate) type Arenas<'s> = (&'s Arena<Arc<Source>>, &'s Arena<Vec<Statement<'s>>>);

#[derive(Default)]
pub(crate) struct Modules<'s> {
    pub model: &'s [Statement<'s>],
    /// The statements of the used files, each file after those that it uses.
    pub used: Vec<&'s Statement<'s>>,
    pub library: Vec<&'s Statement<'s>>,
    /// Each `--set`, and where its spans start.
    pub overrides: Vec<(&'s Arc<Source>, u32)>,
    /// Each path after `use`, and the file that it leads to.
    pub paths: Vec<(Span, PathBuf)>,
    /// Whether a file could not be used, so that an unknown name may be one of its.
    pub is_partial: bool,
    /// The library's texts come last among the sources.
    library_start: Option<u32>,
}

struct Reader<'s, 'a> {
    modules: Modules<'s>,
    arenas: Arenas<'s>,
    model: &'s Arc<Source>,
    loader: &'s Loader<'s>,
    sources: &'a mut Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// The files being read, each used by the one before, and all that have been.
    open: Vec<PathBuf>,
    read: Vec<PathBuf>,
    bytes: usize,
}

impl<'s> Modules<'s> {
    pub fn load(
        model: &'s Arc<Source>,
        overrides: &[String],
        arenas: Arenas<'s>,
        loader: &'s Loader<'s>,
        (sources, diagnostics): (&mut Sources, &mut Vec<Diagnostic>),
    ) -> Self {
        let (modules, open) = (Modules::default(), vec![tidied(Path::new(&model.name))]);
        let mut reader =
            Reader { modules, arenas, model, loader, sources, diagnostics, open, read: Vec::new(), bytes: 0 };
        reader.modules.model = reader.parse(model, Provenance::Model);
        reader.follow_uses(reader.modules.model, model);
        for text in overrides {
            let source = &*arenas.0.alloc(Source::new("--set", text));
            reader.modules.overrides.push((source, reader.sources.add(source, Provenance::Override)));
        }
        reader.read_library();
        reader.modules
    }

    #[inline]
    pub fn is_library(&self, span: Span) -> bool {
        self.library_start.is_some_and(|start| span.start >= start)
    }

    /// The statements that declare a model's names and kinds.
    pub fn declarations(&self) -> Vec<&'s Statement<'s>> {
        self.used.iter().copied().filter(|statement| is_usable(&statement.kind)).chain(self.model).collect()
    }
}

/// Whether `use` takes it.
pub(crate) fn is_usable(kind: &StatementKind) -> bool {
    use StatementKind::*;
    matches!(kind, Let(..) | Function(..) | Param(..) | Kind { .. } | Use(_) | Broken { .. })
}

impl<'s> Reader<'s, '_> {
    fn parse(&mut self, source: &'s Arc<Source>, provenance: Provenance) -> &'s [Statement<'s>] {
        let base = self.sources.add(source, provenance);
        if provenance == Provenance::Library {
            self.modules.library_start.get_or_insert(base);
        }
        self.arenas.1.alloc(syntax::parse(source, base, self.diagnostics))
    }

    fn follow_uses(&mut self, statements: &'s [Statement<'s>], file: &Source) {
        for statement in statements {
            self.modules.is_partial |= matches!(statement.kind, StatementKind::Broken { keyword: "use", .. });
            let StatementKind::Use(written) = &statement.kind else { continue };
            let ExprKind::Text(path) = &written.kind else { continue };
            let path = source::resolve(&file.name, path);
            if let Err((code, message, hint)) = self.use_file(&path) {
                self.diagnostics.push(Diagnostic::new(code, self.model, written.span, message).hint(hint).clone());
                self.modules.is_partial |= code != Code::Cycle;
            }
            self.modules.paths.push((written.span, path));
        }
    }

    fn use_file(&mut self, path: &Path) -> Result<(), (Code, String, &'static str)> {
        let key = tidied(path);
        if let Some(first) = self.open.iter().position(|open| *open == key) {
            let names: Vec<_> =
                self.open[first..].iter().chain([&key]).map(|path| format!("`{}`", path.display())).collect();
            let message = format!("a cycle of files that use each other: {}", names.join(" → "));
            return Err((Code::Cycle, message, "move what they share into a file that uses neither"));
        }
        if self.read.contains(&key) {
            return Ok(());
        }
        if self.open.len() > limits::FILE_DEPTH {
            let message = format!("this passes the limit of {} files that each use the next", limits::FILE_DEPTH);
            return Err((Code::Limit, message, "check whether one of them uses itself"));
        }
        let unreadable = |reason| format!("cannot read `{}`: {reason}", path.display());
        let hint = "check the path, which is relative to this file";
        let source = self.loader.text(path).map_err(|reason| (Code::UsedFile, unreadable(reason), hint))?;
        self.bytes += source.text.len();
        if self.bytes > limits::USED_BYTES {
            let message = format!("the used files pass the limit of {} MB", limits::USED_BYTES >> 20);
            return Err((Code::Limit, message, "load a network with `network`, and data with `table`"));
        }
        let source = &*self.arenas.0.alloc(source);
        let statements = self.parse(source, Provenance::Used);
        self.read.push(key.clone());
        self.open.push(key);
        self.follow_uses(statements, source);
        self.open.pop();
        self.modules.used.extend(statements);
        Ok(())
    }

    fn read_library(&mut self) {
        for (name, text) in LIBRARY {
            let places = |statement: &Statement| matches!(&statement.kind, StatementKind::Device { kind, .. } if kind.text == *name);
            if self.modules.model.iter().any(places) {
                let source = &*self.arenas.0.alloc(Source::new(format!("{name}.grid"), *text));
                let statements = self.parse(source, Provenance::Library);
                self.modules.library.extend(statements);
            }
        }
    }
}

/// The path without detours such as `data/..`, so that two ways to write one file count as one.
fn tidied(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match (part, tidy.components().next_back()) {
            (Component::CurDir, _) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => _ = tidy.pop(),
            _ => tidy.push(part),
        }
    }
    tidy
}
