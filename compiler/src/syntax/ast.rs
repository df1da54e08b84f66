//! The syntax tree.

use super::{Kind, Token};
use crate::{Span, limits};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'s> {
    pub text: &'s str,
    pub span: Span,
}

impl<'s> From<Token<'s>> for Name<'s> {
    fn from(token: Token<'s>) -> Self {
        Name { text: token.text, span: token.span }
    }
}

/// `42--49:2`, as written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BranchRef {
    pub from: f64,
    pub to: f64,
    pub circuit: Option<f64>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr<'s> {
    pub kind: ExprKind<'s>,
    pub span: Span,
    depth: u16,
}

/// One `for name in set where condition`.
#[derive(Clone, Debug)]
pub(crate) struct Clause<'s> {
    pub name: Name<'s>,
    pub set: Expr<'s>,
    pub condition: Option<Expr<'s>>,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind<'s> {
    /// A fault that is already reported.
    Error,
    /// Stands in for a tree past the nesting limit.
    TooDeep,
    Number(f64, Option<Name<'s>>),
    Truth(bool),
    Text(String),
    Name(Name<'s>),
    Branch(BranchRef),
    Negate(Box<Expr<'s>>),
    Not(Box<Expr<'s>>),
    Power(Box<[Expr<'s>; 2]>),
    /// Operands joined by operators of one precedence. `Kind::Not` stands for `not in`.
    Chain(Vec<Expr<'s>>, Vec<Kind>),
    If(Box<[Expr<'s>; 3]>),
    Range(Box<[Expr<'s>; 2]>, Option<Box<Expr<'s>>>),
    Call(Name<'s>, Vec<Expr<'s>>),
    Aggregate(Name<'s>, Box<Expr<'s>>, Vec<Clause<'s>>),
    /// The name is empty when nothing follows the dot.
    Attribute(Box<Expr<'s>>, Name<'s>),
    Index(Box<Expr<'s>>, Vec<Expr<'s>>),
    /// A value, and the scenario in which it is read.
    At(Box<[Expr<'s>; 2]>),
    Set(Vec<Expr<'s>>),
    Filter(Box<Clause<'s>>),
    /// The unit after the bracket covers each bare number.
    List(Vec<Expr<'s>>, Option<Name<'s>>),
}

impl<'s> Expr<'s> {
    pub fn new(kind: ExprKind<'s>, span: Span) -> Self {
        use ExprKind::*;
        let deepest = |exprs: &[Expr]| exprs.iter().map(|expr| expr.depth).max().unwrap_or(0);
        let of_clause = |clause: &Clause| clause.set.depth.max(deepest(clause.condition.as_slice()));
        let below = match &kind {
            Error | TooDeep | Number(..) | Truth(_) | Text(_) | Name(_) | Branch(_) => 0,
            Negate(inner) | Not(inner) | Attribute(inner, _) => inner.depth,
            Index(whole, indices) => whole.depth.max(deepest(indices)),
            Power(parts) | At(parts) => deepest(&parts[..]),
            If(parts) => deepest(&parts[..]),
            Range(ends, step) => deepest(&ends[..]).max(step.as_ref().map_or(0, |step| step.depth)),
            Chain(parts, _) | Call(_, parts) | Set(parts) | List(parts, _) => deepest(parts),
            Aggregate(_, body, clauses) => clauses.iter().map(of_clause).fold(body.depth, u16::max),
            Filter(clause) => of_clause(clause),
        };
        if below as usize >= limits::NESTING {
            return Expr { kind: TooDeep, span, depth: below };
        }
        Expr { kind, span, depth: below + 1 }
    }

    /// The value and unit of a number as written, with its sign.
    pub fn as_literal(&self) -> Option<(f64, Option<Name<'s>>)> {
        match &self.kind {
            ExprKind::Number(value, unit) => Some((*value, *unit)),
            ExprKind::Negate(inner) => inner.as_literal().map(|(value, unit)| (-value, unit)),
            _ => None,
        }
    }
}

/// `name = value`. Only a device's or a kind's may end in `per scenario`, and only a kind's in a condition.
#[derive(Clone, Debug)]
pub(crate) struct Entry<'s> {
    pub name: Name<'s>,
    pub value: Expr<'s>,
    pub per_scenario: Option<Span>,
    pub condition: Option<Box<Expr<'s>>>,
}

/// `element.field += value for … where …`.
#[derive(Clone, Debug)]
pub(crate) struct Assignment<'s> {
    pub element: Expr<'s>,
    pub field: Name<'s>,
    pub operator: Token<'s>,
    pub value: Expr<'s>,
    pub clauses: Vec<Clause<'s>>,
    /// A `where` with no `for`.
    pub condition: Option<Expr<'s>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Require<'s> {
    pub label: Option<Name<'s>>,
    pub condition: Expr<'s>,
    pub clauses: Vec<Clause<'s>>,
}

/// What a block holds besides `name = value`.
#[derive(Clone, Debug)]
pub(crate) struct Item<'s> {
    pub kind: ItemKind<'s>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ItemKind<'s> {
    Change(Box<Assignment<'s>>),
    /// `size: MW`, a setting with no default.
    Undecided {
        name: Name<'s>,
        unit: Span,
        condition: Option<Expr<'s>>,
    },
    Let(Name<'s>, Expr<'s>),
    Require(Require<'s>),
    /// `regulator { … }` or `source { … }`, and the condition on which a unit has it.
    Primitive(Name<'s>, Block<'s>, Option<Expr<'s>>),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Block<'s> {
    pub entries: Vec<Entry<'s>>,
    pub items: Vec<Item<'s>>,
    /// Whether an entry could not be read, so that a missing one proves nothing.
    pub is_broken: bool,
}

impl<'s> Block<'s> {
    pub fn get(&self, name: &str) -> Option<&Entry<'s>> {
        self.entries.iter().find(|entry| entry.name.text == name)
    }

    pub fn changes(&self) -> impl Iterator<Item = (&Assignment<'s>, Span)> {
        self.items.iter().filter_map(|item| match &item.kind {
            ItemKind::Change(change) => Some((&**change, item.span)),
            _ => None,
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Statement<'s> {
    pub kind: StatementKind<'s>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum StatementKind<'s> {
    /// A statement that could not be read, with the name that it meant to declare.
    Broken {
        keyword: &'s str,
        name: Option<Name<'s>>,
    },
    /// A name or a text.
    Network(Expr<'s>, Block<'s>),
    Base(Expr<'s>),
    Buses(Vec<Expr<'s>>, Block<'s>),
    Branches(Vec<BranchRef>, Block<'s>),
    Generator(Expr<'s>, Block<'s>),
    EditBuses(Vec<Expr<'s>>, Block<'s>),
    EditBranches(Vec<BranchRef>, Block<'s>),
    EditGenerators(Expr<'s>, Block<'s>),
    Param(Name<'s>, Expr<'s>),
    Let(Name<'s>, Expr<'s>),
    /// The name, the parameters and the body.
    Function(Name<'s>, Vec<Name<'s>>, Expr<'s>),
    /// A text.
    Use(Expr<'s>),
    Var {
        name: Name<'s>,
        indices: Vec<Clause<'s>>,
        range: Expr<'s>,
        is_per_scenario: bool,
    },
    Scenario {
        name: Name<'s>,
        indices: Vec<Clause<'s>>,
        block: Block<'s>,
    },
    Kind {
        name: Name<'s>,
        sites: Name<'s>,
        block: Block<'s>,
    },
    Device {
        name: Name<'s>,
        kind: Name<'s>,
        sites: Expr<'s>,
        block: Block<'s>,
    },
    Observability(Block<'s>),
    Operation(Name<'s>, Block<'s>),
    Objective {
        maximize: bool,
        label: Option<Name<'s>>,
        value: Expr<'s>,
    },
    Pareto(Block<'s>),
    Require(Require<'s>),
    Solver(Name<'s>, Block<'s>),
}

impl<'s> StatementKind<'s> {
    pub fn broken(tokens: &[Token<'s>]) -> Self {
        let written = tokens[0].text;
        let keyword = super::errors::meant_keyword(written).unwrap_or(written);
        let name = match tokens {
            [first, next, ..] if next.kind == Kind::Assign => Some(*first),
            [_, name, ..] if matches!(keyword, "param" | "let" | "var" | "device" | "scenario" | "kind") => Some(*name),
            _ => None,
        };
        StatementKind::Broken { keyword, name: name.filter(|name| name.kind == Kind::Name).map(Name::from) }
    }

    pub fn label(&self) -> Option<Name<'s>> {
        match self {
            StatementKind::Objective { label, .. } | StatementKind::Require(Require { label, .. }) => *label,
            _ => None,
        }
    }
}
