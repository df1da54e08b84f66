//! Programs too large to enumerate, against HiGHS alone on the program as written.
#![cfg(feature = "highs")]

use gridlang_milp::{Column, Objective, Options, Program, Row, Status, prove};
use highs::{HighsModelStatus, RowProblem};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// A placement on a sparse network: a cover, or the most load for a budget, or flows from plants that cost to open.
fn random_study(random: &mut Random) -> Program {
    let kind = random.random_range(0..3);
    let buses: usize = random.random_range(30..[300, 90, 45][kind]);
    let mut lines: Vec<(usize, usize)> = Vec::new();
    for bus in (1..buses).chain((4..buses).step_by(3)) {
        lines.push((random.random_range(bus.saturating_sub(8)..bus), bus));
    }
    let mut program = Program { columns: vec![Column::binary(); buses], ..Program::default() };
    let prices: Vec<_> = (0..buses).map(|bus| (bus, f64::from(random.random_range(13..32)))).collect();
    let mut rows: Vec<Vec<(usize, f64)>> = vec![Vec::new(); buses];
    for &(from, to) in &lines {
        let flow = (kind == 2).then(|| program.add_column(Column::continuous(-40.0, 40.0)));
        rows[from].push(flow.map_or((to, 1.0), |flow| (flow, -1.0)));
        rows[to].push(flow.map_or((from, 1.0), |flow| (flow, 1.0)));
    }
    let mut costs = if kind == 1 { Vec::new() } else { prices.clone() };
    for (bus, mut terms) in rows.into_iter().enumerate() {
        let load = f64::from(random.random_range(0..3000)) / 100.0;
        if kind == 2 {
            let output = program.add_column(Column::continuous(0.0, 90.0));
            costs.push((output, random.random_range(0.5..2.0)));
            terms.push((output, 1.0));
            program.rows.push(Row::at_most(vec![(output, 1.0), (bus, -90.0)], 0.0));
            program.rows.push(Row::between(terms, load, load));
            continue;
        }
        terms.push((bus, 1.0));
        if kind == 1 {
            let seen = program.add_column(Column::binary());
            terms.push((seen, -1.0));
            costs.push((seen, -load));
        }
        program.rows.push(Row::at_least(terms, if kind == 1 { 0.0 } else { f64::from(random.random_range(1..3)) }));
    }
    if kind == 1 {
        program.rows.push(Row::at_most(prices, f64::from(random.random_range(20..250))));
    }
    program.objectives.push(Objective::minimize(costs));
    program
}

fn by_highs_alone(program: &Program) -> f64 {
    let mut costs = vec![0.0; program.columns.len()];
    for &(column, cost) in &program.objectives[0].terms {
        costs[column] += cost;
    }
    let mut problem = RowProblem::default();
    let mut columns = Vec::new();
    for (column, cost) in program.columns.iter().zip(costs) {
        columns.push(problem.add_column_with_integrality(cost, column.lower..=column.upper, column.integer));
    }
    let mut terms = Vec::new();
    for row in &program.rows {
        gridlang_milp::merge_terms(&row.terms, &mut terms);
        problem.add_row(row.lower..=row.upper, terms.iter().map(|&(column, weight)| (columns[column], weight)));
    }
    let mut model = problem.optimise(highs::Sense::Minimise);
    model.set_option("mip_rel_gap", 0.0);
    model.set_option("threads", 1);
    let solved = model.solve();
    assert_eq!(solved.status(), HighsModelStatus::Optimal);
    solved.objective_value()
}

#[test]
fn larger_optima_equal_those_of_highs_alone() {
    let rounds = std::env::var("PROOF_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    for seed in 0..60 * rounds {
        let program = random_study(&mut Random::seed_from_u64(seed));
        let (answer, theirs) = (prove(&program, &Options::default()), by_highs_alone(&program));
        assert_eq!((answer.outcome.status, &answer.doubts), (Status::Optimal, &Vec::new()), "seed {seed}");
        let values = answer.outcome.values.unwrap();
        let ours = program.objectives[0].value(&values);
        assert!(
            program.is_feasible(&values) && (ours - theirs).abs() <= 1e-6 * theirs.abs(),
            "seed {seed}: {ours} {theirs}"
        );
    }
}
