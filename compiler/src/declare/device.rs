//! `device` statements: sites, count and price.

use std::rc::Rc;

use super::Settings;
use super::effects::{Effects, assign_roles};
use super::members::{Purpose, UnitMember};
use super::stacking::BOUNDLESS;
use crate::builtins::blocks::{self, BlockSetting};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::lower::{Member, Value};
use crate::problem::{Binary, Device, Element, Input, NodeId, Range, Requirement, Site, Slot, SourceModel, Stacking};
use crate::syntax::ast::{Block, Expr, Name, Statement, StatementKind};
use crate::types::{Class, Type};
use crate::{Span, compat, intern};

/// A device's declaration, and as much as has been worked out of it.
pub(crate) struct DeviceSlot<'s> {
    pub name: Name<'s>,
    /// A position in `Compiler::kinds`, or `None` for an unknown kind.
    pub(super) kind: Option<usize>,
    pub device: Option<Device>,
    pub span: Span,
    /// These two are `None` for the bare device with which a kind is checked alone.
    sites: Option<&'s Expr<'s>>,
    pub(super) block: Option<&'s Block<'s>>,
    /// Whether its block has a fault, so that a missing setting proves nothing.
    pub(super) is_faulty: bool,
    is_pmu: bool,
    pub(super) members: Vec<UnitMember<'s>>,
    pub(super) effects: Option<Fallible<Rc<Effects>>>,
    pub(super) range_requirements: Vec<Requirement>,
    price: Option<NodeId>,
}

impl DeviceSlot<'_> {
    pub fn may_observe(&self) -> bool {
        self.is_pmu || self.kind.is_none()
    }

    /// As a message names one of its members.
    pub fn member_words(&self, index: usize) -> String {
        match &self.members[index] {
            UnitMember { purpose: Purpose::Cost, .. } => format!("the price of `{}`", self.name.text),
            member => format!("`{}` of `{}`", member.name.text, self.name.text),
        }
    }
}

impl<'s> Compiler<'s> {
    pub(super) fn declare_device(&mut self, statement: &'s Statement<'s>) {
        let StatementKind::Device { name, kind, sites, block } = &statement.kind else { return };
        let kind = self.find_kind(*kind);
        self.add_device(*name, kind, Some((sites, block)), statement.span);
    }

    pub(super) fn declare_bare_device(&mut self, kind: usize) -> u32 {
        self.add_device(self.kinds[kind].name, Some(kind), None, self.kinds[kind].span)
    }

    fn add_device(
        &mut self,
        name: Name<'s>,
        kind: Option<usize>,
        written: Option<(&'s Expr<'s>, &'s Block<'s>)>,
        span: Span,
    ) -> u32 {
        let (sites, block) = written.unzip();
        self.devices.push(DeviceSlot {
            name,
            kind,
            device: None,
            span,
            sites,
            block,
            is_faulty: false,
            is_pmu: kind.is_some_and(|kind| self.kinds[kind].block.is_none()),
            members: Vec::new(),
            effects: None,
            range_requirements: Vec::new(),
            price: None,
        });
        let device = self.devices.len() as u32 - 1;
        self.devices[device as usize].members = self.list_members(device);
        device
    }

    pub fn device(&self, device: u32) -> Fallible<&Device> {
        self.devices[device as usize].device.as_ref().ok_or(Failed)
    }

    pub(super) fn define_device(&mut self, index: u32) -> (Type, Fallible<Value>) {
        let DeviceSlot { kind, sites: Some(sites), block: Some(block), span, .. } = self.devices[index as usize] else {
            return (Type::Error, Err(Failed));
        };
        if kind.is_none() {
            self.check(sites);
            return (Type::Error, Err(Failed));
        }
        if self.build_device(index, sites, block).is_err() {
            self.devices[index as usize].device = None;
            return (Type::Device(index), Err(Failed));
        }
        self.graph.span = span;
        let slots = (0..self.device(index).map_or(0, |device| device.sites.len() as u32))
            .map(|site| Slot { device: index, site });
        let members =
            slots.map(|slot| Member { element: Element::Unit(slot), guard: Some(self.graph.installed(slot)) });
        (Type::Device(index), Ok(Value::Set(members.collect())))
    }

    /// What the block of a device of this kind may set.
    pub(super) fn device_settings(&mut self, device: u32) -> Vec<BlockSetting> {
        let kind = self.kind_of(device);
        let default = |name| kind.block.and_then(|block| block.get(name)).map(|entry| self.excerpt(entry.value.span));
        let count =
            blocks::count(&default("count").unwrap_or(if kind.block.is_some() { "1" } else { "0..inf" }.into()));
        let last = kind
            .block
            .map_or(blocks::CHANNELS, |_| blocks::shared(default("shared").is_none_or(|text| text != "false")));
        let members =
            (0..self.devices[device as usize].members.len()).filter_map(|index| self.member_setting(device, index));
        [count].into_iter().chain(members).chain([last]).collect()
    }

    /// The `count` and `shared` that its kind gives.
    pub(super) fn kind_defaults(&mut self, device: u32) -> Settings {
        let mut defaults = Settings { given: Vec::new(), is_faulty: false };
        for setting in [blocks::count("1"), blocks::shared(true)] {
            let Some(entry) = self.kind_of(device).block.and_then(|block| block.get(setting.name)) else { continue };
            self.analysis.note_builtin(entry.name.span, || setting.help());
            match self.read_setting(entry, &setting) {
                Ok(value) => defaults.given.push((setting.name, value, self.devices[device as usize].span)),
                Err(Failed) => defaults.is_faulty = true,
            }
        }
        defaults
    }

    fn build_device(&mut self, index: u32, written_sites: &Expr<'s>, block: &Block<'s>) -> Fallible<()> {
        let (DeviceSlot { name, span, is_pmu, .. }, kind) = (&self.devices[index as usize], self.kind_of(index));
        let (name, span, observes) = (name.text.into(), *span, *is_pmu);
        let sites = self.sites(written_sites, kind.name.text, kind.class);
        let members = 0..self.devices[index as usize].members.len();
        for member in members.clone() {
            if let Some(entry) = self.devices[index as usize].members[member].given {
                self.member_type(index, member, entry.name.span);
                self.note_member(index, member, entry.name.span);
            }
        }
        let (table, is_plain) =
            (self.device_settings(index), self.refuse_items(block, false) & self.refuse_suffixes(block, true));
        let mut given = self.read_entries(block, &table, kind.name.text);
        self.devices[index as usize].is_faulty = given.is_faulty || !is_plain;
        given.given.extend(self.kind_defaults(index).given);
        let channels = match given.get("channels") {
            Some((&Value::Number(channels), span)) if channels != f64::INFINITY => {
                self.insist(channels >= 1.0 && channels.fract() == 0.0, span, "channels", "a whole number, 1 or more")?;
                Some(channels as u32)
            }
            _ => None,
        };
        let count = sites.as_deref().map_err(|failed| *failed).and_then(|sites| {
            let room = sites.len() as f64 * if channels.is_some() { BOUNDLESS } else { 1.0 };
            self.device_count(&given, observes, room, written_sites.span)
        });
        #[allow(deprecated)]
        let device = Device {
            name,
            kind: if kind.is_library {
                compat::DeviceKind::of_library(kind.name.text)
            } else {
                compat::DeviceKind::Other
            },
            kind_name: intern::name(kind.name.text),
            sites: sites.clone().unwrap_or_default(),
            count: count.unwrap_or(Range::continuous(0.0, 0.0)),
            settings: Vec::new(),
            derived: Vec::new(),
            observes,
            is_shared: if observes {
                channels.is_some()
            } else {
                given.get("shared").is_none() || given.flag("shared")
            },
            channels,
            stacking: Stacking::default(),
            model: SourceModel::Circuit,
            effects: Vec::new(),
            cost: None,
            unit_costs: Vec::new(),
            duties: Vec::new(),
            span,
        };
        self.devices[index as usize].device = Some(device);
        let mut result = count.map(drop);
        for member in members {
            let own = &self.devices[index as usize].members[member];
            if own.purpose == Purpose::Setting && own.has_value() {
                result = result.and(self.member_values(index, member, span).map(drop));
            }
        }
        result.and_then(|()| self.copy_settings_to_scenarios(index))
    }

    fn sites(&mut self, written: &Expr<'s>, kind: &str, class: Class) -> Fallible<Vec<Site>> {
        let term = self.check(written);
        if let Some(found) = term.ty.members().filter(|&found| found != class) {
            let example = if class == Class::Bus { "`load_buses` or `{2, 6}`" } else { "`lines` or `{1--5}`" };
            let message = format!("this device stands at a {}, not at a {}", class.singular(), found.singular());
            let hint = format!("give `{kind}` a set of {}, such as {example}", class.plural());
            self.report(Code::Type, term.span, message).label(term.ty.to_string()).hint(hint);
            return Err(Failed);
        }
        let term = self.coerce(term, Type::Set(Some(class)));
        let members = self.lower_constant(&term, "the candidate sites")?.members()?;
        let atlas = self.atlas(term.span)?;
        let site = |member: &Member| match member.element {
            Element::Bus(bus) if !atlas.live[bus].star_point => Some(Site::Bus(bus)),
            Element::Branch(branch) => Some(Site::Branch(branch)),
            _ => None,
        };
        Ok(members.iter().filter_map(site).collect())
    }

    /// The range of the number of units, cut to the `room` that the sites have.
    fn device_count(&mut self, given: &Settings, is_any: bool, room: f64, sites: Span) -> Fallible<Range> {
        let (range, span) = match given.get("count") {
            Some((value, span)) => (value.range()?, span),
            None if given.is_faulty || is_any => (Range::continuous(0.0, room), sites),
            None => (Range::continuous(1.0, 1.0), sites),
        };
        let step = range.step.unwrap_or(1.0);
        let is_whole =
            [range.min, range.max.min(f64::MAX), step].iter().all(|number| number.fract() == 0.0 && *number >= 0.0);
        self.insist(is_whole, span, "count", "a whole number, 0 or more")?;
        if range.min > room {
            let message = format!("the candidate sites take {room} units, and `count` asks for {}", range.min);
            return self.fail(Code::BadValue, span, message, "lower the count, or give more sites");
        }
        let max = range.min + ((range.max.min(room) - range.min) / step).floor() * step;
        Ok(Range { min: range.min, max, step: Some(step) })
    }

    /// A member's node at each site, or nothing if the device has no such member with a value.
    fn member_nodes(&mut self, device: u32, name: &str, span: Span) -> Fallible<Vec<NodeId>> {
        let found =
            self.find_member(device, name).filter(|&index| self.devices[device as usize].members[index].has_value());
        let Some(index) = found else { return Ok(Vec::new()) };
        let values = self.member_values(device, index, span)?;
        let sites = self.device(device)?.sites.len();
        (0..sites).map(|site| self.node(&values[site.min(values.len() - 1)])).collect()
    }

    /// The price of all installed units.
    pub fn price(&mut self, device: u32, span: Span) -> Fallible<NodeId> {
        if let Some(price) = self.devices[device as usize].price {
            return Ok(price);
        }
        self.device(device)?;
        self.member_values(device, self.find_member(device, "cost").ok_or(Failed)?, span)?;
        let outer = std::mem::replace(&mut self.graph.span, self.devices[device as usize].span);
        let mut terms = Vec::new();
        for (site, price) in (0..).zip(self.member_nodes(device, "cost", span)?) {
            terms.push(self.site_price(Slot { device, site }, price)?);
        }
        let total = self.graph.sum(0.0, terms);
        self.graph.span = outer;
        Ok(*self.devices[device as usize].price.insert(total))
    }

    /// What all the units at one site cost, as a weighted term.
    fn site_price(&mut self, slot: Slot, mut price: NodeId) -> Fallible<(f64, NodeId)> {
        let units = self.graph.input(Input::Units(slot));
        if let Some(price) = self.graph.as_constant(price) {
            return Ok((price, units));
        }
        if self.device(slot.device)?.channels.is_some() {
            price = self.graph.binary(Binary::Multiply, price, units);
        }
        let (installed, zero) = (self.graph.installed(slot), self.graph.constant(0.0));
        Ok((1.0, self.graph.choose(installed, price, zero)))
    }

    /// The device with all that rests on the rest of the model: its effects, its duties and its prices.
    pub(super) fn finished_device(&mut self, index: u32) -> Fallible<Device> {
        let span = self.device(index)?.span;
        let (effects, duties) = (self.effects(index, span), self.member_nodes(index, "duty", span));
        let is_priced = self.devices[index as usize]
            .members
            .iter()
            .any(|member| member.purpose == Purpose::Cost && member.has_value());
        let cost = is_priced.then(|| self.price(index, span)).transpose();
        // A `let` that nothing reads is still checked.
        for member in 0..self.devices[index as usize].members.len() {
            self.member_type(index, member, span);
        }
        let (effects, duties, cost) = (effects?, duties?, cost?);
        let unit_costs = self.member_nodes(index, "cost", span)?;
        let mut device = Device {
            effects: effects.each.clone(),
            model: effects.model,
            duties,
            cost,
            unit_costs,
            ..self.device(index)?.clone()
        };
        assign_roles(&mut device, &self.graph);
        Ok(device)
    }
}
