//! How plans rank.

use std::cmp::Ordering;

use gridlang_compiler::problem::{Binary, Fold, Graph, MAX_OBJECTIVES, Node, NodeId, Unary};

use crate::tolerance::{FLOW_TIE, Resolution};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Score {
    /// How far the plan is from meeting every constraint: 0 when it does.
    pub miss: f64,
    /// How many constraints it breaks.
    pub broken: u32,
    /// In rank order, each turned into one to minimise. Never NaN.
    pub objectives: [f64; MAX_OBJECTIVES],
}

impl Score {
    /// The least miss of a plan whose power flow has no solution, or whose objective is undefined. It grows with the
    /// scenarios that have none.
    pub const NO_STATE: f64 = 1e12;
    /// The same for a plan that cuts buses off, and so is sure to have none. It grows with those buses.
    pub const CUT_OFF: f64 = 4e12;
    /// Worse than any plan's.
    pub const WORST: Score = Score::failed(f64::INFINITY);

    pub const fn failed(miss: f64) -> Score {
        Score { miss, broken: u32::MAX, objectives: [f64::INFINITY; MAX_OBJECTIVES] }
    }

    #[inline]
    pub fn is_feasible(&self) -> bool {
        self.miss == 0.0
    }

    /// The nearer to feasible comes first, then the better by the objectives in order. Objectives that differ by
    /// rounding alone tie, so that a later one decides. That makes it no total order: do not sort by it.
    #[inline]
    pub fn beats(&self, other: &Score) -> bool {
        if self.miss != other.miss {
            return self.miss < other.miss;
        }
        let differ = |(a, b): &(&f64, &f64)| a != b && (*a - *b).abs() > FLOW_TIE * a.abs().min(b.abs());
        self.objectives.iter().zip(&other.objectives).find(differ).is_some_and(|(a, b)| a < b)
    }

    /// Like [`Score::beats`], with the ties that suit each objective of the model. A result's plan is chosen by this.
    #[inline]
    pub fn outranks(&self, other: &Score, resolutions: &[Resolution]) -> bool {
        if self.miss != other.miss {
            return self.miss < other.miss;
        }
        for ((&a, &b), resolution) in self.objectives.iter().zip(&other.objectives).zip(resolutions) {
            if !resolution.ties(a, b) {
                return a < b;
            }
        }
        false
    }

    /// A total order for sorting, best first.
    pub fn rank(&self, other: &Score) -> Ordering {
        let by_objectives = self.objectives.iter().zip(&other.objectives).map(|(a, b)| a.total_cmp(b));
        by_objectives.fold(self.miss.total_cmp(&other.miss), Ordering::then)
    }
}

/// How far a truth value is from `wanted`. A comparison misses by its gap, over the size of its constant side if that
/// is above 1, so that limits in MW and in pu weigh alike. What has no degrees misses by 1.
pub(crate) fn miss(graph: &Graph, values: &[f64], id: NodeId, wanted: bool) -> f64 {
    // Conditions can share their parts, so an unbounded walk could take exponential time.
    const DEEPEST: u32 = 8;
    miss_within(graph, values, id, wanted, DEEPEST)
}

fn miss_within(graph: &Graph, values: &[f64], id: NodeId, wanted: bool, depth: u32) -> f64 {
    let value = |id: &NodeId| values[id.index()];
    let deeper = |id: &NodeId, wanted: bool| miss_within(graph, values, *id, wanted, depth - 1);
    if value(&id) == f64::from(wanted) {
        return 0.0;
    }
    if depth == 0 || value(&id).is_nan() {
        return 1.0;
    }
    match &graph[id] {
        Node::Unary(Unary::Not, inner) => deeper(inner, !wanted),
        Node::Binary(op, a, b) if op.is_comparison() && (wanted || *op != Binary::Equal) => {
            let size = graph.as_constant(*a).or(graph.as_constant(*b)).map_or(1.0, |limit| limit.abs().max(1.0));
            let gap = (value(a) - value(b)).abs();
            if gap > 1e-12 { (gap / size).min(1e6) } else { 1.0 }
        }
        Node::Fold(fold @ (Fold::All | Fold::Any), terms) => {
            let misses = terms.iter().map(|term| deeper(term, wanted));
            if (*fold == Fold::All) == wanted { misses.sum() } else { misses.fold(f64::INFINITY, f64::min) }
        }
        Node::If(condition, then, otherwise) => deeper(if value(condition) == 1.0 { then } else { otherwise }, wanted),
        _ => 1.0,
    }
}
