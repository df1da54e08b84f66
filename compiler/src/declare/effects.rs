//! What a kind's units do: their changes, their regulator or series source, and the constraints that each must meet.

use std::rc::Rc;

use gridlang_network::{BusField, Field};

use super::change::CheckedChange;
use crate::Span;
use crate::builtins::blocks::{self, PRIMITIVES};
use crate::builtins::{self, Help};
use crate::check::{Loop, Term};
use crate::compiler::{Compiler, Failed, Fallible, Need};
use crate::diagnostic::Code;
use crate::lower::{Turn, Value};
use crate::problem::{
    Binary, Device, Graph, Input, Node, NodeId, Operator, Regulator, Requirement, Role, SeriesSource, Slot,
    SourceModel, UnitEffect,
};
use crate::syntax::ast::{Block, Expr, ItemKind, Name};
use crate::types::{Class, Type};

pub(super) struct Effects {
    /// For each site, or empty for a kind that leaves the network as it is.
    pub each: Vec<UnitEffect>,
    pub model: SourceModel,
}

pub(super) struct CheckedEffects<'s> {
    changes: Vec<CheckedChange<'s>>,
    primitive: Option<Primitive>,
}

/// A regulator for a kind at buses, and a series source for one at branches.
struct Primitive {
    condition: Option<Term>,
    /// In the order of its table of settings.
    terms: Vec<Option<Term>>,
}

impl<'s> Compiler<'s> {
    pub(super) fn check_effects(&mut self, device: u32) -> Option<CheckedEffects<'s>> {
        let (kind, outer) = (self.kind_of(device), std::mem::take(&mut self.frame));
        self.enter_unit(device, None, false);
        let mut checked =
            kind.block.map(|block| CheckedEffects { changes: self.check_changes(block), primitive: None });
        for item in kind.block.iter().flat_map(|block| &block.items) {
            let (ItemKind::Primitive(name, block, condition), Some(checked)) = (&item.kind, &mut checked) else {
                continue;
            };
            let primitive = self.check_primitive(*name, block, condition.as_ref(), kind.class);
            if primitive.is_some() && std::mem::replace(&mut checked.primitive, primitive).is_some() {
                self.report(Code::Duplicate, name.span, format!("a kind has one `{}`", name.text))
                    .hint("keep one of them");
            }
        }
        self.frame = outer;
        checked.filter(|checked| !checked.changes.is_empty() || checked.primitive.is_some())
    }

    fn check_primitive(
        &mut self,
        name: Name<'s>,
        block: &Block<'s>,
        condition: Option<&Expr<'s>>,
        class: Class,
    ) -> Option<Primitive> {
        let (fitting, doc) = PRIMITIVES[usize::from(class == Class::Branch)];
        if name.text != fitting {
            let message = format!("a kind at {} has no `{}`", class.plural(), name.text);
            self.report(Code::UnknownSetting, name.span, message).suggest(
                name,
                [fitting],
                format!("it may have a `{fitting}`"),
            );
            return None;
        }
        self.analysis.note_builtin(name.span, || Help::new(fitting, builtins::Role::Word, "a primitive", doc));
        let table = if class == Class::Bus { blocks::REGULATOR } else { blocks::SOURCE };
        let is_faulty = self.read_block(block, table, &format!("a `{fitting}`")).is_faulty;
        if class == Class::Bus && block.get("limit").is_none() && !is_faulty {
            self.report(Code::Missing, name.span, "a `regulator` needs a `limit`")
                .hint("add one, such as `limit = size`");
        }
        let terms =
            table.iter().map(|setting| Some(self.check_as(&block.get(setting.name)?.value, setting.ty))).collect();
        Some(Primitive { condition: condition.map(|condition| self.check_as(condition, Type::Truth)), terms })
    }

    pub(super) fn effects(&mut self, device: u32, span: Span) -> Fallible<Rc<Effects>> {
        if let Some(effects) = &self.devices[device as usize].effects {
            return effects.clone();
        }
        let effects = self.work_out(Need::Effects(device), span, |this| this.lower_effects(device).map(Rc::new))?;
        self.devices[device as usize].effects = Some(effects.clone());
        effects
    }

    fn lower_effects(&mut self, device: u32) -> Fallible<Effects> {
        let mut effects = Effects { each: Vec::new(), model: SourceModel::Circuit };
        let Some(checked) = self.check_effects(device) else { return Ok(effects) };
        self.enter_unit(device, None, false);
        self.at_each_site(device, |this, _| {
            let changes = this.lower_changes(&checked.changes);
            let mut effect = UnitEffect::default();
            if let Some(primitive) = &checked.primitive {
                this.lower_primitive(primitive, &mut effect, &mut effects.model)?;
            }
            effects.each.push(UnitEffect { changes: changes?, ..effect });
            Ok(())
        })?;
        Ok(effects)
    }

    fn lower_primitive(
        &mut self,
        primitive: &Primitive,
        effect: &mut UnitEffect,
        model: &mut SourceModel,
    ) -> Fallible<()> {
        if let Some(condition) = &primitive.condition
            && self.lower_constant(condition, "whether a unit has a primitive")? == Value::Number(0.0)
        {
            return Ok(());
        }
        let mut node = |term: &Option<Term>, default: f64| match term {
            Some(term) => self.lower_unsolved(term, "a primitive"),
            None => Ok(self.graph.constant(default)),
        };
        match &primitive.terms[..] {
            [voltage, limit] => {
                effect.regulator = Some(Regulator { voltage: node(voltage, 1.0)?, limit: node(limit, 0.0)? })
            }
            [shift, radius, angle, leakage, word] => {
                let [shift, radius, angle, leakage] = [shift, radius, angle, leakage].map(|term| node(term, 0.0));
                effect.source = Some(SeriesSource { shift: shift?, radius: radius?, angle: angle?, leakage: leakage? });
                *model = word.as_ref().map_or(Ok(SourceModel::Circuit), |word| self.source_model(word))?;
            }
            _ => return Err(Failed),
        }
        Ok(())
    }

    fn source_model(&mut self, word: &Term) -> Fallible<SourceModel> {
        // Where the kind only passes a setting on, a slip is the device's.
        let block = self.frame.unit.and_then(|unit| self.devices[unit.device as usize].block);
        let given = block.and_then(|block| block.get(self.sources.slice(word.span)));
        match self.lower_constant(word, "the model of a source")? {
            Value::Text(text) if &*text == "circuit" => Ok(SourceModel::Circuit),
            Value::Text(text) if &*text == "injection" => Ok(SourceModel::Injection),
            Value::Text(text) => self.fail(
                Code::BadValue,
                given.map_or(word.span, |entry| entry.value.span),
                format!("`model` cannot be `{text}`"),
                "write `circuit` or `injection`",
            ),
            _ => Err(Failed),
        }
    }

    /// The power that a unit gives to its bus: through its regulator, and by what it does to the bus's load and shunt.
    pub(super) fn unit_output(&mut self, slot: Slot, is_reactive: bool, span: Span) -> Fallible<NodeId> {
        let (effects, site) = (self.effects(slot.device, span)?, self.device(slot.device)?.sites[slot.site as usize]);
        let (Some(effect), Some(bus)) = (effects.each.get(slot.site as usize), site.bus()) else {
            return Ok(self.graph.constant(0.0));
        };
        let voltage = if self.is_dc(span) { self.graph.constant(1.0) } else { self.graph.input(Input::Voltage(bus)) };
        let graph = &mut self.graph;
        let share = |graph: &mut Graph, field: BusField| {
            let own = || effect.changes.iter().filter(|change| change.field == Field::Bus(bus, field));
            match own().all(|change| change.operator == Operator::Add && change.when.is_none()) {
                true => graph.sum(0.0, own().map(|change| (1.0, change.value))),
                false => graph.input(Input::Share(slot, field)),
            }
        };
        let fields =
            if is_reactive { [BusField::QLoad, BusField::BShunt] } else { [BusField::PLoad, BusField::GShunt] };
        let [load, shunt] = fields.map(|field| share(graph, field));
        let two = graph.constant(2.0);
        let squared = graph.binary(Binary::Power, voltage, two);
        let through_shunt = (if is_reactive { 1.0 } else { -1.0 }, graph.binary(Binary::Multiply, shunt, squared));
        let regulated = effect.regulator.filter(|_| is_reactive).map(|_| (1.0, graph.input(Input::Regulated(slot))));
        Ok(graph.sum(0.0, [(-1.0, load), through_shunt].into_iter().chain(regulated)))
    }

    pub(super) fn check_unit_requirements(&mut self, device: u32) -> Vec<(Requirement, Vec<Loop>, Term)> {
        let (block, outer) = (self.kind_of(device).block, std::mem::take(&mut self.frame));
        self.enter_unit(device, None, false);
        let mut checked = Vec::new();
        for item in block.iter().flat_map(|block| &block.items) {
            if let ItemKind::Require(written) = &item.kind {
                checked.push(self.check_requirement(written, item.span));
            }
        }
        self.frame = outer;
        checked
    }

    /// Those that its kind states, and those that keep its settings in their ranges.
    pub(super) fn unit_requirements(&mut self, device: u32) -> Vec<Requirement> {
        if self.device(device).is_err() {
            return Vec::new();
        }
        let mut requirements = std::mem::take(&mut self.devices[device as usize].range_requirements);
        for (mut requirement, loops, condition) in self.check_unit_requirements(device) {
            requirement.name = format!("{} in {}", requirement.name, self.devices[device as usize].name.text);
            self.enter_unit(device, None, false);
            let unrolled = self.at_each_site(device, |this, slot| {
                let mut turn = Turn::of_unit(slot, this.graph.installed(slot));
                this.add_constraints(&mut requirement, &loops, &condition, &mut turn)
            });
            requirements.extend(unrolled.ok().map(|()| requirement));
        }
        self.frame = Default::default();
        requirements
    }
}

/// Tells from what the first site's nodes do with each setting.
pub(super) fn assign_roles(device: &mut Device, graph: &Graph) {
    let position = |node: NodeId| match graph[node] {
        Node::Input(Input::Setting(_, position) | Input::ScenarioSetting(_, position)) => Some(usize::from(position)),
        _ => None,
    };
    let mut roles = Vec::new();
    if let (Some(&duty), Some(_)) = (device.duties.first(), device.sites.first().and_then(|site| site.bus())) {
        roles
            .extend(graph.cone(duty).into_iter().find(|&node| position(node).is_some()).map(|node| (node, Role::Size)));
    }
    if let Some(Regulator { voltage, limit }) = device.effects.first().and_then(|effect| effect.regulator) {
        roles.extend([(voltage, Role::RegulatorVoltage), (limit, Role::RegulatorLimit)]);
    }
    if let Some(SeriesSource { shift, radius, angle, .. }) = device.effects.first().and_then(|effect| effect.source) {
        roles.extend([(shift, Role::SourceShift), (radius, Role::SourceRadius), (angle, Role::SourceAngle)]);
    }
    for (node, role) in roles {
        let Some(name) = position(node).and_then(|position| device.settings.get(position)).map(|entry| entry.name)
        else {
            continue;
        };
        for entry in device.settings.iter_mut().filter(|entry| entry.name == name) {
            entry.role = role;
        }
    }
}
