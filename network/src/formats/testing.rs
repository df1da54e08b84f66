//! What the readers' tests share.

pub use super::FileFormat as Format;
use super::{Given, Loaded};
use crate::Fault;

pub fn read(format: Format, name: &str, text: &str) -> Result<Loaded, Vec<Fault>> {
    format.read(name, text.as_bytes(), &Given::default())
}

#[track_caller]
pub fn assert_near<const N: usize>(got: [f64; N], expected: [f64; N]) {
    assert!(got.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-9), "{got:?}");
}

#[track_caller]
pub fn assert_warns(loaded: &Loaded, line: u32, cause: &str) {
    let found = loaded.warnings.iter().any(|warning| warning.origin.line == line && warning.message.contains(cause));
    assert!(found, "{:?}", loaded.warnings);
}
