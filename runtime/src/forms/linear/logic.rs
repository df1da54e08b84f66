//! Lowers truth values. A *guard* is a sum of columns that is 0 or 1, and forces something where it is 1.

use gridlang_compiler::problem::{Binary, Fold, Input, Node, NodeId, TOLERANCE, Unary};
use gridlang_milp::{Column, coarse_big_m};

use super::affine::Affine;
use super::leeway::Leeway;
use super::lowering::{Lowered, Lowering};
use super::shape::Shape;
use crate::tolerance::{ROUNDING, STRICT_MARGIN};

/// That one node is below another, or equal unless `strict`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Order {
    low: NodeId,
    high: NodeId,
    strict: bool,
}

impl Lowering<'_> {
    pub fn is_truth(&self, node: NodeId) -> bool {
        match self.graph[node] {
            Node::Binary(op, ..) => op.is_comparison(),
            Node::Unary(Unary::Not, _) | Node::Fold(Fold::All | Fold::Any, _) => true,
            _ => matches!(self.graph.as_input(node), Some((Input::Observable(_) | Input::Radial, _))),
        }
    }

    pub fn new_guard(&mut self) -> Affine {
        Affine::column(self.program.add_column(Column::binary()))
    }

    /// A guard that can be 1 exactly where the node is `wanted`.
    pub fn truth(&mut self, node: NodeId, wanted: bool) -> Lowered<Affine> {
        if let Some(known) = self.truths.get(&(node, wanted)) {
            return Ok(known.clone());
        }
        let guard = match self.graph[node] {
            _ if let Some(guard) = self.simple_truth(node, wanted) => guard,
            _ if let Some((Input::Radial, scenario)) = self.graph.as_input(node) => {
                self.radial(node, scenario, wanted)?
            }
            Node::Constant(number) => Affine::constant(f64::from(number.0 == f64::from(wanted))),
            Node::Unary(Unary::Not, inner) => self.truth(inner, !wanted)?,
            _ if let Some(spot) = self.spot_of(node, Input::Observable) => self.observable(spot, true, wanted),
            Node::Binary(op @ (Binary::Less | Binary::AtMost), a, b) if self.is_finite(a) && self.is_finite(b) => {
                let (low, high) = if wanted { (a, b) } else { (b, a) };
                let order = Order { low, high, strict: (op == Binary::Less) == wanted };
                let room = self.room(order)?;
                let guard = self.guard_of(room);
                self.exclude_opposite(order, &guard);
                guard
            }
            _ => {
                let guard = self.new_guard();
                self.imply(&guard, node, wanted)?;
                guard
            }
        };
        self.truths.insert((node, wanted), guard.clone());
        Ok(guard)
    }

    /// A guard that is 1 exactly where the node is `wanted`, if that takes no new column.
    fn simple_truth(&mut self, node: NodeId, wanted: bool) -> Option<Affine> {
        let is_wanted = |value: f64| f64::from(value == f64::from(wanted));
        match self.shape(node) {
            Shape::Known(value) => Shape::Known(is_wanted(value)),
            Shape::OfBinary(column, values) => Shape::OfBinary(column, values.map(is_wanted)),
            Shape::Other => Shape::Other,
        }
        .affine()
    }

    /// Makes the node `wanted` where the guard is 1.
    pub fn imply(&mut self, guard: &Affine, node: NodeId, wanted: bool) -> Lowered<()> {
        let always = guard.as_constant() == Some(1.0);
        match &self.graph[node] {
            _ if let Some(truth) = self.simple_truth(node, wanted) => self.require(truth - guard.clone()),
            _ if let Some(branch) = self.branch_taken(node) => self.imply(guard, branch, wanted)?,
            _ if always && wanted && self.spot_of(node, Input::Observable).is_some_and(|spot| self.required[spot]) => {}
            _ if always && !self.asserted.insert((node, wanted)) => {}
            Node::Unary(Unary::Not, inner) => self.imply(guard, *inner, !wanted)?,
            Node::Fold(fold @ (Fold::All | Fold::Any), terms) if (*fold == Fold::All) == wanted => {
                for &term in terms {
                    // Shared terms get a guard of their own, or nesting could take exponential time.
                    let is_direct = always || (self.scope.is_some() && matches!(self.graph[term], Node::Binary(..)));
                    if is_direct { self.imply(guard, term, wanted)? } else { self.imply_any(guard, &[(term, wanted)])? }
                }
            }
            Node::Fold(Fold::All | Fold::Any, terms) => {
                self.imply_any(guard, &terms.iter().map(|&term| (term, wanted)).collect::<Vec<_>>())?;
            }
            &Node::If(condition, then, otherwise) if always && let Some(holds) = self.simple_truth(condition, true) => {
                self.imply(&holds, then, wanted)?;
                self.imply(&holds.not(), otherwise, wanted)?;
            }
            &Node::If(condition, then, otherwise) => {
                for (side, branch) in [(true, then), (false, otherwise)] {
                    if self.graph.as_constant(branch) != Some(f64::from(wanted)) {
                        self.imply_any(guard, &[(condition, !side), (branch, wanted)])?;
                    }
                }
            }
            &Node::Binary(Binary::Equal, a, b) if wanted => {
                self.imply_order(guard, a, b, false)?;
                self.imply_order(guard, b, a, false)?;
            }
            &Node::Binary(Binary::Equal, a, b) => {
                let (below, above) = (self.new_guard(), self.new_guard());
                self.imply_order(&below, a, b, true)?;
                self.imply_order(&above, b, a, true)?;
                self.require(below + above - guard.clone());
            }
            &Node::Binary(op @ (Binary::Less | Binary::AtMost), a, b) => {
                let (low, high) = if wanted { (a, b) } else { (b, a) };
                self.imply_order(guard, low, high, (op == Binary::Less) == wanted)?;
            }
            other if matches!(other, Node::Constant(_)) || self.spot_of(node, Input::Observable).is_some() => {
                self.imply_any(guard, &[(node, wanted)])?
            }
            _ => {
                let room = if wanted { self.under(node, 1.0)? + -1.0 } else { self.under(node, -1.0)? };
                self.require_where(guard, room);
            }
        }
        Ok(())
    }

    pub fn imply_any(&mut self, guard: &Affine, choices: &[(NodeId, bool)]) -> Lowered<()> {
        let mut room = guard.clone() * -1.0;
        for &(node, wanted) in choices {
            room = room + self.truth(node, wanted)?;
        }
        self.require(room);
        Ok(())
    }

    /// Makes `low <= high` where the guard is 1. A `min` or `max` of no terms is infinite, which settles it either way.
    fn imply_order(&mut self, guard: &Affine, low: NodeId, high: NodeId, strict: bool) -> Lowered<()> {
        let mut folds = self.emptiable_folds(high, 1.0);
        folds.extend(self.emptiable_folds(low, -1.0));
        let mut inner = guard.clone();
        if folds.iter().all(|fold| fold.infinity > 0.0) && !folds.is_empty() {
            inner = self.new_guard();
            let mut room = inner.clone() - guard.clone();
            for fold in &folds {
                room = room + self.none_of(&fold.conditions)?;
            }
            self.require(room);
        } else {
            for fold in &folds {
                if fold.infinity > 0.0 {
                    return Err(self.may_be_empty(fold.node));
                }
                self.imply_any(guard, &fold.conditions.iter().map(|&it| (it, true)).collect::<Vec<_>>())?;
            }
        }
        let order = Order { low, high, strict };
        let room = self.allowing_empty(&folds, |this| this.room(order))?;
        self.require_where(&inner, room);
        self.exclude_opposite(order, guard);
        Ok(())
    }

    /// A guard that can be 1 exactly where all the conditions are false.
    pub fn none_of(&mut self, conditions: &[NodeId]) -> Lowered<Affine> {
        let guard = self.new_guard();
        for &condition in conditions {
            self.imply_any(&guard, &[(condition, false)])?;
        }
        Ok(guard)
    }

    /// A sum that can be 0 or more wherever the order holds. The language lets two sides differ by a share of the
    /// smaller, so this allows for the largest such slack that their ranges leave possible, or the smallest if strict.
    fn room(&mut self, Order { low, high, strict }: Order) -> Lowered<Affine> {
        let (high, low) = (self.under(high, 1.0)?, self.under(low, -1.0)?);
        let [(high_least, high_most), (low_least, low_most)] = [&high, &low].map(|side| {
            let (least, most) = side.range(&self.program);
            (least.max(-most).max(0.0), most.max(-least))
        });
        let (least_size, most_size) = (high_least.max(low_least).max(1.0), high_most.min(low_most).max(1.0));
        let least_slack = TOLERANCE * least_size.min(most_size) * (1.0 - 2.0 * TOLERANCE);
        let most_slack = TOLERANCE * most_size + ROUNDING * high_most.max(low_most);
        let constants = [high.constant, low.constant];
        let noise = ROUNDING * (high.constant.abs() + low.constant.abs());
        let room = (high + low).merged();
        if let Some(step) = room.step(&self.program) {
            let terms: Vec<_> = room.terms.iter().map(|&(column, weight)| (column, (weight / step).round())).collect();
            let is_exact = step.fract() == 0.0 && constants.into_iter().all(|constant| constant.fract() == 0.0);
            let constant = match (strict, is_exact) {
                // The slack may be too small a part of a large constant to outlast rounding.
                (true, true) => ((room.constant - least_slack.floor() - 1.0) / step).floor(),
                (false, true) => ((room.constant + (TOLERANCE * most_size).floor()) / step).floor(),
                (true, false) => ((room.constant - least_slack + noise) / step).floor(),
                (false, false) => ((room.constant + most_slack) / step).floor(),
            };
            return Ok(Affine { constant, terms });
        }
        let leeway = *self.leeway.get_or_insert_with(|| Leeway::new(&mut self.program));
        Ok(match strict {
            true => room + (noise - least_slack) - leeway.margin() * (STRICT_MARGIN * least_size + 2.0 * most_slack),
            false => room + leeway.slack() * most_slack,
        })
    }

    /// Where a continuous value stands on the very edge of a comparison, rows alone would let it be true and false.
    fn exclude_opposite(&mut self, order: Order, guard: &Affine) {
        if self.leeway.is_none() {
            return;
        }
        let opposite = Order { low: order.high, high: order.low, strict: !order.strict };
        for other in self.orders.get(&opposite).cloned().unwrap_or_default() {
            self.require(guard.clone().not() - other);
        }
        self.orders.entry(order).or_default().push(guard.clone());
    }

    /// A guard that can be 1 exactly where `room` is not negative.
    pub fn guard_of(&mut self, room: Affine) -> Affine {
        match room.range(&self.program) {
            (least, most) if least >= 0.0 || most < 0.0 => Affine::constant(f64::from(least >= 0.0)),
            (-1.0, 0.0) if room.step(&self.program) == Some(1.0) => room + 1.0,
            _ => {
                let guard = self.new_guard();
                self.require_where(&guard, room);
                guard
            }
        }
    }

    /// Keeps `room` at 0 or above where the guard is 1.
    pub fn require_where(&mut self, guard: &Affine, room: Affine) {
        let room = room.merged();
        let (least, most) = room.range(&self.program);
        if guard.as_constant() == Some(1.0) {
            self.require(room);
        } else if self.holds_without(guard, &room) {
            let constant = guard.clone() * room.constant;
            self.require(Affine { constant: 0.0, ..room } + constant);
        } else if most == 0.0 && room.terms.len() > 1 && room.rounding(&self.program) == 0.0 {
            // Every column must be at its best, and a row for each is far tighter than one for all.
            for term in room.terms {
                let part = Affine { constant: 0.0, terms: vec![term] };
                let best = part.range(&self.program).1;
                self.require_where(guard, part + -best);
            }
        } else if least < 0.0 {
            // A big-M that rounding leaves too small would bind where the guard is 0.
            let rounding = room.rounding(&self.program);
            let big_m = if rounding > 0.0 { coarse_big_m(rounding - least) } else { -least };
            // Nor may it round away any of the room's own constant.
            let spare = if rounding > 0.0 && room.constant != 0.0 { f64::EPSILON * big_m } else { 0.0 };
            self.require(room + spare + guard.clone().not() * big_m);
        }
    }

    /// Whether the guard is a unit, without which no term of `room` is negative. Such a row needs no big-M.
    fn holds_without(&self, guard: &Affine, room: &Affine) -> bool {
        let Some(unit) = guard.as_column().filter(|_| self.scope.is_some()) else { return false };
        let is_slack = |column, weight| weight > 0.0 && self.leeway.is_some_and(|leeway| leeway.columns()[0] == column);
        room.terms.iter().all(|&(column, weight)| self.layout.vanishes_with(column, unit) || is_slack(column, weight))
    }

    pub fn require(&mut self, room: Affine) {
        let room = room.merged();
        if room.range(&self.program).0 < 0.0 {
            self.program.rows.push(room.not_negative());
        }
    }
}
