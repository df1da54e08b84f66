//! How a solution answers small injections. Lists are by [`BusId`], in pu and degrees for each MW and Mvar.

use gridlang_network::BusId;

use crate::factors::{Factors, is_sound};
use crate::grid::Grid;
use crate::lanes::Pair;
use crate::pivoting::Pivoted;
use crate::solution::Power;
use crate::state::State;

enum Jacobian {
    Fixed(Factors<f64>),
    Pivoted(Box<Pivoted>),
}

/// A bus that holds its voltage absorbs reactive power with no effect, as the slack does real power.
pub struct Sensitivities<'g> {
    grid: &'g Grid,
    state: State<f64>,
    jacobian: Jacobian,
}

impl<'g> Sensitivities<'g> {
    pub(crate) fn new(grid: &'g Grid, state: State<f64>) -> Option<Self> {
        let mut factors = Factors::new(&grid.pattern);
        let jacobian = match is_sound(factors.update(grid, &state, 1.0)) {
            true => Jacobian::Fixed(factors),
            false => Jacobian::Pivoted(Box::new(Pivoted::new(grid, &state)?)),
        };
        Some(Sensitivities { grid, state, jacobian })
    }

    /// The rise of each bus's voltage for each Mvar injected at `bus`.
    pub fn voltage_by_q(&self, bus: BusId) -> Vec<f64> {
        self.voltage_change(bus, [0.0, 1.0])
    }

    /// The rise of each bus's voltage for each MW injected at `bus`.
    pub fn voltage_by_p(&self, bus: BusId) -> Vec<f64> {
        self.voltage_change(bus, [1.0, 0.0])
    }

    /// How a function of the state changes with an injection at each bus, in one transposed solve. `slopes` gives
    /// its derivatives by a bus's voltage and by that bus's angle.
    pub fn gradient(&self, slopes: impl Fn(BusId) -> (f64, f64)) -> Vec<Power> {
        let pattern = &self.grid.pattern;
        let by_unknowns = |(&bus, magnitude): (&u32, &f64)| {
            let (by_voltage, by_angle) = slopes(BusId(bus));
            [by_angle.to_degrees(), by_voltage * magnitude]
        };
        let mut x: Vec<Pair<f64>> = pattern.bus_of_row.iter().zip(&self.state.magnitude).map(by_unknowns).collect();
        match &self.jacobian {
            Jacobian::Fixed(factors) => factors.solve_transposed(pattern, &mut x),
            Jacobian::Pivoted(factors) => factors.solve_transposed(&mut x),
        }
        let by_injections = pattern.row_of_bus.iter().map(|&row| self.per_unit(row as usize, x[row as usize]));
        by_injections.map(|[p, q]| Power { p, q }).collect()
    }

    fn voltage_change(&self, bus: BusId, injection: Pair<f64>) -> Vec<f64> {
        let (pattern, row) = (&self.grid.pattern, self.grid.row(bus));
        let mut right = vec![[0.0; 2]; pattern.size()];
        right[row] = self.per_unit(row, injection);
        let mut x = right.clone();
        match &self.jacobian {
            Jacobian::Fixed(factors) => _ = factors.solve(pattern, &right, &mut x),
            Jacobian::Pivoted(factors) => factors.solve(&mut x),
        }
        pattern.row_of_bus.iter().map(|&row| x[row as usize][1] * self.state.magnitude[row as usize]).collect()
    }

    /// An injection as it enters a row's equations.
    fn per_unit(&self, row: usize, [p, q]: Pair<f64>) -> Pair<f64> {
        let counts = [!self.grid.nodes[row].slack, self.state.held[row] == 0.0];
        [f64::from(counts[0]) * p / self.grid.network.base_mva, f64::from(counts[1]) * q / self.grid.network.base_mva]
    }
}
