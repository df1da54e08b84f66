//! A solved state as a network of buses, branches and generators alone, whose own power flow gives the same voltages.

use gridlang_compiler::problem::{Mode, Problem};
use gridlang_flow::{Source, SourceModel};
use gridlang_network::{Branch, BranchId, BusId, Cost, Generator, Limits, Network};
use itertools::Itertools;
use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::units::Injection;
use crate::evaluate::Solution;

/// Each voltage control holds its own bus at the voltage that it came to, so none depends on a limit or on another bus.
pub(super) fn as_network(problem: &Problem, solution: &Solution, injections: &[Injection]) -> Network {
    let mut network = solution.patch().applied(&problem.network);
    let keeps_limits = matches!(problem.operation.mode, Mode::PowerFlow { reactive_limits: true });
    for (id, bus) in problem.network.bus_ids().zip(&mut network.buses) {
        (bus.angle, bus.regulates) = (solution.angle(id), None);
        bus.voltage = if problem.is_dc() { bus.voltage } else { solution.voltage(id) };
        bus.reactive_limits &= keeps_limits;
    }
    for (id, generator) in problem.network.generator_ids().zip(&mut network.generators) {
        if generator.in_service {
            generator.p = solution.generator(id).p;
        }
        if generator.in_service && !problem.is_dc() {
            generator.q = solution.generator(id).q;
            generator.voltage = generator.voltage.map(|_| solution.voltage(generator.bus));
        }
    }
    let mut added = Vec::new();
    for bus in network.bus_ids().filter(|&bus| network[bus].slack) {
        if !network.generators.iter().any(|generator| generator.bus == bus && generator.in_service) {
            added.push(slack_generator(&network, solution, bus));
        }
    }
    for unit in injections.iter().filter(|unit| is_generator(unit)) {
        let bus = &mut network.buses[unit.bus.index()];
        (bus.p_load, bus.q_load) = (tidy_sum(bus.p_load, unit.fixed[0]), tidy_sum(bus.q_load, unit.fixed[1]));
        let ([p, q], [output, limit]) = (unit.fixed, unit.regulated.unwrap_or_default());
        added.push(Generator {
            voltage: (limit > 0.0).then_some(bus.voltage),
            q_range: Limits { min: q - limit, max: q + limit },
            ..fixed_generator(unit.bus, p, q + output)
        });
    }
    for (id, sources) in solution.patch().sources.iter().copied().into_group_map().into_iter().sorted_by_key(|it| it.0)
    {
        let branch = &mut network.branches[id.index()];
        if problem.is_dc() {
            branch.x += sources.iter().map(|source| source.leakage).sum::<f64>();
            branch.shift -= sources.iter().map(|source| source.shift).sum::<f64>();
            continue;
        }
        let (driving, injecting): (Vec<Source>, Vec<Source>) =
            sources.into_iter().partition(|source| source.model == SourceModel::Circuit);
        drive(branch, &driving);
        if !injecting.is_empty() && branch.in_service {
            added.extend(end_injections(&network, solution, id));
        }
    }
    // A case with costs needs one for every generator.
    let cost = network.generators.iter().any(|generator| generator.cost.is_some()).then(Cost::default);
    network.generators.extend(added.into_iter().map(|generator| Generator { cost: cost.clone(), ..generator }));
    network
}

/// One that draws real power, as a charging battery does, stays in its bus's load.
fn is_generator(unit: &Injection) -> bool {
    unit.regulated.is_some() || unit.fixed[0] > 0.0 || (unit.fixed[0] == 0.0 && unit.fixed[1] > 0.0)
}

/// Without the rounding that taking a unit's power off a load and putting it back leaves.
fn tidy_sum(a: f64, b: f64) -> f64 {
    ((a + b) * 1e12).round() / 1e12
}

fn fixed_generator(bus: BusId, p: f64, q: f64) -> Generator {
    let (p_range, q_range) = (Limits { min: p, max: p }, Limits { min: q, max: q });
    Generator { bus, p, q, p_range, q_range, ..Generator::default() }
}

/// For a slack that has none, since a unit's generator would else take up its work.
fn slack_generator(network: &Network, solution: &Solution, bus: BusId) -> Generator {
    let (own, voltage) = (&network[bus], solution.voltage(bus));
    let rise = own.load_rise(voltage);
    let mut p = own.p_load + rise[0] + own.g_shunt * voltage * voltage;
    let mut q = own.q_load + rise[1] - own.b_shunt * voltage * voltage;
    for id in network.branch_ids() {
        for (end, power) in [network[id].from, network[id].to].into_iter().zip(solution.branch(id)) {
            if end == bus {
                (p, q) = (p + power.p, q + power.q);
            }
        }
    }
    Generator { bus, p, q, voltage: Some(voltage), p_range: Limits::NONE, ..Generator::default() }
}

/// Series sources amount to a complex ratio and a further reactance. The charging stays on the bus's side of them.
fn drive(branch: &mut Branch, sources: &[Source]) {
    let gain = 1.0 + sources.iter().map(Source::voltage).sum::<Complex64>();
    branch.x += sources.iter().map(|source| source.leakage).sum::<f64>();
    if gain != Complex64::ONE {
        let ratio = branch.ratio.unwrap_or(1.0);
        branch.b_from += branch.b / 2.0 * (1.0 - gain.norm_sqr()) / (ratio * ratio);
        (branch.ratio, branch.shift) = (Some(ratio / gain.norm()), branch.shift - gain.arg().to_degrees());
    }
}

/// No branch has the admittances of the injection model, so its power at each end becomes a fixed generator.
fn end_injections(network: &Network, solution: &Solution, id: BranchId) -> [Generator; 2] {
    let (ends, admittances) = ([network[id].from, network[id].to], network[id].admittances());
    let voltages = ends.map(|bus| Complex64::from_polar(solution.voltage(bus), solution.angle(bus).to_radians()));
    [0, 1].map(|end| {
        let current = admittances[end][0] * voltages[0] + admittances[end][1] * voltages[1];
        let (plain, solved) = (voltages[end] * current.conj() * network.base_mva, solution.branch(id)[end]);
        fixed_generator(ends[end], plain.re - solved.p, plain.im - solved.q)
    })
}

/// The given network, in its order and with its elements out of service, as `live` has changed the others.
pub(super) fn merged(given: &Network, live: Network) -> Network {
    let mut whole = given.clone();
    let by_number: FxHashMap<u32, BusId> = given.bus_ids().map(|id| (given[id].number, id)).collect();
    let place: Vec<BusId> = live.buses.iter().map(|bus| by_number[&bus.number]).collect();
    let by_ends: FxHashMap<_, _> =
        given.branch_ids().map(|id| ((given[id].from, given[id].to, given[id].circuit), id)).collect();
    for bus in &mut whole.buses {
        (bus.regulates, bus.reactive_limits) = (None, false);
    }
    for (bus, id) in live.buses.into_iter().zip(&place) {
        whole.buses[id.index()] = bus;
    }
    for branch in live.branches {
        let (from, to) = (place[branch.from.index()], place[branch.to.index()]);
        whole.branches[by_ends[&(from, to, branch.circuit)].index()] = Branch { from, to, ..branch.clone() };
    }
    let mut generators = live.generators.into_iter().map(|own| Generator { bus: place[own.bus.index()], ..own });
    let running = whole.generators.iter_mut().filter(|own| own.in_service && given[own.bus].in_service);
    for (kept, solved) in running.zip(&mut generators) {
        *kept = solved;
    }
    whole.generators.extend(generators);
    whole
}
