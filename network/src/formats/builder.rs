//! Collects a reader's elements and faults, and refuses figures that no network can have.

use std::collections::HashMap;
use std::sync::Arc;

use super::Loaded;
use crate::{Branch, Bus, BusId, Fault, Generator, Limits, Network, Origin};

/// Errors past this many are dropped: they usually share a cause.
const MAX_ERRORS: usize = 20;

/// An error at a line of the file that is being read.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub line: u32,
    pub message: String,
    pub hint: String,
}

impl Refusal {
    pub fn new(line: u32, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Refusal { line, message: message.into(), hint: hint.into() }
    }
}

pub(crate) type Reading<T = ()> = Result<T, Refusal>;

pub(super) struct Builder {
    pub network: Network,
    file: Arc<str>,
    /// Whether the file has no lines. A line then stands for one of `places`, counted from 1.
    is_binary: bool,
    places: Vec<String>,
    ids: HashMap<u32, BusId>,
    errors: Vec<Fault>,
    /// Each kind of warning once, at its first place, with the number of further places.
    warnings: Vec<(Fault, usize)>,
}

impl Builder {
    pub fn new(file_name: &str, is_binary: bool) -> Self {
        let (network, file) = (Network::default(), file_name.into());
        Builder {
            network,
            file,
            is_binary,
            places: Vec::new(),
            ids: HashMap::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The number of an area or of a zone, as `noun` says.
    pub fn region(&mut self, noun: &str, number: f64, line: u32) -> u32 {
        if number.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&number) {
            return number as u32;
        }
        self.warn(
            line,
            format!("{number} is not the number of an area or a zone"),
            &format!("the bus is put in {noun} 1"),
        );
        1
    }

    /// In a file with no lines, the line that stands for a place such as a row of a sheet.
    pub fn place(&mut self, words: String) -> u32 {
        self.places.push(words);
        self.places.len() as u32
    }

    /// Forgets the elements and the warnings.
    pub fn start_again(&mut self) {
        (self.network, self.ids, self.warnings) = Default::default();
    }

    pub fn origin(&self, line: u32) -> Origin {
        Origin { file: self.file.clone(), line }
    }

    /// Records an error after which reading can go on.
    pub fn note(&mut self, outcome: Reading) {
        if let Err(Refusal { line, message, hint }) = outcome
            && self.errors.len() < MAX_ERRORS
        {
            self.errors.push(Fault { origin: self.origin(line), message, hint });
        }
    }

    /// `done` says what was done about it. Warnings that share it are merged.
    pub fn warn(&mut self, line: u32, message: impl Into<String>, done: &str) {
        match self.warnings.iter_mut().find(|(fault, _)| fault.hint == done) {
            Some((_, more)) => *more += 1,
            None => {
                self.warnings.push((Fault { origin: self.origin(line), message: message.into(), hint: done.into() }, 0))
            }
        }
    }

    pub fn add_bus(&mut self, bus: Bus) -> Reading<BusId> {
        let id = BusId(self.network.buses.len() as u32);
        let first = *self.ids.entry(bus.number).or_insert(id);
        if first != id {
            let mut message = format!("bus {} is listed twice", bus.number);
            if !self.is_binary {
                message += &format!(", first on line {}", self.network[first].origin.line);
            }
            return Err(Refusal::new(bus.origin.line, message, "give each bus a number of its own"));
        }
        self.network.buses.push(bus);
        Ok(id)
    }

    /// The bus that an element on `line` refers to.
    pub fn bus(&self, number: f64, line: u32) -> Reading<BusId> {
        let number = bus_number(number, line)?;
        self.ids.get(&number).copied().ok_or_else(|| {
            Refusal::new(line, format!("there is no bus {number}"), "add it to the buses, or correct the number")
        })
    }

    pub fn finish(mut self, outcome: Reading) -> Result<Loaded, Vec<Fault>> {
        self.note(outcome);
        if self.errors.is_empty() {
            self.settle_controls();
        }
        let mut network = std::mem::take(&mut self.network);
        network.number_circuits();
        if self.errors.is_empty() {
            self.note(check_whole(&network));
            for bus in &mut network.buses {
                // Files hold 0 for a bus that was never solved, and Newton cannot start there.
                if bus.voltage <= 0.0 {
                    bus.voltage = 1.0;
                }
                self.note(check_bus(bus));
            }
            self.mend_limits(&mut network);
            network.branches.iter().for_each(|branch| self.note(check_branch(&network, branch)));
            network.generators.iter().for_each(|generator| self.note(check_generator(generator)));
        }
        if self.is_binary {
            self.put_places_in_words(&mut network);
        }
        if !self.errors.is_empty() {
            return Err(self.errors);
        }
        let counted = self.warnings.into_iter().map(|(fault, more)| match more {
            0 => fault,
            _ => Fault { message: format!("{} (and {more} more like it)", fault.message), ..fault },
        });
        Ok(Loaded { network, warnings: counted.collect() })
    }

    fn put_places_in_words(&mut self, network: &mut Network) {
        for fault in self.errors.iter_mut().chain(self.warnings.iter_mut().map(|(fault, _)| fault)) {
            if let Some(place) = self.places.get((std::mem::take(&mut fault.origin.line) as usize).wrapping_sub(1)) {
                fault.message = format!("{place}: {}", fault.message);
            }
        }
        let buses = network.buses.iter_mut().map(|bus| &mut bus.origin);
        let branches = network.branches.iter_mut().map(|branch| &mut branch.origin);
        for origin in buses.chain(branches).chain(network.generators.iter_mut().map(|unit| &mut unit.origin)) {
            origin.line = 0;
        }
    }

    /// Limits that no value could meet do not stop a power flow, but `.grid` text could not hold them.
    fn mend_limits(&mut self, network: &mut Network) {
        let of_branches = network.branches.iter_mut().map(|branch| (branch.origin.line, &mut branch.angle_range));
        let of_generators = network
            .generators
            .iter_mut()
            .flat_map(|it| [(it.origin.line, &mut it.p_range), (it.origin.line, &mut it.q_range)]);
        for (line, limits) in of_branches.chain(of_generators).filter(|(_, limits)| limits.min > limits.max) {
            self.warn(
                line,
                format!("the lower limit {} is above the upper, {}", limits.min, limits.max),
                "the two are swapped",
            );
            std::mem::swap(&mut limits.min, &mut limits.max);
        }
        let ratings = network.branches.iter_mut().map(|branch| (branch.origin.line, &mut branch.rating));
        let ceilings = network.buses.iter_mut().map(|bus| (bus.origin.line, &mut bus.v_max));
        for (line, limit) in ratings.chain(ceilings).filter(|(_, limit)| **limit < 0.0) {
            self.warn(line, format!("the upper limit {limit} is below 0"), "its sign is dropped");
            *limit = limit.abs();
        }
        // Files leave the set point of an idle generator at 0.
        for generator in network.generators.iter_mut().filter(|generator| !generator.in_service) {
            generator.voltage = generator.voltage.map(|voltage| if voltage > 0.0 { voltage } else { 1.0 });
        }
    }
}

pub(super) fn bus_number(value: f64, line: u32) -> Reading<u32> {
    if f64::from(value as u32) == value {
        Ok(value as u32)
    } else {
        let hint = format!("bus numbers are whole, from 0 to {}; check for a missing or extra column", u32::MAX);
        Err(Refusal::new(line, format!("{value} is not a bus number"), hint))
    }
}

fn check_whole(network: &Network) -> Reading {
    if network.buses.is_empty() {
        return Err(Refusal::new(0, "the file holds no buses", "check that it is a whole network file"));
    }
    if !(network.base_mva > 0.0 && network.base_mva.is_finite()) {
        let message = format!("the base power is {} MVA", network.base_mva);
        return Err(Refusal::new(0, message, "give a base above 0, such as 100"));
    }
    Ok(())
}

fn check_bus(bus: &Bus) -> Reading {
    let figures = [
        ("base voltage", bus.kv),
        ("active load", bus.p_load),
        ("reactive load", bus.q_load),
        ("voltage-dependent load", bus.current_load.iter().chain(&bus.admittance_load).sum()),
        ("position", bus.position.map_or(0.0, |[east, north]| east + north)),
        ("shunt conductance", bus.g_shunt),
        ("shunt susceptance", bus.b_shunt),
        ("voltage", bus.voltage),
        ("angle", bus.angle),
    ];
    check_finite(&bus.origin, "bus", &figures)?;
    check_limits(&bus.origin, "voltage", Limits { min: bus.v_min, max: bus.v_max })
}

fn check_branch(network: &Network, branch: &Branch) -> Reading {
    let ratio = branch.ratio.unwrap_or(1.0);
    let figures = [
        ("resistance", branch.r),
        ("reactance", branch.x),
        ("charging", branch.b),
        ("shunt admittance", branch.g_from + branch.b_from + branch.g_to + branch.b_to),
        ("ratio", ratio),
        ("shift", branch.shift),
        ("rating", branch.rating),
    ];
    check_finite(&branch.origin, "branch", &figures)?;
    if branch.from == branch.to {
        let message = format!("this branch joins bus {} to itself", network[branch.from].number);
        return Err(Refusal::new(branch.origin.line, message, "correct one of its ends, or remove it"));
    }
    if ratio <= 0.0 {
        let message = format!("this transformer's ratio is {ratio}");
        return Err(Refusal::new(branch.origin.line, message, "a ratio is above 0, and usually near 1"));
    }
    check_limits(&branch.origin, "angle", branch.angle_range)
}

fn check_generator(generator: &Generator) -> Reading {
    let voltage = generator.voltage.unwrap_or(1.0);
    let figures = [("active output", generator.p), ("reactive output", generator.q), ("voltage", voltage)];
    check_finite(&generator.origin, "generator", &figures)?;
    if voltage <= 0.0 && generator.in_service {
        let message = format!("this generator holds a voltage of {voltage} pu");
        return Err(Refusal::new(generator.origin.line, message, "give a set point near 1 pu"));
    }
    check_limits(&generator.origin, "active power", generator.p_range)?;
    check_limits(&generator.origin, "reactive power", generator.q_range)
}

fn check_finite(origin: &Origin, element: &str, figures: &[(&str, f64)]) -> Reading {
    match figures.iter().find(|(_, value)| !value.is_finite()) {
        Some((name, value)) => {
            Err(Refusal::new(origin.line, format!("this {element}'s {name} is {value}"), "give a finite number"))
        }
        None => Ok(()),
    }
}

fn check_limits(origin: &Origin, name: &str, limits: Limits) -> Reading {
    if limits.min < f64::INFINITY && limits.max > f64::NEG_INFINITY {
        return Ok(());
    }
    let message = format!("the {name} limits here are {} and {}", limits.min, limits.max);
    Err(Refusal::new(origin.line, message, "give numbers, or -Inf and Inf for no limit"))
}
