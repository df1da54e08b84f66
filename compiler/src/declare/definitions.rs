//! `param`, `let`, `var` and the names of devices.

use std::sync::Arc;

use crate::analysis::{SymbolKind, Target};
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible, Need};
use crate::diagnostic::{Code, Diagnostic, quoted_list};
use crate::lower::{Member, Turn, Value};
use crate::problem::{Input, NamedValue, Range, Var};
use crate::syntax::ast::{Clause, Expr, Name, Statement, StatementKind};
use crate::types::Type;
use crate::units::{Dimension, quantity, rounded};
use crate::{Source, Span, limits, syntax};

pub(crate) struct Definition<'s> {
    pub name: Name<'s>,
    pub is_used: bool,
    statement: &'s Statement<'s>,
    kind: SymbolKind,
    pub symbol: usize,
    /// A position in `Compiler::devices`.
    device: u32,
    /// What a `--set` gives in its place.
    replacement: Option<(&'s Arc<Source>, Expr<'s>)>,
    result: Option<(Type, Fallible<Value>)>,
    /// The length of the longest chain of declarations that ends in it.
    chain: usize,
}

impl Definition<'_> {
    pub fn is_in_result(&self) -> bool {
        matches!(self.kind, SymbolKind::Let | SymbolKind::Var)
            && self.result.as_ref().is_some_and(|(ty, _)| ty.is_numeric())
    }

    pub fn encloses(&self, span: Span) -> bool {
        self.statement.span.touches(span.start as usize)
    }
}

impl<'s> Compiler<'s> {
    pub fn declare_names(&mut self, overrides: &'s [Arc<Source>]) {
        for statement in self.statements {
            let (name, kind) = match &statement.kind {
                StatementKind::Param(name, _) | StatementKind::Broken { name: Some(name), keyword: "param" } => {
                    (name, SymbolKind::Param)
                }
                StatementKind::Let(name, _) | StatementKind::Broken { name: Some(name), .. } => (name, SymbolKind::Let),
                StatementKind::Var { name, .. } => (name, SymbolKind::Var),
                StatementKind::Device { name, .. } => (name, SymbolKind::Device),
                _ => continue,
            };
            let first = *self.names.entry(name.text).or_insert(self.definitions.len());
            if let Some(first) = self.definitions.get(first).map(|first| first.name.span) {
                self.report_declared_twice(*name, first);
            }
            let symbol = self.analysis.declare(name.text, kind, name.span, statement.span);
            let device = self.devices.len() as u32;
            self.declare_device(statement);
            let is_used = first != self.definitions.len();
            let definition = Definition {
                name: *name,
                is_used,
                statement,
                kind,
                symbol,
                device,
                replacement: None,
                result: None,
                chain: 0,
            };
            self.definitions.push(definition);
        }
        overrides.iter().for_each(|source| self.declare_override(source));
    }

    pub(super) fn report_declared_twice(&mut self, name: Name, first: Span) {
        let diagnostic = self.report(Code::Duplicate, name.span, format!("`{}` is declared twice", name.text));
        diagnostic.label("again here").also(first, "first here").hint("give one of them another name");
    }

    fn declare_override(&mut self, source: &'s Arc<Source>) {
        let mut faults = Vec::new();
        let (written, value) = source.text.split_once('=').unwrap_or((&source.text, ""));
        let name = Span::new(
            written.len() - written.trim_start().len(),
            written.trim_end().len().max(written.len() - written.trim_start().len()),
        );
        let params = || {
            self.definitions
                .iter()
                .filter(|definition| definition.kind == SymbolKind::Param)
                .map(|param| param.name.text)
        };
        let index =
            self.names.get(written.trim()).copied().filter(|&index| self.definitions[index].kind == SymbolKind::Param);
        let expr = syntax::parse_expression(source, source.text.len() - value.len(), &mut faults);
        if expr.is_none() && faults.is_empty() {
            faults.push(
                Diagnostic::new(Code::Override, source, name, "`--set` needs a value")
                    .hint("write `--set name=value`")
                    .clone(),
            );
        } else if index.is_none() {
            let listed = match params().next() {
                Some(_) => format!("its params are {}", quoted_list(params(), "and")),
                None => "declare one with `param name = value`".into(),
            };
            let message = format!("the model has no param `{}`", written.trim());
            faults.push(Diagnostic::new(Code::Override, source, name, message).suggest(name, params(), listed).clone());
        }
        self.diagnostics.extend(faults.into_iter().map(|fault| Diagnostic { code: Code::Override, ..fault }));
        if let (Some(index), Some(expr)) = (index, expr) {
            self.definitions[index].replacement = Some((source, expr));
        }
    }

    pub fn read_definition(&mut self, index: usize, span: Span) -> Term {
        self.definitions[index].is_used = true;
        self.analysis.note(span, || Target::Symbol(self.definitions[index].symbol));
        let (ty, value) = self.force(index, span);
        self.frame.chain = self.frame.chain.max(self.definitions[index].chain);
        Term::new(value.map_or(TermKind::Error, TermKind::Constant), ty, span)
    }

    pub(super) fn force(&mut self, index: usize, span: Span) -> (Type, Fallible<Value>) {
        if let Some(result) = &self.definitions[index].result {
            return result.clone();
        }
        let worked_out = self.work_out(Need::Definition(index), span, |this| {
            let (ty, mut value) = this.define(index);
            if this.frame.chain >= limits::CHAIN {
                value = this.chain_too_long(this.definitions[index].name.span);
            }
            this.definitions[index].chain = this.frame.chain + 1;
            this.definitions[index].result = Some((ty, value.clone()));
            this.describe_definition(index, ty, &value);
            (ty, value)
        });
        worked_out.unwrap_or((Type::Error, Err(Failed)))
    }

    fn define(&mut self, index: usize) -> (Type, Fallible<Value>) {
        let Definition { statement, device, .. } = self.definitions[index];
        match &statement.kind {
            StatementKind::Param(_, expr) => {
                let mut term = self.check(expr);
                if let Some((source, expr)) = self.definitions[index].replacement.take() {
                    self.source = source;
                    let is_noted = std::mem::take(&mut self.analysis.is_wanted);
                    term = self.check_replacement(&expr, term.ty);
                    self.analysis.is_wanted = is_noted;
                }
                let value = self.lower_constant(&term, "a `param`");
                self.source = self.model;
                (term.ty, value)
            }
            StatementKind::Let(_, expr) => {
                let term = self.check(expr);
                (term.ty, self.lower(&term))
            }
            StatementKind::Var { name, index, range } => {
                self.define_var(*name, index.as_deref(), range, statement.span)
            }
            StatementKind::Device { .. } => self.define_device(device),
            _ => (Type::Error, Err(Failed)),
        }
    }

    /// The value of a `--set`, which must be of the declared value's type.
    fn check_replacement(&mut self, expr: &Expr<'s>, declared: Type) -> Term {
        let term = self.check(expr);
        let wanted = match (declared, term.ty) {
            (Type::Number(_) | Type::Zero | Type::Count, Type::Range(_)) => Type::Range(declared.dimension()),
            (Type::Count, _) => Type::PLAIN,
            _ => declared,
        };
        self.coerce(term, wanted)
    }

    fn define_var(
        &mut self,
        name: Name<'s>,
        index: Option<&Clause<'s>>,
        range: &Expr<'s>,
        span: Span,
    ) -> (Type, Fallible<Value>) {
        let clauses = index.map_or(&[][..], std::slice::from_ref);
        let (loops, range) = self.check_loops(clauses, span, |this| this.check_as(range, Type::Range(None)));
        let dimension = range.ty.dimension().unwrap_or(Dimension::NONE);
        let mut declared = Vec::new();
        let mut members = Vec::new();
        let unrolled = self.unroll(&loops, &mut Turn::default(), &mut |this, turn| {
            if turn.depends_on_decisions() {
                return this.not_constant(loops[0].set.span, "the set of a `var`");
            }
            let values = this.lower(&range)?.range()?;
            if !values.width().is_finite() {
                return this.fail(
                    Code::BadValue,
                    range.span,
                    "a `var` needs finite limits",
                    "give ends that no answer would pass",
                );
            }
            if this.vars.len() + declared.len() >= limits::SIZE {
                let message = format!("the model passes the limit of {} variables", limits::SIZE);
                return this.past_limit(span, message, "declare its `var`s over smaller sets");
            }
            let at = turn.at.first().copied();
            let name = at.map_or(name.text.into(), |element| format!("{}[{}]", name.text, this.element_key(element)));
            declared.push(Var { name, at, range: values, unit: dimension.to_string(), span });
            members.extend(at.map(|element| Member { element, guard: None }));
            Ok(())
        });
        let is_whole =
            |range: Range| range.min.fract() == 0.0 && range.step.map_or(range.is_fixed(), |step| step.fract() == 0.0);
        let is_count = dimension.is_none() && declared.iter().all(|var| is_whole(var.range));
        let first = self.vars.len() as u32;
        self.vars.extend(declared);
        self.graph.span = name.span;
        match loops.first().map(|only| only.set.ty.members()) {
            _ if range.ty == Type::Error => (Type::Error, Err(Failed)),
            None => {
                let ty = if is_count { Type::Count } else { Type::Number(dimension) };
                (ty, unrolled.map(|()| Value::Node(self.graph.input(Input::Var(first)))))
            }
            Some(class) => {
                let ty = class.map_or(Type::Error, |class| Type::Indexed { class, dimension, is_count });
                (ty, unrolled.map(|()| Value::Indexed(first, members.into())))
            }
        }
    }

    fn describe_definition(&mut self, index: usize, ty: Type, value: &Fallible<Value>) {
        if !self.analysis.is_wanted {
            return;
        }
        let unit = ty.unit();
        let shown = match value {
            Ok(Value::Number(truth)) if ty == Type::Truth => Some((*truth != 0.0).to_string()),
            Ok(Value::Number(number)) => Some(quantity(*number, &unit)),
            Ok(Value::Range(range)) => {
                let step = range.step.map_or(String::new(), |step| format!(" step {}", quantity(step, &unit)));
                Some(format!("{}..{}{step}", rounded(range.min, 6), quantity(range.max, &unit)))
            }
            Ok(Value::Text(text)) => Some(text.to_string()),
            Ok(Value::Element(element)) => Some(self.element_words(*element)),
            Ok(Value::Set(members)) if matches!(ty, Type::Set(_)) => {
                let note = self.describe_set(members, ty, Span::default());
                Some(format!("{} ({})", note.members, note.size))
            }
            _ => None,
        };
        let detail = match (ty, value) {
            (Type::Device(device), Ok(Value::Set(sites))) => {
                let kind = crate::builtins::devices::of(self.devices[device as usize].kind()).name;
                format!("{kind} with {} candidate sites", sites.len())
            }
            _ => ty.to_string(),
        };
        let symbol = &mut self.analysis.symbols[self.definitions[index].symbol];
        (symbol.detail, symbol.value) = (detail, shown);
    }

    /// Each scalar `let` and `var` that is not among the labelled objectives.
    pub(super) fn named_values(&mut self, objectives: &[NamedValue]) -> Vec<NamedValue> {
        let mut values = Vec::new();
        for index in 0..self.definitions.len() {
            let Definition { name, kind: SymbolKind::Let | SymbolKind::Var, statement, .. } = self.definitions[index]
            else {
                continue;
            };
            let (ty, value) = self.force(index, name.span);
            let is_objective = objectives.iter().any(|objective| objective.name == name.text);
            if let (Ok(node), false) = (value.and_then(|value| self.node(&value)), is_objective) {
                values.push(NamedValue {
                    name: name.text.into(),
                    node,
                    unit: ty.unit(),
                    is_truth: ty == Type::Truth,
                    span: statement.span,
                });
            }
        }
        values
    }

    pub(super) fn warn_of_unused(&mut self) {
        // A faulty statement may well have been the one to use it.
        if self.has_errors() {
            return;
        }
        for index in 0..self.definitions.len() {
            let Definition { name, kind, is_used: false, ref result, .. } = self.definitions[index] else { continue };
            let is_result =
                kind == SymbolKind::Let && result.as_ref().is_some_and(|(ty, _)| ty.is_numeric() || *ty == Type::Error);
            if !is_result && kind != SymbolKind::Device {
                self.report(Code::Unused, name.span, format!("`{}` is never used", name.text))
                    .hint("use it, or remove it");
            }
        }
    }
}
