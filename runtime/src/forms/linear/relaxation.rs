//! A linear form with the forts found so far. It allows every true plan, so its optimum bounds theirs.

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Answer, Doubt, Memory, Objective, Options, Outcome, Program, Row, Status, prove};

use super::cuts::Checker;
use super::{Linear, Reading};
use crate::plan::Plan;
use crate::tolerance::{ENGINE_BLUR, ROUNDING};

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

impl Round {
    /// What no point beats in the first objective, as one to minimise, with room for rounding. It is infinite if there is
    /// no point, and -∞ if nothing is known.
    pub fn bound(&self, linear: &Linear) -> f64 {
        match (self.outcome.status, self.outcome.bounds.first(), linear.program.objectives.first()) {
            (Status::Infeasible, ..) => f64::INFINITY,
            (_, Some(Some(bound)), Some(objective)) => {
                let rounding = ROUNDING * gross(objective, self.outcome.values.as_deref());
                objective.sense.sign() * bound - self.tolerances[0] - blur(linear, objective) - rounding
            }
            _ => f64::NEG_INFINITY,
        }
    }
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
        self.settle_round(reading, region, &Options { start: None, ..*options }).outcome
    }

    /// The last of those rounds.
    pub fn settle_round(&mut self, reading: Reading, region: &[Narrowing], options: &Options) -> Round {
        let mut last = None;
        loop {
            let mut round =
                self.solve(reading, region, &Options { start: last.as_deref().or(options.start), ..*options });
            if round.is_true || round.outcome.values.is_none() {
                return round;
            }
            last = round.outcome.values.take();
            if options.must_stop() {
                round.outcome.status = Status::Unknown;
                return round;
            }
        }
    }
}

/// The sum of the sizes of an objective's terms at a point, by which its rounding goes.
pub(crate) fn gross(objective: &Objective, values: Option<&[f64]>) -> f64 {
    let size = |&(column, weight): &(usize, f64)| (weight * values.map_or(1.0, |values| values[column])).abs();
    objective.constant.abs() + objective.terms.iter().map(size).sum::<f64>()
}

/// How far from 0 an objective with continuous columns for `min`, `max` or `if` can be, and an engine not tell.
pub(crate) fn blur(linear: &Linear, objective: &Objective) -> f64 {
    let derived = objective.terms.iter().filter(|term| !linear.decisions().contains(&term.0));
    let continuous = derived.map(|&(column, weight)| (&linear.program.columns[column], weight));
    let reaches =
        continuous.filter(|(it, _)| !it.integer).map(|(it, weight)| weight.abs() * (it.upper - it.lower).min(1.0));
    ENGINE_BLUR * reaches.reduce(f64::min).unwrap_or(0.0)
}
