//! What becomes of a unit's setting: a decision, a constant, or a value that follows from others.

use super::members::UnitMember;
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible, Local};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::{
    Binary, Constraint, Derived, Device, Domain, Element, Fold, Input, Interval, NodeId, Range, Requirement, Role,
    SettingRange, Slot, bounds_of,
};
use crate::syntax::Kind;
use crate::syntax::ast::ExprKind;
use crate::types::Type;
use crate::{analysis::Target, compat, intern};

impl<'s> Compiler<'s> {
    /// An interval that holds a node's value in every plan and scenario.
    pub(super) fn bounds_of(&self, node: NodeId) -> Interval {
        let scenarios = self.schedule.iter().flatten().map(|schedule| schedule.members.len()).sum();
        bounds_of(&self.graph, node, (&self.vars, &self.given, scenarios), |device| self.device(device).ok())
    }

    fn device_mut(&mut self, device: u32) -> Fallible<&mut Device> {
        self.devices[device as usize].device.as_mut().ok_or(Failed)
    }

    /// From what is `written` at each site, or once for all, to what reading the setting gives.
    pub(super) fn settle_setting(
        &mut self,
        device: u32,
        index: usize,
        (ty, term): (Type, &Term),
        written: Vec<Value>,
    ) -> Fallible<Vec<Value>> {
        let Some(first) = written.first().filter(|_| matches!(ty, Type::Number(_))) else {
            let is_solved = |value: &Value| if let &Value::Node(node) = value { Some(node) } else { None };
            for node in written.iter().filter_map(is_solved) {
                self.insist_unsolved(node, term.span, "a setting")?;
            }
            return Ok(written);
        };
        let is_uniform = written.iter().all(|value| value == first);
        let domain = match *first {
            Value::Number(number) if is_uniform => Range::continuous(number, number).into(),
            Value::Number(_) | Value::Node(_) => return self.derive_setting(device, index, (ty, term), written),
            Value::Range(range) if is_uniform => range.into(),
            Value::Range(_) | Value::Between(..) => self.widest_range(&written, term)?.into(),
            _ if is_uniform => self.finite_domain(first, term, "a setting")?,
            _ => {
                return self.fail(
                    Code::BadValue,
                    term.span,
                    "a catalogue must be the same at every site",
                    "narrow it with `require`",
                );
            }
        };
        let name = self.devices[device as usize].members[index].name.text;
        self.insist(domain.width().is_finite(), term.span, name, "finite")?;
        let samples = if domain.catalogue.is_empty() { &[domain.min, domain.max][..] } else { domain.catalogue };
        self.insist_on_condition(device, index, (ty, term), samples)?;
        let values = self.add_setting(device, index, domain, term)?;
        if !is_uniform || !first.is_constant() {
            self.keep_within(device, index, &values, &written, ty)?;
        }
        Ok(values)
    }

    /// The range that holds those of all sites, whatever is decided.
    fn widest_range(&mut self, ranges: &[Value], term: &Term) -> Fallible<Range> {
        let (mut lowest, mut highest, mut step) = (Vec::new(), f64::NEG_INFINITY, None);
        for range in ranges {
            let [min, max] = self.ends(range)?;
            self.insist_unsolved(min, term.span, "a range").and(self.insist_unsolved(max, term.span, "a range"))?;
            lowest.extend(<[f64; 2]>::from(self.bounds_of(min)));
            highest = highest.max(self.bounds_of(max).max);
            let own = if let Value::Between(.., step) = *range { step } else { range.range()?.step };
            if step.replace(own).is_some_and(|other| other != own) {
                return self.not_constant(term.span, "a step");
            }
        }
        let (lowest, step) = (Interval::spanning(lowest), step.flatten());
        if step.is_some() && lowest.min != lowest.max {
            let hint = "start it at a constant, and keep the setting above the other with `require`";
            return self.fail(Code::BadValue, term.span, "a range with a `step` needs a constant lower end", hint);
        }
        self.range_of(lowest.min, highest, step, term)
    }

    fn add_setting(&mut self, device: u32, index: usize, domain: Domain, term: &Term) -> Fallible<Vec<Value>> {
        let (kind, member) = (self.kind_of(device), &self.devices[device as usize].members[index]);
        let (name, unit) = (intern::name(member.name.text), member.shown_unit(self));
        if kind.is_library && member.given.is_none() && compat::is_later_addition(kind.name.text, name) {
            return Ok(vec![Value::Number(domain.min)]);
        }
        let is_marked = member.given.map_or(member.is_per_scenario, |entry| entry.per_scenario.is_some());
        let is_per_scenario = is_marked && !domain.is_fixed() && self.scenario_count(term.span)? > 1;
        let settings = &mut self.device_mut(device)?.settings;
        let position = settings.len() as u8;
        #[allow(deprecated)]
        settings.push(SettingRange {
            setting: compat::Setting::named(name),
            name,
            unit,
            range: domain.range(),
            role: Role::Plain,
            scenario: is_per_scenario.then_some(0),
            domain,
            second: 0,
        });
        if domain.is_fixed() {
            return Ok(vec![Value::Number(domain.min)]);
        }
        let mut values = Vec::new();
        self.at_each_site(device, |this, slot| {
            values.push(this.read(if is_per_scenario {
                Input::ScenarioSetting(slot, position)
            } else {
                Input::Setting(slot, position)
            }));
            Ok(())
        })?;
        Ok(values)
    }

    fn derive_setting(
        &mut self,
        device: u32,
        index: usize,
        (ty, term): (Type, &Term),
        values: Vec<Value>,
    ) -> Fallible<Vec<Value>> {
        let mut nodes = values.iter().map(|value| self.node(value)).collect::<Fallible<Vec<_>>>()?;
        let mut ends = Vec::new();
        for &node in &nodes {
            self.insist_unsolved(node, term.span, "a setting")?;
            ends.extend(<[f64; 2]>::from(self.bounds_of(node)).into_iter().filter(|end| end.is_finite()));
        }
        let span = Interval::spanning(ends);
        self.insist_on_condition(
            device,
            index,
            (ty, term),
            &[span.min, span.max][..if span.is_finite() { 2 } else { 0 }],
        )?;
        let member = &self.devices[device as usize].members[index];
        let (name, unit) = (intern::name(member.name.text), member.shown_unit(self));
        let device = self.device_mut(device)?;
        nodes.resize(device.sites.len(), nodes[0]);
        device.derived.push(Derived { name, unit, nodes });
        Ok(values)
    }

    /// A range whose ends follow from other settings or from the site is a constraint on each unit.
    fn keep_within(&mut self, device: u32, index: usize, values: &[Value], ranges: &[Value], ty: Type) -> Fallible<()> {
        let slot = &self.devices[device as usize];
        let name = format!("the range of {} in {}", slot.members[index].name.text, slot.name.text);
        let mut requirement = Requirement { name, unit: ty.unit(), constraints: Vec::new(), span: slot.span };
        self.at_each_site(device, |this, slot| {
            let own = |all: &[Value]| all[if all.len() == 1 { 0 } else { slot.site as usize }].clone();
            let (value, [min, max]) = (this.node(&own(values))?, this.ends(&own(ranges))?);
            let mut limits = Vec::new();
            for (low, high) in [(min, value), (value, max)] {
                if this.bounds_of(low).max > this.bounds_of(high).min {
                    limits.push(this.graph.binary(Binary::AtMost, low, high));
                }
            }
            let (within, installed, always) =
                (this.graph.fold(Fold::All, limits), this.graph.installed(slot), this.graph.constant(1.0));
            let holds = this.graph.choose(installed, within, always);
            requirement
                .constraints
                .extend((holds != always).then(|| Constraint { holds, at: Box::new([Element::Unit(slot)]) }));
            Ok(())
        })?;
        self.devices[device as usize]
            .range_requirements
            .extend((!requirement.constraints.is_empty()).then_some(requirement));
        Ok(())
    }

    /// The `where` after a kind's setting, in which the setting's name is a local.
    pub(super) fn check_condition(&mut self, device: u32, index: usize, ty: Type) -> Option<Term> {
        let UnitMember { name, condition, .. } = self.devices[device as usize].members[index];
        self.enter_unit(device, None, false);
        let origin = Target::Symbol(self.analysis.symbols.iter().position(|symbol| symbol.span == name.span)?);
        self.frame.scope.push(Local { name: name.text, ty, origin });
        Some(self.check_as(condition?, Type::Truth))
    }

    /// The condition is tried at the ends of a range, and at each entry of a catalogue.
    fn insist_on_condition(
        &mut self,
        device: u32,
        index: usize,
        (ty, term): (Type, &Term),
        samples: &[f64],
    ) -> Fallible<()> {
        let UnitMember { name, condition: Some(written), .. } = self.devices[device as usize].members[index] else {
            return Ok(());
        };
        let Some(condition) = self.check_condition(device, index, ty) else { return Ok(()) };
        let parts = match (&written.kind, &condition.kind) {
            (ExprKind::Chain(_, operators), TermKind::Fold(_, parts)) if operators[0] == Kind::And => &parts[..],
            _ => std::slice::from_ref(&condition),
        };
        for &sample in samples.iter().take(if self.device(device)?.sites.is_empty() { 0 } else { usize::MAX }) {
            self.frame.values = vec![Value::Element(Element::Unit(Slot { device, site: 0 })), Value::Number(sample)];
            for part in parts {
                if self.lower_constant(part, "the condition on a setting")? != Value::Number(0.0) {
                    continue;
                }
                let rule = self.sources.slice(part.span).to_owned();
                let hint = match rule.contains("given(") {
                    true => "the kind does not take it with the other settings as they are".into(),
                    false => format!("{} is outside what the kind allows", crate::units::quantity(sample, &ty.unit())),
                };
                return self.fail(Code::BadValue, term.span, format!("`{}` must meet `{rule}`", name.text), hint);
            }
        }
        Ok(())
    }

    /// Gives each setting that is chosen per scenario an entry for every further scenario.
    pub(super) fn copy_settings_to_scenarios(&mut self, device: u32) -> Fallible<()> {
        let span = self.devices[device as usize].span;
        for position in 0..self.device(device)?.settings.len() {
            if self.device(device)?.settings[position].scenario.is_none() {
                continue;
            }
            let count = self.scenario_count(span)?;
            self.spend(8 * count as usize, span)?;
            let settings = &mut self.device_mut(device)?.settings;
            let first = settings[position];
            settings[position].second = settings.len() as u32;
            settings.extend((1..count).map(|scenario| SettingRange { scenario: Some(scenario), ..first }));
        }
        Ok(())
    }
}
