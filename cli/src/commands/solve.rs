use std::path::PathBuf;

use gridlang_report::{Limits, Solution, Source, solution_page};
use gridlang_runtime::Study;
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::power_flow;
use gridlang_runtime::solvers::Solver;

use super::outcome_text;
use crate::args::{ModelArgs, RunArgs, solver_parser};
use crate::failure::{Done, Failure};
use crate::model::{Model, provenance};
use crate::{files, running, terminal};

/// Solve a model, and print the plan, what is proved and what was checked
#[derive(clap::Args)]
#[command(after_help = "Examples:
  grid solve pmu.grid --network ieee300
  grid solve statcom.grid --set growth=1.3 --solver epso --seed 7 --json")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The method
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = solver_parser())]
    solver: &'static Solver,
    #[command(flatten)]
    run: RunArgs,
    /// Also say, for each bus, which PMU or equation makes it observable
    #[arg(long)]
    explain: bool,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
    /// Write the placements as a table, or with `pareto` the front
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a self-contained page with the answer, a diagram of the network and plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

pub fn run(args: &Args) -> Done {
    let model = Model::load(&args.model)?;
    files::check_outputs(args.csv.iter().chain(&args.report).map(PathBuf::as_path), &model.inputs)?;
    let (solver, study, budget) = (args.solver, &model.study, running::budget(&args.run));
    if let Some(announcement) = solver.announcement(study).filter(|_| solver.fits(study).is_ok()) {
        terminal::tell(&format!("{announcement}\n"));
    }
    let solved = running::with_progress(solver.name, &budget, || {
        running::on_threads(args.run.threads, || solver.solve(study, &budget, args.run.seed))
    })?;
    let outcome = solved.map_err(|obstacle| model.refuse(solver.name, &obstacle))?;
    if args.json {
        terminal::print_json(&outcome)?;
    } else {
        terminal::print(&outcome_text::describe(study, &outcome, args.explain))?;
    }
    if let Some(path) = &args.csv {
        files::write(
            path,
            &if outcome.front.is_empty() { placements_csv(&outcome) } else { super::front::csv(&outcome) }
                .map_err(|error| Failure::Input(error.to_string()))?,
        )?;
    }
    if let Some(path) = &args.report {
        let source = provenance(&model.source, &args.model.changes);
        let page = running::on_threads(Some(1), || page(study, &source, solver.name, args.run.limits(), &outcome))?;
        files::write(path, page.as_bytes())?;
    }
    if outcome.status.has_plan() { Ok(()) } else { Err(Failure::NoPlan(outcome_text::why_no_plan(&outcome))) }
}

pub fn page(study: &Study, source: &Source, solver: &str, limits: Limits, outcome: &Outcome) -> String {
    let flow = |with_devices| power_flow::of_plan(study, &outcome.point, with_devices);
    let (before, after) = (flow(false).filter(|_| !outcome.point.placements.is_empty()), flow(true));
    let (before, after) = (before.as_ref(), after.as_ref());
    solution_page(&Solution { source, limits, solver, problem: &study.problem, outcome, before, after })
}

fn placements_csv(outcome: &Outcome) -> csv::Result<Vec<u8>> {
    let placements = &outcome.point.placements;
    let settings = outcome_text::setting_names(placements);
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(
        [&["device", "kind", "bus", "from", "to", "circuit"], &settings[..], &["duty", "cost", "sees"]].concat(),
    )?;
    for placement in placements {
        let shown = |value: Option<&dyn ToString>| value.map(ToString::to_string).unwrap_or_default();
        let mut row =
            vec![placement.device.clone(), placement.kind.clone(), shown(placement.bus.as_ref().map(|bus| bus as _))];
        row.extend((0..3).map(|part| shown(placement.branch.as_ref().map(|branch| &branch[part] as _))));
        row.extend(settings.iter().map(|name| shown(placement.settings.get(*name).map(|value| value as _))));
        row.extend([&placement.duty, &placement.cost].map(|figure| shown(figure.as_ref().map(|figure| figure as _))));
        row.push(placement.sees.iter().flatten().map(u32::to_string).collect::<Vec<_>>().join(" "));
        table.write_record(row)?;
    }
    table.into_inner().map_err(|error| error.into_error().into())
}
