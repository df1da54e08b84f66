//! What was written against the released crates keeps working. The program stays exactly as its author left it.

#[allow(deprecated)]
#[rustfmt::skip]
mod program;
