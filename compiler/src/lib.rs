//! From `.grid` text to a lowered problem. Nothing here touches the disk: files arrive through [`Files`].

pub mod analysis;
pub mod builtins;
mod check;
mod compat;
mod compiler;
mod declare;
pub mod diagnostic;
mod intern;
mod limits;
mod lower;
mod modules;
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
pub use source::{Files, NoFiles, Provenance, Source, Sources};
pub use span::Span;
use typed_arena::Arena;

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
    /// Solvers that a `solver` block may name, besides those of [`builtins::solvers::SOLVERS`].
    pub solvers: Vec<&'static builtins::solvers::SolverInfo>,
}

pub struct Compilation {
    /// `None` exactly when there is an error.
    pub problem: Option<Problem>,
    /// Those of other files first, then the model's in the order of its text.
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
        let (texts, trees) = (Arena::new(), Arena::new());
        let mut compiler = Compiler::new(source, &options.overrides, (&texts, &trees), &loader);
        compiler.analysis.is_wanted = options.analyse;
        compiler.network_override = options.network.as_deref();
        compiler.further_solvers = &options.solvers;
        compiler.declare_names();
        let problem = compiler.lower_model();
        let atlas = compiler.finished_atlas();
        let mut analysis = std::mem::take(&mut compiler.analysis);
        analysis.drop_repeats();
        analysis.sources = compiler.sources.clone();
        let diagnostics = compiler.finished_diagnostics();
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
