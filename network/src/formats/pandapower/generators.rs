//! External grids, generators, and the loads and storage that an optimal power flow may move, with their costs.

use std::collections::HashMap;

use super::Reader;
use super::tables::FrameRow;
use crate::formats::builder::{Reading, Refusal};
use crate::{Branch, BusId, Cost, Curve, Generator, Limits, Line};

/// Whether an optimal power flow moves a load, a store or a static generator.
pub fn is_dispatched(row: FrameRow) -> bool {
    row.flag("controllable") == Some(true)
}

impl Reader<'_> {
    pub fn add_generators(&mut self) -> Reading {
        let mut costs = self.costs()?;
        for table in ["ext_grid", "gen", "sgen", "load", "storage"] {
            let draws = matches!(table, "load" | "storage");
            for row in self.net.rows(table).filter(|&row| !draws || is_dispatched(row)) {
                let mut generator = Generator {
                    p_range: limits(row, "p_mw"),
                    q_range: self.reactive_range(row),
                    cost: costs.remove(&(table, row.index())),
                    ..self.generator(row, self.bus(row, "bus")?)
                };
                match table {
                    "ext_grid" | "gen" => self.hold_voltage(row, table == "ext_grid", &mut generator)?,
                    "sgen" => self.inject(row, &mut generator)?,
                    _ => self.draw_freely(row, &mut generator)?,
                }
                self.builder.network.generators.push(generator);
            }
        }
        for row in self.cost_rows().filter(|row| costs.contains_key(&(row.text("et"), element(*row)))) {
            let message = format!("{} {} has a cost", row.text("et"), element(row));
            self.builder.warn(
                row.line(),
                message,
                "the cost of a DC line, or of a load that is not controllable, is left out",
            );
        }
        self.net.rows("xward").try_for_each(|row| self.add_inner_source(row))?;
        self.net.rows("dcline").filter(FrameRow::in_service).try_for_each(|row| self.add_dc_line(row))
    }

    fn real_power(&self, row: FrameRow) -> Reading<f64> {
        let Limits { min, max } =
            if self.net.option("enforce_p_lims") == Some(true) { limits(row, "p_mw") } else { Limits::NONE };
        Ok(row.number("p_mw")?.min(max).max(min) * row.or("scaling", 1.0))
    }

    fn hold_voltage(&mut self, row: FrameRow, is_grid: bool, generator: &mut Generator) -> Reading {
        let voltage = row.number("vm_pu")?;
        generator.voltage = Some(voltage);
        if !is_grid {
            generator.p = self.real_power(row)?;
        }
        // An optimal power flow moves only what is controllable, which an external grid is not by default.
        let is_fixed = !row.flag("controllable").unwrap_or(!is_grid);
        if is_fixed && !is_grid {
            generator.p_range = Limits { min: generator.p, max: generator.p };
        }
        if !row.in_service() {
            return Ok(());
        }
        self.narrow_voltage(generator.bus, row);
        let bus = &mut self.builder.network.buses[generator.bus.index()];
        if is_fixed {
            (bus.v_min, bus.v_max) = (voltage, voltage);
        }
        if is_grid || row.flag("slack") == Some(true) {
            bus.slack = true;
            if self.net.option("calculate_voltage_angles") != Some(false) {
                bus.angle = row.or("va_degree", bus.angle);
            }
        }
        Ok(())
    }

    fn inject(&self, row: FrameRow, generator: &mut Generator) -> Reading {
        let (q, scaling) = (row.number("q_mvar")?, row.or("scaling", 1.0));
        (generator.p, generator.q) = (self.real_power(row)?, q * scaling);
        if !is_dispatched(row) {
            let kept = q.min(generator.q_range.max).max(generator.q_range.min) * scaling;
            generator.p_range = Limits { min: generator.p, max: generator.p };
            generator.q_range = Limits { min: kept, max: kept };
        }
        Ok(())
    }

    /// A controllable load or store is a generator with every sign turned.
    fn draw_freely(&mut self, row: FrameRow, generator: &mut Generator) -> Reading {
        let scaling = row.or("scaling", 1.0);
        (generator.p, generator.q) = (-row.number("p_mw")? * scaling, -row.number("q_mvar")? * scaling);
        for range in [&mut generator.p_range, &mut generator.q_range] {
            *range = Limits { min: -range.max, max: -range.min };
        }
        for curve in generator.cost.iter_mut().flat_map(|cost| [&mut cost.p, &mut cost.q]) {
            let lines = curve.lines.iter_mut().flat_map(|line| [&mut line.slope, &mut line.intercept]);
            for term in curve.polynomial.iter_mut().chain(lines) {
                *term = -*term;
            }
        }
        if row.in_service() {
            let done = "it is a generator of negative, constant power, which `load_factor` does not scale";
            self.builder.warn(row.line(), format!("{} is controllable", row.label()), done);
        }
        Ok(())
    }

    /// A capability curve is read at the real power in the file.
    fn reactive_range(&self, row: FrameRow) -> Limits {
        let id = row
            .optional("id_q_capability_characteristic")
            .filter(|_| row.flag("reactive_capability_curve") == Some(true));
        let on_curve = |point: &FrameRow| id.is_some() && point.optional("id_q_capability_curve") == id;
        let figures = |point: FrameRow| ["p_mw", "q_min_mvar", "q_max_mvar"].map(|column| point.or(column, 0.0));
        let mut points: Vec<[f64; 3]> =
            self.net.rows("q_capability_curve_table").filter(on_curve).map(figures).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let p = row.or("p_mw", 0.0);
        let next = points.partition_point(|point| point[0] <= p);
        let Some(below) = points.get(next.saturating_sub(1)) else { return limits(row, "q_mvar") };
        let above = points.get(next).unwrap_or(below);
        let share = if above[0] > below[0] { (p - below[0]) / (above[0] - below[0]) } else { 0.0 };
        let [min, max] = [1, 2].map(|end| below[end] + share * (above[end] - below[end]));
        Limits { min, max }
    }

    fn generator(&self, row: FrameRow, bus: BusId) -> Generator {
        Generator { bus, in_service: row.in_service(), origin: self.builder.origin(row.line()), ..Generator::default() }
    }

    /// The voltage source of an extended Ward equivalent, behind its impedance.
    fn add_inner_source(&mut self, row: FrameRow) -> Reading {
        let from = self.bus(row, "bus")?;
        let (to, ohms) = (self.add_inner_bus(row, from)?, self.base_ohms(from));
        let (r, x) = (row.number("r_ohm")? / ohms, row.number("x_ohm")? / ohms);
        self.add_branch(row, Branch { from, to, r, x, ..Branch::default() }, [false; 2]);
        let (voltage, p_range) = (Some(row.number("vm_pu")?), Limits { min: 0.0, max: 0.0 });
        let source = Generator { voltage, p_range, ..self.generator(row, to) };
        self.builder.network.generators.push(source);
        Ok(())
    }

    fn add_dc_line(&mut self, row: FrameRow) -> Reading {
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
    fn cost_rows(&self) -> impl Iterator<Item = FrameRow<'a>> + use<'a> {
        self.net.rows("poly_cost").chain(self.net.rows("pwl_cost"))
    }

    /// By the table and index of the element that they price.
    fn costs(&mut self) -> Reading<HashMap<(&'a str, i64), Cost>> {
        let mut costs: HashMap<_, Cost> = HashMap::new();
        for row in self.cost_rows() {
            let cost = costs.entry((row.text("et"), element(row))).or_default();
            if !row.has_column("points") {
                cost.p.polynomial = polynomial(row, ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]);
                cost.q.polynomial = polynomial(row, ["cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"]);
            } else {
                let curve: &mut Curve = if row.text("power_type") == "q" { &mut cost.q } else { &mut cost.p };
                curve.lines = segments(row)?;
                let sign = if matches!(row.text("et"), "load" | "storage") { -1.0 } else { 1.0 };
                if !curve.lines.is_sorted_by(|a, b| sign * a.slope <= sign * b.slope) {
                    let message = format!("the cost of {} {} is not convex", row.text("et"), element(row));
                    self.builder.warn(row.line(), message, "it is read as the largest of its lines, as `runopp` does");
                }
            }
        }
        Ok(costs)
    }
}

fn element(row: FrameRow) -> i64 {
    row.or("element", -1.0) as i64
}

fn limits(row: FrameRow, quantity: &str) -> Limits {
    let Limits { min, max } = Limits::NONE;
    Limits { min: row.or(&format!("min_{quantity}"), min), max: row.or(&format!("max_{quantity}"), max) }
}

fn polynomial(row: FrameRow, columns: [&str; 3]) -> Vec<f64> {
    let coefficients = columns.map(|column| row.or(column, 0.0));
    coefficients[..coefficients.iter().rposition(|&term| term != 0.0).map_or(0, |last| last + 1)].to_vec()
}

/// Each point is a segment's start, end and slope. The first segment's line passes through zero.
fn segments(row: FrameRow) -> Reading<Vec<Line>> {
    let points: Option<Vec<[f64; 3]>> = serde_json::from_value(row.cell("points").clone()).ok();
    let Some(points) = points else {
        let message = format!("{} is not a list of segments", row.label());
        return Err(Refusal::new(row.line(), message, "give [start, end, slope] for each segment"));
    };
    let mut lines: Vec<Line> = Vec::new();
    for [start, _, slope] in points {
        let intercept = lines.last().map_or(0.0, |before| before.intercept + (before.slope - slope) * start);
        lines.push(Line { slope, intercept });
    }
    Ok(lines)
}
