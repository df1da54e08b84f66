//! LU with partial pivoting, for the rare matrix whose fixed pivots fail. It is several times slower.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use crate::factors::Matrix;
use crate::grid::Grid;
use crate::lanes::Pair;

pub(crate) struct Pivoted(Lu<usize, f64>);

impl Pivoted {
    /// Gives `None` for a singular matrix.
    pub fn new(grid: &Grid, matrix: &impl Matrix<f64>) -> Option<Pivoted> {
        let mut entries = Vec::new();
        for row in 0..grid.pattern.size() {
            matrix.row(grid, row, |column, block| {
                let cells = [(0, 0), (0, 1), (1, 0), (1, 1)];
                entries.extend(cells.map(|(i, j)| Triplet::new(2 * row + i, 2 * column + j, block[i][j])));
            });
        }
        if !entries.iter().all(|entry| entry.val.is_finite()) {
            return None;
        }
        let size = 2 * grid.pattern.size();
        SparseColMat::try_new_from_triplets(size, size, &entries).ok()?.sp_lu().ok().map(Pivoted)
    }

    pub fn solve(&self, x: &mut [Pair<f64>]) {
        self.0.solve_in_place(as_column(x));
    }

    pub fn solve_transposed(&self, x: &mut [Pair<f64>]) {
        self.0.solve_transpose_in_place(as_column(x));
    }
}

fn as_column(x: &mut [Pair<f64>]) -> MatMut<'_, f64> {
    let size = 2 * x.len();
    MatMut::from_column_major_slice_mut(x.as_flattened_mut(), size, 1)
}
