//! A network as `.grid` text that reads back to the same figures.

use crate::{Branch, Bus, Cost, Curve, Generator, Limits, Network};

/// One statement a line, leaving out each setting that has its default.
pub fn to_grid_text(network: &Network) -> String {
    let sections: [String; 4] = [
        format!("base {} MVA\n", number(network.base_mva)),
        network.buses.iter().map(bus_statement).collect(),
        network.generators.iter().map(|generator| generator_statement(network, generator)).collect(),
        network.branches.iter().map(|branch| branch_statement(network, branch)).collect(),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

fn bus_statement(bus: &Bus) -> String {
    let default = Bus::default();
    let mut block = Block::default();
    block.set("name", (!bus.name.is_empty()).then(|| quoted(&bus.name)));
    block.quantity("kv", bus.kv, default.kv, "kV");
    block.set("area", (bus.area != default.area).then(|| bus.area.to_string()));
    block.set("zone", (bus.zone != default.zone).then(|| bus.zone.to_string()));
    block.flag("slack", bus.slack, default.slack);
    block.flag("star_point", bus.star_point, default.star_point);
    block.quantity("p_load", bus.p_load, default.p_load, "MW");
    block.quantity("q_load", bus.q_load, default.q_load, "Mvar");
    block.quantity("p_current", bus.current_load[0], 0.0, "MW");
    block.quantity("q_current", bus.current_load[1], 0.0, "Mvar");
    block.quantity("p_admittance", bus.admittance_load[0], 0.0, "MW");
    block.quantity("q_admittance", bus.admittance_load[1], 0.0, "Mvar");
    block.flag("injects", bus.injects, default.injects);
    block.quantity("g_shunt", bus.g_shunt, default.g_shunt, "MW");
    block.quantity("b_shunt", bus.b_shunt, default.b_shunt, "Mvar");
    block.quantity("v_min", bus.v_min, default.v_min, "pu");
    block.quantity("v_max", bus.v_max, default.v_max, "pu");
    block.quantity("voltage", bus.voltage, default.voltage, "pu");
    block.quantity("angle", bus.angle, default.angle, "deg");
    block.set("regulates", bus.regulates.map(|held| held.to_string()));
    block.flag("keeps_power_factor", bus.keeps_power_factor, default.keeps_power_factor);
    block.flag("free_angle", bus.free_angle, default.free_angle);
    block.flag("reactive_limits", bus.reactive_limits, default.reactive_limits);
    block.set("east", bus.position.map(|[east, _]| number(east)));
    block.set("north", bus.position.map(|[_, north]| number(north)));
    block.flag("in_service", bus.in_service, default.in_service);
    block.after(format!("bus {}", bus.number))
}

fn branch_statement(network: &Network, branch: &Branch) -> String {
    let default = Branch::default();
    let mut block = Block::default();
    block.quantity("r", branch.r, default.r, "pu");
    block.quantity("x", branch.x, default.x, "pu");
    block.quantity("b", branch.b, default.b, "pu");
    block.quantity("g_from", branch.g_from, default.g_from, "pu");
    block.quantity("b_from", branch.b_from, default.b_from, "pu");
    block.quantity("g_to", branch.g_to, default.g_to, "pu");
    block.quantity("b_to", branch.b_to, default.b_to, "pu");
    block.set("ratio", branch.ratio.map(number));
    block.quantity("shift", branch.shift, default.shift, "deg");
    block.quantity("rating", branch.rating, default.rating, "MVA");
    block.range("angle_range", branch.angle_range, default.angle_range, "deg");
    block.flag("in_service", branch.in_service, default.in_service);
    block.after(format!("branch {}--{}", network[branch.from].number, network[branch.to].number))
}

fn generator_statement(network: &Network, generator: &Generator) -> String {
    let default = Generator::default();
    let mut block = Block::default();
    block.quantity("p", generator.p, default.p, "MW");
    // A fixed injection shows its `q` even at 0, so that a reader sees that it holds no voltage.
    let shows_q = generator.voltage.is_none() || generator.q != default.q;
    block.set("q", shows_q.then(|| format!("{} Mvar", number(generator.q))));
    block.set("voltage", generator.voltage.map(|voltage| format!("{} pu", number(voltage))));
    block.range("p_range", generator.p_range, default.p_range, "MW");
    block.range("q_range", generator.q_range, default.q_range, "Mvar");
    block.set("cost", generator.cost.as_ref().map(cost));
    block.flag("in_service", generator.in_service, default.in_service);
    block.after(format!("generator at {}", network[generator.bus].number))
}

#[derive(Default)]
struct Block(Vec<String>);

impl Block {
    fn set(&mut self, name: &str, value: Option<String>) {
        self.0.extend(value.map(|value| format!("{name} = {value}")));
    }

    fn flag(&mut self, name: &str, value: bool, default: bool) {
        self.set(name, (value != default).then(|| value.to_string()));
    }

    fn quantity(&mut self, name: &str, value: f64, default: f64, unit: &str) {
        self.set(name, (value != default).then(|| format!("{} {unit}", number(value))));
    }

    fn range(&mut self, name: &str, value: Limits, default: Limits, unit: &str) {
        self.set(name, (value != default).then(|| format!("{}..{} {unit}", number(value.min), number(value.max))));
    }

    fn after(self, head: String) -> String {
        if self.0.is_empty() { head + "\n" } else { format!("{head} {{ {} }}\n", self.0.join(", ")) }
    }
}

fn cost(cost: &Cost) -> String {
    let terms = [curve_terms(&cost.p, "p", "MW"), curve_terms(&cost.q, "q", "Mvar")].concat();
    sum(&terms)
}

fn curve_terms(curve: &Curve, output: &str, unit: &str) -> Vec<String> {
    let polynomial = |coefficients: &[f64]| -> Vec<String> {
        let used = coefficients.iter().enumerate().rev().filter(|&(_, &coefficient)| coefficient != 0.0);
        used.map(|(power, &coefficient)| match (power, number(coefficient)) {
            (0, factor) => format!("{factor} USD/h"),
            (1, factor) if unit == "MW" => format!("{factor} USD/MWh * {output}"),
            (1, factor) => format!("{factor} USD/{unit}/h * {output}"),
            (_, factor) => format!("{factor} USD/{unit}^{power}/h * {output}^{power}"),
        })
        .collect()
    };
    let mut terms = polynomial(&curve.polynomial);
    match curve.lines.as_slice() {
        [] => {}
        [line] => terms.extend(polynomial(&[line.intercept, line.slope])),
        lines => {
            let lines: Vec<_> = lines.iter().map(|line| sum(&polynomial(&[line.intercept, line.slope]))).collect();
            terms.push(format!("max({})", lines.join(", ")));
        }
    }
    terms
}

fn sum(terms: &[String]) -> String {
    if terms.is_empty() { "0 USD/h".into() } else { terms.join(" + ").replace("+ -", "- ") }
}

/// The shortest text that reads back to `value`, less the last-digit noise that a change of units leaves.
pub(crate) fn number(value: f64) -> String {
    let rounded = format!("{value:.11e}").parse().unwrap_or(value);
    let value = if (rounded - value).abs() <= 4.0 * f64::EPSILON * value.abs() { rounded } else { value };
    if value == 0.0 {
        "0".into()
    } else if (1e-5..1e15).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\t' => quoted.extend(character.escape_default()),
            // The compiler takes curly quotes and odd spaces for slips of a word processor.
            '\u{201c}' | '\u{201d}' => quoted.extend(character.escape_unicode()),
            _ if character.is_control() || (character.is_whitespace() && character != ' ') => {
                quoted.extend(character.escape_unicode());
            }
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Line;

    #[test]
    fn numbers_are_short_and_exact() {
        assert_eq!(number(0.1 + 0.2), "0.3");
        assert_eq!(number(1.0 / 3.0), "0.3333333333333333");
        assert_eq!(number(-2.5e-7), "-2.5e-7");
        assert_eq!(number(-0.0), "0");
        assert_eq!(number(f64::NEG_INFINITY), "-inf");
    }

    #[test]
    fn costs_carry_their_units() {
        let lines = vec![Line { slope: 3.0, intercept: 0.0 }, Line { slope: 4.0, intercept: -10.0 }];
        let p = Curve { polynomial: vec![-150.0, 5.0, 0.11], lines: Vec::new() };
        assert_eq!(
            cost(&Cost { p, q: Curve { polynomial: Vec::new(), lines } }),
            "0.11 USD/MW^2/h * p^2 + 5 USD/MWh * p - 150 USD/h + max(3 USD/Mvar/h * q, 4 USD/Mvar/h * q - 10 USD/h)"
        );
        assert_eq!(cost(&Cost::default()), "0 USD/h");
    }

    #[test]
    fn defaults_are_left_out_and_names_escaped() {
        let named = Bus { number: 2, name: "a \"b\"\\\u{7}".into(), p_load: 21.7, ..Bus::default() };
        let network = Network { buses: vec![Bus { number: 1, ..Bus::default() }, named], ..Network::default() };
        let expected = "base 100 MVA\n\nbus 1\nbus 2 { name = \"a \\\"b\\\"\\\\\\u{7}\", p_load = 21.7 MW }\n";
        assert_eq!(to_grid_text(&network), expected);
    }
}
