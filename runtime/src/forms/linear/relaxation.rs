//! A linear form with the forts found so far. It allows every true plan, so its optimum bounds theirs.

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Answer, Doubt, Memory, Options, Outcome, Program, Row, Status, prove};

use super::cuts::Checker;
use super::{Linear, Reading};
use crate::plan::Plan;

pub(crate) struct Relaxation<'a> {
    pub program: Program,
    /// What went wrong in its solves, each once.
    pub doubts: Vec<Doubt>,
    linear: &'a Linear,
    checker: Checker<'a>,
    memory: Memory,
}

/// Narrower bounds on one column.
#[derive(Clone, Copy)]
pub(crate) struct Narrowing {
    pub column: usize,
    pub lower: f64,
    pub upper: f64,
}

pub(crate) struct Round {
    pub outcome: Outcome,
    /// By how much a point may yet beat each bound.
    pub tolerances: Vec<f64>,
    /// Whether there is a point, and it lacks no row.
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
        Relaxation {
            program,
            doubts: Vec::new(),
            linear,
            checker: Checker::new(problem, linear),
            memory: Memory::default(),
        }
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
    pub fn solve(&mut self, reading: Reading, region: &[Narrowing], options: &Options) -> Round {
        self.narrow(reading, region);
        let options = Options { memory: self.is_lazy().then_some(&self.memory), ..*options };
        let Answer { outcome, doubts, tolerances, .. } = prove(&self.program, &options);
        for narrowing in region {
            self.program.columns[narrowing.column].clone_from(&self.linear.program.columns[narrowing.column]);
        }
        self.narrow(Reading::PLAIN, &[]);
        for doubt in doubts {
            if !self.doubts.contains(&doubt) {
                self.doubts.push(doubt);
            }
        }
        let missing = outcome.values.as_ref().map(|values| self.checker.check(values));
        let is_true = missing.as_ref().is_some_and(Vec::is_empty);
        self.program.rows.extend(missing.into_iter().flatten());
        Round { outcome, tolerances, is_true }
    }

    fn narrow(&mut self, reading: Reading, region: &[Narrowing]) {
        if let Some(leeway) = self.linear.leeway {
            leeway.set(&mut self.program, reading);
        }
        for &Narrowing { column, lower, upper } in region {
            let column = &mut self.program.columns[column];
            (column.lower, column.upper) = (column.lower.max(lower), column.upper.min(upper));
        }
    }

    /// Solves round after round, until the point lacks no row or there is none.
    pub fn settle(&mut self, reading: Reading, region: &[Narrowing], options: &Options) -> Outcome {
        let mut start = None;
        loop {
            let round = self.solve(reading, region, &Options { start: start.as_deref(), ..*options });
            let Round { outcome, is_true, .. } = round;
            if is_true || outcome.values.is_none() {
                return outcome;
            }
            if options.must_stop() {
                return Outcome { status: Status::Unknown, values: None, ..outcome };
            }
            start = outcome.values;
        }
    }
}
