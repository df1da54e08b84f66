//! Changes to the network, wherever they stand.

use gridlang_network::{BranchField, BusField, Field, GeneratorField};

use crate::Span;
use crate::builtins::Role;
use crate::builtins::fields::{self, FieldName};
use crate::check::{Loop, Term};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::lower::{Turn, Value};
use crate::problem::{Change, Fold, Input, Node, NodeId, Operator, Problem};
use crate::syntax::Kind;
use crate::syntax::ast::{Assignment, Block, StatementKind};
use crate::types::Type;
use crate::units::rounded;

pub(super) struct CheckedChange<'s> {
    loops: Vec<Loop>,
    condition: Option<Term>,
    element: Term,
    /// `None` after a fault.
    field: Option<FieldName>,
    name: &'s str,
    operator: Kind,
    value: Term,
}

impl<'s> Compiler<'s> {
    /// Reading a field must know whether anything writes it, and a change may itself rest on such a reading.
    pub(super) fn note_changed_fields(&mut self) {
        let of_statements = self.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Operation(_, block) | StatementKind::Scenario { block, .. } => Some(block),
            _ => None,
        });
        let of_kinds = self.kinds.iter().filter(|kind| kind.is_used).filter_map(|kind| kind.block);
        self.changed_fields =
            of_statements.chain(of_kinds).flat_map(Block::changes).map(|(change, _)| change.field.text).collect();
    }

    pub(super) fn check_changes(&mut self, block: &'s Block<'s>) -> Vec<CheckedChange<'s>> {
        let check = |(written, span): (&'s Assignment<'s>, Span)| {
            let (loops, change) = self.check_loops(&written.clauses, span, |this| this.check_change(written, span));
            CheckedChange { loops, ..change }
        };
        block.changes().map(check).collect()
    }

    fn check_change(&mut self, written: &Assignment<'s>, span: Span) -> CheckedChange<'s> {
        let (name, operator) = (written.field, written.operator.kind);
        let (element, class) = self.check_element(&written.element, name);
        let table = class.map_or(&[][..], fields::of);
        let mut field = table.iter().find(|field| field.name == name.text);
        if self.analysis.is_wanted {
            self.analysis.attributes.push((name.span, table.iter().map(|field| field.help(Role::Attribute)).collect()));
        }
        match (class, field) {
            (Some(class), None) if table.is_empty() => {
                let message = format!("a {} cannot be changed", class.singular());
                self.report(Code::Type, element.span, message)
                    .hint("a change writes a field of a bus, a branch or a generator");
            }
            (Some(class), None) => {
                let known: Vec<&str> = table.iter().map(|field| field.name).collect();
                self.report_unknown_attribute(class, "changeable field", name, &known, span);
            }
            (_, Some(found)) if found.ty == Type::Truth && operator != Kind::Assign => {
                let message = format!("`{}` is true or false, so it only takes `=`", name.text);
                self.report(Code::Type, written.operator.span, message)
                    .hint("write `=`")
                    .fix(written.operator.span, "=");
                field = None;
            }
            (_, Some(found)) => self.analysis.note_builtin(name.span, || found.help(Role::Attribute)),
            (None, None) => {}
        }
        let wanted =
            field.map_or(Type::Error, |field| if operator == Kind::MultiplyAssign { Type::PLAIN } else { field.ty });
        let value = self.check_as(&written.value, wanted);
        let condition = written.condition.as_ref().map(|condition| self.check_as(condition, Type::Truth));
        CheckedChange {
            loops: Vec::new(),
            condition,
            element,
            field: field.map(|field| field.id),
            name: name.text,
            operator,
            value,
        }
    }

    pub(super) fn lower_changes(&mut self, checked: &[CheckedChange]) -> Fallible<Vec<Change>> {
        let (mut changes, mut result) = (Vec::new(), Ok(()));
        for change in checked {
            let lowered = self.unroll(&change.loops, &mut Turn::default(), &mut |this, turn| {
                this.lower_change(change, turn, &mut changes)
            });
            result = result.and(lowered);
        }
        result.map(|()| changes)
    }

    fn lower_change(&mut self, change: &CheckedChange, turn: &Turn, changes: &mut Vec<Change>) -> Fallible<()> {
        let own = change.condition.as_ref().map(|condition| self.lower_unsolved(condition, "a change")).transpose()?;
        let guard = turn.condition(&mut self.graph);
        if let (Some(guard), Some(outermost)) = (guard, change.loops.first()) {
            self.insist_unsolved(guard, outermost.condition.as_ref().unwrap_or(&outermost.set).span, "a change")?;
        }
        let applies = self.graph.fold(Fold::All, own.into_iter().chain(guard));
        if self.graph.as_constant(applies) == Some(0.0) {
            return Ok(());
        }
        let (target, value) = (self.lower(&change.element), self.lower_unsolved(&change.value, "a change"));
        let (target, value) = (target?, value?);
        let (operator, value) = match change.operator {
            Kind::Assign => (Operator::Set, value),
            Kind::MultiplyAssign => (Operator::Multiply, value),
            Kind::AddAssign => (Operator::Add, value),
            _ => (Operator::Add, self.graph.scale(-1.0, value)),
        };
        let cases = self.cases(&target)?.unwrap_or_else(|| vec![(applies, target)]);
        for (holds, target) in cases {
            let field = change.field.and_then(|field| field.of(Value::element(&target).ok()?)).ok_or(Failed)?;
            if let Some(rule) = self.graph.as_constant(value).and_then(|value| broken_rule(field, operator, value)) {
                let hint = format!("{}give a value that is {rule}", self.turn_words());
                return self.fail(Code::BadValue, change.value.span, format!("`{}` must be {rule}", change.name), hint);
            }
            let when = self.graph.fold(Fold::All, [applies, holds]);
            let is_idle = operator == Operator::Add && self.graph.as_constant(value) == Some(0.0);
            let when = Some(when).filter(|&when| self.graph.as_constant(when) != Some(1.0));
            changes.extend((!is_idle).then_some(Change { field, operator, value, when }));
        }
        self.count_constraint(change.value.span)
    }

    /// A `param` that a scenario gives can make a field unusable there alone.
    pub(super) fn check_given_changes(&mut self, problem: &Problem) {
        for (position, scenario) in (0..).zip(&problem.scenarios) {
            for change in problem.operation.changes.iter().chain(&scenario.changes) {
                let has_rule = broken_rule(change.field, change.operator, -1.0).is_some();
                if !has_rule || change.when.is_some_and(|when| problem.given_value(when, position) == Some(0.0)) {
                    continue;
                }
                let Some(value) = problem.given_value(change.value, position) else { continue };
                let Some(rule) = broken_rule(change.field, change.operator, value) else { continue };
                let name = if matches!(change.field, Field::Generator(..)) {
                    "voltage"
                } else if matches!(change.field, Field::Branch(_, BranchField::Ratio)) {
                    "ratio"
                } else {
                    "rating"
                };
                let message =
                    format!("`{}` makes a `{name}` {}, and it must be {rule}", scenario.name, rounded(value, 6));
                self.report(Code::BadValue, scenario.span.unwrap_or(problem.operation.span), message)
                    .hint("check the values that it gives to the `param`s");
                return;
            }
        }
    }

    /// Lowers what says how the network is, and so cannot read how it turns out. `what` names its place.
    pub(super) fn lower_unsolved(&mut self, term: &Term, what: &str) -> Fallible<NodeId> {
        let node = self.lower_node(term)?;
        self.insist_unsolved(node, term.span, what).map(|()| node)
    }

    pub(super) fn insist_unsolved(&mut self, node: NodeId, span: Span, what: &str) -> Fallible<()> {
        if !self.graph.is_solved(node) {
            return Ok(());
        }
        let is_solved = |id: &NodeId| matches!(self.graph[*id], Node::Input(input) if Input::is_solved(input));
        let read = self.graph.cone(node).into_iter().find(is_solved).map(|input| self.graph.span(input));
        let diagnostic = self.report(Code::Solved, span, format!("{what} cannot read a solved value"));
        diagnostic
            .label("this depends on the solved network")
            .hint("declare a `var` for it, and tie that with `require`");
        if let Some(read) = read.filter(|read| !span.touches(read.start as usize)) {
            diagnostic.also(read, "this is solved");
        }
        Err(Failed)
    }
}

/// What a constant fails to be. A limit may be infinite.
fn broken_rule(field: Field, operator: Operator, value: f64) -> Option<&'static str> {
    use GeneratorField::{PMax, PMin, QMax, QMin, Voltage};
    let (holds, rule) = match field {
        Field::Branch(_, BranchField::Ratio) | Field::Generator(_, Voltage) if operator != Operator::Add => {
            (value > 0.0 && value.is_finite(), "above 0")
        }
        Field::Branch(_, BranchField::Rating) if operator != Operator::Add => (value >= 0.0, "0 or more"),
        Field::Bus(_, BusField::VMax) | Field::Generator(_, PMin | PMax | QMin | QMax) if operator == Operator::Set => {
            (true, "")
        }
        _ => (value.is_finite(), "finite"),
    };
    (!holds).then_some(rule)
}
