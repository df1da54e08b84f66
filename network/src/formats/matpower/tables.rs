//! MATPOWER's tables to a network.

use super::evaluate::{Value, Variables};
use super::matrix::Matrix;
use crate::formats::builder::{Builder, Reading, Refusal, bus_number};
use crate::{Branch, Bus, Cost, Curve, Generator, Limits, Line};

/// What a version 1 function returns, in order.
const VERSION_1_OUTPUTS: [&str; 6] = ["baseMVA", "bus", "gen", "branch", "areas", "gencost"];

/// Fields that change an optimal power flow in MATPOWER.
const OPF_EXTENSIONS: [(&str, &str); 6] = [
    ("A", "extra linear constraints"),
    ("N", "extra costs"),
    ("reserves.req", "reserve requirements"),
    ("if.lims", "interface flow limits"),
    ("softlims.RATE_A.cost", "soft limits"),
    ("dclinecost", "DC line costs"),
];

pub fn read(outputs: &[String], variables: &Variables, builder: &mut Builder) -> Reading {
    let case = Case { outputs, variables };
    let base = case.required("baseMVA", 1)?;
    builder.network.base_mva = match base.as_slice() {
        &[Row { cells: &[base], .. }] if base > 0.0 && base.is_finite() => base,
        _ => return Err(Refusal::new(case.line("baseMVA"), "`baseMVA` is not a number above 0", "it is usually 100")),
    };

    let buses = case.required("bus", 13)?;
    let mut regulated = Vec::new();
    for row in &buses {
        let added = read_bus(row, builder).map(|holds_voltage| regulated.push(holds_voltage));
        builder.note(added);
    }
    read_names(&case, buses.len(), builder);

    let generators = case.required("gen", 10)?;
    let costs = read_costs(&case, generators.len(), builder)?;
    for (row, cost) in generators.iter().zip(costs) {
        let added = read_generator(row, cost, &regulated, builder);
        builder.note(added);
    }

    // In version 1 the columns of the angle limits hold results.
    let is_version_1 = match case.field("version") {
        Some((_, Value::Text(version))) => &**version == "1",
        _ => outputs.len() > 1,
    };
    for row in case.required("branch", 11)? {
        let added = read_branch(&row, is_version_1, builder);
        builder.note(added);
    }
    builder.settle_slacks();
    warn_of_extensions(&case, builder)
}

struct Case<'a> {
    outputs: &'a [String],
    variables: &'a Variables,
}

struct Row<'a> {
    line: u32,
    cells: &'a [f64],
}

impl Row<'_> {
    fn status(&self, column: usize) -> Reading<f64> {
        match self.cells[column] {
            status if status.is_finite() => Ok(status),
            status => Err(Refusal::new(self.line, format!("the status is {status}"), "give 1 for in service, or 0")),
        }
    }
}

impl<'a> Case<'a> {
    fn field(&self, name: &str) -> Option<&'a (u32, Value)> {
        match self.outputs {
            [] => self.variables.get(&format!("mpc.{name}")).or_else(|| self.variables.get(name)),
            [structure] => self.variables.get(&format!("{structure}.{name}")),
            outputs => self.variables.get(outputs.get(VERSION_1_OUTPUTS.iter().position(|&output| output == name)?)?),
        }
    }

    fn line(&self, name: &str) -> u32 {
        self.field(name).map_or(0, |&(line, _)| line)
    }

    fn required(&self, name: &str, width: usize) -> Reading<Vec<Row<'a>>> {
        if self.field(name).is_none() {
            let hint = "a MATPOWER case sets `baseMVA`, `bus`, `gen` and `branch`; the file may have been cut off";
            return Err(Refusal::new(0, format!("the case has no `{name}`"), hint));
        }
        self.optional(name, width)
    }

    fn optional(&self, name: &str, width: usize) -> Reading<Vec<Row<'a>>> {
        let line = self.line(name);
        let table: &Matrix = match self.field(name) {
            Some((_, Value::Matrix(table))) if !table.cells.is_empty() => table,
            Some((_, Value::Matrix(_))) | None => return Ok(Vec::new()),
            Some(_) => return Err(Refusal::new(line, format!("`{name}` holds text"), "it must hold numbers")),
        };
        if table.columns < width {
            let message = format!("the rows of `{name}` have {} values, and need {width}", table.columns);
            return Err(Refusal::new(table.line(0).unwrap_or(line), message, "see MATPOWER's `caseformat`"));
        }
        let rows = table.cells.chunks(table.columns).enumerate();
        Ok(rows.map(|(row, cells)| Row { line: table.line(row).unwrap_or(line), cells }).collect())
    }
}

/// Says whether generators at the bus hold its voltage.
fn read_bus(row: &Row, builder: &mut Builder) -> Reading<bool> {
    let cells = row.cells;
    let kind = cells[1];
    if ![1.0, 2.0, 3.0, 4.0].contains(&kind) {
        let hint = "the types are 1 (load), 2 (generator), 3 (slack) and 4 (isolated)";
        builder.note(Err(Refusal::new(row.line, format!("{kind} is not a bus type"), hint)));
    }
    let (area, zone) = (builder.region("area", cells[6], row.line), builder.region("zone", cells[10], row.line));
    builder.add_bus(Bus {
        number: bus_number(cells[0], row.line)?,
        slack: kind == 3.0,
        in_service: kind != 4.0,
        p_load: cells[2],
        q_load: cells[3],
        g_shunt: cells[4],
        b_shunt: cells[5],
        voltage: cells[7],
        angle: cells[8],
        kv: cells[9],
        area,
        zone,
        v_max: cells[11],
        v_min: cells[12],
        origin: builder.origin(row.line),
        ..Bus::default()
    })?;
    Ok(kind != 1.0)
}

fn read_names(case: &Case, bus_count: usize, builder: &mut Builder) {
    let Some((line, Value::Names(names))) = case.field("bus_name") else { return };
    if names.len() != bus_count {
        let message = format!("there are {} bus names for {bus_count} buses", names.len());
        return builder.warn(*line, message, "the names are left out");
    }
    for (bus, name) in builder.network.buses.iter_mut().zip(names.iter()) {
        bus.name = name.trim().chars().take(256).collect();
    }
}

fn read_generator(row: &Row, cost: Option<Cost>, regulated: &[bool], builder: &mut Builder) -> Reading {
    let cells = row.cells;
    let bus = builder.bus(cells[0], row.line)?;
    let in_service = row.status(7)? > 0.0;
    if in_service && cells.len() >= 16 && cells[10] != cells[11] && cells[12..14] != cells[14..16] {
        let message = format!("the generator at bus {} has a sloped capability curve", cells[0]);
        builder.warn(row.line, message, "only its rectangular P and Q limits are kept");
    }
    if cells[9] < 0.0 && cells[8] == 0.0 && (cells[3] != 0.0 || cells[4] != 0.0) {
        if cells[3] == 0.0 || cells[4] == 0.0 {
            builder.network.buses[bus.index()].keeps_power_factor = true;
        } else {
            let message = format!("the dispatchable load at bus {} has no reactive limit of 0", cells[0]);
            builder.warn(row.line, message, "it has no power factor to keep, so its P and Q are each free");
        }
    }
    builder.network.generators.push(Generator {
        bus,
        in_service,
        p: cells[1],
        q: cells[2],
        q_range: Limits { min: cells[4], max: cells[3] },
        voltage: regulated[bus.index()].then_some(cells[5]),
        p_range: Limits { min: cells[9], max: cells[8] },
        cost,
        origin: builder.origin(row.line),
    });
    Ok(())
}

fn read_branch(row: &Row, is_version_1: bool, builder: &mut Builder) -> Reading {
    let cells = row.cells;
    let angle_range = match cells.get(11..13) {
        Some(&[min, max]) if !is_version_1 && (min, max) != (0.0, 0.0) => Limits {
            min: if min <= -360.0 { f64::NEG_INFINITY } else { min },
            max: if max >= 360.0 { f64::INFINITY } else { max },
        },
        _ => Limits::NONE,
    };
    let status = row.status(10)?;
    if status != 0.0 && status != 1.0 {
        let hint = "give 1 for in service, or 0; check for a missing or extra column";
        return Err(Refusal::new(row.line, format!("this branch's status is {status}"), hint));
    }
    builder.network.branches.push(Branch {
        from: builder.bus(cells[0], row.line)?,
        to: builder.bus(cells[1], row.line)?,
        r: cells[2],
        x: cells[3],
        b: cells[4],
        rating: if cells[5] == f64::INFINITY { 0.0 } else { cells[5] },
        ratio: (cells[8] != 0.0).then_some(cells[8]),
        shift: cells[9],
        in_service: status == 1.0,
        angle_range,
        origin: builder.origin(row.line),
        ..Branch::default()
    });
    Ok(())
}

/// One entry for each generator. A second block of rows prices reactive power.
fn read_costs(case: &Case, count: usize, builder: &mut Builder) -> Reading<Vec<Option<Cost>>> {
    let rows = case.optional("gencost", 4)?;
    if rows.len() != count && rows.len() != 2 * count {
        if !rows.is_empty() {
            let message = format!("`gencost` has {} rows for {count} generators", rows.len());
            builder.warn(case.line("gencost"), message, "the costs are left out; give each generator one row or two");
        }
        return Ok(vec![None; count]);
    }
    (0..count)
        .map(|at| {
            let q = rows.get(count + at).map(|row| read_curve(row, builder)).transpose()?;
            Ok(Some(Cost { p: read_curve(&rows[at], builder)?, q: q.unwrap_or_default() }))
        })
        .collect()
}

fn read_curve(row: &Row, builder: &mut Builder) -> Reading<Curve> {
    let refuse = |message: String| Refusal::new(row.line, message, "see `gencost` in MATPOWER's `caseformat`");
    let (model, count) = (row.cells[0], row.cells[3]);
    if model != 1.0 && model != 2.0 {
        return Err(refuse(format!("{model} is not a cost model: 1 is piecewise linear and 2 polynomial")));
    }
    let length = if model == 1.0 { 2.0 * count } else { count };
    let figures = row.cells[4..].get(..length as usize).filter(|_| count >= 0.0 && count.fract() == 0.0);
    let figures =
        figures.ok_or_else(|| refuse(format!("this cost row does not hold the {length} values of its count")))?;
    if figures.iter().any(|figure| !figure.is_finite()) {
        return Err(refuse("this cost is not finite".into()));
    }
    if model == 2.0 {
        return Ok(Curve { polynomial: figures.iter().rev().copied().collect(), lines: Vec::new() });
    }
    let points = figures.as_chunks::<2>().0;
    let mut lines: Vec<Line> = Vec::new();
    for pair in points.windows(2).filter(|pair| pair[0] != pair[1]) {
        let ([x0, y0], [x1, y1]) = (pair[0], pair[1]);
        let slope = (y1 - y0) / (x1 - x0);
        if x1 <= x0 || !(slope * x0).is_finite() {
            return Err(refuse("the outputs of a piecewise-linear cost must rise".into()));
        }
        if lines.last().is_some_and(|last| slope < last.slope - 1e-4 * last.slope.abs()) {
            let done = "it is read as the largest of its lines, as MATPOWER's optimal power flow does";
            builder.warn(row.line, "this piecewise-linear cost is not convex", done);
        }
        lines.push(Line { slope, intercept: y0 - slope * x0 });
    }
    let constant = points.first().filter(|_| lines.is_empty()).map(|&[_, cost]| cost);
    Ok(Curve { polynomial: constant.into_iter().collect(), lines })
}

fn warn_of_extensions(case: &Case, builder: &mut Builder) -> Reading {
    for row in case.optional("dcline", 3)?.iter().filter(|row| row.cells[2] > 0.0) {
        for &end in &row.cells[..2] {
            let bus = builder.bus(end, row.line)?;
            builder.network.buses[bus.index()].injects = true;
        }
        let message = format!("the DC line from bus {} to bus {} is not modelled", row.cells[0], row.cells[1]);
        builder.warn(row.line, message, "it is left out, as in MATPOWER without `toggle_dcline`");
    }
    for (field, meaning) in OPF_EXTENSIONS {
        if let Some(&(line, _)) = case.field(field) {
            let done = format!("an optimal power flow here has no {meaning}");
            builder.warn(line, format!("`{field}` is not modelled"), &done);
        }
    }
    Ok(())
}
