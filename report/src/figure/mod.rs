//! Drawings in SVG. Their colours come from the page's style sheet, so that they follow its theme.

mod axis;
mod chart;
mod diagram;

pub(crate) use axis::Axis;
pub(crate) use chart::{Chart, Point};
pub(crate) use diagram::{Diagram, Layout, Paint, Spot, UnitMark, shade};
use maud::{Markup, html};

/// About how wide a character of a label is.
const CHARACTER: f64 = 6.6;
const LEGEND_ROW: f64 = 18.0;

/// A coordinate, short enough to keep a large page small.
fn at(value: f64) -> String {
    ((value * 10.0).round() / 10.0).to_string()
}

/// Swatches and their labels, wrapped into rows from the top left. Also gives the height.
fn legend(entries: &[(Markup, String)], left: f64, width: f64) -> (Markup, f64) {
    let (mut x, mut y) = (left, 12.0);
    let mut placed = Vec::new();
    for (swatch, label) in entries {
        let length = 36.0 + label.chars().map(|it| if it.is_uppercase() { 1.3 } else { 1.0 } * CHARACTER).sum::<f64>();
        if x > left && x + length > width {
            (x, y) = (left, y + LEGEND_ROW);
        }
        placed.push(html! {
            g transform={ "translate(" (at(x + 9.0)) " " (at(y)) ")" } { (swatch) text x="14" y="4" { (label) } }
        });
        x += length;
    }
    (html! { g.legend { @for entry in placed { (entry) } } }, if entries.is_empty() { 0.0 } else { y + 8.0 })
}
