//! Where each bus goes: by its coordinates, as a tree, or by the distances in the network.

use std::collections::HashSet;

use itertools::Itertools;

use super::{anneal, stress, tree};
use crate::figure::Point;
use crate::setup::Sketch;

/// The most buses whose branches are routed at right angles.
const MOST_ROUTED: usize = 1000;
/// How many cells a meshed network has for each bus, and its width over its height.
const ROOM: f64 = 2.3;
const ASPECT: f64 = 1.15;

/// A column and a row. A bar lies along its row.
pub(super) type LayoutCell = [i32; 2];

pub(crate) struct Layout {
    /// On the page, about 1 apart.
    pub(super) places: Vec<Point>,
    /// Each bus has its own. Empty for a network that is too large to route.
    pub(super) cells: Vec<LayoutCell>,
    /// A feeder is drawn on its side: its rows run from left to right, and its bars stand upright.
    pub(super) is_feeder: bool,
}

impl Layout {
    /// `open` holds the branches that a plan leaves open, which may make a tree of a meshed network.
    pub fn of(sketch: &Sketch, open: &[usize]) -> Layout {
        let (count, is_routed) = (sketch.buses.len(), sketch.buses.len() <= MOST_ROUTED);
        if let Some(mut places) = given_places(sketch) {
            let cells = if is_routed { finest_cells(&places) } else { Vec::new() };
            stress::separate(&mut places);
            return Layout { places, cells, is_feeder: false };
        }
        let as_tree = |open: &[usize]| {
            let closed = sketch.branches.iter().enumerate().filter(|(index, _)| !open.contains(index));
            tree::lay_out(count, &closed.map(|(_, &ends)| ends).collect_vec(), &sketch.equipment.slacks)
        };
        if let Some(cells) = as_tree(&sketch.equipment.open).or_else(|| as_tree(open)) {
            let places = cells.iter().map(|&[lane, depth]| (depth.into(), lane.into())).collect();
            return Layout { places, cells: if is_routed { cells } else { Vec::new() }, is_feeder: true };
        }
        let places = stress::lay_out(count, &sketch.branches);
        let cells = if is_routed { mesh_cells(sketch, &places) } else { Vec::new() };
        Layout { places, cells, is_feeder: false }
    }
}

/// The least corner of some places, and their width and height.
pub(super) fn extent(places: &[Point]) -> (Point, Point) {
    let span = |side: fn(&Point) -> f64| places.iter().map(side).minmax().into_option().unwrap_or_default();
    let ((left, right), (top, bottom)) = (span(|place| place.0), span(|place| place.1));
    ((left, top), (right - left, bottom - top))
}

/// The network's own coordinates, if most buses have them. Any other bus goes beside a neighbour.
fn given_places(sketch: &Sketch) -> Option<Vec<Point>> {
    let (count, given) = (sketch.buses.len(), &sketch.equipment.positions);
    let mut places: Vec<Option<Point>> =
        (0..count).map(|bus| given.get(bus).copied().flatten().map(|[east, north]| (east, -north))).collect();
    let known = places.iter().flatten().copied().collect_vec();
    let ((left, top), (width, height)) = extent(&known);
    if 2 * known.len() < count || !(width + height).is_normal() {
        return None;
    }
    let mut has_grown = known.len() < count;
    while std::mem::take(&mut has_grown) {
        for (bus, other) in sketch.branches.iter().flat_map(|&[from, to]| [(from, to), (to, from)]) {
            if places[bus].is_none() && places[other].is_some() {
                (places[bus], has_grown) = (places[other], true);
            }
        }
    }
    let scale = 2.0 * (count as f64).sqrt() / width.max(height);
    let scaled = |(bus, place): (usize, Option<Point>)| {
        // Buses of one substation share their coordinates, and need a direction in which to part.
        let ((x, y), (sin, cos)) = (place.unwrap_or((left, top)), (2.4 * bus as f64).sin_cos());
        (scale * (x - left) + 1e-3 * cos, scale * (y - top) + 1e-3 * sin)
    };
    Some(places.into_iter().enumerate().map(scaled).collect())
}

/// On the coarsest grid that gives each bus its own cell, or else on one that is still worth drawing.
fn finest_cells(places: &[Point]) -> Vec<LayoutCell> {
    let scales = (4..=12).map(|tenths| f64::from(tenths) / 10.0);
    let cell = |&(x, y): &Point, scale: f64| [x, y].map(|part| (scale * part + 0.01).round() as i32);
    let scale = scales.clone().find(|&scale| places.iter().map(|place| cell(place, scale)).all_unique());
    snapped(places.iter().map(|place| cell(place, scale.unwrap_or(1.2))), |_| true)
}

/// Each cell, or the nearest free one that is allowed.
fn snapped(wanted: impl Iterator<Item = LayoutCell>, allows: impl Fn(LayoutCell) -> bool) -> Vec<LayoutCell> {
    let mut taken = HashSet::new();
    let nearest = |[x, y]: LayoutCell| {
        let ring =
            |reach: i32| (-reach..=reach).cartesian_product(-reach..=reach).sorted_by_key(|(a, b)| a * a + b * b);
        let mut around = (0..).flat_map(ring).map(|(across, down)| [x + across, y + down]);
        around.find(|&cell| allows(cell) && taken.insert(cell)).unwrap_or([x, y])
    };
    wanted.map(nearest).collect()
}

fn mesh_cells(sketch: &Sketch, places: &[Point]) -> Vec<LayoutCell> {
    let rows = (ROOM * places.len() as f64 / ASPECT).sqrt().round().max(2.0);
    let size = [(ROOM * places.len() as f64 / rows).ceil() as i32, rows as i32];
    let ((left, top), (width, height)) = extent(places);
    let along =
        |offset: f64, length: f64, cells: i32| (offset / length.max(1e-9) * f64::from(cells - 1)).round() as i32;
    let wanted = places.iter().map(|&(x, y)| [along(x - left, width, size[0]), along(y - top, height, size[1])]);
    let cells = snapped(wanted, |[x, y]| (0..size[0]).contains(&x) && (0..size[1]).contains(&y));
    let mut cells = anneal::improved(&cells, size, &sketch.branches);
    // A reader starts at the top left, and so does the power.
    let slack = sketch.equipment.slacks.first().and_then(|&slack| cells.get(slack).copied()).unwrap_or_default();
    for axis in 0..2 {
        let used = cells.iter().map(|cell| cell[axis]).sorted().dedup().collect_vec();
        let rank = |value: i32| used.partition_point(|&other| other < value) as i32;
        let sign = if 2 * rank(slack[axis]) >= used.len() as i32 { -1 } else { 1 };
        for cell in &mut cells {
            cell[axis] = sign * rank(cell[axis]);
        }
    }
    cells
}
