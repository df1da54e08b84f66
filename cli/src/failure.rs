//! The ways in which a command fails, and their exit statuses.

use std::process::ExitCode;

use gridlang_compiler::diagnostic::printable;

use crate::terminal;

pub type Done = Result<(), Failure>;

/// An empty message means that the cause has been shown already.
#[derive(Debug)]
pub enum Failure {
    /// An error in a model, or in reading or writing a file.
    Input(String),
    Usage(String),
    /// There is no plan that meets every constraint, or no power flow solution.
    NoPlan(String),
}

impl Failure {
    pub fn report(&self) -> ExitCode {
        let (status, message) = match self {
            Failure::Input(message) => (1, message),
            Failure::Usage(message) => (2, message),
            Failure::NoPlan(message) => (3, message),
        };
        if !message.is_empty() {
            terminal::tell(&format!("{}: {}\n", terminal::bad("error"), printable(message)));
        }
        ExitCode::from(status)
    }
}
