//! The members of a device's units: their settings, `let`s, duty and price.
//!
//! A kind is checked anew for each device, in a scope whose first local is the unit. There `size` is short for that
//! unit's `.size`, so members may come in any order, and each is worked out when something first needs it.

use std::rc::Rc;

use crate::analysis::{SymbolKind, Target};
use crate::builtins::blocks::{self, BlockSetting};
use crate::builtins::names::{self, Attribute, Builtin, FunctionInfo};
use crate::builtins::{Help, Role};
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible, Local, Need};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::{Element, Input, Site, Slot};
use crate::syntax::ast::{Entry, Expr, ExprKind, ItemKind, Name};
use crate::types::{Class, Type};
use crate::units::{self, Dimension};
use crate::{Span, compat, intern, limits};

/// Names that a unit, a device's block or a placement in a result already has.
const TAKEN: [&str; 13] = [
    "site", "count", "shared", "duty", "cost", "channels", "p_out", "q_out", "device", "kind", "bus", "branch", "sees",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Setting,
    Let,
    Duty,
    Cost,
}

/// Where in a unit's scope an expression stands.
#[derive(Clone, Copy)]
pub(crate) struct UnitScope {
    pub device: u32,
    /// The member that it gives a value to, which it cannot read.
    own: Option<usize>,
    is_in_device: bool,
}

pub(super) struct UnitMember<'s> {
    pub name: Name<'s>,
    pub purpose: Purpose,
    /// What the kind says: a value, or else the unit of a setting with no default.
    pub default: Option<&'s Expr<'s>>,
    unit: Option<Span>,
    pub condition: Option<&'s Expr<'s>>,
    pub is_per_scenario: bool,
    /// What the device says.
    pub given: Option<&'s Entry<'s>>,
    symbol: Option<usize>,
    ty: Option<Type>,
    /// Its value at each site, or one for all.
    pub values: Option<Fallible<Rc<[Value]>>>,
}

impl<'s> UnitMember<'s> {
    fn new(name: Name<'s>, purpose: Purpose, default: Option<&'s Expr<'s>>) -> Self {
        let (unit, condition, given, symbol, ty, values) = Default::default();
        UnitMember { name, purpose, default, unit, condition, is_per_scenario: false, given, symbol, ty, values }
    }

    pub fn has_value(&self) -> bool {
        self.default.is_some() || self.given.is_some()
    }

    /// The unit in which a result gives it. A plain number is in pu if the kind says so.
    pub fn shown_unit(&self, compiler: &Compiler) -> &'static str {
        let written =
            self.unit.or(self.default.map(|default| default.span)).map_or("", |span| compiler.sources.slice(span));
        let unit = self.ty.map_or(String::new(), Type::unit);
        if unit.is_empty() && written.ends_with("pu") { "pu" } else { intern::name(&unit) }
    }
}

impl<'s> Compiler<'s> {
    /// In written order, with what the device gives to each.
    pub(super) fn list_members(&mut self, device: u32) -> Vec<UnitMember<'s>> {
        let kind = self.kind_of(device);
        let mut members = Vec::new();
        for entry in kind.block.iter().flat_map(|block| &block.entries) {
            let purpose = match entry.name.text {
                "count" | "shared" => continue,
                "duty" => Purpose::Duty,
                "cost" => Purpose::Cost,
                _ => Purpose::Setting,
            };
            let (condition, is_per_scenario) = (entry.condition.as_deref(), entry.per_scenario.is_some());
            members.push(UnitMember {
                condition,
                is_per_scenario,
                ..UnitMember::new(entry.name, purpose, Some(&entry.value))
            });
        }
        for item in kind.block.iter().flat_map(|block| &block.items) {
            members.push(match &item.kind {
                ItemKind::Let(name, value) => UnitMember::new(*name, Purpose::Let, Some(value)),
                ItemKind::Undecided { name, unit, condition } => UnitMember {
                    unit: Some(*unit),
                    condition: condition.as_ref(),
                    ..UnitMember::new(*name, Purpose::Setting, None)
                },
                _ => continue,
            });
        }
        members.sort_by_key(|member| member.name.span);
        if members.len() > limits::KIND_MEMBERS {
            let message = format!("this kind passes the limit of {} settings and `let`s", limits::KIND_MEMBERS);
            let _: Fallible<()> = self.past_limit(kind.name.span, message, "split it into several kinds");
            members.truncate(limits::KIND_MEMBERS);
        }
        self.declare_members(&mut members, kind.span);
        if members.iter().all(|member| member.purpose != Purpose::Cost) {
            members.push(UnitMember::new(Name { text: "cost", span: kind.span }, Purpose::Cost, None));
        }
        let block = self.devices[device as usize].block;
        for member in members.iter_mut().filter(|member| member.purpose != Purpose::Let) {
            member.given = block.and_then(|block| block.get(member.name.text));
        }
        members
    }

    fn declare_members(&mut self, members: &mut [UnitMember<'s>], kind: Span) {
        for position in 0..members.len() {
            let UnitMember { name, purpose, .. } = members[position];
            if let Some(first) = members[..position].iter().find(|first| first.name.text == name.text) {
                self.report_declared_twice(name, first.name.span);
            }
            match purpose {
                Purpose::Duty => self.analysis.note_builtin(name.span, || blocks::DUTY.help()),
                Purpose::Cost => self.analysis.note_builtin(name.span, || blocks::COST.help()),
                _ if TAKEN.contains(&name.text) => {
                    let message = format!("`{}` already means something for every unit", name.text);
                    self.report(Code::Duplicate, name.span, message).hint("give it another name");
                }
                _ => {
                    members[position].symbol =
                        Some(self.analysis.declare(name.text, SymbolKind::Member, name.span, kind))
                }
            }
        }
    }

    /// Starts the frame of an expression in a kind, or in a device's block.
    pub(super) fn enter_unit(&mut self, device: u32, own: Option<usize>, is_in_device: bool) {
        let ty = Type::Element(Class::Unit(device));
        self.frame.scope = vec![Local { name: "", ty, origin: Target::Bus(0) }];
        self.frame.unit = Some(UnitScope { device, own, is_in_device });
    }

    /// Lowers something of the unit at each site, in turn.
    pub(super) fn at_each_site(
        &mut self,
        device: u32,
        mut lower: impl FnMut(&mut Self, Slot) -> Fallible<()>,
    ) -> Fallible<()> {
        let sites: Vec<u32> = (0..self.device(device)?.sites.len() as u32).collect();
        self.each_turn(&sites, self.devices[device as usize].span, |this, &site| {
            let slot = Slot { device, site };
            this.graph.span = this.devices[device as usize].span;
            this.frame.values = vec![Value::Element(Element::Unit(slot))];
            lower(this, slot)
        })
    }

    fn member(&self, device: u32, index: usize) -> &UnitMember<'s> {
        &self.devices[device as usize].members[index]
    }

    pub(super) fn find_member(&self, device: u32, name: &str) -> Option<usize> {
        self.devices[device as usize].members.iter().position(|member| member.name.text == name)
    }

    fn built_in_attributes(&self, device: u32) -> &'static [Builtin<Attribute>] {
        let kind = self.kind_of(device);
        let is_source = |item: &ItemKind| matches!(item, ItemKind::Primitive(name, ..) if name.text == "source");
        match kind.block {
            None => names::OF_PMU,
            Some(_) if kind.class == Class::Bus => names::OF_UNIT_AT_BUS,
            Some(block) if block.items.iter().any(|item| is_source(&item.kind)) => names::OF_UNIT_AT_BRANCH,
            Some(_) => &names::OF_UNIT_AT_BRANCH[..1],
        }
    }

    pub fn unit_names(&self, device: u32) -> Vec<&'s str> {
        let members = self.devices[device as usize].members.iter().map(|member| member.name.text);
        self.built_in_attributes(device).iter().map(|attribute| attribute.name).chain(members).collect()
    }

    pub fn unit_helps(&self, device: u32) -> Vec<Help> {
        let built_in = self.built_in_attributes(device).iter().map(|attribute| attribute.help(Role::Attribute));
        built_in.chain(self.devices[device as usize].members.iter().map(|member| self.member_help(member))).collect()
    }

    fn member_help(&self, member: &UnitMember) -> Help {
        let doc = match member.purpose {
            Purpose::Duty => "What the unit is rated and priced by: the largest over the scenarios.".into(),
            Purpose::Cost => "The unit's price.".into(),
            _ => self.sources.comment_above(member.name.span),
        };
        Help::new(intern::name(member.name.text), Role::Attribute, member.ty.unwrap_or(Type::Error), doc)
    }

    /// What a device's block may say of a member.
    pub(super) fn member_setting(&mut self, device: u32, index: usize) -> Option<BlockSetting> {
        let UnitMember { name, purpose, default, .. } = *self.member(device, index);
        match purpose {
            Purpose::Let => None,
            Purpose::Duty => Some(blocks::DUTY),
            Purpose::Cost => Some(blocks::COST),
            Purpose::Setting => {
                let ty = match self.member_type(device, index, name.span) {
                    Type::Number(dimension) => Type::Range(Some(dimension)),
                    other => other,
                };
                let per_scenario = if self.member(device, index).is_per_scenario { " per scenario" } else { "" };
                let default = default.map_or(String::new(), |default| self.excerpt(default.span) + per_scenario);
                Some(BlockSetting::declared(name.text, ty, &default, self.sources.comment_above(name.span)))
            }
        }
    }

    /// What follows the dot after a unit.
    pub fn find_unit_attribute(&mut self, device: u32, name: Name) -> Option<(Attribute, Type)> {
        if let Some(found) = self.built_in_attributes(device).iter().find(|attribute| attribute.name == name.text) {
            self.analysis.note_builtin(name.span, || found.help(Role::Attribute));
            return Some((found.id, found.ty));
        }
        let index = self.find_member(device, name.text)?;
        let ty = self.member_type(device, index, name.span);
        self.note_member(device, index, name.span);
        Some((Attribute::Member(index), ty))
    }

    pub(super) fn note_member(&mut self, device: u32, index: usize, span: Span) {
        if self.analysis.is_wanted {
            let member = self.member(device, index);
            let target = member.symbol.map_or_else(|| Target::Builtin(self.member_help(member)), Target::Symbol);
            self.analysis.note(span, || target);
        }
    }

    /// A bare name in a unit's scope, if it is one of the unit's.
    pub fn check_name_of_unit(&mut self, name: Name<'s>) -> Option<Term> {
        let UnitScope { device, own, is_in_device } = self.frame.unit?;
        let index = self.find_member(device, name.text);
        if index.is_some() && index == own {
            return None;
        }
        // A device's block belongs to the model, whose own names come first. Only its price sees the unit first.
        if is_in_device && self.find_definition(name).is_some() {
            let is_price = own.is_some_and(|own| self.member(device, own).purpose == Purpose::Cost);
            let is_given = index.is_some_and(|index| self.member(device, index).given.is_some());
            let kind = self.kind_of(device);
            if !is_price || (kind.is_library && !is_given && compat::is_later_addition(kind.name.text, name.text)) {
                return None;
            }
        }
        let (attribute, ty) = self.find_unit_attribute(device, name)?;
        Some(Term::new(TermKind::Attribute(Box::new(self.read_local(0, name.span)), attribute), ty, name.span))
    }

    pub fn check_given(&mut self, function: &FunctionInfo, arguments: &[Expr<'s>], span: Span) -> Term {
        let setting = match (self.frame.unit, arguments) {
            (Some(unit), [Expr { kind: ExprKind::Name(name), .. }]) => {
                self.find_member(unit.device, name.text).map(|index| (unit.device, index, name.span))
            }
            _ => None,
        };
        let Some((device, index, name)) = setting else {
            return self.misused(function, span, "a setting of the kind that it stands in");
        };
        self.note_member(device, index, name);
        Term::constant(Value::Number(f64::from(self.member(device, index).given.is_some())), Type::Truth, span)
    }

    /// The type of one value of it, which the kind alone settles.
    pub(super) fn member_type(&mut self, device: u32, index: usize, span: Span) -> Type {
        let UnitMember { purpose, default, unit, ty, symbol, .. } = *self.member(device, index);
        if let Some(ty) = ty.or((purpose == Purpose::Cost).then_some(Type::Number(Dimension::USD))) {
            self.devices[device as usize].members[index].ty = Some(ty);
            return ty;
        }
        let written = self.work_out(Need::Member(device, index), span, |this| {
            this.enter_unit(device, Some(index), false);
            match default {
                Some(default) => this.check(default).ty,
                None => this.type_of_unit(unit.unwrap_or(span)),
            }
        });
        let Ok(written) = written else { return Type::Error };
        let ty = match (purpose, written) {
            (Purpose::Let, _) => written,
            (Purpose::Duty, _) if written.dimension().is_none_or(|own| own.fits(Dimension::MVA)) => {
                Type::Number(Dimension::MVA)
            }
            (_, Type::Range(_) | Type::List(_) | Type::Zero | Type::Count) => {
                Type::Number(written.dimension().unwrap_or(Dimension::NONE))
            }
            _ => written,
        };
        if let Some(symbol) = symbol {
            self.analysis.symbols[symbol].detail = ty.to_string();
            self.analysis.symbols[symbol].value =
                default.filter(|_| purpose == Purpose::Setting).map(|default| self.excerpt(default.span));
        }
        *self.devices[device as usize].members[index].ty.insert(ty)
    }

    fn type_of_unit(&mut self, written: Span) -> Type {
        let text = self.sources.slice(written).replace([' ', '\t'], "");
        units::convert(1.0, &text).map(|(_, dimension)| Type::Number(dimension)).unwrap_or_else(|| {
            let hint = "a setting with no default is written `size: MW`, or `share: pu` for a plain number";
            self.report(Code::UnknownUnit, written, format!("`{text}` is not a unit")).hint(hint);
            Type::Error
        })
    }

    /// Checks what the device gives a member, or else what the kind does. Also tells whether it is the same at every
    /// site. The caller provides the frame.
    pub(super) fn check_member(&mut self, device: u32, index: usize, ty: Type) -> Option<(Term, bool)> {
        let UnitMember { purpose, default, given, .. } = *self.member(device, index);
        self.enter_unit(device, Some(index), given.is_some());
        let (term, is_closed) = self.check_noting_locals(given.map(|entry| &entry.value).or(default)?);
        // `q = 0.33 * size` takes one kind of power as a share of another, which is no slip.
        let is_share = purpose == Purpose::Setting && !is_closed && matches!(term.kind, TermKind::Product(_));
        let fits = term.ty.dimension().zip(ty.dimension()).is_some_and(|(found, wanted)| found.fits(wanted));
        let term = if is_share && fits { term.typed(ty) } else { term };
        let wanted = match (purpose, ty, term.ty) {
            (Purpose::Setting, Type::Number(dimension), Type::List(_)) => Type::List(Some(dimension)),
            (Purpose::Setting, Type::Number(dimension), found) if !found.is_numeric() || found == Type::Truth => {
                Type::Range(Some(dimension))
            }
            _ => ty,
        };
        Some((self.coerce(term, wanted), is_closed))
    }

    /// For a kind that has no sites to lower it at.
    pub(super) fn check_members(&mut self, device: u32) {
        for index in 0..self.devices[device as usize].members.len() {
            let span = self.member(device, index).name.span;
            let ty = self.member_type(device, index, span);
            let _ = self.work_out(Need::Member(device, index), span, |this| {
                this.check_member(device, index, ty);
                this.check_condition(device, index, ty);
            });
        }
    }

    /// A member's value at each site, or one for all.
    pub(super) fn member_values(&mut self, device: u32, index: usize, span: Span) -> Fallible<Rc<[Value]>> {
        if let Some(values) = &self.member(device, index).values {
            return values.clone();
        }
        if !self.member(device, index).has_value() {
            return self.report_no_value(device, index, span);
        }
        let ty = self.member_type(device, index, span);
        let values = self.work_out(Need::Member(device, index), span, |this| this.lower_member(device, index, ty))?;
        self.devices[device as usize].members[index].values = Some(values.clone());
        values
    }

    fn lower_member(&mut self, device: u32, index: usize, ty: Type) -> Fallible<Rc<[Value]>> {
        let (term, is_closed) = self.check_member(device, index, ty).ok_or(Failed)?;
        let mut values = Vec::new();
        if is_closed {
            values.push(self.lower(&term)?);
        } else {
            self.at_each_site(device, |this, _| this.lower(&term).map(|value| values.push(value)))?;
        }
        match self.member(device, index).purpose {
            Purpose::Let => {}
            Purpose::Setting => values = self.settle_setting(device, index, (ty, &term), values)?,
            Purpose::Duty | Purpose::Cost => {
                for value in &mut values {
                    let node = self.node(value)?;
                    *value = Value::Node(self.peak(node, term.span)?);
                }
            }
        }
        Ok(values.into())
    }

    fn report_no_value<T>(&mut self, device: u32, index: usize, span: Span) -> Fallible<T> {
        let (slot, member) = (&self.devices[device as usize], self.member(device, index));
        let (name, setting, unit) = (slot.name, member.name.text, member.shown_unit(self));
        // A slip in the block may be why there is none.
        if slot.is_faulty {
            return Err(Failed);
        }
        if member.purpose == Purpose::Cost {
            let message = format!("`{}` has no price", name.text);
            return self.fail(Code::Missing, span, message, "give its block one, such as `cost = 40000 USD`");
        }
        let message = format!("`{}` has no default `{setting}`", self.kind_of(device).name.text);
        self.fail(Code::Missing, name.span, message, format!("add a block such as `{{ {setting} = 0..5 {unit} }}`"))
    }

    pub fn unit_attribute(&mut self, slot: Slot, attribute: Attribute, span: Span) -> Fallible<Value> {
        let device = self.device(slot.device)?;
        match attribute {
            Attribute::Site => Ok(Value::Element(match device.sites[slot.site as usize] {
                Site::Bus(bus) => Element::Bus(bus),
                Site::Branch(branch) => Element::Branch(branch),
            })),
            Attribute::Channels => Ok(Value::Number(device.channels.map_or(f64::INFINITY, f64::from))),
            Attribute::Member(index) => {
                let values = self.member_values(slot.device, index, span)?;
                Ok(values[if values.len() == 1 { 0 } else { slot.site as usize }].clone())
            }
            Attribute::SourceDuty(of) => {
                let power = self.graph.input(Input::Duty(slot, of));
                self.peak(power, span).map(Value::Node)
            }
            _ => self.unit_output(slot, attribute == Attribute::QOut, span).map(Value::Node),
        }
    }
}
