//! Finds the least cost of a form with an engine, splitting its ranges where the engine cannot be trusted with them.
//!
//! A well-scaled form takes one call. Otherwise the column at fault is split, and each part is presolved and scaled
//! anew. A fixed column leaves its rows, so the numbers that remain lie ever closer together.

use crate::attempt::{Attempt, attempt};
use crate::doubt::{Doubt, raise};
use crate::eliminate::{BRIEF_WORK, eliminate};
use crate::form::{Domain, Form, gross_cost, least_cost, total_cost};
use crate::lists::Entry;
use crate::options::Options;
use crate::presolve::{Presolved, presolve};
use crate::scale::is_too_wide;
use crate::tolerance::{ENGINE_GAP, FEASIBILITY, ROUNDING};

/// The number of parts, times the size of the form, after which splitting gives up, and the limits on that number.
const WORK: usize = 1_000_000;
const PARTS: (usize, usize) = (16, 2000);
/// A wide range is split into the values this near the engine's, and those on either side.
const WINDOW: f64 = 4096.0;

struct Part {
    domains: Vec<Domain>,
    bound: f64,
}

struct Tree<'a> {
    form: &'a Form,
    costs: &'a [f64],
    step: Option<f64>,
    options: &'a Options<'a>,
    doubts: &'a mut Vec<Doubt>,
    /// Its bound is that of the parts that cannot be split.
    best: Attempt,
    open: Vec<Part>,
}

/// `start` must be feasible.
pub(crate) fn minimize(
    form: &Form,
    costs: &[f64],
    start: Option<&[f64]>,
    options: &Options,
    doubts: &mut Vec<Doubt>,
) -> Attempt {
    let root = attempt(form, costs, start, options, doubts);
    if root.is_settled() || root.is_cut_short {
        return root;
    }
    let (best, step) = (Attempt::new(root.values, f64::INFINITY), form.cost_step(costs));
    let open = vec![Part { domains: form.domains.clone(), bound: root.bound }];
    let mut tree = Tree { form, costs, step, options, doubts, best, open };
    let most_parts = (WORK / (form.rows.entry_count() + 1)).clamp(PARTS.0, PARTS.1);
    for _ in 0..options.node_limit.map_or(most_parts, |nodes| most_parts.min(nodes as usize)) {
        let Some(part) = tree.next_part() else { break };
        tree.visit(part);
    }
    tree.conclude()
}

impl Tree<'_> {
    fn may_improve(&self, bound: f64) -> bool {
        let Some(best) = &self.best.values else { return bound < f64::INFINITY };
        let allowed = self.step.map_or(ENGINE_GAP * self.form.cost_size(self.costs, best), |step| 0.5 * step);
        bound < total_cost(self.costs, best) - allowed
    }

    /// The part with the lowest bound, and of those the newest.
    fn next_part(&mut self) -> Option<Part> {
        self.best.is_cut_short |= self.options.must_stop();
        if self.best.is_cut_short || self.doubts.contains(&Doubt::Contradicted) {
            return None;
        }
        let lowest = (0..self.open.len()).rev().min_by(|&a, &b| self.open[a].bound.total_cmp(&self.open[b].bound))?;
        self.may_improve(self.open[lowest].bound).then(|| self.open.remove(lowest))
    }

    fn conclude(mut self) -> Attempt {
        let bound = self.open.iter().map(|part| part.bound).fold(self.best.bound, f64::min);
        self.best.bound = if self.may_improve(bound) { bound } else { f64::INFINITY };
        let is_limited = self.best.is_cut_short || self.options.node_limit.is_some();
        if !self.best.is_settled() && !is_limited && !self.doubts.contains(&Doubt::Contradicted) {
            raise(self.doubts, Doubt::BadlyScaled);
        }
        self.best
    }

    fn visit(&mut self, Part { mut domains, bound }: Part) {
        self.leave_out_the_dear(&mut domains);
        let start = domains.iter().map(|domain| domain.nearest(0.0)).collect();
        let form = self.form.within(domains.clone(), vec![self.costs.to_vec()]);
        let Some(Presolved { mut values, components }) = presolve(form.clone(), start, self.options) else { return };
        for (domain, &value) in domains.iter_mut().zip(&values) {
            (domain.lower, domain.upper) = (value, value);
        }
        let (mut gap, mut is_settled, mut hint) = (0.0, true, None);
        for component in components {
            let costs = &component.form.costs[0];
            let form = component.form.within(component.form.domains.clone(), vec![costs.clone()]);
            let work = BRIEF_WORK * (form.rows.entry_count() as u64 + 1);
            let found = eliminate(&form, costs, work, self.options)
                .unwrap_or_else(|| attempt(&form, costs, None, self.options, self.doubts));
            if found.is_settled() && found.values.is_none() {
                return;
            }
            let fallback: Vec<f64> = form.domains.iter().map(|domain| domain.nearest(0.0)).collect();
            let is_final = found.is_settled() && form.domains.iter().all(|domain| domain.integer);
            let point = found.values.as_ref().or(found.flawed.as_ref()).unwrap_or(&fallback);
            for (own, &column) in component.columns.iter().enumerate() {
                values[column] = point[own];
                // A settled component need not be solved again in the smaller parts.
                domains[column] = match is_final {
                    true => Domain { lower: point[own], upper: point[own], ..form.domains[own] },
                    false => form.domains[own],
                };
            }
            if !found.is_settled() {
                let excess = total_cost(costs, point) - found.bound;
                gap += if found.values.is_some() { excess.max(0.0) } else { excess };
                is_settled = false;
                self.best.is_cut_short |= found.is_cut_short;
                let flawed = found.flawed.as_ref().unwrap_or(point);
                hint = hint.or(culprit(&form, costs, flawed).map(|own| (component.columns[own], flawed[own])));
            }
        }
        self.best.offer(self.form, self.costs, &values);
        if is_settled && self.form.is_feasible(&values) {
            return;
        }
        let noise = if self.step.is_some() { 0.0 } else { ROUNDING * gross_cost(self.costs, &values) };
        let bound = bound.max(total_cost(self.costs, &values) - gap - noise);
        if let Some((column, value)) = hint {
            // Presolve fitted continuous ranges to its own rounding of the rows, and the parts round them anew.
            for (domain, &before) in domains.iter_mut().zip(&form.domains).filter(|(domain, _)| !domain.integer) {
                *domain = before;
            }
            self.split(&domains, column, value, bound);
        } else if let Some(column) = culprit(&form, self.costs, &values) {
            self.split(&form.domains, column, values[column], bound);
        } else {
            self.best.bound = self.best.bound.min(bound);
        }
    }

    /// Narrows each range to the values that do not by themselves cost more than the best point.
    fn leave_out_the_dear(&self, domains: &mut [Domain]) {
        let Some(best) = &self.best.values else { return };
        let least = least_cost(domains, self.costs);
        let noise = ENGINE_GAP * (gross_cost(self.costs, best) + least.abs());
        let room = (total_cost(self.costs, best) - least).max(0.0) + noise;
        for (domain, &cost) in domains.iter_mut().zip(self.costs) {
            let reach = if domain.integer { (room / cost.abs()).floor() } else { room / cost.abs() };
            if reach < domain.width() && cost > 0.0 {
                domain.upper = domain.lower + reach;
            } else if reach < domain.width() {
                domain.lower = domain.upper - reach;
            }
        }
    }

    fn split(&mut self, domains: &[Domain], column: usize, value: f64, bound: f64) {
        let Domain { lower, upper, integer } = domains[column];
        let (radius, spacing) = match domains[column] {
            domain if is_too_wide(domain) => (WINDOW, 1.0),
            _ if integer => (0.0, 1.0),
            domain => (domain.width() / WINDOW, 0.0),
        };
        let (low, high) = ((value - radius).max(lower), (value + radius).min(upper));
        let sides = [(lower, low - spacing, low > lower), (high + spacing, upper, high < upper), (low, high, true)];
        for (lower, upper, exists) in sides {
            if exists {
                let mut domains = domains.to_vec();
                domains[column] = Domain { lower, upper, integer };
                let bound = bound.max(least_cost(&domains, self.costs));
                self.open.push(Part { domains, bound });
            }
        }
    }
}

fn is_splittable(domain: Domain) -> bool {
    let width = domain.width();
    if domain.integer { width > 0.0 } else { width.is_finite() && width > FEASIBILITY * domain.size().max(1.0) }
}

/// The column to split: one that the engine could not keep whole, or else the one that weighs most in a broken row,
/// or else in the costs.
fn culprit(form: &Form, costs: &[f64], point: &[f64]) -> Option<usize> {
    let domains = &form.domains;
    if let Some(wide) = domains.iter().position(|&domain| is_too_wide(domain)) {
        return Some(wide);
    }
    let heaviest = |entries: &[Entry], must_be_whole: bool| {
        let reach = |&(column, weight): &Entry| weight.abs() * domains[column].width();
        let fits = |entry: &&Entry| is_splittable(domains[entry.0]) && (domains[entry.0].integer || !must_be_whole);
        entries.iter().filter(fits).max_by(|a, b| reach(a).total_cmp(&reach(b))).map(|entry| entry.0)
    };
    let broken = (0..form.rows.len()).filter(|&row| !form.holds(row, point));
    let in_rows: Vec<Entry> = broken.flat_map(|row| form.rows[row].iter().copied()).collect();
    let in_costs: Vec<Entry> = costs.iter().copied().enumerate().collect();
    match in_rows.is_empty() {
        true => heaviest(&in_costs, false),
        false => heaviest(&in_rows, true).or_else(|| heaviest(&in_costs, true)).or_else(|| heaviest(&in_rows, false)),
    }
}
