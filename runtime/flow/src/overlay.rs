//! A patch worked out against a grid: the elements that it changes, each found in constant time.

use std::sync::Arc;

use gridlang_network::{BranchField, BusField, BusId, Field, GeneratorField, GeneratorId, Limits};

use crate::control::{Hold, Step, add_staircase};
use crate::diverged::Diverged;
use crate::element::{Machine, Node};
use crate::grid::{Grid, tolerance_beside};
use crate::guess::Guess;
use crate::lanes::Pair;
use crate::patch::{Patch, Regulator};
use crate::stamp::Link;

/// Stands in for a regulator's infinite limit, in pu, since two of those would have no sum.
const WIDEST_LIMIT: f64 = 1e6;

/// A few elements of a long list. It is emptied in time with their number.
pub(crate) struct Changed<T> {
    /// By element, one more than its position in `entries`, or 0.
    places: Vec<u32>,
    entries: Vec<(usize, T)>,
}

impl<T> Changed<T> {
    fn new(count: usize) -> Self {
        Changed { places: vec![0; count], entries: Vec::new() }
    }

    #[inline]
    fn clear(&mut self) {
        for (element, _) in &self.entries {
            self.places[*element] = 0;
        }
        self.entries.clear();
    }

    #[inline]
    pub fn get(&self, element: usize) -> Option<&T> {
        self.entries.get((self.places[element] as usize).wrapping_sub(1)).map(|entry| &entry.1)
    }

    #[inline(always)]
    fn entry(&mut self, element: usize, new: impl FnOnce() -> T) -> &mut T {
        if self.places[element] == 0 {
            self.entries.push((element, new()));
            self.places[element] = self.entries.len() as u32;
        }
        &mut self.entries[self.places[element] as usize - 1].1
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        self.entries.iter().map(|(element, value)| (*element, value))
    }
}

/// Its elements have their final values, with the factors applied.
pub(crate) struct Overlay {
    pub load_factor: f64,
    pub generation_factor: f64,
    pub tolerance: f64,
    pub guess: Option<Arc<Guess>>,
    /// By row.
    pub nodes: Changed<Node>,
    pub links: Changed<Link>,
    pub machines: Changed<Machine>,
    /// The rows whose voltage control changes, each with where its staircase begins in `steps`. One that has no
    /// control, or one that meets no limit, has no staircase.
    pub controlled: Changed<Option<usize>>,
    pub steps: Vec<Step>,
    holds: Vec<Hold>,
    roots: Vec<u32>,
}

impl Overlay {
    pub fn new(grid: &Grid) -> Overlay {
        Overlay {
            load_factor: 1.0,
            generation_factor: 1.0,
            tolerance: grid.tolerance,
            guess: None,
            nodes: Changed::new(grid.nodes.len()),
            links: Changed::new(grid.links.len()),
            machines: Changed::new(grid.machines.len()),
            controlled: Changed::new(grid.nodes.len()),
            steps: Vec::new(),
            holds: Vec::new(),
            roots: Vec::new(),
        }
    }

    /// Takes on a patch, and fails if no power flow can be posed under it.
    pub fn resolve(&mut self, grid: &Grid, patch: &Patch) -> Result<(), Diverged> {
        debug_assert!(patch.fields.is_sorted_by(|a, b| a.0 < b.0), "fields are in order, and each is there once");
        (self.load_factor, self.generation_factor) = (patch.load_factor, patch.generation_factor);
        self.tolerance = grid.tolerance;
        self.guess.clone_from(&patch.guess);
        self.nodes.clear();
        self.links.clear();
        self.machines.clear();
        self.controlled.clear();
        self.steps.clear();
        let is_posed = (patch.load_factor + patch.generation_factor).is_finite()
            && self.change_fields(grid, &patch.fields)
            && self.stamp_links(grid, patch)
            && self.control_voltages(grid, &patch.regulators);
        if !is_posed {
            return Err(Diverged::unposed(Vec::new()));
        }
        let mut roots = std::mem::take(&mut self.roots);
        let cut_off = grid.connection.cut_off(grid, self, &mut roots);
        self.roots = roots;
        if cut_off.is_empty() { Ok(()) } else { Err(Diverged::unposed(cut_off)) }
    }

    #[inline]
    pub fn node(&self, grid: &Grid, row: usize) -> Node {
        self.nodes.get(row).copied().unwrap_or_else(|| scaled(grid, row, [self.load_factor, self.generation_factor]))
    }

    #[inline]
    pub fn link<'a>(&'a self, grid: &'a Grid, branch: usize) -> &'a Link {
        self.links.get(branch).unwrap_or_else(|| &grid.links[branch])
    }

    #[inline]
    pub fn machine(&self, grid: &Grid, generator: usize) -> Machine {
        let given = grid.machines[generator];
        self.machines.get(generator).copied().unwrap_or(Machine { p: given.p * self.generation_factor, ..given })
    }

    pub fn machines_at<'a>(&'a self, grid: &'a Grid, row: usize) -> impl Iterator<Item = Machine> + Clone + 'a {
        grid.machines_at.row(row).iter().map(|&generator| self.machine(grid, generator as usize))
    }

    /// Whether the branches are so like another case's that its factors are worth trying.
    #[inline]
    pub fn has_links_like(&self, grid: &Grid, other: &Overlay) -> bool {
        self.links.iter().all(|(branch, link)| link.is_like(other.link(grid, branch)))
            && other.links.iter().all(|(branch, link)| link.is_like(self.link(grid, branch)))
    }

    /// Gives `add` each change to the grid's admittances, with where that entry is stored.
    #[inline]
    pub fn admittance_changes(&self, grid: &Grid, mut add: impl FnMut(usize, Pair<f64>)) {
        for (row, node) in self.nodes.iter() {
            let given = grid.nodes[row].shunt;
            if node.shunt != given {
                add(grid.pattern.admittance.slot(row, row), [node.shunt[0] - given[0], node.shunt[1] - given[1]]);
            }
        }
        for (branch, link) in self.links.iter() {
            let (slots, given) = (&grid.slots[branch], &grid.links[branch].stamp);
            for (end, other) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let change = link.stamp[end][other] - given[end][other];
                add(slots[end][other], [change.re, change.im]);
            }
        }
    }

    #[inline(always)]
    fn node_mut(&mut self, grid: &Grid, row: usize) -> &mut Node {
        self.nodes.entry(row, || scaled(grid, row, [self.load_factor, self.generation_factor]))
    }

    /// Says whether each value is one that its field can have.
    fn change_fields(&mut self, grid: &Grid, fields: &[(Field, f64)]) -> bool {
        for (at, &(field, value)) in fields.iter().enumerate() {
            match field {
                _ if value.is_nan() => return false,
                Field::Branch(_, BranchField::Ratio) if value <= 0.0 => return false,
                Field::Generator(_, GeneratorField::Voltage) if value < 0.0 => return false,
                Field::Bus(bus, field) => self.change_bus(grid, bus, field, value),
                Field::Branch(_, BranchField::Rating) => {}
                Field::Branch(branch, _) => {
                    let own = fields[at..].iter().map_while(|&(field, value)| match field {
                        Field::Branch(other, field) if other == branch => Some((field, value)),
                        _ => None,
                    });
                    self.links.entry(branch.index(), || Link::new(&grid.network[branch], own));
                }
                Field::Generator(generator, field) => self.change_generator(grid, generator, field, value),
                _ => {}
            }
        }
        for (_, machine) in self.machines.entries.iter_mut().filter(|_| grid.reactive_limits) {
            if !grid.nodes[machine.row].slack {
                *machine = machine.within_limits();
            }
        }
        for at in 0..self.machines.entries.len() {
            let row = self.machines.entries[at].1.row;
            let mut node = self.node(grid, row);
            node.gather(&grid.network[grid.bus(row)], self.machines_at(grid, row), grid.network.base_mva);
            *self.node_mut(grid, row) = node;
            if node.hold != grid.nodes[row].hold {
                self.controlled.entry(row, || None);
            }
        }
        true
    }

    #[inline]
    fn change_bus(&mut self, grid: &Grid, bus: BusId, field: BusField, value: f64) {
        if matches!(field, BusField::VMin | BusField::VMax) {
            return;
        }
        let (node, value) = (self.node_mut(grid, grid.row(bus)), value / grid.network.base_mva);
        match field {
            BusField::PLoad => node.load[0] = value,
            BusField::QLoad => node.load[1] = value,
            BusField::GShunt => node.shunt[0] = value,
            BusField::BShunt => node.shunt[1] = value,
            _ => {}
        }
    }

    fn change_generator(&mut self, grid: &Grid, generator: GeneratorId, field: GeneratorField, value: f64) {
        // The grid's own `q` may be cut to a range that is about to change.
        let present = Machine { q: grid.network[generator].q, ..self.machine(grid, generator.index()) };
        let machine = self.machines.entry(generator.index(), || present);
        match field {
            GeneratorField::P => machine.p = value,
            GeneratorField::Q => machine.q = value,
            GeneratorField::Voltage => machine.voltage = value,
            GeneratorField::InService => machine.in_service = value != 0.0,
            GeneratorField::QMin => machine.q_range.min = value,
            GeneratorField::QMax => machine.q_range.max = value,
            _ => {}
        }
    }

    /// Says whether each closed branch has an admittance.
    fn stamp_links(&mut self, grid: &Grid, patch: &Patch) -> bool {
        for (branch, source) in &patch.sources {
            if (source.shift + source.radius + source.angle + source.leakage).is_nan() {
                return false;
            }
            self.links.entry(branch.index(), || grid.links[branch.index()]).add_source(source);
        }
        for (_, link) in &mut self.links.entries {
            if !link.restamp() {
                return false;
            }
            self.tolerance = tolerance_beside(&link.stamp, self.tolerance);
        }
        grid.unsound.iter().all(|&branch| self.links.get(branch).is_some())
    }

    /// Says whether each regulator has a voltage that it could hold.
    fn control_voltages(&mut self, grid: &Grid, regulators: &[Regulator]) -> bool {
        for regulator in regulators {
            if (regulator.voltage + regulator.limit).is_nan() || (regulator.limit > 0.0 && regulator.voltage <= 0.0) {
                return false;
            }
            if regulator.limit > 0.0 {
                self.controlled.entry(grid.row(regulator.bus), || None);
            }
        }
        for (row, staircase) in &mut self.controlled.entries {
            let generators = grid.enforced(self.nodes.get(*row).unwrap_or(&grid.nodes[*row]));
            // Beside generators with no limits, a regulator cannot move the voltage.
            if generators.is_some_and(|hold| hold.range == Limits::NONE) {
                continue;
            }
            self.holds.clear();
            self.holds.extend(generators);
            for hold in holds_at(grid, regulators, *row) {
                self.holds.push(hold);
            }
            if !self.holds.is_empty() {
                *staircase = Some(add_staircase(&mut self.steps, &mut self.holds));
            }
        }
        true
    }
}

#[inline(always)]
fn scaled(grid: &Grid, row: usize, [load_factor, generation_factor]: Pair<f64>) -> Node {
    let mut node = grid.nodes[row];
    node.load = node.load.map(|part| load_factor * part);
    node.generation[0] *= generation_factor;
    node
}

/// The regulators that are at work at a row.
#[inline]
pub(crate) fn holds_at<'a>(grid: &'a Grid, regulators: &'a [Regulator], row: usize) -> impl Iterator<Item = Hold> + 'a {
    let bus = grid.bus(row);
    regulators.iter().filter(move |it| it.bus == bus && it.limit > 0.0).map(|regulator| hold_of(grid, regulator))
}

#[inline]
pub(crate) fn hold_of(grid: &Grid, regulator: &Regulator) -> Hold {
    let limit = (regulator.limit / grid.network.base_mva).min(WIDEST_LIMIT);
    Hold { voltage: regulator.voltage, range: Limits { min: -limit, max: limit } }
}
