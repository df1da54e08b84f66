//! The types of operators, conditionals and ranges.

use super::coerce::Joining;
use super::{Term, TermKind};
use crate::builtins::names::Attribute;
use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::{Fold, Unary};
use crate::syntax::Kind;
use crate::syntax::ast::Expr;
use crate::types::{Class, Type};
use crate::units::Dimension;
use crate::{Span, limits};

impl<'s> Compiler<'s> {
    pub(super) fn check_negation(&mut self, inner: &Expr<'s>, span: Span) -> Term {
        let mut terms = [self.check(inner)];
        let ty = self.unify(&mut terms, Joining::Add);
        Term::new(TermKind::Sum(terms.map(|term| (-1.0, term)).into()), ty, span)
    }

    pub(super) fn check_chain(&mut self, operands: &[Expr<'s>], operators: &[Kind], span: Span) -> Term {
        if operands.len() > limits::TERMS {
            let message = format!("this expression passes the limit of {} terms", limits::TERMS);
            self.report(Code::Limit, operands[0].span, message).hint("write it as `sum(… for … in …)`");
            return Term::error(span);
        }
        let mut terms: Vec<Term> = operands.iter().map(|operand| self.check(operand)).collect();
        let marked = |mark: Kind| std::iter::once(false).chain(operators.iter().map(move |&operator| operator == mark));
        match operators[0] {
            Kind::Plus | Kind::Minus => {
                let ty = self.unify(&mut terms, Joining::Add);
                let signs = marked(Kind::Minus).map(|minus| if minus { -1.0 } else { 1.0 });
                Term::new(TermKind::Sum(signs.zip(terms).collect()), ty, span)
            }
            Kind::Star | Kind::Slash => {
                let factors: Vec<_> =
                    marked(Kind::Slash).zip(terms.into_iter().map(|term| self.coerce(term, Type::Zero))).collect();
                let dimension = factors.iter().fold(Dimension::NONE, |so_far, (divides, factor)| {
                    let dimension = factor.ty.dimension().unwrap_or(Dimension::NONE);
                    if *divides { so_far.over(dimension) } else { so_far.times(dimension) }
                });
                let is_faulty = factors.iter().any(|(_, factor)| factor.ty == Type::Error);
                Term::new(
                    TermKind::Product(factors),
                    if is_faulty { Type::Error } else { Type::Number(dimension) },
                    span,
                )
            }
            operator @ (Kind::And | Kind::Or) => {
                let terms = terms.into_iter().map(|term| self.coerce(term, Type::Truth)).collect();
                Term::new(
                    TermKind::Fold(if operator == Kind::And { Fold::All } else { Fold::Any }, terms),
                    Type::Truth,
                    span,
                )
            }
            Kind::Union | Kind::Except => {
                let ty = Type::Set(terms.iter().find_map(|term| term.ty.members()));
                let sets: Vec<_> =
                    marked(Kind::Except).zip(terms.into_iter().map(|term| self.coerce(term, ty))).collect();
                let is_unknown = ty == Type::Set(None) && sets.iter().any(|(_, set)| set.ty == Type::Error);
                Term::new(TermKind::Combine(sets), if is_unknown { Type::Error } else { ty }, span)
            }
            _ => {
                let pairs = terms.windows(2).zip(operators);
                let mut links: Vec<Term> =
                    pairs.map(|(pair, &operator)| self.check_comparison(operator, &pair[0], &pair[1])).collect();
                if links.len() == 1 {
                    links.remove(0)
                } else {
                    Term::new(TermKind::Fold(Fold::All, links), Type::Truth, span)
                }
            }
        }
    }

    fn check_comparison(&mut self, operator: Kind, left: &Term, right: &Term) -> Term {
        let span = left.span.to(right.span);
        self.blanks.note_comparison(left, right);
        self.warn_of_bare_percent(left, right);
        let (left, right) = (left.clone(), right.clone());
        if matches!(operator, Kind::In | Kind::Not) {
            let within = Term::new(self.check_within(left, right), Type::Truth, span);
            return if operator == Kind::In { within } else { within.wrap(|inner| TermKind::Unary(Unary::Not, inner)) };
        }
        let is_equality = matches!(operator, Kind::Equal | Kind::Unequal);
        let named = [left.ty, right.ty].into_iter().find(|ty| matches!(ty, Type::Element(_) | Type::Text | Type::Word));
        let mut sides = [left, right];
        match named {
            Some(Type::Text | Type::Word) if is_equality => sides = sides.map(|side| self.coerce(side, Type::Word)),
            Some(ty) if is_equality => sides = sides.map(|side| self.coerce(side, ty)),
            _ => {
                // Buses are in the order of their numbers.
                let numbered = |side: Term| match side.ty {
                    Type::BUS => side.wrap(|bus| TermKind::Attribute(bus, Attribute::Number)).typed(Type::PLAIN),
                    _ => side,
                };
                if sides.iter().all(|side| side.ty == Type::BUS) {
                    sides = sides.map(numbered);
                }
                if self.unify(&mut sides, Joining::Compare) == Type::Error {
                    return Term::new(TermKind::Compare(operator, Box::new(sides)), Type::Error, span);
                }
            }
        }
        Term::new(TermKind::Compare(operator, Box::new(sides)), Type::Truth, span)
    }

    fn warn_of_bare_percent(&mut self, one: &Term, other: &Term) {
        for (side, limit) in [(one, other), (other, one)] {
            let (name, unit) = match side.kind {
                TermKind::Attribute(_, Attribute::Loading) => ("loading", "rating"),
                TermKind::Attribute(_, Attribute::Voltage) => ("voltage", "base voltage"),
                _ => continue,
            };
            if let TermKind::Constant(Value::Number(number @ 10.0..f64::INFINITY)) = limit.kind
                && limit.ty == Type::PLAIN
            {
                self.report(Code::BarePercent, limit.span, format!("this is {number} times the {unit}"))
                    .hint(format!("a {name} is 1 at the {unit}; for a percentage write `{number} %`"));
            }
        }
    }

    fn check_within(&mut self, member: Term, whole: Term) -> TermKind {
        match whole.ty {
            Type::Range(dimension) | Type::List(dimension) => {
                let member = self.coerce(member, dimension.map_or(Type::Zero, Type::Number));
                TermKind::Within(Box::new([member, whole]))
            }
            Type::Device(device) if !matches!(member.ty, Type::Element(Class::Unit(_))) => {
                let units = self.units_at(device, member);
                TermKind::Positive(Box::new(units))
            }
            Type::Table(table) if !matches!(member.ty, Type::Element(Class::Row(_))) => {
                match self.check_key(table, member).kind {
                    TermKind::Row(_, key) => TermKind::HasRow(table, key),
                    other => other,
                }
            }
            _ => {
                let whole = self.coerce(whole, Type::Set(None));
                let member = self.coerce(member, whole.ty.members().map_or(Type::Error, Class::member));
                TermKind::Within(Box::new([member, whole]))
            }
        }
    }

    pub(super) fn check_power(&mut self, [base, exponent]: &[Expr<'s>; 2], span: Span) -> Term {
        let base = self.check_as(base, Type::Zero);
        let (exponent, is_closed) = self.check_noting_locals(exponent);
        let exponent = self.coerce(exponent, Type::PLAIN);
        let ty = match base.ty.dimension() {
            _ if base.ty == Type::Error || exponent.ty == Type::Error => Type::Error,
            Some(dimension) if !dimension.is_none() => {
                let power = match is_closed.then(|| self.lower(&exponent)) {
                    Some(Ok(Value::Number(power))) => Some(power),
                    Some(Err(_)) => return Term::error(span),
                    _ => None,
                };
                self.raise(dimension, power, span)
            }
            _ => Type::PLAIN,
        };
        Term::new(TermKind::Power(Box::new([base, exponent])), ty, span)
    }

    pub(super) fn raise(&mut self, dimension: Dimension, power: Option<f64>, span: Span) -> Type {
        power.and_then(|power| dimension.raised(power)).map(Type::Number).unwrap_or_else(|| {
            let message = format!("this power of a quantity in {dimension} has no unit");
            self.report(Code::Dimension, span, message)
                .hint(format!("divide by `1 {dimension}` first, or use a fixed, whole power"));
            Type::Error
        })
    }

    pub(super) fn check_if(&mut self, [condition, then, otherwise]: &[Expr<'s>; 3], span: Span) -> Term {
        let condition = self.check_as(condition, Type::Truth);
        let mut arms = [self.check(then), self.check(otherwise)];
        let types = [arms[0].ty, arms[1].ty];
        let ty = if types[0] == types[1] {
            types[0]
        } else if types.iter().all(|ty| ty.is_numeric()) {
            self.unify(&mut arms, Joining::Mix)
        } else {
            // The arm that says the most sets the type: a bus over a number, and a set of buses over `{}`.
            let vagueness = |ty: &Type| match ty {
                Type::Error => 0,
                Type::Set(None) | Type::Range(None) | Type::List(None) | Type::Text => 2,
                _ if ty.is_numeric() => 3,
                _ => 1,
            };
            let ty = match types.into_iter().min_by_key(vagueness).unwrap_or(Type::Error) {
                ty @ (Type::Device(_) | Type::Table(_) | Type::Family(_)) => Type::Set(ty.members()),
                ty => ty,
            };
            arms = arms.map(|arm| self.coerce(arm, ty));
            ty
        };
        let [then, otherwise] = arms;
        Term::new(TermKind::If(Box::new([condition, then, otherwise])), ty, span)
    }

    pub(super) fn check_range(&mut self, [low, high]: &[Expr<'s>; 2], step: Option<&Expr<'s>>, span: Span) -> Term {
        let high_term = self.check(high);
        let unit = high.as_literal().and_then(|(_, unit)| unit).filter(|_| high_term.ty != Type::Error);
        let mut covered = |part: &Expr<'s>| match (part.as_literal(), unit) {
            (Some((value, None)), Some(_)) if value.is_infinite() => self.check(part),
            (Some((value, None)), Some(_)) => self.check_number(value, unit, part.span),
            _ => self.check(part),
        };
        let mut parts = vec![covered(low), high_term];
        parts.extend(step.map(covered));
        let ty = match self.unify(&mut parts, Joining::Mix) {
            Type::Error => Type::Error,
            shared => Type::Range(shared.dimension()),
        };
        let step = parts.drain(2..).next().map(Box::new);
        match <[Term; 2]>::try_from(parts) {
            Ok(ends) if ty != Type::Error => Term::new(TermKind::Range(Box::new(ends), step), ty, span),
            _ => Term::error(span),
        }
    }
}
