//! Networks in ohms: a branch's `r` and `x`, and what a `network` statement says of its file.

use gridlang_network::{BranchField, BranchId, Field, Generator, Given, Limits, Network};

use super::build::Draft;
use crate::Span;
use crate::builtins::blocks;
use crate::compiler::{Compiler, Fallible};
use crate::declare::Settings;
use crate::diagnostic::Code;
use crate::syntax::ast::Block;
use crate::types::Type;
use crate::units::Dimension;

/// A resistance or a reactance as written.
#[derive(Clone, Copy)]
pub(super) struct Impedance {
    field: BranchField,
    value: f64,
    is_in_ohms: bool,
    span: Span,
}

impl Draft {
    /// Ohms wait until every bus has its `kv`.
    pub fn set_impedance(&mut self, branch: BranchId, impedance: Impedance) {
        if impedance.is_in_ohms {
            self.ohms.insert((branch, impedance.field), impedance);
        } else {
            self.ohms.remove(&(branch, impedance.field));
            self.network.set_field(Field::Branch(branch, impedance.field), impedance.value);
        }
    }
}

fn number(settings: &Settings, name: &str) -> Option<(f64, Span)> {
    settings.get(name).and_then(|(value, span)| Some((value.number().ok()?, span)))
}

/// What a reader is told.
pub(super) fn given(settings: &Settings) -> Given {
    let mut given = Given::default();
    [given.kv, given.base_mva] =
        ["kv", "base"].map(|name| number(settings, name).map(|(value, _)| value).filter(|&value| value > 0.0));
    given
}

impl<'s> Compiler<'s> {
    /// A block's `r` and `x`.
    pub(super) fn impedances(&mut self, block: &Block<'s>) -> [Fallible<Option<Impedance>>; 2] {
        [("r", BranchField::R), ("x", BranchField::X)].map(|(name, field)| {
            let Some(entry) = block.get(name) else { return Ok(None) };
            let term = self.check(&entry.value);
            let is_in_ohms = matches!(term.ty, Type::Number(dimension) if dimension.fits(Dimension::OHM));
            let term = if is_in_ohms { term } else { self.coerce(term, Type::PLAIN) };
            let value = self.lower_constant(&term, "a setting")?.number()?;
            self.insist(value.is_finite(), entry.value.span, name, "finite")?;
            Ok(Some(Impedance { field, value, is_in_ohms, span: entry.value.span }))
        })
    }

    pub(super) fn convert_ohms(&mut self, draft: &mut Draft) -> Fallible<()> {
        for ((branch, field), Impedance { value, span, .. }) in std::mem::take(&mut draft.ohms) {
            let network = &mut draft.network;
            let to = &network[network[branch].to];
            if to.kv <= 0.0 {
                let hint = format!("give it one, as in `bus {} {{ kv = 12.66 kV }}`", to.number);
                return self.fail(
                    Code::Missing,
                    span,
                    format!("ohms need a voltage, and bus {} has no `kv`", to.number),
                    hint,
                );
            }
            network.set_field(Field::Branch(branch, field), value * network.base_mva / (to.kv * to.kv));
        }
        Ok(())
    }

    pub(super) fn file_settings(&mut self, block: &Block<'s>) -> Settings {
        let mut settings = self.network_settings(block, blocks::NETWORK, "`network`");
        if let Some((kv, span)) = number(&settings, "kv") {
            settings.is_faulty |= self.insist(kv > 0.0, span, "kv", "above 0").is_err();
        }
        settings
    }

    pub(super) fn apply_file_settings(&mut self, draft: &mut Draft, settings: &Settings) -> Fallible<()> {
        if let Some((kv, span)) = number(settings, "kv") {
            if !draft.network.buses.is_empty() && draft.network.buses.iter().all(|bus| bus.kv != 0.0 && bus.kv != kv) {
                self.report(Code::NoEffect, span, "the file gives each bus a voltage of its own")
                    .hint("leave `kv` out");
            }
            for bus in draft.network.buses.iter_mut().filter(|bus| bus.kv == 0.0) {
                bus.kv = kv;
            }
        }
        if let Some((base, span)) = number(settings, "base").filter(|_| !draft.network.buses.is_empty()) {
            self.keep_base(&draft.network, base, span)?;
        }
        if let Some((slack, span)) = number(settings, "slack") {
            let slack = self.bus_numbered(draft, slack, span)?;
            move_slack(&mut draft.network, slack);
        }
        Ok(())
    }
}

/// A lone generator is the network's source, and moves with the slack. Any others stay where they are.
fn move_slack(network: &mut Network, slack: gridlang_network::BusId) {
    for (index, bus) in network.buses.iter_mut().enumerate() {
        bus.slack = index == slack.index();
    }
    if let [source] = &mut network.generators[..] {
        source.bus = slack;
    } else if !network.generators.iter().any(|generator| generator.bus == slack && generator.in_service) {
        let (voltage, origin) = (Some(network[slack].voltage), network[slack].origin.clone());
        network.generators.push(Generator {
            bus: slack,
            voltage,
            p_range: Limits::NONE,
            origin,
            ..Generator::default()
        });
    }
}
