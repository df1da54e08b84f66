//! The blocks that say how a model is solved: `observability`, `operation`, `pareto` and `solver`.

use rustc_hash::FxHashMap;

use crate::Span;
use crate::builtins::blocks::{self, OPERATIONS};
use crate::builtins::solvers::{self, Accepts, SOLVERS};
use crate::builtins::{Help, Role};
use crate::check::Term;
use crate::compiler::{Compiler, Fallible};
use crate::diagnostic::{Code, quoted_list};
use crate::lower::Value;
use crate::problem::{Element, Equations, Mode, NodeId, Observability, Operation, Pareto, SolverSetting};
use crate::syntax::ast::StatementKind;
use crate::types::Type;
use crate::units::rounded;

impl<'s> Compiler<'s> {
    pub(super) fn observability(&mut self) -> Observability {
        let pick = |kind: &'s StatementKind<'s>| {
            if let StatementKind::Observability(block) = kind { Some(block) } else { None }
        };
        let Some((block, _)) = self.only_statement("observability", pick) else { return Observability::default() };
        let given = self.read_block(block, blocks::OBSERVABILITY, "`observability`");
        let mut rules = Observability {
            simultaneous: given.flag("simultaneous"),
            pmu_loss: given.flag("pmu_loss"),
            branch_outage: given.flag("branch_outage"),
            ..Observability::default()
        };
        for members in given.given.iter().filter_map(|(_, value, _)| value.members().ok()) {
            for member in members.iter() {
                match member.element {
                    Element::Bus(bus) => rules.zero_injection.push(bus),
                    Element::Branch(branch) => rules.flow_meters.push(branch),
                    _ => {}
                }
            }
        }
        rules
    }

    /// With no statement the mode is `Topology`, until something turns out to need a power flow.
    pub(super) fn operation(&mut self) -> Operation {
        let one = self.graph.constant(1.0);
        let mut operation = Operation {
            mode: Mode::Topology,
            equations: Equations::Ac,
            load_factor: one,
            generation_factor: one,
            changes: Vec::new(),
            span: Span::default(),
        };
        let pick = |kind: &'s StatementKind<'s>| {
            if let StatementKind::Operation(mode, block) = kind { Some((mode, block)) } else { None }
        };
        let Some(((mode, block), span)) = self.only_statement("operation", pick) else { return operation };
        let Some((name, doc)) = OPERATIONS.into_iter().find(|(name, _)| *name == mode.text) else {
            let diagnostic = self.report(Code::UnknownName, mode.span, format!("unknown operation `{}`", mode.text));
            diagnostic.suggest(*mode, OPERATIONS.map(|(name, _)| name), "write `powerflow` or `optimal`");
            return operation;
        };
        self.analysis.note_builtin(mode.span, || Help::new(name, Role::Word, "an operation", doc));
        let is_optimal = name == "optimal";
        let table = if is_optimal { blocks::OPTIMAL } else { blocks::POWER_FLOW };
        self.refuse_items(block, true);
        self.refuse_suffixes(block, false);
        let given = self.read_entries(block, table, &format!("`operation {name}`"));
        let reactive_limits = match given.get("reactive_limits") {
            Some(_) => given.flag("reactive_limits"),
            None => self.atlas_or_empty().is_ok_and(|atlas| atlas.live.asks_for_reactive_limits()),
        };
        operation.mode = if is_optimal { Mode::Optimal } else { Mode::PowerFlow { reactive_limits } };
        operation.span = span;
        if self.is_dc(span) {
            operation.equations = Equations::Dc;
            if let Some((_, span)) = given.get("reactive_limits").filter(|_| given.flag("reactive_limits")) {
                self.report(Code::NoEffect, span, "DC equations have no reactive power to limit").hint("remove it");
            }
        }
        [operation.load_factor, operation.generation_factor] = ["load_factor", "generation_factor"].map(|name| {
            let term = block.get(name).map(|entry| self.check_as(&entry.value, Type::PLAIN));
            term.and_then(|term| self.factor(&term, name, None).ok()).unwrap_or(one)
        });
        let checked = self.check_changes(block);
        operation.changes = self.lower_changes(&checked).unwrap_or_default();
        operation
    }

    /// A factor of the operation, or of one scenario.
    pub(super) fn factor(&mut self, term: &Term, name: &str, scenario: Option<&Value>) -> Fallible<NodeId> {
        let mut node = self.lower_unsolved(term, &format!("`{name}`"))?;
        if let Some(scenario) = scenario {
            node = self.node_in(node, scenario, term.span)?;
        }
        // The operation's may rest on a `param` that scenarios give.
        let factors = if self.graph.is_given(node) { self.given_values(node, term.span)? } else { Vec::new() };
        let is_usable = factors.iter().all(|factor| factor.is_finite() && *factor >= 0.0);
        self.insist(is_usable, term.span, name, "finite, and 0 or more")?;
        Ok(node)
    }

    pub(super) fn pareto(&mut self) -> Option<Pareto> {
        let pick =
            |kind: &'s StatementKind<'s>| if let StatementKind::Pareto(block) = kind { Some(block) } else { None };
        let (block, span) = self.only_statement("pareto", pick)?;
        let given = self.read_block(block, blocks::PARETO, "`pareto`");
        let intervals = match given.get("intervals") {
            Some((&Value::Number(count), span)) => {
                let is_usable = count.fract() == 0.0 && (1.0..=1000.0).contains(&count);
                self.insist(is_usable, span, "intervals", "a whole number from 1 to 1000").map_or(4, |()| count as u32)
            }
            _ => 4,
        };
        let count = self
            .statements
            .iter()
            .filter(|statement| matches!(statement.kind, StatementKind::Objective { .. }))
            .count();
        if self.has_broken(&["minimize", "maximize"]) {
            return None;
        }
        if !(2..=4).contains(&count) {
            let message = format!("`pareto` trades two to four objectives off, and the model has {count}");
            return self.fail(Code::BadValue, span, message, "write a `minimize` or `maximize` for each").ok();
        }
        let mut weights = vec![1.0 / count as f64; count];
        if let Some((Value::List(listed), span)) = given.get("weights") {
            self.insist(
                listed.len() == count,
                span,
                "weights",
                &format!("a list of {count} numbers, one for each objective"),
            )
            .ok()?;
            let are_usable =
                listed.iter().all(|weight| weight.is_finite() && *weight >= 0.0) && listed.iter().sum::<f64>() > 0.0;
            self.insist(are_usable, span, "weights", "0 or more, and not all 0").ok()?;
            weights = listed.to_vec();
        }
        Some(Pareto { intervals, weights, span })
    }

    pub(super) fn solver_settings(&mut self) -> Vec<SolverSetting> {
        let mut settings = Vec::new();
        let mut seen = FxHashMap::default();
        for statement in self.statements {
            let StatementKind::Solver(name, block) = &statement.kind else { continue };
            let further = self.further_solvers.iter().copied().filter(|further| solvers::find(further.name).is_none());
            let all: Vec<_> = SOLVERS.iter().chain(further).collect();
            let Some(info) = all.iter().find(|solver| solver.name == name.text) else {
                let known = || all.iter().map(|solver| solver.name);
                let diagnostic = self.report(Code::UnknownName, name.span, format!("unknown solver `{}`", name.text));
                diagnostic.suggest(*name, known(), format!("the solvers are {}", quoted_list(known(), "and")));
                continue;
            };
            self.analysis.note_builtin(name.span, || Help::new(info.name, Role::Word, "a solver", info.doc));
            if let Some(first) = seen.insert(name.text, name.span) {
                let diagnostic = self.report(Code::Duplicate, name.span, format!("`{}` has two blocks", name.text));
                diagnostic.label("the second").also(first, "the first").hint("put its settings in one");
            }
            let given = self.read_block(block, &blocks::of_solver(info), &format!("`{}`", info.name));
            for declared in info.settings {
                let Some((&Value::Number(value), span)) = given.get(declared.name) else { continue };
                if let Accepts::Whole(min, max) | Accepts::Real(min, max) = declared.accepts {
                    let is_whole = matches!(declared.accepts, Accepts::Whole(..));
                    let noun = if is_whole { "a whole number" } else { "a number" };
                    let rule = format!("{noun} from {} to {}", rounded(min, 6), rounded(max, 6));
                    let fits = (min..=max).contains(&value) && (!is_whole || value.fract() == 0.0);
                    if self.insist(fits, span, declared.name, &rule).is_err() {
                        continue;
                    }
                }
                settings.push(SolverSetting { solver: info.name, name: declared.name, value });
            }
        }
        settings
    }
}
