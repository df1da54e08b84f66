//! Bounds and gaps on AC models, through the commands.

use crate::{Desk, ROOT, files_in, grid};

#[test]
fn the_gap_is_a_flag_that_the_text_and_the_page_give() {
    let desk = Desk::with(&[]);
    let text = desk.grid("solve @/proved/dg.grid --set units=2 --solver conic --gap 5% --report r.html").out;
    assert!(text.starts_with("Optimal: no plan is better by more than") && text.contains("gap of 5 %"), "{text}");
    let page = desk.read("r.html");
    assert!(page.contains("by more than the gap") && page.contains("--gap 0.05"));
    for wrong in ["--gap 1", "--gap=-0.1", "--gap nan"] {
        assert_eq!(desk.grid(&format!("solve @/proved/dg.grid {wrong}")).status, 2);
    }
}

#[test]
fn a_comparison_measures_gaps_to_the_proved_optimum_or_else_to_the_bound_too() {
    let proved = grid("compare @/proved/dg.grid --runs 1 --evaluations 400 --json").json();
    assert_eq!(proved["reference"]["proved"], true);
    let solvers = proved["solvers"].as_array().unwrap();
    assert!(solvers.iter().any(|it| it["solver"] == "conic") && solvers.iter().all(|it| it["gap_to_bound"].is_null()));

    let line = "compare @/proved/dg.grid --set units=3 --solvers conic,pso --runs 2 --evaluations 20";
    let open = grid(&format!("{line} --json")).json();
    let [gap, to_bound] = ["gap", "gap_to_bound"].map(|name| open["solvers"][1][name].as_f64().unwrap());
    assert!(open["reference"]["proved"] == false && to_bound > gap);
    assert!(grid(line).out.contains("to bound"));
}

#[test]
fn runs_with_another_gap_are_not_resumed() {
    let (desk, line) = (Desk::with(&[]), "compare @/proved/dg.grid --solvers conic --save runs.jsonl");
    assert_eq!(desk.grid(&format!("{line} --gap 0.1")).status, 0);
    assert!(desk.grid(line).err.contains("a different `--gap`"));
}

/// The rows for one unit on 33 buses. `benches/optima.py` writes them all.
#[test]
fn the_page_of_proved_optima_is_true() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/proved-optima.md")).unwrap();
    for path in files_in("examples/proved", "grid") {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert_eq!(grid(&format!("fmt --check @/proved/{name}")).err, "");
        let result = grid(&format!("solve @/proved/{name} --solver conic --json")).json();
        let losses = format!("| {:.3} |", 1000.0 * result["values"]["loss"].as_f64().unwrap());
        assert!(result["status"] == "optimal" && page.contains(&losses), "{name}: {losses}");
    }
}
