//! A grid of tracks, and what takes up each of its nodes. Nothing is put where something else is, so no wire crosses a
//! bar, a symbol or a label.

use std::ops::RangeInclusive;

/// A track along the bars, and one across them.
pub(super) type Node = [i32; 2];

/// What a node may hold. A wire's corner holds both directions.
pub(super) const WIRE: [u8; 2] = [1, 2];
pub(super) const SOLID: u8 = 4;
pub(super) const BAR: u8 = 8;

/// The nodes between two corners, both included.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block(pub Node, pub Node);

impl Block {
    pub fn between(a: Node, b: Node) -> Block {
        Block([a[0].min(b[0]), a[1].min(b[1])], [a[0].max(b[0]), a[1].max(b[1])])
    }

    pub fn grown(self, by: Node) -> Block {
        Block([self.0[0] - by[0], self.0[1] - by[1]], [self.1[0] + by[0], self.1[1] + by[1]])
    }

    pub fn nodes(self) -> impl Iterator<Item = Node> {
        (self.0[1]..=self.1[1]).flat_map(move |y| (self.0[0]..=self.1[0]).map(move |x| [x, y]))
    }

    pub fn contains(self, [x, y]: Node) -> bool {
        self.0[0] <= x && x <= self.1[0] && self.0[1] <= y && y <= self.1[1]
    }

    pub fn centre(self) -> [f64; 2] {
        [0, 1].map(|axis| f64::from(self.0[axis] + self.1[axis]) / 2.0)
    }
}

/// It is as long as its taps need, and takes one more node at each end.
pub(super) struct Bar {
    pub centre: Node,
    taps: Vec<i32>,
}

impl Bar {
    pub fn ends(&self) -> [i32; 2] {
        let shortest = [self.centre[0] - 1, self.centre[0] + 1];
        self.taps.iter().fold(shortest, |[low, high], &tap| [low.min(tap), high.max(tap)])
    }

    /// By how much it must grow to reach a track.
    pub fn growth(&self, x: i32) -> i32 {
        let [low, high] = self.ends();
        (low - x).max(x - high).max(0)
    }

    fn block(&self) -> Block {
        let [low, high] = self.ends();
        Block([low - 1, self.centre[1]], [high + 1, self.centre[1]])
    }
}

pub(super) struct Canvas {
    pub size: Node,
    uses: Vec<u8>,
    pub bars: Vec<Bar>,
}

impl Canvas {
    pub fn new(size: Node, centres: &[Node]) -> Canvas {
        let mut canvas = Canvas { size, uses: vec![0; (size[0] * size[1]) as usize], bars: Vec::new() };
        for &centre in centres {
            let bar = Bar { centre, taps: Vec::new() };
            canvas.toggle(bar.block(), BAR);
            canvas.bars.push(bar);
        }
        canvas
    }

    /// Beyond the edge all is solid.
    #[inline]
    pub fn at(&self, [x, y]: Node) -> u8 {
        let is_inside = 0 <= x && x < self.size[0] && 0 <= y && y < self.size[1];
        if is_inside { self.uses[(y * self.size[0] + x) as usize] } else { SOLID }
    }

    pub fn is_free(&self, block: Block) -> bool {
        block.nodes().all(|node| self.at(node) == 0)
    }

    /// Puts something on free nodes, or takes it off again.
    pub fn toggle(&mut self, block: Block, what: u8) {
        for [x, y] in block.nodes() {
            self.uses[(y * self.size[0] + x) as usize] ^= what;
        }
    }

    pub fn set_tap(&mut self, bus: usize, x: i32, is_present: bool) {
        self.toggle(self.bars[bus].block(), BAR);
        let taps = &mut self.bars[bus].taps;
        if is_present {
            taps.push(x);
        } else if let Some(position) = taps.iter().position(|&tap| tap == x) {
            taps.swap_remove(position);
        }
        self.toggle(self.bars[bus].block(), BAR);
    }

    /// The tracks that a bar could reach, up to `most` from its centre, with a gap left to the next bar.
    pub fn reach(&self, bus: usize, most: i32) -> RangeInclusive<i32> {
        let Bar { centre: [centre, y], .. } = self.bars[bus];
        let end = |mut x: i32, step: i32| {
            let is_clear = |x: i32| self.at([x + 2 * step, y]) == 0 && self.at([x + 3 * step, y]) & BAR == 0;
            while (x - centre).abs() < most && is_clear(x) && self.at([x + 4 * step, y]) & BAR == 0 {
                x += step;
            }
            x
        };
        let [low, high] = self.bars[bus].ends();
        end(low, -1)..=end(high, 1)
    }
}
