//! The grammar of statements, and how it recovers.

use chumsky::prelude::*;

use super::ast::{Block, Entry, Expr, ExprKind, StatementKind};
use super::expression::{
    Grammar, binding, branch_ref, clauses, expect, expression, name, number, one_of_kinds, spanned, text,
};
use super::{Kind, Token};

const ENDS_ENTRY: &[Kind] = &[Kind::Comma, Kind::Newline, Kind::CloseCurly];

fn word<'t, 's: 't>(word: &'static str) -> impl Grammar<'t, 's, ()> {
    select! { token @ Token { .. } if token.is_word(word) => () }
}

pub(super) fn statement<'t, 's: 't>() -> impl Grammar<'t, 's, StatementKind<'s>> {
    let expr = expression().boxed();
    let block = block(expr.clone()).boxed();
    choice((network_statement(expr.clone(), block.clone()).boxed(), model_statement(expr, block).boxed()))
}

fn network_statement<'t, 's: 't>(
    expr: impl Grammar<'t, 's, Expr<'s>>,
    block: impl Grammar<'t, 's, Block<'s>>,
) -> impl Grammar<'t, 's, StatementKind<'s>> {
    let comma = one_of_kinds(&[Kind::Comma]);
    let bus = spanned(number().or(name("a bus number").map(ExprKind::Name))).labelled("a bus number").boxed();
    let buses =
        word("bus").ignore_then(bus.clone().separated_by(comma.clone()).at_least(1).collect()).then(block.clone());
    let branch_list = branch_ref(expect(Kind::Link, "`--`")).separated_by(comma).at_least(1).collect();
    let branches = word("branch").ignore_then(branch_list).then(block.clone());
    let generator = word("generator").ignore_then(expect(Kind::At, "`at`")).ignore_then(bus).then(block);
    let edit = choice((
        buses.clone().map(|(buses, block)| StatementKind::EditBuses(buses, block)),
        branches.clone().map(|(branches, block)| StatementKind::EditBranches(branches, block)),
        generator.clone().map(|(bus, block)| StatementKind::EditGenerators(bus, block)),
    ));
    let origin = spanned(text().or(name("a name").map(ExprKind::Name))).labelled("a bundled name or a path in quotes");
    choice((
        buses.map(|(buses, block)| StatementKind::Buses(buses, block)),
        branches.map(|(branches, block)| StatementKind::Branches(branches, block)),
        generator.map(|(bus, block)| StatementKind::Generator(bus, block)),
        word("edit").ignore_then(edit.labelled("`bus`, `branch` or `generator`")),
        word("network").ignore_then(origin).map(StatementKind::Network),
        word("base").ignore_then(expr).map(StatementKind::Base),
    ))
}

fn model_statement<'t, 's: 't>(
    expr: impl Grammar<'t, 's, Expr<'s>>,
    block: impl Grammar<'t, 's, Block<'s>>,
) -> impl Grammar<'t, 's, StatementKind<'s>> {
    let definition = name("a name").then_ignore(expect(Kind::Assign, "`=`")).then(expr.clone());
    let label = name("a value").then_ignore(one_of_kinds(&[Kind::Colon])).or_not();
    let index = binding(expr.clone()).delimited_by(one_of_kinds(&[Kind::OpenSquare]), expect(Kind::CloseSquare, "`]`"));
    let var = (name("a name").then(index.map(Box::new).or_not()))
        .then(expect(Kind::In, "`in`").ignore_then(expr.clone()))
        .map(|((name, index), range)| StatementKind::Var { name, index, range });
    let device = (name("a name").then_ignore(expect(Kind::Colon, "`:`")).then(name("a kind such as `PMU`")))
        .then(expect(Kind::At, "`at`").ignore_then(expr.clone()))
        .then(block.clone())
        .map(|(((name, kind), sites), block)| StatementKind::Device { name, kind, sites, block });
    let objective = (word("minimize").to(false).or(word("maximize").to(true)).then(label.clone()))
        .then(expr.clone())
        .map(|((maximize, label), value)| StatementKind::Objective { maximize, label, value });
    let require = (label.then(expr.clone()).then(clauses(expr)))
        .map(|((label, condition), clauses)| StatementKind::Require { label, condition, clauses });
    let operation = name("`powerflow` or `optimal`").then(block.clone());
    let solver = name("a solver's name").then(block.clone());
    choice((
        word("param").ignore_then(definition.clone()).map(|(name, value)| StatementKind::Param(name, value)),
        word("let").ignore_then(definition).map(|(name, value)| StatementKind::Let(name, value)),
        word("var").ignore_then(var.boxed()),
        word("device").ignore_then(device.boxed()),
        objective.boxed(),
        word("require").ignore_then(require.boxed()),
        word("observability").ignore_then(block.clone()).map(StatementKind::Observability),
        word("operation").ignore_then(operation).map(|(mode, block)| StatementKind::Operation(mode, block)),
        word("pareto").ignore_then(block).map(StatementKind::Pareto),
        word("solver").ignore_then(solver).map(|(name, block)| StatementKind::Solver(name, block)),
    ))
}

/// An optional `{ name = value, … }`. A faulty entry is skipped, and the others are still read.
fn block<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Block<'s>> {
    let ends_entry = one_of_kinds(ENDS_ENTRY).ignored().or(end()).rewind().labelled("`,` or `}`");
    // Networks are mostly plain numbers, which need not go down through every level of precedence.
    let value = spanned(number()).then_ignore(ends_entry.clone()).labelled("a value").or(expr.then_ignore(ends_entry));
    let entry = name("a setting").then_ignore(expect(Kind::Assign, "`=`")).then(value);
    let next_entry = one_of_kinds(&[Kind::Comma, Kind::Newline])
        .then(one_of_kinds(&[Kind::Name]))
        .then(one_of_kinds(&[Kind::Assign]));
    let resumes = next_entry.ignored().or(one_of_kinds(&[Kind::CloseCurly]).then(end()).ignored());
    let skipped = any().and_is(resumes.not()).repeated().at_least(1).to(None);
    let entry = entry.map(|(name, value)| Some(Entry { name, value })).recover_with(via_parser(skipped));
    let separators = one_of_kinds(&[Kind::Comma, Kind::Newline]).repeated();
    let entries = entry.then_ignore(separators).repeated().collect::<Vec<_>>().map(|entries| Block {
        is_broken: entries.iter().any(Option::is_none),
        entries: entries.into_iter().flatten().collect(),
    });
    entries
        .delimited_by(one_of_kinds(&[Kind::OpenBlock]), expect(Kind::CloseCurly, "`}`"))
        .or_not()
        .map(Option::unwrap_or_default)
}
