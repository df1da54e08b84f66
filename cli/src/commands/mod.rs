//! One module for each command: its flags, and what it does.

pub mod check;
pub mod compare;
pub mod compile;
pub mod explain;
pub mod export;
pub mod flow;
pub mod fmt;
mod front;
pub mod import;
pub mod new;
pub mod outcome_text;
mod plan_file;
mod plan_table;
mod plan_text;
pub mod solve;
mod state;
pub mod verify;

use clap::CommandFactory;

use crate::args::Cli;
use crate::failure::Done;
use crate::terminal;

pub fn completions(shell: clap_complete::Shell) -> Done {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "grid", &mut script);
    terminal::print_exactly(&String::from_utf8_lossy(&script))
}
