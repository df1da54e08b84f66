//! A linear form with the forts found so far. It allows every true plan, so its optimum bounds theirs.

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Memory, Options, Outcome, Program, Row, Status, solve};

use super::Linear;
use super::cuts::Checker;
use crate::plan::Plan;

pub(crate) struct Relaxation<'a> {
    pub program: Program,
    checker: Checker<'a>,
    memory: Memory,
}

pub(crate) struct Round {
    pub outcome: Outcome,
    /// Whether there is a point, and it is a true plan.
    pub is_true: bool,
}

impl<'a> Relaxation<'a> {
    /// Starts from the small forts.
    pub fn new(problem: &'a Problem, linear: &'a Linear) -> Self {
        let mut relaxation = Relaxation::with_rows(problem, linear, Vec::new());
        relaxation.program.rows.extend(relaxation.checker.first_rows());
        relaxation
    }

    pub fn with_rows(problem: &'a Problem, linear: &'a Linear, rows: Vec<Row>) -> Self {
        let mut program = linear.program.clone();
        program.rows.extend(rows);
        Relaxation { program, checker: Checker::new(problem, linear), memory: Memory::default() }
    }

    /// Whether forts are likely to be missing.
    pub fn is_lazy(&self) -> bool {
        self.checker.is_lazy()
    }

    /// False where the first rows are sure to be all.
    pub fn may_lack_rows(&self) -> bool {
        self.checker.may_find_rows()
    }

    /// The plan of the last round's point.
    pub fn plan(&self) -> &Plan {
        &self.checker.plan
    }

    /// Solves the program, and adds the rows that its point shows to be missing.
    pub fn solve(&mut self, options: &Options) -> Round {
        let outcome = solve(&self.program, &Options { memory: self.is_lazy().then_some(&self.memory), ..*options });
        let missing = outcome.values.as_ref().map(|values| self.checker.check(values));
        let is_true = missing.as_ref().is_some_and(Vec::is_empty);
        self.program.rows.extend(missing.into_iter().flatten());
        Round { outcome, is_true }
    }

    /// Solves round after round, until the point is a true plan or there is none.
    pub fn settle(&mut self, options: &Options) -> Status {
        let mut start = None;
        loop {
            let Round { outcome, is_true } = self.solve(&Options { start: start.as_deref(), ..*options });
            if is_true || outcome.values.is_none() {
                return outcome.status;
            }
            if options.must_stop() {
                return Status::Unknown;
            }
            start = outcome.values;
        }
    }
}
