//! What a plan does: before and after, `flow` with its units and prices, and `export`.

use serde_json::Value;

use crate::studies::assert_shows;
use crate::{Desk, ROOT, files_in, grid};

fn column(flow: &Value, table: &str, field: &str) -> Vec<f64> {
    flow[table].as_array().unwrap().iter().map(|row| row[field].as_f64().unwrap()).collect()
}

fn assert_near(found: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    let is_near = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{what}\n{found:?}\n{expected:?}");
}

/// A desk with the model and its best plan.
fn solved(model: &str) -> (Desk, Value) {
    let desk = Desk::with(&[("m.grid", model)]);
    let result = desk.grid("solve m.grid --json").json();
    std::fs::write(desk.0.path().join("plan.json"), result.to_string()).unwrap();
    (desk, result)
}

fn assert_exports_its_state(model: &str, flags: &str) -> Desk {
    let (desk, _) = solved(model);
    let state = desk.grid(&format!("flow m.grid --plan plan.json --json{flags}")).json();
    assert_eq!(state["converged"], true, "{model}");
    for file in ["out.m", "out.grid"] {
        let ran = desk.grid(&format!("export m.grid --plan plan.json -o {file}{flags}"));
        assert_eq!(ran.status, 0, "{model}\n{}", ran.err);
        let operation = if model.contains("equations = dc") { "{ equations = dc }" } else { "" };
        let plain =
            format!("network \"{file}\"\noperation powerflow {operation}\nlet top = max(b.angle for b in buses)");
        std::fs::write(desk.0.path().join("plain.grid"), plain).unwrap();
        let again = desk.grid("flow plain.grid --json").json();
        for field in ["voltage", "angle"] {
            assert_near(
                &column(&again, "buses", field),
                &column(&state, "buses", field),
                1e-6,
                &format!("{file}: {model}"),
            );
        }
    }
    desk
}

#[test]
fn an_export_has_the_same_voltages_for_every_kind() {
    let devices = [
        "Capacitor at {14} { size = 8 Mvar }",
        "DG at {14} { size = 20 MW, q = 4 Mvar }",
        "DG at {2} { size = 20 MW, power_factor = -0.9 }",
        "DG at {14} { size = 20 MW, q = 30 Mvar, voltage = 1.02 pu }",
        "Line at {1--5} { count = 1 }",
        "Load at {9} { size = 12 MW, q = 3 Mvar }",
        "OUPFC at {2--4} { shift = 4 deg, radius = 0.05 pu, angle = 70 deg }",
        "OUPFC at {4--7} { shift = 4 deg, radius = 0.05 pu, angle = 70 deg, model = injection }",
        "PST at {4--9} { shift = -6 deg }",
        "STATCOM at {14} { size = 50 Mvar, voltage = 1.05 pu }",
        "STATCOM at {6} { size = 2 Mvar, voltage = 1.1 pu }",
        "SVC at {10} { size = -15 Mvar }",
        "Storage at {4} { size = 9 MW, energy = 9 MWh, efficiency = 1, charge = 0 MW, discharge = 0 MW, stored = 0 MWh }",
        "Switch at {2--4} { count = 1 }",
        "TCSC at {1--5} { compensation = -40 % }",
        "UPFC at {1--5} { radius = 0.1 pu, angle = 40 deg }",
    ];
    for kind in files_in("compiler/kinds", "grid") {
        let kind = kind.file_stem().unwrap().to_str().unwrap();
        assert!(devices.iter().any(|device| device.starts_with(&format!("{kind} "))), "{kind} is not tried");
    }
    for device in devices {
        let edit = if device.starts_with("Line") { "edit branch 1--5 { in_service = false }" } else { "" };
        let operation = "operation powerflow { load_factor = 1.2, reactive_limits = true }";
        assert_exports_its_state(
            &format!("network ieee14\n{edit}\n{operation}\ndevice d: {device}\nminimize losses"),
            "",
        );
    }
}

#[test]
fn an_export_holds_dispatches_scenarios_remote_control_and_loads_that_follow_the_voltage() {
    let shunt = "device d: SVC at load_buses { size = 5 Mvar }\nminimize losses";
    for file in ["admittance_load.raw", "remote_flat.raw", "three_windings_150.raw", "two_grids.json"] {
        let network = format!("network \"{}/tests/networks/{file}\"", ROOT.replace('\\', "/"));
        assert_exports_its_state(&format!("{network}\noperation powerflow {{ load_factor = 1.1 }}\n{shunt}"), "");
    }
    assert_exports_its_state(
        "network ieee14\noperation optimal\ndevice d: STATCOM at {14}\nminimize generation_cost",
        "",
    );
    let dc = "network ieee14\noperation optimal { equations = dc }\ndevice d: PST at {1--5} { shift = 5 deg }";
    assert_exports_its_state(&format!("{dc}\nminimize generation_cost"), "");
    let day = "network feeder33\nscenario h[t in 1..2] { load_factor = 0.6 * t }\n\
               device d: Storage at {18} { size = 1 MW, energy = 1 MWh }\nminimize losses at h[2]";
    let text = assert_exports_its_state(day, " --scenario h[2]").read("out.grid");
    assert!(text.contains("generator at 18") && text.matches("in_service = false").count() == 5, "{text}");
}

#[test]
fn an_export_needs_a_known_format_and_spares_its_inputs() {
    let (desk, _) = solved("network ieee14\nlet loss = losses");
    for output in ["out.raw", "m.grid"] {
        assert_eq!(desk.grid(&format!("export m.grid -o {output}")).status, 2);
    }
}

#[test]
fn flow_says_what_each_unit_gives_and_writes_its_tables() {
    let model = "network ieee30\noperation powerflow { load_factor = 1.2 }\ndevice s: STATCOM at {30} { size = 40 Mvar }\n\
                 device c: Capacitor at {26} { size = 3 Mvar }\ndevice g: DG at {26} { size = 2 MW, power_factor = 0.8 }\n\
                 let given_s = sum(u.q_out for u in s)\nlet given_c = sum(u.q_out for u in c)";
    let (desk, result) = solved(model);
    let flow = desk.grid("flow m.grid --plan plan.json --json --csv flow.csv").json();
    let [statcom, bank] = ["given_s", "given_c"].map(|name| result["values"][name].as_f64().unwrap());
    assert_near(&column(&flow, "units", "q_out"), &[statcom, bank, 1.5], 1e-7, "q_out");
    assert_near(&column(&flow, "units", "p_out"), &[0.0, 0.0, 2.0], 1e-9, "p_out");
    let table = desk.read("flow.csv");
    assert!(table.lines().count() == 1 + 30 + 41 + 6 + 3 && table.contains("\nunit,g,DG,26,"), "{table}");
    assert_shows(&desk.grid("flow m.grid --plan plan.json").out, &["gives Mvar", "g DG 26 2.00 1.50"]);
}

#[test]
fn flow_keeps_an_operation_that_no_decision_changes() {
    let operation = "network ieee14\noperation powerflow { load_factor = 1.3 }\n";
    let pmus =
        "device p: PMU at buses\nminimize count(p)\nrequire b.observable for b in buses where b.voltage < 1.03 pu";
    let desk = Desk::with(&[("plain.grid", operation), ("pmu.grid", &format!("{operation}{pmus}"))]);
    let losses = |name: &str| desk.grid(&format!("flow {name} --json")).json()["losses"].as_f64().unwrap();
    assert!(losses("pmu.grid") == losses("plain.grid") && losses("plain.grid") > losses("ieee14") + 5.0);
}

#[test]
fn a_price_is_what_one_more_megawatt_costs() {
    let congested = "network ieee30\nedit branch 1--2 { rating = 90 MVA }\nparam more = 0 MW\n";
    for (equations, rest, flags, hours) in [
        ("ac", "minimize total: generation_cost", "", 1.0),
        ("dc", "minimize total: generation_cost", "", 1.0),
        (
            "ac",
            "device d: STATCOM at {30} { size = 3 Mvar, voltage = 1.05 pu }\nminimize total: generation_cost",
            "",
            1.0,
        ),
        (
            "dc",
            "scenario a { load_factor = 0.5, duration = 3 h, more = 0 MW }\nscenario b { duration = 2 h }\n\
             device d: Storage at {5} { size = 10 MW, energy = 50 MWh }\n\
             minimize total: sum((generation_cost * duration) at s for s in scenarios)",
            " --scenario b",
            2.0,
        ),
    ] {
        let model =
            format!("{congested}operation optimal {{ equations = {equations}, bus(26).p_load += more }}\n{rest}");
        let (desk, _) = solved(&model);
        let flow = desk.grid(&format!("flow m.grid --plan plan.json --json{flags}")).json();
        assert_eq!(flow["price_unit"], "USD/MWh", "{model}\n{}", flow["notes"]);
        let total = |more: f64| {
            desk.grid(&format!("solve m.grid --json --set more={more}~MW")).json()["values"]["total"].as_f64().unwrap()
        };
        let slope = (total(0.2) - total(-0.2)) / 0.4 / hours;
        assert_near(&column(&flow, "buses", "price")[25..26], &[slope], 0.05, &model);
    }
}

#[test]
fn a_dispatch_that_is_not_the_best_has_no_prices() {
    let (desk, _) = solved("network ieee14\noperation optimal\nminimize losses");
    std::fs::write(desk.0.path().join("fuel.grid"), "network ieee14\noperation optimal\nminimize generation_cost")
        .unwrap();
    assert_shows(&desk.grid("flow fuel.grid --plan plan.json").out, &["There are no prices"]);
    // MATPOWER's figure for bus 1.
    assert_near(&column(&desk.grid("flow fuel.grid --json").json(), "buses", "price")[..1], &[36.724], 2e-3, "bus 1");
}

#[test]
fn a_result_opens_with_before_and_after_and_names_the_limits_that_it_breaks() {
    let desk = Desk::with(&[("m.grid", "network feeder33\ndevice dg: DG at {18} { size = 6 MW }\nminimize losses")]);
    let text = desk.grid("solve m.grid --report r.html").out;
    let shown =
        ["losses (MW) 0.202677", "lowest voltage (pu) 0.9131", "! The voltage at bus 18 is 1.2", "limit of 1.1 pu"];
    assert_shows(&text, &shown);
    assert!(text.find("Before and after") < text.find("Plan"), "{text}");
    assert_shows(&desk.read("r.html"), &["<h2>Before and after</h2>", "The voltage at bus 18 is 1.2"]);
}

#[test]
fn before_is_the_network_with_no_decision_made() {
    let taps = "network ieee14\nvar tap in 0.9..1.1 step 0.05\noperation powerflow { branch(4--7).ratio = tap }\nminimize losses";
    let shifter = "network ieee14\noperation optimal\ndevice d: PST at {1--5}\nminimize fuel: generation_cost";
    let desk = Desk::with(&[("taps.grid", taps), ("shifter.grid", shifter)]);
    assert_shows(&desk.grid("solve taps.grid").out, &["losses (MW) 13.3933", "with or without the plan"]);
    assert_shows(&desk.grid("solve shifter.grid").out, &["fuel (USD/h) 8081.5"]);
}

#[test]
fn a_reconfiguration_is_set_beside_the_feeder_as_given_and_not_the_meshed_one() {
    let text = grid("solve @/reconfiguration.grid").out;
    assert_shows(&text, &["loss (MW) 0.202677 0.139551 -31.1 %", "0.9131 0.9378 +0.0247"]);
}

#[test]
fn the_advice_on_a_broken_limit_is_for_its_kind() {
    let desk = Desk::with(&[("m.grid", "network feeder33\ndevice dg: DG at {2} { size = 5 MW }\nminimize losses")]);
    assert_shows(&desk.grid("solve m.grid").out, &["`require g.p_min <= g.p <= g.p_max for g in generators`"]);
}

#[test]
fn an_expansion_is_drawn_without_the_circuits_that_are_not_built() {
    let desk = Desk::with(&[]);
    for command in ["solve", "compare --solvers ilp"] {
        desk.grid(&format!("{command} @/expansion.grid --report r.html"));
        let page = desk.read("r.html");
        assert!(page.contains("are not drawn") && !page.contains("class=\"wire open\""), "{command}");
        assert_eq!(page.matches(">Line</text>").count(), 4, "{command}");
    }
}

#[test]
fn a_comparison_draws_a_shared_plan_once_and_says_when_the_budget_ended_the_proof() {
    let desk = Desk::with(&[]);
    desk.grid("compare @/proved/capacitors.grid --solvers exhaustive,conic --report r.html");
    assert_eq!(desk.read("r.html").matches("<h2>Best plan of").count(), 1);
    let text = desk.grid("compare @/proved/dg.grid --set units=3 --solvers conic --evaluations 5").out;
    assert_shows(&text, &["`--evaluations` ended `conic` before it had a proof"]);
}

#[test]
fn check_takes_standard_input_and_lists_the_files_that_it_reads() {
    let desk = Desk::with(&[("t.csv", "key,x\n1,2\n"), ("m.grid", "let a = table(\"t.csv\")[1].x\nlet b = max(a, 1)")]);
    let model = std::fs::File::open(desk.0.path().join("m.grid")).unwrap();
    let printed = desk.command("check - --json").stdin(model).output().unwrap().stdout;
    assert_eq!(serde_json::from_slice::<Value>(&printed).unwrap()["files"], serde_json::json!(["t.csv"]));
    assert_shows(&desk.grid("--version").out, &[if cfg!(feature = "highs") { "HiGHS" } else { "microlp" }]);
}
