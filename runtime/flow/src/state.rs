//! The power flow equations of a batch of cases, and the voltages at which they stand.

use crate::control::{Control, Stance};
use crate::factors::Matrix;
use crate::grid::Grid;
use crate::lanes::{Block, Lanes, Pair, plus, select, times, times_conjugate, widen};
use crate::overlay::Overlay;
use crate::progress::Origin;
use crate::remote::{self, Plant};

/// No voltage reaches this, in pu.
const CEILING: f64 = 100.0;

/// Each list is by row, in per unit.
pub(crate) struct State<T> {
    pub voltage: Vec<Pair<T>>,
    pub magnitude: Vec<T>,
    /// What each bus sends into the network and its own shunt, at `voltage`.
    pub power: Vec<Pair<T>>,
    /// The real power that all buses send, once the last step is taken.
    pub total_power: T,
    /// What is left of each equation, at `voltage`.
    pub residual: Vec<Pair<T>>,
    /// What each bus should inject.
    pub scheduled: Vec<Pair<T>>,
    /// What it injects besides, at `voltage`. It is empty for a plain grid.
    pub dependent: Vec<Pair<T>>,
    pub load_factor: T,
    /// For each lane, one for each of the grid's remotes.
    pub plants: Vec<Vec<Plant>>,
    /// By remote, how much reactive power is asked of it for each pu of error.
    pub pull: Vec<T>,
    /// The voltage that a bus holds in place of its reactive balance, or 0.
    pub held: Vec<T>,
    /// For each lane.
    pub controls: Vec<Vec<Control>>,
    /// The grid's own, but for the `stamped` entries. It is empty until a patch changes one.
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
            total_power: zero,
            residual: vec![[zero; 2]; size],
            scheduled: vec![[zero; 2]; size],
            dependent: vec![[zero; 2]; if grid.is_plain { 0 } else { size }],
            load_factor: zero,
            plants: vec![Vec::new(); T::COUNT],
            pull: vec![zero; grid.remotes.len()],
            held: vec![zero; size],
            controls: vec![Vec::new(); T::COUNT],
            admittance: Vec::new(),
            stamped: Vec::new(),
        }
    }

    /// Puts every lane at the grid's start, with its case's factors and nothing else of it.
    #[inline(always)]
    pub fn reset(&mut self, grid: &Grid, cases: &[&Overlay]) {
        let case = |lane: usize| cases[lane.min(cases.len() - 1)];
        let load_factor = T::from_fn(|lane| case(lane).load_factor);
        let generation_factor = T::from_fn(|lane| case(lane).generation_factor);
        self.load_factor = load_factor;
        let size = grid.nodes.len();
        let (scheduled, held) = (&mut self.scheduled[..size], &mut self.held[..size]);
        let (voltage, magnitude) = (&mut self.voltage[..size], &mut self.magnitude[..size]);
        let (start_voltage, start_magnitude) = (&grid.start.voltage[..size], &grid.start.magnitude[..size]);
        for row in 0..size {
            let node = &grid.nodes[row];
            let (load, generation): (Pair<T>, Pair<T>) = (widen(node.load), widen(node.generation));
            scheduled[row] =
                [generation_factor * generation[0] - load_factor * load[0], generation[1] - load_factor * load[1]];
            held[row] = T::splat(node.set_point());
            voltage[row] = widen(start_voltage[row]);
            magnitude[row] = T::splat(start_magnitude[row]);
        }
        for slot in self.stamped.drain(..) {
            self.admittance[slot] = widen(grid.admittance[slot]);
        }
    }

    /// Writes a case's changes and controls into a lane.
    pub fn install(&mut self, grid: &Grid, lane: usize, case: &Overlay, origin: Origin) {
        for (row, node) in case.nodes.iter() {
            let ([p, q], scheduled) = (node.scheduled(), &mut self.scheduled[row]);
            *scheduled[0].lane_mut(lane) = p;
            *scheduled[1].lane_mut(lane) = q;
            *self.held[row].lane_mut(lane) = node.set_point();
        }
        case.admittance_changes(grid, |slot, change| self.stamp(grid, lane, slot, change));
        self.place_controls(grid, lane, case, origin);
        for index in 0..self.controls[lane].len() {
            let control = &mut self.controls[lane][index];
            control.fixed = self.scheduled[control.row][1].lane(lane);
            self.impose(lane, index);
        }
        if !grid.remotes.is_empty() {
            let stands = if origin == Origin::Start { &grid.start.stands[..] } else { &[] };
            remote::place(grid, case, stands, &mut self.plants[lane]);
            self.give_way(grid, lane, case);
        }
    }

    /// Whether the Jacobian at the grid's start fits a lane's case well enough to be tried.
    #[inline]
    pub fn fits_start(&self, grid: &Grid, lane: usize, case: &Overlay) -> bool {
        let Some(base) = &grid.start.overlay else { return false };
        let is_alike = |(row, _): (usize, _)| {
            (self.held[row].lane(lane) != 0.0) == matches!(grid.start.stances[row], Stance::Holding(_))
        };
        case.controlled.iter().all(is_alike)
            && base.controlled.iter().all(is_alike)
            && self.plants[lane].iter().zip(&grid.start.stands).all(|(plant, &stand)| plant.stand == stand)
            && case.has_links_like(grid, base)
    }

    /// Moves every lane to a flat start: each bus at the voltage that it holds, or else at 1 pu.
    #[inline(always)]
    pub fn flatten(&mut self, grid: &Grid) {
        for (row, &held) in self.held.iter().enumerate() {
            let (magnitude, flat): (T, Pair<T>) = (held.select(held, T::splat(1.0)), widen(grid.start.flat[row]));
            self.voltage[row] = [magnitude * flat[0], magnitude * flat[1]];
            self.magnitude[row] = magnitude;
        }
    }

    #[inline]
    fn stamp(&mut self, grid: &Grid, lane: usize, slot: usize, change: Pair<f64>) {
        if self.admittance.is_empty() {
            self.copy_admittance(grid);
        }
        let entry = &mut self.admittance[slot];
        *entry[0].lane_mut(lane) += change[0];
        *entry[1].lane_mut(lane) += change[1];
        self.stamped.push(slot);
    }

    /// `None` while every lane has the grid's.
    #[inline(always)]
    pub fn own_admittance(&self) -> Option<&[Pair<T>]> {
        (!self.stamped.is_empty()).then_some(&self.admittance)
    }

    #[cold]
    fn copy_admittance(&mut self, grid: &Grid) {
        self.admittance.extend(grid.admittance.iter().map(|&entry| widen(entry)));
    }

    #[inline]
    fn place_controls(&mut self, grid: &Grid, lane: usize, case: &Overlay, origin: Origin) {
        let (controls, start) = (&mut self.controls[lane], &grid.start);
        controls.clone_from(&start.controls);
        if origin == Origin::Flat {
            for control in controls.iter_mut() {
                control.leave_limit(&start.steps);
            }
        }
        let mut has_lost_one = false;
        for (row, &staircase) in case.controlled.iter() {
            let given = start.controls.binary_search_by_key(&row, |control| control.row);
            let Some(first) = staircase else {
                has_lost_one |= given.is_ok();
                continue;
            };
            let (stance, magnitude) = match origin {
                Origin::Start => (start.stances[row], start.magnitude[row]),
                Origin::Flat => (Stance::Absent, 1.0),
            };
            let mut control = Control::new(row, &case.steps, first, self.held[row].lane(lane), stance, magnitude);
            control.is_patched = true;
            match given {
                Ok(index) => controls[index] = control,
                Err(_) => controls.push(control),
            }
        }
        if has_lost_one {
            controls.retain(|control| case.controlled.get(control.row) != Some(&None));
        }
    }

    /// Puts a lane's controls on the stairs that suit its voltages, which are from a solution in which buses `held` theirs.
    pub fn carry_controls(&mut self, grid: &Grid, lane: usize, case: &Overlay, held: impl Fn(usize) -> f64) {
        for index in 0..self.controls[lane].len() {
            let control = &mut self.controls[lane][index];
            let (row, steps) = (control.row, if control.is_patched { &case.steps } else { &grid.start.steps });
            // No stair has this output, so the voltage decides which limit it is at.
            let stance = if held(row) == 0.0 { Stance::Limited(f64::NAN) } else { Stance::Holding(held(row)) };
            let set_point = case.nodes.get(row).unwrap_or(&grid.nodes[row]).set_point();
            control.carry_on(steps, set_point, stance, self.magnitude[row].lane(lane));
            self.impose(lane, index);
        }
    }

    /// Makes a bus's reactive equation the one that its control asks for.
    #[inline]
    pub fn impose(&mut self, lane: usize, index: usize) {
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
    #[inline]
    pub fn switch_controls(&mut self, grid: &Grid, lane: usize, case: &Overlay, error: f64) -> bool {
        if !grid.is_plain {
            return self.switch_with_dependent(grid, lane, case, error);
        }
        let mut switched = false;
        for index in 0..self.controls[lane].len() {
            let injection = self.power[self.controls[lane][index].row][1].lane(lane);
            switched |= self.switch_control(grid, (lane, index), case, injection, error);
        }
        switched
    }

    #[inline(always)]
    pub fn switch_control(
        &mut self,
        grid: &Grid,
        (lane, index): (usize, usize),
        case: &Overlay,
        injection: f64,
        error: f64,
    ) -> bool {
        let control = &mut self.controls[lane][index];
        let steps = if control.is_patched { &case.steps } else { &grid.start.steps };
        let switched = control.switch(steps, self.magnitude[control.row].lane(lane), injection, error);
        if switched {
            self.impose(lane, index);
        }
        switched
    }

    /// Brings `power` and `residual` up to date, and gives the largest residual, or NaN if any is not finite.
    #[inline(always)]
    pub fn evaluate(&mut self, grid: &Grid) -> T {
        let worst = if self.stamped.is_empty() {
            self.evaluate_with(grid, &grid.admittance)
        } else {
            let admittance = std::mem::take(&mut self.admittance);
            let worst = self.evaluate_with(grid, &admittance);
            self.admittance = admittance;
            worst
        };
        if grid.is_plain {
            return worst;
        }
        for lane in 0..T::COUNT {
            self.add_dependent(grid, lane);
        }
        let mut largest = T::splat(0.0);
        for residual in &self.residual {
            largest = largest.max_abs(residual[0]).max_abs(residual[1]);
        }
        largest + worst * T::splat(0.0)
    }

    #[inline(always)]
    fn evaluate_with<S: Lanes>(&mut self, grid: &Grid, admittance: &[Pair<S>]) -> T {
        let zero = T::splat(0.0);
        let (mut worst, mut total) = (zero, zero);
        let size = grid.nodes.len();
        let voltage = &self.voltage[..size];
        let (power, residual) = (&mut self.power[..size], &mut self.residual[..size]);
        let (scheduled, held, magnitude) = (&self.scheduled[..size], &self.held[..size], &self.magnitude[..size]);
        for (row, (columns, entries)) in (0..size).zip(grid.pattern.admittance.each(admittance)) {
            let mut current = [zero; 2];
            for (&column, &entry) in columns.iter().zip(entries) {
                current = plus(current, times(widen(entry), voltage[column as usize]));
            }
            let [p, q] = times_conjugate(voltage[row], current);
            power[row] = [p, q];
            let real = if grid.nodes[row].slack { zero } else { scheduled[row][0] - p };
            let reactive = held[row].select(held[row] - magnitude[row], scheduled[row][1] - q);
            residual[row] = [real, reactive];
            worst = worst.max_abs(real).max_abs(reactive);
            total = total + (real + reactive);
        }
        worst + total * zero
    }

    /// Brings `total_power` up to date, and gives the lowest voltage.
    #[inline(always)]
    pub fn finish(&mut self) -> T {
        // The largest sag below the ceiling.
        let (ceiling, mut sag, mut total) = (T::splat(CEILING), T::splat(0.0), T::splat(0.0));
        for (&magnitude, power) in self.magnitude.iter().zip(&self.power) {
            sag = sag.max_abs(ceiling - magnitude);
            total = total + power[0];
        }
        self.total_power = total;
        ceiling - sag
    }
}

/// Turns a voltage by about `turn` radians, and adds `rise` to its magnitude. Turning back undoes it.
#[inline(always)]
pub(crate) fn shift<T: Lanes>(voltage: &mut Pair<T>, magnitude: &mut T, turn: T, rise: T) {
    // With t near tan(turn / 2), (1 + jt)² / (1 + t²) is a rotation that needs no trigonometry.
    let one = T::splat(1.0);
    let t = turn * (T::splat(0.5) + turn * turn * T::splat(1.0 / 24.0));
    let (before, square) = (*magnitude, t * t);
    let after = before + rise;
    let scale = after / (before * (one + square));
    *voltage = times(*voltage, [(one - square) * scale, (t + t) * scale]);
    *magnitude = after;
}

/// The Jacobian. `power` must be up to date.
impl<T: Lanes> Matrix<T> for State<T> {
    #[inline(always)]
    fn row(&self, grid: &Grid, row: usize, mut put: impl FnMut(usize, Block<T>)) {
        let (zero, one) = (T::splat(0.0), T::splat(1.0));
        let (held, slack, [p, q]) = (self.held[row], grid.nodes[row].slack, self.power[row]);
        for slot in grid.pattern.admittance.span(row) {
            let column = grid.pattern.admittance.columns[slot] as usize;
            let entry = if self.stamped.is_empty() { widen(grid.admittance[slot]) } else { self.admittance[slot] };
            let [a, b] = times_conjugate(self.voltage[row], times(entry, self.voltage[column]));
            let mut block = if column == row {
                let real = if slack { [one, zero] } else { [b - q, a + p] };
                [real, select(held, [zero, self.magnitude[row]], [p - a, b + q])]
            } else {
                [if slack { [zero; 2] } else { [b, a] }, select(held, [zero; 2], [zero - a, b])]
            };
            if !grid.is_plain {
                self.add_slopes(grid, row, column, &mut block);
            }
            put(column, block);
        }
    }
}
