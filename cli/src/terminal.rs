//! Standard output and standard error: colour, tables and a closed pipe.

use std::io::{self, Write};

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use comfy_table::{CellAlignment, Table, presets};
use gridlang_compiler::diagnostic::printable;

use crate::failure::{Done, Failure};

/// Writes a result to standard output. Colours are dropped unless that is a terminal that wants them.
pub fn print(text: &str) -> Done {
    finish(anstream::stdout().lock().write_all(text.as_bytes()))
}

/// Writes text that must arrive byte for byte, such as a file's content.
pub fn print_exactly(text: &str) -> Done {
    let mut out = io::stdout().lock();
    finish(out.write_all(text.as_bytes()).and_then(|()| out.flush()))
}

pub fn print_json(value: &impl serde::Serialize) -> Done {
    let text = serde_json::to_string_pretty(value).map_err(|error| Failure::Input(error.to_string()))?;
    print_exactly(&(text + "\n"))
}

fn finish(written: io::Result<()>) -> Done {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Input(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, where a failure to write has nowhere left to be reported.
pub fn tell(text: &str) {
    let _ = anstream::stderr().lock().write_all(text.as_bytes());
}

/// Whether standard error takes colour.
pub fn has_colour() -> bool {
    AutoStream::choice(&io::stderr()) != ColorChoice::Never
}

/// Text without its colours.
pub fn plain(text: &str) -> String {
    anstream::adapter::strip_str(text).to_string()
}

fn styled(style: Style, text: &str) -> String {
    format!("{style}{text}{style:#}")
}

pub fn heading(text: &str) -> String {
    styled(Style::new().bold(), text)
}

pub fn good(text: &str) -> String {
    styled(AnsiColor::Green.on_default().bold(), text)
}

pub fn fair(text: &str) -> String {
    styled(AnsiColor::Yellow.on_default().bold(), text)
}

pub fn bad(text: &str) -> String {
    styled(AnsiColor::Red.on_default().bold(), text)
}

/// Indented columns with no rules. The first `texts` columns are flush left, and the others flush right.
pub fn table(header: &[&str], texts: usize, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    aligned_table(header, |column| column < texts, rows)
}

/// Like [`table`], with any columns flush left.
pub fn aligned_table(
    header: &[&str],
    is_text: impl Fn(usize) -> bool,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    if !header.is_empty() {
        table.set_header(header);
    }
    table.add_rows(rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>()));
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0)).set_cell_alignment(if is_text(index) {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.lines().map(|line| format!("{}\n", line.trim_end())).collect()
}

/// Text broken into indented lines.
pub fn paragraph(text: &str) -> String {
    const WIDTH: usize = 100;
    let mut lines = vec![String::from(" ")];
    for word in printable(text).split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < WIDTH || line.len() == 1 => {
                *line += &format!(" {word}")
            }
            _ => lines.push(format!("  {word}")),
        }
    }
    lines.join("\n") + "\n"
}

pub fn duration(seconds: f64) -> String {
    let rounded = gridlang_compiler::units::rounded;
    if seconds < 1.0 { format!("{} ms", rounded(seconds * 1e3, 2)) } else { format!("{} s", rounded(seconds, 3)) }
}
