//! What is shown in the text without being part of it: the sizes of sets, results, and the lenses that start a run.

use gridlang_compiler::Span;
use gridlang_compiler::problem::{Interval, Problem};
use gridlang_compiler::units::{quantity, rounded};
use gridlang_runtime::outcome::{Outcome, Placement, Status};
use serde_json::{Value, json};
use tower_lsp_server::ls_types::*;

use super::Context;
use crate::runs::{Answer, CANCEL, COMPARE, REPORT, SOLVE};
use crate::workspace::lock;

/// A device's hint lists this many units.
const MOST_UNITS: usize = 8;

pub(crate) fn inlays(context: &Context, range: Range) -> Vec<InlayHint> {
    let mut hints = set_sizes(context);
    if let Some(Answer::Solved(study, outcome)) = lock(&context.document.answer).as_deref() {
        hints.extend(results(&study.problem, outcome));
    }
    let hint = |(span, label): (Span, String)| InlayHint {
        position: context.lines.position(span.end as usize),
        label: label.into(),
        padding_left: Some(true),
        kind: None,
        text_edits: None,
        tooltip: None,
        padding_right: None,
        data: None,
    };
    hints.retain(|(span, _)| context.is_own(*span));
    hints.into_iter().map(hint).filter(|hint| range.start <= hint.position && hint.position <= range.end).collect()
}

/// For the outermost sets, except those that are written out.
fn set_sizes(context: &Context) -> Vec<(Span, String)> {
    let mut sets: Vec<_> = context.analysis().sets.iter().collect();
    sets.sort_by_key(|set| (set.span.start, std::cmp::Reverse(set.span.end)));
    sets.dedup_by(|inner, outer| inner.span.end <= outer.span.end);
    sets.retain(|set| context.document.source.slice(set.span).contains(char::is_alphabetic));
    sets.into_iter().map(|set| (set.span, format!("({})", set.size))).collect()
}

fn status_words(status: Status) -> &'static str {
    match status {
        Status::Optimal => "optimal",
        Status::Feasible => "feasible, not proved best",
        Status::Infeasible => "infeasible",
        Status::NotFound => "no feasible plan found",
    }
}

fn results(problem: &Problem, outcome: &Outcome) -> Vec<(Span, String)> {
    let (mut hints, status) = (Vec::new(), status_words(outcome.status));
    for (objective, result) in problem.objectives.iter().zip(&outcome.objectives) {
        let value = result.value.filter(|_| outcome.status.has_plan());
        let gap = result.gap.filter(|&gap| gap > 0.0).map(|gap| format!(", gap {} %", rounded(100.0 * gap, 3)));
        let shown = |value| format!("→ {}, {status}{}", quantity(value, &result.unit), gap.unwrap_or_default());
        hints.push((objective.span, value.map_or(format!("→ {status}"), shown)));
    }
    for (requirement, check) in problem.requirements.iter().zip(&outcome.constraints) {
        hints.extend(
            check
                .broken
                .first()
                .map(|first| (requirement.span, format!("→ broken {}", first.place()).trim_end().into())),
        );
    }
    if !outcome.status.has_plan() {
        return hints;
    }
    for named in
        problem.values.iter().filter(|named| problem.objectives.iter().all(|objective| objective.span != named.span))
    {
        let shown =
            |value: &Value| value.as_f64().map_or_else(|| value.to_string(), |number| quantity(number, &named.unit));
        hints.extend(outcome.point.values.get(&named.name).map(|value| (named.span, format!("→ {}", shown(value)))));
        let each = outcome.point.scenarios.iter().filter_map(|scenario| scenario.values.get(&named.name)?.as_f64());
        let Interval { min, max, .. } = Interval::spanning(each);
        if problem.varies(named.node) && min <= max {
            hints.push((
                named.span,
                format!("→ {}..{} over the scenarios", rounded(min, 6), quantity(max, &named.unit)),
            ));
        }
    }
    for device in &problem.devices {
        let own: Vec<&Placement> =
            outcome.point.placements.iter().filter(|placement| placement.device == device.name).collect();
        let unit = |placement: &&Placement| {
            let site = placement.site();
            let free = device.declared_settings().iter().filter(|entry| !entry.range.is_fixed());
            let settings: Vec<String> = free
                .filter_map(|entry| Some(quantity(placement.settings.get(entry.name)?.as_f64()?, entry.unit)))
                .collect();
            if settings.is_empty() { site } else { format!("{site} ({})", settings.join(", ")) }
        };
        let sites: Vec<String> =
            own.iter().take(MOST_UNITS).map(unit).chain((own.len() > MOST_UNITS).then(|| "…".into())).collect();
        hints.push((
            device.span,
            if own.is_empty() { "→ no units".into() } else { format!("→ {} at {}", own.len(), sites.join(", ")) },
        ));
    }
    hints
}

/// Above the first objective, or at the top if there is none.
pub(crate) fn lenses(context: &Context, is_running: bool) -> Option<Vec<CodeLens>> {
    let problem = context.compilation().problem.as_ref()?;
    let start = context.lines.position(problem.objectives.first().map_or(0, |objective| objective.span.start as usize));
    let has_choice = !problem.devices.is_empty() || !problem.vars.is_empty();
    let report = lock(&context.document.answer).as_deref().map(|answer| match answer {
        Answer::Solved(_, outcome) => format!("Report ({})", status_words(outcome.status)),
        Answer::Compared(_) => "Report (comparison)".into(),
    });
    let offered = match is_running {
        true => vec![Some(("Cancel".into(), CANCEL))],
        false => vec![
            Some(("Solve".into(), SOLVE)),
            has_choice.then(|| ("Compare".into(), COMPARE)),
            report.map(|title| (title, REPORT)),
        ],
    };
    let lens = |(title, command): (String, &str)| CodeLens {
        range: Range::new(start, start),
        command: Some(Command::new(title, command.into(), Some(vec![json!(context.document.uri)]))),
        data: None,
    };
    Some(offered.into_iter().flatten().map(lens).collect())
}
