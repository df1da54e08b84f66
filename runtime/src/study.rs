//! A problem with the work done that all its runs share.

use std::sync::OnceLock;

use gridlang_compiler::Span;
use gridlang_compiler::problem::{Input, Mode, Problem};
use gridlang_flow::{Grid, Setup, Workspace};

use crate::evaluate::{CaseBuilder, Program, Solved};
use crate::linear::Linear;
use crate::tolerance::Resolution;

/// Why a solver cannot take a model, at the expression that is in the way.
#[derive(Clone, Debug, PartialEq)]
pub struct Obstacle {
    pub span: Span,
    /// A clause that can follow "because": "`sqrt` of a decision has no linear form".
    pub reason: String,
}

pub struct Study {
    pub problem: Problem,
    pub(crate) program: Program,
    /// Whether scoring a plan reads `observable`, `seen` or `redundancy`.
    pub(crate) observes: bool,
    /// One for each objective.
    pub(crate) resolutions: Vec<Resolution>,
    /// Computes the load and generation factors.
    factors: Program,
    grid: OnceLock<Option<Grid>>,
    linear: OnceLock<Result<Linear, Obstacle>>,
}

impl Study {
    pub fn new(problem: Problem) -> Study {
        let study = Study::as_written(problem);
        match study.with_fixed_flow() {
            Some(problem) => Study { grid: study.grid, ..Study::as_written(problem) },
            None => study,
        }
    }

    fn as_written(problem: Problem) -> Study {
        let program = Program::new(&problem.graph, problem.scored_nodes());
        let factors =
            Program::new(&problem.graph, [problem.operation.load_factor, problem.operation.generation_factor]);
        let observes = problem.graph.inputs(problem.scored_nodes()).any(|(_, input)| input.is_observation());
        let resolutions = Resolution::of_objectives(&problem);
        Study { problem, program, observes, resolutions, factors, grid: OnceLock::new(), linear: OnceLock::new() }
    }

    /// Where no decision changes the power flow, its results are constants, and exact solvers can take the model.
    fn with_fixed_flow(&self) -> Option<Problem> {
        let problem = &self.problem;
        let factors = [problem.operation.load_factor, problem.operation.generation_factor];
        let is_fixed = factors.iter().all(|&factor| problem.graph.as_constant(factor).is_some())
            && !problem.devices.iter().any(|device| device.kind.is_electrical());
        if !is_fixed || !self.has_decisions() || !matches!(problem.operation.mode, Mode::PowerFlow { .. }) {
            return None;
        }
        let grid = self.grid()?;
        let (case, mut workspace) = (grid.base_case(), Workspace::new(grid));
        let solved = Solved { case: &case, solution: workspace.solve(&case).ok()? };
        let mut fixed = problem.substitute(|graph, input: Input| {
            input.is_electrical().then(|| graph.constant(solved.read(problem, input)))
        });
        fixed.operation.mode = Mode::Topology;
        Some(fixed)
    }

    /// The network made ready for power flows, if the model has any. The compiler has refused a network that cannot be.
    pub(crate) fn grid(&self) -> Option<&Grid> {
        let build = || {
            let Mode::PowerFlow { reactive_limits } = self.problem.operation.mode else { return None };
            // Cases whose factor depends on `var`s start from the network as given.
            let Problem { operation, graph, .. } = &self.problem;
            let [load_factor, generation_factor] =
                [operation.load_factor, operation.generation_factor].map(|node| graph.as_constant(node).unwrap_or(1.0));
            Grid::new(&self.problem.network, Setup { reactive_limits, load_factor, generation_factor }).ok()
        };
        self.grid.get_or_init(build).as_ref()
    }

    pub(crate) fn case_builder(&self) -> CaseBuilder<'_> {
        CaseBuilder::new(&self.problem, &self.factors)
    }

    /// Where to point when the decisions as a whole are in a solver's way.
    pub(crate) fn first_decision(&self) -> Span {
        let spans =
            self.problem.devices.iter().map(|device| device.span).chain(self.problem.vars.iter().map(|var| var.span));
        spans.min().unwrap_or(self.problem.operation.span)
    }

    pub fn has_decisions(&self) -> bool {
        !self.problem.devices.is_empty() || !self.problem.vars.is_empty()
    }

    pub(crate) fn linear(&self) -> Result<&Linear, Obstacle> {
        self.linear.get_or_init(|| Linear::new(&self.problem)).as_ref().map_err(Obstacle::clone)
    }

    /// Whether scoring a plan takes a power flow or an optimal power flow.
    pub(crate) fn is_electrical(&self) -> bool {
        self.problem.operation.mode != Mode::Topology
    }
}
