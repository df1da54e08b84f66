//! What the searches share: ways to go from one plan to a better one.

mod gradient;
pub(crate) mod knobs;
pub(crate) mod layouts;
pub(crate) mod limits;
pub(crate) mod optimiser;
pub(crate) mod outlook;
pub(crate) mod polish;
mod quadratic;
mod recourse;
pub(crate) mod rehearsal;
pub(crate) mod rewiring;
pub(crate) mod sizing;
pub(crate) mod wiring;

use crate::evaluate::Score;
use crate::plan::Plan;

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub plan: Plan,
    pub score: Score,
}

/// Whether one score beats another by more than a further polish would.
pub(crate) fn is_real_gain(new: &Score, old: &Score) -> bool {
    let differs = |(a, b): (&f64, &f64)| a != b && (a - b).abs() > 1e-6 * a.abs().min(b.abs());
    new.beats(old)
        && std::iter::once((&new.miss, &old.miss)).chain(new.objectives.iter().zip(&old.objectives)).any(differs)
}
