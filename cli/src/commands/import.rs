use std::path::{Path, PathBuf};

use gridlang_compiler::diagnostic::printable;

use crate::failure::Done;
use crate::{files, model, terminal};

/// Write any network as .grid text
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid import case118.raw -o case118.grid")]
pub struct Args {
    /// A network file, or the name of a bundled network
    network: String,
    /// Write to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Done {
    let (atlas, inputs) = model::load_network(&args.network, false)?;
    args.output.iter().try_for_each(|output| files::check_output(output, &inputs))?;
    let text = match gridlang_network::bundled(&args.network) {
        // Its own text carries the credit for its figures.
        Some(system) => system.text.into(),
        None => {
            let name = Path::new(&args.network).file_name().unwrap_or_default().to_string_lossy();
            format!("# Imported from {}.\n\n{}", printable(&name), gridlang_network::to_grid_text(&atlas.full))
        }
    };
    args.output.as_ref().map_or_else(|| terminal::print_exactly(&text), |output| files::write(output, text.as_bytes()))
}
