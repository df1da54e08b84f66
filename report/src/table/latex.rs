use gridlang_compiler::diagnostic::printable;
use itertools::Itertools;

use super::{Cell, Table};

impl Table {
    /// A `table` float that needs the package booktabs.
    pub fn to_latex(&self) -> String {
        let mut text = format!("\\begin{{table}}\n\\centering\\footnotesize\n\\caption{{{}}}\n", escape(&self.title));
        if !self.rows.is_empty() {
            let columns = (0..self.headings.len()).map(|column| if self.is_numeric(column) { 'r' } else { 'l' });
            text += &format!("\\begin{{tabular}}{{{}}}\n\\toprule\n", columns.format(""));
            text += &format!("{} \\\\\n\\midrule\n", self.headings.iter().map(|heading| escape(heading)).format(" & "));
            for row in &self.rows {
                text += &format!("{} \\\\\n", row.iter().map(cell).format(" & "));
            }
            text += "\\bottomrule\n\\end{tabular}\n";
        }
        self.notes.iter().fold(text, |text, note| format!("{text}\\par {}\n", escape(note))) + "\\end{table}\n"
    }
}

fn cell(cell: &Cell) -> String {
    match cell {
        Cell::Number(_, text) => escape(text).replace('-', "$-$").replace(' ', "\\,"),
        _ => escape(cell.as_str()),
    }
}

fn escape(text: &str) -> String {
    let escaped = |character| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        // After `\\`, these would be read as its options.
        '[' | ']' | '*' => format!("{{{character}}}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        '–' => "--".into(),
        '²' => "$^2$".into(),
        other => other.into(),
    };
    printable(text).chars().map(escaped).collect()
}
