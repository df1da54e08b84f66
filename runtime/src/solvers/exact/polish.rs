//! From a point of the linear form to a plan, where the point may stand on the very edge of a comparison.

use gridlang_compiler::problem::Problem;

use super::prover::Prover;
use crate::forms::linear::{Narrowing, Reading};
use crate::plan::Plan;
use crate::tolerance::{ROUNDING, TIDY};

impl Prover<'_, '_> {
    /// Keeps a point's whole numbers, and solves for the rest again with the comparisons as they are written.
    pub(super) fn polish(&mut self, values: &[f64], ranks: usize) {
        let plan = self.relaxation.plan().clone();
        if self.linear.has_leeway() && self.solve_for_plans(&self.linear.whole_numbers(values), ranks) {
            return;
        }
        self.offer_tidied(&plan, values, ranks);
    }

    /// Seeks the best plan that stays clear of every edge.
    pub(super) fn seek_plain_plan(&mut self, ranks: usize) {
        if self.linear.has_leeway() {
            self.solve_for_plans(&[], ranks);
        }
    }

    /// Tries ever more lenient readings, and tells whether one gave a plan that is as good as need be.
    fn solve_for_plans(&mut self, region: &[Narrowing], ranks: usize) -> bool {
        for reading in Reading::FOR_PLANS {
            let outcome = self.with_limits(ranks, |prover, mut limits| {
                limits.deadline = prover.search.deadline();
                prover.relaxation.settle(reading, region, &limits)
            });
            if let Some(values) = outcome.values {
                self.offer_tidied(&self.relaxation.plan().clone(), &values, ranks);
            }
            if self.has_reached(ranks) {
                return true;
            }
        }
        false
    }

    fn offer_tidied(&mut self, plan: &Plan, values: &[f64], ranks: usize) {
        self.offer(&tidied(self.search.problem, plan), values);
        if !self.has_reached(ranks) {
            self.offer(plan, values);
        }
    }
}

/// The plan with 5 for 4.999999999999999.
fn tidied(problem: &Problem, plan: &Plan) -> Plan {
    let mut plan = plan.clone();
    for (value, var) in plan.vars.iter_mut().zip(&problem.vars) {
        let short = format!("{value:.5e}").parse().unwrap_or(*value);
        if value.abs() <= ROUNDING * var.range.width() {
            *value = var.domain().snap(0.0);
        } else if (short - *value).abs() <= TIDY * value.abs() {
            *value = var.domain().snap(short);
        }
    }
    plan
}
