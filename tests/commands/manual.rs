//! Keeps the manual true. `UPDATE_DOCS=1 cargo test --release manual` rewrites the parts that are generated.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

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

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths = files_in("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

/// A model names the examples' files from the root of the repository.
fn rooted(model: &str) -> String {
    model.replace("\"examples/", &format!("\"{}/examples/", ROOT.replace('\\', "/")))
}

#[test]
fn every_model_in_the_manual_compiles() {
    let mut count = 0;
    for (path, text) in pages() {
        let table = blocks_of(&text, "csv").first().copied().unwrap_or_default();
        for model in blocks_of(&text, "grid") {
            let ran = Desk::with(&[("model.grid", &rooted(model)), ("sites.csv", table)]).grid("check model.grid");
            assert_eq!(ran.status, 0, "{}:\n{}", path.display(), ran.err);
            count += 1;
        }
    }
    assert!(count > 10);
}

/// Each line with its words, less a table's last column if that holds times.
fn timeless(text: &str) -> Vec<(&str, Vec<&str>)> {
    let (mut lines, mut is_timed) = (Vec::new(), false);
    for line in text.lines() {
        let mut words: Vec<_> = line.split_whitespace().collect();
        let Some(&last) = words.last() else { continue };
        is_timed = last == "seconds" || (is_timed && last.parse::<f64>().is_ok());
        words.truncate(words.len() - usize::from(is_timed));
        lines.push((line, words));
    }
    lines
}

/// The lines shown, in their order. One that is no longer printed gives way to the next that starts with its word.
fn refreshed(shown: &str, printed: &str) -> String {
    let (printed, mut next, mut text) = (timeless(printed), 0, String::new());
    for (line, words) in timeless(shown) {
        let rest = &printed[next..];
        let same = rest.iter().position(|own| own.1 == words);
        if let Some(at) = same.or_else(|| rest.iter().position(|own| own.1.first() == words.first())) {
            writeln!(text, "{}", if same.is_some() { line } else { rest[at].0 }).unwrap();
            next += at + 1;
        }
    }
    text
}

/// A `console` block runs on the model above it, and shows some of the lines that are printed.
#[test]
fn every_answer_in_the_manual_is_what_its_command_prints() {
    let mut count = 0;
    for (path, text) in pages() {
        let (mut model, mut updated) = (String::new(), text.clone());
        for block in text.split("```").skip(1).step_by(2) {
            model = block.strip_prefix("grid\n").map_or(model, rooted);
            let Some((command, shown)) = block.strip_prefix("console\n$ grid ").and_then(|it| it.split_once('\n'))
            else {
                continue;
            };
            let printed = Desk::with(&[(command.split(' ').nth(1).unwrap(), &model)]).grid(command).out;
            let answer = refreshed(shown, &printed);
            if answer != shown {
                let is_updating = std::env::var_os("UPDATE_DOCS").is_some();
                assert!(is_updating, "{}: run with UPDATE_DOCS=1, since\n{shown}is now\n{printed}", path.display());
                updated = updated.replace(block, &block.replace(shown, &answer));
                fs::write(&path, &updated).unwrap();
            }
            count += 1;
        }
    }
    assert!(count > 10);
}

#[test]
fn the_readmes_model_is_the_example_that_its_first_command_runs() {
    let readme = page("README.md");
    let example = blocks_of(&readme, "sh")[0].split(' ').find(|word| word.starts_with("examples/")).unwrap();
    assert_eq!(blocks_of(&readme, "grid")[0], page(example));
}

#[test]
fn the_manuals_links_lead_somewhere() {
    let anchor = |heading: &str| {
        let kept =
            heading.trim_start_matches('#').trim().chars().filter(|it| it.is_alphanumeric() || " -_".contains(*it));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (path, text) in pages() {
        for link in text.split("](").skip(1).filter(|link| !link.starts_with("http")) {
            let link = link.split([')', ' ']).next().unwrap();
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_section = |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == section);
            let is_there =
                if section.is_empty() { target.exists() } else { fs::read_to_string(target).is_ok_and(has_section) };
            assert!(is_there, "{}: {link}", path.display());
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
