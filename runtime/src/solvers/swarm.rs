//! `swarm`: hands a model to the swarm that suits its form.

use super::{Finish, Solver, flow_swarm, linear_swarm, nlp, without_optimal_flow};
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;

pub(super) const SOLVER: Solver = Solver::released("swarm", fits, run).random();

fn fits(study: &Study) -> Result<(), Obstacle> {
    if study.is_optimal_ac() { nlp::swarm::fits(study) } else { without_optimal_flow(study) }
}

fn run(search: &mut Search) -> Finish {
    if search.study.is_optimal_ac() {
        return nlp::swarm::run(search);
    }
    let is_linear = !search.study.is_electrical() && linear_swarm::fits(search.study).is_ok();
    if is_linear { linear_swarm::run(search) } else { flow_swarm::run(search) }
}
