use std::path::PathBuf;

use gridlang_report::{Impact, Limits, Scenarios, Solution, Source, study_page};
use gridlang_runtime::Study;
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::power_flow;
use gridlang_runtime::solvers::Solver;

use super::outcome_text;
use crate::args::{ModelArgs, RunArgs, solver_parser};
use crate::failure::{Done, Failure};
use crate::model::{Model, provenance};
use crate::{files, running, terminal};

/// A page shows up to so many scenarios, and of more only the worst.
const MOST_SCENARIOS: usize = 200;
const WORST_SCENARIOS: usize = 16;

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
    /// Write the plan as a table that `verify` reads, or with `pareto` the front
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a self-contained page with the answer, a diagram of the network and plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

pub fn run(args: &Args) -> Done {
    let model = Model::load(&args.model)?.with_gap(args.run.gap);
    files::check_outputs(args.csv.iter().chain(&args.report).map(PathBuf::as_path), &model.inputs)?;
    let (solver, study, budget) = (args.solver, &model.study, running::budget(&args.run));
    if let Some(announcement) = solver.announcement(study).filter(|_| solver.fits(study).is_ok()) {
        terminal::tell(&format!("{announcement}\n"));
    }
    let solved = running::with_progress(solver.name, &budget, || {
        running::on_threads(args.run.threads, || solver.solve(study, &budget, args.run.seed))
    })?;
    let outcome = solved.map_err(|obstacle| model.refuse(solver.name, &obstacle))?;
    let is_described = !args.json || args.report.is_some();
    let impact = running::on_threads(args.run.threads, || is_described.then(|| Impact::of(study, &outcome)))?;
    let impact = impact.unwrap_or_default();
    if args.json {
        terminal::print_json(&outcome)?;
    } else {
        terminal::print(&outcome_text::describe(study, &outcome, &impact, args.explain))?;
    }
    if let Some(path) = &args.csv {
        files::write(
            path,
            &if outcome.front.is_empty() {
                super::plan_table::write(&study.problem, &outcome.point)
            } else {
                super::front::csv(&outcome)
            }
            .map_err(|error| Failure::Input(error.to_string()))?,
        )?;
    }
    if let Some(path) = &args.report {
        let source = provenance(&model.source, &args.model.changes);
        let page =
            running::on_threads(Some(1), || page(study, &source, solver.name, args.run.limits(), &outcome, &impact))?;
        files::write(path, page.as_bytes())?;
    }
    if outcome.status.has_plan() { Ok(()) } else { Err(Failure::NoPlan(outcome_text::why_no_plan(&outcome))) }
}

pub fn page(
    study: &Study,
    source: &Source,
    solver: &str,
    limits: Limits,
    outcome: &Outcome,
    impact: &Impact,
) -> String {
    let scenarios = Scenarios::of(study, outcome, MOST_SCENARIOS, WORST_SCENARIOS);
    let after = power_flow::in_scenario(study, &outcome.point, scenarios.worst, true).ok();
    let before = impact.before(scenarios.worst);
    let (problem, before, after) = (&study.problem, before.as_ref(), after.as_ref());
    study_page(&Solution { source, limits, solver, problem, outcome, before, after }, &scenarios, impact)
}
