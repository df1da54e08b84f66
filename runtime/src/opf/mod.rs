//! The AC optimal power flow: one smooth program for one choice of sites.

mod branch;
mod check;
mod network;
mod region;
mod translate;

use gridlang_compiler::problem::Problem;
use gridlang_nlp::{Effort, Expr, Failure, Model, Stop, WarmStart};

pub(crate) use check::with_flow;
use network::Circuit;
pub(crate) use region::{Region, UnitRegion};
use translate::{Rough, Translator};

use crate::outcome::Dispatch;
use crate::plan::Plan;
use crate::study::Obstacle;

/// A `require` is aimed at with this share to spare, so that it still holds in the power flow that checks the result.
const MARGIN: f64 = 2e-7;

/// What an optimal power flow decides besides the model's own decisions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OperatingPoint {
    pub generators: Vec<Dispatch>,
    /// Each bus's voltage and angle, or nothing. The power flow that checks the dispatch starts there.
    pub voltages: Vec<[f64; 2]>,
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
    pub point: OperatingPoint,
    pub warm: WarmStart,
}

pub(crate) fn solve(problem: &Problem, task: Task, stop: &Stop) -> Result<Optimum, Failure> {
    let attempt = |margin: f64| {
        let model = Model::new(task.warm);
        let rough = |_| Failure { reason: "an expression is not smooth with these sites", violation: f64::INFINITY };
        let (translator, objective) = pose(&model, problem, task, margin).map_err(rough)?;
        let solution = model.minimize(objective, task.effort, stop)?;
        let (plan, point) = translator.circuit.result(&solution);
        Ok(Optimum { plan, point, warm: solution.warm })
    };
    attempt(MARGIN).or_else(|failure: Failure| {
        // The margin may be all that shuts out a solution, as where two limits meet.
        let is_close = task.effort == Effort::Thorough && !problem.requirements.is_empty() && failure.violation < 1e-4;
        if is_close { attempt(0.0) } else { Err(failure) }
    })
}

/// Whether the model has a smooth form in a region, for each of its objectives.
pub(crate) fn fits(problem: &Problem, region: &Region) -> Result<(), Obstacle> {
    let network = &problem.network;
    let has_generator = |bus| network.generators.iter().any(|generator| generator.bus == bus);
    if let Some(bus) = network.bus_ids().find(|&bus| network[bus].slack && !has_generator(bus)) {
        let reason = format!("slack bus {} has no generator to dispatch", network[bus].number);
        return Err(Obstacle { span: problem.operation.span, reason });
    }
    let caps: Vec<_> = (0..problem.objectives.len()).map(|objective| (objective, 0.0)).collect();
    let task = Task { region, objective: None, caps: &caps, requirements: true, warm: None, effort: Effort::Quick };
    pose(&Model::new(None), problem, task, MARGIN).map(drop).map_err(|rough| rough.obstacle(&problem.graph))
}

fn pose<'m>(
    model: &'m Model<'m>,
    problem: &'m Problem,
    task: Task<'m>,
    margin: f64,
) -> Result<(Translator<'m>, Expr<'m>), Rough> {
    let mut translator = Translator::new(model, &problem.graph, Circuit::new(model, problem, task.region));
    let load_factor = translator.exact(problem.operation.load_factor)?;
    translator.circuit.constrain(load_factor);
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
