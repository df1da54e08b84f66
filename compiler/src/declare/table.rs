//! `table(…)`: the rows of a CSV file or a workbook, and their cells as typed values.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use gridlang_network::table::{self, Cell, Table};
use gridlang_network::{BranchId, Fault};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtins::names::{Attribute, FunctionInfo};
use crate::builtins::{Help, Role};
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::{Code, Diagnostic, quoted_list};
use crate::lower::Value;
use crate::network::{no_such_branch, no_such_bus, whole};
use crate::problem::Element;
use crate::syntax::ast::{BranchRef, Expr, Name};
use crate::types::{Class, Type};
use crate::units::{self, Dimension};
use crate::{Source, Span, intern, source};

/// Bad cells past this many in one column go unreported.
const REPORTED: usize = 5;
const BRANCH: Type = Type::Element(Class::Branch);

pub(crate) struct TableSlot {
    place: (PathBuf, Option<Rc<str>>),
    /// A workbook's has no text.
    source: Arc<Source>,
    data: Rc<Table>,
    columns: Vec<Column>,
    /// The positions of `from` and `to`.
    ends: Option<[usize; 2]>,
    /// Each row's key where those tell the rows apart, and else its number.
    pub row_names: Arc<[String]>,
    rows_by_key: Option<Fallible<FxHashMap<Key, u32>>>,
    /// The first `table(…)` that names it.
    span: Span,
}

struct Column {
    ty: Type,
    /// As a model would write it.
    unit: String,
    /// Whether every cell fits, once that has been looked at.
    soundness: Option<Fallible<()>>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Element(Element),
    Text(Rc<str>),
}

impl TableSlot {
    pub fn helps(&self) -> Vec<Help> {
        let help = |(written, column): (&table::Column, &Column)| {
            let doc = format!("The column `{}` of {}.", written.header, self.source.name);
            Help::new(intern::name(&written.name), Role::Attribute, column.ty, doc)
        };
        let branch =
            self.ends.map(|_| Help::new("branch", Role::Attribute, BRANCH, "The branch between `from` and `to`."));
        self.data.columns.iter().zip(&self.columns).map(help).chain(branch).collect()
    }

    /// The headers, and then every cell.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let cells = self.data.rows.iter().flat_map(|row| &row.cells).map(|cell| cell.text.as_str());
        self.data.columns.iter().map(|column| column.header.as_str()).chain(cells)
    }

    pub fn column_words(&self) -> String {
        quoted_list(self.data.columns.iter().map(|column| column.name.as_str()), "and")
    }

    /// A row is found by its branch if it starts with `from` and `to`, and else by its first cell.
    fn key(&self) -> (Attribute, Type) {
        match self.ends {
            Some([0, 1]) => (Attribute::RowBranch, BRANCH),
            _ => (Attribute::Column(0), self.columns.first().map_or(Type::Error, |column| column.ty)),
        }
    }
}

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

    fn report_in_table(&mut self, source: &Arc<Source>, line: u32, cell: Option<&Cell>, message: String, hint: String) {
        let mut diagnostic = match cell.filter(|cell| !cell.bytes.is_empty()) {
            _ if line == 0 => Diagnostic::about_file(Code::Table, &source.name, message),
            _ if source.text.is_empty() => {
                Diagnostic::about_file(Code::Table, &source.name, format!("row {line}: {message}"))
            }
            Some(cell) => Diagnostic::new(Code::Table, source, Span::new(cell.bytes.start, cell.bytes.end), message),
            None => Diagnostic::new(Code::Table, source, source.line_span(line), message),
        };
        diagnostic.hint(hint);
        self.diagnostics.push(diagnostic);
    }

    fn bad_cell<T>(&mut self, table: u32, row: u32, column: usize, (message, hint): (String, String)) -> Fallible<T> {
        let TableSlot { source, data, .. } = &self.tables[table as usize];
        let (source, data) = (source.clone(), data.clone());
        let row = &data.rows[row as usize];
        self.report_in_table(&source, row.line, Some(&row.cells[column]), message, hint);
        Err(Failed)
    }

    /// An empty cell is no fault until it is read, so that a `where` can pass over it.
    fn check_column(&mut self, table: u32, position: usize) -> Fallible<()> {
        let TableSlot { data, columns, source, .. } = &self.tables[table as usize];
        if let Some(soundness) = columns[position].soundness {
            return soundness;
        }
        let (data, source, column) = (data.clone(), source.clone(), &columns[position]);
        let mut faults = 0;
        if column.ty.is_numeric() && !column.unit.is_empty() && units::convert(1.0, &column.unit).is_none() {
            let message = format!("`{}` in the header `{}` is not a unit", column.unit, data.columns[position].header);
            let hint = format!("the units are {}", quoted_list(units::UNITS.iter().map(|unit| unit.name), "and"));
            self.report_in_table(&source, data.header_line, None, message, hint);
            faults = REPORTED;
        }
        for (row, written) in (0..).zip(&data.rows) {
            if faults < REPORTED && !written.cells[position].text.is_empty() {
                faults += usize::from(self.read_cell(table, row, position).is_err());
            }
        }
        *self.tables[table as usize].columns[position].soundness.insert(if faults == 0 { Ok(()) } else { Err(Failed) })
    }

    fn read_cell(&mut self, table: u32, row: u32, position: usize) -> Fallible<Value> {
        let TableSlot { data, columns, span, .. } = &self.tables[table as usize];
        let (cell, column, span) = (&data.rows[row as usize].cells[position], &columns[position], *span);
        let header = &data.columns[position].header;
        let unfit = |wanted: &str, hint: &str| match cell.text.as_str() {
            "" => {
                (format!("this row has no value in the column `{header}`"), "fill it in, or leave the row out".into())
            }
            text => (
                format!("`{}` in the column `{header}` is not {wanted}", text.chars().take(40).collect::<String>()),
                hint.into(),
            ),
        };
        let fault = match (column.ty, cell.number) {
            (Type::Text, _) => return Ok(Value::Text(cell.text.as_str().into())),
            (Type::Truth, _) if let Some(truth) = truth_of(&cell.text) => return Ok(Value::Number(f64::from(truth))),
            (Type::Truth, _) => unfit("true or false", "write `true` or `false`"),
            (Type::BUS, Some(number)) if cell.unit.is_empty() => {
                let atlas = self.atlas(span)?;
                match whole(number).and_then(|number| atlas.bus(number)) {
                    Some(bus) => return Ok(Value::Element(Element::Bus(bus))),
                    None if self.has_network_errors() => return Err(Failed),
                    None => no_such_bus(&atlas.full, number),
                }
            }
            (Type::BUS, _) => unfit("a bus number", "write the bus by its number"),
            (Type::Number(wanted), Some(number)) => {
                let unit = if cell.unit.is_empty() { &column.unit } else { &model_unit(&cell.unit) };
                match if unit.is_empty() { Some((number, Dimension::NONE)) } else { units::convert(number, unit) } {
                    Some((value, found)) if found.fits(wanted) => return Ok(Value::Number(value)),
                    _ => unfit(
                        &column.ty.to_string(),
                        "give the unit in the header, as in `Load (MW)`, and only numbers below it",
                    ),
                }
            }
            _ => unfit("a number", "write a number, or leave the row out"),
        };
        self.bad_cell(table, row, position, fault)
    }

    pub fn find_column(&mut self, table: u32, name: Name) -> Option<(Attribute, Type)> {
        let slot = &self.tables[table as usize];
        let found = match slot.data.columns.iter().position(|column| column.name == name.text) {
            Some(position) => (Attribute::Column(position), slot.columns[position].ty),
            None => slot.ends.filter(|_| name.text == "branch").map(|_| (Attribute::RowBranch, BRANCH))?,
        };
        if let Some(help) =
            self.analysis.is_wanted.then(|| slot.helps()).into_iter().flatten().find(|help| help.name == name.text)
        {
            self.analysis.note_builtin(name.span, || help);
        }
        match found {
            (Attribute::Column(position), _) if self.check_column(table, position).is_err() => {
                Some((found.0, Type::Error))
            }
            _ => Some(found),
        }
    }

    pub fn row_attribute(&mut self, table: u32, row: u32, attribute: Attribute, span: Span) -> Fallible<Value> {
        match attribute {
            Attribute::Column(position) => {
                self.check_column(table, position).and_then(|()| self.read_cell(table, row, position))
            }
            _ => Ok(Value::Element(Element::Branch(self.row_branch(table, row, span)?))),
        }
    }

    /// A column `circuit` tells parallel branches apart.
    fn row_branch(&mut self, table: u32, row: u32, span: Span) -> Fallible<BranchId> {
        let TableSlot { ends, data, .. } = &self.tables[table as usize];
        let (ends, data, atlas) = (ends.ok_or(Failed)?, data.clone(), self.atlas(span)?);
        let mut numbers = [0; 2];
        for (number, column) in numbers.iter_mut().zip(ends) {
            let Value::Element(Element::Bus(bus)) = self.read_cell(table, row, column)? else { return Err(Failed) };
            *number = atlas.live[bus].number;
        }
        let circuit = data.columns.iter().position(|column| column.name == "circuit");
        let circuit = circuit.filter(|&column| !data.rows[row as usize].cells[column].text.is_empty());
        let circuit = circuit.map(|column| data.rows[row as usize].cells[column].number.unwrap_or(f64::NAN));
        let found = whole(circuit.unwrap_or(1.0)).and_then(|circuit| atlas.any_branch(numbers[0], numbers[1], circuit));
        let Some(branch) = found else {
            let wanted = BranchRef { from: numbers[0].into(), to: numbers[1].into(), circuit, span };
            return self.bad_cell(table, row, ends[0], no_such_branch(&atlas.full, &wanted));
        };
        if !atlas.whole[branch].in_service {
            self.lower_global(crate::builtins::names::Global::OpenBranches, span)?;
        }
        Ok(branch)
    }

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

fn truth_of(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" => Some(true),
        "false" | "no" => Some(false),
        _ => None,
    }
}

/// A unit as spreadsheets spell it, in the language's spelling.
fn model_unit(written: &str) -> String {
    let respell = |part: &str| {
        let factor = part.trim_end_matches('/');
        let known = match factor.to_lowercase().as_str() {
            "$" | "us$" => "USD",
            "p.u." | "p.u" | "-" => "pu",
            "hr" | "hrs" | "hour" | "hours" => "h",
            "degree" | "degrees" => "deg",
            // `mW` is not `MW`.
            _ if factor.starts_with("mW") => factor,
            lower => {
                units::UNITS.iter().map(|unit| unit.name).find(|name| name.to_lowercase() == lower).unwrap_or(factor)
            }
        };
        format!("{known}{}", &part[factor.len()..])
    };
    written.replace(' ', "").split_inclusive('/').map(respell).collect()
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
