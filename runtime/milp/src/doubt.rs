//! What can stand in the way of a proof, other than a limit.

use std::fmt;

/// Shown as a whole sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// A term names no column, or a number is undefined.
    Malformed,
    /// The engine ended with an error, in its own words. The search went on without that answer.
    EngineFailed(String),
    /// A point that was seen beats what the engine claimed, so the claim was dropped.
    Contradicted,
    /// The numbers lie too far apart for an engine, and splitting the ranges did not bring them together in time.
    BadlyScaled,
}

impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let engine = if crate::HAS_HIGHS { "HiGHS" } else { "microlp" };
        match self {
            Doubt::Malformed => write!(out, "The linear form holds a number that is infinite or undefined."),
            Doubt::EngineFailed(cause) => write!(out, "{engine} failed ({cause}), and nothing rests on that answer."),
            Doubt::Contradicted => write!(out, "A plan beats a bound that {engine} claimed, so the claim is dropped."),
            Doubt::BadlyScaled => write!(
                out,
                "The model's numbers are too badly scaled to trust a proof. Narrow its widest ranges, or bring its \
                 largest and smallest weights closer together."
            ),
        }
    }
}

/// Adds a doubt to a list, once.
pub(crate) fn raise(doubts: &mut Vec<Doubt>, doubt: Doubt) {
    if !doubts.contains(&doubt) {
        doubts.push(doubt);
    }
}
