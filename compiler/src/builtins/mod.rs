//! The tables of built-in names. Checking, hover, completion and the reference all read them.

pub mod solvers;
