//! Solves the states of plans, several at a time in SIMD lanes, and has them scored.

use gridlang_compiler::problem::{Mode, Problem};
use gridlang_flow::{BATCH, Diverged, Patch, Workspace};

use super::patcher::Share;
use super::{Pass, Patcher, Prepared, Score, Scorer, Solution, Solved, broken_limits, dispatch};
use crate::plan::Plan;

/// How many states wait to be solved together. More would only take memory.
const WAITING: usize = 8 * BATCH;

pub(crate) struct Evaluator<'a> {
    problem: &'a Problem,
    prepared: &'a Prepared,
    scorer: Scorer<'a>,
    flow: Option<Flow<'a>>,
}

struct Flow<'a> {
    patcher: Patcher<'a>,
    workspace: Workspace<'a>,
    patches: Vec<Patch>,
    shares: Vec<Vec<Share>>,
}

/// Hears of each state: the position of its plan, its position among the states asked for, and its power flow.
type Visitor<'v> = dyn FnMut(usize, usize, Result<&Solved, &Diverged>) + 'v;

/// Hears of each scenario, with its power flow if the model has any.
type ScenarioVisitor<'v> = dyn FnMut(u32, Option<Result<&Solved, &Diverged>>) + 'v;

impl<'a> Flow<'a> {
    fn new(problem: &'a Problem, prepared: &'a Prepared) -> Option<Self> {
        let (patcher, workspace) = (Patcher::new(problem, &prepared.states), Workspace::new(prepared.grid(problem)?));
        Some(Flow { patcher, workspace, patches: Vec::new(), shares: Vec::new() })
    }

    /// Goes through the states of one plan after another. The lanes fill across plans and scenarios alike.
    fn solve<'p>(
        &mut self,
        prepared: &Prepared,
        plans: usize,
        plan: impl Fn(usize) -> &'p Plan,
        states: &[u32],
        visit: &mut Visitor,
    ) {
        let total = plans * states.len();
        self.patches.resize_with(self.patches.len().max(total.min(WAITING)), Patch::default);
        self.shares.resize_with(self.patches.len(), Vec::new);
        for first in (0..total).step_by(WAITING) {
            let (count, job) = ((total - first).min(WAITING), |index: usize| {
                ((first + index) / states.len(), (first + index) % states.len())
            });
            for index in 0..count {
                let (position, state) = job(index);
                if state == 0 {
                    self.patcher.load(plan(position));
                }
                let scenario = prepared.states.groups[states[state] as usize][0];
                self.patcher.fill(plan(position), scenario, &mut self.patches[index], &mut self.shares[index]);
            }
            self.workspace.solve_patches(&self.patches[..count], |index, result| {
                let (position, state) = job(index);
                let (units, shares) = (&plan(position).units, &self.shares[index]);
                let solved = result.map(|solution| Solved::new(Solution::Ac(solution), units, shares));
                visit(position, state, solved.as_ref());
            });
        }
    }
}

/// Shows `visit` each scenario of a plan with its power flow, from scratch. A model with none shows `None`.
pub(crate) fn each_state(
    problem: &Problem,
    prepared: &Prepared,
    plan: &Plan,
    states: &[u32],
    visit: &mut ScenarioVisitor,
) {
    let mut flow = Flow::new(problem, prepared).filter(|_| problem.operation.mode != Mode::Topology);
    visit_states(problem, prepared, flow.as_mut(), plan, states, visit);
}

fn visit_states(
    problem: &Problem,
    prepared: &Prepared,
    flow: Option<&mut Flow>,
    plan: &Plan,
    states: &[u32],
    visit: &mut ScenarioVisitor,
) {
    let scenarios = |state: usize| prepared.states.groups[states[state] as usize].iter().copied();
    if let Some(flow) = flow {
        return flow.solve(prepared, 1, |_| plan, states, &mut |_, state, solved| {
            for scenario in scenarios(state) {
                visit(scenario, Some(solved));
            }
        });
    }
    let has_dc_state = match problem.operation.mode {
        Mode::Topology => false,
        Mode::PowerFlow { .. } => problem.is_dc(),
        Mode::Optimal => problem.is_dc() && plan.operating_points.is_some(),
    };
    if has_dc_state {
        return each_dc_state(problem, prepared, plan, states, visit);
    }
    let mut patcher = plan.operating_points.as_ref().map(|_| Patcher::new(problem, &prepared.states));
    if let Some(patcher) = &mut patcher {
        patcher.load(plan);
    }
    for scenario in (0..states.len()).flat_map(scenarios) {
        match (&mut patcher, &plan.operating_points) {
            (Some(patcher), Some(points)) => {
                dispatch::with_flow(problem, patcher, plan, (scenario, &points[scenario as usize]), |solved| {
                    visit(scenario, Some(solved))
                });
            }
            _ => visit(scenario, None),
        }
    }
}

/// Like [`each_state`], by the DC power flow, whatever the model's mode.
pub(crate) fn each_dc_state(
    problem: &Problem,
    prepared: &Prepared,
    plan: &Plan,
    states: &[u32],
    visit: &mut ScenarioVisitor,
) {
    let (mut patcher, mut patch, mut shares) = (Patcher::new(problem, &prepared.states), Patch::default(), Vec::new());
    patcher.load(plan);
    for scenarios in states.iter().map(|&state| &prepared.states.groups[state as usize]) {
        patcher.fill(plan, scenarios[0], &mut patch, &mut shares);
        let point = plan.operating_points.as_ref().map(|points| &points[scenarios[0] as usize]);
        let dispatch: Option<Vec<f64>> = point.map(|point| point.generators.iter().map(|own| own.p).collect());
        let result = prepared.dc_grid(problem).map(|grid| grid.solve(&problem.network, &patch, dispatch.as_deref()));
        let solved = result
            .as_ref()
            .map(|result| result.as_ref().map(|own| Solved::new(Solution::Dc(own), &plan.units, &shares)));
        for &scenario in scenarios {
            visit(scenario, solved.as_ref().map(|solved| solved.as_ref().map_err(|diverged| *diverged)));
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a Problem, prepared: &'a Prepared) -> Self {
        let is_solved = matches!(problem.operation.mode, Mode::PowerFlow { .. });
        let flow = is_solved.then(|| Flow::new(problem, prepared)).flatten();
        Evaluator { problem, prepared, scorer: Scorer::new(problem, &prepared.routine), flow }
    }

    /// Scores a plan in some of its states, and shows `look` each pass.
    pub fn examine(&mut self, plan: &Plan, states: &[u32], mut look: Option<&mut dyn FnMut(&Pass)>) -> Score {
        self.scorer.begin(plan);
        visit_states(self.problem, self.prepared, self.flow.as_mut(), plan, states, &mut |scenario, state| {
            self.scorer.enter(plan, scenario, state, &mut look);
        });
        self.scorer.finish(plan, &mut look)
    }

    /// Scores a plan in full, and also gives how far it misses apart from its counts. At a plan's operating points, the
    /// network's own limits count too.
    pub fn score_dispatch(&mut self, plan: &Plan) -> (Score, f64) {
        let (problem, mut limits) = (self.problem, 0.0);
        let mut add_limits = |pass: &Pass| {
            let broken = pass
                .solved()
                .filter(|_| plan.operating_points.is_some())
                .into_iter()
                .flat_map(|solved| broken_limits(&problem.network, &solved.solution));
            limits += broken.map(|(excess, _)| excess).sum::<f64>();
        };
        let score = self.examine(plan, &self.prepared.all_states, Some(&mut add_limits));
        let counts: f64 = self.scorer.decisions.count_misses(problem).sum();
        (Score { miss: score.miss + limits, ..score }, score.miss - counts + limits)
    }

    /// Scores the plans at these positions in some of their states, into `scores`.
    pub fn score_some(&mut self, plans: &[Plan], positions: &[usize], states: &[u32], scores: &mut [Score]) {
        let Some(flow) = self.flow.as_mut().filter(|_| !states.is_empty()) else {
            for (score, &position) in scores.iter_mut().zip(positions) {
                *score = self.examine(&plans[position], states, None);
            }
            return;
        };
        let (scorer, groups) = (&mut self.scorer, &self.prepared.states.groups);
        flow.solve(
            self.prepared,
            positions.len(),
            |index| &plans[positions[index]],
            states,
            &mut |index, state, solved| {
                let plan = &plans[positions[index]];
                if state == 0 {
                    scorer.begin(plan);
                }
                for &scenario in &groups[states[state] as usize] {
                    scorer.enter(plan, scenario, Some(solved), &mut None);
                }
                if state + 1 == states.len() {
                    scores[index] = scorer.finish(plan, &mut None);
                }
            },
        );
    }
}
