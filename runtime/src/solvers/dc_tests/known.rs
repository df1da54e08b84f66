//! Studies whose answers are published, or can be worked out by hand.

use super::{solve, study};
use crate::outcome::{Outcome, Point, Status};
use crate::solvers::exact::{FileFormat, write};
use crate::solvers::{SOLVERS, named};
use crate::{Budget, verify};

/// Cheap power at bus 1 reaches the load at bus 3 directly, within 60 MW, and by way of bus 2. Bus 3 has dear power.
const TRIANGLE: &str = "bus 1 { slack = true }\nbus 2\nbus 3 { p_load = 150 MW }
    generator at 1 { p_range = 0..200 MW, cost = 10 USD/MWh * p }
    generator at 3 { p = 60 MW, p_range = 0..200 MW, cost = 30 USD/MWh * p }
    branch 1--3 { x = 0.1 pu, rating = 60 MVA }\nbranch 1--2, 2--3 { x = 0.1 pu, rating = 120 MVA }\n";
const OPTIMAL: &str = "operation optimal { equations = dc }\n";

fn garver() -> String {
    let network = include_str!("../../../../examples/networks/garver.grid");
    format!(
        "{network}{OPTIMAL}device built: Line at open_branches {{ cost = 100000 USD * site.x }}\nminimize cost(built)\n"
    )
}

fn triangle(rest: &str) -> Outcome {
    solve("auto", &format!("{TRIANGLE}{OPTIMAL}{rest}"))
}

#[track_caller]
fn assert_optimum(outcome: &Outcome, expected: f64) {
    assert_eq!(outcome.status, Status::Optimal, "{:?}", outcome.notes);
    let value = outcome.objectives[0].value.unwrap();
    assert!((value - expected).abs() <= 1e-6 * expected.abs().max(1.0), "{value} is not {expected}");
}

#[test]
fn each_kind_of_device_relieves_the_rated_line_as_by_hand() {
    for (device, cheap) in [
        ("", 90.0),
        ("device d: Switch at branches { count = 0..1 }", 120.0),
        ("device d: TCSC at {1--3}", 60.0 * 0.32 / 0.2),
        ("device d: TCSC at {1--2}", 60.0 * 0.22 / 0.12),
        ("device d: PST at {1--3} { shift = -1..1 deg, leakage = 0 pu }", 90.0 + 500.0 * 1_f64.to_radians()),
    ] {
        assert_optimum(&triangle(&format!("{device}\nminimize generation_cost")), 4500.0 - 20.0 * cheap);
    }
}

#[test]
fn one_compensation_serves_scenarios_that_want_it_in_opposite_directions() {
    let outcome = triangle(
        "scenario a\nscenario b { l.rating = if l == 1--3 then 200 MVA else 45 MVA for l in branches }
        device d: TCSC at {1--3}\nminimize generation_cost at a + generation_cost at b",
    );
    // At x = 0.6/7 pu the second scenario's 150 MW just fit, and any more reactance costs it more than the first gains.
    assert_optimum(&outcome, 9000.0 - 20.0 * (150.0 + 60.0 * (1.0 + 3.0 / 7.0)));
}

#[test]
fn a_price_on_the_compensation_stops_it_where_it_no_longer_pays() {
    // Each point of compensation on 1--3 lets 0.3 MW more take the long way, which is full after ten.
    let device = "device d: TCSC at {1--3} { cost = 100 USD * abs(compensation) }";
    let outcome = triangle(&format!(
        "{device}\nrequire l.flow <= 33 MW for l in {{1--2}}\nminimize generation_cost * 1 h + cost(d)"
    ));
    assert_optimum(&outcome, 4500.0 - 20.0 * 93.0 + 10.0);
}

#[test]
fn an_outage_that_must_keep_the_dispatch_raises_the_bound() {
    let outages = "scenario intact\nscenario outage[l in branches] { l.in_service = false }\nminimize generation_cost at intact\n";
    assert_optimum(&triangle(outages), 2700.0);
    assert_optimum(&triangle(&format!("{outages}require g.p == g.p at intact for g in generators")), 3300.0);
}

#[test]
fn quadratic_costs_meet_at_equal_marginal_prices() {
    let text = "bus 1 { p_load = 100 MW }\nbus 2\nbranch 1--2 { x = 0.1 pu }
        generator at 1 { cost = 0.3 USD/h * (p / 1 MW)^2 }\ngenerator at 2 { cost = 0.1 USD/h * (p / 1 MW)^2 + 2 USD/MWh * p }\n";
    assert_optimum(&solve("auto", &format!("{text}{OPTIMAL}minimize generation_cost")), 897.5);
    let capped = solve(
        "auto",
        &format!("{text}{OPTIMAL}maximize sum(l.p_to for l in branches)\nrequire generation_cost <= 937.5 USD/h"),
    );
    assert_optimum(&capped, 82.5);
}

#[test]
fn garvers_system_has_its_published_optima() {
    assert_optimum(&solve("auto", &garver()), 110_000.0);
    let scheduled = garver().replace("optimal", "powerflow")
        + "require l.loading <= 1 for l in branches union open_branches
        require g.p == 50 MW for g in generators where g.bus.slack";
    assert_optimum(&solve("auto", &scheduled), 200_000.0);
}

#[test]
fn every_solver_that_fits_finds_a_plan() {
    let text = format!("{TRIANGLE}{OPTIMAL}device d: Switch at branches {{ count = 0..1 }}\nminimize generation_cost");
    let fitting: Vec<_> = SOLVERS.iter().filter(|solver| solver.fits(&study(&text)).is_ok()).collect();
    assert!(fitting.len() >= 12);
    for solver in fitting {
        let value = solve(solver.name, &text).objectives[0].value.unwrap();
        assert!((value - 2100.0).abs() < 1e-6, "{}: {value}", solver.name);
    }
}

#[test]
fn a_battery_moves_cheap_power_to_the_peak_by_proof_and_by_swarm() {
    let text = format!(
        "{TRIANGLE}{OPTIMAL}scenario hour[k in 1..2] {{ load_factor = [0.2, 1][k] }}
        device b: Storage at buses {{ efficiency = 80 %, cost = 1 USD/MW * size }}
        minimize sum((generation_cost * duration) at s for s in hour) + cost(b)"
    );
    // At bus 2 it can take 120 MW but return little, and at bus 3 it takes 60 MW and returns 64 % of them.
    let proved = solve("ilp", &text);
    assert_optimum(&proved, 3000.0 + 60.0 * (10.0 + 1.0 - 0.64 * 30.0));
    assert_eq!(solve("swarm", &text).point.placements[0].bus, proved.point.placements[0].bus);
}

#[test]
fn decisions_may_commit_generators_and_keep_a_network_radial() {
    let committed = format!(
        "{TRIANGLE}var on[g in generators] in 0..1 step 1
        operation optimal {{ equations = dc, load_factor = 0.5\n g.in_service = on[g] == 1 for g in generators }}
        minimize generation_cost + sum(on[g] * (if g.bus.slack then 1600 USD/h else 0 USD/h) for g in generators)"
    );
    assert_optimum(&solve("ilp", &committed), 2250.0);
    assert_optimum(&triangle("device d: Switch at branches\nrequire radial\nminimize generation_cost"), 2100.0);
}

#[test]
fn an_island_that_cannot_balance_is_named() {
    let outcome = triangle(
        "bus 4 { p_load = 7 MW }\nbranch 3--4 { x = 0.1 pu }\nscenario a\nscenario b { l.in_service = false for l in {3--4} }",
    );
    assert_eq!(outcome.status, Status::Infeasible);
    assert!(outcome.notes.contains(
        &"In `b`, the island of bus 4 cannot balance: it has at least 7 MW more load than generation.".into()
    ));
    let checked = verify(&study(&garver()), &Point::default()).unwrap();
    assert!(
        checked.faults.iter().any(|fault| fault.contains("bus 1") || fault.contains("island")),
        "{:?}",
        checked.faults
    );
}

#[test]
fn with_no_limit_on_an_open_branchs_angle_nothing_is_proved() {
    let unrated = TRIANGLE.replace(", rating = 120 MVA", "") + "bus 4\nbranch 2--4 { x = -0.01 pu }\n";
    let outcome = solve("ilp", &format!("{unrated}{OPTIMAL}device d: Switch at {{1--3}}\nminimize generation_cost"));
    assert_eq!(
        (outcome.status, outcome.objectives[0].value, outcome.objectives[0].bound),
        (Status::Feasible, Some(1500.0), None)
    );
    assert!(outcome.notes[0].starts_with("No limit on the angle across branch 1--3"), "{:?}", outcome.notes);
}

#[test]
fn a_cost_that_is_not_convex_is_refused_under_dispatch_and_searched_without() {
    let objective = "device d: Switch at branches { count = 0..1 }\nmaximize sum(l.p^2 for l in branches)";
    let refused = named("auto").solve(&study(&format!("{TRIANGLE}{OPTIMAL}{objective}")), &Budget::default(), 0);
    assert!(refused.unwrap_err().reason.contains("not convex"));
    assert_optimum(
        &solve("auto", &format!("{TRIANGLE}operation powerflow {{ equations = dc }}\n{objective}")),
        16_200.0,
    );
}

#[test]
fn a_file_has_every_scenario_under_its_name() {
    let text =
        format!("{TRIANGLE}{OPTIMAL}scenario a\nscenario b {{ load_factor = 2 }}\nminimize generation_cost at a");
    let file = write(&study(&text), FileFormat::Lp, &Budget::default()).unwrap();
    assert!(file.contains("flow_1_3_at_b") && file.contains("angle_2_at_a"), "{file}");
}
