//! The finite bounds of a barrier method's unknowns, with their multipliers.

/// Pulls an unknown with one bound towards it, since the barrier alone would push it off for ever.
const DAMPING: f64 = 1e-5;
/// A multiplier stays within this factor of the barrier weight over its distance.
const MOST_DRIFT: f64 = 1e10;

pub(super) struct Bound {
    pub unknown: usize,
    /// 1 for a lower bound, and -1 for an upper one.
    pub sign: f64,
    limit: f64,
    damping: f64,
    pub multiplier: f64,
}

impl Bound {
    /// The bounds of an unknown, which is moved this share of its size or its range inside them.
    pub fn around(
        unknown: usize,
        [min, max]: [f64; 2],
        value: &mut f64,
        push: f64,
    ) -> impl Iterator<Item = Bound> + use<> {
        let damping = if (max - min).is_finite() { 0.0 } else { DAMPING };
        let sides = [(1.0, min), (-1.0, max)].into_iter().filter(|(_, limit)| limit.is_finite());
        for (sign, limit) in sides.clone() {
            let margin = push * limit.abs().max(1.0).min(max - min);
            if sign * (*value - limit) < margin {
                *value = limit + sign * margin;
            }
        }
        sides.map(move |(sign, limit)| Bound { unknown, sign, limit, damping, multiplier: 1.0 })
    }

    pub fn distance(&self, point: &[f64]) -> f64 {
        self.sign * (point[self.unknown] - self.limit)
    }

    /// Its term in the barrier function, for a weight of 1.
    pub fn barrier(&self, point: &[f64]) -> f64 {
        let distance = self.distance(point);
        self.damping * distance - distance.ln()
    }

    pub fn barrier_slope(&self, point: &[f64]) -> f64 {
        self.sign * (self.damping - self.distance(point).recip())
    }

    /// How the multiplier changes with a whole step of the unknowns.
    pub fn multiplier_step(&self, point: &[f64], step: &[f64], weight: f64) -> f64 {
        (weight - self.multiplier * self.sign * step[self.unknown]) / self.distance(point) - self.multiplier
    }

    pub fn confine_multiplier(&mut self, point: &[f64], weight: f64) {
        let central = weight / self.distance(point);
        self.multiplier = self.multiplier.min(central * MOST_DRIFT).max(central / MOST_DRIFT);
    }
}

/// The longest step, up to 1, that uses no more than a share of any distance. Each comes with its change.
pub(super) fn longest_step(distances: impl Iterator<Item = (f64, f64)>, share: f64) -> f64 {
    let mut length = 1.0;
    for (distance, change) in distances {
        if -change * length > share * distance {
            length = share * distance / -change;
        }
    }
    length
}
