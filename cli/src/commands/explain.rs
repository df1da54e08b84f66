use gridlang_compiler::Code;
use gridlang_runtime::solvers;

use crate::failure::{Done, Failure};
use crate::terminal::{self, heading, paragraph, table};

const DEPARTURES: &str = include_str!("../../../docs/departures.md");

/// Explain the code of an error or warning, or where a solver departs from its paper
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  grid explain E0302\n  grid explain pso ga")]
pub struct Args {
    /// Such as E0302 or pso. Without one, all the codes are listed
    #[arg(value_name = "CODE_OR_SOLVER")]
    topics: Vec<String>,
}

pub fn run(args: &Args) -> Done {
    if args.topics.is_empty() {
        let rows = Code::ALL.iter().map(|code| vec![code.as_str().into(), code.title().into()]);
        return terminal::print(&table(&[], 2, rows));
    }
    let texts = args.topics.iter().map(|topic| {
        let unknown =
            || Failure::Usage(format!("there is no code or solver `{topic}`; `grid explain` lists the codes"));
        of_code(topic).or_else(|| of_solver(topic)).ok_or_else(unknown)
    });
    terminal::print(&texts.collect::<Result<Vec<_>, _>>()?.join("\n"))
}

fn of_code(wanted: &str) -> Option<String> {
    let code = Code::ALL.iter().find(|code| code.as_str().eq_ignore_ascii_case(wanted))?;
    Some(format!("{}: {}\n\n{}", heading(code.as_str()), code.title(), paragraph(code.explanation())))
}

fn of_solver(name: &str) -> Option<String> {
    let mut text = format!("{}: {}\n", heading(name), solvers::find(name)?.about.doc);
    if let Some(section) = DEPARTURES.split("\n## ").find(|section| section.starts_with(&format!("`{name}`"))) {
        text += "\nWhere it departs from the paper:\n";
        for item in section.split("\n- ").skip(1) {
            text += &paragraph(&format!("- {}", item.split_whitespace().collect::<Vec<_>>().join(" ")));
        }
    }
    Some(text)
}
