//! What a model's `solver` block says.

use gridlang_compiler::builtins::solvers::{Accepts, SolverInfo};
use gridlang_compiler::problem::Problem;

/// The settings of one solver. Asking for one that it does not declare is a fault in the solver.
#[derive(Clone, Copy)]
pub(crate) struct SolverSettings<'a> {
    pub(super) problem: &'a Problem,
    pub(super) solver: &'static SolverInfo,
}

impl SolverSettings<'_> {
    /// `None` for one that the solver derives from the problem, unless the model gives it.
    pub fn given(&self, name: &str) -> Option<f64> {
        self.problem.setting_of(self.solver, name)
    }

    pub fn number(&self, name: &str) -> f64 {
        self.given(name).unwrap_or(0.0)
    }

    pub fn count(&self, name: &str) -> usize {
        self.number(name) as usize
    }

    pub fn flag(&self, name: &str) -> bool {
        self.number(name) != 0.0
    }

    pub fn word(&self, name: &str) -> &'static str {
        match self.solver.settings.iter().find(|setting| setting.name == name).map(|setting| setting.accepts) {
            Some(Accepts::Choice(words)) => words[self.count(name)],
            _ => "",
        }
    }
}
