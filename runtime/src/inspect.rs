//! The final check of a plan. It shares no state with any search: fresh workspaces, and every node in turn.

use gridlang_compiler::problem::{
    Binary, DeviceKind, DutyOf, Fold, Graph, Input, Node, NodeId, Problem, Requirement, Setting, Site, SourceModel,
};
use gridlang_compiler::units::{quantity, rounded};
use gridlang_flow::{Case, Diverged, Workspace};
use serde_json::{Map, Value};

use crate::evaluate::{Decisions, Solved};
use crate::limits::broken_limits;
use crate::observe::{Observer, explain};
use crate::opf;
use crate::outcome::{FORMAT, Margin, ObjectiveValue, Outcome, Placement, Point, RequirementCheck, Status};
use crate::plan::Plan;
use crate::power_flow::no_solution;
use crate::study::Study;
use crate::tolerance::Resolution;

/// What a plan comes to. Its status is `Feasible` or `NotFound`, and the facts of the run are left blank.
pub(crate) fn inspect(study: &Study, plan: &Plan) -> Outcome {
    let problem = &study.problem;
    if let Some(point) = &plan.operating_point {
        return opf::with_flow(study, plan, point, |solved| {
            let broken = solved.iter().flat_map(|solved| broken_limits(&problem.network, &solved.solution));
            let broken: Vec<String> = broken.map(|(_, sentence)| sentence).collect();
            let mut outcome = inspect_flow(problem, plan, solved);
            outcome.status = if broken.is_empty() { outcome.status } else { Status::NotFound };
            outcome.faults.extend(broken);
            (outcome.point.dispatch, outcome.point.voltages) = (point.generators.clone(), point.voltages.clone());
            outcome
        });
    }
    let Some(grid) = study.grid().filter(|_| study.is_electrical()) else {
        return inspect_with(problem, plan, &|_| f64::NAN);
    };
    let (mut case, mut workspace) = (Case::default(), Workspace::new(grid));
    study.case_builder().fill(plan, &mut case);
    inspect_flow(problem, plan, workspace.solve(&case).map(|solution| Solved { case: &case, solution }))
}

fn inspect_flow(problem: &Problem, plan: &Plan, solved: Result<Solved, Diverged>) -> Outcome {
    match solved {
        Ok(solved) => inspect_with(problem, plan, &|input| solved.read(problem, input)),
        Err(diverged) => {
            let outcome = inspect_with(problem, plan, &|_| f64::NAN);
            let faults = vec![no_solution(&problem.network, &diverged)];
            Outcome { status: Status::NotFound, faults, constraints: Vec::new(), notes: Vec::new(), ..outcome }
        }
    }
}

/// Like [`inspect`], with the electrical inputs given.
pub(crate) fn inspect_with(problem: &Problem, plan: &Plan, electrical: &dyn Fn(Input) -> f64) -> Outcome {
    let mut decisions = Decisions::new(problem);
    decisions.load(problem, plan);
    let has_pmus = problem.devices.iter().any(|device| device.kind == DeviceKind::Pmu);
    let mut observer = has_pmus.then(|| Observer::new(problem));
    observer.iter_mut().for_each(|observer| observer.observe(problem, plan));
    let read = |input: Input| match &observer {
        Some(observer) if input.is_observation() => observer.read(input),
        _ if input.is_decision() => decisions.read(plan, input),
        _ => electrical(input),
    };
    let mut values: Vec<f64> = Vec::with_capacity(problem.graph.ids().len());
    for id in problem.graph.ids() {
        values.push(problem.graph[id].evaluate(|operand| values[operand.index()], read));
    }
    for (objective, resolution) in problem.objectives.iter().zip(Resolution::of_objectives(problem)) {
        values[objective.node.index()] = resolution.without_noise(values[objective.node.index()]);
    }

    let mut outcome = Outcome {
        point: point(problem, plan, &values, electrical),
        constraints: problem.requirements.iter().map(|requirement| check(problem, requirement, &values)).collect(),
        faults: structural_faults(problem, plan, &decisions),
        observability: has_pmus.then(|| explain(problem, plan)),
        ..blank(problem)
    };
    for (shown, objective) in outcome.objectives.iter_mut().zip(&problem.objectives) {
        shown.value = finite(values[objective.node.index()]);
        outcome.faults.extend(
            shown.value.is_none().then(|| format!("The objective `{}` is undefined for this plan.", objective.name)),
        );
    }
    for value in problem.values.iter().filter(|value| !values[value.node.index()].is_finite()) {
        outcome
            .notes
            .extend(outcome.faults.is_empty().then(|| format!("`{}` has no finite value for this plan.", value.name)));
    }
    let is_placed = |device: usize| plan.units.iter().any(|unit| unit.slot.device as usize == device);
    if problem
        .devices
        .iter()
        .enumerate()
        .any(|(index, device)| device.model == SourceModel::Injection && is_placed(index))
    {
        let note =
            "`model = injection` carries a device's power past the line's resistance, which overstates its savings.";
        outcome.notes.push(note.into());
    }
    if outcome.faults.is_empty() && outcome.constraints.iter().all(|constraint| constraint.broken.is_empty()) {
        outcome.status = Status::Feasible;
    }
    outcome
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

/// A whole number is written without a point, and an undefined one as null.
pub(crate) fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { Value::from(value as i64) } else { Value::from(value) }
}

fn point(problem: &Problem, plan: &Plan, values: &[f64], electrical: &dyn Fn(Input) -> f64) -> Point {
    let named = problem.values.iter().map(|named| match values[named.node.index()] {
        value if named.is_truth && !value.is_nan() => (named.name.clone(), Value::from(value != 0.0)),
        value => (named.name.clone(), number(value)),
    });
    let moved =
        problem.vars.iter().zip(&plan.vars).filter(|&(var, &value)| var.at.is_some() && value != var.range.snap(0.0));
    let mut placements = Vec::new();
    for (nth, unit) in plan.units.chunk_by(|a, b| a.slot == b.slot).flat_map(|group| (0..).zip(group)) {
        let (device, network) = (&problem.devices[unit.slot.device as usize], &problem.network);
        let settings: Map<_, _> = device
            .settings
            .iter()
            .zip(unit.settings)
            .map(|(entry, value)| (entry.name.into(), number(value)))
            .collect();
        let first = plan.channels.partition_point(|channel| (channel.slot, channel.unit) < (unit.slot, nth));
        let own = plan.channels[first..].iter().take_while(|channel| (channel.slot, channel.unit) == (unit.slot, nth));
        let mut placement = Placement {
            device: device.name.clone(),
            kind: gridlang_compiler::builtins::devices::of(device.kind).name.into(),
            settings,
            sees: device.channels.map(|_| own.map(|channel| network[channel.sees].number).collect()),
            duty: device.position_of(Setting::Size).map(|size| unit.settings[size].abs()),
            cost: device.unit_costs.get(unit.slot.site as usize).and_then(|cost| finite(values[cost.index()])),
            ..Placement::default()
        };
        match problem.site(unit.slot) {
            Site::Bus(bus) => placement.bus = Some(network[bus].number),
            Site::Branch(branch) => {
                let branch = &network[branch];
                placement.branch = Some(vec![network[branch.from].number, network[branch.to].number, branch.circuit]);
                placement.duty = finite(electrical(Input::Duty(unit.slot, DutyOf::Unit)));
            }
        }
        placements.push(placement);
    }
    Point {
        values: named.collect(),
        placements,
        vars: moved.map(|(var, &value)| (var.name.clone(), number(value))).collect(),
        ..Point::default()
    }
}

fn check(problem: &Problem, requirement: &Requirement, values: &[f64]) -> RequirementCheck {
    let describe = |index: usize, margin: Option<f64>| {
        let at: Vec<String> =
            requirement.constraints[index].at.iter().map(|&element| problem.element_label(element)).collect();
        Margin { at: at.join(", "), margin }
    };
    let (mut broken, mut tightest) = (Vec::new(), None);
    for (index, constraint) in requirement.constraints.iter().enumerate() {
        let room = margin(&problem.graph, values, constraint.holds, 0).and_then(finite);
        if values[constraint.holds.index()] != 1.0 {
            broken.push(describe(index, room));
        } else if let Some(room) = room.filter(|&room| tightest.is_none_or(|(_, least)| room < least)) {
            tightest = Some((index, room));
        }
    }
    RequirementCheck {
        name: requirement.name.clone(),
        unit: requirement.unit.clone(),
        checked: requirement.constraints.len(),
        broken,
        tightest: tightest.map(|(index, room)| describe(index, Some(room.max(0.0)))),
    }
}

/// The room left in a comparison, or in the tightest of a chain.
fn margin(graph: &Graph, values: &[f64], id: NodeId, depth: u32) -> Option<f64> {
    let value = |id: &NodeId| values[id.index()];
    match &graph[id] {
        _ if depth > 8 || graph.as_installed(id).is_some() => None,
        Node::Binary(Binary::Less | Binary::AtMost, low, high) => Some(value(high) - value(low)),
        Node::Binary(Binary::Equal, a, b) => Some(-(value(a) - value(b)).abs()),
        Node::Fold(Fold::All, terms) => {
            let margins = terms.iter().map(|&term| margin(graph, values, term, depth + 1));
            margins.collect::<Option<Vec<_>>>()?.into_iter().reduce(f64::min)
        }
        Node::If(condition, then, otherwise) => {
            margin(graph, values, if value(condition) == 1.0 { *then } else { *otherwise }, depth + 1)
        }
        _ => None,
    }
}

/// What the plan breaks of the declarations of devices and `var`s.
fn structural_faults(problem: &Problem, plan: &Plan, decisions: &Decisions) -> Vec<String> {
    let words = |range: gridlang_compiler::problem::Range, unit: &str| match range
        .step
        .filter(|&step| step != 1.0 || !unit.is_empty())
    {
        _ if range.is_fixed() => quantity(range.max, unit),
        Some(step) => format!("{}..{} step {}", rounded(range.min, 6), quantity(range.max, unit), quantity(step, unit)),
        None => format!("{}..{}", rounded(range.min, 6), quantity(range.max, unit)),
    };
    let mut faults = Vec::new();
    for (index, device) in (0..).zip(&problem.devices) {
        let count = decisions.read(plan, Input::Count(index));
        if !device.allowed_count().holds(count) {
            faults.push(format!(
                "`{}` has {count} units, and its `count` is {}.",
                device.name,
                words(device.count, "")
            ));
        }
    }
    let mut taken = vec![false; crate::evaluate::place_count(problem)];
    for unit in &plan.units {
        let (device, site) =
            (&problem.devices[unit.slot.device as usize], || problem.site_label(problem.site(unit.slot)));
        if crate::evaluate::place(problem, unit.slot).is_some_and(|place| std::mem::replace(&mut taken[place], true)) {
            faults.push(format!("`{}` stands at {}, which another unit has taken.", device.name, site()));
        }
        for (entry, value) in
            device.settings.iter().zip(unit.settings).filter(|(entry, value)| !entry.range.holds(*value))
        {
            let (value, range) = (quantity(value, entry.unit), words(entry.range, entry.unit));
            faults.push(format!("`{}` at {} has a {} of {value}, outside {range}.", device.name, site(), entry.name));
        }
    }
    for own in plan.channels.chunk_by(|a, b| (a.slot, a.unit) == (b.slot, b.unit)) {
        let (device, Site::Bus(bus)) = (&problem.devices[own[0].slot.device as usize], problem.site(own[0].slot))
        else {
            continue;
        };
        let are_near = own.iter().all(|channel| problem.neighbours[bus.index()].contains(&channel.sees));
        if !are_near || own.len() >= device.channels.unwrap_or(0) as usize || own.windows(2).any(|two| two[0] == two[1])
        {
            let number = problem.network[bus].number;
            faults.push(format!(
                "`{}` at bus {number} sees more than its channels and its neighbours allow.",
                device.name
            ));
        }
    }
    for (var, &value) in problem.vars.iter().zip(&plan.vars).filter(|(var, value)| !var.range.holds(**value)) {
        faults.push(format!(
            "`{}` is {}, outside {}.",
            var.name,
            quantity(value, &var.unit),
            words(var.range, &var.unit)
        ));
    }
    faults
}
