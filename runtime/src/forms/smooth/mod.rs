//! The smooth form of a problem: one nonlinear program for one choice of sites, over all scenarios.

mod region;
mod translate;
mod variables;

use gridlang_compiler::problem::{Mode, Problem, Unrolled};
use gridlang_nlp::{Effort, Expr, Failure, Model, Solution, Stop, WarmStart};
pub(crate) use region::{Region, Splits, UnitRegion};
use translate::{Rough, SmoothTranslator};

use crate::equations::{PowerMargins, Stances};
use crate::obstacle::Obstacle;
use crate::plan::Plan;

/// A `require` is aimed at with this share to spare, so that it still holds in the power flow that checks the result.
const MARGIN: f64 = 2e-7;

/// A problem as it was written, and for each scenario.
#[derive(Clone, Copy)]
pub(crate) struct Smooth<'a> {
    pub problem: &'a Problem,
    pub unrolled: &'a Unrolled,
}

/// What one solve is to do. Objectives are positions in the problem's, each turned into one to minimise.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub region: &'a Region,
    /// With none, any point within the limits will do.
    pub objective: Option<usize>,
    /// The most that other objectives may be.
    pub caps: &'a [(usize, f64)],
    /// Whether the model's `require`s count.
    pub requirements: bool,
    pub warm: Option<&'a WarmStart>,
    pub effort: Effort,
}

pub(crate) struct Optimum {
    pub plan: Plan,
    pub warm: WarmStart,
    /// The controls that stand at the end of their regime, each with the regime beyond.
    pub next_regimes: Stances,
}

/// The optimum with no units, and what further power would do to it.
pub(crate) struct Marginal {
    pub plan: Plan,
    pub objective: f64,
    /// Whether it meets the model's `require`s.
    pub is_feasible: bool,
    /// One for each scenario.
    pub margins: Vec<PowerMargins>,
}

impl<'a> Smooth<'a> {
    pub fn marginal(self, task: Task, stop: &Stop) -> Option<Marginal> {
        let (model, region) = (Model::new(task.warm), Region { is_probed: true, ..task.region.clone() });
        let (translator, objective) = self.pose(&model, Task { region: &region, ..task }, MARGIN).ok()?;
        let solution = model.minimize(objective, task.effort, stop).ok()?;
        Some(Marginal {
            plan: self.plan(&translator, &solution),
            objective: solution.value(objective),
            is_feasible: task.requirements,
            margins: translator.circuits.iter().map(|circuit| circuit.margins(&solution)).collect::<Option<_>>()?,
        })
    }

    fn plan(self, translator: &SmoothTranslator, solution: &Solution) -> Plan {
        let points = translator.circuits.iter().map(|circuit| circuit.operating_point(solution));
        let operating_points = (self.problem.operation.mode == Mode::Optimal).then(|| points.collect());
        Plan { operating_points, ..translator.variables.plan(solution) }
    }

    pub fn solve(self, task: Task, stop: &Stop) -> Result<Optimum, Failure> {
        let attempt = |margin: f64| -> Result<Optimum, Failure> {
            let model = Model::new(task.warm);
            let rough =
                |_: Rough| Failure { reason: "an expression is not smooth with these sites", violation: f64::INFINITY };
            let (translator, objective) = self.pose(&model, task, margin).map_err(rough)?;
            let (solution, circuits) = (model.minimize(objective, task.effort, stop)?, &translator.circuits);
            let next_regimes = circuits.iter().flat_map(|circuit| circuit.next_regimes(&solution)).collect();
            Ok(Optimum { plan: self.plan(&translator, &solution), warm: solution.warm, next_regimes })
        };
        attempt(MARGIN).or_else(|failure: Failure| {
            // The margin may be all that shuts out a solution, as where two limits meet.
            let is_close =
                task.effort == Effort::Thorough && !self.problem.requirements.is_empty() && failure.violation < 1e-4;
            if is_close { attempt(0.0) } else { Err(failure) }
        })
    }

    /// Whether the model has a smooth form in a region, for each of its objectives.
    pub fn fits(self, region: &Region) -> Result<(), Obstacle> {
        let (problem, network) = (self.problem, &self.problem.network);
        let is_unfed = |&bus: &gridlang_network::BusId| {
            network[bus].slack && network.generators.iter().all(|generator| generator.bus != bus)
        };
        if let Some(bus) = network.bus_ids().find(is_unfed).filter(|_| problem.operation.mode == Mode::Optimal) {
            let reason = format!("slack bus {} has no generator to dispatch", network[bus].number);
            return Err(Obstacle { span: problem.operation.span, reason });
        }
        let caps: Vec<_> = (0..problem.objectives.len()).map(|objective| (objective, 0.0)).collect();
        let task = Task { region, objective: None, caps: &caps, requirements: true, warm: None, effort: Effort::Quick };
        self.pose(&Model::new(None), task, MARGIN)
            .map(drop)
            .map_err(|rough| rough.obstacle(&self.unrolled.problem.graph))
    }

    fn pose<'m>(
        self,
        model: &'m Model<'m>,
        task: Task<'m>,
        margin: f64,
    ) -> Result<(SmoothTranslator<'m>, Expr<'m>), Rough>
    where
        'a: 'm,
    {
        let (mut translator, problem) = (SmoothTranslator::new(model, self, task.region)?, &self.unrolled.problem);
        for constraint in problem.constraints().filter(|_| task.requirements) {
            translator.require(constraint.holds, true, margin)?;
        }
        let signed = |index: usize| (problem.objectives[index].sense.sign(), problem.objectives[index].node);
        for &(index, cap) in task.caps {
            let (sign, node) = signed(index);
            translator.bound(sign, node, cap, cap)?;
        }
        let objective = match task.objective.map(signed) {
            Some((sign, node)) => translator.pushed_down(sign, node)?,
            None => model.constant(0.0),
        };
        Ok((translator, objective))
    }
}
