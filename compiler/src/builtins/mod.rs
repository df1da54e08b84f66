//! The tables of built-in names. Checking, hover, completion and the reference all read them.

pub mod blocks;
pub mod fields;
pub mod kinds;
pub mod names;
pub mod solvers;
pub mod statements;

#[allow(deprecated)]
pub use crate::compat::devices;

/// A built-in name as an editor or the reference presents it.
#[derive(Clone, Debug, PartialEq)]
pub struct Help {
    pub name: &'static str,
    pub role: Role,
    /// Its type or signature.
    pub detail: String,
    pub doc: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Statement,
    Global,
    Function,
    Attribute,
    Setting,
    Kind,
    Word,
    Unit,
}

impl Help {
    pub(crate) fn new(name: &'static str, role: Role, detail: impl ToString, doc: impl Into<String>) -> Help {
        Help { name, role, detail: detail.to_string(), doc: doc.into() }
    }
}
