//! One question to an engine, and how much of its answer can be believed.

use crate::backend::{Job, Progress, Verdict, branch_and_bound};
use crate::doubt::{Doubt, raise};
use crate::form::{Form, saving, total_cost};
use crate::options::Options;
use crate::scale::{Compromise, Scaled};
use crate::step::round_bound;
use crate::tolerance::{CLEAR, CONTRADICTION, ENGINE_GAP, SECOND_OPINION};

/// What is known of the least cost of a form.
pub(crate) struct Attempt {
    /// The best point that meets every row.
    pub values: Option<Vec<f64>>,
    /// No point that is cheaper than `values` costs less than this. It is infinite when there is none.
    pub bound: f64,
    /// The engine's optimum, where it breaks a row or falls short of the bound.
    pub flawed: Option<Vec<f64>>,
    /// Whether a limit on time or nodes ended it.
    pub is_cut_short: bool,
}

impl Attempt {
    pub fn new(values: Option<Vec<f64>>, bound: f64) -> Attempt {
        Attempt { values, bound, flawed: None, is_cut_short: false }
    }

    pub fn is_settled(&self) -> bool {
        self.bound == f64::INFINITY
    }

    /// Keeps a point if it meets every row and is the best so far.
    pub fn offer(&mut self, form: &Form, costs: &[f64], values: &[f64]) {
        if self.values.as_ref().is_none_or(|best| saving(costs, best, values) > 0.0) && form.is_feasible(values) {
            self.values = Some(values.to_vec());
        }
    }
}

/// Asks the engine for the optimum. `start` must be feasible.
pub(crate) fn attempt(
    form: &Form,
    costs: &[f64],
    start: Option<&[f64]>,
    options: &Options,
    doubts: &mut Vec<Doubt>,
) -> Attempt {
    let attempt = Attempt::new(start.map(<[f64]>::to_vec), form.least_cost(costs));
    let mut asker = Asker { form, costs, options, doubts, attempt };
    let scaled = Scaled::new(form, costs, Compromise::LowerHeavyCosts);
    asker.ask(&scaled);
    if scaled.has_relaxed_costs && asker.is_open() {
        asker.ask(&Scaled::new(form, costs, Compromise::DropLightCosts));
    }
    if scaled.has_relaxed_rows && asker.is_open() {
        asker.seek_point();
    }
    asker.attempt
}

struct Asker<'a> {
    form: &'a Form,
    costs: &'a [f64],
    options: &'a Options<'a>,
    doubts: &'a mut Vec<Doubt>,
    attempt: Attempt,
}

impl Asker<'_> {
    fn is_open(&self) -> bool {
        !self.attempt.is_settled() && !self.attempt.is_cut_short
    }

    fn run(&self, scaled: &Scaled, slack: f64, options: &Options) -> Verdict {
        let mut program = scaled.program.clone();
        if slack > 0.0 {
            program.loosen(slack);
        }
        let start = self.attempt.values.as_ref().map(|values| scaled.to_program(values));
        branch_and_bound(Job { program, step: scaled.step, start }, options)
    }

    fn ask(&mut self, scaled: &Scaled) {
        let (form, costs) = (self.form, self.costs);
        let mut verdict = self.run(scaled, 0.0, self.options);
        // Rows that only just meet can seem to an engine not to, or break its arithmetic.
        if matches!(verdict, Verdict::Infeasible | Verdict::Failed(_)) {
            if let Verdict::Failed(cause) = verdict {
                raise(self.doubts, Doubt::EngineFailed(cause));
            }
            verdict = self.run(scaled, SECOND_OPINION, self.options);
        }
        match verdict {
            Verdict::Failed(cause) => raise(self.doubts, Doubt::EngineFailed(cause)),
            Verdict::Infeasible => self.claim(scaled, f64::INFINITY),
            Verdict::Unfinished(Progress { values, bound }) => {
                self.attempt.is_cut_short = true;
                if let Some(values) = values.filter(|values| values.len() == costs.len()) {
                    self.attempt.offer(form, costs, &self.snapped(&scaled.to_form(&values)));
                }
                if let Some(bound) = bound {
                    self.claim(
                        scaled,
                        round_bound(scaled.bound(form, costs, bound) - scaled.blur, form.cost_step(costs)),
                    );
                }
            }
            Verdict::Optimal(values) => self.take_optimum(scaled, &values),
        }
    }

    fn take_optimum(&mut self, scaled: &Scaled, values: &[f64]) {
        let (form, costs) = (self.form, self.costs);
        let optimum = scaled.to_form(values);
        let point = self.snapped(&optimum);
        self.attempt.offer(form, costs, &point);
        let (bound, step) =
            (scaled.bound(form, costs, scaled.program.objectives[0].value(values)), form.cost_step(costs));
        // A cost that is tiny beside its columns' ranges is more than an engine can make out.
        let is_clear = scaled.blur <= CLEAR * self.size_at(&point);
        self.claim(scaled, round_bound(if is_clear { bound } else { bound - scaled.blur }, step));
        self.attempt.flawed = Some(point);
        let Some(best) = self.attempt.values.as_ref().filter(|_| !self.doubts.contains(&Doubt::Contradicted)) else {
            return;
        };
        let allowed = step.map_or(ENGINE_GAP * self.size_at(best), |step| 0.5 * step);
        let blur = if is_clear { 0.0 } else { scaled.blur };
        if scaled.gap(form, costs, best, &optimum) + blur <= allowed
            || total_cost(costs, best) <= form.least_cost(costs)
        {
            (self.attempt.bound, self.attempt.flawed) = (f64::INFINITY, None);
        }
    }

    /// Takes an engine's word that no point costs less, unless the best one does. One that owes its lead to our own
    /// tolerance shows nothing.
    fn claim(&mut self, scaled: &Scaled, bound: f64) {
        if let Some(best) = self.attempt.values.as_ref().filter(|best| scaled.allows(best)) {
            let excess = bound - total_cost(self.costs, best);
            let allowed = CONTRADICTION * (self.size_at(best) + total_cost(self.costs, best).abs());
            if excess > self.form.cost_step(self.costs).map_or(allowed, |step| 0.5 * step) {
                return raise(self.doubts, Doubt::Contradicted);
            }
        }
        self.attempt.bound = self.attempt.bound.max(bound);
    }

    /// The size against which an error in a point's cost is measured. The smallest cost stands in near zero.
    fn size_at(&self, values: &[f64]) -> f64 {
        let reaches = self.costs.iter().zip(&self.form.domains).map(|(cost, it)| cost.abs() * it.width().min(1.0));
        self.form.cost_size(self.costs, values) + reaches.filter(|&reach| reach > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// The rows as they are may still give a good point.
    fn seek_point(&mut self) {
        const NODES: u64 = 200;
        let scaled = Scaled::new(self.form, self.costs, Compromise::None);
        let node_limit = Some(self.options.node_limit.map_or(NODES, |nodes| nodes.min(NODES)));
        match self.run(&scaled, 0.0, &Options { node_limit, ..*self.options }) {
            Verdict::Optimal(values) | Verdict::Unfinished(Progress { values: Some(values), .. }) => {
                self.attempt.offer(self.form, self.costs, &self.snapped(&scaled.to_form(&values)));
            }
            Verdict::Failed(cause) => raise(self.doubts, Doubt::EngineFailed(cause)),
            Verdict::Infeasible | Verdict::Unfinished(_) => {}
        }
    }

    /// Removes an engine's rounding errors from the whole-number columns.
    fn snapped(&self, values: &[f64]) -> Vec<f64> {
        self.form.domains.iter().zip(values).map(|(domain, &value)| domain.nearest(value)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::{Column, Objective, Program, Row};

    #[test]
    fn a_claim_that_the_best_point_beats_is_dropped() {
        let program = Program {
            columns: vec![Column::integer(0.0, 9.0); 2],
            rows: vec![Row::at_least(vec![(0, 2.0), (1, 3.0)], 7.0)],
            objectives: vec![Objective::minimize(vec![(0, 1.0), (1, 1.0)])],
        };
        let form = Form::new(&program, 1);
        let (costs, options) = (&form.costs[0], &Options::default());
        for (claimed, kept) in [(3.0, 3.0), (4.0, 0.0), (f64::INFINITY, 0.0)] {
            let attempt = Attempt::new(Some(vec![2.0, 1.0]), 0.0);
            let mut asker = Asker { form: &form, costs, options, doubts: &mut Vec::new(), attempt };
            asker.claim(&Scaled::new(&form, costs, Compromise::LowerHeavyCosts), claimed);
            assert_eq!((asker.attempt.bound, asker.doubts.contains(&Doubt::Contradicted)), (kept, kept != claimed));
        }
    }
}
