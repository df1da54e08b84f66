//! XIIDM and CGMES, which name their equipment and give it in kV and ohms. powerio reads them as buses and branches.

mod cgmes;
mod iidm;
#[cfg(test)]
pub(super) mod tests;
mod xml;

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::io::Cursor;
use std::sync::Arc;

use powerio_core::{ArtifactPath, Diagnostic, Source};
use powerio_tx::{self as tx, BalancedNetwork, BusType, StaticVarCompensatorRegulationMode};

use super::builder::{Builder, Reading, Refusal};
use super::mend::{JUMPER, keep_draw_as_shunt};
use super::powerio::{self, Lines};
use crate::archive::Allowance;
use crate::{Branch, Bus, BusId, Limits, decode};
use xml::Notes;

/// The files in an archive and in those inside it.
const MOST_FILES: usize = 1000;

/// Profiles are often zipped one by one, and then together.
const MOST_ARCHIVES_DEEP: usize = 2;

pub fn read_xiidm(text: &str, builder: &mut Builder) -> Reading {
    let mut notes = Notes::default();
    notes.scan(text)?;
    let network =
        powerio::parse("xiidm", &iidm::as_version_17(without_declaration(text))?, |line| line, matters, builder)?;
    convert(network, &notes, |_, _, _| {}, builder)
}

pub fn read_cgmes(bytes: &[u8], builder: &mut Builder) -> Reading {
    let (mut documents, mut notes, mut files) = (Vec::new(), Notes::default(), Vec::new());
    unpack(bytes, 1, &mut Allowance::new(super::MAX_BYTES), &mut 0, &mut documents)?;
    if documents.is_empty() {
        let hint = "a zip is read as the profiles of a CGMES case; unpack any other network first";
        return Err(Refusal::new(0, "the archive holds no XML file", hint));
    }
    for (index, (name, text)) in documents.into_iter().enumerate() {
        notes.scan(&text).map_err(|it| Refusal { line: builder.place(format!("{name}, line {}", it.line)), ..it })?;
        let plain: String =
            name.chars().filter(|letter| letter.is_ascii_alphanumeric() || *letter == '_').take(99).collect();
        let path = ArtifactPath::new(format!("{index}_{}.xml", plain.trim_end_matches("xml"))).map_err(unreadable)?;
        files.push((path, Arc::from(without_declaration(&text).as_bytes())));
    }
    let network =
        powerio::parse_source("cgmes", Source::from_memory_tree("network", files, None), |_| None, matters, builder);
    let network = network.map_err(|refusal| match refusal.message.contains("references missing") {
        true => Refusal {
            hint: "add the profiles that it depends on, such as the boundary set, to the zip".into(),
            ..refusal
        },
        false => refusal,
    })?;
    convert(network, &notes, cgmes::correct, builder)
}

/// The text is decoded already, whatever encoding it declares.
fn without_declaration(text: &str) -> &str {
    let declared = text.trim_start().strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
    declared.map_or(text, |(_, rest)| rest)
}

fn unreadable(cause: impl std::fmt::Display) -> Refusal {
    Refusal::new(0, format!("the file cannot be read as a zip: {cause}"), "zip the XML files again, with no password")
}

/// Adds the name and text of each XML file. Nothing is written to the disk, and a link is passed over.
fn unpack(
    bytes: &[u8],
    depth: usize,
    allowance: &mut Allowance,
    count: &mut usize,
    documents: &mut Vec<(String, String)>,
) -> Reading {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    *count += archive.len();
    if *count > MOST_FILES || depth > MOST_ARCHIVES_DEEP {
        let message =
            format!("the archive passes the limit of {MOST_FILES} files, or of zips {MOST_ARCHIVES_DEEP} deep");
        return Err(Refusal::new(0, message, "zip only the XML files of one case"));
    }
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(unreadable)?;
        let name = String::from_utf8_lossy(file.name_raw()).rsplit(['/', '\\']).next().unwrap_or_default().to_string();
        // macOS adds a hidden twin of each file.
        if !file.is_file() || name.starts_with('.') {
            continue;
        }
        match name.to_lowercase().rsplit('.').next() {
            Some("xml") => documents.push((name, decode(&allowance.unpack(file)?))),
            Some("zip") => unpack(&allowance.unpack(file)?, depth + 1, allowance, count, documents)?,
            _ => {}
        }
    }
    Ok(())
}

/// Words in powerio's warnings that show a change of the result, with what is done.
const CHANGES: [(&str, &str); 12] = [
    ("is not yet mapped", "it is left out"),
    ("fictitious bus injection", "fictitious injections are left out"),
    ("outside its step table", "check the tap's position"),
    ("active power limits", "only limits of apparent power, and a two-ended branch's of current, are kept"),
    ("connected terminals", "the whole transformer is out of service"),
    ("unpaired boundary lines", "their power is drawn at the bus, and their impedance is left out"),
    ("`detail`", "the load is one constant power"),
    ("`voltagePerReactivePowerControl`", "the SVC holds its voltage with no slope"),
    ("`standbyAutomaton`", "the SVC is not on standby"),
    ("`hvdcAngleDroopActivePowerControl`", "the DC line carries its set-point"),
    ("ReactivePowerControl`", "the generator holds its voltage or gives its own reactive power"),
    ("`coordinatedReactiveControl`", "plants that hold one bus give equal reactive powers"),
];

/// Words in those that only concern names and headers, or writing the file back.
const HARMLESS: [&str; 8] = [
    "FullModel",
    "BaseFrequency",
    "uses the connected voltage levels",
    "state no electrical value",
    "subordinate to an element",
    "same format emission",
    "a second reference bus",
    "OperationalLimitType",
];

fn matters(warning: &Diagnostic) -> Option<&'static str> {
    if let Some(&(_, done)) = CHANGES.iter().find(|(words, _)| warning.message().contains(words)) {
        return Some(done);
    }
    let is_harmless = ["FIELD_UNMAPPED", "CALCULATION_VIEW"].iter().any(|code| warning.code().ends_with(code))
        || HARMLESS.iter().any(|words| warning.message().contains(words));
    (!is_harmless).then_some("")
}

/// The numbers in names such as `BUS-7`, if every bus has one of its own after the same letters.
fn numbers_in_names(source: &BalancedNetwork) -> Vec<u32> {
    let numbers = |name: fn(&tx::Bus) -> Option<&str>| {
        let (mut prefixes, mut seen, mut numbers) = (HashSet::new(), HashSet::new(), Vec::new());
        for bus in source.buses() {
            let name = name(bus)?;
            let prefix = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
            numbers.push(
                name[prefix.len()..].parse().ok().filter(|&number: &u32| number < 1 << 30 && seen.insert(number))?,
            );
            prefixes.insert(prefix);
        }
        (prefixes.len() == 1).then_some(numbers)
    };
    numbers(|bus| bus.uid.as_deref()).or_else(|| numbers(|bus| bus.name.as_deref())).unwrap_or_default()
}

/// `correct` is given the branches in powerio's order, and then those of each three-winding transformer.
fn convert(
    mut source: BalancedNetwork,
    notes: &Notes,
    correct: fn(&BalancedNetwork, &Notes, &mut Builder),
    builder: &mut Builder,
) -> Reading {
    // Each generator says for itself whether it holds a voltage.
    for bus in source.buses_mut().iter_mut().filter(|bus| bus.kind == BusType::Pq) {
        bus.kind = BusType::Pv;
    }
    let lines = Lines {
        buses: vec![0; source.buses().len()],
        branches: vec![0; source.branches().len()],
        numbers: numbers_in_names(&source),
        ..Lines::default()
    };
    powerio::convert(&source, &lines, builder)?;
    for (bus, given) in builder.network.buses.iter_mut().zip(source.buses()).filter(|(bus, _)| bus.name.is_empty()) {
        bus.name = given.uid.clone().unwrap_or_default();
    }
    for (generator, given) in builder.network.generators.iter_mut().zip(source.generators()) {
        (generator.p_range, generator.q_range) =
            (open_ended(given.pmin, given.pmax), open_ended(given.qmin, given.qmax));
    }
    let mut star =
        builder.network.buses.iter().map(|bus| bus.number).max().unwrap_or(0).max(source.buses().len() as u32);
    for transformer in source.transformers_3w() {
        let first = builder.network.branches.len();
        star = star.saturating_add(1);
        powerio::add_three_windings(transformer, star, 0, builder)?;
        let primary = &mut builder.network.branches[first];
        let to_bus = primary.ratio.unwrap_or(1.0).powi(-2);
        (primary.g_from, primary.b_from) = (transformer.mag_g * to_bus, transformer.mag_b * to_bus);
    }
    correct(&source, notes, builder);
    complete_branches(&source, builder);
    for switch in source.switches() {
        let (from, to) = (builder.bus(switch.from.0 as f64, 0)?, builder.bus(switch.to.0 as f64, 0)?);
        let (in_service, origin) = (switch.closed, builder.origin(0));
        builder.network.branches.extend((from != to).then(|| Branch {
            from,
            to,
            x: JUMPER,
            in_service,
            origin,
            ..Branch::default()
        }));
    }
    builder.make_jumpers();
    give_islands_slacks(builder);
    add_injections(&source, builder)?;
    builder.switch_off_unfed_buses("a generator that holds a voltage", "it is taken out of service");
    for level in source.detailed_connectivity().iter().flat_map(|detail| &detail.voltage_levels) {
        let position = level.substation.as_ref().and_then(|substation| notes.position(substation.local_id()));
        for bus in level.buses.iter().filter(|_| position.is_some()) {
            let bus = builder.bus(bus.0 as f64, 0)?;
            builder.network.buses[bus.index()].position = position;
        }
    }
    Ok(())
}

/// PowSyBl writes the largest number that there is for no limit.
fn open_ended(min: f64, max: f64) -> Limits {
    let [min, max] = [min, max].map(|end| if end.abs() > 1e30 { f64::INFINITY.copysign(end) } else { end });
    Limits { min, max }
}

/// Adds the limits that are given as currents, and what a branch that is open at one end still draws.
fn complete_branches(source: &BalancedNetwork, builder: &mut Builder) {
    let mut open_ends: HashMap<&str, [bool; 2]> = HashMap::new();
    for terminal in
        source.detailed_connectivity().iter().flat_map(|detail| &detail.terminals).filter(|it| !it.connected)
    {
        open_ends.entry(terminal.equipment.local_id()).or_default()[usize::from(terminal.terminal > 1)] = true;
    }
    let network = &mut builder.network;
    for (index, given) in source.branches().iter().enumerate() {
        let branch = network.branches[index].clone();
        if let Some(amperes) =
            given.current_ratings.map(|it| it.c_rating_a).filter(|&it| it < 1e30 && branch.rating == 0.0)
        {
            // It is the smaller of the two ends' limits, and so that of the higher voltage.
            network.branches[index].rating =
                3_f64.sqrt() * network[branch.from].kv.max(network[branch.to].kv) * amperes / 1000.0;
        }
        if let Some(&open) = given.uid.as_deref().and_then(|id| open_ends.get(id)).filter(|_| !branch.in_service) {
            keep_draw_as_shunt(network, &branch, open);
        }
    }
}

fn add_injections(source: &BalancedNetwork, builder: &mut Builder) -> Reading {
    for storage in source.storage().iter().filter(|storage| storage.in_service) {
        let bus = builder.bus(storage.bus.0 as f64, 0)?;
        builder.add_load(bus, [-storage.ps, -storage.qs], [0.0; 2], [0.0; 2]);
    }
    for compensator in source.static_var_compensators().iter().filter(|compensator| compensator.in_service) {
        add_compensator(compensator, builder)?;
    }
    for link in source.hvdc().iter().filter(|link| link.in_service) {
        powerio::add_dc_line(&with_reactive_set_points(link), [0; 2], 0, builder)?;
    }
    for detail in source.detailed_connectivity().iter() {
        let sources = detail.voltage_source_converters.iter().map(|converter| &converter.component);
        for converter in sources.chain(detail.line_commutated_converters.iter().map(|converter| &converter.component)) {
            let message = format!("the converter `{}` belongs to a DC grid", converter.local_id());
            builder.warn(0, message, "DC grids are left out, with the power that they carry");
        }
    }
    Ok(())
}

/// powerio gives a converter's reactive power as last solved, and in the other sign.
fn with_reactive_set_points(link: &tx::Hvdc) -> tx::Hvdc {
    let mut link = link.clone();
    for (converter, p, q) in [(&link.converter1, link.pf, &mut link.qf), (&link.converter2, link.pt, &mut link.qt)] {
        let Some(converter) = converter else { continue };
        let drawn = converter.power_factor.map(|factor| -p.abs() * factor.abs().clamp(0.01, 1.0).acos().tan());
        *q = drawn.or(converter.reactive_power_setpoint_mvar).unwrap_or(0.0);
    }
    link
}

fn add_compensator(compensator: &tx::StaticVarCompensator, builder: &mut Builder) -> Reading {
    let bus = builder.bus(compensator.bus.0 as f64, 0)?;
    if !compensator.regulating || compensator.regulation_mode != StaticVarCompensatorRegulationMode::Voltage {
        let q = if compensator.regulating { compensator.reactive_power_setpoint_mvar } else { 0.0 };
        builder.add_load(bus, [0.0, q], [0.0; 2], [0.0; 2]);
        return Ok(());
    }
    let (kv, name) = (builder.network[bus].kv, compensator.uid.as_deref().unwrap_or_default());
    let range = open_ended(compensator.b_min_siemens * kv * kv, compensator.b_max_siemens * kv * kv);
    let mut voltage = compensator.voltage_setpoint_kv / kv;
    if compensator.regulating_terminal.as_ref().is_some_and(|terminal| terminal.equipment.local_id() != name) {
        voltage = builder.network[bus].voltage;
        builder.warn(
            0,
            format!("the SVC `{name}` regulates another terminal"),
            "it holds its own bus at the voltage in the file",
        );
    }
    builder.add_regulator(bus, voltage, 0, range, 0);
    builder.warn(0, format!("`{name}` is an SVC"), "it becomes a generator of no real power, with its limits at 1 pu");
    Ok(())
}

/// These formats name one slack at most, and it need not have a generator. An island that has no better one takes its
/// largest generators that hold a voltage, and for choice their own.
fn give_islands_slacks(builder: &mut Builder) {
    let mut sizes: Vec<Option<[f64; 2]>> = vec![None; builder.network.buses.len()];
    for generator in builder.network.generators.iter().filter(|it| it.in_service && it.voltage.is_some()) {
        let [most, present] = sizes[generator.bus.index()].unwrap_or_default();
        sizes[generator.bus.index()] = Some([most + generator.p_range.max, present + generator.p]);
    }
    for island in builder.network.islands() {
        let network = &mut builder.network;
        let merit = |bus: &BusId| {
            (sizes[bus.index()].is_some(), network[*bus].slack, network[*bus].regulates.is_none(), sizes[bus.index()])
        };
        let best =
            island.iter().rev().copied().max_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(Ordering::Equal));
        let Some(slack) = best.filter(|bus| sizes[bus.index()].is_some()) else { continue };
        let Bus { number, slack: was_slack, regulates, voltage, .. } = network[slack];
        for bus in island {
            network.buses[bus.index()].slack = bus == slack;
        }
        // The set-point is another bus's, which a slack cannot hold.
        for generator in network.generators.iter_mut().filter(|it| it.bus == slack && regulates.is_some()) {
            generator.voltage = generator.voltage.and(Some(voltage));
        }
        if !was_slack {
            let message = format!("bus {number} is made the slack of its island");
            builder.warn(
                0,
                message,
                "the file names none there with a generator, so the largest makes up all the power",
            );
        }
    }
}
