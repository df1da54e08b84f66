//! What the PMU solvers do on known systems.

use std::time::Duration;

use super::*;
use crate::observe::explain;
use crate::solvers::exact::FileFormat;

const ZERO_INJECTION: &str = "observability { zero_injection = zero_injection_buses }\n";

fn fewest(network: &str, more: &str) -> Study {
    study(&format!("network {network}\ndevice pmu: PMU at buses\n{}\n{FULL_COVER}{more}", OBJECTIVES[0]))
}

fn plan_at(study: &Study, buses: &[u32]) -> Plan {
    let unit = |bus: &u32| Unit::at(&study.problem, Slot { device: 0, site: bus - 1 });
    Plan { units: buses.iter().map(unit).collect(), ..Plan::empty(&study.problem) }
}

fn best_counts(study: &Study, run: fn(&mut Search) -> Finish, seeds: u64) -> Vec<[f64; 2]> {
    let figures = |score: Score| [score.objectives[0], -score.objectives[1]];
    (1..=seeds).map(|seed| figures(solve(study, run, seed).0.best_score())).collect()
}

#[test]
fn the_swarm_reaches_the_optimum_of_ieee_118() {
    assert_eq!(best_counts(&fewest("ieee118", ""), linear_swarm::run, 3), [[32.0, 164.0]; 3]);
}

#[test]
fn the_binary_swarm_beats_its_baseline() {
    let total = |settings: &str| -> f64 {
        let study = fewest("ieee57", &format!("solver bpso {{ iterations = 300, {settings} }}"));
        best_counts(&study, bpso::SOLVER.run, 3).iter().map(|figures| figures[0]).sum()
    };
    assert_eq!(total("transfer = v_shaped"), 3.0 * 17.0);
    assert!(total("transfer = s_shaped, mutation = false") > 3.0 * 17.0);
}

#[test]
fn a_seed_gives_the_same_swarm_on_any_number_of_threads() {
    let study = fewest("ieee57", ZERO_INJECTION);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let record = pool.install(|| solve(&study, linear_swarm::run, 5).0.record);
        (record.best, record.evaluations, record.diversity)
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn a_budget_of_evaluations_is_kept_exactly() {
    let study = fewest("ieee57", ZERO_INJECTION);
    for run in [linear_swarm::run, bpso::SOLVER.run] {
        let mut search = Search::new(&study, Budget { evaluations: Some(777), ..Budget::default() }, 1);
        run(&mut search);
        assert_eq!(search.record.evaluations, 777);
    }
}

#[test]
fn with_no_time_the_ilp_still_has_a_plan_and_a_valid_bound() {
    let study = fewest("ieee300", ZERO_INJECTION);
    let mut search = Search::new(&study, Budget { time_limit: Some(Duration::ZERO), ..Budget::default() }, 1);
    let finish = exact::run(&mut search);
    let best = search.best_score();
    let Proof::Bounds(bounds) = &finish.proof else { panic!("{:?}", finish.proof) };
    assert!(best.is_feasible() && (bounds[0]..=best.objectives[0]).contains(&68.0), "{best:?}");
    assert!(status(&search, &finish) == Status::Feasible || best.objectives[..2] == [68.0, -391.0]);
}

#[test]
fn a_conflict_keeps_only_what_it_needs() {
    let text = "network ieee14\ndevice pmu: PMU at buses\nrequire seen: b.observable for b in buses\n\
                require spare: count(pmu) >= 2\nrequire dark: not pmu[b] for b in {1, 7, 8, 13}";
    let conflict = solve(&study(text), exact::run, 0).1.conflict;
    let named = conflict.iter().map(|it| format!("{}: {}", it.name, it.at.join(", "))).collect_vec();
    assert_eq!(named, ["seen: bus 8", "dark: bus 7, bus 8"]);
}

#[test]
fn what_has_no_linear_form_is_named_at_its_expression() {
    let text = "network ieee14\ndevice pmu: PMU at buses\nmaximize 1 + sqrt(redundancy)";
    let obstacle = exact::fits(&study(text)).unwrap_err();
    assert_eq!(&text[obstacle.span.range()], "sqrt(redundancy)");
}

#[test]
fn continuous_vars_mix_with_units() {
    let text = "network ieee14\ndevice pmu: PMU at buses\nvar slack in 0..2.5\nminimize count(pmu) + 0.1 * slack\n\
                require count({b in buses where b.observable}) + slack >= 13.5";
    let study = study(text);
    let (search, finish) = solve(&study, exact::run, 0);
    assert!(status(&search, &finish) == Status::Optimal && (search.best_score().objectives[0] - 3.05).abs() < 1e-9);
}

#[test]
fn a_written_program_names_its_columns_and_warns_of_its_forts() {
    let text = exact::write(&fewest("ieee14", ZERO_INJECTION), FileFormat::Lp, &Budget::default()).unwrap();
    assert!(text.contains("pmu_bus_14") && text.contains("other optima may be unobservable"), "{text}");
}

#[test]
fn the_thesis_plan_for_ieee_118_needs_simultaneous_equations() {
    let sites = [
        3, 8, 11, 12, 17, 21, 27, 31, 32, 34, 37, 40, 45, 49, 52, 56, 62, 72, 75, 77, 80, 85, 86, 90, 94, 102, 105, 110,
    ];
    let explained = |rules: &str| {
        let study = fewest("ieee118", rules);
        explain(&study.problem, &plan_at(&study, &sites))
    };
    let alone = explained(ZERO_INJECTION);
    assert_eq!(alone.buses.iter().filter(|it| !it.observable).map(|it| it.bus).collect_vec(), [63, 64]);
    let together = explained("observability { zero_injection = zero_injection_buses, simultaneous = true }");
    assert!(together.buses.iter().all(|it| it.observable) && together.buses[62].simultaneous);
    assert_eq!(together.rank.map(|it| (it.rank, it.full)), Some((118, 118)));
}

#[test]
fn each_bus_is_explained() {
    let study = fewest("ieee14", "observability { zero_injection = {7}, pmu_loss = true }");
    let explanation = explain(&study.problem, &plan_at(&study, &[2, 9]));
    assert_eq!(explanation.buses[3].seen_by, [2, 9]);
    assert_eq!(explanation.buses[7].equation.as_deref(), Some("zero injection at bus 7"));
    assert_eq!(explanation.buses[0].lost_under.as_deref(), Some("the loss of the PMU at bus 2"));
    assert_eq!(explanation.rank.map(|it| it.rank), Some(10));
}
