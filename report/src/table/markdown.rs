use gridlang_compiler::diagnostic::printable;
use itertools::Itertools;

use super::Table;

impl Table {
    pub fn to_markdown(&self) -> String {
        let mut text = format!("### {}\n", escape(&self.title));
        if !self.rows.is_empty() {
            let rules = (0..self.headings.len()).map(|column| if self.is_numeric(column) { "--:" } else { "---" });
            text += &format!("\n| {} |\n", self.headings.iter().map(|heading| escape(heading)).format(" | "));
            text += &format!("|{}|\n", rules.format("|"));
        }
        for row in &self.rows {
            text += &format!("| {} |\n", row.iter().map(|cell| escape(cell.as_str())).format(" | "));
        }
        self.notes.iter().fold(text, |text, note| format!("{text}\n{}\n", escape(note)))
    }
}

fn escape(text: &str) -> String {
    let escaped = |character| r"\`*_[]<>|&#~$".contains(character).then_some('\\').into_iter().chain([character]);
    printable(text).chars().flat_map(escaped).collect()
}
