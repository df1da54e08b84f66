//! A row-weighting local search, after Gao, Yao, Weise and Li's for set covering.
//!
//! The walk stays cheaper than a target, and repairs broken rows one at a time. Rows that stay broken gain
//! weight, which leads it out of local minima.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::form::{Form, total_cost};
use crate::lists::Entry;
use crate::program::{Program, Row};
use crate::rank;
use crate::tolerance::ROW_SLACK;

/// How many columns are weighed for one move.
const SAMPLE: usize = 40;
const WIDE_SAMPLE: usize = 1000;
/// Stands in for the largest cost where nothing costs anything.
const SMALLEST_COST: f64 = 1e-30;
/// Where costs have no step, the share of the largest that counts as an improvement.
const LEAST_GAIN: f64 = 1e-6;

/// A set of small numbers with constant-time changes.
#[derive(Clone, Default)]
struct Bag {
    items: Vec<usize>,
    places: Vec<usize>,
}

impl Bag {
    fn set(&mut self, item: usize, present: bool) {
        if item >= self.places.len() {
            self.places.resize(item + 1, usize::MAX);
        }
        let place = self.places[item];
        if present && place == usize::MAX {
            self.places[item] = self.items.len();
            self.items.push(item);
        } else if !present && place != usize::MAX {
            self.items.swap_remove(place);
            if let Some(&moved) = self.items.get(place) {
                self.places[moved] = place;
            }
            self.places[item] = usize::MAX;
        }
    }
}

#[derive(Clone, Copy)]
struct RowState {
    /// Demand less activity: positive when the row is broken.
    lack: f64,
    weight: f64,
    /// The weight that a broken row gains at each step, which evens out the rows' scales.
    gain: f64,
}

#[derive(Clone, Copy)]
struct Move {
    column: usize,
    change: f64,
    merit: f64,
}

#[derive(Clone)]
pub struct Walk {
    form: Form,
    columns: Vec<Vec<Entry>>,
    costs: Vec<f64>,
    /// The least improvement that counts.
    cost_step: f64,
    values: Vec<f64>,
    cost: f64,
    target: f64,
    rows: Vec<RowState>,
    broken: Bag,
    /// The columns that can move to a lower cost.
    costly: Bag,
    moved_at: Vec<u64>,
    /// The time before which a column may not move again.
    rests_until: Vec<u64>,
    /// The row weight that a unit of cost has lately bought.
    exchange_rate: f64,
    /// The clock for `moved_at` and `rests_until`.
    repairs: u64,
    /// How many columns are weighed for a saving.
    sample: usize,
    random: Xoshiro256PlusPlus,
}

impl Walk {
    /// A walk for the first `objectives` of the program's objectives, folded into one cost. Where they do not fold,
    /// it is for the first alone. It starts with each column nearest zero.
    pub fn new(program: &Program, objectives: usize, seed: u64) -> Walk {
        let form = Form::new(program, objectives);
        let costs = rank::blend(&form).unwrap_or_else(|| form.costs[0].clone());
        Walk::over(form, costs, seed)
    }

    pub(crate) fn over(form: Form, costs: Vec<f64>, seed: u64) -> Walk {
        let count = form.domains.len();
        let largest = costs.iter().fold(SMALLEST_COST, |largest, cost| largest.max(cost.abs()));
        let mut walk = Walk {
            columns: vec![Vec::new(); count],
            cost_step: form.cost_step(&costs).unwrap_or(LEAST_GAIN * largest),
            costs,
            form,
            values: vec![0.0; count],
            cost: 0.0,
            target: f64::INFINITY,
            rows: Vec::new(),
            broken: Bag::default(),
            costly: Bag::default(),
            moved_at: vec![0; count],
            rests_until: vec![0; count],
            exchange_rate: 1.0 / largest,
            repairs: 0,
            sample: SAMPLE,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        };
        walk.adopt_new_rows();
        walk.jump_to(&vec![0.0; count]);
        walk
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The folded cost of a point. Less is better.
    pub fn cost_of(&self, values: &[f64]) -> f64 {
        total_cost(&self.costs, values)
    }

    pub fn add_row(&mut self, row: &Row) {
        self.form.add_row(row, &mut Vec::new());
        self.adopt_new_rows();
    }

    /// From now on takes the best saving of many. A step takes ten times as long, and leads deeper.
    pub fn look_widely(&mut self) {
        self.sample = WIDE_SAMPLE;
    }

    /// From now on only points cheaper than `cost` are sought.
    pub fn aim_below(&mut self, cost: f64) {
        self.target = cost - 0.5 * self.cost_step;
    }

    /// Moves to the allowed point nearest `values`. The rows keep their weights.
    pub fn jump_to(&mut self, values: &[f64]) {
        for (column, &value) in values.iter().enumerate().take(self.values.len()) {
            self.shift(column, self.form.domains[column].nearest(value) - self.values[column]);
        }
        self.cost = self.cost_of(&self.values);
    }

    /// Whether the point meets every row and is cheaper than the target.
    pub fn has_arrived(&self) -> bool {
        self.broken.items.is_empty() && self.cost < self.target
    }

    /// Makes every saving that breaks no row.
    pub fn trim(&mut self) {
        for at in (0..self.costly.items.len()).rev() {
            let column = self.costly.items[at];
            let room = self.free_room(column, -self.costs[column]);
            if room > ROW_SLACK {
                self.shift(column, room.copysign(-self.costs[column]));
            }
        }
    }

    /// Moves one column: to get below the target if the point is not, and else to repair a broken row.
    pub fn step(&mut self) {
        if self.cost >= self.target
            && let Some(saving) = self.best_saving()
        {
            self.exchange_rate += 0.1 * (-saving.merit.min(0.0) - self.exchange_rate);
            let rest = self.random.random_range(2..5);
            return self.make(saving, rest);
        }
        // While many rows are broken, as at the start, weighing them all at each step would take quadratic time.
        for &row in self.broken.items.iter().take(2 * SAMPLE) {
            self.rows[row].weight += self.rows[row].gain;
        }
        self.repairs += 1;
        if let Some(repair) = self.best_repair() {
            self.make(repair, 1);
        }
    }

    fn adopt_new_rows(&mut self) {
        for row in self.rows.len()..self.form.rows.len() {
            let entries = &self.form.rows[row];
            for &(column, coefficient) in entries {
                self.columns[column].push((row, coefficient));
            }
            let size: f64 = entries.iter().map(|entry| entry.1.abs()).sum();
            let gain = if entries.is_empty() { 1.0 } else { entries.len() as f64 / size };
            let lack = self.form.demands[row] - self.form.activity(row, &self.values);
            self.rows.push(RowState { lack, weight: gain, gain });
            self.broken.set(row, lack > ROW_SLACK);
        }
    }

    fn make(&mut self, chosen: Move, rest: u64) {
        self.shift(chosen.column, chosen.change);
        self.moved_at[chosen.column] = self.repairs;
        self.rests_until[chosen.column] = self.repairs + rest;
    }

    fn shift(&mut self, column: usize, change: f64) {
        self.values[column] += change;
        self.cost += change * self.costs[column];
        for &(row, coefficient) in &self.columns[column] {
            self.rows[row].lack -= coefficient * change;
            self.broken.set(row, self.rows[row].lack > ROW_SLACK);
        }
        self.costly.set(column, self.costs[column] != 0.0 && self.room(column, -self.costs[column]) > ROW_SLACK);
    }

    /// How far the column can move in the direction of `sign`.
    fn room(&self, column: usize, sign: f64) -> f64 {
        let domain = self.form.domains[column];
        if sign > 0.0 { domain.upper - self.values[column] } else { self.values[column] - domain.lower }
    }

    /// The allowed change nearest to `wanted`, rounded away from zero.
    fn allowed(&self, column: usize, wanted: f64) -> f64 {
        let room = self.room(column, wanted);
        let size = match self.form.domains[column].integer {
            true if room <= 1.0 => room,
            true => (wanted.abs() - ROW_SLACK).ceil().max(1.0),
            false => wanted.abs(),
        };
        size.min(room).copysign(wanted)
    }

    /// How much weighted violation a change removes.
    fn relief(&self, column: usize, change: f64) -> f64 {
        let relief = |&(row, coefficient): &Entry| {
            let RowState { lack, weight, .. } = self.rows[row];
            let positive = |x: f64| if x > 0.0 { x } else { 0.0 };
            weight * (positive(lack) - positive(lack - coefficient * change))
        };
        self.columns[column].iter().map(relief).sum()
    }

    /// Keeps the better move. A resting column loses to any other, and ties go to the one that moved longest ago.
    fn prefer(&self, best: &mut Option<Move>, candidate: Move) {
        let key = |m: &Move| (self.rests_until[m.column] <= self.repairs, m.merit, !self.moved_at[m.column]);
        if best.as_ref().is_none_or(|best| key(&candidate) > key(best)) {
            *best = Some(candidate);
        }
    }

    fn best_repair(&mut self) -> Option<Move> {
        let count = self.broken.items.len();
        let row = *self.broken.items.get(self.random.random_range(0..count.max(1)))?;
        let entries = &self.form.rows[row];
        let (before, after) = entries.split_at(self.random.random_range(0..entries.len().max(1)));
        let movable = after.iter().chain(before).filter(|&&(column, a)| self.room(column, a) > 0.0);
        let mut best = None;
        for &(column, coefficient) in movable.take(4 * SAMPLE) {
            let change = self.allowed(column, self.rows[row].lack / coefficient);
            let merit = self.relief(column, change) - self.exchange_rate * change * self.costs[column];
            self.prefer(&mut best, Move { column, change, merit });
        }
        best
    }

    fn best_saving(&mut self) -> Option<Move> {
        let count = self.costly.items.len();
        let mut best = None;
        for draw in 0..count.min(self.sample) {
            let column =
                self.costly.items[if count <= self.sample { draw } else { self.random.random_range(0..count) }];
            let cost = self.costs[column];
            let mut change = self.allowed(column, (self.target - 0.5 * self.cost_step - self.cost) / cost);
            if self.room(column, -cost) > change.abs() {
                change = change.abs().max(self.free_room(column, -cost)).copysign(change);
            }
            let merit = self.relief(column, change) / (change * cost).abs();
            self.prefer(&mut best, Move { column, change, merit });
        }
        best
    }

    /// How far the column can move in the direction of `sign` before it breaks a row.
    fn free_room(&self, column: usize, sign: f64) -> f64 {
        let harmed = self.columns[column].iter().filter(|entry| entry.1 * sign < 0.0);
        let room = harmed.fold(self.room(column, sign), |room, &(row, a)| room.min(-self.rows[row].lack / a.abs()));
        match room.is_finite() {
            true if self.form.domains[column].integer => room.floor(),
            true => room,
            false => 0.0,
        }
    }
}
