//! Reductions that keep at least one optimum, and the split of what remains into components.

use std::cmp::Ordering;
use std::collections::VecDeque;

use crate::form::{Domain, Form, lessened};
use crate::lists::Lists;
use crate::options::Options;
use crate::tolerance::{COST_TIE, ROUNDING, ROW_SLACK};

/// Dominance is not sought through a row or column with more entries than this.
const LONGEST_SCAN: usize = 2000;
/// In entries visited, roughly.
const WORK_BETWEEN_POLLS: usize = 1 << 20;
/// A whole-number range wider than this could creep inward one unit at a time, so it is narrowed only by a tenth or more.
const WIDE: f64 = 1e3;
/// A continuous range is narrowed only to this share of itself or less, which matters to its scale.
const MUCH_NARROWER: f64 = 0.1;

/// Columns that no row links to any others.
pub(crate) struct Component {
    /// Each column's index in the whole form.
    pub columns: Vec<usize>,
    pub form: Form,
}

pub(crate) struct Presolved {
    /// The value of each fixed column, and a starting value for each other. A feasible start stays feasible.
    pub values: Vec<f64>,
    pub components: Vec<Component>,
}

/// Returns `None` when the form is infeasible.
pub(crate) fn presolve(form: Form, start: Vec<f64>, options: &Options) -> Option<Presolved> {
    if form.domains.iter().any(|domain| domain.lower > domain.upper) {
        return None;
    }
    let mut presolver = Presolver::new(form, start);
    let mut next_poll = WORK_BETWEEN_POLLS;
    // Cheap rules run to exhaustion before each costly one.
    loop {
        if presolver.work >= next_poll {
            next_poll = presolver.work + WORK_BETWEEN_POLLS;
            if options.must_stop() {
                presolver.compact_every_row()?;
                break;
            }
        }
        if let Some(row) = presolver.rows_to_tighten.pop() {
            presolver.tighten_row(row)?;
        } else if let Some(column) = presolver.columns_to_trim.pop() {
            presolver.trim_column(column);
        } else if !presolver.scan_for_dominance() {
            let Some(row) = presolver.long_rows.pop() else { break };
            presolver.tighten_row(row)?;
        }
    }
    Some(presolver.split())
}

struct Queue {
    items: VecDeque<usize>,
    waiting: Vec<bool>,
}

impl Queue {
    fn full(count: usize) -> Queue {
        Queue { items: (0..count).collect(), waiting: vec![true; count] }
    }

    fn push(&mut self, item: usize) {
        if !std::mem::replace(&mut self.waiting[item], true) {
            self.items.push_back(item);
        }
    }

    fn pop(&mut self) -> Option<usize> {
        self.items.pop_front().inspect(|&item| self.waiting[item] = false)
    }
}

struct Presolver {
    form: Form,
    columns: Lists,
    values: Vec<f64>,
    row_is_live: Vec<bool>,
    /// How far each row's least activity falls short of its demand. It may be stale, but only ever too high.
    shortfalls: Vec<f64>,
    rows_to_tighten: Queue,
    /// These wait until nothing else is left, or each column that is fixed would cost a pass over them.
    long_rows: Queue,
    work: usize,
    rows_to_compare: Queue,
    columns_to_trim: Queue,
    columns_to_compare: Queue,
    /// Dense copies of one row and one column, zero between uses.
    dense_row: Vec<f64>,
    dense_column: Vec<f64>,
}

impl Presolver {
    fn new(form: Form, values: Vec<f64>) -> Presolver {
        let (rows, columns) = (form.rows.len(), form.domains.len());
        Presolver {
            columns: form.rows.transposed(columns),
            form,
            values,
            row_is_live: vec![true; rows],
            shortfalls: vec![f64::INFINITY; rows],
            rows_to_tighten: Queue::full(rows),
            long_rows: Queue { items: VecDeque::new(), waiting: vec![false; rows] },
            work: 0,
            rows_to_compare: Queue::full(rows),
            columns_to_trim: Queue::full(columns),
            columns_to_compare: Queue::full(columns),
            dense_row: vec![0.0; columns],
            dense_column: vec![0.0; rows],
        }
    }

    /// Compares a batch of columns or rows, so that a long row is not tightened again after each. False when done.
    fn scan_for_dominance(&mut self) -> bool {
        self.work += WORK_BETWEEN_POLLS / 256;
        for done in 0..64 {
            if let Some(column) = self.columns_to_compare.pop() {
                self.fix_if_dominated(column);
            } else if !self.rows_to_tighten.items.is_empty() {
                break;
            } else if let Some(row) = self.rows_to_compare.pop() {
                self.drop_rows_implied_by(row);
            } else {
                return done > 0;
            }
        }
        true
    }

    fn is_fixed(&self, column: usize) -> bool {
        self.form.domains[column].width() == 0.0
    }

    fn is_two_valued(&self, column: usize) -> bool {
        self.form.domains[column].integer && self.form.domains[column].width() == 1.0
    }

    fn restrict(&mut self, column: usize, lower: f64, upper: f64) {
        let domain = &mut self.form.domains[column];
        if (domain.lower, domain.upper) == (lower, upper) {
            return;
        }
        (domain.lower, domain.upper) = (lower, upper);
        self.values[column] = domain.nearest(self.values[column]);
        for &(row, _) in self.columns[column].iter().filter(|entry| self.row_is_live[entry.0]) {
            let is_long = self.form.rows[row].len() > LONGEST_SCAN;
            let queue = if is_long { &mut self.long_rows } else { &mut self.rows_to_tighten };
            queue.push(row);
            self.rows_to_compare.push(row);
        }
    }

    fn drop_row(&mut self, row: usize) {
        self.row_is_live[row] = false;
        for &(column, _) in &self.form.rows[row] {
            if self.form.domains[column].width() > 0.0 {
                self.columns_to_trim.push(column);
                self.columns_to_compare.push(column);
            }
        }
    }

    /// Moves fixed columns into the demand.
    fn compact_row(&mut self, row: usize) {
        let Form { rows, domains, demands, .. } = &mut self.form;
        rows.retain(row, |(column, coefficient)| {
            let is_fixed = domains[column].width() == 0.0;
            if is_fixed {
                demands[row] = lessened(demands[row], coefficient * domains[column].lower);
            }
            !is_fixed
        });
    }

    /// Leaves no fixed column in a row, for a presolve that ends early. `None` when a row cannot hold.
    fn compact_every_row(&mut self) -> Option<()> {
        for row in 0..self.form.rows.len() {
            self.compact_row(row);
            if self.row_is_live[row] && self.form.rows[row].is_empty() && self.form.demands[row] > ROW_SLACK {
                return None;
            }
        }
        Some(())
    }

    /// Drops the row if it always holds, and else narrows its columns. `None` when it cannot hold.
    fn tighten_row(&mut self, row: usize) -> Option<()> {
        if !self.row_is_live[row] {
            return Some(());
        }
        self.work += self.form.rows[row].len();
        self.compact_row(row);
        let (mut least, mut most) = (0.0, 0.0);
        for &(column, coefficient) in &self.form.rows[row] {
            least += self.form.domains[column].least(coefficient);
            most += self.form.domains[column].most(coefficient);
        }
        let demand = self.form.demands[row];
        let (shortfall, spare) = (demand - least, most - demand + ROW_SLACK);
        if spare < 0.0 {
            return None;
        }
        if let &[(column, coefficient)] = &self.form.rows[row]
            && !self.form.domains[column].integer
        {
            let domain = self.form.domains[column];
            let limit = domain.nearest(demand / coefficient);
            self.drop_row(row);
            match coefficient > 0.0 {
                true => self.restrict(column, limit, domain.upper),
                false => self.restrict(column, domain.lower, limit),
            }
            return Some(());
        }
        // A row over continuous columns that have since narrowed is scaled anew later, and keeps its finer points till then.
        let is_discrete = || self.form.rows[row].iter().all(|entry| self.form.domains[entry.0].integer);
        if shortfall <= 0.0 || (shortfall <= ROW_SLACK && is_discrete()) {
            self.drop_row(row);
            return Some(());
        }
        let has_eased = shortfall < std::mem::replace(&mut self.shortfalls[row], shortfall);
        for at in 0..self.form.rows[row].len() {
            let (column, coefficient) = self.form.rows[row][at];
            let Domain { lower, upper, integer } = self.form.domains[column];
            if has_eased {
                self.columns_to_trim.push(column);
                self.columns_to_compare.push(column);
            }
            let (reach, width) = (spare / coefficient.abs(), upper - lower);
            let (reach, share) = match integer {
                true => (reach.floor(), if width < WIDE { 1.0 } else { 0.9 }),
                false => (reach, MUCH_NARROWER),
            };
            if reach < share * width {
                match coefficient > 0.0 {
                    true => self.restrict(column, upper - reach, upper),
                    false => self.restrict(column, lower, lower + reach),
                }
            }
        }
        Some(())
    }

    fn compare_costs(&self, column: usize, other: Option<usize>) -> Ordering {
        for (rank, costs) in self.form.costs.iter().enumerate() {
            let difference = costs[column] - other.map_or(0.0, |other| costs[other]);
            // Rounding must not decide what a later objective should.
            let may_tie = rank + 1 < self.form.costs.len() && difference.fract() != 0.0;
            if difference.abs() > if may_tie { COST_TIE * costs[column].abs() } else { 0.0 } {
                return difference.total_cmp(&0.0);
            }
        }
        Ordering::Equal
    }

    /// Fixes a column at a bound that neither its cost nor any row objects to, or caps it where no row needs more.
    fn trim_column(&mut self, column: usize) {
        if self.is_fixed(column) {
            return;
        }
        self.columns.retain(column, |(row, _)| self.row_is_live[row]);
        let (entries, cost) = (&self.columns[column], self.compare_costs(column, None));
        let Domain { lower, upper, integer } = self.form.domains[column];
        if cost.is_ge() && lower.is_finite() && entries.iter().all(|entry| entry.1 < 0.0) {
            self.restrict(column, lower, lower);
        } else if cost.is_le() && upper.is_finite() && entries.iter().all(|entry| entry.1 > 0.0) {
            self.restrict(column, upper, upper);
        } else if cost.is_ge() && lower.is_finite() && !self.is_two_valued(column) {
            let helped = entries.iter().filter(|entry| entry.1 > 0.0);
            let enough = helped.map(|&(row, a)| self.shortfalls[row] / a).fold(0.0, f64::max);
            let (enough, share) = if integer {
                (enough.ceil(), 1.0)
            } else {
                (enough + ROUNDING * (enough + lower.abs()), MUCH_NARROWER)
            };
            if enough < share * (upper - lower) {
                self.restrict(column, lower, lower + enough);
            }
        }
    }

    /// Fixes a binary column at its lower bound if another costs no more, harms no row more, and alone satisfies
    /// every row that this one helps.
    fn fix_if_dominated(&mut self, column: usize) {
        if !self.is_two_valued(column) || self.compare_costs(column, None).is_lt() {
            return;
        }
        self.columns.retain(column, |(row, _)| self.row_is_live[row]);
        let entries = &self.columns[column];
        let helped = || entries.iter().filter(|entry| entry.1 > 0.0).map(|entry| entry.0);
        let Some(shortest) = helped().min_by_key(|&row| self.form.rows[row].len()) else { return };
        if self.form.rows[shortest].len() > LONGEST_SCAN {
            return;
        }
        for &(row, coefficient) in entries {
            self.dense_column[row] = coefficient;
        }
        let helped_count = helped().count();
        let dominates = |other: usize| {
            let mut satisfied = 0;
            for &(row, coefficient) in self.columns[other].iter().filter(|entry| self.row_is_live[entry.0]) {
                if coefficient < 0.0 && coefficient < self.dense_column[row] {
                    return false;
                }
                satisfied += usize::from(self.dense_column[row] > 0.0 && coefficient >= self.shortfalls[row]);
            }
            satisfied == helped_count
        };
        let better = self.form.rows[shortest].iter().map(|entry| entry.0).find(|&other| {
            other != column
                && self.columns[other].len() >= helped_count
                && self.is_two_valued(other)
                && self.compare_costs(other, Some(column)).is_le()
                && dominates(other)
        });
        for &(row, _) in entries {
            self.dense_column[row] = 0.0;
        }
        if let Some(better) = better {
            let lower = self.form.domains[column].lower;
            if self.values[column] > lower {
                self.values[better] = self.form.domains[better].upper;
            }
            self.restrict(column, lower, lower);
        }
    }

    /// Needs the row's exact shortfall, so it may not be waiting to be tightened.
    fn drop_rows_implied_by(&mut self, row: usize) {
        if !self.row_is_live[row] || self.long_rows.waiting[row] || !self.shortfalls[row].is_finite() {
            return;
        }
        let entries = &self.form.rows[row];
        let Some(rarest) = entries.iter().map(|entry| entry.0).min_by_key(|&column| self.columns[column].len()) else {
            return;
        };
        let reach: f64 = entries.iter().map(|&(column, a)| a.abs() * self.form.domains[column].width()).sum();
        if !reach.is_finite() || self.columns[rarest].len() > LONGEST_SCAN {
            return;
        }
        for &(column, coefficient) in entries {
            self.dense_row[column] = coefficient;
        }
        for at in 0..self.columns[rarest].len() {
            let other = self.columns[rarest][at].0;
            if other == row || !self.row_is_live[other] || self.shortfalls[other] > self.shortfalls[row] {
                continue;
            }
            let shared: f64 = (self.form.rows[other].iter())
                .filter(|&&(column, a)| a * self.dense_row[column] > 0.0)
                .map(|&(column, a)| a.abs().min(self.dense_row[column].abs()) * self.form.domains[column].width())
                .sum();
            // Whatever makes up this row's shortfall helps the other too, but for the part that they do not share.
            if self.shortfalls[row] - (reach - shared) >= self.shortfalls[other] {
                self.drop_row(other);
            }
        }
        for &(column, _) in &self.form.rows[row] {
            self.dense_row[column] = 0.0;
        }
    }

    fn split(mut self) -> Presolved {
        let mut places = vec![usize::MAX; self.values.len()];
        let mut components = Vec::new();
        for first in 0..places.len() {
            if self.is_fixed(first) || places[first] != usize::MAX {
                continue;
            }
            let (mut columns, mut form) = (vec![first], Form::default());
            places[first] = 0;
            let mut next = 0;
            while let Some(&column) = columns.get(next) {
                next += 1;
                for &(row, _) in &self.columns[column] {
                    if !std::mem::take(&mut self.row_is_live[row]) {
                        continue;
                    }
                    form.demands.push(self.form.demands[row]);
                    form.rows.push(self.form.rows[row].iter().map(|&(member, coefficient)| {
                        if places[member] == usize::MAX {
                            places[member] = columns.len();
                            columns.push(member);
                        }
                        (places[member], coefficient)
                    }));
                }
            }
            form.domains = columns.iter().map(|&column| self.form.domains[column]).collect();
            form.costs = self.form.costs.iter().map(|costs| columns.iter().map(|&c| costs[c]).collect()).collect();
            components.push(Component { columns, form });
        }
        Presolved { values: self.values, components }
    }
}
