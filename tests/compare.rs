//! `grid compare`, `grid report` and `--report`, as a user runs them.

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const GRID: &str = env!("CARGO_BIN_EXE_grid");
const MODEL: &str = "network ieee30
param times = 1
device pmu: PMU at buses
minimize units: count(pmu)
maximize sori: redundancy
require b.seen >= times for b in buses
solver bpso { particles = 10, iterations = 20 }
solver swarm { patience = 2 }
";
const COMPARE: &str = "compare study.grid --solvers ilp,swarm,bpso --runs 9";

struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        folder.write("study.grid", MODEL);
        folder
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Standard output and standard error.
    #[track_caller]
    fn grid(&self, line: &str, status: i32) -> (String, String) {
        let output = Command::new(GRID).args(line.split(' ')).current_dir(&self.0).output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{line}\n{errors}");
        (out, errors)
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.grid(&format!("{line} --json"), 0).0).unwrap()
    }
}

fn timeless(mut value: Value) -> Value {
    if let Value::Object(fields) = &mut value {
        fields.retain(|name, _| !name.ends_with("seconds"));
        fields.values_mut().for_each(|field| *field = timeless(field.take()));
    }
    value.as_array_mut().into_iter().flatten().for_each(|item| *item = timeless(item.take()));
    value
}

#[test]
fn solvers_get_the_same_seeds_and_budget_and_gaps_are_to_the_proof() {
    let result = Folder::new().json(&format!("{COMPARE} --seed 5 --evaluations 150"));
    let of_runs = |solver: usize, field: &str| -> Vec<u64> {
        result["solvers"][solver]["runs"].as_array().unwrap().iter().map(|run| run[field].as_u64().unwrap()).collect()
    };
    assert_eq!(of_runs(0, "seed"), [5]);
    for solver in [1, 2] {
        assert_eq!(of_runs(solver, "seed"), Vec::from_iter(5..14));
        assert_eq!(of_runs(solver, "evaluations"), [150; 9]);
    }
    assert_eq!(result["reference"], serde_json::json!({ "objectives": [10.0, 52.0], "proved": true, "bound": 10.0 }));
    assert!(result["rank_tests"][0]["holm_p_value"].as_f64().unwrap() < 0.05);
}

#[test]
fn a_verdict_says_when_the_work_was_unequal() {
    let folder = Folder::new();
    let even = "compare study.grid --solvers pso,ga --runs 8 --evaluations 2500";
    assert_eq!(folder.json(even)["solvers"][1]["mean_evaluations"], 2500.0);
    let text = folder.grid(even, 0).0;
    assert!(!text.contains("unequal") && text.contains("explain"), "{text}");
    let text = folder.grid("compare study.grid --solvers pso,bpso --runs 8 --evaluations 2500", 0).0;
    assert!(text.contains("The work is unequal"), "{text}");
    assert!(text.contains("times the evaluations") || text.contains("on unequal work"), "{text}");
}

const FRONT: &str = "device pmu: PMU at buses
minimize units: count(pmu)
maximize seen: count({b in buses where b.observable})
pareto { intervals = 14 }
";

#[test]
fn fronts_are_measured_against_the_joint_front() {
    let folder = Folder::new();
    folder.write("front.grid", &format!("network ieee14\n{FRONT}solver nsga2 {{ population = 4 }}"));
    let line = "compare front.grid --solvers ilp,swarm,nsga2 --runs 8 --evaluations 4000";
    let result = folder.json(&format!("{line} --report front.html"));
    assert_eq!(
        result["joint_front"]["points"],
        serde_json::json!([[0.0, 0.0], [1.0, 6.0], [2.0, 10.0], [3.0, 13.0], [4.0, 14.0]])
    );
    let [exact, few] = [0, 2].map(|solver| &result["solvers"][solver]["fronts"]);
    let area = 0.25 * (4.0 * 0.1 + (6.0 + 10.0 + 13.0) / 14.0) + 0.1 * 1.1;
    assert!((exact["hypervolume"]["median"].as_f64().unwrap() - area).abs() < 1e-12);
    assert_eq!(exact["igd"]["median"], 0.0);
    assert!(few["igd"]["minimum"].as_f64().unwrap() > 0.0);
    assert!(result["rank_tests"][0]["first_wins"].as_f64().unwrap() > 0.9);
    assert!(folder.read("front.html").contains("Pareto fronts"));
}

#[test]
fn one_thread_equals_two() {
    let on = |threads| timeless(Folder::new().json(&format!("{COMPARE} --threads {threads}")));
    assert_eq!(on(1), on(2));
}

#[test]
fn two_shards_joined_equal_one_run() {
    let folder = Folder::new();
    folder.grid(&format!("{COMPARE} --shard 1/2 --save one.jsonl"), 0);
    folder.write("two.json", &folder.grid(&format!("{COMPARE} --shard 2/2 --json"), 0).0);
    assert_eq!(timeless(folder.json("report two.json one.jsonl")), timeless(folder.json(COMPARE)));
}

#[test]
fn a_claim_that_another_run_beats_is_dropped() {
    let folder = Folder::new();
    let mut saved = folder.json(COMPARE);
    for field in ["value", "bound"] {
        saved["solvers"][0]["runs"][0]["objectives"][0][field] = 99.into();
    }
    folder.write("false.json", &saved.to_string());
    let reference = &folder.json("report false.json")["reference"];
    assert_eq!((&reference["proved"], &reference["bound"]), (&Value::Bool(false), &Value::Null));
    assert!(folder.grid("report false.json", 0).0.contains("dropped"));
}

#[test]
fn saved_runs_give_the_same_page() {
    let folder = Folder::new();
    folder.grid(&format!("{COMPARE} --save runs.jsonl --report direct.html"), 0);
    folder.grid("report runs.jsonl --report saved.html", 0);
    assert!(folder.read("direct.html") == folder.read("saved.html") && folder.read("saved.html").contains("Weibull"));
}

#[test]
fn a_killed_comparison_resumes_with_nothing_lost() {
    let folder = Folder::new();
    let line = format!("{COMPARE} --save runs.jsonl");
    let whole = folder.json(&line);
    let saved = folder.read("runs.jsonl");
    let kept: String = saved.split_inclusive('\n').take(6).collect();
    folder.write("runs.jsonl", &saved[..kept.len() + 40]);
    assert!(folder.grid(&line, 0).1.contains("5 runs saved, 14 to go"));
    assert!(folder.read("runs.jsonl").starts_with(&kept));
    assert_eq!(timeless(folder.json("report runs.jsonl")), timeless(whole));
}

#[test]
fn missing_shards_are_named() {
    let folder = Folder::new();
    folder.grid(&format!("{COMPARE} --shard 2/3 --save two.jsonl"), 0);
    assert!(folder.grid("report two.jsonl", 1).1.contains("13 runs are missing, from shards 1/3, 3/3"));
    assert!(folder.grid("report two.jsonl --partial", 0).0.contains("13 of its runs are missing"));
}

#[test]
fn results_of_another_study_are_refused_and_left_alone() {
    let folder = Folder::new();
    folder.grid(&format!("{COMPARE} --save first.jsonl"), 0);
    let before = folder.read("first.jsonl");
    folder.write("other.grid", &MODEL.replace("maximize", "minimize"));
    let others = [
        ("other.grid", "a different model"),
        ("study.grid --network ieee14", "a different network"),
        ("study.grid --set times=2", "a different `--set`"),
    ];
    for (other, cause) in others {
        let line = format!("compare {other} --solvers ilp");
        folder.write("second.json", &folder.grid(&format!("{line} --json"), 0).0);
        assert!(folder.grid("report first.jsonl second.json", 1).1.contains(cause));
        assert!(folder.grid(&format!("{line} --save first.jsonl"), 1).1.contains(cause));
    }
    assert_eq!(folder.read("first.jsonl"), before);
}

#[test]
fn wrong_files_and_flags_get_clear_errors() {
    let folder = Folder::new();
    for text in ["my notes", "{\"solver\": 1}\n", "{\"format\": 1, \"status\": \"optimal\"}"] {
        folder.write("notes.txt", text);
        assert!(folder.grid("report notes.txt", 1).1.contains("notes.txt:1: this is not a saved comparison"));
        folder.grid(&format!("{COMPARE} --save notes.txt"), 1);
        assert_eq!(folder.read("notes.txt"), text);
    }
    for flags in ["--shard 0/2", "--shard 3/2", "--runs 0", "--csv study.grid", "--save same --csv ./same"] {
        folder.grid(&format!("compare study.grid {flags}"), 2);
    }
}

#[test]
fn the_tables_say_what_is_not_known() {
    let text = Folder::new().grid("compare study.grid --solvers swarm,bpso --runs 3", 0).0;
    for words in ["not proved optimal", "for a Weibull fit", "for a normality test", "Too few runs for a rank test"] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn a_comparison_with_no_plan_fails() {
    let text = Folder::new().grid(&format!("{COMPARE} --set times=3 --report none.html"), 3).0;
    assert!(text.contains("It is proved that no plan meets every constraint"), "{text}");
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    folder.write("<i>.grid", &MODEL.replace("units: count(pmu)", "-1 + count({b in buses where 0 < pmu[b]})"));
    folder.grid("compare <i>.grid --solvers ilp --report a.html --csv a.csv --latex a.tex --markdown a.md", 0);
    assert!(!folder.read("a.html").contains("<i>") && folder.read("a.html").contains("0 &lt; pmu"));
    assert!(folder.read("a.csv").contains("ilp,'-1 + count"));
    assert!(folder.read("a.tex").contains(r"count(\{b in buses where 0 \textless{} pmu{[}b{]}\})"));
    assert!(folder.read("a.md").contains(r"0 \< pmu\[b\]"));

    folder.write("names.grid", include_str!("browser/names.grid"));
    folder.grid("solve names.grid --report b.html", 0);
    let page = folder.read("b.html");
    assert!(page.contains("Bus 1 &lt;b&gt;East&lt;/b&gt;") && !page.contains("<b>") && !page.contains("<img"));
    for title in ["Voltage profile", "Most loaded branches", "Ranking of sites", "least margin", "--seed 1"] {
        assert!(page.contains(title), "{title}");
    }
}

/// It needs GNU parallel, which CI has.
#[cfg(unix)]
#[test]
fn the_manuals_lines_for_gnu_parallel_work() {
    let is_gnu = Command::new("parallel").arg("--version").output().is_ok_and(|it| it.stdout.starts_with(b"GNU"));
    if !is_gnu {
        return eprintln!("GNU parallel is not installed");
    }
    let manual = include_str!("../docs/comparing.md");
    let lines = manual.split("```sh\n").find(|block| block.starts_with("parallel")).unwrap().split("```").next();
    let folder = Folder::new();
    folder.write("study.grid", &format!("{MODEL}solver pso {{ iterations = 2 }}\nsolver epso {{ iterations = 2 }}\nsolver apso_sa {{ iterations = 2 }}"));
    let path = format!("{}:{}", std::path::Path::new(GRID).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    let output = shell
        .args(["-ec", lines.unwrap()])
        .env("PATH", path)
        .env("HOME", folder.0.path())
        .current_dir(&folder.0)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(
        folder.json("report part-1.jsonl part-2.jsonl part-3.jsonl part-4.jsonl")["solvers"][1]["feasible"],
        200
    );
    assert!(folder.read("study.html").contains("--runs 200"));
}
