//! Scores plans. Each thread has one [`Evaluator`], which allocates nothing for a plan.

mod adjoint;
mod decisions;
mod dispatch;
mod evaluator;
mod limits;
mod patcher;
mod pool;
mod prepared;
mod program;
mod score;
mod scorer;
mod solution;
mod solved;

pub(crate) use adjoint::{Kinks, slopes};
pub(crate) use decisions::{Decisions, place, place_count};
pub(crate) use evaluator::{Evaluator, Linearised, NoteTaker, each_dc_state, each_state};
pub(crate) use limits::{broken_limits, each_broken_limit, reactive_range};
pub(crate) use patcher::Patcher;
pub(crate) use pool::{Pool, Screening, fingerprint};
pub(crate) use prepared::Prepared;
pub(crate) use program::Run;
pub(crate) use score::{Score, miss};
pub(crate) use scorer::{Pass, Routine, Scorer};
pub(crate) use solution::Solution;
pub(crate) use solved::{Solved, buses_in_words, no_solution};
