//! The numerical rank of the measurement equations, which confirms what the rules say from topology alone.
//!
//! A PMU gives the voltage of each bus that it sees, so only the other buses' columns need eliminating.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use gridlang_network::{Branch, Network};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::equations::{EquationSource, Equations};

/// With each equation scaled to a largest coefficient of 1, anything smaller is rounding error.
const NEGLIGIBLE: f64 = 1e-11;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rank {
    pub rank: usize,
    /// The number of buses: the rank at which every voltage is determined.
    pub full: usize,
}

type Row = BTreeMap<usize, Complex64>;

pub(super) fn measure_rank(network: &Network, equations: &Equations, seen: &[u32]) -> Option<Rank> {
    if network.branches.iter().any(|branch| branch.r == 0.0 && branch.x == 0.0) {
        return None;
    }
    let mut rows = coefficients(network, equations);
    for row in &mut rows {
        let largest = row.values().map(|value| value.norm()).fold(0.0, f64::max);
        for value in row.values_mut() {
            *value /= largest;
        }
        row.retain(|&bus, value| seen[bus] == 0 && value.norm() > NEGLIGIBLE);
    }
    let direct = seen.iter().filter(|&&units| units > 0).count();
    Some(Rank { rank: direct + eliminate(rows, seen.len()), full: seen.len() })
}

/// Each equation as a current in terms of the bus voltages.
fn coefficients(network: &Network, equations: &Equations) -> Vec<Row> {
    let mut rows = vec![Row::new(); equations.all.len()];
    let mut balance_of = vec![None; network.buses.len()];
    let add = |row: &mut Row, branch: &Branch, end: usize| {
        for (bus, value) in [branch.from, branch.to].into_iter().zip(branch.admittances()[end]) {
            *row.entry(bus.index()).or_default() += value;
        }
    };
    for (at, equation) in equations.all.iter().enumerate() {
        match equation.source {
            EquationSource::FlowMeter(branch) => add(&mut rows[at], &network[branch], 0),
            EquationSource::ZeroInjection(bus) => {
                balance_of[bus.index()] = Some(at);
                rows[at]
                    .insert(bus.index(), Complex64::new(network[bus].g_shunt, network[bus].b_shunt) / network.base_mva);
            }
        }
    }
    for (branch, _) in network.branches.iter().zip(&equations.topology.closed).filter(|(_, is_closed)| **is_closed) {
        for (end, bus) in [branch.from, branch.to].into_iter().enumerate() {
            balance_of[bus.index()].into_iter().for_each(|at| add(&mut rows[at], branch, end));
        }
    }
    rows
}

/// Sparse Gaussian elimination: the shortest row first, on its largest coefficient. Returns the number of pivots.
fn eliminate(mut rows: Vec<Row>, columns: usize) -> usize {
    let mut holders = vec![BTreeSet::new(); columns];
    for (at, row) in rows.iter().enumerate() {
        for &column in row.keys() {
            holders[column].insert(at);
        }
    }
    let mut shortest: BinaryHeap<_> = rows.iter().map(Row::len).zip(0..).map(Reverse).collect();
    let mut pivots = 0;
    while let Some(Reverse((length, at))) = shortest.pop() {
        if length != rows[at].len() {
            continue;
        }
        let mut pivot_row = std::mem::take(&mut rows[at]);
        let largest = pivot_row.iter().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
        let Some((&column, &pivot)) = largest else { continue };
        pivot_row.remove(&column);
        pivots += 1;
        for other in std::mem::take(&mut holders[column]) {
            let Some(factor) = rows[other].remove(&column).map(|value| value / pivot) else { continue };
            for (&column, &value) in &pivot_row {
                *rows[other].entry(column).or_default() -= factor * value;
                holders[column].insert(other);
            }
            rows[other].retain(|_, value| value.norm() > NEGLIGIBLE);
            shortest.push(Reverse((rows[other].len(), other)));
        }
    }
    pivots
}
