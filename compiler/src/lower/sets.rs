//! Lowers sets, and unrolls the loops over them.

use std::collections::BTreeMap;

use gridlang_network::BusId;

use super::{Member, Value};
use crate::analysis::SetNote;
use crate::check::{Loop, Term};
use crate::compiler::{Compiler, Fallible};
use crate::diagnostic::Code;
use crate::network::no_such_bus;
use crate::problem::{Binary, Element, Fold, Graph, Input, NodeId, Number, Range, Slot, Unary};
use crate::types::Type;
use crate::{Span, limits};

/// Where a nest of loops stands.
#[derive(Default)]
pub(crate) struct Turn {
    pub at: Vec<Element>,
    /// The conditions over decisions on which this turn counts, outermost first.
    guards: Vec<NodeId>,
}

impl Turn {
    /// Inside a kind: at one of its units, which counts where it is `installed`.
    pub fn of_unit(slot: Slot, installed: NodeId) -> Turn {
        Turn { at: vec![Element::Unit(slot)], guards: vec![installed] }
    }

    pub fn depends_on_decisions(&self) -> bool {
        !self.guards.is_empty()
    }

    /// The condition on which this turn counts, unless it always does.
    pub fn condition(&self, graph: &mut Graph) -> Option<NodeId> {
        self.depends_on_decisions().then(|| graph.fold(Fold::All, self.guards.iter().copied()))
    }

    /// The node where this turn counts, and else `otherwise`.
    pub fn guard(&self, graph: &mut Graph, node: NodeId, otherwise: f64) -> NodeId {
        self.guards.iter().rev().fold(node, |inner, &guard| {
            let otherwise = graph.constant(otherwise);
            graph.choose(guard, inner, otherwise)
        })
    }
}

impl Compiler<'_> {
    pub fn unroll(
        &mut self,
        loops: &[Loop],
        turn: &mut Turn,
        body: &mut dyn FnMut(&mut Self, &Turn) -> Fallible<()>,
    ) -> Fallible<()> {
        let Some((Loop { set, condition }, inner)) = loops.split_first() else { return body(self, turn) };
        let (outer_guards, members) = (turn.guards.len(), self.lower(set)?.members()?);
        // Every condition comes first, so that how far the loop has got says how much work is left.
        let mut turns = Vec::with_capacity(members.len());
        self.each_turn(&members, set.span, |this, member| {
            this.frame.values.push(Value::of(member.element));
            let holds = condition.as_ref().map_or(Ok(Value::Number(1.0)), |condition| this.lower(condition));
            this.frame.values.pop();
            match holds? {
                Value::Number(0.0) => {}
                Value::Node(guard) => turns.push((*member, Some(guard))),
                _ => turns.push((*member, None)),
            }
            Ok(())
        })?;
        self.each_turn(&turns, set.span, |this, (member, guard)| {
            this.frame.values.push(Value::of(member.element));
            turn.at.push(member.element);
            turn.guards.extend(member.guard.iter().chain(guard));
            let result = limits::on_large_stack(|| this.unroll(inner, turn, body));
            turn.guards.truncate(outer_guards);
            turn.at.pop();
            this.frame.values.pop();
            result
        })
    }

    /// The start of a hint that says at which turn of a loop a fault arose, or nothing outside loops.
    pub fn turn_words(&self) -> String {
        let innermost = self.frame.values.iter().rev().find_map(|value| value.element().ok());
        innermost.map_or(String::new(), |element| format!("this happens at {}; ", self.element_words(element)))
    }

    /// How many units one member stands for, where a site may hold several.
    fn multiplicity(&mut self, element: Element) -> Option<NodeId> {
        let Element::Unit(slot) = element else { return None };
        self.devices[slot.device as usize].device.as_ref()?.channels?;
        Some(self.graph.input(Input::Units(slot)))
    }

    pub(super) fn lower_aggregate(
        &mut self,
        fold: Option<Fold>,
        body: &Term,
        loops: &[Loop],
        span: Span,
    ) -> Fallible<Value> {
        let identity = fold.map_or(0.0, Fold::identity);
        let (mut constant, mut nodes, mut is_empty, mut from_finite) = (identity, Vec::new(), true, true);
        self.unroll(loops, &mut Turn::default(), &mut |this, turn| {
            is_empty = false;
            let value = this.lower(body)?;
            if let (Value::Number(number), []) = (&value, &turn.guards[..]) {
                constant = fold.map_or(constant + number, |fold| fold.apply(constant, *number));
                from_finite &= number.is_finite();
                return Ok(());
            }
            let mut node = this.node(&value)?;
            for &element in &turn.at {
                match (fold, this.multiplicity(element)) {
                    (None, Some(units)) => node = this.graph.binary(Binary::Multiply, node, units),
                    (Some(Fold::Product), Some(units)) => node = this.graph.binary(Binary::Power, node, units),
                    _ => {}
                }
            }
            nodes.push(turn.guard(&mut this.graph, node, identity));
            Ok(())
        })?;
        if is_empty && identity.is_infinite() {
            let hint = format!("{}the set is empty; guard it with `if count(…) > 0`", self.turn_words());
            return self.fail(Code::Undefined, span, "there is no least or greatest of nothing", hint);
        }
        let constant_value = self.defined(constant, from_finite && identity.is_finite(), span)?;
        Ok(match fold {
            _ if nodes.is_empty() => constant_value,
            None => Value::Node(self.graph.sum(constant, nodes.into_iter().map(|node| (1.0, node)))),
            Some(fold) => {
                nodes.push(self.graph.constant(constant));
                Value::Node(self.graph.fold(fold, nodes))
            }
        })
    }

    pub(super) fn lower_count(&mut self, set: &Term) -> Fallible<Value> {
        let members = self.lower(set)?.members()?;
        if let (Type::Device(device), false) = (set.ty, members.is_empty()) {
            return Ok(Value::Node(self.graph.input(Input::Count(device))));
        }
        self.spend(members.len(), set.span)?;
        let mut terms = Vec::new();
        for Member { element, guard } in members.iter().copied() {
            let Some(guard) = guard else { continue };
            let zero = self.graph.constant(0.0);
            terms.push((1.0, self.multiplicity(element).map_or(guard, |units| self.graph.choose(guard, units, zero))));
        }
        Ok(Value::Node(self.graph.sum((members.len() - terms.len()) as f64, terms)))
    }

    pub(super) fn lower_set(&mut self, members: &[Term]) -> Fallible<Value> {
        let values = self.lower_all(members)?;
        self.by_cases(&values, &mut |this, values| {
            let mut elements = Vec::with_capacity(values.len());
            for (value, term) in values.iter().zip(members) {
                match value {
                    Value::Range(numbers) => elements.extend(this.buses_numbered(*numbers, term.span)?),
                    _ => elements.push(this.key(value, term.span)?),
                }
            }
            elements.sort_unstable();
            elements.dedup();
            Ok(Value::set_of(elements))
        })
    }

    fn buses_numbered(&mut self, numbers: Range, span: Span) -> Fallible<Vec<Element>> {
        let network = self.atlas(span)?.live.clone();
        self.spend(network.buses.len(), span)?;
        let is_inside =
            |&bus: &BusId| (numbers.snap(f64::from(network[bus].number)) - f64::from(network[bus].number)).abs() < 1e-9;
        let buses: Vec<Element> = network.bus_ids().filter(is_inside).map(Element::Bus).collect();
        if buses.is_empty() && !self.has_network_errors() {
            let (_, hint) = no_such_bus(&network, numbers.min);
            return self.fail(Code::UnknownElement, span, "no bus in service has a number in this range", hint);
        }
        Ok(buses)
    }

    pub(super) fn lower_numbers(&mut self, numbers: &Term) -> Fallible<Value> {
        let span = numbers.span;
        let range = match self.lower_constant(numbers, "what a loop runs over")? {
            Value::List(items) => {
                self.spend(items.len(), span)?;
                return Ok(Value::set_of(items.iter().map(|&item| Element::Number(Number(item + 0.0)))));
            }
            other => other.range()?,
        };
        let is_whole = numbers.ty.unit().is_empty() && range.min.fract() == 0.0 && range.max.fract() == 0.0;
        if range.step.is_none() && !is_whole && !range.is_fixed() {
            let message = "a loop runs over whole numbers, or over a range with a `step`";
            return self.fail(Code::BadValue, span, message, "give finite ends and a step, as in `0..1 step 0.25`");
        }
        let range = Range { step: range.step.or(Some(1.0)), ..range };
        let count = range.levels().unwrap_or(1);
        if count > limits::SIZE as u64 {
            let message = format!("this range passes the limit of {} numbers in a loop", limits::SIZE);
            return self.past_limit(span, message, "take a larger step");
        }
        self.spend(count as usize, span)?;
        Ok(Value::set_of((0..count).map(|index| Element::Number(Number(range.level(index))))))
    }

    pub(super) fn lower_filter(&mut self, clause: &Loop) -> Fallible<Value> {
        let mut members = Vec::new();
        self.unroll(std::slice::from_ref(clause), &mut Turn::default(), &mut |this, turn| {
            let element = if let Element::Number(number) = turn.at[0] { Value::key_of(number.0) } else { turn.at[0] };
            members.push(Member { element, guard: turn.condition(&mut this.graph) });
            Ok(())
        })?;
        members.sort_by_key(|member| member.element);
        members.dedup();
        Ok(Value::Set(members.into()))
    }

    pub(super) fn lower_combination(&mut self, sets: &[(bool, Term)], span: Span) -> Fallible<Value> {
        let values = self.lower_all(sets.iter().map(|(_, set)| set))?;
        let (never, always) = (self.graph.constant(0.0), self.graph.constant(1.0));
        let mut guards: BTreeMap<Element, NodeId> = BTreeMap::new();
        for ((is_taken_away, _), value) in sets.iter().zip(values) {
            let members = value.members()?;
            self.spend(4 * members.len(), span)?;
            for member in members.iter() {
                let (so_far, guard) = (guards.entry(member.element).or_insert(never), member.guard.unwrap_or(always));
                *so_far = if *is_taken_away {
                    let stays = self.graph.unary(Unary::Not, guard);
                    self.graph.fold(Fold::All, [*so_far, stays])
                } else {
                    self.graph.fold(Fold::Any, [*so_far, guard])
                };
            }
        }
        let kept = guards.into_iter().filter(|&(_, guard)| guard != never);
        Ok(Value::Set(
            kept.map(|(element, guard)| Member { element, guard: (guard != always).then_some(guard) }).collect(),
        ))
    }

    pub fn describe_set(&self, members: &[Member], ty: Type, span: Span) -> SetNote {
        const SHOWN: usize = 12;
        let class = ty.members();
        let noun = class.map_or("members", |class| if members.len() == 1 { class.singular() } else { class.plural() });
        let bound = if members.iter().any(|member| member.guard.is_some()) { "up to " } else { "" };
        let mut shown: Vec<String> =
            members.iter().take(SHOWN).map(|member| self.element_key(member.element)).collect();
        shown.extend((members.len() > SHOWN).then(|| "…".into()));
        SetNote { span, size: format!("{bound}{} {noun}", members.len()), members: format!("{{{}}}", shown.join(", ")) }
    }
}
