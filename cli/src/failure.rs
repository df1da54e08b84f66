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
    pub fn message(&self) -> &str {
        let (Failure::Input(message) | Failure::Usage(message) | Failure::NoPlan(message)) = self;
        message
    }

    pub fn report(&self) -> ExitCode {
        if !self.message().is_empty() {
            terminal::tell(&format!("{}: {}\n", terminal::bad("error"), printable(self.message())));
        }
        ExitCode::from(match self {
            Failure::Input(_) => 1,
            Failure::Usage(_) => 2,
            Failure::NoPlan(_) => 3,
        })
    }
}
