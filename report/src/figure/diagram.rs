//! A network's buses and branches, with devices marked.

use itertools::Itertools;
use maud::{Markup, html};

use super::layout::distance;
use super::{Point, at, legend};

/// The most buses that are numbered in the drawing. Hovering names any bus.
const MOST_LABELS: usize = 600;
/// The scene is drawn this much larger than it is shown, so that short coordinates hold up under zoom.
const DETAIL: f64 = 4.0;

/// How a bus is filled.
#[derive(Clone, PartialEq)]
pub(crate) enum Paint {
    /// By the style sheet.
    Class(&'static str),
    Colour(String),
}

pub(crate) struct BusMark {
    pub number: u32,
    pub paint: Paint,
    pub tip: String,
}

pub(crate) struct DeviceMark {
    /// Positions among the buses. A device at a bus has it twice.
    pub ends: [usize; 2],
    /// Which of the diagram's `device_names` it is.
    pub series: usize,
    pub tip: String,
}

pub(crate) struct Diagram<'a> {
    pub places: &'a [Point],
    pub branches: &'a [[usize; 2]],
    /// Positions among the branches, in ascending order.
    pub open: &'a [usize],
    /// Empty for a sketch that shows only the devices.
    pub buses: Vec<BusMark>,
    pub devices: Vec<DeviceMark>,
    pub paint_names: Vec<(Paint, String)>,
    pub device_names: Vec<String>,
}

impl Diagram<'_> {
    pub fn draw(&self, title: &str, width: f64, most_height: f64) -> Markup {
        let paints = self.paint_names.iter().map(|(paint, name)| (bus((0.0, 0.0), 5.5, paint, None), name.clone()));
        let device_names = self.device_names.iter().enumerate();
        let devices = device_names.map(|(series, name)| (device((0.0, 0.0), 6.5, series, None), name.clone()));
        let (legend, top) = legend(&devices.chain(paints).collect_vec(), 4.0, width);
        let Frame { places, height, radius } = Frame::around(self.places, width, most_height);
        // A few devices must stand out on a network of any size.
        let reach = (1.55 * radius).max(if self.devices.len() <= 30 { 8.0 * DETAIL } else { 0.0 });
        let wire = |&[from, to]: &[usize; 2]| {
            format!("M{} {}L{} {}", at(places[from].0), at(places[from].1), at(places[to].0), at(places[to].1))
        };
        let wires = |are_open: bool| {
            let own = self
                .branches
                .iter()
                .enumerate()
                .filter(|(index, _)| self.open.binary_search(index).is_ok() == are_open);
            own.map(|(_, ends)| wire(ends)).join("")
        };
        let thickness = (0.18 * radius).max(1.2);
        html! {
            svg.diagram role="img" aria-label=(title) viewBox={ "0 0 " (width) " " (at(top + height)) } {
                g.scene { g transform={ "translate(0 " (top) ") scale(" (1.0 / DETAIL) ")" } {
                    path.wire stroke-width=(at(thickness)) d=(wires(false)) {}
                    @if !self.open.is_empty() {
                        path.wire stroke-width=(at(thickness)) stroke-dasharray=(at(3.0 * thickness)) d=(wires(true)) {}
                    }
                    g stroke-width=(at(0.1 * radius)) {
                        @for (mark, &place) in self.buses.iter().zip(&places) {
                            (bus(place, radius, &mark.paint, Some(&mark.tip)))
                        }
                    }
                    g stroke-width=(at(0.23 * reach)) {
                        @for unit in &self.devices {
                            @let [from, to] = unit.ends.map(|end| places[end]);
                            // A bus's own tip names its devices.
                            @let tip = (from != to || self.buses.is_empty()).then_some(unit.tip.as_str());
                            (device(((from.0 + to.0) / 2.0, (from.1 + to.1) / 2.0), reach, unit.series, tip))
                        }
                    }
                    @if self.buses.len() <= MOST_LABELS { (self.labels(&places, radius)) }
                } }
                rect.backdrop width=(width) height=(top) {}
                (legend)
            }
        }
    }

    /// Puts each bus's number on the side where it is farthest from buses, wires and the numbers before it.
    fn labels(&self, places: &[Point], radius: f64) -> Markup {
        let size = (1.5 * radius).clamp(7.5 * DETAIL, 14.0 * DETAIL);
        let on_wires = self.branches.iter().cartesian_product([0.25, 0.5, 0.75]).map(|(&[from, to], share)| {
            let (from, to) = (places[from], places[to]);
            ((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)), 0.0)
        });
        let mut obstacles = places.iter().map(|&place| (place, 1.5 * radius)).chain(on_wires).collect_vec();
        let mut label = |bus: usize, (x, y): Point| {
            let half = 0.3 * size * self.buses[bus].number.to_string().len() as f64;
            let reach = if self.devices.iter().any(|unit| unit.ends == [bus; 2]) { 2.0 } else { 1.3 } * radius;
            let sides = (0..8).map(|eighth| (f64::from(eighth - 1) * std::f64::consts::FRAC_PI_4).sin_cos());
            let centres = sides.map(|(sin, cos)| (x + cos * (reach + half), y + sin * (reach + 0.55 * size)));
            let crowding = |centre: Point| -> f64 {
                let overlap = |&(place, width): &(Point, f64)| {
                    let nearest = (place.0.clamp(centre.0 - 0.6 * half, centre.0 + 0.6 * half), centre.1);
                    (width + 0.8 * size - distance(nearest, place)).max(0.0).powi(2)
                };
                obstacles.iter().enumerate().filter(|(other, _)| *other != bus).map(|(_, it)| overlap(it)).sum()
            };
            let (_, centre) =
                centres.map(|it| (crowding(it), it)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
            obstacles.extend([-0.5, 0.5].map(|side| ((centre.0 + side * half, centre.1), 0.6 * size)));
            html! { text x=(at(centre.0)) y=(at(centre.1 + 0.36 * size)) { (self.buses[bus].number) } }
        };
        html! {
            g.labels font-size=(at(size)) stroke-width=(2.0 * DETAIL) text-anchor="middle" {
                @for (bus, &place) in places.iter().enumerate().take(self.buses.len()) { (label(bus, place)) }
            }
        }
    }
}

/// The places in the scene's coordinates, the height that they take on the page, and a radius that suits them.
struct Frame {
    places: Vec<Point>,
    height: f64,
    radius: f64,
}

impl Frame {
    fn around(places: &[Point], width: f64, most_height: f64) -> Frame {
        const MARGIN: f64 = 32.0;
        let span = |side: fn(&Point) -> f64| places.iter().map(side).minmax().into_option().unwrap_or_default();
        let ((left, right), (top, bottom)) = (span(|place| place.0), span(|place| place.1));
        let scale =
            ((width - 2.0 * MARGIN) / (right - left)).min((most_height - 2.0 * MARGIN) / (bottom - top)).min(110.0);
        let indent = (width - scale * (right - left)) / 2.0;
        let place = |&(x, y): &Point| (DETAIL * (indent + scale * (x - left)), DETAIL * (MARGIN + scale * (y - top)));
        let room = scale * ((right - left).max(1.0) * (bottom - top).max(1.0) / places.len().max(1) as f64).sqrt();
        let radius = DETAIL * (0.16 * scale.min(room)).clamp(0.6, 9.0);
        Frame { places: places.iter().map(place).collect(), height: scale * (bottom - top) + 2.0 * MARGIN, radius }
    }
}

fn bus((x, y): Point, radius: f64, paint: &Paint, tip: Option<&str>) -> Markup {
    let (class, fill) = match paint {
        Paint::Class(class) => (format!("bus {class}"), None),
        Paint::Colour(colour) => ("bus".into(), Some(colour)),
    };
    html! { circle class=(class) fill=[fill] cx=(at(x)) cy=(at(y)) r=(at(radius)) data-tip=[tip] {} }
}

/// A square, or for every other series a diamond.
fn device((x, y): Point, reach: f64, series: usize, tip: Option<&str>) -> Markup {
    let corners = match series % 2 {
        0 => [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)],
        _ => [(0.0, -1.3), (1.3, 0.0), (0.0, 1.3), (-1.3, 0.0)],
    };
    let points = corners.iter().map(|(across, down)| format!("{},{}", at(x + reach * across), at(y + reach * down)));
    html! { polygon class={ "device d" (series % 3) } points=(points.format(" ").to_string()) data-tip=[tip] {} }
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
