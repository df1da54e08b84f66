//! Loads, shunts, equivalents and generators.

use std::collections::HashMap;

use super::Reader;
use super::tables::Row;
use crate::formats::builder::{Reading, Refusal};
use crate::{Branch, BusId, Cost, Curve, Generator, Limits, Line};

const VOLTAGE_DEPENDENCE: [&str; 6] = [
    "const_z_percent",
    "const_i_percent",
    "const_z_p_percent",
    "const_i_p_percent",
    "const_z_q_percent",
    "const_i_q_percent",
];

impl Reader<'_> {
    pub fn add_loads(&mut self) -> Reading {
        let live = |table| self.net.rows(table).filter(Row::in_service);
        for row in live("load").chain(live("storage")) {
            if VOLTAGE_DEPENDENCE.iter().any(|column| row.or(column, 0.0) != 0.0) {
                let message = format!("{} depends on its voltage", row.label());
                self.builder.warn(row.line(), message, "it draws a constant power: what it draws at 1 pu");
            }
            self.draw(row, row.number("p_mw")?, row.number("q_mvar")?)?;
        }
        for (table, sign) in [("asymmetric_load", 1.0), ("asymmetric_sgen", -1.0)] {
            for row in live(table) {
                let total = |phases: [&str; 3]| sign * phases.iter().map(|phase| row.or(phase, 0.0)).sum::<f64>();
                self.draw(row, total(["p_a_mw", "p_b_mw", "p_c_mw"]), total(["q_a_mvar", "q_b_mvar", "q_c_mvar"]))?;
            }
        }
        for row in live("motor") {
            let p = row.number("pn_mech_mw")? * row.or("loading_percent", 100.0) / row.or("efficiency_percent", 100.0);
            self.draw(row, p, p * row.number("cos_phi")?.acos().tan())?;
        }
        for row in live("ward").chain(live("xward")) {
            self.draw(row, row.number("ps_mw")?, row.number("qs_mvar")?)?;
            self.add_shunt(row, row.number("pz_mw")?, row.number("qz_mvar")?)?;
        }
        Ok(())
    }

    pub fn add_shunts(&mut self) -> Reading {
        for row in self.net.rows("shunt").filter(Row::in_service) {
            if row.flag("step_dependency_table") == Some(true) {
                let message = format!("{} takes its values from a table of steps", row.label());
                self.builder.warn(row.line(), message, "its rated power for each step is used");
            }
            let kv = self.builder.network[self.bus(row, "bus")?].kv;
            let scale = row.or("step", 1.0) * (kv / row.or("vn_kv", kv)).powi(2);
            self.add_shunt(row, row.or("p_mw", 0.0) * scale, row.number("q_mvar")? * scale)?;
        }
        Ok(())
    }

    fn draw(&mut self, row: Row, p: f64, q: f64) -> Reading {
        let (bus, scaling) = (self.bus(row, "bus")?, row.or("scaling", 1.0));
        self.builder.network.buses[bus.index()].p_load += p * scaling;
        self.builder.network.buses[bus.index()].q_load += q * scaling;
        Ok(())
    }

    fn add_shunt(&mut self, row: Row, p: f64, q: f64) -> Reading {
        let bus = self.bus(row, "bus")?;
        self.builder.network.buses[bus.index()].g_shunt += p;
        self.builder.network.buses[bus.index()].b_shunt -= q;
        Ok(())
    }

    pub fn add_generators(&mut self) -> Reading {
        let mut costs = self.costs()?;
        for table in ["ext_grid", "gen", "sgen"] {
            for row in self.net.rows(table) {
                let (bus, scaling) = (self.bus(row, "bus")?, row.or("scaling", 1.0));
                let mut generator = Generator {
                    p_range: limits(row, "p_mw"),
                    q_range: limits(row, "q_mvar"),
                    cost: costs.remove(&(table, row.index())),
                    ..self.generator(row, bus)
                };
                if table != "ext_grid" {
                    generator.p = row.number("p_mw")? * scaling;
                }
                if table != "sgen" {
                    generator.voltage = Some(row.number("vm_pu")?);
                } else {
                    generator.q = row.number("q_mvar")? * scaling;
                }
                // pandapower's optimal power flow moves only what is controllable, which an sgen is not by default.
                if table != "ext_grid" && !row.flag("controllable").unwrap_or(table == "gen") {
                    generator.p_range = Limits { min: generator.p, max: generator.p };
                    if table == "sgen" {
                        generator.q_range = Limits { min: generator.q, max: generator.q };
                    }
                }
                if row.in_service() && (table == "ext_grid" || row.flag("slack") == Some(true)) {
                    let slack = &mut self.builder.network.buses[bus.index()];
                    (slack.slack, slack.angle) = (true, row.or("va_degree", slack.angle));
                }
                self.builder.network.generators.push(generator);
            }
        }
        if let Some(row) = self.cost_rows().find(|row| costs.contains_key(&(row.text("et"), element(*row)))) {
            let message = format!("{} {} has a cost", row.text("et"), element(row));
            self.builder.warn(row.line(), message, "only the costs of generators and external grids are kept");
        }
        self.net.rows("xward").try_for_each(|row| self.add_inner_source(row))?;
        self.net.rows("dcline").filter(Row::in_service).try_for_each(|row| self.add_dc_line(row))
    }

    fn generator(&self, row: Row, bus: BusId) -> Generator {
        Generator { bus, in_service: row.in_service(), origin: self.builder.origin(row.line()), ..Generator::default() }
    }

    /// The voltage source of an extended Ward equivalent, behind its impedance.
    fn add_inner_source(&mut self, row: Row) -> Reading {
        let from = self.bus(row, "bus")?;
        let (to, ohms) = (self.add_inner_bus(row, from)?, self.base_ohms(from));
        let (r, x) = (row.number("r_ohm")? / ohms, row.number("x_ohm")? / ohms);
        self.add_branch(row, Branch { from, to, r, x, ..Branch::default() }, [false; 2]);
        let (voltage, p_range) = (Some(row.number("vm_pu")?), Limits { min: 0.0, max: 0.0 });
        let source = Generator { voltage, p_range, ..self.generator(row, to) };
        self.builder.network.generators.push(source);
        Ok(())
    }

    fn add_dc_line(&mut self, row: Row) -> Reading {
        let flow = row.number("p_mw")?;
        let delivered = flow.abs() * (1.0 - row.or("loss_percent", 0.0) / 100.0) - row.or("loss_mw", 0.0);
        let powers = if flow >= 0.0 { [-flow, delivered] } else { [delivered, flow] };
        for (end, p) in ["from", "to"].into_iter().zip(powers) {
            let converter = Generator {
                p,
                voltage: Some(row.number(&format!("vm_{end}_pu"))?),
                p_range: Limits { min: p, max: p },
                q_range: limits(row, &format!("q_{end}_mvar")),
                ..self.generator(row, self.bus(row, &format!("{end}_bus"))?)
            };
            self.builder.network.generators.push(converter);
        }
        let done = "each end becomes a generator of fixed real power that holds its voltage";
        self.builder.warn(row.line(), format!("{} is a DC line", row.label()), done);
        Ok(())
    }
}

impl<'a> Reader<'a> {
    fn cost_rows(&self) -> impl Iterator<Item = Row<'a>> + use<'a> {
        self.net.rows("poly_cost").chain(self.net.rows("pwl_cost"))
    }

    /// By the table and index of the element that they price.
    fn costs(&self) -> Reading<HashMap<(&'a str, i64), Cost>> {
        let mut costs: HashMap<_, Cost> = HashMap::new();
        for row in self.cost_rows() {
            let cost = costs.entry((row.text("et"), element(row))).or_default();
            if !row.has_column("points") {
                cost.p.polynomial = polynomial(row, ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]);
                cost.q.polynomial = polynomial(row, ["cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"]);
            } else {
                let curve: &mut Curve = if row.text("power_type") == "q" { &mut cost.q } else { &mut cost.p };
                curve.lines = segments(row)?;
            }
        }
        Ok(costs)
    }
}

fn element(row: Row) -> i64 {
    row.or("element", -1.0) as i64
}

fn limits(row: Row, quantity: &str) -> Limits {
    let Limits { min, max } = Limits::NONE;
    Limits { min: row.or(&format!("min_{quantity}"), min), max: row.or(&format!("max_{quantity}"), max) }
}

fn polynomial(row: Row, columns: [&str; 3]) -> Vec<f64> {
    let coefficients = columns.map(|column| row.or(column, 0.0));
    coefficients[..coefficients.iter().rposition(|&term| term != 0.0).map_or(0, |last| last + 1)].to_vec()
}

/// Each point is a segment's start, end and slope. The first segment's line passes through zero.
fn segments(row: Row) -> Reading<Vec<Line>> {
    let points: Option<Vec<[f64; 3]>> = serde_json::from_value(row.cell("points").clone()).ok();
    let Some(points) = points.filter(|points| points.is_sorted_by(|a, b| a[2] <= b[2])) else {
        let message = format!("{} is not a list of segments whose slopes rise", row.label());
        return Err(Refusal::new(row.line(), message, "give a convex cost as [start, end, slope] for each segment"));
    };
    let mut lines: Vec<Line> = Vec::new();
    for [start, _, slope] in points {
        let intercept = lines.last().map_or(0.0, |before| before.intercept + (before.slope - slope) * start);
        lines.push(Line { slope, intercept });
    }
    Ok(lines)
}
