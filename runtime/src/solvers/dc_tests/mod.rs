//! DC models: every claim against enumeration on random ones, and studies whose answers are known.

mod known;
mod oracle;
mod random;

use self::random::{Case, Kind};
use super::named;
use super::proof_tests::{brief, check_seeds};
use crate::outcome::{Outcome, Status};
use crate::{Study, verify};

fn study(text: &str) -> Study {
    Study::new(gridlang_compiler::compile_text(text).unwrap_or_else(|faults| panic!("{text}\n{faults}")))
}

/// The result, once it has passed `verify` as it is saved.
#[track_caller]
fn solve(solver: &str, text: &str) -> Outcome {
    let study = study(text);
    let outcome =
        named(solver).solve(&study, &brief(), 1).unwrap_or_else(|obstacle| panic!("{text}\n{}", obstacle.reason));
    assert!(!outcome.notes.iter().any(|note| note.contains("claim is dropped")), "{text}\n{:?}", outcome.notes);
    if outcome.status.has_plan() {
        let saved: Outcome = serde_json::from_str(&serde_json::to_string(&outcome).unwrap()).unwrap();
        let verified = verify(&study, &saved.point).unwrap();
        assert_eq!((verified.status, &verified.point), (Status::Feasible, &outcome.point), "{solver}: {text}");
    }
    outcome
}

fn check(case: &Case, solver: &str) -> Status {
    let (text, optimum) = (case.text(), case.optimum());
    let outcome = solve(solver, &text);
    let claims: Vec<_> = outcome.objectives.iter().map(|objective| (objective.value, objective.bound)).collect();
    let context = format!("{text}\n{:?} {claims:?} {:?}\nagainst {optimum:?}", outcome.status, outcome.notes);
    let is_proved = matches!(outcome.status, Status::Optimal | Status::Infeasible);
    assert!(is_proved || !outcome.notes.is_empty(), "no reason is given: {context}");
    let has_assumed =
        case.lines.iter().any(|line| line.x < 0.0) && outcome.notes.iter().any(|note| note.starts_with("No limit on"));
    // An island's angles are only pinned down plan by plan, which takes decisions that are all binary.
    let is_compensated = case.devices.iter().any(|device| matches!(device.kind, Kind::Compensator { .. }));
    // A price that is held at its least leaves a battery a size of about 1e-9.
    let is_pinched = case.is_ranked && outcome.notes.iter().any(|note| note.contains("badly scaled"));
    let has_excuse = has_assumed || is_pinched || (is_compensated && case.angle_floor.is_some());
    assert!(is_proved || has_excuse, "{context}");
    let Some(optimum) = optimum else {
        assert!(!case.is_enumerable() || !outcome.status.has_plan(), "{context}");
        return outcome.status;
    };
    assert_ne!(outcome.status, Status::Infeasible, "{context}");
    for ((value, bound), best) in claims.into_iter().zip(optimum) {
        let (Some(value), room) = (value.filter(|_| outcome.status.has_plan()), 1e-3 + 2e-6 * best.abs()) else {
            break;
        };
        assert!(bound.is_none_or(|bound| bound <= best + room), "{context}");
        assert!(!case.is_enumerable() || value >= best - room, "{context}");
        if (value - best).abs() > 1e-5 {
            break;
        }
    }
    outcome.status
}

#[test]
fn ilp_proves_what_a_linear_program_for_each_plan_finds() {
    check_seeds(250, |random| check(&Case::new(random), "ilp"));
}

#[test]
fn exhaustive_does_too() {
    check_seeds(40, |random| {
        let case = std::iter::repeat_with(|| Case::new(random)).find(Case::is_enumerable).unwrap();
        check(&case, "exhaustive")
    });
}
