//! Checked expressions. A loop lowers its body once for each turn, so names and types are settled here first.

use std::rc::Rc;

use crate::Span;
use crate::builtins::names::{Attribute, Global};
use crate::lower::Value;
use crate::problem::{Fold, Unary};
use crate::syntax::Kind;
use crate::syntax::ast::BranchRef;
use crate::types::Type;

#[derive(Clone)]
pub(crate) struct Term {
    pub kind: TermKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone)]
pub(crate) enum TermKind {
    /// A fault that is already reported.
    Error,
    Constant(Value),
    /// How far from the end of the scope the name is bound: 1 for the innermost.
    Local(usize),
    Global(Global),
    /// A term that is lowered once, and its position in `Compiler::memos`.
    Memo(usize, Box<Term>),

    /// The bus with this number.
    Bus(Box<Term>),
    Branch(BranchRef),
    Attribute(Box<Term>, Attribute),
    /// The number of a device's units at a site.
    Units(u32, Box<Term>),
    /// A member of an indexed `var` or of a family: a position in `Compiler::indexings`, and the indices.
    Index(u32, Vec<Term>),
    /// A list, and a position in it from 1.
    Entry(Box<[Term; 2]>),
    /// The row of a table with this key.
    Row(u32, Box<Term>),
    /// Whether a table has a row with this key.
    HasRow(u32, Box<Term>),
    /// The one generator at a bus.
    Generator(Box<Term>),
    Price(u32),
    Distance(Box<[Term; 2]>),
    /// A function's body, and the values of its parameters.
    Call(Rc<Term>, Vec<Term>),
    /// A value, and the scenario in which it is read.
    At(Box<[Term; 2]>),

    /// Terms, each with its sign.
    Sum(Vec<(f64, Term)>),
    /// Factors, each with whether it divides.
    Product(Vec<(bool, Term)>),
    Power(Box<[Term; 2]>),
    Unary(Unary, Box<Term>),
    Fold(Fold, Vec<Term>),
    /// Whether a count is above 0.
    Positive(Box<Term>),
    Compare(Kind, Box<[Term; 2]>),
    /// Whether an element is in a set, or a number in a range.
    Within(Box<[Term; 2]>),
    If(Box<[Term; 3]>),
    /// A sum where there is no fold.
    Aggregate(Option<Fold>, Box<Term>, Vec<Loop>),
    Count(Box<Term>),

    Range(Box<[Term; 2]>, Option<Box<Term>>),
    List(Vec<Term>),
    /// Elements, and ranges of bus numbers.
    Set(Vec<Term>),
    /// The numbers of a list or a range, in its order, for a loop to run over.
    Numbers(Box<Term>),
    Filter(Box<Loop>),
    /// Sets, each with whether it is taken away.
    Combine(Vec<(bool, Term)>),
}

/// One `for name in set where condition`.
#[derive(Clone)]
pub(crate) struct Loop {
    pub set: Term,
    pub condition: Option<Term>,
}

impl Term {
    pub fn new(kind: TermKind, ty: Type, span: Span) -> Term {
        Term { kind, ty, span }
    }

    pub fn error(span: Span) -> Term {
        Term::new(TermKind::Error, Type::Error, span)
    }

    pub fn constant(value: Value, ty: Type, span: Span) -> Term {
        Term::new(TermKind::Constant(value), ty, span)
    }

    /// A term around this one, with its type and span.
    pub fn wrap(self, around: impl FnOnce(Box<Term>) -> TermKind) -> Term {
        Term { ty: self.ty, span: self.span, kind: around(Box::new(self)) }
    }

    pub fn typed(self, ty: Type) -> Term {
        Term { ty, ..self }
    }
}
