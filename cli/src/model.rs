//! Compiles a model from the disk, and shows its diagnostics.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gridlang_compiler::problem::SolverSetting;
use gridlang_compiler::{Atlas, Code, Compilation, Diagnostic, Options, Source, compile};
use gridlang_network::Network;
use gridlang_runtime::{Obstacle, Study};

use crate::args::{Changes, ModelArgs};
use crate::failure::Failure;
use crate::files::{self, Disk};
use crate::terminal;

/// Diagnostics past this many are counted and not drawn.
const MOST_SHOWN: usize = 50;

pub struct Model {
    pub source: Arc<Source>,
    pub study: Study,
    /// With its elements out of service.
    pub network: Arc<Network>,
    /// The model's file and its network's.
    pub inputs: Vec<PathBuf>,
}

impl Model {
    pub fn load(args: &ModelArgs) -> Result<Model, Failure> {
        let (source, compilation) = compile_file(&args.model, &args.changes)?;
        let problem =
            show_diagnostics(&compilation.diagnostics).and(compilation.problem.ok_or(Failure::Input(String::new())))?;
        if problem.network.buses.is_empty() && problem.values.is_empty() && problem.scored_nodes().next().is_none() {
            return Err(Failure::Input(format!(
                "`{}` holds no model; `grid new` writes one to start from",
                source.name
            )));
        }
        let network = compilation.atlas.map_or_else(|| problem.network.clone(), |atlas| atlas.full.clone());
        Ok(Model {
            source,
            study: Study::new(problem),
            network,
            inputs: [vec![args.model.clone()], compilation.files].concat(),
        })
    }

    /// With `--gap` in place of the model's own.
    pub fn with_gap(mut self, gap: Option<f64>) -> Model {
        let given = gap.map(|value| SolverSetting { solver: "conic", name: "gap", value });
        self.study.problem.solver_settings.splice(0..0, given);
        self
    }

    /// Shows why a solver cannot take the model.
    pub fn refuse(&self, solver: &str, obstacle: &Obstacle) -> Failure {
        terminal::tell(&obstacle.diagnose(solver, &self.study, &self.source).render(terminal::has_colour()));
        Failure::Input(String::new())
    }
}

/// What a report needs in order to say how to run it again.
pub fn provenance(source: &Source, changes: &Changes) -> gridlang_report::Source {
    gridlang_report::Source {
        version: env!("CARGO_PKG_VERSION").into(),
        path: source.name.clone(),
        text: source.text.clone(),
        params: changes.overrides.clone(),
        network: changes.network.clone(),
    }
}

pub fn compile_file(path: &Path, changes: &Changes) -> Result<(Arc<Source>, Compilation), Failure> {
    let source = files::read(path)?;
    if gridlang_network::FileFormat::detect(&source.name, &source.text)
        .is_some_and(|format| format != gridlang_network::FileFormat::Grid)
    {
        let name = path.display();
        return Err(Failure::Input(format!(
            "`{name}` is a network, not a model; pass it to `--network`, `grid flow` or `grid import`"
        )));
    }
    let options = Options {
        network: changes.network.clone(),
        overrides: changes.overrides.clone(),
        solvers: gridlang_runtime::solvers::catalogue(),
        ..Options::default()
    };
    let compilation = compile(&source, &Disk::default(), &options);
    Ok((source, compilation))
}

/// A network by its path or bundled name, and the files that it came from.
pub fn load_network(name: &str, needs_power_flow: bool) -> Result<(Arc<Atlas>, Vec<PathBuf>), Failure> {
    let model = Source::new("", if needs_power_flow { "operation powerflow" } else { "" });
    let compilation = compile(&model, &Disk::default(), &Options { network: Some(name.into()), ..Options::default() });
    show_diagnostics(&compilation.diagnostics)?;
    Ok((compilation.atlas.ok_or(Failure::Input(String::new()))?, compilation.files))
}

/// Fails if one of them is an error.
pub fn show_diagnostics(diagnostics: &[Diagnostic]) -> Result<(), Failure> {
    let mut ordered: Vec<&Diagnostic> = diagnostics.iter().collect();
    if ordered.len() > MOST_SHOWN {
        ordered.sort_by_key(|diagnostic| !diagnostic.is_error());
    }
    for diagnostic in ordered.iter().take(MOST_SHOWN) {
        terminal::tell(&diagnostic.render(terminal::has_colour()));
    }
    if ordered.len() > MOST_SHOWN {
        terminal::tell(&format!("… and {} more\n", ordered.len() - MOST_SHOWN));
    }
    let errors = || diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    match errors().next() {
        None => Ok(()),
        Some(_) if errors().all(|error| error.code == Code::Override) => Err(Failure::Usage(String::new())),
        Some(_) => Err(Failure::Input(String::new())),
    }
}
