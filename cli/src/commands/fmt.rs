use std::path::{Path, PathBuf};

use gridlang_compiler::diagnostic::printable;
use gridlang_compiler::syntax::format;

use crate::failure::{Done, Failure};
use crate::{files, model, terminal};

/// Format models in place, keeping their comments
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid fmt --check examples/*.grid")]
pub struct Args {
    /// The .grid files
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    /// Change nothing, and fail if a file is not formatted
    #[arg(long)]
    check: bool,
}

pub fn run(args: &Args) -> Done {
    let failures =
        args.models.iter().filter_map(|path| format_file(path, args.check).err()).map(|failure| failure.report());
    if failures.count() == 0 { Ok(()) } else { Err(Failure::Input(String::new())) }
}

fn format_file(path: &Path, only_checks: bool) -> Done {
    let source = files::read(path)?;
    match format(&source) {
        Err(diagnostics) => model::show_diagnostics(&diagnostics),
        Ok(text) if text == source.text => Ok(()),
        Ok(_) if only_checks => Err(Failure::Input(format!("`{}` is not formatted", source.name))),
        Ok(text) => files::write(path, text.as_bytes())
            .map(|()| terminal::tell(&format!("Formatted {}\n", printable(&source.name)))),
    }
}
