//! Exact values, and their products with a switch or with a decision.
//!
//! A product with a continuous decision is split by the sign of its other factor. That is exact where nothing else reads
//! the decision, which then follows from the product. Elsewhere it allows too much, until breakpoints narrow it.

use gridlang_compiler::problem::{Binary, Interval, Node, NodeId};
use gridlang_milp::{Column, Row};

use super::affine::Affine;
use super::lowering::{Lowered, Lowering};
use super::shape::Shape;

/// A sum of columns within a finite range, which is 0 where its guard is.
#[derive(Clone)]
pub(super) struct Factor {
    pub value: Affine,
    pub guard: Affine,
    pub range: Interval,
}

/// A column that stands for a continuous decision's column times a factor.
pub(super) struct Product {
    pub decision: usize,
    pub column: usize,
    pub factor: Factor,
}

impl Lowering<'_> {
    /// A sum that equals the node.
    pub fn exact(&mut self, node: NodeId) -> Lowered<Affine> {
        if let Some(value) = self.shape(node).affine().or_else(|| self.decision(node)) {
            return Ok(value);
        }
        if let Some(known) = self.exacts.get(&node) {
            return Ok(known.clone());
        }
        let value = match self.graph[node] {
            _ if let Some(branch) = self.branch_taken(node) => self.exact(branch)?,
            Node::Sum(constant, ref terms) if self.is_finite(node) => {
                let mut sum = Affine::constant(constant.0);
                for &(weight, term) in terms {
                    sum = sum + self.exact(term)? * weight.0;
                }
                sum
            }
            Node::If(condition, then, otherwise) => {
                let (guard, then, otherwise) = (self.exact(condition)?, self.exact(then)?, self.exact(otherwise)?);
                self.gate(&guard, then - otherwise.clone()) + otherwise
            }
            _ => {
                let (at_most, negation_at_most) = (self.under(node, 1.0)?, self.under(node, -1.0)?);
                self.require(at_most.clone() + negation_at_most);
                at_most
            }
        }
        .merged();
        self.exacts.insert(node, value.clone());
        Ok(value)
    }

    /// Keeps a sum at 0, and gives the row that does so.
    pub fn equate(&mut self, sum: Affine) -> usize {
        let Affine { constant, terms } = sum.merged();
        self.program.rows.push(Row::between(terms, -constant, -constant));
        self.program.rows.len() - 1
    }

    /// A new value that lies in a range where the guard is 1, and is 0 elsewhere. Only a constant guard takes open ends.
    pub fn switched(&mut self, guard: &Affine, range: Interval) -> Affine {
        if range.min > range.max || guard.as_constant() == Some(0.0) {
            self.require(guard.clone() * -1.0);
            return Affine::default();
        }
        if guard.as_constant().is_some() {
            return Affine::column(self.program.add_column(Column::continuous(range.min, range.max)));
        }
        let value = Affine::column(self.program.add_column(Column::continuous(range.min.min(0.0), range.max.max(0.0))));
        self.require(guard.clone() * range.max - value.clone());
        self.require(value.clone() - guard.clone() * range.min);
        value
    }

    /// A value times a guard that is exactly 0 or 1.
    pub fn gate(&mut self, guard: &Affine, value: Affine) -> Affine {
        let unit = match (guard.constant, &guard.terms[..]) {
            (constant, []) => return value * constant,
            (1.0, &[(column, -1.0)]) => return (value.clone() - self.gate(&Affine::column(column), value)).merged(),
            _ => guard.as_column(),
        };
        let Affine { constant, terms } = value.merged();
        let vanishes = |term: &(usize, f64)| unit.is_some_and(|unit| self.layout.vanishes_with(term.0, unit));
        let (own, rest): (Vec<_>, Vec<_>) = terms.into_iter().partition(vanishes);
        let gated = guard.clone() * constant + Affine { constant: 0.0, terms: own };
        if rest.is_empty() {
            return gated;
        }
        let value = Affine { constant: 0.0, terms: rest };
        self.bound(&value);
        let (least, most) = value.range(&self.program);
        gated
            + self.part(guard, &Factor { value, guard: Affine::constant(1.0), range: Interval::new(least, most) }).value
    }

    /// The factor where the guard is 1, and else 0.
    pub fn part(&mut self, guard: &Affine, factor: &Factor) -> Factor {
        if *guard == factor.guard {
            return factor.clone();
        }
        let value = self.switched(guard, factor.range);
        let (rest, elsewhere) = (factor.value.clone() - value.clone(), guard.clone().not());
        self.require(elsewhere.clone() * factor.range.max - rest.clone());
        self.require(rest - elsewhere * factor.range.min);
        Factor { value, guard: guard.clone(), range: factor.range.hull(Interval::point(0.0)) }
    }

    /// A node that reads nothing solved, times a factor.
    pub fn times(&mut self, node: NodeId, factor: &Factor) -> Lowered<Affine> {
        match self.shape(node) {
            Shape::Known(value) if value.is_finite() => return Ok(factor.value.clone() * value),
            Shape::OfBinary(column, [off, on]) => {
                return Ok(factor.value.clone() * off + self.part(&Affine::column(column), factor).value * (on - off));
            }
            _ => {}
        }
        let (constant, terms) = match self.graph[node] {
            _ if let Some(branch) = self.branch_taken(node) => return self.times(branch, factor),
            _ if let Some(decision) = self.decision(node) => {
                let each = decision.terms.iter().map(|&(column, weight)| self.times_column(column, factor) * weight);
                (decision.constant, each.collect())
            }
            Node::Sum(constant, ref terms) => {
                let each = terms.iter().map(|&(weight, term)| Ok(self.times(term, factor)? * weight.0));
                (constant.0, each.collect::<Lowered<Vec<_>>>()?)
            }
            Node::If(condition, then, otherwise) => {
                let guard = self.exact(condition)?;
                let on = self.part(&guard, factor);
                let off =
                    Factor { value: factor.value.clone() - on.value.clone(), guard: guard.not(), range: on.range };
                (0.0, vec![self.times(then, &on)?, self.times(otherwise, &off)?])
            }
            Node::Binary(Binary::Multiply, a, b) => {
                let inner = self.scaled_by(a, factor)?;
                return self.times(b, &inner);
            }
            _ if self.is_truth(node) => {
                let guard = self.exact(node)?;
                return Ok(self.part(&guard, factor).value);
            }
            _ => return Err(self.obstacle(node, "a reactance that is not a sum or a product of decisions")),
        };
        Ok(terms.into_iter().fold(factor.value.clone() * constant, |sum, term| sum + term))
    }

    /// Like [`Lowering::times`], as a factor of a further product.
    pub fn scaled_by(&mut self, node: NodeId, factor: &Factor) -> Lowered<Factor> {
        let range = (self.interval(node) * factor.range).hull(Interval::point(0.0));
        Ok(Factor { value: self.times(node, factor)?, guard: factor.guard.clone(), range })
    }

    fn times_column(&mut self, column: usize, factor: &Factor) -> Affine {
        let Column { lower, upper, integer, .. } = self.program.columns[column];
        if !integer {
            return self.times_continuous(column, [lower, upper], factor);
        }
        let mut sum = factor.value.clone() * lower;
        for (bit, weight) in self.bits(column).terms {
            sum = sum + self.part(&Affine::column(bit), factor).value * weight;
        }
        sum
    }

    /// How far a whole-number column lies above its lower end, in binary columns.
    fn bits(&mut self, column: usize) -> Affine {
        if self.is_binary(column) {
            return Affine::column(column);
        }
        if let Some(known) = self.expansions.get(&column) {
            return known.clone();
        }
        let Column { lower, upper, .. } = self.program.columns[column];
        let weights = std::iter::successors(Some(1.0), |weight| Some(2.0 * weight));
        let mut bits = Affine::default();
        for weight in weights.take_while(|&weight| weight <= upper - lower) {
            bits = bits + self.new_guard() * weight;
        }
        self.equate(bits.clone() + lower - Affine::column(column));
        self.expansions.insert(column, bits.clone());
        bits
    }

    fn times_continuous(&mut self, decision: usize, [lower, upper]: [f64; 2], factor: &Factor) -> Affine {
        let is_forward = self.new_guard();
        self.require(factor.guard.clone() - is_forward.clone());
        let forward = self.switched(&is_forward, Interval::new(0.0, factor.range.max.max(0.0)));
        let backward =
            self.switched(&(factor.guard.clone() - is_forward), Interval::new(0.0, (-factor.range.min).max(0.0)));
        self.equate(forward.clone() - backward.clone() - factor.value.clone());
        let range = (Interval::new(lower, upper) * factor.range).hull(Interval::point(0.0));
        let column = self.program.add_column(Column::continuous(range.min, range.max));
        let confine = |this: &mut Self, guard: &Affine, [low, high]: [f64; 2]| {
            this.require_where(guard, Affine::column(column) - forward.clone() * low + backward.clone() * high);
            this.require_where(guard, forward.clone() * high - backward.clone() * low - Affine::column(column));
        };
        confine(self, &Affine::constant(1.0), [lower, upper]);
        for (breakpoint, is_above) in self.sides_of(decision) {
            confine(self, &is_above, [breakpoint, upper]);
            confine(self, &is_above.not(), [lower, breakpoint]);
        }
        self.parts.products.push(Product { decision, column, factor: factor.clone() });
        Affine::column(column)
    }

    /// Each breakpoint of a continuous column, with the guard that puts the column above it, and else below.
    fn sides_of(&mut self, column: usize) -> Vec<(f64, Affine)> {
        if let Some(known) = self.sides.get(&column) {
            return known.clone();
        }
        let mut sides: Vec<(f64, Affine)> = Vec::new();
        for &breakpoint in self.scope.and_then(|scope| scope.detail.breakpoints.get(&column)).into_iter().flatten() {
            let (is_above, excess) = (self.new_guard(), Affine::column(column) + -breakpoint);
            self.require_where(&is_above, excess.clone());
            self.require_where(&is_above.clone().not(), excess * -1.0);
            if let Some((_, is_above_last)) = sides.last() {
                self.require(is_above_last.clone() - is_above.clone());
            }
            sides.push((breakpoint, is_above));
        }
        self.sides.insert(column, sides.clone());
        sides
    }
}
