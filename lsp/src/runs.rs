//! Solving and comparing in the background, with progress and cancelling.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::{Budget, Study, solvers};
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::{self, Error};
use tower_lsp_server::ls_types::notification::Notification;
use tower_lsp_server::ls_types::{ClientCapabilities, MessageType, ProgressToken, Uri};

use crate::document::Document;
use crate::server::Backend;
use crate::workspace::{Workspace, lock};

pub(crate) const SOLVE: &str = "grid.server.solve";
pub(crate) const COMPARE: &str = "grid.server.compare";
pub(crate) const REPORT: &str = "grid.server.report";
pub(crate) const CANCEL: &str = "grid.server.cancel";
pub(crate) const COMMANDS: [&str; 4] = [SOLVE, COMPARE, REPORT, CANCEL];

/// As `grid solve` has it.
const SEED: u64 = 1;

pub(crate) enum Answer {
    Solved(Box<Study>, Box<Outcome>),
    /// The page of a comparison.
    Compared(String),
}

/// Carries `{ uri, text }` after a run, or `{ uri, html }` for a report.
enum ShowResult {}

impl Notification for ShowResult {
    type Params = Value;
    const METHOD: &'static str = "grid/result";
}

#[derive(Default)]
pub(crate) struct Runs {
    pub client: OnceLock<ClientCapabilities>,
    running: Mutex<Vec<(Uri, ProgressToken, Arc<AtomicBool>)>>,
    started: AtomicI32,
}

impl Runs {
    pub fn is_running(&self, uri: &Uri) -> bool {
        lock(&self.running).iter().any(|(of, ..)| of == uri)
    }

    pub fn cancel(&self, which: impl Fn(&Uri, &ProgressToken) -> bool) {
        lock(&self.running)
            .iter()
            .filter(|(uri, token, _)| which(uri, token))
            .for_each(|(.., stop)| stop.store(true, Relaxed));
    }
}

impl Backend {
    /// A new run replaces the model's last.
    pub fn start(&self, command: &str, document: Arc<Document>) -> jsonrpc::Result<()> {
        let command = COMMANDS
            .into_iter()
            .find(|known| *known == command)
            .ok_or_else(|| Error::invalid_params("there is no such command"))?;
        self.runs.cancel(|uri, _| *uri == document.uri);
        if command != CANCEL {
            let (token, budget) = (ProgressToken::Number(self.runs.started.fetch_add(1, Relaxed)), Budget::default());
            lock(&self.runs.running).push((document.uri.clone(), token.clone(), budget.stop.clone()));
            tokio::spawn(self.clone().run(command, document, token, budget));
        }
        Ok(())
    }

    async fn run(self, command: &'static str, document: Arc<Document>, token: ProgressToken, budget: Budget) {
        self.refresh();
        let shows_progress =
            self.runs.client.get().and_then(|client| client.window.as_ref()?.work_done_progress) == Some(true);
        let mut progress = None;
        if shows_progress && self.client.create_work_done_progress(token.clone()).await.is_ok() {
            let title = if command == COMPARE { "Comparing solvers" } else { "Solving" };
            progress = Some(self.client.progress(token.clone(), title).with_cancel_button().begin().await);
        }
        let (workspace, watched) = (self.workspace.clone(), budget.progress.clone());
        let mut work = tokio::task::spawn_blocking(move || perform(&workspace, &document, command, &budget));
        let result = loop {
            if let Ok(joined) = tokio::time::timeout(Duration::from_millis(300), &mut work).await {
                break joined.unwrap_or_else(|_| Err("The solver failed unexpectedly.".into()));
            }
            if let Some(progress) = &progress {
                let best = watched.best().map_or(String::new(), |best| format!(", best {}", rounded(best, 6)));
                let message = match watched.runs() {
                    Some((done, all)) => format!("{done} of {all} runs done"),
                    None if command == COMPARE => "Choosing the solvers".into(),
                    None => format!("{} plans scored{best}", watched.evaluations()),
                };
                progress.report_with_message(message, None).await;
            }
        };
        lock(&self.runs.running).retain(|(_, other, _)| *other != token);
        if let Some(progress) = progress {
            progress.finish().await;
        }
        self.refresh();
        match result {
            Ok(shown) => self.client.send_notification::<ShowResult>(shown).await,
            Err(message) => self.client.show_message(MessageType::ERROR, message).await,
        }
    }

    /// Asks the editor to fetch its lenses and hints again.
    pub fn refresh(&self) {
        let Some(supports) = self.runs.client.get().and_then(|client| client.workspace.clone()) else { return };
        let client = self.client.clone();
        // An editor that fails to refresh does so at the next edit.
        tokio::spawn(async move {
            if supports.code_lens.and_then(|lens| lens.refresh_support) == Some(true) {
                let _ = client.code_lens_refresh().await;
            }
            if supports.inlay_hint.and_then(|hint| hint.refresh_support) == Some(true) {
                let _ = client.inlay_hint_refresh().await;
            }
        });
    }
}

fn perform(workspace: &Workspace, document: &Document, command: &str, budget: &Budget) -> Result<Value, String> {
    let (host, source) = (&workspace.host, &document.source);
    let study = || {
        workspace
            .check(document)
            .compilation
            .problem
            .as_ref()
            .map(|problem| Study::new(problem.compacted()))
            .ok_or("The model has errors. Fix them first.")
    };
    let kept = lock(&document.answer).clone().filter(|_| command == REPORT);
    let (answer, text) = match kept {
        Some(answer) => (answer, String::new()),
        None if command == COMPARE => {
            let (text, page) = host.compare(&study()?, source, budget)?;
            (Arc::new(Answer::Compared(page)), text)
        }
        None => {
            let (study, auto) = (study()?, solvers::find("auto").ok_or("There is no solver.")?);
            let outcome = auto
                .solve(&study, budget, SEED)
                .map_err(|obstacle| obstacle.diagnose(auto.name, &study, source).message)?;
            let text = host.describe(&study, &outcome);
            (Arc::new(Answer::Solved(Box::new(study), Box::new(outcome))), text)
        }
    };
    *lock(&document.answer) = Some(answer.clone());
    Ok(match &*answer {
        _ if command != REPORT => json!({ "uri": document.uri, "text": text }),
        Answer::Solved(study, outcome) => json!({ "uri": document.uri, "html": host.report(study, source, outcome) }),
        Answer::Compared(page) => json!({ "uri": document.uri, "html": page }),
    })
}
