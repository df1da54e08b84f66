//! The types of calls and aggregates.

use super::coerce::Joining;
use super::{Loop, Term, TermKind};
use crate::Span;
use crate::builtins::names::{FUNCTIONS, Function, FunctionInfo};
use crate::compiler::Compiler;
use crate::diagnostic::{Code, quoted_list};
use crate::problem::{Fold, Unary};
use crate::syntax::ast::{Clause, Expr, Name};
use crate::types::{Class, Type};
use crate::units::Dimension;

impl<'s> Compiler<'s> {
    fn find_function(&mut self, name: Name<'s>) -> Option<&'static FunctionInfo> {
        let found = FUNCTIONS.iter().find(|function| function.name == name.text);
        if let Some(function) = found {
            self.analysis.note_builtin(name.span, || function.help());
            return found;
        }
        let is_declared = self.find_definition(name).map(|index| self.definitions[index].is_used = true).is_some();
        if self.modules.is_partial && !is_declared {
            return None;
        }
        let own =
            self.definitions.iter().filter(|definition| definition.is_function()).map(|function| function.name.text);
        let known: Vec<&str> = FUNCTIONS.iter().map(|function| function.name).chain(own.take(200)).collect();
        let diagnostic = self.report(Code::UnknownName, name.span, format!("unknown function `{}`", name.text));
        match name.text {
            text if is_declared => diagnostic.hint(format!("to read it at a site, use square brackets: `{text}[…]`")),
            _ => diagnostic.suggest(name, known.clone(), format!("the functions are {}", quoted_list(known, "and"))),
        };
        None
    }

    pub fn misused(&mut self, function: &FunctionInfo, span: Span, takes: &str) -> Term {
        let message = format!("`{}` takes {takes}", function.name);
        self.report(Code::Type, span, message).hint(format!("write it like `{}`", function.signature));
        Term::error(span)
    }

    pub(super) fn check_call(&mut self, name: Name<'s>, arguments: &[Expr<'s>], span: Span) -> Term {
        if let Some(own) = self.find_definition(name).filter(|&index| self.definitions[index].may_be_called()) {
            let arguments = arguments.iter().map(|argument| self.check(argument)).collect();
            return self.check_own_call(own, name, arguments, span);
        }
        let function = self.find_function(name);
        match function {
            Some(function) if function.id == Function::Table => return self.check_table(function, arguments, span),
            Some(function) if function.id == Function::Given => return self.check_given(function, arguments, span),
            _ => {}
        }
        let mut terms: Vec<Term> = arguments.iter().map(|argument| self.check(argument)).collect();
        let Some(function) = function else { return Term::error(span) };
        let (kind, ty) = match (function.id, terms.len()) {
            (_, 1) if terms[0].ty == Type::Error => return terms.remove(0),
            (Function::Sum | Function::Fold(_), 1) if matches!(terms[0].ty, Type::List(_)) => {
                let set = self.as_members(terms.remove(0));
                let item = Term::new(TermKind::Local(1), set.ty.members().map_or(Type::Error, Class::member), span);
                let fold = if let Function::Fold(fold) = function.id { Some(fold) } else { None };
                return self.aggregate(fold, item, vec![Loop { set, condition: None }], span);
            }
            (Function::Sum | Function::Fold(_), 0 | 1) => {
                return self.misused(function, span, "a `for`, or several values");
            }
            (Function::Sum, _) => {
                let ty = self.unify(&mut terms, Joining::Add);
                (TermKind::Sum(terms.into_iter().map(|term| (1.0, term)).collect()), ty)
            }
            (Function::Fold(fold), _) => {
                let ty = self.fit_fold(Some(fold), &mut terms);
                (TermKind::Fold(fold, terms), ty)
            }
            (Function::Unary(op), 1) => {
                const ANGLE: Type = Type::Number(Dimension::DEG);
                let (wanted, gives) = match op {
                    Unary::Sin | Unary::Cos | Unary::Tan => (ANGLE, Some(Type::PLAIN)),
                    Unary::Asin | Unary::Acos | Unary::Atan => (Type::PLAIN, Some(ANGLE)),
                    Unary::Exp | Unary::Ln => (Type::PLAIN, Some(Type::PLAIN)),
                    _ => (Type::Zero, None),
                };
                let argument = self.coerce(terms.remove(0), wanted);
                let ty = match (op, argument.ty.dimension()) {
                    (_, None) => argument.ty,
                    (Unary::Sqrt, Some(dimension)) => self.raise(dimension, Some(0.5), span),
                    (_, Some(dimension)) => gives.unwrap_or(Type::Number(dimension)),
                };
                (TermKind::Unary(op, Box::new(argument)), ty)
            }
            (Function::Count, 1) => (TermKind::Count(Box::new(self.as_members(terms.remove(0)))), Type::Count),
            (Function::Distance, 2) => {
                let ends = [terms.remove(0), terms.remove(0)].map(|end| self.coerce(end, Type::BUS));
                (TermKind::Distance(Box::new(ends)), Type::PLAIN)
            }
            (Function::Distance, _) => return self.misused(function, span, "two buses"),
            (Function::Cost, 1) => match terms[0].ty {
                Type::Device(device) => (TermKind::Price(device), Type::Number(Dimension::USD)),
                _ => return self.misused(function, span, "a device"),
            },
            (Function::Element(class), 1) => {
                return Term { span, ..self.coerce(terms.remove(0), Type::Element(class)) };
            }
            _ => return self.misused(function, span, "one argument"),
        };
        Term::new(kind, ty, span)
    }

    fn fit_fold(&mut self, fold: Option<Fold>, terms: &mut [Term]) -> Type {
        let wanted = match fold {
            None => return self.unify(terms, Joining::Add),
            Some(Fold::Min | Fold::Max) => return self.unify(terms, Joining::Compare),
            Some(Fold::Product) => Type::PLAIN,
            Some(Fold::All | Fold::Any) => Type::Truth,
        };
        for term in terms {
            *term = self.coerce(std::mem::replace(term, Term::error(Span::default())), wanted);
        }
        wanted
    }

    pub(super) fn check_aggregate(
        &mut self,
        name: Name<'s>,
        body: &Expr<'s>,
        clauses: &[Clause<'s>],
        span: Span,
    ) -> Term {
        let function = self.find_function(name);
        let (loops, body) = self.check_loops(clauses, span, |this| this.check(body));
        let Some(function) = function else { return Term::error(span) };
        let fold = match function.id {
            Function::Sum => None,
            Function::Fold(fold) => Some(fold),
            Function::Count => {
                let hint = "write `count({x in set where condition})`, or `sum(1 for x in set where condition)`";
                self.report(Code::Type, span, "`count` takes a set, and no `for`").hint(hint);
                return Term::error(span);
            }
            _ => return self.misused(function, span, "no `for`"),
        };
        self.aggregate(fold, body, loops, span)
    }

    fn aggregate(&mut self, fold: Option<Fold>, body: Term, loops: Vec<Loop>, span: Span) -> Term {
        let mut body = [body];
        let ty = self.fit_fold(fold, &mut body);
        let [body] = body;
        Term::new(TermKind::Aggregate(fold, Box::new(body), loops), ty, span)
    }
}
