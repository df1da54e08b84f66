//! Lowers sets, and unrolls the loops over them.

use std::collections::BTreeMap;

use super::value::position_in;
use super::{Member, Value};
use crate::Span;
use crate::analysis::SetNote;
use crate::check::{Loop, Term};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::problem::{Binary, Element, Fold, Graph, Input, NodeId, Unary};
use crate::types::Type;

/// Where a nest of loops stands.
#[derive(Default)]
pub(crate) struct Turn {
    pub at: Vec<Element>,
    /// The conditions over decisions on which this turn counts, outermost first.
    guards: Vec<NodeId>,
}

impl Turn {
    pub fn depends_on_decisions(&self) -> bool {
        !self.guards.is_empty()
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
        let outer_guards = turn.guards.len();
        for member in self.lower(set)?.members()?.iter() {
            self.spend(1, set.span)?;
            self.frame.values.push(Value::Element(member.element));
            turn.at.push(member.element);
            turn.guards.extend(member.guard);
            let result = match condition.as_ref().map_or(Ok(Value::Number(1.0)), |condition| self.lower(condition)) {
                Ok(Value::Number(0.0)) => Ok(()),
                Ok(holds) => {
                    turn.guards.extend(if let Value::Node(guard) = holds { Some(guard) } else { None });
                    crate::limits::on_large_stack(|| self.unroll(inner, turn, body))
                }
                Err(failed) => Err(failed),
            };
            turn.guards.truncate(outer_guards);
            turn.at.pop();
            self.frame.values.pop();
            result?;
        }
        Ok(())
    }

    /// The start of a hint that says at which turn of a loop a fault arose, or nothing outside loops.
    pub(super) fn turn_words(&self) -> String {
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
        let mut elements = self.lower_all(members)?.iter().map(Value::element).collect::<Fallible<Vec<_>>>()?;
        elements.sort_unstable();
        elements.dedup();
        Ok(Value::set_of(elements))
    }

    pub(super) fn lower_filter(&mut self, clause: &Loop) -> Fallible<Value> {
        let mut members = Vec::new();
        self.unroll(std::slice::from_ref(clause), &mut Turn::default(), &mut |this, turn| {
            let guard = turn.depends_on_decisions().then(|| this.graph.fold(Fold::All, turn.guards.iter().copied()));
            members.push(Member { element: turn.at[0], guard });
            Ok(())
        })?;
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

    pub(super) fn lower_index(&mut self, parts: &[Term; 2]) -> Fallible<Value> {
        let [Value::Indexed(first, members), Value::Element(element)] = self.lower_pair(parts)? else {
            return Err(Failed);
        };
        match position_in(&members, element) {
            Some(position) => Ok(Value::Node(self.graph.input(Input::Var(first + position as u32)))),
            None => {
                let message =
                    format!("`{}` is not declared at {}", self.excerpt(parts[0].span), self.element_words(element));
                self.fail(
                    Code::UnknownElement,
                    parts[1].span,
                    message,
                    "declare it over a larger set, or guard this with `where`",
                )
            }
        }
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
