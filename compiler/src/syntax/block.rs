//! The grammar of `{ }` blocks, and how it recovers. Every block is read alike, and its statement says what may stand in it.

use chumsky::prelude::*;

use super::ast::{Assignment, Block, Entry, Expr, ExprKind, Item, ItemKind, Require};
use super::expression::{Grammar, clauses, expect, label, name, number, one_of_kinds, operand, spanned, word};
use super::{Kind, extent};

const ENDS_ENTRY: &[Kind] = &[Kind::Comma, Kind::Newline, Kind::CloseCurly];
const OPERATORS: &[Kind] = &[Kind::Assign, Kind::AddAssign, Kind::SubtractAssign, Kind::MultiplyAssign];

#[derive(Clone)]
enum Part<'s> {
    Entry(Entry<'s>),
    Item(Item<'s>),
    Broken,
}

/// An optional block. A faulty part is skipped, and the others are still read.
pub(super) fn block<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Block<'s>> {
    let inner = braced(entry(expr.clone()).map(Part::Entry));
    let item = item(expr.clone(), inner).map_with(|kind, extra| Part::Item(Item { kind, span: extent(extra.slice()) }));
    let is_entry = one_of_kinds(&[Kind::Name]).then(one_of_kinds(&[Kind::Assign]));
    let item = is_entry.not().ignore_then(item.labelled("a setting")).then_ignore(end_of_part());
    braced(entry(expr).map(Part::Entry).or(item).boxed()).or_not().map(Option::unwrap_or_default)
}

pub(super) fn requirement<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Require<'s>> {
    (word("require").ignore_then(label()).then(expr.clone()).then(clauses(expr)))
        .map(|((label, condition), clauses)| Require { label, condition, clauses })
}

fn end_of_part<'t, 's: 't>() -> impl Grammar<'t, 's, ()> {
    one_of_kinds(ENDS_ENTRY).ignored().or(end()).rewind().labelled("`,` or `}`")
}

fn condition<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Option<Expr<'s>>> {
    one_of_kinds(&[Kind::Where]).ignore_then(expr).or_not()
}

fn entry<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Entry<'s>> {
    // Networks are mostly plain numbers, which need not go down through every level of precedence.
    let plain = spanned(number()).then_ignore(end_of_part()).labelled("a value").map(|value| ((value, None), None));
    let per_scenario = one_of_kinds(&[Kind::PerScenario]).map(|token| token.span).or_not();
    let full = expr.clone().then(per_scenario).then(condition(expr)).then_ignore(end_of_part());
    (name("a setting").then_ignore(expect(Kind::Assign, "`=`")).then(plain.or(full))).map(
        |(name, ((value, per_scenario), condition))| Entry {
            name,
            value,
            per_scenario,
            condition: condition.map(Box::new),
        },
    )
}

fn item<'t, 's: 't>(
    expr: impl Grammar<'t, 's, Expr<'s>>,
    block: impl Grammar<'t, 's, Block<'s>>,
) -> impl Grammar<'t, 's, ItemKind<'s>> {
    let value = (word("let").ignore_then(name("a name")).then_ignore(expect(Kind::Assign, "`=`")).then(expr.clone()))
        .map(|(name, value)| ItemKind::Let(name, value));
    let unit = one_of_kinds(&[Kind::Name, Kind::Slash, Kind::Star, Kind::Caret, Kind::Number, Kind::Unit]);
    let undecided = (name("a setting").then_ignore(one_of_kinds(&[Kind::Colon])))
        .then(unit.labelled("a unit").repeated().at_least(1).to_slice().map(extent))
        .then(condition(expr.clone()))
        .map(|((name, unit), condition)| ItemKind::Undecided { name, unit, condition });
    let primitive = (name("a setting").then(block).then(condition(expr.clone())))
        .map(|((name, block), condition)| ItemKind::Primitive(name, block, condition));
    choice((value, requirement(expr.clone()).map(ItemKind::Require), undecided, primitive, change(expr))).boxed()
}

fn change<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, ItemKind<'s>> {
    (operand(expr.clone()).then(one_of_kinds(OPERATORS).labelled("`=`")).then(expr.clone()))
        .then(clauses(expr.clone()).then(condition(expr)))
        .validate(|(((target, operator), value), (clauses, condition)), extra, emitter| {
            let (element, field) = match target.kind {
                ExprKind::Attribute(element, field) => (*element, field),
                _ => {
                    emitter.emit(Rich::custom(extra.span(), "a change is written `element.field = value`"));
                    (Expr::new(ExprKind::Error, target.span), operator.into())
                }
            };
            ItemKind::Change(Box::new(Assignment { element, field, operator, value, clauses, condition }))
        })
}

fn braced<'t, 's: 't>(part: impl Grammar<'t, 's, Part<'s>>) -> impl Grammar<'t, 's, Block<'s>> {
    let next_entry = one_of_kinds(&[Kind::Comma]).then(one_of_kinds(&[Kind::Name])).then(one_of_kinds(&[Kind::Assign]));
    let last_brace = one_of_kinds(&[Kind::CloseCurly]).then(end());
    let resumes = choice((next_entry.ignored(), one_of_kinds(&[Kind::Newline]).ignored(), last_brace.ignored()));
    let is_closed = one_of_kinds(&[Kind::CloseCurly]).then(one_of_kinds(&[Kind::Where]).ignored().or(end_of_part()));
    let skipped = is_closed.not().ignore_then(any().and_is(resumes.not()).repeated().at_least(1)).to(Part::Broken);
    let separators = one_of_kinds(&[Kind::Comma, Kind::Newline]).repeated();
    let parts = part.recover_with(via_parser(skipped)).then_ignore(separators).repeated().collect::<Vec<_>>();
    let gather = |parts: Vec<Part<'s>>| {
        let mut block = Block { entries: Vec::with_capacity(parts.len()), ..Block::default() };
        for part in parts {
            match part {
                Part::Entry(entry) => block.entries.push(entry),
                Part::Item(item) => block.items.push(item),
                Part::Broken => block.is_broken = true,
            }
        }
        block
    };
    parts.map(gather).delimited_by(one_of_kinds(&[Kind::OpenBlock]), expect(Kind::CloseCurly, "`}`")).boxed()
}
