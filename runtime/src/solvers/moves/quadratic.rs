//! Quadratic programs of a dozen variables, some of them stepped, by Goldfarb and Idnani's dual method. A search solves
//! one for each plan that it weighs, so one must cost less than a power flow, which no general engine does.

use gridlang_compiler::problem::Domain;
use smallvec::{SmallVec, smallvec};

/// The objective's steepest slope counts as 1. It has at least this curvature, and an excess of 1 costs this much.
const LEAST_CURVATURE: f64 = 1e-4;
const PENALTY: f64 = 1e4;
/// A row holds to this much.
const SLACK: f64 = 1e-10;
const MOST_STEPS: usize = 100;
const MOST_NODES: usize = 150;

/// Most programs have few variables, and allocating would take as long as solving.
type Vector = SmallVec<[f64; 8]>;

pub(crate) struct QuadraticVariable {
    pub domain: Domain,
    /// Where the slopes were taken, and how far it may go.
    pub origin: f64,
    pub range: [f64; 2],
    pub slope: f64,
    pub curvature: f64,
}

/// Each row is `excess + slopes · (values - origins) ≤ 0`. Where they cannot all hold, the worst is made least.
#[derive(Default)]
pub(crate) struct Quadratic {
    pub variables: Vec<QuadraticVariable>,
    /// For each row, its slopes and then its excess.
    pub rows: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct QuadraticAnswer {
    pub values: Vec<f64>,
    /// Of the objective, from the origin.
    pub rise: f64,
    pub excess: f64,
}

impl QuadraticAnswer {
    fn beats(&self, other: &QuadraticAnswer) -> bool {
        if (self.excess - other.excess).abs() > SLACK { self.excess < other.excess } else { self.rise < other.rise }
    }
}

impl Quadratic {
    /// With every variable taken as continuous.
    pub fn relaxed(&self) -> QuadraticAnswer {
        self.within(&self.variables.iter().map(|variable| variable.range).collect::<Vec<_>>())
    }

    /// With every variable at a value that its domain holds, by branch and bound.
    pub fn stepped(&self) -> Option<QuadraticAnswer> {
        let mut waiting = vec![self.variables.iter().map(|variable| variable.range).collect::<Vec<_>>()];
        let mut best: Option<QuadraticAnswer> = None;
        for _ in 0..MOST_NODES {
            let Some(ranges) = waiting.pop() else { break };
            let answer = self.within(&ranges);
            if best.as_ref().is_some_and(|best| !answer.beats(best)) {
                continue;
            }
            let is_between = |&at: &usize| !self.variables[at].domain.holds(answer.values[at]);
            let Some(at) = (0..ranges.len()).find(is_between) else {
                best = Some(answer);
                continue;
            };
            let (domain, value) = (self.variables[at].domain, answer.values[at]);
            let nearer = domain.snap(value);
            for end in [domain.stepped(value, if value < nearer { -1 } else { 1 }), nearer] {
                let mut side = ranges.clone();
                side[at][usize::from(end < value)] = end;
                waiting.extend((side[at][0] <= side[at][1]).then_some(side));
            }
        }
        best
    }

    /// In coordinates that make the curvature 1, the optimum is the nearest point to the free one that meets the rows.
    /// The last coordinate is the excess that all rows share.
    fn within(&self, ranges: &[[f64; 2]]) -> QuadraticAnswer {
        let (variables, count) = (&self.variables, self.variables.len());
        let steepest =
            |own: &QuadraticVariable| own.domain.width() * own.slope.abs().max(own.curvature * own.domain.width());
        let scale = variables.iter().map(steepest).fold(1e-300, f64::max);
        let unit = |own: &QuadraticVariable| {
            (own.curvature / scale).max(LEAST_CURVATURE / own.domain.width().powi(2)).sqrt().recip()
        };
        let units: Vector = variables.iter().map(unit).collect();
        let free = variables.iter().zip(&units).map(|(own, unit)| -own.slope / scale * unit);
        let mut nearest = Nearest::from(free.chain([-PENALTY]).collect());
        let mut changes: Vector = smallvec![0.0; count];
        for _ in 0..MOST_STEPS {
            for (at, change) in changes.iter_mut().enumerate() {
                *change = nearest.point[at] * units[at];
            }
            let (mut normal, shared): (Vector, _) = (smallvec![0.0; count + 1], nearest.point[count]);
            let past_end = (0..count).flat_map(|at| [(at, -1.0, ranges[at][0]), (at, 1.0, ranges[at][1])]).find_map(
                |(at, sign, end)| {
                    let excess = sign * (variables[at].origin + changes[at] - end);
                    (excess > SLACK * variables[at].domain.width()).then_some((at, sign, excess / units[at]))
                },
            );
            let excess = if let Some((at, sign, excess)) =
                past_end.or((shared < -SLACK).then_some((count, -1.0, -shared)))
            {
                normal[at] = sign;
                excess
            } else {
                let excesses = self.rows.chunks(count + 1).map(|row| (row[count] + dot(row, &changes) - shared, row));
                let worst = excesses.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(excess, _)| excess > SLACK);
                let Some((excess, row)) = worst else { break };
                normal = row.iter().zip(&units).map(|(slope, unit)| slope * unit).chain([-1.0]).collect();
                excess
            };
            if !nearest.meet(normal, excess) {
                break;
            }
        }
        let value =
            |at: usize| (variables[at].origin + nearest.point[at] * units[at]).max(ranges[at][0]).min(ranges[at][1]);
        let values: Vec<f64> = (0..count).map(value).collect();
        let rise = |(own, value): (&QuadraticVariable, &f64)| {
            (value - own.origin) * (own.slope + own.curvature * (value - own.origin) / 2.0)
        };
        let excess = Some(nearest.point[count]).filter(|&excess| excess > 10.0 * SLACK).unwrap_or(0.0);
        QuadraticAnswer { rise: variables.iter().zip(&values).map(rise).sum(), excess, values }
    }
}

/// The nearest point to a first one, within the half-spaces met so far.
struct Nearest {
    point: Vector,
    /// The normal and the multiplier of each that it lies on.
    active: Vec<(Vector, f64)>,
}

impl Nearest {
    fn from(point: Vector) -> Nearest {
        Nearest { point, active: Vec::with_capacity(8) }
    }

    /// Moves into a half-space that the point is outside by `excess`. False if that shuts out every point.
    fn meet(&mut self, normal: Vector, mut excess: f64) -> bool {
        let mut multiplier = 0.0;
        loop {
            let (across, shares) = self.split(&normal);
            let room = Some(dot(&across, &across)).filter(|&room| room > 1e-20 * dot(&normal, &normal));
            let leaving =
                (0..shares.len()).filter(|&at| shares[at] > 0.0).map(|at| (self.active[at].1 / shares[at], at));
            let whole = room.map_or(f64::INFINITY, |room| excess / room);
            let leaving = leaving.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(length, _)| length < whole);
            let length = leaving.map_or(whole, |(length, _)| length);
            if !length.is_finite() {
                return false;
            }
            for (value, change) in self.point.iter_mut().zip(&across).filter(|_| room.is_some()) {
                *value -= length * change;
            }
            for ((_, own), share) in self.active.iter_mut().zip(shares) {
                *own -= length * share;
            }
            (multiplier, excess) = (multiplier + length, excess - length * room.unwrap_or(0.0));
            match leaving {
                Some((_, at)) => _ = self.active.remove(at),
                None => break,
            }
        }
        self.active.push((normal, multiplier));
        true
    }

    /// A vector's part at right angles to the active normals, and its share of each, by Gram and Schmidt.
    fn split(&self, vector: &[f64]) -> (Vector, Vector) {
        let (size, count) = (vector.len(), self.active.len());
        // Each line is a direction, and then what has been added to it of each normal.
        let mut lines: SmallVec<[f64; 64]> = smallvec![0.0; (count + 1) * (size + count)];
        for (at, own) in self.active.iter().map(|(normal, _)| &normal[..]).chain([vector]).enumerate() {
            let (earlier, line) = lines[..(at + 1) * (size + count)].split_at_mut(at * (size + count));
            line[..size].copy_from_slice(own);
            if at < count {
                line[size + at] = 1.0;
            }
            for other in earlier.chunks(size + count) {
                let share = dot(&line[..size], other) / dot(&other[..size], other);
                for (value, part) in line.iter_mut().zip(other) {
                    *value -= share * part;
                }
            }
        }
        let (across, added) = lines[count * (size + count)..].split_at(size);
        (across.into(), added.iter().map(|share| -share).collect())
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::problem::Range;
    use itertools::Itertools;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::search::Random;

    #[test]
    fn stepped_optima_agree_with_enumeration() {
        for seed in 0..300 {
            let random = &mut Random::seed_from_u64(seed);
            let variable = |_| QuadraticVariable {
                domain: Range { min: 0.0, max: 6.0, step: Some(1.0) }.into(),
                origin: 2.0,
                range: [0.0, 6.0],
                slope: random.random_range(-1.0..1.0),
                curvature: if seed % 2 == 0 { 0.0 } else { random.random_range(0.1..1.0) },
            };
            let variables: Vec<QuadraticVariable> = (0..3).map(variable).collect();
            let rows: Vec<f64> = (0..16).map(|_| random.random_range(-1.0..1.0)).collect();
            let judge = |changes: Vec<f64>| {
                let excess = rows.chunks(4).map(|row| row[3] + dot(row, &changes)).fold(0.0, f64::max);
                let rises = variables.iter().zip(changes).map(|(own, d)| d * (own.slope + own.curvature * d / 2.0));
                (excess, rises.sum::<f64>())
            };
            let all = (0..3).map(|_| (-2..=4).map(f64::from)).multi_cartesian_product().map(judge);
            let (excess, rise) = all.min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap();
            let answer = Quadratic { variables, rows }.stepped().unwrap();
            assert!((answer.excess - excess).abs() < 1e-6 && (answer.rise - rise).abs() < 1e-3, "seed {seed}");
        }
    }
}
