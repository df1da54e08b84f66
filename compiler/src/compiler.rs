//! The state of one compilation, and the order of its work.
//!
//! Declarations may come in any order, so each is checked and lowered when something first needs it.

use std::rc::Rc;
use std::sync::Arc;

use gridlang_network::BusId;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::Analysis;
use crate::builtins::names::Global;
use crate::builtins::solvers::SolverInfo;
use crate::declare::{Blanks, Definition, DeviceSlot, Indexing, KindDefinition, Schedule, TableSlot, UnitScope};
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Effort, Value};
use crate::modules::{Arenas, Modules};
use crate::network::{Atlas, Loader};
use crate::problem::{Equations, Graph, Var};
use crate::syntax::ast::{Statement, StatementKind};
use crate::types::Type;
use crate::{Provenance, Source, Sources, Span, limits};

/// A fault that is already reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Failed;

pub(crate) type Fallible<T> = Result<T, Failed>;

/// Something that is worked out on demand, and so can be part of a cycle.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Definition(usize),
    Network,
    Scenarios,
    Durations,
    Equations,
    /// A device, and a position among its kind's members.
    Member(u32, usize),
    /// What a device's units do to the network.
    Effects(u32),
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
    /// About how many terms it has with its functions written out.
    pub expanded: u64,
    /// In a kind or a device, where the first local is the unit, and its settings are names.
    pub unit: Option<UnitScope>,
}

pub(crate) struct Compiler<'s> {
    pub model: &'s Arc<Source>,
    pub sources: Sources,
    /// The model's own.
    pub statements: &'s [Statement<'s>],
    pub modules: Modules<'s>,
    pub loader: &'s Loader<'s>,
    pub network_override: Option<&'s str>,
    pub further_solvers: &'s [&'static SolverInfo],
    /// Those whose source is the model have spans that count through all the `sources`.
    pub diagnostics: Vec<Diagnostic>,
    pub analysis: Analysis,

    pub definitions: Vec<Definition<'s>>,
    pub names: FxHashMap<&'s str, usize>,
    pub kinds: Vec<KindDefinition<'s>>,
    pub devices: Vec<DeviceSlot<'s>>,
    pub tables: Vec<TableSlot>,
    pub indexings: Vec<Indexing>,
    pub atlas: Option<Fallible<Arc<Atlas>>>,
    pub schedule: Option<Fallible<Rc<Schedule<'s>>>>,
    pub equations: Option<Equations>,
    /// The names of the fields that some change writes.
    pub changed_fields: FxHashSet<&'s str>,
    pub frame: Frame<'s>,
    pending: Vec<Need>,

    pub graph: Graph,
    pub vars: Vec<Var>,
    pub given: Vec<Arc<[f64]>>,
    pub globals: FxHashMap<Global, Value>,
    pub distances: FxHashMap<BusId, Vec<f32>>,
    /// The values of the terms that no loop changes.
    pub memos: Vec<Option<Fallible<Value>>>,
    pub effort: Effort,
    pub blanks: Blanks,
    pub is_past_limit: bool,
}

impl<'s> Compiler<'s> {
    /// Reads the model, the files that it uses and the values of its `--set`s.
    pub fn new(model: &'s Arc<Source>, overrides: &[String], arenas: Arenas<'s>, loader: &'s Loader<'s>) -> Self {
        let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
        let modules = Modules::load(model, overrides, arenas, loader, (&mut sources, &mut diagnostics));
        Compiler {
            model,
            sources,
            statements: modules.model,
            modules,
            loader,
            network_override: None,
            further_solvers: &[],
            diagnostics,
            analysis: Analysis::default(),
            definitions: Vec::new(),
            names: FxHashMap::default(),
            kinds: Vec::new(),
            devices: Vec::new(),
            tables: Vec::new(),
            indexings: Vec::new(),
            atlas: None,
            schedule: None,
            equations: None,
            changed_fields: FxHashSet::default(),
            frame: Frame::default(),
            pending: Vec::new(),
            graph: Graph::default(),
            vars: Vec::new(),
            given: Vec::new(),
            globals: FxHashMap::default(),
            distances: FxHashMap::default(),
            memos: Vec::new(),
            effort: Effort::default(),
            blanks: Blanks::default(),
            is_past_limit: false,
        }
    }

    /// Each once and in its own file: those of other files first, then the model's in the order of its text.
    pub fn finished_diagnostics(self) -> Vec<Diagnostic> {
        let (mut finished, mut seen) = (Vec::new(), FxHashSet::default());
        for diagnostic in self.diagnostics {
            let is_ours = Arc::ptr_eq(&diagnostic.source, self.model);
            let diagnostic = if is_ours { diagnostic.located(&self.sources) } else { diagnostic };
            // A cycle in a kind is met once for each device, under that device's name.
            let message = if diagnostic.code == Code::Cycle { String::new() } else { diagnostic.message.clone() };
            if seen.insert((diagnostic.source.name.clone(), diagnostic.span(), message)) {
                finished.push(diagnostic);
            }
        }
        finished.sort_by_key(|diagnostic| Arc::ptr_eq(&diagnostic.source, self.model).then(|| diagnostic.span().start));
        finished
    }

    /// The span itself, or for the text of a library kind, the device that it is being read for.
    #[inline]
    pub fn blamed(&self, span: Span) -> Span {
        match self.frame.unit {
            Some(unit) if self.modules.is_library(span) => self.devices[unit.device as usize].span,
            _ => span,
        }
    }

    pub fn report(&mut self, code: Code, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        let is_override = self.sources.provenance(span) == Provenance::Override && code.is_error();
        let code = if is_override { Code::Override } else { code };
        self.diagnostics.push(Diagnostic::new(code, self.model, self.blamed(span), message));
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
        let words: Vec<&str> = self.sources.slice(span).split_whitespace().take(30).collect();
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
        let outer = std::mem::take(&mut self.frame);
        let result = limits::on_large_stack(|| self.apart_from_loops(work));
        self.frame = outer;
        self.pending.pop();
        Ok(result)
    }

    fn report_cycle<T>(&mut self, first: usize, span: Span) -> Fallible<T> {
        let cycle = &self.pending[first..];
        let mut names: Vec<String> = (cycle.iter().chain(&cycle[..1]))
            .map(|need| match *need {
                Need::Definition(index) => format!("`{}`", self.definitions[index].name.text),
                Need::Network => "the network".into(),
                Need::Scenarios => "the set of scenarios".into(),
                Need::Durations => "`duration`".into(),
                Need::Equations => "`equations`".into(),
                Need::Member(device, member) => self.devices[device as usize].member_words(member),
                Need::Effects(device) => format!("what `{}` changes", self.devices[device as usize].name.text),
            })
            .collect();
        if names.len() > 8 {
            names.splice(4..names.len() - 3, ["…".into()]);
        }
        let is_function =
            |need: &Need| matches!(*need, Need::Definition(index) if self.definitions[index].is_function());
        let hint = if cycle.contains(&Need::Network) {
            "the network's data cannot be worked out from the network; give a number or a `param`"
        } else if cycle.contains(&Need::Scenarios) {
            "the scenarios cannot rest on a value that varies between them"
        } else if cycle.iter().any(is_function) {
            "a function may not call itself; write a loop with `sum(… for …)` or `product(… for …)`"
        } else {
            "define one of them without the others, or make it a `var` and tie it with `require`"
        };
        let message = format!("{} needs itself", names[0]);
        self.report(Code::Cycle, span, message).label(names.join(" → ")).hint(hint);
        Err(Failed)
    }
}
