//! Loads that follow their voltage, remote regulation, and large shifts.

use std::cmp::Ordering;

use super::*;

/// Generators that hold neighbouring buses, some of them together, and loads of all three kinds.
fn dependent_network(random: &mut Random) -> Network {
    let mut network = random_network(random);
    let size = network.buses.len() as u32;
    for bus in network.buses.iter_mut().step_by(2) {
        bus.current_load = [0.3 * bus.p_load, 0.2 * bus.q_load];
        bus.admittance_load = [0.5 * bus.p_load, 0.7 * bus.q_load];
    }
    network.generators.truncate(1);
    for held in (3..size - 1).step_by(5) {
        for bus in [held - 1, held + 1, held].into_iter().take(random.random_range(1..4)) {
            network.buses[bus as usize].regulates = Some(held + 1);
            let q_range = Limits { min: random.random_range(-25.0..0.0), max: random.random_range(5.0..60.0) };
            network.generators.push(Generator {
                bus: BusId(bus),
                p: 15.0,
                voltage: Some(1.0),
                q_range,
                ..Generator::default()
            });
        }
    }
    network
}

fn random_patch(network: &Network, random: &mut Random) -> Patch {
    let mut patch = Patch { load_factor: random.random_range(0.5..1.1), ..Patch::default() };
    for _ in 0..random.random_range(0..3) {
        let bus = BusId(random.random_range(1..network.buses.len() as u32));
        patch.regulators.push(Regulator::new(bus, [0.99, 1.0, 1.01][random.random_range(0..3)], 8.0));
    }
    patch
}

#[test]
fn power_balances_and_each_control_holds_or_is_at_the_right_limit() {
    // A control that cycles ends at a limit, which may be the wrong one.
    let mut cycled = Vec::new();
    for seed in 0..400 {
        let random = &mut Random::seed_from_u64(seed);
        let network = dependent_network(random);
        let (is_limited, patch) = (seed % 3 != 0, random_patch(&network, random));
        let grid = Grid::starting_from(&network, is_limited, &Patch::default());
        let mut workspace = Workspace::new(&grid);
        let solution = workspace.solve_patch(&patch).unwrap_or_else(|failure| panic!("{seed}: {failure:?}"));

        let mut surplus = vec![[0.0; 2]; network.buses.len()];
        let mut add = |bus: BusId, sign: f64, Power { p, q }| {
            surplus[bus.index()] = [surplus[bus.index()][0] + sign * p, surplus[bus.index()][1] + sign * q];
        };
        for (id, bus) in network.bus_ids().zip(&network.buses) {
            let [p, q] = bus.load_rise(solution.voltage(id));
            add(id, -patch.load_factor, Power { p: bus.p_load + p, q: bus.q_load + q });
            add(id, solution.voltage(id).powi(2), Power { p: -bus.g_shunt, q: bus.b_shunt });
        }
        for id in network.branch_ids() {
            add(network[id].from, -1.0, solution.branch(id)[0]);
            add(network[id].to, -1.0, solution.branch(id)[1]);
        }
        for (position, regulator) in patch.regulators.iter().enumerate() {
            let (q, excess) =
                (solution.regulator_output(position), solution.voltage(regulator.bus) - regulator.voltage);
            add(regulator.bus, 1.0, Power { p: 0.0, q });
            cycled.extend((excess.abs() > 1e-7 && (q + 8_f64.copysign(excess)).abs() > 1e-5).then_some(seed));
        }
        for id in network.generator_ids() {
            let (generator, output) = (&network[id], solution.generator(id));
            add(generator.bus, 1.0, output);
            let Some(held) = network[generator.bus].regulates else { continue };
            let (excess, Limits { min, max }) = (solution.voltage(BusId(held - 1)) - 1.0, generator.q_range);
            let is_right = match solution.remote_effort(generator.bus).unwrap_or(Ordering::Equal) {
                Ordering::Equal => excess.abs() < 1e-9 && (!is_limited || (min - 1e-5..max + 1e-5).contains(&output.q)),
                Ordering::Greater => is_limited && excess < 1e-7 && (output.q - max).abs() < 1e-9,
                Ordering::Less => is_limited && excess > -1e-7 && (output.q - min).abs() < 1e-9,
            };
            assert!(is_right || is_limited, "{seed}: {output:?} at {excess}");
            cycled.extend((!is_right).then_some(seed));
        }
        assert!(surplus.as_flattened().iter().all(|left| left.abs() < 5e-6), "{seed}: {surplus:?}");
    }
    cycled.dedup();
    assert!(cycled.len() <= 2, "{cycled:?}");
}

#[test]
fn a_batch_gives_the_same_bits() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let network = dependent_network(random);
        let patches: Vec<Patch> = (0..11).map(|_| random_patch(&network, random)).collect();
        let grid = Grid::starting_from(&network, true, &Patch::default());
        let mut alone = Workspace::new(&grid);
        Workspace::new(&grid).solve_patches(&patches, |position, outcome| {
            let expected = alone.solve_patch(&patches[position]).map(|solution| voltages(&network, &solution));
            assert_eq!(outcome.map(|solution| voltages(&network, &solution)), expected);
        });
    }
}

#[test]
fn plants_share_equally_however_far_they_are_from_their_bus() {
    let lines = [(0, 1, 0.1), (1, 2, 0.05), (2, 3, 0.08), (1, 4, 0.2)].map(|(from, to, x)| line(from, to, 0.01, x));
    let mut network = unloaded(5, lines.into());
    (network.buses[1].p_load, network.buses[1].q_load) = (50.0, 30.0);
    for bus in [3, 4] {
        network.buses[bus].regulates = Some(2);
        network.generators.push(Generator { bus: BusId(bus as u32), voltage: Some(1.01), ..Generator::default() });
    }
    let (grid, patch) = (Grid::starting_from(&network, false, &Patch::default()), Patch::default());
    assert!(grid.start.factors.is_some(), "the fixed pivots serve");
    let mut workspace = Workspace::new(&grid);
    let solution = workspace.solve_patch(&patch).unwrap();
    assert_near(solution.voltage(BusId(1)), 1.01, 1e-12);
    assert_near(solution.generator(GeneratorId(1)).q, solution.generator(GeneratorId(2)).q, 1e-6);
}

#[test]
fn a_vector_group_changes_only_the_angles() {
    let losses = |shift: f64| {
        let mut network = unloaded(2, vec![Branch { shift, ..line(0, 1, 0.01, 0.1) }]);
        (network.buses[1].p_load, network.buses[1].q_load) = (20.0, 6.0);
        let (grid, patch) = (Grid::starting_from(&network, false, &Patch::default()), Patch::default());
        Workspace::new(&grid).solve_patch(&patch).unwrap().losses()
    };
    for shift in [0.0, 30.0, 150.0, -150.0, 180.0, 330.0] {
        assert_near(losses(shift), 0.044329113, 1e-8);
    }
}
