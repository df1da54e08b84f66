//! The grammar of statements, and how it recovers.

use chumsky::prelude::*;

use super::Kind;
use super::ast::{Block, Expr, ExprKind, StatementKind};
use super::block::{block, requirement};
use super::expression::{
    Grammar, binding, branch_ref, expect, expression, label, name, number, one_of_kinds, spanned, text, word,
};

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
    let generator = word("generator").ignore_then(expect(Kind::At, "`at`")).ignore_then(bus).then(block.clone());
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
        word("network").ignore_then(origin).then(block).map(|(origin, block)| StatementKind::Network(origin, block)),
        word("base").ignore_then(expr).map(StatementKind::Base),
    ))
}

fn model_statement<'t, 's: 't>(
    expr: impl Grammar<'t, 's, Expr<'s>>,
    block: impl Grammar<'t, 's, Block<'s>>,
) -> impl Grammar<'t, 's, StatementKind<'s>> {
    let definition = name("a name").then_ignore(expect(Kind::Assign, "`=`")).then(expr.clone());
    let comma = one_of_kinds(&[Kind::Comma]);
    let parameters = (name("a name").separated_by(comma.clone()).collect())
        .delimited_by(one_of_kinds(&[Kind::OpenRound]), expect(Kind::CloseRound, "`)`"));
    let named_value = (name("a name").then(parameters.or_not()))
        .then(expect(Kind::Assign, "`=`").ignore_then(expr.clone()))
        .map(|((name, parameters), value)| match parameters {
            Some(parameters) => StatementKind::Function(name, parameters, value),
            None => StatementKind::Let(name, value),
        });
    let indices = (binding(expr.clone()).separated_by(comma).at_least(1).collect())
        .delimited_by(one_of_kinds(&[Kind::OpenSquare]), expect(Kind::CloseSquare, "`]`"));
    let indexed = name("a name").then(indices.or_not().map(Option::unwrap_or_default)).boxed();
    let var = (indexed.clone().then(expect(Kind::In, "`in`").ignore_then(expr.clone())))
        .then(one_of_kinds(&[Kind::PerScenario]).or_not())
        .map(|(((name, indices), range), per)| StatementKind::Var {
            name,
            indices,
            range,
            is_per_scenario: per.is_some(),
        });
    let scenario =
        indexed.then(block.clone()).map(|((name, indices), block)| StatementKind::Scenario { name, indices, block });
    let kind = (name("a name").then_ignore(expect(Kind::At, "`at`")).then(name("`buses` or `branches`")))
        .then(block.clone())
        .map(|((name, sites), block)| StatementKind::Kind { name, sites, block });
    let device = (name("a name").then_ignore(expect(Kind::Colon, "`:`")).then(name("a kind such as `PMU`")))
        .then(expect(Kind::At, "`at`").ignore_then(expr.clone()))
        .then(block.clone())
        .map(|(((name, kind), sites), block)| StatementKind::Device { name, kind, sites, block });
    let objective = (word("minimize").to(false).or(word("maximize").to(true)).then(label()))
        .then(expr.clone())
        .map(|((maximize, label), value)| StatementKind::Objective { maximize, label, value });
    let operation = name("`powerflow` or `optimal`").then(block.clone());
    let solver = name("a solver's name").then(block.clone());
    choice((
        word("param").ignore_then(definition).map(|(name, value)| StatementKind::Param(name, value)),
        word("let").ignore_then(named_value.boxed()),
        word("use").ignore_then(spanned(text()).labelled("a path in quotes")).map(StatementKind::Use),
        word("scenario").ignore_then(scenario.boxed()),
        word("kind").ignore_then(kind.boxed()),
        word("var").ignore_then(var.boxed()),
        word("device").ignore_then(device.boxed()),
        objective.boxed(),
        requirement(expr).map(StatementKind::Require).boxed(),
        word("observability").ignore_then(block.clone()).map(StatementKind::Observability),
        word("operation").ignore_then(operation).map(|(mode, block)| StatementKind::Operation(mode, block)),
        word("pareto").ignore_then(block).map(StatementKind::Pareto),
        word("solver").ignore_then(solver).map(|(name, block)| StatementKind::Solver(name, block)),
    ))
}
