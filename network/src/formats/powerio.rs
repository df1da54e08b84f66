//! What the readers that rest on powerio share: running powerio, and turning its network into ours.

use powerio_core::{Diagnostic, DiagnosticSeverity, Source};
use powerio_tx::{self as tx, BalancedNetwork, BusType, LoadVoltageModel, SwitchedShuntMode, TransformerControlMode};

use super::builder::{Builder, Reading, Refusal};
use super::mend::JUMPER;
use crate::{Branch, Bus, BusId, Generator, Limits};

/// The line of each element, in powerio's order, since powerio keeps none. One that is not listed takes its bus's.
#[derive(Default)]
pub struct Lines {
    pub buses: Vec<u32>,
    pub loads: Vec<u32>,
    pub shunts: Vec<u32>,
    pub generators: Vec<u32>,
    pub branches: Vec<u32>,
    /// The number of each bus, where that is not powerio's.
    pub numbers: Vec<u32>,
}

/// For a warning of powerio's that changes a result, what is done about it, or an empty text where that is not known.
pub type Matters = fn(&Diagnostic) -> Option<&'static str>;

/// Parses `text`, and passes on each warning that `matters` picks. `line_of` gives the line of the
/// user's file for a line of `text`.
pub fn parse(
    format: &str,
    text: &str,
    line_of: impl Fn(u32) -> u32,
    matters: Matters,
    builder: &mut Builder,
) -> Reading<BalancedNetwork> {
    let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let place = |diagnostic: &Diagnostic| {
        let span = diagnostic.spans().first()?;
        Some(line_of(line_starts.partition_point(|&start| start as u64 <= span.byte_start()) as u32 + 1))
    };
    parse_source(format, Source::from_memory("network", text.as_bytes().to_vec()), place, matters, builder)
}

/// Like [`parse`], where `place` gives a diagnostic's line.
pub fn parse_source(
    format: &str,
    source: Result<Source, powerio_core::Error>,
    place: impl Fn(&Diagnostic) -> Option<u32> + Copy,
    matters: Matters,
    builder: &mut Builder,
) -> Reading<BalancedNetwork> {
    let module =
        source.and_then(|source| tx::parse(source.with_format(tx::parse_format_id(format)?))).map_err(|error| {
            let errors = error.diagnostics().iter().filter(|entry| entry.severity() == DiagnosticSeverity::Error);
            let line = errors.filter_map(place).next().unwrap_or(0);
            Refusal::new(line, cause(&error.to_string()), "correct the record, or save the file again from its tool")
        })?;
    for warning in module.diagnostics() {
        if let Some(done) = matters(warning).filter(|_| warning.severity() == DiagnosticSeverity::Warning) {
            let kind = warning.code().rsplit('.').next().unwrap_or_default().replace('_', " ").to_lowercase();
            let unknown = format!("check this against the tool that wrote the file ({kind})");
            builder.warn(
                place(warning).unwrap_or(0),
                cause(warning.message()),
                if done.is_empty() { &unknown } else { done },
            );
        }
    }
    Ok(module.value().clone())
}

/// A message without the code, format and line that powerio puts before it.
pub fn cause(message: &str) -> String {
    let is_preamble = |part: &&str| {
        part.starts_with("line ") || part.ends_with("read error") || part.chars().all(|letter| !letter.is_lowercase())
    };
    let parts: Vec<&str> = message.split(": ").skip_while(is_preamble).collect();
    if parts.is_empty() { message.into() } else { parts.join(": ") }
}

/// Adds the buses, loads, shunts, generators and branches.
pub fn convert(source: &BalancedNetwork, lines: &Lines, builder: &mut Builder) -> Reading {
    builder.network.base_mva = source.base_mva();
    for (bus, &line) in source.buses().iter().zip(&lines.buses) {
        let (area, zone) =
            (builder.region("area", bus.area as f64, line), builder.region("zone", bus.zone as f64, line));
        builder.add_bus(Bus {
            number: super::builder::bus_number(bus.id.0 as f64, line)?,
            name: bus.name.clone().unwrap_or_default(),
            kv: bus.base_kv,
            area,
            zone,
            slack: bus.kind == BusType::Ref,
            in_service: bus.kind != BusType::Isolated,
            v_min: bus.vmin,
            v_max: bus.vmax,
            voltage: if bus.vm > 0.0 { bus.vm } else { 1.0 },
            angle: bus.va,
            position: bus.location.map(|location| [location.x, location.y]),
            origin: builder.origin(line),
            ..Bus::default()
        })?;
    }
    for (bus, &number) in builder.network.buses.iter_mut().zip(&lines.numbers) {
        bus.number = number;
    }
    for (index, load) in source.loads().iter().enumerate().filter(|(_, load)| load.in_service) {
        let (bus, line) = locate(load.bus, lines.loads.get(index), builder)?;
        add_load(load, bus, line, builder);
    }
    for (index, shunt) in source.shunts().iter().enumerate().filter(|(_, shunt)| shunt.in_service) {
        let (bus, line) = locate(shunt.bus, lines.shunts.get(index), builder)?;
        builder.network.buses[bus.index()].g_shunt += shunt.g;
        builder.network.buses[bus.index()].b_shunt += shunt.b;
        if shunt.control.as_ref().is_some_and(|control| control.mode != SwitchedShuntMode::Locked) {
            let message = format!("the shunt at bus {} is switched", builder.network[bus].number);
            builder.warn(line, message, "it is fixed at the susceptance in the file");
        }
    }
    for (index, generator) in source.generators().iter().enumerate() {
        let (bus, line) = locate(generator.bus, lines.generators.get(index), builder)?;
        let regulates = generator.voltage_regulation_on && source.buses()[bus.index()].kind != BusType::Pq;
        add_generator(generator, bus, regulates, line, builder);
    }
    for (branch, &line) in source.branches().iter().zip(&lines.branches) {
        let ends = [builder.bus(branch.from.0 as f64, line)?, builder.bus(branch.to.0 as f64, line)?];
        let branch = convert_branch(branch, ends, line, builder);
        builder.network.branches.push(branch);
    }
    Ok(())
}

fn locate(bus: tx::BusId, line: Option<&u32>, builder: &Builder) -> Reading<(BusId, u32)> {
    let bus = builder.bus(bus.0 as f64, line.copied().unwrap_or(0))?;
    Ok((bus, line.copied().unwrap_or(builder.network[bus].origin.line)))
}

fn add_load(load: &tx::Load, bus: BusId, line: u32, builder: &mut Builder) {
    let (current, admittance) = match load.voltage_model {
        Some(LoadVoltageModel::Zip {
            p_constant_current: ip,
            q_constant_current: iq,
            p_constant_impedance: zp,
            q_constant_impedance: zq,
            ..
        }) => ([ip, iq], [zp, zq]),
        Some(LoadVoltageModel::Exponential { gamma_p, gamma_q, .. }) => {
            let parts = [(load.p, gamma_p), (load.q, gamma_q)];
            if parts.iter().any(|(_, power)| ![0.0, 1.0, 2.0].contains(power)) {
                let message = format!("the load at bus {} follows a power of its voltage", builder.network[bus].number);
                builder.warn(line, message, "a parabola with the same slope and curvature at 1 pu is used");
            }
            (parts.map(|(size, n)| size * n * (2.0 - n)), parts.map(|(size, n)| size * n * (n - 1.0) / 2.0))
        }
        _ => ([0.0; 2], [0.0; 2]),
    };
    builder.add_load(bus, [load.p, load.q], current, admittance);
}

fn add_generator(generator: &tx::Generator, bus: BusId, regulates: bool, line: u32, builder: &mut Builder) {
    let voltage = regulates.then_some(generator.vg);
    if regulates && generator.in_service {
        let held = generator.regulated_bus.and_then(|held| builder.bus(held.0 as f64, line).ok());
        builder.regulate(bus, held.map_or(0, |held| builder.network[held].number), line);
    }
    builder.network.generators.push(Generator {
        bus,
        in_service: generator.in_service,
        p: generator.pg,
        q: generator.qg,
        voltage,
        p_range: Limits { min: generator.pmin, max: generator.pmax },
        q_range: Limits { min: generator.qmin, max: generator.qmax },
        cost: None,
        origin: builder.origin(line),
    });
}

pub fn convert_branch(branch: &tx::Branch, [from, to]: [BusId; 2], line: u32, builder: &mut Builder) -> Branch {
    let adjusts = |control: &tx::TransformerControl| control.enabled && control.mode != TransformerControlMode::Fixed;
    if branch.in_service && branch.control.as_ref().is_some_and(adjusts) {
        let message = format!("the transformer at bus {} has tap control", builder.network[from].number);
        builder.warn(line, message, "its ratio and shift are fixed at the values in the file");
    }
    let (ratio, shunts) = ((branch.tap != 0.0).then_some(branch.tap), branch.calc_terminal_charging());
    // What both ends share is charging. powerio puts the rest of the from end behind the tap, and we put it at the bus.
    let (half, to_bus) = (if shunts.b_fr == shunts.b_to { shunts.b_to } else { 0.0 }, ratio.unwrap_or(1.0).powi(-2));
    Branch {
        from,
        to,
        in_service: branch.in_service,
        r: branch.r,
        x: branch.x,
        b: 2.0 * half,
        g_from: shunts.g_fr * to_bus,
        b_from: (shunts.b_fr - half) * to_bus,
        g_to: shunts.g_to,
        b_to: shunts.b_to - half,
        ratio,
        shift: branch.shift,
        rating: branch.rate_a,
        origin: builder.origin(line),
        ..Branch::default()
    }
}

/// The three branches come last in the network, in the order of the windings. The core is left to the caller.
pub fn add_three_windings(transformer: &tx::Transformer3W, number: u32, line: u32, builder: &mut Builder) -> Reading {
    let (_, windings) = transformer.to_star_expansion(tx::BusId(number as usize));
    let first = builder.bus(windings[0].from.0 as f64, line)?;
    let Bus { area, zone, .. } = builder.network[first];
    let star = builder.add_bus(Bus {
        number,
        area,
        zone,
        name: transformer.name.clone().unwrap_or_default(),
        star_point: true,
        // The star point is no real bus, so it has no real limits.
        v_min: 0.5,
        v_max: 1.5,
        voltage: transformer.star_vm,
        angle: transformer.star_va,
        origin: builder.origin(line),
        ..Bus::default()
    })?;
    let mut is_fed = false;
    for winding in &windings {
        let bus = builder.bus(winding.from.0 as f64, line)?;
        let mut branch = convert_branch(winding, [bus, star], line, builder);
        if branch.r.hypot(branch.x) < 1e-9 {
            branch.x = JUMPER / 100.0;
        }
        is_fed |= branch.in_service && builder.network[bus].in_service;
        builder.network.branches.push(branch);
    }
    builder.network.buses[star.index()].in_service = is_fed;
    Ok(())
}

/// Adds a DC line's scheduled power to the load at each end. A converter that holds a voltage does so at the bus
/// that `held` numbers, or with 0 at its own.
pub fn add_dc_line(link: &tx::Hvdc, held: [u32; 2], line: u32, builder: &mut Builder) -> Reading {
    let ends = [builder.bus(link.from.0 as f64, line)?, builder.bus(link.to.0 as f64, line)?];
    let [from, to] = ends.map(|end| builder.network[end].voltage);
    let drawn = link.calc_lcc_operating_point(from, to).map(|point| [point.rectifier.q_mvar, point.inverter.q_mvar]);
    let converters =
        [(&link.converter1, link.vf, link.qminf, link.qmaxf), (&link.converter2, link.vt, link.qmint, link.qmaxt)];
    for (side, (_, p, q)) in link.calc_terminal_injections().into_iter().enumerate() {
        let (converter, voltage, min, max) = converters[side];
        let holds = converter.as_ref().is_some_and(|converter| converter.voltage_regulator_on == Some(true));
        let q = if holds { 0.0 } else { drawn.map_or(-q, |drawn| drawn[side]) };
        builder.add_load(ends[side], [-p, q], [0.0; 2], [0.0; 2]);
        if holds {
            builder.add_regulator(ends[side], voltage, held[side], Limits { min, max }, line);
        }
    }
    let message =
        format!("a DC line joins buses {} and {}", builder.network[ends[0]].number, builder.network[ends[1]].number);
    let done =
        "its scheduled power is added to the load at each end, and a converter that holds a voltage is a generator";
    builder.warn(line, message, done);
    Ok(())
}
