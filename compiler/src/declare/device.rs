//! `device` statements: sites, count, settings and price.

use std::rc::Rc;

use super::Settings;
use crate::Span;
use crate::analysis::Target;
use crate::builtins::devices::{self, KINDS, KindInfo};
use crate::builtins::names::{self, Attribute};
use crate::builtins::{Role, blocks};
use crate::compiler::{Compiler, Failed, Fallible, Local, Need};
use crate::diagnostic::{Code, quoted_list};
use crate::lower::{Member, Value, polynomial_at};
use crate::problem::{
    Device, DeviceKind, Element, Input, NodeId, Range, SettingRange, Site, Slot, SourceModel, Stacking,
};
use crate::syntax::ast::{Block, Expr, Name, Statement, StatementKind};
use crate::types::{Class, Type};
use crate::units::Dimension;

/// A device's declaration, and as much as has been worked out of it.
pub(crate) struct DeviceSlot<'s> {
    pub name: Name<'s>,
    /// `None` for an unknown kind.
    pub info: Option<&'static KindInfo>,
    pub device: Option<Device>,
    sites: &'s Expr<'s>,
    block: &'s Block<'s>,
    span: Span,
    price: Option<Fallible<Rc<Price>>>,
}

pub(crate) struct Price {
    pub total: NodeId,
    /// For one unit at each site.
    pub units: Vec<NodeId>,
}

impl DeviceSlot<'_> {
    /// Only a device of a known kind has a type, so only such a one is asked.
    pub fn kind(&self) -> DeviceKind {
        self.info.map_or(DeviceKind::Pmu, |info| info.kind)
    }

    fn has_price(&self) -> bool {
        self.block.get("cost").is_some() || self.info.is_some_and(|info| !info.price.is_empty())
    }
}

impl<'s> Compiler<'s> {
    pub(super) fn declare_device(&mut self, statement: &'s Statement<'s>) {
        let StatementKind::Device { name, kind, sites, block } = &statement.kind else { return };
        let info = devices::find(kind.text);
        if let Some(info) = info {
            self.analysis.note_builtin(kind.span, || info.help());
        } else {
            let known = || KINDS.iter().map(|info| info.name);
            let diagnostic =
                self.report(Code::UnknownName, kind.span, format!("unknown kind of device `{}`", kind.text));
            diagnostic.suggest(kind.span, known(), format!("the kinds are {}", quoted_list(known(), "and")));
        }
        self.devices.push(DeviceSlot {
            name: *name,
            info,
            device: None,
            sites,
            block,
            span: statement.span,
            price: None,
        });
    }

    pub fn device(&self, device: u32) -> Fallible<&Device> {
        self.devices[device as usize].device.as_ref().ok_or(Failed)
    }

    pub(super) fn define_device(&mut self, index: u32) -> (Type, Fallible<Value>) {
        let DeviceSlot { info, sites, .. } = self.devices[index as usize];
        let Some(info) = info else {
            self.check(sites);
            return (Type::Error, Err(Failed));
        };
        let units = self.build_device(index, info).map(|device| {
            self.graph.span = device.span;
            let slots = (0..device.sites.len() as u32).map(|site| Slot { device: index, site });
            let members =
                slots.map(|slot| Member { element: Element::Unit(slot), guard: Some(self.graph.installed(slot)) });
            let units = Value::Set(members.collect());
            self.devices[index as usize].device = Some(device);
            units
        });
        (Type::Device(index), units)
    }

    fn build_device(&mut self, index: u32, info: &KindInfo) -> Fallible<Device> {
        let DeviceSlot { name, sites: written_sites, block, span, .. } = self.devices[index as usize];
        let sites = self.sites(written_sites, info);
        let given = self.read_block(block, &blocks::of_device(info), info.name);
        let settings = self.device_settings(info, &given, name.span);
        let channels = match given.get("channels") {
            Some((&Value::Number(channels), span)) if channels != f64::INFINITY => {
                self.insist(channels >= 1.0 && channels.fract() == 0.0, span, "channels", "a whole number, 1 or more")?;
                Some(channels as u32)
            }
            _ => None,
        };
        let sites = sites?;
        let room = sites.len() as f64 * if channels.is_some() { super::stacking::BOUNDLESS } else { 1.0 };
        let count = self.device_count(info, &given, room, written_sites.span)?;
        let model = if given.flag("model") { SourceModel::Injection } else { SourceModel::Circuit };
        let name = name.text.into();
        Ok(Device {
            name,
            kind: info.kind,
            sites,
            count,
            settings: settings?,
            channels,
            stacking: Stacking::default(),
            model,
            cost: None,
            unit_costs: Vec::new(),
            span,
        })
    }

    fn sites(&mut self, written: &Expr<'s>, info: &KindInfo) -> Fallible<Vec<Site>> {
        let (term, class) = (self.check(written), info.class());
        if let Some(found) = term.ty.members().filter(|&found| found != class) {
            let example = if class == Class::Bus { "`load_buses` or `{2, 6}`" } else { "`lines` or `{1--5}`" };
            let message = format!("this device stands at a {}, not at a {}", class.singular(), found.singular());
            let hint = format!("give `{}` a set of {}, such as {example}", info.name, class.plural());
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

    fn device_settings(&mut self, info: &KindInfo, given: &Settings, name: Span) -> Fallible<Vec<SettingRange>> {
        let mut settings = Vec::new();
        for entry in info.settings {
            let range = match (given.get(entry.name), entry.default) {
                (Some((value, span)), _) => value.range().and_then(|range| {
                    self.insist(range.width().is_finite(), span, entry.name, "finite")?;
                    self.insist(
                        [range.min, range.max].into_iter().all(entry.allowed.holds),
                        span,
                        entry.name,
                        entry.allowed.words,
                    )?;
                    Ok(range)
                }),
                (None, Some((range, _))) => Ok(range),
                (None, None) if given.is_faulty => Err(Failed),
                (None, None) => {
                    let hint = format!("add a block such as `{{ {} = 0..5 {} }}`", entry.name, entry.unit);
                    self.fail(Code::Missing, name, format!("`{}` has no default `{}`", info.name, entry.name), hint)
                }
            };
            settings.push(range.map(|range| SettingRange {
                setting: entry.setting,
                name: entry.name,
                unit: entry.unit,
                range,
            }));
        }
        settings.into_iter().collect()
    }

    /// The range of the number of units, cut to the `room` that the sites have.
    fn device_count(&mut self, info: &KindInfo, given: &Settings, room: f64, sites: Span) -> Fallible<Range> {
        let (range, span) = match given.get("count") {
            Some((value, span)) => (value.range()?, span),
            None if given.is_faulty || info.kind == DeviceKind::Pmu => (Range::continuous(0.0, room), sites),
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

    pub fn price(&mut self, device: u32, span: Span) -> Fallible<Rc<Price>> {
        let slot = &self.devices[device as usize];
        if let Some(price) = &slot.price {
            return price.clone();
        }
        if !slot.has_price() {
            let is_misspelt = slot.block.is_broken
                || slot.block.entries.iter().any(|entry| {
                    crate::diagnostic::nearest(entry.name.text, ["cost"]).is_some_and(|_| entry.name.text != "count")
                });
            let message = format!("`{}` has no price", slot.name.text);
            return if is_misspelt {
                Err(Failed)
            } else {
                self.fail(Code::Missing, span, message, "give its block one, such as `cost = 40000 USD`")
            };
        }
        self.work_out(Need::Price(device), span, |this| {
            let price = this.work_out_price(device).map(Rc::new);
            this.devices[device as usize].price = Some(price.clone());
            price
        })?
    }

    fn work_out_price(&mut self, device: u32) -> Fallible<Price> {
        let DeviceSlot { info, block, span, .. } = self.devices[device as usize];
        let info = info.ok_or(Failed)?;
        let mut known = names::unit_attributes(info.kind);
        known.retain(|attribute| attribute.id != Attribute::Cost);
        let formula = block.get("cost").map(|entry| {
            let bind = |attribute: &names::Builtin<Attribute>| Local {
                name: attribute.name,
                ty: attribute.ty,
                origin: Target::Builtin(attribute.help(Role::Attribute)),
            };
            self.frame.scope.extend(known.iter().map(bind));
            self.check_as(&entry.value, Type::Number(Dimension::USD))
        });
        let (mut units, mut terms) = (Vec::new(), Vec::new());
        for site in 0..self.device(device)?.sites.len() as u32 {
            let slot = Slot { device, site };
            self.graph.span = span;
            let price = if let Some(formula) = &formula {
                let values =
                    known.iter().map(|attribute| self.lower_attribute(Element::Unit(slot), attribute.id, span));
                self.frame.values = values.collect::<Fallible<_>>()?;
                self.lower_node(formula)?
            } else {
                let mut parts = Vec::new();
                for &(of, [linear, square, cube]) in info.price {
                    let duty = self.duty(slot, of, span)?;
                    parts.push((1.0, polynomial_at(&mut self.graph, &[0.0, linear, square, cube], duty)));
                }
                self.graph.sum(0.0, parts)
            };
            units.push(price);
            terms.push(self.site_price(slot, price)?);
        }
        Ok(Price { total: self.graph.sum(0.0, terms), units })
    }

    /// What all the units at one site cost, as a weighted term.
    fn site_price(&mut self, slot: Slot, mut price: NodeId) -> Fallible<(f64, NodeId)> {
        let units = self.graph.input(Input::Units(slot));
        if let Some(price) = self.graph.as_constant(price) {
            return Ok((price, units));
        }
        if self.device(slot.device)?.channels.is_some() {
            price = self.graph.binary(crate::problem::Binary::Multiply, price, units);
        }
        let (installed, zero) = (self.graph.installed(slot), self.graph.constant(0.0));
        Ok((1.0, self.graph.choose(installed, price, zero)))
    }

    pub(super) fn priced_device(&mut self, index: u32) -> Fallible<Device> {
        let slot = &self.devices[index as usize];
        let price = slot.has_price().then_some(slot.span).map(|span| self.price(index, span)).transpose()?;
        let (cost, unit_costs) = price.map_or((None, Vec::new()), |price| (Some(price.total), price.units.clone()));
        Ok(Device { cost, unit_costs, ..self.device(index)?.clone() })
    }
}
