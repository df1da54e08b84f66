mod journal;
mod outputs;
pub mod report;

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use gridlang_compiler::diagnostic::counted;
use gridlang_report::{Analysis, Comparison, Design, Entrant, Job, Limits, MOST_RUNS, Shard, Source, comparison_page};
use gridlang_runtime::outcome::{Outcome, Stop};
use gridlang_runtime::solvers::{self, AUTO_TIME_LIMIT, Solver};
use gridlang_runtime::{Budget, Study};
use indicatif::{ProgressBar, ProgressStyle};

use self::journal::Journal;
use self::outputs::Outputs;
use crate::args::{ModelArgs, RunArgs, solver_parser};
use crate::failure::{Done, Failure};
use crate::model::{Model, provenance};
use crate::{running, terminal};

/// Those of them that fit the model are compared, unless the user names others.
const USUAL_SOLVERS: [&str; 7] = ["ilp", "conic", "swarm", "bpso", "pso", "epso", "apso_sa"];
const USUAL_RUNS: u64 = 30;

/// Run several solvers over many seeds, and print them side by side with statistics
#[derive(clap::Args)]
#[command(after_help = "Examples:
  grid compare pmu.grid --network ieee118 --report pmu.html
  grid compare statcom.grid --solvers pso,epso,ga,bfa --runs 50 --evaluations 2000 --latex tables.tex
  grid compare statcom.grid --runs 1000 --shard 2/8 --save part-2.jsonl")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The methods [default: those of ilp, conic and the swarms that fit the model, and nsga2 for a front]
    #[arg(long, alias = "solver", value_name = "A,B", value_delimiter = ',', value_parser = solver_parser())]
    solvers: Vec<&'static Solver>,
    /// How many seeds each solver gets, from --seed up. One that ignores the seed runs once
    #[arg(long, value_name = "N", default_value_t = USUAL_RUNS, value_parser = clap::value_parser!(u64).range(1..=MOST_RUNS))]
    runs: u64,
    #[command(flatten)]
    run: RunArgs,
    /// Add each run to this file as it ends, and skip the runs that it already has
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Run only the Ith of N shares of the seeds; `grid report` joins them
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn run(args: &Args) -> Done {
    let model = Model::load(&args.model)?.with_gap(args.run.gap);
    args.outputs.check(args.save.as_deref(), &model.inputs)?;
    let budget = running::budget(&args.run);
    let mut entrants = Vec::new();
    for solver in running::on_threads(Some(1), || choose_solvers(args, &model, &budget))?? {
        let entrant = Entrant { solver: solver.name.into(), is_random: solver.uses_seed(&model.study) };
        entrants.extend((!entrants.contains(&entrant)).then_some(entrant));
    }
    let design =
        Design { entrants, seed: args.run.seed, runs: args.runs, limits: args.run.limits(), shard: args.shard };
    let mut comparison = Comparison::new(provenance(&model.source, &args.model.changes), &model.study.problem, design);
    let mut journal = args.save.as_deref().map(|path| Journal::open(path, &mut comparison)).transpose()?;
    let jobs = comparison.pending();
    if comparison.done() > 0 {
        terminal::tell(&format!("Resuming: {} saved, {} to go.\n", counted(comparison.done(), "run"), jobs.len()));
    }

    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} runs, {elapsed}");
    let bar = ProgressBar::new(jobs.len() as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.enable_steady_tick(Duration::from_millis(250));
    let ran = run_jobs(&model.study, jobs, &budget, args.run.threads, |job, outcome| {
        bar.inc(1);
        let line = comparison.add(job, outcome);
        journal.as_mut().map_or(Ok(()), |journal| journal.append(&line))
    });
    bar.finish_and_clear();
    ran?;
    args.outputs.present(&comparison)
}

/// A comparison with every default, as text for a terminal and as a page.
pub fn with_defaults(study: &Study, source: Source, budget: &Budget) -> Result<(String, String), Failure> {
    let solvers = usual_solvers(study, budget).into_iter();
    let entrants =
        solvers.map(|solver| Entrant { solver: solver.name.into(), is_random: solver.uses_seed(study) }).collect();
    let design = Design { entrants, seed: 1, runs: USUAL_RUNS, limits: Limits::default(), shard: None };
    let mut comparison = Comparison::new(source, &study.problem, design);
    let jobs = comparison.pending();
    let (mut done, all) = (0, jobs.len() as u64);
    budget.progress.note_runs(done, all);
    run_jobs(study, jobs, budget, None, |job, outcome| {
        done += 1;
        budget.progress.note_runs(done, all);
        comparison.add(job, outcome);
        Ok(())
    })?;
    let analysis = Analysis::of(&comparison);
    Ok((outputs::text(&analysis), comparison_page(&analysis)))
}

fn usual_solvers(study: &Study, budget: &Budget) -> Vec<&'static Solver> {
    let for_fronts = study.problem.pareto.as_ref().map(|_| "nsga2");
    let chosen = solvers::choose(study, budget).0;
    let fitting: Vec<_> = USUAL_SOLVERS
        .into_iter()
        .chain(for_fronts)
        .filter_map(solvers::find)
        .filter(|it| it.fits(study).is_ok())
        // Where every plan can soon be scored, that is the surer proof.
        .map(|it| if it.name == "conic" && chosen.enumerates { chosen } else { it })
        .collect();
    if fitting.is_empty() { vec![chosen] } else { fitting }
}

fn choose_solvers(args: &Args, model: &Model, budget: &Budget) -> Result<Vec<&'static Solver>, Failure> {
    let chosen = if args.solvers.is_empty() { usual_solvers(&model.study, budget) } else { args.solvers.clone() };
    for solver in &chosen {
        solver.fits(&model.study).map_err(|obstacle| model.refuse(solver.name, &obstacle))?;
    }
    Ok(chosen)
}

/// Hands `finished` each run as it ends, except one that Ctrl-C cut short, which would bias the statistics.
///
/// Each worker has its own pool. In a shared one, a run that waits for its parts could take on another whole run,
/// and be timed for both.
fn run_jobs(
    study: &Study,
    jobs: Vec<Job>,
    budget: &Budget,
    threads: Option<u16>,
    mut finished: impl FnMut(Job, Outcome) -> Done,
) -> Done {
    let threads = threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let workers = threads.min(jobs.len());
    let queue = &Mutex::new(jobs.into_iter());
    let next_job = move || queue.lock().ok()?.next().filter(|_| !budget.stop.load(Relaxed));
    let (sender, results) = mpsc::channel();
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, workers) {
            scope.spawn(move || {
                let work = || {
                    while let Some(job) = next_job() {
                        let outcome = run_job(study, &job, budget);
                        let _ = sender.send(outcome.map(|outcome| (job, outcome)));
                    }
                };
                if let Err(failure) = running::on_threads(u16::try_from(threads / workers).ok(), work) {
                    let _ = sender.send(Err(failure));
                }
            });
        }
        let handled = results.into_iter().try_for_each(|result| match result? {
            (_, outcome) if outcome.stopped == Some(Stop::Interrupted) => Ok(()),
            (job, outcome) => finished(job, outcome),
        });
        handled.inspect_err(|_| budget.stop.store(true, Relaxed))
    })
}

fn run_job(study: &Study, job: &Job, budget: &Budget) -> Result<Outcome, Failure> {
    let solver =
        solvers::find(&job.solver).ok_or_else(|| Failure::Usage(format!("there is no solver `{}`", job.solver)))?;
    // A proof may take for ever, and must not hold up the comparison.
    let time_limit = budget.time_limit.or(solver.is_open_ended.then_some(AUTO_TIME_LIMIT));
    let budget = Budget { time_limit, progress: Default::default(), ..budget.clone() };
    let refusal = |reason| Failure::Input(format!("`{}` cannot take this model, because {reason}", solver.name));
    solver.compete(study, &budget, job.seed).map_err(|obstacle| refusal(obstacle.reason))
}
