//! The power flow equations of a batch of cases, and the voltages at which they stand.

use crate::case::{Case, Device};
use crate::control::{Control, Regulator};
use crate::grid::Grid;
use crate::lanes::{Block, Lanes, Pair, plus, select, times, times_conjugate, widen};
use gridlang_network::Limits;

/// Each list is by row, in per unit.
pub(crate) struct State<T> {
    pub voltage: Vec<Pair<T>>,
    pub magnitude: Vec<T>,
    /// What each bus sends into the network and its own shunt, at `voltage`.
    pub power: Vec<Pair<T>>,
    /// What is left of each equation, at `voltage`.
    pub residual: Vec<Pair<T>>,
    /// What each bus should inject.
    scheduled: Vec<Pair<T>>,
    /// The voltage that a bus holds in place of its reactive balance, or 0.
    pub held: Vec<T>,
    /// For each lane.
    pub controls: Vec<Vec<Control>>,
    /// The grid's own, but for the `stamped` entries. It is empty until a device needs it.
    admittance: Vec<Pair<T>>,
    stamped: Vec<usize>,
}

impl<T: Lanes> State<T> {
    pub fn new(grid: &Grid) -> Self {
        let (size, zero) = (grid.pattern.size(), T::splat(0.0));
        State {
            voltage: vec![[zero; 2]; size],
            magnitude: vec![zero; size],
            power: vec![[zero; 2]; size],
            residual: vec![[zero; 2]; size],
            scheduled: vec![[zero; 2]; size],
            held: vec![zero; size],
            controls: vec![Vec::new(); T::COUNT],
            admittance: Vec::new(),
            stamped: Vec::new(),
        }
    }

    /// Puts every lane at the grid's start, with its case's loading and no devices.
    #[inline(always)]
    pub fn reset(&mut self, grid: &Grid, cases: &[Case]) {
        let case = |lane: usize| &cases[lane.min(cases.len() - 1)];
        let load_factor = T::from_fn(|lane| case(lane).load_factor);
        let generation_factor = T::from_fn(|lane| case(lane).generation_factor);
        for (row, node) in grid.nodes.iter().enumerate() {
            let (load, generation): (Pair<T>, Pair<T>) = (widen(node.load), widen(node.generation));
            self.scheduled[row] =
                [generation_factor * generation[0] - load_factor * load[0], generation[1] - load_factor * load[1]];
            self.held[row] = T::splat(node.regulator.map_or(0.0, |regulator| regulator.voltage));
            self.voltage[row] = widen(grid.start.voltage[row]);
            self.magnitude[row] = T::splat(grid.start.magnitude[row]);
        }
        for slot in self.stamped.drain(..) {
            self.admittance[slot] = widen(grid.admittance[slot]);
        }
    }

    /// Adds a case's devices and controls to a lane, and says whether the Jacobian at the start still fits it.
    pub fn install(&mut self, grid: &Grid, lane: usize, case: &Case) -> bool {
        let mut fits = true;
        self.controls[lane].clone_from(&grid.start.controls);
        for device in &case.devices {
            match *device {
                Device::Dg { bus, p, q } => {
                    let scheduled = &mut self.scheduled[grid.row(bus)];
                    *scheduled[0].lane_mut(lane) += p / grid.base_mva;
                    *scheduled[1].lane_mut(lane) += q / grid.base_mva;
                }
                Device::Svc { bus, size } => {
                    let row = grid.row(bus);
                    self.stamp(grid, lane, grid.pattern.admittance.slot(row, row), [0.0, size / grid.base_mva]);
                }
                Device::Statcom { bus, size, voltage } => {
                    let range = Limits { min: -size / grid.base_mva, max: size / grid.base_mva };
                    fits &= !(size > 0.0 && self.regulate(grid, lane, grid.row(bus), Regulator { voltage, range }));
                }
                Device::Tcsc { branch, .. } | Device::Source { branch, .. } => {
                    let link = &grid.links[branch.index()];
                    let stamp = link.circuit.stamp(Some(device));
                    for (entry, slot) in grid.slots(link.ends).into_iter().enumerate() {
                        let change = stamp[entry] - link.stamp[entry];
                        self.stamp(grid, lane, slot, [change.re, change.im]);
                    }
                    fits = false;
                }
            }
        }
        for index in 0..self.controls[lane].len() {
            let control = &mut self.controls[lane][index];
            control.fixed = self.scheduled[control.row][1].lane(lane);
            self.impose(lane, index);
        }
        fits
    }

    fn stamp(&mut self, grid: &Grid, lane: usize, slot: usize, change: Pair<f64>) {
        if self.admittance.is_empty() {
            self.admittance.extend(grid.admittance.iter().map(|&entry| widen(entry)));
        }
        *self.admittance[slot][0].lane_mut(lane) += change[0];
        *self.admittance[slot][1].lane_mut(lane) += change[1];
        self.stamped.push(slot);
    }

    /// Adds a regulator to a bus, and says whether that takes the place of its reactive balance.
    fn regulate(&mut self, grid: &Grid, lane: usize, row: usize, regulator: Regulator) -> bool {
        let controls = &mut self.controls[lane];
        if grid.nodes[row].regulator.is_none() {
            controls.push(Control::new(row, regulator));
            return true;
        }
        // Beside generators with no limits it cannot move the voltage, so there is no control to join.
        if let Ok(index) = grid.start.controls.binary_search_by_key(&row, |control| control.row) {
            controls[index] = controls[index].joined(regulator);
        }
        false
    }

    /// Makes a bus's reactive equation the one that its control asks for.
    fn impose(&mut self, lane: usize, index: usize) {
        let control = &self.controls[lane][index];
        let (row, held) = (control.row, control.held());
        *self.held[row].lane_mut(lane) = held.unwrap_or(0.0);
        *self.residual[row][1].lane_mut(lane) = match held {
            Some(voltage) => voltage - self.magnitude[row].lane(lane),
            None => {
                *self.scheduled[row][1].lane_mut(lane) = control.injection();
                control.injection() - self.power[row][1].lane(lane)
            }
        };
    }

    /// Lets each of a lane's controls switch, at a state whose mismatch is `error`, and says whether any did.
    pub fn switch_controls(&mut self, lane: usize, error: f64) -> bool {
        let mut switched = false;
        for index in 0..self.controls[lane].len() {
            let control = &mut self.controls[lane][index];
            if control.switch(self.magnitude[control.row].lane(lane), self.power[control.row][1].lane(lane), error) {
                self.impose(lane, index);
                switched = true;
            }
        }
        switched
    }

    /// Brings `power` and `residual` up to date, and gives the largest residual, or NaN if any is not finite.
    #[inline(always)]
    pub fn evaluate(&mut self, grid: &Grid) -> T {
        if self.stamped.is_empty() {
            return self.evaluate_with(grid, &grid.admittance);
        }
        let admittance = std::mem::take(&mut self.admittance);
        let worst = self.evaluate_with(grid, &admittance);
        self.admittance = admittance;
        worst
    }

    #[inline(always)]
    fn evaluate_with<S: Lanes>(&mut self, grid: &Grid, admittance: &[Pair<S>]) -> T {
        let zero = T::splat(0.0);
        let (mut worst, mut total) = (zero, zero);
        let (voltage, size) = (self.voltage.as_slice(), grid.nodes.len());
        let (power, residual) = (&mut self.power[..size], &mut self.residual[..size]);
        let (scheduled, held, magnitude) = (&self.scheduled[..size], &self.held[..size], &self.magnitude[..size]);
        for (row, node) in grid.nodes.iter().enumerate() {
            let mut current = [zero; 2];
            for (column, &entry) in grid.pattern.admittance.entries(row, admittance) {
                current = plus(current, times(widen(entry), voltage[column]));
            }
            let [p, q] = times_conjugate(voltage[row], current);
            power[row] = [p, q];
            let real = if node.slack { zero } else { scheduled[row][0] - p };
            let reactive = held[row].select(held[row] - magnitude[row], scheduled[row][1] - q);
            residual[row] = [real, reactive];
            worst = worst.max_abs(real).max_abs(reactive);
            total = total + (real + reactive);
        }
        worst + total * zero
    }

    #[inline(always)]
    pub fn lowest_voltage(&self) -> T {
        // The largest sag below a ceiling that no voltage reaches.
        let (ceiling, mut sag) = (T::splat(100.0), T::splat(0.0));
        for &magnitude in &self.magnitude {
            sag = sag.max_abs(ceiling - magnitude);
        }
        ceiling - sag
    }

    /// Gives `put` each block in one row of the Jacobian, with its column. `power` must be up to date.
    #[inline(always)]
    pub fn jacobian_row(&self, grid: &Grid, row: usize, mut put: impl FnMut(usize, Block<T>)) {
        let (zero, one) = (T::splat(0.0), T::splat(1.0));
        let (held, slack, [p, q]) = (self.held[row], grid.nodes[row].slack, self.power[row]);
        for slot in grid.pattern.admittance.span(row) {
            let column = grid.pattern.admittance.columns[slot] as usize;
            let entry = if self.stamped.is_empty() { widen(grid.admittance[slot]) } else { self.admittance[slot] };
            let [a, b] = times_conjugate(self.voltage[row], times(entry, self.voltage[column]));
            let block = if column == row {
                let real = if slack { [one, zero] } else { [b - q, a + p] };
                [real, select(held, [zero, self.magnitude[row]], [p - a, b + q])]
            } else {
                [if slack { [zero; 2] } else { [b, a] }, select(held, [zero; 2], [zero - a, b])]
            };
            put(column, block);
        }
    }

    /// Turns a bus's voltage by about `turn` radians, and adds `rise` to its magnitude. Turning back undoes it.
    #[inline(always)]
    pub fn shift(&mut self, row: usize, turn: T, rise: T) {
        // With t near tan(turn / 2), (1 + jt)² / (1 + t²) is a rotation that needs no trigonometry.
        let one = T::splat(1.0);
        let t = turn * (T::splat(0.5) + turn * turn * T::splat(1.0 / 24.0));
        let (before, square) = (self.magnitude[row], t * t);
        let after = before + rise;
        let scale = after / (before * (one + square));
        self.voltage[row] = times(self.voltage[row], [(one - square) * scale, (t + t) * scale]);
        self.magnitude[row] = after;
    }
}
