//! Scenarios, changes and tables, through the commands.

use crate::{Desk, grid};

const LEVELS: &str = "network feeder33
scenario light { load_factor = 0.5, duration = 2000 h }
scenario peak { load_factor = 1.5, duration = 1000 h }
device bank: Capacitor at {18, 30} { size = 0..1500 kvar step 500 kvar per scenario }
let loss = losses
minimize energy: sum((losses * duration) at s for s in scenarios)
require held: b.voltage >= 0.8 pu for b in buses
";

pub fn assert_shows(text: &str, parts: &[&str]) {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(text.contains(part), "no `{part}` in: {}", text.split("</style>").last().unwrap());
    }
}

#[test]
fn the_text_and_the_page_show_each_scenario_the_one_that_binds_and_the_values_without_units() {
    let desk = Desk::with(&[("m.grid", LEVELS)]);
    let text = desk.grid("solve m.grid --report r.html").out;
    assert_shows(
        &text,
        &[
            "bus 30 0.5..1.5 Mvar",
            "Before and after before after change at energy (MWh) 590",
            "bank[30] size",
            "light 2000",
            "bus 18 in peak",
            "tightest for held",
        ],
    );
    assert_shows(
        &desk.read("r.html"),
        &["<h2>Before and after</h2>", "<h2>Scenarios</h2>", "bus 18 in peak", "as it is in <code>peak</code>"],
    );
}

#[test]
fn of_many_scenarios_the_worst_are_shown() {
    let model = "network feeder33\nscenario h[t in 1..30] { load_factor = t / 30 }\nrequire light: losses <= 0.2 MW";
    let ran = Desk::with(&[("m.grid", model)]).grid("solve m.grid");
    assert_eq!(ran.status, 3);
    let rows: Vec<&str> =
        ran.out.lines().filter_map(|line| line.trim().strip_prefix("h[")?.split(']').next()).collect();
    assert_eq!(rows, ["30", "29", "28", "27", "26", "25", "24", "23"]);
    assert_shows(&ran.out, &["These are 8 of 30", "`light` is broken in h[30] by"]);
}

#[test]
fn the_worst_scenario_is_the_one_that_weighs_most_on_the_objective() {
    let model = "network ieee14\nscenario h[t in 1..30] { load_factor = t / 30 }\nlet top = bus(14).voltage\nminimize sum(top at s for s in h)";
    let text = Desk::with(&[("m.grid", model)]).grid("solve m.grid").out;
    assert_shows(&text, &["(pu) h[1] ", "those with the largest `top`"]);
}

#[test]
fn the_table_that_solve_writes_verifies_as_it_is() {
    let vars = "scenario a\nscenario b\nvar n in 0..3 step 1\nvar m in 0..3 step 1 per scenario\n\
                var x[i in 1..2, j in 1..2] in 0..2 step 1 per scenario\n\
                maximize all_of: n + m at a - m at b + x[1, 2] at b - x[1, 2] at a";
    let channels = "network ieee14\ndevice p: PMU at buses { channels = 2 }\nminimize n: count(p)\nrequire b.observable for b in buses";
    let front = "network ieee14\ndevice s: SVC at {9, 14} { size = 5..15 Mvar step 5 Mvar }\nminimize loss: losses\nminimize price: cost(s)\npareto";
    for model in [LEVELS, vars, channels, front] {
        let desk = Desk::with(&[("m.grid", model)]);
        let solved = desk.grid("solve m.grid --json --csv plan.csv").json();
        let verified = desk.grid("verify m.grid --plan plan.csv --json").json();
        assert_eq!(verified["status"], "feasible", "{model}");
        for field in ["values", "placements", "scenarios"] {
            assert_eq!(verified[field], solved[field], "{model}");
        }
    }
}

#[test]
fn a_bad_cell_of_a_plan_is_named_with_its_line() {
    let ran = Desk::with(&[("m.grid", LEVELS), ("p.csv", "bus,size\n30,much\n")]).grid("verify m.grid --plan p.csv");
    assert_eq!(ran.status, 1);
    assert_shows(&ran.err, &["p.csv:2: `size` is `much`, which is not a number"]);
}

#[test]
fn flow_gives_a_scenarios_state_under_a_plan() {
    let desk = Desk::with(&[("m.grid", LEVELS)]);
    let solved = desk.grid("solve m.grid --json --csv plan.csv").json();
    let losses = |flags: &str| desk.grid(&format!("flow m.grid --json {flags}")).json()["losses"].as_f64().unwrap();
    let expected = solved["scenarios"][1]["values"]["loss"].as_f64().unwrap();
    assert!((losses("--plan plan.csv --scenario peak") - expected).abs() < 1e-7);
    assert!(losses("--scenario peak") > expected + 0.1);
    let wrong = desk.grid("flow m.grid --scenario peek");
    assert!(wrong.status == 2 && wrong.err.contains("`peak`"), "{}", wrong.err);
}

#[test]
fn indexed_vars_and_open_branches_are_listed() {
    let model = "network feeder33\nvar tie[l in {25--29, 18--33}] in 0..1 step 1\nvar load[b in {2, 3}] in 1..2 kW step 1 kW\n\
                 operation powerflow { l.in_service = tie[l] for l in {25--29, 18--33}, b.p_load = load[b] for b in {2, 3} }\n\
                 minimize losses\nrequire tie[25--29] + tie[18--33] == 1";
    let desk = Desk::with(&[("m.grid", model)]);
    assert_shows(
        &desk.grid("solve m.grid --report r.html").out,
        &["tie: 1 at [25--29], and 0 elsewhere", "load[2] 0.001 MW", "Open branches: 21--8,"],
    );
    assert_shows(&desk.read("r.html"), &["open branch", "wire open"]);
}

#[test]
fn what_stands_in_a_solvers_way_is_shown_in_the_file_that_holds_it() {
    let model = "use \"lib.grid\"\nvar x in 1..2\nminimize bent(x)";
    let desk = Desk::with(&[("m.grid", model), ("lib.grid", "\n\nlet bent(x) = exp(x) / x")]);
    assert_shows(&desk.grid("solve m.grid --solver ilp").err, &["lib.grid:3"]);
    assert_shows(&desk.grid("compile m.grid").out, &["line 3 of lib.grid"]);
}

#[test]
fn runs_made_with_another_table_are_not_joined() {
    let model = "network ieee14\ndevice p: PMU at buses { cost = table(\"t.csv\")[1].price }\nminimize cost(p)\nrequire b.observable for b in buses";
    let compare = |price: u32| {
        let desk = Desk::with(&[("m.grid", model), ("t.csv", &format!("Key,Price (USD)\n1,{price}\n"))]);
        assert_eq!(desk.grid("compare m.grid --solvers ilp --runs 1 --save runs.jsonl").status, 0);
        desk.read("runs.jsonl")
    };
    let ran = Desk::with(&[("a.jsonl", &compare(5)), ("b.jsonl", &compare(6))]).grid("report a.jsonl b.jsonl");
    assert!(ran.status == 1 && ran.err.contains("table"), "{}", ran.err);
}

#[test]
fn a_sweep_finds_the_site_where_a_upfc_first_ends_idle() {
    let flags = "--solver nlp --set upfcs=1 --set oupfcs=0 --set priced=true --set published=false --set goal=2 --json";
    let [swept, alone] = ["lines", "{24--25}"].map(|sites| {
        let result = grid(&format!("solve @/opf_single_objective.grid {flags} --set sites={sites}")).json();
        result["values"]["total"].as_f64().unwrap()
    });
    assert!(swept <= alone + 1e-3, "{swept} {alone}");
}
