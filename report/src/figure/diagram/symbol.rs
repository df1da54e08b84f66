//! The symbols of a one-line diagram, as paths.

use itertools::Itertools;
use maud::{Markup, html};

use super::scene::{Glyph, TRACK};
use crate::figure::{Point, at};

/// The font size of a tag, and about how wide its letters are.
const TAG_FONT: f64 = 13.0;
const TAG_LETTER: f64 = 9.0;
const LONGEST_TAG: usize = 7;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Generator,
    Slack,
    Load,
    Transformer,
    OpenSwitch,
    Capacitor,
    Battery,
    /// A box with a name in it.
    Tag(String),
}

impl Shape {
    /// A kind that has no customary symbol gets its name.
    pub fn of_kind(kind: &str) -> Shape {
        match kind {
            "Capacitor" => Shape::Capacitor,
            "DG" => Shape::Generator,
            "Load" => Shape::Load,
            "Storage" => Shape::Battery,
            _ if kind.chars().count() > LONGEST_TAG => Shape::Tag(kind.chars().take(4).chain(['.']).collect()),
            _ => Shape::Tag(kind.into()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Symbol {
    pub shape: Shape,
    /// A position among the diagram's units, for one that is part of the plan.
    pub unit: Option<usize>,
}

impl Symbol {
    /// Its width and height in tracks, without its lead.
    pub fn size(&self) -> [i32; 2] {
        match &self.shape {
            Shape::Load => [1, 1],
            Shape::Tag(name) => [((TAG_LETTER * name.chars().count() as f64 + 6.0) / TRACK).ceil() as i32, 2],
            _ => [3, 3],
        }
    }

    pub fn is_arrow(&self) -> bool {
        self.shape == Shape::Load
    }
}

impl Glyph {
    /// The point so far along its heading and so far to the side.
    fn point(&self, ahead: f64, aside: f64) -> Point {
        let ((x, y), (cos, sin)) = (self.centre, self.heading);
        (x + ahead * cos - aside * sin, y + ahead * sin + aside * cos)
    }

    fn line(&self, points: &[Point]) -> String {
        polyline(points.iter().map(|&(ahead, aside)| self.point(ahead, aside)))
    }

    fn circle(&self, ahead: f64, radius: f64) -> String {
        let (x, y) = self.point(ahead, 0.0);
        let half = |across: f64| format!("a{radius} {radius} 0 0 0 {across} 0");
        format!("M{} {}{}{}z", at(x - radius), at(y), half(2.0 * radius), half(-2.0 * radius))
    }

    /// The wire from its bar. It has a corner if the symbol points along the bar.
    pub fn lead(&self) -> String {
        let Some(tap) = self.tap else { return String::new() };
        let behind = (self.centre.0 - tap.0) * self.heading.0 + (self.centre.1 - tap.1) * self.heading.1;
        let end = self.point(if self.symbol.shape == Shape::Capacitor { -10.0 } else { 0.0 }, 0.0);
        polyline([tap, self.point(-behind, 0.0), end].into_iter().dedup())
    }

    /// An outline that hides what lies under it, and strokes to go on top.
    pub fn paths(&self) -> [String; 2] {
        let (x, y) = self.centre;
        let upright = |path: &str| format!("M{} {}{path}", at(x), at(y));
        let lines = |lines: &[&[Point]]| lines.iter().map(|points| self.line(points)).collect::<String>();
        match &self.symbol.shape {
            Shape::Generator => [self.circle(0.0, 12.0), upright("m-7 0q3.5-8 7 0t7 0")],
            Shape::Slack => {
                [upright("m-12-12h24v24h-24z"), upright("m-12-12l24 24m0-24l-24 24m0-12l12-12l12 12l-12 12z")]
            }
            Shape::Load => [self.line(&[(-5.0, -4.0), (-5.0, 4.0), (5.0, 0.0)]) + "z", String::new()],
            Shape::Transformer => [self.circle(-5.0, 8.0) + &self.circle(5.0, 8.0), String::new()],
            Shape::OpenSwitch => {
                [self.circle(-10.0, 2.5) + &self.circle(10.0, 2.5), self.line(&[(-8.0, -1.5), (9.0, -12.0)])]
            }
            Shape::Capacitor => {
                let plates = lines(&[
                    &[(-10.0, -10.0), (-10.0, 10.0)],
                    &[(-4.0, -10.0), (-4.0, 10.0)],
                    &[(-4.0, 0.0), (5.0, 0.0)],
                ]);
                let earth =
                    lines(&[&[(5.0, -7.0), (5.0, 7.0)], &[(9.0, -4.5), (9.0, 4.5)], &[(13.0, -2.0), (13.0, 2.0)]]);
                [String::new(), plates + &earth]
            }
            Shape::Battery => [upright("m-12-12h24v24h-24z"), upright("m-8-2.5h16m-12 5h8m-4 0v6m0-11v-6")],
            Shape::Tag(_) => {
                let width = TRACK * f64::from(self.symbol.size()[0]) - 2.0;
                [upright(&format!("m-{} -9h{width}v18h-{width}z", width / 2.0)), String::new()]
            }
        }
    }

    /// The piece of its wire that an open switch takes out.
    pub fn gap(&self) -> String {
        if self.symbol.shape == Shape::OpenSwitch { self.line(&[(-10.0, 0.0), (10.0, 0.0)]) } else { String::new() }
    }

    pub fn text(&self) -> Markup {
        let Shape::Tag(name) = &self.symbol.shape else { return html! {} };
        // Fonts differ in width, and the box does not.
        let length = TAG_LETTER * name.chars().count() as f64;
        html! {
            text.tag x=(at(self.centre.0)) y=(at(self.centre.1 + 0.36 * TAG_FONT)) font-size=(TAG_FONT) text-anchor="middle"
                textLength=(length) lengthAdjust="spacingAndGlyphs" { (name) }
        }
    }
}

pub(super) fn polyline(points: impl IntoIterator<Item = Point>) -> String {
    let command =
        |(position, (x, y)): (usize, Point)| format!("{}{} {}", if position == 0 { 'M' } else { 'L' }, at(x), at(y));
    points.into_iter().enumerate().map(command).collect()
}

/// Several glyphs in a few paths, which keeps a large page small. Arrows are filled.
pub(super) fn draw<'a>(glyphs: impl IntoIterator<Item = &'a Glyph>, tip: Option<&str>) -> Markup {
    let ([mut gaps, mut leads, mut outlines, mut arrows, mut strokes], mut texts): ([String; 5], Vec<_>) =
        Default::default();
    for glyph in glyphs {
        let [outline, on_top] = glyph.paths();
        *if glyph.symbol.is_arrow() { &mut arrows } else { &mut outlines } += &outline;
        gaps += &glyph.gap();
        leads += &glyph.lead();
        strokes += &on_top;
        texts.push(glyph.text());
    }
    let layers = [("gap", gaps), ("lead", leads), ("outline", outlines), ("arrow", arrows), ("lead", strokes)];
    html! {
        @for (class, path) in layers.iter().filter(|(_, path)| !path.is_empty()) { path class=(class) d=(path) data-tip=[tip] {} }
        @for text in texts { (text) }
    }
}
