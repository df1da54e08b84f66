//! The nonlinear parts of a model, and what each says of its variables' ranges.

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::curve::Curve;
use crate::model::{Model, Role};
use crate::propagate::Narrowing;
use crate::ranges::{Empty, Ranges, at_least, at_most, magnitude, padded};
use crate::tolerance::CROSSING;

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Product {
        result: Variable,
        factors: [Variable; 2],
    },
    Curve {
        result: Variable,
        curve: Curve,
        operand: Variable,
    },
    /// The operand and the result are one of the points, or else the gate and both of them are 0.
    Table {
        result: Variable,
        operand: Variable,
        gate: Option<Variable>,
        points: Vec<(f64, f64)>,
    },
    /// The result lies in `open` where the gate is 1, and is 0 elsewhere.
    Gate {
        result: Variable,
        gate: Variable,
        open: Interval,
        role: Role,
    },
    /// The model's rows keep these two from below, so the terms only keep them from above.
    Largest {
        result: Variable,
        parts: Vec<Affine>,
    },
    Norm {
        result: Variable,
        parts: Vec<Affine>,
    },
}

impl Term {
    pub fn result(&self) -> Variable {
        match *self {
            Term::Product { result, .. } | Term::Curve { result, .. } | Term::Table { result, .. } => result,
            Term::Gate { result, .. } | Term::Largest { result, .. } | Term::Norm { result, .. } => result,
        }
    }

    pub fn operands(&self) -> Vec<Variable> {
        match self {
            Term::Product { factors, .. } => factors.to_vec(),
            Term::Curve { operand, .. } | Term::Gate { gate: operand, .. } => vec![*operand],
            Term::Table { operand, gate, .. } => [*operand].into_iter().chain(*gate).collect(),
            Term::Largest { parts, .. } | Term::Norm { parts, .. } => {
                parts.iter().flat_map(Affine::variables).collect()
            }
        }
    }

    pub fn narrow(&self, within: &mut Narrowing) -> Result<(), Empty> {
        match *self {
            Term::Product { result, factors: [a, b] } => {
                within.keep(result, padded(within[a] * within[b]))?;
                for (own, other) in [(a, b), (b, a)] {
                    if !within[other].contains(0.0) || !roughly_holds(within[result], 0.0) {
                        within.keep(own, padded(within[result] * within[other].reciprocal()))?;
                    }
                }
                Ok(())
            }
            Term::Curve { result, curve, operand } => {
                within.keep(result, padded(curve.image(within[operand])))?;
                within.keep(operand, padded(curve.preimage(within[operand], padded(within[result]))))
            }
            Term::Table { result, operand, gate, ref points } => {
                let open = points_within(points, within.ranges, operand, result).filter(|_| may_open(gate, within));
                let mut left: Vec<(f64, f64)> = open.collect();
                if let Some(gate) = gate.filter(|&gate| within[gate].min < 1.0) {
                    if left.is_empty() {
                        within.keep(gate, at_most(0.0))?;
                    }
                    left.push((0.0, 0.0));
                }
                if left.is_empty() {
                    return Err(Empty);
                }
                within.keep(operand, Interval::spanning(left.iter().map(|&(x, _)| x)))?;
                within.keep(result, Interval::spanning(left.iter().map(|&(_, y)| y)))
            }
            Term::Gate { result, gate, open, .. } => {
                let own = within[result];
                if !roughly_holds(own, 0.0) {
                    within.keep(gate, at_least(1.0))?;
                } else if !roughly_holds(own, own.min.clamp(open.min, open.max)) {
                    within.keep(gate, at_most(0.0))?;
                }
                match (within[gate].min > 0.0, within[gate].max < 1.0) {
                    (true, _) => within.keep(result, open),
                    (_, true) => within.keep(result, Interval::point(0.0)),
                    _ => Ok(()),
                }
            }
            Term::Largest { result, ref parts } => {
                let ceiling = parts.iter().map(|part| within.ranges.of(part).max).fold(f64::NEG_INFINITY, f64::max);
                within.keep(result, padded(at_most(ceiling)))
            }
            Term::Norm { result, ref parts } => {
                let squares: f64 = parts.iter().map(|part| magnitude(within.ranges.of(part)).powi(2)).sum();
                within.keep(result, padded(at_most(squares.sqrt())))
            }
        }
    }

    /// What its result should be at a point.
    fn true_result(&self, point: &[f64]) -> f64 {
        let at = |variable: Variable| point[variable.index()];
        match self {
            Term::Product { factors: [a, b], .. } => at(*a) * at(*b),
            Term::Curve { curve, operand, .. } => curve.at(at(*operand)),
            Term::Table { gate: Some(gate), .. } if at(*gate) < 0.5 => 0.0,
            Term::Table { operand, points, .. } => {
                let distance = |x: f64| (x - at(*operand)).abs();
                points.iter().min_by(|a, b| distance(a.0).total_cmp(&distance(b.0))).map_or(0.0, |&(_, y)| y)
            }
            Term::Gate { result, .. } => at(*result),
            Term::Largest { parts, .. } => parts.iter().map(|part| part.at(point)).fold(f64::NEG_INFINITY, f64::max),
            Term::Norm { parts, .. } => parts.iter().map(|part| part.at(point).powi(2)).sum::<f64>().sqrt(),
        }
    }
}

fn may_open(gate: Option<Variable>, within: &Narrowing) -> bool {
    gate.is_none_or(|gate| within[gate].max > 0.0)
}

fn roughly_holds(range: Interval, value: f64) -> bool {
    let slack = CROSSING * value.abs().max(1.0);
    range.min - slack <= value && value <= range.max + slack
}

pub(crate) fn points_within<'a>(
    points: &'a [(f64, f64)],
    ranges: &Ranges,
    operand: Variable,
    result: Variable,
) -> impl Iterator<Item = (f64, f64)> + use<'a> {
    let (xs, ys) = (ranges[operand], ranges[result]);
    points.iter().copied().filter(move |&(x, y)| roughly_holds(xs, x) && roughly_holds(ys, y))
}

impl Model {
    /// The continuous variables on whose ranges the relaxation of a product or a curve rests.
    pub fn operands(&self) -> Vec<Variable> {
        let bends = self.terms.iter().filter(|term| matches!(term, Term::Product { .. } | Term::Curve { .. }));
        let mut operands: Vec<Variable> = bends.flat_map(Term::operands).collect();
        operands.retain(|&operand| !self.is_discrete(operand));
        operands.sort_unstable();
        operands.dedup();
        operands
    }

    /// The operands of each term that a point of the relaxation gets wrong, with the error as a share of the result's
    /// size. `widest` holds the ranges by which sizes are judged.
    pub fn errors(&self, point: &[f64], widest: &Ranges) -> impl Iterator<Item = (f64, Vec<Variable>)> {
        self.terms.iter().filter_map(move |term| {
            let (seen, range) = (point[term.result().index()], widest[term.result()]);
            let error = (seen - term.true_result(point)).abs() / magnitude(range).min(seen.abs().max(1.0));
            (error > 1e-6).then(|| (error, term.operands()))
        })
    }
}
