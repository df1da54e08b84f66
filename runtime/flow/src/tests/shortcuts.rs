//! The quicker ways to a solution, against Newton's method from the grid's start.

use std::sync::Arc;

use gridlang_network::{BranchField, BusField, Field};

use super::*;

/// A random network in which only the slack holds a voltage.
fn unregulated(random: &mut Random) -> Network {
    let mut network = random_network(random);
    for generator in &mut network.generators[1..] {
        generator.voltage = None;
    }
    network
}

fn small_change(network: &Network, size: f64, random: &mut Random) -> Patch {
    let bus = BusId(random.random_range(1..network.buses.len() as u32));
    let branch = BranchId(random.random_range(0..network.branches.len() as u32));
    let mut patch = Patch::default();
    match random.random_range(0..4) {
        0 => *patch.entry(network, Field::Bus(bus, BusField::PLoad)) -= 10.0 * size,
        1 => *patch.entry(network, Field::Bus(bus, BusField::BShunt)) += 10.0 * size,
        2 => *patch.entry(network, Field::Branch(branch, BranchField::X)) *= 1.0 - 0.3 * size,
        _ => patch.regulators.push(Regulator::new(bus, 1.0, 10.0 * size)),
    }
    patch
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn the_sweep_gives_newtons_solution_and_the_same_bits_in_any_batch() {
    let mut settled = 0;
    for seed in 0..100 {
        let random = &mut Random::seed_from_u64(seed);
        let network = unregulated(random);
        let [swept, mut plain] = [(); 2].map(|()| Grid::starting_from(&network, false, &Patch::default()));
        plain.start.sweep = None;
        let mut patches: Vec<Patch> = (0..11).map(|_| small_change(&network, 1.0, random)).collect();
        patches[3].load_factor = 30.0;
        Workspace::new(&swept).solve_patches(&patches, |position, together| {
            let figures = |solution: Solution| voltages(&network, &solution);
            settled += together.as_ref().map_or(0, |solution| usize::from(solution.iterations() == 0));
            let [alone, newtons] =
                [&swept, &plain].map(|it| Workspace::new(it).solve_patch(&patches[position]).map(figures));
            assert_eq!((together.map(figures).ok(), alone.is_ok()), (alone.clone().ok(), newtons.is_ok()), "{seed}");
            assert!(alone.ok().zip(newtons.ok()).is_none_or(|(a, b)| distance(&a, &b) < 1e-6), "{seed}");
        });
    }
    assert!(settled > 500, "{settled}");
}

#[test]
fn a_guess_saves_steps_and_leads_to_the_same_solution() {
    let mut steps = [0; 2];
    for seed in 0..200 {
        let random = &mut Random::seed_from_u64(seed);
        let network = random_network(random);
        let grid = Grid::starting_from(&network, seed % 2 == 0, &Patch::default());
        let (mut workspace, mut outage, mut patch) = (Workspace::new(&grid), Patch::default(), Patch::default());
        *patch.entry(&network, Field::Bus(BusId(2), BusField::PLoad)) -= 1.0;
        for own in [&mut outage, &mut patch] {
            *own.entry(&network, Field::Branch(BranchId(0), BranchField::InService)) = 0.0;
        }
        let Ok(guess) = workspace.solve_patch(&outage).map(|solution| Arc::new(solution.guess())) else { continue };
        let [far, near] = [None, Some(guess)].map(|guess| {
            let patch = Patch { guess, ..patch.clone() };
            workspace.solve_patch(&patch).map(|it| (voltages(&network, &it), it.iterations())).unwrap()
        });
        assert!(distance(&far.0, &near.0) < 1e-6, "{seed}");
        steps = [steps[0] + far.1, steps[1] + near.1];
    }
    assert!(3 * steps[1] < 2 * steps[0], "{steps:?}");
}

#[test]
fn an_estimate_errs_by_a_small_share_of_a_small_change() {
    for seed in 0..300 {
        let random = &mut Random::seed_from_u64(seed);
        let network = random_network(random);
        let grid = Grid::starting_from(&network, seed % 2 == 0, &Patch::default());
        let (mut workspace, here) = (Workspace::new(&grid), Patch { load_factor: 1.1, ..Patch::default() });
        let Ok(solution) = workspace.solve_patch(&here) else { continue };
        let (before, tangent) = (voltages(&network, &solution), solution.tangent().unwrap());
        let there = Patch { load_factor: 1.1, ..small_change(&network, 0.05, random) };
        let exact = voltages(&network, &workspace.solve_patch(&there).unwrap());
        let estimated = voltages(&network, &Estimator::new(&grid).estimate(&tangent, &there).unwrap());
        assert!(distance(&estimated, &exact) <= 0.05 * distance(&before, &exact) + 1e-6, "{seed}");
    }
}
