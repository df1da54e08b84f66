//! The tables of an elimination, and their join.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::prune::undominated;
use super::supply::Supply;
use super::{Allowance, RepairPrice};

/// Keeps the memory of one join to some hundred megabytes at worst.
const MOST_ENTRIES: usize = 1 << 19;

/// A row that is open in a table.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    pub row: usize,
    /// The most that the table's columns can supply.
    capacity: u32,
}

#[derive(Default)]
pub(super) struct Table {
    /// In row order.
    pub lanes: Vec<Lane>,
    /// What each entry supplies in each lane, capped at the demand, less the lane's [`Supply::floor`].
    pub supplies: Vec<u8>,
    pub costs: Vec<f64>,
    /// The entries of the two joined tables that each entry came from.
    pub origins: Vec<(u32, u32)>,
}

impl Table {
    /// The origin of each entry is how far it raises the column.
    pub fn of_column(supply: &Supply, column: usize) -> Table {
        let (entries, width) = (&supply.columns[column], supply.widths[column]);
        let lanes = entries.iter().map(|&(row, a)| Lane { row, capacity: supply.capacity(column, a) }).collect();
        let mut table = Table { lanes, ..Table::default() };
        for level in 0..=width {
            let amounts = entries.iter().map(|&(row, a)| {
                let amount = a.abs() as u32 * if a > 0.0 { level } else { width - level };
                amount.min(supply.demands[row]).checked_sub(supply.floor(row, supply.capacity(column, a)))
            });
            if amounts.clone().all(|amount| amount.is_some()) {
                table.supplies.extend(amounts.flatten().map(|amount| amount as u8));
                // Counted from the cheaper end, so that a large reward that is taken does not round the rest away.
                let (cost, from_cheaper_end) = match supply.costs[column] {
                    cost if cost < 0.0 => (-cost, width - level),
                    cost => (cost, level),
                };
                table.costs.push(cost * f64::from(from_cheaper_end));
                table.origins.push((level, 0));
            }
        }
        table
    }

    pub fn entry(&self, entry: usize) -> &[u8] {
        &self.supplies[entry * self.lanes.len()..][..self.lanes.len()]
    }

    fn floor(&self, supply: &Supply, row: usize) -> u32 {
        let lane = self.lanes.binary_search_by_key(&row, |lane| lane.row);
        lane.map_or(0, |at| supply.floor(row, self.lanes[at].capacity))
    }

    /// Frees all but what is needed to trace the optimum back.
    pub fn release(&mut self) {
        *self = Table { origins: std::mem::take(&mut self.origins), ..Table::default() };
    }

    pub fn join(
        left: &Table,
        right: &Table,
        supply: &Supply,
        price: RepairPrice,
        allowance: &mut Allowance,
    ) -> Option<Table> {
        let mut lanes = [&left.lanes[..], &right.lanes[..]].concat();
        lanes.sort_unstable_by_key(|lane| lane.row);
        lanes.dedup_by(|later, kept| {
            let same = later.row == kept.row;
            kept.capacity += if same { later.capacity } else { 0 };
            same
        });
        let all = match lanes.len() {
            0..=16 => combine::<16>(left, right, &lanes, supply, allowance),
            17..=32 => combine::<32>(left, right, &lanes, supply, allowance),
            33..=64 => combine::<64>(left, right, &lanes, supply, allowance),
            _ => None,
        }?;
        if all.costs.len() <= 4 {
            return Some(all);
        }
        let kept = undominated(&all, supply, price, allowance)?;
        Some(Table {
            supplies: kept.iter().flat_map(|&entry| all.entry(entry)).copied().collect(),
            costs: kept.iter().map(|&entry| all.costs[entry]).collect(),
            origins: kept.iter().map(|&entry| all.origins[entry]).collect(),
            lanes: all.lanes,
        })
    }

    /// The entries, laid out over lanes that include the table's own.
    fn spread<const N: usize>(&self, lanes: &[Lane]) -> Vec<[u8; N]> {
        let mut spread = vec![[0; N]; self.costs.len()];
        for (own, lane) in self.lanes.iter().enumerate() {
            let place = lanes.partition_point(|other| other.row < lane.row);
            for (entry, supplies) in spread.iter_mut().zip(self.supplies.chunks_exact(self.lanes.len())) {
                entry[place] = supplies[own];
            }
        }
        spread
    }
}

/// The cheapest pair of entries for each supply that the remaining columns can still complete.
/// The fixed width `N` lets the compiler use vector instructions.
fn combine<const N: usize>(
    left: &Table,
    right: &Table,
    lanes: &[Lane],
    supply: &Supply,
    allowance: &mut Allowance,
) -> Option<Table> {
    let (mut caps, mut needs, mut open) = ([0_u8; N], [0_u8; N], Vec::with_capacity(lanes.len()));
    for (at, lane) in lanes.iter().enumerate() {
        let floor = supply.floor(lane.row, lane.capacity);
        caps[at] = u8::try_from(supply.demands[lane.row] - floor).ok()?;
        needs[at] = u8::try_from(floor - left.floor(supply, lane.row) - right.floor(supply, lane.row)).ok()?;
        open.extend((lane.capacity < supply.capacities[lane.row]).then_some(at));
    }
    let mut table = Table { lanes: open.iter().map(|&at| lanes[at]).collect(), ..Table::default() };
    let room = (left.costs.len() * right.costs.len()).min(4096);
    let mut places = FxHashMap::<[u8; N], u32>::with_capacity_and_hasher(room, Default::default());
    let others = right.spread::<N>(lanes);
    for (a, one) in left.spread::<N>(lanes).iter().enumerate() {
        allowance.spend(others.len() * (4 + N / 8))?;
        for (b, other) in others.iter().enumerate() {
            let sum: [u8; N] = std::array::from_fn(|at| one[at].saturating_add(other[at]));
            if (0..N).fold(0, |lack, at| lack | needs[at].saturating_sub(sum[at])) != 0 {
                continue;
            }
            let sum: [u8; N] = std::array::from_fn(|at| sum[at].wrapping_sub(needs[at]).min(caps[at]));
            let (cost, origin) = (left.costs[a] + right.costs[b], (a as u32, b as u32));
            match places.entry(sum) {
                Entry::Occupied(place) => {
                    let entry = *place.get() as usize;
                    if cost < table.costs[entry] {
                        (table.costs[entry], table.origins[entry]) = (cost, origin);
                    }
                }
                Entry::Vacant(place) => {
                    place.insert(table.costs.len() as u32);
                    table.supplies.extend(open.iter().map(|&at| sum[at]));
                    table.costs.push(cost);
                    table.origins.push(origin);
                }
            }
        }
        if table.costs.len() > MOST_ENTRIES {
            return None;
        }
    }
    Some(table)
}
