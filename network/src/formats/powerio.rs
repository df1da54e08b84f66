//! What the RAW and CDF readers share: running powerio, and turning its network into ours.

use powerio_core::{Diagnostic, DiagnosticSeverity, Source};
use powerio_tx::{self as tx, BalancedNetwork, BusType, LoadVoltageModel, SwitchedShuntMode, TransformerControlMode};

use super::builder::{Builder, Reading, Refusal};
use crate::{Branch, Bus, BusId, Generator, Limits};

/// The line of each element, in powerio's order, since powerio keeps none. One that is not listed takes its bus's.
#[derive(Default)]
pub struct Lines {
    pub buses: Vec<u32>,
    pub loads: Vec<u32>,
    pub shunts: Vec<u32>,
    pub generators: Vec<u32>,
    pub branches: Vec<u32>,
}

/// Parses `text`, and passes on each warning that `matters` picks. `line_of` gives the line of the
/// user's file for a line of `text`.
pub fn parse(
    format: &str,
    text: &str,
    line_of: impl Fn(u32) -> u32,
    matters: fn(&Diagnostic) -> bool,
    builder: &mut Builder,
) -> Reading<BalancedNetwork> {
    let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let place = |diagnostic: &Diagnostic| {
        let span = diagnostic.spans().first()?;
        Some(line_of(line_starts.partition_point(|&start| start as u64 <= span.byte_start()) as u32 + 1))
    };
    let module = Source::from_memory("network", text.as_bytes().to_vec())
        .and_then(|source| tx::parse(source.with_format(tx::parse_format_id(format)?)))
        .map_err(|error| {
            let errors = error.diagnostics().iter().filter(|entry| entry.severity() == DiagnosticSeverity::Error);
            let line = errors.filter_map(place).next().unwrap_or(0);
            Refusal::new(line, cause(&error.to_string()), "correct the record, or save the file again from its tool")
        })?;
    for warning in module.diagnostics() {
        if warning.severity() == DiagnosticSeverity::Warning && matters(warning) {
            let kind = warning.code().rsplit('.').next().unwrap_or_default().replace('_', " ").to_lowercase();
            let done = format!("check this against the tool that wrote the file ({kind})");
            builder.warn(place(warning).unwrap_or(0), cause(warning.message()), &done);
        }
    }
    Ok(module.value().clone())
}

/// A message without the code, format and line that powerio puts before it.
fn cause(message: &str) -> String {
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
            origin: builder.origin(line),
            ..Bus::default()
        })?;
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
            let message = format!("the shunt at bus {} is switched", shunt.bus);
            builder.warn(line, message, "it is fixed at the susceptance in the file");
        }
    }
    for (index, generator) in source.generators().iter().enumerate() {
        let (bus, line) = locate(generator.bus, lines.generators.get(index), builder)?;
        let regulates = matches!(source.buses()[bus.index()].kind, BusType::Pv | BusType::Ref);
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
    let (mut p, mut q) = (load.p, load.q);
    if let Some(LoadVoltageModel::Zip {
        p_constant_current: ip,
        q_constant_current: iq,
        p_constant_impedance: zp,
        q_constant_impedance: zq,
        ..
    }) = load.voltage_model
        && [ip, iq, zp, zq] != [0.0; 4]
    {
        let voltage = builder.network[bus].voltage;
        p += ip * (voltage - 1.0) + zp * (voltage * voltage - 1.0);
        q += iq * (voltage - 1.0) + zq * (voltage * voltage - 1.0);
        let message = format!("the load at bus {} depends on its voltage", load.bus);
        builder.warn(line, message, "it draws a constant power: what it draws at the voltage in the file");
    }
    builder.network.buses[bus.index()].p_load += p;
    builder.network.buses[bus.index()].q_load += q;
}

fn add_generator(generator: &tx::Generator, bus: BusId, regulates: bool, line: u32, builder: &mut Builder) {
    let mut voltage = regulates.then_some(generator.vg);
    if let Some(remote) = generator.regulated_bus.filter(|&remote| regulates && remote != generator.bus) {
        voltage = Some(builder.network[bus].voltage);
        if generator.in_service {
            let message = format!("the generator at bus {} regulates the remote bus {remote}", generator.bus);
            builder.warn(line, message, "it holds its own bus at the voltage in the file");
        }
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
        let message = format!("the transformer at bus {} has tap control", branch.from);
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
