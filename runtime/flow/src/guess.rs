//! A start that is nearer to a case than the grid's, such as the same outage under another plan.

use crate::grid::Grid;
use crate::lanes::Lanes;
use crate::overlay::Overlay;
use crate::state::State;
use crate::view::View;

/// A solution to seven digits, which is all that a start needs. Lists are by row.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Guess {
    voltage: Box<[[f32; 2]]>,
    /// The rows that hold their voltage, in order, each with it. It is empty where no control has a limit.
    held: Box<[(u32, f64)]>,
}

impl Guess {
    pub(crate) fn new(grid: &Grid, view: View) -> Guess {
        let rows = || 0..grid.nodes.len();
        let held = rows().filter(|&row| grid.reactive_limits && view.held(row) != 0.0);
        Guess {
            voltage: rows().map(|row| view.voltage(row).map(|part| part as f32)).collect(),
            held: held.map(|row| (row as u32, view.held(row))).collect(),
        }
    }

    /// Moves a lane here from the grid's start. A slack keeps its exact angle.
    #[inline]
    pub(crate) fn place<T: Lanes>(&self, grid: &Grid, lane: usize, case: &Overlay, state: &mut State<T>) {
        for (row, voltage) in self.voltage.iter().enumerate().filter(|&(row, _)| !grid.nodes[row].slack) {
            let [real, imaginary] = voltage.map(f64::from);
            *state.voltage[row][0].lane_mut(lane) = real;
            *state.voltage[row][1].lane_mut(lane) = imaginary;
            *state.magnitude[row].lane_mut(lane) = (real * real + imaginary * imaginary).sqrt();
        }
        let position = |row: usize| self.held.binary_search_by_key(&(row as u32), |&(row, _)| row);
        state.carry_controls(grid, lane, case, |row| position(row).map_or(0.0, |at| self.held[at].1));
    }
}
