//! The cheapest wire at right angles between two bars, by A* over the tracks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use super::canvas::{BAR, Block, Canvas, Node, SOLID, WIRE};

/// Costs, beside that of one step.
pub(super) const STEP: u32 = 10;
const BEND: u32 = 35;
const CROSSING: u32 = 90;
const BESIDE_WIRE: u32 = 7;
const BESIDE_BAR: u32 = 25;
/// For each track by which a bar grows.
pub(super) const GROWTH: u32 = 13;
/// How far a wire may stray from the rectangle between its buses.
const DETOUR: i32 = 24;

/// No cost yet, or no state before.
const NONE: u32 = u32::MAX;

/// By heading. The lower bit is the axis.
const STEPS: [Node; 4] = [[1, 0], [0, 1], [-1, 0], [0, -1]];

/// For a wire along each axis, the length of the straight stretch that its symbols need, and the tracks on either side.
pub(super) type Stretch = [[i32; 2]; 2];

#[derive(Clone, Copy)]
struct State {
    node: Node,
    heading: usize,
    /// Whether the stretch is behind it.
    has_room: bool,
}

struct Search<'a> {
    canvas: &'a Canvas,
    window: Block,
    /// The nodes that each of the two bars could take.
    bars: [Block; 2],
    /// For each state, its cost and the state before it.
    best: Vec<(u32, u32)>,
    waiting: BinaryHeap<Reverse<(u32, u32)>>,
}

/// What a wire is to join, and how.
pub(super) struct Wanted {
    pub ends: [usize; 2],
    /// How far from its centre each bar may reach.
    pub reaches: [i32; 2],
    /// The cost of each track between a tap and the centre of its bar.
    pub off_centre: u32,
    pub stretch: Option<Stretch>,
}

/// The corners of a wire, from a tap of one bar to a tap of the other.
pub(super) fn route(canvas: &Canvas, Wanted { ends, reaches, off_centre, stretch }: Wanted) -> Option<Vec<Node>> {
    let (taps, rows) = (taps(canvas, ends, reaches), ends.map(|bus| canvas.bars[bus].centre[1]));
    let bars = [0, 1].map(|end| Block([taps[end].start() - 1, rows[end]], [taps[end].end() + 1, rows[end]]));
    let window = Block::between(canvas.bars[ends[0]].centre, canvas.bars[ends[1]].centre);
    let window = window.grown([DETOUR.max(reaches[0].max(reaches[1]) + 2), DETOUR]);
    let states = 8 * (window.1[0] - window.0[0] + 1) * (window.1[1] - window.0[1] + 1);
    let best = vec![(NONE, NONE); states as usize];
    let mut search = Search { canvas, window, bars, best, waiting: BinaryHeap::new() };
    let tap_cost = |end: usize, x: i32| {
        let bar = &canvas.bars[ends[end]];
        GROWTH * bar.growth(x) as u32 + off_centre * (x - bar.centre[0]).unsigned_abs()
    };
    for x in taps[0].clone() {
        for heading in [1, 3] {
            search.offer(State { node: [x, rows[0]], heading, has_room: stretch.is_none() }, tap_cost(0, x), NONE);
        }
    }
    while let Some(Reverse((estimate, index))) = search.waiting.pop() {
        let (state, (cost, previous)) = (search.state(index), search.best[index as usize]);
        if estimate > cost + search.rest(state.node) {
            continue;
        }
        if previous != NONE && bars[1].contains(state.node) {
            return Some(search.corners(index));
        }
        let ahead = moved(state.node, state.heading, 1);
        if state.has_room && state.heading % 2 == 1 && ahead[1] == rows[1] && taps[1].contains(&ahead[0]) {
            search.offer(State { node: ahead, ..state }, cost + STEP + tap_cost(1, ahead[0]), index);
        }
        let may_turn = previous != NONE && canvas.at(state.node) == 0;
        for heading in
            (0..4).filter(|&heading| heading == state.heading || (may_turn && heading % 2 != state.heading % 2))
        {
            let (node, bend) = (moved(state.node, heading, 1), if heading == state.heading { 0 } else { BEND });
            if let Some(step) = search.step(node, heading % 2) {
                search.offer(State { node, heading, ..state }, cost + bend + step, index);
            }
        }
        if let Some([length, width]) = stretch.filter(|_| !state.has_room).map(|it| it[state.heading % 2]) {
            // It goes on for one more step, so that no corner lies within a symbol.
            let (last, node) = (moved(state.node, state.heading, length), moved(state.node, state.heading, length + 1));
            let room = Block::between(ahead, last).grown(if state.heading % 2 == 0 { [0, width] } else { [width, 0] });
            if room.nodes().all(|node| canvas.at(node) == 0 && !search.is_on_bar(node)) {
                let (state, cost) = (State { node, has_room: true, ..state }, cost + STEP * length as u32);
                if state.heading % 2 == 1 && node[1] == rows[1] && taps[1].contains(&node[0]) {
                    search.offer(state, cost + STEP + tap_cost(1, node[0]), index);
                } else if let Some(step) = search.step(node, state.heading % 2) {
                    search.offer(state, cost + step, index);
                }
            }
        }
    }
    None
}

/// Two bars in one row each get less than half of the gap between them.
fn taps(canvas: &Canvas, ends: [usize; 2], reaches: [i32; 2]) -> [RangeInclusive<i32>; 2] {
    let bars = ends.map(|bus| &canvas.bars[bus]);
    [0, 1].map(|end| {
        let (own, other, taps) = (bars[end].ends(), bars[1 - end].ends(), canvas.reach(ends[end], reaches[end]));
        match bars[0].centre[1] == bars[1].centre[1] {
            true if own[1] < other[0] => *taps.start()..=*taps.end().min(&own[1].max((own[1] + other[0]) / 2 - 3)),
            true => *taps.start().max(&own[0].min((other[1] + own[0]) / 2 + 3))..=*taps.end(),
            false => taps,
        }
    })
}

fn moved([x, y]: Node, heading: usize, steps: i32) -> Node {
    [x + steps * STEPS[heading][0], y + steps * STEPS[heading][1]]
}

impl Search<'_> {
    fn is_on_bar(&self, node: Node) -> bool {
        self.bars[0].contains(node) || self.bars[1].contains(node)
    }

    /// What it costs to enter a node along an axis, if a wire may.
    fn step(&self, node: Node, axis: usize) -> Option<u32> {
        let held = self.canvas.at(node);
        if held & (SOLID | BAR | WIRE[axis]) != 0 || self.is_on_bar(node) {
            return None;
        }
        let beside = self.canvas.at(moved(node, 1 - axis, 1)) | self.canvas.at(moved(node, 1 - axis, -1));
        let crowding =
            if beside & BAR != 0 { BESIDE_BAR } else { BESIDE_WIRE * u32::from(beside & (WIRE[axis] | SOLID) != 0) };
        Some(STEP + crowding + if held == 0 { 0 } else { CROSSING })
    }

    /// No way from a node to the second bar costs less.
    fn rest(&self, [x, y]: Node) -> u32 {
        let Block(low, high) = self.bars[1];
        STEP * ((low[0] - x).max(x - high[0]).max(0) + (y - low[1]).abs()) as u32
    }

    fn width(&self) -> i32 {
        self.window.1[0] - self.window.0[0] + 1
    }

    fn offer(&mut self, State { node, heading, has_room }: State, cost: u32, previous: u32) {
        if !self.window.contains(node) {
            return;
        }
        let place = (node[1] - self.window.0[1]) * self.width() + node[0] - self.window.0[0];
        let index = 8 * place as usize + 2 * heading + usize::from(has_room);
        if cost < self.best[index].0 {
            self.best[index] = (cost, previous);
            self.waiting.push(Reverse((cost + self.rest(node), index as u32)));
        }
    }

    fn state(&self, index: u32) -> State {
        let (place, Block(corner, _)) = (index as i32 / 8, self.window);
        let node = [corner[0] + place % self.width(), corner[1] + place / self.width()];
        State { node, heading: index as usize % 8 / 2, has_room: index % 2 == 1 }
    }

    fn corners(&self, mut index: u32) -> Vec<Node> {
        let mut corners = vec![self.state(index).node];
        while self.best[index as usize].1 != NONE {
            let previous = self.best[index as usize].1;
            let is_first = self.best[previous as usize].1 == NONE;
            if is_first || self.state(previous).heading != self.state(index).heading {
                corners.push(self.state(previous).node);
            }
            index = previous;
        }
        corners.reverse();
        corners
    }
}
