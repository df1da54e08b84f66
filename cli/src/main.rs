//! The `grid` command.

mod args;
mod commands;
mod editor;
mod failure;
mod files;
mod model;
mod running;
mod terminal;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use failure::{Done, Failure};

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(command: Command) -> Done {
    match command {
        Command::Check(args) => commands::check::run(&args),
        Command::Solve(args) => commands::solve::run(&args),
        Command::Compare(args) => commands::compare::run(&args),
        Command::Report(args) => commands::compare::report::run(&args),
        Command::Compile(args) => commands::compile::run(&args),
        Command::Verify(args) => commands::verify::run(&args),
        Command::Flow(args) => commands::flow::run(&args),
        Command::Export(args) => commands::export::run(&args),
        Command::Import(args) => commands::import::run(&args),
        Command::Fmt(args) => commands::fmt::run(&args),
        Command::New(args) => commands::new::run(&args),
        Command::Explain(args) => commands::explain::run(&args),
        Command::Completions { shell } => commands::completions(shell),
        Command::Lsp { .. } => {
            gridlang_lsp::serve(editor::Host::default()).map_err(|error| Failure::Input(error.to_string()))
        }
    }
}
