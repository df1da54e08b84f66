//! A result as an engineer reads it: the verdict, the plan, the values, and what was checked.

use gridlang_compiler::diagnostic::{counted, join_words, listed};
use gridlang_compiler::problem::Problem;
use gridlang_compiler::units::{quantity, rounded};
use gridlang_report::{Impact, Scenarios};
use gridlang_runtime::Study;
use gridlang_runtime::outcome::{Dispatch, Explanation, Margin, Outcome, RequirementCheck, Status, Stop};

use super::no_plan::obstacle;
use super::plan_text::{self, shown};
use crate::terminal::{aligned_table, bad, duration, fair, good, heading, paragraph, table};

/// Lists of places are cut at this length. `--json` has them whole.
const MOST_LISTED: usize = 12;
/// Of more scenarios than a day has hours, the worst few are shown.
const MOST_SCENARIOS: usize = 24;
const WORST_SCENARIOS: usize = 8;

pub fn describe(study: &Study, outcome: &Outcome, impact: &Impact, explains_buses: bool) -> String {
    let problem = &study.problem;
    let is_nearest = !outcome.status.has_plan() && outcome.solver != "verify";
    let sections = [
        ("", verdict(study, outcome)),
        ("Before and after", before_and_after(impact)),
        ("Limits of the network", network_limits(impact)),
        ("Conflict", conflict(outcome)),
        (if is_nearest { "Nearest plan" } else { "Plan" }, plan_text::describe(study, outcome)),
        ("Objectives", objectives(outcome)),
        ("Values", values(problem, outcome)),
        ("Scenarios", scenarios(study, outcome)),
        ("Dispatch", dispatch(problem, outcome)),
        ("Best sites", ranking(outcome)),
        ("Front", super::front::text(outcome)),
        ("Checked from scratch", checks(problem, outcome)),
        ("Why each bus is observable", outcome.observability.iter().filter(|_| explains_buses).map(reasons).collect()),
        ("Notes", outcome.notes.iter().map(|note| paragraph(note)).collect()),
    ];
    let shown = sections.into_iter().filter(|(_, body)| !body.is_empty());
    shown.map(|(title, body)| if title.is_empty() { body } else { format!("\n{}\n{body}", heading(title)) }).collect()
}

fn verdict(study: &Study, outcome: &Outcome) -> String {
    let (solver, has_objective) = (&outcome.solver, !outcome.objectives.is_empty());
    let is_one_plan = gridlang_runtime::solvers::find(solver).is_some_and(|solver| solver.enumerates)
        && outcome.evaluations == 1
        && outcome.stopped.is_none();
    let headline = match outcome.status {
        Status::Feasible if solver == "verify" => {
            return format!("{}: the plan meets every constraint.\n", good("Feasible"));
        }
        _ if solver == "verify" => {
            return format!("{}: the plan does not meet every constraint.\n", bad("Not feasible"));
        }
        Status::Optimal if !study.has_decisions() && !has_dispatch(outcome) => {
            return format!("{}: the model has no decisions.\n", good("Evaluated"));
        }
        Status::Optimal if is_one_plan => return format!("{}: the model has only this plan.\n", good("Evaluated")),
        Status::NotFound if is_one_plan => {
            return format!("{}: the model has nothing to choose.\n", bad("No solution"));
        }
        Status::Infeasible if is_one_plan => {
            return format!("{}: the model has nothing to choose.\n", bad("Infeasible"));
        }
        Status::Optimal | Status::Feasible if !has_objective => {
            format!("{}: this plan meets every constraint.", good("Feasible"))
        }
        Status::Optimal if !outcome.front.is_empty() => {
            format!("{}: this plan is the best compromise of a front that `{solver}` proved.", good("Optimal"))
        }
        Status::Feasible if !outcome.front.is_empty() => {
            format!("{}: this plan is the best compromise of the front that was found.", fair("Feasible"))
        }
        Status::Feasible if has_dispatch(outcome) && !study.problem.is_dc() => {
            format!("{}: this plan meets every constraint, and is locally optimal.", fair("Feasible"))
        }
        Status::Optimal if let Some(gap) = outcome.widest_gap() => {
            let gap = rounded(100.0 * gap, 2);
            format!("{}: no plan is better by more than {gap} %, as `{solver}` proved.", good("Optimal"))
        }
        Status::Optimal => format!("{}: no plan is better, as `{solver}` proved.", good("Optimal")),
        Status::Feasible => format!("{}: this plan meets every constraint, and is not proved best.", fair("Feasible")),
        Status::Infeasible => format!("{}: no plan meets every constraint, as `{solver}` proved.", bad("Infeasible")),
        Status::NotFound => {
            format!("{}: `{solver}` found no plan that meets every constraint. One may exist.", bad("Not found"))
        }
    };
    let mut facts = vec![format!("Solver `{solver}`"), duration(outcome.seconds)];
    facts.extend((outcome.evaluations > 1).then(|| format!("{} scored", counted(outcome.evaluations, "plan"))));
    facts.extend((outcome.power_flows > 0).then(|| counted(outcome.power_flows, "power flow")));
    facts.extend(
        gridlang_runtime::solvers::find(solver)
            .filter(|solver| solver.uses_seed(study))
            .map(|_| format!("seed {}", outcome.seed)),
    );
    facts.extend(outcome.stopped.map(|stop| match stop {
        Stop::Evaluations => "stopped at the budget of evaluations".into(),
        Stop::TimeLimit => "stopped at the time limit".into(),
        Stop::Interrupted => "interrupted".into(),
    }));
    let obstacle =
        obstacle(outcome).filter(|_| outcome.status == Status::NotFound).map_or(String::new(), |it| it + "\n");
    format!("{headline}\n{obstacle}{}.\n", facts.join(", "))
}

fn conflict(outcome: &Outcome) -> String {
    let parts = outcome.conflict.iter().map(|part| match listed(part.at.iter(), MOST_LISTED, "and").as_str() {
        "" => paragraph(&format!("- {}", part.name)),
        places => paragraph(&format!("- {}, at {places}", part.name)),
    });
    let parts: String = parts.collect();
    if parts.is_empty() { parts } else { paragraph("These cannot hold together:") + &parts }
}

fn objectives(outcome: &Outcome) -> String {
    let known = outcome.objectives.iter().filter(|objective| objective.value.is_some() || objective.bound.is_some());
    let rows = known.map(|objective| {
        let bound = match (objective.bound, objective.gap) {
            (_, Some(0.0)) => "proved".into(),
            (Some(bound), Some(gap)) => format!("bound {}, gap {} %", rounded(bound, 6), rounded(100.0 * gap, 3)),
            (Some(bound), None) => format!("bound {}", rounded(bound, 6)),
            (None, _) => String::new(),
        };
        let sense = if objective.maximize { "maximize" } else { "minimize" };
        vec![
            format!("{sense} {}", objective.name),
            objective.value.map_or(String::new(), |value| quantity(value, &objective.unit)),
            bound,
        ]
    });
    table(&[], 3, rows)
}

fn values(problem: &Problem, outcome: &Outcome) -> String {
    let others =
        problem.values.iter().filter(|value| !outcome.objectives.iter().any(|objective| objective.name == value.name));
    let known = others.filter_map(|value| Some((value, outcome.point.values.get(&value.name)?)));
    let known = known.filter(|(_, figure)| outcome.status.has_plan() || !figure.is_null());
    table(&[], 2, known.map(|(value, figure)| vec![value.name.clone(), shown(figure, &value.unit)]))
}

fn before_and_after(impact: &Impact) -> String {
    let figures = &impact.table;
    let headings: Vec<&str> = figures.headings.iter().map(String::as_str).collect();
    let rows = figures.rows.iter().map(|row| row.iter().map(|cell| cell.as_str().to_owned()).collect());
    let notes: String = figures.notes.iter().map(|note| paragraph(note)).collect();
    aligned_table(&headings, |column| !figures.is_numeric(column), rows) + &notes
}

fn network_limits(impact: &Impact) -> String {
    let broken = impact.broken.iter().map(|sentence| paragraph(&format!("! {sentence}")).replacen('!', &fair("!"), 1));
    broken.chain(impact.remarks.iter().map(|sentence| paragraph(sentence))).collect()
}

fn scenarios(study: &Study, outcome: &Outcome) -> String {
    let figures = Scenarios::of(study, outcome, MOST_SCENARIOS, WORST_SCENARIOS).table;
    // A unit on a line of its own keeps the columns narrow.
    let headings: Vec<String> = figures.headings.iter().map(|heading| heading.replace(" (", "\n(")).collect();
    let rows = figures.rows.iter().map(|row| row.iter().map(|cell| cell.as_str().to_owned()).collect());
    let notes: String = figures.notes.iter().map(|note| paragraph(note)).collect();
    table(&headings.iter().map(String::as_str).collect::<Vec<_>>(), 1, rows) + &notes
}

fn has_dispatch(outcome: &Outcome) -> bool {
    !outcome.point.dispatch.is_empty() || outcome.point.scenarios.iter().any(|scenario| !scenario.dispatch.is_empty())
}

fn dispatch(problem: &Problem, outcome: &Outcome) -> String {
    let generators = &outcome.point.dispatch;
    match generators.len() {
        0 if has_dispatch(outcome) => paragraph("Each scenario has its own. `--json` lists them."),
        0 => String::new(),
        1..=MOST_LISTED => {
            let columns = if problem.is_dc() { 2 } else { 4 };
            let figures = |unit: &Dispatch| {
                [
                    format!("bus {}", unit.bus),
                    format!("{:.2}", unit.p),
                    format!("{:.2}", unit.q),
                    format!("{:.4}", unit.voltage),
                ][..columns]
                    .to_vec()
            };
            table(&["generator", "MW", "Mvar", "pu"][..columns], 1, generators.iter().map(figures))
        }
        count => {
            let total = quantity(generators.iter().map(|unit| unit.p).sum(), "MW");
            paragraph(&format!("{count} generators give {total}. `--json` lists them."))
        }
    }
}

/// Only an optimal power flow's ranking is of each site at its best.
fn ranking(outcome: &Outcome) -> String {
    let Some(objective) = outcome.objectives.first().filter(|_| has_dispatch(outcome)) else {
        return String::new();
    };
    let rows = outcome
        .ranking
        .iter()
        .take(MOST_LISTED)
        .map(|entry| vec![entry.site.clone(), format!("{} {}", rounded(entry.objective, 8), objective.unit)]);
    let more = outcome.ranking.len().saturating_sub(MOST_LISTED);
    table(&[], 1, rows) + &if more > 0 { paragraph(&format!("`--json` lists {more} more.")) } else { String::new() }
}

fn checks(problem: &Problem, outcome: &Outcome) -> String {
    let mut text: String = outcome.faults.iter().map(|fault| marked(false, fault)).collect();
    if has_dispatch(outcome) && outcome.faults.is_empty() {
        let method = if problem.is_dc() { "DC" } else { "Newton" };
        text += &marked(true, &format!("A {method} power flow at this dispatch meets the network's limits"));
    }
    text.extend(outcome.constraints.iter().map(requirement));
    if let Some(explanation) = &outcome.observability {
        text += &observability(explanation);
    }
    text
}

fn marked(holds: bool, text: &str) -> String {
    let (mark, styled) = if holds { ("✓", good("✓")) } else { ("✗", bad("✗")) };
    paragraph(&format!("{mark} {text}")).replacen(mark, &styled, 1)
}

fn requirement(check: &RequirementCheck) -> String {
    let name = &check.name;
    if check.broken.is_empty() {
        let places = if check.checked > 1 { format!(" in all {} places", check.checked) } else { String::new() };
        let tightest = check.tightest.as_ref().and_then(|tightest| {
            let at = tightest.place();
            let room = quantity(rounded(tightest.margin?, 3).parse().ok()?, &check.unit);
            Some(if at.is_empty() {
                format!(", with {room} to spare")
            } else {
                format!("; the tightest is {at}, with {room} to spare")
            })
        });
        return marked(true, &format!("`{name}` holds{places}{}", tightest.unwrap_or_default()));
    }
    let mut broken: Vec<&Margin> = check.broken.iter().collect();
    broken.sort_by(|a, b| a.margin.unwrap_or(0.0).total_cmp(&b.margin.unwrap_or(0.0)));
    let places = broken.iter().map(|it| match it.margin {
        Some(margin) => format!("{} by {} {}", it.place(), rounded(-margin, 3), check.unit).trim().into(),
        None => it.place(),
    });
    let places = listed(places, MOST_LISTED, "and");
    let at = if !broken[0].at.is_empty() {
        "at "
    } else if broken[0].scenario.is_some() {
        "in "
    } else {
        ""
    };
    marked(false, format!("`{name}` is broken {at}{places}").trim_end())
}

fn observability(explanation: &Explanation) -> String {
    let buses = &explanation.buses;
    let observable = || buses.iter().filter(|bus| bus.observable);
    let inferred = observable().filter(|bus| bus.seen_by.is_empty()).count();
    let mut text = format!("{} of {} are observable", observable().count(), counted(buses.len(), "bus"));
    if inferred > 0 {
        text += &format!(", {inferred} of them through equations");
    }
    text += &match explanation.rank {
        Some(rank) => format!(". The measurement equations have rank {} of {}.", rank.rank, rank.full),
        None => ".".into(),
    };
    paragraph(&text)
}

fn reasons(explanation: &Explanation) -> String {
    let rows = explanation.buses.iter().map(|bus| {
        let reason = match (&bus.equation, &bus.seen_by[..]) {
            (Some(equation), _) if bus.simultaneous => format!("from {equation}, solved together with others"),
            (Some(equation), _) => format!("from {equation}"),
            (None, []) => "not observable".into(),
            (None, sites) => format!("seen from {}", join_words(sites.iter().map(u32::to_string).collect(), "and")),
        };
        vec![
            format!("bus {}", bus.bus),
            reason + &bus.lost_under.as_ref().map_or(String::new(), |event| format!(", but lost under {event}")),
        ]
    });
    table(&[], 2, rows)
}
