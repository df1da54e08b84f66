use gridlang_compiler::syntax::{Kind, format, statements, tokenize};
use gridlang_compiler::{Code, Diagnostic, Source};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::compiled;

fn models() -> Vec<String> {
    let folders = ["/tests/messages", "/../examples"]
        .map(|folder| std::fs::read_dir(env!("CARGO_MANIFEST_DIR").to_owned() + folder).unwrap());
    let mut paths: Vec<_> = folders.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "grid"));
    paths.sort();
    paths.iter().map(|path| std::fs::read_to_string(path).unwrap().replace("ieee118", "ieee14")).collect()
}

/// Whatever the text, there is a problem or an error, and each message can be drawn.
fn assert_sound(text: &str) {
    let compilation = compiled(text);
    assert_eq!(compilation.problem.is_none(), compilation.diagnostics.iter().any(Diagnostic::is_error), "{text}");
    assert!(
        compilation.diagnostics.iter().all(|diagnostic| diagnostic.render(false).contains(diagnostic.code.as_str()))
    );
}

const PIECES: &[&str] = &[
    "",
    " ",
    "\n",
    "\r\n",
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    ",",
    ".",
    "..",
    "--",
    "-",
    "^",
    "/",
    "=",
    ":",
    "\"",
    "#",
    "%",
    "0",
    "1e999",
    "inf",
    " 7 ",
    " MW",
    " for b in ",
    " where ",
    " if ",
    " not ",
    " in ",
    " union ",
    "{}",
    "buses",
    "é😀",
    "\u{a0}",
    "“",
    "pmu",
    "losses",
    " step ",
    "1--2",
    " at ",
    " per scenario",
    " += ",
    " previous ",
    "site.",
    "[1, 2]",
    " scenarios ",
    "\nscenario s ",
    "\nkind K at buses {",
    "size",
];

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn no_mutation_of_a_model_panics(model in select(models()), edits in prop::collection::vec((any::<Index>(), 0..3_usize, select(PIECES)), 1..4)) {
        let mut text = model;
        for (index, length, piece) in edits {
            let spans: Vec<_> = tokenize(&text).iter().map(|token| token.span.range()).collect();
            let at = index.index(spans.len());
            let end = spans[at..].iter().take(length).next_back().map_or(spans[at].start, |last| last.end);
            text.replace_range(spans[at].start..end, piece);
        }
        assert_sound(&text);
        assert_formats_faithfully(&text);
    }

    #[test]
    fn formatting_undoes_any_spacing(model in select(models()), gaps in prop::collection::vec(select(&["", " ", "   ", "\t"][..]), 50)) {
        let mut text = String::new();
        let mut end = 0;
        for (token, gap) in tokenize(&model).iter().zip(gaps.iter().cycle()) {
            let is_in_comment = token.kind == Kind::Newline;
            text += if is_in_comment { "" } else { gap };
            text += &model[end..token.span.end as usize];
            end = token.span.end as usize;
        }
        assert_formats_faithfully(&text);
    }
}

/// Formatting keeps the statements and the comments, and a second run changes nothing.
fn assert_formats_faithfully(text: &str) {
    let Ok(once) = format(&Source::new("model.grid", text)) else { return };
    let content = |text: &str| {
        let tokens = tokenize(text);
        let comments = tokens.iter().copied().filter(|token| token.kind.is_comment()).collect();
        let groups = statements(&tokens).into_iter().chain([comments]);
        groups
            .map(|group| group.iter().map(|token| (token.kind, token.text.to_owned())).collect::<Vec<_>>())
            .collect::<Vec<_>>()
    };
    assert_eq!(content(&once), content(text));
    assert_eq!(format(&Source::new("model.grid", &once)).unwrap(), once);
}

#[test]
fn a_runaway_model_is_refused_by_the_limit_that_it_passes() {
    let lets = |first: &str, order: &dyn Fn(usize) -> usize| -> String {
        first.to_owned()
            + &(1..=20_000).map(order).map(|n| format!("let a{n} = a{0} * a{0}\n", n - 1)).collect::<String>()
    };
    let loops: String = ('a'..='g').map(|name| format!(" for {name} in buses")).collect();
    for text in [
        format!("let a = {}1{}", "(".repeat(200_000), ")".repeat(200_000)),
        format!("let a = {}1", "- ".repeat(200_000)),
        format!("let a = 1{}", " + 1".repeat(500_000)),
        lets("let a0 = 1\n", &|n| n),
        lets("var a0 in 0..1\n", &|n| 20_001 - n),
        format!("network ieee300\nlet a = sum(1{loops})"),
        format!("network ieee300\nvar x[b in buses] in 0..1\nrequire x[a] + x[g] <= 1{loops}"),
    ] {
        let diagnostics = compiled(&text).diagnostics;
        assert_eq!(
            diagnostics.iter().map(|diagnostic| diagnostic.code).collect::<Vec<_>>(),
            [Code::Limit],
            "{}",
            &text[..40]
        );
        assert!(diagnostics[0].message.contains("limit of"));
    }
}
