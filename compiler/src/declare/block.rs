//! Reads a `{ }` block against its table of settings.

use crate::Span;
use crate::builtins::blocks::BlockSetting;
use crate::compiler::{Compiler, Fallible};
use crate::diagnostic::{Code, quoted_list};
use crate::lower::Value;
use crate::syntax::ast::{Block, Entry, ItemKind};

/// The constants that a block gives.
pub(crate) struct Settings {
    pub given: Vec<(&'static str, Value, Span)>,
    /// Whether an entry was faulty, so that a missing one proves nothing.
    pub is_faulty: bool,
}

impl Settings {
    pub fn get(&self, name: &str) -> Option<(&Value, Span)> {
        self.given.iter().find(|(given, ..)| *given == name).map(|(_, value, span)| (value, *span))
    }

    pub fn flag(&self, name: &str) -> bool {
        matches!(self.get(name), Some((Value::Number(1.0), _)))
    }
}

impl<'s> Compiler<'s> {
    /// Lowers the constants, and leaves the formulas to the statement. `owner` is what a message calls the block.
    pub fn read_block(&mut self, block: &Block<'s>, table: &[BlockSetting], owner: &str) -> Settings {
        let is_plain = self.refuse_items(block, false) & self.refuse_suffixes(block, false);
        let settings = self.read_entries(block, table, owner);
        Settings { is_faulty: settings.is_faulty || !is_plain, ..settings }
    }

    /// Reports what only a kind may hold, and changes too unless the block `takes_changes`. Says whether there is none.
    pub fn refuse_items(&mut self, block: &Block<'s>, takes_changes: bool) -> bool {
        let before = self.diagnostics.len();
        for item in &block.items {
            let (message, hint) = match item.kind {
                ItemKind::Change(_) if takes_changes => continue,
                ItemKind::Change(_) => {
                    ("a change cannot stand here", "put it in `operation`, a `scenario` or a `kind`")
                }
                ItemKind::Undecided { .. } => ("expected `=`, found `:`", "write a setting as `name = value`"),
                _ => ("this can only stand in a `kind`", "check that the block before it is closed"),
            };
            self.report(Code::Syntax, item.span, message).hint(hint);
        }
        self.diagnostics.len() == before
    }

    /// Reports a `where` after a setting, and `per scenario` too unless the block `takes_decisions`.
    pub fn refuse_suffixes(&mut self, block: &Block<'s>, takes_decisions: bool) -> bool {
        let before = self.diagnostics.len();
        for entry in &block.entries {
            if let Some(span) = entry.per_scenario.filter(|_| !takes_decisions || is_for_all_scenarios(entry)) {
                self.report_per_scenario(span);
            }
            if let Some(condition) = &entry.condition {
                let hint = "choose a value with `if … then … else …`";
                self.report(Code::Syntax, condition.span, "only a kind's setting takes a `where`").hint(hint);
            }
        }
        self.diagnostics.len() == before
    }

    pub(super) fn report_per_scenario(&mut self, span: Span) {
        let hint =
            "only a `var` or a unit's setting is chosen per scenario; the units and their price are the same in all";
        self.report(Code::Syntax, span, "`per scenario` cannot stand here").hint(hint);
    }

    /// Like [`Compiler::read_block`], for the `name = value` pairs alone.
    pub fn read_entries(&mut self, block: &Block<'s>, table: &[BlockSetting], owner: &str) -> Settings {
        let mut settings = Settings { given: Vec::with_capacity(block.entries.len()), is_faulty: block.is_broken };
        let mut seen: Vec<Option<Span>> = vec![None; table.len()];
        for entry in &block.entries {
            let name = entry.name;
            let Some(position) = table.iter().position(|setting| setting.name == name.text) else {
                let known = || table.iter().map(|setting| setting.name);
                let listed = if table.is_empty() {
                    "it takes none".into()
                } else {
                    format!("it takes {}", quoted_list(known(), "and"))
                };
                let message = format!("{owner} has no setting `{}`", name.text);
                self.report(Code::UnknownSetting, name.span, message).suggest(name, known(), listed);
                settings.is_faulty = true;
                continue;
            };
            let setting = &table[position];
            self.analysis.note_builtin(name.span, || setting.help());
            if let Some(first) = seen[position].replace(name.span) {
                let diagnostic = self.report(Code::Duplicate, name.span, format!("`{}` is set twice", name.text));
                diagnostic.label("again here").also(first, "first here").hint("keep one of them");
            } else if !setting.is_formula {
                match self.read_setting(entry, setting) {
                    Ok(value) => settings.given.push((setting.name, value, entry.value.span)),
                    Err(_) => settings.is_faulty = true,
                }
            }
        }
        settings
    }

    /// A choice becomes its position among the choices.
    pub(super) fn read_setting(&mut self, entry: &Entry<'s>, setting: &BlockSetting) -> Fallible<Value> {
        let term = self.check_as(&entry.value, setting.ty);
        let value = self.lower_constant(&term, "a setting")?;
        let (Value::Text(word), choices @ [_, ..]) = (&value, setting.choices) else { return Ok(value) };
        match choices.iter().position(|choice| *choice == &**word) {
            Some(position) => Ok(Value::Number(position as f64)),
            None => {
                let hint = format!("write {}", quoted_list(choices.iter().copied(), "or"));
                self.fail(Code::BadValue, term.span, format!("`{}` cannot be `{word}`", setting.name), hint)
            }
        }
    }

    /// Reports a value for which `holds` is false. `rule` completes "must be".
    pub fn insist(&mut self, holds: bool, span: Span, name: &str, rule: &str) -> Fallible<()> {
        if holds {
            return Ok(());
        }
        self.fail(Code::BadValue, span, format!("`{name}` must be {rule}"), format!("give a value that is {rule}"))
    }
}

/// Whether an entry of a device or a kind says something that no scenario can have otherwise.
pub(super) fn is_for_all_scenarios(entry: &Entry) -> bool {
    matches!(entry.name.text, "count" | "shared" | "channels" | "duty" | "cost")
}
