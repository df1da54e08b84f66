//! Puts bars, symbols, labels and wires on the tracks, each where it costs least.
//!
//! Symbols and labels go first, so that each has a place. Then each bus is done anew with its wires first, and keeps what
//! it had if something no longer fits.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::canvas::{Block, Canvas, Node, SOLID, WIRE};
use super::layout::{Layout, LayoutCell};
use super::route::{GROWTH, STEP, Stretch, Wanted, route};
use super::scene::{Glyph, Parts, Scene, TRACK, label_size};
use super::symbol::Symbol;
use crate::figure::Point;

/// The least tracks from column to column and from row to row, in a meshed network and in a feeder.
const PITCH: Node = [10, 9];
const FEEDER_PITCH: Node = [9, 5];
const MARGIN: i32 = 12;
/// How often the buses are done anew.
const ROUNDS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    Wire(usize),
    /// A bus, and a position among its symbols.
    Symbol(usize, usize),
    Label(usize),
}

/// What an item takes up.
#[derive(Clone, Default)]
struct Footprint {
    /// Each with its bus.
    taps: Vec<(usize, i32)>,
    corners: Vec<Node>,
    solid: Option<Block>,
    /// For a wire with symbols, its axis where they are.
    axis: usize,
}

struct Router<'a> {
    parts: &'a Parts,
    is_feeder: bool,
    canvas: Canvas,
    /// For each bus, its branches, the shortest first.
    branches: Vec<Vec<usize>>,
    placed: BTreeMap<Item, Footprint>,
}

/// `None` if even wide gaps leave no room.
pub(super) fn scene(layout: &Layout, parts: &Parts) -> Option<Scene> {
    let mut gaps = [0, 2, 5, 10].into_iter().filter(|_| !layout.cells.is_empty());
    gaps.find_map(|gap| {
        let mut router = Router::new(layout, parts, gap);
        router.fill()?;
        for _ in 0..ROUNDS {
            (0..parts.numbers.len()).for_each(|bus| router.redo(bus));
        }
        Some(router.scene())
    })
}

/// The track of each cell along one axis, given the tracks that each bus needs, and their number in all.
fn tracks(cells: &[LayoutCell], axis: usize, need: impl Fn(usize) -> i32) -> (Vec<i32>, i32) {
    let (first, last) = cells.iter().map(|cell| cell[axis]).minmax().into_option().unwrap_or_default();
    let mut widths = vec![3; (last - first + 1) as usize];
    for (bus, cell) in cells.iter().enumerate() {
        let width = &mut widths[(cell[axis] - first) as usize];
        *width = need(bus).max(*width);
    }
    let (mut centres, mut end) = (Vec::new(), MARGIN);
    for width in widths {
        centres.push(end + width / 2);
        end += width;
    }
    (cells.iter().map(|cell| centres[(cell[axis] - first) as usize]).collect(), end + MARGIN)
}

impl<'a> Router<'a> {
    fn new(layout: &Layout, parts: &'a Parts, gap: i32) -> Self {
        let (cells, mut branches) = (&layout.cells, vec![Vec::new(); layout.cells.len()]);
        let length = |&branch: &usize| {
            let [from, to] = parts.ends[branch].map(|bus| cells[bus]);
            2 * (from[0] - to[0]).abs() + (from[1] - to[1]).abs()
        };
        for branch in (0..parts.ends.len()).filter(|&at| parts.ends[at][0] != parts.ends[at][1]).sorted_by_key(length) {
            parts.ends[branch].iter().for_each(|&bus| branches[bus].push(branch));
        }
        let (canvas, placed) = (Canvas::new([0, 0], &[]), BTreeMap::new());
        let mut router = Router { parts, is_feeder: layout.is_feeder, canvas, branches, placed };
        let pitch = if layout.is_feeder { FEEDER_PITCH } else { PITCH };
        let (xs, width) = tracks(cells, 0, |bus| router.length_needed(bus).max(pitch[0]) + gap);
        let (ys, height) = tracks(cells, 1, |bus| router.depth_needed(bus).max(pitch[1]) + gap);
        router.canvas = Canvas::new([width, height], &xs.into_iter().zip(ys).map(Node::from).collect_vec());
        router
    }

    /// A width and a height on the page, as tracks along the bars and across them, or the other way round.
    fn turned<T>(&self, [a, b]: [T; 2]) -> [T; 2] {
        if self.is_feeder { [b, a] } else { [a, b] }
    }

    fn length_needed(&self, bus: usize) -> i32 {
        let symbols = self.parts.at_buses[bus].iter().map(|symbol| self.turned(symbol.size())[0] | 1);
        let (widest, all) = (symbols.clone().max().unwrap_or(0), symbols.sum::<i32>());
        let wires = self.branches[bus].len() as i32;
        (widest + 1).max((all + wires + 1) / 2) + wires / 2 + 3
    }

    fn depth_needed(&self, bus: usize) -> i32 {
        let hanging = self.parts.at_buses[bus]
            .iter()
            .map(|symbol| self.turned(symbol.size())[1] + if symbol.is_arrow() { 3 } else { 5 });
        let in_line = self.branches[bus].iter().filter_map(|&branch| Some(self.stretch(branch)?[1][0] + 4));
        hanging.chain(in_line).chain([self.turned(label_size(self.parts.numbers[bus]))[1] + 1]).max().unwrap_or(0)
    }

    fn stretch(&self, branch: usize) -> Option<Stretch> {
        let symbols = Some(&self.parts.on_branches[branch]).filter(|symbols| !symbols.is_empty())?;
        let sizes = || symbols.iter().map(|symbol| self.turned(symbol.size()));
        Some(
            [0, 1]
                .map(|axis| [sizes().map(|it| it[axis]).sum(), sizes().map(|it| it[1 - axis] / 2).max().unwrap_or(0)]),
        )
    }

    /// How far from its centre a bar may reach for a wire.
    fn reach(&self, bus: usize) -> i32 {
        if self.is_feeder { self.length_needed(bus) / 2 } else { self.length_needed(bus) / 2 + 7 }
    }

    fn furniture(&self, bus: usize) -> impl Iterator<Item = Item> + use<> {
        (0..self.parts.at_buses[bus].len()).map(move |position| Item::Symbol(bus, position)).chain([Item::Label(bus)])
    }

    fn fill(&mut self) -> Option<()> {
        for bus in 0..self.branches.len() {
            self.furniture(bus).try_for_each(|item| self.add(item))?;
        }
        let length = |&branch: &usize| {
            let [from, to] = self.parts.ends[branch].map(|bus| self.canvas.bars[bus].centre);
            (from[0] - to[0]).abs() + (from[1] - to[1]).abs()
        };
        let branches = self.branches.iter().flatten().copied().unique().sorted_by_key(length);
        branches.into_iter().try_for_each(|branch| self.add(Item::Wire(branch)))
    }

    fn redo(&mut self, bus: usize) {
        let items =
            self.branches[bus].iter().map(|&branch| Item::Wire(branch)).chain(self.furniture(bus)).collect_vec();
        let before = items.iter().filter_map(|&item| Some((item, self.remove(item)?))).collect_vec();
        if items.iter().try_for_each(|&item| self.add(item)).is_none() {
            items.iter().for_each(|&item| _ = self.remove(item));
            before.into_iter().for_each(|(item, footprint)| self.insert(item, footprint));
        }
    }

    fn add(&mut self, item: Item) -> Option<()> {
        let footprint = match item {
            Item::Wire(branch) => self.wire(branch),
            Item::Symbol(bus, position) => self.symbol(bus, &self.parts.at_buses[bus][position]),
            Item::Label(bus) => self.label(bus),
        };
        footprint.map(|footprint| self.insert(item, footprint))
    }

    fn insert(&mut self, item: Item, footprint: Footprint) {
        self.stamp(&footprint, true);
        self.placed.insert(item, footprint);
    }

    fn remove(&mut self, item: Item) -> Option<Footprint> {
        self.placed.remove(&item).inspect(|footprint| self.stamp(footprint, false))
    }

    fn stamp(&mut self, footprint: &Footprint, is_present: bool) {
        for &(bus, x) in &footprint.taps {
            self.canvas.set_tap(bus, x, is_present);
        }
        for (&from, &to) in footprint.corners.iter().tuple_windows() {
            self.canvas.toggle(Block::between(from, to), WIRE[usize::from(from[0] == to[0])]);
        }
        // A tap belongs to its bar, and may have a wire on each side.
        for &end in footprint.corners.first().into_iter().chain(footprint.corners.last()) {
            self.canvas.toggle(Block(end, end), WIRE[1]);
        }
        if let Some(block) = footprint.solid {
            self.canvas.toggle(block, SOLID);
        }
    }

    fn wire(&self, branch: usize) -> Option<Footprint> {
        let (ends, stretch) = (self.parts.ends[branch], self.stretch(branch));
        // A feeder's trunk is one line through the middle of its bars.
        let (reaches, off_centre) = (ends.map(|bus| self.reach(bus)), if self.is_feeder { 3 * STEP } else { 1 });
        let corners = route(&self.canvas, Wanted { ends, reaches, off_centre, stretch })?;
        let taps = vec![(ends[0], corners[0][0]), (ends[1], corners[corners.len() - 1][0])];
        let Some(stretch) = stretch else { return Some(Footprint { taps, corners, ..Footprint::default() }) };
        // The symbols go as near to the middle of a long run as there is room.
        let mut spots = Vec::new();
        for (position, (&from, &to)) in corners.iter().tuple_windows().enumerate() {
            let (axis, Block(low, high)) = (usize::from(from[0] == to[0]), Block::between(from, to));
            let [length, width] = stretch[axis];
            for start in low[axis] + 1..=high[axis] - length {
                let (mut first, mut last) = (low.map(|it| it - width), high.map(|it| it + width));
                (first[axis], last[axis]) = (start, start + length - 1);
                let block = Block(first, last);
                let others = corners.iter().tuple_windows().enumerate().filter(|(other, _)| *other != position);
                let mut own = others.flat_map(|(_, (&from, &to))| Block::between(from, to).nodes());
                if self.canvas.is_free(block) && !own.any(|node| block.contains(node)) {
                    spots.push(((start - low[axis]).min(high[axis] - last[axis]), axis, block));
                }
            }
        }
        let (_, axis, block) = spots.into_iter().max_by_key(|&(clearance, axis, _)| (clearance, axis))?;
        Some(Footprint { taps, corners, solid: Some(block), axis })
    }

    /// How many nodes around a block are taken, apart from those of a row.
    fn crowding(&self, block: Block, row: i32) -> u32 {
        block.grown([1, 1]).nodes().filter(|&node| node[1] != row && self.canvas.at(node) != 0).count() as u32
    }

    fn symbol(&self, bus: usize, symbol: &Symbol) -> Option<Footprint> {
        let (bar, [along, out]) = (&self.canvas.bars[bus], self.turned(symbol.size()));
        let [centre, row] = bar.centre;
        let has_wires = self.branches[bus].first().is_none_or(|&branch| self.placed.contains_key(&Item::Wire(branch)));
        let (is_elbow, mut spots) = (self.is_feeder && symbol.is_arrow(), Vec::new());
        for (x, side) in self.canvas.reach(bus, self.length_needed(bus) + 3).cartesian_product([-1, 1]) {
            let block = match is_elbow {
                true => Block::between([x, row + side], [x + 2, row + side]),
                false => Block::between([x - along / 2, row + side], [x + along / 2, row + side * (out + 1)]),
            };
            if !self.canvas.is_free(block) {
                continue;
            }
            let is_in_the_way = !has_wires && (x - centre).abs() <= along / 2 + self.branches[bus].len() as i32 / 4;
            let is_upside_down = (side > 0) != symbol.is_arrow() || (is_elbow && x <= centre);
            let cost = GROWTH * bar.growth(x) as u32 + 4 * self.crowding(block, row) + (x - centre).unsigned_abs();
            spots.push((cost + STEP * (10 * u32::from(is_in_the_way) + 3 * u32::from(is_upside_down)), x, block));
        }
        let (_, x, block) = spots.into_iter().min_by_key(|&(cost, x, _)| (cost, -x))?;
        Some(Footprint { taps: vec![(bus, x)], solid: Some(block), ..Footprint::default() })
    }

    /// Beside the bar or off one of its ends, and above it on the page if there is room.
    fn label(&self, bus: usize) -> Option<Footprint> {
        let (bar, [along, out]) = (&self.canvas.bars[bus], self.turned(label_size(self.parts.numbers[bus])));
        let ([low, high], row, mut spots) = (bar.ends(), bar.centre[1], Vec::new());
        let (beside, off_end) = if self.is_feeder { (40, [0, 25]) } else { (0, [45, 50]) };
        for (tap, side) in self.canvas.reach(bus, self.length_needed(bus) + 3).cartesian_product([-1, 1]) {
            // The bar grows to lie under the label, which can then be of no other.
            for x in tap - (along + 1) / 2..=tap - (along - 2) / 2 {
                let block = Block::between([x, row + side], [x + along - 1, row + side * out]);
                let overhang = (low - x).max(x + along - 1 - high).max(0) as u32;
                let cost = beside + 3 * overhang + 2 * bar.growth(tap) as u32 + if side < 0 { 0 } else { 8 };
                spots.push((cost, tap, block));
            }
        }
        spots.push((off_end[0], low, Block([low - 1 - along, row - out / 2], [low - 2, row + out / 2])));
        spots.push((off_end[1], high, Block([high + 2, row - out / 2], [high + 1 + along, row + out / 2])));
        let free = spots.into_iter().filter(|&(.., block)| self.canvas.is_free(block));
        let (_, x, block) = free.min_by_key(|&(cost, _, block)| cost + 2 * self.crowding(block, row))?;
        Some(Footprint { taps: vec![(bus, x)], solid: Some(block), ..Footprint::default() })
    }

    fn on_page(&self, at: [f64; 2]) -> Point {
        self.turned(at).map(|part| TRACK * part).into()
    }

    fn scene(&self) -> Scene {
        let (parts, mut scene) = (self.parts, Scene::default());
        scene.wires.resize(parts.ends.len(), Vec::new());
        for bar in &self.canvas.bars {
            let ([low, high], row) = (bar.ends().map(f64::from), f64::from(bar.centre[1]));
            scene.bars.push([self.on_page([low - 0.7, row]), self.on_page([high + 0.7, row])]);
        }
        for (&item, footprint) in &self.placed {
            match (item, footprint.solid) {
                (Item::Wire(branch), block) => {
                    scene.wires[branch] = footprint.corners.iter().map(|it| self.on_page(it.map(f64::from))).collect();
                    scene
                        .glyphs
                        .extend(block.map_or_else(Vec::new, |block| self.in_line(branch, block, footprint.axis)));
                }
                (Item::Symbol(bus, position), Some(block)) => {
                    let (symbol, row) = (&parts.at_buses[bus][position], f64::from(self.canvas.bars[bus].centre[1]));
                    let (x, side) = (f64::from(footprint.taps[0].1), (block.centre()[1] - row).signum());
                    let (centre, heading) = match self.is_feeder && symbol.is_arrow() {
                        true => ([x + 1.5, row + 1.2 * side], [1.0, 0.0]),
                        false => ([x, block.centre()[1] + 0.5 * side], [0.0, side]),
                    };
                    let (centre, heading, tap) =
                        (self.on_page(centre), self.turned(heading).into(), self.on_page([x, row]));
                    scene.glyphs.push(Glyph { symbol: symbol.clone(), centre, heading, tap: Some(tap) });
                }
                (_, block) => scene.labels.extend(block.map(|block| self.on_page(block.centre()))),
            }
        }
        scene
    }

    fn in_line(&self, branch: usize, block: Block, axis: usize) -> Vec<Glyph> {
        let (mut start, mut glyphs) = (f64::from(block.0[axis]) - 0.5, Vec::new());
        for symbol in &self.parts.on_branches[branch] {
            let (length, mut centre, mut heading) =
                (f64::from(self.turned(symbol.size())[axis]), block.centre(), [0.0; 2]);
            (centre[axis], heading[axis], start) = (start + length / 2.0, 1.0, start + length);
            let (centre, heading) = (self.on_page(centre), self.turned(heading).into());
            glyphs.push(Glyph { symbol: symbol.clone(), centre, heading, tap: None });
        }
        glyphs
    }
}
