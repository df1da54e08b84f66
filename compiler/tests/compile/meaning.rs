use gridlang_compiler::problem::Mode;
use gridlang_compiler::{Code, NoFiles, Options, Source, compile, compile_text};
use gridlang_network::{BUNDLED, to_grid_text};

use crate::compiled;

fn constant(expression: &str) -> (f64, String) {
    let problem = compile_text(&format!("network ieee14\nlet it = {expression}")).unwrap();
    (problem.graph.as_constant(problem.values[0].node).unwrap(), problem.values[0].unit.clone())
}

#[test]
fn constants_fold_to_their_values() {
    for (expression, value, unit) in [
        ("-2^2 + 2^-1 + 2^3^2", 508.5, ""),
        ("10 - 2 - 3 + 12 / 2 / 3", 7.0, ""),
        ("45000 kW + 0.1 GW + 0", 145.0, "MW"),
        ("20 USD/MWh * 3 MW * 2 h", 120.0, "USD"),
        ("sqrt((3 MW)^2 + (4 Mvar)^2)", 5.0, "MVA"),
        ("-80 % * 5", -4.0, ""),
        ("1 < 2 <= 2 != 3 and not (1 < 3 < 2)", 1.0, ""),
        ("if 7 in zero_injection_buses then 1 else 1 / 0", 1.0, ""),
        ("count(load_buses) + 100 * count(transformers)", 309.0, ""),
        ("count({b in buses where b.degree > 3} union {1} except {2})", 5.0, ""),
        ("sum(1 for b in buses for n in b.neighbours where n > b)", 20.0, ""),
        ("max(b.p_load for b in buses)", 94.2, "MW"),
        ("branch(5--2).from.number", 2.0, ""),
        ("all(g.bus in generator_buses for g in generators) and not any(true for b in {})", 1.0, ""),
        ("0.5 in 10..60 %", 1.0, ""),
        ("([150, 300, 600] kvar)[2]", 0.3, "Mvar"),
        ("sum(x for x in [1, 2, 2] MW) + max([3 MW, 4 MW])", 9.0, "MW"),
        ("sum(n for n in 1..3) + sum(x for x in 0..1 step 0.25)", 8.5, ""),
        ("count({2..33}) + count({1, 5..7})", 17.0, ""),
        ("distance(1, 14) + 10 * distance(3, 3)", 4.0, ""),
        ("atan(1) + acos(cos(0 deg))", 45.0, "deg"),
        ("base", 100.0, "MVA"),
        ("bus(9).b_shunt", 19.0, "Mvar"),
        ("count({l in branches where l.bridge}) + 10 * count(bus(2).branches)", 41.0, ""),
        ("bus(1).slack and not bus(2).slack and branch(1--2).closed", 1.0, ""),
        ("branch(4--7).ratio", 0.978, ""),
        ("generator(2).p_max", 140.0, "MW"),
    ] {
        assert_eq!(constant(expression), (value, unit.into()), "{expression}");
    }
}

#[test]
fn declarations_may_come_in_any_order() {
    let problem =
        compile_text("let a = bus(2).p_load\nbranch 1--2\nbus 2 { p_load = b }\nbus 1\nparam b = 3 MW").unwrap();
    assert_eq!(problem.graph.as_constant(problem.values[0].node), Some(3.0));
    assert_eq!(problem.operation.mode, Mode::Topology);
}

#[test]
fn a_unit_on_the_upper_end_covers_the_range_and_a_step_cuts_it() {
    let problem = compile_text("var x in -80..25 % step 10 %\nminimize x").unwrap();
    let range = problem.vars[0].range;
    assert_eq!((range.min, range.max, range.levels()), (-0.8, 0.2, Some(11)));
}

#[test]
fn an_override_must_name_a_param_and_fit_its_type() {
    let with = |text: &str| {
        let options = Options { overrides: vec![text.into()], ..Options::default() };
        compile(&Source::new("model.grid", "param size = 5 MW\nlet it = size"), &NoFiles, &options)
    };
    let problem = with("size = 300 kW").problem.unwrap();
    assert_eq!(problem.graph.as_constant(problem.values[0].node), Some(0.3));
    for wrong in ["size=3", "size=true", "sise=3 MW", "it=3 MW", "size", "size=3 MW +", "=", ""] {
        let codes: Vec<Code> = with(wrong).diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
        assert_eq!(codes, [Code::Override], "{wrong}");
    }
}

#[test]
fn a_network_written_out_reads_back_the_same() {
    let costs = "bus 1 { name = \"a \\\"b\\\"\" }\ngenerator at 1 { cost = max(2 USD/MWh * p, 3 USD/MWh * p - 9 USD/h) + 1 USD/Mvar^2/h * q^2 }";
    for text in BUNDLED.iter().map(|system| system.text).chain([costs]) {
        let written = to_grid_text(&compiled(text).atlas.unwrap().full);
        assert_eq!(to_grid_text(&compiled(&written).atlas.unwrap().full), written);
        assert!(text == costs || text.ends_with(&written));
    }
}
