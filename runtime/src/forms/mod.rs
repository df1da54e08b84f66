//! A problem as a program that an engine solves.

pub(crate) mod conic;
pub(crate) mod linear;
pub(crate) mod smooth;
