//! One model for each way in which a proof can go wrong, with the value that is right.

use super::*;
use crate::solvers::exact::{FileFormat, write};
use crate::verify;

const TWO_BUSES: &str = "bus 1, 2\nbranch 1--2\n";

fn solve(solver: &str, text: &str) -> Outcome {
    named(solver).solve(&study(text), &Budget::default(), 0).unwrap()
}

#[track_caller]
fn assert_optimum(solver: &str, text: &str, expected: &[f64]) {
    let outcome = solve(solver, text);
    assert_eq!(outcome.status, Status::Optimal, "{:?}", outcome.notes);
    for (objective, expected) in outcome.objectives.iter().zip(expected) {
        assert!((objective.value.unwrap() - expected).abs() <= 1e-9 * expected.abs(), "{:?}", outcome.objectives);
    }
}

#[test]
fn a_budget_with_uneven_prices_buys_the_most() {
    let priced = "device pmu: PMU at buses { cost = 40000 USD + 12000 USD * site.degree }\n";
    let load = "maximize sum(b.p_load for b in buses where b.observable)\nrequire cost(pmu) <= 100000 USD";
    assert_optimum("ilp", &format!("network ieee24\n{priced}{load}"), &[829.0]);
    let buses = "maximize count({b in buses where b.observable})\nrequire cost(pmu) <= 140000 USD";
    for (rule, most) in [("zero_injection_buses", 10.0), ("{5, 6, 9, 11, 25, 28}", 11.0)] {
        let text = format!("network ieee30\nobservability {{ zero_injection = {rule} }}\n{priced}{buses}");
        assert_optimum("ilp", &text, &[most]);
    }
}

#[test]
fn a_strict_comparison_needs_no_more_room_than_the_language_asks() {
    assert_optimum("ilp", "var x in -2000000000..2000000000 step 1\nrequire x > 0\nminimize x", &[1.0]);
    assert_optimum("ilp", "var x in 0..2000001\nmaximize if x > 2000000 then 100 else 0", &[100.0]);
    assert_optimum("ilp", "var x in 0..10\nmaximize (if x > 5 then 3 else 0) + (if x <= 5 then 4 else 0)", &[4.0]);
    assert_eq!(solve("ilp", "var x in 0..5\nrequire x > 5").status, Status::Infeasible);
}

#[test]
fn sides_within_the_slack_of_a_comparison_are_no_contradiction() {
    let text =
        |gap: &str| format!("var x in 0..9\nvar y in 0..9\nrequire x + y <= 5\nrequire x + y >= 5 + {gap}\nminimize x");
    assert_optimum("ilp", &text("4e-9"), &[0.0]);
    assert_eq!(solve("ilp", &text("1e-5")).status, Status::Infeasible);
}

#[test]
fn a_plan_does_not_use_the_slack_where_it_need_not() {
    let outcome = solve("ilp", "var x in 0..9\nvar y in 0..9\nrequire 0.3 * x + 0.1 * y <= 0.6\nmaximize x - y");
    assert_eq!((outcome.status, outcome.objectives[0].value), (Status::Optimal, Some(2.0)));
}

#[test]
fn as_many_units_stand_at_a_bus_as_the_model_allows() {
    let text = |settings: &str, rest: &str| {
        format!("{TWO_BUSES}device pmu: PMU at {{1}} {{ channels = 2{settings} }}\n{rest}")
    };
    assert_optimum("ilp", &text("", "require 0.01 * bus(2).seen >= 1\nminimize count(pmu)"), &[100.0]);
    assert_optimum("ilp", &text(", cost = 1000 USD", "require cost(pmu) <= 10000 USD\nmaximize redundancy"), &[20.0]);
    assert_optimum("ilp", &text(", count = 0..70", "maximize redundancy"), &[140.0]);

    let endless = solve("ilp", &text("", "maximize redundancy"));
    assert_eq!((endless.status, endless.objectives[0].bound), (Status::Feasible, None));
    assert!(endless.notes[0].contains("Give it a `count`"), "{:?}", endless.notes);
    assert_eq!(solve("ilp", &text("", "require bus(2).seen >= 5000")).status, Status::NotFound);

    let crowded = solve("ilp", &text("", "require count(pmu) == 9")).point;
    assert_eq!(verify(&study(&text("", "minimize count(pmu)")), &crowded).unwrap().status, Status::Feasible);
}

#[test]
fn rounding_leaves_a_tie_to_the_next_objective() {
    let vars = "var a in 0..1 step 1\nvar b in 0..1 step 1\nvar c in 0..1 step 1\n";
    for solver in ["ilp", "exhaustive"] {
        let rest = "require a + b >= 1\nminimize 0.1 * a + 0.2 * a + 0.3 * b\nmaximize a";
        assert_optimum(solver, &format!("{vars}{rest}"), &[0.3, 1.0]);
        let rest = "require a == b and b == c\nminimize 0.1 * a + 0.2 * b - 0.3 * c\nmaximize a";
        assert_optimum(solver, &format!("{vars}{rest}"), &[0.0, 1.0]);
        assert_optimum(solver, &format!("{vars}minimize 0.1 * a + 0.2 * a - 0.3 * a\nmaximize a"), &[0.0, 1.0]);
    }
}

#[test]
fn a_wide_range_or_a_large_constant_does_not_swallow_a_small_term() {
    let vars = "var x in -4000000000..4000000000 step 2000000000\nvar y in -3..4 step 1\n";
    for rest in [
        "require -40000 * x < 0.000001\nminimize abs(0.3 * x - 2.5 * y)",
        "require x <= 0 and y == 0\nmaximize x\nminimize min(-1e-12 * y - 999999, 3 * x)",
        "maximize min(-2000000 * x, 2)\nmaximize x",
        "require x < 0\nmaximize min(127380 * y, max(0.3 * y, 1785689.61 * x))",
        "maximize max(-1e-12 * y, -40000 * x)\nrequire x > 0",
    ] {
        assert_eq!(check_discrete(&format!("{vars}{rest}"), true), Status::Optimal);
    }
}

#[test]
fn integers_may_pass_32_bits() {
    let text = "var x in 0..9000000000 step 1\nvar y in 0..9000000000 step 1\n\
                require 3 * x + 5 * y - 7000000001 >= 0\nrequire 7 * x - 2 * y >= 11\nminimize 5 * x + 7 * y";
    let outcome = solve("ilp", text);
    assert_eq!((outcome.status, outcome.objectives[0].value), (Status::Optimal, Some(10_073_170_735.0)));
}

#[test]
fn a_heavy_penalty_does_not_swamp_the_rest() {
    let text = |most: u32| {
        format!(
            "network ieee57\ndevice pmu: PMU at buses {{ count = 0..{most} }}\n\
             minimize 1e12 * count({{b in buses where not b.observable}}) + count(pmu)"
        )
    };
    assert_optimum("ilp", &text(57), &[17.0]);
    assert_eq!(solve("ilp", &text(16)).objectives[0].value, Some(1e12 + 16.0));
    let slack = "var x in 0..9 step 1\nvar short in 0..9\nrequire x + short >= 2.5\nminimize 1e12 * short + 0.001 * x";
    assert_optimum("ilp", slack, &[0.003]);
}

#[test]
fn a_front_of_tiny_objectives_is_whole_and_proved() {
    let outcome =
        solve("ilp", "var x in 0..4 step 1\nminimize 1e-12 * x\nmaximize 1e-12 * x\npareto { intervals = 4 }");
    assert_eq!((outcome.status, outcome.front.len()), (Status::Optimal, 5));
}

#[test]
fn a_file_has_each_var_under_its_own_name_with_its_own_value() {
    let study = study("var x in 10..20 step 2\nvar y in -5..5\nminimize 7 + x + y\nrequire x + 2 * y > 13");
    let file = write(&study, FileFormat::Lp, &Budget::default()).unwrap();
    for part in [" 10 <= x <= 20\n", " -5 <= y <= 5\n", "- 2 x_steps + 1 x = 10\n", "+ 17 constant\n"] {
        assert!(file.contains(part), "{part} is not in {file}");
    }
}
