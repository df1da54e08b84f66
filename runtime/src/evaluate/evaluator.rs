//! Solves the states of plans, several at a time in SIMD lanes, and has them scored.

use gridlang_compiler::problem::{Mode, Problem};
use gridlang_flow::{BATCH, Diverged, Estimator, Patch, Tangent, Workspace};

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
    problem: &'a Problem,
    patcher: Patcher<'a>,
    workspace: Workspace<'a>,
    estimator: Option<Estimator<'a>>,
    patches: Vec<Patch>,
    shares: Vec<Vec<Share>>,
}

/// Some states of one plan, each with its Jacobian.
pub(crate) struct Linearised(Vec<(u32, Tangent)>);

/// Writes what it wants of a pass into the notes of that pass's plan.
pub(crate) type NoteTaker<'r> = dyn Fn(&Pass, &mut [f64]) + Sync + 'r;

/// Hears of each state: the position of its plan, its position among the states asked for, and its power flow.
type Visitor<'v> = dyn FnMut(usize, usize, Result<&Solved, &Diverged>) + 'v;

/// Hears of each scenario, with its power flow if the model has any.
type ScenarioVisitor<'v> = dyn FnMut(u32, Option<Result<&Solved, &Diverged>>) + 'v;

impl<'a> Flow<'a> {
    fn new(problem: &'a Problem, prepared: &'a Prepared) -> Option<Self> {
        let (patcher, workspace) = (Patcher::new(problem, &prepared.states), Workspace::new(prepared.grid(problem)?));
        Some(Flow { problem, patcher, workspace, estimator: None, patches: Vec::new(), shares: Vec::new() })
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
                self.patches[index].guess = prepared.guess(self.problem, states[state]).cloned();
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

    /// The AC power flows of a plan in some of its states, linearised. `None` if one has no solution.
    pub fn linearise(&mut self, plan: &Plan, states: &[u32]) -> Option<Linearised> {
        let mut tangents = Vec::new();
        self.flow.as_mut()?.solve(self.prepared, 1, |_| plan, states, &mut |_, state, solved| {
            tangents.push(solved.ok().and_then(|solved| Some((states[state], solved.solution.ac()?.tangent()?))));
        });
        tangents.into_iter().collect::<Option<_>>().map(Linearised)
    }

    /// Like [`Evaluator::examine`], by one solve with each Jacobian in place of the power flows.
    pub fn estimate(&mut self, from: &Linearised, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Score {
        let (Some(flow), Some(grid)) = (&mut self.flow, self.prepared.grid(self.problem)) else { return Score::WORST };
        let (estimator, mut look) = (flow.estimator.get_or_insert_with(|| Estimator::new(grid)), Some(look));
        let (patch, shares) = (&mut flow.patches[0], &mut flow.shares[0]);
        flow.patcher.load(plan);
        self.scorer.begin(plan);
        for (state, tangent) in &from.0 {
            let scenarios = &self.prepared.states.groups[*state as usize];
            flow.patcher.fill(plan, scenarios[0], patch, shares);
            let solved =
                estimator.estimate(tangent, patch).map(|own| Solved::new(Solution::Ac(own), &plan.units, shares));
            for &scenario in scenarios {
                self.scorer.enter(plan, scenario, Some(solved.as_ref()), &mut look);
            }
        }
        self.scorer.finish(plan, &mut look)
    }

    /// Scores the plans at these positions in some of their states, into `scores`. A reader takes each plan's notes.
    pub fn score_some(
        &mut self,
        (plans, positions): (&[Plan], &[usize]),
        states: &[u32],
        scores: &mut [Score],
        mut notes: Option<(&NoteTaker, &mut [Vec<f64>])>,
    ) {
        let is_read = notes.is_some();
        let mut read = |index: usize, pass: &Pass| {
            if let Some((reader, notes)) = &mut notes {
                reader(pass, &mut notes[index]);
            }
        };
        let Some(flow) = self.flow.as_mut().filter(|_| !states.is_empty()) else {
            for (index, &position) in positions.iter().enumerate() {
                let look: &mut dyn FnMut(&Pass) = &mut |pass| read(index, pass);
                scores[index] = self.examine(&plans[position], states, is_read.then_some(look));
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
                let look: &mut dyn FnMut(&Pass) = &mut |pass| read(index, pass);
                let (plan, mut look) = (&plans[positions[index]], is_read.then_some(look));
                if state == 0 {
                    scorer.begin(plan);
                }
                for &scenario in &groups[states[state] as usize] {
                    scorer.enter(plan, scenario, Some(solved), &mut look);
                }
                if state + 1 == states.len() {
                    scores[index] = scorer.finish(plan, &mut look);
                }
            },
        );
    }
}
