//! Runs a search on a few typical scenarios first, so that the full set only has to finish its plan.

use rand::RngExt;

use crate::plan::Plan;
use crate::search::{Budget, Search};
use crate::solvers::Run;
use crate::structure::stand_ins;
use crate::study::Study;

/// The best plan of a run on the typical scenarios, with half of the budget. `None` where the model has none.
pub(crate) fn rehearse(search: &mut Search, run: Run) -> Option<Plan> {
    if !search.study.is_electrical() || search.study.structure().scopes.is_some() {
        return None;
    }
    let study = Study::new(search.problem.with_stand_ins(&stand_ins(search.problem)?));
    let budget = Budget {
        evaluations: search.budget.evaluations.map(|_| search.remaining() / 2),
        time_limit: search.budget.time_limit.map(|limit| limit / 2),
        stop: search.budget.stop.clone(),
        progress: Default::default(),
    };
    let mut rehearsal = Search::new(&study, budget, search.random.random());
    run(&mut rehearsal);
    let record = rehearsal.into_record();
    search.count(record.evaluations);
    search.record.power_flows += record.power_flows;
    record.best.map(|(plan, _)| plan)
}
