//! The functions and constants of MATLAB and MATPOWER that a case may use.

use std::f64::consts::PI;

use super::matrix::{Computed, Matrix};

/// Functions that only print or tidy the screen.
pub const HARMLESS: [&str; 6] = ["clc", "disp", "fprintf", "warning", "tic", "toc"];

/// What MATPOWER's `idx_*` functions return, in order. A name without a value is one more than the name before.
const COLUMN_NAMES: [(&str, &str); 5] = [
    (
        "idx_bus",
        "PQ=1 PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    ),
    (
        "idx_brch",
        "F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST \
         ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    ),
    (
        "idx_gen",
        "GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN \
         PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
    ("idx_cost", "PW_LINEAR=1 POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST"),
    ("idx_area", "AREA_I=1 PRICE_REF_BUS"),
];

/// The constants of one `idx_*` function, or of all for `define_constants`. Any other function has none.
pub fn constants(function: &str) -> Vec<(&'static str, f64)> {
    let lists = COLUMN_NAMES.iter().filter(|(name, _)| *name == function || function == "define_constants");
    let entries = lists.flat_map(|(_, list)| list.split_whitespace());
    entries
        .scan(0.0, |value, entry| {
            let (name, given) = entry.split_once('=').unwrap_or((entry, ""));
            *value = given.parse().unwrap_or(*value + 1.0);
            Some((name, *value))
        })
        .collect()
}

/// `None` when no such function takes that many arguments.
pub fn call(name: &str, arguments: &[&Matrix]) -> Option<Computed<Matrix>> {
    let count = |count: usize| Ok(Matrix::scalar(count as f64));
    Some(match (name, arguments) {
        ("Inf" | "inf", []) => Ok(Matrix::scalar(f64::INFINITY)),
        ("NaN" | "nan", []) => Ok(Matrix::scalar(f64::NAN)),
        ("pi", []) => Ok(Matrix::scalar(PI)),
        ("eps", []) => Ok(Matrix::scalar(f64::EPSILON)),
        ("true" | "false", []) => Ok(Matrix::truth(name == "true")),
        ("isinf", [matrix]) => Ok(matrix.test(f64::is_infinite)),
        ("isnan", [matrix]) => Ok(matrix.test(f64::is_nan)),
        ("isempty", [matrix]) => Ok(Matrix::truth(matrix.cells.is_empty())),
        ("numel", [matrix]) => count(matrix.cells.len()),
        ("length", [matrix]) => count(matrix.rows.max(matrix.columns).min(matrix.cells.len())),
        ("size", [matrix]) => Ok(Matrix::row(vec![matrix.rows as f64, matrix.columns as f64])),
        ("size", [matrix, side]) if side.cells == [1.0] => count(matrix.rows),
        ("size", [matrix, side]) if side.cells == [2.0] => count(matrix.columns),
        ("zeros" | "ones", [_] | [_, _]) => filled(arguments, f64::from(name == "ones")),
        ("find", [matrix]) => find(matrix),
        ("sum", [matrix]) => reduce(matrix, 0.0, |a, b| a + b),
        ("min", [matrix]) => reduce(matrix, f64::NAN, f64::min),
        ("max", [matrix]) => reduce(matrix, f64::NAN, f64::max),
        ("any", [matrix]) => reduce(matrix, 0.0, |a, b| a + b.abs()).map(|sum| sum.test(|sum| sum != 0.0)),
        ("all", [matrix]) => reduce(matrix, 1.0, |a, b| a.min(b.abs())).map(|least| least.test(|least| least != 0.0)),
        ("min", [left, right]) => left.zip(right, f64::min),
        ("max", [left, right]) => left.zip(right, f64::max),
        (_, [matrix]) => Ok(matrix.map(cellwise(name)?)),
        _ => return None,
    })
}

fn cellwise(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "abs" => f64::abs,
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        _ => return None,
    })
}

fn filled(sizes: &[&Matrix], value: f64) -> Computed<Matrix> {
    let (rows, columns) = match Matrix::beside(sizes)?.cells[..] {
        [side] => (side, side),
        [rows, columns] => (rows, columns),
        _ => return Err("a matrix has two sizes".into()),
    };
    Matrix::from_fn(rows as usize, columns as usize, |_, _| value)
}

fn find(matrix: &Matrix) -> Computed<Matrix> {
    let found = matrix.test(|cell| cell != 0.0).positions()?;
    let row = Matrix::row(found.into_iter().map(|at| at as f64 + 1.0).collect());
    if matrix.rows == 1 { Ok(row) } else { row.transposed() }
}

/// Folds each column, or the whole of a single row.
fn reduce(matrix: &Matrix, start: f64, fold: fn(f64, f64) -> f64) -> Computed<Matrix> {
    if matrix.rows == 1 || matrix.cells.is_empty() {
        return Ok(Matrix::scalar(matrix.cells.iter().copied().fold(start, fold)));
    }
    Matrix::from_fn(1, matrix.columns, |_, column| {
        (0..matrix.rows).map(|row| matrix.get(row, column)).fold(start, fold)
    })
}
