//! From a plan to the network that it makes in each scenario.

use gridlang_compiler::problem::{Change, Input, Node, NodeId, Operator, Problem, Site, Slot, SourceModel};
use gridlang_flow::{Patch, Regulator, Source};
use gridlang_network::{BusField, Field};
use rustc_hash::FxHashMap;

use super::Decisions;
use super::program::{FlatProgram, ProgramRoot, Run};
use crate::plan::Plan;

/// By how much a unit's changes raise a figure of its bus.
pub(crate) type Share = (Slot, BusField, f64);

/// The states of a problem's scenarios.
pub(crate) struct States {
    program: FlatProgram,
    /// The scenarios that have each state: under every plan, they make the same network.
    pub groups: Vec<Vec<u32>>,
    /// The shares that the model reads.
    shares: Vec<(Slot, BusField)>,
}

impl States {
    pub fn new(problem: &Problem) -> States {
        let mut roots: Vec<ProgramRoot> =
            problem.state_nodes().map(|node| ProgramRoot { node, unit: None, is_kept: true }).collect();
        for (slot, effect) in problem.effects() {
            roots.extend(effect.nodes().into_iter().map(|node| ProgramRoot { node, unit: Some(slot), is_kept: true }));
        }
        let shares = problem.graph.ids().filter_map(|id| match problem.graph[id] {
            Node::Input(Input::Share(slot, field)) => Some((slot, field)),
            _ => None,
        });
        States {
            groups: group_equal_states(problem, &roots),
            program: FlatProgram::new(problem, &roots, true),
            shares: shares.collect(),
        }
    }
}

fn group_equal_states(problem: &Problem, roots: &[ProgramRoot]) -> Vec<Vec<u32>> {
    let (graph, count) = (&problem.graph, problem.scenarios.len() as u32);
    // Under `operation optimal` each scenario has its own dispatch.
    let (mut columns, mut are_all_apart) =
        (Vec::new(), problem.operation.mode == gridlang_compiler::problem::Mode::Optimal);
    for id in graph.reachable(roots.iter().map(|root| root.node).filter(|&node| problem.varies(node))) {
        match graph[id] {
            Node::Input(Input::Given(column)) => columns.push(&problem.given[column as usize]),
            Node::Input(input) => are_all_apart |= input.varies(),
            Node::Previous(_) => are_all_apart = true,
            _ => {}
        }
    }
    let (mut groups, mut positions): (Vec<Vec<u32>>, _) = (Vec::new(), FxHashMap::default());
    for (position, scenario) in (0..count).zip(&problem.scenarios) {
        let given: Vec<u64> = columns.iter().map(|column| column[position as usize].to_bits()).collect();
        let key = (
            scenario.load_factor,
            scenario.generation_factor,
            &scenario.changes,
            given,
            are_all_apart.then_some(position),
        );
        let group = *positions.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(position);
    }
    groups
}

/// One change that applies, with its value.
#[derive(Clone, Copy)]
struct Write {
    field: Field,
    operator: Operator,
    value: f64,
    unit: Option<Slot>,
}

pub(crate) struct Patcher<'a> {
    problem: &'a Problem,
    states: &'a States,
    decisions: Decisions,
    run: Run<'a>,
    writes: Vec<Write>,
    /// Whether it works out the shares that the model does not read.
    gives_every_share: bool,
}

impl<'a> Patcher<'a> {
    pub fn new(problem: &'a Problem, states: &'a States) -> Self {
        Patcher {
            problem,
            states,
            decisions: Decisions::new(problem),
            run: Run::new(&states.program),
            writes: Vec::new(),
            gives_every_share: false,
        }
    }

    /// Works out the values of a plan's changes.
    pub fn load(&mut self, plan: &Plan) {
        let (problem, program) = (self.problem, &self.states.program);
        self.decisions.load(problem, plan);
        for phase in 0..program.phase_count() {
            self.run.run_fixed(phase, &plan.units, &|input| self.decisions.read(problem, plan, input, 0));
            for scenario in 0..if program.varies_in(phase) { problem.scenarios.len() as u32 } else { 0 } {
                self.run.run_varying(phase, &plan.units, scenario, &|input| {
                    self.decisions.read(problem, plan, input, scenario)
                });
            }
        }
    }

    /// The network of the loaded plan in one scenario.
    pub fn fill(&mut self, plan: &Plan, scenario: u32, patch: &mut Patch, shares: &mut Vec<Share>) {
        let (problem, own) = (self.problem, &self.problem.scenarios[scenario as usize]);
        let (run, writes) = (&self.run, &mut self.writes);
        let value = |node: NodeId| run.value_in(node, scenario);
        let mut write = |changes: &[Change], unit: Option<Slot>| {
            for change in changes.iter().filter(|change| change.when.is_none_or(|when| value(when) != 0.0)) {
                let value = value(change.value) * change.when.map_or(1.0, value);
                writes.push(Write { field: change.field, operator: change.operator, value, unit });
            }
        };
        (patch.load_factor, patch.generation_factor) = (value(own.load_factor), value(own.generation_factor));
        patch.regulators.clear();
        patch.sources.clear();
        write(&problem.operation.changes, None);
        for unit in &plan.units {
            let device = &problem.devices[unit.slot.device as usize];
            let Some(effect) = device.effects.get(unit.slot.site as usize) else { continue };
            write(&effect.changes, Some(unit.slot));
            match (problem.site(unit.slot), effect.regulator, effect.source) {
                (Site::Bus(bus), Some(own), _) => {
                    patch.regulators.push(Regulator::new(bus, value(own.voltage), value(own.limit)))
                }
                (Site::Branch(branch), _, Some(own)) => {
                    let [shift, radius, angle, leakage] = [own.shift, own.radius, own.angle, own.leakage].map(value);
                    let model = match device.model {
                        SourceModel::Circuit => gridlang_flow::SourceModel::Circuit,
                        SourceModel::Injection => gridlang_flow::SourceModel::Injection,
                    };
                    patch.sources.push((branch, Source { shift, radius, angle, leakage, model }));
                }
                _ => {}
            }
        }
        write(&own.changes, None);
        self.combine(patch, shares);
    }

    fn combine(&mut self, patch: &mut Patch, shares: &mut Vec<Share>) {
        self.writes.sort_by_key(|write| (write.field, write.operator));
        patch.fields.clear();
        shares.clear();
        for writes in self.writes.chunk_by(|a, b| a.field == b.field) {
            let field = writes[0].field;
            let value = self.result(patch, writes, None);
            patch.fields.push((field, value));
            let Field::Bus(bus, figure) = field else { continue };
            for slot in writes
                .iter()
                .filter_map(|write| write.unit)
                .filter(|&slot| self.gives_every_share || self.states.shares.contains(&(slot, figure)))
            {
                if self.problem.site(slot) == Site::Bus(bus) {
                    shares.push((slot, figure, value - self.result(patch, writes, Some(slot))));
                }
            }
        }
        self.writes.clear();
    }

    /// A field after its writes, but for those of the `absent` unit. The factors come before any addition.
    #[inline]
    fn result(&self, patch: &Patch, writes: &[Write], absent: Option<Slot>) -> f64 {
        let field = writes[0].field;
        let (mut scaled, mut added) = (self.problem.network.field(field), 0.0);
        for write in writes.iter().filter(|write| absent.is_none() || write.unit != absent) {
            let target = if write.operator == Operator::Add { &mut added } else { &mut scaled };
            *target = write.operator.apply(*target, write.value);
        }
        match field {
            _ if field.is_load() => scaled * patch.load_factor + added,
            _ if field.is_generation() => scaled * patch.generation_factor + added,
            _ => scaled + added,
        }
    }

    pub fn every_share(mut self, plan: &Plan, scenario: u32) -> Vec<Share> {
        let mut shares = Vec::new();
        self.gives_every_share = true;
        self.load(plan);
        self.fill(plan, scenario, &mut Patch::default(), &mut shares);
        shares
    }

    /// For work that is not repeated often.
    pub fn patch(&mut self, plan: &Plan, scenario: u32) -> Patch {
        let mut patch = Patch::default();
        self.load(plan);
        self.fill(plan, scenario, &mut patch, &mut Vec::new());
        patch
    }
}
