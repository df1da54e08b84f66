//! Name resolution, types and dimensions: from an expression to a [`Term`].

mod access;
mod calls;
mod coerce;
mod names;
mod operators;
mod per_unit;
mod term;

pub(crate) use term::{Loop, Term, TermKind};

use coerce::Joining;

use crate::analysis::{SymbolKind, Target};
use crate::builtins::{Help, Role};
use crate::compiler::{Compiler, Local};
use crate::diagnostic::{Code, quoted_list};
use crate::lower::Value;
use crate::problem::Unary;
use crate::syntax::ast::{Clause, Expr, ExprKind, Name};
use crate::types::{Class, Type};
use crate::units::Dimension;
use crate::{Span, syntax, units};

impl<'s> Compiler<'s> {
    pub fn check(&mut self, expr: &Expr<'s>) -> Term {
        self.frame.expanded += 1;
        let (term, is_closed) = self.check_noting_locals(expr);
        // A loop would otherwise build the same set or total at each turn.
        let is_costly =
            matches!(term.kind, TermKind::Aggregate(..) | TermKind::Count(_)) || matches!(term.ty, Type::Set(_));
        if !is_closed || !is_costly {
            return term;
        }
        self.memos.push(None);
        term.wrap(|inner| TermKind::Memo(self.memos.len() - 1, inner))
    }

    /// Also tells whether the expression reads no local from outside itself.
    pub fn check_noting_locals(&mut self, expr: &Expr<'s>) -> (Term, bool) {
        let outer = self.frame.outermost_read.take();
        let term = self.check_kind(expr);
        let read = self.frame.outermost_read.filter(|&position| position < self.frame.scope.len());
        self.frame.outermost_read = outer.into_iter().chain(read).min();
        (term, read.is_none())
    }

    pub fn check_as(&mut self, expr: &Expr<'s>, wanted: Type) -> Term {
        let term = self.check(expr);
        self.coerce(term, wanted)
    }

    fn check_kind(&mut self, expr: &Expr<'s>) -> Term {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Error => Term::error(span),
            ExprKind::TooDeep => {
                self.diagnostics.push(syntax::too_deep(self.model, span));
                Term::error(span)
            }
            ExprKind::Number(value, unit) => self.check_number(*value, *unit, span),
            ExprKind::Truth(truth) => Term::constant(Value::Number(f64::from(*truth)), Type::Truth, span),
            ExprKind::Text(text) => Term::constant(Value::Text(text.as_str().into()), Type::Text, span),
            ExprKind::Name(name) => self.check_name(*name),
            ExprKind::Branch(branch) => {
                self.note_branch(branch);
                Term::new(TermKind::Branch(*branch), Type::Element(Class::Branch), span)
            }
            ExprKind::Negate(inner) => self.check_negation(inner, span),
            ExprKind::Not(inner) => {
                let inner = self.check_as(inner, Type::Truth);
                Term::new(TermKind::Unary(Unary::Not, Box::new(inner)), Type::Truth, span)
            }
            ExprKind::Power(parts) => self.check_power(parts, span),
            ExprKind::Chain(operands, operators) => self.check_chain(operands, operators, span),
            ExprKind::If(parts) => self.check_if(parts, span),
            ExprKind::Range(ends, step) => self.check_range(ends, step.as_deref(), span),
            ExprKind::Call(name, arguments) => self.check_call(*name, arguments, span),
            ExprKind::Aggregate(name, body, clauses) => self.check_aggregate(*name, body, clauses, span),
            ExprKind::Attribute(element, name) => self.check_attribute(element, *name, span),
            ExprKind::Index(whole, indices) => self.check_index(whole, indices, span),
            ExprKind::At(parts) => self.check_at(parts, span),
            ExprKind::Set(members) => self.check_set(members, span),
            ExprKind::Filter(clause) => {
                let (mut loops, ()) = self.check_loops(std::slice::from_ref(clause), span, |_| ());
                let ty = loops[0].set.ty.members().map_or(Type::Error, |class| Type::Set(Some(class)));
                Term::new(TermKind::Filter(Box::new(loops.remove(0))), ty, span)
            }
            ExprKind::List(items, unit) => self.check_list(items, *unit, span),
        }
    }

    /// The unit after the bracket covers each item, and one on the last item covers the bare numbers before it.
    fn check_list(&mut self, items: &[Expr<'s>], unit: Option<Name<'s>>, span: Span) -> Term {
        let last_unit = items.last().and_then(Expr::as_literal).and_then(|(_, unit)| unit);
        let mut terms = Vec::with_capacity(items.len());
        for item in items {
            terms.push(match (item.as_literal(), unit.or(last_unit), unit) {
                (Some((value, None)), Some(covering), _) => self.check_number(value, Some(covering), item.span),
                (_, _, Some(unit)) => {
                    let (plain, one) =
                        (self.check_as(item, Type::PLAIN), self.check_number(1.0, Some(unit), item.span));
                    let ty = one.ty;
                    Term::new(TermKind::Product(vec![(false, plain), (false, one)]), ty, item.span)
                }
                _ => self.check(item),
            });
        }
        match self.unify(&mut terms, Joining::Mix) {
            Type::Error => Term::error(span),
            shared => Term::new(TermKind::List(terms), Type::List(shared.dimension()), span),
        }
    }

    fn check_at(&mut self, [value, scenario]: &[Expr<'s>; 2], span: Span) -> Term {
        let (mut value, scenario) = (self.check(value), self.check_as(scenario, Type::SCENARIO));
        if let Type::Indexed { .. } = value.ty {
            value = self.coerce(value, Type::Zero);
        }
        let ty = value.ty;
        Term::new(TermKind::At(Box::new([value, scenario])), ty, span)
    }

    fn check_number(&mut self, value: f64, unit: Option<Name>, span: Span) -> Term {
        if value.is_infinite() && !self.sources.slice(span).contains("inf") {
            self.report(Code::Undefined, span, "this number is too large").hint("write `inf` for no limit");
            return Term::error(span);
        }
        let Some(unit) = unit else {
            let ty = if value == 0.0 || value.is_infinite() { Type::Zero } else { Type::PLAIN };
            return Term::constant(Value::Number(value), ty, span);
        };
        if let Some((value, dimension)) = units::convert(value, unit.text) {
            if let Some(info) = units::find(unit.text) {
                self.analysis.note_builtin(unit.span, || Help::new(info.name, Role::Unit, "a unit", info.doc));
            }
            return Term::constant(Value::Number(value), Type::Number(dimension), span);
        }
        let is_declared = self.names.get(unit.text).map(|&index| self.definitions[index].is_used = true).is_some();
        let diagnostic = self.report(Code::UnknownUnit, unit.span, format!("`{}` is not a unit", unit.text));
        let known = || units::UNITS.iter().map(|info| info.name);
        if is_declared {
            diagnostic.hint("to multiply, write `*`").fix(unit.span, format!("* {}", unit.text));
        } else {
            diagnostic.suggest(unit, known(), format!("the units are {}", quoted_list(known(), "and")));
        }
        Term::error(span)
    }

    /// Checks `for` clauses, and a body that sees their names.
    pub fn check_loops<T>(
        &mut self,
        clauses: &[Clause<'s>],
        extent: Span,
        body: impl FnOnce(&mut Self) -> T,
    ) -> (Vec<Loop>, T) {
        let outer = self.frame.scope.len();
        let mut loops = Vec::new();
        for clause in clauses {
            let set = self.check(&clause.set);
            let set = self.as_members(set);
            // The members of `{}` may be of any class, so nothing that reads one can be wrong.
            self.bind(clause.name, set.ty.members().map_or(Type::Error, Class::member), extent);
            let condition = clause.condition.as_ref().map(|condition| self.check_as(condition, Type::Truth));
            loops.push(Loop { set, condition });
        }
        let result = body(self);
        self.frame.scope.truncate(outer);
        (loops, result)
    }

    /// Brings a local into scope.
    pub fn bind(&mut self, name: Name<'s>, ty: Type, extent: Span) {
        let symbol = self.analysis.declare(name.text, SymbolKind::Local, name.span, extent);
        if ty != Type::Error || self.analysis.symbols[symbol].detail.is_empty() {
            self.analysis.symbols[symbol].detail = ty.to_string();
        }
        self.frame.scope.push(Local { name: name.text, ty, origin: Target::Symbol(symbol) });
    }

    /// What a loop can run over: a set, a list or a range.
    fn as_members(&mut self, term: Term) -> Term {
        match term.ty {
            Type::List(dimension) | Type::Range(dimension) => {
                let class = Class::Number(dimension.unwrap_or(Dimension::NONE));
                term.wrap(TermKind::Numbers).typed(Type::Set(Some(class)))
            }
            _ => self.coerce(term, Type::Set(None)),
        }
    }

    fn check_set(&mut self, members: &[Expr<'s>], span: Span) -> Term {
        let members: Vec<Term> = members.iter().map(|member| self.check(member)).collect();
        if members.iter().any(|member| matches!(member.ty, Type::Number(dimension) if !dimension.is_none())) {
            let list = self.rebracketed(span, ["[", "]"]);
            let diagnostic = self.report(Code::Type, span, "a set holds buses or branches, and no quantities");
            diagnostic.hint(format!("write a list: `{list}`")).fix(span, list);
            return Term::error(span);
        }
        let class = members.iter().find(|member| member.ty != Type::Error).map(|member| match member.ty {
            Type::Element(class) => class,
            _ => Class::Bus,
        });
        let ty = if class.is_none() && !members.is_empty() { Type::Error } else { Type::Set(class) };
        let mut fitted = Vec::with_capacity(members.len());
        for member in members {
            let wanted = match (class, member.ty) {
                (Some(Class::Bus), Type::Range(_)) => Type::Range(Some(Dimension::NONE)),
                _ => class.map_or(Type::Error, Type::Element),
            };
            fitted.push(self.coerce(member, wanted));
        }
        Term::new(TermKind::Set(fitted), ty, span)
    }
}
