//! Self-contained HTML pages. Only the style sheet and the script enter them unescaped.

mod comparison;
mod network;
mod progress;
mod solution;
mod state;
mod storage;
mod tradeoff;

pub use comparison::comparison_page;
use gridlang_compiler::problem::Device;
use gridlang_runtime::outcome::Placement;
use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};
pub use solution::{Solution, solution_page, study_page};

use crate::figure::Chart;
use crate::plan::placements;
use crate::setup::Source;
use crate::table::Table;

/// A longer table starts folded away.
const MOST_OPEN_ROWS: usize = 16;
const MOST_LISTED_SITES: usize = 200;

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
            @for note in &table.notes { p.note { (prose(note)) } }
        } }
    }
}

/// A sentence in which backticks mark code.
fn prose(sentence: &str) -> Markup {
    html! { @for (at, part) in sentence.split('`').enumerate() { @if at % 2 == 1 { code { (part) } } @else { (part) } } }
}

/// A table, or just the sites where units have nothing else to show.
fn units(title: &str, units: &[Placement], devices: &[Device]) -> Markup {
    let details = Table { title: title.into(), ..placements(units, devices) };
    if details.headings.len() > 3 || units.is_empty() || units.len() > MOST_LISTED_SITES {
        return table(&details);
    }
    html! { section {
        @if !title.is_empty() { h2 { (title) } }
        @for group in units.chunk_by(|a, b| a.device == b.device) {
            @let noun = if group[0].bus.is_some() { "bus" } else { "branch" };
                p { (group[0].device) " at " (noun) (if group.len() == 1 { " " } else { "es " }) (group.iter().map(|unit| unit.site()).join(", ")) }
        }
    } }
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
