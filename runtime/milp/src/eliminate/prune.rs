//! Finds the entries of a table that no other entry makes needless.
//!
//! An entry is needless if another, together with outside columns that make up what it supplies less, costs no more.

use super::supply::Supply;
use super::table::Table;
use super::{Allowance, RepairPrice};

/// Keeps the worth of a repair that costs nothing finite.
const NEARLY_FREE: f64 = 1e-30;

/// The entries to keep, cheapest first.
pub(super) fn undominated(
    table: &Table,
    supply: &Supply,
    price: RepairPrice,
    allowance: &mut Allowance,
) -> Option<Vec<usize>> {
    let mut scales = vec![Scale { least: u8::MAX, most: 0, first_bit: 0 }; table.lanes.len()];
    for entry in 0..table.costs.len() {
        for (scale, &amount) in scales.iter_mut().zip(table.entry(entry)) {
            (scale.least, scale.most) = (scale.least.min(amount), scale.most.max(amount));
        }
    }
    let mut bits = 0;
    for scale in &mut scales {
        scale.first_bit = bits;
        bits += usize::from(scale.most - scale.least);
    }
    match bits {
        0..=64 => sift::<1>(table, &scales, &repairs(table, &scales, supply, price), allowance),
        65..=128 => sift::<2>(table, &scales, &repairs(table, &scales, supply, price), allowance),
        _ => None,
    }
}

/// A lane written in unary, one bit for each unit above the least, so that "supplies more" is a bitwise test.
#[derive(Clone, Copy)]
struct Scale {
    least: u8,
    most: u8,
    first_bit: usize,
}

type Bits<const K: usize> = [u64; K];

fn set<const K: usize>(bits: &mut Bits<K>, bit: usize) {
    bits[bit / 64] |= 1 << (bit % 64);
}

/// What it costs at most to make up one bit from outside, and the bits that the same purchase makes up.
#[derive(Clone, Copy)]
struct Repair<const K: usize> {
    cost: f64,
    mends: Bits<K>,
}

fn repairs<const K: usize>(table: &Table, scales: &[Scale], supply: &Supply, price: RepairPrice) -> Vec<Repair<K>> {
    let mended_by = |column: usize| {
        let mut mends = [0; K];
        for &(row, _) in supply.columns[column].iter().filter(|entry| supply.demands[entry.0] == 1) {
            if let Ok(at) = table.lanes.binary_search_by_key(&row, |lane| lane.row)
                && scales[at].most > scales[at].least
            {
                set(&mut mends, scales[at].first_bit);
            }
        }
        mends
    };
    let mut repairs = Vec::new();
    for (lane, scale) in table.lanes.iter().zip(scales).filter(|(_, scale)| scale.most > scale.least) {
        let outside = supply.rows[lane.row].iter().filter_map(|&(column, _)| Some((column, price(column)?)));
        if supply.demands[lane.row] == 1 {
            let mut best = Repair { cost: f64::INFINITY, mends: [0; K] };
            for (column, cost) in outside.filter(|(_, cost)| cost.is_finite()) {
                let repair = Repair { cost, mends: mended_by(column) };
                let worth = |repair: &Repair<K>| f64::from(count(&repair.mends)) / (repair.cost + NEARLY_FREE);
                if worth(&repair) > worth(&best) {
                    best = repair;
                }
            }
            repairs.push(best);
        } else {
            // Any outside column may be the last that is not yet raised.
            let cost = outside.map(|(_, cost)| cost).fold(0.0, f64::max);
            for _ in scale.least..scale.most {
                let mut mends = [0; K];
                set(&mut mends, repairs.len());
                repairs.push(Repair { cost, mends });
            }
        }
    }
    repairs
}

fn count<const K: usize>(bits: &Bits<K>) -> u32 {
    bits.iter().map(|word| word.count_ones()).sum()
}

fn sift<const K: usize>(
    table: &Table,
    scales: &[Scale],
    repairs: &[Repair<K>],
    allowance: &mut Allowance,
) -> Option<Vec<usize>> {
    let encode = |entry: usize| {
        let mut bits = [0; K];
        for (scale, &amount) in scales.iter().zip(table.entry(entry)) {
            for unit in 0..usize::from(amount - scale.least) {
                set(&mut bits, scale.first_bit + unit);
            }
        }
        (table.costs[entry], count(&bits), bits, entry)
    };
    allowance.spend(table.costs.len() * (16 + scales.len()))?;
    let mut entries: Vec<_> = (0..table.costs.len()).map(encode).collect();
    entries.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)).then(a.3.cmp(&b.3)));
    let (mut kept, mut rivals) = (Vec::new(), Vec::<(f64, Bits<K>)>::new());
    for (cost, _, bits, entry) in entries {
        let beaten_by = rivals.iter().position(|(rival_cost, rival)| {
            can_mend(std::array::from_fn(|word| bits[word] & !rival[word]), cost - rival_cost, repairs)
        });
        allowance.spend(K * beaten_by.unwrap_or(rivals.len()))?;
        match beaten_by {
            // A rival that wins once is likely to win again.
            Some(at) => rivals.swap(at, at / 2),
            None => {
                rivals.push((cost, bits));
                kept.push(entry);
            }
        }
    }
    Some(kept)
}

fn can_mend<const K: usize>(mut missing: Bits<K>, mut budget: f64, repairs: &[Repair<K>]) -> bool {
    for word in 0..K {
        while missing[word] != 0 {
            let repair = &repairs[64 * word + missing[word].trailing_zeros() as usize];
            budget -= repair.cost;
            if budget < 0.0 {
                return false;
            }
            missing = std::array::from_fn(|at| missing[at] & !repair.mends[at]);
        }
    }
    true
}
