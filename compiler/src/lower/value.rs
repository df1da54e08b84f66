//! What an expression lowers to.

use std::rc::Rc;

use crate::compiler::{Failed, Fallible};
use crate::problem::{Element, NodeId, Number, Range};

/// A member of a set, and the condition over decisions on which it is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Member {
    pub element: Element,
    pub guard: Option<NodeId>,
}

/// The checker has settled the types, so a value of the wrong kind only follows from a fault that is reported.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// A constant. Truth values are 0 and 1.
    Number(f64),
    Node(NodeId),
    Element(Element),
    /// In ascending order, unless it holds the numbers of a list for a loop.
    Set(Rc<[Member]>),
    Range(Range),
    Text(Rc<str>),
    List(Rc<[f64]>),
    /// A range with an end that is no constant: its ends and its step.
    Between(NodeId, NodeId, Option<f64>),
    /// An indexed `var`, which its type says all about.
    Indexed,
    /// The scenario before the current one.
    Previous,
    /// An element, a text or a list that differs between scenarios. In each, exactly one of the conditions holds.
    Cases(Rc<[(NodeId, Value)]>),
}

impl Value {
    pub fn of(element: Element) -> Value {
        if let Element::Number(number) = element { Value::Number(number.0) } else { Value::Element(element) }
    }

    /// A number as an index, in which rounding makes no difference.
    pub fn key_of(number: f64) -> Element {
        Element::Number(Number(if number.abs() < 1e6 { (number * 1e9).round() / 1e9 + 0.0 } else { number }))
    }

    /// The elements must be in ascending order.
    pub fn set_of(elements: impl IntoIterator<Item = Element>) -> Value {
        Value::Set(elements.into_iter().map(|element| Member { element, guard: None }).collect())
    }

    pub fn is_constant(&self) -> bool {
        match self {
            Value::Node(_) | Value::Between(..) | Value::Indexed | Value::Previous | Value::Cases(_) => false,
            Value::Set(members) => members.iter().all(|member| member.guard.is_none()),
            _ => true,
        }
    }

    pub fn number(&self) -> Fallible<f64> {
        if let Value::Number(number) = self { Ok(*number) } else { Err(Failed) }
    }

    pub fn element(&self) -> Fallible<Element> {
        if let Value::Element(element) = self { Ok(*element) } else { Err(Failed) }
    }

    pub fn range(&self) -> Fallible<Range> {
        if let Value::Range(range) = self { Ok(*range) } else { Err(Failed) }
    }

    pub fn members(&self) -> Fallible<Rc<[Member]>> {
        if let Value::Set(members) = self { Ok(members.clone()) } else { Err(Failed) }
    }
}

pub(super) fn position_in(members: &[Member], element: Element) -> Option<usize> {
    members.binary_search_by_key(&element, |member| member.element).ok()
}
