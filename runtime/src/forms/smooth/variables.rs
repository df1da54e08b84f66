//! The model's own decisions, as variables of a smooth program.

use gridlang_compiler::problem::{Input, Problem, Role, Slot};
use gridlang_nlp::{Expr, Model, Solution};

use super::region::{Region, UnitRegion};
use crate::equations::{FREE, Meaning, key};
use crate::plan::{Plan, Unit};

/// Each is in the model's own unit.
pub(super) struct Variables<'m> {
    model: &'m Model<'m>,
    problem: &'m Problem,
    region: &'m Region,
    vars: Vec<Expr<'m>>,
    settings: Vec<Vec<Expr<'m>>>,
}

impl<'m> Variables<'m> {
    pub fn new(model: &'m Model<'m>, problem: &'m Problem, region: &'m Region) -> Self {
        let mut vars = Vec::new();
        for (index, span) in region.vars.iter().enumerate() {
            // A variable of about unit size suits the solver, whatever the `var`'s unit.
            let range = problem.vars[index].range;
            let scale = Some(range.min.abs().max(range.max.abs())).filter(|&size| size > 0.0).unwrap_or(1.0);
            vars.push(
                model.variable(key(Meaning::Var, index, 0), [span.min / scale, span.max / scale], span.start / scale)
                    * scale,
            );
        }
        let settings = region.units.iter().map(|unit| settings(model, problem, unit)).collect();
        Variables { model, problem, region, vars, settings }
    }

    pub fn unit_at(&self, slot: Slot) -> Option<usize> {
        self.region.units.iter().position(|unit| unit.slot == slot)
    }

    /// `None` for an input that is no decision.
    pub fn read(&self, input: Input, scenario: u32) -> Option<Expr<'m>> {
        let count = |count: usize| self.model.constant(count as f64);
        let setting =
            |slot: Slot, index: usize| self.unit_at(slot).map_or_else(|| count(0), |unit| self.settings[unit][index]);
        Some(match input {
            Input::Var(index) => self.vars[index as usize],
            Input::Units(slot) => count(usize::from(self.unit_at(slot).is_some())),
            Input::Count(device) => count(self.region.units.iter().filter(|unit| unit.slot.device == device).count()),
            Input::Setting(slot, index) => setting(slot, index.into()),
            Input::ScenarioSetting(slot, index) => {
                setting(slot, self.problem.devices[slot.device as usize].setting_in(index.into(), scenario))
            }
            _ => return None,
        })
    }

    pub fn plan(&self, solution: &Solution) -> Plan {
        let mut plan = Plan::default();
        for (unit, variables) in self.region.units.iter().zip(&self.settings) {
            let values = unit.settings.iter().zip(variables).map(|(span, &variable)| match solution.value(variable) {
                angle if variable.range() == FREE => span.confine(span.min + (angle - span.min).rem_euclid(360.0)),
                value => span.confine(value),
            });
            plan.units.push(Unit { slot: unit.slot, settings: values.collect() });
        }
        plan.vars.extend(self.region.vars.iter().zip(&self.vars).map(|(span, &var)| span.confine(solution.value(var))));
        plan
    }
}

fn settings<'m>(model: &'m Model<'m>, problem: &Problem, unit: &UnitRegion) -> Vec<Expr<'m>> {
    let (entries, mut variables) = (&problem.devices[unit.slot.device as usize].settings, Vec::new());
    for (index, (entry, span)) in entries.iter().zip(&unit.settings).enumerate() {
        let scale = match entry.unit {
            "MW" | "Mvar" | "MVA" | "MWh" => problem.network.base_mva,
            "deg" => 1_f64.to_degrees(),
            _ => entry.range.min.abs().max(entry.range.max.abs()).max(1.0),
        };
        // The ends of a full circle would be false local optima. They stay where the model reads the angle itself.
        let is_read = || {
            let mut inputs = problem.graph.inputs(problem.scored_nodes());
            inputs.any(|(_, input)| match input {
                Input::Setting(slot, other) | Input::ScenarioSetting(slot, other) => {
                    slot == unit.slot && entries[usize::from(other)].name == entry.name
                }
                _ => false,
            })
        };
        let wraps = entry.role == Role::SourceAngle && span.max - span.min >= 360.0 && !is_read();
        let range = if wraps { FREE } else { [span.min / scale, span.max / scale] };
        let name =
            key(Meaning::Setting, unit.slot.site as usize, index * problem.devices.len() + unit.slot.device as usize);
        variables.push(model.variable(name, range, span.start / scale) * scale);
    }
    variables
}
