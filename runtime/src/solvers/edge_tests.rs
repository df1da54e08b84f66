//! Searches whose optimum lies on the edge of what is feasible.

use gridlang_compiler::compile_text;

use crate::outcome::Outcome;
use crate::solvers::named;
use crate::{Budget, Study};

/// The least STATCOM capacity that holds the voltages up.
fn support(network: &str, growth: f64, floor: f64) -> Study {
    let text = format!(
        "network {network}
        operation powerflow {{ load_factor = {growth}, generation_factor = {growth}, reactive_limits = true }}
        device statcom: STATCOM at load_buses {{ count = 1..2, size = 0..100 Mvar step 1 Mvar }}
        minimize sum(u.size for u in statcom)
        require b.voltage >= {floor} pu for b in load_buses"
    );
    Study::new(compile_text(&text).unwrap())
}

fn solve(solver: &str, study: &Study, evaluations: Option<u64>, seed: u64) -> Outcome {
    named(solver).solve(study, &Budget { evaluations, ..Budget::default() }, seed).unwrap()
}

/// `exhaustive` proves these optima, in seconds to minutes.
#[test]
fn auto_reaches_the_least_capacity() {
    for (network, growth, floor, optimum) in
        [("ieee30", 1.4, 0.95, 47.0), ("ieee30", 1.5, 0.94, 77.0), ("ieee57", 1.2, 0.95, 18.0)]
    {
        let outcome = solve("auto", &support(network, growth, floor), None, 1);
        assert_eq!(outcome.objectives[0].value, Some(optimum), "{network} at {growth}");
    }
}

#[test]
fn most_short_swarms_reach_it_too() {
    let study = support("ieee30", 1.4, 0.95);
    let arrivals = (1..=20).filter(|&seed| solve("swarm", &study, Some(2_000), seed).objectives[0].value == Some(47.0));
    assert!(arrivals.count() >= 12);
}

#[test]
fn ilp_leaves_the_site_that_draws_its_first_descent() {
    assert_eq!(solve("ilp", &support("ieee30", 1.4, 0.95), None, 1).objectives[0].value, Some(47.0));
}

#[test]
fn ilp_takes_fewer_power_flows_than_there_are_changes_to_weigh() {
    let text = "network ieee118\ndevice dg: DG at buses { count = 1, size = 20 MW }\nminimize losses";
    let study = Study::new(compile_text(text).unwrap());
    let (linearised, every) = (solve("ilp", &study, None, 1), solve("exhaustive", &study, None, 1));
    assert_eq!(linearised.objectives[0].value, every.objectives[0].value);
    assert!(linearised.power_flows < every.power_flows / 2, "{}", linearised.power_flows);
}
