//! Self-contained HTML pages. Only the style sheet and the script enter them unescaped.

mod comparison;
mod network;
mod progress;
mod solution;
mod state;
mod tradeoff;

pub use comparison::comparison_page;
use maud::{DOCTYPE, Markup, PreEscaped, html};
pub use solution::{Solution, solution_page};

use crate::figure::Chart;
use crate::setup::Source;
use crate::table::Table;

/// A longer table starts folded away.
const MOST_OPEN_ROWS: usize = 16;

fn page(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy"
                    content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (title) }
                (body)
                div #tip hidden {}
                script { (PreEscaped(include_str!("script.js"))) }
            }
        }
    };
    page.into_string()
}

fn table(table: &Table) -> Markup {
    let classes: Vec<_> =
        (0..table.headings.len()).map(|column| table.is_numeric(column).then_some("number")).collect();
    let grid = html! {
        div.scroll { table {
            thead { tr { @for (heading, class) in table.headings.iter().zip(&classes) { th class=[class] { (heading) } } } }
            tbody { @for row in &table.rows {
                tr { @for (cell, class) in row.iter().zip(&classes) { td class=[class] { (cell.as_str()) } } }
            } }
        } }
    };
    html! {
        @if !table.rows.is_empty() || !table.notes.is_empty() { section {
            @if !table.title.is_empty() { h2 { (table.title) } }
            @if table.rows.len() > MOST_OPEN_ROWS {
                details { summary { "Show all " (table.rows.len()) " rows" } (grid) }
            } @else if !table.rows.is_empty() {
                (grid)
            }
            @for note in &table.notes { p.note { (note) } }
        } }
    }
}

fn framed(title: &str, drawing: Markup, note: &str) -> Markup {
    html! { figure { figcaption { h2 { (title) } } (drawing) @if !note.is_empty() { p.note { (note) } } } }
}

fn chart(title: &str, chart: Chart, note: &str) -> Markup {
    framed(title, chart.draw(title), note)
}

fn provenance(source: &Source, command: &str) -> Markup {
    html! {
        section {
            h2 { "To run it again" }
            p { "With grid " (source.version) ":" }
            pre { (command) }
            details open[source.text.lines().count() <= 80] { summary { (source.file_name()) } pre { (source.text) } }
        }
    }
}
