//! Runs a model's expressions over a plan's scenarios, as their power flows become known.

use gridlang_compiler::problem::{Input, Node, NodeId, Problem};
use gridlang_flow::Diverged;

use super::program::{FlatProgram, ProgramRoot, Run};
use super::{Decisions, Score, Solved, miss};
use crate::observe::Observers;
use crate::plan::Plan;

/// A program, with the constraints that are known after each part of it.
pub(crate) struct Routine {
    pub program: FlatProgram,
    /// Those that do not vary.
    fixed: Vec<NodeId>,
    /// Those that vary, by phase.
    varying: Vec<Vec<NodeId>>,
    observes: bool,
    /// Whether some node goes through all scenarios, solved or not.
    reads_every_scenario: bool,
}

impl Routine {
    /// For the objectives and the constraints.
    pub fn for_scoring(problem: &Problem) -> Routine {
        Routine::new(problem, problem.objectives.iter().map(|objective| objective.node), true)
    }

    /// For all that a result gives. It takes no short cut over sites without a unit.
    pub fn for_checking(problem: &Problem) -> Routine {
        let constraints: rustc_hash::FxHashSet<NodeId> =
            problem.constraints().map(|constraint| constraint.holds).collect();
        let named = problem.values.iter().map(|value| value.node);
        Routine::new(problem, problem.reported_nodes().filter(|node| !constraints.contains(node)).chain(named), false)
    }

    fn new(problem: &Problem, kept: impl Iterator<Item = NodeId>, is_lazy: bool) -> Routine {
        let checked =
            problem.constraints().map(|constraint| ProgramRoot { node: constraint.holds, unit: None, is_kept: false });
        let roots: Vec<ProgramRoot> =
            kept.map(|node| ProgramRoot { node, unit: None, is_kept: true }).chain(checked).collect();
        let program = FlatProgram::new(problem, &roots, is_lazy);
        let (mut fixed, mut varying) = (Vec::new(), vec![Vec::new(); program.phase_count()]);
        for holds in problem.constraints().map(|constraint| constraint.holds) {
            if problem.varies(holds) { &mut varying[program.phase_of(holds)] } else { &mut fixed }.push(holds);
        }
        let nodes = problem.graph.reachable(roots.iter().map(|root| root.node));
        let any = |is_wanted: fn(&Node) -> bool| nodes.iter().any(|&id| is_wanted(&problem.graph[id]));
        let observes = any(|node| matches!(node, Node::Input(input) if input.is_observation()));
        Routine {
            program,
            fixed,
            varying,
            observes,
            reads_every_scenario: any(|node| matches!(node, Node::Previous(_) | Node::Peak(_))),
        }
    }
}

/// A moment in the scoring of a plan, at which a caller may read the values.
pub(crate) struct Pass<'a> {
    /// The scenario at hand, or `None` at the end of a model with several.
    pub scenario: Option<u32>,
    phase: usize,
    /// Whether every node that does not vary is known.
    pub is_last: bool,
    /// In the first pass over a scenario of an electrical model.
    pub state: Option<Result<&'a Solved<'a>, &'a Diverged>>,
    pub run: &'a Run<'a>,
    /// By how much each scenario misses its constraints so far.
    pub misses: &'a [f64],
}

impl Pass<'_> {
    /// Whether a node's value is fresh: for the scenario at hand if it varies, and else for good.
    pub fn shows(&self, problem: &Problem, id: NodeId) -> bool {
        if problem.varies(id) {
            self.scenario.is_some() && self.run.program.phase_of(id) == self.phase
        } else {
            self.is_last
        }
    }

    pub fn solved(&self) -> Option<&Solved<'_>> {
        self.state?.ok()
    }
}

pub(crate) struct Scorer<'a> {
    problem: &'a Problem,
    routine: &'a Routine,
    pub decisions: Decisions,
    observers: Option<Observers>,
    run: Run<'a>,
    score: Score,
    misses: Vec<f64>,
    /// The scenarios entered, how many of them have no power flow, and how many buses those cut off.
    entered: Vec<u32>,
    unsolved: usize,
    cut_off: usize,
}

impl<'a> Scorer<'a> {
    pub fn new(problem: &'a Problem, routine: &'a Routine) -> Self {
        Scorer {
            problem,
            routine,
            decisions: Decisions::new(problem),
            observers: routine.observes.then(|| Observers::new(problem)),
            run: Run::new(&routine.program),
            score: Score::WORST,
            misses: vec![0.0; problem.scenarios.len()],
            entered: Vec::new(),
            unsolved: 0,
            cut_off: 0,
        }
    }

    /// The values of the plan that was scored last.
    pub fn run(&self) -> &Run<'a> {
        &self.run
    }

    fn has_one_scenario(&self) -> bool {
        self.misses.len() == 1
    }

    pub fn begin(&mut self, plan: &Plan) {
        let problem = self.problem;
        self.decisions.load(problem, plan);
        (self.score, self.unsolved, self.cut_off) =
            (Score { miss: 0.0, broken: 0, objectives: Default::default() }, 0, 0);
        while let Some(scenario) = self.entered.pop() {
            self.misses[scenario as usize] = 0.0;
        }
        if let Some(observers) = &mut self.observers {
            observers.forget();
        }
        if !self.has_one_scenario() {
            self.run.run_fixed(0, &plan.units, &|input| self.decisions.read(problem, plan, input, 0));
        }
    }

    /// Takes in one scenario. `look` is `None` where nobody reads the values, which spares work on a plan that has failed.
    #[inline]
    pub fn enter(
        &mut self,
        plan: &Plan,
        scenario: u32,
        state: Option<Result<&Solved, &Diverged>>,
        look: &mut Option<&mut dyn FnMut(&Pass)>,
    ) {
        self.entered.push(scenario);
        if let Some(Err(diverged)) = state {
            self.misses[scenario as usize] = Score::NO_STATE;
            (self.unsolved, self.cut_off) = (self.unsolved + 1, self.cut_off + diverged.cut_off().len());
            if look.is_none() {
                return;
            }
        }
        let (problem, decisions, solved) = (self.problem, &self.decisions, state.and_then(Result::ok));
        let observer = self.observers.as_mut().map(|observers| observers.observe(problem, plan, scenario));
        let read = |input: Input| match (observer, solved) {
            (Some(observer), _) if input.is_observation() => observer.read(input),
            (_, Some(solved)) if input.is_solved() => solved.read(problem, input),
            _ => decisions.read(problem, plan, input, scenario),
        };
        let is_last = self.misses.len() == 1;
        if is_last {
            for phase in 0..self.routine.program.phase_count() {
                self.run.run_fixed(phase, &plan.units, &read);
            }
            self.misses[0] += self.check(&self.routine.fixed);
        } else {
            self.run.run_varying(0, &plan.units, scenario, &read);
            self.misses[scenario as usize] += self.check(&self.routine.varying[0]);
        }
        if let Some(look) = look {
            look(&Pass { scenario: Some(scenario), phase: 0, is_last, state, run: &self.run, misses: &self.misses });
        }
    }

    /// Counts the broken ones among some constraints, and gives their miss.
    #[inline]
    fn check(&mut self, constraints: &[NodeId]) -> f64 {
        let (values, mut total) = (&self.run.values, 0.0);
        for &holds in constraints.iter().filter(|holds| values[holds.index()] != 1.0) {
            total += miss(&self.problem.graph, values, holds, true).max(f64::MIN_POSITIVE);
            self.score.broken += 1;
        }
        self.score.miss += total;
        total
    }

    /// The plan's score over the scenarios that were entered.
    pub fn finish(&mut self, plan: &Plan, look: &mut Option<&mut dyn FnMut(&Pass)>) -> Score {
        let problem = self.problem;
        if !self.has_one_scenario() && (self.unsolved == 0 || look.is_some()) {
            self.run_later_phases(plan, look);
        }
        if self.unsolved > 0 {
            let (scenarios, buses) = (problem.scenarios.len() as f64, problem.network.buses.len() as f64);
            return Score::failed(match self.cut_off {
                0 => Score::NO_STATE * (1.0 + (self.unsolved - 1) as f64 / scenarios),
                cut_off => Score::CUT_OFF * (1.0 + cut_off as f64 / (scenarios * buses)),
            });
        }
        let mut score = self.score;
        for amount in self.decisions.count_misses(problem).chain([f64::from(self.decisions.clashes())]) {
            score.miss += amount;
            score.broken += u32::from(amount > 0.0);
        }
        for (slot, objective) in score.objectives.iter_mut().zip(&problem.objectives) {
            *slot = objective.sense.sign() * self.run.values[objective.node.index()];
        }
        if score.objectives.iter().all(|value| value.is_finite()) { score } else { Score::failed(Score::NO_STATE) }
    }

    fn run_later_phases(&mut self, plan: &Plan, look: &mut Option<&mut dyn FnMut(&Pass)>) {
        let (problem, routine, count) = (self.problem, self.routine, self.misses.len() as u32);
        // What goes through every scenario needs the decisions of those too that were not solved.
        let mut left_out: Vec<u32> = Vec::new();
        if routine.reads_every_scenario && self.entered.len() < count as usize {
            self.entered.sort_unstable();
            left_out.extend((0..count).filter(|scenario| self.entered.binary_search(scenario).is_err()));
        }
        for phase in 0..routine.program.phase_count() {
            if phase > 0 {
                self.run.run_fixed(phase, &plan.units, &|input| self.decisions.read(problem, plan, input, 0));
            }
            for &scenario in &left_out {
                self.run.run_varying(phase, &plan.units, scenario, &|input| {
                    self.decisions.read(problem, plan, input, scenario)
                });
            }
            for position in 0..if phase > 0 && routine.program.varies_in(phase) { self.entered.len() } else { 0 } {
                let scenario = self.entered[position];
                self.run.run_varying(phase, &plan.units, scenario, &|input| {
                    self.decisions.read(problem, plan, input, scenario)
                });
                self.misses[scenario as usize] += self.check(&routine.varying[phase]);
                if let Some(look) = look {
                    look(&Pass {
                        scenario: Some(scenario),
                        phase,
                        is_last: false,
                        state: None,
                        run: &self.run,
                        misses: &self.misses,
                    });
                }
            }
        }
        self.check(&routine.fixed);
        if let Some(look) = look {
            look(&Pass { scenario: None, phase: 0, is_last: true, state: None, run: &self.run, misses: &self.misses });
        }
    }
}
