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
    each_broken_limit(network, solution, &mut |_, excess, sentence| broken.push((excess, sentence())));
    broken
}

/// Hears of the field that holds a broken limit, of the excess, and of how to word it.
type Visitor<'v> = dyn FnMut(Field, f64, &dyn Fn() -> String) + 'v;

/// A limit of an angle goes by its branch's `shift`, and a dispatchable load's power factor by its `q`.
pub(crate) fn each_broken_limit(network: &Network, solution: &Solution, visit: &mut Visitor) {
    let mut check = |what: &dyn Fn() -> String,
                     value: f64,
                     (Limits { min, max }, ends): (_, [Field; 2]),
                     unit,
                     scale| {
        let excess = f64::max(min - value, value - max) / scale;
        if excess > TOLERANCE {
            let (side, limit, field) = if value < min { ("below", min, ends[0]) } else { ("above", max, ends[1]) };
            visit(field, excess, &|| {
                format!("The {} is {}, {side} its limit of {}.", what(), quantity(value, unit), quantity(limit, unit))
            });
        }
    };
    let (base, patch, is_ac) = (network.base_mva, solution.patch(), solution.ac().is_some());
    let value = |field| patch.value(network, field);
    let between = |ends: [Field; 2]| (Limits { min: value(ends[0]), max: value(ends[1]) }, ends);
    for (id, bus) in network.bus_ids().zip(&network.buses).filter(|_| is_ac) {
        let range = between([BusField::VMin, BusField::VMax].map(|end| Field::Bus(id, end)));
        check(&|| format!("voltage at bus {}", bus.number), solution.voltage(id), range, "pu", 1.0);
    }
    for (id, generator) in network.generator_ids().zip(&network.generators) {
        let (own, output) = (|field| value(Field::Generator(id, field)), solution.generator(id));
        if own(GeneratorField::InService) != 0.0 {
            let what = || format!("output of the generator at bus {}", network[generator.bus].number);
            let ends = |ends: [GeneratorField; 2]| ends.map(|end| Field::Generator(id, end));
            check(&what, output.p, between(ends([GeneratorField::PMin, GeneratorField::PMax])), "MW", base);
            if !is_ac {
                continue;
            }
            let range = (reactive_range(network, patch, id), ends([GeneratorField::QMin, GeneratorField::QMax]));
            check(&what, output.q, range, "Mvar", base);
            if let Some(q) = network.q_per_p(id).map(|ratio| ratio * output.p) {
                let what = || format!("output of the dispatchable load at bus {}", network[generator.bus].number);
                check(&what, output.q, (Limits { min: q, max: q }, ends([GeneratorField::Q; 2])), "Mvar", base);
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
            check(
                &what,
                from.max(to),
                (Limits { min: 0.0, max: rating }, [Field::Branch(id, BranchField::Rating); 2]),
                "MVA",
                base,
            );
        }
        if branch.angle_range != Limits::NONE {
            let apart = solution.angle(branch.from) - solution.angle(branch.to);
            let apart = if is_ac { (apart + 180.0).rem_euclid(360.0) - 180.0 } else { apart };
            let what = || format!("angle across branch {}", network.branch_label(id));
            check(
                &what,
                apart,
                (branch.angle_range, [Field::Branch(id, BranchField::Shift); 2]),
                "deg",
                1_f64.to_degrees(),
            );
        }
    }
}

/// A generator that is given a `q` and no range keeps that `q`.
pub(crate) fn reactive_range(network: &Network, patch: &Patch, id: GeneratorId) -> Limits {
    let value = |field| patch.value(network, Field::Generator(id, field));
    let range = Limits { min: value(GeneratorField::QMin), max: value(GeneratorField::QMax) };
    let is_fixed = value(GeneratorField::Voltage) == 0.0 && range == Limits::NONE && !network[network[id].bus].slack;
    if is_fixed { Limits { min: value(GeneratorField::Q), max: value(GeneratorField::Q) } } else { range }
}
