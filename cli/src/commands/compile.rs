use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use gridlang_compiler::Span;
use gridlang_compiler::diagnostic::{counted, quoted_list};
use gridlang_compiler::problem::{Mode, Problem};
use gridlang_runtime::outcome::FORMAT;
use gridlang_runtime::solvers::exact::{self, FileFormat};
use gridlang_runtime::solvers::{AUTO_TIME_LIMIT, SOLVERS, choose};
use gridlang_runtime::{Budget, Study};
use serde_json::json;

use crate::args::{ModelArgs, seconds};
use crate::failure::Done;
use crate::model::Model;
use crate::terminal::{self, heading, paragraph, table};
use crate::{files, running};

/// Say what a model lowers to and which solvers fit, or write its ILP
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  grid compile pmu.grid\n  grid compile pmu.grid --emit lp -o pmu.lp")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Write the ILP of the first objective, with the forts and tangents that a solve needs
    #[arg(long, value_name = "FORMAT", conflicts_with = "json")]
    emit: Option<Emit>,
    /// Write it to this file, and not to standard output
    #[arg(short, long, value_name = "FILE", requires = "emit")]
    output: Option<PathBuf>,
    /// How long to look for forts and tangents [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "emit")]
    time_limit: Option<Duration>,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emit {
    Lp,
    Mps,
}

pub fn run(args: &Args) -> Done {
    let model = Model::load(&args.model)?;
    let Some(emit) = args.emit else { return running::on_threads(None, || describe(&model, args.json))? };
    args.output.iter().try_for_each(|output| files::check_output(output, &model.inputs))?;
    let format = match emit {
        Emit::Lp => FileFormat::Lp,
        Emit::Mps => FileFormat::Mps,
    };
    let budget = Budget { time_limit: args.time_limit.or(Some(AUTO_TIME_LIMIT)), ..Budget::default() };
    let text = running::on_threads(None, || exact::write(&model.study, format, &budget))?;
    let text = text.map_err(|obstacle| model.refuse("--emit", &obstacle))?;
    args.output.as_ref().map_or_else(|| terminal::print_exactly(&text), |output| files::write(output, text.as_bytes()))
}

fn describe(model: &Model, as_json: bool) -> Done {
    let study = &model.study;
    let linear = exact::describe(study).unwrap_or_else(|obstacle| {
        vec![format!(
            "There is no exact linear form, because {} (line {}).",
            obstacle.reason,
            line_words(model, obstacle.span)
        )]
    });
    let lowering = [summary(study), linear].concat();
    let (chosen, reason) = choose(study, &Budget::default());
    let fits: Vec<_> = SOLVERS
        .iter()
        .filter(|solver| !solver.delegates())
        .map(|solver| (solver.name, solver.fits(study).err()))
        .collect();
    if as_json {
        let solvers = fits.iter().map(|(name, obstacle)| json!({ "solver": name, "fits": obstacle.is_none(), "reason": obstacle.as_ref().map(|it| &it.reason) }));
        return terminal::print_json(
            &json!({ "format": FORMAT, "lowering": lowering, "auto": chosen.name, "solvers": solvers.collect::<Vec<_>>() }),
        );
    }
    let rows = fits.into_iter().map(|(name, obstacle)| match obstacle {
        None => vec![
            name.into(),
            "fits".into(),
            gridlang_runtime::solvers::find(name).map_or("", |solver| solver.about.doc).into(),
        ],
        Some(obstacle) => {
            vec![name.into(), "no".into(), format!("Line {}: {}.", line_words(model, obstacle.span), obstacle.reason)]
        }
    });
    let lowering: String = lowering.iter().map(|sentence| paragraph(sentence)).collect();
    let choice = paragraph(&format!("`auto` chooses `{}`, since {reason}.", chosen.name));
    terminal::print(&format!(
        "{}\n{lowering}\n{}\n{}\n{choice}",
        heading("Model"),
        heading("Solvers"),
        table(&[], 3, rows)
    ))
}

/// What follows "line": its number, and its file if that is not the model's own.
fn line_words(model: &Model, span: Span) -> String {
    match model.study.problem.sources.locate(span) {
        Some((source, within)) if source.name != model.source.name => {
            format!("{} of {}", source.line_of(within), source.name)
        }
        _ => model.source.line_of(span).to_string(),
    }
}

fn summary(study: &Study) -> Vec<String> {
    let Problem { network, devices, vars, objectives, operation, .. } = &study.problem;
    let sizes =
        [(network.buses.len(), "bus"), (network.branches.len(), "branch"), (network.generators.len(), "generator")];
    let [buses, branches, generators] = sizes.map(|(count, noun)| counted(count, noun));
    let mut sentences = vec![format!("The network has {buses}, {branches} and {generators} in service.")];
    for device in devices {
        let count = if device.count.is_fixed() {
            device.count.max.to_string()
        } else {
            format!("{} to {}", device.count.min, device.count.max)
        };
        let free: Vec<&str> =
            device.declared_settings().iter().filter(|entry| !entry.range.is_fixed()).map(|entry| entry.name).collect();
        let each = if free.is_empty() {
            String::new()
        } else {
            format!(", and chooses {} for each", quoted_list(free, "and"))
        };
        let sites = counted(device.sites.len(), "candidate site");
        sentences.push(format!("`{}` places {count} of kind {} among {sites}{each}.", device.name, device.kind_name));
    }
    if study.problem.declares_scenarios() {
        sentences.push(format!("A plan is judged in {}.", counted(study.problem.scenarios.len(), "scenario")));
    }
    let constraints = counted(study.problem.constraints().count(), "constraint");
    sentences.push(format!(
        "It unrolls to {}, {} and {constraints}.",
        counted(vars.len(), "var"),
        counted(objectives.len(), "objective")
    ));
    sentences.push(format!(
        "A plan is scored by {} {}.",
        counted(study.problem.graph.reachable(study.problem.scored_nodes()).len(), "operation"),
        match operation.mode {
            Mode::Topology => "and no power flow",
            Mode::PowerFlow { .. } if study.problem.is_dc() => "after a DC power flow",
            Mode::Optimal if study.problem.is_dc() => "inside a DC optimal power flow",
            Mode::PowerFlow { reactive_limits: true } => "after an AC power flow with reactive limits",
            Mode::PowerFlow { .. } => "after an AC power flow",
            Mode::Optimal => "inside an AC optimal power flow",
        }
    ));
    sentences
}
