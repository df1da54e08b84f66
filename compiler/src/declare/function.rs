//! A model's own functions. A body is checked for the types that it is called with, and lowered at each call.

use std::rc::Rc;

use crate::analysis::Target;
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible, Need};
use crate::diagnostic::{Code, counted};
use crate::lower::Value;
use crate::syntax::ast::{Name, StatementKind};
use crate::types::Type;
use crate::{Span, limits};

#[derive(Clone)]
pub(super) struct Instance {
    types: Vec<Type>,
    body: Rc<Term>,
    /// About how many terms it has with the functions that it calls written out.
    expanded: u64,
}

impl<'s> Compiler<'s> {
    /// Checks the body with parameters that fit anywhere, which finds the faults that no call would mend.
    pub(super) fn define_function(&mut self, index: usize) -> (Type, Fallible<Value>) {
        let StatementKind::Function(_, parameters, _) = &self.definitions[index].statement.kind else {
            return (Type::Error, Err(Failed));
        };
        for (position, parameter) in parameters.iter().enumerate().take(limits::NESTING) {
            if let Some(first) = parameters[..position].iter().find(|first| first.text == parameter.text) {
                self.report_declared_twice(*parameter, first.span);
            }
        }
        let before = self.diagnostics.len();
        self.check_body(index, vec![Type::Error; parameters.len()]);
        let is_sound = !self.diagnostics[before..].iter().any(|diagnostic| diagnostic.is_error());
        (Type::Error, if is_sound { Ok(Value::Indexed) } else { Err(Failed) })
    }

    fn check_body(&mut self, index: usize, types: Vec<Type>) -> Option<Instance> {
        let statement = self.definitions[index].statement;
        let StatementKind::Function(_, parameters, body) = &statement.kind else { return None };
        for (&parameter, &ty) in parameters.iter().zip(&types) {
            self.bind(parameter, ty, statement.span);
        }
        let body = Rc::new(self.check(body));
        let instance = Instance { types, body, expanded: self.frame.expanded };
        self.definitions[index].instances.push(instance.clone());
        Some(instance)
    }

    pub fn check_own_call(&mut self, index: usize, name: Name<'s>, arguments: Vec<Term>, span: Span) -> Term {
        self.definitions[index].is_used = true;
        self.analysis.note(name.span, || Target::Symbol(self.definitions[index].symbol));
        let StatementKind::Function(_, parameters, _) = &self.definitions[index].statement.kind else {
            return Term::error(span);
        };
        if arguments.len() != parameters.len() {
            let message = format!("`{}` takes {}", name.text, counted(parameters.len(), "argument"));
            let parameters: Vec<&str> = parameters.iter().map(|parameter| parameter.text).collect();
            self.report(Code::Type, span, message).hint(format!(
                "write it like `{}({})`",
                name.text,
                parameters.join(", ")
            ));
            return Term::error(span);
        }
        let Some(instance) = self.instance(index, arguments.iter().map(|argument| argument.ty).collect(), span) else {
            return Term::error(span);
        };
        self.frame.expanded = self.frame.expanded.saturating_add(instance.expanded);
        if self.frame.expanded > limits::UNROLLED / 8 {
            let message =
                format!("with its functions written out, this passes the limit of {} terms", limits::UNROLLED / 8);
            let _: Fallible<()> =
                self.past_limit(span, message, "name what a function computes twice with a parameter");
            return Term::error(span);
        }
        let ty = instance.body.ty;
        Term::new(TermKind::Call(instance.body, arguments), ty, span)
    }

    fn instance(&mut self, index: usize, types: Vec<Type>, call: Span) -> Option<Instance> {
        self.force(index, call).1.ok()?;
        if let Some(known) = self.definitions[index].instances.iter().find(|instance| instance.types == types) {
            return Some(known.clone());
        }
        self.spend(self.definitions[index].instances.len() * 64, call).ok()?;
        let before = self.diagnostics.len();
        let instance = self.work_out(Need::Definition(index), call, |this| this.check_body(index, types));
        for diagnostic in &mut self.diagnostics[before..] {
            if std::sync::Arc::ptr_eq(&diagnostic.source, self.model) && diagnostic.labels.len() < 4 {
                diagnostic.also(call, "in this call");
            }
        }
        instance.ok()?
    }
}
