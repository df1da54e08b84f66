//! What a diagram holds, and where each part of it lies.

use super::layout::{Layout, extent};
use super::symbol::Symbol;
use crate::figure::Point;

/// The distance between two wires side by side, in the scene's coordinates.
pub(super) const TRACK: f64 = 10.0;
/// The font size of a bus's number, and the most that a digit is wide as a share of it.
pub(super) const FONT: f64 = 18.0;
pub(super) const DIGIT: f64 = 0.64;

pub(super) struct Parts {
    pub numbers: Vec<u32>,
    /// For each branch, positions among the buses.
    pub ends: Vec<[usize; 2]>,
    pub at_buses: Vec<Vec<Symbol>>,
    pub on_branches: Vec<Vec<Symbol>>,
}

/// A symbol in its place.
pub(super) struct Glyph {
    pub symbol: Symbol,
    pub centre: Point,
    /// Of length 1: away from its bar, or along its wire.
    pub heading: Point,
    /// Where its lead meets its bar.
    pub tap: Option<Point>,
}

#[derive(Default)]
pub(super) struct Scene {
    /// For each bus, the two ends, the upper or left one first.
    pub bars: Vec<[Point; 2]>,
    /// For each branch, the corners.
    pub wires: Vec<Vec<Point>>,
    pub glyphs: Vec<Glyph>,
    /// For each bus, the centre of its number. Empty where no room was kept for them.
    pub labels: Vec<Point>,
}

/// The width and the height of a bus's number, in tracks.
pub(super) fn label_size(number: u32) -> [i32; 2] {
    [(number.to_string().len() as f64 * DIGIT * FONT / TRACK + 0.2).ceil() as i32, 2]
}

impl Scene {
    /// With straight wires, for a network that is not routed.
    pub fn straight(layout: &Layout, parts: &Parts) -> Scene {
        let places: Vec<Point> = layout.places.iter().map(|&(x, y)| (14.0 * TRACK * x, 14.0 * TRACK * y)).collect();
        let mut scene = Scene::default();
        for (&(x, y), symbols) in places.iter().zip(&parts.at_buses) {
            // Loads hang below the bar, and the rest stands on it.
            let mut half = 1.7 * TRACK;
            for side in [-1.0, 1.0] {
                let own = || symbols.iter().filter(move |symbol| symbol.is_arrow() == (side > 0.0));
                let mut left = -TRACK * own().map(|symbol| f64::from(symbol.size()[0])).sum::<f64>() / 2.0;
                for symbol in own() {
                    let [width, height] = symbol.size().map(|tracks| TRACK * f64::from(tracks));
                    let (tap, out) = ((x + left + width / 2.0, y), side * (1.5 * TRACK + height / 2.0));
                    let (symbol, centre) = (symbol.clone(), (tap.0, y + out));
                    scene.glyphs.push(Glyph { symbol, centre, heading: (0.0, side), tap: Some(tap) });
                    (left, half) = (left + width, half.max((tap.0 - x).abs() + 0.7 * TRACK));
                }
            }
            scene.bars.push([(x - half, y), (x + half, y)]);
        }
        for (ends, symbols) in parts.ends.iter().zip(&parts.on_branches) {
            let [from, to] = ends.map(|bus| places[bus]);
            let (across, down) = (to.0 - from.0, to.1 - from.1);
            let length = across.hypot(down).max(1e-9);
            for (position, symbol) in symbols.iter().enumerate() {
                let share = (position + 1) as f64 / (symbols.len() + 1) as f64;
                let (centre, heading) =
                    ((from.0 + share * across, from.1 + share * down), (across / length, down / length));
                scene.glyphs.push(Glyph { symbol: symbol.clone(), centre, heading, tap: None });
            }
            scene.wires.push(vec![from, to]);
        }
        scene
    }

    /// The least corner of all that it holds, and its width and height.
    pub fn extent(&self) -> (Point, Point) {
        let around = |(x, y): Point, [across, down]: [f64; 2]| [(x - across, y - down), (x + across, y + down)];
        let glyphs =
            self.glyphs.iter().flat_map(|it| around(it.centre, it.symbol.size().map(|n| TRACK * f64::from(n) / 2.0)));
        let labels = self.labels.iter().flat_map(|&centre| around(centre, [2.0 * TRACK, TRACK]));
        let lines = self.bars.iter().flatten().chain(self.wires.iter().flatten()).copied();
        extent(&lines.chain(glyphs).chain(labels).collect::<Vec<_>>())
    }
}
