//! Random programs, against the enumeration of all their points.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use gridlang_milp::{
    Answer, Column, Doubt, Memory, Objective, Options, Program, Row, Sense, Status, prove, solve, write_lp, write_mps,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// Mostly covering rows, with a share `odd` of anything else.
fn random_program(random: &mut Random, odd: f64, scale: f64) -> Program {
    let mut program = Program::default();
    let count = random.random_range(1..12);
    for _ in 0..count {
        program.add_column(if random.random_bool(odd / 2.0) { Column::integer(-1.0, 1.0) } else { Column::binary() });
    }
    let coefficient = |random: &mut Random| match random.random_bool(odd) {
        true => f64::from(random.random_range(-3..4)) * scale,
        false => 1.0,
    };
    for _ in 0..random.random_range(0..2 * count) {
        let terms = (0..random.random_range(2..6)).map(|_| (random.random_range(0..count), coefficient(random)));
        let terms = terms.collect();
        let lower = if random.random_bool(odd) { f64::from(random.random_range(-2..3)) } else { 1.0 };
        let width = if random.random_bool(odd / 2.0) { f64::from(random.random_range(0..3)) } else { f64::INFINITY };
        program.rows.push(Row::between(terms, lower, lower + width));
    }
    for rank in 0..random.random_range(0..4) {
        let cost = |random: &mut Random| coefficient(random) * f64::from(random.random_range(1..3 + rank));
        let terms = (0..count).map(|column| (column, cost(random))).collect();
        let sense = if rank == 1 { Sense::Maximize } else { Sense::Minimize };
        program.objectives.push(Objective { sense, terms, constant: 2.0 });
    }
    program
}

/// Budgets over general integers, with weights on both sides of what a table of the elimination holds in a byte.
fn random_knapsack(random: &mut Random) -> Program {
    let (count, most) = *[(10, 1), (6, 3), (3, 20), (2, 200)].choose(random).unwrap();
    let mut program = Program { columns: vec![Column::integer(0.0, most.into()); count], ..Program::default() };
    let terms = |random: &mut Random| {
        let (low, high) = *[(1, 9), (60, 90), (1, 300), (-40, 120), (1, 2_000_000_000)].choose(random).unwrap();
        let weight = |column| {
            let is_heavy = random.random_bool(0.03);
            (column, f64::from(random.random_range(low..=high)) * if is_heavy && high < 1000 { 1e10 } else { 1.0 })
        };
        (0..count).map(weight).collect::<Vec<_>>()
    };
    for _ in 0..random.random_range(1..4) {
        let terms = terms(random);
        let some: f64 = terms.iter().map(|term| term.1 * f64::from(random.random_range(0..=most))).sum();
        program.rows.push(match random.random_range(0..8) {
            0 => Row::between(terms, some, some),
            1 | 2 => Row::at_least(terms, some),
            _ => Row::at_most(terms, (some * random.random_range(0.2..1.0)).round()),
        });
    }
    for _ in 0..random.random_range(1..3) {
        program.objectives.push(Objective { sense: Sense::Maximize, terms: terms(random), constant: 0.0 });
    }
    program
}

/// Few columns in many rows, which makes the tables of an elimination wide.
fn random_dense_cover(random: &mut Random) -> Program {
    let count = random.random_range(9..13);
    let mut program = Program { columns: vec![Column::binary(); count], ..Program::default() };
    let (length, demand) = (random.random_range(4..7), f64::from(random.random_range(1..4)));
    for _ in 0..random.random_range(10..160) {
        let columns = rand::seq::index::sample(random, count, length);
        program.rows.push(Row::at_least(columns.into_iter().map(|column| (column, 1.0)).collect(), demand));
    }
    let costs = (0..count).map(|column| (column, f64::from(random.random_range(1..4))));
    program.objectives.push(Objective::minimize(costs.collect()));
    program
}

fn ranks(program: &Program, values: &[f64]) -> Vec<i128> {
    let rank = |goal: &Objective| goal.sense.sign() * goal.value(values);
    program.objectives.iter().map(|goal| (rank(goal) * 131_072.0).round() as i128).collect()
}

/// Whole numbers leave no room for doubt.
fn meets_rows(program: &Program, values: &[f64]) -> bool {
    program.rows.iter().all(|row| {
        let activity: f64 = row.terms.iter().map(|&(column, weight)| weight * values[column]).sum();
        row.lower - 1e-9 <= activity && activity <= row.upper + 1e-9
    })
}

fn brute_force(program: &Program) -> Option<Vec<i128>> {
    let mut values: Vec<f64> = program.columns.iter().map(|column| column.lower).collect();
    let mut best: Option<Vec<i128>> = None;
    loop {
        if meets_rows(program, &values) {
            best = best.into_iter().chain([ranks(program, &values)]).min();
        }
        let Some(at) = (0..values.len()).find(|&at| values[at] < program.columns[at].upper) else { return best };
        values[at] += 1.0;
        for (value, column) in values.iter_mut().zip(&program.columns).take(at) {
            *value = column.lower;
        }
    }
}

/// `PROOF_ROUNDS=50` gives fifty times as many.
fn seeds(count: u64) -> impl Iterator<Item = Random> {
    let rounds = std::env::var("PROOF_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    (0..count * rounds).map(Random::seed_from_u64)
}

/// Also checks that a search which is cut short claims no more than is true.
fn assert_equals_brute_force(program: &Program) {
    let (Answer { outcome, doubts, .. }, best) = (prove(program, &Options::default()), brute_force(program));
    assert!(!doubts.contains(&Doubt::Contradicted), "{program:?}");
    assert_eq!(
        outcome.status,
        if best.is_some() { Status::Optimal } else { Status::Infeasible },
        "{doubts:?} {program:?}"
    );
    assert!(outcome.values.iter().all(|values| meets_rows(program, values)), "{program:?}");
    assert_eq!(outcome.values.as_ref().map(|values| ranks(program, values)), best, "{program:?}");
    let (Some(values), Some(first)) = (&outcome.values, program.objectives.first()) else { return };
    for nodes in [0, 1] {
        let brief = solve(program, &Options { node_limit: Some(nodes), ..Options::default() });
        let excess = brief.bounds[0].map_or(0.0, |bound| first.sense.sign() * (bound - first.value(values)));
        assert!(brief.status != Status::Infeasible && excess <= 1e-9, "{program:?}");
    }
}

#[test]
fn optima_equal_brute_force() {
    // The irrational scale keeps elimination and folding out, so that branch and bound is tested too.
    for (odd, scale) in [(0.0, 1.0), (0.1, 1.0), (0.4, 1.0), (0.3, 0.25), (0.3, std::f64::consts::SQRT_2)] {
        for mut random in seeds(300) {
            assert_equals_brute_force(&random_program(&mut random, odd, scale));
        }
    }
}

#[test]
fn knapsacks_equal_brute_force() {
    for mut random in seeds(500) {
        assert_equals_brute_force(&random_knapsack(&mut random));
    }
}

#[test]
fn dense_covers_equal_brute_force() {
    for mut random in seeds(60) {
        assert_equals_brute_force(&random_dense_cover(&mut random));
    }
}

#[test]
fn a_limit_on_a_total_over_many_parts_is_settled_as_the_parts_say() {
    for mut random in seeds(40) {
        let (mut whole, mut fewest) = (Program::default(), 0.0);
        while whole.columns.len() < 80 {
            let mut part = random_program(&mut random, 0.0, 1.0);
            part.objectives = vec![Objective::minimize((0..part.columns.len()).map(|column| (column, 1.0)).collect())];
            fewest += (brute_force(&part).unwrap()[0] / 131_072) as f64;
            for term in part.rows.iter_mut().flat_map(|row| &mut row.terms) {
                term.0 += whole.columns.len();
            }
            whole.columns.append(&mut part.columns);
            whole.rows.append(&mut part.rows);
        }
        let total: Vec<_> = (0..whole.columns.len()).map(|column| (column, 1.0)).collect();
        let limit = fewest + f64::from(random.random_range(-1..2));
        whole.rows.push(Row::at_most(total.clone(), limit));
        let sense = *[None, Some(Sense::Minimize), Some(Sense::Maximize)].choose(&mut random).unwrap();
        whole.objectives.extend(sense.map(|sense| Objective { sense, terms: total, constant: 0.0 }));
        let outcome = solve(&whole, &Options::default());
        assert_eq!(outcome.status, if limit < fewest { Status::Infeasible } else { Status::Optimal });
        let expected = sense.map(|sense| if sense == Sense::Minimize { fewest } else { limit });
        assert!(limit < fewest || outcome.bounds.first().copied().flatten() == expected, "{whole:?}");
    }
}

#[test]
fn a_very_long_row_keeps_its_force_though_presolve_puts_it_off_or_is_stopped() {
    // Pairs of which one is needed. A budget leaves room for 7 of the dearer and better ones.
    let pairs = 3000;
    let mut program = Program { columns: vec![Column::binary(); 3 * pairs], ..Program::default() };
    for pair in 0..pairs {
        program.rows.push(Row::at_least(vec![(3 * pair, 1.0), (3 * pair + 1, 1.0)], 1.0));
    }
    let terms = |weights: [f64; 3]| (0..3 * pairs).map(|column| (column, weights[column % 3])).collect::<Vec<_>>();
    program.rows.extend([Row::at_most(terms([0.0, 1.0, 1.0]), 7.0), Row::at_most(terms([0.0, 2.0, 1.0]), 99.0)]);
    program.objectives.push(Objective::minimize(terms([2.0, 1.0, 1.0])));
    for stops in [false, true] {
        let outcome = solve(&program, &Options { stop: Some(&|| stops), node_limit: Some(0), ..Options::default() });
        assert!(outcome.status != Status::Infeasible && outcome.bounds[0].unwrap() <= 5993.0);
        assert!(outcome.values.iter().all(|values| meets_rows(&program, values)));
    }
}

/// Plants that cost something to open and then to run, and a shortfall at a price. The cheapest that are open run first.
#[test]
fn fixed_charges_equal_the_best_dispatch_of_each_choice_at_any_scale() {
    for mut random in seeds(300) {
        let [unit, money, big_m, penalty] =
            [&[1e-6, 1.0, 1e6][..], &[1e-12, 1.0, 1e9], &[1.0, 1e4, 1e9], &[9.0, 1e4, 1e12]]
                .map(|sizes| *sizes.choose(&mut random).unwrap());
        let plant = |_| [1.0..3.0, 1.0..100.0, 5.0..90.0].map(|range| random.random_range(range));
        let mut plants: Vec<[f64; 3]> = (0..6).map(plant).collect();
        plants.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let demand = random.random_range(10.0..300.0);
        let mut program = Program::default();
        let short = program.add_column(Column::continuous(0.0, demand * unit));
        let (mut supply, mut costs) = (vec![(short, 1.0)], vec![(short, money * penalty / unit)]);
        for &[price, most, charge] in &plants {
            let output = program.add_column(Column::continuous(0.0, big_m * most * unit));
            let open = program.add_column(Column::binary());
            program.rows.push(Row::at_most(vec![(output, 1.0), (open, -big_m * most * unit)], 0.0));
            program.rows.push(Row::at_most(vec![(output, 1.0)], most * unit));
            supply.push((output, 1.0));
            costs.extend([(output, money * price / unit), (open, money * charge)]);
        }
        program.rows.push(Row::between(supply, demand * unit, demand * unit));
        program.objectives.push(Objective::minimize(costs));

        let cost_of = |choice: u32| {
            let (mut left, mut cost) = (demand, 0.0);
            for (_, [price, most, charge]) in plants.iter().enumerate().filter(|(at, _)| choice >> at & 1 == 1) {
                cost += charge + price * most.min(left);
                left -= most.min(left);
            }
            money * (cost + penalty * left)
        };
        let (best, answer) = ((0..64).map(cost_of).fold(f64::INFINITY, f64::min), prove(&program, &Options::default()));
        assert_eq!(answer.outcome.status, Status::Optimal, "{:?} {program:?}", answer.doubts);
        assert!((answer.outcome.bounds[0].unwrap() / best - 1.0).abs() < 1e-7, "{best} {answer:?} {program:?}");
    }
}

#[test]
fn ranges_past_32_bits_are_searched_to_the_last_unit() {
    for mut random in seeds(60) {
        let [a, b, c, d] = [(); 4].map(|()| f64::from(random.random_range(1..30)));
        let demand = random.random_range(1e3..9e9_f64).round();
        let program = Program {
            columns: vec![Column::integer(0.0, 1e10); 2],
            rows: vec![Row::at_least(vec![(0, a), (1, b)], demand)],
            objectives: vec![Objective::minimize(vec![(0, c), (1, d)])],
        };
        // Some optimum has fewer than 30 of the worse buy.
        let costs =
            |few: f64| [c * few + d * ((demand - a * few) / b).ceil(), d * few + c * ((demand - b * few) / a).ceil()];
        let best = (0..30).flat_map(|few| costs(few.into())).fold(f64::INFINITY, f64::min);
        let outcome = solve(&program, &Options::default());
        let value = program.objectives[0].value(outcome.values.as_ref().unwrap());
        assert!(outcome.bounds[0].unwrap() <= best && value == best, "{best} {outcome:?} {program:?}");
    }
}

#[test]
fn a_remembered_component_gives_the_same_optimum() {
    let memory = Memory::default();
    for seed in [1, 2, 1, 2] {
        let program = random_cover(seed, 40);
        let remembering = Options { memory: Some(&memory), ..Options::default() };
        assert_eq!(solve(&program, &remembering).bounds, solve(&program, &Options::default()).bounds);
    }
}

fn random_cover(seed: u64, count: usize) -> Program {
    let mut random = Random::seed_from_u64(seed);
    let mut row = |_| Row::at_least((0..4).map(|_| (random.random_range(0..count), 1.0)).collect(), 1.0);
    Program {
        columns: vec![Column::binary(); count],
        rows: (0..2 * count).map(&mut row).collect(),
        objectives: vec![Objective::minimize((0..count).map(|column| (column, 1.0)).collect())],
    }
}

#[test]
fn elimination_agrees_with_branch_and_bound() {
    for seed in 0..40 {
        let mut program = random_cover(seed, 30);
        for row in program.rows.iter_mut().step_by(1 + seed as usize % 8) {
            row.lower = 2.0;
        }
        let optimum = |program: &Program| solve(program, &Options::default()).bounds[0].map(f64::round);
        let by_elimination = optimum(&program);
        // A continuous copy of the objective rules elimination out.
        let total = program.add_column(Column::continuous(0.0, 100.0));
        let mut terms = std::mem::replace(&mut program.objectives[0].terms, vec![(total, 1.0)]);
        terms.push((total, -1.0));
        program.rows.push(Row::at_most(terms, 0.0));
        assert_eq!(by_elimination, optimum(&program), "seed {seed}");
    }
}

#[test]
fn a_stopped_solve_has_a_point_and_a_bound_but_no_proof() {
    let program = random_cover(1, 400);
    let polls = AtomicU32::new(0);
    let in_a_while = || polls.fetch_add(1, Relaxed) > 1500;
    for options in [
        Options { stop: Some(&|| true), ..Options::default() },
        Options { stop: Some(&in_a_while), node_limit: Some(20), ..Options::default() },
        Options { node_limit: Some(0), ..Options::default() },
    ] {
        let outcome = solve(&program, &options);
        assert_eq!(outcome.status, Status::Feasible);
        assert!(outcome.bounds[0].unwrap() < program.objectives[0].value(&outcome.values.unwrap()));
    }
}

#[test]
fn unbounded_and_malformed_programs_get_no_proof_and_a_reason() {
    let mut program = Program::default();
    let x = program.add_column(Column::continuous(f64::NEG_INFINITY, 0.0));
    program.objectives.push(Objective::minimize(vec![(x, 1.0)]));
    let answer = prove(&program, &Options::default());
    assert_eq!((answer.outcome.status, answer.outcome.bounds[0]), (Status::Feasible, None));
    assert!(matches!(answer.doubts[0], Doubt::EngineFailed(_)), "{:?}", answer.doubts);
    program.rows.push(Row::at_least(vec![(7, f64::NAN)], 0.0));
    let answer = prove(&program, &Options::default());
    assert_eq!((answer.outcome.status, answer.doubts), (Status::Unknown, vec![Doubt::Malformed]));
}

#[test]
fn files_have_legal_names_and_one_side_to_a_row() {
    let mut program = Program::default();
    let x = program.add_column(Column { name: "pmu[2]".into(), ..Column::binary() });
    let y = program.add_column(Column { name: "end".into(), ..Column::continuous(0.0, f64::INFINITY) });
    program.rows.push(Row::between(vec![(x, 1.0), (y, -2.0), (x, 1.0)], -1.0, 1.0));
    program.objectives.push(Objective { sense: Sense::Maximize, terms: vec![(y, 1.0)], constant: 3.0 });
    let lp = write_lp(&program, "a note");
    assert!(lp.starts_with("\\ a note\nMaximize\n objective: + 1 end_ + 3 constant\n"), "{lp}");
    assert!(lp.contains(" r0: + 2 pmu_2 - 2 end_ >= -1\n r1: + 2 pmu_2 - 2 end_ <= 1\n"), "{lp}");
    assert!(write_mps(&program, "").contains("    constant objective 3\n"));
}
