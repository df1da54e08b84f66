//! The grammar of expressions.

use chumsky::prelude::*;

use super::ast::{BranchRef, Clause, Expr, ExprKind, Name};
use super::layout::is_reserved;
use super::{Extra, Kind, Token, extent};
use crate::Span;

pub(super) trait Grammar<'t, 's: 't, T>: Parser<'t, &'t [Token<'s>], T, Extra<'t, 's>> + Clone + 't {}

impl<'t, 's: 't, T, P: Parser<'t, &'t [Token<'s>], T, Extra<'t, 's>> + Clone + 't> Grammar<'t, 's, T> for P {}

/// A token that an error names, by `label`, as expected.
pub(super) fn expect<'t, 's: 't>(kind: Kind, label: &'static str) -> impl Grammar<'t, 's, Token<'s>> {
    select! { token @ Token { .. } if token.kind == kind => token }.labelled(label)
}

/// A token that may come next, but that no error needs to offer.
pub(super) fn one_of_kinds<'t, 's: 't>(kinds: &'static [Kind]) -> impl Grammar<'t, 's, Token<'s>> {
    select! { token @ Token { .. } if kinds.contains(&token.kind) => token }
}

pub(super) fn name<'t, 's: 't>(label: &'static str) -> impl Grammar<'t, 's, Name<'s>> {
    select! { token @ Token { kind: Kind::Name, .. } if !is_reserved(token.text) => Name::from(token) }.labelled(label)
}

pub(super) fn word<'t, 's: 't>(word: &'static str) -> impl Grammar<'t, 's, ()> {
    select! { token @ Token { .. } if token.is_word(word) => () }
}

/// An optional `name:`.
pub(super) fn label<'t, 's: 't>() -> impl Grammar<'t, 's, Option<Name<'s>>> {
    name("a value").then_ignore(one_of_kinds(&[Kind::Colon])).or_not()
}

fn plain_number<'t, 's: 't>(label: &'static str) -> impl Grammar<'t, 's, f64> {
    expect(Kind::Number, label).map(|token| token.text.parse().unwrap_or(f64::NAN))
}

pub(super) fn spanned<'t, 's: 't>(kind: impl Grammar<'t, 's, ExprKind<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    kind.map_with(|kind, extra| Expr::new(kind, extent(extra.slice())))
}

pub(super) fn number<'t, 's: 't>() -> impl Grammar<'t, 's, ExprKind<'s>> {
    let unit = one_of_kinds(&[Kind::Unit]).map(Name::from);
    plain_number("a number").then(unit.or_not()).map(|(value, unit)| ExprKind::Number(value, unit))
}

pub(super) fn text<'t, 's: 't>() -> impl Grammar<'t, 's, ExprKind<'s>> {
    one_of_kinds(&[Kind::Text]).map(|token| ExprKind::Text(unquote(token.text)))
}

pub(super) fn branch_ref<'t, 's: 't>(link: impl Grammar<'t, 's, Token<'s>>) -> impl Grammar<'t, 's, BranchRef> {
    let circuit = one_of_kinds(&[Kind::Colon]).ignore_then(plain_number("a circuit number"));
    plain_number("a branch such as `2--5`")
        .then_ignore(link)
        .then(plain_number("a bus number"))
        .then(circuit.or_not())
        .map_with(|((from, to), circuit), extra| BranchRef { from, to, circuit, span: extent(extra.slice()) })
}

/// `name in set where condition`.
pub(super) fn binding<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Clause<'s>> {
    name("a name")
        .then_ignore(expect(Kind::In, "`in`"))
        .then(expr.clone())
        .then(one_of_kinds(&[Kind::Where]).ignore_then(expr).or_not())
        .map(|((name, set), condition)| Clause { name, set, condition })
}

pub(super) fn clauses<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Vec<Clause<'s>>> {
    one_of_kinds(&[Kind::For]).ignore_then(binding(expr)).repeated().collect()
}

pub(super) fn expression<'t, 's: 't>() -> impl Grammar<'t, 's, Expr<'s>> {
    recursive(|expr| {
        let signed = prefixed(&[Kind::Minus, Kind::Plus], power(in_scenario(operand(expr))));
        let product = chain(signed, operator(&[Kind::Star, Kind::Slash]));
        let sum = chain(product, operator(&[Kind::Plus, Kind::Minus]));
        let sets = chain(sum, operator(&[Kind::Union, Kind::Except]));
        let not_in = operator(&[Kind::Not]).then_ignore(one_of_kinds(&[Kind::In]));
        let comparators =
            &[Kind::Equal, Kind::Unequal, Kind::Less, Kind::AtMost, Kind::Greater, Kind::AtLeast, Kind::In];
        let comparison = chain(range(sets), operator(comparators).or(not_in));
        let conjunction = chain(prefixed(&[Kind::Not], comparison), operator(&[Kind::And]));
        chain(conjunction, operator(&[Kind::Or]))
    })
}

/// An atom with its attributes and indices.
pub(super) fn operand<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    with_suffixes(atom(expr.clone()), expr).labelled("a value").boxed()
}

fn in_scenario<'t, 's: 't>(operand: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    let scenario = one_of_kinds(&[Kind::At]).ignore_then(operand.clone().labelled("a scenario"));
    let join = |value: Expr<'s>, scenario: Expr<'s>| {
        let span = value.span.to(scenario.span);
        Expr::new(ExprKind::At(Box::new([value, scenario])), span)
    };
    operand.foldl(scenario.repeated(), join).boxed()
}

fn atom<'t, 's: 't>(expr: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    let comma = one_of_kinds(&[Kind::Comma]);
    let items = expr.clone().separated_by(comma).allow_trailing().collect::<Vec<_>>().boxed();
    let close_round = expect(Kind::CloseRound, "`)`");
    let close_square = expect(Kind::CloseSquare, "`]`");
    let close_curly = expect(Kind::CloseCurly, "`}`");

    let arguments = (items.clone().then(clauses(expr.clone())))
        .delimited_by(one_of_kinds(&[Kind::OpenRound]), close_round.clone())
        .validate(|(arguments, clauses), extra, emitter| {
            if !clauses.is_empty() && arguments.len() != 1 {
                emitter.emit(Rich::custom(extra.span(), "a `for` follows exactly one expression"));
            }
            (arguments, clauses)
        });
    let named = name("a value").then(arguments.or_not()).map(|(name, arguments)| match arguments {
        None => ExprKind::Name(name),
        Some((arguments, clauses)) if clauses.is_empty() => ExprKind::Call(name, arguments),
        Some((mut body, clauses)) if body.len() == 1 => ExprKind::Aggregate(name, Box::new(body.remove(0)), clauses),
        Some(_) => ExprKind::Error,
    });
    let conditional = (one_of_kinds(&[Kind::If]).ignore_then(expr.clone()))
        .then(expect(Kind::Then, "`then`").ignore_then(expr.clone()))
        .then(expect(Kind::Else, "`else`").ignore_then(expr.clone()))
        .map(|((condition, then), otherwise)| ExprKind::If(Box::new([condition, then, otherwise])));
    // Looking ahead picks the form once. Trying one and then the other would take exponential time on nested faults.
    let filter_head = one_of_kinds(&[Kind::Name]).then(one_of_kinds(&[Kind::In]));
    let filter = binding(expr.clone()).map(|clause| ExprKind::Filter(Box::new(clause)));
    let members = filter_head.not().ignore_then(items.clone()).map(ExprKind::Set);
    let set = members.or(filter).delimited_by(one_of_kinds(&[Kind::OpenSet]), close_curly);
    let list = (items.delimited_by(one_of_kinds(&[Kind::OpenSquare]), close_square))
        .then(one_of_kinds(&[Kind::Unit]).map(Name::from).or_not())
        .map(|(items, unit)| ExprKind::List(items, unit));
    let truth = one_of_kinds(&[Kind::True, Kind::False]).map(|token| ExprKind::Truth(token.kind == Kind::True));
    let bracketed =
        expr.delimited_by(one_of_kinds(&[Kind::OpenRound]), close_round).map_with(|mut inner: Expr, extra| {
            inner.span = extent(extra.slice());
            inner
        });
    let branch = branch_ref(one_of_kinds(&[Kind::Link])).map(ExprKind::Branch);
    let kinds = (named.boxed(), branch, number(), truth, text(), set.boxed(), list, conditional.boxed());
    spanned(choice(kinds).boxed()).or(bracketed)
}

enum Suffix<'s> {
    Attribute(Name<'s>),
    Index(Vec<Expr<'s>>, Span),
}

fn with_suffixes<'t, 's: 't>(
    atom: impl Grammar<'t, 's, Expr<'s>>,
    expr: impl Grammar<'t, 's, Expr<'s>>,
) -> impl Grammar<'t, 's, Expr<'s>> {
    // A dot with nothing after it parses, so that an editor can ask what may follow.
    let attribute = one_of_kinds(&[Kind::Dot]).then(one_of_kinds(&[Kind::Name]).or_not()).map(|(dot, name)| {
        let missing = Name { text: "", span: Span { start: dot.span.end, end: dot.span.end } };
        Suffix::Attribute(name.map_or(missing, Name::from))
    });
    let index = (expr.separated_by(one_of_kinds(&[Kind::Comma])).at_least(1).collect())
        .delimited_by(one_of_kinds(&[Kind::OpenSquare]), expect(Kind::CloseSquare, "`]`"))
        .map_with(|indices, extra| Suffix::Index(indices, extent(extra.slice())));
    atom.foldl(attribute.or(index).repeated(), |whole, suffix| {
        let (start, whole) = (whole.span, Box::new(whole));
        match suffix {
            Suffix::Attribute(name) => Expr::new(ExprKind::Attribute(whole, name), start.to(name.span)),
            Suffix::Index(indices, end) => Expr::new(ExprKind::Index(whole, indices), start.to(end)),
        }
    })
}

fn apply_prefix<'s>(operator: Token<'s>, operand: Expr<'s>) -> Expr<'s> {
    let span = operator.span.to(operand.span);
    match operator.kind {
        Kind::Minus => Expr::new(ExprKind::Negate(Box::new(operand)), span),
        Kind::Not => Expr::new(ExprKind::Not(Box::new(operand)), span),
        _ => operand,
    }
}

fn prefixed<'t, 's: 't>(
    kinds: &'static [Kind],
    operand: impl Grammar<'t, 's, Expr<'s>>,
) -> impl Grammar<'t, 's, Expr<'s>> {
    one_of_kinds(kinds).repeated().foldr(operand, apply_prefix).boxed()
}

/// `a ^ -b ^ c` is `a ^ (-(b ^ c))`.
fn power<'t, 's: 't>(operand: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    let exponent =
        one_of_kinds(&[Kind::Caret]).ignore_then(one_of_kinds(&[Kind::Minus]).or_not()).then(operand.clone());
    let raise = |base: Expr<'s>, exponent: Option<Expr<'s>>| match exponent {
        Some(exponent) => {
            let span = base.span.to(exponent.span);
            Expr::new(ExprKind::Power(Box::new([base, exponent])), span)
        }
        None => base,
    };
    operand.then(exponent.repeated().collect::<Vec<_>>()).map(move |(base, tower)| {
        let exponent = tower.into_iter().rev().fold(None, |above, (sign, operand)| {
            Some(sign.into_iter().fold(raise(operand, above), |raised, sign| apply_prefix(sign, raised)))
        });
        raise(base, exponent)
    })
}

fn operator<'t, 's: 't>(kinds: &'static [Kind]) -> impl Grammar<'t, 's, Kind> {
    one_of_kinds(kinds).map(|token| token.kind)
}

fn chain<'t, 's: 't>(
    operand: impl Grammar<'t, 's, Expr<'s>>,
    operator: impl Grammar<'t, 's, Kind>,
) -> Boxed<'t, 't, &'t [Token<'s>], Expr<'s>, Extra<'t, 's>> {
    let join = |(first, rest): (Expr<'s>, Vec<(Kind, Expr<'s>)>)| {
        let Some(span) = rest.last().map(|(_, last)| first.span.to(last.span)) else { return first };
        let (mut operators, mut operands) = (Vec::new(), vec![first]);
        for (operator, operand) in rest {
            operators.push(operator);
            operands.push(operand);
        }
        Expr::new(ExprKind::Chain(operands, operators), span)
    };
    operand.clone().then(operator.then(operand).repeated().collect()).map(join).boxed()
}

fn range<'t, 's: 't>(end: impl Grammar<'t, 's, Expr<'s>>) -> impl Grammar<'t, 's, Expr<'s>> {
    let step = one_of_kinds(&[Kind::Step]).ignore_then(end.clone());
    let rest = one_of_kinds(&[Kind::DotDot]).ignore_then(end.clone()).then(step.or_not());
    let join = |(low, rest): (Expr<'s>, Option<(Expr<'s>, Option<Expr<'s>>)>)| {
        let Some((high, step)) = rest else { return low };
        let span = low.span.to(step.as_ref().unwrap_or(&high).span);
        Expr::new(ExprKind::Range(Box::new([low, high]), step.map(Box::new)), span)
    };
    end.then(rest.or_not()).map(join).boxed()
}

/// The content of a string. A backslash before anything but a known escape stays.
fn unquote(quoted: &str) -> String {
    let mut inner = quoted.chars();
    inner.next();
    inner.next_back();
    let mut rest = inner.as_str();
    let mut text = String::with_capacity(rest.len());
    while let Some((before, after)) = rest.split_once('\\') {
        let unicode = || {
            let (digits, _) = after.strip_prefix("u{")?.split_once('}')?;
            Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, digits.len() + 3))
        };
        let (escaped, length) = match after.chars().next() {
            Some(c @ ('"' | '\\')) => (c, 1),
            Some('n') => ('\n', 1),
            Some('t') => ('\t', 1),
            _ => unicode().unwrap_or(('\\', 0)),
        };
        text.push_str(before);
        text.push(escaped);
        rest = &after[length..];
    }
    text + rest
}
