//! Reads the file that a `table(…)` names, and gives each column its type.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use gridlang_network::Fault;
use gridlang_network::table::{self, Cell, Table};
use rustc_hash::FxHashSet;

use super::{Column, TableSlot, model_unit, truth_of};
use crate::builtins::names::FunctionInfo;
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::Element;
use crate::syntax::ast::Expr;
use crate::types::Type;
use crate::units::{self, Dimension};
use crate::{Source, Span, source};

impl<'s> Compiler<'s> {
    /// The table is read here, since its columns are its rows' attributes.
    pub fn check_table(&mut self, function: &FunctionInfo, arguments: &[Expr<'s>], span: Span) -> Term {
        if !(1..=2).contains(&arguments.len()) {
            return self.misused(function, span, "a path, and for a workbook the name of a sheet");
        }
        let mut texts = Vec::new();
        for argument in arguments {
            let (term, is_closed) = self.check_noting_locals(argument);
            let term = self.coerce(term, Type::Text);
            let value = match term.ty {
                Type::Error => Err(Failed),
                _ if is_closed => self.lower_constant(&term, "the name of a table"),
                _ => self.fail(
                    Code::NotConstant,
                    term.span,
                    "the name of a table cannot change in a loop or a function",
                    "give it in quotes, or by a `param`",
                ),
            };
            let Ok(Value::Text(text)) = value else { return Term::error(span) };
            texts.push(text);
        }
        // A path that a `--set` gives is relative to the model, as the one that it replaces is.
        let file = self.sources.locate(span).map_or("", |(source, _)| &source.name);
        let file = if self.sources.provenance(span) == crate::Provenance::Override { &self.model.name } else { file };
        let place = (source::resolve(file, &texts[0]), texts.get(1).cloned());
        self.analysis.paths.push((arguments[0].span, place.0.clone()));
        let known = self.tables.iter().position(|table| table.place == place).map(|index| Ok(index as u32));
        let Ok(index) = known.unwrap_or_else(|| self.load_table(place, arguments[0].span)) else {
            return Term::error(span);
        };
        let rows = (0..self.tables[index as usize].data.rows.len() as u32).map(|row| Element::Row(index, row));
        Term::constant(Value::set_of(rows), Type::Table(index), span)
    }

    fn read_table(&mut self, path: &Path, sheet: Option<&str>, span: Span) -> Fallible<(Arc<Source>, Table)> {
        let name = path.to_string_lossy();
        let read: Result<(Arc<Source>, Result<Table, Fault>), String> = if table::is_workbook(&name) {
            self.loader.bytes(path).map(|bytes| (Source::new(&*name, ""), table::read_workbook(&name, &bytes, sheet)))
        } else if sheet.is_some() {
            return self.fail(Code::Table, span, "only a workbook has sheets", "leave the second argument out");
        } else {
            self.loader.text(path).map(|source| (source.clone(), table::read_csv(&name, &source.text)))
        };
        match read {
            Ok((source, Ok(table))) => Ok((source, table)),
            Ok((source, Err(fault))) => {
                self.report_in_table(&source, fault.origin.line, None, fault.message, fault.hint);
                Err(Failed)
            }
            Err(reason) => {
                let hint = "check the path, which is relative to this file";
                self.fail(Code::Table, span, format!("cannot read `{name}`: {reason}"), hint)
            }
        }
    }

    fn load_table(&mut self, place: (PathBuf, Option<Rc<str>>), span: Span) -> Fallible<u32> {
        let (source, data) = self.read_table(&place.0, place.1.as_deref(), span)?;
        let columns: Vec<Column> = (0..data.columns.len()).map(|position| column_of(&data, position)).collect();
        let end = |name| {
            data.columns
                .iter()
                .zip(&columns)
                .position(|(written, column)| written.name == name && column.ty == Type::BUS)
        };
        let ends = end("from").zip(end("to")).map(<[usize; 2]>::from);
        let row_names = row_names(&data, ends == Some([0, 1]));
        let data = Rc::new(data);
        self.tables.push(TableSlot {
            place,
            source,
            data: data.clone(),
            columns,
            ends,
            row_names,
            rows_by_key: None,
            span,
        });
        let index = self.tables.len() as u32 - 1;
        // A header that says what its column holds is held to it, whether or not the model reads it.
        for (position, written) in data.columns.iter().enumerate() {
            if written.name == "bus" || units::convert(1.0, &model_unit(&written.unit)).is_some() {
                let _ = self.check_column(index, position);
            }
        }
        Ok(index)
    }
}

/// A column holds what its header says, and else what most of its cells are.
fn column_of(data: &Table, position: usize) -> Column {
    let written = &data.columns[position];
    let filled = || data.rows.iter().map(|row| &row.cells[position]).filter(|cell| !cell.text.is_empty());
    let is_mostly = |fits: fn(&Cell) -> bool| 2 * filled().filter(|cell| fits(cell)).count() >= filled().count();
    let of_cells = || filled().find(|cell| cell.number.is_some()).map_or("", |cell| cell.unit.as_str());
    let mut unit = model_unit(if written.unit.is_empty() { of_cells() } else { &written.unit });
    let dimension = units::convert(1.0, &unit).map(|(_, dimension)| dimension);
    let ty = match written.name.as_str() {
        "bus" => Type::BUS,
        "from" | "to" if unit.is_empty() && is_mostly(|cell| cell.number.is_some()) => Type::BUS,
        _ if !written.unit.is_empty() && dimension.is_some() || is_mostly(|cell| cell.number.is_some()) => {
            Type::Number(dimension.unwrap_or(Dimension::NONE))
        }
        _ if is_mostly(|cell| truth_of(&cell.text).is_some()) => Type::Truth,
        _ => Type::Text,
    };
    // A unit that only some cells carry does not cover the others.
    if written.unit.is_empty() {
        unit.clear();
    }
    Column { ty, unit, soundness: None }
}

fn row_names(data: &Table, is_by_branch: bool) -> Arc<[String]> {
    let key = |row: &table::Row| match &row.cells[..] {
        [from, to, ..] if is_by_branch => format!("{}--{}", from.text, to.text),
        [first, ..] => first.number.map_or_else(|| first.text.clone(), |number| units::rounded(number, 12)),
        [] => String::new(),
    };
    let (keys, mut seen): (Vec<String>, FxHashSet<&str>) = (data.rows.iter().map(key).collect(), FxHashSet::default());
    if keys.iter().all(|key| !key.is_empty() && seen.insert(key)) {
        return keys.into();
    }
    (1..=data.rows.len()).map(|number| number.to_string()).collect()
}
