//! `merge`: the covering ILP on a network in which each zero-injection bus is merged into a neighbour (Rahman, 2.8.3).

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Row, Status};
use gridlang_network::BusId;
use itertools::Itertools;
use rand::seq::IndexedRandom;

use super::{Finish, Solver};
use crate::forms::linear::{Linear, Reading, Relaxation};
use crate::obstacle::Obstacle;
use crate::search::{Random, Search};
use crate::study::Study;

pub(super) const SOLVER: Solver =
    Solver { is_made_random: |study| Rule::of(&study.problem) == Rule::Random, ..Solver::released("merge", fits, run) };

/// How a zero-injection bus picks its partner: by the thesis's own rules, or by one of the three that it sets them against.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    Thesis,
    Random,
    LeastConnected,
    MostConnected,
}

impl Rule {
    fn of(problem: &Problem) -> Rule {
        let choice = problem.solver_setting("merge", "partner").unwrap_or(0.0) as usize;
        [Rule::Thesis, Rule::Random, Rule::LeastConnected, Rule::MostConnected][choice]
    }
}

fn fits(study: &Study) -> Result<(), Obstacle> {
    let (problem, linear) = (&study.problem, study.linear()?);
    let span = problem.devices.first().map_or(problem.operation.span, |device| device.span);
    if let Some(device) = problem.devices.iter().find(|device| device.channels.is_some()) {
        return Err(Obstacle { span: device.span, reason: "a merged bus cannot keep count of `channels`".into() });
    }
    let reason = if linear.required.is_empty() || linear.required.contains(&false) {
        "merging needs a model that requires every bus to be observable"
    } else if problem.switches_branches() {
        "a merged network lacks the branches that the model opens and closes"
    } else if problem.observability.branch_outage {
        "a merged network lacks the branches that `branch_outage` removes"
    } else {
        return Ok(());
    };
    Err(Obstacle { span, reason: reason.into() })
}

fn run(search: &mut Search) -> Finish {
    let Ok(linear) = search.study.linear() else { return Finish::default() };
    let problem = search.problem;
    let partners = choose_partners(
        &problem.neighbours,
        &problem.observability.zero_injection,
        Rule::of(problem),
        &mut search.random,
    );
    let mut relaxation = Relaxation::with_rows(problem, linear, covering_rows(problem, linear, &partners));
    let published_rows = relaxation.program.rows.len();
    let status = search.clock().limit(|options| relaxation.settle(Reading::PLAIN, &[], &options)).status;

    let pairs = partners.iter().enumerate().filter(|&(bus, &partner)| bus < partner).count();
    let mut notes =
        vec![format!("Merging took the network from {} buses to {}.", partners.len(), partners.len() - pairs)];
    if relaxation.program.rows.len() > published_rows {
        notes.push("The merged network's first plan left buses unobservable, so their forts were added to it.".into());
    }
    notes.extend(relaxation.doubts.iter().map(ToString::to_string));
    if matches!(status, Status::Optimal | Status::Feasible) {
        search.offer(relaxation.plan());
    }
    Finish { notes, ..Finish::default() }
}

/// The bus that each bus is merged with, or itself. Where the rules tie, the later bus is taken.
fn choose_partners(neighbours: &[Vec<BusId>], zero_injection: &[BusId], rule: Rule, random: &mut Random) -> Vec<usize> {
    let mut partners: Vec<usize> = (0..neighbours.len()).collect();
    let mut has_no_injection = vec![false; neighbours.len()];
    for bus in zero_injection {
        has_no_injection[bus.index()] = true;
    }
    for bus in (0..neighbours.len()).filter(|&bus| has_no_injection[bus]) {
        let closes_triangle = |candidate: usize| {
            neighbours[candidate]
                .iter()
                .any(|other| !has_no_injection[other.index()] && neighbours[bus].contains(other))
        };
        let unmerged = neighbours[bus].iter().map(|other| other.index()).filter(|&other| partners[other] == other);
        let degree = |candidate: usize| neighbours[candidate].len();
        let chosen = match rule {
            Rule::Thesis => unmerged.max_by_key(|&other| (degree(other) == 1, closes_triangle(other), degree(other))),
            Rule::Random => unmerged.collect_vec().choose(random).copied(),
            Rule::LeastConnected => unmerged.max_by_key(|&other| std::cmp::Reverse(degree(other))),
            Rule::MostConnected => unmerged.max_by_key(|&other| degree(other)),
        };
        if let Some(partner) = chosen.filter(|_| partners[bus] == bus) {
            partners.swap(bus, partner);
        }
    }
    partners
}

/// A row for each bus of the merged network. A PMU at either bus of a pair stands at the merged bus.
fn covering_rows(problem: &Problem, linear: &Linear, partners: &[usize]) -> Vec<Row> {
    let units = if problem.observability.pmu_loss { 2.0 } else { 1.0 };
    let row = |bus: usize| {
        let around = [bus, partners[bus]].into_iter().flat_map(|member| &problem.neighbours[member]);
        let sites = around.map(|site| site.index()).chain([bus]).flat_map(|site| [site, partners[site]]);
        let columns = sites.sorted_unstable().dedup().flat_map(|site| linear.pmus_at(site));
        Row::at_least(columns.map(|column| (column, 1.0)).collect(), units)
    };
    (0..partners.len()).filter(|&bus| bus <= partners[bus]).map(row).collect()
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;
    use rand::SeedableRng;

    use super::*;

    /// The thesis's example in section 2.8.2.
    #[test]
    fn each_rule_picks_its_partner_for_bus_7_of_ieee14() {
        let partner = |word: &str, seed| {
            let rules = "observability { zero_injection = zero_injection_buses }";
            let model = format!("network ieee14\ndevice p: PMU at buses\n{rules}\nsolver merge {{ partner = {word} }}");
            let study = Study::new(compile_text(&model).unwrap());
            assert_eq!(SOLVER.uses_seed(&study), word == "random");
            let (problem, random) = (&study.problem, &mut Random::seed_from_u64(seed));
            choose_partners(&problem.neighbours, &problem.observability.zero_injection, Rule::of(problem), random)[6]
                + 1
        };
        assert_eq!(["four_rules", "least_connected", "most_connected"].map(|word| partner(word, 1)), [8, 8, 4]);
        assert_eq!((0..20).map(|seed| partner("random", seed)).sorted().dedup().collect_vec(), [4, 8, 9]);
    }
}
