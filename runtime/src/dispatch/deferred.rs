//! Extends a plan to the scenarios that its program left out, and finds those that it breaks.

use std::sync::Arc;

use gridlang_compiler::problem::Mode;
use gridlang_milp::Options;

use super::Dispatcher;
use crate::evaluate::{Pass, broken_limits};
use crate::forms::linear::{Detail, Extent, Linear, Reading};
use crate::plan::Plan;

/// The most that one scenario adds to a miss, as when an island does not balance.
pub(super) const MOST_MISS: f64 = 10.0;
/// How many broken scenarios join a form at once, or a quarter as many as it has.
const JOINING: usize = 2;

#[derive(Default)]
pub(super) struct Broken {
    /// Those that should join the form, the worst first.
    pub scenarios: Vec<u32>,
    /// Over all that were not mended.
    pub miss: f64,
}

impl Dispatcher<'_> {
    /// Most scenarios pass by a power flow at the first one's dispatch. Each of the others gets a program of its own.
    pub(super) fn extend(
        &mut self,
        plan: &mut Plan,
        earlier: (&Linear, &[f64]),
        detail: &Detail,
        options: &Options,
    ) -> Broken {
        let (mut broken, mut last_miss, mut has_mended) = (Broken::default(), f64::NAN, false);
        let most = JOINING.max(detail.scenarios.len() / 4);
        for (scenario, miss) in self.suspects(plan, detail) {
            // Equal misses come of twin circuits, of which one will do.
            let is_twin = (miss - last_miss).abs() <= 1e-9 * miss;
            if broken.scenarios.len() < most && !is_twin {
                if self.mend(plan, scenario, earlier, detail, options) {
                    has_mended = true;
                    continue;
                }
                broken.scenarios.push(scenario);
                last_miss = miss;
            }
            broken.miss += miss.min(MOST_MISS);
        }
        if broken.scenarios.is_empty() && has_mended {
            for (scenario, miss) in self.suspects(plan, detail) {
                broken.scenarios.push(scenario);
                broken.miss += miss.min(MOST_MISS);
            }
        }
        broken
    }

    /// The deferred scenarios that the plan breaks, each with its miss and the worst first. The others keep the outputs
    /// that their power flow gave.
    fn suspects(&mut self, plan: &mut Plan, detail: &Detail) -> Vec<(u32, f64)> {
        let (problem, states) = (&self.study.problem, &self.study.prepared.all_states);
        if detail.scenarios.len() == problem.scenarios.len() {
            return Vec::new();
        }
        let mut misses = vec![0.0; problem.scenarios.len()];
        let mut points = plan.operating_points.as_deref().map(<[_]>::to_vec);
        let mut look = |pass: &Pass| {
            let scenario = pass.scenario.filter(|scenario| !detail.scenarios.contains(scenario));
            if let (Some(scenario), Some(solved), Some(points)) = (scenario, pass.solved(), &mut points) {
                misses[scenario as usize] +=
                    broken_limits(&problem.network, &solved.solution).iter().map(|own| own.0).sum::<f64>();
                for (id, dispatch) in problem.network.generator_ids().zip(&mut points[scenario as usize].generators) {
                    dispatch.p = solved.solution.generator(id).p;
                }
            }
            for (total, miss) in misses.iter_mut().zip(pass.misses).filter(|_| pass.is_last) {
                *total += miss;
            }
        };
        self.evaluator.examine(plan, states, Some(&mut look));
        self.log.states_solved += states.len() as u64;
        plan.operating_points = points.map(Into::into);
        let mut suspects: Vec<(u32, f64)> =
            (0..).zip(misses).filter(|(own, miss)| *miss > 0.0 && !detail.scenarios.contains(own)).collect();
        // Rounding must not decide between twins: where their circuits are ordered, the first is always built.
        suspects.sort_by(|a, b| (b.1 as f32).total_cmp(&(a.1 as f32)));
        suspects
    }

    /// Seeks a dispatch and continuous decisions for one scenario, with all else as it is.
    fn mend(
        &mut self,
        plan: &mut Plan,
        scenario: u32,
        earlier: (&Linear, &[f64]),
        detail: &Detail,
        options: &Options,
    ) -> bool {
        let problem = &self.study.problem;
        if problem.operation.mode != Mode::Optimal && !self.model.frees_any()
            || self.keeps_decisions && self.model.frees_any()
        {
            return false;
        }
        let scope = self.scope(detail, Extent::Scenario { plan, scenario, earlier });
        let Some(solve) = self.solve(scope, &[], Reading::PLAIN, options) else { return false };
        let Some(values) = &solve.values else { return false };
        let mut points = plan.operating_points.take();
        if let (Some(points), Some(point)) = (&mut points, solve.linear.operating_point(problem, scenario, values)) {
            Arc::make_mut(points)[scenario as usize] = point;
        }
        *plan = Plan { operating_points: points, ..solve.linear.plan(problem, values) };
        true
    }
}
