//! `equations = dc`: whether a model takes them, and what it then cannot say.

use gridlang_network::{BranchField, BusField, Fault, Field, GeneratorField};

use crate::Span;
use crate::builtins::blocks::EQUATIONS;
use crate::builtins::names::{Attribute, Global};
use crate::compiler::{Compiler, Fallible, Need};
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::problem::{Device, Equations, Operator, Problem};
use crate::syntax::ast::StatementKind;

const OR_AC: &str = "or remove `equations = dc`";
/// Branches with no reactance past this many are not listed.
const LISTED: usize = 5;

impl Compiler<'_> {
    /// `span` is the text that needs to know.
    pub fn is_dc(&mut self, span: Span) -> bool {
        if self.equations.is_none() {
            let entry = self.statements.iter().find_map(|statement| match &statement.kind {
                StatementKind::Operation(_, block) => block.get(EQUATIONS.name),
                _ => None,
            });
            let choice =
                entry.map(|entry| self.work_out(Need::Equations, span, |this| this.read_setting(entry, &EQUATIONS)));
            self.equations =
                Some(if let Some(Ok(Ok(Value::Number(1.0)))) = choice { Equations::Dc } else { Equations::Ac });
        }
        self.equations == Some(Equations::Dc)
    }

    pub fn refuse_global_under_dc(&mut self, global: Global, span: Span) -> Fallible<()> {
        match global {
            Global::Losses | Global::ReactiveLosses => {
                self.refuse_under_dc(span, "losses", "estimate them as `sum(l.r * l.p^2 / base for l in branches)`")
            }
            _ => Ok(()),
        }
    }

    pub fn refuse_attribute_under_dc(&mut self, attribute: Attribute, span: Span) -> Fallible<()> {
        match attribute {
            Attribute::Voltage | Attribute::LIndex => {
                self.refuse_under_dc(span, "voltages", "limit a bus's `angle` or a branch's `loading`")
            }
            Attribute::Q | Attribute::QTo => self.refuse_under_dc(span, "reactive power", "read `p` or `flow`"),
            Attribute::QOut => self.refuse_under_dc(span, "reactive power", "read `p_out`"),
            Attribute::Loss => self.refuse_under_dc(span, "losses", "estimate a branch's as `l.r * l.p^2 / base`"),
            _ => Ok(()),
        }
    }

    fn refuse_under_dc(&mut self, span: Span, what: &str, instead: &str) -> Fallible<()> {
        if !self.is_dc(span) {
            return Ok(());
        }
        self.fail(Code::NotInDc, span, format!("DC equations have no {what}"), format!("{instead}, {OR_AC}"))
    }

    pub(super) fn check_dc(&mut self, problem: &Problem) {
        for device in problem.devices.iter().filter(|device| device.count.max > 0.0) {
            let mut sources = device.effects.iter().filter_map(|effect| effect.source);
            let (what, instead) = if sources.any(|source| problem.graph.as_constant(source.radius) != Some(0.0)) {
                ("has a converter, which DC equations do not model", "place a `PST` or a `TCSC`")
            } else if is_purely_reactive(device) {
                (
                    "acts only on reactive power, which DC equations do not have",
                    "place a `DG`, a `Storage` or a series device",
                )
            } else {
                continue;
            };
            let message = format!("a unit of kind `{}` {what}", device.kind_name);
            self.report(Code::NotInDc, device.span, message).hint(format!("{instead}, {OR_AC}"));
        }
        let network = &problem.network;
        let mut may_conduct: Vec<bool> = network.branches.iter().map(|branch| branch.in_service).collect();
        let mut is_given = vec![true; network.branches.len()];
        for change in problem.changes() {
            match change.field {
                Field::Branch(id, BranchField::InService) => {
                    may_conduct[id.index()] |= problem.graph.as_constant(change.value) != Some(0.0)
                }
                Field::Branch(id, BranchField::X) => is_given[id.index()] &= change.operator == Operator::Multiply,
                _ => {}
            }
        }
        let bare =
            network.branch_ids().filter(|&id| may_conduct[id.index()] && is_given[id.index()] && network[id].x == 0.0);
        for id in bare.take(LISTED) {
            let fault = Fault {
                origin: network[id].origin.clone(),
                message: format!("branch {} has no reactance", network.branch_label(id)),
                hint: "DC equations need its `x`; give a bus tie a small one, such as 0.0001 pu".into(),
            };
            self.diagnostics.push(self.loader.diagnose(Code::NoPowerFlow, &fault, self.model));
        }
    }
}

fn is_purely_reactive(device: &Device) -> bool {
    let is_reactive = |field: Field| {
        use {BusField::*, GeneratorField::*};
        matches!(
            field,
            Field::Bus(_, QLoad | BShunt | VMin | VMax)
                | Field::Branch(_, BranchField::B)
                | Field::Generator(_, Q | Voltage | QMin | QMax)
        )
    };
    let mut changes = device.effects.iter().flat_map(|effect| &effect.changes);
    device.is_electrical()
        && device.effects.iter().all(|effect| effect.source.is_none())
        && changes.all(|change| is_reactive(change.field))
}
