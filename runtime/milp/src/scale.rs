//! Makes of a form a program that an engine can be trusted with.
//!
//! Engines have absolute tolerances, so columns, rows and costs are brought near 1. What still lies too far from the
//! rest is relaxed. So the engine's bound always holds for the form, though its point may not.

use crate::form::{Domain, Form, cut_down_coefficients, lessened};
use crate::lists::Entry;
use crate::program::{Column, Objective, Program, Row};
use crate::step::power_of_two;
use crate::tolerance::{COST_SPREAD, ENGINE_BLUR, EQUATION, ROUNDING, ROW_SPREAD, WIDEST_INTEGER};

/// The smallest cost that an engine is given, where the largest allows it, and the largest.
const COST_RANGE: (f64, f64) = (1e3, 1e6);
/// The widest that a continuous column is for an engine.
const WIDEST_CONTINUOUS: f64 = 1024.0;

/// What gives way where numbers lie too far apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compromise {
    /// The largest costs are cut down, which loses nothing if the optimum avoids them.
    LowerHeavyCosts,
    /// The smallest costs are left out, which loses little if it does not.
    DropLightCosts,
    /// Nothing gives way. The engine's point may be of use, and its bound is not.
    None,
}

pub(crate) struct Scaled {
    pub program: Program,
    /// The spacing of the program's objective, where it has one.
    pub step: Option<f64>,
    /// How far an engine's tolerance on the columns that it does not keep whole can move the form's cost.
    pub blur: f64,
    pub has_relaxed_rows: bool,
    pub has_relaxed_costs: bool,
    /// A column of the form is its origin, plus its unit times the program's column.
    origins: Vec<f64>,
    units: Vec<f64>,
    /// The costs that the program has, in the form's terms.
    costs: Vec<f64>,
    cost_scale: f64,
}

impl Scaled {
    pub fn new(form: &Form, costs: &[f64], compromise: Compromise) -> Scaled {
        let mut scaled = Scaled {
            program: Program::default(),
            step: None,
            blur: 0.0,
            has_relaxed_rows: false,
            has_relaxed_costs: false,
            origins: Vec::new(),
            units: Vec::new(),
            costs: costs.to_vec(),
            cost_scale: 1.0,
        };
        for &domain in &form.domains {
            scaled.add_column(domain);
        }
        let mut entries = Vec::new();
        for (row, &demand) in form.rows.iter().zip(&form.demands) {
            entries.clear();
            entries.extend_from_slice(row);
            if let Some(demand) = cut_down_coefficients(&form.domains, &mut entries, demand) {
                scaled.add_row(&form.domains, &entries, demand, compromise);
            }
        }
        scaled.add_objective(form, compromise);
        scaled
    }

    fn add_column(&mut self, domain: Domain) {
        let (origin, width) = (domain.nearest(0.0), domain.width());
        let integer = domain.integer && !is_too_wide(domain);
        let unit = match width {
            _ if integer || width == 0.0 || !width.is_finite() => 1.0,
            _ => power_of_two(width / width.sqrt().clamp(1.0, WIDEST_CONTINUOUS)),
        };
        let (lower, upper) = ((domain.lower - origin) / unit, (domain.upper - origin) / unit);
        self.program.add_column(Column { name: String::new(), lower, upper, integer });
        self.origins.push(origin);
        self.units.push(unit);
    }

    fn add_row(&mut self, domains: &[Domain], entries: &[Entry], mut demand: f64, compromise: Compromise) {
        let largest = entries.iter().map(|&(column, a)| a.abs() * self.units[column]).fold(0.0, f64::max);
        let scale = if largest > 0.0 { 1.0 / power_of_two(largest) } else { 1.0 };
        let mut terms = Vec::with_capacity(entries.len());
        for &(column, coefficient) in entries {
            let (scaled, most) = (coefficient * self.units[column], domains[column].most(coefficient));
            if scaled.abs() * ROW_SPREAD < largest && most.is_finite() && compromise != Compromise::None {
                demand = lessened(demand, most);
                self.has_relaxed_rows = true;
            } else {
                demand = lessened(demand, coefficient * self.origins[column]);
                terms.push((column, scale * scaled));
            }
        }
        let demand = scale * demand;
        // The two sides of an equation follow each other, and an engine does far better with one row.
        if let Some(last) = self.program.rows.last_mut()
            && last.upper.is_infinite()
            && (last.lower + demand).abs() <= EQUATION
            && last.terms.iter().copied().eq(terms.iter().map(|&(column, a)| (column, -a)))
        {
            last.lower = 0.5 * (last.lower - demand);
            last.upper = last.lower;
            return;
        }
        self.program.rows.push(Row::at_least(terms, demand));
    }

    fn add_objective(&mut self, form: &Form, compromise: Compromise) {
        let (smallest, largest) = self.cost_range();
        for (column, cost) in self.costs.iter_mut().enumerate() {
            let size = cost.abs() * self.units[column];
            let relaxed = match compromise {
                Compromise::LowerHeavyCosts if size > smallest * COST_SPREAD => {
                    (smallest * COST_SPREAD / self.units[column]).copysign(*cost)
                }
                Compromise::DropLightCosts if size * COST_SPREAD < largest => 0.0,
                _ => *cost,
            };
            if relaxed != *cost && form.domains[column].cheapest(*cost).is_finite() {
                *cost = relaxed;
                self.has_relaxed_costs = true;
            }
        }
        let (smallest, largest) = self.cost_range();
        let is_whole = |(column, &cost): (&Column, &f64)| column.integer || cost == 0.0;
        let step = form.cost_step(&self.costs).filter(|_| self.program.columns.iter().zip(&self.costs).all(is_whole));
        if largest > 0.0 {
            let wanted = step.map_or(COST_RANGE.0 / smallest, f64::recip);
            let allowed = COST_RANGE.1 / largest;
            self.cost_scale =
                if step.is_some() && wanted <= allowed { wanted } else { power_of_two(wanted.min(allowed)) };
        }
        for ((column, domain), cost) in self.program.columns.iter().zip(&form.domains).zip(&self.costs) {
            if !column.integer && domain.width().is_finite() {
                self.blur = self.blur.max(ENGINE_BLUR * cost.abs() * domain.width());
            }
        }
        self.step = step.map(|step| step * self.cost_scale);
        let terms = self.costs.iter().zip(&self.units).map(|(cost, unit)| cost * unit * self.cost_scale);
        self.program.objectives.push(Objective::minimize(terms.enumerate().collect()));
    }

    fn cost_range(&self) -> (f64, f64) {
        let sizes = self.costs.iter().zip(&self.units).map(|(cost, unit)| cost.abs() * unit).filter(|&size| size > 0.0);
        sizes.fold((f64::INFINITY, 0.0), |(smallest, largest), size| (smallest.min(size), size.max(largest)))
    }

    pub fn to_program(&self, values: &[f64]) -> Vec<f64> {
        (0..values.len()).map(|column| (values[column] - self.origins[column]) / self.units[column]).collect()
    }

    /// Whether a point of the form meets the program's rows but for rounding.
    pub fn allows(&self, values: &[f64]) -> bool {
        let values = self.to_program(values);
        self.program.rows.iter().all(|row| {
            let terms = row.terms.iter().map(|&(column, coefficient)| coefficient * values[column]);
            let (activity, noise) = (terms.clone().sum::<f64>(), ROUNDING * terms.map(f64::abs).sum::<f64>());
            (row.lower - noise..=row.upper + noise).contains(&activity)
        })
    }

    pub fn to_form(&self, values: &[f64]) -> Vec<f64> {
        (0..values.len()).map(|column| self.origins[column] + self.units[column] * values[column]).collect()
    }

    /// The bound on the form's true `costs` that follows from one on the program's objective.
    pub fn bound(&self, form: &Form, costs: &[f64], bound: f64) -> f64 {
        let mut total = bound / self.cost_scale;
        for (column, (&cost, &kept)) in costs.iter().zip(&self.costs).enumerate() {
            total += kept * self.origins[column] + form.domains[column].least(cost - kept);
        }
        total
    }

    /// How much more a point of the form costs than the bound that the program's optimum gives, in the form's terms.
    pub fn gap(&self, form: &Form, costs: &[f64], point: &[f64], optimum: &[f64]) -> f64 {
        let mut gap = 0.0;
        for (column, (&cost, &kept)) in costs.iter().zip(&self.costs).enumerate() {
            gap += kept * (point[column] - optimum[column]);
            if cost != kept {
                gap += (cost - kept) * (point[column] - form.domains[column].cheapest(cost));
            }
        }
        gap
    }
}

/// Whether an engine is given this whole-number column as a continuous one.
pub(crate) fn is_too_wide(domain: Domain) -> bool {
    domain.integer && domain.width() > WIDEST_INTEGER
}
