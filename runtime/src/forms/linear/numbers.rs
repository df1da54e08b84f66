//! Lowers numbers.
//!
//! A node lowers to a sum of columns that never exceeds its value, or its negation's, and that can equal it. Wherever
//! more is better that is as good as the value itself, and it takes half the rows.

use gridlang_compiler::problem::{Binary, Fold, Input, Node, NodeId, Unary};

use super::affine::{Affine, value_among};
use super::lowering::{Lowered, Lowering};
use super::shape::Shape;
use crate::obstacle::Obstacle;

/// A `min` or `max` whose every term has a condition, so that it may have none.
pub(super) struct EmptiableFold {
    pub node: NodeId,
    pub conditions: Vec<NodeId>,
    /// The sign of the infinity that it then gives the expression around it.
    pub infinity: f64,
}

/// A term of a `min` or `max`, and the condition under which it takes part.
type Contender = (Affine, Option<NodeId>);

impl Lowering<'_> {
    /// A sum that is at most `sign` times the node, and can equal it. `sign` is 1 or -1.
    pub fn under(&mut self, node: NodeId, sign: f64) -> Lowered<Affine> {
        match self.graph[node] {
            Node::Constant(number) if number.0.is_finite() => return Ok(Affine::constant(sign * number.0)),
            _ if let Some(decision) = self.decision(node) => return Ok(decision * sign),
            _ if let Some(value) = self.shape(node).affine().or_else(|| self.read(node)) => return Ok(value * sign),
            _ if let Some(branch) = self.branch_taken(node) => return self.under(branch, sign),
            _ if !self.is_finite(node)
                && self.emptiable_folds(node, sign).iter().any(|it| !self.may_empty.contains(&it.node)) =>
            {
                return Err(self.may_be_empty(node));
            }
            _ => {}
        }
        if let Some(known) = self.numbers.get(&(node, sign > 0.0)) {
            return Ok(known.clone());
        }
        let value = self.lower_number(node, sign)?.merged();
        if !value.constant.is_finite() || value.terms.iter().any(|term| !term.1.is_finite()) {
            return Err(self.obstacle(node, "an undefined or infinite value"));
        }
        self.numbers.insert((node, sign > 0.0), value.clone());
        Ok(value)
    }

    fn lower_number(&mut self, node: NodeId, sign: f64) -> Lowered<Affine> {
        match &self.graph[node] {
            _ if self.is_truth(node) => Ok(self.truth(node, sign > 0.0)? + sign.min(0.0)),
            Node::Constant(_) => Err(self.obstacle(node, "an undefined or infinite value")),
            _ if let Some(spot) = self.spot_of(node, Input::Seen) => Ok(self.seen(spot, sign)),
            _ if let Some((Input::Redundancy, scenario)) = self.graph.as_input(node) => {
                Ok(self.redundancy(scenario, sign))
            }
            _ if let Some(power) = self.source_power(node) => {
                let sides = vec![(power.clone(), None), (power * -1.0, None)];
                if sign > 0.0 { self.greatest(sides) } else { self.least(sides) }
            }
            _ if let Some((Input::Duty(..), _)) = self.graph.as_input(node) => {
                Err(self.obstacle(node, "the duty of a series source"))
            }
            Node::Input(_) | Node::At(..) | Node::Previous(_) | Node::Peak(_) => {
                Err(self.obstacle(node, "a result of the power flow"))
            }
            Node::Sum(constant, terms) => {
                terms.iter().try_fold(Affine::constant(sign * constant.0), |sum, &(weight, term)| {
                    Ok(sum + self.scaled(term, sign * weight.0)?)
                })
            }
            &Node::If(condition, then, otherwise) => {
                let (then, otherwise) = (self.under(then, sign)?, self.under(otherwise, sign)?);
                self.choose(condition, then, otherwise)
            }
            &Node::Unary(Unary::Abs, inner) => {
                let sides = vec![(self.under(inner, 1.0)?, None), (self.under(inner, -1.0)?, None)];
                if sign > 0.0 { self.greatest(sides) } else { self.least(sides) }
            }
            Node::Unary(op, _) => {
                Err(self.obstacle(node, &format!("`{}` of a decision", format!("{op:?}").to_lowercase())))
            }
            &Node::Binary(Binary::Multiply, a, b) => self.product(node, a, b, sign),
            &Node::Binary(Binary::Divide, a, b) if let Some(quotient) = self.quotient(a, b, sign) => quotient,
            &Node::Binary(Binary::Power, a, power) if self.scope.is_some() && !self.is_sum_of_binaries(a) => {
                let exponent = self.known(power).ok_or_else(|| self.obstacle(node, "a power of a decision"))?;
                self.power(node, a, exponent, sign)
            }
            &Node::Binary(Binary::Power, a, power) if self.graph.as_constant(power) == Some(2.0) => {
                self.product(node, a, a, sign)
            }
            Node::Binary(Binary::Divide, ..) => Err(self.obstacle(node, "division by a decision")),
            Node::Binary(..) => Err(self.obstacle(node, "a power of a decision")),
            Node::Fold(Fold::Product, factors) if factors.len() == 2 => {
                self.product(node, factors[0], factors[1], sign)
            }
            Node::Fold(fold, terms) => {
                let mut candidates = Vec::new();
                for &term in terms {
                    let (term, condition) = self.conditional_term(*fold, term).unwrap_or((term, None));
                    candidates.push((self.under(term, sign)?, condition));
                }
                let is_binary = |(value, _): &Contender| {
                    let (least, most) = (value.clone() * sign).range(&self.program);
                    least >= 0.0 && most <= 1.0 && least.fract() == 0.0 && value.step(&self.program) == Some(1.0)
                };
                // A product of zeros and ones is their minimum.
                if *fold == Fold::Product && !candidates.iter().all(is_binary) {
                    return Err(self.obstacle(node, "a product of decisions that are not all binary"));
                }
                if (*fold == Fold::Max) == (sign > 0.0) { self.greatest(candidates) } else { self.least(candidates) }
            }
        }
    }

    fn scaled(&mut self, node: NodeId, factor: f64) -> Lowered<Affine> {
        Ok(if factor == 0.0 { Affine::default() } else { self.under(node, factor.signum())? * factor.abs() })
    }

    fn choose(&mut self, condition: NodeId, then: Affine, otherwise: Affine) -> Lowered<Affine> {
        if let Some(holds) = self.shape(condition).affine() {
            return Ok(self.gate(&holds, then - otherwise.clone()) + otherwise);
        }
        if let (Some(then), Some(otherwise)) = (then.as_constant(), otherwise.as_constant()) {
            return Ok(self.truth(condition, then > otherwise)? * (then - otherwise).abs() + then.min(otherwise));
        }
        let guards = [self.truth(condition, false)?.not(), self.truth(condition, true)?.not()];
        Ok(self.switch(guards, [then, otherwise]))
    }

    /// A value that is at most each of two others where that one's guard is 1.
    fn switch(&mut self, guards: [Affine; 2], values: [Affine; 2]) -> Affine {
        let (one, other) = (values[0].range(&self.program), values[1].range(&self.program));
        let result = value_among(&mut self.program, &[&values[0], &values[1]], one.0.min(other.0), one.1.max(other.1));
        for (guard, value) in guards.iter().zip(values) {
            self.require_where(guard, value - result.clone());
        }
        result
    }

    fn product(&mut self, node: NodeId, a: NodeId, b: NodeId, sign: f64) -> Lowered<Affine> {
        for (factor, other) in [(a, b), (b, a)] {
            let shape = self.shape(factor);
            if let Some(product) = self.times_shape(shape, other, sign) {
                return product;
            }
        }
        match (self.is_sum_of_binaries(a), self.is_sum_of_binaries(b)) {
            (false, _) if a == b && self.scope.is_some() => self.power(node, a, 2.0, sign),
            (true, _) => self.distribute(a, b, sign),
            (_, true) => self.distribute(b, a, sign),
            _ => Err(self.obstacle(node, "a product of decisions of which neither is binary")),
        }
    }

    fn quotient(&mut self, a: NodeId, b: NodeId, sign: f64) -> Option<Lowered<Affine>> {
        let reciprocal = match self.shape(b) {
            Shape::Known(value) => Shape::Known(value.recip()),
            Shape::OfBinary(column, values) => Shape::OfBinary(column, values.map(f64::recip)),
            Shape::Other => Shape::Other,
        };
        self.times_shape(reciprocal, a, sign)
    }

    /// `None` unless the factor is finite, and known or of one binary.
    fn times_shape(&mut self, factor: Shape, other: NodeId, sign: f64) -> Option<Lowered<Affine>> {
        match factor {
            Shape::Known(value) if value.is_finite() => Some(self.scaled(other, sign * value)),
            Shape::OfBinary(column, [off, on]) if (off + on).is_finite() => {
                let sides = self.scaled(other, sign * off).and_then(|off| Ok((off, self.scaled(other, sign * on)?)));
                Some(sides.map(|(off, on)| self.gate(&Affine::column(column), on - off.clone()) + off))
            }
            _ => None,
        }
    }

    fn is_sum_of_binaries(&self, node: NodeId) -> bool {
        let is_binary = |term: &(usize, f64)| self.is_binary(term.0);
        let is_term = |node: NodeId| match self.graph[node] {
            _ if let Some(spot) = self.spot_of(node, Input::Seen) => {
                self.layout.seen(self.views, spot).terms.iter().all(is_binary)
            }
            _ if let Some(decision) = self.decision(node) => decision.terms.iter().all(is_binary),
            Node::If(_, then, otherwise) => {
                self.graph.as_constant(then).and(self.graph.as_constant(otherwise)).is_some()
            }
            _ => self.is_truth(node),
        };
        match &self.graph[node] {
            Node::Sum(_, terms) => terms.iter().all(|&(_, term)| is_term(term)),
            _ => is_term(node),
        }
    }

    /// Lowers `factor * binaries * other`, one binary at a time.
    fn distribute(&mut self, binaries: NodeId, other: NodeId, factor: f64) -> Lowered<Affine> {
        let exact = match self.graph[binaries] {
            Node::Sum(constant, ref terms) => {
                return terms.iter().try_fold(self.scaled(other, factor * constant.0)?, |sum, &(weight, term)| {
                    Ok(sum + self.distribute(term, other, factor * weight.0)?)
                });
            }
            Node::If(condition, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|it| factor * self.graph.as_constant(it).unwrap_or(0.0));
                let (then, otherwise) = (self.scaled(other, then)?, self.scaled(other, otherwise)?);
                return self.choose(condition, then, otherwise);
            }
            _ if let Some(spot) = self.spot_of(binaries, Input::Seen) => self.seen(spot, -1.0) * -1.0,
            _ if let Some(decision) = self.decision(binaries) => decision,
            _ => {
                let then = self.scaled(other, factor)?;
                return self.choose(binaries, then, Affine::default());
            }
        };
        exact.terms.iter().try_fold(self.scaled(other, factor * exact.constant)?, |sum, &(column, weight)| {
            let values = [self.scaled(other, factor * weight)?, Affine::default()];
            Ok(sum + self.switch([Affine::column(column), Affine::column(column).not()], values))
        })
    }

    /// Drops the candidates that are never the greatest, or never the least if `sign` is -1, and gives a value that can
    /// equal the one that is. The narrower its range, the smaller every big-M that follows from it.
    fn value_among_candidates(&mut self, candidates: &mut Vec<Contender>, sign: f64) -> Affine {
        let range = |value: &Affine| (value.clone() * sign).range(&self.program);
        let sure = (0..candidates.len()).filter(|&at| candidates[at].1.is_none());
        let floor = sure.map(|at| (at, range(&candidates[at].0).0)).max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((leader, floor)) = floor {
            let leader = candidates.remove(leader);
            candidates.retain(|(value, _)| range(value).1 > floor);
            candidates.insert(0, leader);
        }
        if let [(only, None)] = &candidates[..] {
            let only = only.clone();
            candidates.clear();
            return only;
        }
        let ranges = candidates.iter().map(|(value, _)| range(value));
        let (least, most) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let least = floor.map_or(least, |(_, floor)| floor);
        let (least, most) = if sign > 0.0 { (least, most) } else { (-most, -least) };
        value_among(&mut self.program, &candidates.iter().map(|(value, _)| value).collect::<Vec<_>>(), least, most)
    }

    fn least(&mut self, mut candidates: Vec<Contender>) -> Lowered<Affine> {
        let result = self.value_among_candidates(&mut candidates, -1.0);
        for (value, condition) in candidates {
            let is_absent = condition.map_or(Ok(Affine::default()), |condition| self.truth(condition, false))?;
            self.require_where(&is_absent.not(), value - result.clone());
        }
        Ok(result)
    }

    fn greatest(&mut self, mut candidates: Vec<Contender>) -> Lowered<Affine> {
        let result = self.value_among_candidates(&mut candidates, 1.0);
        if candidates.is_empty() {
            return Ok(result);
        }
        let conditions: Option<Vec<_>> = candidates.iter().map(|(_, condition)| *condition).collect();
        let mut picks = conditions.map_or(Ok(Affine::default()), |conditions| self.none_of(&conditions))?;
        for (value, condition) in candidates {
            let pick = self.new_guard();
            self.require_where(&pick, value - result.clone());
            condition.map_or(Ok(()), |condition| self.imply_any(&pick, &[(condition, true)]))?;
            picks = picks + pick;
        }
        self.require(picks + -1.0);
        Ok(result)
    }

    /// The value and the condition of a term that a `where` may leave out of a `min` or `max`.
    fn conditional_term(&self, fold: Fold, term: NodeId) -> Option<(NodeId, Option<NodeId>)> {
        let (Fold::Min | Fold::Max, &Node::If(condition, then, otherwise)) = (fold, &self.graph[term]) else {
            return None;
        };
        (self.graph.as_constant(otherwise) == Some(fold.identity())).then_some((then, Some(condition)))
    }

    /// Those that `sign` times the node is, or adds up.
    pub fn emptiable_folds(&self, node: NodeId, sign: f64) -> Vec<EmptiableFold> {
        match &self.graph[node] {
            _ if self.is_finite(node) => Vec::new(),
            Node::Sum(_, terms) => {
                let folds = terms.iter().filter(|(_, term)| matches!(self.graph[*term], Node::Fold(..)));
                folds.flat_map(|&(weight, term)| self.emptiable_folds(term, sign * weight.0.signum())).collect()
            }
            Node::Fold(fold, terms) => {
                let conditions = terms.iter().map(|&term| self.conditional_term(*fold, term)?.1).collect::<Option<_>>();
                let infinity = sign * fold.identity().signum();
                conditions.map(|conditions| EmptiableFold { node, conditions, infinity }).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    /// False for a `min` or `max` that may have no terms, and for a sum of one.
    pub fn is_finite(&self, node: NodeId) -> bool {
        let is_emptiable = |node: NodeId| match &self.graph[node] {
            Node::Fold(fold, terms) => terms.iter().all(|&term| self.conditional_term(*fold, term).is_some()),
            _ => false,
        };
        match &self.graph[node] {
            Node::Sum(_, terms) => !terms.iter().any(|&(_, term)| is_emptiable(term)),
            _ => !is_emptiable(node),
        }
    }

    /// Lowers something for a caller that has dealt with the case in which these folds are empty.
    pub fn allowing_empty<T>(&mut self, folds: &[EmptiableFold], lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.may_empty, folds.iter().map(|fold| fold.node).collect());
        let lowered = lower(self);
        self.may_empty = outer;
        lowered
    }

    pub fn may_be_empty(&self, node: NodeId) -> Obstacle {
        self.obstacle(node, "this use of a `min` or `max` that may have no terms")
    }
}
