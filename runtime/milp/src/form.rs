//! The form that the algorithms work on: every row is `terms >= demand`, and every objective is minimised.
//!
//! Rows and costs are in whole numbers where they can be, which makes the arithmetic on them exact. Other rows are
//! scaled to one size, so that one tolerance serves them all.

use crate::lists::{Entry, Lists};
use crate::program::{Program, Row, merge_terms};
use crate::step::{coarse_big_m, common_step, power_of_two};
use crate::tolerance::{ENGINE_SLACK, LARGEST_WHOLE, ROUNDING, ROW_SIZE, ROW_SLACK};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Domain {
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
}

impl Domain {
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// The least that `coefficient` times a value of the domain can be.
    pub fn least(self, coefficient: f64) -> f64 {
        if coefficient == 0.0 { 0.0 } else { coefficient * self.cheapest(coefficient) }
    }

    pub fn most(self, coefficient: f64) -> f64 {
        -self.least(-coefficient)
    }

    /// The end at which `coefficient` times the value is least.
    pub fn cheapest(self, coefficient: f64) -> f64 {
        if coefficient > 0.0 { self.lower } else { self.upper }
    }

    pub fn nearest(self, value: f64) -> f64 {
        (if self.integer { value.round() } else { value }).max(self.lower).min(self.upper)
    }

    /// How large its values get, with 1 for an end that is missing.
    pub fn size(self) -> f64 {
        let size = |end: f64| if end.is_finite() { end.abs() } else { 1.0 };
        size(self.lower).max(size(self.upper))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub domains: Vec<Domain>,
    pub rows: Lists,
    pub demands: Vec<f64>,
    /// A cost for each column, for each objective. There is at least one objective.
    pub costs: Vec<Vec<f64>>,
}

impl Form {
    pub fn new(program: &Program, objectives: usize) -> Form {
        Form::with_units(program, objectives).0
    }

    /// Also gives what one unit of each objective's costs is worth in the program. Fixed columns cost nothing.
    pub fn with_units(program: &Program, objectives: usize) -> (Form, Vec<f64>) {
        let mut form = Form::default();
        for column in &program.columns {
            let (mut lower, mut upper) = (column.lower, column.upper);
            if column.integer {
                (lower, upper) = ((lower - ROW_SLACK).ceil() + 0.0, (upper + ROW_SLACK).floor());
            }
            form.domains.push(Domain { lower, upper, integer: column.integer });
        }
        let count = form.domains.len();
        let mut units = Vec::new();
        for objective in program.objectives.iter().take(objectives) {
            units.push(form.add_costs(objective.costs(count)));
        }
        if form.costs.is_empty() {
            form.costs.push(vec![0.0; count]);
        }
        let mut scratch = Vec::new();
        for row in &program.rows {
            form.add_row(row, &mut scratch);
        }
        (form, units)
    }

    /// The same rows over narrower domains, scaled anew.
    pub fn within(&self, domains: Vec<Domain>, costs: Vec<Vec<f64>>) -> Form {
        let mut form = Form { domains, costs, ..Form::default() };
        let mut entries = Vec::new();
        for (row, &demand) in self.rows.iter().zip(&self.demands) {
            entries.clear();
            entries.extend_from_slice(row);
            let is_discrete = row.iter().all(|entry| form.domains[entry.0].integer);
            let demand =
                if is_discrete { Some(demand) } else { cut_down_coefficients(&form.domains, &mut entries, demand) };
            if let Some(demand) = demand {
                form.push_row(&entries, 1.0, demand);
            }
        }
        form
    }

    fn add_costs(&mut self, mut costs: Vec<f64>) -> f64 {
        for (cost, domain) in costs.iter_mut().zip(&self.domains) {
            if domain.width() == 0.0 {
                *cost = 0.0;
            }
        }
        let step = self.cost_step(&costs);
        let largest = costs.iter().fold(0.0, |largest: f64, cost| largest.max(cost.abs()));
        let unit = step.unwrap_or_else(|| power_of_two(largest));
        for cost in &mut costs {
            *cost = if step.is_some() { (*cost / unit).round() } else { *cost / unit };
        }
        self.costs.push(costs);
        unit
    }

    pub fn add_row(&mut self, row: &Row, scratch: &mut Vec<Entry>) {
        merge_terms(&row.terms, scratch);
        for (sign, demand) in [(1.0, row.lower), (-1.0, -row.upper)] {
            if demand.is_finite() {
                self.push_row(scratch, sign, demand);
            }
        }
    }

    /// Adds `sign * entries >= demand`, without its fixed columns.
    pub fn push_row(&mut self, entries: &[Entry], sign: f64, mut demand: f64) {
        let domains = &self.domains;
        let (mut size, mut is_discrete, mut is_plain) = (0.0, true, true);
        for &(column, coefficient) in entries {
            let domain = domains[column];
            if domain.width() == 0.0 {
                demand = lessened(demand, sign * coefficient * domain.lower);
                continue;
            }
            size += coefficient.abs() * domain.size();
            is_discrete &= domain.integer;
            is_plain &= coefficient.abs() == 1.0;
        }
        let free = entries.iter().filter(|entry| domains[entry.0].width() != 0.0);
        let step = match (is_discrete, is_plain) {
            (false, _) => None,
            (true, true) => Some(1.0),
            (true, false) => common_step(free.clone().map(|entry| entry.1)),
        };
        let Some(step) = step.filter(|step| size > 0.0 && size / step <= LARGEST_WHOLE) else {
            let size = size + demand.abs();
            let scale = if size > 0.0 { power_of_two(ROW_SIZE / size) } else { 1.0 };
            self.rows.push(free.map(|&(column, coefficient)| (column, sign * scale * coefficient)));
            self.demands.push(scale * demand);
            return;
        };
        // Rounding the coefficients must not cost the row a point.
        let (mut steps, mut error) = (demand / step, 0.0);
        self.rows.push(free.map(|&(column, coefficient)| {
            let exact = sign * coefficient / step;
            let whole = if is_plain { exact } else { exact.round() };
            error += (exact - whole).abs() * domains[column].size();
            (column, whole)
        }));
        if steps.fract() != 0.0 || error > 0.0 {
            steps = (steps - error - ROW_SLACK - ROUNDING * (size / step + steps.abs())).ceil();
        }
        self.demands.push(steps + 0.0);
    }

    pub fn activity(&self, row: usize, values: &[f64]) -> f64 {
        self.rows[row].iter().map(|&(column, coefficient)| coefficient * values[column]).sum()
    }

    pub fn holds(&self, row: usize, values: &[f64]) -> bool {
        let lack = self.demands[row] - self.activity(row, values);
        if lack <= ROW_SLACK {
            return true;
        }
        let continuous = self.rows[row].iter().filter(|entry| !self.domains[entry.0].integer);
        let size = |&(column, a): &Entry| a.abs() * (values[column].abs() + self.domains[column].size().min(1.0));
        lack <= ENGINE_SLACK * continuous.map(size).sum::<f64>()
    }

    pub fn is_feasible(&self, values: &[f64]) -> bool {
        (0..self.rows.len()).all(|row| self.holds(row, values))
    }

    /// The least cost that the columns' bounds allow.
    pub fn least_cost(&self, costs: &[f64]) -> f64 {
        least_cost(&self.domains, costs)
    }

    pub fn most_cost(&self, costs: &[f64]) -> f64 {
        self.domains.iter().zip(costs).map(|(domain, &cost)| domain.most(cost)).sum()
    }

    /// The size against which an error in a point's cost is measured. A whole-number column that is at its cheaper end
    /// is exact there, however much it earns.
    pub fn cost_size(&self, costs: &[f64], values: &[f64]) -> f64 {
        let mut size = 0.0;
        for ((domain, &cost), &value) in self.domains.iter().zip(costs).zip(values) {
            if !domain.integer || value != domain.cheapest(cost) {
                size += (cost * value).abs();
            }
        }
        size
    }

    /// A number of which every point's cost is a whole multiple, if there is one.
    pub fn cost_step(&self, costs: &[f64]) -> Option<f64> {
        if self.domains.iter().zip(costs).any(|(domain, &cost)| cost != 0.0 && !domain.integer) {
            return None;
        }
        common_step(costs.iter().copied())
    }

    /// Identifies the form exactly.
    pub fn fingerprint(&self) -> Vec<u64> {
        let mut words = vec![self.domains.len() as u64, self.costs.len() as u64];
        words.extend(self.domains.iter().flat_map(|d| [d.lower.to_bits(), d.upper.to_bits(), d.integer.into()]));
        words.extend(self.costs.iter().flatten().map(|cost| cost.to_bits()));
        for (row, demand) in self.rows.iter().zip(&self.demands) {
            words.extend([row.len() as u64, demand.to_bits()]);
            words.extend(row.iter().flat_map(|&(column, coefficient)| [column as u64, coefficient.to_bits()]));
        }
        words
    }
}

/// What is left of a demand once a term is met, rounded down where the arithmetic is not exact.
pub(crate) fn lessened(demand: f64, term: f64) -> f64 {
    let is_whole = |number: f64| number == (number as i64) as f64 && number.abs() <= LARGEST_WHOLE;
    if term == 0.0 || (is_whole(demand) && is_whole(term)) {
        return demand - term;
    }
    demand - term - ROUNDING * term.abs() - f64::EPSILON * demand.abs()
}

pub(crate) fn least_cost(domains: &[Domain], costs: &[f64]) -> f64 {
    domains.iter().zip(costs).map(|(domain, &cost)| domain.least(cost)).sum()
}

pub(crate) fn total_cost(costs: &[f64], values: &[f64]) -> f64 {
    costs.iter().zip(values).map(|(cost, value)| cost * value).sum()
}

/// The sum of the sizes of a cost's terms, by which its rounding goes.
pub(crate) fn gross_cost(costs: &[f64], values: &[f64]) -> f64 {
    costs.iter().zip(values).map(|(cost, value)| (cost * value).abs()).sum()
}

/// How much less the second point costs. What they share cancels exactly, however large it is.
pub(crate) fn saving(costs: &[f64], from: &[f64], to: &[f64]) -> f64 {
    costs.iter().zip(from).zip(to).map(|((cost, from), to)| cost * (from - to)).sum()
}

/// Cuts each coefficient that meets the row in one step down to what the row lacks. That keeps the same whole points,
/// and shrinks a big-M. Returns the new demand, or `None` if the row always holds.
pub(crate) fn cut_down_coefficients(domains: &[Domain], entries: &mut [Entry], demand: f64) -> Option<f64> {
    let least = |&(column, coefficient): &Entry| domains[column].least(coefficient);
    let shortfall = entries.iter().map(least).fold(demand, lessened);
    if shortfall <= 0.0 {
        return None;
    }
    let is_whole = shortfall.fract() == 0.0 && entries.iter().all(|entry| domains[entry.0].integer);
    let (enough, mut is_cut) =
        (if is_whole || shortfall.is_infinite() { shortfall } else { coarse_big_m(shortfall) }, false);
    for (column, coefficient) in entries.iter_mut() {
        if domains[*column].integer && coefficient.abs() > enough {
            *coefficient = enough.copysign(*coefficient);
            is_cut = true;
        }
    }
    Some(if is_cut { entries.iter().fold(shortfall, |demand, entry| lessened(demand, -least(entry))) } else { demand })
}
