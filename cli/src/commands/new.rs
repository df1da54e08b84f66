use std::path::PathBuf;

use clap::ValueEnum;

use crate::failure::{Done, Failure};
use crate::{files, terminal};

/// Write a commented starter model
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid new study --template statcom")]
pub struct Args {
    /// The file to write; `.grid` is added if it is missing
    name: PathBuf,
    /// The kind of study
    #[arg(long, default_value = "pmu")]
    template: Template,
}

#[derive(Clone, Copy, ValueEnum)]
enum Template {
    /// The fewest PMUs that observe every bus
    Pmu,
    /// STATCOMs that hold the voltages when load grows
    Statcom,
    /// SVCs and TCSCs, priced against losses
    Facts,
    /// Distributed generation on a feeder
    Dg,
    /// A phase shifter, by optimal power flow
    Opf,
    /// A small network written in place
    Network,
}

pub fn run(args: &Args) -> Done {
    let mut path = args.name.clone();
    if path.extension().is_none_or(|extension| extension != "grid") {
        path.as_mut_os_string().push(".grid");
    }
    if path.symlink_metadata().is_ok() {
        return Err(Failure::Input(format!("`{}` exists already; choose another name", path.display())));
    }
    let text = match args.template {
        Template::Pmu => include_str!("../../../examples/pmu.grid"),
        Template::Statcom => include_str!("../../../examples/statcom.grid"),
        Template::Facts => include_str!("../../../examples/facts_priced.grid"),
        Template::Dg => include_str!("../../../examples/dg.grid"),
        Template::Opf => include_str!("../../../examples/opf_congestion.grid"),
        Template::Network => include_str!("../../../examples/in_place.grid"),
    };
    files::write(&path, text.as_bytes())?;
    terminal::tell(&format!("Wrote {0}. Solve it with `grid solve {0}`.\n", path.display()));
    Ok(())
}
