//! A lower bound from prices on the rows. Any prices give a valid one, so the search for them may stop at any time.

use crate::form::Form;
use crate::options::Options;
use crate::tolerance::COST_TIE;

/// The search ends when its pace or the square of its direction falls below these.
const SLOWEST: f64 = 1e-5;
const FLATTEST: f64 = 1e-12;

struct Prices {
    rows: Vec<f64>,
    bound: f64,
}

/// Barahona and Anbil's volume algorithm. `known` is the cost of a feasible point.
pub(crate) fn price_rows(form: &Form, costs: &[f64], known: f64, rounds: usize, options: &Options) -> f64 {
    let count = form.rows.len();
    let mut best = Prices { rows: vec![0.0; count], bound: form.least_cost(costs) };
    if form.domains.iter().any(|domain| !domain.width().is_finite()) {
        return best.bound;
    }
    let (mut prices, mut direction, mut point) = (vec![0.0; count], vec![0.0; count], costs.to_vec());
    let (mut pace, mut failures) = (0.1_f64, 0);
    for round in 0..rounds {
        let bound = relax(form, costs, &prices, &mut point);
        let blend = if round == 0 { 1.0 } else { (8.0 / round as f64).clamp(0.01, 0.1) };
        for (row, average) in direction.iter_mut().enumerate() {
            *average += blend * (form.demands[row] - form.activity(row, &point) - *average);
        }
        if bound > best.bound {
            best.bound = bound;
            best.rows.copy_from_slice(&prices);
            (pace, failures) = ((pace * 1.1).min(2.0), 0);
        } else if failures == 15 {
            (pace, failures) = (pace * 0.66, 0);
        } else {
            failures += 1;
        }
        let movable = direction.iter().zip(&best.rows).filter(|&(&slope, &price)| slope > 0.0 || price > 0.0);
        let norm: f64 = movable.map(|(slope, _)| slope * slope).sum();
        if norm < FLATTEST || pace < SLOWEST || best.bound >= known || (round % 16 == 15 && options.must_stop()) {
            break;
        }
        let step = pace * (known - best.bound) / norm;
        for ((price, centre), slope) in prices.iter_mut().zip(&best.rows).zip(&direction) {
            *price = (centre + step * slope).max(0.0);
        }
    }
    best.bound - COST_TIE * gross_price(form, &best.rows)
}

/// The size of the priced terms, by which the rounding of a bound goes.
fn gross_price(form: &Form, prices: &[f64]) -> f64 {
    let mut total = 0.0;
    for (entries, price) in form.rows.iter().zip(prices) {
        for &(column, coefficient) in entries {
            total += price * coefficient.abs() * form.domains[column].size();
        }
    }
    total
}

/// The least cost when rows are priced and not enforced. Leaves the point that has it in `point`.
fn relax(form: &Form, costs: &[f64], prices: &[f64], point: &mut [f64]) -> f64 {
    point.copy_from_slice(costs);
    let mut bound = 0.0;
    for (row, &price) in prices.iter().enumerate().filter(|(_, price)| **price > 0.0) {
        bound += price * form.demands[row];
        for &(column, coefficient) in &form.rows[row] {
            point[column] -= price * coefficient;
        }
    }
    for (reduced, domain) in point.iter_mut().zip(&form.domains) {
        bound += domain.least(*reduced);
        *reduced = if *reduced < 0.0 { domain.upper } else { domain.lower };
    }
    bound
}
