//! Keeps the manual true. `UPDATE_DOCS=1 cargo test --release manual` rewrites the parts that are generated.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use gridlang_compiler::builtins::{Help, blocks, fields, kinds, names, solvers};
use gridlang_compiler::{Code, units};

use crate::{Desk, ROOT, files_in};

/// The fenced blocks of a page that are marked with a language.
fn blocks_of<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

fn page(name: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

#[test]
fn every_model_in_the_manual_compiles() {
    let mut count = 0;
    for path in files_in("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]) {
        let text = fs::read_to_string(&path).unwrap();
        let table = blocks_of(&text, "csv").first().copied().unwrap_or_default();
        for model in blocks_of(&text, "grid") {
            let ran = Desk::with(&[("model.grid", model), ("sites.csv", table)]).grid("check model.grid");
            assert_eq!(ran.status, 0, "{}:\n{}", path.display(), ran.err);
            count += 1;
        }
    }
    assert!(count > 10);
}

#[test]
fn the_readme_shows_what_its_model_prints() {
    let readme = page("README.md");
    let printed = Desk::with(&[("model.grid", blocks_of(&readme, "grid")[0])]).grid("solve model.grid").out;
    let without_time =
        |text: &str| text.lines().filter(|line| !line.starts_with("Solver")).collect::<Vec<_>>().join("\n");
    assert_eq!(without_time(blocks_of(&readme, "text")[0]), without_time(&printed));
}

#[test]
fn the_manuals_links_lead_somewhere() {
    for path in files_in("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]) {
        for link in fs::read_to_string(&path).unwrap().split("](").skip(1).filter(|link| !link.starts_with("http")) {
            let target = link.split([')', '#']).next().unwrap();
            assert!(path.with_file_name(".").join(target).exists(), "{}: {target}", path.display());
        }
    }
}

#[test]
fn the_reference_follows_the_compilers_tables() {
    let mut text = String::from(
        "# Reference\n\nEvery built-in name, from the tables that the compiler and the editor read.\n[The language](language.md) says how they fit together.\n",
    );
    let mut section = |title: &str, intro: &str, helps: Vec<Help>| {
        write!(text, "\n{title}\n{}", if intro.is_empty() { String::new() } else { format!("\n{intro}\n") }).unwrap();
        text += if helps.is_empty() { "" } else { "\n| Name | Is | Meaning |\n|---|---|---|\n" };
        helps.iter().for_each(|help| writeln!(text, "| `{}` | {} | {} |", help.name, help.detail, help.doc).unwrap());
    };
    let settings =
        |keyword, which| blocks::settings(keyword, which).iter().map(blocks::BlockSetting::help).collect::<Vec<_>>();
    section("## Sets and quantities", "", names::globals().collect());
    section(
        "## Functions",
        "",
        names::functions().map(|help| Help { detail: format!("`{}`", help.detail), ..help }).collect(),
    );
    section(
        "## Attributes",
        "A device's unit has `site`, `cost`, `duty`, its settings and its kind's `let`s. One at a bus also has `p_out` and `q_out`, the power that it gives to the bus. A scenario has `duration`, and a row its table's columns.",
        Vec::new(),
    );
    names::element_attributes().into_iter().for_each(|(owner, helps)| section(&format!("### Of a {owner}"), "", helps));
    section("## Fields that a change may write", "", Vec::new());
    for (owner, helps) in fields::element_fields() {
        section(&format!("### Fields of a {owner}"), "", helps);
    }
    section("## Blocks", "", Vec::new());
    let plain = ["network", "bus", "branch", "generator", "observability", "pareto", "scenario", "kind"]
        .map(|keyword| (keyword, ""));
    for (keyword, which) in plain.into_iter().chain(blocks::OPERATIONS.map(|(which, _)| ("operation", which))) {
        section(&format!("### `{}`", format!("{keyword} {which}").trim()), "", settings(keyword, which));
    }
    for (name, doc) in blocks::PRIMITIVES {
        section(&format!("### `{name}`"), doc, settings(name, ""));
    }
    section("## Devices", "", Vec::new());
    for kind in kinds::all() {
        section(&format!("### `{}`", kind.help.name), &kind.help.doc, settings("device", kind.help.name));
    }
    section("## Solvers", "", Vec::new());
    let further = gridlang_runtime::solvers::catalogue().into_iter().filter(|own| solvers::find(own.name).is_none());
    for solver in solvers::SOLVERS.iter().chain(further) {
        let helps = blocks::of_solver(solver).iter().map(blocks::BlockSetting::help).collect();
        section(&format!("### `{}`", solver.name), solver.doc, helps);
    }
    text += "\n## Units\n\n| Unit | Also written | Meaning |\n|---|---|---|\n";
    units::UNITS
        .iter()
        .for_each(|unit| writeln!(text, "| `{}` | {} | {} |", unit.name, unit.spellings.join(", "), unit.doc).unwrap());
    text += "\n## Diagnostics\n\n`grid explain CODE` says more.\n\n| Code | Meaning |\n|---|---|\n";
    Code::ALL.iter().for_each(|code| writeln!(text, "| {} | {} |", code.as_str(), code.title()).unwrap());

    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(Path::new(ROOT).join("docs/reference.md"), &text).unwrap();
    }
    assert!(page("docs/reference.md") == text, "docs/reference.md is out of date; run with UPDATE_DOCS=1");
}

#[test]
fn each_published_solver_has_its_departures_listed() {
    for solver in gridlang_runtime::solvers::SOLVERS {
        let text = crate::grid(&format!("explain {}", solver.name)).out;
        assert_eq!(text.contains("departs from the paper:\n  - "), solver.is_published, "{text}");
    }
}
