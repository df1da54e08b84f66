//! The language server. It runs the real compiler on each change, and is the only crate that knows the protocol.

mod dialect;
mod document;
mod features;
mod lines;
mod published;
mod runs;
mod server;
mod workspace;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gridlang_compiler::{Files, Source};
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::{Budget, Study};
use server::Backend;
use tower::ServiceExt;
use tower_lsp_server::jsonrpc::Request;
use tower_lsp_server::{LspService, Server};

/// What the server leaves to the program around it: the disk, and presenting results.
pub trait Host: Files + Send + Sync + 'static {
    /// A result as plain text.
    fn describe(&self, study: &Study, outcome: &Outcome) -> String;
    /// A result as an HTML page.
    fn report(&self, study: &Study, source: &Arc<Source>, outcome: &Outcome) -> String;
    /// Compares the solvers that fit, and gives the tables as plain text and as an HTML page.
    fn compare(&self, study: &Study, source: &Arc<Source>, budget: &Budget) -> Result<(String, String), String>;
}

/// Serves one client on standard input and output, until it leaves. An `exit` with no `shutdown` before it is an error.
pub fn serve(host: impl Host) -> std::io::Result<()> {
    // Solvers walk the lowered expressions recursively, to the depth that the compiler allows.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .thread_stack_size(64 << 20)
        .enable_time()
        .build()?;
    let ending = Arc::new(Ending::default());
    let watcher = ending.clone();
    runtime.block_on(async {
        let (service, socket) = LspService::build(|client| Backend::new(client, Box::new(host)))
            .custom_method("window/workDoneProgress/cancel", Backend::cancel_progress)
            .finish();
        let service = service.map_request(move |request: Request| {
            match request.method() {
                "shutdown" => watcher.was_shut_down.store(true, Relaxed),
                "exit" => watcher.is_abrupt.store(!watcher.was_shut_down.load(Relaxed), Relaxed),
                _ => {}
            }
            request
        });
        Server::new(tokio::io::stdin(), tokio::io::stdout(), socket).concurrency_level(64).serve(service).await;
    });
    // A solve that is still running has nobody left to tell.
    runtime.shutdown_background();
    if ending.is_abrupt.load(Relaxed) {
        Err(std::io::Error::other("the editor sent `exit` before `shutdown`"))
    } else {
        Ok(())
    }
}

#[derive(Default)]
struct Ending {
    was_shut_down: AtomicBool,
    is_abrupt: AtomicBool,
}
