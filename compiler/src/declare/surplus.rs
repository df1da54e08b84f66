//! Whether taking a PMU away from a crowded bus can ever harm a plan, by following the change through the graph.

use crate::problem::{Binary, Fold, Input, Interval, Node, NodeId, Problem, Sense, Unary, binary_bounds};

/// One unit goes from some bus, where at least `kept` stay.
#[derive(Clone, Copy)]
pub(super) struct Removal {
    pub device: u32,
    pub kept: u32,
    /// Whether those that stay are wired anew, to see each neighbour twice. Otherwise they keep their wiring, and are so
    /// many that a neighbour which loses a sighting still has `kept`.
    pub rewires: bool,
    /// Whether the unit may go to another bus instead.
    pub may_move: bool,
}

/// What the removal can do to a node.
#[derive(Clone, Copy)]
struct Trend {
    falls: bool,
    rises: bool,
    /// Whether it is sure to move.
    is_strict: bool,
    /// Holds its values before and after, whenever they differ.
    range: Interval,
}

impl Trend {
    fn new(falls: bool, rises: bool, range: Interval) -> Trend {
        Trend { falls, rises, is_strict: false, range }
    }

    fn moves(self) -> bool {
        self.falls || self.rises
    }

    /// The trend of its product with any number of an interval.
    fn times(self, factor: Interval) -> Trend {
        let (keeps, flips) = (factor.max > 0.0, factor.min < 0.0);
        Trend {
            falls: (self.falls && keeps) || (self.rises && flips),
            rises: (self.rises && keeps) || (self.falls && flips),
            is_strict: self.is_strict && (factor.min > 0.0 || factor.max < 0.0),
            range: self.range * factor,
        }
    }
}

/// Whether the plan is sure to stay feasible and get no worse. `ranges` holds each node's values over all plans.
pub(super) fn is_harmless(problem: &Problem, ranges: &[Interval], removal: Removal) -> bool {
    let mut tracer = Tracer { problem, ranges, removal, trends: Vec::with_capacity(ranges.len()) };
    for id in problem.graph.ids() {
        let trend = tracer.trace(id);
        tracer.trends.push(trend);
    }
    if problem.constraints().any(|constraint| tracer.of(constraint.holds).falls) {
        return false;
    }
    for objective in &problem.objectives {
        let trend = tracer.of(objective.node);
        if if objective.sense == Sense::Minimize { trend.rises } else { trend.falls } {
            return false;
        }
        if trend.is_strict && problem.pareto.is_none() {
            return true;
        }
    }
    true
}

struct Tracer<'a> {
    problem: &'a Problem,
    ranges: &'a [Interval],
    removal: Removal,
    trends: Vec<Trend>,
}

impl Tracer<'_> {
    fn of(&self, id: NodeId) -> Trend {
        self.trends[id.index()]
    }

    fn range(&self, id: NodeId) -> Interval {
        self.ranges[id.index()]
    }

    fn trace(&self, id: NodeId) -> Trend {
        let (node, range) = (&self.problem.graph[id], self.range(id));
        if let Node::Input(input) = *node {
            return self.of_input(input, range);
        }
        let mut moves = false;
        node.for_each_operand(|operand| moves |= self.of(operand).moves());
        match *node {
            _ if !moves => Trend::new(false, false, range),
            Node::Sum(_, ref terms) => self.of_sum(terms.iter().map(|&(weight, term)| (weight.0, term)), range),
            Node::Unary(Unary::Not, a) => Trend::new(self.of(a).rises, self.of(a).falls, range),
            Node::Unary(Unary::Abs, a) => {
                let inner = self.of(a);
                Trend { range: inner.range.abs(), ..inner.times(inner.range) }
            }
            Node::At(_, a) | Node::Previous(a) | Node::Peak(a) => Trend::new(self.of(a).falls, self.of(a).rises, range),
            Node::Unary(Unary::Sqrt | Unary::Exp | Unary::Ln, a) if self.of(a).range.min > 0.0 => {
                Trend::new(self.of(a).falls, self.of(a).rises, range)
            }
            Node::Binary(op, a, b) if op.is_comparison() => self.of_comparison(op, a, b, range),
            Node::Binary(Binary::Multiply, a, b) => {
                let (first, second) = (self.of(a).times(self.range(b)), self.of(b).times(self.range(a)));
                Trend::new(first.falls || second.falls, first.rises || second.rises, range)
            }
            Node::Fold(Fold::Min | Fold::Max | Fold::All | Fold::Any, ref terms) => self.among(terms, range),
            Node::If(condition, then, otherwise) => {
                let (condition, branches) = (self.of(condition), self.among(&[then, otherwise], range));
                if !condition.moves() {
                    return branches;
                }
                let (then, otherwise) = (self.range(then), self.range(otherwise));
                let sign = Interval::new(-f64::from(then.min < otherwise.max), f64::from(then.max > otherwise.min));
                let switch = condition.times(sign);
                Trend::new(branches.falls || switch.falls, branches.rises || switch.rises, range)
            }
            _ => Trend::new(true, true, range),
        }
    }

    fn of_input(&self, input: Input, range: Interval) -> Trend {
        let Removal { device, kept, rewires, may_move } = self.removal;
        let falling = Trend::new(true, false, Interval::new(kept.into(), f64::INFINITY));
        match input {
            Input::Count(counted) if counted == device => Trend { is_strict: !may_move, ..falling },
            Input::Units(slot) if slot.device == device && may_move => Trend::new(true, true, range),
            Input::Units(slot) if slot.device == device => falling,
            Input::Seen(_) | Input::Redundancy if rewires => Trend::new(true, true, range),
            Input::Seen(_) => falling,
            Input::Redundancy => Trend { is_strict: true, ..falling },
            Input::Observable(_) => Trend::new(false, rewires, range),
            _ => Trend::new(false, false, range),
        }
    }

    fn of_sum(&self, terms: impl Iterator<Item = (f64, NodeId)>, range: Interval) -> Trend {
        let (mut total, mut sites) = (Trend::new(false, false, range), 0);
        // Some term moves, so the sum stays as far inside its range as the term that may lie nearest an end of its own.
        let (mut above, mut below) = (f64::INFINITY, f64::INFINITY);
        for (weight, term) in terms.filter(|&(_, term)| self.of(term).moves()) {
            let weight = Interval::new(weight, weight);
            let (trend, whole) = (self.of(term).times(weight), self.range(term) * weight);
            total.falls |= trend.falls;
            total.rises |= trend.rises;
            total.is_strict |= trend.is_strict;
            above = above.min(if whole.min.is_finite() { (trend.range.min - whole.min).max(0.0) } else { 0.0 });
            below = below.min(if whole.max.is_finite() { (whole.max - trend.range.max).max(0.0) } else { 0.0 });
            sites += usize::from(matches!(self.problem.graph[term], Node::Input(Input::Units(_))));
        }
        let has_every_site = sites == self.problem.devices[self.removal.device as usize].sites.len();
        total.is_strict = (total.is_strict || has_every_site) && total.falls != total.rises;
        Trend { range: Interval::new(range.min + above, range.max - below), ..total }
    }

    fn of_comparison(&self, op: Binary, low: NodeId, high: NodeId, range: Interval) -> Trend {
        let (a, b) = (self.of(low), self.of(high));
        let when_moved = |own: Trend, id: NodeId, other: Trend| if other.moves() { self.range(id) } else { own.range };
        if [0.0, 1.0].map(Interval::point).contains(&binary_bounds(op, when_moved(a, low, b), when_moved(b, high, a))) {
            return Trend::new(false, false, range);
        }
        Trend::new(op == Binary::Equal || a.rises || b.falls, op == Binary::Equal || a.falls || b.rises, range)
    }

    /// The trend of a value that is always one of these terms, and follows them.
    fn among(&self, terms: &[NodeId], range: Interval) -> Trend {
        let mut total = Trend::new(false, false, Interval::new(f64::INFINITY, f64::NEG_INFINITY));
        for trend in terms.iter().map(|&term| self.of(term)).filter(|trend| trend.moves()) {
            let hull = total.range.hull(trend.range);
            total = Trend::new(total.falls || trend.falls, total.rises || trend.rises, hull);
        }
        if total.falls == total.rises { Trend { range, ..total } } else { total }
    }
}
