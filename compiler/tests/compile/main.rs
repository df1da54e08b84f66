//! The compiler as a whole: its messages, what expressions mean, and what no text may do to it.

mod advice;
mod files;
mod meaning;
mod robustness;
mod studies;

use std::path::Path;
use std::sync::Arc;

use gridlang_compiler::problem::Problem;
use gridlang_compiler::{Compilation, Files, Options, Source, compile};

struct Memory(Vec<Arc<Source>>);

impl Files for Memory {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        self.0
            .iter()
            .find(|source| Path::new(&source.name) == path)
            .cloned()
            .ok_or_else(|| "there is no such file".into())
    }
}

fn compiled(text: &str) -> Compilation {
    compiled_with(text, &[])
}

fn compiled_with(text: &str, files: &[(&str, &str)]) -> Compilation {
    let files = Memory(files.iter().map(|&(name, text)| Source::new(name, text)).collect());
    compile(&Source::new("model.grid", text), &files, &Options { analyse: true, ..Options::default() })
}

/// A `let` that is known before solving, in each scenario.
fn values_of(problem: &Problem, name: &str) -> Vec<f64> {
    let node = problem.values.iter().find(|value| value.name == name).unwrap().node;
    (0..problem.scenarios.len() as u32).map(|scenario| problem.given_value(node, scenario).unwrap()).collect()
}

/// The one diagnostic, as `file:line «text» message`.
fn only_fault(compilation: &Compilation) -> String {
    let [fault] = &compilation.diagnostics[..] else { panic!("{:#?}", compilation.diagnostics) };
    let (source, span) = (&fault.source, fault.span());
    format!("{}:{} «{}» {}", source.name, source.line_of(span), source.slice(span), fault.message)
}

#[test]
fn messages() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/messages")).unwrap() {
        let path = entry.unwrap().path();
        let diagnostics = compiled(&std::fs::read_to_string(&path).unwrap()).diagnostics;
        assert!(diagnostics.iter().all(|diagnostic| !diagnostic.hint.is_empty()));
        let drawn: String = diagnostics.iter().map(|diagnostic| diagnostic.render(false)).collect();
        insta::assert_snapshot!(path.file_stem().unwrap().to_str().unwrap(), drawn);
    }
}

#[test]
fn a_quick_fix_mends_its_fault() {
    for slip in [
        "let a = loses",
        "device s: SVC at buses { size = 0..50 }",
        "require losses <= 10",
        "let a = 1,05 pu",
        "let a = 1 % one",
        "// a comment",
        "let a = true && false",
        "let a = 3 mw",
        "minimise losses",
    ] {
        let mut text = format!("network ieee14\n{slip}");
        let fix = compiled(&text).diagnostics[0].fix.clone().unwrap_or_else(|| panic!("no fix for {slip}"));
        text.replace_range(fix.span.range(), &fix.replacement);
        assert_eq!(compiled(&text).diagnostics, [], "{text}");
    }
}

#[test]
fn a_network_file_is_read_again_only_when_it_changes() {
    let (model, options) = (Source::new("study/model.grid", "network \"net.grid\""), Options::default());
    let network = |files: &Memory| compile(&model, files, &options).atlas.unwrap();
    let files = Memory(vec![Source::new("study/net.grid", "bus 1, 2")]);
    assert!(Arc::ptr_eq(&network(&files), &network(&files)));
    assert_eq!(network(&Memory(vec![Source::new("study/net.grid", "bus 1, 2, 3")])).live.buses.len(), 3);
}

#[test]
fn a_network_that_loads_itself_is_refused() {
    let files = Memory(vec![Source::new("a.grid", "network \"b.grid\""), Source::new("b.grid", "network \"a.grid\"")]);
    let diagnostics =
        compile(&Source::new("model.grid", "network \"a.grid\""), &files, &Options::default()).diagnostics;
    assert_eq!(
        diagnostics.iter().map(|it| (&*it.source.name, &*it.message)).collect::<Vec<_>>(),
        [("b.grid", "`a.grid` loads itself")]
    );
}
