//! `var` statements: the model's own decisions.

use rustc_hash::FxHashMap;

use crate::Span;
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::lower::{Turn, Value};
use crate::problem::{Domain, Element, Input, Var};
use crate::syntax::ast::{Clause, Expr, Name};
use crate::types::{Class, Type};
use crate::units::Dimension;

/// What `name[…]` picks from.
pub(crate) struct Indexing {
    pub name: String,
    pub what: Indexed,
    pub classes: Vec<Class>,
    /// For each list of indices, a position in `Problem::vars` or in `Problem::scenarios`.
    pub positions: FxHashMap<Vec<Element>, u32>,
}

#[derive(Clone, Copy)]
pub(crate) enum Indexed {
    Var,
    ScenarioVar,
    Scenario,
}

impl<'s> Compiler<'s> {
    pub(super) fn define_var(
        &mut self,
        name: Name<'s>,
        indices: &[Clause<'s>],
        range: &Expr<'s>,
        is_per_scenario: bool,
        span: Span,
    ) -> (Type, Fallible<Value>) {
        let (loops, range) = self.check_loops(indices, span, |this| {
            let range = this.check(range);
            let wanted = if let Type::List(_) = range.ty { Type::List(None) } else { Type::Range(None) };
            this.coerce(range, wanted)
        });
        let dimension = range.ty.dimension().unwrap_or(Dimension::NONE);
        let Ok(copies) = (if is_per_scenario { self.scenario_count(span) } else { Ok(1) }) else {
            return (Type::Error, Err(Failed));
        };
        let (mut positions, mut is_whole) = (FxHashMap::default(), true);
        let unrolled = self.unroll(&loops, &mut Turn::default(), &mut |this, turn| {
            if turn.depends_on_decisions() {
                return this.not_constant(loops[0].set.span, "the set of a `var`");
            }
            let domains = this.var_domains(&range, copies)?;
            if positions.insert(index_key(&turn.at), this.vars.len() as u32).is_some() {
                return this.repeated_index(&turn.at, span);
            }
            let name = this.indexed_name(name.text, &turn.at);
            for (scenario, domain) in (0..).zip(domains) {
                is_whole &= holds_whole_numbers(domain);
                let (at, scenario) = (turn.at.first().copied(), (copies > 1).then_some(scenario));
                let unit = dimension.to_string();
                this.vars.push(Var { name: name.clone(), at, range: domain.range(), unit, span, scenario, domain });
            }
            this.spend(8 * copies as usize, span)
        });
        let is_count = dimension.is_none() && is_whole;
        self.graph.span = name.span;
        let classes: Option<Vec<Class>> = loops.iter().map(|each| each.set.ty.members()).collect();
        let Some(classes) = classes.filter(|_| range.ty != Type::Error) else { return (Type::Error, Err(Failed)) };
        let Some(&class) = classes.first() else {
            let first = positions.values().next().copied().unwrap_or(0);
            let input = if copies > 1 { Input::ScenarioVar(first) } else { Input::Var(first) };
            return (if is_count { Type::Count } else { Type::Number(dimension) }, unrolled.map(|()| self.read(input)));
        };
        let what = if copies > 1 { Indexed::ScenarioVar } else { Indexed::Var };
        self.indexings.push(Indexing { name: name.text.into(), what, classes, positions });
        let indexing = self.indexings.len() as u32 - 1;
        (Type::Indexed { indexing, class, dimension, is_count }, unrolled.map(|()| Value::Indexed))
    }

    /// One for each scenario, if there are several `copies`.
    fn var_domains(&mut self, range: &Term, copies: u32) -> Fallible<Vec<Domain>> {
        if copies == 1 {
            let value = self.lower_constant(range, "a range")?;
            return Ok(vec![self.finite_domain(&value, range, "a `var`")?]);
        }
        let value = self.lower_given(range, "a range")?;
        let mut domains = Vec::new();
        for scenario in 0..copies {
            let own = self.value_in(&value, &Value::Element(Element::Scenario(scenario)), range.span)?;
            domains.push(self.finite_domain(&own, range, "a `var`")?);
        }
        Ok(domains)
    }

    /// The values of a range or a list whose ends are known. `what` names the decision.
    pub(super) fn finite_domain(&mut self, value: &Value, written: &Term, what: &str) -> Fallible<Domain> {
        let domain = match *value {
            Value::List(ref items) if items.is_empty() => {
                return self.fail(Code::BadValue, written.span, "this list is empty", "give at least one value");
            }
            Value::List(ref items) => Domain::of_catalogue(items),
            Value::Range(range) => range.into(),
            Value::Between(min, max, step)
                if let [Some(min), Some(max)] = [min, max].map(|end| self.graph.as_constant(end)) =>
            {
                self.range_of(min, max, step, written)?.into()
            }
            _ => return self.not_constant(written.span, "a range"),
        };
        if domain.width().is_finite() {
            return Ok(domain);
        }
        self.fail(
            Code::BadValue,
            written.span,
            format!("{what} needs finite limits"),
            "give ends that no answer would pass",
        )
    }

    /// As a model reads it: `x[14, 2]`.
    pub(super) fn indexed_name(&self, name: &str, indices: &[Element]) -> String {
        let keys: Vec<String> = indices.iter().map(|&element| self.element_key(element)).collect();
        if keys.is_empty() { name.into() } else { format!("{name}[{}]", keys.join(", ")) }
    }

    pub(super) fn repeated_index<T>(&mut self, indices: &[Element], span: Span) -> Fallible<T> {
        let message = format!("the index `{}` comes twice", self.indexed_name("", indices));
        self.fail(Code::Duplicate, span, message, "list each value once")
    }
}

pub(super) fn index_key(at: &[Element]) -> Vec<Element> {
    at.iter()
        .map(|&element| if let Element::Number(number) = element { Value::key_of(number.0) } else { element })
        .collect()
}

fn holds_whole_numbers(domain: Domain) -> bool {
    match domain.catalogue {
        [] => domain.min.fract() == 0.0 && domain.grain.map_or(domain.is_fixed(), |step| step.fract() == 0.0),
        entries => entries.iter().all(|entry| entry.fract() == 0.0),
    }
}
