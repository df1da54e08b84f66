//! The commands, as a script would use them.

mod bounds;
mod dc;
mod manual;
mod networks;
mod results;
mod studies;

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Ran {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON: {}", self.err))
    }
}

/// An empty folder to work in.
struct Desk(TempDir);

impl Desk {
    fn with(files: &[(&str, &str)]) -> Desk {
        let desk = Desk(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| fs::write(desk.0.path().join(name), text).unwrap());
        desk
    }

    /// In `line`, `~` is a space inside an argument, and `@/` the folder of the examples.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grid"));
        command
            .args(line.split(' ').map(|word| word.replace('~', " ").replace("@/", &format!("{ROOT}/examples/"))))
            .current_dir(self.0.path());
        command
    }

    fn grid(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        Ran {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

fn grid(line: &str) -> Ran {
    Desk::with(&[]).grid(line)
}

fn files_in(folder: &str, extension: &str) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

#[test]
fn every_example_is_clean_formatted_and_solved() {
    for path in files_in("examples", "grid") {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert_eq!(grid(&format!("fmt --check @/{name}")).err, "");
        // The trade-offs would take thousands of optimal power flows.
        // In del Valle's comparison, feasible plans are meant to be rare.
        let evaluations = if name == "compare_del_valle.grid" { 5000 } else { 300 };
        let ran = grid(&format!("solve @/{name} --json --evaluations {evaluations}"));
        assert_eq!((ran.status, ran.err.as_str()), (0, ""), "{name}");
    }
}

#[test]
fn every_template_is_a_model_and_no_file_is_overwritten() {
    let desk = Desk::with(&[]);
    for template in ["pmu", "statcom", "facts", "dg", "opf", "network"] {
        assert_eq!(desk.grid(&format!("new {template} --template {template}")).status, 0);
        assert_eq!(desk.grid(&format!("check {template}.grid --json")).json()["diagnostics"], json!([]));
    }
    let before = desk.read("pmu.grid");
    for (line, status) in
        [("new pmu.grid --template dg", 1), ("solve pmu.grid --csv ./pmu.grid", 2), ("import pmu.grid -o pmu.grid", 2)]
    {
        assert_eq!((desk.grid(line).status, desk.read("pmu.grid")), (status, before.clone()), "{line}");
    }
}

#[test]
fn no_plan_names_the_nearest_miss_and_the_rules_that_the_model_does_not_state() {
    let model = "network ieee14\ndevice s: STATCOM at load_buses\nrequire high: b.voltage >= 1.2 pu for b in {14}";
    let ran = Desk::with(&[("a.grid", model)]).grid("solve a.grid --solver pso");
    assert!(ran.err.contains("The nearest plan breaks `high` by 0.1") && ran.err.contains("at bus 14"), "{}", ran.err);
    for rule in ["`count = 1`", "`size = 0..250 Mvar`", "`voltage = 1"] {
        assert!(ran.out.contains(rule), "{}", ran.out);
    }
}

#[test]
fn each_kind_of_failure_has_its_exit_status() {
    let desk = Desk::with(&[
        ("broken.grid", "network ieee14\nminimize loses"),
        ("collapse.grid", "bus 1 { slack = true }\nbus 2 { p_load = 9 GW }\nbranch 1--2 { x = 0.1 pu }"),
    ]);
    for (line, status, words) in [
        ("solve broken.grid", 1, "broken.grid:2"),
        ("solve nowhere.grid", 1, "no such file"),
        ("solve @/dg.grid --network ieee15", 1, "`ieee14`"),
        ("solve @/dg.grid --solver exhaustive", 1, "`size` is continuous"),
        ("solve @/statcom.grid --solver exhaustive", 1, "years"),
        ("solve @/dg.grid --csv no/folder.csv", 1, "folder"),
        ("solve @/dg.grid --solver magic", 2, "swarm"),
        ("solve @/dg.grid --set largest=3", 2, "3 MW"),
        ("explain E9999", 2, "E9999"),
        ("flow collapse.grid", 3, "bus 2"),
        ("solve @/statcom.grid --set most=1 --set growth=1.7", 3, "no plan"),
    ] {
        let ran = desk.grid(line);
        assert!(ran.status == status && ran.err.contains(words), "{line}: {} {}", ran.status, ran.err);
    }
}

#[test]
fn an_infeasible_model_shows_the_nearest_plan_and_what_it_breaks() {
    let model =
        "network ieee14\ndevice s: SVC at load_buses { size = 0..5 Mvar }\nrequire high: bus(14).voltage >= 1.1 pu";
    let desk = Desk::with(&[("model.grid", model)]);
    let result = desk.grid("solve model.grid --json").json();
    assert_eq!(
        (&result["status"], &result["placements"][0]["bus"], &result["placements"][0]["size"]),
        (&json!("infeasible"), &json!(14), &json!(5))
    );
    assert!(desk.grid("solve model.grid").out.contains("`high` is broken by 0.05"));
}

#[test]
fn every_search_keeps_its_budget_and_gives_one_answer_on_any_number_of_threads() {
    for solver in ["swarm", "ilp", "pso", "epso", "ga", "bfa", "apso_sa", "bnb", "benders"] {
        let budget = if solver == "ilp" { 30 } else { 300 };
        let [one, three] = [1, 3].map(|threads| {
            let flags = format!("--network ieee300 --set largest=90~MW --evaluations {budget} --json");
            let result = grid(&format!("solve @/dg.grid {flags} --solver {solver} --threads {threads}")).json();
            ["status", "values", "placements", "evaluations", "power_flows", "stopped"]
                .map(|field| result[field].clone())
        });
        assert_eq!(one, three, "{solver}");
        assert_eq!(
            (&one[0], &one[3], &one[5]),
            (&json!("feasible"), &json!(budget), &json!("evaluations")),
            "{solver}"
        );
    }
}

#[test]
fn particles_that_descend_in_parallel_give_one_answer_on_any_number_of_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let result = grid(&format!("solve @/dg.grid --set units=2 --solver swarm --json --threads {threads}")).json();
        ["values", "placements", "evaluations", "power_flows", "diversity"].map(|field| result[field].clone())
    });
    assert_eq!(one, three);
}

#[test]
fn the_searches_come_near_what_exhaustive_proves_and_claim_no_proof() {
    let model = "network ieee14\nvar growth in 1..1.2 step 0.1\noperation powerflow { load_factor = growth }\n\
        device s: SVC at {4, 9, 14} { count = 0..2, size = -20..20 Mvar step 10 Mvar }\n\
        device t: TCSC at {1--5, 2--3} { compensation = -60..0 % step 20 % }\nminimize it: losses - 10 MW * growth\nrequire bus(14).voltage <= 1.04 pu";
    let desk = Desk::with(&[("model.grid", model)]);
    let proved = desk.grid("solve model.grid --json").json();
    assert_eq!((&proved["status"], &proved["evaluations"]), (&json!("optimal"), &json!(3 * (1 + 3 * 5 + 3 * 25) * 8)));
    for solver in ["swarm", "ilp", "pso", "epso", "ga", "bfa", "apso_sa", "bnb", "benders"] {
        let found = desk.grid(&format!("solve model.grid --json --solver {solver}")).json();
        let excess = found["values"]["it"].as_f64().unwrap() - proved["values"]["it"].as_f64().unwrap();
        assert!(found["status"] == "feasible" && (0.0..0.1).contains(&excess), "{solver}: {excess}");
    }
}

#[test]
fn the_swarms_meet_their_rates_on_the_statcom_study() {
    let compared = grid("compare @/statcom.grid --solvers swarm,epso --runs 50 --evaluations 2000 --json").json();
    let count = |solver: usize, most: f64| {
        let runs = compared["solvers"][solver]["runs"].as_array().unwrap().iter();
        runs.filter(|run| run["status"] == "feasible" && run["values"]["j"].as_f64().unwrap() <= most).count()
    };
    assert!(count(0, 1.01 * 0.36484) >= 45 && count(1, f64::INFINITY) >= 48);
}

#[test]
fn the_metaheuristics_take_pmu_models_and_swarm_one_with_no_linear_form() {
    for solver in ["pso", "epso", "ga", "bfa", "apso_sa"] {
        assert_eq!(
            grid(&format!("solve @/pmu.grid --network ieee14 --solver {solver} --json")).json()["status"],
            "feasible"
        );
    }
    let model = "network ieee30\ndevice pmu: PMU at buses { channels = 9 }\nminimize root: sqrt(count(pmu) + 6)\nrequire b.observable for b in buses";
    assert_eq!(Desk::with(&[("model.grid", model)]).grid("solve model.grid --json").json()["values"]["root"], 4);
}

#[test]
fn swarm_meets_an_equality_between_continuous_settings() {
    let model = "network ieee14\ndevice d: DG at load_buses { size = 0..50 MW, count = 2 }\nminimize losses\nrequire sum(u.size for u in d) == 40 MW";
    assert_eq!(Desk::with(&[("model.grid", model)]).grid("solve model.grid --json").json()["status"], "feasible");
}

#[test]
fn a_bus_holds_as_many_channelled_pmus_as_the_model_asks_for() {
    for (rest, best) in [
        ("buses { channels = 6, count = 0..6 }\nmaximize redundancy", 36.0),
        ("{8} { channels = 2 }\nminimize count(p)\nrequire bus(7).seen >= 3", 3.0),
        ("{8} { channels = 2, count = 5 }\nminimize count(p)", 5.0),
    ] {
        let desk = Desk::with(&[("model.grid", &format!("network ieee14\ndevice p: PMU at {rest}"))]);
        let result = desk.grid("solve model.grid --json").json();
        assert_eq!((&result["status"], &result["objectives"][0]["value"]), (&json!("optimal"), &json!(best)), "{rest}");
    }
}

#[test]
fn a_margin_cuts_off_no_plan_and_a_budget_is_named() {
    let front = "network ieee14\ndevice s: SVC at load_buses\nminimize losses\nminimize cost(s)\npareto {}";
    let desk = Desk::with(&[("narrow.grid", "var x in 0..1\nrequire 0 < x < 1e-7"), ("front.grid", front)]);
    assert_eq!(desk.grid("solve narrow.grid --json").json()["status"], "optimal");
    assert_eq!(desk.grid("solve front.grid --evaluations 50 --json").json()["stopped"], "evaluations");
}

#[test]
fn an_undefined_objective_never_wins() {
    let desk = Desk::with(&[("model.grid", "var x in -2..2 step 1\nminimize it: 1 / x + sqrt(x + 1)")]);
    for solver in ["exhaustive", "swarm", "pso"] {
        assert_eq!(
            desk.grid(&format!("solve model.grid --json --solver {solver}")).json()["values"],
            json!({ "it": -1, "x": -1 })
        );
    }
}

#[test]
fn a_pmu_study_that_reads_a_fixed_power_flow_is_still_proved() {
    let model = "network ieee14\ndevice pmu: PMU at buses\nminimize count(pmu)\nrequire b.observable for b in buses where b.voltage < 1.02 pu";
    let result = Desk::with(&[("model.grid", model)]).grid("solve model.grid --json").json();
    assert_eq!(
        (&result["status"], &result["solver"], &result["objectives"][0]["value"]),
        (&json!("optimal"), &json!("ilp"), &json!(1.0))
    );
}

#[test]
fn verify_takes_a_saved_result_and_names_what_a_changed_one_breaks() {
    for name in ["loadability", "pmu_channels", "cover"] {
        let saved = grid(&format!("solve @/{name}.grid --json"));
        let checked = Desk::with(&[("plan.json", &saved.out)])
            .grid(&format!("verify @/{name}.grid --plan plan.json --json"))
            .json();
        assert_eq!((&checked["status"], &checked["values"]), (&json!("feasible"), &saved.json()["values"]), "{name}");
    }
    let desk = Desk::with(&[
        ("plan.json", "[{\"bus\": 7, \"size\": 300},\n{\"bus\": 2, \"size\": 1}]"),
        ("typo.txt", "2\n99"),
    ]);
    let ran = desk.grid("verify @/statcom.grid --plan plan.json");
    assert!(
        ran.status == 3
            && ["may not stand at bus 2", "outside 0..250 Mvar", "`band` is broken at bus 30"]
                .iter()
                .all(|words| ran.out.contains(words)),
        "{}",
        ran.out
    );
    assert!(
        desk.grid("verify @/pmu.grid --network ieee14 --plan typo.txt")
            .err
            .contains("typo.txt:2: the network has no bus 99")
    );
}

#[test]
fn an_imported_network_has_the_same_power_flow() {
    let desk = Desk::with(&[(
        "edited.grid",
        "network ieee30\nedit branch 2--5 { in_service = false }\nedit bus 30 { p_load = 12.3456789 MW }",
    )]);
    assert_eq!(desk.grid("import edited.grid -o whole.grid").status, 0);
    assert_eq!(desk.grid("flow whole.grid --json").json(), desk.grid("flow edited.grid --json").json());
}

#[test]
fn fmt_rewrites_only_what_parses() {
    let desk = Desk::with(&[("messy.grid", "let  a=1 # one\r\n"), ("broken.grid", "let  a=")]);
    assert_eq!(desk.grid("fmt --check messy.grid").status, 1);
    assert_eq!(desk.grid("fmt broken.grid messy.grid").status, 1);
    assert_eq!(
        (desk.read("messy.grid").as_str(), desk.read("broken.grid").as_str()),
        ("let a = 1 # one\r\n", "let  a=")
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (desk, (reader, writer)) = (Desk::with(&[]), std::io::pipe().unwrap());
    drop(reader);
    let output = desk.command("flow ieee300").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_the_best_plan_so_far() {
    use std::io::{BufRead, BufReader};

    let desk = Desk::with(&[]);
    let mut command = desk.command("solve @/statcom.grid --set most=3 --solver exhaustive --json --network ieee14");
    let piped = std::process::Stdio::piped;
    let mut solving = command.stdout(piped()).stderr(piped()).spawn().unwrap();
    // It states the number of plans once it is ready for the signal.
    assert!(BufReader::new(solving.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap().contains("plans"));
    Command::new("kill").args(["-INT", &solving.id().to_string()]).status().unwrap();
    let result: Value = serde_json::from_slice(&solving.wait_with_output().unwrap().stdout).unwrap();
    assert!(result["stopped"] == "interrupted" && result["placements"][0].is_object());
}

#[test]
fn what_format_1_saved_still_opens() {
    let saved = "@/../tests/commands/format-1";
    let checked = grid(&format!("verify {saved}/model.grid --plan {saved}/result.json --json")).json();
    assert_eq!((&checked["status"], &checked["values"]["reach"]), (&json!("feasible"), &json!(1.2)));
    let joined = grid(&format!("report {saved}/runs.jsonl --json")).json();
    assert_eq!(joined["solvers"][1]["runs"].as_array().unwrap().len(), 2);
}
