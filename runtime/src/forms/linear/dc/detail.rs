//! What a DC form has gained since its start, and what a point shows it to lack.

use std::collections::{BTreeMap, BTreeSet};

use gridlang_compiler::problem::NodeId;
use gridlang_milp::Row;

use super::super::Linear;
use super::super::affine::Affine;

/// A curve is met closely enough within this share of its value.
const CURVE_MET: f64 = 1e-11;
/// Tangents and breakpoints nearer than this share of their range would only trouble an engine.
const FINEST: f64 = 1e-7;
/// A factor below this share of its range says nothing of the decision that scales it.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Detail {
    pub scenarios: BTreeSet<u32>,
    /// For each power, the further values of its base at which it has a tangent.
    pub(in super::super) tangents: BTreeMap<NodeId, Vec<f64>>,
    /// For the column of each continuous decision that scales a flow, where its range is split, in ascending order.
    pub(in super::super) breakpoints: BTreeMap<usize, Vec<f64>>,
    /// Rows that each shut out one choice of the binary decisions.
    pub exclusions: Vec<Row>,
}

fn insert(points: &mut Vec<f64>, point: f64, width: f64) -> bool {
    let is_new = points.iter().all(|known| (known - point).abs() > FINEST * width);
    if is_new {
        points.insert(points.partition_point(|&known| known < point), point);
    }
    is_new
}

impl Detail {
    /// Takes in the scenarios and the tangents of another.
    pub fn absorb(&mut self, other: Detail) {
        self.scenarios.extend(other.scenarios);
        for (node, points) in other.tangents {
            let own = self.tangents.entry(node).or_default();
            for point in points {
                insert(own, point, 0.0);
            }
        }
    }

    /// Adds a tangent where a point lies below a curve, and one halfway to each neighbour. Tells whether any is new.
    pub fn add_tangents(&mut self, linear: &Linear, values: &[f64]) -> bool {
        let mut has_grown = false;
        for curve in &linear.parts.curves {
            let (at, points) = (curve.argument.value(values), &curve.points);
            let (height, width) = (at.powf(curve.exponent), points[points.len() - 1] - points[0]);
            if height - values[curve.column] <= CURVE_MET * height || height.is_nan() {
                continue;
            }
            let next = points.partition_point(|&point| point < at).clamp(1, points.len().max(2) - 1);
            let halfway = points[next - 1..].iter().take(2).map(|neighbour| neighbour.midpoint(at));
            for point in halfway.chain([at]).filter(|new| points.iter().all(|old| (old - new).abs() > FINEST * width)) {
                has_grown |= insert(self.tangents.entry(curve.node).or_default(), point, width);
            }
        }
        has_grown
    }

    /// Drops the tangents that an optimum does not rest on.
    pub fn keep_tangents_near(&mut self, linear: &Linear, values: &[f64]) {
        for curve in &linear.parts.curves {
            let Some(points) = self.tangents.get_mut(&curve.node) else { continue };
            let next = points.partition_point(|&point| point < curve.argument.value(values));
            points.truncate(next + 2);
            points.drain(..next.saturating_sub(2));
        }
    }

    /// Splits the range of each decision whose products disagree on its value, or disagree with its column.
    pub fn add_breakpoints(&mut self, linear: &Linear, values: &[f64]) {
        for (decision, [least, most]) in linear.implied_decisions(values) {
            let width = linear.program.columns[decision].upper - linear.program.columns[decision].lower;
            let own = values[decision];
            for [low, high] in [[least, most], [least.min(own), most.max(own)]] {
                if high - low > FINEST * width {
                    insert(self.breakpoints.entry(decision).or_default(), low.midpoint(high), width);
                }
            }
        }
    }
}

impl Linear {
    /// For each column that scales flows, the least and the greatest value that its products take it to have.
    pub(super) fn implied_decisions(&self, values: &[f64]) -> BTreeMap<usize, [f64; 2]> {
        let mut implied = BTreeMap::new();
        for product in &self.parts.products {
            let (factor, column) = (product.factor.value.value(values), &self.program.columns[product.decision]);
            if factor.abs() > NEGLIGIBLE * product.factor.range.abs().max {
                let value = (values[product.column] / factor).clamp(column.lower, column.upper);
                let [least, most] = implied.entry(product.decision).or_insert([value; 2]);
                (*least, *most) = (value.min(*least), value.max(*most));
            }
        }
        implied
    }

    /// The row that shuts out a point's whole-number decisions, if they are all binary.
    pub fn exclusion(&self, values: &[f64]) -> Option<Row> {
        let mut changed = Affine::constant(-1.0);
        for (index, column) in self.program.columns[self.decisions()].iter().enumerate().filter(|(_, it)| it.integer) {
            if (column.lower, column.upper) != (0.0, 1.0) {
                return None;
            }
            changed = changed + if values[index] == 0.0 { Affine::column(index) } else { Affine::column(index).not() };
        }
        Some(changed.not_negative())
    }
}
