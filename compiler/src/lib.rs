//! From `.grid` text to a lowered problem. Nothing here touches the disk: files arrive through [`Files`].

pub mod analysis;
pub mod builtins;
mod check;
mod compiler;
mod declare;
pub mod diagnostic;
mod limits;
mod lower;
mod network;
pub mod problem;
mod source;
mod span;
pub mod syntax;
mod types;
pub mod units;

use std::path::PathBuf;
use std::sync::Arc;

use analysis::Analysis;
use compiler::Compiler;
pub use diagnostic::{Code, Diagnostic};
pub use limits::FILE_BYTES;
use network::Loader;
pub use network::{Atlas, NetworkCache};
use problem::Problem;
pub use source::{Files, NoFiles, Source};
pub use span::Span;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// A bundled name or a path, in place of the model's `network`.
    pub network: Option<String>,
    /// Each `name=value` that replaces a `param`.
    pub overrides: Vec<String>,
    /// Whether to fill in [`Compilation::analysis`]. To keep a keystroke quick, the problem is then left for the
    /// caller to [compact](Problem::compacted).
    pub analyse: bool,
    pub cache: NetworkCache,
}

pub struct Compilation {
    /// `None` exactly when there is an error.
    pub problem: Option<Problem>,
    /// Those of network files first, then the model's in the order of its text.
    pub diagnostics: Vec<Diagnostic>,
    /// The network, if it could be read.
    pub atlas: Option<Arc<Atlas>>,
    /// Every file that was asked for, found or not.
    pub files: Vec<PathBuf>,
    pub analysis: Analysis,
}

pub fn compile(source: &Arc<Source>, files: &dyn Files, options: &Options) -> Compilation {
    limits::on_large_stack(|| {
        let loader = Loader::new(files, &options.cache, &source.name);
        let overrides: Vec<_> = options.overrides.iter().map(|text| Source::new("--set", text)).collect();
        let mut diagnostics = Vec::new();
        let statements = syntax::parse(source, &mut diagnostics);
        let mut compiler = Compiler::new(source, &statements, &loader, diagnostics);
        compiler.analysis.is_wanted = options.analyse;
        compiler.network_override = options.network.as_deref();
        compiler.declare_names(&overrides);
        let problem = compiler.lower_model();
        let atlas = compiler.finished_atlas();
        let Compiler { mut diagnostics, analysis, .. } = compiler;
        diagnostics.sort_by_key(|diagnostic| Arc::ptr_eq(&diagnostic.source, source).then(|| diagnostic.span().start));
        diagnostics.dedup();
        let problem = problem.filter(|_| !diagnostics.iter().any(Diagnostic::is_error));
        Compilation { problem, diagnostics, atlas, files: loader.paths(), analysis }
    })
}

/// Compiles a model that names no file, and gives its errors as a terminal would show them.
pub fn compile_text(text: &str) -> Result<Problem, String> {
    let Compilation { problem, diagnostics, .. } =
        compile(&Source::new("model.grid", text), &NoFiles, &Options::default());
    problem.ok_or_else(|| diagnostics.iter().map(|diagnostic| diagnostic.render(false)).collect())
}
