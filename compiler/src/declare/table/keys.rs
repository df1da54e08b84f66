//! Finds a table's row by its key, as in `table[bus]`.

use rustc_hash::FxHashMap;

use super::Key;
use crate::Span;
use crate::builtins::names::Attribute;
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::Element;
use crate::types::{Class, Type};

impl Compiler<'_> {
    /// The row that a key picks. A bus picks by its number where the first column holds plain numbers.
    pub fn check_key(&mut self, table: u32, mut key: Term) -> Term {
        let (_, wanted) = self.tables[table as usize].key();
        if (key.ty, wanted) == (Type::BUS, Type::PLAIN) {
            key = key.wrap(|bus| TermKind::Attribute(bus, Attribute::Number)).typed(wanted);
        }
        let key = self.coerce(key, wanted);
        let ty = if key.ty == Type::Error { Type::Error } else { Type::Element(Class::Row(table)) };
        key.wrap(|key| TermKind::Row(table, key)).typed(ty)
    }

    pub fn row_with(&mut self, table: u32, key: &Value, span: Span) -> Fallible<Option<u32>> {
        if self.tables[table as usize].rows_by_key.is_none() {
            self.tables[table as usize].rows_by_key = Some(self.apart_from_loops(|this| this.index_rows(table, span)));
        }
        let key = self.table_key(key, span)?;
        let Some(Ok(rows)) = &self.tables[table as usize].rows_by_key else { return Err(Failed) };
        Ok(rows.get(&key).copied())
    }

    pub fn find_row(&mut self, table: u32, key: &Value, span: Span) -> Fallible<Value> {
        if let Some(row) = self.row_with(table, key, span)? {
            return Ok(Value::Element(Element::Row(table, row)));
        }
        let words = match self.table_key(key, span)? {
            Key::Element(element) => self.element_words(element),
            Key::Text(text) => format!("\"{text}\""),
        };
        let message = format!("`{}` has no row for {words}", self.tables[table as usize].source.name);
        self.fail(
            Code::Table,
            span,
            message,
            "add one with that key in its first column, or test first with `key in table`",
        )
    }

    fn table_key(&mut self, value: &Value, span: Span) -> Fallible<Key> {
        if let Value::Text(text) = value {
            Ok(Key::Text(text.clone()))
        } else {
            self.key(value, span).map(Key::Element)
        }
    }

    fn index_rows(&mut self, table: u32, span: Span) -> Fallible<FxHashMap<Key, u32>> {
        let ((attribute, _), data) = (self.tables[table as usize].key(), self.tables[table as usize].data.clone());
        let mut rows = FxHashMap::default();
        for row in 0..data.rows.len() as u32 {
            let key = self.row_attribute(table, row, attribute, span)?;
            if let Some(first) = rows.insert(self.table_key(&key, span)?, row) {
                let message =
                    format!("this row has the same key as the one on line {}", data.rows[first as usize].line);
                return self.bad_cell(
                    table,
                    row,
                    0,
                    (message, "a table that is read by `[…]` has one row for each key".into()),
                );
            }
        }
        Ok(rows)
    }
}
