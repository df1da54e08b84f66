//! The forms in which `compare` and `report` give a comparison.

use std::path::{Path, PathBuf};

use gridlang_compiler::diagnostic::printable;
use gridlang_report::{Analysis, Comparison, Table, comparison_page};

use crate::failure::{Done, Failure};
use crate::{files, terminal};

type Writer = fn(&Analysis) -> String;

#[derive(clap::Args)]
pub struct Outputs {
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
    /// Write a self-contained page with the tables and plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write a row of statistics for each solver
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a row for each run
    #[arg(long, value_name = "FILE")]
    runs_csv: Option<PathBuf>,
    /// Write the tables in Markdown
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    /// Write the tables in LaTeX, for the package booktabs
    #[arg(long, value_name = "FILE")]
    latex: Option<PathBuf>,
}

impl Outputs {
    fn files(&self) -> impl Iterator<Item = (&Path, Writer)> {
        let all: [(&Option<PathBuf>, Writer); 5] = [
            (&self.report, comparison_page),
            (&self.csv, |analysis| analysis.solver_sheet().to_csv()),
            (&self.runs_csv, |analysis| analysis.run_sheet().to_csv()),
            (&self.markdown, |analysis| joined(analysis, Table::to_markdown)),
            (&self.latex, |analysis| joined(analysis, Table::to_latex)),
        ];
        all.into_iter().filter_map(|(path, writer)| Some((path.as_deref()?, writer)))
    }

    /// Refuses outputs that cannot be written, or that would overwrite an input, the saved runs or each other.
    pub fn check(&self, saved: Option<&Path>, inputs: &[PathBuf]) -> Done {
        files::check_outputs(self.files().map(|(path, _)| path).chain(saved), inputs)
    }

    pub fn present(&self, comparison: &Comparison) -> Done {
        let analysis = Analysis::of(comparison);
        if self.json {
            terminal::print_json(&analysis)?
        } else {
            terminal::print(&text(&analysis))?
        }
        self.files().try_for_each(|(path, writer)| files::write(path, writer(&analysis).as_bytes()))?;
        if analysis.has_plan() {
            Ok(())
        } else {
            Err(Failure::NoPlan("no run found a plan that meets every constraint".into()))
        }
    }
}

pub fn text(analysis: &Analysis) -> String {
    joined(analysis, for_terminal)
}

fn joined(analysis: &Analysis, form: fn(&Table) -> String) -> String {
    analysis.tables().iter().map(form).collect::<Vec<_>>().join("\n")
}

fn for_terminal(table: &Table) -> String {
    let headings: Vec<_> = table.headings.iter().map(|heading| printable(heading)).collect();
    let texts = (0..headings.len()).take_while(|&column| !table.is_numeric(column)).count();
    let rows = table.rows.iter().map(|row| row.iter().map(|cell| cell.as_str().to_owned()).collect());
    let grid = terminal::table(&headings.iter().map(String::as_str).collect::<Vec<_>>(), texts, rows);
    let notes: String = table.notes.iter().map(|note| terminal::paragraph(note)).collect();
    format!("{}\n{grid}{notes}", terminal::heading(&printable(&table.title)))
}
