//! The types of calls, aggregates, attributes and indexing.

use super::coerce::Joining;
use super::{Term, TermKind};
use crate::Span;
use crate::builtins::Role;
use crate::builtins::names::{self, FUNCTIONS, Function, FunctionInfo};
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
        let is_declared = self.names.get(name.text).map(|&index| self.definitions[index].is_used = true).is_some();
        let diagnostic = self.report(Code::UnknownName, name.span, format!("unknown function `{}`", name.text));
        let known = || FUNCTIONS.iter().map(|function| function.name);
        match name.text {
            "log" => diagnostic.hint("did you mean `ln`?").fix(name.span, "ln"),
            text if is_declared => diagnostic.hint(format!("to read it at a site, use square brackets: `{text}[…]`")),
            _ => diagnostic.suggest(name.span, known(), format!("the functions are {}", quoted_list(known(), "and"))),
        };
        None
    }

    fn misused(&mut self, function: &FunctionInfo, span: Span, takes: &str) -> Term {
        let message = format!("`{}` takes {takes}", function.name);
        self.report(Code::Type, span, message).hint(format!("write it like `{}`", function.signature));
        Term::error(span)
    }

    pub(super) fn check_call(&mut self, name: Name<'s>, arguments: &[Expr<'s>], span: Span) -> Term {
        let function = self.find_function(name);
        let mut terms: Vec<Term> = arguments.iter().map(|argument| self.check(argument)).collect();
        let Some(function) = function else { return Term::error(span) };
        let (kind, ty) = match (function.id, terms.len()) {
            (_, 1) if terms[0].ty == Type::Error => return terms.remove(0),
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
                let wanted = if matches!(op, Unary::Exp | Unary::Ln) { Type::PLAIN } else { Type::Zero };
                let argument = self.coerce(terms.remove(0), wanted);
                let ty = match (op, argument.ty.dimension()) {
                    (_, None) => argument.ty,
                    (Unary::Sqrt, Some(dimension)) => self.raise(dimension, Some(0.5), span),
                    (_, Some(dimension)) => Type::Number(dimension),
                };
                (TermKind::Unary(op, Box::new(argument)), ty)
            }
            (Function::Count, 1) => {
                (TermKind::Count(Box::new(self.coerce(terms.remove(0), Type::Set(None)))), Type::Count)
            }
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
        let mut body = [body];
        let ty = self.fit_fold(fold, &mut body);
        let [body] = body;
        Term::new(TermKind::Aggregate(fold, Box::new(body), loops), ty, span)
    }

    pub(super) fn check_attribute(&mut self, element: &Expr<'s>, name: Name<'s>, span: Span) -> Term {
        let mut element = self.check(element);
        if matches!(element.ty, Type::Number(_) | Type::Count) {
            element = self.coerce(element, Type::BUS);
        }
        let class = match element.ty {
            Type::Element(class) => class,
            Type::Error => return Term { span, ..element },
            other => {
                let text = self.excerpt(element.span);
                let hint = match other.is_set() {
                    true => format!("loop over it, as in `sum(x.{} for x in {text})`", name.text),
                    false => "only buses, branches, generators and units have attributes".into(),
                };
                self.report(Code::Type, element.span, format!("{other} has no attributes")).hint(hint);
                return Term::error(span);
            }
        };
        let attributes = names::attributes(class, |device| self.devices[device as usize].kind());
        if self.analysis.is_wanted {
            self.analysis
                .attributes
                .push((name.span, attributes.iter().map(|entry| entry.help(Role::Attribute)).collect()));
        }
        if let Some(found) = attributes.iter().find(|entry| entry.name == name.text) {
            self.analysis.note_builtin(name.span, || found.help(Role::Attribute));
            return Term::new(TermKind::Attribute(Box::new(element), found.id), found.ty, span);
        }
        let known = || attributes.iter().map(|entry| entry.name);
        let listed = format!("a {} has {}", class.singular(), quoted_list(known(), "and"));
        if name.text.is_empty() {
            self.report(Code::Syntax, span, "expected an attribute after the dot").hint(listed);
        } else {
            let message = format!("a {} has no attribute `{}`", class.singular(), name.text);
            self.report(Code::UnknownSetting, name.span, message).suggest(name.span, known(), listed);
        }
        Term::error(span)
    }

    pub(super) fn check_index(&mut self, name: Name<'s>, index: &Expr<'s>, span: Span) -> Term {
        let (whole, index) = (self.check_name(name), self.check(index));
        match whole.ty {
            Type::Error => Term::error(span),
            Type::Device(device) => Term { span, ..self.units_at(device, index) },
            Type::Indexed { class, dimension, is_count } => {
                let index = self.coerce(index, Type::Element(class));
                let ty = if is_count { Type::Count } else { Type::Number(dimension) };
                Term::new(TermKind::Index(Box::new([whole, index])), ty, span)
            }
            other => {
                let hint = match other.members() {
                    Some(class @ (Class::Bus | Class::Branch)) => {
                        format!(
                            "write `{}(…)` for one element, or `x in {}` to test for one",
                            class.singular(),
                            name.text
                        )
                    }
                    _ => "only a device, or a `var` declared as `name[b in set]`, takes `[…]`".into(),
                };
                self.report(Code::Type, name.span, format!("`{}` is {other}, and cannot be indexed", name.text))
                    .hint(hint);
                Term::error(span)
            }
        }
    }

    pub(super) fn units_at(&mut self, device: u32, site: Term) -> Term {
        let class = crate::builtins::devices::of(self.devices[device as usize].kind()).class();
        self.coerce(site, Type::Element(class)).wrap(|site| TermKind::Units(device, site)).typed(Type::Count)
    }
}
