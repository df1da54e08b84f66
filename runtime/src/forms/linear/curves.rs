//! Convex powers, as the greatest of their tangents. That is never more than the power, so a bound stays true.

use gridlang_compiler::problem::{Interval, Node, NodeId, Unary};
use gridlang_milp::Column;

use super::affine::Affine;
use super::lowering::{Lowered, Lowering};

/// How many tangents a curve starts with, evenly spread.
const FIRST_TANGENTS: u32 = 5;

pub(super) struct Curve {
    pub node: NodeId,
    pub argument: Affine,
    pub exponent: f64,
    pub column: usize,
    /// Where its tangents touch, in ascending order.
    pub points: Vec<f64>,
    /// Their rows.
    pub tangents: std::ops::Range<usize>,
}

impl Lowering<'_> {
    /// Like [`Lowering::under`], for a node that is `base` to a power.
    pub fn power(&mut self, node: NodeId, mut base: NodeId, exponent: f64, sign: f64) -> Lowered<Affine> {
        let is_even = exponent % 2.0 == 0.0;
        let mut factor = 1.0;
        loop {
            match self.graph[base] {
                Node::Unary(Unary::Abs, inner) if is_even => base = inner,
                Node::Sum(constant, ref terms) if is_even && constant.0 == 0.0 && terms.len() == 1 => {
                    (factor, base) = (factor * terms[0].0.0, terms[0].1)
                }
                _ => break,
            }
        }
        let argument = self.exact(base)? * factor;
        let (least, most) = argument.range(&self.program);
        if sign > 0.0 || exponent < 1.0 || (!is_even && least < 0.0) {
            return Err(self.obstacle(node, "a power that is not convex, or of which more is better,"));
        }
        let range = Interval::new(least, most).power(exponent);
        let column = self.program.add_column(Column::continuous(range.min, range.max));
        let mut points: Vec<f64> = (0..FIRST_TANGENTS)
            .map(|at| least + (most - least) * f64::from(at) / f64::from(FIRST_TANGENTS - 1))
            .collect();
        let further = self.scope.and_then(|scope| scope.detail.tangents.get(&node));
        points.extend(further.into_iter().flatten().filter(|point| (least..=most).contains(point)));
        points.sort_by(f64::total_cmp);
        points.dedup();
        let first_row = self.program.rows.len();
        for &point in &points {
            let slope = exponent * point.powf(exponent - 1.0);
            self.require(Affine::column(column) - (argument.clone() + -point) * slope + -point.powf(exponent));
        }
        let tangents = first_row..self.program.rows.len();
        self.parts.curves.push(Curve { node, argument, exponent, column, points, tangents });
        Ok(Affine::column(column) * -1.0)
    }
}
