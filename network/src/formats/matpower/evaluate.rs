//! Runs a case file's statements, within a budget.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::matrix::{Computed, Matrix, check_size, check_within};
use super::syntax::{Action, Expr, MatrixRow, Operator, Place, Statement};
use super::{SAVE_PLAIN, functions};
use crate::formats::builder::{Reading, Refusal};

/// Bounds time and memory, in cells computed.
const MAX_WORK: usize = 100_000_000;
/// What an operation costs apart from its cells.
const OVERHEAD: usize = 16;

#[derive(Clone)]
pub enum Value {
    Matrix(Rc<Matrix>),
    Text(Rc<str>),
    /// A cell array, of which only the text is kept.
    Names(Rc<[Rc<str>]>),
}

impl From<Matrix> for Value {
    fn from(matrix: Matrix) -> Value {
        Value::Matrix(Rc::new(matrix))
    }
}

/// Each variable and field by its full name, with the line that last set it whole.
pub type Variables = BTreeMap<String, (u32, Value)>;

pub fn run(body: &[Statement]) -> Reading<Variables> {
    let mut machine = Machine { variables: Variables::new(), line: 0, work: 0, end: None, returned: false };
    machine.block(body)?;
    Ok(machine.variables)
}

struct Machine {
    variables: Variables,
    line: u32,
    work: usize,
    /// What `end` means in the subscript that is being evaluated.
    end: Option<usize>,
    returned: bool,
}

impl Machine {
    fn block(&mut self, body: &[Statement]) -> Reading {
        for statement in body {
            if self.returned {
                break;
            }
            self.line = statement.line;
            self.spend(0)?;
            self.act(&statement.action)?;
        }
        Ok(())
    }

    fn act(&mut self, action: &Action) -> Reading {
        match action {
            Action::Assign(Place { name, arguments: None }, value) => self.assign_whole(name, value)?,
            Action::Assign(Place { name, arguments: Some(subscripts) }, value) => {
                self.assign_part(name, subscripts, value)?;
            }
            Action::Unpack(names, function) => {
                let constants = functions::constants(function);
                self.spend(constants.len() * OVERHEAD)?;
                if constants.len() < names.len() {
                    return Err(self.unknown(function));
                }
                for (name, (_, value)) in names.iter().zip(constants) {
                    self.set(name, Matrix::scalar(value).into())?;
                }
            }
            Action::Evaluate(Expr::Place(place)) if place.name == "define_constants" => {
                for (name, value) in functions::constants(&place.name) {
                    self.set(name, Matrix::scalar(value).into())?;
                }
            }
            Action::Evaluate(Expr::Place(place)) if functions::HARMLESS.contains(&place.name.as_str()) => {}
            Action::Evaluate(Expr::Place(place)) if !self.fields(&place.name)?.is_empty() => {}
            Action::Evaluate(expression) => drop(self.value(expression)?),
            Action::If(arms) => {
                for (condition, body) in arms {
                    if self.is_true(condition)? {
                        return self.block(body);
                    }
                }
            }
            Action::For(name, values, body) => {
                let values = self.matrix(values)?;
                let rows: Vec<_> = (0..values.rows).collect();
                for column in 0..values.columns {
                    self.spend(rows.len())?;
                    self.set(name, self.here(values.select(&rows, &[column]))?.into())?;
                    self.block(body)?;
                }
            }
            Action::Return => self.returned = true,
        }
        Ok(())
    }

    fn assign_whole(&mut self, name: &str, value: &Expr) -> Reading {
        let (copied, whole) = match value {
            Expr::Place(place) if place.name == "struct" && place.arguments.as_ref().is_none_or(Vec::is_empty) => {
                (Vec::new(), None)
            }
            Expr::Place(place) if place.arguments.is_none() && !self.fields(&place.name)?.is_empty() => {
                (self.fields(&place.name)?, None)
            }
            _ => (Vec::new(), Some(self.value(value)?)),
        };
        self.variables.remove(name);
        for (field, _) in self.fields(name)? {
            self.variables.remove(&format!("{name}{field}"));
        }
        for (field, value) in copied {
            self.set(&format!("{name}{field}"), value)?;
        }
        whole.map_or(Ok(()), |value| self.set(name, value))
    }

    /// The fields of a structure, each with its leading point.
    fn fields(&mut self, name: &str) -> Reading<Vec<(String, Value)>> {
        let inside = self.variables.range(format!("{name}.")..format!("{name}/"));
        let fields: Vec<_> = inside.map(|(key, (_, value))| (key[name.len()..].to_string(), value.clone())).collect();
        self.spend(name.len() + fields.iter().map(|(field, _)| field.len() + OVERHEAD).sum::<usize>())?;
        Ok(fields)
    }

    fn assign_part(&mut self, name: &str, subscripts: &[Expr], value: &Expr) -> Reading {
        let removes = matches!(value, Expr::Matrix(rows) if rows.is_empty());
        let value = self.matrix(value)?;
        let mut target = match self.variables.get(name) {
            Some((_, Value::Matrix(matrix))) => matrix.clone(),
            Some(_) => return Err(self.refuse(format!("cannot change a part of `{name}`, which holds text"))),
            None => Rc::default(),
        };
        let (rows, columns) = match subscripts {
            [rows, Expr::All] if target.cells.is_empty() => (self.subscript(rows, 0)?, (0..value.columns).collect()),
            [rows, columns] => (self.subscript(rows, target.rows)?, self.subscript(columns, target.columns)?),
            [cells] if target.rows <= 1 => (vec![0], self.subscript(cells, target.columns)?),
            [cells] if target.columns == 1 => (self.subscript(cells, target.rows)?, vec![0]),
            _ => return Err(self.refuse(format!("give `{name}` a row and a column subscript"))),
        };
        // Taking the variable out leaves one owner, so that a loop over cells does not copy the table each time.
        let line = self.variables.remove(name).map_or(self.line, |(line, _)| line);
        let (shared, before) = (Rc::strong_count(&target) > 1, (target.columns, target.cells.len()));
        if removes {
            target = Rc::new(self.here(target.without(&rows, &columns))?);
        } else {
            self.here(Rc::make_mut(&mut target).assign(&rows, &columns, &value, self.line))?;
        }
        let untouched = if removes || shared || target.columns != before.0 { 0 } else { before.1 };
        self.spend(target.cells.len() - untouched + rows.len() * columns.len() + name.len())?;
        self.variables.insert(name.into(), (line, Value::Matrix(target)));
        Ok(())
    }

    fn value(&mut self, expression: &Expr) -> Reading<Value> {
        self.spend(0)?;
        let matrix = match expression {
            Expr::Number(value) => Matrix::scalar(*value),
            Expr::Text(text) => {
                self.spend(text.len())?;
                return Ok(Value::Text(text.as_ref().into()));
            }
            Expr::Cells(rows) => return self.names(rows),
            Expr::Place(place) => match (self.variables.get(&place.name), place.arguments.as_deref()) {
                (Some((_, value)), None | Some([])) => return Ok(value.clone()),
                (Some((_, Value::Matrix(matrix))), Some(subscripts)) => self.part(&matrix.clone(), subscripts)?,
                (_, arguments) => self.call(&place.name, arguments.unwrap_or_default())?,
            },
            Expr::End if self.end.is_some() => Matrix::scalar(self.end.unwrap_or_default() as f64),
            Expr::End | Expr::All => return Err(self.refuse("`end` and `:` belong in a subscript".into())),
            Expr::Not(operand) => self.matrix(operand)?.test(|cell| cell == 0.0),
            Expr::Transpose(operand) => match self.value(operand)? {
                Value::Matrix(matrix) => self.here(matrix.transposed())?,
                other => return Ok(other),
            },
            Expr::Binary(Operator::OrElse, sides) => {
                Matrix::truth(self.is_true(&sides[0])? || self.is_true(&sides[1])?)
            }
            Expr::Binary(Operator::AndThen, sides) => {
                Matrix::truth(self.is_true(&sides[0])? && self.is_true(&sides[1])?)
            }
            Expr::Binary(operator, sides) => {
                let (left, right) = (self.matrix(&sides[0])?, self.matrix(&sides[1])?);
                self.here(left.apply(*operator, &right))?
            }
            Expr::Range(parts) => {
                let (first, step, limit) = (self.scalar(&parts[0])?, self.scalar(&parts[1])?, self.scalar(&parts[2])?);
                let count = if step == 0.0 { 0.0 } else { ((limit - first) / step + 1e-10).floor() + 1.0 };
                self.here(Matrix::from_fn(1, count as usize, |_, at| first + step * at as f64))?
            }
            Expr::Matrix(rows) => self.table(rows)?,
        };
        self.spend(matrix.cells.len())?;
        Ok(matrix.into())
    }

    fn matrix(&mut self, expression: &Expr) -> Reading<Rc<Matrix>> {
        match self.value(expression)? {
            Value::Matrix(matrix) => self.spend(matrix.cells.len()).map(|()| matrix),
            _ => Err(self.refuse("a number is needed here, not text".into())),
        }
    }

    fn scalar(&mut self, expression: &Expr) -> Reading<f64> {
        let matrix = self.matrix(expression)?;
        self.here(matrix.as_scalar())
    }

    fn is_true(&mut self, condition: &Expr) -> Reading<bool> {
        Ok(self.matrix(condition)?.is_true())
    }

    fn call(&mut self, name: &str, arguments: &[Expr]) -> Reading<Matrix> {
        let zero = Matrix::scalar(0.0);
        let is_known = (0..3).any(|count| functions::call(name, &[&zero; 2][..count]).is_some());
        if !is_known {
            return Err(self.unknown(name));
        }
        let values = arguments.iter().map(|argument| self.matrix(argument)).collect::<Reading<Vec<_>>>()?;
        let values: Vec<&Matrix> = values.iter().map(Rc::as_ref).collect();
        self.here(functions::call(name, &values).ok_or_else(|| self.unknown(name))?)
    }

    fn part(&mut self, matrix: &Matrix, subscripts: &[Expr]) -> Reading<Matrix> {
        match subscripts {
            [rows, columns] => {
                let (rows, columns) = (self.subscript(rows, matrix.rows)?, self.subscript(columns, matrix.columns)?);
                self.here(matrix.select(&rows, &columns))
            }
            [cells] => {
                let picked = self.subscript(cells, matrix.cells.len())?;
                self.here(check_within(&picked, matrix.cells.len(), "cell"))?;
                let row = Matrix::row(picked.iter().map(|&at| matrix.linear(at)).collect());
                let row = Matrix { logical: matrix.logical, ..row };
                if matrix.rows == 1 && !matches!(cells, Expr::All) { Ok(row) } else { self.here(row.transposed()) }
            }
            _ => Err(self.refuse("a matrix takes one or two subscripts".into())),
        }
    }

    fn subscript(&mut self, subscript: &Expr, size: usize) -> Reading<Vec<usize>> {
        if let Expr::All = subscript {
            self.spend(size)?;
            return Ok((0..size).collect());
        }
        let outer = self.end.replace(size);
        let picked = self.matrix(subscript)?;
        self.end = outer;
        self.here(picked.positions())
    }

    fn table(&mut self, rows: &[MatrixRow]) -> Reading<Matrix> {
        let statement_line = self.line;
        let mut table = Matrix { logical: true, ..Matrix::default() };
        let mut widths = Vec::with_capacity(rows.len());
        for row in rows {
            self.line = row.line;
            let mut part = self.table_row(&row.cells)?;
            if !part.cells.is_empty() {
                widths.push((part.columns, row.line));
                part.lines.resize(part.rows, row.line);
                (table.rows, table.columns) = (table.rows + part.rows, part.columns);
                table.logical &= part.logical;
                table.cells.append(&mut part.cells);
                table.lines.append(&mut part.lines);
                self.here(check_size(1, table.cells.len()))?;
            }
        }
        self.line = statement_line;
        check_widths(&widths).map(|()| table)
    }

    fn table_row(&mut self, cells: &[Expr]) -> Reading<Matrix> {
        let literal = |cell: &Expr| if let Expr::Number(value) = cell { Some(*value) } else { None };
        if let Some(numbers) = cells.iter().map(literal).collect() {
            return Ok(Matrix::row(numbers));
        }
        let parts = cells.iter().map(|cell| self.matrix(cell)).collect::<Reading<Vec<_>>>()?;
        let mut row = self.here(Matrix::beside(&parts.iter().map(Rc::as_ref).collect::<Vec<_>>()))?;
        if cells.len() > 1 && row.rows == 1 {
            row.lines.clear();
        }
        Ok(row)
    }

    fn names(&mut self, rows: &[MatrixRow]) -> Reading<Value> {
        let names = rows.iter().flat_map(|row| &row.cells).map(|cell| match self.value(cell)? {
            Value::Text(text) => Ok(text),
            _ => Ok("".into()),
        });
        names.collect::<Reading<_>>().map(Value::Names)
    }

    fn set(&mut self, name: &str, value: Value) -> Reading {
        self.variables.insert(name.into(), (self.line, value));
        self.spend(name.len())
    }

    fn spend(&mut self, cells: usize) -> Reading {
        self.work += cells + OVERHEAD;
        if self.work > MAX_WORK {
            return Err(self.refuse(format!("the file computes more than the limit of {MAX_WORK} values")));
        }
        Ok(())
    }

    fn here<T>(&self, outcome: Computed<T>) -> Reading<T> {
        outcome.map_err(|message| self.refuse(message))
    }

    fn refuse(&self, message: String) -> Refusal {
        Refusal::new(self.line, message, format!("correct it, or {SAVE_PLAIN}"))
    }

    fn unknown(&self, name: &str) -> Refusal {
        let is_column = functions::constants("define_constants").iter().any(|&(constant, _)| constant == name);
        let hint = if is_column { "put `define_constants;` above this line" } else { SAVE_PLAIN };
        Refusal::new(self.line, format!("cannot evaluate `{name}`"), hint)
    }
}

/// Blames the first row whose width is not the usual one.
fn check_widths(widths: &[(usize, u32)]) -> Reading {
    let mut counts = HashMap::new();
    widths.iter().for_each(|&(width, _)| *counts.entry(width).or_insert(0) += 1);
    let usual = counts.into_iter().max_by_key(|&(width, count)| (count, width)).map_or(0, |(width, _)| width);
    match widths.iter().find(|&&(width, _)| width != usual) {
        Some(&(width, line)) => Err(Refusal::new(
            line,
            format!("this row has {width} values, but the others have {usual}"),
            "look for a missing or extra value, or a decimal comma",
        )),
        None => Ok(()),
    }
}
