//! Chooses the order in which tables are joined.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Allowance;
use super::supply::Supply;

/// A row that is spread over more tables than this is closed last, without being scored.
const MOST_TABLES: usize = 48;

/// The tables to join, in order. Table `c` is column `c`, and each join makes the next table.
///
/// Greedy: it closes next the row whose tables leave the fewest rows open when joined.
pub(super) fn plan(supply: &Supply, allowance: &mut Allowance) -> Option<Vec<(usize, usize)>> {
    let mut planner = Planner {
        scopes: supply.columns.iter().map(|entries| entries.iter().map(|entry| entry.0).collect()).collect(),
        holders: supply.rows.iter().map(|entries| entries.iter().map(|entry| entry.0).collect()).collect(),
        counts: vec![0; supply.rows.len()],
        touched: Vec::new(),
        joins: Vec::new(),
    };
    let mut scores: Vec<_> = (0..supply.rows.len()).map(|row| planner.score(row)).collect();
    let mut heap: BinaryHeap<_> = scores.iter().copied().zip(0..).map(Reverse).collect();
    while let Some(Reverse((score, row))) = heap.pop() {
        if score != scores[row] || planner.holders[row].len() < 2 {
            continue;
        }
        let table = planner.close(row);
        let width = planner.scopes[table].len();
        allowance.spend(width * width)?;
        for at in 0..width {
            let row = planner.scopes[table][at];
            let score = planner.score(row);
            if std::mem::replace(&mut scores[row], score) != score {
                heap.push(Reverse((score, row)));
            }
        }
    }
    (planner.joins.len() + 1 == supply.widths.len()).then_some(planner.joins)
}

/// Numbers the columns so that each table's are consecutive, and gives each table's range of numbers.
pub(super) fn spans(columns: usize, joins: &[(usize, usize)]) -> Vec<(usize, usize)> {
    let mut spans = vec![(0, 1); columns];
    for &(left, right) in joins {
        spans.push((0, spans[left].1 + spans[right].1));
    }
    for (join, &(left, right)) in joins.iter().enumerate().rev() {
        let (first, last) = spans[columns + join];
        let middle = first + spans[left].1;
        (spans[left], spans[right]) = ((first, middle), (middle, last));
    }
    spans
}

struct Planner {
    /// Each table's open rows.
    scopes: Vec<Vec<usize>>,
    /// The tables in which each row is open.
    holders: Vec<Vec<usize>>,
    counts: Vec<usize>,
    touched: Vec<usize>,
    joins: Vec<(usize, usize)>,
}

impl Planner {
    /// Less is better.
    fn score(&mut self, row: usize) -> (usize, usize) {
        if self.holders[row].len() > MOST_TABLES {
            return (usize::MAX, self.holders[row].len());
        }
        let mut widest = 0;
        for &table in &self.holders[row] {
            widest = widest.max(self.scopes[table].len());
            for &other in &self.scopes[table] {
                if self.counts[other] == 0 {
                    self.touched.push(other);
                }
                self.counts[other] += 1;
            }
        }
        let stays_open = |&other: &usize| std::mem::take(&mut self.counts[other]) < self.holders[other].len();
        let open = self.touched.drain(..).filter(stays_open).count();
        // New pairs of open rows, roughly: those of the widest table were paired already.
        ((open * open).saturating_sub(widest * widest), open)
    }

    /// Joins all the tables that hold the row, narrowest first, and returns the result.
    fn close(&mut self, row: usize) -> usize {
        let mut tables = self.holders[row].clone();
        tables.sort_by_key(|&table| self.scopes[table].len());
        tables.into_iter().reduce(|left, right| self.join(left, right)).unwrap_or(0)
    }

    fn join(&mut self, left: usize, right: usize) -> usize {
        let table = self.scopes.len();
        let mut scope = std::mem::take(&mut self.scopes[left]);
        scope.append(&mut self.scopes[right]);
        scope.sort_unstable();
        scope.dedup();
        scope.retain(|&row| {
            let holders = &mut self.holders[row];
            holders.retain(|&holder| holder != left && holder != right);
            holders.push(table);
            holders.len() > 1
        });
        self.scopes.push(scope);
        self.joins.push((left, right));
        table
    }
}
