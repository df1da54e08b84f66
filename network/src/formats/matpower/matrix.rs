//! MATLAB's matrices, whose rows remember the line on which they were written.

use super::syntax::Operator;

/// Why an operation has no result. The caller knows the line.
pub type Computed<T> = Result<T, String>;

const MAX_CELLS: usize = 15_000_000;

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub cells: Vec<f64>,
    /// The line of each row, or nothing for a computed matrix.
    pub lines: Vec<u32>,
    /// The result of a comparison, which as a subscript is a mask.
    pub logical: bool,
}

impl Matrix {
    pub fn scalar(value: f64) -> Matrix {
        Matrix::row(vec![value])
    }

    pub fn truth(value: bool) -> Matrix {
        Matrix { logical: true, ..Matrix::scalar(value.into()) }
    }

    pub fn row(cells: Vec<f64>) -> Matrix {
        Matrix { rows: 1, columns: cells.len(), cells, ..Matrix::default() }
    }

    pub fn from_fn(rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) -> Computed<Matrix> {
        check_size(rows, columns)?;
        let cells = (0..rows * columns).map(|at| cell(at / columns, at % columns)).collect();
        Ok(Matrix { rows, columns, cells, ..Matrix::default() })
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.cells[row * self.columns + column]
    }

    pub fn line(&self, row: usize) -> Option<u32> {
        self.lines.get(row).copied()
    }

    /// The cell at a position in MATLAB's order, which runs down the columns.
    pub fn linear(&self, at: usize) -> f64 {
        self.get(at % self.rows, at / self.rows)
    }

    pub fn as_scalar(&self) -> Computed<f64> {
        match self.cells[..] {
            [value] => Ok(value),
            _ => Err(format!("one number is needed here, not {}×{}", self.rows, self.columns)),
        }
    }

    pub fn is_true(&self) -> bool {
        !self.cells.is_empty() && self.cells.iter().all(|&cell| cell != 0.0)
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Matrix {
        let cells = self.cells.iter().map(|&cell| function(cell)).collect();
        Matrix { cells, lines: self.lines.clone(), logical: false, ..*self }
    }

    pub fn test(&self, predicate: impl Fn(f64) -> bool) -> Matrix {
        Matrix { logical: true, ..self.map(|cell| predicate(cell).into()) }
    }

    pub fn transposed(&self) -> Computed<Matrix> {
        let turned = Matrix::from_fn(self.columns, self.rows, |row, column| self.get(column, row))?;
        Ok(Matrix { logical: self.logical, ..turned })
    }

    /// Cell by cell, repeating a single row or column to fit.
    pub fn zip(&self, other: &Matrix, function: impl Fn(f64, f64) -> f64) -> Computed<Matrix> {
        let fit = |a: usize, b: usize| if a == b || b == 1 { Some(a) } else { (a == 1).then_some(b) };
        let (Some(rows), Some(columns)) = (fit(self.rows, other.rows), fit(self.columns, other.columns)) else {
            return Err(format!(
                "sizes {}×{} and {}×{} do not match",
                self.rows, self.columns, other.rows, other.columns
            ));
        };
        let cell = |of: &Matrix, row, column| of.get(row % of.rows, column % of.columns);
        Matrix::from_fn(rows, columns, |row, column| function(cell(self, row, column), cell(other, row, column)))
    }

    pub fn apply(&self, operator: Operator, other: &Matrix) -> Computed<Matrix> {
        let compare = |holds: fn(f64, f64) -> bool| {
            self.zip(other, |a, b| holds(a, b).into()).map(|result| Matrix { logical: true, ..result })
        };
        let (left_scalar, right_scalar) = (self.cells.len() == 1, other.cells.len() == 1);
        match operator {
            Operator::Or | Operator::OrElse => compare(|a, b| a != 0.0 || b != 0.0),
            Operator::And | Operator::AndThen => compare(|a, b| a != 0.0 && b != 0.0),
            Operator::Equal => compare(|a, b| a == b),
            Operator::Unequal => compare(|a, b| a != b),
            Operator::Less => compare(|a, b| a < b),
            Operator::AtMost => compare(|a, b| a <= b),
            Operator::Greater => compare(|a, b| a > b),
            Operator::AtLeast => compare(|a, b| a >= b),
            Operator::Add => self.zip(other, |a, b| a + b),
            Operator::Subtract => self.zip(other, |a, b| a - b),
            Operator::Multiply => self.zip(other, |a, b| a * b),
            Operator::Divide => self.zip(other, |a, b| a / b),
            Operator::Power => self.zip(other, f64::powf),
            Operator::MatrixMultiply if left_scalar || right_scalar => self.apply(Operator::Multiply, other),
            Operator::MatrixMultiply if (self.columns, other.rows) == (1, 1) => self.apply(Operator::Multiply, other),
            Operator::MatrixDivide if right_scalar => self.apply(Operator::Divide, other),
            Operator::MatrixPower if left_scalar && right_scalar => self.apply(Operator::Power, other),
            _ => Err("cannot evaluate matrix algebra; `.*`, `./` and `.^` work cell by cell".into()),
        }
    }

    /// The positions, from 0, that this matrix picks as a subscript.
    pub fn positions(&self) -> Computed<Vec<usize>> {
        let all = 0..self.cells.len();
        if self.logical {
            return Ok(all.filter(|&at| self.linear(at) != 0.0).collect());
        }
        all.map(|at| match self.linear(at) {
            index if index >= 1.0 && index.fract() == 0.0 && index <= MAX_CELLS as f64 => Ok(index as usize - 1),
            index => Err(format!("{index} is not a row or column number")),
        })
        .collect()
    }

    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Computed<Matrix> {
        check_within(rows, self.rows, "row")?;
        check_within(columns, self.columns, "column")?;
        let picked = Matrix::from_fn(rows.len(), columns.len(), |row, column| self.get(rows[row], columns[column]))?;
        Ok(Matrix { lines: rows.iter().filter_map(|&row| self.line(row)).collect(), logical: self.logical, ..picked })
    }

    /// `self(rows, columns) = value`, growing to fit. New rows are credited to `line`.
    pub fn assign(&mut self, rows: &[usize], columns: &[usize], value: &Matrix, line: u32) -> Computed<()> {
        check_size(rows.len(), columns.len())?;
        let both_vectors = (rows.len() == 1 || columns.len() == 1) && (value.rows == 1 || value.columns == 1);
        let fits = value.cells.len() == rows.len() * columns.len() && (value.rows == rows.len() || both_vectors);
        if !fits && value.cells.len() != 1 {
            return Err(format!(
                "cannot put {}×{} values in {}×{} cells",
                value.rows,
                value.columns,
                rows.len(),
                columns.len()
            ));
        }
        let reach = |positions: &[usize], size: usize| positions.iter().fold(size, |size, &at| size.max(at + 1));
        let (height, width) = (reach(rows, self.rows), reach(columns, self.columns));
        check_size(height, width)?;
        if width > self.columns {
            let old = |row, column| if column < self.columns { self.get(row, column) } else { 0.0 };
            self.cells = Matrix::from_fn(self.rows, width, old)?.cells;
        }
        (self.rows, self.columns) = (height, width);
        self.cells.resize(height * width, 0.0);
        self.lines.resize(height, line);
        self.logical &= value.logical;
        let targets = rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column));
        for (target, &cell) in targets.zip(value.cells.iter().cycle()) {
            self.cells[target] = cell;
        }
        Ok(())
    }

    /// `self(rows, columns) = []`
    pub fn without(&self, rows: &[usize], columns: &[usize]) -> Computed<Matrix> {
        check_within(rows, self.rows, "row")?;
        check_within(columns, self.columns, "column")?;
        let others = |removed: &[usize], size: usize| -> Vec<usize> {
            let mut kept = vec![true; size];
            removed.iter().for_each(|&at| kept[at] = false);
            (0..size).filter(|&at| kept[at]).collect()
        };
        match (others(rows, self.rows), others(columns, self.columns)) {
            (rows, columns) if columns.is_empty() => self.select(&rows, &others(&[], self.columns)),
            (rows, columns) if rows.is_empty() => self.select(&others(&[], self.rows), &columns),
            _ => Err("only whole rows or columns can be removed".into()),
        }
    }

    /// Puts matrices side by side.
    pub fn beside(parts: &[&Matrix]) -> Computed<Matrix> {
        let parts: Vec<_> = parts.iter().filter(|part| !part.cells.is_empty()).collect();
        let Some(first) = parts.first() else { return Ok(Matrix::default()) };
        if parts.iter().any(|part| part.rows != first.rows) {
            return Err("the parts of this row differ in height".into());
        }
        let (rows, columns) = (first.rows, parts.iter().map(|part| part.columns).sum());
        check_size(rows, columns)?;
        let row = |row| parts.iter().flat_map(move |part| &part.cells[row * part.columns..][..part.columns]);
        let cells = (0..rows).flat_map(row).copied().collect();
        Ok(Matrix { rows, columns, cells, lines: first.lines.clone(), logical: parts.iter().all(|part| part.logical) })
    }
}

pub fn check_size(rows: usize, columns: usize) -> Computed<()> {
    if rows.max(1).saturating_mul(columns.max(1)) > MAX_CELLS {
        return Err(format!("this matrix is larger than the limit of {MAX_CELLS} cells"));
    }
    Ok(())
}

pub fn check_within(positions: &[usize], size: usize, name: &str) -> Computed<()> {
    match positions.iter().find(|&&at| at >= size) {
        Some(at) => Err(format!("there is no {name} {}: the matrix has {size}", at + 1)),
        None => Ok(()),
    }
}
