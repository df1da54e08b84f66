//! Name resolution, types and dimensions: from an expression to a [`Term`].

mod calls;
mod coerce;
mod operators;
mod term;

pub(crate) use term::{Loop, Term, TermKind};

use crate::analysis::{SymbolKind, Target};
use crate::builtins::names::{self, FUNCTIONS, GLOBALS};
use crate::builtins::{Help, Role};
use crate::compiler::{Compiler, Local};
use crate::diagnostic::{Code, quoted_list};
use crate::lower::Value;
use crate::problem::Unary;
use crate::syntax::ast::{Clause, Expr, ExprKind, Name};
use crate::types::{Class, Type};
use crate::{Span, syntax, units};

impl<'s> Compiler<'s> {
    pub fn check(&mut self, expr: &Expr<'s>) -> Term {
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
    fn check_noting_locals(&mut self, expr: &Expr<'s>) -> (Term, bool) {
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
                self.diagnostics.push(syntax::too_deep(self.source, span));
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
            ExprKind::Index(name, index) => self.check_index(*name, index, span),
            ExprKind::Set(members) => self.check_set(members, span),
            ExprKind::Filter(clause) => {
                let (mut loops, class) = self.check_loops(std::slice::from_ref(clause), span, |this| {
                    this.frame.scope.last().map(|local| local.ty)
                });
                let ty = match class {
                    Some(Type::Element(class)) => Type::Set(Some(class)),
                    _ => Type::Error,
                };
                Term::new(TermKind::Filter(Box::new(loops.remove(0))), ty, span)
            }
            ExprKind::List(items) => {
                let items = items.iter().map(|item| self.check_as(item, Type::PLAIN)).collect();
                Term::new(TermKind::List(items), Type::List, span)
            }
        }
    }

    fn check_number(&mut self, value: f64, unit: Option<Name>, span: Span) -> Term {
        if value.is_infinite() && !self.source.slice(span).contains("inf") {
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
            diagnostic.suggest(unit.span, known(), format!("the units are {}", quoted_list(known(), "and")));
        }
        Term::error(span)
    }

    fn check_name(&mut self, name: Name<'s>) -> Term {
        let span = name.span;
        if let Some(position) = self.frame.scope.iter().rposition(|local| local.name == name.text) {
            let frame = &mut self.frame;
            frame.outermost_read = Some(frame.outermost_read.map_or(position, |read| read.min(position)));
            let local = &frame.scope[position];
            self.analysis.note(span, || local.origin.clone());
            return Term::new(TermKind::Local(frame.scope.len() - position), local.ty, span);
        }
        let global = GLOBALS.iter().find(|global| global.name == name.text);
        // In `let losses = losses / 1 MW` the second is the built-in one.
        let declared = self.names.get(name.text).copied();
        let declared = declared.filter(|&index| global.is_none() || !self.definitions[index].encloses(span));
        if let Some(index) = declared {
            return self.read_definition(index, span);
        }
        if let Some(global) = global {
            self.analysis.note_builtin(span, || global.help(Role::Global));
            return Term::new(TermKind::Global(global.id), global.ty, span);
        }
        if let Some(word) = names::words().find(|word| *word == name.text) {
            return Term::constant(Value::Text(word.into()), Type::Word, span);
        }
        self.report_unknown_name(name);
        Term::error(span)
    }

    fn report_unknown_name(&mut self, Name { text, span }: Name) {
        if let Some(function) = FUNCTIONS.iter().find(|function| function.name == text) {
            let message = format!("`{text}` is a function");
            self.report(Code::Type, span, message).hint(format!("write it like `{}`", function.signature));
            return;
        }
        let is_label =
            self.statements.iter().any(|statement| statement.kind.label().is_some_and(|label| label.text == text));
        // Suggestions compare with every name, which a file of thousands of unknown ones would make quadratic.
        let declared = self.definitions.iter().take(if self.diagnostics.len() < 200 { usize::MAX } else { 0 });
        let known: Vec<&str> = (self.frame.scope.iter().map(|local| local.name))
            .chain(declared.map(|definition| definition.name.text))
            .chain(GLOBALS.iter().map(|global| global.name))
            .chain(names::words().collect::<Vec<&str>>())
            .chain(["true", "false"])
            .collect();
        let diagnostic = self.report(Code::UnknownName, span, format!("unknown name `{text}`"));
        if is_label {
            diagnostic.hint(format!("a label cannot be read; name the value with `let {text} = …`"));
        } else {
            diagnostic.suggest(span, known, "declare it with `param`, `let` or `var`, or bind it with `for`");
        }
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
            let set = self.check_as(&clause.set, Type::Set(None));
            // The members of `{}` may be of any class, so nothing that reads one can be wrong.
            let ty = set.ty.members().map_or(Type::Error, Type::Element);
            let symbol = self.analysis.declare(clause.name.text, SymbolKind::Local, clause.name.span, extent);
            self.analysis.symbols[symbol].detail = ty.to_string();
            self.frame.scope.push(Local { name: clause.name.text, ty, origin: Target::Symbol(symbol) });
            let condition = clause.condition.as_ref().map(|condition| self.check_as(condition, Type::Truth));
            loops.push(Loop { set, condition });
        }
        let result = body(self);
        self.frame.scope.truncate(outer);
        (loops, result)
    }

    fn check_set(&mut self, members: &[Expr<'s>], span: Span) -> Term {
        let members: Vec<Term> = members.iter().map(|member| self.check(member)).collect();
        let class = members.iter().find(|member| member.ty != Type::Error).map(|member| match member.ty {
            Type::Element(class) => class,
            _ => Class::Bus,
        });
        let ty = if class.is_none() && !members.is_empty() { Type::Error } else { Type::Set(class) };
        let wanted = class.map_or(Type::Error, Type::Element);
        Term::new(TermKind::Set(members.into_iter().map(|member| self.coerce(member, wanted)).collect()), ty, span)
    }
}
