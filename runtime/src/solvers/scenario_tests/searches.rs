//! The searches on models with structure to exploit.

use super::{assert_near, objective, solve, solve_within, study};
use crate::outcome::Status;
use crate::solvers::SOLVERS;

const RECONFIGURATION: &str = "network feeder33\noperation powerflow { l.in_service = true for l in open_branches }
    device open: Switch at branches union open_branches\nminimize losses\nrequire radial";

const SWITCHED_BANKS: &str = "network feeder33
    scenario light { load_factor = 0.5, duration = 2000 h }\nscenario normal { duration = 5260 h }\nscenario peak { load_factor = 1.6, duration = 1500 h }
    device bank: Capacitor at load_buses { size = 0..1500 kvar step 150 kvar per scenario, cost = 1000 USD + 3 USD/kVA * duty }
    minimize 60 USD/MWh * sum(s.duration * losses at s for s in scenarios) + cost(bank)";

const DISPATCH: &str =
    "network ieee30\nvar tap[t in transformers] in 0.9..1.1 STEP\nvar held[g in generators] in 0.95..1.1 pu
    operation powerflow { t.ratio = tap[t] for t in transformers\n g.voltage = held[g] for g in generators }
    minimize losses\nrequire 0.95 pu <= b.voltage <= 1.05 pu for b in load_buses
    require g.q_min <= g.q <= g.q_max for g in generators where not g.bus.slack";

#[test]
fn the_best_radial_network_is_proved_and_found() {
    let proved = solve("auto", RECONFIGURATION);
    let open: Vec<String> = proved.point.placements.iter().map(|placement| placement.site()).collect();
    assert_eq!(
        (proved.status, proved.evaluations, open.join(" ")),
        (Status::Optimal, 50_751, "7--8 9--10 14--15 32--33 25--29".into())
    );
    for solver in ["swarm", "ilp"] {
        assert_near(objective(&solve(solver, RECONFIGURATION)), 0.139_551_347, 1e-7);
    }
}

#[test]
fn settings_per_scenario_reach_the_proved_optimum_in_far_fewer_power_flows() {
    let proved = solve("exhaustive", SWITCHED_BANKS);
    assert_near(objective(&proved), 92_936.300_95, 1e-7);
    for solver in ["swarm", "ilp"] {
        let found = solve_within(solver, SWITCHED_BANKS, Some(1500));
        assert_near(objective(&found), objective(&proved), 1e-9);
    }
}

#[test]
fn taps_and_set_points_reach_the_smooth_optimum() {
    for solver in ["swarm", "ilp"] {
        assert_near(objective(&solve(solver, &DISPATCH.replace("STEP", ""))), 16.426_535_58, 1e-5);
        assert_near(objective(&solve(solver, &DISPATCH.replace("STEP", "step 0.00625"))), 16.43, 1e-3);
    }
}

#[test]
fn a_battery_flattens_the_load() {
    let text = "network feeder33\nscenario hour[t in 1..6] { load_factor = 0.4 + 0.15 * t }
        device battery: Storage at {6, 18, 30} { size = 0..1 MW, energy = 0..2 MWh }
        minimize lost: sum((losses * duration) at s for s in hour)";
    let outcome = solve("swarm", text);
    let figure = |hour: usize, name: &str| outcome.point.scenarios[hour].settings[0].settings[name].as_f64().unwrap();
    assert!(figure(0, "charge") > 0.1 && figure(5, "discharge") > 0.1);
    assert!(objective(&outcome) < 0.99 * outcome.without.as_ref().unwrap()["lost"].as_f64().unwrap());
}

#[test]
fn typical_scenarios_lead_to_the_plan_that_all_would() {
    let text = "network feeder33\nparam sun = 1\nscenario hour[t in 1..240] { load_factor = 0.7 + 0.3 * sin(t * 17 deg), sun = max(0, sin(t * 15.1 deg)) }
        device plant: DG at {6, 12, 18, 25, 30} { size = 0..4 MW step 0.25 MW, output = sun }
        minimize sum((losses * duration) at s for s in hour)\nrequire b.voltage <= 1.01 pu for b in buses";
    let stand_ins = crate::structure::stand_ins(&study(text).problem).unwrap();
    assert!((40..60).contains(&(0..).zip(stand_ins).filter(|(own, stand_in)| own == stand_in).count()));
    let best = objective(&solve("exhaustive", text));
    for solver in ["swarm", "ilp"] {
        assert_near(objective(&solve(solver, text)), best, 1e-9);
    }
}

#[test]
fn every_solver_that_fits_finds_a_plan_that_verifies() {
    for text in [RECONFIGURATION, SWITCHED_BANKS] {
        let fitting: Vec<_> = SOLVERS.iter().filter(|solver| solver.fits(&study(text)).is_ok()).collect();
        assert!(fitting.len() >= 13, "{text}");
        for solver in fitting {
            assert!(solve_within(solver.name, text, Some(300)).status.has_plan(), "{}: {text}", solver.name);
        }
    }
}

#[test]
fn units_are_found_for_outages_that_have_no_power_flow_without_them() {
    let text = "network ieee14\noperation powerflow { load_factor = 1.2, generation_factor = 1.2, reactive_limits = true }
        scenario intact\nscenario outage[l in branches where not l.bridge] { l.in_service = false }
        device s: STATCOM at load_buses { count = 0..2, size = 5..100 Mvar step 5 Mvar, cost = 10 USD + 1 USD/MVA * duty }
        minimize cost(s)\nrequire b.voltage >= 0.95 pu for b in load_buses";
    for solver in ["exhaustive", "swarm", "ilp"] {
        assert_near(objective(&solve(solver, text)), 130.0, 1e-12);
    }
}
