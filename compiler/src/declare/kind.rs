//! `kind` statements: what a kind of device declares, before any device gives it values.

use super::block::is_for_all_scenarios;
use crate::Span;
use crate::analysis::{SymbolKind, Target};
use crate::builtins::kinds::{self, KindHelp, PMU, PMU_DOC};
use crate::builtins::{Help, Role};
use crate::compiler::Compiler;
use crate::diagnostic::{Code, quoted_list};
use crate::intern;
use crate::syntax::ast::{Block, Name, StatementKind};
use crate::types::Class;

#[derive(Clone, Copy)]
pub(crate) struct KindDefinition<'s> {
    pub name: Name<'s>,
    pub class: Class,
    /// `None` for the PMU, which is built in.
    pub block: Option<&'s Block<'s>>,
    pub span: Span,
    pub is_library: bool,
    pub is_used: bool,
    symbol: Option<usize>,
}

impl<'s> Compiler<'s> {
    /// A model's own kinds come first, and so hide the library's.
    pub(super) fn declare_kinds(&mut self) {
        for statement in self.modules.declarations().into_iter().chain(self.modules.library.clone()) {
            let StatementKind::Kind { name, sites, block } = &statement.kind else { continue };
            let is_library = self.modules.is_library(statement.span);
            if let Some(first) = self.kinds.iter().find(|kind| kind.name.text == name.text).map(|kind| kind.name.span) {
                if !is_library {
                    self.report_declared_twice(*name, first);
                }
                continue;
            }
            let class = if sites.text.starts_with("br") || sites.text == "lines" { Class::Branch } else { Class::Bus };
            if sites.text != class.plural() {
                let diagnostic = self.report(Code::Type, sites.span, "a kind stands `at buses` or `at branches`");
                diagnostic.hint("narrow the sites in the `device`").fix(sites.span, class.plural());
            }
            for span in
                block.entries.iter().filter(|entry| is_for_all_scenarios(entry)).filter_map(|entry| entry.per_scenario)
            {
                self.report_per_scenario(span);
            }
            let symbol = self.analysis.declare(name.text, SymbolKind::Kind, name.span, statement.span);
            self.analysis.symbols[symbol].detail = format!("a device at {}", class.plural());
            let (block, span, symbol) = (Some(block), statement.span, Some(symbol));
            self.kinds.push(KindDefinition {
                name: *name,
                class,
                block,
                span,
                is_library,
                is_used: is_library,
                symbol,
            });
        }
        let (name, span) = (Name { text: PMU, span: Span::default() }, Span::default());
        self.kinds.push(KindDefinition {
            name,
            class: Class::Bus,
            block: None,
            span,
            is_library: true,
            is_used: true,
            symbol: None,
        });
    }

    /// A position in `Compiler::kinds`.
    pub(super) fn find_kind(&mut self, name: Name<'s>) -> Option<usize> {
        if let Some(index) = self.kinds.iter().position(|kind| kind.name.text == name.text) {
            self.kinds[index].is_used = true;
            let target =
                self.kinds[index].symbol.map_or_else(|| Target::Builtin(self.kind_help(index)), Target::Symbol);
            self.analysis.note(name.span, || target);
            return Some(index);
        }
        let is_broken = |kind: &StatementKind| matches!(kind, StatementKind::Broken { keyword: "kind", .. });
        if self.modules.is_partial || self.modules.declarations().iter().any(|statement| is_broken(&statement.kind)) {
            return None;
        }
        let own = self.kinds.iter().filter(|kind| !kind.is_library).map(|kind| kind.name.text).take(50);
        let known: Vec<&str> = kinds::names().map(|name| -> &str { name }).chain(own).collect();
        let diagnostic = self.report(Code::UnknownName, name.span, format!("unknown kind of device `{}`", name.text));
        diagnostic.suggest(name, known.clone(), format!("the kinds are {}", quoted_list(known, "and")));
        None
    }

    /// Only a device of a known kind has a type, so only such a one is asked.
    pub fn kind_of(&self, device: u32) -> KindDefinition<'s> {
        self.kinds[self.devices[device as usize].kind.unwrap_or(self.kinds.len() - 1)]
    }

    fn kind_help(&self, index: usize) -> Help {
        let kind = self.kinds[index];
        let doc = if kind.block.is_some() { self.sources.comment_above(kind.span) } else { PMU_DOC.into() };
        Help::new(intern::name(kind.name.text), Role::Kind, format!("a device at {}", kind.class.plural()), doc)
    }

    /// Checks each kind with a device that gives it nothing and has no sites: one that no device places still has
    /// its faults found, and an editor learns what each holds.
    pub(super) fn check_kinds_alone(&mut self) {
        for index in 0..self.kinds.len() {
            let is_placed = self.devices.iter().any(|device| device.kind == Some(index) && device.device.is_some());
            if !self.analysis.is_wanted && (is_placed || self.kinds[index].is_library) {
                continue;
            }
            let device = self.declare_bare_device(index);
            self.check_members(device);
            self.check_effects(device);
            self.check_unit_requirements(device);
            let settings = self.device_settings(device);
            self.kind_defaults(device);
            self.analysis.kinds.push(KindHelp {
                help: self.kind_help(index),
                settings,
                attributes: self.unit_helps(device),
            });
        }
    }
}
