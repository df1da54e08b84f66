//! The model's own decisions, as variables in its own units.

use std::collections::BTreeMap;

use gridlang_compiler::problem::{Domain, Input, Problem, Slot};
use gridlang_conic::{Affine, Levels, Model, Variable};
use gridlang_interval::Interval;

use super::groups::{Group, groups};
use crate::evaluate::place;

/// A setting or a `var`.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub domain: Domain,
    /// `None` where the domain has one value.
    pub variable: Option<Variable>,
}

pub(crate) struct Placing {
    pub count: Variable,
    /// For each site, whether it has a unit.
    pub installed: Vec<Variable>,
    /// For each site, in the order of the device's settings.
    pub settings: Vec<Vec<Choice>>,
    pub groups: Vec<Group>,
}

pub(crate) struct ConicDecisions {
    pub devices: Vec<Placing>,
    pub vars: Vec<Choice>,
}

fn levels(domain: Domain) -> Levels {
    match domain.grain {
        _ if !domain.catalogue.is_empty() => Levels::Listed(domain.catalogue.into()),
        Some(step) if step == 1.0 && domain.min.fract() == 0.0 => Levels::WHOLE,
        Some(step) => Levels::Stepped { first: domain.min, step },
        None => Levels::Continuous,
    }
}

impl Choice {
    fn new(model: &mut Model, domain: Domain, gate: Option<Variable>) -> Choice {
        let range = Interval::new(domain.min, domain.max);
        let variable = (!domain.is_fixed()).then(|| match gate {
            Some(gate) => model.gated(gate, range, levels(domain)),
            None => model.discrete(range, levels(domain)),
        });
        Choice { domain, variable }
    }
}

impl ConicDecisions {
    pub(super) fn new(model: &mut Model, problem: &Problem) -> ConicDecisions {
        let (mut devices, mut rivals) = (Vec::new(), BTreeMap::<usize, Vec<Affine>>::new());
        for (index, device) in (0..).zip(&problem.devices) {
            let installed: Vec<Variable> = device.sites.iter().map(|_| model.binary()).collect();
            let mut settings = Vec::new();
            for (site, &gate) in (0..).zip(&installed) {
                settings
                    .push(device.settings.iter().map(|entry| Choice::new(model, entry.domain(), Some(gate))).collect());
                if let Some(place) = place(problem, Slot { device: index, site }) {
                    rivals.entry(place).or_default().push(gate.into());
                }
            }
            let steps = Levels::Stepped { first: device.count.min, step: device.count.step.unwrap_or(1.0) };
            let count = model.discrete(Interval::new(device.count.min, device.count.max), steps);
            model.equate(Affine::sum(installed.iter().map(|&gate| gate.into())), count);
            let groups = groups(model, &problem.network, &device.sites, &installed);
            if let Some(all) = groups.last() {
                model.implied(all.units - count, Interval::point(0.0));
            }
            devices.push(Placing { count, installed, settings, groups });
        }
        for units in rivals.into_values().filter(|units| units.len() > 1) {
            model.order(Affine::sum(units), 1.0);
        }
        ConicDecisions {
            devices,
            vars: problem.vars.iter().map(|var| Choice::new(model, var.domain(), None)).collect(),
        }
    }

    pub fn installed(&self, slot: Slot) -> Variable {
        self.devices[slot.device as usize].installed[slot.site as usize]
    }

    /// Every setting at every site, and every `var`.
    pub fn choices(&self) -> impl Iterator<Item = &Choice> {
        self.devices.iter().flat_map(|device| device.settings.iter().flatten()).chain(&self.vars)
    }

    /// The setting or the `var` that an input reads, and for a setting its slot.
    pub(super) fn choice(&self, problem: &Problem, input: Input, scenario: u32) -> Option<(Choice, Option<Slot>)> {
        let (slot, index) = match input {
            Input::Var(index) => return Some((self.vars[index as usize], None)),
            Input::Setting(slot, index) => (slot, index.into()),
            Input::ScenarioSetting(slot, index) => {
                (slot, problem.devices[slot.device as usize].setting_in(index.into(), scenario))
            }
            _ => return None,
        };
        Some((self.devices[slot.device as usize].settings[slot.site as usize][index], Some(slot)))
    }

    /// `None` for an input that is no decision.
    pub(super) fn read(&self, problem: &Problem, input: Input, scenario: u32) -> Option<Affine> {
        Some(match input {
            Input::Units(slot) => self.installed(slot).into(),
            Input::Count(device) => self.devices[device as usize].count.into(),
            _ => match self.choice(problem, input, scenario)? {
                (Choice { variable: Some(variable), .. }, _) => variable.into(),
                (fixed, Some(slot)) => self.installed(slot) * fixed.domain.min,
                (fixed, None) => fixed.domain.min.into(),
            },
        })
    }
}
