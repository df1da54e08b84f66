//! Devices to place, and what a unit does at each site. Nothing here knows one kind from another, but for the PMU.
#![allow(deprecated, reason = "two released fields are kept")]

use gridlang_network::{BranchId, BusId};

use super::{Change, Domain, NodeId, Range, Stacking};
use crate::Span;

/// What the graph does with a setting, which tells a solver how to search it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    #[default]
    Plain,
    /// It rates a unit at a bus, so that two small units do about what one large one does.
    Size,
    /// The most that the unit's regulator gives, which finds its own output within that.
    RegulatorLimit,
    RegulatorVoltage,
    SourceShift,
    SourceRadius,
    /// A direction: the ends of a full circle meet.
    SourceAngle,
}

/// One number that a solver may choose for each unit, or that the model has fixed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SettingRange {
    #[deprecated = "kinds are written in the language; read `name` or `role`"]
    pub setting: crate::compat::Setting,
    pub name: &'static str,
    /// Empty for a plain number.
    pub unit: &'static str,
    /// For a catalogue, only its span: see [`SettingRange::domain`].
    pub range: Range,
    pub role: Role,
    /// For a setting that is chosen per scenario, the one that this entry is for.
    pub scenario: Option<u32>,
    pub(crate) domain: Domain,
    /// For the entry of the first scenario, where that of the second stands. The others follow it.
    pub(crate) second: u32,
}

impl SettingRange {
    #[inline]
    pub fn domain(&self) -> Domain {
        if self.domain.catalogue.is_empty() { self.range.into() } else { self.domain }
    }
}

/// A setting that follows from others, such as `q = 0.33 * size`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Derived {
    pub name: &'static str,
    pub unit: &'static str,
    /// Its value at each site.
    pub nodes: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    Bus(BusId),
    Branch(BranchId),
}

impl Site {
    pub fn bus(self) -> Option<BusId> {
        if let Site::Bus(bus) = self { Some(bus) } else { None }
    }
}

/// How a series source enters the network equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SourceModel {
    #[default]
    Circuit,
    Injection,
}

/// Holds a voltage at the unit's bus while its reactive power is within ±`limit`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Regulator {
    pub voltage: NodeId,
    pub limit: NodeId,
}

/// A voltage source at the from end of the unit's branch, behind a further reactance.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SeriesSource {
    pub shift: NodeId,
    pub radius: NodeId,
    pub angle: NodeId,
    pub leakage: NodeId,
}

/// What a unit at one site does to the network. None of it reads anything solved.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UnitEffect {
    pub changes: Vec<Change>,
    pub regulator: Option<Regulator>,
    pub source: Option<SeriesSource>,
}

impl UnitEffect {
    pub fn nodes(&self) -> Vec<NodeId> {
        self.clone().roots_mut().map(|node| *node).collect()
    }

    fn roots_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let regulator = self.regulator.iter_mut().flat_map(|own| [&mut own.voltage, &mut own.limit]);
        let source =
            self.source.iter_mut().flat_map(|own| [&mut own.shift, &mut own.radius, &mut own.angle, &mut own.leakage]);
        self.changes.iter_mut().flat_map(Change::roots_mut).chain(regulator).chain(source)
    }
}

/// One `device` declaration. A site takes one of its units, unless they are PMUs with `channels`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    pub name: String,
    #[deprecated = "kinds are written in the language; read `kind_name` or `effects`"]
    pub kind: crate::compat::DeviceKind,
    pub kind_name: &'static str,
    /// In the network's order, each once.
    pub sites: Vec<Site>,
    /// How many units there are in all. Its `max` is no more than the sites can take.
    pub count: Range,
    /// Each setting that is a decision or a constant. Those for the second and later scenarios come last.
    pub settings: Vec<SettingRange>,
    pub derived: Vec<Derived>,
    /// Whether it is a PMU.
    pub observes: bool,
    /// If not, its units keep other such devices from their site: PMUs other PMUs, and the rest each other.
    pub is_shared: bool,
    pub channels: Option<u32>,
    /// With `channels`, how many units the solvers consider at one bus.
    pub stacking: Stacking,
    pub model: SourceModel,
    /// For each site, or empty for a device that leaves the network as it is.
    pub effects: Vec<UnitEffect>,
    /// The price of all installed units, if the device has one.
    pub cost: Option<NodeId>,
    /// The price of one unit at each site, or empty.
    pub unit_costs: Vec<NodeId>,
    /// The duty of one unit at each site, or empty.
    pub duties: Vec<NodeId>,
    pub span: Span,
}

impl Device {
    /// The numbers of units that the model allows. With `channels`, that may be more than the solvers consider.
    pub fn allowed_count(&self) -> Range {
        Range { max: self.count.max.max(self.stacking.most_in_all), ..self.count }
    }

    /// Whether it changes the power flow.
    pub fn is_electrical(&self) -> bool {
        !self.effects.is_empty()
    }

    /// Each setting once: one that is chosen per scenario stands here for the first.
    pub fn declared_settings(&self) -> &[SettingRange] {
        &self.settings[..self.settings.partition_point(|entry| entry.scenario.is_none_or(|scenario| scenario == 0))]
    }

    /// The position in `settings` of a declared setting's entry for a scenario.
    #[inline]
    pub fn setting_in(&self, declared: usize, scenario: u32) -> usize {
        let entry = &self.settings[declared];
        if entry.scenario.is_none() || scenario == 0 { declared } else { (entry.second + scenario - 1) as usize }
    }

    pub(super) fn reported_nodes(&self) -> impl Iterator<Item = NodeId> {
        let derived = self.derived.iter().flat_map(|setting| &setting.nodes);
        self.cost.iter().chain(&self.unit_costs).chain(&self.duties).chain(derived).copied()
    }

    pub(super) fn roots_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        (self.cost.iter_mut().chain(&mut self.unit_costs).chain(&mut self.duties))
            .chain(self.derived.iter_mut().flat_map(|setting| &mut setting.nodes))
            .chain(self.effects.iter_mut().flat_map(UnitEffect::roots_mut))
    }
}
