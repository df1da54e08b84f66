//! A head start for networks in which only the slacks hold a voltage, as in a feeder.
//!
//! The loads' currents are worked out from the voltages, and the voltages from those by the factors of the admittances,
//! in turns. On a tree that is the backward and forward sweep. A turn costs a third of a Newton step. Newton's method
//! then checks the result, and takes over any case that does not settle.

use crate::grid::Grid;
use crate::lanes::{Lanes, Pair, WIDTH, minus, select, times, widen};
use crate::overlay::Overlay;
use crate::pattern::Rows;
use crate::state::State;

/// A case is left to Newton's method once a turn keeps more than this share of the last one's change.
const SLOWEST_CONTRACTION: f64 = 0.5;

/// `x[target] -= factors[entry] * x[source]`
#[derive(Clone, Copy)]
struct Carry {
    target: u32,
    source: u32,
    entry: u32,
}

/// The way through L and the way back through U.
type Passes = [Vec<Carry>; 2];

/// What all cases share.
pub(crate) struct Sweep {
    slacks: Vec<usize>,
    passes: Passes,
    /// Those of the given admittances, with the passes that leave out their zeros.
    factors: Vec<Pair<f64>>,
    short_passes: Passes,
}

impl Sweep {
    /// `None` unless only slacks hold a voltage.
    pub fn new(grid: &Grid) -> Option<Sweep> {
        if !grid.is_plain || grid.nodes.iter().any(|node| node.hold.is_some() && !node.slack) {
            return None;
        }
        let (size, fill) = (grid.nodes.len(), grid.pattern.lower.columns.len());
        let passes = [pass(&grid.pattern.lower, 0..size, 0), pass(&grid.pattern.upper, (0..size).rev(), fill)];
        let mut factors = Vec::new();
        factor(grid, &grid.admittance, &mut factors, &mut vec![[0.0; 2]; size]);
        let matters = |carry: &Carry| factors[carry.entry as usize] != [0.0; 2];
        let short_passes = passes.each_ref().map(|pass| pass.iter().copied().filter(matters).collect());
        Some(Sweep { slacks: (0..size).filter(|&row| grid.nodes[row].slack).collect(), passes, factors, short_passes })
    }
}

/// The entries of a factor, by how many others each must wait for, so that the processor can overlap them.
fn pass(factor: &Rows, rows: impl ExactSizeIterator<Item = usize>, first_entry: usize) -> Vec<Carry> {
    let (mut depths, mut carries) = (vec![0_u32; rows.len()], Vec::new());
    for row in rows {
        for (entry, &source) in factor.span(row).zip(factor.row(row)) {
            depths[row] = depths[row].max(depths[source as usize] + 1);
            carries.push(Carry { target: row as u32, source, entry: (first_entry + entry) as u32 });
        }
    }
    carries.sort_by_key(|carry| depths[carry.source as usize]);
    carries
}

/// Writes L, U and the inverted pivots, one after the other. A slack's row only keeps its voltage.
#[inline(always)]
fn factor<T: Lanes>(grid: &Grid, admittance: &[Pair<T>], factors: &mut Vec<Pair<T>>, scratch: &mut [Pair<T>]) {
    let (pattern, zero, one) = (&grid.pattern, [T::splat(0.0); 2], T::splat(1.0));
    let fill = pattern.lower.columns.len();
    factors.resize(2 * fill + pattern.size(), zero);
    let (lower, rest) = factors.split_at_mut(fill);
    let (upper, pivots) = rest.split_at_mut(fill);
    scratch.fill(zero);
    for row in 0..pattern.size() {
        scratch[row][0] = one;
        for (column, &entry) in pattern.admittance.entries(row, admittance).filter(|_| !grid.nodes[row].slack) {
            scratch[column] = entry;
        }
        for (&earlier, stored) in pattern.lower.row(row).iter().zip(&mut lower[pattern.lower.span(row)]) {
            let multiplier = std::mem::replace(&mut scratch[earlier as usize], zero);
            *stored = times(multiplier, pivots[earlier as usize]);
            for (column, &entry) in pattern.upper.entries(earlier as usize, upper) {
                scratch[column] = minus(scratch[column], times(multiplier, entry));
            }
        }
        let [real, imaginary] = std::mem::replace(&mut scratch[row], zero);
        let scale = one / (real * real + imaginary * imaginary);
        pivots[row] = [real * scale, zero[0] - imaginary * scale];
        for (&column, stored) in pattern.upper.row(row).iter().zip(&mut upper[pattern.upper.span(row)]) {
            *stored = times(pivots[row], std::mem::replace(&mut scratch[column as usize], zero));
        }
    }
}

/// The memory of one batch.
pub(crate) struct Currents<T> {
    voltage: Vec<Pair<T>>,
    current: Vec<Pair<T>>,
    factors: Vec<Pair<T>>,
}

impl<T: Lanes> Currents<T> {
    pub fn new() -> Self {
        Currents { voltage: Vec::new(), current: Vec::new(), factors: Vec::new() }
    }

    /// Moves each lane that settles to its solution, and leaves the others as they are.
    #[inline(always)]
    pub fn settle(&mut self, grid: &Grid, cases: &[&Overlay], state: &mut State<T>) {
        let Some(sweep) = &grid.start.sweep else { return };
        let mut running = [false; WIDTH];
        for (running, case) in running.iter_mut().zip(cases) {
            *running = case.controlled.iter().all(|(row, _)| grid.nodes[row].slack);
        }
        if !running.contains(&true) {
            return;
        }
        if self.current.is_empty() {
            (self.voltage, self.current) = (state.voltage.clone(), state.voltage.clone());
        }
        if let Some(admittance) = state.own_admittance() {
            factor(grid, admittance, &mut self.factors, &mut self.current);
        }
        self.voltage.copy_from_slice(&state.voltage);
        let (mut settled, mut last) = ([false; WIDTH], [0.0; WIDTH]);
        for turn in 0.. {
            let change = self.draw(&state.scheduled, T::from_fn(|lane| f64::from(running[lane])));
            for &row in &sweep.slacks {
                let scale = state.held[row] / state.magnitude[row];
                self.voltage[row] = [state.voltage[row][0] * scale, state.voltage[row][1] * scale];
            }
            match state.own_admittance() {
                Some(_) => solve(&sweep.passes, &self.factors, &mut self.voltage),
                None => solve(&sweep.short_passes, &sweep.factors, &mut self.voltage),
            }
            // The first change is from an earlier case, and says nothing.
            for (lane, case) in cases.iter().enumerate().filter(|_| turn > 0) {
                let (change, before) = (change.lane(lane), std::mem::replace(&mut last[lane], change.lane(lane)));
                // The mismatch that this turn leaves is about the next one's change.
                let contraction = if turn == 1 { SLOWEST_CONTRACTION } else { change / before };
                let is_contracting = running[lane] && change.is_finite() && contraction <= SLOWEST_CONTRACTION;
                settled[lane] |= is_contracting && change * contraction <= 0.5 * case.tolerance;
                running[lane] = is_contracting && !settled[lane];
            }
            if !running.contains(&true) {
                break;
            }
        }
        // Fixed pivots fail where a series capacitor cancels a line, and leave voltages that are absurd or no numbers.
        let squares = self.voltage.iter().fold(T::splat(0.0), |sum, &[e, f]| sum + e * e + f * f);
        let settled = T::from_fn(|lane| f64::from(settled[lane] && squares.lane(lane) < 4.0 * grid.nodes.len() as f64));
        for ((&found, voltage), magnitude) in self.voltage.iter().zip(&mut state.voltage).zip(&mut state.magnitude) {
            *voltage = select(settled, found, *voltage);
            *magnitude = settled.select((found[0] * found[0] + found[1] * found[1]).sqrt(), *magnitude);
        }
    }

    /// Turns each voltage into its bus's current, and gives the largest change of one. A lane that has ended keeps its own.
    #[inline(always)]
    fn draw(&mut self, scheduled: &[Pair<T>], running: T) -> T {
        let mut largest = T::splat(0.0);
        for ((voltage, current), &[p, q]) in self.voltage.iter_mut().zip(&mut self.current).zip(scheduled) {
            let [e, f] = *voltage;
            let scale = T::splat(1.0) / (e * e + f * f);
            let new = select(running, [(p * e + q * f) * scale, (p * f - q * e) * scale], *current);
            largest = largest.max_abs(new[0] - current[0]).max_abs(new[1] - current[1]);
            (*voltage, *current) = (new, new);
        }
        largest
    }
}

#[inline(always)]
fn solve<S: Lanes, T: Lanes>([forward, backward]: &Passes, factors: &[Pair<S>], x: &mut [Pair<T>]) {
    carry_out(forward, factors, x);
    let pivots = &factors[factors.len() - x.len()..];
    for (value, &pivot) in x.iter_mut().zip(pivots) {
        *value = times(widen(pivot), *value);
    }
    carry_out(backward, factors, x);
}

#[inline(always)]
fn carry_out<S: Lanes, T: Lanes>(pass: &[Carry], factors: &[Pair<S>], x: &mut [Pair<T>]) {
    for &Carry { target, source, entry } in pass {
        x[target as usize] = minus(x[target as usize], times(widen(factors[entry as usize]), x[source as usize]));
    }
}
