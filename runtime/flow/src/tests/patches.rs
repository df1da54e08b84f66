//! Patches, against the networks that they amount to.

use gridlang_network::{BranchField, BusField, Field, GeneratorField};
use num_complex::Complex64;

use super::*;

fn patch_of(fields: &[(Field, f64)]) -> Patch {
    let mut fields = fields.to_vec();
    fields.sort_by_key(|&(field, _)| field);
    fields.dedup_by_key(|&mut (field, _)| field);
    Patch { fields, ..Patch::default() }
}

fn switched(branch: u32, closed: bool) -> (Field, f64) {
    (Field::Branch(BranchId(branch), BranchField::InService), f64::from(closed))
}

fn random_field(network: &Network, random: &mut Random) -> (Field, f64) {
    let bus = BusId(random.random_range(0..network.buses.len() as u32));
    let branch = BranchId(random.random_range(0..network.branches.len() as u32));
    let generator = GeneratorId(random.random_range(0..network.generators.len() as u32));
    let (share, flag) = (random.random::<f64>(), f64::from(random.random::<bool>()));
    let choices = [
        (Field::Bus(bus, BusField::PLoad), 40.0 * share - 20.0),
        (Field::Bus(bus, BusField::QLoad), 10.0 * share),
        (Field::Bus(bus, BusField::GShunt), 3.0 * share),
        (Field::Bus(bus, BusField::BShunt), 20.0 * share),
        (Field::Bus(bus, BusField::VMin), share),
        (Field::Branch(branch, BranchField::R), 0.03 * share),
        (Field::Branch(branch, BranchField::X), 0.03 + 0.1 * share),
        (Field::Branch(branch, BranchField::B), 0.05 * share),
        (Field::Branch(branch, BranchField::Ratio), 0.95 + 0.1 * share),
        (Field::Branch(branch, BranchField::Shift), 5.0 * share),
        (Field::Branch(branch, BranchField::Rating), share),
        (Field::Branch(branch, BranchField::InService), flag),
        (Field::Branch(branch, BranchField::InService), 0.0),
        (Field::Generator(generator, GeneratorField::P), 40.0 * share),
        (Field::Generator(generator, GeneratorField::Q), 10.0 * share),
        (Field::Generator(generator, GeneratorField::Voltage), flag * (0.99 + 0.04 * share)),
        (Field::Generator(generator, GeneratorField::InService), flag),
        (Field::Generator(generator, GeneratorField::QMin), -15.0 * share),
        (Field::Generator(generator, GeneratorField::QMax), if flag == 0.0 { f64::INFINITY } else { 25.0 * share }),
    ];
    choices[random.random_range(0..choices.len())]
}

fn random_patch(network: &Network, random: &mut Random) -> Patch {
    let fields: Vec<_> = (0..random.random_range(0..16)).map(|_| random_field(network, random)).collect();
    let mut patch = patch_of(&fields);
    (patch.load_factor, patch.generation_factor) = (random.random_range(0.6..1.1), random.random_range(0.6..1.1));
    for _ in 0..random.random_range(0..6) {
        let voltage = 0.99 + 0.01 * f64::from(random.random_range(0..4));
        let limit = 4.0 * f64::from(random.random_range(0..5));
        patch.regulators.push(Regulator::new(BusId(random.random_range(0..3)), voltage, limit));
    }
    for _ in 0..random.random_range(0..3) {
        let model = if random.random() { SourceModel::Circuit } else { SourceModel::Injection };
        let source = Source { shift: random.random_range(-2.0..2.0), radius: 0.02, angle: 70.0, leakage: 0.007, model };
        patch.sources.push((BranchId(random.random_range(0..2)), source));
    }
    patch
}

/// A network with elements out of service, on a grid that starts from a random patch.
fn random_grid(random: &mut Random) -> Grid {
    let mut network = random_network(random);
    for branch in &mut network.branches {
        branch.in_service = random.random_bool(0.95);
    }
    for generator in &mut network.generators {
        generator.in_service = random.random_bool(0.8);
    }
    Grid::starting_from(&network, random.random_bool(0.7), &random_patch(&network, random))
}

/// Gives `check` the patched network and its solution.
fn for_random_solutions(check: impl Fn(&Network, &Solution)) {
    let mut solved = 0;
    for seed in 0..600 {
        let random = &mut Random::seed_from_u64(seed);
        let grid = random_grid(random);
        let patch = random_patch(&grid.network, random);
        if let Ok(solution) = Workspace::new(&grid).solve_patch(&patch) {
            check(&patch.applied(&grid.network), &solution);
            solved += 1;
        }
    }
    assert!(solved > 500, "{solved}");
}

#[test]
fn a_patch_gives_what_the_network_with_it_applied_gives() {
    for seed in 0..1000 {
        let random = &mut Random::seed_from_u64(seed);
        let grid = random_grid(random);
        let patch = random_patch(&grid.network, random);
        let applied = patch.applied(&grid.network);
        let field = random_field(&applied, random).0;
        assert_eq!(patch.value(&grid.network, field), applied.field(field));

        let rest = Patch { regulators: patch.regulators.clone(), sources: patch.sources.clone(), ..Patch::default() };
        let figures = |solution: Solution| {
            let outputs = applied.generator_ids().map(|id| solution.generator(id));
            let mut figures = voltages(&applied, &solution);
            figures.extend(outputs.flat_map(|Power { p, q }| [p / 100.0, q / 100.0]));
            figures
        };
        let got = Workspace::new(&grid).solve_patch(&patch).map(figures);
        let Ok(own) = Grid::new(&applied, Setup { reactive_limits: grid.reactive_limits, ..Setup::default() }) else {
            let mut unheld = applied.islands().into_iter().skip(1).flatten().collect::<Vec<_>>();
            unheld.sort_unstable();
            assert_eq!(got.unwrap_err().cut_off(), unheld);
            continue;
        };
        let expected = Workspace::new(&own).solve_patch(&rest).map(figures);
        assert_eq!(got.is_ok(), expected.is_ok(), "{seed}");
        for (got, expected) in got.into_iter().flatten().zip(expected.into_iter().flatten()) {
            assert_near(got, expected, 1e-6);
        }
    }
}

#[test]
fn power_balances_under_a_patch() {
    for_random_solutions(|network, solution| {
        let mut surplus = vec![Complex64::ZERO; network.buses.len()];
        let complex = |Power { p, q }| Complex64::new(p, q);
        for (id, bus) in network.bus_ids().zip(&network.buses) {
            let shunt = Complex64::new(bus.g_shunt, -bus.b_shunt) * solution.voltage(id).powi(2);
            surplus[id.index()] -= Complex64::new(bus.p_load, bus.q_load) + shunt;
        }
        for id in network.generator_ids() {
            surplus[network[id].bus.index()] += complex(solution.generator(id));
        }
        for (position, regulator) in solution.patch().regulators.iter().enumerate() {
            surplus[regulator.bus.index()].im += solution.regulator_output(position);
        }
        let mut losses = Complex64::ZERO;
        for (id, branch) in network.branch_ids().zip(&network.branches) {
            let [from, to] = solution.branch(id).map(complex);
            surplus[branch.from.index()] -= from;
            surplus[branch.to.index()] -= to;
            losses += from + to;
            let drawn = branch.g_from * solution.voltage(branch.from).powi(2) * f64::from(branch.in_service);
            // Injected power does not pass through the series impedance.
            let is_injected = |(at, source): &(_, Source)| *at == id && source.model == SourceModel::Injection;
            if !solution.patch().sources.iter().any(is_injected) {
                assert_near((from + to).re, 100.0 * (branch.r * solution.current_squared(id) + drawn), 1e-8);
            }
        }
        // A slack whose generators are all off still makes up the power.
        let has_slack_generator = network.generators.iter().any(|it| it.in_service && it.bus == BusId(0));
        for left in &surplus[usize::from(!has_slack_generator)..] {
            assert_near(left.norm(), 0.0, 1e-5);
        }
        assert_near(solution.losses(), losses.re, 1e-8);
        assert_near(solution.reactive_losses(), losses.im, 1e-8);
    });
}

#[test]
fn regulators_that_share_a_bus_leave_their_set_points_only_at_a_limit() {
    for_random_solutions(|_, solution| {
        for (position, &Regulator { bus, voltage, limit }) in solution.patch().regulators.iter().enumerate() {
            let (output, error) = (solution.regulator_output(position), solution.voltage(bus) - voltage);
            if error.abs() > 1e-7 {
                assert_near(output, -limit.copysign(error), 1e-5);
            } else if output.abs() < limit - 1e-5 {
                assert_eq!(solution.is_holding(bus), Some(voltage));
            }
        }
    });
}

#[test]
fn a_patch_gives_the_same_bits_beside_any_others() {
    for seed in 0..60 {
        let random = &mut Random::seed_from_u64(seed);
        let grid = random_grid(random);
        let network = &grid.network;
        let mut patches: Vec<_> = (0..40).map(|_| random_patch(network, random)).collect();
        for patch in patches.iter_mut().step_by(3) {
            patch.load_factor = random.random_range(1.0..8.0);
        }
        let of_branch = |field, value| (Field::Branch(BranchId(1), field), value);
        let unposed = [
            patch_of(&[(Field::Bus(BusId(1), BusField::PLoad), f64::NAN)]),
            patch_of(&[of_branch(BranchField::R, 0.0), of_branch(BranchField::X, 0.0), switched(1, true)]),
            patch_of(&[of_branch(BranchField::Ratio, -1.0)]),
            patch_of(&network.branch_ids().map(|id| switched(id.0, false)).collect::<Vec<_>>()),
            Patch { regulators: vec![Regulator::new(BusId(2), f64::NAN, 1.0)], ..Patch::default() },
        ];
        for (position, patch) in [0, 7, 8, 21, 39].into_iter().zip(unposed) {
            assert_eq!(Workspace::new(&grid).solve_patch(&patch).err().unwrap().iterations, 0);
            patches[position] = patch;
        }
        patches[10] = patch_of(&[(Field::Bus(BusId(1), BusField::BShunt), f64::INFINITY)]);
        let summary = |result: Result<Solution, Diverged>| result.map(|solution| voltages(network, &solution));
        let alone: Vec<_> = patches.iter().map(|it| summary(Workspace::new(&grid).solve_patch(it))).collect();
        let mut workspace = Workspace::new(&grid);
        for skipped in [0, 3, 5, 1] {
            let mut together = Vec::new();
            workspace.solve_patches(&patches[skipped..], |position, result| {
                assert_eq!(position, together.len());
                together.push(summary(result));
            });
            assert_eq!(together, alone[skipped..]);
        }
    }
}

#[test]
fn a_start_at_the_nose_or_beyond_it_still_leads_to_the_upper_solution() {
    for base in [9.99999, 11.0, 500.0] {
        let grid = Grid::starting_from(&at_the_nose(10.0), false, &Patch { load_factor: base, ..Patch::default() });
        for load_factor in [0.0, 1.0, 5.0, 9.9] {
            let patch = Patch { load_factor, ..Patch::default() };
            let upper = ((1.0 + (1.0 - (load_factor / 10.0).powi(2)).sqrt()) / 2.0).sqrt();
            assert_near(Workspace::new(&grid).solve_patch(&patch).unwrap().voltage(BusId(1)), upper, 1e-6);
        }
    }
}

#[test]
fn the_base_case_takes_no_step_and_a_moved_tap_no_new_factors() {
    let network = random_network(&mut Random::seed_from_u64(1));
    let tap = |ratio| patch_of(&[(Field::Branch(BranchId(3), BranchField::Ratio), ratio), switched(2, false)]);
    let grid = Grid::starting_from(&network, true, &tap(1.02));
    assert_eq!(Workspace::new(&grid).solve_patch(&tap(1.02)).unwrap().iterations(), 0);
    let fits = |patch: &Patch| {
        let mut overlay = Overlay::new(&grid);
        overlay.resolve(&grid, patch).unwrap();
        overlay.has_links_like(&grid, grid.start.overlay.as_ref().unwrap())
    };
    assert!(fits(&tap(0.98)) && !fits(&Patch::default()));
}

#[test]
fn only_a_patch_connects_and_mends_a_network() {
    let mut network =
        unloaded(4, vec![line(0, 1, 0.0, 0.0), line(1, 2, 0.0, 0.1), line(1, 2, 0.0, 0.1), line(2, 3, 0.0, 0.1)]);
    network.branches[3].in_service = false;
    let mended = (Field::Branch(BranchId(0), BranchField::X), 0.1);
    let radial = |network: &Network, fields: &[(Field, f64)]| {
        let grid = Grid::starting_from(network, true, &Patch::default());
        let patch = patch_of(fields);
        Workspace::new(&grid).solve_patch(&patch).map(|it| it.is_radial()).map_err(|it| it.cut_off().to_vec())
    };
    assert_eq!(radial(&network, &[switched(3, true)]), Err(vec![]));
    assert_eq!(radial(&network, &[mended]), Err(vec![BusId(3)]));
    assert_eq!(radial(&network, &[mended, switched(3, true)]), Ok(false));
    assert_eq!(radial(&network, &[mended, switched(2, false), switched(3, true)]), Ok(true));
    network.buses[3].slack = true;
    assert_eq!(radial(&network, &[mended, switched(2, false), switched(3, true)]), Ok(false));
    assert_eq!(radial(&network, &[mended, switched(2, false)]), Ok(true));
    assert_eq!(radial(&Network::default(), &[]), Ok(true));
}

#[test]
fn sources_on_one_branch_add_up_and_share_its_current() {
    let network = random_network(&mut Random::seed_from_u64(2));
    let grid = Grid::starting_from(&network, false, &Patch::default());
    for model in [SourceModel::Circuit, SourceModel::Injection] {
        let source =
            |part| (BranchId(1), Source { shift: 0.0, radius: 0.04 * part, angle: 50.0, leakage: 0.01 * part, model });
        let [whole, parts] = [vec![source(1.0)], vec![source(0.25), source(0.75)]].map(|sources| {
            let (mut workspace, patch) = (Workspace::new(&grid), Patch { sources, ..Patch::default() });
            let solution = workspace.solve_patch(&patch).unwrap();
            (solution.branch(BranchId(1))[0].p, solution.source_duty(0).unit)
        });
        assert_near(parts.0, whole.0, 1e-9);
        assert_near(parts.1, whole.1 / 4.0, 1e-9);
    }
}

#[test]
fn the_l_index_of_a_line_is_its_drop_over_its_far_voltage() {
    let grid = Grid::starting_from(&at_the_nose(60.0), false, &Patch::default());
    let (mut workspace, patch) =
        (Workspace::new(&grid), patch_of(&[(Field::Branch(BranchId(0), BranchField::X), 0.4)]));
    let solution = workspace.solve_patch(&patch).unwrap();
    let indices = solution.l_indices();
    assert_eq!(indices[0], 0.0);
    assert_near(indices[1], 0.6 * 0.4 / solution.voltage(BusId(1)).powi(2), 1e-7);
}
