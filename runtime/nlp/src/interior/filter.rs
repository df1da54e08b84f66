//! Which trial points a line search accepts: those that lower the violation or the barrier function, and return to
//! nothing that was left behind. The rules and their figures are Wächter and Biegler's.

const VIOLATION_MARGIN: f64 = 1e-5;
const VALUE_MARGIN: f64 = 1e-8;
const ARMIJO: f64 = 1e-8;

#[derive(Clone, Copy)]
pub(super) struct Merit {
    pub violation: f64,
    /// Of the barrier function.
    pub value: f64,
}

pub(super) struct Filter {
    left_behind: Vec<Merit>,
    /// Below the first violation the value must fall, where the step promises that. None may pass the second.
    small: f64,
    most: f64,
}

impl Filter {
    pub fn new(first_violation: f64) -> Filter {
        let size = first_violation.max(1.0);
        Filter { left_behind: Vec::new(), small: 1e-4 * size, most: 1e4 * size }
    }

    pub fn clear(&mut self) {
        self.left_behind.clear();
    }

    /// Judges a step of some length along a direction in which the value has this slope, and records one that passes.
    pub fn admits(&mut self, from: Merit, to: Merit, slope: f64, length: f64) -> bool {
        let rounding = 10.0 * f64::EPSILON * from.value.abs();
        let is_beaten = |old: &Merit| to.violation >= old.violation && to.value > old.value + rounding;
        if !(to.violation <= self.most && to.value.is_finite()) || self.left_behind.iter().any(is_beaten) {
            return false;
        }
        let promises_descent = slope < 0.0 && length * (-slope).powf(2.3) > from.violation.powf(1.1);
        let descends = to.value - from.value <= ARMIJO * length * slope + rounding;
        let corner = Merit {
            violation: (1.0 - VIOLATION_MARGIN) * from.violation,
            value: from.value - VALUE_MARGIN * from.violation,
        };
        let is_admitted = match promises_descent && from.violation <= self.small {
            true => descends,
            false => to.violation <= corner.violation || to.value <= corner.value + rounding,
        };
        if is_admitted && !(promises_descent && descends) {
            self.left_behind.push(corner);
        }
        is_admitted
    }
}
