//! What a plan does to the network: a table of before and after, and the network's own limits that it passes.

use std::time::Duration;

use gridlang_compiler::diagnostic::counted;
use gridlang_compiler::problem::{Change, Mode, Problem};
use gridlang_compiler::units::rounded;
use gridlang_network::{BranchId, Field, GeneratorField};
use gridlang_runtime::Study;
use gridlang_runtime::outcome::Outcome;
use gridlang_runtime::power_flow::{Breach, Extreme, Operated, PowerFlow, Survey};
use itertools::Itertools;

use crate::table::{Cell, Table, with_unit};

/// How many limits are named.
const MOST_NAMED: usize = 5;
/// A limit that is passed without the plan too is laid to the plan if that passes it by this much more, in pu.
const WORSE: f64 = 0.01;
/// A dispatch without the plan may take as long as the plan did, and at least this long.
const LEAST_TIME: Duration = Duration::from_secs(5);

#[derive(Default)]
#[non_exhaustive]
pub struct Impact<'a> {
    /// Empty for a result with no plan, or with no state to set beside the plan's.
    pub table: Table,
    /// A sentence for each of the worst limits that the plan breaks.
    pub broken: Vec<String>,
    /// Sentences that go under those.
    pub remarks: Vec<String>,
    without_plan: Option<Operated<'a>>,
}

impl<'a> Impact<'a> {
    pub fn of(study: &'a Study, outcome: &Outcome) -> Impact<'a> {
        let (problem, mut impact) = (&study.problem, Impact::default());
        let is_shown =
            problem.operation.mode != Mode::Topology && (outcome.status.has_plan() || outcome.solver == "verify");
        let planned = is_shown.then(|| Operated::with_plan(study, &outcome.point).ok()).flatten();
        let Some(after) = planned.map(|it| it.survey()).filter(|after| after.failure.is_none()) else { return impact };
        let mut before = None;
        if has_before(study) {
            let limit = LEAST_TIME.max(Duration::try_from_secs_f64(outcome.seconds).unwrap_or_default());
            let without_plan = Operated::before_plan(study, Some(limit));
            before = without_plan.as_ref().ok().map(Operated::survey);
            let failure = match &before {
                Some(before) => {
                    before.failure.as_ref().map(|why| format!("Without the plan there is no power flow. {why}"))
                }
                None => without_plan.as_ref().err().cloned(),
            };
            impact.without_plan = without_plan.ok();
            impact.table =
                impact.before_and_after(problem, outcome, before.as_ref().filter(|_| failure.is_none()), &after);
            impact.table.notes.extend(failure.or_else(|| meaning_of_before(problem).map(String::from)));
        }
        // There the limits are constraints, and the final check names them.
        if problem.operation.mode != Mode::Optimal {
            impact.name_limits(problem, before.as_ref(), &after);
        }
        impact
    }

    /// A scenario's state without the plan.
    pub fn before(&self, scenario: usize) -> Option<PowerFlow> {
        self.without_plan.as_ref()?.flow(scenario).ok()
    }

    fn before_and_after(&self, problem: &Problem, outcome: &Outcome, before: Option<&Survey>, after: &Survey) -> Table {
        let mut rows: Vec<Figure> = Vec::new();
        let values =
            self.without_plan.as_ref().filter(|_| before.is_some()).map(Operated::solved_values).unwrap_or_default();
        for named in &problem.values {
            let pair = [&values, &outcome.point.values].map(|values| values.get(&named.name)?.as_f64());
            if pair.iter().all(Option::is_some) {
                rows.push(Figure::amount(with_unit(&named.name, &named.unit), pair));
            }
        }
        let both = |read: fn(&Survey) -> Option<Extreme>| [before.and_then(read), read(after)];
        let losses = both(|survey| survey.losses).map(|extreme| Some(extreme?.value));
        // The model may well have a name of its own for them.
        if !rows.iter().any(|row| row.values[1].zip(losses[1]).is_some_and(|(a, b)| (a - b).abs() <= 1e-6 * b.abs())) {
            let name = if problem.scenarios.len() > 1 { "highest losses (MW)" } else { "losses (MW)" };
            rows.push(Figure::amount(name.into(), losses));
        }
        let within = |place: String, extreme: Extreme| match &problem.scenarios[..] {
            [_] => place,
            scenarios => format!("{place} in {}", scenarios[extreme.scenario].name),
        };
        let bus = |it: Extreme| within(format!("bus {}", problem.network.buses[it.element].number), it);
        let branch = |it: Extreme| within(problem.network.branch_label(BranchId(it.element as u32)), it);
        let own_rows = rows.len();
        rows.push(Figure::level("lowest voltage (pu)", both(|survey| survey.lowest_voltage), (1.0, 4), &bus));
        rows.push(Figure::level("highest voltage (pu)", both(|survey| survey.highest_voltage), (1.0, 4), &bus));
        rows.push(Figure::level("highest loading (%)", both(|survey| survey.highest_loading), (100.0, 1), &branch));
        let levels = rows.split_off(own_rows);
        rows.retain(|row| levels.iter().all(|level| level.values != row.values));
        Table::of(
            "Before and after",
            rows.into_iter().chain(levels).filter(|row| row.values[1].is_some()),
            Figure::cells,
        )
    }

    fn name_limits(&mut self, problem: &Problem, before: Option<&Survey>, after: &Survey) {
        let earlier = |limit| before.and_then(|before| before.breaches.get(limit)).map(|breach| breach.excess);
        let (own, old): (Vec<_>, Vec<_>) = (after.breaches.iter())
            .partition(|(limit, breach)| earlier(limit).is_none_or(|excess| breach.excess > excess + WORSE));
        let placed = |breach: &Breach| match &problem.scenarios[..] {
            [_] => breach.sentence.clone(),
            scenarios => format!("In `{}`: {}", scenarios[breach.scenario].name, breach.sentence),
        };
        for (limit, breach) in own.iter().sorted_by(|a, b| b.1.excess.total_cmp(&a.1.excess)).take(MOST_NAMED) {
            let ending = if earlier(limit).is_some() { " The plan makes that worse." } else { "" };
            self.broken.push(placed(breach) + ending);
        }
        let mut rest = Vec::new();
        if own.len() > MOST_NAMED {
            rest.push(format!("{} passed.", are(own.len() - MOST_NAMED, "further limit")));
        }
        if !old.is_empty() {
            rest.push(format!("{} passed with or without the plan.", are(old.len(), "limit")));
        }
        if !rest.is_empty() {
            self.remarks.push(format!("{} `grid flow` lists them all.", rest.join(" ")));
        }
        if let Some((limit, _)) = own.iter().max_by(|a, b| a.1.excess.total_cmp(&b.1.excess)) {
            let requirement = requirement_for(**limit);
            self.remarks.push(format!(
                "A plan keeps such a limit only where the model asks for it, as in `require {requirement}`."
            ));
        }
    }
}

fn are(count: usize, noun: &str) -> String {
    format!("{} {}", counted(count, noun), if count == 1 { "is" } else { "are" })
}

/// Where it is more than the network without the units.
fn meaning_of_before(problem: &Problem) -> Option<&'static str> {
    let switches = |change: &Change| change.field.switched_branch().is_some();
    let reconfigures = problem.operation.changes.iter().any(switches) && problem.unit_changes().any(switches);
    let has_vars = !problem.state_nodes().all(|node| problem.graph.is_given(node));
    (reconfigures || has_vars).then_some("Before, whatever a decision changes is as the network gives it.")
}

/// The constraint that keeps limits like this one.
fn requirement_for(limit: Field) -> &'static str {
    match limit {
        Field::Bus(..) => "b.v_min <= b.voltage <= b.v_max for b in buses",
        Field::Generator(_, GeneratorField::PMin | GeneratorField::PMax) => {
            "g.p_min <= g.p <= g.p_max for g in generators"
        }
        Field::Generator(..) => "g.q_min <= g.q <= g.q_max for g in generators",
        _ => "l.loading <= 100 % for l in branches",
    }
}

/// A trade-off has no one best dispatch to start from.
fn has_before(study: &Study) -> bool {
    let problem = &study.problem;
    let decides = problem.effects().next().is_some() || !problem.state_nodes().all(|node| problem.graph.is_given(node));
    decides && Operated::can_lack_plan(problem) && (problem.operation.mode != Mode::Optimal || problem.pareto.is_none())
}

/// A row of the table. Each pair is before and after.
struct Figure {
    name: String,
    values: [Option<f64>; 2],
    /// The decimal places of a level, whose change is a difference. That of an amount is a share.
    places: Option<usize>,
    at: String,
}

impl Figure {
    fn amount(name: String, values: [Option<f64>; 2]) -> Figure {
        Figure { name, values, places: None, at: String::new() }
    }

    fn level(
        name: &str,
        extremes: [Option<Extreme>; 2],
        (scale, places): (f64, usize),
        place: &dyn Fn(Extreme) -> String,
    ) -> Figure {
        let at = extremes.into_iter().flatten().map(place).dedup().join(", then ");
        Figure { name: name.into(), values: extremes.map(|it| Some(scale * it?.value)), places: Some(places), at }
    }

    fn cells(self) -> Vec<(String, Cell)> {
        let shown = |value: Option<f64>| match value.zip(self.places) {
            Some((value, places)) => Cell::Number(value, format!("{value:.places$}")),
            None => Cell::number(value),
        };
        let change = match (self.values, self.places) {
            ([Some(before), Some(after)], Some(places)) => {
                // It is the difference of the figures as they are shown.
                let scale = 10_f64.powi(places as i32);
                let change = ((after * scale).round() - (before * scale).round()) / scale;
                signed(change, format!("{:.places$}", change.abs()))
            }
            ([Some(before), Some(after)], None) if before.abs() > 1e-9 * after.abs() => {
                let percent = (1e6 * (after - before) / before.abs()).round() / 1e4;
                signed(percent, format!("{} %", rounded(percent.abs(), 3)))
            }
            _ => Cell::Empty,
        };
        vec![
            (String::new(), Cell::Text(self.name)),
            ("before".into(), shown(self.values[0])),
            ("after".into(), shown(self.values[1])),
            ("change".into(), change),
            ("at".into(), Cell::Text(self.at)),
        ]
    }
}

fn signed(value: f64, size: String) -> Cell {
    let is_zero = !size.contains(|digit| ('1'..='9').contains(&digit));
    let sign = if value < 0.0 { "-" } else { "+" };
    Cell::Number(value, if is_zero { "0".into() } else { format!("{sign}{size}") })
}
