//! Random programs, against the enumeration of all their points.

use gridlang_milp::{Column, Objective, Options, Program, Row, Sense, Status, solve, write_lp, write_mps};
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

fn ranks(program: &Program, values: &[f64]) -> Vec<i64> {
    program.objectives.iter().map(|goal| (goal.sense.sign() * goal.value(values) * 1e5).round() as i64).collect()
}

fn brute_force(program: &Program) -> Option<Vec<i64>> {
    let mut values: Vec<f64> = program.columns.iter().map(|column| column.lower).collect();
    let mut best: Option<Vec<i64>> = None;
    loop {
        if program.is_feasible(&values) {
            best = best.into_iter().chain([ranks(program, &values)]).min();
        }
        let Some(at) = (0..values.len()).find(|&at| values[at] < program.columns[at].upper) else { return best };
        values[at] += 1.0;
        (0..at).for_each(|earlier| values[earlier] = program.columns[earlier].lower);
    }
}

#[test]
fn optima_equal_brute_force() {
    // The irrational scale keeps elimination and folding out, so that branch and bound is tested too.
    for (odd, scale) in [(0.0, 1.0), (0.1, 1.0), (0.4, 1.0), (0.3, 0.25), (0.3, std::f64::consts::SQRT_2)] {
        for seed in 0..400 {
            let program = random_program(&mut Random::seed_from_u64(seed), odd, scale);
            let (outcome, best) = (solve(&program, &Options::default()), brute_force(&program));
            assert_eq!(
                outcome.status,
                if best.is_some() { Status::Optimal } else { Status::Infeasible },
                "{program:?}"
            );
            assert_eq!(outcome.values.map(|values| ranks(&program, &values)), best, "{program:?}");
        }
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
        program.rows.iter_mut().step_by(1 + seed as usize % 8).for_each(|row| row.lower = 2.0);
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
    for options in
        [Options { stop: Some(&|| true), ..Options::default() }, Options { node_limit: Some(0), ..Options::default() }]
    {
        let outcome = solve(&program, &options);
        assert_eq!(outcome.status, Status::Feasible);
        assert!(outcome.bounds[0].unwrap() < program.objectives[0].value(&outcome.values.unwrap()));
    }
}

#[test]
fn unbounded_and_malformed_programs_are_unknown() {
    let mut program = Program::default();
    let x = program.add_column(Column::continuous(f64::NEG_INFINITY, 0.0));
    program.objectives.push(Objective::minimize(vec![(x, 1.0)]));
    assert_ne!(solve(&program, &Options::default()).status, Status::Optimal);
    program.rows.push(Row::at_least(vec![(7, f64::NAN)], 0.0));
    assert_eq!(solve(&program, &Options::default()).status, Status::Unknown);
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
