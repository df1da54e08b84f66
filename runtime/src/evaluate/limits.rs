//! The network's own limits: voltages, generator ranges, ratings and angle differences.

use gridlang_compiler::units::quantity;
use gridlang_flow::Patch;
use gridlang_network::{BranchField, BusField, Field, GeneratorField, GeneratorId, Limits, Network};

use super::Solution;

/// How far a limit may be passed, in pu and radians.
const TOLERANCE: f64 = 1e-6;

/// Each of the network's own limits that a solution breaks: by how much in pu or radians, and a sentence for it.
pub(crate) fn broken_limits(network: &Network, solution: &Solution) -> Vec<(f64, String)> {
    let mut broken = Vec::new();
    let mut check = |what: &dyn Fn() -> String, value: f64, Limits { min, max }, unit: &str, scale: f64| {
        let excess = (min - value).max(value - max) / scale;
        if excess > TOLERANCE {
            let (side, limit) = if value < min { ("below", min) } else { ("above", max) };
            broken.push((
                excess,
                format!("The {} is {}, {side} its limit of {}.", what(), quantity(value, unit), quantity(limit, unit)),
            ));
        }
    };
    let (base, patch, is_ac) = (network.base_mva, solution.patch(), solution.ac().is_some());
    let value = |field| patch.value(network, field);
    for (id, bus) in network.bus_ids().zip(&network.buses).filter(|_| is_ac) {
        let range = Limits { min: value(Field::Bus(id, BusField::VMin)), max: value(Field::Bus(id, BusField::VMax)) };
        check(&|| format!("voltage at bus {}", bus.number), solution.voltage(id), range, "pu", 1.0);
    }
    for (id, generator) in network.generator_ids().zip(&network.generators) {
        let (own, output) = (|field| value(Field::Generator(id, field)), solution.generator(id));
        if own(GeneratorField::InService) != 0.0 {
            let what = || format!("output of the generator at bus {}", network[generator.bus].number);
            check(
                &what,
                output.p,
                Limits { min: own(GeneratorField::PMin), max: own(GeneratorField::PMax) },
                "MW",
                base,
            );
            if !is_ac {
                continue;
            }
            check(&what, output.q, reactive_range(network, patch, id), "Mvar", base);
            if let Some(q) = network.q_per_p(id).map(|ratio| ratio * output.p) {
                let what = || format!("output of the dispatchable load at bus {}", network[generator.bus].number);
                check(&what, output.q, Limits { min: q, max: q }, "Mvar", base);
            }
        }
    }
    for (id, branch) in network.branch_ids().zip(&network.branches) {
        if value(Field::Branch(id, BranchField::InService)) == 0.0 {
            continue;
        }
        let rating = value(Field::Branch(id, BranchField::Rating));
        if rating > 0.0 {
            let [from, to] = solution.branch(id).map(|end| end.p.hypot(end.q));
            let what = || format!("flow on branch {}", network.branch_label(id));
            check(&what, from.max(to), Limits { min: 0.0, max: rating }, "MVA", base);
        }
        if branch.angle_range != Limits::NONE {
            let apart = solution.angle(branch.from) - solution.angle(branch.to);
            let apart = if is_ac { (apart + 180.0).rem_euclid(360.0) - 180.0 } else { apart };
            let what = || format!("angle across branch {}", network.branch_label(id));
            check(&what, apart, branch.angle_range, "deg", 1_f64.to_degrees());
        }
    }
    broken
}

/// A generator that is given a `q` and no range keeps that `q`.
pub(crate) fn reactive_range(network: &Network, patch: &Patch, id: GeneratorId) -> Limits {
    let value = |field| patch.value(network, Field::Generator(id, field));
    let range = Limits { min: value(GeneratorField::QMin), max: value(GeneratorField::QMax) };
    let is_fixed = value(GeneratorField::Voltage) == 0.0 && range == Limits::NONE && !network[network[id].bus].slack;
    if is_fixed { Limits { min: value(GeneratorField::Q), max: value(GeneratorField::Q) } } else { range }
}
