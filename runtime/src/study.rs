//! A problem with the work done that all its runs share.

use std::sync::OnceLock;

use gridlang_compiler::Span;
use gridlang_compiler::problem::{Input, Mode, Problem, Unrolled};
use rustc_hash::FxHashMap;

use crate::evaluate::{Prepared, Routine, each_state};
use crate::forms::linear::{DcModel, Linear};
use crate::obstacle::Obstacle;
use crate::plan::Plan;
use crate::structure::Structure;

/// Up to this many buses in all states, a single unit is scored in full at every site, which ranks the sites.
const RANKED_IN_FULL: usize = 20_000;

/// A problem is written out for each scenario up to about this many nodes.
const MOST_UNROLLED: usize = 20_000_000;

pub struct Study {
    pub problem: Problem,
    pub(crate) prepared: Prepared,
    checking: OnceLock<Routine>,
    structure: OnceLock<Structure>,
    unrolled: OnceLock<Unrolled>,
    linear: OnceLock<Result<Linear, Obstacle>>,
    dc: OnceLock<Result<DcModel, Obstacle>>,
}

impl Study {
    pub fn new(problem: Problem) -> Study {
        let study = Study::as_written(problem);
        let Some(problem) = study.with_fixed_flow() else { return study };
        let mut fixed = Study::as_written(problem);
        fixed.prepared.grid = study.prepared.grid;
        fixed
    }

    pub(crate) fn as_written(problem: Problem) -> Study {
        let (checking, structure, unrolled, linear, dc) = Default::default();
        Study { prepared: Prepared::new(&problem), problem, checking, structure, unrolled, linear, dc }
    }

    /// Where no decision changes the power flows, their results are given numbers, and exact solvers can take the model.
    fn with_fixed_flow(&self) -> Option<Problem> {
        let (problem, graph) = (&self.problem, &self.problem.graph);
        let is_fixed = problem.state_nodes().all(|node| graph.is_given(node)) && problem.effects().next().is_none();
        if !is_fixed || !self.has_decisions() || !matches!(problem.operation.mode, Mode::PowerFlow { .. }) {
            return None;
        }
        let inputs = graph.inputs(problem.reported_nodes()).map(|(_, input)| input);
        let column = || vec![0.0; problem.scenarios.len()];
        let mut columns: FxHashMap<Input, Vec<f64>> =
            inputs.filter(|input| input.is_electrical()).map(|input| (input, column())).collect();
        let mut is_solved = true;
        each_state(
            problem,
            &self.prepared,
            &Plan::empty(problem),
            &self.prepared.all_states,
            &mut |scenario, state| {
                let Some(Ok(solved)) = state else { return is_solved = false };
                for (&input, column) in &mut columns {
                    column[scenario as usize] = solved.read(problem, input);
                }
            },
        );
        if !is_solved {
            return None;
        }
        let mut given = problem.given.clone();
        let mut fixed = problem.substitute(|graph, input| match &columns.get(&input)?[..] {
            &[only] => Some(graph.constant(only)),
            column => {
                given.push(column.into());
                Some(graph.input(Input::Given(given.len() as u32 - 1)))
            }
        });
        (fixed.given, fixed.operation.mode) = (given, Mode::Topology);
        Some(if problem.scenarios.len() == 1 { fixed } else { fixed.compacted() })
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

    /// Computes all that a result gives.
    pub(crate) fn checking(&self) -> &Routine {
        self.checking.get_or_init(|| Routine::for_checking(&self.problem))
    }

    pub(crate) fn structure(&self) -> &Structure {
        self.structure.get_or_init(|| Structure::new(&self.problem, &self.prepared))
    }

    pub(crate) fn unrolled(&self) -> Result<&Unrolled, Obstacle> {
        if self.unrolled.get().is_none() && self.problem.unrolled_size() > MOST_UNROLLED {
            let span = self.problem.scenarios[0].span.unwrap_or(self.problem.operation.span);
            return Err(Obstacle { span, reason: "the model is too large to write out for each scenario".into() });
        }
        Ok(self.unrolled.get_or_init(|| self.problem.unrolled()))
    }

    /// The problem with no node that varies.
    pub(crate) fn flat(&self) -> Result<&Problem, Obstacle> {
        Ok(if self.problem.scenarios.len() == 1 { &self.problem } else { &self.unrolled()?.problem })
    }

    pub(crate) fn linear(&self) -> Result<&Linear, Obstacle> {
        self.linear.get_or_init(|| Linear::new(&self.problem, || self.flat())).as_ref().map_err(Obstacle::clone)
    }

    /// Whether scoring a plan takes DC equations.
    pub(crate) fn is_dc(&self) -> bool {
        self.problem.is_dc() && self.is_electrical()
    }

    /// Whether each choice of sites takes a nonlinear program.
    pub(crate) fn is_optimal_ac(&self) -> bool {
        self.problem.operation.mode == Mode::Optimal && !self.is_dc()
    }

    pub(crate) fn dc(&self) -> Result<&DcModel, Obstacle> {
        self.dc.get_or_init(|| DcModel::new(&self.problem, self.unrolled()?)).as_ref().map_err(Obstacle::clone)
    }

    /// Present where a linear program completes each plan, with its dispatch or its continuous decisions.
    pub(crate) fn completing(&self) -> Option<&DcModel> {
        let model = self.is_dc().then(|| self.dc().ok())??;
        (self.problem.operation.mode == Mode::Optimal || model.frees_any()).then_some(model)
    }

    /// Whether that program chooses a `var`, or with a device, the setting at this position.
    pub(crate) fn completes(&self, device: Option<u32>, index: usize) -> bool {
        self.completing().is_some_and(|model| model.is_free(device, index))
    }

    /// Whether scoring a plan takes a power flow or an optimal power flow.
    pub(crate) fn is_electrical(&self) -> bool {
        self.problem.operation.mode != Mode::Topology
    }

    /// How many power flows score one plan in full.
    pub(crate) fn flows_for_a_plan(&self) -> usize {
        if self.is_electrical() { self.prepared.all_states.len() } else { 0 }
    }

    /// Whether a plan has one unit at most, so that the sites can be ranked.
    pub(crate) fn has_single_unit(&self) -> bool {
        self.problem.devices.iter().map(|device| device.count.max).sum::<f64>() == 1.0
    }

    /// Whether some states only matter by the constraints that they break.
    pub(crate) fn is_worth_screening(&self) -> bool {
        let states = self.flows_for_a_plan();
        let is_ranked = self.has_single_unit() && states * self.problem.network.buses.len() <= RANKED_IN_FULL;
        self.prepared.needed_states.len().max(1) < states && !is_ranked && self.completing().is_none()
    }
}
