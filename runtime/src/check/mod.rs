//! The final check of a plan. It shares no state with any search: fresh workspaces, and every node in turn.

mod declarations;
mod hidden;
mod margins;
mod point;

use gridlang_compiler::problem::{Mode, Problem, SourceModel};
pub(crate) use hidden::hidden_rules;
use margins::Margins;
pub(crate) use point::number;
use serde_json::{Map, Value};

use crate::evaluate::{Pass, Scorer, broken_limits, each_state, no_solution};
use crate::observe::explain;
use crate::outcome::{FORMAT, ObjectiveValue, Outcome, Status};
use crate::plan::Plan;
use crate::study::Study;

/// How many scenarios with no power flow are named.
const NAMED: usize = 5;

/// Runs the whole model on a plan.
fn run<'s>(study: &'s Study, plan: &Plan, look: &mut dyn FnMut(&Pass)) -> Scorer<'s> {
    let (mut scorer, mut look) = (Scorer::new(&study.problem, study.checking()), Some(look));
    scorer.begin(plan);
    each_state(&study.problem, &study.prepared, plan, &study.prepared.all_states, &mut |scenario, state| {
        scorer.enter(plan, scenario, state, &mut look);
    });
    scorer.finish(plan, &mut look);
    scorer
}

/// What a plan comes to. Its status is `Feasible` or `NotFound`, and the facts of the run are left blank.
pub(crate) fn inspect(study: &Study, plan: &Plan) -> Outcome {
    let problem = &study.problem;
    let (mut outcome, mut margins, mut unsolved, mut passed_limits) =
        (blank(problem), Margins::new(problem), Vec::new(), Vec::new());
    let scorer = run(study, plan, &mut |pass| {
        margins.read(pass);
        let placed = |sentence: String| match pass.scenario.filter(|_| problem.scenarios.len() > 1) {
            Some(scenario) => format!("In `{}`: {sentence}", problem.scenarios[scenario as usize].name),
            None => sentence,
        };
        match pass.state {
            Some(Err(diverged)) => unsolved.push(placed(no_solution(&problem.network, diverged))),
            Some(Ok(solved)) if plan.operating_points.is_some() => {
                passed_limits.extend(
                    broken_limits(&problem.network, &solved.solution).into_iter().map(|(_, sentence)| placed(sentence)),
                );
            }
            _ => {}
        }
    });
    let reader = point::PointReader::new(study, scorer.run());
    outcome.point = reader.point(plan);
    outcome.observability = problem.devices.iter().any(|device| device.observes).then(|| explain(problem, plan));
    outcome.faults = declarations::faults(problem, plan, &scorer.decisions);
    for (shown, objective) in outcome.objectives.iter_mut().zip(&problem.objectives) {
        shown.value = reader.finite(objective.node, 0);
        outcome.faults.extend(
            shown.value.is_none().then(|| format!("The objective `{}` is undefined for this plan.", objective.name)),
        );
    }
    if !unsolved.is_empty() {
        let others = unsolved.drain(NAMED.min(unsolved.len())..).count();
        unsolved.extend((others > 0).then(|| format!("{others} more of the scenarios have no power flow solution.")));
        return Outcome { faults: unsolved, ..outcome };
    }
    for value in problem.values.iter().filter(|_| outcome.faults.is_empty()) {
        if (0..problem.scenarios.len() as u32).any(|scenario| reader.finite(value.node, scenario).is_none()) {
            outcome.notes.push(format!("`{}` has no finite value for this plan.", value.name));
        }
    }
    outcome.notes.extend(notes_on_devices(problem, plan));
    outcome.faults.extend(passed_limits);
    outcome.constraints = margins.finish();
    if outcome.faults.is_empty() && outcome.constraints.iter().all(|constraint| constraint.broken.is_empty()) {
        outcome.status = Status::Feasible;
    }
    outcome
}

fn notes_on_devices(problem: &Problem, plan: &Plan) -> Vec<String> {
    let mut notes = Vec::new();
    if plan.units.iter().any(|unit| problem.devices[unit.slot.device as usize].model == SourceModel::Injection) {
        notes.push(
            "`model = injection` carries a device's power past the line's resistance, which overstates its savings."
                .into(),
        );
    }
    notes.extend(hidden::one_unit_at_a_site(problem));
    notes
}

/// The `values` with no unit installed, where that leaves nothing to decide and has a power flow.
pub(crate) fn without_units(study: &Study) -> Option<Map<String, Value>> {
    let problem = &study.problem;
    if problem.devices.is_empty()
        || problem.operation.mode == Mode::Optimal
        || problem.vars.iter().any(|var| !var.range.is_fixed())
    {
        return None;
    }
    let mut is_solved = true;
    let scorer = run(study, &Plan::empty(problem), &mut |pass| is_solved &= !matches!(pass.state, Some(Err(_))));
    is_solved.then(|| point::PointReader::new(study, scorer.run()).values(None))
}

/// A result with no plan.
pub(crate) fn blank(problem: &Problem) -> Outcome {
    let objectives = problem.objectives.iter().map(|objective| ObjectiveValue {
        name: objective.name.clone(),
        unit: objective.unit.clone(),
        maximize: objective.sense.sign() < 0.0,
        ..ObjectiveValue::default()
    });
    Outcome { format: FORMAT, objectives: objectives.collect(), ..Outcome::default() }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value + 0.0)
}
