//! A one-line diagram of a network, with a plan's units.

mod anneal;
mod canvas;
mod layout;
mod pins;
mod route;
mod routed;
mod scene;
mod stress;
mod symbol;
#[cfg(test)]
mod tests;
mod tree;

use itertools::Itertools;
pub(crate) use layout::Layout;
use maud::{Markup, html};
use pins::{PIN_FONT, Pin};
use scene::{FONT, Glyph, Parts, Scene};
use symbol::{Shape, Symbol, polyline};

use super::{Point, at, legend};
use crate::setup::Sketch;

/// The scene's coordinates are shown at most at this scale.
const LARGEST_SCALE: f64 = 0.95;
/// Numbers are shown from this size on, in pixels.
const LEGIBLE: f64 = 6.5;
const MARGIN: f64 = 14.0;
const BAR_WIDTH: f64 = 6.0;
/// How many colours the style sheet has for devices.
const COLOURS: usize = 3;

/// How a bus is filled.
#[derive(Clone, PartialEq)]
pub(crate) enum Paint {
    /// By the style sheet.
    Class(&'static str),
    Colour(String),
}

/// A position among the buses or among the branches.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spot {
    Bus(usize),
    Branch(usize),
}

pub(crate) struct UnitMark {
    pub spot: Spot,
    pub kind: String,
    /// Its device as the legend names it, and its site as a model does.
    pub device: String,
    pub site: String,
    pub tip: String,
}

pub(crate) struct Diagram<'a> {
    pub network: &'a Sketch,
    pub layout: &'a Layout,
    /// Positions among the branches.
    pub open: &'a [usize],
    pub units: Vec<UnitMark>,
    /// For each bus, its fill and its tip.
    pub buses: Vec<(Paint, String)>,
    pub paint_names: Vec<(Paint, String)>,
}

impl Diagram<'_> {
    pub fn draw(&self, title: &str, width: f64, most_height: f64) -> Markup {
        let parts = self.parts();
        let scene = routed::scene(self.layout, &parts).unwrap_or_else(|| Scene::straight(self.layout, &parts));
        let (legend, top) = legend(&self.legend_entries(&scene), 4.0, width);
        let (corner, size) = scene.extent();
        let scale = ((width - 2.0 * MARGIN) / size.0).min((most_height - 2.0 * MARGIN) / size.1).min(LARGEST_SCALE);
        let origin = ((width - scale * size.0) / 2.0 - scale * corner.0, top + MARGIN - scale * corner.1);
        // The zoom from which the scene's own numbers and symbols can be read.
        let legible = Some(LEGIBLE / (FONT * scale)).filter(|&zoom| zoom > 1.0);
        let has_pins = legible.is_some() || scene.labels.is_empty();
        let equipment = symbol::draw(scene.glyphs.iter().filter(|glyph| glyph.symbol.unit.is_none()), None);
        let on_page = |(x, y): Point| (origin.0 + scale * x, origin.1 + scale * y);
        html! {
            svg.diagram.large[legible.is_some()].straight[scene.labels.is_empty()] role="img" aria-label=(title)
                viewBox={ "0 0 " (width) " " (at(top + scale * size.1 + 2.0 * MARGIN)) } {
                g.scene {
                    g transform={ "translate(" (at(origin.0)) " " (at(origin.1)) ") scale(" (scale as f32) ")" } {
                        (self.wires(&scene))
                        (from_zoom(legible.filter(|_| scene.labels.is_empty()), html! { g.equipment { (equipment) } }))
                        (from_zoom(legible, self.details(&scene)))
                        (self.bars(&scene))
                    }
                    @if has_pins { (self.pins(&scene, on_page, legible)) }
                }
                rect.backdrop width=(width) height=(top) {}
                (legend)
            }
        }
    }

    fn parts(&self) -> Parts {
        let (Sketch { buses, branches, equipment, .. }, given) = (self.network, |shape| Symbol { shape, unit: None });
        let (mut at_buses, mut on_branches) = (vec![Vec::new(); buses.len()], vec![Vec::new(); branches.len()]);
        let add = |lists: &mut [Vec<Symbol>], positions: &[usize], shape: Shape| {
            for &position in positions {
                lists.get_mut(position).into_iter().for_each(|list| list.push(given(shape.clone())));
            }
        };
        add(&mut at_buses, &equipment.slacks, Shape::Slack);
        add(&mut at_buses, &equipment.generators, Shape::Generator);
        add(&mut at_buses, &equipment.loads, Shape::Load);
        add(&mut on_branches, &equipment.transformers, Shape::Transformer);
        add(&mut on_branches, self.open, Shape::OpenSwitch);
        for (position, unit) in self.units.iter().enumerate() {
            let symbol = Symbol { shape: Shape::of_kind(&unit.kind), unit: Some(position) };
            match unit.spot {
                Spot::Bus(bus) => at_buses[bus].insert(0, symbol),
                // A unit on an open branch is what opens it.
                Spot::Branch(branch) => {
                    match on_branches[branch].iter_mut().find(|it| **it == given(Shape::OpenSwitch)) {
                        Some(switch) => switch.unit = symbol.unit,
                        None => on_branches[branch].push(symbol),
                    }
                }
            }
        }
        Parts { numbers: buses.clone(), ends: branches.clone(), at_buses, on_branches }
    }

    /// The class that colours each unit.
    fn colours(&self) -> Vec<String> {
        let devices = self.units.iter().map(|unit| &unit.device).unique().collect_vec();
        let series = |unit: &UnitMark| devices.iter().position(|&device| *device == unit.device).unwrap_or(0);
        self.units.iter().map(|unit| format!("device d{}", series(unit) % COLOURS)).collect()
    }

    fn wires(&self, scene: &Scene) -> Markup {
        let mut paths = [String::new(), String::new()];
        let open: std::collections::HashSet<&usize> = self.open.iter().collect();
        for (branch, corners) in scene.wires.iter().enumerate() {
            paths[usize::from(open.contains(&branch))] += &polyline(corners.iter().copied());
        }
        html! { path.wire d=(paths[0]) {} @if !paths[1].is_empty() { path.wire.open d=(paths[1]) {} } }
    }

    fn bars(&self, scene: &Scene) -> Markup {
        html! { @for (&[from, to], (paint, tip)) in scene.bars.iter().zip(&self.buses) { (bar(from, to, paint, Some(tip))) } }
    }

    /// The plan's units, and the buses' numbers.
    fn details(&self, scene: &Scene) -> Markup {
        let colours = self.colours();
        html! {
            @for (glyph, unit) in scene.glyphs.iter().filter_map(|glyph| Some((glyph, glyph.symbol.unit?))) {
                g class=(colours[unit]) { (symbol::draw([glyph], Some(&self.units[unit].tip))) }
            }
            g.labels font-size=(FONT) text-anchor="middle" {
                @for (&(x, y), number) in scene.labels.iter().zip(&self.network.buses) {
                    text x=(at(x)) y=(at(y + 0.36 * FONT)) { (number) }
                }
            }
        }
    }

    /// They stand in for the scene's own symbols until those are legible, and for its numbers if it has none.
    fn pins(&self, scene: &Scene, on_page: impl Fn(Point) -> Point, legible: Option<f64>) -> Markup {
        let middle = |a: Point, b: Point| on_page((a.0.midpoint(b.0), a.1.midpoint(b.1)));
        let of_bus = |bus: usize| middle(scene.bars[bus][0], scene.bars[bus][1]);
        let (mut places, mut is_site) = (vec![(0.0, 0.0); self.units.len()], vec![false; scene.bars.len()]);
        for (glyph, unit) in scene.glyphs.iter().filter_map(|glyph| Some((glyph, glyph.symbol.unit?))) {
            places[unit] = if let Spot::Bus(bus) = self.units[unit].spot { of_bus(bus) } else { on_page(glyph.centre) };
        }
        let mut pins = Vec::new();
        for (unit, &place) in self.units.iter().zip(&places).unique_by(|(unit, _)| &unit.site) {
            if let Spot::Bus(bus) = unit.spot {
                is_site[bus] = true;
            }
            pins.push(Pin { place, text: unit.site.clone(), is_site: true });
        }
        let degrees = self.network.branches.iter().flatten().counts();
        let others =
            (0..is_site.len()).filter(|&bus| !is_site[bus]).sorted_by_key(|bus| std::cmp::Reverse(degrees.get(bus)));
        pins.extend(others.map(|bus| Pin {
            place: of_bus(bus),
            text: self.network.buses[bus].to_string(),
            is_site: false,
        }));
        let levels = pins.iter().zip(pins::showings(&pins)).into_group_map_by(|(_, (zoom, _))| *zoom as u32);
        let (colours, em) = (self.colours(), |pixels: f64| format!("{}em", at(pixels / PIN_FONT)));
        let fine = |value: f64| format!("{value:.3}");
        let radius = if self.units.len() > 1000 { "0.15em" } else { "0.35em" };
        html! {
            g.pins font-size=(PIN_FONT) data-size=(PIN_FONT) text-anchor="middle" {
                @if legible.is_some() { g data-until=[legible] {
                    @for ((unit, colour), place) in self.units.iter().zip(&colours).zip(places) {
                        circle class=(colour) cx=(fine(place.0)) cy=(fine(place.1)) r=(radius) data-tip=(unit.tip) {}
                    }
                } }
                g data-until=[legible.filter(|_| !scene.labels.is_empty())] {
                    @for (zoom, shown) in levels.into_iter().sorted_by_key(|(zoom, _)| *zoom) {
                        g data-from=(zoom) display=[(zoom > 1).then_some("none")] {
                            @for (pin, (_, offset)) in shown {
                                text.site[pin.is_site] x=(fine(pin.place.0)) y=(fine(pin.place.1)) dx=(em(offset.0))
                                    dy=(em(offset.1 + 0.36 * PIN_FONT)) { (pin.text) }
                            }
                        }
                    }
                }
            }
        }
    }

    fn legend_entries(&self, scene: &Scene) -> Vec<(Markup, String)> {
        let swatch = |shape: &Shape, class: &str| {
            // The legend gives the name beside it.
            let shape = if let Shape::Tag(_) = shape { Shape::Tag(" ".into()) } else { shape.clone() };
            let heading = if matches!(shape, Shape::Load | Shape::Capacitor) { (0.0, 1.0) } else { (1.0, 0.0) };
            let tap = matches!(shape, Shape::Load | Shape::Capacitor).then_some((0.0, -14.0));
            let glyph = Glyph { symbol: Symbol { shape, unit: None }, centre: (0.0, 0.0), heading, tap };
            html! { g class=(class) transform="scale(0.6)" { (symbol::draw([&glyph], None)) } }
        };
        let (colours, mut entries) = (self.colours(), Vec::new());
        let of_units = scene.glyphs.iter().filter_map(|glyph| Some((glyph.symbol.unit?, &glyph.symbol.shape)));
        for (unit, shape) in of_units.sorted_by_key(|(unit, _)| *unit).unique_by(|&(unit, _)| &self.units[unit].device)
        {
            entries.push((swatch(shape, &colours[unit]), self.units[unit].device.clone()));
        }
        let given = [
            (Shape::Slack, "slack"),
            (Shape::Generator, "generator"),
            (Shape::Load, "load"),
            (Shape::Transformer, "transformer"),
            (Shape::OpenSwitch, "open branch"),
        ];
        for (shape, name) in given {
            if scene.glyphs.iter().any(|glyph| glyph.symbol.unit.is_none() && glyph.symbol.shape == shape) {
                entries.push((swatch(&shape, "equipment"), name.into()));
            }
        }
        entries.extend(
            self.paint_names.iter().map(|(paint, name)| (bar((-5.0, 0.0), (7.0, 0.0), paint, None), name.clone())),
        );
        entries
    }
}

/// What the page's script shows only from some zoom on.
fn from_zoom(zoom: Option<f64>, content: Markup) -> Markup {
    html! { g data-from=[zoom] display=[zoom.map(|_| "none")] { (content) } }
}

fn bar(from: Point, to: Point, paint: &Paint, tip: Option<&str>) -> Markup {
    let (class, colour) = match paint {
        Paint::Class(class) => (format!("bus {class}"), None),
        Paint::Colour(colour) => ("bus".into(), Some(colour)),
    };
    let side = |from: f64, to: f64| if from == to { (from - BAR_WIDTH / 2.0, BAR_WIDTH) } else { (from, to - from) };
    let ((x, width), (y, height)) = (side(from.0, to.0), side(from.1, to.1));
    html! { rect class=(class) color=[colour] x=(at(x)) y=(at(y)) width=(at(width)) height=(at(height)) data-tip=[tip] {} }
}

/// The colour for a share from 0 to 1, on the viridis scale, which colour-blind readers and grey print keep in order.
pub(crate) fn shade(share: f64) -> Paint {
    const STOPS: [[f64; 3]; 5] =
        [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];
    let place = share.clamp(0.0, 1.0) * 4.0;
    let below = (place as usize).min(3);
    let mix = |channel: usize| {
        STOPS[below][channel] + (place - below as f64) * (STOPS[below + 1][channel] - STOPS[below][channel])
    };
    Paint::Colour(format!("#{:02x}{:02x}{:02x}", mix(0) as u8, mix(1) as u8, mix(2) as u8))
}
