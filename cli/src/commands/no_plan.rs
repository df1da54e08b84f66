//! Why a result has no plan, in a line.

use gridlang_compiler::diagnostic::{counted, quoted_list};
use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::{Outcome, Status};

pub fn why_no_plan(outcome: &Outcome) -> String {
    let verdict = match (outcome.status, outcome.faults.first()) {
        (Status::Infeasible, _) => "no plan meets every constraint",
        (_, Some(fault)) if outcome.evaluations <= 1 => return fault.clone(),
        _ if outcome.solver == "verify" => return "the plan does not meet every constraint".into(),
        _ => "no plan was found that meets every constraint",
    };
    obstacle(outcome).map_or(verdict.into(), |obstacle| format!("{verdict}. {}", obstacle.trim_end_matches('.')))
}

/// A sentence on what stood in the way: the constraints that conflict, or what the nearest plan breaks.
pub fn obstacle(outcome: &Outcome) -> Option<String> {
    if !outcome.conflict.is_empty() {
        let names = quoted_list(outcome.conflict.iter().map(|part| part.name.as_str()), "and");
        return Some(format!("The conflict is in {names}."));
    }
    let mut broken = outcome.constraints.iter().filter(|check| !check.broken.is_empty());
    let Some(first) = broken.next() else {
        return outcome.faults.first().map(|fault| format!("The nearest plan fails too: {fault}"));
    };
    let worst = first.broken.iter().min_by(|a, b| a.margin.unwrap_or(0.0).total_cmp(&b.margin.unwrap_or(0.0)))?;
    let mut text = format!("The nearest plan breaks `{}`", first.name);
    if let Some(margin) = worst.margin {
        text += format!(" by {} {}", rounded(-margin, 3), first.unit).trim_end();
    }
    if !worst.place().is_empty() {
        text += &format!(" {} {}", if worst.at.is_empty() { "in" } else { "at" }, worst.place());
    }
    if first.broken.len() > 1 {
        text += &format!(", the worst of {}", counted(first.broken.len(), "place"));
    }
    let others = quoted_list(broken.map(|check| check.name.as_str()), "and");
    Some(if others.is_empty() { format!("{text}.") } else { format!("{text}, and also {others}.") })
}
