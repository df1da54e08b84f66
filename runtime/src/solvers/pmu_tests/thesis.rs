//! Keeps our columns of `docs/validation-papers.md` true.

use super::*;
use crate::forms::linear::wirings;

const PAGE: &str = include_str!("../../../../docs/validation-papers.md");

/// Checks each row of the table under a heading against the figures for its network.
fn check_table(heading: &str, figures: impl Fn(&str) -> Vec<f64>) {
    let section = PAGE.split("\n### ").find(|section| section.starts_with(heading)).unwrap();
    let lines = section.lines().filter_map(|line| line.strip_prefix("| "));
    let rows = lines.map(|line| line.split('|').map(str::trim).collect_vec()).collect_vec();
    assert!(rows.len() > 5, "{heading}");
    for row in &rows[1..] {
        let ours =
            row.iter().zip(&rows[0]).filter(|(_, heading)| heading.starts_with("Ours") || heading.starts_with("Both"));
        let written: Vec<f64> =
            ours.flat_map(|(cell, _)| cell.split(", ")).map(|figure| figure.parse().unwrap()).collect();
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

fn neighbours(network: &str) -> Vec<Vec<BusId>> {
    study(&format!("network {network}\ndevice pmu: PMU at buses\n{FULL_COVER}")).problem.neighbours.to_vec()
}

#[test]
fn the_optima_without_channel_limits_are_true() {
    check_table("PMUs and SORI", |network| {
        let radial = neighbours(network).iter().filter(|neighbours| neighbours.len() == 1).count();
        let [apart, together] = [false, true].map(|it| format!("{}, simultaneous = {it}", zero_injection(network)));
        let optima = ["", &apart, &together, "pmu_loss = true"].map(|rules| optimum(network, None, rules));
        [vec![radial as f64], optima.concat()].concat()
    });
}

#[test]
fn the_wirings_and_optima_with_channel_limits_are_true() {
    check_table("With 2, 3, 4 and 5 channels", |network| {
        let neighbours = neighbours(network);
        let ways = |channels| neighbours.iter().map(|it| wirings(it, channels, 999).unwrap().len() as f64).sum();
        let counts = |rules: &str| (2..=5).flat_map(|limit| optimum(network, Some(limit), rules)).collect();
        [(2..=5).map(ways).collect_vec(), counts(""), counts(&zero_injection(network))].concat()
    });
}
