//! The names that a model declares, and `param`s and `let`s among them.

use std::sync::Arc;

use super::function::Instance;
use crate::analysis::{SymbolKind, Target};
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible, Need};
use crate::diagnostic::{Code, Diagnostic, quoted_list};
use crate::lower::Value;
use crate::problem::NamedValue;
use crate::syntax::ast::{Expr, Name, Statement, StatementKind};
use crate::types::Type;
use crate::units::{quantity, rounded};
use crate::{Source, Span, limits, syntax};

pub(crate) struct Definition<'s> {
    pub name: Name<'s>,
    pub is_used: bool,
    pub(super) statement: &'s Statement<'s>,
    pub(super) kind: SymbolKind,
    pub symbol: usize,
    /// A position in `Compiler::devices`.
    device: u32,
    /// What a `--set` gives in its place.
    replacement: Option<Expr<'s>>,
    pub(super) result: Option<(Type, Fallible<Value>)>,
    /// For a function, its body as it has been checked for each list of types.
    pub(super) instances: Vec<Instance>,
    /// The length of the longest chain of declarations that ends in it.
    chain: usize,
}

impl Definition<'_> {
    pub fn is_in_result(&self) -> bool {
        matches!(self.kind, SymbolKind::Let | SymbolKind::Var)
            && self.result.as_ref().is_some_and(|(ty, _)| ty.is_numeric())
    }

    pub fn is_function(&self) -> bool {
        self.kind == SymbolKind::Function
    }

    /// A `let` that could not be read may have been a function.
    pub fn may_be_called(&self) -> bool {
        self.is_function() || matches!(self.statement.kind, StatementKind::Broken { keyword: "let", .. })
    }

    pub fn encloses(&self, span: Span) -> bool {
        self.statement.span.touches(span.start as usize)
    }
}

impl<'s> Compiler<'s> {
    pub fn declare_names(&mut self) {
        self.declare_kinds();
        for statement in self.modules.declarations() {
            let (name, kind) = match &statement.kind {
                StatementKind::Broken { keyword: "kind", .. } => continue,
                StatementKind::Param(name, _) | StatementKind::Broken { name: Some(name), keyword: "param" } => {
                    (name, SymbolKind::Param)
                }
                StatementKind::Let(name, _) | StatementKind::Broken { name: Some(name), .. } => (name, SymbolKind::Let),
                StatementKind::Function(name, ..) => (name, SymbolKind::Function),
                StatementKind::Var { name, .. } => (name, SymbolKind::Var),
                StatementKind::Device { name, .. } => (name, SymbolKind::Device),
                StatementKind::Scenario { name, .. } => (name, SymbolKind::Scenario),
                _ => continue,
            };
            let first = *self.names.entry(name.text).or_insert(self.definitions.len());
            if let Some(first) = self.definitions.get(first).map(|first| first.name.span) {
                self.report_declared_twice(*name, first);
            }
            let symbol = self.analysis.declare(name.text, kind, name.span, statement.span);
            let device = self.devices.len() as u32;
            self.declare_device(statement);
            let definition = Definition {
                name: *name,
                is_used: first != self.definitions.len(),
                statement,
                kind,
                symbol,
                device,
                replacement: None,
                result: None,
                instances: Vec::new(),
                chain: 0,
            };
            self.definitions.push(definition);
        }
        for (source, base) in self.modules.overrides.clone() {
            self.declare_override(source, base);
        }
        self.note_changed_fields();
        self.analysis.paths.clone_from(&self.modules.paths);
    }

    pub(super) fn report_declared_twice(&mut self, name: Name, first: Span) {
        let diagnostic = self.report(Code::Duplicate, name.span, format!("`{}` is declared twice", name.text));
        diagnostic.label("again here").also(first, "first here").hint("give one of them another name");
    }

    fn declare_override(&mut self, source: &'s Arc<Source>, base: u32) {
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
        let expr = syntax::parse_expression(source, base, source.text.len() - value.len(), &mut faults);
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
            faults.push(
                Diagnostic::new(Code::Override, source, name, message)
                    .suggest(Name { text: written.trim(), span: name }, params(), listed)
                    .clone(),
            );
        }
        self.diagnostics.extend(faults.into_iter().map(|fault| Diagnostic { code: Code::Override, ..fault }));
        if let (Some(index), Some(expr)) = (index, expr) {
            self.definitions[index].replacement = Some(expr);
        }
    }

    pub fn read_definition(&mut self, index: usize, span: Span) -> Term {
        self.definitions[index].is_used = true;
        self.analysis.note(span, || Target::Symbol(self.definitions[index].symbol));
        if self.definitions[index].is_function() {
            let name = self.definitions[index].name.text;
            self.report(Code::Type, span, format!("`{name}` is a function"))
                .hint(format!("call it, as in `{name}(…)`"));
            return Term::error(span);
        }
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
            StatementKind::Param(name, expr) => {
                let mut term = self.check(expr);
                if let Some(expr) = self.definitions[index].replacement.take() {
                    term = self.check_replacement(&expr, term.ty);
                }
                let value = self.lower_given(&term, "a `param`");
                let ty = self.param_type(name.text, term.ty);
                (ty, value.and_then(|value| self.param_by_scenario(index, ty, value)))
            }
            StatementKind::Let(_, expr) => {
                let term = self.check(expr);
                (term.ty, self.lower(&term))
            }
            StatementKind::Function(..) => self.define_function(index),
            StatementKind::Var { name, indices, range, is_per_scenario } => {
                self.define_var(*name, indices, range, *is_per_scenario, statement.span)
            }
            StatementKind::Scenario { indices, .. } => self.define_scenario(statement, indices.is_empty()),
            StatementKind::Device { .. } => self.define_device(device),
            _ => (Type::Error, Err(Failed)),
        }
    }

    /// Lowers what must be known before solving, though it may differ between scenarios.
    pub(super) fn lower_given(&mut self, term: &Term, what: &str) -> Fallible<Value> {
        let value = self.lower(term)?;
        let is_given = |node| self.graph.is_given(node);
        let is_known = match &value {
            &Value::Node(node) => is_given(node),
            &Value::Between(min, max, _) => is_given(min) && is_given(max),
            Value::Set(members) => members.iter().filter_map(|member| member.guard).all(is_given),
            other => other.is_constant() || matches!(other, Value::Cases(_)),
        };
        if is_known { Ok(value) } else { self.not_constant(term.span, what) }
    }

    /// The value of a `--set`, which must be of the declared value's type.
    fn check_replacement(&mut self, expr: &Expr<'s>, declared: Type) -> Term {
        let term = self.check(expr);
        let wanted = match (declared, term.ty) {
            (Type::Number(_) | Type::Zero | Type::Count | Type::List(_), Type::Range(_)) => {
                Type::Range(declared.dimension())
            }
            (Type::Number(_) | Type::Zero | Type::Count | Type::Range(_), Type::List(_)) => {
                Type::List(declared.dimension())
            }
            (Type::Table(_), Type::Table(_)) => term.ty,
            (Type::Count, _) => Type::PLAIN,
            _ => declared,
        };
        self.coerce(term, wanted)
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
            Ok(Value::List(items)) => {
                let mut shown: Vec<String> = items.iter().take(12).map(|&item| rounded(item, 6)).collect();
                shown.extend((items.len() > 12).then(|| "…".into()));
                Some(format!("[{}] {unit}", shown.join(", ")).trim_end().into())
            }
            Ok(Value::Text(text)) => Some(text.to_string()),
            Ok(Value::Element(element)) if self.definitions[index].kind != SymbolKind::Scenario => {
                Some(self.element_words(*element))
            }
            Ok(Value::Set(members)) if !matches!(ty, Type::Device(_)) => {
                let note = self.describe_set(members, ty, Span::default());
                Some(format!("{} ({})", note.members, note.size))
            }
            _ => None,
        };
        let detail = match (ty, value) {
            (Type::Device(device), Ok(Value::Set(sites))) => {
                format!("{} with {} candidate sites", self.kind_of(device).name.text, sites.len())
            }
            (Type::Table(table), _) => format!("a table with {}", self.tables[table as usize].column_words()),
            _ if let StatementKind::Function(name, parameters, _) = &self.definitions[index].statement.kind => {
                let parameters: Vec<&str> = parameters.iter().map(|parameter| parameter.text).collect();
                format!("{}({})", name.text, parameters.join(", "))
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
}
