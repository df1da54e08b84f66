//! Small random AC models, with every kind of decision, limit and objective.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::search::Random;

const DEVICES: &[&str] = &[
    "device d: DG at load_buses { count = 1..2, size = [10, 60, 150] MW, cost = 9 USD + 1 USD/MVA * duty }",
    "device d: DG at buses { size = 0..120 MW step 40 MW, q = -30..30 Mvar step 30 Mvar, cost = 2 USD/MVA * duty }",
    "device d: DG at load_buses { size = [20, 90] MW, q = 25 Mvar, voltage = 1.01 pu, cost = 1 USD/MVA * duty }",
    "device d: DG at load_buses { size = 20..100 MW step 40 MW, power_factor = [-0.9, 0.8], cost = 40 USD }",
    "device d: Capacitor at buses { count = 0..2, size = [5, 20, 45] Mvar, cost = if size == 20 Mvar then 3 USD else 30 USD }",
    "device d: Capacitor at load_buses { size = 0..30 Mvar step 15 Mvar per scenario, cost = 1 USD/MVA * duty }",
    "device d: SVC at load_buses { count = 1..2, size = -25..35 Mvar step 20 Mvar }",
    "device d: STATCOM at buses { count = 0..2, size = [4, 60] Mvar, voltage = 1.02 pu, cost = 1 USD/MVA * duty }",
    "device d: Load at load_buses { count = 1..2, size = [5, 40] MW, q = 0.3 * size, cost = 50 USD - 1 USD/MVA * duty }",
    "device d: TCSC at branches { count = 0..2, compensation = -60..20 % step 40 % }",
    "device d: PST at branches { shift = -9..9 deg step 6 deg }",
    "device d: PST at branches { shift = [-4, 3] deg, model = injection }",
    "device d: UPFC at branches { radius = [0.02, 0.08] pu, angle = -180..90 deg step 90 deg }",
    "device d: OUPFC at branches { shift = [-3, 5] deg, radius = 0.04 pu, angle = [30, 200] deg, model = injection }",
    "device d: Own at buses { count = 1..2, cost = 5 USD * level^2 }
     kind Own at buses {
       level = 1..3 step 1
       site.p_load *= 1 / level
       site.g_shunt += 2 MW * level
       require site.voltage <= 1.06 pu - 0.01 pu * level
     }",
];

/// A declaration, and what it adds to the operation.
const EXTRAS: &[(&str, &str)] = &[
    ("", ""),
    ("", ""),
    ("device open: Switch at branches\nrequire radial", ""),
    ("device open: Switch at branches\nrequire radial", ""),
    ("device open: Switch at branches { count = 0..1 }", ""),
    ("var tap in 0.94..1.06 step 0.06", "l.ratio = tap for l in {1--2}"),
    ("var turn in [-5, 0, 4] deg", "l.shift = turn for l in {1--2}"),
    ("var held in 0.97..1.05 step 0.04", "g.voltage = held for g in generators where g.bus == bus(1)"),
    ("var runs in 0..1 step 1", "g.in_service = runs == 1 for g in generators where g.bus != bus(1)"),
    ("var growth in 0.2..1.4 step 0.6", "load_factor = growth"),
    ("var thick in [1, 2]", "l.r *= 1 / thick for l in branches\n l.b *= thick for l in branches"),
    ("device c: SVC at load_buses { count = 0..1, size = 20 Mvar }", ""),
];

/// Each may vary between scenarios.
const QUANTITIES: &[&str] = &[
    "losses / 1 MW",
    "losses / 1 MW",
    "reactive_losses / 1 Mvar",
    "sum(g.p for g in generators) / 10 MW",
    "sum(abs(g.q) for g in generators) / 10 Mvar",
    "generation_cost / 100 USD/h",
    "100 * sqrt(sum((b.voltage - 1 pu)^2 for b in buses))",
    "100 * min(b.voltage for b in buses)",
    "100 * max(abs(b.voltage - 1 pu) for b in load_buses)",
    "max(l.flow for l in branches) / 10 MVA",
    "sum(l.current for l in branches)",
    "(branch(1--2).p_to + branch(1--2).q) / 10 MW",
    "sum(1 for b in buses where b.voltage > 1 pu)",
    "bus(3).angle / 1 deg + 10 * bus(3).l_index",
    "if radial then 10 * ln(bus(3).voltage) else 1 / bus(3).voltage",
    "if count(d) > 1 then sqrt(count(d) - 2) + exp(losses / 10 MW) else 2",
];

const LIMITS: &[&str] = &[
    "",
    "",
    "require b.voltage <= 1.03 pu for b in buses",
    "require 0.96 pu <= b.voltage <= 1.05 pu for b in load_buses",
    "require l.flow <= 70 MVA for l in branches",
    "require branch(1--2).p <= 0 MW",
    "require bus(3).voltage > 1 pu or losses < 1 MW",
    "require u.site.voltage != 1 pu and not (count(d) == 2 and losses > 2 MW) for u in d",
];

const GENERATORS: &[&str] = &[
    "p = 25 MW, p_range = 0..60 MW, voltage = 1 pu, q_range = -8..12 Mvar",
    "p = 25 MW, p_range = 0..60 MW, voltage = 1 pu",
    "p = 25 MW, p_range = 0..60 MW, q = 5 Mvar",
    "p = 10 MW, p_range = 0..60 MW, q = 15 Mvar, q_range = -4..6 Mvar",
    "p = -10 MW, p_range = -20..0 MW, q = -4 Mvar, q_range = -8..0 Mvar",
];

fn network(random: &mut Random) -> String {
    let (buses, mut text) = (random.random_range(4..=5), "bus 1 { slack = true }\n".to_owned());
    let sometimes = |share: f64, most: f64, random: &mut Random| {
        if random.random_bool(share) { most * random.random_range(-0.3..1.0) } else { 0.0 }
    };
    for bus in 2..=buses {
        let [p, q, g, b] =
            [(1.0, 40.0), (0.9, 20.0), (0.1, 3.0), (0.2, 10.0)].map(|(share, most)| sometimes(share, most, random));
        write!(text, "bus {bus} {{ p_load = {p:.2} MW, q_load = {q:.2} Mvar").unwrap();
        write!(text, ", g_shunt = {g:.2} MW, b_shunt = {b:.2} Mvar").unwrap();
        if random.random_bool(0.15) {
            write!(text, ", p_current = {:.2} MW, q_current = {:.2} Mvar", 0.5 * p, 0.7 * q).unwrap();
            write!(text, ", p_admittance = {:.2} MW, q_admittance = {:.2} Mvar", 0.3 * p, 0.2 * q).unwrap();
        }
        if bus > 2 && random.random_bool(0.25) {
            write!(text, ", regulates = {}", random.random_range(2..bus)).unwrap();
        }
        text += ", keeps_power_factor = true }\n";
    }
    let mut ends: Vec<[u32; 2]> = (2..=buses).map(|bus| [random.random_range(1..bus), bus]).collect();
    for _ in 0..random.random_range(0..=2) {
        let to = random.random_range(3..=buses);
        ends.push([random.random_range(1..to), to]);
    }
    let has_transformers = random.random_bool(0.3);
    for (index, [a, b]) in ends.into_iter().enumerate() {
        let (from, to) = if index > 0 && random.random() { (b, a) } else { (a, b) };
        let r = if random.random_bool(0.05) { 0.0 } else { random.random_range(0.01..0.08) };
        let (x, charging) = (random.random_range(0.03..0.15), sometimes(0.3, 0.06, random).abs());
        write!(text, "branch {from}--{to} {{ r = {r:.3} pu, x = {x:.3} pu, b = {charging:.3} pu, rating = 90 MVA")
            .unwrap();
        if has_transformers && random.random() {
            write!(
                text,
                ", ratio = {:.3}, shift = {:.1} deg",
                random.random_range(0.95..1.05),
                sometimes(0.5, 4.0, random)
            )
            .unwrap();
        }
        writeln!(text, ", angle_range = -{}..{} deg }}", random.random_range(2..9), random.random_range(2..9)).unwrap();
    }
    text +=
        "generator at 1 { voltage = 1.02 pu, p_range = -200..300 MW, cost = 0.1 USD/MW^2/h * p^2 + 9 USD/MWh * p }\n";
    for _ in 0..[0, 0, 1, 1, 2][random.random_range(0..5)] {
        let (bus, control) = (random.random_range(3..=4), GENERATORS.choose(random).unwrap());
        writeln!(text, "generator at {bus} {{ {control}, cost = 14 USD/MWh * p }}").unwrap();
    }
    text
}

fn objective(random: &mut Random) -> String {
    let (quantity, sense) =
        (QUANTITIES.choose(random).unwrap(), ["minimize", "minimize", "maximize"].choose(random).unwrap());
    let over = ["sum", "max"].choose(random).unwrap();
    let price =
        ["", "", " + cost(d) / (20 USD + cost(d))", " + cost(d) / 50 USD", " - count(d)"].choose(random).unwrap();
    format!("{sense} {over}(({quantity}) at s for s in scenarios){price}\n")
}

/// Every decision has steps. With `is_optimal`, the dispatch is continuous.
pub(super) fn model(seed: u64, is_optimal: bool) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (device, (extra, change)) = (DEVICES.choose(random).unwrap(), EXTRAS.choose(random).unwrap());
    let limit = LIMITS.choose(random).unwrap().replace(
        "u.site.voltage != 1 pu and ",
        if device.contains("at branches") { "" } else { "u.site.voltage != 1 pu and " },
    );
    let operation = match is_optimal {
        true => format!("optimal {{ {change} }}"),
        false => format!("powerflow {{ reactive_limits = {}\n {change} }}", random.random_bool(0.3)),
    };
    let mut text = format!("{}operation {operation}\n{device}\n{extra}\n{limit}\n", network(random));
    if random.random_bool(0.25) {
        text += "scenario usual\nscenario light { bus(2).p_load -= 30 MW\n l.x *= 1.5 for l in {1--2} }\n";
    }
    for _ in 0..[1, 1, 1, 1, 1, 2, 2, 0][random.random_range(0..8)] {
        text += &objective(random);
    }
    text
}
