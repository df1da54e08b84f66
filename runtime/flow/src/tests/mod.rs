//! Properties of whole power flows, on seeded random networks.

#![allow(deprecated)]

mod dependent;
mod patches;
mod shortcuts;

use gridlang_network::{Branch, BranchId, Bus, BusId, Generator, GeneratorId, Limits, Network};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::factors::Matrix;
use crate::overlay::Overlay;
use crate::progress::Origin;
use crate::state::State;
use crate::*;

const LIMITED: Setup = Setup { reactive_limits: true, load_factor: 1.1, generation_factor: 1.1 };

fn line(from: u32, to: u32, r: f64, x: f64) -> Branch {
    Branch { from: BusId(from), to: BusId(to), r, x, ..Branch::default() }
}

fn unloaded(size: u32, branches: Vec<Branch>) -> Network {
    let buses = (0..size).map(|index| Bus { number: index + 1, slack: index == 0, ..Bus::default() }).collect();
    let generators = vec![Generator { voltage: Some(1.0), ..Generator::default() }];
    Network { buses, branches, generators, ..Network::default() }
}

/// A ring with chords, with taps, shifts, shunts and buses that share generators.
fn random_network(random: &mut Random) -> Network {
    let size = random.random_range(6..30);
    let mut network = unloaded(size, Vec::new());
    for bus in &mut network.buses {
        (bus.p_load, bus.q_load) = (random.random_range(0.0..20.0), random.random_range(-3.0..9.0));
        if random.random_bool(0.2) {
            (bus.g_shunt, bus.b_shunt) = (random.random_range(0.0..2.0), random.random_range(-5.0..10.0));
        }
    }
    for index in 0..size + size / 2 {
        let to = (index + if index < size { 1 } else { random.random_range(1..size) }) % size;
        let mut branch = line(index % size, to, random.random_range(0.0..0.03), random.random_range(0.03..0.15));
        branch.b = random.random_range(0.0..0.04);
        if random.random_bool(0.2) {
            (branch.ratio, branch.shift) = (Some(random.random_range(0.96..1.04)), random.random_range(-3.0..3.0));
            branch.g_from = 0.002;
        }
        network.branches.push(branch);
    }
    for _ in 0..size / 3 {
        let bus = random.random_range(0..size);
        network.generators.push(Generator {
            bus: BusId(bus),
            p: random.random_range(0.0..40.0),
            q: 3.0,
            voltage: random.random_bool(0.8).then_some(1.0 + 0.01 * f64::from(bus % 4)),
            q_range: Limits { min: random.random_range(-15.0..0.0), max: random.random_range(1.0..25.0) },
            ..Generator::default()
        });
    }
    network
}

fn random_case(network: &Network, random: &mut Random) -> Case {
    let (first, size) = (random.random_range(0..100_u32), network.buses.len() as u32);
    let device = |place: u32| {
        let (bus, branch) = (BusId((first + place) % size), BranchId((first + place) % size));
        let source = Source {
            shift: random.random_range(-5.0..5.0),
            radius: random.random_range(0.0..0.08),
            angle: random.random_range(-180.0..180.0),
            leakage: 0.007,
            model: if random.random() { SourceModel::Circuit } else { SourceModel::Injection },
        };
        match random.random_range(0..6) {
            0 | 1 => Device::Statcom { bus, size: random.random_range(0.0..40.0), voltage: 1.01 },
            2 => Device::Svc { bus, size: random.random_range(-30.0..30.0) },
            3 => Device::Dg { bus, p: random.random_range(0.0..40.0), q: random.random_range(-5.0..5.0) },
            4 => Device::Tcsc { branch, compensation: random.random_range(-0.8..0.2) },
            _ => Device::Source { branch, source },
        }
    };
    let devices = (0..first % 5).map(device).collect();
    Case { devices, load_factor: random.random_range(0.8..1.3), generation_factor: random.random_range(0.8..1.3) }
}

fn for_random_cases(check: impl Fn(&Network, &Grid, &Case)) {
    for seed in 0..300 {
        let random = &mut Random::seed_from_u64(seed);
        let network = random_network(random);
        let grid = Grid::new(&network, if seed % 3 == 0 { Setup::default() } else { LIMITED }).unwrap();
        check(&network, &grid, &random_case(&network, random));
    }
}

fn voltages(network: &Network, solution: &Solution) -> Vec<f64> {
    network.bus_ids().flat_map(|bus| [solution.voltage(bus), solution.angle(bus).to_radians()]).collect()
}

#[track_caller]
fn assert_near(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "{got} is not {expected}");
}

#[test]
fn power_balances_at_each_bus() {
    for_random_cases(|network, grid, case| {
        let mut workspace = Workspace::new(grid);
        let solution = workspace.solve(case).unwrap();
        let mut surplus = vec![[0.0; 2]; network.buses.len()];
        let mut add = |bus: BusId, sign: f64, Power { p, q }| {
            surplus[bus.index()] = [surplus[bus.index()][0] + sign * p, surplus[bus.index()][1] + sign * q];
        };
        for (id, bus) in network.bus_ids().zip(&network.buses) {
            add(id, -case.load_factor, Power { p: bus.p_load, q: bus.q_load });
            add(id, solution.voltage(id).powi(2), Power { p: -bus.g_shunt, q: bus.b_shunt });
        }
        network.generator_ids().for_each(|id| add(network[id].bus, 1.0, solution.generator(id)));
        for (index, device) in case.devices.iter().enumerate() {
            if let Device::Statcom { bus, .. } | Device::Svc { bus, .. } | Device::Dg { bus, .. } = device {
                add(*bus, 1.0, solution.output(index));
            }
        }
        let mut losses = 0.0;
        for id in network.branch_ids() {
            let [from, to] = solution.branch(id);
            add(network[id].from, -1.0, from);
            add(network[id].to, -1.0, to);
            losses += from.p + to.p;
        }
        surplus.as_flattened().iter().for_each(|&left| assert_near(left, 0.0, 5e-6));
        assert_near(solution.losses(), losses, 1e-9);
    });
}

#[test]
fn a_regulator_leaves_its_set_point_only_at_the_matching_limit() {
    for_random_cases(|network, grid, case| {
        let mut workspace = Workspace::new(grid);
        let solution = workspace.solve(case).unwrap();
        let check = |bus, set_point: f64, q: f64, range: Limits| match solution.voltage(bus) - set_point {
            ..-1e-7 => assert_near(q, range.max, 1e-5),
            1e-7.. => assert_near(q, range.min, 1e-5),
            _ => assert!(range.min - 1e-5 <= q && q <= range.max + 1e-5, "{q} is outside {range:?}"),
        };
        for (id, generator) in network.generator_ids().zip(&network.generators) {
            let limited = grid.reactive_limits && !network[generator.bus].slack;
            if let Some(voltage) = generator.voltage {
                let range = if limited { generator.q_range } else { Limits::NONE };
                check(generator.bus, voltage, solution.generator(id).q, range);
            }
        }
        for (index, device) in case.devices.iter().enumerate() {
            if let Device::Statcom { bus, size, voltage } = *device {
                check(bus, voltage, solution.output(index).q, Limits { min: -size, max: size });
            }
        }
    });
}

#[test]
fn the_jacobian_agrees_with_finite_differences() {
    for_random_cases(|_, grid, case| {
        let mut overlay = Overlay::new(grid);
        overlay.resolve(grid, Workspace::new(grid).solve(case).unwrap().patch()).unwrap();
        let state_at = |column: usize, [turn, share]: [f64; 2]| {
            let mut state = State::<f64>::new(grid);
            state.reset(grid, &[&overlay]);
            state.install(grid, 0, &overlay, Origin::Start);
            let rise = share * state.magnitude[column];
            state::shift(&mut state.voltage[column], &mut state.magnitude[column], turn, rise);
            state.evaluate(grid);
            state
        };
        let (column, step) = (case.devices.len(), 1e-6);
        let centre = state_at(column, [0.0; 2]);
        for (unknown, change) in [[step, 0.0], [0.0, step]].into_iter().enumerate() {
            let (ahead, behind) = (state_at(column, change), state_at(column, change.map(|part| -part)));
            for row in (0..grid.nodes.len()).filter(|&row| !grid.nodes[row].slack) {
                let mut entry = [[0.0; 2]; 2];
                centre.row(grid, row, |at, block| entry = if at == column { block } else { entry });
                for (equation, slopes) in entry.iter().enumerate() {
                    let fall = behind.residual[row][equation] - ahead.residual[row][equation];
                    assert_near(slopes[unknown], fall / (2.0 * step), 1e-6);
                }
            }
        }
    });
}

#[test]
fn a_device_set_to_zero_changes_nothing_but_its_leakage() {
    for_random_cases(|network, grid, _| {
        let (bus, branch, leakage) = (BusId(3), BranchId(2), 0.007);
        let mut case = grid.base_case();
        case.devices = vec![
            Device::Statcom { bus, size: 0.0, voltage: 1.0 },
            Device::Svc { bus: BusId(4), size: 0.0 },
            Device::Dg { bus: BusId(5), p: 0.0, q: 0.0 },
            Device::Tcsc { branch: BranchId(0), compensation: 0.0 },
            Device::Source { branch, source: Source { angle: 40.0, leakage, ..Source::default() } },
            Device::Source {
                branch: BranchId(1),
                source: Source { leakage, model: SourceModel::Injection, ..Source::default() },
            },
        ];
        let mut leaky = network.clone();
        leaky.branches[branch.index()].x += leakage;
        let leaky = Grid::starting_from(&leaky, grid.reactive_limits, &grid.base);
        let got = voltages(network, &Workspace::new(grid).solve(&case).unwrap());
        let expected = voltages(network, &Workspace::new(&leaky).solve(&leaky.base_case()).unwrap());
        got.into_iter().zip(expected).for_each(|(got, expected)| assert_near(got, expected, 1e-7));
    });
}

#[test]
fn a_case_gives_the_same_bits_in_any_batch_and_registers_and_after_any_other() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let network = random_network(random);
        let grid = Grid::new(&network, if seed % 2 == 0 { Setup::default() } else { LIMITED }).unwrap();
        let mut cases: Vec<_> = (0..30).map(|_| random_case(&network, random)).collect();
        (cases[3].load_factor, cases[12].load_factor) = (50.0, f64::NAN);
        let summary = |result: Result<Solution, Diverged>| result.map(|solution| voltages(&network, &solution));
        let alone: Vec<_> = cases.iter().map(|case| summary(Workspace::new(&grid).solve(case))).collect();
        assert!(alone[3].is_err() && alone[12].is_err());
        let mut workspace = Workspace::new(&grid);
        for skipped in [0, 3, 5, 1, 2] {
            if skipped == 1 {
                workspace.solver.first.wide =
                    [false, true].map(|is_half| Some(workspace::portable_engine(&grid, is_half)));
            }
            let mut together = Vec::new();
            workspace.solve_many(&cases[skipped..], |_, result| together.push(summary(result)));
            assert_eq!(together, alone[skipped..]);
        }
    }
}

#[test]
fn sensitivities_predict_a_small_injection() {
    for_random_cases(|network, grid, case| {
        let (mut workspace, at, watched) = (Workspace::new(grid), BusId(4), BusId(5));
        let sensitivities = workspace.solve(case).unwrap().sensitivities().unwrap();
        let gradient = sensitivities.gradient(|bus| if bus == watched { (1.0, 0.01) } else { (0.0, 0.0) })[at.index()];
        let expected = [(sensitivities.voltage_by_p(at), gradient.p), (sensitivities.voltage_by_q(at), gradient.q)];
        for ((p, q), (column, slope)) in [(0.01, 0.0), (0.0, 0.01)].into_iter().zip(expected) {
            let [ahead, behind] = [1.0, -1.0].map(|sign| {
                let mut case = case.clone();
                case.devices.push(Device::Dg { bus: at, p: sign * p, q: sign * q });
                voltages(network, &workspace.solve(&case).unwrap())
            });
            let change = |index: usize| (ahead[index] - behind[index]) / 0.02;
            column.iter().enumerate().for_each(|(bus, &rise)| assert_near(rise, change(2 * bus), 2e-6));
            assert_near(slope, change(10) + 0.01 * change(11).to_degrees(), 2e-6);
        }
    });
}

/// A lossless line of 0.5 pu carries at most 100 MW to a load of unity power factor.
fn at_the_nose(load: f64) -> Network {
    let mut network = unloaded(2, vec![line(0, 1, 0.0, 0.5)]);
    network.buses[1].p_load = load;
    network
}

#[test]
fn solves_up_to_the_nose_and_fails_fast_beyond_it() {
    let grid = Grid::new(&at_the_nose(10.0), Setup::default()).unwrap();
    let mut workspace = Workspace::new(&grid);
    let near = Case { load_factor: 9.9999, ..Case::default() };
    let upper_branch = ((1.0 + (1.0 - 0.99999_f64.powi(2)).sqrt()) / 2.0).sqrt();
    assert_near(workspace.solve(&near).unwrap().voltage(BusId(1)), upper_branch, 1e-5);
    let beyond = Case { load_factor: 11.0, ..Case::default() };
    let diverged = workspace.solve(&beyond).err().unwrap();
    assert_eq!(diverged.worst()[0].bus, BusId(1));
    assert!(diverged.iterations < 15, "{diverged:?}");
}

#[test]
fn a_collapsed_bus_is_no_solution() {
    let mut network = at_the_nose(10.0);
    (network.buses[1].voltage, network.buses[1].angle) = (0.05, -87.0);
    let grid = Grid::new(&network, Setup::default()).unwrap();
    let voltage = Workspace::new(&grid).solve(&Case::default()).map(|solution| solution.voltage(BusId(1)));
    assert_near(voltage.unwrap(), ((1.0 + 0.99_f64.sqrt()) / 2.0).sqrt(), 1e-8);
}

#[test]
fn a_device_can_solve_a_network_that_has_no_solution_without_it() {
    let grid = Grid::new(&at_the_nose(120.0), Setup::default()).unwrap();
    let (mut workspace, mut case) = (Workspace::new(&grid), grid.base_case());
    assert!(workspace.solve(&case).is_err());
    case.devices.push(Device::Statcom { bus: BusId(1), size: 100.0, voltage: 1.0 });
    let solution = workspace.solve(&case).unwrap();
    assert_near(solution.angle(BusId(1)), -0.6_f64.asin().to_degrees(), 1e-6);
    assert_near(solution.output(0).q, 40.0, 1e-5);
}

#[test]
fn pivots_where_a_series_capacitor_cancels_a_line() {
    let branches = vec![line(0, 1, 0.0, 0.1), line(1, 2, 0.0, -0.1), line(2, 3, 0.0, 0.1), line(3, 0, 0.0, -0.2)];
    let mut network = unloaded(4, branches);
    network.buses[2].p_load = 20.0;
    network.buses[3].p_load = 20.0;
    let grid = Grid::new(&network, Setup::default()).unwrap();
    let cases = vec![Case { load_factor: 0.0, ..Case::default() }; 4];
    let mut state = State::<f64>::new(&grid);
    state.voltage.fill([1.0, 0.0]);
    state.magnitude.fill(1.0);
    state.held[grid.row(BusId(0))] = 1.0;
    assert!(!factors::is_sound(factors::Factors::new(&grid.pattern).update(&grid, &state, 1.0)));
    let mut workspace = Workspace::new(&grid);
    assert_near(workspace.solve(&Case::default()).unwrap().generator(GeneratorId(0)).p, 40.0, 1e-5);
    workspace.solve_many(&cases, |_, result| assert_near(result.unwrap().voltage(BusId(2)), 1.0, 1e-7));
}

#[test]
fn each_island_keeps_its_own_slack() {
    let mut network = unloaded(4, vec![line(0, 1, 0.0, 0.1), line(2, 3, 0.0, 0.1)]);
    network.buses[3].p_load = 30.0;
    assert!(Grid::new(&network, Setup::default()).err().unwrap()[0].message.contains("3, 4"));
    (network.buses[2].slack, network.buses[2].angle) = (true, 30.0);
    network.generators.push(Generator { bus: BusId(2), voltage: Some(1.02), ..Generator::default() });
    let grid = Grid::new(&network, Setup::default()).unwrap();
    let (mut workspace, case) = (Workspace::new(&grid), grid.base_case());
    let solution = workspace.solve(&case).unwrap();
    assert_near(solution.angle(BusId(2)), 30.0, 1e-9);
    assert_near(solution.generator(GeneratorId(0)).p, 0.0, 1e-6);
    assert_near(solution.generator(GeneratorId(1)).p, 30.0, 1e-6);
}
