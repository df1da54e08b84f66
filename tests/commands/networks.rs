//! Network files, from reading to a result. The values are those of MATPOWER, pandapower or pypowsybl.

use std::fs;

use crate::{Desk, ROOT};

const FLOW: &str = "let result = losses";
const THIRD_VOLTAGE: &str = "let result = bus(3).voltage";
const LIMITED: &str = "operation powerflow { reactive_limits = true }\nlet result = losses";
const OPTIMAL: &str = "operation optimal\nminimize result: generation_cost";
const PMUS: &str = "device pmu: PMU at buses\nobservability { zero_injection = zero_injection_buses }
minimize result: count(pmu)\nrequire b.observable for b in buses";

/// A model, a file in `tests/networks`, the result, and its relative tolerance.
const CASES: &[(&str, &str, f64, f64)] = &[
    (FLOW, "correction_table.raw", 1.8714321, 1e-5),
    (FLOW, "machine_at_load_bus.raw", 0.7574137, 1e-5),
    (FLOW, "fixed_q_machine.raw", 0.72767, 1e-5),
    (FLOW, "three_windings_zero_leg.raw", 1.7835432, 1e-4),
    (FLOW, "vector_group.raw", 1.862729, 1e-5),
    (FLOW, "change_flag.raw", 0.7574137, 1e-5),
    (FLOW, "open_breaker.raw", 1.5436, 1e-3),
    (FLOW, "saved_options.json", 0.1232298548, 1e-5),
    (FLOW, "bare_nan.json", 0.1772351618, 1e-5),
    (OPTIMAL, "controllable_load.json", 152.30118, 1e-4),
    (OPTIMAL, "fixed_grid_voltage.json", 356.74691, 1e-4),
    (OPTIMAL, "unlimited_line.json", 1250.1123, 1e-4),
    (FLOW, "feeder.xlsx", 0.2026771265, 1e-5),
    (FLOW, "case14.mat", 13.39327, 2e-4),
    (FLOW, "case14.xiidm", 13.39327, 2e-4),
    (FLOW, "case14_cgmes.zip", 13.39327, 2e-4),
    (FLOW, "shift_150.m", 2.61650924, 1e-6),
    (OPTIMAL, "shift_150.m", 3275.46504, 1e-5),
    (FLOW, "shift_150_slack.m", 2.61650924, 1e-6),
    (OPTIMAL, "shift_150_slack.m", 3275.46504, 1e-5),
    (FLOW, "three_windings_150.raw", 1.62942529, 1e-5),
    (FLOW, "jumper.raw", 1.39666509, 1e-3),
    (OPTIMAL, "fixed_generator.json", 462.944322, 2e-5),
    (OPTIMAL, "generator_voltage_limits.json", 387.793498, 2e-5),
    (OPTIMAL, "two_grids.json", 347.289258, 2e-5),
    (OPTIMAL, "storage.json", 344.172924, 2e-5),
    (OPTIMAL, "no_voltage_limits.json", 484.767804, 2e-5),
    (OPTIMAL, "joined_bus_limits.json", 387.746712, 2e-5),
    (FLOW, "pwl_falling.json", 0.334706369, 1e-6),
    (LIMITED, "capability_curve.json", 0.0798963422, 1e-5),
    (LIMITED, "sgen_past_its_limit.json", 0.169838246, 1e-5),
    (PMUS, "idle_storage.json", 2.0, 1e-6),
    (PMUS, "dc_terminal.m", 2.0, 1e-6),
    (FLOW, "admittance_load.raw", 1.3270982, 1e-5),
    (FLOW, "remote_flat.raw", 1.30938062, 1e-5),
    (FLOW, "vsc_holds_voltage.raw", 0.757037893, 1e-5),
    (OPTIMAL, "dispatchable_load.m", 155.465045, 1e-5),
    (FLOW, "two_voltages.zip", 1.822663, 1e-6),
    (THIRD_VOLTAGE, "transformers.xiidm", 1.24876468, 1e-8),
    (THIRD_VOLTAGE, "transformers.zip", 1.24876468, 1e-8),
    (FLOW, "plain.mat", 0.044329113, 1e-6),
];

fn desk_with(file: &str, model: &str) -> Desk {
    let desk = Desk::with(&[("m.grid", model)]);
    fs::copy(format!("{ROOT}/tests/networks/{file}"), desk.0.path().join(file)).unwrap();
    desk
}

#[track_caller]
fn assert_result(desk: &Desk, line: &str, expected: f64, tolerance: f64) {
    let result = desk.grid(&format!("{line} --json")).json()["values"]["result"].as_f64().unwrap();
    assert!((result - expected).abs() <= tolerance * expected.abs() + 1e-9, "{line}: {result} is not {expected}");
}

#[test]
fn each_file_gives_its_own_tools_result_before_and_after_an_import() {
    for &(model, file, expected, tolerance) in CASES {
        let desk = desk_with(file, model);
        assert_result(&desk, &format!("solve m.grid --network {file}"), expected, tolerance);
        assert_eq!(desk.grid(&format!("import {file} -o {file}.grid")).status, 0);
        assert_result(&desk, &format!("solve m.grid --network {file}.grid"), expected, tolerance);
    }
}

#[test]
fn a_message_names_what_is_wrong() {
    for (file, status, words) in [
        ("reactor_in_kvar.m", 3, "voltage at bus 2 collapses to 0.16"),
        ("feeder_ohms.csv", 1, "kv ="),
        ("bad_bare_table.m", 1, "header"),
        ("two_set_points.raw", 0, "bus 2 has two set-points"),
        ("machine_at_load_bus.raw", 0, "machine at bus 3"),
    ] {
        let ran = desk_with(file, "").grid(&format!("flow {file}"));
        assert!(ran.status == status && ran.err.contains(words), "{file}: {}", ran.err);
    }
}

#[test]
fn ohms_take_the_voltage_of_the_file_or_of_the_bus() {
    let typed = format!("network \"feeder_ohms.csv\" {{ kv = 12.66 kV, base = 10 MVA, slack = 1 }}\n{FLOW}");
    assert_result(&desk_with("feeder_ohms.csv", &typed), "solve m.grid", 0.2026771265, 1e-6);

    let in_place =
        "bus 1 { slack = true }\nbus 2 { p_load = 20 MW, q_load = 6 Mvar }\ngenerator at 1 { voltage = 1 pu }
branch 1--2 { r = 0.04 ohm, x = 2 * 0.2 ohm, shift = 150 deg }\nlet result = losses\n";
    let desk = Desk::with(&[("m.grid", &format!("{in_place}edit bus 1, 2 {{ kv = 20 kV }}")), ("bare.grid", in_place)]);
    assert_result(&desk, "solve m.grid", 0.044329113, 1e-6);
    assert!(desk.grid("solve bare.grid").err.contains("bus 2 has no `kv`"));
}

#[test]
fn a_star_point_is_no_load_bus() {
    let model =
        "network \"three_windings_150.raw\"\nlet result = count(buses) - count(load_buses) - count(generator_buses)";
    assert_result(&desk_with("three_windings_150.raw", model), "solve m.grid", 1.0, 0.0);
}

/// Only the smooth equations can find seven settings in so few power flows, and they share no code with those.
#[test]
fn the_smooth_equations_agree_with_a_long_search_on_remote_plants_and_dependent_loads() {
    for limits in [false, true] {
        let model = format!(
            "network ieee14\nlet sites = {{4, 5, 10, 11, 12, 13, 14}}\nvar bank[b in sites] in 0..30 Mvar
operation powerflow {{ load_factor = 1.1, reactive_limits = {limits}, b.b_shunt += bank[b] for b in sites }}
edit bus 6, 8 {{ regulates = 9 }}
edit generator at 6 {{ voltage = 1.04 pu, q_range = -50..90 Mvar }}
edit generator at 8 {{ voltage = 1.04 pu, q_range = -1..1 Mvar }}
edit bus 14 {{ p_current = 5 MW, p_admittance = 8 MW, q_admittance = 5 Mvar }}
minimize result: losses"
        );
        let desk = Desk::with(&[("m.grid", &model)]);
        let searched = desk.grid("solve m.grid --solver pso --json").json()["values"]["result"].as_f64().unwrap();
        assert_result(&desk, "solve m.grid --solver swarm --evaluations 100", searched, 1e-8);
    }
}

#[test]
fn a_plan_may_come_from_pandas_or_a_spreadsheet() {
    let model = "network feeder33\ndevice dg: DG at load_buses { size = 0..5 MW }\nminimize result: losses";
    for plan in [
        r#"{"placements": [{"bus": 6.0, "size": 2.5}]}"#,
        ",device,bus,size\n0,dg,6.0,2.5\n",
        "My plan\nSize;Bus;Remarks\n2,5;6;checked\n",
    ] {
        assert_result(
            &Desk::with(&[("m.grid", model), ("plan", plan)]),
            "verify m.grid --plan plan",
            0.104044391,
            1e-6,
        );
    }
}
