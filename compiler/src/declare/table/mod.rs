//! `table(…)`: the rows of a CSV file or a workbook, and their cells as typed values.

mod keys;
mod load;

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use gridlang_network::BranchId;
use gridlang_network::table::{self, Cell, Table};
use rustc_hash::FxHashMap;

use crate::builtins::names::Attribute;
use crate::builtins::{Help, Role};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::{Code, Diagnostic, quoted_list};
use crate::lower::Value;
use crate::network::{no_such_branch, no_such_bus, whole};
use crate::problem::Element;
use crate::syntax::ast::{BranchRef, Name};
use crate::types::{Class, Type};
use crate::units::{self, Dimension};
use crate::{Source, Span, intern};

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

impl Compiler<'_> {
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
