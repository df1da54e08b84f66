//! Counts the work of unrolling against the limits, and refuses early a model that is on its way far past them.

use crate::compiler::{Compiler, Fallible};
use crate::{Span, limits};

/// How many steps pass between two estimates.
const STRIDE: u64 = 1 << 14;
/// An estimate is believed once this share of a limit is used. It must then pass the limit `WIDEST_MARGIN` times over,
/// and by less the more is used, down to `LEAST_MARGIN`. Loops that start with their heaviest turns need that room.
const FIRST_SHARE: f64 = 0.025;
const WIDEST_MARGIN: f64 = 16.0;
const LEAST_MARGIN: f64 = 2.5;

#[derive(Default)]
pub(crate) struct Effort {
    steps: u64,
    constraints: usize,
    nest: Nest,
}

/// The loops that are running.
#[derive(Default)]
struct Nest {
    /// For each, from the outermost: the turns done, and all its turns.
    turns: Vec<(usize, usize)>,
    /// The steps, the nodes and the constraints that are none of its work.
    before: [f64; 3],
}

impl Nest {
    fn share_done(&self) -> f64 {
        self.turns.iter().rev().fold(1.0, |inner, &(done, all)| (done as f64 + inner) / all as f64)
    }
}

impl Compiler<'_> {
    fn used(&self) -> [f64; 3] {
        [self.effort.steps as f64, (self.graph.ids().len() + self.vars.len()) as f64, self.effort.constraints as f64]
    }

    pub fn count_constraint(&mut self, span: Span) -> Fallible<()> {
        self.effort.constraints += 1;
        self.spend(1, span)
    }

    #[inline]
    pub fn spend(&mut self, steps: usize, span: Span) -> Fallible<()> {
        let before = self.effort.steps;
        self.effort.steps += steps as u64;
        if before / STRIDE == self.effort.steps / STRIDE && !self.is_past_limit { Ok(()) } else { self.estimate(span) }
    }

    fn estimate(&mut self, span: Span) -> Fallible<()> {
        let (used, nest) = (self.used(), &self.effort.nest);
        let passes = |measure: usize, limit: f64| {
            let own = if nest.turns.is_empty() { 0.0 } else { used[measure] - nest.before[measure] };
            let margin = (WIDEST_MARGIN * FIRST_SHARE * limit / own).max(LEAST_MARGIN);
            used[measure] > limit || (own > FIRST_SHARE * limit && own / nest.share_done() > margin * limit)
        };
        let message = if passes(0, limits::UNROLLED as f64) || self.is_past_limit {
            format!("unrolling the loops passes the limit of {} steps", limits::UNROLLED)
        } else if passes(1, limits::SIZE as f64) {
            format!("the unrolled model passes the limit of {} terms and variables", limits::SIZE)
        } else if passes(2, limits::SIZE as f64) {
            format!("the model passes the limit of {} constraints and changes", limits::SIZE)
        } else {
            return Ok(());
        };
        self.past_limit(span, message, "look for a loop inside a loop that could run over `b.neighbours`")
    }

    /// Runs one loop, and keeps track of how far it has got.
    pub fn each_turn<T>(
        &mut self,
        items: &[T],
        span: Span,
        mut body: impl FnMut(&mut Self, &T) -> Fallible<()>,
    ) -> Fallible<()> {
        let level = self.effort.nest.turns.len();
        if level == 0 {
            self.effort.nest.before = self.used();
        }
        self.effort.nest.turns.push((0, items.len()));
        let result = items.iter().enumerate().try_for_each(|(done, item)| {
            self.effort.nest.turns[level].0 = done;
            self.spend(1, span)?;
            body(self, item)
        });
        self.effort.nest.turns.pop();
        result
    }

    /// For work that is done once, though the first turn of a loop happens to ask for it.
    pub fn apart_from_loops<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (mut nest, before) = (std::mem::take(&mut self.effort.nest), self.used());
        let result = work(self);
        let after = self.used();
        nest.before = [0, 1, 2].map(|measure| nest.before[measure] + after[measure] - before[measure]);
        self.effort.nest = nest;
        result
    }
}
