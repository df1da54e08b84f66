//! A power flow as tables for the terminal.

use gridlang_runtime::power_flow::UnitState;

use super::Shown;
use crate::terminal::{good, heading, paragraph, table};

pub fn describe(shown: &Shown) -> String {
    let flow = &shown.flow;
    let load: f64 = flow.buses.iter().map(|bus| bus.p_load).sum();
    let given_load: f64 = shown.network.buses.iter().map(|bus| bus.p_load).sum();
    // A feeder's powers are a thousandth of a transmission grid's.
    let tables = Tables { shown, places: if given_load.abs().max(load.abs()) < 50.0 { 4 } else { 2 } };
    let broken: String = flow.violations.iter().map(|sentence| paragraph(sentence)).collect();
    let sections = [
        ("Units", tables.units_at_buses() + &tables.units_on_branches()),
        ("Buses", tables.buses()),
        ("Branches", tables.branches()),
        ("Generators", tables.generators()),
        ("Broken limits", if broken.is_empty() { paragraph("None.") } else { broken }),
        ("Notes", flow.notes.iter().map(|note| paragraph(note)).collect()),
    ];
    let total = match shown.place.as_str() {
        "" => format!(": {} MW of load", tables.power(load)),
        place => {
            format!("{place}: {} MW from the generators", tables.power(flow.generators.iter().map(|it| it.p).sum()))
        }
    };
    let mut text = match shown.is_dc {
        true => format!("{}{total}, by DC equations.\n", good("Solved")),
        false => format!("{}{total}, and {} MW of losses.\n", good("Converged"), fixed(flow.losses, tables.places + 2)),
    };
    for (title, body) in sections.iter().filter(|(_, body)| !body.is_empty()) {
        text += &format!("\n{}\n{body}", heading(title));
    }
    text
}

fn fixed(value: f64, places: usize) -> String {
    format!("{:.places$}", if value.abs() < 0.5 / 10_f64.powi(places as i32) { 0.0 } else { value })
}

struct Tables<'a> {
    shown: &'a Shown<'a>,
    /// Of a power.
    places: usize,
}

impl Tables<'_> {
    fn power(&self, value: f64) -> String {
        fixed(value, self.places)
    }

    /// Leaves out the columns that DC equations do not have.
    fn table(&self, header: &[&str], texts: usize, rows: impl Iterator<Item = Vec<String>>) -> String {
        let is_ac = |name: &str| name.ends_with("Mvar") || ["voltage pu", "flow MVA", "loss MW"].contains(&name);
        let kept: Vec<usize> = (0..header.len()).filter(|&at| !(self.shown.is_dc && is_ac(header[at]))).collect();
        let rows: Vec<Vec<String>> =
            rows.map(|row| kept.iter().filter_map(|&at| row.get(at).cloned()).collect()).collect();
        if rows.is_empty() {
            return String::new();
        }
        table(&kept.iter().map(|&at| header[at]).collect::<Vec<_>>(), texts, rows)
    }

    fn buses(&self) -> String {
        let Shown { network, flow, .. } = self.shown;
        let price = flow.price_unit.as_ref().map(|unit| format!("price {unit}"));
        let mut header = vec!["bus", "name", "voltage pu", "angle deg", "load MW", "load Mvar"];
        header.extend(price.as_deref());
        let rows = network.buses.iter().zip(&flow.buses).map(|(bus, state)| {
            let (number, voltage, angle) = (bus.number.to_string(), fixed(state.voltage, 4), fixed(state.angle, 2));
            let price = state.price.map_or(String::new(), |price| fixed(price, 4));
            vec![number, bus.name.clone(), voltage, angle, self.power(state.p_load), self.power(state.q_load), price]
        });
        self.table(&header, 2, rows)
    }

    fn branches(&self) -> String {
        let Shown { network, flow, place, .. } = self.shown;
        let rows = network.branch_ids().zip(&flow.branches).map(|(id, state)| {
            if state.open {
                return vec![network.branch_label(id), "open".into()];
            }
            let is_rated = state.loading > 0.0 || (place.is_empty() && network[id].rating > 0.0);
            let loading = if is_rated { fixed(100.0 * state.loading, 1) } else { String::new() };
            let [p, q, flow] = [state.p, state.q, state.flow].map(|value| self.power(value));
            vec![network.branch_label(id), p, q, flow, fixed(state.loss, self.places + 1), loading]
        });
        self.table(&["branch", "p MW", "q Mvar", "flow MVA", "loss MW", "loading %"], 1, rows)
    }

    fn generators(&self) -> String {
        let generators = self.shown.flow.generators.iter();
        let rows = generators.map(|state| vec![state.bus.to_string(), self.power(state.p), self.power(state.q)]);
        self.table(&["bus", "p MW", "q Mvar"], 1, rows)
    }

    fn units_at_buses(&self) -> String {
        let rows = self.shown.flow.units.iter().filter_map(|unit| Some(self.unit(unit, unit.p_out?, unit.q_out?)));
        self.table(&["device", "kind", "bus", "gives MW", "gives Mvar"], 3, rows)
    }

    fn units_on_branches(&self) -> String {
        let rows = self.shown.flow.units.iter().filter_map(|unit| Some(self.unit(unit, unit.p?, unit.q?)));
        self.table(&["device", "kind", "branch", "carries MW", "carries Mvar"], 3, rows)
    }

    fn unit(&self, unit: &UnitState, p: f64, q: f64) -> Vec<String> {
        let site = match unit.branch {
            Some([from, to, 1]) => format!("{from}--{to}"),
            Some([from, to, circuit]) => format!("{from}--{to}:{circuit}"),
            None => unit.bus.unwrap_or_default().to_string(),
        };
        vec![unit.device.clone(), unit.kind.clone(), site, self.power(p), self.power(q)]
    }
}
