//! The state of one compilation, and the order of its work.
//!
//! Declarations may come in any order, so each is checked and lowered when something first needs it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::analysis::Analysis;
use crate::builtins::names::Global;
use crate::declare::{Definition, DeviceSlot};
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::Value;
use crate::network::{Atlas, Loader};
use crate::problem::{Graph, Var};
use crate::syntax::ast::{Statement, StatementKind};
use crate::types::Type;
use crate::{Source, Span, limits};

/// A fault that is already reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Failed;

pub(crate) type Fallible<T> = Result<T, Failed>;

/// Something that is worked out on demand, and so can be part of a cycle.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Definition(usize),
    Network,
    Price(u32),
}

/// A name that a `for` or a block binds.
pub(crate) struct Local<'s> {
    pub name: &'s str,
    pub ty: Type,
    pub origin: crate::analysis::Target,
}

/// What belongs to the one declaration being worked on.
#[derive(Default)]
pub(crate) struct Frame<'s> {
    pub scope: Vec<Local<'s>>,
    /// The values of the locals while lowering.
    pub values: Vec<Value>,
    /// The lowest position in `scope` that the expression being checked has read.
    pub outermost_read: Option<usize>,
    /// The longest chain of declarations that this one rests on.
    pub chain: usize,
}

pub(crate) struct Compiler<'s> {
    pub model: &'s Arc<Source>,
    /// The text being checked: the model, or a `--set`.
    pub source: &'s Arc<Source>,
    pub statements: &'s [Statement<'s>],
    pub loader: &'s Loader<'s>,
    pub network_override: Option<&'s str>,
    pub diagnostics: Vec<Diagnostic>,
    pub analysis: Analysis,

    pub definitions: Vec<Definition<'s>>,
    pub names: FxHashMap<&'s str, usize>,
    pub devices: Vec<DeviceSlot<'s>>,
    pub atlas: Option<Fallible<Arc<Atlas>>>,
    pub frame: Frame<'s>,
    pending: Vec<Need>,

    pub graph: Graph,
    pub vars: Vec<Var>,
    pub globals: FxHashMap<Global, Value>,
    /// The values of the terms that no loop changes.
    pub memos: Vec<Option<Fallible<Value>>>,
    pub steps: u64,
    pub is_past_limit: bool,
}

impl<'s> Compiler<'s> {
    pub fn new(
        source: &'s Arc<Source>,
        statements: &'s [Statement<'s>],
        loader: &'s Loader<'s>,
        diagnostics: Vec<Diagnostic>,
    ) -> Self {
        Compiler {
            model: source,
            source,
            statements,
            loader,
            network_override: None,
            diagnostics,
            analysis: Analysis::default(),
            definitions: Vec::new(),
            names: FxHashMap::default(),
            devices: Vec::new(),
            atlas: None,
            frame: Frame::default(),
            pending: Vec::new(),
            graph: Graph::default(),
            vars: Vec::new(),
            globals: FxHashMap::default(),
            memos: Vec::new(),
            steps: 0,
            is_past_limit: false,
        }
    }

    pub fn report(&mut self, code: Code, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        let is_override = !Arc::ptr_eq(self.source, self.model) && code.is_error();
        let diagnostic = Diagnostic::new(if is_override { Code::Override } else { code }, self.source, span, message);
        self.diagnostics.push(diagnostic);
        let last = self.diagnostics.len() - 1;
        &mut self.diagnostics[last]
    }

    pub fn fail<T>(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) -> Fallible<T> {
        self.report(code, span, message).hint(hint);
        Err(Failed)
    }

    /// Reports the first limit that is passed. Nothing is lowered after it.
    pub fn past_limit<T>(&mut self, span: Span, message: String, hint: &str) -> Fallible<T> {
        if std::mem::replace(&mut self.is_past_limit, true) {
            Err(Failed)
        } else {
            self.fail(Code::Limit, span, message, hint)
        }
    }

    pub fn chain_too_long<T>(&mut self, span: Span) -> Fallible<T> {
        let message =
            format!("this passes the limit of {} declarations or operations that each need the next", limits::CHAIN);
        self.past_limit(span, message, "write the series as one `sum(… for …)` or `product(… for …)`")
    }

    /// The text of a span, cut short if it would not fit in a message.
    pub fn excerpt(&self, span: Span) -> String {
        let words: Vec<&str> = self.source.slice(span).split_whitespace().take(30).collect();
        let text = words.join(" ");
        if text.chars().count() > 60 { text.chars().take(57).chain("…".chars()).collect() } else { text }
    }

    /// Whether a statement with one of these keywords could not be read, so that what is missing proves nothing.
    pub fn has_broken(&self, keywords: &[&str]) -> bool {
        let is_broken = |statement: &Statement| matches!(statement.kind, StatementKind::Broken { keyword, .. } if keywords.contains(&keyword));
        self.statements.iter().any(is_broken)
    }

    /// Works out something that the text at `span` needs, in a frame of its own.
    pub fn work_out<T>(&mut self, need: Need, span: Span, work: impl FnOnce(&mut Self) -> T) -> Fallible<T> {
        if let Some(first) = self.pending.iter().position(|&pending| pending == need) {
            return self.report_cycle(first, span);
        }
        if self.pending.len() > limits::CHAIN {
            return self.chain_too_long(span);
        }
        self.pending.push(need);
        let outer = (std::mem::take(&mut self.frame), std::mem::replace(&mut self.source, self.model));
        let result = limits::on_large_stack(|| work(self));
        (self.frame, self.source) = outer;
        self.pending.pop();
        Ok(result)
    }

    fn report_cycle<T>(&mut self, first: usize, span: Span) -> Fallible<T> {
        let cycle = &self.pending[first..];
        let mut names: Vec<String> = (cycle.iter().chain(&cycle[..1]))
            .map(|need| match *need {
                Need::Definition(index) => format!("`{}`", self.definitions[index].name.text),
                Need::Network => "the network".into(),
                Need::Price(device) => format!("the price of `{}`", self.devices[device as usize].name.text),
            })
            .collect();
        if names.len() > 8 {
            names.splice(4..names.len() - 3, ["…".into()]);
        }
        let hint = match cycle.contains(&Need::Network) {
            true => "the network's data cannot be worked out from the network; give a number or a `param`",
            false => "define one of them without the others, or make it a `var` and tie it with `require`",
        };
        let message = format!("{} needs itself", names[0]);
        self.report(Code::Cycle, span, message).label(names.join(" → ")).hint(hint);
        Err(Failed)
    }
}
