//! `ilp`: one exact program where the model is linear, and a sequence of them around power flows.

use gridlang_compiler::problem::Mode;

use super::{Finish, Solver, exact, flow_ilp};
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;

pub(super) const SOLVER: Solver = Solver { is_open_ended: true, ..Solver::released("ilp", fits, run) };

fn is_linearised(study: &Study) -> bool {
    study.is_electrical()
        && !(study.is_dc()
            && (study.completing().is_some()
                || study.problem.operation.mode == Mode::Optimal
                || exact::fits(study).is_ok()))
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    if is_linearised(study) { flow_ilp::fits(study) } else { exact::fits(study) }
}

fn run(search: &mut Search) -> Finish {
    if is_linearised(search.study) { flow_ilp::run(search) } else { exact::run(search) }
}
