//! What a name means where it stands.

use super::{Term, TermKind};
use crate::Provenance;
use crate::builtins::Role;
use crate::builtins::names::{self, FUNCTIONS, GLOBALS};
use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::syntax::ast::Name;
use crate::types::Type;

impl<'s> Compiler<'s> {
    /// The declaration that a name refers to. The library sees none of a model's names, and a used file sees a
    /// built-in before a name of the model's, so that neither changes its meaning with the model.
    pub fn find_definition(&self, name: Name) -> Option<usize> {
        let index = *self.names.get(name.text)?;
        let is_built_in = || {
            GLOBALS.iter().any(|global| global.name == name.text)
                || FUNCTIONS.iter().any(|function| function.name == name.text)
        };
        let is_hidden = match self.sources.provenance(name.span) {
            Provenance::Library => true,
            Provenance::Used => {
                self.sources.provenance(self.definitions[index].name.span) == Provenance::Model && is_built_in()
            }
            _ => false,
        };
        (!is_hidden).then_some(index)
    }

    /// The local at a position in the scope.
    pub fn read_local(&mut self, position: usize, span: crate::Span) -> Term {
        let frame = &mut self.frame;
        frame.outermost_read = Some(frame.outermost_read.map_or(position, |read| read.min(position)));
        Term::new(TermKind::Local(frame.scope.len() - position), frame.scope[position].ty, span)
    }

    pub(super) fn check_name(&mut self, name: Name<'s>) -> Term {
        let span = name.span;
        if let Some(position) = self.frame.scope.iter().rposition(|local| local.name == name.text) {
            self.analysis.note(span, || self.frame.scope[position].origin.clone());
            return self.read_local(position, span);
        }
        if let Some(term) = self.check_name_of_unit(name) {
            return term;
        }
        let global = GLOBALS.iter().find(|global| global.name == name.text);
        // In `let losses = losses / 1 MW` the second is the built-in one.
        let declared =
            self.find_definition(name).filter(|&index| global.is_none() || !self.definitions[index].encloses(span));
        if let Some(index) = declared {
            return self.read_definition(index, span);
        }
        if let Some(global) = global {
            self.analysis.note_builtin(span, || global.help(Role::Global));
            return Term::new(TermKind::Global(global.id), global.ty, span);
        }
        if let Some(word) = self.words().find(|word| *word == name.text) {
            return Term::constant(Value::Text(word.into()), Type::Word, span);
        }
        self.report_unknown_name(name);
        Term::error(span)
    }

    fn words(&self) -> impl Iterator<Item = &'static str> {
        names::words().chain(self.further_solvers.iter().flat_map(|solver| solver.words()))
    }

    fn report_unknown_name(&mut self, name: Name) {
        let Name { text, span } = name;
        if let Some(function) = FUNCTIONS.iter().find(|function| function.name == text) {
            let message = format!("`{text}` is a function");
            let instead = match text {
                "bus" => ", or `buses` for all of them",
                "branch" => ", or `branches` for all of them",
                "generator" => ", or `generators` for all of them",
                "cost" => ", or `generation_cost` for the generators'",
                _ => "",
            };
            self.report(Code::Type, span, message).hint(format!("write it like `{}`{instead}", function.signature));
            return;
        }
        if self.modules.is_partial {
            return;
        }
        let is_label =
            self.statements.iter().any(|statement| statement.kind.label().is_some_and(|label| label.text == text));
        // Suggestions compare with every name, which a file of thousands of unknown ones would make quadratic.
        let declared = self.definitions.iter().take(if self.diagnostics.len() < 200 { usize::MAX } else { 0 });
        let of_unit = self.frame.unit.map(|unit| self.unit_names(unit.device)).unwrap_or_default();
        let known: Vec<&str> = (self.frame.scope.iter().map(|local| local.name))
            .chain(of_unit)
            .chain(declared.map(|definition| definition.name.text))
            .chain(GLOBALS.iter().map(|global| global.name))
            .chain(self.words().collect::<Vec<&str>>())
            .chain(["true", "false"])
            .collect();
        let diagnostic = self.report(Code::UnknownName, span, format!("unknown name `{text}`"));
        if is_label {
            diagnostic.hint(format!("a label cannot be read; name the value with `let {text} = …`"));
        } else {
            diagnostic.suggest(name, known, "declare it with `param`, `let` or `var`, or bind it with `for`");
        }
    }
}
