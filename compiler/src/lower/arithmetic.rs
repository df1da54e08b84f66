//! Lowers arithmetic, comparisons and logic.

use super::Value;
use super::value::position_in;
use crate::Span;
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::problem::{Binary, Fold, NodeId, Range, Unary};
use crate::syntax::Kind;

impl Compiler<'_> {
    /// Refuses a constant that is no number, or that has overflowed from finite operands.
    pub fn defined(&mut self, result: f64, from_finite: bool, span: Span) -> Fallible<Value> {
        if result.is_finite() || (result.is_infinite() && !from_finite) {
            return Ok(Value::Number(result));
        }
        let message =
            if result.is_nan() { "this has no defined value" } else { "this is infinite, or too large for a number" };
        let hint = format!("{}check the operands, or leave such terms out with `where` or `if`", self.turn_words());
        self.fail(Code::Undefined, span, message, hint)
    }

    pub(super) fn lower_sum(&mut self, terms: &[(f64, Term)], span: Span) -> Fallible<Value> {
        let values = self.lower_all(terms.iter().map(|(_, term)| term))?;
        let (mut constant, mut from_finite, mut nodes) = (0.0, true, Vec::new());
        for ((sign, _), value) in terms.iter().zip(values) {
            match value {
                Value::Node(node) => nodes.push((*sign, node)),
                other => {
                    constant += sign * other.number()?;
                    from_finite &= other.number()?.is_finite();
                }
            }
        }
        let constant_value = self.defined(constant, from_finite, span)?;
        Ok(if nodes.is_empty() { constant_value } else { Value::Node(self.graph.sum(constant, nodes)) })
    }

    pub(super) fn lower_product(&mut self, factors: &[(bool, Term)], span: Span) -> Fallible<Value> {
        let values = self.lower_all(factors.iter().map(|(_, term)| term))?;
        let mut product = Value::Number(1.0);
        for ((divides, factor), value) in factors.iter().zip(values) {
            if *divides && value == Value::Number(0.0) {
                let hint = format!("{}leave such terms out with `where` or `if`", self.turn_words());
                self.report(Code::Undefined, factor.span, "division by zero").label("this is 0").hint(hint);
                return Err(Failed);
            }
            product = self.apply(if *divides { Binary::Divide } else { Binary::Multiply }, &product, &value, span)?;
        }
        Ok(product)
    }

    pub fn apply(&mut self, op: Binary, left: &Value, right: &Value, span: Span) -> Fallible<Value> {
        if let (&Value::Number(a), &Value::Number(b)) = (left, right) {
            return self.defined(op.apply(a, b), a.is_finite() && b.is_finite(), span);
        }
        let (left, right) = (self.node(left)?, self.node(right)?);
        Ok(Value::Node(self.graph.binary(op, left, right)))
    }

    pub(super) fn lower_unary(&mut self, op: Unary, inner: &Term, span: Span) -> Fallible<Value> {
        let value = self.lower(inner)?;
        self.apply_unary(op, &value, span)
    }

    fn apply_unary(&mut self, op: Unary, value: &Value, span: Span) -> Fallible<Value> {
        match *value {
            Value::Number(number) => self.defined(op.apply(number), number.is_finite(), span),
            Value::Node(node) => Ok(Value::Node(self.graph.unary(op, node))),
            _ => Err(Failed),
        }
    }

    pub(super) fn lower_fold(&mut self, fold: Fold, terms: &[Term]) -> Fallible<Value> {
        let mut nodes = Vec::new();
        for term in terms {
            let value = self.lower(term);
            // What follows a settled `and` or `or` may rely on it, as in `x != 0 and 1 / x < 2`.
            let is_settled =
                matches!((fold, &value), (Fold::All, Ok(Value::Number(0.0))) | (Fold::Any, Ok(Value::Number(1.0))));
            nodes.push(value.and_then(|value| self.node(&value)));
            if is_settled {
                break;
            }
        }
        let nodes = nodes.into_iter().collect::<Fallible<Vec<_>>>()?;
        Ok(Value::Node(self.graph.fold(fold, nodes)))
    }

    pub(super) fn lower_comparison(&mut self, operator: Kind, sides: &[Term; 2], span: Span) -> Fallible<Value> {
        let [left, right] = self.lower_pair(sides)?;
        let equal = match operator {
            Kind::Less => return self.apply(Binary::Less, &left, &right, span),
            Kind::AtMost => return self.apply(Binary::AtMost, &left, &right, span),
            Kind::Greater => return self.apply(Binary::Less, &right, &left, span),
            Kind::AtLeast => return self.apply(Binary::AtMost, &right, &left, span),
            _ if !matches!(left, Value::Number(_) | Value::Node(_)) => {
                self.by_cases(&[left, right], &mut |this, sides| match sides.iter().all(Value::is_constant) {
                    true => Ok(Value::Number(f64::from(sides[0] == sides[1]))),
                    false => this.not_constant(span, "the scenario that is compared"),
                })?
            }
            _ => self.apply(Binary::Equal, &left, &right, span)?,
        };
        if operator == Kind::Equal { Ok(equal) } else { self.apply_unary(Unary::Not, &equal, span) }
    }

    pub(super) fn lower_within(&mut self, parts: &[Term; 2], span: Span) -> Fallible<Value> {
        let sides = self.lower_pair(parts)?;
        if matches!(
            sides,
            [Value::Node(_), Value::List(_) | Value::Between(.., None) | Value::Range(Range { step: None, .. })]
        ) {
            return self.within(&sides[0], &sides[1], parts, span);
        }
        self.by_cases(&sides, &mut |this, case| this.within(&case[0], &case[1], parts, span))
    }

    fn within(&mut self, member: &Value, whole: &Value, parts: &[Term; 2], span: Span) -> Fallible<Value> {
        match [member, whole] {
            [_, Value::Set(members)] if members.is_empty() => Ok(Value::Number(0.0)),
            [_, Value::Set(members)] => Ok(match position_in(members, self.key(member, parts[0].span)?) {
                Some(position) => members[position].guard.map_or(Value::Number(1.0), Value::Node),
                None => Value::Number(0.0),
            }),
            [_, Value::List(items)] => {
                self.spend(items.len(), span)?;
                let mut matches = Vec::new();
                for &item in items.iter() {
                    let is_equal = self.apply(Binary::Equal, member, &Value::Number(item), span)?;
                    matches.push(self.node(&is_equal)?);
                }
                Ok(Value::Node(self.graph.fold(Fold::Any, matches)))
            }
            [Value::Number(number), Value::Range(range)] if range.step.is_some() => {
                Ok(Value::Number(f64::from(range.holds(*number))))
            }
            [_, Value::Range(Range { step: Some(_), .. }) | Value::Between(.., Some(_))] => {
                let hint = "leave `step` out, or give the step where the decision is declared";
                self.fail(Code::BadValue, parts[1].span, "a decision cannot be tested against a step", hint)
            }
            _ => {
                let [min, max] = self.ends(whole)?.map(Value::Node);
                let above = self.apply(Binary::AtMost, &min, member, span)?;
                let below = self.apply(Binary::AtMost, member, &max, span)?;
                let both = [self.node(&above)?, self.node(&below)?];
                Ok(Value::Node(self.graph.fold(Fold::All, both)))
            }
        }
    }

    /// The two ends of a range.
    pub fn ends(&mut self, range: &Value) -> Fallible<[NodeId; 2]> {
        match *range {
            Value::Range(range) => Ok([range.min, range.max].map(|end| self.graph.constant(end))),
            Value::Between(min, max, _) => Ok([min, max]),
            _ => Err(Failed),
        }
    }
}
