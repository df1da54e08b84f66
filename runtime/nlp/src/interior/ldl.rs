//! LDLᵀ of a sparse symmetric matrix in 2×2 blocks, with pivots fixed beforehand. Unknowns `2k` and `2k + 1` make block `k`.

type Block = [[f64; 2]; 2];

const ZERO: Block = [[0.0; 2]; 2];

pub(super) struct Ldl {
    /// Each block's place in the order of elimination. Everything below is by place.
    places: Vec<u32>,
    /// L by columns: where each begins, and the row of each entry, ascending.
    column_starts: Vec<u32>,
    rows: Vec<u32>,
    /// L by rows: where each begins, and the column and the position of each entry.
    row_starts: Vec<u32>,
    row_entries: Vec<(u32, u32)>,
    /// The entries of L, and then the inverted pivots. Before it is factored, the matrix's lower triangle.
    blocks: Vec<Block>,
    work: Vec<Block>,
    ordered: Vec<[f64; 2]>,
}

impl Ldl {
    /// For a matrix of `size` blocks with entries between these unknowns.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> Option<Ldl> {
        let mut links: Vec<(u32, u32)> = (0..size as u32).map(|block| (block, block)).collect();
        links.extend(entries.iter().map(|&(a, b)| (a.min(b) / 2, a.max(b) / 2)));
        let (starts, linked) = grouped(size, &links);
        let (_, places, _) = amd::order(size as u32, &starts, &linked, &amd::Control::default()).ok()?;
        for link in &mut links {
            let (a, b) = (places[link.0 as usize], places[link.1 as usize]);
            *link = (a.max(b), a.min(b));
        }
        let (starts, earlier) = grouped(size, &links);
        // A row of L holds all that lies above the row's own entries in the elimination tree.
        let (mut parents, mut marks) = (vec![u32::MAX; size], vec![u32::MAX; size]);
        let (mut row_starts, mut row_entries, mut column_starts) = (vec![0], Vec::new(), vec![0; size + 1]);
        for row in 0..size {
            marks[row] = row as u32;
            for &first in &earlier[starts[row] as usize..starts[row + 1] as usize] {
                let mut column = first as usize;
                while std::mem::replace(&mut marks[column], row as u32) != row as u32 {
                    row_entries.push((column as u32, column_starts[column + 1]));
                    column_starts[column + 1] += 1;
                    parents[column] = parents[column].min(row as u32);
                    column = parents[column] as usize;
                }
            }
            row_entries[row_starts[row] as usize..].sort_unstable();
            row_starts.push(row_entries.len() as u32);
        }
        for column in 0..size {
            column_starts[column + 1] += column_starts[column];
        }
        let mut rows = vec![0; row_entries.len()];
        for (row, span) in (0..).zip(row_starts.windows(2)) {
            for (column, position) in &mut row_entries[span[0] as usize..span[1] as usize] {
                *position += column_starts[*column as usize];
                rows[*position as usize] = row;
            }
        }
        let (blocks, work, ordered) = (vec![ZERO; rows.len() + size], vec![ZERO; size], vec![[0.0; 2]; size]);
        Some(Ldl { places, column_starts, rows, row_starts, row_entries, blocks, work, ordered })
    }

    /// Where the entry between two unknowns stands in [`Ldl::cleared`].
    pub fn slot(&self, a: u32, b: u32) -> u32 {
        let placed = |unknown: u32| (self.places[unknown as usize / 2], unknown % 2);
        let ((row, down), (column, across)) = (placed(a).max(placed(b)), placed(a).min(placed(b)));
        let block = if row == column {
            self.rows.len() as u32 + row
        } else {
            let (start, end) = (self.column_starts[column as usize], self.column_starts[column as usize + 1]);
            start + self.rows[start as usize..end as usize].partition_point(|&other| other < row) as u32
        };
        4 * block + 2 * down + across
    }

    /// A matrix of zeros, for the caller to fill.
    pub fn cleared(&mut self) -> &mut [f64] {
        self.blocks.fill(ZERO);
        self.blocks.as_flattened_mut().as_flattened_mut()
    }

    /// Factors the matrix, and counts its negative eigenvalues. `None` if a pivot is singular.
    pub fn factor(&mut self) -> Option<usize> {
        let ((lower, pivots), mut negative) = (self.blocks.split_at_mut(self.rows.len()), 0);
        for (row, span) in self.row_starts.windows(2).enumerate() {
            let entries = &self.row_entries[span[0] as usize..span[1] as usize];
            for &(column, position) in entries {
                self.work[column as usize] = lower[position as usize];
            }
            let mut pivot = pivots[row];
            for &(column, position) in entries {
                let (scaled, above) = (self.work[column as usize], self.column_starts[column as usize] as usize);
                for (&other, entry) in self.rows[above..position as usize].iter().zip(&lower[above..]) {
                    subtract(&mut self.work[other as usize], times_transposed(&scaled, entry));
                }
                lower[position as usize] = times_transposed(&scaled, &pivots[column as usize]);
                subtract(&mut pivot, times_transposed(&lower[position as usize], &scaled));
            }
            let [[a, _], [b, c]] = pivot;
            let determinant = a * c - b * b;
            if !determinant.is_normal() {
                return None;
            }
            negative += if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
            let scale = determinant.recip();
            pivots[row] = [[c * scale, -b * scale], [-b * scale, a * scale]];
        }
        Some(negative)
    }

    pub fn solve(&mut self, right: &mut [f64]) {
        let ((lower, pivots), x) = (self.blocks.split_at(self.rows.len()), &mut self.ordered);
        for (&place, pair) in self.places.iter().zip(right.as_chunks::<2>().0) {
            x[place as usize] = *pair;
        }
        let column = |at: usize| {
            let span = self.column_starts[at] as usize..self.column_starts[at + 1] as usize;
            self.rows[span.clone()].iter().zip(&lower[span])
        };
        for (at, pivot) in pivots.iter().enumerate() {
            let [u, v] = x[at];
            for (&row, [top, bottom]) in column(at) {
                let target = &mut x[row as usize];
                *target = [target[0] - (top[0] * u + top[1] * v), target[1] - (bottom[0] * u + bottom[1] * v)];
            }
            x[at] = pivot.map(|[a, b]| a * u + b * v);
        }
        for at in (0..pivots.len()).rev() {
            let mut rest = x[at];
            for (&row, [top, bottom]) in column(at) {
                let [u, v] = x[row as usize];
                rest = [rest[0] - (top[0] * u + bottom[0] * v), rest[1] - (top[1] * u + bottom[1] * v)];
            }
            x[at] = rest;
        }
        for (&place, pair) in self.places.iter().zip(right.as_chunks_mut::<2>().0) {
            *pair = x[place as usize];
        }
    }
}

/// The second numbers of the pairs, by their first: where each group begins, and its numbers in order and each once.
fn grouped(size: usize, pairs: &[(u32, u32)]) -> (Vec<u32>, Vec<u32>) {
    let mut ends = vec![0; size + 1];
    for &(group, _) in pairs {
        ends[group as usize + 1] += 1;
    }
    for group in 0..size {
        ends[group + 1] += ends[group];
    }
    let mut all = vec![0; pairs.len()];
    for &(group, member) in pairs {
        all[ends[group as usize]] = member;
        ends[group as usize] += 1;
    }
    let (mut starts, mut members, mut start) = (vec![0], Vec::with_capacity(all.len()), 0);
    for &end in &ends[..size] {
        all[start..end].sort_unstable();
        members.extend(all[start..end].chunk_by(|a, b| a == b).map(|same| same[0]));
        starts.push(members.len() as u32);
        start = end;
    }
    (starts, members)
}

#[inline(always)]
fn times_transposed(a: &Block, b: &Block) -> Block {
    a.map(|[u, v]| [u * b[0][0] + v * b[0][1], u * b[1][0] + v * b[1][1]])
}

#[inline(always)]
fn subtract(target: &mut Block, change: Block) {
    for (entry, change) in target.as_flattened_mut().iter_mut().zip(change.as_flattened()) {
        *entry -= change;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn solves_random_systems_with_zeros_on_the_diagonal() {
        for seed in 0..50 {
            let (random, size) = (&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed), 12);
            // Each block is a strong pair with one eigenvalue of each sign, which the weak links cannot change.
            let mut entries: Vec<_> = (0..size).map(|block| (2 * block, 2 * block + 1, 30.0)).collect();
            for _ in 0..25 {
                let [a, b] = [(); 2].map(|()| random.random_range(0..2 * size));
                entries.push((a, b, random.random_range(-1.0..1.0)));
            }
            let mut ldl = Ldl::new(size as usize, &entries.iter().map(|it| (it.0, it.1)).collect::<Vec<_>>()).unwrap();
            let slots: Vec<u32> = entries.iter().map(|it| ldl.slot(it.0, it.1)).collect();
            let (matrix, mut right) = (ldl.cleared(), vec![0.0; 2 * size as usize]);
            for (&slot, &(a, b, value)) in slots.iter().zip(&entries) {
                matrix[slot as usize] += value;
                right[a as usize] += value * f64::from(b);
                right[b as usize] += if a == b { 0.0 } else { value * f64::from(a) };
            }
            assert_eq!(ldl.factor(), Some(size as usize));
            ldl.solve(&mut right);
            assert!((0..).zip(right).all(|(at, value)| (value - f64::from(at)).abs() < 1e-10), "seed {seed}");
        }
    }
}
