//! Exact dynamic programming along a tree decomposition, for programs in small whole numbers.
//!
//! A table stands for a set of columns. It holds their least cost for each way in which they can supply the rows
//! that they share with other columns. Tables are joined until one is left. They stay small because an entry goes
//! when another is as good whatever the other columns do.

mod order;
mod prune;
mod supply;
mod table;

use self::supply::Supply;
use self::table::Table;
use crate::attempt::Attempt;
use crate::form::Form;
use crate::options::Options;
use crate::tolerance::WHOLE;

/// The work allowed to a first elimination, for each entry of the matrix.
pub(crate) const BRIEF_WORK: u64 = 3000;

/// What it costs to raise a column by one, or `None` for a column of the table in hand.
type RepairPrice<'a> = &'a dyn Fn(usize) -> Option<f64>;

/// The work that an elimination may still do, in rough units of one comparison of two entries.
struct Allowance<'a> {
    work: u64,
    next_poll: u64,
    options: &'a Options<'a>,
}

impl Allowance<'_> {
    fn spend(&mut self, work: usize) -> Option<()> {
        self.work = self.work.checked_sub(work as u64)?;
        if self.work < self.next_poll {
            self.next_poll = self.work.saturating_sub(1 << 20);
            return (!self.options.must_stop()).then_some(());
        }
        Some(())
    }
}

/// Returns `None` if the form does not suit the method, or needs more than `work`.
pub(crate) fn eliminate(form: &Form, costs: &[f64], work: u64, options: &Options) -> Option<Attempt> {
    let supply = Supply::new(form, costs)?;
    let mut allowance = Allowance { work, next_poll: work.saturating_sub(1 << 20), options };
    let joins = order::plan(&supply, &mut allowance)?;
    let count = form.domains.len();
    let spans = order::spans(count, &joins);
    let mut tables: Vec<Table> = (0..count).map(|column| Table::of_column(&supply, column)).collect();
    // Two tables must not each drop an entry on a tie by counting on the other's columns. So those cost a little more,
    // by enough to outlast the rounding of any total.
    let premium = (WHOLE * (form.most_cost(costs) - form.least_cost(costs))).max(f64::MIN_POSITIVE);
    for &(left, right) in &joins {
        let (first, last) = spans[tables.len()];
        let repair_price = |column: usize| {
            let price = if supply.is_harmless[column] { costs[column].max(0.0) } else { f64::INFINITY };
            let premium = if tables[column].costs.is_empty() { premium } else { 0.0 };
            (!(first..last).contains(&spans[column].0)).then_some(price + premium)
        };
        let joined = Table::join(&tables[left], &tables[right], &supply, &repair_price, &mut allowance)?;
        if joined.costs.is_empty() {
            return Some(Attempt::new(None, f64::INFINITY));
        }
        tables[left].release();
        tables[right].release();
        tables.push(joined);
    }
    let totals = &tables.last()?.costs;
    let Some(best) = (0..totals.len()).min_by(|&a, &b| totals[a].total_cmp(&totals[b])) else {
        return Some(Attempt::new(None, f64::INFINITY));
    };
    let mut chosen = vec![best; tables.len()];
    for (join, &(left, right)) in joins.iter().enumerate().rev() {
        let origin = tables[count + join].origins[chosen[count + join]];
        (chosen[left], chosen[right]) = (origin.0 as usize, origin.1 as usize);
    }
    let value = |column: usize| form.domains[column].lower + f64::from(tables[column].origins[chosen[column]].0);
    Some(Attempt::new(Some((0..count).map(value).collect()), f64::INFINITY))
}
