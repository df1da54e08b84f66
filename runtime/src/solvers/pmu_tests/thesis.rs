//! Keeps our columns of `docs/thesis.md` true.

use super::*;
use crate::forms::linear::wirings;

const PAGE: &str = include_str!("../../../../docs/thesis.md");

/// Checks each row of the table under a heading against the figures for its network.
fn check_table(heading: &str, figures: impl Fn(&str) -> Vec<f64>) {
    let section = PAGE.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let lines = section.lines().filter_map(|line| line.strip_prefix("| "));
    let rows = lines.map(|line| line.split('|').map(str::trim).collect_vec()).collect_vec();
    assert!(rows.len() > 5, "{heading}");
    for row in &rows[1..] {
        let ours = row.iter().zip(&rows[0]).filter(|(_, heading)| heading.starts_with("Ours"));
        let written: Vec<f64> = ours.map(|(cell, _)| cell.parse().unwrap()).collect();
        assert_eq!(written, figures(row[0].trim_matches('`')), "{heading}: {}", row[0]);
    }
}

/// The proved optimum of each objective. With `channels`, the thesis gives only the number of PMUs.
fn optimum(network: &str, channels: Option<u32>, rules: &str) -> Vec<f64> {
    let (device, objectives) = match channels {
        Some(channels) => (format!("{{ channels = {channels} }}"), "minimize count(pmu)"),
        None => (String::new(), OBJECTIVES[0]),
    };
    let model = format!("device pmu: PMU at buses {device}\nobservability {{ {rules} }}\n{FULL_COVER}{objectives}");
    let study = study(&format!("network {network}\n{model}"));
    let (search, finish) = solve(&study, exact::run, 0);
    assert_eq!(status(&search, &finish), Status::Optimal);
    search.best_score().objectives[..study.problem.objectives.len()].iter().map(|value| value.abs()).collect()
}

fn zero_injection(network: &str) -> String {
    format!("zero_injection = zero_injection_buses{}", if network == "ieee39" { " union {1, 9}" } else { "" })
}

#[test]
fn the_counts_of_buses_and_wirings_are_true() {
    let problem = |network: &str| {
        let rules = "observability { zero_injection = zero_injection_buses }";
        study(&format!("network {network}\ndevice pmu: PMU at buses\n{rules}\n{FULL_COVER}")).problem
    };
    check_table("Radial", |network| {
        let problem = problem(network);
        let radial = problem.neighbours.iter().filter(|neighbours| neighbours.len() == 1).count();
        vec![radial as f64, problem.observability.zero_injection.len() as f64]
    });
    check_table("Ways to wire", |network| {
        let neighbours = problem(network).neighbours;
        let total = |channels| neighbours.iter().map(|it| wirings(it, channels, 999).unwrap().len() as f64).sum();
        (2..=5).map(total).collect()
    });
}

#[test]
fn the_optima_without_channel_limits_are_true() {
    check_table("Normal operation", |network| optimum(network, None, ""));
    check_table("Loss of one PMU", |network| optimum(network, None, "pmu_loss = true"));
    check_table("Zero injection", |network| {
        let rules = |together| format!("{}, simultaneous = {together}", zero_injection(network));
        [false, true].into_iter().flat_map(|together| optimum(network, None, &rules(together))).collect()
    });
}

#[test]
fn the_optima_with_channel_limits_are_true() {
    let counts = |network: &str, rules: &str| (2..=5).flat_map(|limit| optimum(network, Some(limit), rules)).collect();
    check_table("Channel limits (", |network| counts(network, ""));
    check_table("Channel limits with", |network| counts(network, &zero_injection(network)));
}
