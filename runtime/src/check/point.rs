//! A plan and its values, as a result gives them.

use gridlang_compiler::problem::{NodeId, Problem, Site};
use serde_json::{Map, Value};

use crate::evaluate::Run;
use crate::outcome::{Placement, Point, ScenarioPoint};
use crate::plan::{Plan, Unit};
use crate::study::Study;

/// A whole number is written without a point, and an undefined one as null.
pub(crate) fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { Value::from(value as i64) } else { Value::from(value) }
}

/// Where a method takes a scenario, it gives what varies in that one, or with `None` what does not vary.
pub(super) struct PointReader<'a> {
    study: &'a Study,
    problem: &'a Problem,
    run: &'a Run<'a>,
}

impl<'a> PointReader<'a> {
    pub fn new(study: &'a Study, run: &'a Run<'a>) -> Self {
        PointReader { study, problem: &study.problem, run }
    }

    fn value(&self, node: NodeId, scenario: u32) -> f64 {
        let value = self.run.value_in(node, scenario);
        match self.problem.objectives.iter().position(|objective| objective.node == node) {
            Some(rank) => self.study.prepared.resolutions[rank].without_noise(value),
            None => value,
        }
    }

    pub fn finite(&self, node: NodeId, scenario: u32) -> Option<f64> {
        super::finite(self.value(node, scenario))
    }

    /// A node's value, if it belongs with a scenario or with none.
    fn shown(&self, node: NodeId, scenario: Option<u32>) -> Option<f64> {
        let belongs = if scenario.is_some() { self.problem.graph.varies(node) } else { !self.problem.varies(node) };
        belongs.then(|| self.value(node, scenario.unwrap_or(0)))
    }

    pub fn values(&self, scenario: Option<u32>) -> Map<String, Value> {
        let mut values = Map::new();
        for named in &self.problem.values {
            let Some(value) = self.shown(named.node, scenario) else { continue };
            values.insert(
                named.name.clone(),
                if named.is_truth && !value.is_nan() { Value::from(value != 0.0) } else { number(value) },
            );
        }
        values
    }

    pub fn point(&self, plan: &Plan) -> Point {
        let problem = self.problem;
        let mut point = Point { values: self.values(None), placements: self.placements(plan), ..Point::default() };
        for (scenario, declared) in (0..).zip(&problem.scenarios).filter(|_| problem.declares_scenarios()) {
            let mut settings: Vec<Placement> =
                plan.units.iter().map(|unit| self.placement(unit, Some(scenario))).collect();
            settings.retain(|placement| !placement.settings.is_empty());
            let (name, values) = (declared.name.clone(), self.values(Some(scenario)));
            point.scenarios.push(ScenarioPoint {
                name,
                duration: declared.duration,
                values,
                settings,
                ..ScenarioPoint::default()
            });
        }
        for (var, &value) in problem.vars.iter().zip(&plan.vars) {
            if var.at.is_some() && value != var.domain().snap(0.0) {
                let vars =
                    var.scenario.map_or(&mut point.vars, |scenario| &mut point.scenarios[scenario as usize].vars);
                vars.insert(var.name.clone(), number(value));
            }
        }
        match plan.operating_points.as_deref().unwrap_or_default() {
            [only] => (point.dispatch, point.voltages) = (only.generators.clone(), only.voltages.clone()),
            each => {
                for (scenario, own) in point.scenarios.iter_mut().zip(each) {
                    (scenario.dispatch, scenario.voltages) = (own.generators.clone(), own.voltages.clone());
                }
            }
        }
        point
    }

    fn placements(&self, plan: &Plan) -> Vec<Placement> {
        let mut placements = Vec::new();
        for (nth, unit) in plan.units.chunk_by(|a, b| a.slot == b.slot).flat_map(|group| (0..).zip(group)) {
            let device = &self.problem.devices[unit.slot.device as usize];
            let first = plan.channels.partition_point(|channel| (channel.slot, channel.unit) < (unit.slot, nth));
            let own =
                plan.channels[first..].iter().take_while(|channel| (channel.slot, channel.unit) == (unit.slot, nth));
            let figure = |nodes: &[NodeId]| super::finite(self.run.value_in(*nodes.get(unit.slot.site as usize)?, 0));
            placements.push(Placement {
                kind: device.kind_name.into(),
                sees: device.channels.map(|_| own.map(|channel| self.problem.network[channel.sees].number).collect()),
                duty: figure(&device.duties),
                cost: figure(&device.unit_costs),
                ..self.placement(unit, None)
            });
        }
        placements
    }

    /// A unit's device, site and settings.
    fn placement(&self, unit: &Unit, scenario: Option<u32>) -> Placement {
        let (device, network) = (&self.problem.devices[unit.slot.device as usize], &self.problem.network);
        let mut placement = Placement { device: device.name.clone(), ..Placement::default() };
        for (index, entry) in device.declared_settings().iter().enumerate() {
            if entry.scenario.is_some() == scenario.is_some() {
                let value = unit.settings[device.setting_in(index, scenario.unwrap_or(0))];
                placement.settings.insert(entry.name.into(), number(value));
            }
        }
        for derived in &device.derived {
            let value = self.shown(derived.nodes[unit.slot.site as usize], scenario);
            placement.settings.extend(value.map(|value| (derived.name.into(), number(value))));
        }
        match self.problem.site(unit.slot) {
            Site::Bus(bus) => placement.bus = Some(network[bus].number),
            Site::Branch(id) => {
                let branch = &network[id];
                placement.branch = Some(vec![network[branch.from].number, network[branch.to].number, branch.circuit]);
            }
        }
        placement
    }
}
