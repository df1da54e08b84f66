//! Rows and cones that hold at every point of a term within given ranges.

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::curve::Curve;
use crate::model::{Cone, Role, Row};
use crate::ranges::{Ranges, at_least, at_most, magnitude};
use crate::term::{Term, points_within};
use crate::tolerance::ROUNDING;

/// How many tangents follow a curve that no cone states exactly.
const TANGENTS: u32 = 7;

#[derive(Default)]
pub(crate) struct Envelope {
    pub rows: Vec<Row>,
    pub cones: Vec<Cone>,
    /// Each of these variables is a multiple of another, which is earlier.
    pub multiples: Vec<(Variable, Variable, f64)>,
}

impl Envelope {
    pub fn new(terms: &[Term], ranges: &Ranges) -> Envelope {
        let mut envelope = Envelope::default();
        for term in terms {
            envelope.add(term, ranges);
        }
        envelope
    }

    /// One with an infinite or undefined figure is left out.
    fn keep<const N: usize>(&mut self, terms: [(Variable, f64); N], range: Interval) {
        if terms.iter().all(|(_, weight)| weight.is_finite()) && (range.min.is_finite() || range.max.is_finite()) {
            self.rows.push(Row { form: Affine::new(0.0, terms), range, role: Role::Stated });
        }
    }

    /// `side` times the result is at least `side` times the line through a point.
    fn beyond(&mut self, side: f64, [result, operand]: [Variable; 2], (x, y): (f64, f64), slope: f64) {
        let slack = ROUNDING * (y.abs() + (slope * x).abs());
        self.keep([(result, side), (operand, -side * slope)], at_least(side * (y - slope * x) - slack));
    }

    fn add(&mut self, term: &Term, ranges: &Ranges) {
        match *term {
            Term::Product { result, factors } => self.product(result, factors, ranges),
            Term::Curve { result, curve, operand } => self.curve(result, curve, operand, ranges),
            Term::Table { result, operand, gate, ref points } => {
                self.table(
                    [result, operand],
                    gate,
                    &points_within(points, ranges, operand, result).collect::<Vec<_>>(),
                );
            }
            Term::Gate { result, gate, open, role: Role::Stated } => {
                let own = ranges[result];
                self.keep([(result, 1.0), (gate, -open.min.max(own.min))], at_least(0.0));
                self.keep([(result, 1.0), (gate, -open.max.min(own.max))], at_most(0.0));
            }
            Term::Gate { .. } => {}
            Term::Largest { result, ref parts } => {
                self.keep([(result, 1.0)], ranges[result]);
                self.largest(result, parts, ranges);
            }
            Term::Norm { result, .. } => self.keep([(result, 1.0)], at_most(ranges[result].max)),
        }
    }

    /// McCormick's four rows.
    fn product(&mut self, result: Variable, [a, b]: [Variable; 2], ranges: &Ranges) {
        for (fixed, other) in [(a, b), (b, a)] {
            if ranges[fixed].min == ranges[fixed].max {
                return self.multiples.push((result, other, ranges[fixed].min));
            }
        }
        for (narrow, other) in [(a, b), (b, a)] {
            let doubt = (ranges[narrow].max - ranges[narrow].min) * magnitude(ranges[other]);
            if ranges.is_fixed(narrow) && doubt.is_finite() {
                return self.keep([(result, 1.0), (other, -ranges[narrow].min)], Interval::new(-doubt, doubt));
            }
        }
        let (xs, ys) = (ranges[a], ranges[b]);
        for (x, y, side) in
            [(xs.min, ys.min, 1.0), (xs.max, ys.max, 1.0), (xs.min, ys.max, -1.0), (xs.max, ys.min, -1.0)]
        {
            self.keep([(result, side), (a, -side * y), (b, -side * x)], at_least(-side * x * y));
        }
    }

    fn curve(&mut self, result: Variable, curve: Curve, operand: Variable, ranges: &Ranges) {
        let (xs, pair) = (ranges[operand], [result, operand]);
        if ranges.is_fixed(operand) && ranges.is_fixed(result) {
            return;
        }
        self.keep([(operand, 1.0)], xs);
        let Some(side) = curve.curvature(xs) else { return self.keep([(result, 1.0)], ranges[result]) };
        let [first, last] = [xs.min, xs.max].map(|x| (x, curve.at(x)));
        // Over a shorter stretch, rounding would decide the chord's slope.
        if xs.max - xs.min > 1e-7 * magnitude(xs) {
            self.beyond(-side, pair, first, (last.1 - first.1) / (last.0 - first.0));
        } else {
            self.keep([(result, 1.0)], ranges[result]);
        }
        let mut square = |root: Variable, square: Variable| {
            let size = Some(0.5 * magnitude(ranges[root]).min(4.0)).filter(|size| size.is_normal()).unwrap_or(1.0);
            let sides = [square * size.recip(), size.into()];
            self.cones.push(Cone { sides, parts: vec![root.into()], role: Role::Stated });
        };
        match curve {
            Curve::Power(2.0) => square(operand, result),
            Curve::Power(0.5) => square(result, operand),
            Curve::Abs => {
                for slope in [-1.0, 1.0] {
                    self.beyond(side, pair, (0.0, 0.0), slope);
                }
            }
            _ => {
                self.keep([(result, 1.0)], ranges[result]);
                for tangent in 0..TANGENTS {
                    let x = (xs.min + (xs.max - xs.min) * f64::from(tangent) / f64::from(TANGENTS - 1)).min(xs.max);
                    self.beyond(side, pair, (x, curve.at(x)), curve.slope(x));
                }
            }
        }
    }

    /// The convex hull of the points, and with a gate its cone towards 0.
    fn table(&mut self, [result, operand]: [Variable; 2], gate: Option<Variable>, points: &[(f64, f64)]) {
        let slope = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
        for side in [1.0, -1.0] {
            let mut hull: Vec<(f64, f64)> = Vec::new();
            for &point in points {
                while matches!(hull[..], [.., a, b] if side * slope(a, b) >= side * slope(b, point)) {
                    hull.pop();
                }
                hull.push(point);
            }
            let edges = hull.windows(2).map(|edge| (edge[0], slope(edge[0], edge[1])));
            for ((x, y), slope) in edges.chain((hull.len() == 1).then(|| (hull[0], 0.0))) {
                match gate {
                    Some(gate) => self.keep(
                        [(result, side), (operand, -side * slope), (gate, -side * (y - slope * x))],
                        at_least(0.0),
                    ),
                    None => self.beyond(side, [result, operand], (x, y), slope),
                }
            }
        }
    }

    /// No part passes the likeliest one by more than their ranges allow.
    fn largest(&mut self, result: Variable, parts: &[Affine], ranges: &Ranges) {
        let Some(leader) = parts.iter().max_by(|a, b| ranges.of(a).min.total_cmp(&ranges.of(b).min)) else { return };
        let lead = parts.iter().map(|part| ranges.of(&(part - leader)).max).fold(0.0, f64::max);
        if lead.is_finite() {
            self.rows.push(Row { form: result - leader, range: at_most(lead), role: Role::Stated });
        }
    }
}
