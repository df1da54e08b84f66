//! A plan as a CSV table, which `solve` writes and `verify` reads.
//!
//! A row is a unit, or with `var` and `value` a `var`. With a `scenario`, it holds what is chosen for that one alone.

use std::collections::HashMap;

use csv::StringRecord;
use gridlang_compiler::problem::Problem;
use gridlang_network::table::{Cell, Row};
use gridlang_runtime::outcome::{Placement, Point, ScenarioPoint};
use serde_json::{Map, Value};

use super::plan_file::{Fault, PlanFile, parse_site};

const BEFORE_SETTINGS: [&str; 6] = ["device", "kind", "bus", "from", "to", "circuit"];
const AFTER_SETTINGS: [&str; 3] = ["duty", "cost", "sees"];
/// Written only where the plan needs them.
const FURTHER: [&str; 3] = ["scenario", "var", "value"];

pub fn write(problem: &Problem, point: &Point) -> csv::Result<Vec<u8>> {
    let mut units: Vec<(&str, &Placement)> = point.placements.iter().map(|unit| ("", unit)).collect();
    let scalars: Vec<_> =
        problem.vars.iter().filter(|var| var.at.is_none() && var.scenario.unwrap_or(0) == 0).collect();
    let mut vars: Vec<(&str, &String, &Value)> = Vec::new();
    let mut tables = vec![("", &point.values, &point.vars)];
    for scenario in point.scenarios.iter().filter(|_| point.scenarios.len() > 1) {
        units.extend(scenario.settings.iter().map(|unit| (scenario.name.as_str(), unit)));
        tables.push((&scenario.name, &scenario.values, &scenario.vars));
    }
    for (scenario, values, indexed) in tables {
        let given = scalars.iter().filter_map(|var| values.get_key_value(&var.name)).chain(indexed);
        vars.extend(given.map(|(name, value)| (scenario, name, value)));
    }
    let mut settings = Vec::new();
    for name in units.iter().flat_map(|(_, unit)| unit.settings.keys()) {
        settings.extend((!settings.contains(&name.as_str())).then_some(name.as_str()));
    }
    let further = if vars.is_empty() { usize::from(units.len() > point.placements.len()) } else { FURTHER.len() };
    let header = [&BEFORE_SETTINGS[..], &settings, &AFTER_SETTINGS, &FURTHER[..further]].concat();

    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(&header)?;
    for (scenario, unit) in units {
        let mut row = vec![unit.device.clone(), unit.kind.clone(), cell(unit.bus)];
        row.extend((0..3).map(|part| cell(unit.branch.as_ref().map(|branch| branch[part]))));
        row.extend(settings.iter().map(|name| cell(unit.settings.get(*name).filter(|value| !value.is_null()))));
        let sees: Vec<String> = unit.sees.iter().flatten().map(u32::to_string).collect();
        row.extend([cell(unit.duty), cell(unit.cost), sees.join(" "), scenario.into()]);
        row.resize(header.len(), String::new());
        table.write_record(row)?;
    }
    for (scenario, name, value) in vars {
        table.write_record([vec![""; header.len() - 3], vec![scenario, name, &value.to_string()]].concat())?;
    }
    table.into_inner().map_err(|error| error.into_error().into())
}

fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// Whether a text starts with the header of a plan or of a front.
fn starts_as_written(text: &str) -> bool {
    let first = text.split([',', '\r', '\n']).next().unwrap_or_default().trim().trim_matches('"');
    BEFORE_SETTINGS.contains(&first) || FURTHER.contains(&first) || first == "compromise"
}

/// A header, and the rows under it with their lines.
type Records = (StringRecord, Vec<(usize, StringRecord)>);

/// `None` for a text that is no table. One that is not as `solve` writes it is read as any other table is.
pub fn read(text: &str, problem: &Problem) -> Option<Result<PlanFile, Fault>> {
    let as_written = starts_as_written(text).then(|| records_as_written(text).and_then(|it| read_records(it, problem)));
    if let Some(Ok(_)) = as_written {
        return as_written;
    }
    records_as_typed(text, problem).map(|records| read_records(records?, problem)).or(as_written)
}

fn records_as_written(text: &str) -> Result<Records, Fault> {
    let fault =
        |error: csv::Error| (error.position().map_or(1, |at| at.line() as usize), format!("this is no plan: {error}"));
    let mut table = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
    let (header, mut rows) = (table.headers().map_err(fault)?.clone(), Vec::new());
    for record in table.records() {
        let record = record.map_err(fault)?;
        rows.push((record.position().map_or(1, |at| at.line() as usize), record));
    }
    Ok((header, rows))
}

/// With any separator, decimal mark, title and letter case, and without the columns of remarks.
fn records_as_typed(text: &str, problem: &Problem) -> Option<Result<Records, Fault>> {
    let is_site = |word: &str| ["bus", "from", "var"].iter().any(|name| word.eq_ignore_ascii_case(name));
    let mut lines = text.lines().take(100).filter(|line| !line.trim_start().starts_with('#'));
    if text.trim_start().starts_with(['{', '['])
        || !lines.any(|line| line.split([',', ';', '\t', '|', '"']).map(str::trim).any(is_site))
    {
        return None;
    }
    let table = match gridlang_network::table::read_csv("", text) {
        Ok(table) => table,
        Err(fault) => return Some(Err((fault.origin.line.max(1) as usize, fault.message))),
    };
    let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|setting| setting.name);
    let known: Vec<&str> = settings.chain(BEFORE_SETTINGS).chain(AFTER_SETTINGS).chain(FURTHER).collect();
    let (mut header, mut kept) = (StringRecord::new(), Vec::new());
    for (position, column) in table.columns.iter().enumerate() {
        let name = known.iter().copied().find(|name| name.eq_ignore_ascii_case(&column.name));
        if name.is_some() && !column.unit.is_empty() {
            let message = format!("`{}` has a unit; a plan is in MW, Mvar, pu and deg, and names none", column.header);
            return Some(Err((table.header_line as usize, message)));
        }
        // pandas writes its index under no name.
        if name.is_some()
            || (!column.header.is_empty() && table.rows.iter().any(|row| row.cells[position].number.is_some()))
        {
            header.push_field(name.unwrap_or(&column.header));
            kept.push((position, name == Some("sees")));
        }
    }
    let plain = |cell: &Cell, is_list: bool| match cell.number {
        Some(number) if cell.unit.is_empty() && !(is_list && cell.text.contains(' ')) => number.to_string(),
        _ => cell.text.clone(),
    };
    let record =
        |row: &Row| (row.line as usize, kept.iter().map(|&(at, is_list)| plain(&row.cells[at], is_list)).collect());
    Some(Ok((header, table.rows.iter().map(record).collect())))
}

fn read_records((header, rows): Records, problem: &Problem) -> Result<PlanFile, Fault> {
    let mut reader = Reader { problem, plan: PlanFile::default(), scenarios: HashMap::new() };
    for (line, record) in rows {
        let read = match (header.get(0), record.get(0)) {
            (Some("compromise"), Some(chosen)) if chosen.eq_ignore_ascii_case("true") => {
                reader.point_of_front(&header, &record)
            }
            (Some("compromise"), _) => Ok(()),
            _ => reader.row(&header, &record),
        };
        read.map_err(|message| (line, message))?;
        reader.plan.lines.resize(reader.plan.point.placements.len(), line);
    }
    Ok(reader.plan)
}

struct Reader<'a> {
    problem: &'a Problem,
    plan: PlanFile,
    /// Positions among the plan's.
    scenarios: HashMap<String, usize>,
}

impl Reader<'_> {
    fn row(&mut self, header: &StringRecord, record: &StringRecord) -> Result<(), String> {
        // A kind may call a setting `from` or `value`, so the columns' order tells them apart.
        let last_of_unit = header.iter().position(|name| name == "sees").unwrap_or(0);
        let (mut known, mut settings) = (HashMap::new(), Map::new());
        for (position, (name, text)) in header.iter().zip(record).enumerate() {
            let is_further = FURTHER.contains(&name) && position >= last_of_unit;
            if (BEFORE_SETTINGS.contains(&name) || AFTER_SETTINGS.contains(&name) || is_further)
                && !known.contains_key(name)
            {
                known.insert(name, text);
            } else if !text.is_empty() {
                settings.insert(name.into(), number(name, text)?);
            }
        }
        let cell = |name: &str| known.get(name).copied().unwrap_or_default();
        if record.iter().all(str::is_empty) {
            return Ok(());
        }
        if !cell("var").is_empty() {
            let vars = if cell("scenario").is_empty() {
                &mut self.plan.point.vars
            } else {
                &mut self.scenario(cell("scenario")).vars
            };
            let earlier = vars.insert(cell("var").into(), number("value", cell("value"))?);
            return earlier.map_or(Ok(()), |_| Err(format!("`{}` is given twice", cell("var"))));
        }
        let whole =
            |text: &str| text.parse::<u32>().map_err(|_| format!("`{text}` is not the number of a bus or a circuit"));
        let wholes = |texts: Vec<&str>| {
            texts.into_iter().filter(|text| !text.is_empty()).map(whole).collect::<Result<Vec<_>, _>>()
        };
        let has_channels =
            self.problem.devices.iter().any(|device| device.name == cell("device") && device.channels.is_some());
        let unit = Placement {
            device: cell("device").into(),
            bus: wholes(vec![cell("bus")])?.pop(),
            branch: Some(wholes(vec![cell("from"), cell("to"), cell("circuit")])?).filter(|ends| !ends.is_empty()),
            // An empty cell is a unit that sees no neighbour.
            sees: Some(wholes(cell("sees").split(' ').collect())?)
                .filter(|seen| !seen.is_empty() || (has_channels && known.contains_key("sees"))),
            settings,
            ..Placement::default()
        };
        match cell("scenario") {
            "" => self.plan.point.placements.push(unit),
            name => self.scenario(name).settings.push(unit),
        }
        Ok(())
    }

    fn scenario(&mut self, name: &str) -> &mut ScenarioPoint {
        let scenarios = &mut self.plan.point.scenarios;
        let position = *self.scenarios.entry(name.into()).or_insert(scenarios.len());
        if position == scenarios.len() {
            scenarios.push(ScenarioPoint::default());
            scenarios[position].name = name.into();
        }
        &mut scenarios[position]
    }

    /// A row of values, which ends in units such as `svc at 14 size=5; svc at 9 size=2`.
    fn point_of_front(&mut self, header: &StringRecord, record: &StringRecord) -> Result<(), String> {
        if self.problem.vars.iter().any(|var| var.at.is_some()) {
            return Err("a front's table holds no indexed `var`s; verify the result of `solve --json`".into());
        }
        let point = &mut self.plan.point;
        point
            .values
            .extend(header.iter().zip(record).filter_map(|(name, text)| Some((name.into(), number(name, text).ok()?))));
        for written in record[record.len() - 1].split(';').filter(|written| !written.is_empty()) {
            let words: Vec<&str> = written.split_whitespace().collect();
            let [device, "at", site, ref settings @ ..] = words[..] else {
                return Err(format!("`{written}` is no unit"));
            };
            let mut unit = Placement { device: device.into(), ..parse_site(site)? };
            for setting in settings {
                let (name, text) = setting.split_once('=').unwrap_or((setting, ""));
                unit.settings.insert(name.into(), number(name, text)?);
            }
            point.placements.push(unit);
        }
        Ok(())
    }
}

fn number(column: &str, text: &str) -> Result<Value, String> {
    let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
    number.map(Value::from).ok_or_else(|| format!("`{column}` is `{text}`, which is not a number"))
}
