//! Injections that depend on voltages: loads of constant current or admittance, and remote regulation.
//!
//! They are worked out one lane at a time, after the plain equations, so a network with none pays nothing.

use crate::grid::Grid;
use crate::lanes::{Block, Lanes};
use crate::overlay::Overlay;
use crate::remote::{self, GAIN};
use crate::state::State;

impl<T: Lanes> State<T> {
    /// Brings a lane's `dependent` up to date, and the residuals that it enters. `power` must be up to date.
    pub fn add_dependent(&mut self, grid: &Grid, lane: usize) {
        self.draw_loads(grid, lane);
        let mut plants = std::mem::take(&mut self.plants[lane]);
        for group in remote::groups(&mut plants) {
            remote::ask(group, self.magnitude[group[0].remote.target].lane(lane), |row| self.giving(lane, row));
        }
        for (plant, pull) in plants.iter().zip(&mut self.pull) {
            *self.dependent[plant.remote.row][1].lane_mut(lane) += plant.output;
            *pull.lane_mut(lane) = if plant.holds() { GAIN } else { 0.0 };
        }
        self.plants[lane] = plants;
        for row in grid.dependent_loads.iter().copied().chain(grid.remotes.iter().map(|remote| remote.row)) {
            for (part, applies) in [!grid.nodes[row].slack, self.held[row].lane(lane) == 0.0].into_iter().enumerate() {
                if applies {
                    let injected = self.scheduled[row][part].lane(lane) + self.dependent[row][part].lane(lane);
                    *self.residual[row][part].lane_mut(lane) = injected - self.power[row][part].lane(lane);
                }
            }
        }
    }

    /// Leaves only the loads in `dependent`.
    fn draw_loads(&mut self, grid: &Grid, lane: usize) {
        for remote in &grid.remotes {
            *self.dependent[remote.row][1].lane_mut(lane) = 0.0;
        }
        let scale = -self.load_factor.lane(lane) / grid.network.base_mva;
        for &row in &grid.dependent_loads {
            let rise = grid.network[grid.bus(row)].load_rise(self.magnitude[row].lane(lane));
            for (part, rise) in self.dependent[row].iter_mut().zip(rise) {
                *part.lane_mut(lane) = scale * rise;
            }
        }
    }

    /// The reactive power that a row's plant would have to give, while `dependent` holds only the loads.
    /// Where a regulator holds the row, that takes up any difference, and there is no telling.
    fn giving(&self, lane: usize, row: usize) -> Option<f64> {
        let others = self.scheduled[row][1].lane(lane) + self.dependent[row][1].lane(lane);
        (self.held[row].lane(lane) == 0.0).then(|| self.power[row][1].lane(lane) - others)
    }

    /// [`State::switch_controls`], for a grid that is not plain.
    pub fn switch_with_dependent(&mut self, grid: &Grid, lane: usize, case: &Overlay, error: f64) -> bool {
        let mut switched = false;
        for index in 0..self.controls[lane].len() {
            let row = self.controls[lane][index].row;
            if self.decided_voltage(lane, row).is_none() {
                let injection = self.power[row][1].lane(lane) - self.dependent[row][1].lane(lane);
                switched |= self.switch_control(grid, (lane, index), case, injection, error);
            }
        }
        // What a plant gives depends on the regulators beside it, so those come first.
        if !self.give_way(grid, lane, case) {
            self.draw_loads(grid, lane);
            let mut plants = std::mem::take(&mut self.plants[lane]);
            for group in remote::groups(&mut plants) {
                let voltage = self.magnitude[group[0].remote.target].lane(lane);
                switched |= remote::switch(group, voltage, |row| self.giving(lane, row), error);
            }
            self.plants[lane] = plants;
            self.give_way(grid, lane, case);
        } else {
            switched = true;
        }
        self.add_dependent(grid, lane);
        switched
    }

    /// The voltage of a row, if a plant decides it: by holding it, or by being the only one free to hold another.
    fn decided_voltage(&self, lane: usize, row: usize) -> Option<f64> {
        let holding = || self.plants[lane].iter().filter(|plant| plant.holds());
        if let Some(plant) = holding().find(|plant| plant.remote.target == row) {
            return Some(plant.set_point);
        }
        let own = holding().find(|plant| plant.remote.row == row)?.remote;
        let mut peers = holding().map(|plant| plant.remote).filter(|peer| peer.target == own.target && peer.row != row);
        let is_alone = !peers.any(|peer| self.held[peer.row].lane(lane) == 0.0);
        is_alone.then(|| self.magnitude[row].lane(lane))
    }

    /// A regulator cannot move a voltage that a plant decides, and so stands at a limit. Says whether any moved.
    pub fn give_way(&mut self, grid: &Grid, lane: usize, case: &Overlay) -> bool {
        let mut moved = false;
        for index in 0..self.controls[lane].len() {
            let Some(voltage) = self.decided_voltage(lane, self.controls[lane][index].row) else { continue };
            let control = &mut self.controls[lane][index];
            if control.give_way(if control.is_patched { &case.steps } else { &grid.start.steps }, voltage) {
                self.impose(lane, index);
                moved = true;
            }
        }
        moved
    }

    /// Adds the dependent injections' part to a block of the Jacobian.
    #[inline(always)]
    pub fn add_slopes(&self, grid: &Grid, row: usize, column: usize, block: &mut Block<T>) {
        let (zero, held, magnitude) = (T::splat(0.0), self.held[row], self.magnitude[column]);
        if let Some(position) = grid.remote(row).filter(|&position| grid.remotes[position].target == column) {
            block[1][1] = block[1][1] + held.select(zero, self.pull[position] * magnitude);
        }
        if row != column {
            return;
        }
        let (bus, scale) = (&grid.network[grid.bus(row)], self.load_factor / T::splat(grid.network.base_mva));
        let mut slopes = [zero; 2];
        for (part, slope) in slopes.iter_mut().enumerate() {
            let by_voltage = T::splat(bus.current_load[part]) + T::splat(2.0 * bus.admittance_load[part]) * magnitude;
            *slope = scale * magnitude * by_voltage;
        }
        if !grid.nodes[row].slack {
            block[0][1] = block[0][1] + slopes[0];
        }
        block[1][1] = block[1][1] + held.select(zero, slopes[1]);
    }
}
