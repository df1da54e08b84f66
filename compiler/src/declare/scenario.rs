//! `scenario` statements: which scenarios there are, and what each gives.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::variable::index_key;
use super::{Indexed, Indexing};
use crate::analysis::{SymbolKind, Target};
use crate::builtins::blocks::{self, BlockSetting};
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible, Local, Need};
use crate::diagnostic::Code;
use crate::lower::{Turn, Value};
use crate::problem::{Change, Element, Operation, Scenario};
use crate::syntax::ast::{Block, Clause, Statement, StatementKind};
use crate::types::{Class, Type};
use crate::units::Dimension;
use crate::{Span, limits};

const HOURS: Type = Type::Number(Dimension::HOUR);

/// The scenarios, before anything that they give is worked out.
pub(crate) struct Schedule<'s> {
    families: Vec<Family<'s>>,
    /// Never empty: a model that declares none has its operation.
    pub members: Vec<Membership>,
}

/// One statement.
struct Family<'s> {
    indices: &'s [Clause<'s>],
    block: &'s Block<'s>,
    span: Span,
    members: Range<u32>,
    /// A position in `Compiler::indexings`, unless the class of an index is unknown.
    indexing: Option<u32>,
}

pub(crate) struct Membership {
    name: String,
    at: Vec<Element>,
    pub previous: u32,
}

impl<'s> Compiler<'s> {
    pub fn schedule(&mut self, span: Span) -> Fallible<Rc<Schedule<'s>>> {
        if let Some(schedule) = &self.schedule {
            return schedule.clone();
        }
        let schedule = self.work_out(Need::Scenarios, span, |this| this.list_scenarios().map(Rc::new))?;
        self.schedule = Some(schedule.clone());
        schedule
    }

    pub fn scenario_count(&mut self, span: Span) -> Fallible<u32> {
        Ok(self.schedule(span)?.members.len() as u32)
    }

    pub fn scenario_name(&self, scenario: u32) -> String {
        let schedule = self.schedule.as_ref().and_then(|schedule| schedule.as_ref().ok());
        schedule.map_or(String::new(), |schedule| schedule.members[scenario as usize].name.clone())
    }

    fn list_scenarios(&mut self) -> Fallible<Schedule<'s>> {
        let mut schedule = Schedule { families: Vec::new(), members: Vec::new() };
        let mut result = if self.has_broken(&["scenario"]) { Err(Failed) } else { Ok(()) };
        for statement in self.statements {
            let StatementKind::Scenario { name, indices, block } = &statement.kind else { continue };
            let (span, first) = (statement.span, schedule.members.len() as u32);
            let (loops, ()) = self.check_loops(indices, span, |_| ());
            let mut positions = FxHashMap::default();
            result = result.and(self.unroll(&loops, &mut Turn::default(), &mut |this, turn| {
                let position = schedule.members.len() as u32;
                if turn.depends_on_decisions() {
                    return this.not_constant(loops[0].set.span, "the set of a `scenario`");
                }
                if position as usize >= limits::SCENARIOS {
                    let message = format!("the model passes the limit of {} scenarios", limits::SCENARIOS);
                    return this.past_limit(span, message, "keep the scenarios that matter with `where`");
                }
                if positions.insert(index_key(&turn.at), position).is_some() {
                    return this.repeated_index(&turn.at, span);
                }
                let name = this.indexed_name(name.text, &turn.at);
                schedule.members.push(Membership { name, at: turn.at.clone(), previous: position.wrapping_sub(1) });
                Ok(())
            }));
            let end = schedule.members.len() as u32;
            if let Some(first) = schedule.members.get_mut(first as usize) {
                first.previous = end - 1;
            }
            let classes: Option<Vec<Class>> = loops.iter().map(|each| each.set.ty.members()).collect();
            let indexing = classes.is_some().then_some(self.indexings.len() as u32);
            let name = name.text.into();
            self.indexings.extend(classes.map(|classes| Indexing {
                name,
                what: Indexed::Scenario,
                classes,
                positions,
            }));
            schedule.families.push(Family { indices, block, span, members: first..end, indexing });
        }
        if schedule.members.is_empty() {
            schedule.members.push(Membership { name: "operation".into(), at: Vec::new(), previous: 0 });
        }
        result.map(|()| schedule)
    }

    pub(super) fn define_scenario(&mut self, statement: &Statement, is_single: bool) -> (Type, Fallible<Value>) {
        let schedule = self.schedule(statement.span);
        let family =
            schedule.iter().flat_map(|schedule| &schedule.families).find(|family| family.span == statement.span);
        match family {
            Some(family) if is_single => (Type::SCENARIO, Ok(Value::Element(Element::Scenario(family.members.start)))),
            Some(family) => {
                let ty = family.indexing.map_or(Type::Set(Some(Class::Scenario)), Type::Family);
                (ty, Ok(Value::set_of(family.members.clone().map(Element::Scenario))))
            }
            None => (Type::Error, Err(Failed)),
        }
    }

    /// Lowers something of a family's block for each of its members, with their indices bound.
    fn in_each_member(
        &mut self,
        schedule: &Schedule,
        family: &Family,
        mut lower: impl FnMut(&mut Self, usize, &Value) -> Fallible<()>,
    ) -> Fallible<()> {
        let members: Vec<u32> = family.members.clone().collect();
        self.each_turn(&members, family.span, |this, &scenario| {
            let outer = this.frame.values.len();
            this.frame.values.extend(schedule.members[scenario as usize].at.iter().copied().map(Value::of));
            let result = lower(this, scenario as usize, &Value::Element(Element::Scenario(scenario)));
            this.frame.values.truncate(outer);
            result
        })
    }

    /// The blocks of the scenarios that give a value to this name.
    fn givers(&self, name: &str) -> impl Iterator<Item = (&'s [Clause<'s>], &'s Block<'s>, Span)> {
        self.statements.iter().filter_map(move |statement| match &statement.kind {
            StatementKind::Scenario { indices, block, .. } if block.get(name).is_some() => {
                Some((&indices[..], block, statement.span))
            }
            _ => None,
        })
    }

    /// A bare `0` or `{}` fits anything, so then the first scenario that says more settles a `param`'s type.
    pub(super) fn param_type(&mut self, name: &'s str, mut declared: Type) -> Type {
        for (indices, block, span) in self.givers(name).collect::<Vec<_>>() {
            let Some(entry) = block.get(name).filter(|_| matches!(declared, Type::Zero | Type::Set(None))) else {
                break;
            };
            self.frame.scope.push(Local {
                name,
                ty: declared,
                origin: Target::Symbol(self.definitions[self.names[name]].symbol),
            });
            let (_, given) = self.check_loops(indices, span, |this| this.check(&entry.value));
            self.frame.scope.pop();
            declared = match (declared, given.ty) {
                (Type::Zero, ty @ Type::Number(_)) | (Type::Set(None), ty @ Type::Set(_)) => ty,
                (Type::Set(None), Type::Element(class)) => Type::Set(Some(class)),
                _ => declared,
            };
        }
        declared
    }

    /// A `param`, with the values that scenarios give it. In those, its own name is the value that it has otherwise.
    pub(super) fn param_by_scenario(&mut self, index: usize, ty: Type, otherwise: Value) -> Fallible<Value> {
        let (name, symbol) = (self.definitions[index].name, self.definitions[index].symbol);
        if self.givers(name.text).next().is_none() {
            return Ok(otherwise);
        }
        let schedule = self.schedule(name.span)?;
        let mut values = Vec::new();
        for scenario in 0..schedule.members.len() as u32 {
            values.push(self.value_in(&otherwise, &Value::Element(Element::Scenario(scenario)), name.span)?);
        }
        self.frame.scope.push(Local { name: name.text, ty, origin: Target::Symbol(symbol) });
        self.frame.values.push(otherwise);
        let mut result = Ok(());
        for family in &schedule.families {
            let Some(entry) = family.block.get(name.text) else { continue };
            self.analysis.note(entry.name.span, || Target::Symbol(symbol));
            let wanted = if ty == Type::Count { Type::PLAIN } else { ty };
            let (_, term) = self.check_loops(family.indices, family.span, |this| this.check_as(&entry.value, wanted));
            result = result.and(self.in_each_member(&schedule, family, |this, position, scenario| {
                let value = this.lower_given(&term, "a `param`")?;
                values[position] = this.value_in(&value, scenario, term.span)?;
                Ok(())
            }));
        }
        result.and_then(|()| self.by_scenario(values, name.span))
    }

    fn find_param(&self, name: &str) -> Option<usize> {
        self.names.get(name).copied().filter(|&index| self.definitions[index].kind == SymbolKind::Param)
    }

    /// Each scenario's duration. A model's own `param duration` that is no time has nothing to do with it.
    pub fn durations(&mut self, span: Span) -> Fallible<Value> {
        let schedule = self.schedule(span)?;
        let mut durations = vec![1.0; schedule.members.len()];
        let is_other = self.find_param("duration").is_some_and(|param| {
            self.force(param, span).0.dimension().is_none_or(|dimension| !dimension.fits(Dimension::HOUR))
        });
        self.work_out(Need::Durations, span, |this| {
            for family in schedule.families.iter().filter(|_| !is_other) {
                let Some(entry) = family.block.get("duration") else { continue };
                let (_, term) =
                    this.check_loops(family.indices, family.span, |this| this.check_as(&entry.value, HOURS));
                this.in_each_member(&schedule, family, |this, position, scenario| {
                    let value = this.lower_given(&term, "a duration")?;
                    let hours = this.value_in(&value, scenario, term.span)?.number()?;
                    durations[position] = hours;
                    this.insist(hours.is_finite() && hours >= 0.0, term.span, "duration", "finite, and 0 or more")
                })?;
            }
            Ok(())
        })??;
        self.given_column(durations, span)
    }

    pub(super) fn scenarios(&mut self, operation: &Operation) -> Fallible<Vec<Scenario>> {
        let schedule = self.schedule(operation.span)?;
        let duration = self.lower_global(crate::builtins::names::Global::Duration, operation.span);
        let mut scenarios = Vec::with_capacity(schedule.members.len());
        for (position, member) in (0..).zip(&schedule.members) {
            let own = duration
                .as_ref()
                .ok()
                .map(|all| self.value_in(all, &Value::Element(Element::Scenario(position)), operation.span));
            scenarios.push(Scenario {
                name: member.name.clone(),
                duration: own.and_then(|own| own.ok()?.number().ok()).unwrap_or(1.0),
                previous: member.previous,
                load_factor: operation.load_factor,
                generation_factor: operation.generation_factor,
                changes: Vec::new(),
                span: None,
            });
        }
        let mut result = duration.map(drop);
        for family in &schedule.families {
            self.check_scenario_entries(family.block);
            result = result.and(self.fill_family(&schedule, family, &mut scenarios));
        }
        result.map(|()| scenarios)
    }

    fn check_scenario_entries(&mut self, block: &Block<'s>) {
        let params = self.definitions.iter().filter(|definition| definition.kind == SymbolKind::Param);
        let params = params.map(|param| BlockSetting::declared(param.name.text, Type::Error, "", String::new()));
        let table: Vec<BlockSetting> = blocks::SCENARIO.iter().cloned().chain(params).collect();
        self.refuse_items(block, true);
        self.refuse_suffixes(block, false);
        let before = self.diagnostics.len();
        self.read_entries(block, &table, "a scenario");
        for diagnostic in &mut self.diagnostics[before..] {
            if diagnostic.code == Code::UnknownSetting && diagnostic.fix.is_none() {
                diagnostic.hint += "; to give a value of your own, declare it as a `param`";
            }
        }
    }

    fn fill_family(&mut self, schedule: &Schedule, family: &Family<'s>, scenarios: &mut [Scenario]) -> Fallible<()> {
        const FACTORS: [&str; 2] = ["load_factor", "generation_factor"];
        let (_, (factors, changes)) = self.check_loops(family.indices, family.span, |this| {
            let factors: [Option<Term>; 2] =
                FACTORS.map(|name| family.block.get(name).map(|entry| this.check_as(&entry.value, Type::PLAIN)));
            (factors, this.check_changes(family.block))
        });
        self.in_each_member(schedule, family, |this, position, scenario| {
            let own = &mut scenarios[position];
            own.span = Some(family.span);
            for ((term, name), factor) in
                factors.iter().zip(FACTORS).zip([&mut own.load_factor, &mut own.generation_factor])
            {
                if let Some(term) = term {
                    *factor = this.factor(term, name, Some(scenario))?;
                }
            }
            for change in this.lower_changes(&changes)? {
                let value = this.node_in(change.value, scenario, family.span)?;
                let when = change.when.map(|when| this.node_in(when, scenario, family.span)).transpose()?;
                match when.and_then(|when| this.graph.as_constant(when)) {
                    Some(0.0) => {}
                    known => own.changes.push(Change { value, when: when.filter(|_| known.is_none()), ..change }),
                }
            }
            Ok(())
        })
    }
}
