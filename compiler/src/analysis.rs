//! What an editor needs to know about a model's text.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtins::Help;
use crate::builtins::kinds::KindHelp;
use crate::{Sources, Span};

/// Its spans count through all the `sources`, so those past the model's own text are in other files.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    pub(crate) is_wanted: bool,
    pub symbols: Vec<Symbol>,
    /// Each name and element in the text, declarations included.
    pub occurrences: Vec<Occurrence>,
    /// The sets that do not change from one turn of a loop to the next.
    pub sets: Vec<SetNote>,
    /// The name after each dot, with the attributes that may stand there.
    pub attributes: Vec<(Span, Vec<Help>)>,
    /// The name or path after `network`.
    pub network: Option<Span>,
    pub sources: Sources,
    /// The kinds that the model and its files declare, and those of the library that it places.
    pub kinds: Vec<KindHelp>,
    /// Each path after `use` or in `table(…)`, and the file that it leads to.
    pub paths: Vec<(Span, std::path::PathBuf)>,
    /// The text of a function or a kind is checked once for each use, and declares its names only once.
    declared: FxHashMap<Span, usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Param,
    Let,
    Var,
    Device,
    /// Bound by a `for`, by a filter, or as a function's parameter.
    Local,
    Objective,
    Requirement,
    Function,
    /// One scenario, or a family.
    Scenario,
    /// A kind of device.
    Kind,
    /// A setting or a `let` of a kind.
    Member,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    pub span: Span,
    /// The statement that declares it, or the expression in which a local is bound.
    pub extent: Span,
    /// Its type, in words.
    pub detail: String,
    /// Its value, if that is known before solving.
    pub value: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Occurrence {
    pub span: Span,
    pub target: Target,
}

#[derive(Clone, Debug)]
pub enum Target {
    /// A position in `Analysis::symbols`.
    Symbol(usize),
    Builtin(Help),
    Bus(u32),
    /// The two bus numbers and the circuit.
    Branch(u32, u32, u32),
}

#[derive(Clone, Debug)]
pub struct SetNote {
    pub span: Span,
    /// Such as `9 buses`.
    pub size: String,
    /// The first few, as a model would write the set.
    pub members: String,
}

impl Analysis {
    pub(crate) fn note(&mut self, span: Span, target: impl FnOnce() -> Target) {
        if self.is_wanted {
            self.occurrences.push(Occurrence { span, target: target() });
        }
    }

    pub(crate) fn note_builtin(&mut self, span: Span, help: impl FnOnce() -> Help) {
        self.note(span, || Target::Builtin(help()));
    }

    pub(crate) fn declare(&mut self, name: &str, kind: SymbolKind, span: Span, extent: Span) -> usize {
        let symbol = *self.declared.entry(span).or_insert(self.symbols.len());
        if symbol < self.symbols.len() {
            return symbol;
        }
        self.symbols.push(Symbol { name: name.into(), kind, span, extent, detail: String::new(), value: None });
        self.note(span, || Target::Symbol(symbol));
        symbol
    }

    /// Keeps the first note on each piece of text that was checked several times.
    pub(crate) fn drop_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        self.occurrences.retain(|occurrence| seen.insert(occurrence.span));
        seen.clear();
        self.sets.retain(|note| seen.insert(note.span));
    }

    /// The narrowest occurrence under a cursor.
    pub fn occurrence_at(&self, offset: usize) -> Option<&Occurrence> {
        let near = self.occurrences.iter().filter(|occurrence| occurrence.span.touches(offset));
        near.min_by_key(|occurrence| (occurrence.span.end as usize == offset, occurrence.span.range().len()))
    }
}
