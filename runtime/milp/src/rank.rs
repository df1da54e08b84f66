//! Folds ranked objectives into one by whole-number weights.

use crate::form::Form;

/// Sums of whole numbers below this are exact, with room to spare.
const LARGEST_TOTAL: f64 = 1e13;

/// One cost vector that orders points as the ranked objectives do, if weights can do that exactly.
pub(crate) fn fold(form: &Form) -> Option<Vec<f64>> {
    // A last objective with no step would drown in the rounding of the weighted ones.
    let is_exact = active(form).count() < 2 || active(form).all(|costs| form.cost_step(costs).is_some());
    if is_exact { blend(form) } else { None }
}

/// Like [`fold`], but the last objective may lose its finer differences. That will do for a search that proves nothing.
pub(crate) fn blend(form: &Form) -> Option<Vec<f64>> {
    let mut active = active(form).rev();
    let Some(last) = active.next() else { return Some(vec![0.0; form.domains.len()]) };
    let mut folded = in_steps(form, last).unwrap_or_else(|| last.clone());
    for costs in active {
        let weight = (form.most_cost(&folded) - form.least_cost(&folded)).floor() + 1.0;
        for (total, steps) in folded.iter_mut().zip(in_steps(form, costs)?) {
            *total += weight * steps;
        }
        if !weight.is_finite() || form.most_cost(&folded).max(-form.least_cost(&folded)) > LARGEST_TOTAL {
            return None;
        }
    }
    Some(folded)
}

fn active(form: &Form) -> impl DoubleEndedIterator<Item = &Vec<f64>> {
    form.costs.iter().filter(|costs| costs.iter().any(|&cost| cost != 0.0))
}

fn in_steps(form: &Form, costs: &[f64]) -> Option<Vec<f64>> {
    let step = form.cost_step(costs)?;
    Some(costs.iter().map(|cost| (cost / step).round()).collect())
}
