//! `ilp` for linear and observability models.

mod conflict;
mod dc;
mod export;
mod polish;
mod prover;
mod regions;

pub use export::{FileFormat, describe, write};
use gridlang_compiler::problem::{Problem, Slot, StackingBasis};
use gridlang_milp::HAS_HIGHS;

use self::prover::Prover;
use super::Finish;
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;
use crate::verdict::{Proof, judge};

const UNFINISHED: &str = "The proof did not finish. A build with HiGHS proves larger models. In the source folder, with cmake and \
                          libclang installed, run `cargo install --locked --path . --features highs`.";
const ON_THE_EDGE: &str = "The proof stops at values on the very edge of a comparison, where rounding decides whether it \
                           holds. Write `<=` for `<`, or narrow the widest ranges, and `ilp` may prove more.";

pub(crate) fn fits(study: &Study) -> Result<(), Obstacle> {
    if study.is_dc() { study.dc()?.obstacle.clone().map_or(Ok(()), Err) } else { study.linear().map(drop) }
}

pub(crate) fn run(search: &mut Search) -> Finish {
    if search.study.is_dc() {
        return dc::run(search);
    }
    let Ok(linear) = search.study.linear() else { return Finish::default() };
    let objectives = search.problem.objectives.len();
    let mut prover = Prover::new(search, linear);
    let proof = prover.prove(objectives);
    let best = prover.search.best_score();
    let values = best.is_feasible().then_some(&best.objectives[..objectives]);
    let verdict = judge(values, &proof, prover.resolutions(), 0.0);
    let is_proved = verdict.is_proved();
    let mut notes: Vec<String> = prover.notes(is_proved);
    if !is_proved && search.is_interrupted() {
        notes.extend((!HAS_HIGHS).then(|| UNFINISHED.into()));
    } else if !is_proved && notes.is_empty() && verdict.note.is_none() {
        notes.push(ON_THE_EDGE.into());
    }
    if let Some(note) = stacking_note(search.problem) {
        notes.push(note);
        return Finish { notes, ..Finish::default() };
    }
    let conflict = if proof == Proof::Infeasible { conflict::of_linear(search) } else { Vec::new() };
    Finish { proof, conflict, notes, ..Finish::default() }
}

/// Says so, if the linear form leaves out plans that the model may allow.
fn stacking_note(problem: &Problem) -> Option<String> {
    let (device, declared) = (0..).zip(&problem.devices).find(|(_, it)| it.stacking.basis == StackingBasis::Assumed)?;
    let most = (0..declared.sites.len() as u32).map(|site| problem.capacity(Slot { device, site })).max()?;
    Some(format!(
        "Only plans with at most {most} units of `{}` at one bus were considered, and more may be better, so nothing is \
         proved. Give it a `count` of at most 1024.",
        declared.name
    ))
}
