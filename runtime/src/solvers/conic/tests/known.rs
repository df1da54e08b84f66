//! Whole runs. The feeder optima are SCIP's proofs, as `benches/bounds.py` repeats them.

use crate::outcome::{Outcome, Status};
use crate::solvers::named;
use crate::{Budget, Study};

const TWO_DGS: &str = "network feeder33
    device dg: DG at load_buses { count = 2, size = 0..5 MW }
    minimize losses\n";

fn study(text: &str) -> Study {
    Study::new(gridlang_compiler::compile_text(text).unwrap_or_else(|faults| panic!("{text}\n{faults:?}")))
}

fn solve(solver: &str, text: &str) -> Outcome {
    named(solver).solve(&study(text), &Budget::default(), 1).unwrap()
}

#[track_caller]
fn assert_proves(outcome: &Outcome, optimum: f64) {
    let (value, bound) = (outcome.objectives[0].value.unwrap(), outcome.objectives[0].bound.unwrap());
    assert_eq!((outcome.status, &*outcome.solver), (Status::Optimal, "conic"));
    assert!(bound <= optimum * (1.0 + 1e-6) && value <= bound * 1.000_101, "{bound}..{value}");
}

#[test]
fn proves_feeder_studies() {
    assert_proves(&solve("conic", TWO_DGS), 0.085_910_139);
    assert_proves(&solve("auto", &TWO_DGS.replace("count = 2", "count = 1")), 0.103_965_943);
    let switched = "network feeder33
        operation powerflow { l.in_service = true for l in open_branches }
        device opened: Switch at branches union open_branches
        minimize losses
        require radial";
    assert_proves(&solve("conic", switched), 0.139_551_347);
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        Outcome { seconds: 0.0, history: Vec::new(), ..pool.install(|| solve("conic", TWO_DGS)) }
    });
    assert_eq!(one, three);
}

#[test]
fn a_wider_gap_ends_sooner_and_keeps_the_true_bound() {
    let outcome = solve("conic", &format!("{TWO_DGS}solver conic {{ gap = 0.1 }}"));
    assert_eq!(outcome.status, Status::Optimal);
    assert!((0.001..=0.1).contains(&outcome.objectives[0].gap.unwrap()));
    assert!(outcome.notes.iter().any(|note| note.contains("within a gap of 10 %")), "{:?}", outcome.notes);
}

/// The relaxation burns what a voltage limit would keep out, so it cannot prove a hosting capacity.
#[test]
fn where_the_relaxation_is_not_tight_the_gap_stands() {
    let hosting = "network feeder33
        device dg: DG at {18} { size = 0..5 MW }
        maximize sum(u.size for u in dg)
        require b.voltage <= 1.02 pu for b in buses";
    let outcome = solve("conic", hosting);
    assert_eq!(outcome.status, Status::Feasible);
    assert!(outcome.objectives[0].bound > outcome.objectives[0].value.map(|value| 1.01 * value));
    assert!(outcome.notes[0].contains("not tight"), "{:?}", outcome.notes);
}

#[test]
fn an_objective_with_no_bound_names_the_expression() {
    let outcome = solve("conic", &TWO_DGS.replace("minimize losses", "minimize losses / 1 MW + bus(18).angle / 1 deg"));
    assert_eq!((outcome.status, outcome.objectives[0].bound), (Status::Feasible, None));
    assert!(outcome.notes[0].contains("limits `bus(18).angle`"), "{:?}", outcome.notes);
}

#[test]
fn limits_that_no_continuous_plan_meets_are_proved_to_be() {
    let small = TWO_DGS.replace("0..5 MW", "0..0.2 MW") + "require b.voltage >= 0.97 pu for b in buses";
    assert_eq!(solve("conic", &small).status, Status::Infeasible);
}

/// PGLib's case3_lmbd and the gap of 1.32 % that its baseline gives for the cone relaxation.
#[test]
fn a_meshed_optimal_power_flow_has_the_published_bound() {
    let case = "bus 1 { slack = true, p_load = 110 MW, q_load = 40 Mvar }
        bus 2 { p_load = 110 MW, q_load = 40 Mvar }
        bus 3 { p_load = 95 MW, q_load = 50 Mvar }
        branch 1--3 { r = 0.065 pu, x = 0.62 pu, b = 0.45 pu, angle_range = -30..30 deg }
        branch 3--2 { r = 0.025 pu, x = 0.75 pu, b = 0.7 pu, rating = 50 MVA, angle_range = -30..30 deg }
        branch 1--2 { r = 0.042 pu, x = 0.9 pu, b = 0.3 pu, angle_range = -30..30 deg }
        generator at 1 { voltage = 1 pu, p_range = 0..2000 MW, cost = 0.11 USD/MW^2/h * p^2 + 5 USD/MWh * p }
        generator at 2 { voltage = 1 pu, p_range = 0..2000 MW, cost = 0.085 USD/MW^2/h * p^2 + 1.2 USD/MWh * p }
        generator at 3 { voltage = 1 pu, p_range = 0..0 MW, cost = 0 USD/MWh * p }
        operation optimal
        minimize generation_cost";
    let objective = &solve("conic", case).objectives[0];
    assert!((objective.value.unwrap() - 5812.64).abs() < 0.1, "{objective:?}");
    assert!((objective.gap.unwrap() - 0.0132).abs() < 1e-4, "{objective:?}");
}

#[test]
fn auto_proves_an_optimal_power_flow_where_the_relaxation_is_tight_or_has_no_point() {
    let text = "network feeder33\noperation optimal\nminimize generation_cost";
    assert_eq!(solve("auto", text).status, Status::Feasible);
    assert_proves(&solve("auto", &format!("{text}\nsolver conic {{ gap = 1e-4 }}")), 20.0 * (3.715 + 0.202_677));
    assert_eq!(solve("auto", &text.replace("optimal", "optimal { load_factor = 4 }")).status, Status::Infeasible);
}

#[test]
fn a_comparison_of_two_empty_minima_holds() {
    let text = "network feeder33
        device dg: DG at {6, 18} { count = 0..1, size = 1..2 MW }
        minimize losses + sum(u.size for u in dg)
        require min(u.size for u in dg) + 1 MW <= min(2 * u.size for u in dg)";
    assert_proves(&solve("conic", text), 0.202_677_2);
}

#[test]
fn models_without_ac_equations_are_refused() {
    for (text, reason) in [
        ("network ieee14\ndevice p: PMU at buses\nminimize count(p)", "none to relax"),
        ("network ieee14\noperation optimal { equations = dc }\nminimize generation_cost", "DC"),
    ] {
        assert!(named("conic").fits(&study(text)).unwrap_err().reason.contains(reason));
    }
}
