//! What surrounds a run: its threads, its budget, Ctrl-C and the progress line.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use gridlang_compiler::units::rounded;
use gridlang_runtime::Budget;
use indicatif::{ProgressBar, ProgressStyle};

use crate::args::RunArgs;
use crate::failure::Failure;

/// The lowered expressions are walked recursively, to the depth that the compiler allows.
pub const STACK_BYTES: usize = 64 << 20;

/// The budget of each run. The first Ctrl-C ends the runs with their best plans, and a second ends the program.
pub fn budget(args: &RunArgs) -> Budget {
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    // Without a handler Ctrl-C ends the program at once, which is no reason to refuse the run.
    let _ = ctrlc::set_handler(move || {
        if flag.swap(true, Relaxed) {
            std::process::exit(130);
        }
    });
    Budget { evaluations: args.evaluations, time_limit: args.time_limit, stop, ..Budget::default() }
}

pub fn on_threads<T: Send>(threads: Option<u16>, work: impl FnOnce() -> T + Send) -> Result<T, Failure> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).stack_size(STACK_BYTES).build();
    Ok(pool.map_err(|error| Failure::Usage(format!("cannot start the threads: {error}")))?.install(work))
}

/// Shows how a run is getting on, if it takes a while and standard error is a terminal.
pub fn with_progress<T>(solver: &str, budget: &Budget, work: impl FnOnce() -> T) -> T {
    let (finished, waiting) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let template = if budget.evaluations.is_some() {
                "{prefix} {bar:30} {msg} {elapsed}"
            } else {
                "{spinner} {prefix} {msg} {elapsed}"
            };
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = ProgressBar::new(budget.evaluations.unwrap_or(u64::MAX))
                .with_style(style)
                .with_prefix(solver.to_owned());
            while waiting.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                let (plans, best) = (budget.progress.evaluations(), budget.progress.best());
                bar.set_message(format!(
                    "{plans} plans scored{},",
                    best.map_or(String::new(), |best| format!(", best {}", rounded(best, 6)))
                ));
                bar.set_position(plans);
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(finished);
        result
    })
}
