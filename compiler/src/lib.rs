//! From `.grid` text to a lowered problem.

pub mod builtins;
pub mod problem;
mod span;

pub use span::Span;
