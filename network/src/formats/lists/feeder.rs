//! A feeder as papers print it: branches in ohms, and loads either beside them or in a table of buses.

use std::collections::HashSet;

use super::heading::{self, Quantity};
use super::status;
use crate::formats::Given;
use crate::formats::builder::{Builder, Reading, Refusal, bus_number};
use crate::table::{Row, Table};
use crate::{Bus, BusId, Generator};

/// Headers of figures that change nothing, once [`heading::plain`] has dropped words such as "number".
const LABELS: [&str; 12] =
    ["", "branch", "line", "s", "sl", "sr", "section", "switch", "index", "name", "type", "column1"];

pub struct Sheet {
    pub table: Table,
    /// By column, with its unit.
    meanings: Vec<Option<(Quantity, String)>>,
}

impl Sheet {
    pub fn new(table: Table) -> Sheet {
        let mut sheet =
            Sheet { meanings: table.columns.iter().map(|it| heading::meaning(&it.name, &it.unit)).collect(), table };
        match sheet.ends() {
            Some(ends) => (sheet.meanings[ends[0]], sheet.meanings[ends[1]]) = (None, None),
            None => {
                for (quantity, _) in sheet.meanings.iter_mut().flatten().filter(|it| it.0 == Quantity::Reactance) {
                    *quantity = Quantity::East;
                }
            }
        }
        sheet
    }

    fn headers(&self) -> Vec<&str> {
        self.table.columns.iter().map(|column| column.header.as_str()).collect()
    }

    pub fn ends(&self) -> Option<[usize; 2]> {
        heading::ends(&self.headers())
    }

    pub fn bus_column(&self) -> Option<usize> {
        let names_bus = |name: &str| name.contains("bus") || name.contains("node");
        self.table
            .columns
            .iter()
            .position(|it| names_bus(&it.name) && ["", "i"].contains(&heading::plain(&it.name).as_str()))
    }

    fn column(&self, quantity: Quantity) -> Option<usize> {
        self.meanings.iter().position(|meaning| meaning.as_ref().is_some_and(|it| it.0 == quantity))
    }

    fn bus(&self, row: &Row, column: usize) -> Reading<u32> {
        let cell = &row.cells[column];
        let refusal = || {
            Refusal::new(row.line, format!("`{}` is not a bus number", cell.text), "number the buses 1, 2, 3 and so on")
        };
        bus_number(cell.number.filter(|_| cell.unit.is_empty()).ok_or_else(refusal)?, row.line)
    }

    /// A figure times the factor of its unit, which is the cell's own or else the column's. An empty cell gives none.
    fn figure(
        &self,
        row: &Row,
        quantity: Quantity,
        factor: impl Fn(&str) -> Reading<Option<f64>>,
        units: &str,
    ) -> Reading<Option<f64>> {
        let Some(column) = self.column(quantity) else { return Ok(None) };
        let (cell, header) = (&row.cells[column], &self.table.columns[column]);
        if ["", "-", "–", "—"].contains(&cell.text.as_str()) {
            return Ok(None);
        }
        let Some(number) = cell.number else {
            return Err(Refusal::new(
                row.line,
                format!("`{}` under `{}` is not a number", cell.text, header.header),
                "correct it",
            ));
        };
        let own = if cell.unit.is_empty() { self.meanings[column].clone() } else { heading::meaning("r", &cell.unit) };
        let Some(factor) = factor(&own.map(|it| it.1).unwrap_or_default())? else {
            let message = format!("the column `{}` has no unit that is known for it", header.header);
            return Err(Refusal::new(
                self.table.header_line,
                message,
                format!("put its unit in brackets after its name: {units}"),
            ));
        };
        Ok(Some(number * factor))
    }

    /// Like [`Sheet::figure`], where each unit has a fixed factor.
    fn scaled(&self, row: &Row, quantity: Quantity, factors: &[(&str, f64)]) -> Reading<Option<f64>> {
        let units: Vec<&str> = factors.iter().map(|it| it.0).filter(|unit| !unit.is_empty()).collect();
        let factor = |unit: &str| Ok(factors.iter().find(|it| it.0.eq_ignore_ascii_case(unit)).map(|it| it.1));
        self.figure(row, quantity, factor, &units.join(", "))
    }

    fn load(&self, row: &Row, base: f64) -> Reading<[f64; 2]> {
        let p = self.scaled(row, Quantity::RealLoad, &[("kW", 1e-3), ("MW", 1.0), ("W", 1e-6), ("pu", base)])?;
        Ok([p.unwrap_or(0.0), self.reactive(row, Quantity::ReactiveLoad, base)?])
    }

    fn reactive(&self, row: &Row, quantity: Quantity, base: f64) -> Reading<f64> {
        Ok(self.scaled(row, quantity, &[("kvar", 1e-3), ("Mvar", 1.0), ("var", 1e-6), ("pu", base)])?.unwrap_or(0.0))
    }

    fn level(&self, row: &Row) -> Reading<Option<f64>> {
        self.scaled(row, Quantity::Level, &[("kV", 1.0), ("V", 1e-3), ("", 1.0)])
    }

    /// Names each column of numbers that is not read, so that none is lost unseen.
    fn warn_of_unread(&self, used: &[usize], builder: &mut Builder) {
        for (at, column) in self.table.columns.iter().enumerate() {
            let is_read =
                used.contains(&at) || self.meanings[at].as_ref().is_some_and(|it| self.column(it.0) == Some(at));
            let has_figures =
                self.table.rows.iter().any(|row| row.cells[at].number.is_some_and(|number| number != 0.0));
            if !is_read && has_figures && !LABELS.contains(&heading::plain(&column.name).as_str()) {
                let done = "it is left out; the manual lists the names of the columns that are read";
                builder.warn(self.table.header_line, format!("the column `{}` is not read", column.header), done);
            }
        }
    }
}

pub fn read_topology(lines: &Sheet, builder: &mut Builder) -> Reading {
    add_branches(lines, builder).map(drop)
}

/// Gives the columns that it has read.
fn add_branches(lines: &Sheet, builder: &mut Builder) -> Reading<Vec<usize>> {
    let (Some([from, to]), rows) = (lines.ends(), &lines.table.rows) else { return Ok(Vec::new()) };
    let cells: Vec<_> =
        rows.iter().map(|row| (row.line, row.cells.iter().map(|cell| cell.text.as_str()).collect())).collect();
    let (states, mut used) = status::of_rows(&lines.headers(), &cells, builder)?;
    let mut links = Vec::new();
    for (row, in_service) in rows.iter().zip(states) {
        links.push((row.line, [lines.bus(row, from)?, lines.bus(row, to)?], in_service));
    }
    super::add_links(&links, builder)?;
    used.extend([from, to]);
    Ok(used)
}

pub fn read(lines: &Sheet, buses: Option<&Sheet>, given: &Given, builder: &mut Builder) -> Reading {
    builder.network.base_mva = given.base_mva.unwrap_or(builder.network.base_mva);
    if let Some(buses) = buses {
        add_buses(buses, builder)?;
    }
    let (listed, used) = (builder.network.buses.len(), add_branches(lines, builder)?);
    if let Some(bus) = builder.network.buses.get(listed).filter(|_| listed > 0) {
        let message = format!("bus {} is not on the sheet of buses", bus.number);
        builder.warn(bus.origin.line, message, "it has no load of its own");
    }
    if lines.column(Quantity::Resistance).or(lines.column(Quantity::Reactance)).is_none() {
        return Ok(());
    }
    lines.warn_of_unread(&used, builder);
    set_levels(lines, given, builder)?;
    let mut loaded = HashSet::new();
    for (index, row) in lines.table.rows.iter().enumerate() {
        set_figures(lines, row, index, given, builder)?;
        let (to, base) = (builder.network.branches[index].to, builder.network.base_mva);
        let (load, bus) = (lines.load(row, base)?, &builder.network[to]);
        if load != [0.0; 2] && load == [bus.p_load, bus.q_load] {
            builder.warn(row.line, format!("the load of bus {} is given again", bus.number), "it counts once");
        } else if load != [0.0; 2] {
            if !loaded.insert(to) || bus.injects {
                builder.warn(row.line, format!("bus {} is given a second load", bus.number), "the two are added");
            }
            builder.add_load(to, load, [0.0; 2], [0.0; 2]);
        }
        builder.network.buses[to.index()].b_shunt += lines.reactive(row, Quantity::Capacitor, base)?;
    }
    let mut meanings = lines.meanings.iter().chain(buses.iter().flat_map(|buses| &buses.meanings)).flatten();
    if given.base_mva.is_none()
        && meanings.any(|(it, unit)| unit == "pu" && !matches!(it, Quantity::Lowest | Quantity::Highest))
    {
        let done = "100 MVA is taken; give another as in `network \"feeder.csv\" { base = 10 MVA }`";
        builder.warn(lines.table.header_line, "the table is in per unit, and gives no base", done);
    }
    add_source(builder);
    Ok(())
}

fn add_buses(sheet: &Sheet, builder: &mut Builder) -> Reading {
    let (Some(column), base) = (sheet.bus_column(), builder.network.base_mva) else { return Ok(()) };
    let named = |name: &str| sheet.table.columns.iter().position(|it| heading::plain(&it.name) == name);
    let (name, kind) = (named("name"), named("type"));
    sheet.warn_of_unread(&[column], builder);
    for row in &sheet.table.rows {
        let text = |column: Option<usize>| column.map_or("", |column| &row.cells[column].text);
        let plain = |quantity| sheet.scaled(row, quantity, &[("", 1.0), ("pu", 1.0)]);
        let coordinate = |quantity| sheet.figure(row, quantity, |_| Ok(Some(1.0)), "");
        let ([p_load, q_load], default) = (sheet.load(row, base)?, Bus::default());
        builder.add_bus(Bus {
            number: sheet.bus(row, column)?,
            name: text(name).into(),
            kv: sheet.level(row)?.unwrap_or(0.0),
            slack: ["slack", "swing", "ref", "reference", "source", "substation", "3"]
                .contains(&text(kind).to_lowercase().as_str()),
            p_load,
            q_load,
            injects: p_load != 0.0 || q_load != 0.0,
            b_shunt: sheet.reactive(row, Quantity::Capacitor, base)?,
            v_min: plain(Quantity::Lowest)?.unwrap_or(default.v_min),
            v_max: plain(Quantity::Highest)?.unwrap_or(default.v_max),
            position: coordinate(Quantity::East)?.zip(coordinate(Quantity::North)?).map(Into::into),
            origin: builder.origin(row.line),
            ..default
        })?;
    }
    Ok(())
}

/// A bus with no voltage of its own takes that of its branch, or the model's, or the one that all the others share.
fn set_levels(lines: &Sheet, given: &Given, builder: &mut Builder) -> Reading {
    let network = &mut builder.network;
    for (row, branch) in lines.table.rows.iter().zip(&network.branches) {
        for end in [branch.from, branch.to].map(BusId::index) {
            if network.buses[end].kv == 0.0 {
                network.buses[end].kv = lines.level(row)?.unwrap_or(0.0);
            }
        }
    }
    let mut levels = network.buses.iter().map(|bus| bus.kv).filter(|&kv| kv != 0.0);
    let shared = levels.next().filter(|&first| levels.all(|kv| kv == first));
    for bus in network.buses.iter_mut().filter(|bus| bus.kv == 0.0) {
        bus.kv = given.kv.or(shared).unwrap_or(0.0);
    }
    Ok(())
}

fn set_figures(lines: &Sheet, row: &Row, index: usize, given: &Given, builder: &mut Builder) -> Reading {
    let network = &mut builder.network;
    let (base, kv) = (network.base_mva, network[network.branches[index].to].kv);
    let base_ohms = || {
        let hint =
            "give it after the file's name, as in `network \"feeder.csv\" { kv = 12.66 kV }`, or in a column `kV`";
        let refusal = Refusal::new(lines.table.header_line, "the table is in ohms, and gives no voltage", hint);
        if kv > 0.0 { Ok(kv * kv / base) } else { Err(refusal) }
    };
    // A figure for each km or mile is multiplied by the length.
    let over_length = |unit: &str, whole: &dyn Fn(&str) -> Reading<Option<f64>>| {
        let Some((unit, per)) = unit.split_once('/') else { return whole(unit) };
        let kilometres = [("km", 1.0), ("m", 1e-3), ("mile", 1.609344), ("mi", 1.609344), ("ft", 0.0003048)];
        let Some(length) = lines.scaled(row, Quantity::Length, &kilometres)? else {
            return Err(Refusal::new(row.line, "this branch has no length", "add a column such as `Length (km)`"));
        };
        Ok(whole(unit)?.zip(kilometres.iter().find(|it| it.0 == per)).map(|(factor, per)| factor * length / per.1))
    };
    let impedance = |unit: &str| match unit {
        "pu" => Ok(Some(1.0)),
        "%" => Ok(Some(0.01)),
        // Giving a voltage says that they are ohms.
        _ if unit == "ohm" || (unit.is_empty() && given.kv.is_some()) => Ok(Some(base_ohms()?.recip())),
        _ => Ok(None),
    };
    let admittance = |unit: &str| match unit {
        "pu" => Ok(Some(1.0)),
        "us" => Ok(Some(1e-6 * base_ohms()?)),
        "s" => Ok(Some(base_ohms()?)),
        _ => Ok(None),
    };
    let series = |quantity| lines.figure(row, quantity, |unit| over_length(unit, &impedance), "ohm, ohm/km, pu");
    let three_phase = 3_f64.sqrt() * kv;
    let branch = &mut network.branches[index];
    for (quantity, part) in [(Quantity::Resistance, &mut branch.r), (Quantity::Reactance, &mut branch.x)] {
        *part = match (series(quantity)?, lines.column(quantity).filter(|_| branch.in_service)) {
            (None, Some(column)) => {
                let message = format!("this branch has nothing under `{}`", lines.table.columns[column].header);
                return Err(Refusal::new(row.line, message, "fill it in, with 0 if it has none"));
            }
            (figure, _) => figure.unwrap_or(0.0),
        };
    }
    branch.b =
        lines.figure(row, Quantity::Charging, |unit| over_length(unit, &admittance), "uS, uS/km, pu")?.unwrap_or(0.0);
    branch.ratio =
        lines.scaled(row, Quantity::Ratio, &[("", 1.0), ("pu", 1.0)])?.filter(|&ratio| ratio != 0.0 && ratio != 1.0);
    let ratings = [("MVA", 1.0), ("kVA", 1e-3), ("A", three_phase / 1000.0), ("kA", three_phase)];
    branch.rating = lines.scaled(row, Quantity::Rating, &ratings[..if kv > 0.0 { 4 } else { 2 }])?.unwrap_or(0.0);
    Ok(())
}

/// Unless the table marks a slack, it is the lowest bus with no load at which no closed branch ends.
fn add_source(builder: &mut Builder) {
    let network = &mut builder.network;
    let fed: HashSet<BusId> =
        network.branches.iter().filter(|branch| branch.in_service).map(|branch| branch.to).collect();
    if !network.buses.iter().any(|bus| bus.slack) {
        let is_root = |bus: &BusId| !fed.contains(bus) && network[*bus].p_load == 0.0;
        let first = network.bus_ids().filter(is_root).min_by_key(|&bus| network[bus].number);
        let Some(slack) = first.or(network.bus_ids().min_by_key(|&bus| network[bus].number)) else { return };
        network.buses[slack.index()].slack = true;
    }
    for (index, bus) in network.buses.iter().enumerate().filter(|(_, bus)| bus.slack) {
        let (bus, origin) = (BusId(index as u32), bus.origin.clone());
        network.generators.push(Generator {
            bus,
            voltage: Some(1.0),
            p_range: crate::Limits::NONE,
            origin,
            ..Generator::default()
        });
    }
}
