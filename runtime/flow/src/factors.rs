//! A matrix's LU factors in 2×2 blocks, on the fixed pattern and with fixed pivots.

use crate::grid::Grid;
use crate::lanes::{Block, Lanes, Pair, apply, apply_transposed, inverse, minus, product, select, widen};
use crate::pattern::Pattern;

/// Past this size of an entry in U, the pivot was too small to trust.
const MAX_GROWTH: f64 = 1e7;

/// Blocks on the pattern of the admittances, such as the Jacobian.
pub(crate) trait Matrix<T> {
    /// Gives `put` each block in one row, with its column.
    fn row(&self, grid: &Grid, row: usize, put: impl FnMut(usize, Block<T>));
}

/// U has a unit diagonal, and L's diagonal is kept inverted.
pub(crate) struct Factors<T> {
    lower: Vec<Block<T>>,
    pivots: Vec<Block<T>>,
    upper: Vec<Block<T>>,
    /// The row being eliminated, by column.
    scratch: Vec<Block<T>>,
}

pub(crate) fn is_sound(growth: f64) -> bool {
    growth < MAX_GROWTH
}

impl<T: Lanes> Factors<T> {
    pub fn new(pattern: &Pattern) -> Self {
        let blocks = |count| vec![[[T::splat(0.0); 2]; 2]; count];
        let (size, fill) = (pattern.size(), pattern.upper.columns.len());
        Factors { lower: blocks(fill), pivots: blocks(size), upper: blocks(fill), scratch: blocks(size) }
    }

    #[inline(always)]
    pub fn copy_to_every_lane(&mut self, shared: &Factors<f64>) {
        for (own, shared) in
            [(&mut self.lower, &shared.lower), (&mut self.pivots, &shared.pivots), (&mut self.upper, &shared.upper)]
        {
            for (own, shared) in own.iter_mut().zip(shared) {
                *own = [widen(shared[0]), widen(shared[1])];
            }
        }
    }

    /// Factors a matrix in the lanes where `mask` is not zero, and gives the growth for [`is_sound`].
    #[inline(always)]
    pub fn update(&mut self, grid: &Grid, matrix: &impl Matrix<T>, mask: T) -> T {
        let Pattern { lower, upper, .. } = &grid.pattern;
        let zero = T::splat(0.0);
        let (mut growth, mut total) = (zero, zero);
        let scratch = self.scratch.as_mut_slice();
        for row in 0..grid.pattern.size() {
            matrix.row(
                grid,
                row,
                #[inline(always)]
                |column, block| scratch[column] = block,
            );
            for (&earlier, stored) in lower.row(row).iter().zip(&mut self.lower[lower.span(row)]) {
                let multiplier = take(&mut scratch[earlier as usize]);
                store(stored, mask, multiplier);
                for (column, entry) in upper.entries(earlier as usize, &self.upper) {
                    let (target, change) = (&mut scratch[column], product(&multiplier, entry));
                    *target = [minus(target[0], change[0]), minus(target[1], change[1])];
                }
            }
            let pivot = inverse(take(&mut scratch[row]));
            store(&mut self.pivots[row], mask, pivot);
            total = total + pivot[0][0];
            for (&column, stored) in upper.row(row).iter().zip(&mut self.upper[upper.span(row)]) {
                let entry = product(&pivot, &take(&mut scratch[column as usize]));
                growth = growth.max_abs(entry[0][0]).max_abs(entry[1][1]);
                store(stored, mask, entry);
            }
        }
        growth + total * zero
    }

    /// Solves for `x`, and gives its largest angle and its largest relative magnitude.
    #[inline(always)]
    pub fn solve<W: Lanes>(&self, pattern: &Pattern, right: &[Pair<W>], x: &mut [Pair<W>]) -> Pair<W> {
        let size = self.pivots.len();
        let (right, x) = (&right[..size], &mut x[..size]);
        for (row, (columns, entries)) in (0..size).zip(pattern.lower.each(&self.lower)) {
            let mut rest = right[row];
            for (&column, entry) in columns.iter().zip(entries) {
                rest = minus(rest, apply(entry, x[column as usize]));
            }
            x[row] = apply(&self.pivots[row], rest);
        }
        let mut largest = [W::splat(0.0); 2];
        for (row, (columns, entries)) in (0..size).rev().zip(pattern.upper.each(&self.upper).rev()) {
            let mut rest = x[row];
            // The nearest column was solved last, so it comes last, and the others need not wait for it.
            for (&column, entry) in columns.iter().zip(entries).rev() {
                rest = minus(rest, apply(entry, x[column as usize]));
            }
            x[row] = rest;
            largest = [largest[0].max_abs(rest[0]), largest[1].max_abs(rest[1])];
        }
        largest
    }

    pub fn solve_transposed(&self, pattern: &Pattern, x: &mut [Pair<T>]) {
        for row in 0..pattern.size() {
            for (column, entry) in pattern.upper.entries(row, &self.upper) {
                x[column] = minus(x[column], apply_transposed(entry, x[row]));
            }
        }
        for row in (0..pattern.size()).rev() {
            x[row] = apply_transposed(&self.pivots[row], x[row]);
            for (column, entry) in pattern.lower.entries(row, &self.lower) {
                x[column] = minus(x[column], apply_transposed(entry, x[row]));
            }
        }
    }
}

#[inline(always)]
fn take<T: Lanes>(block: &mut Block<T>) -> Block<T> {
    std::mem::replace(block, [[T::splat(0.0); 2]; 2])
}

#[inline(always)]
fn store<T: Lanes>(stored: &mut Block<T>, mask: T, block: Block<T>) {
    *stored = [select(mask, block[0], stored[0]), select(mask, block[1], stored[1])];
}
