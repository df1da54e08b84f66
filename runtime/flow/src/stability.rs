//! Kessel and Glavitsch's L-index: how far each bus's voltage is from the one that it would have with no load.

use crate::factors::{Factors, Matrix, is_sound};
use crate::grid::Grid;
use crate::lanes::{Block, Pair, plus};
use crate::overlay::Overlay;
use crate::pivoting::Pivoted;
use crate::view::View;

/// The equations of the network with no load: a source keeps its voltage, and any other bus draws no current.
struct Unloaded {
    admittance: Vec<Pair<f64>>,
    sources: Vec<bool>,
}

impl Matrix<f64> for Unloaded {
    fn row(&self, grid: &Grid, row: usize, mut put: impl FnMut(usize, Block<f64>)) {
        if self.sources[row] {
            return put(row, [[1.0, 0.0], [0.0, 1.0]]);
        }
        for (column, &[g, b]) in grid.pattern.admittance.entries(row, &self.admittance) {
            put(column, [[g, -b], [b, g]]);
        }
    }
}

/// By bus. Where the unloaded network resonates, the index is infinite.
pub(crate) fn l_indices(grid: &Grid, overlay: &Overlay, view: View) -> Vec<f64> {
    let rows = 0..grid.pattern.size();
    let is_source = |row: usize| grid.nodes[row].slack || overlay.machines_at(grid, row).any(|it| it.in_service);
    let mut unloaded = Unloaded { admittance: grid.admittance.clone(), sources: rows.clone().map(is_source).collect() };
    overlay
        .admittance_changes(grid, |slot, change| unloaded.admittance[slot] = plus(unloaded.admittance[slot], change));

    let given: Vec<_> = rows.map(|row| if unloaded.sources[row] { view.voltage(row) } else { [0.0; 2] }).collect();
    let (mut factors, mut no_load) = (Factors::new(&grid.pattern), given.clone());
    if is_sound(factors.update(grid, &unloaded, 1.0)) {
        factors.solve(&grid.pattern, &given, &mut no_load);
    } else if let Some(factors) = Pivoted::new(grid, &unloaded) {
        factors.solve(&mut no_load);
    } else {
        no_load.fill([f64::INFINITY; 2]);
    }

    let mut indices = vec![0.0; given.len()];
    for (row, [real, imaginary]) in no_load.into_iter().enumerate().filter(|(row, _)| !unloaded.sources[*row]) {
        let voltage = view.voltage(row);
        let index = ((voltage[0] - real).powi(2) + (voltage[1] - imaginary).powi(2)).sqrt() / view.magnitude(row);
        indices[grid.bus(row).index()] = if index.is_nan() { f64::INFINITY } else { index };
    }
    indices
}
