//! What every evaluator of a problem shares.

use std::sync::{Arc, OnceLock};

use gridlang_compiler::problem::{Mode, Node, Problem};
use gridlang_flow::{BATCH, DcGrid, Grid, Guess, Patch, Workspace};

use super::patcher::States;
use super::{Patcher, Routine};
use crate::plan::Plan;
use crate::tolerance::Resolution;

/// States have starts of their own up to this many buses in all, which take 64 MB.
const MOST_GUESSED: usize = 8_000_000;

pub(crate) struct Prepared {
    pub routine: Routine,
    pub states: States,
    /// Every position in `states.groups`.
    pub all_states: Vec<u32>,
    /// The states without which a plan has no objectives. The others can only break constraints.
    pub needed_states: Vec<u32>,
    /// One for each objective.
    pub resolutions: Vec<Resolution>,
    pub grid: OnceLock<Option<Grid>>,
    dc_grid: OnceLock<Option<DcGrid>>,
    guesses: OnceLock<Vec<Option<Arc<Guess>>>>,
}

impl Prepared {
    pub fn new(problem: &Problem) -> Prepared {
        let (states, graph) = (States::new(problem), &problem.graph);
        let mut is_needed = vec![problem.scenarios.len() == 1; problem.scenarios.len()];
        for id in graph.reachable(problem.scored_nodes().filter(|_| problem.scenarios.len() > 1)) {
            match graph[id] {
                Node::At(scenario, _) => is_needed[scenario as usize] = true,
                Node::Previous(inner) | Node::Peak(inner) if graph.is_solved(inner) && is_needed.contains(&false) => {
                    is_needed.fill(true)
                }
                _ => {}
            }
        }
        let all_states: Vec<u32> = (0..states.groups.len() as u32).collect();
        let has_needed =
            |&state: &u32| states.groups[state as usize].iter().any(|&scenario| is_needed[scenario as usize]);
        Prepared {
            routine: Routine::for_scoring(problem),
            needed_states: all_states.iter().copied().filter(has_needed).collect(),
            all_states,
            states,
            resolutions: Resolution::of_objectives(problem),
            grid: OnceLock::new(),
            dc_grid: OnceLock::new(),
            guesses: OnceLock::new(),
        }
    }

    pub fn dc_grid(&self, problem: &Problem) -> Option<&DcGrid> {
        self.dc_grid.get_or_init(|| DcGrid::new(&problem.network)).as_ref()
    }

    /// The network made ready for AC power flows, if the model has any.
    pub fn grid(&self, problem: &Problem) -> Option<&Grid> {
        let build = || {
            let (Mode::PowerFlow { reactive_limits }, false) = (problem.operation.mode, problem.is_dc()) else {
                return None;
            };
            Some(Grid::starting_from(&problem.network, reactive_limits, &self.typical_patch(problem)))
        };
        self.grid.get_or_init(build).as_ref()
    }

    /// For a state with changes of its own, such as an outage: its solution with no unit, where all plans start.
    pub fn guess(&self, problem: &Problem, state: u32) -> Option<&Arc<Guess>> {
        self.guesses.get_or_init(|| self.solve_guesses(problem)).get(state as usize)?.as_ref()
    }

    fn solve_guesses(&self, problem: &Problem) -> Vec<Option<Arc<Guess>>> {
        let scenario = |state: &usize| self.states.groups[*state][0];
        let is_changed = |state: &usize| !problem.scenarios[scenario(state) as usize].changes.is_empty();
        let changed: Vec<usize> = (0..self.all_states.len()).filter(is_changed).collect();
        let is_worthwhile = !(problem.devices.is_empty() && problem.vars.is_empty())
            && (2..=MOST_GUESSED / problem.network.buses.len().max(1)).contains(&changed.len());
        let Some(grid) = self.grid(problem).filter(|_| is_worthwhile) else { return Vec::new() };
        let (mut patcher, mut workspace, plan) =
            (Patcher::new(problem, &self.states), Workspace::new(grid), Plan::empty(problem));
        let (mut guesses, mut patches) = (vec![None; self.all_states.len()], vec![Patch::default(); BATCH]);
        patcher.load(&plan);
        for states in changed.chunks(BATCH) {
            for (state, patch) in states.iter().zip(&mut patches) {
                patcher.fill(&plan, scenario(state), patch, &mut Vec::new());
            }
            workspace.solve_patches(&patches[..states.len()], |position, solved| {
                guesses[states[position]] = solved.ok().map(|solution| Arc::new(solution.guess()));
            });
        }
        guesses
    }

    /// What most states are near: the operation's certain changes, under the factors of the middle scenario. What a
    /// decision sets stays as the network gives it.
    fn typical_patch(&self, problem: &Problem) -> Patch {
        let (graph, own) = (&problem.graph, &problem.scenarios);
        let factor = |node, scenario: usize| problem.given_value(node, scenario as u32).unwrap_or(1.0);
        let mut by_load: Vec<usize> = (0..own.len()).collect();
        by_load.sort_by(|&a, &b| factor(own[a].load_factor, a).total_cmp(&factor(own[b].load_factor, b)));
        let middle = by_load[(own.len() - 1) / 2];
        let mut patch = Patcher::new(problem, &self.states).patch(&Plan::empty(problem), middle as u32);
        let are_factors_given =
            graph.is_given(own[middle].load_factor) && graph.is_given(own[middle].generation_factor);
        let uncertain =
            problem.operation.changes.iter().filter(|change| !change.nodes().all(|node| graph.is_given(node)));
        let left_out: rustc_hash::FxHashSet<_> =
            uncertain.chain(&own[middle].changes).map(|change| change.field).collect();
        patch.fields.retain(|(field, _)| {
            !left_out.contains(field) && (are_factors_given || !(field.is_load() || field.is_generation()))
        });
        patch.load_factor = factor(own[middle].load_factor, middle);
        patch.generation_factor = factor(own[middle].generation_factor, middle);
        patch
    }
}
