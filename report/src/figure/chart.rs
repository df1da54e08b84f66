//! Marks on two axes. A `series` picks a colour, a dash pattern and a symbol, so that colour is never the only cue.

use itertools::Itertools;
use maud::{Markup, html};

use super::{Axis, CHARACTER, at, legend};

pub(crate) type Point = (f64, f64);

const HEIGHT: f64 = 260.0;
/// In characters.
const LONGEST_TICK: usize = 36;
const SERIES: usize = 8;

pub(crate) struct Chart {
    x: Axis,
    y: Axis,
    /// The width of the whole, and the left edge of the plot.
    width: f64,
    left: f64,
    marks: Vec<Markup>,
    legend: Vec<(Markup, String)>,
}

fn class(series: usize) -> String {
    format!("s{}", series % SERIES)
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Chart {
        let longest = y.ticks.iter().map(|(_, text)| text.chars().count()).max().unwrap_or(0).min(LONGEST_TICK + 1);
        Chart { x, y, width: 520.0, left: 34.0 + CHARACTER * longest as f64, marks: Vec::new(), legend: Vec::new() }
    }

    pub fn wide(self) -> Chart {
        Chart { width: 1060.0, ..self }
    }

    fn right(&self) -> f64 {
        self.width - 16.0
    }

    fn place(&self, (x, y): Point) -> Point {
        (self.left + self.x.share(x) * (self.right() - self.left), HEIGHT * (1.0 - self.y.share(y)))
    }

    fn trace(&self, points: impl IntoIterator<Item = Point>) -> String {
        points.into_iter().map(|point| self.place(point)).map(|(x, y)| format!("{},{}", at(x), at(y))).dedup().join(" ")
    }

    pub fn line(&mut self, series: usize, points: impl IntoIterator<Item = Point>) {
        self.marks.push(html! { polyline.line.(class(series)) points=(self.trace(points)) {} });
    }

    /// A thin line in the colour of text, for a limit or an optimum.
    pub fn guide(&mut self, points: impl IntoIterator<Item = Point>) {
        self.marks.push(html! { polyline.guide points=(self.trace(points)) {} });
    }

    /// A named guide across the whole plot.
    pub fn level(&mut self, y: f64, label: &str) {
        self.guide([(self.x.low, y), (self.x.high, y)]);
        self.name_guide(label);
    }

    pub fn area(&mut self, series: usize, outline: impl IntoIterator<Item = Point>) {
        self.marks.insert(0, html! { polygon.area.(class(series)) points=(self.trace(outline)) {} });
    }

    /// A rectangle between two corners.
    pub fn bar(&mut self, series: usize, (one, other): (Point, Point), tip: &str) {
        let corners = [one, (one.0, other.1), other, (other.0, one.1)];
        self.marks.push(html! { polygon.bar.(class(series)) points=(self.trace(corners)) data-tip=(tip) {} });
    }

    /// A short solid line, such as a whisker.
    pub fn stroke(&mut self, ends: [Point; 2]) {
        self.marks.push(html! { polyline.stroke points=(self.trace(ends)) {} });
    }

    pub fn dot(&mut self, series: usize, point: Point, tip: &str) {
        self.marks
            .push(html! { path.dot.(class(series)) d=(symbol(series, self.place(point), 3.6)) data-tip=(tip) {} });
    }

    /// A large dot.
    pub fn highlight(&mut self, series: usize, point: Point, tip: &str) {
        self.marks
            .push(html! { path.dot.(class(series)) d=(symbol(series, self.place(point), 7.0)) data-tip=(tip) {} });
    }

    /// Many small dots as one mark, without tips.
    pub fn cloud(&mut self, series: usize, points: impl IntoIterator<Item = Point>) {
        let places = points.into_iter().map(|point| self.place(point)).unique_by(|(x, y)| (*x as i32, *y as i32));
        self.marks.push(html! { path.dot.(class(series)) d=(places.map(|it| symbol(series, it, 1.3)).join("")) {} });
    }

    pub fn name_line(&mut self, series: usize, label: &str) {
        self.legend.push((html! { polyline.line.(class(series)) points="-9,0 9,0" {} }, label.into()));
    }

    pub fn name_guide(&mut self, label: &str) {
        self.legend.push((html! { polyline.guide points="-9,0 9,0" {} }, label.into()));
    }

    pub fn name_dot(&mut self, series: usize, label: &str) {
        self.legend.push((html! { path.dot.(class(series)) d=(symbol(series, (0.0, 0.0), 4.0)) {} }, label.into()));
    }

    pub fn name_bar(&mut self, series: usize, label: &str) {
        self.legend.push((html! { polygon.bar.(class(series)) points="-5,-5 5,-5 5,5 -5,5" {} }, label.into()));
    }

    pub fn draw(self, title: &str) -> Markup {
        let (legend, legend_height) = legend(&self.legend, self.left, self.width);
        let (top, left, right) = (legend_height + 10.0, self.left, self.right());
        html! {
            svg role="img" aria-label=(title) viewBox={ "0 0 " (self.width) " " (top + HEIGHT + 44.0) } {
                (legend)
                g transform={ "translate(0 " (top) ")" } {
                    @for (value, text) in &self.y.ticks {
                        @let y = self.place((self.x.low, *value)).1;
                        line.grid x1=(at(left)) x2=(right) y1=(at(y)) y2=(at(y)) {}
                        text.tick x=(at(left - 6.0)) y=(at(y + 4.0)) text-anchor="end" {
                            (text.chars().take(LONGEST_TICK).collect::<String>())
                            @if text.chars().count() > LONGEST_TICK { "…" }
                        }
                    }
                    @for (value, text) in &self.x.ticks {
                        @let x = at(self.place((*value, self.y.low)).0);
                        line.frame x1=(x) x2=(x) y1=(HEIGHT) y2=(HEIGHT + 4.0) {}
                        text.tick x=(x) y=(HEIGHT + 17.0) text-anchor="middle" { (text) }
                    }
                    path.frame d={ "M" (at(left)) " 0V" (HEIGHT) "H" (right) } {}
                    text.axis x=(at((left + right) / 2.0)) y=(HEIGHT + 37.0) text-anchor="middle" { (self.x.label) }
                    text.axis transform="rotate(-90)" x=(-HEIGHT / 2.0) y="14" text-anchor="middle" { (self.y.label) }
                    @for mark in &self.marks { (mark) }
                }
            }
        }
    }
}

/// The outline of a circle, a diamond, a square or a triangle.
fn symbol(series: usize, (x, y): Point, radius: f64) -> String {
    let (r, d) = (at(radius), at(2.0 * radius));
    let (long, middle) = (at(1.3 * radius), at(y));
    match series % 4 {
        0 => format!("M{} {middle}a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0", at(x - radius)),
        1 => format!("M{} {middle}l{long}-{long} {long} {long}-{long} {long}z", at(x - 1.3 * radius)),
        2 => format!("M{} {}h{d}v{d}h-{d}z", at(x - radius), at(y - radius)),
        _ => format!("M{} {}h{d}l-{r}-{d}z", at(x - radius), at(y + radius)),
    }
}
