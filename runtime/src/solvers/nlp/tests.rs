use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::outcome::{Outcome, Status};
use crate::search::Random;
use crate::solvers::named;
use crate::{Budget, Study, verify};

/// Bus 1 has the cheap power, and one of its two lines is congested.
const CONGESTED: &str = "network ieee14\nedit branch 1--2 { rating = 100 MVA }\n";
const FUEL: &str = "operation optimal\nminimize fuel: generation_cost\n";

fn study(text: &str) -> Study {
    Study::new(gridlang_compiler::compile_text(text).unwrap())
}

fn solve_by(solver: &str, text: &str) -> Outcome {
    named(solver).solve(&study(text), &Budget::default(), 1).unwrap()
}

#[track_caller]
fn solve(text: &str) -> Outcome {
    let outcome = solve_by("nlp", text);
    assert_eq!(outcome.status, Status::Feasible, "{text}\n{:?} {:?}", outcome.notes, outcome.faults);
    outcome
}

fn value(outcome: &Outcome, name: &str) -> f64 {
    outcome.point.values[name].as_f64().unwrap()
}

#[track_caller]
fn assert_near(got: f64, expected: f64, share: f64) {
    assert!((got - expected).abs() <= share * expected.abs(), "{got} is not {expected}");
}

#[test]
fn reaches_matpowers_optima() {
    for (network, cost) in [("ieee14", 8081.5249), ("ieee24", 63352.2072), ("ieee118", 129660.6941)] {
        assert_near(value(&solve(&format!("network {network}\n{FUEL}")), "fuel"), cost, 1e-6);
    }
}

/// The two solvers share no equations, so a result that passes the Newton check shows that they agree.
#[test]
fn every_optimum_gives_the_same_state_in_the_newton_power_flow() {
    let kinds = [
        "STATCOM at {4, 9, 2} { size = 0..30 Mvar, voltage = 1..1.05 pu }",
        "SVC at {5, 14}",
        "DG at {10, 14} { size = 0..20 MW, q = -5..5 Mvar }",
        "TCSC at {1--5, 4--7}",
        "PST at {1--5, 5--6}",
        "PST at {1--5, 5--6} { model = injection }",
        "UPFC at {2--3, 4--9} { radius = 0..0.2 pu }",
        "OUPFC at {1--5, 4--7}",
        "OUPFC at {1--5, 4--7} { model = injection }",
    ];
    for (seed, kind) in (0..).zip(kinds) {
        let random = &mut Random::seed_from_u64(seed);
        let (load, objective) = (random.random_range(0.8..1.1), ["generation_cost", "losses"].choose(random).unwrap());
        let text = format!(
            "{CONGESTED}operation optimal {{ load_factor = {load} }}\ndevice unit: {kind}\nminimize goal: {objective}\n\
             require u.duty <= 15 MVA for u in unit\nsolver nlp {{ finalists = 1 }}"
        );
        let outcome = solve(&text);
        let flow = crate::power_flow::of_plan(&study(&text), &outcome.point, true).unwrap();
        for (bus, [voltage, angle]) in flow.buses.iter().zip(&outcome.point.voltages) {
            assert!((bus.voltage - voltage).abs() < 1e-6 && (bus.angle - angle).abs() < 1e-5, "{kind}");
        }
        for (solved, dispatch) in flow.generators.iter().zip(&outcome.point.dispatch) {
            assert!((solved.p - dispatch.p).abs() < 1e-4 && (solved.q - dispatch.q).abs() < 1e-4, "{kind}");
        }
    }
}

#[test]
fn the_programs_duty_is_the_power_flows() {
    for kind in ["TCSC", "PST", "UPFC", "OUPFC"] {
        for model in ["", "model = injection"].iter().take(if kind == "TCSC" { 1 } else { 2 }) {
            let text = format!(
                "{CONGESTED}{FUEL}device unit: {kind} at {{1--5}} {{ {model} }}\nrequire u.duty <= 2 MVA for u in unit"
            );
            assert_near(solve(&text).point.placements[0].duty.unwrap(), 2.0, 1e-3);
        }
    }
}

#[test]
fn the_ranking_is_that_of_each_site_alone() {
    let at = |sites: &str| solve(&format!("{CONGESTED}{FUEL}device pst: PST at {{{sites}}}"));
    let all = at("1--5, 2--4, 13--14");
    assert_eq!(
        all.ranking.iter().map(|entry| &entry.site).collect::<Vec<_>>(),
        ["branch 1--5", "branch 2--4", "branch 13--14"]
    );
    for entry in &all.ranking {
        assert_near(entry.objective, value(&at(entry.site.trim_start_matches("branch ")), "fuel"), 1e-7);
    }
}

#[test]
fn kinks_that_the_optimum_presses_on_are_exact() {
    let least = |objective: &str| {
        value(&solve(&format!("network ieee14\noperation optimal\nvar t in 0..1\nminimize goal: {objective}")), "goal")
    };
    let bounded = least("t\nrequire -t <= b.voltage - 1 pu <= t for b in buses");
    assert_near(least("max(abs(b.voltage - 1 pu) for b in buses)"), bounded, 1e-4);
    assert_near(least("1 - min(2 * t, 1 - t)"), 1.0 / 3.0, 1e-6);
    let limited = solve(&format!("network ieee14\n{FUEL}require branch(1--2).flow <= 100 MVA"));
    assert_near(value(&limited, "fuel"), value(&solve(&format!("{CONGESTED}{FUEL}")), "fuel"), 1e-6);
}

#[test]
fn other_kinks_and_conditions_are_pointed_at() {
    for (statement, culprit) in [
        ("maximize abs(bus(4).voltage - 1 pu)", "abs("),
        ("minimize if bus(4).voltage > 1 pu then losses else 0", "bus(4).voltage > 1 pu"),
        ("require bus(4).voltage > 1.02 pu or losses < 5 MW", " or "),
    ] {
        let text = format!("network ieee14\noperation optimal\n{statement}");
        let obstacle = named("nlp").fits(&study(&text)).unwrap_err();
        assert!(text[obstacle.span.range()].contains(culprit), "{statement}");
    }
}

#[test]
fn equalities_and_limits_that_meet_hold_in_the_check() {
    for condition in ["branch(1--2).p == 90 MW", "90 MW <= branch(1--2).p <= 90 MW"] {
        let outcome = solve(&format!("network ieee14\n{FUEL}let carried = branch(1--2).p\nrequire {condition}"));
        assert_near(value(&outcome, "carried"), 90.0, 1e-9);
    }
}

#[test]
fn a_stepped_setting_ends_on_its_best_step() {
    let with = |shift: &str| solve(&format!("{CONGESTED}{FUEL}device pst: PST at {{1--5}} {{ shift = {shift} }}"));
    let best = (-2..=2).map(|step| value(&with(&format!("{} deg", 4 * step)), "fuel")).fold(f64::INFINITY, f64::min);
    assert_near(value(&with("-8..8 deg step 4 deg"), "fuel"), best, 1e-7);
}

#[test]
fn a_later_objective_breaks_ties() {
    let outcome =
        solve("network ieee14\noperation optimal\nvar t in 0..1\nminimize fuel: generation_cost\nmaximize spare: t");
    assert_near(value(&outcome, "spare"), 1.0, 1e-6);
    assert_near(value(&outcome, "fuel"), 8081.5249, 1e-6);
}

#[test]
fn a_failed_solve_is_no_result_and_no_proof() {
    let outcome = solve_by("nlp", "network ieee14\noperation optimal { load_factor = 4 }\nminimize generation_cost");
    assert_eq!((outcome.status, outcome.objectives[0].value), (Status::NotFound, None));
    let outcome =
        solve(&format!("network ieee14\n{FUEL}device dg: DG at {{13, 14}} {{ size = 9 MW }}\nrequire not dg[14]"));
    assert!(outcome.notes.iter().any(|note| note.contains("no solution with bus 14")), "{:?}", outcome.notes);
}

#[test]
fn the_swarm_finds_the_best_pair_of_sites() {
    let text = format!("{CONGESTED}{FUEL}device dg: DG at load_buses {{ count = 2, size = 0..25 MW }}");
    let (every, swarm) = (solve(&text), solve_by("swarm", &text));
    assert_near(value(&swarm, "fuel"), value(&every, "fuel"), 1e-7);
}

#[test]
fn a_sweep_starts_with_the_most_promising_sites_and_says_when_it_leaves_some_out() {
    let text = format!("network ieee57\nedit branch 8--9 {{ rating = 120 MVA }}\n{FUEL}device pst: PST at branches\n");
    let (screened, every) = (solve(&text), solve(&format!("{text}solver nlp {{ every_site = true }}")));
    let is_screened = |outcome: &Outcome| outcome.notes.iter().any(|note| note.contains("screened"));
    assert!(is_screened(&screened) && !is_screened(&every) && screened.evaluations < every.evaluations);
    let cut_short = named("nlp").solve(&study(&text), &Budget { evaluations: Some(16), ..Budget::default() }, 1);
    for outcome in [screened, cut_short.unwrap()] {
        assert_near(value(&outcome, "fuel"), value(&every, "fuel"), 1e-7);
    }
}

#[test]
fn verify_takes_a_saved_dispatch_or_finds_one() {
    let text = format!("{CONGESTED}{FUEL}device pst: PST at {{1--5}}");
    let (study, solved) = (study(&text), solve(&text));
    let mut point = solved.point.clone();
    point.voltages.clear();
    assert_eq!(verify(&study, &point).unwrap().status, Status::Feasible);
    point.dispatch[1].p = 0.0;
    assert!(verify(&study, &point).unwrap().faults.iter().any(|fault| fault.contains("branch 1--2")));
    point.dispatch.clear();
    assert_near(value(&verify(&study, &point).unwrap(), "fuel"), value(&solved, "fuel"), 1e-7);
}

#[test]
fn a_front_runs_evenly_between_the_two_optima() {
    let outcome = solve(&format!("network ieee14\n{FUEL}minimize loss: losses\npareto {{ intervals = 4 }}"));
    let column =
        |name: &str| outcome.front.iter().map(|point| point.values[name].as_f64().unwrap()).collect::<Vec<_>>();
    let (fuel, loss) = (column("fuel"), column("loss"));
    assert!(fuel.len() == 5 && fuel.is_sorted());
    assert_near(fuel[0], 8081.5249, 1e-6);
    assert_near(loss[4], value(&solve("network ieee14\noperation optimal\nminimize loss: losses"), "loss"), 1e-5);
    for pair in loss.windows(2) {
        assert_near(pair[0] - pair[1], (loss[0] - loss[4]) / 4.0, 1e-4);
    }
    assert_eq!(outcome.front[outcome.compromise.unwrap()].values, outcome.point.values);
}

#[test]
fn a_front_on_top_of_an_exact_solver_is_proved() {
    let text = "network ieee14\ndevice pmu: PMU at buses { count = 0..6 }\nrequire b.observable for b in buses\n\
                minimize units: count(pmu)\nmaximize sori: redundancy\npareto { intervals = 12 }";
    let fronts = ["ilp", "exhaustive"].map(|solver| {
        let outcome = solve_by(solver, text);
        assert_eq!(outcome.status, Status::Optimal);
        outcome
            .front
            .iter()
            .map(|point| ["units", "sori"].map(|name| point.values[name].as_i64().unwrap()))
            .collect::<Vec<_>>()
    });
    assert_eq!((fronts[0].len(), fronts[0][0]), (3, [4, 19]));
    assert_eq!(fronts[0], fronts[1]);
}
