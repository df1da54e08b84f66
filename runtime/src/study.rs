//! A problem with the work done that all its runs share.

use std::sync::OnceLock;

use gridlang_compiler::Span;
use gridlang_compiler::problem::{Mode, Problem};

use crate::evaluate::Program;
use crate::linear::Linear;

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
    linear: OnceLock<Result<Linear, Obstacle>>,
}

impl Study {
    pub fn new(problem: Problem) -> Study {
        let program = Program::new(&problem.graph, problem.scored_nodes());
        let observes = problem.graph.inputs(problem.scored_nodes()).any(|(_, input)| input.is_observation());
        Study { problem, program, observes, linear: OnceLock::new() }
    }

    pub(crate) fn linear(&self) -> Result<&Linear, Obstacle> {
        self.linear.get_or_init(|| Linear::new(&self.problem)).as_ref().map_err(Obstacle::clone)
    }

    /// Whether scoring a plan takes a power flow or an optimal power flow.
    pub(crate) fn is_electrical(&self) -> bool {
        self.problem.operation.mode != Mode::Topology
    }
}
