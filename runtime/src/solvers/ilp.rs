//! `ilp`: one exact program where the model is linear, and a sequence of them around power flows.

use super::{Finish, Solver, exact, flow_ilp};
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;

pub(super) const SOLVER: Solver = Solver { is_open_ended: true, ..Solver::released("ilp", fits, run) };

fn fits(study: &Study) -> Result<(), Obstacle> {
    if study.is_electrical() { flow_ilp::fits(study) } else { exact::fits(study) }
}

fn run(search: &mut Search) -> Finish {
    if search.study.is_electrical() { flow_ilp::run(search) } else { exact::run(search) }
}
