//! A form in which each column supplies each of its rows a small amount that is never negative.

use crate::form::Form;
use crate::lists::Lists;
use crate::step::common_step;
use crate::tolerance::ROW_SLACK;

/// The most values that a column may have.
const MOST_LEVELS: f64 = 64.0;
/// A table holds what an entry supplies to a row in a byte.
const LARGEST_DEMAND: f64 = u8::MAX as f64;
/// Keeps every sum of supplies within 32 bits.
const LARGEST_CAPACITY: f64 = 1e9;

pub(super) struct Supply<'a> {
    /// Whole coefficients. A positive one counts from the column's lower bound, and a negative one from its upper.
    pub rows: Lists,
    pub columns: Lists,
    pub demands: Vec<u32>,
    /// The most that all of a row's columns can supply.
    pub capacities: Vec<u32>,
    /// How far each column can rise above its lower bound.
    pub widths: Vec<u32>,
    pub costs: &'a [f64],
    /// Whether raising the column harms no row.
    pub is_harmless: Vec<bool>,
}

impl<'a> Supply<'a> {
    pub fn new(form: &Form, costs: &'a [f64]) -> Option<Supply<'a>> {
        if form.domains.iter().any(|domain| !domain.integer || domain.width() >= MOST_LEVELS) {
            return None;
        }
        let widths: Vec<u32> = form.domains.iter().map(|domain| domain.width() as u32).collect();
        let (mut rows, mut demands, mut capacities) = (Lists::default(), Vec::new(), Vec::new());
        for (entries, demand) in form.rows.iter().zip(&form.demands) {
            let is_plain = entries.iter().all(|entry| entry.1.abs() == 1.0);
            if !is_plain && entries.iter().any(|entry| entry.1.fract() != 0.0) {
                return None;
            }
            let step = if is_plain { 1.0 } else { common_step(entries.iter().map(|entry| entry.1))? };
            let least: f64 = entries.iter().map(|&(column, a)| form.domains[column].least(a)).sum();
            let demand = ((demand - least - ROW_SLACK) / step).ceil();
            if !(1.0..=LARGEST_DEMAND).contains(&demand) {
                return None;
            }
            let whole = entries.iter().map(|&(column, a)| (column, (a / step).clamp(-demand, demand)));
            let capacity: f64 = whole.clone().map(|(column, a)| a.abs() * f64::from(widths[column])).sum();
            rows.push(whole);
            if capacity > LARGEST_CAPACITY || capacity < demand {
                return None;
            }
            demands.push(demand as u32);
            capacities.push(capacity as u32);
        }
        let columns = rows.transposed(widths.len());
        let is_harmless = columns.iter().map(|entries| entries.iter().all(|entry| entry.1 > 0.0)).collect();
        Some(Supply { rows, columns, demands, capacities, widths, costs, is_harmless })
    }

    /// The least that columns which can supply `capacity` must supply, for the others to complete the row.
    pub fn floor(&self, row: usize, capacity: u32) -> u32 {
        self.demands[row].saturating_sub(self.capacities[row] - capacity)
    }

    /// The most that a column with this coefficient can supply.
    pub fn capacity(&self, column: usize, coefficient: f64) -> u32 {
        coefficient.abs() as u32 * self.widths[column]
    }
}
