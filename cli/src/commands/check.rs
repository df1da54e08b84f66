use std::path::PathBuf;

use gridlang_compiler::Diagnostic;
use gridlang_compiler::diagnostic::counted;
use gridlang_runtime::outcome::FORMAT;
use serde_json::{Value, json};

use crate::args::Changes;
use crate::failure::{Done, Failure};
use crate::{model, terminal};

/// Report the errors and warnings in models
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid check study.grid --network case300.m")]
pub struct Args {
    /// The .grid files, or `-` for standard input
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    #[command(flatten)]
    changes: Changes,
    /// Also print the diagnostics, and the files that the models read, as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Done {
    let (mut result, mut listed, mut read) = (Ok(()), Vec::new(), Vec::new());
    for path in &args.models {
        let checked = model::compile_file(path, &args.changes).map_err(|failure| {
            failure.report();
            Failure::Input(String::new())
        });
        result = result.and(checked.and_then(|(_, compilation)| {
            listed.extend(compilation.diagnostics.iter().filter(|_| args.json).map(as_json));
            read.extend(compilation.files.iter().map(|file| file.to_string_lossy().into_owned()));
            model::show_diagnostics(&compilation.diagnostics)
        }));
    }
    if args.json {
        terminal::print_json(&json!({ "format": FORMAT, "ok": result.is_ok(), "diagnostics": listed, "files": read }))?;
    } else if result.is_ok() {
        terminal::tell(&format!("{} in {}\n", terminal::good("No errors"), counted(args.models.len(), "model")));
    }
    result
}

fn as_json(diagnostic: &Diagnostic) -> Value {
    json!({
        "code": diagnostic.code.as_str(),
        "severity": if diagnostic.is_error() { "error" } else { "warning" },
        "file": diagnostic.source.name,
        "line": diagnostic.source.line_of(diagnostic.span()),
        "message": diagnostic.message,
        "hint": diagnostic.hint,
    })
}
