//! Objectives and constraints.

use rustc_hash::FxHashMap;

use crate::Span;
use crate::analysis::{SymbolKind, Target};
use crate::check::{Loop, Term, TermKind};
use crate::compiler::{Compiler, Fallible};
use crate::diagnostic::Code;
use crate::lower::Turn;
use crate::problem::{Constraint, MAX_OBJECTIVES, NamedValue, Objective, Requirement, Sense};
use crate::syntax::ast::{Expr, ExprKind, Name, Require, StatementKind};
use crate::types::Type;

impl<'s> Compiler<'s> {
    /// The objectives, and the values of those with a label.
    pub(super) fn objectives(&mut self) -> (Vec<Objective>, Vec<NamedValue>) {
        let (mut objectives, mut values) = (Vec::new(), Vec::new());
        let mut labels = FxHashMap::default();
        let mut count = 0;
        for statement in self.statements {
            let StatementKind::Objective { maximize, label, value } = &statement.kind else { continue };
            count += 1;
            if count == MAX_OBJECTIVES + 1 {
                let message = format!("the model passes the limit of {MAX_OBJECTIVES} objectives");
                self.report(Code::Limit, statement.span, message).hint("add some of them up with weights");
            }
            let term = self.check_as(value, Type::Zero);
            if let Some(label) = label {
                self.declare_objective_label(*label, value, term.ty, statement.span, &mut labels);
            }
            let Ok(node) = self.lower_node(&term) else { continue };
            if self.graph.varies(node) && self.scenario_count(value.span).is_ok_and(|count| count > 1) {
                self.report_varying_objective(value, *maximize);
            }
            let name = label.map_or_else(|| self.excerpt(value.span), |label| label.text.into());
            let (unit, span) = (term.ty.unit(), statement.span);
            if label.is_some() {
                values.push(NamedValue { name: name.clone(), node, unit: unit.clone(), is_truth: false, span });
            }
            objectives.push(Objective {
                name,
                sense: if *maximize { Sense::Maximize } else { Sense::Minimize },
                node,
                unit,
                span,
            });
        }
        (objectives, values)
    }

    fn report_varying_objective(&mut self, value: &Expr, is_maximised: bool) {
        let text = self.sources.slice(value.span).to_owned();
        let is_taken = |name: &&str| text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == *name);
        let each = ["s", "each", "state"].into_iter().find(|name| !is_taken(name)).unwrap_or("each_scenario");
        let is_tight = matches!(
            value.kind,
            ExprKind::Name(_) | ExprKind::Attribute(..) | ExprKind::Call(..) | ExprKind::Aggregate(..)
        );
        let operand = if is_tight { text } else { format!("({text})") };
        let worst = if is_maximised { "min" } else { "max" };
        let [total, worst_case] =
            ["sum", worst].map(|fold| format!("{fold}({operand} at {each} for {each} in scenarios)"));
        (self.report(Code::Varies, value.span, "this objective varies between scenarios"))
            .label("this has a value in each scenario")
            .hint(format!("add them up with `sum(… at s for s in scenarios)`, or take the worst case with `{worst}(… at s for s in scenarios)`"))
            .fix(value.span, total)
            .fix(value.span, worst_case);
    }

    /// Labels share the result's `values` with `let`s and `var`s, so one may only repeat a name that it stands for.
    fn declare_objective_label(
        &mut self,
        label: Name<'s>,
        value: &Expr,
        ty: Type,
        extent: Span,
        labels: &mut FxHashMap<&'s str, Span>,
    ) {
        let is_alias = matches!(value.kind, ExprKind::Name(name) if name.text == label.text);
        let declared = self.names.get(label.text).map(|&index| &self.definitions[index]);
        let in_result = declared.filter(|definition| definition.is_in_result());
        let clash = in_result.filter(|_| !is_alias).map(|definition| definition.name.span);
        if let Some(symbol) = in_result.filter(|_| is_alias).map(|definition| definition.symbol) {
            self.analysis.note(label.span, || Target::Symbol(symbol));
        } else {
            let symbol = self.analysis.declare(label.text, SymbolKind::Objective, label.span, extent);
            self.analysis.symbols[symbol].detail = ty.to_string();
        }
        if let Some(first) = labels.insert(label.text, label.span).or(clash) {
            self.report_declared_twice(label, first);
        }
    }

    pub(super) fn requirements(&mut self) -> Vec<Requirement> {
        let mut requirements = Vec::new();
        let mut labels = FxHashMap::default();
        for statement in self.statements {
            let StatementKind::Require(written) = &statement.kind else { continue };
            let span = statement.span;
            if let Some((label, first)) =
                written.label.and_then(|label| Some((label, labels.insert(label.text, label.span)?)))
            {
                self.report_declared_twice(label, first);
            }
            let (mut requirement, loops, term) = self.check_requirement(written, span);
            if self.add_constraints(&mut requirement, &loops, &term, &mut Turn::default()).is_ok() {
                requirements.push(requirement);
            }
        }
        requirements
    }

    /// The requirement with no constraints yet, its loops and its condition.
    pub(super) fn check_requirement(&mut self, written: &Require<'s>, span: Span) -> (Requirement, Vec<Loop>, Term) {
        let Require { label, condition, clauses } = written;
        if let Some(label) = label {
            let symbol = self.analysis.declare(label.text, SymbolKind::Requirement, label.span, span);
            self.analysis.symbols[symbol].detail = "a constraint".into();
        }
        let (loops, term) = self.check_loops(clauses, span, |this| this.check_as(condition, Type::Truth));
        let name = label.map_or_else(|| self.excerpt(condition.span), |label| label.text.into());
        (
            Requirement { name, unit: compared_unit(&term), constraints: Vec::new(), span: self.blamed(span) },
            loops,
            term,
        )
    }

    pub(super) fn add_constraints(
        &mut self,
        requirement: &mut Requirement,
        loops: &[Loop],
        condition: &Term,
        turn: &mut Turn,
    ) -> Fallible<()> {
        self.unroll(loops, turn, &mut |this, turn| {
            let holds = this.lower_node(condition)?;
            let holds = turn.guard(&mut this.graph, holds, 1.0);
            if this.graph.as_constant(holds) == Some(1.0) {
                return Ok(());
            }
            requirement.constraints.push(Constraint { holds, at: turn.at.as_slice().into() });
            this.count_constraint(requirement.span)
        })
    }
}

/// The unit in which the sides of a comparison, or of a chain of them, are measured.
fn compared_unit(term: &Term) -> String {
    match &term.kind {
        TermKind::Compare(_, sides) | TermKind::Within(sides) => {
            sides.iter().map(|side| side.ty.unit()).max().unwrap_or_default()
        }
        TermKind::Fold(_, links) => {
            let mut units: Vec<String> = links.iter().map(compared_unit).collect();
            units.dedup();
            if units.len() == 1 { units.remove(0) } else { String::new() }
        }
        _ => String::new(),
    }
}
