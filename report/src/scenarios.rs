//! A plan's figures in each scenario, or in the worst few of many.

use std::collections::HashMap;

use gridlang_compiler::diagnostic::counted;
use gridlang_compiler::problem::{Binary, Mode, NamedValue, Node, Problem, Requirement, Sense};
use gridlang_runtime::Study;
use gridlang_runtime::outcome::{Outcome, ScenarioPoint};
use gridlang_runtime::power_flow::{self, PowerFlow};
use itertools::Itertools;

use crate::plan::{beside, setting_unit, value_cell};
use crate::table::{Cell, Table, with_unit};

/// Every scenario's power flow is solved again for the ranking only up to so many, and so many buses in them all.
const MOST_SOLVED: usize = 400;
const MOST_SOLVED_BUSES: usize = 100_000;
/// Of the model's own values and decisions.
const MOST_COLUMNS: usize = 8;

type Column = (String, Vec<Cell>);

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scenarios {
    /// Empty for a result with fewer than two.
    pub table: Table,
    /// The position of the worst.
    pub worst: usize,
}

/// What is shown of a scenario's power flow.
#[derive(Clone, Copy)]
struct Extremes {
    losses: f64,
    lowest_voltage: f64,
    highest_loading: f64,
}

impl Extremes {
    fn of(flow: PowerFlow) -> Extremes {
        Extremes {
            losses: flow.losses,
            lowest_voltage: flow.buses.iter().map(|bus| bus.voltage).fold(f64::INFINITY, f64::min),
            highest_loading: flow.branches.iter().map(|branch| branch.loading).fold(0.0, f64::max),
        }
    }
}

/// How a scenario stands with the constraints.
#[derive(Clone, Default)]
struct ScenarioStanding<'a> {
    broken: Vec<&'a str>,
    broken_places: usize,
    tightest: Vec<&'a str>,
}

impl Scenarios {
    /// Up to `most` scenarios are all shown, in the model's order. Of more, the worst `few` are.
    pub fn of(study: &Study, outcome: &Outcome, most: usize, few: usize) -> Scenarios {
        let (problem, points) = (&study.problem, &outcome.point.scenarios);
        if points.len() < 2 || points.len() != problem.scenarios.len() {
            return Scenarios::default();
        }
        let solve = |scenario: usize| match problem.operation.mode {
            Mode::Topology => None,
            _ => power_flow::in_scenario(study, &outcome.point, scenario, true).ok().map(Extremes::of),
        };
        let is_affordable =
            points.len() <= MOST_SOLVED && points.len() * problem.network.buses.len() <= MOST_SOLVED_BUSES;
        let solved: Vec<Option<Extremes>> =
            if is_affordable { (0..points.len()).map(solve).collect() } else { Vec::new() };
        let standings = standings(problem, outcome);
        let (order, criterion) = worst_first(study, points, &standings, &solved);
        let shown =
            if points.len() <= most { (0..points.len()).collect() } else { order[..few.min(order.len())].to_vec() };

        let each = |cell: &dyn Fn(usize) -> Cell| shown.iter().map(|&scenario| cell(scenario)).collect_vec();
        let mut columns = vec![("scenario".into(), each(&|scenario| Cell::text(&points[scenario].name)))];
        if points.iter().any(|point| point.duration != 1.0) {
            columns.push(("duration (h)".into(), each(&|scenario| Cell::number(points[scenario].duration))));
        }
        let (own, left_out) = own_columns(study, points, &shown);
        columns.extend(own);
        let extremes = shown.iter().map(|&scenario| solved.get(scenario).copied().unwrap_or_else(|| solve(scenario)));
        for (heading, cells) in flow_columns(problem, &extremes.collect_vec()) {
            // The model may well have a `let` for the losses or the lowest voltage.
            let is_same = |pair: (&Cell, &Cell)| matches!(pair, (Cell::Number(a, _), Cell::Number(b, _)) if (a - b).abs() <= 1e-6 * a.abs());
            let is_new = columns.iter().all(|(_, known)| !known.iter().zip(&cells).all(is_same));
            columns.extend(is_new.then_some((heading, cells)));
        }
        if standings.iter().any(|standing| !standing.words().is_empty()) {
            columns.push(("constraints".into(), each(&|scenario| Cell::text(standings[scenario].words()))));
        }
        if columns.len() == 1 {
            return Scenarios { table: Table::default(), worst: order[0] };
        }
        let row = |row: usize| columns.iter().map(|(heading, cells)| (heading.clone(), cells[row].clone())).collect();
        let mut table = Table::of("Scenarios", 0..shown.len(), row);
        if shown.len() < points.len() {
            table.notes.push(format!(
                "These are {} of {}: {criterion}. `--json` has them all.",
                shown.len(),
                points.len()
            ));
        }
        table.notes.extend(
            (left_out > 0).then(|| format!("`--json` has {} that vary too.", counted(left_out, "further value"))),
        );
        Scenarios { table, worst: order[0] }
    }
}

impl ScenarioStanding<'_> {
    fn words(&self) -> String {
        let broken = self.broken.iter().map(|name| format!("breaks {name}"));
        broken.chain(self.tightest.iter().map(|name| format!("tightest for {name}"))).join(", ")
    }
}

fn standings<'a>(problem: &Problem, outcome: &'a Outcome) -> Vec<ScenarioStanding<'a>> {
    let positions: HashMap<&String, usize> = outcome.point.scenarios.iter().map(|point| &point.name).zip(0..).collect();
    let mut standings = vec![ScenarioStanding::default(); positions.len()];
    let position = |scenario: &Option<String>| positions.get(scenario.as_ref()?).copied();
    for (requirement, check) in problem.requirements.iter().zip(&outcome.constraints) {
        for scenario in check.broken.iter().filter_map(|margin| position(&margin.scenario)) {
            let standing = &mut standings[scenario];
            standing.broken_places += 1;
            standing.broken.extend((!standing.broken.contains(&check.name.as_str())).then_some(check.name.as_str()));
        }
        let tightest = check.tightest.as_ref().filter(|_| check.broken.is_empty() && can_bind(problem, requirement));
        if let Some(scenario) = tightest.and_then(|margin| position(&margin.scenario)) {
            standings[scenario].tightest.push(&check.name);
        }
    }
    standings
}

/// An equality is as tight everywhere, and the rules of a kind only say how its units work.
fn can_bind(problem: &Problem, requirement: &Requirement) -> bool {
    let is_equality = requirement
        .constraints
        .first()
        .is_some_and(|first| matches!(problem.graph[first.holds], Node::Binary(Binary::Equal, ..)));
    !is_equality && problem.devices.iter().all(|device| device.span != requirement.span)
}

/// The scenarios' positions, and in words what puts them in that order.
fn worst_first(
    study: &Study,
    points: &[ScenarioPoint],
    standings: &[ScenarioStanding],
    solved: &[Option<Extremes>],
) -> (Vec<usize>, String) {
    let problem = &study.problem;
    // Only the objective says which way is worse for a value of the model's own.
    let of_objective = problem.objectives.first().and_then(|objective| {
        let parts = problem.graph.cone(objective.node);
        let counts = |value: &&NamedValue| {
            problem.varies(value.node) && problem.graph.is_solved(value.node) && parts.contains(&value.node)
        };
        Some((&problem.values.iter().find(counts)?.name, objective.sense))
    });
    let (criterion, severities): (String, Vec<Option<f64>>) = match of_objective {
        Some((name, sense)) => {
            let each = points.iter().map(|point| Some(sense.sign() * point.values.get(name)?.as_f64()?));
            (format!("{} `{name}`", if sense == Sense::Minimize { "largest" } else { "smallest" }), each.collect())
        }
        None if solved.iter().any(Option::is_some) && problem.is_dc() => {
            ("highest loading".into(), solved.iter().map(|flow| Some(flow.as_ref()?.highest_loading)).collect())
        }
        None if solved.iter().any(Option::is_some) => {
            ("lowest voltage".into(), solved.iter().map(|flow| Some(-flow.as_ref()?.lowest_voltage)).collect())
        }
        None => {
            let factors =
                (0..).zip(&problem.scenarios).map(|(position, own)| problem.given_value(own.load_factor, position));
            ("largest load".into(), factors.collect())
        }
    };
    let pressure = |scenario: usize| (standings[scenario].broken_places, standings[scenario].tightest.len());
    let severity = |scenario: usize| severities[scenario].unwrap_or(f64::INFINITY);
    let order =
        (0..points.len()).sorted_by(|&a, &b| pressure(b).cmp(&pressure(a)).then(severity(b).total_cmp(&severity(a))));
    let rest = if severities.iter().all_equal() { "the first".into() } else { format!("those with the {criterion}") };
    let is_pressed = (0..points.len()).any(|scenario| pressure(scenario) != (0, 0));
    (order.collect(), if is_pressed { format!("those that break or bind a constraint, then {rest}") } else { rest })
}

/// The values, settings and `var`s that vary, and how many more there are.
fn own_columns(study: &Study, points: &[ScenarioPoint], shown: &[usize]) -> (Vec<Column>, usize) {
    let (problem, mut columns) = (&study.problem, Vec::new());
    let mut add = |heading: String, cell: &dyn Fn(&ScenarioPoint) -> Option<Cell>| {
        columns.push((heading, shown.iter().map(|&scenario| cell(&points[scenario]).unwrap_or(Cell::Empty)).collect()));
    };
    for named in problem.values.iter().filter(|named| points[0].values.contains_key(&named.name)) {
        add(with_unit(&named.name, &named.unit), &|point| point.values.get(&named.name).map(value_cell));
    }
    for (position, unit) in points[0].settings.iter().enumerate() {
        for name in unit.settings.keys() {
            let heading = with_unit(
                &format!("{}[{}] {name}", unit.device, unit.site()),
                &setting_unit(&problem.devices, unit, name),
            );
            let value = |point: &ScenarioPoint| point.settings.get(position)?.settings.get(name)?.as_f64();
            let largest = points.iter().filter_map(value).map(f64::abs).fold(0.0, f64::max);
            add(heading, &|point| Some(Cell::number(beside(value(point)?, largest))));
        }
    }
    for var in problem.vars.iter().filter(|var| var.scenario == Some(0) && var.at.is_some()) {
        if shown.iter().any(|&scenario| points[scenario].vars.contains_key(&var.name)) {
            let unlisted = Cell::number(var.domain().snap(0.0));
            add(with_unit(&var.name, &var.unit), &|point| {
                Some(point.vars.get(&var.name).map_or(unlisted.clone(), value_cell))
            });
        }
    }
    let left_out = columns.drain(MOST_COLUMNS.min(columns.len())..).count();
    (columns, left_out)
}

fn flow_columns(problem: &Problem, flows: &[Option<Extremes>]) -> Vec<Column> {
    let column = |heading: &str, cell: fn(&Extremes) -> Cell| {
        (heading.to_owned(), flows.iter().map(|flow| flow.as_ref().map_or(Cell::Empty, cell)).collect_vec())
    };
    let mut columns = Vec::new();
    if flows.iter().any(Option::is_some) && !problem.is_dc() {
        columns.push(column("losses (MW)", |flow| Cell::number(flow.losses)));
        columns.push(column("lowest voltage (pu)", |flow| {
            Cell::Number(flow.lowest_voltage, format!("{:.4}", flow.lowest_voltage))
        }));
    }
    if flows.iter().flatten().any(|flow| flow.highest_loading > 0.0) {
        columns.push(column("highest loading", |flow| Cell::share(flow.highest_loading)));
    }
    columns
}
