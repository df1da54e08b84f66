//! The form that the algorithms work on: every row is `terms >= demand`, and every objective is minimised.

use crate::TOLERANCE;
use crate::lists::{Entry, Lists};
use crate::program::{Program, Row, merge_terms};

#[derive(Clone, Copy, Debug)]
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
        if coefficient == 0.0 { 0.0 } else { coefficient * if coefficient > 0.0 { self.lower } else { self.upper } }
    }

    pub fn most(self, coefficient: f64) -> f64 {
        -self.least(-coefficient)
    }

    pub fn nearest(self, value: f64) -> f64 {
        (if self.integer { value.round() } else { value }).max(self.lower).min(self.upper)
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
        let domains = program.columns.iter().map(|column| match column.integer {
            true => Domain {
                lower: (column.lower - TOLERANCE).ceil() + 0.0,
                upper: (column.upper + TOLERANCE).floor(),
                integer: true,
            },
            false => Domain { lower: column.lower, upper: column.upper, integer: false },
        });
        let mut form = Form { domains: domains.collect(), ..Form::default() };
        let count = form.domains.len();
        form.costs = program.objectives.iter().take(objectives).map(|objective| objective.costs(count)).collect();
        if form.costs.is_empty() {
            form.costs.push(vec![0.0; count]);
        }
        let mut scratch = Vec::new();
        for row in &program.rows {
            form.add_row(row, &mut scratch);
        }
        form
    }

    pub fn add_row(&mut self, row: &Row, scratch: &mut Vec<Entry>) {
        merge_terms(&row.terms, scratch);
        for (sign, demand) in [(1.0, row.lower), (-1.0, -row.upper)] {
            if demand.is_finite() {
                self.rows.push(scratch.iter().map(|&(column, coefficient)| (column, sign * coefficient)));
                self.demands.push(demand);
            }
        }
    }

    pub fn activity(&self, row: usize, values: &[f64]) -> f64 {
        self.rows[row].iter().map(|&(column, coefficient)| coefficient * values[column]).sum()
    }

    pub fn is_feasible(&self, values: &[f64]) -> bool {
        self.demands.iter().enumerate().all(|(row, demand)| self.activity(row, values) >= demand - TOLERANCE)
    }

    /// The least cost that the columns' bounds allow.
    pub fn least_cost(&self, costs: &[f64]) -> f64 {
        self.domains.iter().zip(costs).map(|(domain, &cost)| domain.least(cost)).sum()
    }

    pub fn most_cost(&self, costs: &[f64]) -> f64 {
        self.domains.iter().zip(costs).map(|(domain, &cost)| domain.most(cost)).sum()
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

pub(crate) fn total_cost(costs: &[f64], values: &[f64]) -> f64 {
    costs.iter().zip(values).map(|(cost, value)| cost * value).sum()
}

/// The greatest common divisor of numbers that have at most four decimals, or are simple multiples of the smallest.
pub fn common_step(numbers: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let is_whole = |x: f64| x.abs() < 1e11 && (x - x.round()).abs() <= 1e-13 * x.abs();
    let smallest = numbers.clone().map(f64::abs).filter(|&x| x > 0.0).fold(f64::INFINITY, f64::min);
    let scale =
        [1.0, 1e2, 1e4, 60.0 / smallest].into_iter().find(|scale| numbers.clone().all(|x| is_whole(x * scale)))?;
    let mut divisor = 0;
    for number in numbers {
        let mut other = (number * scale).abs().round() as u64;
        while other != 0 && divisor != 1 {
            (divisor, other) = (other, divisor % other);
        }
    }
    Some(divisor.max(1) as f64 / scale)
}

/// Raises a lower bound to the next cost that a point can have.
pub(crate) fn round_bound(bound: f64, step: Option<f64>) -> f64 {
    step.map_or(bound, |step| (bound / step - 1e-6 - 1e-10 * (bound / step).abs()).ceil() * step)
}
