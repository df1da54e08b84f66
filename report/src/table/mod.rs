//! Tables, and the forms in which they are written. Whatever a name holds, it stays text in each of them.

mod latex;
mod markdown;
mod spreadsheet;

use gridlang_compiler::units::rounded;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Text(String),
    /// The value for a spreadsheet, and the text for a reader.
    Number(f64, String),
    Empty,
}

impl Cell {
    pub(crate) fn text(text: impl Into<String>) -> Cell {
        Cell::Text(text.into())
    }

    pub(crate) fn number(value: impl Into<Option<f64>>) -> Cell {
        Cell::shown(value, |value| rounded(value, 6))
    }

    pub(crate) fn count(count: usize) -> Cell {
        Cell::number(count as f64)
    }

    /// To three digits.
    pub(crate) fn rough(value: impl Into<Option<f64>>) -> Cell {
        Cell::shown(value, |value| rounded(value, 3))
    }

    /// To four places, for figures of about 1 that are read down a column.
    pub(crate) fn fixed(value: impl Into<Option<f64>>) -> Cell {
        Cell::shown(value, |value| format!("{value:.4}"))
    }

    pub(crate) fn share(value: impl Into<Option<f64>>) -> Cell {
        Cell::shown(value, percent)
    }

    pub(crate) fn p_value(value: impl Into<Option<f64>>) -> Cell {
        Cell::shown(value, |p| if p < 0.001 { "< 0.001".into() } else { format!("{p:.3}") })
    }

    fn shown(value: impl Into<Option<f64>>, show: impl Fn(f64) -> String) -> Cell {
        value.into().filter(|value| value.is_finite()).map_or(Cell::Empty, |value| Cell::Number(value, show(value)))
    }

    pub fn as_str(&self) -> &str {
        match self {
            Cell::Text(text) | Cell::Number(_, text) => text,
            Cell::Empty => "–",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    /// Sentences that go under it.
    pub notes: Vec<String>,
}

impl Table {
    /// A row for each item, from cells that each come with their heading.
    pub(crate) fn of<T>(
        title: impl Into<String>,
        items: impl IntoIterator<Item = T>,
        cells: impl Fn(T) -> Vec<(String, Cell)>,
    ) -> Table {
        let mut table = Table { title: title.into(), ..Table::default() };
        for item in items {
            let (headings, row) = cells(item).into_iter().unzip();
            table.headings = headings;
            table.rows.push(row);
        }
        table
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        !self.rows.iter().any(|row| matches!(row[column], Cell::Text(_)))
    }
}

pub(crate) fn percent(share: f64) -> String {
    format!("{} %", rounded(100.0 * share, 3))
}

/// Such as `losses (MW)`, or the name alone where there is no unit.
pub(crate) fn with_unit(name: &str, unit: &str) -> String {
    if unit.is_empty() { name.into() } else { format!("{name} ({unit})") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hostile() -> Table {
        let names = ["=1+1", "<b>East</b>", "a|b & \\input{c}", "red\u{1b}[31m\nline"];
        Table::of("50% of $x_1$", names, |name| {
            vec![("name".into(), Cell::text(name)), ("value".into(), Cell::number(-1.5))]
        })
    }

    #[test]
    fn a_formula_stays_text_in_csv_and_a_negative_number_a_number() {
        assert!(hostile().to_csv().starts_with("name,value\n'=1+1,-1.5\n"));
    }

    #[test]
    fn markup_stays_text_in_markdown() {
        let text = hostile().to_markdown();
        assert!(text.contains(r"| \<b\>East\</b\> |") && text.contains(r"| a\|b \& \\input{c} |"), "{text}");
    }

    #[test]
    fn commands_stay_text_in_latex() {
        let text = hostile().to_latex();
        assert!(text.contains(r"\caption{50\% of \$x\_1\$}"), "{text}");
        assert!(text.contains(r"a\textbar{}b \& \textbackslash{}input\{c\} & $-$1.5 \\"), "{text}");
    }
}
