//! Gives each equation a variable of its own, so that the product of their coefficients is as large as it can be
//! (Duff and Koster). In a power flow that pairs each bus's balances with its angle and its voltage.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A coefficient counts as at least this share of its row's largest, since it may only happen to be 0 at the start.
const LEAST_SHARE: f64 = 1e-8;

/// For each column, its row. `None` if some row cannot have one. Each row lists its columns with their coefficients.
pub(super) fn largest_product(rows: &[Vec<(usize, f64)>], columns: usize) -> Option<Vec<Option<usize>>> {
    let costs: Vec<Vec<(usize, f64)>> = rows.iter().map(|row| costs_of(row)).collect();
    let (mut row_of, mut column_of) = (vec![None; columns], vec![0; rows.len()]);
    let (mut row_prices, mut column_prices) = (vec![0.0; rows.len()], vec![0.0; columns]);
    let (mut distances, mut reached_from) = (vec![f64::INFINITY; columns], vec![0; columns]);
    let (mut waiting, mut touched, mut settled) = (BinaryHeap::new(), Vec::new(), Vec::new());
    for first in 0..rows.len() {
        // The shortest path to a free column. Distances are never negative, so their bits sort as they do.
        let (mut row, mut so_far) = (first, 0.0);
        let mut column = loop {
            for &(column, cost) in &costs[row] {
                let distance = so_far + f64::max(cost - row_prices[row] - column_prices[column], 0.0).abs();
                if distance < distances[column] {
                    (distances[column], reached_from[column]) = (distance, row);
                    touched.push(column);
                    waiting.push(Reverse((distance.to_bits(), column)));
                }
            }
            let is_current = |&Reverse((bits, column)): &Reverse<(u64, usize)>| bits == distances[column].to_bits();
            let Reverse((_, nearest)) = std::iter::from_fn(|| waiting.pop()).find(is_current)?;
            so_far = distances[nearest];
            let Some(holder) = row_of[nearest] else { break nearest };
            settled.push((nearest, holder));
            row = holder;
        };
        row_prices[first] += so_far;
        for (column, holder) in settled.drain(..) {
            column_prices[column] -= so_far - distances[column];
            row_prices[holder] += so_far - distances[column];
        }
        loop {
            let row = reached_from[column];
            row_of[column] = Some(row);
            column = std::mem::replace(&mut column_of[row], column);
            if row == first {
                break;
            }
        }
        for column in touched.drain(..) {
            distances[column] = f64::INFINITY;
        }
        waiting.clear();
    }
    Some(row_of)
}

fn costs_of(row: &[(usize, f64)]) -> Vec<(usize, f64)> {
    let largest = row.iter().fold(f64::MIN_POSITIVE, |largest, entry| largest.max(entry.1.abs()));
    row.iter().map(|&(column, value)| (column, -(value.abs() / largest).max(LEAST_SHARE).ln())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_row_gives_way_where_that_raises_the_product() {
        let rows = [vec![(0, 5.0), (1, 4.0)], vec![(0, -9.0), (2, 0.1)]];
        assert_eq!(largest_product(&rows, 3), Some(vec![Some(1), Some(0), None]));
        assert_eq!(largest_product(&[vec![(0, 1.0)], vec![(0, 2.0)]], 2), None);
    }
}
