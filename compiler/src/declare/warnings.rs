//! Warns of what a model says in vain.

use gridlang_network::{Field, GeneratorField};

use crate::Provenance;
use crate::analysis::SymbolKind;
use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::modules::is_usable;
use crate::problem::{Constraint, Interval, Mode, Problem};
use crate::syntax::ast::{Name, StatementKind};
use crate::types::Type;

impl Compiler<'_> {
    /// Looks at the first `count` requirements.
    pub(super) fn warn_of_settled_requirements(&mut self, problem: &Problem, count: usize) {
        let bounds = problem.bounds();
        let is_always =
            |constraint: &Constraint, truth: f64| bounds[constraint.holds.index()] == Interval::point(truth);
        for requirement in &problem.requirements[..count] {
            if let Some(false_one) = requirement.constraints.iter().find(|constraint| is_always(constraint, 0.0)) {
                let places: Vec<String> = false_one.at.iter().map(|&element| problem.element_label(element)).collect();
                let at = if places.is_empty() { String::new() } else { format!(" at {}", places.join(" and ")) };
                let diagnostic =
                    self.report(Code::NeverHolds, requirement.span, format!("this constraint can never hold{at}"));
                diagnostic.hint("the model has no plan; check the limits, the ranges and the candidate sites");
            } else if requirement.constraints.iter().all(|constraint| is_always(constraint, 1.0)) {
                let diagnostic = self.report(Code::NeverFails, requirement.span, "this constraint can never fail");
                diagnostic.hint("check that it says what you mean, or remove it");
            }
        }
    }

    pub(super) fn warn_of_overruled_changes(&mut self, problem: &Problem) {
        if problem.operation.mode != Mode::Optimal {
            return;
        }
        for statement in self.statements {
            let (StatementKind::Operation(_, block) | StatementKind::Scenario { block, .. }) = &statement.kind else {
                continue;
            };
            let is_chosen = |field| matches!(field, Field::Generator(_, GeneratorField::P | GeneratorField::Voltage));
            let written =
                block.changes().map(|(change, _)| change.field).filter(|field| matches!(field.text, "p" | "voltage"));
            let factor = block.get("generation_factor").map(|entry| entry.name);
            let chosen = written.filter(|_| problem.changes().any(|change| is_chosen(change.field)));
            for Name { text, span } in
                chosen.chain(factor.filter(|_| matches!(statement.kind, StatementKind::Scenario { .. })))
            {
                let message = format!("`{text}` has no effect, since an optimal power flow chooses the dispatch");
                self.report(Code::NoEffect, span, message).hint("change `p_min` and `p_max`, or `require` the value");
            }
        }
    }

    pub(super) fn warn_of_devices_without_sites(&mut self, problem: &Problem) {
        for device in problem.devices.iter().filter(|device| device.sites.is_empty()) {
            self.report(
                Code::NoEffect,
                device.span,
                format!("`{}` has no candidate site in this network", device.name),
            )
            .hint("check the set after `at`");
        }
    }

    /// A slack bus makes up the power with or without a generator, so such an outage would pass for harmless.
    pub(super) fn warn_of_lost_slacks(&mut self, problem: &Problem) {
        if !matches!(problem.operation.mode, Mode::PowerFlow { .. }) {
            return;
        }
        let (network, mut warned) = (&problem.network, None);
        for scenario in &problem.scenarios {
            for change in &scenario.changes {
                let Field::Generator(lost, GeneratorField::InService) = change.field else { continue };
                let bus = network[lost].bus;
                let is_lost =
                    network[bus].slack && change.when.is_none() && problem.graph.as_constant(change.value) == Some(0.0);
                let is_alone = || network.generators.iter().filter(|generator| generator.bus == bus).count() == 1;
                let Some(span) = scenario.span.filter(|_| is_lost && warned != scenario.span && is_alone()) else {
                    continue;
                };
                let message = format!(
                    "in `{}`, slack bus {} loses its generator and still makes up the power",
                    scenario.name, network[bus].number
                );
                self.report(Code::NoEffect, span, message)
                    .hint("leave it out with `where not g.bus.slack`, or use `operation optimal`");
                warned = Some(span);
            }
        }
    }

    pub(super) fn warn_of_unused(&mut self) {
        for statement in self.modules.used.clone() {
            if !is_usable(&statement.kind) && !matches!(statement.kind, StatementKind::Network(..)) {
                let message = "`use` takes only `let`s, `param`s and `kind`s, so this is left out";
                self.report(Code::NoEffect, statement.span, message).hint("move it into the model");
            }
        }
        // A faulty statement may well have been the one to use it.
        if self.has_errors() {
            return;
        }
        // A file of nothing but names is there to be used by others.
        let is_for_others = self.statements.iter().all(|statement| is_usable(&statement.kind));
        let mut unused: Vec<Name> = Vec::new();
        for definition in self.definitions.iter().filter(|definition| !definition.is_used) {
            let is_result = definition.result.as_ref().is_some_and(|(ty, _)| ty.is_numeric() || *ty == Type::Error);
            match definition.kind {
                SymbolKind::Device | SymbolKind::Scenario => {}
                SymbolKind::Function if is_for_others => {}
                SymbolKind::Let if is_result => {}
                _ => unused.push(definition.name),
            }
        }
        unused.extend(self.kinds.iter().filter(|kind| !kind.is_used && !is_for_others).map(|kind| kind.name));
        for Name { text, span } in unused {
            if self.sources.provenance(span) == Provenance::Model {
                self.report(Code::Unused, span, format!("`{text}` is never used")).hint("use it, or remove it");
            }
        }
    }
}
