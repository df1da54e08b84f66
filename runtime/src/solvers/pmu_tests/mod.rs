//! The PMU solvers against brute force and against a plain check, on models that go through the compiler.

mod behaviour;
mod plain;
mod thesis;

use gridlang_compiler::compile_text;
use gridlang_compiler::problem::{Input, Slot};
use gridlang_network::BusId;
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::plain::{Case, Pmu};
use super::proof_tests::{assert_true, brief, check_seeds};
use super::{Finish, Proof, bpso, conclude, exact, linear_swarm, merge};
use crate::evaluate::Score;
use crate::observe::Observer;
use crate::outcome::Status;
use crate::plan::{Channel, Plan, Unit};
use crate::search::{Budget, Random, Search};
use crate::study::Study;

const FULL_COVER: &str = "require b.observable for b in buses\n";

const OBJECTIVES: &[&str] = &[
    "minimize count(pmu)\nmaximize redundancy",
    "minimize cost(pmu)",
    "maximize sum(b.number for b in buses where b.observable)\nminimize count(pmu)",
    "maximize count({b in buses where not b.observable}) + 2 * count(pmu)",
    "minimize redundancy - 3 * count({b in buses where b.observable})",
    "maximize min(b.seen for b in buses)\nminimize max(b.seen for b in buses)",
    "minimize sum(abs(b.seen - 2) for b in buses) + (if pmu[1] then 0.5 else 0)",
    "maximize sum(pmu[b] * b.number for b in buses where not bus(2).observable or b.seen == 1)",
    "maximize min(u.site.number for u in pmu) + count(pmu)",
    "maximize sum(0.1 * b.number for b in buses where b.observable)\nminimize cost(pmu)\nmaximize redundancy",
    "minimize 1e9 * count({b in buses where not b.observable}) + 1e-3 * redundancy",
    "maximize redundancy",
];

const REQUIREMENTS: &[&str] = &[
    FULL_COVER,
    FULL_COVER,
    "require l.from.observable or l.to.observable for l in branches",
    "require b.seen >= 2 for b in {1, 3}",
    "require pmu[2] and not pmu[1]",
    "require not bus(3).observable",
    "require any(n.seen != 1 for n in b.neighbours) for b in buses where pmu[b]",
    "require all(b.observable for b in {1, 2}) or count(pmu) == 3",
    "require 0.1 * bus(2).seen >= 0.4",
    "require pmu[b] <= 3 for b in buses",
    "require b.seen >= 2 for b in bus(1).neighbours",
];

fn study(text: &str) -> Study {
    Study::new(compile_text(text).unwrap_or_else(|errors| panic!("{errors}")))
}

fn solve(study: &Study, run: fn(&mut Search) -> Finish, seed: u64) -> (Search<'_>, Finish) {
    let mut search = Search::new(study, Budget::default(), seed);
    let finish = run(&mut search);
    (search, finish)
}

fn status(search: &Search, finish: &Finish) -> Status {
    conclude::check(search, finish).1.status
}

/// Every PMU that may stand anywhere, with channels left spare too.
fn all_pmus(case: &Case) -> Vec<Pmu> {
    let at = |bus: usize| {
        let neighbours = case.neighbours(bus, None).into_iter().collect_vec();
        let fits = move |sees: &Vec<usize>| {
            case.channels.map_or(sees.len() == case.neighbours(bus, None).len(), |it| sees.len() < it)
        };
        neighbours.into_iter().powerset().filter(fits).map(move |sees| Pmu { bus, sees })
    };
    (0..case.buses).flat_map(at).collect()
}

/// The PMUs are in the order of their buses.
fn plan_of(study: &Study, case: &Case, pmus: &[Pmu]) -> Plan {
    let mut plan = Plan::empty(&study.problem);
    for (unit, pmu) in pmus.chunk_by(|a, b| a.bus == b.bus).flat_map(|group| (0..).zip(group)) {
        let slot = Slot { device: 0, site: pmu.bus as u32 };
        plan.units.push(Unit::at(&study.problem, slot));
        let wired = pmu.sees.iter().filter(|_| case.channels.is_some());
        plan.channels.extend(wired.map(|&bus| Channel { slot, unit, sees: BusId(bus as u32) }));
    }
    plan
}

fn pmus_of(case: &Case, plan: &Plan) -> Vec<Pmu> {
    let pmu = |(unit, &Unit { slot, .. }): (u32, &Unit)| {
        let wired = plan.channels.iter().filter(|it| (it.slot, it.unit) == (slot, unit)).map(|it| it.sees.index());
        let (bus, sees) = (slot.site as usize, wired.collect_vec());
        assert!(case.channels.is_none_or(|channels| sees.len() < channels));
        Pmu { bus, sees: if case.channels.is_some() { sees } else { case.neighbours(bus, None).into_iter().collect() } }
    };
    plan.units.chunk_by(|a, b| a.slot == b.slot).flat_map(|group| (0..).zip(group)).map(pmu).collect()
}

fn brute_force(study: &Study, case: &Case, most_units: usize) -> Score {
    let mut search = Search::new(study, Budget::default(), 0);
    for count in 0..=most_units {
        let choices = match case.channels {
            Some(_) => all_pmus(case).into_iter().combinations_with_replacement(count).collect_vec(),
            None => all_pmus(case).into_iter().combinations(count).collect(),
        };
        for pmus in choices {
            search.score(&plan_of(study, case, &pmus));
        }
    }
    search.best_score()
}

#[test]
fn the_observer_agrees_with_the_plain_rules() {
    let mut random = Random::seed_from_u64(1);
    for turn in 0..400 {
        let case = Case::random(&mut random, turn % 3 == 0);
        let study = study(&(case.text(99) + FULL_COVER));
        let mut observer = Observer::new(&study.problem);
        for _ in 0..8 {
            let (all, share) = (all_pmus(&case), random.random_range(0.05..0.6));
            let pmus = all.into_iter().filter(|_| random.random_bool(share)).collect_vec();
            observer.observe(&study.problem, &plan_of(&study, &case, &pmus));
            let found = (0..case.buses).filter(|&bus| observer.observable(true)[bus]).collect();
            assert_eq!(case.observable(&pmus), found, "{case:?} {pmus:?}");
            assert_eq!(case.redundancy(&pmus) as f64, observer.read(Input::Redundancy), "{case:?} {pmus:?}");
        }
    }
}

/// A price for each unit, and half the time a budget that buys a few.
fn random_money(random: &mut Random) -> (String, String) {
    let prices = [(3.0, 1.0), (40_000.0, 12_000.0), (67.0, 7.0), (999_999.0, 1.0), (1234.56, 789.01), (1e9, 0.37)];
    let (base, rate) = *prices.choose(random).unwrap();
    let budget = f64::from(random.random_range(0..5)) * base + f64::from(random.random_range(0..12)) * rate;
    let limit = if random.random_bool(0.5) { format!("require cost(pmu) <= {budget} USD\n") } else { String::new() };
    (format!("{base} USD + {rate} USD * site.degree"), limit)
}

fn random_goals(random: &mut Random) -> String {
    let count = random.random_range(0..3);
    format!("{}\n{}", REQUIREMENTS.sample(random, count).join("\n"), OBJECTIVES.choose(random).unwrap())
}

#[test]
fn the_ilp_equals_brute_force_for_mixes_of_rules_prices_and_expressions() {
    check_seeds(600, |random| {
        let has_channels = random.random_bool(0.2);
        let case = Case::random(random, has_channels);
        let most_units = if has_channels { 3 } else { random.random_range(2..10) };
        let (price, budget) = random_money(random);
        let text =
            case.text_with(&format!("count = 0..{most_units}, cost = {price}")) + &budget + &random_goals(random);
        let study = study(&text);
        let outcome = super::named("ilp").solve(&study, &Budget::default(), 0).expect(&text);
        assert_true(&study, &outcome, brute_force(&study, &case, most_units), &text);
        assert!(matches!(outcome.status, Status::Optimal | Status::Infeasible), "{text}\n{:?}", outcome.notes);
        outcome.status
    });
}

#[test]
fn no_plan_with_more_units_at_a_bus_beats_a_proof() {
    check_seeds(100, |random| {
        let case = Case::tiny_with_channels(random);
        let (price, budget) = random_money(random);
        let count = ["", "", "count = 2..40, ", "count = 1..9 step 2, ", "count = 6, "].choose(random).unwrap();
        let text = case.text_with(&format!("{count}cost = {price}")) + &budget + &random_goals(random);
        let study = study(&text);
        let outcome = super::named("ilp").solve(&study, &brief(), 0);
        // A product with a number of units has no linear form.
        let Ok(outcome) = outcome else { return Status::NotFound };
        assert_true(&study, &outcome, brute_force(&study, &case, 7), &text);
        outcome.status
    });
}

#[test]
fn every_solvers_plan_passes_the_plain_check() {
    let mut random = Random::seed_from_u64(3);
    for turn in 0..120 {
        let case = Case::random(&mut random, turn % 3 == 0);
        let settings = "\nsolver bpso { iterations = 100 }\nsolver swarm { patience = 5 }\n";
        let text = case.text(99) + FULL_COVER + OBJECTIVES[turn % 2] + settings;
        let study = study(&text);
        let optimum = solve(&study, exact::run, 0).0.best_score();
        let merging = (merge::SOLVER.fits)(&study).is_ok().then_some(merge::SOLVER.run as fn(&mut Search) -> Finish);
        for run in [exact::run, linear_swarm::run, bpso::SOLVER.run].into_iter().chain(merging) {
            let (plan, score) = solve(&study, run, 7).0.record.best.expect(&text);
            assert!(score.is_feasible() && !score.beats(&optimum), "{text}");
            assert_eq!(case.observable(&pmus_of(&case, &plan)).len(), case.buses, "{text}");
        }
    }
}
