//! How long a search goes on. In a comparison, each spends the evaluations that are given, unless the model says when it ends.

use gridlang_compiler::problem::Mode;

use super::moves::layouts;
use super::{Finish, Solver};
use crate::search::Search;

/// The settings that count a solver's rounds, and those that end it sooner.
const LENGTHS: [&str; 5] = ["iterations", "generations", "dispersals", "reproductions", "chemotactic_steps"];
const EARLY_ENDS: [&str; 2] = ["patience", "target"];

pub(super) fn model_sets(search: &Search, solver: &Solver, names: &[&str]) -> bool {
    search.problem.solver_settings.iter().any(|setting| setting.solver == solver.name && names.contains(&setting.name))
}

/// The evaluations that the solver's schedule must fit, where it is not to keep its own length.
pub(super) fn to_spend(search: &Search, solver: &Solver) -> Option<u64> {
    search.budget.evaluations.filter(|_| search.is_compared && !model_sets(search, solver, &LENGTHS))
}

/// How many rounds of `size` plans to make: as many as are to be spent, or else as the setting says.
pub(super) fn rounds(search: &Search, solver: &Solver, setting: &str, size: usize) -> u64 {
    let own = search.settings(solver.about).number(setting) as u64;
    to_spend(search, solver).map_or(own, |evaluations| evaluations.div_ceil(size as u64))
}

/// Runs a solver. A search that ends by itself with evaluations still to spend starts again, and keeps its best plan.
pub(super) fn run(solver: &Solver, search: &mut Search) -> Finish {
    let mut finish = (solver.run)(search);
    if !solver.is_random || to_spend(search, solver).is_none() || model_sets(search, solver, &EARLY_ENDS) {
        return finish;
    }
    let mut spent = 0;
    while spent < search.record.evaluations && !search.is_spent() && !has_nothing_left(search) {
        spent = search.record.evaluations;
        let earlier = search.record.best.clone();
        let again = (solver.run)(search);
        match earlier {
            Some((plan, score)) if !search.best_score().beats(&score) => search.record.best = Some((plan, score)),
            _ => finish = again,
        }
    }
    finish
}

fn has_nothing_left(search: &Search) -> bool {
    let problem = search.problem;
    // On an AC optimal power flow, an evaluation settles a choice of sites.
    let has_tried_all = problem.operation.mode == Mode::Optimal
        && !problem.is_dc()
        && layouts::count(search.study, |_| 1.0) <= search.record.evaluations as f64;
    has_tried_all || (problem.objectives.is_empty() && search.best_score().is_feasible())
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use crate::solvers::named;
    use crate::{Budget, Study};

    const PMUS: &str =
        "network ieee14\ndevice pmu: PMU at buses\nminimize count(pmu)\nrequire b.observable for b in buses";
    const SVC: &str = "network ieee14\ndevice s: SVC at {9, 14} { size = 0..9 Mvar step 1 Mvar }\nminimize losses";

    fn spent(model: &str, solver: &str, evaluations: u64) -> u64 {
        let budget = Budget { evaluations: Some(evaluations), ..Budget::default() };
        named(solver).compete(&Study::new(compile_text(model).unwrap()), &budget, 1).unwrap().evaluations
    }

    #[test]
    fn every_swarm_spends_a_comparisons_budget() {
        for solver in ["swarm", "pso", "epso", "ga", "bfa", "apso_sa", "nsga2"] {
            assert_eq!(spent(SVC, solver, 30_001), 30_001, "{solver}");
        }
        for solver in ["swarm", "bpso"] {
            assert_eq!(spent(PMUS, solver, 150_000), 150_000, "{solver}");
        }
    }

    #[test]
    fn a_front_shares_out_the_whole_budget() {
        let model = format!("{SVC}\nminimize cost(s)\npareto {{ intervals = 30 }}");
        for solver in ["swarm", "pso", "nsga2"] {
            assert_eq!(spent(&model, solver, 9_000), 9_000, "{solver}");
        }
    }

    #[test]
    fn the_models_own_length_stands_and_so_does_the_papers_outside_a_comparison() {
        assert_eq!(spent(&format!("{SVC}\nsolver pso {{ iterations = 7 }}"), "pso", 5_000), 140);
        assert!(spent(&format!("{SVC}\nsolver swarm {{ patience = 1 }}"), "swarm", 50_000) < 10_000);
        let budget = Budget { evaluations: Some(5_000), ..Budget::default() };
        assert_eq!(named("pso").solve(&Study::new(compile_text(SVC).unwrap()), &budget, 1).unwrap().evaluations, 2_000);
    }
}
