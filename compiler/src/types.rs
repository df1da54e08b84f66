//! The types of expressions.

use std::fmt;

use crate::units::Dimension;

/// What a set may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Bus,
    Branch,
    Generator,
    /// A unit of the device at this position.
    Unit(u32),
    Scenario,
    /// A row of the table at this position.
    Row(u32),
    Number(Dimension),
}

impl Class {
    pub fn singular(self) -> &'static str {
        match self {
            Class::Bus => "bus",
            Class::Branch => "branch",
            Class::Generator => "generator",
            Class::Unit(_) => "unit",
            Class::Scenario => "scenario",
            Class::Row(_) => "row",
            Class::Number(_) => "number",
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Class::Bus => "buses",
            Class::Branch => "branches",
            Class::Generator => "generators",
            Class::Unit(_) => "units",
            Class::Scenario => "scenarios",
            Class::Row(_) => "rows",
            Class::Number(_) => "numbers",
        }
    }

    /// The type of one member.
    pub fn member(self) -> Type {
        if let Class::Number(dimension) = self { Type::Number(dimension) } else { Type::Element(self) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    /// Of a fault that is already reported. It fits everything.
    Error,
    Number(Dimension),
    /// A bare `0` or `inf`, which fits any dimension.
    Zero,
    /// A whole number that counts as true when above 0.
    Count,
    Truth,
    Text,
    /// One of the words that a setting chooses between, such as `circuit`.
    Word,
    Element(Class),
    /// `None` for `{}`.
    Set(Option<Class>),
    Device(u32),
    /// `None` when both ends are bare.
    Range(Option<Dimension>),
    List(Option<Dimension>),
    /// A position in `Compiler::tables`.
    Table(u32),
    /// A family of scenarios: a position in `Compiler::indexings`.
    Family(u32),
    /// An indexed `var`.
    Indexed {
        indexing: u32,
        /// Of its first index.
        class: Class,
        dimension: Dimension,
        is_count: bool,
    },
}

impl Type {
    pub const PLAIN: Type = Type::Number(Dimension::NONE);
    pub const BUS: Type = Type::Element(Class::Bus);
    pub const SCENARIO: Type = Type::Element(Class::Scenario);
    pub const BUSES: Type = Type::Set(Some(Class::Bus));
    pub const BRANCHES: Type = Type::Set(Some(Class::Branch));

    /// Whether arithmetic can take it. A truth value is then 0 or 1.
    pub fn is_numeric(self) -> bool {
        matches!(self, Type::Number(_) | Type::Zero | Type::Count | Type::Truth)
    }

    /// `None` where any dimension fits.
    pub fn dimension(self) -> Option<Dimension> {
        match self {
            Type::Number(dimension) | Type::Indexed { dimension, .. } => Some(dimension),
            Type::Count | Type::Truth => Some(Dimension::NONE),
            Type::Range(dimension) | Type::List(dimension) => dimension,
            _ => None,
        }
    }

    pub fn unit(self) -> String {
        self.dimension().map(|dimension| dimension.to_string()).unwrap_or_default()
    }

    /// The class of the members, for what a `for` can run over.
    pub fn members(self) -> Option<Class> {
        match self {
            Type::Set(class) => class,
            Type::Device(device) => Some(Class::Unit(device)),
            Type::Table(table) => Some(Class::Row(table)),
            Type::Family(_) => Some(Class::Scenario),
            _ => None,
        }
    }

    pub fn is_set(self) -> bool {
        matches!(self, Type::Set(_) | Type::Device(_) | Type::Table(_) | Type::Family(_))
    }
}

/// As a sentence names it.
impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let unit = self.unit();
        match *self {
            Type::Error => write!(out, "unknown"),
            Type::Number(_) | Type::Zero if unit.is_empty() => write!(out, "a number"),
            Type::Number(_) | Type::Zero => write!(out, "a number in {unit}"),
            Type::Count => write!(out, "a whole number"),
            Type::Truth => write!(out, "a truth value"),
            Type::Text => write!(out, "a text"),
            Type::Word => write!(out, "a word"),
            Type::Element(class) => write!(out, "a {}", class.singular()),
            Type::Set(None) => write!(out, "an empty set"),
            Type::Set(Some(class)) => write!(out, "a set of {}", class.plural()),
            Type::Device(_) => write!(out, "a device"),
            Type::Range(_) if unit.is_empty() => write!(out, "a range"),
            Type::Range(_) => write!(out, "a range in {unit}"),
            Type::List(_) if unit.is_empty() => write!(out, "a list of numbers"),
            Type::List(_) => write!(out, "a list in {unit}"),
            Type::Table(_) => write!(out, "a table"),
            Type::Family(_) => write!(out, "a family of scenarios"),
            Type::Indexed { class, .. } => write!(out, "a `var` for each {}", class.singular()),
        }
    }
}
