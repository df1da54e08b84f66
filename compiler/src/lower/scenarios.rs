//! Lowers values that differ between scenarios, and reads them in one.

use std::collections::BTreeMap;

use super::{Member, Value};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::problem::{Binary, Element, Fold, Input, Node, NodeId, given_value};
use crate::{Span, limits};

impl Compiler<'_> {
    /// A number that each scenario gives.
    pub fn given_column(&mut self, values: Vec<f64>, span: Span) -> Fallible<Value> {
        if let [only] = values[..] {
            return Ok(Value::Number(only));
        }
        self.spend(values.len(), span)?;
        self.given.push(values.into());
        Ok(self.read(Input::Given(self.given.len() as u32 - 1)))
    }

    /// The value that is each of these in its scenario.
    pub fn by_scenario(&mut self, values: Vec<Value>, span: Span) -> Fallible<Value> {
        if let Ok(numbers) = values.iter().map(Value::number).collect() {
            return self.given_column(numbers, span);
        }
        let (mut distinct, mut positions): (Vec<Value>, _) = (Vec::new(), Vec::new());
        for value in values {
            self.spend(distinct.len() / 16, span)?;
            let position = distinct.iter().position(|known| *known == value).unwrap_or(distinct.len());
            distinct.extend((position == distinct.len()).then_some(value));
            positions.push(position as f64);
        }
        if distinct.len() == 1 {
            return Ok(distinct.remove(0));
        }
        let position = self.given_column(positions, span)?;
        let mut cases = Vec::new();
        for (index, value) in distinct.into_iter().enumerate() {
            let holds = self.apply(Binary::Equal, &position, &Value::Number(index as f64), span)?;
            cases.push((self.node(&holds)?, value));
        }
        self.merge_cases(cases, span)
    }

    /// A node that is known before solving, in each scenario, or once if it is a constant.
    pub fn given_values(&mut self, node: NodeId, span: Span) -> Fallible<Vec<f64>> {
        if let Some(constant) = self.graph.as_constant(node) {
            return Ok(vec![constant]);
        }
        let scenarios = self.scenario_count(span)?;
        self.spend(scenarios as usize * self.graph.cone(node).len(), span)?;
        Ok((0..scenarios).map(|scenario| given_value(&self.graph, &self.given, node, scenario)).collect())
    }

    /// The largest that a node is in any scenario.
    pub fn peak(&mut self, node: NodeId, span: Span) -> Fallible<NodeId> {
        if !self.graph.varies(node) || self.scenario_count(span)? == 1 {
            return Ok(node);
        }
        if !self.graph.is_given(node) {
            return Ok(self.graph.peak(node));
        }
        let largest = self.given_values(node, span)?.into_iter().fold(f64::NEG_INFINITY, |a, b| Fold::Max.apply(a, b));
        Ok(self.graph.constant(largest))
    }

    /// A node in a scenario, which is an element or `previous`.
    pub fn node_in(&mut self, node: NodeId, scenario: &Value, span: Span) -> Fallible<NodeId> {
        if !self.graph.varies(node) || self.scenario_count(span)? == 1 {
            return Ok(node);
        }
        let value = match (scenario, self.graph.is_given(node)) {
            (&Value::Element(Element::Scenario(scenario)), false) => return Ok(self.graph.at(scenario, node)),
            (&Value::Element(Element::Scenario(scenario)), true) => {
                self.spend(self.graph.depth(node) as usize, span)?;
                self.defined(given_value(&self.graph, &self.given, node, scenario), false, span)?
            }
            (_, false) => return Ok(self.graph.previous(node)),
            (_, true) => {
                let (values, schedule) = (self.given_values(node, span)?, self.schedule(span)?);
                self.given_column(
                    schedule.members.iter().map(|member| values[member.previous as usize]).collect(),
                    span,
                )?
            }
        };
        self.node(&value)
    }

    /// `value at scenario`.
    pub fn value_in(&mut self, value: &Value, scenario: &Value, span: Span) -> Fallible<Value> {
        Ok(match value {
            &Value::Node(node) => {
                let node = self.node_in(node, scenario, span)?;
                self.graph.as_constant(node).map_or(Value::Node(node), Value::Number)
            }
            Value::Set(members) if !value.is_constant() => {
                self.spend(members.len(), span)?;
                let mut kept = Vec::new();
                for &Member { element, guard } in members.iter() {
                    let guard = guard.map(|guard| self.node_in(guard, scenario, span)).transpose()?;
                    match guard.and_then(|guard| self.graph.as_constant(guard)) {
                        Some(0.0) => {}
                        known => kept.push(Member { element, guard: guard.filter(|_| known.is_none()) }),
                    }
                }
                Value::Set(kept.into())
            }
            &Value::Between(min, max, step) => {
                Value::Between(self.node_in(min, scenario, span)?, self.node_in(max, scenario, span)?, step)
            }
            Value::Cases(cases) => {
                self.spend(cases.len(), span)?;
                let mut read = Vec::new();
                for (holds, case) in cases.iter() {
                    read.push((self.node_in(*holds, scenario, span)?, case.clone()));
                }
                self.merge_cases(read, span)?
            }
            Value::Previous => match *scenario {
                Value::Element(Element::Scenario(own)) => {
                    Value::Element(Element::Scenario(self.schedule(span)?.members[own as usize].previous))
                }
                _ => return self.not_constant(span, "the scenario before `previous`"),
            },
            constant => constant.clone(),
        })
    }

    /// Gives `each` the values as they are in each case that tells scenarios apart, and joins the results.
    pub fn by_cases(
        &mut self,
        values: &[Value],
        each: &mut dyn FnMut(&mut Self, &[Value]) -> Fallible<Value>,
    ) -> Fallible<Value> {
        for (position, value) in values.iter().enumerate() {
            let Some(cases) = self.cases(value)? else { continue };
            let (span, mut values, mut results) = (self.graph.span, values.to_vec(), Vec::new());
            self.spend(cases.len() * values.len(), span)?;
            for (holds, case) in cases {
                values[position] = case;
                results.push((holds, limits::on_large_stack(|| self.by_cases(&values, each))?));
            }
            return self.merge_cases(results, span);
        }
        each(self, values)
    }

    /// The constants that a value is in the scenarios, each with the condition for that. `None` if it has no cases.
    pub fn cases(&mut self, value: &Value) -> Fallible<Option<Vec<(NodeId, Value)>>> {
        let column = match *value {
            Value::Cases(ref cases) => return Ok(Some(cases.to_vec())),
            Value::Node(node) if self.graph.is_given(node) && !matches!(self.graph[node], Node::Constant(_)) => node,
            _ => return Ok(None),
        };
        let mut numbers = self.given_values(column, self.graph.span)?;
        numbers.sort_by(f64::total_cmp);
        numbers.dedup_by(|a, b| Binary::Equal.apply(*a, *b) == 1.0);
        let case = |number: f64| {
            let constant = self.graph.constant(number);
            (self.graph.binary(Binary::Equal, column, constant), Value::Number(number))
        };
        Ok(Some(numbers.into_iter().map(case).collect()))
    }

    /// One value from several, of which each scenario takes the one whose condition holds there.
    pub fn merge_cases(&mut self, mut cases: Vec<(NodeId, Value)>, span: Span) -> Fallible<Value> {
        cases.retain(|(holds, _)| self.graph.as_constant(*holds) != Some(0.0));
        let (_, first) = cases.first().cloned().ok_or(Failed)?;
        if cases.iter().all(|(_, value)| *value == first) {
            return Ok(first);
        }
        match first {
            Value::Number(_) | Value::Node(_) => {
                let nodes =
                    cases.iter().map(|(holds, value)| Ok((*holds, self.node(value)?))).collect::<Fallible<_>>()?;
                Ok(Value::Node(self.merge_nodes(nodes)))
            }
            Value::Set(_) => self.merge_sets(&cases, span),
            Value::Range(_) | Value::Between(..) => {
                let step =
                    |value: &Value| if let Value::Between(.., step) = value { *step } else { value.range().ok()?.step };
                if cases.iter().any(|(_, value)| step(value) != step(&first)) {
                    return self.not_constant(span, "a step");
                }
                let ends =
                    cases.iter().map(|(holds, value)| Ok((*holds, self.ends(value)?))).collect::<Fallible<Vec<_>>>()?;
                let [min, max] =
                    [0, 1].map(|end| self.merge_nodes(ends.iter().map(|(holds, ends)| (*holds, ends[end])).collect()));
                Ok(Value::Between(min, max, step(&first)))
            }
            _ => {
                let mut flat = Vec::new();
                for (holds, value) in cases {
                    let Value::Cases(inner) = &value else {
                        flat.push((holds, value));
                        continue;
                    };
                    flat.extend(
                        inner.iter().map(|(also, case)| (self.graph.fold(Fold::All, [holds, *also]), case.clone())),
                    );
                }
                Ok(Value::Cases(flat.into()))
            }
        }
    }

    fn merge_nodes(&mut self, cases: Vec<(NodeId, NodeId)>) -> NodeId {
        // A chain of choices keeps a truth value one, and a sum keeps many cases shallow.
        const LONGEST_CHAIN: usize = 32;
        let zero = self.graph.constant(0.0);
        if cases.len() <= LONGEST_CHAIN {
            let (last, others) = (cases[cases.len() - 1].1, cases.iter().rev().skip(1));
            return others.fold(last, |otherwise, &(holds, then)| self.graph.choose(holds, then, otherwise));
        }
        let terms: Vec<_> =
            cases.into_iter().map(|(holds, then)| (1.0, self.graph.choose(holds, then, zero))).collect();
        self.graph.sum(0.0, terms)
    }

    fn merge_sets(&mut self, cases: &[(NodeId, Value)], span: Span) -> Fallible<Value> {
        let mut ways: BTreeMap<Element, Vec<NodeId>> = BTreeMap::new();
        for (holds, set) in cases {
            let members = set.members()?;
            self.spend(members.len(), span)?;
            for member in members.iter() {
                let way = self.graph.fold(Fold::All, [*holds].into_iter().chain(member.guard));
                ways.entry(member.element).or_default().push(way);
            }
        }
        let mut members = Vec::new();
        for (element, ways) in ways {
            let is_always = ways.iter().eq(cases.iter().map(|(holds, _)| holds));
            members.push(Member { element, guard: (!is_always).then(|| self.graph.fold(Fold::Any, ways)) });
        }
        Ok(Value::Set(members.into()))
    }
}
