//! Lowering: from a [`Term`] to a constant or a node of the graph. Sets are unrolled and constants folded.

mod access;
mod arithmetic;
mod effort;
mod quantities;
mod scenarios;
mod sets;
mod value;

pub(crate) use effort::Effort;
pub(crate) use sets::Turn;
pub(crate) use value::{Member, Value};

use crate::builtins::names::Global;
use crate::check::{Term, TermKind};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::problem::{Binary, Element, NodeId, Range, Unary};
use crate::types::Type;
use crate::units::quantity;
use crate::{Span, limits};

impl Compiler<'_> {
    pub fn lower(&mut self, term: &Term) -> Fallible<Value> {
        self.spend(1, term.span)?;
        let blamed = self.blamed(term.span);
        let outer = std::mem::replace(&mut self.graph.span, blamed);
        let value = self.lower_kind(term);
        self.graph.span = outer;
        match value? {
            Value::Node(node) if self.graph.depth(node) as usize > limits::CHAIN => self.chain_too_long(term.span),
            Value::Node(node) => Ok(self.graph.as_constant(node).map_or(Value::Node(node), Value::Number)),
            value => Ok(value),
        }
    }

    fn lower_kind(&mut self, term: &Term) -> Fallible<Value> {
        let span = term.span;
        match &term.kind {
            TermKind::Error => Err(Failed),
            TermKind::Constant(value) => Ok(value.clone()),
            TermKind::Local(distance) => Ok(self.frame.values[self.frame.values.len() - distance].clone()),
            TermKind::Global(global) => self.lower_global(*global, span),
            TermKind::Memo(index, inner) => self.lower_once(*index, inner),

            TermKind::Bus(number) => self.lower_bus(number),
            TermKind::Branch(branch) => Ok(Value::Element(Element::Branch(self.find_branch(branch)?))),
            TermKind::Attribute(element, attribute) => match self.lower(element)? {
                Value::Element(element) => self.lower_attribute(element, *attribute, span),
                Value::Previous => {
                    let duration = self.lower_global(Global::Duration, span)?;
                    self.value_in(&duration, &Value::Previous, span)
                }
                cases => self
                    .by_cases(&[cases], &mut |this, case| this.lower_attribute(case[0].element()?, *attribute, span)),
            },
            TermKind::Units(device, site) => self.lower_units(*device, site),
            TermKind::Index(indexing, indices) => self.lower_index(*indexing, indices, span),
            TermKind::Entry(parts) => self.lower_entry(parts),
            TermKind::Row(table, key) => {
                let value = self.lower(key)?;
                self.by_cases(&[value], &mut |this, case| this.find_row(*table, &case[0], key.span))
            }
            TermKind::HasRow(table, key) => {
                let value = self.lower(key)?;
                self.by_cases(&[value], &mut |this, case| {
                    Ok(Value::Number(f64::from(this.row_with(*table, &case[0], key.span)?.is_some())))
                })
            }
            TermKind::Generator(bus) => self.lower_generator(bus),
            TermKind::Price(device) => Ok(Value::Node(self.price(*device, span)?)),
            TermKind::Distance(ends) => self.lower_distance(ends, span),
            TermKind::Call(body, arguments) => {
                let (arguments, outer) = (self.lower_all(arguments)?, self.frame.values.len());
                self.frame.values.extend(arguments);
                let value = limits::on_large_stack(|| self.lower(body));
                self.frame.values.truncate(outer);
                value
            }
            TermKind::At(parts) => {
                let [value, scenario] = self.lower_pair(parts)?;
                self.by_cases(&[scenario], &mut |this, case| this.value_in(&value, &case[0], span))
            }

            TermKind::Sum(terms) => self.lower_sum(terms, span),
            TermKind::Product(factors) => self.lower_product(factors, span),
            TermKind::Power(parts) => {
                let [base, exponent] = self.lower_pair(parts)?;
                self.apply(Binary::Power, &base, &exponent, span)
            }
            TermKind::Unary(op, inner) => self.lower_unary(*op, inner, span),
            TermKind::Fold(fold, terms) => self.lower_fold(*fold, terms),
            TermKind::Positive(count) => {
                let count = self.lower(count)?;
                self.apply(Binary::Less, &Value::Number(0.0), &count, span)
            }
            TermKind::Compare(operator, sides) => self.lower_comparison(*operator, sides, span),
            TermKind::Within(parts) => self.lower_within(parts, span),
            TermKind::If(parts) => self.lower_if(parts, term.ty),
            TermKind::Aggregate(fold, body, loops) => self.lower_aggregate(*fold, body, loops, span),
            TermKind::Count(set) => self.lower_count(set),

            TermKind::Range(ends, step) => self.lower_range(ends, step.as_deref(), term),
            TermKind::List(items) => {
                let numbers: Vec<_> = items.iter().map(|item| self.lower_constant(item, "a list")?.number()).collect();
                Ok(Value::List(numbers.into_iter().collect::<Fallible<_>>()?))
            }
            TermKind::Set(members) => self.lower_set(members),
            TermKind::Numbers(numbers) => self.lower_numbers(numbers),
            TermKind::Filter(clause) => self.lower_filter(clause),
            TermKind::Combine(sets) => self.lower_combination(sets, span),
        }
    }

    fn lower_once(&mut self, index: usize, term: &Term) -> Fallible<Value> {
        if let Some(value) = &self.memos[index] {
            return value.clone();
        }
        let value = self.apart_from_loops(|this| this.lower(term));
        if let (Ok(Value::Set(members)), true) = (&value, self.analysis.is_wanted) {
            let note = self.describe_set(members, term.ty, term.span);
            self.analysis.sets.push(note);
        }
        self.memos[index] = Some(value.clone());
        value
    }

    /// Lowers every term, so that a fault in one hides none in another.
    fn lower_all<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>) -> Fallible<Vec<Value>> {
        let values: Vec<_> = terms.into_iter().map(|term| self.lower(term)).collect();
        values.into_iter().collect()
    }

    fn lower_pair(&mut self, [left, right]: &[Term; 2]) -> Fallible<[Value; 2]> {
        let (left, right) = (self.lower(left), self.lower(right));
        Ok([left?, right?])
    }

    pub fn node(&mut self, value: &Value) -> Fallible<NodeId> {
        match *value {
            Value::Number(number) => Ok(self.graph.constant(number)),
            Value::Node(node) => Ok(node),
            _ => Err(Failed),
        }
    }

    pub fn lower_node(&mut self, term: &Term) -> Fallible<NodeId> {
        let value = self.lower(term)?;
        self.graph.span = self.blamed(term.span);
        self.node(&value)
    }

    /// Lowers what must be known before solving. `what` names its place, as in "a range".
    pub fn lower_constant(&mut self, term: &Term, what: &str) -> Fallible<Value> {
        let value = self.lower(term)?;
        if value.is_constant() { Ok(value) } else { self.not_constant(term.span, what) }
    }

    pub fn not_constant<T>(&mut self, span: Span, what: &str) -> Fallible<T> {
        let diagnostic = self.report(Code::NotConstant, span, format!("{what} must be known before solving"));
        diagnostic.label("this depends on decisions, on the scenario or on the solved network");
        diagnostic.hint("use constants and the network's given data here, and tie decisions together with `require`");
        Err(Failed)
    }

    fn lower_if(&mut self, [condition, then, otherwise]: &[Term; 3], ty: Type) -> Fallible<Value> {
        let chooses = match self.lower(condition)? {
            Value::Number(truth) => return self.lower(if truth == 0.0 { otherwise } else { then }),
            Value::Node(node) if ty.is_numeric() => node,
            _ if ty == Type::Error => return Err(Failed),
            Value::Node(node) if self.graph.is_given(node) && !matches!(ty, Type::Indexed { .. } | Type::Device(_)) => {
                let (then, otherwise) = (self.lower(then), self.lower(otherwise));
                let other = self.graph.unary(Unary::Not, node);
                return self.merge_cases(vec![(node, then?), (other, otherwise?)], condition.span);
            }
            _ => return self.not_constant(condition.span, &format!("the choice of {ty}")),
        };
        let (then, otherwise) = (self.lower(then), self.lower(otherwise));
        let (then, otherwise) = (self.node(&then?)?, self.node(&otherwise?)?);
        Ok(Value::Node(self.graph.choose(chooses, then, otherwise)))
    }

    fn lower_range(&mut self, [low, high]: &[Term; 2], step: Option<&Term>, range: &Term) -> Fallible<Value> {
        let min = self.lower(low);
        let max = if high.span == low.span { min.clone() } else { self.lower(high) };
        let step_size = step.map(|step| self.lower_constant(step, "a step")?.number()).transpose();
        let (min, max, step_size) = (min?, max?, step_size?);
        if let Some(step) = step.filter(|_| step_size.is_some_and(|size| size <= 0.0 || !size.is_finite())) {
            let hint = "leave `step` out for a continuous range";
            return self.fail(Code::BadValue, step.span, "a step must be above 0", hint);
        }
        match (min, max) {
            (Value::Number(min), Value::Number(max)) => self.range_of(min, max, step_size, range).map(Value::Range),
            (min, max) => Ok(Value::Between(self.node(&min)?, self.node(&max)?, step_size)),
        }
    }

    /// A range whose upper end is one of its steps. `written` is where a fault is reported.
    pub fn range_of(&mut self, min: f64, max: f64, step: Option<f64>, written: &Term) -> Fallible<Range> {
        if min > max {
            let unit = written.ty.unit();
            let message = format!("this range is empty: {} is above {}", quantity(min, &unit), quantity(max, &unit));
            return self.fail(
                Code::BadValue,
                written.span,
                message,
                format!("{}put the lower end first", self.turn_words()),
            );
        }
        let Some(step) = step else { return Ok(Range::continuous(min, max)) };
        let mut stepped = Range { min, max, step: Some(step) };
        let steps = ((max - min) / step * (1.0 + 1e-12) + 1e-9).floor();
        if min.is_infinite() || (steps > 1e15 && max.is_finite()) {
            let hint = "give it finite ends and a larger step, or leave `step` out";
            return self.fail(Code::BadValue, written.span, "this range has too many steps", hint);
        }
        if max.is_finite() {
            stepped.max = stepped.level(steps as u64);
        }
        Ok(stepped)
    }
}
