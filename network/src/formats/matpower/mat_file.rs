//! MATLAB's level 5 files, which `save` writes up to `-v7`. The crates that read them leave out structures.

use flate2::read::ZlibDecoder;

use super::evaluate::{Value, Variables};
use super::matrix::Matrix;
use crate::archive::Allowance;
use crate::formats::MAX_BYTES;
use crate::formats::builder::{Builder, Reading, Refusal};

const HEADER_BYTES: usize = 128;

/// Structures inside structures past this depth are passed over. A case's tables are at most 3 deep.
const MOST_DEPTH: usize = 4;
const MOST_VARIABLES: usize = 10_000;
const MOST_CELLS: usize = 15_000_000;

/// The types of element, and the classes of array, that have a structure of their own.
const ARRAY: u32 = 14;
const COMPRESSED: u32 = 15;
const CELLS: u8 = 1;
const STRUCTURE: u8 = 2;
const TEXT: u8 = 4;

pub fn variables(bytes: &[u8], builder: &mut Builder) -> Reading<Variables> {
    let is_big_endian = match bytes.get(HEADER_BYTES - 4..HEADER_BYTES) {
        Some(b"\0\x01IM") => false,
        Some(b"\x01\0MI") => true,
        _ => {
            let message = "this is no MAT-file of version 5 to 7";
            return Err(Refusal::new(0, message, "save it with `save('case.mat', 'mpc', '-v7')`"));
        }
    };
    let mut reader = Reader { variables: Variables::new(), cells: 0, builder };
    let (mut elements, mut allowance) =
        (Elements { bytes: &bytes[HEADER_BYTES..], is_big_endian }, Allowance::new(MAX_BYTES));
    while !elements.bytes.is_empty() {
        let (kind, content) = elements.take()?;
        if kind == COMPRESSED {
            let unpacked = allowance.unpack(ZlibDecoder::new(content.bytes))?;
            reader.add(Elements { bytes: &unpacked, is_big_endian }.take()?.1, None, 0)?;
        } else if kind == ARRAY {
            reader.add(content, None, 0)?;
        }
    }
    Ok(reader.variables)
}

fn damaged() -> Refusal {
    Refusal::new(0, "the MAT-file is damaged", "it may have been cut off; save it again")
}

/// Data elements, one after the other.
#[derive(Clone, Copy)]
struct Elements<'a> {
    bytes: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    /// The type and the content of the next one.
    fn take(&mut self) -> Reading<(u32, Elements<'a>)> {
        let tag = Elements { bytes: self.bytes.get(..8).ok_or_else(damaged)?, ..*self }.words(u32::from_le_bytes);
        // Up to four bytes may share the tag, with their count in its upper half.
        let (kind, start, size) =
            if tag[0] >> 16 == 0 { (tag[0], 8, tag[1]) } else { (tag[0] & 0xffff, 4, tag[0] >> 16) };
        let end = start + size as usize;
        let content = Elements { bytes: self.bytes.get(start..end).ok_or_else(damaged)?, ..*self };
        self.bytes =
            self.bytes.get(if kind == COMPRESSED { end } else { end.next_multiple_of(8) }..).unwrap_or_default();
        Ok((kind, content))
    }

    fn words<const N: usize, T>(self, from_little_endian: impl Fn([u8; N]) -> T) -> Vec<T> {
        let word = |&bytes: &[u8; N]| std::array::from_fn(|at| bytes[if self.is_big_endian { N - 1 - at } else { at }]);
        self.bytes.as_chunks().0.iter().map(|bytes| from_little_endian(word(bytes))).collect()
    }

    /// MATLAB stores doubles in the smallest type that holds them.
    fn take_numbers(&mut self) -> Reading<Vec<f64>> {
        let (kind, content) = self.take()?;
        if content.bytes.len() > MOST_CELLS * if kind == 9 { 8 } else { 1 } {
            return Err(too_large());
        }
        Ok(match kind {
            1 => content.words(|bytes| i8::from_le_bytes(bytes).into()),
            2 => content.words(|bytes| u8::from_le_bytes(bytes).into()),
            3 => content.words(|bytes| i16::from_le_bytes(bytes).into()),
            4 | 17 => content.words(|bytes| u16::from_le_bytes(bytes).into()),
            5 => content.words(|bytes| i32::from_le_bytes(bytes).into()),
            6 | 18 => content.words(|bytes| u32::from_le_bytes(bytes).into()),
            7 => content.words(|bytes| f32::from_le_bytes(bytes).into()),
            9 => content.words(f64::from_le_bytes),
            12 => content.words(|bytes| i64::from_le_bytes(bytes) as f64),
            13 => content.words(|bytes| u64::from_le_bytes(bytes) as f64),
            16 => String::from_utf8_lossy(content.bytes).chars().map(|letter| u32::from(letter).into()).collect(),
            _ => return Err(damaged()),
        })
    }

    /// An array's class, shape and name. What follows them is left in `self`.
    fn take_heading(&mut self) -> Reading<(u8, Vec<f64>, String)> {
        let class = *self.take_numbers()?.first().ok_or_else(damaged)? as u32 as u8;
        // An object has no shape.
        if class > 15 {
            return Ok((class, Vec::new(), String::new()));
        }
        Ok((class, self.take_numbers()?, name(self.take()?.1.bytes)))
    }

    fn take_text(&mut self) -> Reading<String> {
        Ok(self.take_numbers()?.into_iter().filter_map(|code| char::from_u32(code as u32)).collect())
    }
}

fn name(padded: &[u8]) -> String {
    padded.iter().take(64).take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}

fn too_large() -> Refusal {
    let message = format!("the file passes the limit of {MOST_VARIABLES} variables or {MOST_CELLS} numbers");
    Refusal::new(0, message, "save the case by itself")
}

struct Reader<'a> {
    variables: Variables,
    cells: usize,
    builder: &'a mut Builder,
}

impl Reader<'_> {
    /// Adds an array under `path`, or else under its own name.
    fn add(&mut self, mut array: Elements, path: Option<String>, depth: usize) -> Reading {
        if array.bytes.is_empty() || depth > MOST_DEPTH {
            return Ok(());
        }
        let (class, shape, own_name) = array.take_heading()?;
        let path = path.unwrap_or(own_name);
        let value = match (class, &shape[..]) {
            (STRUCTURE, [1.0, 1.0]) => {
                let width = array.take_numbers()?.first().map_or(1, |&width| (width as usize).max(1));
                for field in array.take()?.1.bytes.chunks(width) {
                    self.add(array.take()?.1, Some(format!("{path}.{}", name(field))), depth + 1)?;
                }
                return Ok(());
            }
            (CELLS, _) => {
                let mut names = Vec::new();
                while !array.bytes.is_empty() {
                    let mut cell = array.take()?.1;
                    let is_text = !cell.bytes.is_empty() && cell.take_heading()?.0 == TEXT;
                    names.push(if is_text { cell.take_text()? } else { String::new() }.into());
                }
                Value::Names(names.into())
            }
            (TEXT, _) => Value::Text(array.take_text()?.into()),
            (6..=15, &[rows, columns]) => {
                self.matrix(&path, array.take_numbers()?, rows as usize, columns as usize)?.into()
            }
            // It is there, for a warning to name, but its figures are not needed.
            _ => Value::Names([].into()),
        };
        self.variables.insert(path, (0, value));
        if self.variables.len() > MOST_VARIABLES { Err(too_large()) } else { Ok(()) }
    }

    fn matrix(&mut self, path: &str, by_columns: Vec<f64>, rows: usize, columns: usize) -> Reading<Matrix> {
        if rows.checked_mul(columns) != Some(by_columns.len()) {
            return Err(damaged());
        }
        // A row costs more than its cells, for the words that name it.
        self.cells += by_columns.len() + 8 * rows.min(by_columns.len());
        if self.cells > MOST_CELLS {
            return Err(too_large());
        }
        let cells = (0..by_columns.len()).map(|at| by_columns[at % columns * rows + at / columns]).collect();
        let lines =
            (1..=rows.min(by_columns.len())).map(|row| self.builder.place(format!("`{path}`, row {row}"))).collect();
        Ok(Matrix { rows, columns, cells, lines, logical: false })
    }
}
