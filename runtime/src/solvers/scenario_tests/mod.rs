//! Scenarios, changes and kinds, through the solvers.

mod proofs;
mod searches;

use crate::outcome::{Outcome, Status};
use crate::solvers::named;
use crate::{Budget, Study, verify};

fn study(text: &str) -> Study {
    Study::new(gridlang_compiler::compile_text(text).unwrap_or_else(|faults| panic!("{text}\n{faults:?}")))
}

/// The result, once it has passed `verify` as it is.
#[track_caller]
fn solve_within(solver: &str, text: &str, evaluations: Option<u64>) -> Outcome {
    let study = study(text);
    let outcome = named(solver).solve(&study, &Budget { evaluations, ..Budget::default() }, 1).unwrap();
    if outcome.status.has_plan() {
        let saved: Outcome = serde_json::from_str(&serde_json::to_string(&outcome).unwrap()).unwrap();
        let verified = verify(&study, &saved.point).unwrap();
        assert_eq!((verified.status, &verified.point), (Status::Feasible, &outcome.point), "{solver}: {text}");
    }
    outcome
}

#[track_caller]
fn solve(solver: &str, text: &str) -> Outcome {
    solve_within(solver, text, None)
}

#[track_caller]
fn objective(outcome: &Outcome) -> f64 {
    assert!(outcome.status.has_plan(), "{:?} {:?}", outcome.notes, outcome.faults);
    outcome.objectives[0].value.unwrap()
}

#[track_caller]
fn assert_near(got: f64, expected: f64, share: f64) {
    assert!((got - expected).abs() <= share * expected.abs(), "{got} is not {expected}");
}

#[test]
fn each_scenario_has_the_figures_of_a_model_written_for_it_alone() {
    let shared =
        "network ieee14\ndevice c: Capacitor at {9} { size = 12 Mvar }\ndevice s: STATCOM at {14} { size = 8 Mvar }
        let loss = losses\nlet low = min(b.voltage for b in buses)\nlet index = bus(10).l_index\n";
    let bodies = [
        "load_factor = 1.2",
        "l.in_service = false for l in {2--4}",
        "load_factor = 0.7\n bus(4).p_load += 9 MW\n t.ratio *= 1.03 for t in transformers",
        "g.in_service = false for g in generators where g.bus == bus(6)",
    ];
    let scenarios: String =
        (0..).zip(bodies).map(|(number, body)| format!("scenario s{number} {{ {body} }}\n")).collect();
    let together = solve("auto", &format!("{shared}{scenarios}"));
    assert_eq!((together.power_flows, together.point.values.len()), (4, 0));
    for (body, scenario) in bodies.iter().zip(&together.point.scenarios) {
        let alone = solve("auto", &format!("{shared}operation powerflow {{ {body} }}"));
        assert_eq!(alone.point.values.len(), 3);
        for (name, value) in &alone.point.values {
            assert_near(scenario.values[name].as_f64().unwrap(), value.as_f64().unwrap(), 1e-6);
        }
    }
}

#[test]
fn a_constraint_names_the_scenario_that_binds_or_breaks_it() {
    let model = |floor: f64| {
        format!(
            "network feeder33\nscenario light {{ load_factor = 0.5 }}\nscenario peak {{ load_factor = 1.2 }}
            require b.voltage >= {floor} pu for b in {{17, 18}}"
        )
    };
    let (held, broken) = (solve("auto", &model(0.85)), solve("auto", &model(0.92)));
    assert_eq!(
        (held.constraints[0].checked, held.constraints[0].tightest.as_ref().unwrap().place()),
        (4, "bus 18 in peak".into())
    );
    let places: Vec<String> = broken.constraints[0].broken.iter().map(|margin| margin.place()).collect();
    assert_eq!(places, ["bus 17 in peak", "bus 18 in peak"]);
}

#[test]
fn a_result_gives_the_values_without_units_and_says_when_sites_are_exclusive() {
    let model = |extra: &str| {
        format!(
            "network feeder33\ndevice a: DG at {{30}} {{ size = 1 MW }}\ndevice b: SVC at {{30, 2}} {{ size = 1 Mvar{extra} }}\nminimize loss: losses"
        )
    };
    let (exclusive, shared) = (solve("auto", &model("")), solve("auto", &model(", shared = true")));
    assert_near(exclusive.without.as_ref().unwrap()["loss"].as_f64().unwrap(), 0.202677, 1e-5);
    let speaks = |outcome: &Outcome| outcome.notes.iter().any(|note| note.contains("`shared = true`"));
    assert_eq!((speaks(&exclusive), exclusive.point.placements[1].bus), (true, Some(2)));
    assert_eq!((speaks(&shared), shared.point.placements[1].bus), (false, Some(30)));
}

#[test]
fn an_optimal_power_flow_dispatches_each_scenario_unless_they_are_tied() {
    let alone = |load: f64| {
        objective(&solve(
            "nlp",
            &format!("network ieee14\noperation optimal {{ load_factor = {load} }}\nminimize generation_cost"),
        ))
    };
    let both =
        "network ieee14\noperation optimal\nscenario low { load_factor = 0.8 }\nscenario high { load_factor = 1.1 }
        minimize sum(generation_cost at s for s in scenarios)\n";
    let (free, tied) = (
        solve("nlp", both),
        solve("nlp", &format!("{both}require g.p == g.p at low for g in generators where not g.bus.slack")),
    );
    assert_near(objective(&free), alone(0.8) + alone(1.1), 1e-6);
    assert!(objective(&tied) > objective(&free) + 1.0);
    assert_near(tied.point.scenarios[0].dispatch[1].p, tied.point.scenarios[1].dispatch[1].p, 1e-6);
}

#[test]
fn an_optimal_power_flow_tries_each_size_that_a_price_turns_on() {
    let model = |sizes: &str| {
        format!(
            "network ieee14\noperation optimal\ndevice c: Capacitor at {{5, 14}} {{ size = {sizes} Mvar }}
            minimize generation_cost + sum(if u.size == 10 Mvar then 0.2 USD/h else 3 USD/h for u in c)"
        )
    };
    let least =
        ["5", "10", "20"].map(|size| objective(&solve("nlp", &model(size)))).into_iter().fold(f64::INFINITY, f64::min);
    assert_near(objective(&solve("nlp", &model("[5, 10, 20]"))), least, 1e-8);
}
