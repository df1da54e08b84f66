//! PowerWorld's auxiliary files, with the field names of either the older or the concise style.
//!
//! powerio splits the file. Its own network is not used: it has no transformer bases, remote regulation or base power.

use std::collections::HashMap;

use powerio_tx::format::powerworld::{AuxFile, aux_sections};

use super::builder::{Builder, Reading, Refusal, bus_number};
use super::mend::JUMPER;
use crate::{Branch, Bus, BusId, Cost, Curve, Generator, Limits, Line};

/// Objects that change a power flow or an optimal one, and are not read.
const UNREAD: [(&str, &str); 9] = [
    ("DCTransmissionLine", "DC lines"),
    ("VSCDCLine", "VSC DC lines"),
    ("MTDCConverter", "multi-terminal DC converters"),
    ("LineShunt", "line shunts"),
    ("DFACTS", "distributed FACTS devices"),
    ("3WXFormer", "three-winding transformers but for those of their windings that are branches"),
    ("VoltageDroopControl", "voltage droops"),
    ("Interface", "interface limits"),
    ("Nomogram", "nomograms"),
];

/// The fields that tell the objects of one kind apart. Here and below, bars part the names of one field.
const FROM: &str = "BusNum|BusNumFrom|BusName_NomVolt";
const TO: &str = "BusNum:1|BusNumTo|BusName_NomVolt:1";
const CIRCUIT: &str = "LineCircuit|Circuit";

/// An object, with all that any section says of it. Field names are in lower case.
#[derive(Default)]
struct Object<'a> {
    line: u32,
    fields: HashMap<&'a str, &'a str>,
    bids: &'a [&'a str],
}

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    file: &'a AuxFile<'a>,
    /// For each section.
    field_names: &'a [Vec<String>],
    /// By name and voltage, as in `North_132.00`.
    labels: HashMap<&'a str, BusId>,
}

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    let file = aux_sections(text).map_err(|error| {
        let message = error.to_string();
        let line = message.split("line ").nth(1).and_then(|rest| rest.split([':', ' ']).next()?.parse().ok());
        Refusal::new(
            line.unwrap_or(0),
            super::powerio::cause(&message),
            "correct it, or save the case again from PowerWorld",
        )
    })?;
    let field_names: Vec<Vec<String>> =
        file.data().map(|it| it.fields.iter().map(|name| name.to_lowercase()).collect()).collect();
    let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
    let mut reader = Reader { text, line_ends, file: &file, field_names: &field_names, labels: HashMap::new() };
    for option in reader.objects(&["Sim_Solution_Options_Value", "Sim_Solution_Options"], &[]) {
        let value = if option.text("VariableName").eq_ignore_ascii_case("MVABase") { "ValueField" } else { "MVABase" };
        builder.network.base_mva = option.or(value, builder.network.base_mva)?;
    }
    reader.add_buses(builder)?;
    for load in reader.objects(&["Load"], &[FROM, "LoadID|ID"]) {
        add_load(&load, reader.bus(&load, FROM, builder)?, builder)?;
    }
    for shunt in reader.objects(&["Shunt"], &[FROM, "ShuntID|ID"]) {
        add_shunt(&shunt, reader.bus(&shunt, FROM, builder)?, builder)?;
    }
    for generator in reader.objects(&["Gen"], &[FROM, "GenID|ID"]) {
        add_generator(&generator, reader.bus(&generator, FROM, builder)?, builder)?;
    }
    for branch in reader.objects(&["Branch", "Transformer"], &[FROM, TO, CIRCUIT]) {
        add_branch(&branch, [reader.bus(&branch, FROM, builder)?, reader.bus(&branch, TO, builder)?], builder)?;
    }
    for (kind, what) in UNREAD {
        for object in reader.objects(&[kind], &[]) {
            for field in [FROM, TO].into_iter().filter(|_| kind.contains("DC")) {
                if let Ok(bus) = reader.bus(&object, field, builder) {
                    builder.network.buses[bus.index()].injects = true;
                }
            }
            builder.warn(object.line, format!("this `{kind}` is not modelled"), &format!("{what} are left out"));
        }
    }
    builder.make_jumpers();
    builder.settle_slacks();
    builder.switch_off_unfed_buses("a slack", "it is taken out of service, as in PowerWorld");
    Ok(())
}

impl<'a> Reader<'a> {
    /// Rows that agree in `keys` are one object.
    fn objects(&self, kinds: &[&str], keys: &[&str]) -> Vec<Object<'a>> {
        let (mut objects, mut positions) = (Vec::<Object>::new(), HashMap::new());
        for (section, names) in self.file.data().zip(self.field_names) {
            for row in
                section.rows.iter().filter(|_| kinds.iter().any(|kind| kind.eq_ignore_ascii_case(&section.object_type)))
            {
                let values = row.values.iter().map(|value| value.trim());
                let offset = values.clone().find_map(|value| {
                    value.as_ptr().addr().checked_sub(self.text.as_ptr().addr()).filter(|&at| at < self.text.len())
                });
                let object = Object {
                    line: offset.map_or(0, |offset| self.line_ends.partition_point(|&end| end < offset) as u32 + 1),
                    fields: names
                        .iter()
                        .map(String::as_str)
                        .zip(values)
                        .filter(|(_, value)| !value.is_empty())
                        .collect(),
                    bids: row
                        .subdata
                        .iter()
                        .find(|it| it.name.eq_ignore_ascii_case("BidCurve"))
                        .map_or(&[], |it| &it.lines),
                };
                let key: Vec<&str> = keys.iter().map(|key| object.text(key)).collect();
                let is_named = key.iter().all(|part| !part.is_empty()) && !key.is_empty();
                let position = if is_named { *positions.entry(key).or_insert(objects.len()) } else { objects.len() };
                match objects.get_mut(position) {
                    Some(known) => {
                        known.fields.extend(object.fields);
                        known.bids = if object.bids.is_empty() { known.bids } else { object.bids };
                    }
                    None => objects.push(object),
                }
            }
        }
        objects
    }

    fn bus(&self, object: &Object, field: &str, builder: &Builder) -> Reading<BusId> {
        match self.labels.get(object.text(field)) {
            Some(&bus) => Ok(bus),
            None => builder.bus(object.or(field, f64::NAN)?, object.line),
        }
    }

    fn add_buses(&mut self, builder: &mut Builder) -> Reading {
        let mut substations = HashMap::new();
        for substation in self.objects(&["Substation"], &[]) {
            substations.insert(substation.text("SubNum|Number"), substation.position()?);
        }
        for bus in self.objects(&["Bus"], &["BusNum|Number"]) {
            let (area, zone) = (bus.or("AreaNum|AreaNumber", 1.0)?, bus.or("ZoneNum|ZoneNumber", 1.0)?);
            let (area, zone) = (builder.region("area", area, bus.line), builder.region("zone", zone, bus.line));
            let id = builder.add_bus(Bus {
                number: bus_number(bus.or("BusNum|Number", f64::NAN)?, bus.line)?,
                name: bus.text("BusName|Name").into(),
                kv: bus.or("BusNomVolt|NomkV", 0.0)?,
                slack: bus.flag("BusSlack|Slack", false)? || bus.text("BusCat").contains("Slack"),
                g_shunt: bus.or("BusG:1|NomG", 0.0)?,
                b_shunt: bus.or("BusB:1|NomB", 0.0)?,
                v_min: bus.or("BusVoltLimLow:1|LimitLowA|BusVMin", 0.9)?,
                v_max: bus.or("BusVoltLimHigh:1|LimitHighA|BusVMax", 1.1)?,
                voltage: bus.or("BusPUVolt|Vpu", 1.0)?,
                angle: bus.or("BusAngle|Vangle", 0.0)?,
                area,
                zone,
                position: bus.position()?.or(substations.get(bus.text("SubNum|SubNumber")).copied().flatten()),
                origin: builder.origin(bus.line),
                ..Bus::default()
            })?;
            self.labels.extend(bus.fields.get("busname_nomvolt").map(|&label| (label, id)));
        }
        Ok(())
    }
}

impl<'a> Object<'a> {
    /// Empty for a field that is not given.
    fn text(&self, names: &str) -> &'a str {
        names.to_lowercase().split('|').find_map(|name| self.fields.get(name)).copied().unwrap_or_default()
    }

    fn or(&self, names: &str, default: f64) -> Reading<f64> {
        match self.text(names) {
            "" => Ok(default),
            text => text
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .ok_or_else(|| self.refuse(names, "a number")),
        }
    }

    fn flag(&self, names: &str, default: bool) -> Reading<bool> {
        match self.text(names).to_lowercase().as_str() {
            "" => Ok(default),
            "yes" | "closed" | "1" => Ok(true),
            "no" | "open" | "0" => Ok(false),
            _ => Err(self.refuse(names, "YES, NO, Closed or Open")),
        }
    }

    fn refuse(&self, names: &str, wanted: &str) -> Refusal {
        let name = names.split('|').find(|name| !self.text(name).is_empty()).unwrap_or(names);
        Refusal::new(self.line, format!("`{name}` is `{}`", self.text(names)), format!("give {wanted}"))
    }

    fn position(&self) -> Reading<Option<[f64; 2]>> {
        let position = [self.or("Longitude|Longitude:1", 0.0)?, self.or("Latitude|Latitude:1", 0.0)?];
        Ok((position != [0.0; 2]).then_some(position))
    }
}

fn add_load(load: &Object, bus: BusId, builder: &mut Builder) -> Reading {
    if !load.flag("LoadStatus|Status", true)? {
        return Ok(());
    }
    let pair = |p, q| Ok([load.or(p, 0.0)?, load.or(q, 0.0)?]);
    let (current, admittance) = (pair("LoadIMW|IMW", "LoadIMVR|IMvar")?, pair("LoadZMW|ZMW", "LoadZMVR|ZMvar")?);
    let power = pair("LoadSMW|SMW|LoadMW|MW", "LoadSMVR|SMvar|LoadMVR|Mvar")?;
    let own = if load.flag("DistStatus", true)? { pair("DistMWInput", "DistMvarInput")? } else { [0.0; 2] };
    builder.add_load(
        bus,
        [0, 1].map(|part| power[part] + current[part] + admittance[part] - own[part]),
        current,
        admittance,
    );
    Ok(())
}

fn add_shunt(shunt: &Object, bus: BusId, builder: &mut Builder) -> Reading {
    if !shunt.flag("SSStatus|ShuntStatus|Status", true)? {
        return Ok(());
    }
    builder.network.buses[bus.index()].g_shunt += shunt.or("SSNMW|MWNom|ShuntMW", 0.0)?;
    builder.network.buses[bus.index()].b_shunt += shunt.or("SSNMVR|MvarNom|ShuntMVR", 0.0)?;
    if !["", "fixed", "bus shunt"].contains(&shunt.text("SSCMode|ShuntMode").to_lowercase().as_str()) {
        let message = format!("the shunt at bus {} is switched", builder.network[bus].number);
        builder.warn(shunt.line, message, "it is fixed at the susceptance in the file");
    }
    Ok(())
}

fn add_generator(unit: &Object, bus: BusId, builder: &mut Builder) -> Reading {
    let (in_service, p) = (unit.flag("GenStatus|Status", true)?, unit.or("GenMWSetPoint|MWSetPoint|GenMW|MW", 0.0)?);
    let regulates = unit.flag("GenAVRAble|AVR", true)? || builder.network[bus].slack;
    if regulates && in_service {
        builder.regulate(bus, bus_number(unit.or("GenRegNum|RegBusNum", 0.0)?, unit.line)?, unit.line);
    }
    let label = format!("the generator at bus {}", builder.network[bus].number);
    let has_power_factor =
        !["", "none"].contains(&unit.text("GenWindControlMode|WindContMode").to_lowercase().as_str());
    if in_service && (has_power_factor || unit.flag("GenUseCapCurve|UseCapCurve", false)?) {
        let done = "the reactive limits in its own row are used";
        builder.warn(unit.line, format!("{label} has a capability curve or a power factor"), done);
    }
    if in_service && unit.flag("GenUseLDCRCC|UseLineDrop", false).unwrap_or(false) {
        builder.warn(
            unit.line,
            format!("{label} has line-drop compensation"),
            "it holds the voltage of its regulated bus",
        );
    }
    let limits = |min, max| Ok(Limits { min: unit.or(min, f64::NEG_INFINITY)?, max: unit.or(max, f64::INFINITY)? });
    builder.network.generators.push(Generator {
        bus,
        in_service,
        p,
        q: unit.or("GenMvrSetPoint|MvarSetPoint|GenMVR|Mvar", 0.0)?,
        voltage: regulates.then_some(unit.or("GenVoltSet|VoltSet", 1.0)?),
        p_range: limits("GenMWMin|MWMin", "GenMWMax|MWMax")?,
        q_range: limits("GenMVRMin|MvarMin", "GenMVRMax|MvarMax")?,
        cost: cost(unit)?.map(|p| Cost { p, q: Curve::default() }),
        origin: builder.origin(unit.line),
    });
    Ok(())
}

fn cost(unit: &Object) -> Reading<Option<Curve>> {
    let fuel = unit.or("GenFuelCost|FuelCost", 1.0)?;
    let fixed = unit.or("GenFixedCost|FixedCost", 0.0)? + fuel * unit.or("GenIOA|CubicA", 0.0)?;
    let mut curve = Curve { polynomial: vec![fixed], lines: Vec::new() };
    match unit.text("GenCostModel|CostModel").to_lowercase().as_str() {
        "cubic" => {
            for term in ["GenIOB|CubicB", "GenIOC|CubicC", "GenIOD|CubicD"] {
                curve.polynomial.push(fuel * unit.or(term, 0.0)?);
            }
            curve.polynomial[1] += unit.or("GenVariableOM|VariableOM", 0.0)?;
            while curve.polynomial.pop_if(|term| *term == 0.0).is_some() {}
        }
        // Each bid is the output from which its price holds.
        "piecewise linear" => {
            for bid in unit.bids {
                let figures: Vec<f64> =
                    bid.split([' ', ',', '\t']).filter(|it| !it.is_empty()).map_while(|it| it.parse().ok()).collect();
                let [start, slope] = figures[..] else { continue };
                let intercept =
                    curve.lines.last().map_or(0.0, |before| before.intercept + (before.slope - slope) * start);
                curve.lines.push(Line { slope, intercept });
            }
        }
        _ => return Ok(None),
    }
    Ok(Some(curve))
}

fn add_branch(row: &Object, [from, to]: [BusId; 2], builder: &mut Builder) -> Reading {
    let mut branch = Branch {
        from,
        to,
        in_service: row.flag("LineStatus|Status", true)?,
        r: row.or("LineR|R", 0.0)?,
        x: row.or("LineX|X", 0.0)?,
        b: row.or("LineC|B", 0.0)?,
        shift: row.or("LinePhase|Phase", 0.0)?,
        rating: row.or("LineAMVA|LimitMVAA", 0.0)?,
        origin: builder.origin(row.line),
        ..Branch::default()
    };
    let (mut g, mut core) =
        (row.or("LineG|G", 0.0)?, [row.or("XfrmerMagnetizingG|Gmag", 0.0)?, row.or("XfrmerMagnetizingB|Bmag", 0.0)?]);
    let (tap, network) = (row.or("LineTap|Tap|LineXFRatio", 1.0)?, &builder.network);
    let label = format!("transformer {}--{}", network[from].number, network[to].number);
    if row.text("BranchDeviceType").starts_with("Transformer") || row.flag("LineXfmr", false)? || tap != 1.0 {
        branch.ratio = Some(tap);
    }
    if row.text("LineX|X").is_empty() && !row.text("LineX:1|Xxfbase").is_empty() {
        let level = |bus: BusId, rated| {
            Ok(if network[bus].kv > 0.0 { row.or(rated, network[bus].kv)? / network[bus].kv } else { 1.0 })
        };
        let (fixed, moved) = (row.or("XFFixedTap|TapFixedFrom", 1.0)?, row.or("LineTap:1|Tapxfbase", 1.0)?);
        let first = (fixed + moved - 1.0) * level(from, "XFNominalKV|XFNomkVbaseFrom")?;
        let second = row.or("XFFixedTap:1|TapFixedTo", 1.0)? * level(to, "XFNominalKV:1|XFNomkVbaseTo")?;
        let scale = second * second * network.base_mva / row.or("XFMVABase", network.base_mva)?;
        (branch.r, branch.x) = (row.or("LineR:1|Rxfbase", 0.0)? * scale, row.or("LineX:1|Xxfbase", 0.0)? * scale);
        (branch.b, g) = (row.or("LineC:1|Bxfbase", 0.0)? / scale, row.or("LineG:1|Gxfbase", 0.0)? / scale);
        core = [row.or("XfrmerMagnetizingG:1|Gmagxfbase", 0.0)?, row.or("XfrmerMagnetizingB:1|Bmagxfbase", 0.0)?]
            .map(|part| part / scale);
        branch.ratio = Some(first / second);
        if fixed != 1.0 && moved != 1.0 {
            builder.warn(
                row.line,
                format!("{label} has a fixed and a moved tap on one side"),
                "their departures from 1 are added",
            );
        }
    }
    (branch.g_from, branch.b_from, branch.g_to) = (g / 2.0 + core[0], core[1], g / 2.0);
    if ["yes", "bypassed"].contains(&row.text("SeriesCapStatus|ByPass").to_lowercase().as_str()) {
        (branch.r, branch.x) = (0.0, JUMPER);
    }
    if branch.in_service && row.flag("XFAuto|AutoControl", false).unwrap_or(true) {
        builder.warn(
            row.line,
            format!("{label} has tap control"),
            "its ratio and shift are fixed at the values in the file",
        );
    }
    if branch.in_service && row.or("XFTableNum|ImpCorrTable", 0.0)? != 0.0 {
        builder.warn(row.line, format!("{label} has an impedance correction table"), "the table is not applied");
    }
    builder.network.branches.push(branch);
    Ok(())
}

#[cfg(test)]
pub(super) mod tests {
    use crate::formats::testing::{Format, assert_near, assert_warns, read};

    pub const SAMPLE: &str = r#"DATA (Sim_Solution_Options_Value, [VariableName,ValueField])
{
"MVABase" "50"
}
DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack,Latitude,Longitude])
{
1 "North" 132 "YES" 48.5 2.25
2 "East" 33 "NO" "" ""
3 "South" 33 "NO" "" ""
}
DATA (Gen, [BusNum,GenID,GenStatus,GenVoltSet,GenRegNum,GenCostModel,GenFuelCost,GenFixedCost,GenIOB])
{
1 "1" "Closed" 1.02 1 "Cubic" 2 100 9
3 "1" "Closed" 1.01 2 "None" 0 0 0
}
Load (BusNum,ID,SMW,SMvar,IMW,ZMvar)
{
2 "1" 40 12 5 3
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineR,LineX])
{
2 3 "1" 0.01 0.1
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,XFMVABase,XFNominalKV,XFNominalKV:1,LineX:1,LineTap:1,XFAuto])
{
1 2 "1" 25 132 36.3 0.1 1.045 "YES"
}
"#;

    #[test]
    fn reads_bases_loads_regulation_costs_and_places() {
        let loaded = read(Format::Aux, "case.aux", SAMPLE).unwrap();
        let (network, east) = (&loaded.network, &loaded.network.buses[1]);
        assert_near([network.base_mva, network.branches[1].x, network.branches[1].ratio.unwrap()], [50.0, 0.242, 0.95]);
        assert_eq!(
            (east.p_load, east.q_load, east.current_load, east.admittance_load),
            (45.0, 15.0, [5.0, 0.0], [0.0, 3.0])
        );
        assert_eq!((network.buses[0].position, network.buses[2].regulates), (Some([2.25, 48.5]), Some(2)));
        assert_eq!(network.generators[0].cost.as_ref().unwrap().p.polynomial, [100.0, 18.0]);
        assert_warns(&loaded, 26, "transformer 1--2 has tap control");
        assert_eq!(read(Format::Aux, "case.aux", &SAMPLE.replace("0.01", "O.01")).unwrap_err()[0].origin.line, 22);
    }
}
