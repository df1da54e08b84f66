//! Loads, shunts, generators and branches.

use super::object::Object;
use crate::formats::builder::{Builder, Reading, bus_number};
use crate::formats::mend::JUMPER;
use crate::{Branch, BusId, Cost, Curve, Generator, Limits, Line};

pub fn add_load(load: &Object, bus: BusId, builder: &mut Builder) -> Reading {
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

pub fn add_shunt(shunt: &Object, bus: BusId, builder: &mut Builder) -> Reading {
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

pub fn add_generator(unit: &Object, bus: BusId, builder: &mut Builder) -> Reading {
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

pub fn add_branch(row: &Object, [from, to]: [BusId; 2], builder: &mut Builder) -> Reading {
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
