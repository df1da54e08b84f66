//! A local search over a linear form, which learns the forts that its points miss.

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Program, Row, Walk};

use super::Linear;
use super::cuts::Checker;
use crate::plan::Plan;

/// A true plan that is better than any that the walker knew.
pub(crate) struct Find {
    /// The step of the run at which it was reached.
    pub step: u64,
    pub plan: Plan,
    pub values: Vec<f64>,
}

pub(crate) struct Walker<'a> {
    walk: Walk,
    checker: Checker<'a>,
    /// The cost of the best true plan known.
    record: f64,
    /// The first and the last find since the caller took them.
    pub finds: Vec<Find>,
    /// The rows learnt since the caller took them.
    pub learnt: Vec<Row>,
}

impl<'a> Walker<'a> {
    /// A search for the first `objectives` of a program that has grown from the linear form's.
    pub fn new(problem: &'a Problem, linear: &'a Linear, program: &Program, objectives: usize, seed: u64) -> Self {
        let (walk, checker) = (Walk::new(program, objectives, seed), Checker::new(problem, linear));
        Walker { walk, checker, record: f64::INFINITY, finds: Vec::new(), learnt: Vec::new() }
    }

    pub fn values(&self) -> &[f64] {
        self.walk.values()
    }

    pub fn learn(&mut self, rows: &[Row]) {
        for row in rows {
            self.walk.add_row(row);
        }
    }

    pub fn look_widely(&mut self) {
        self.walk.look_widely();
    }

    pub fn jump_to(&mut self, values: &[f64]) {
        self.walk.jump_to(values);
    }

    /// From now on, seeks only plans that are better than this true one.
    pub fn must_beat(&mut self, values: &[f64]) {
        self.record = self.record.min(self.walk.cost_of(values));
        self.walk.aim_below(self.record);
    }

    /// Makes `steps` moves, or fewer if it has to stop. Returns how many.
    pub fn run(&mut self, steps: u64, must_stop: &dyn Fn() -> bool) -> u64 {
        for step in 1..=steps {
            self.walk.step();
            let has_arrived = self.walk.has_arrived();
            if has_arrived {
                self.arrive(step);
            }
            if (has_arrived || step % 256 == 0) && must_stop() {
                return step;
            }
        }
        steps
    }

    fn arrive(&mut self, step: u64) {
        // Before the first plan, trimming would only uncover more forts and put that plan off.
        if self.record.is_finite() || !self.checker.is_lazy() {
            self.walk.trim();
        }
        let missing = self.checker.check(self.walk.values());
        if missing.is_empty() {
            let values = self.walk.values().to_vec();
            self.must_beat(&values);
            self.finds.truncate(1);
            self.finds.push(Find { step, plan: self.checker.plan.clone(), values });
        } else {
            self.learn(&missing);
            self.learnt.extend(missing);
        }
    }
}
