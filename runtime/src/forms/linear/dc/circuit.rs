//! One scenario's DC equations and limits as rows, in MW and degrees. It shares no code with the power flow that checks it.

use std::collections::BTreeSet;

use gridlang_compiler::problem::{End, Input, Interval, Mode, NodeId, Site, State};
use gridlang_compiler::units::quantity;
use gridlang_milp::Column;
use gridlang_network::{BranchId, BusField, BusId, Field};
use petgraph::unionfind::UnionFind;

use super::super::Limit;
use super::super::affine::Affine;
use super::super::lowering::{Lowered, Lowering};
use super::DcScope;
use super::branch::{Branch, Caps};
use super::figures::ASSUMED_ANGLE;
use super::reach::{Edge, Reach};
use crate::evaluate::buses_in_words;
use crate::tolerance::DERIVED_LIMIT;

/// An island is named if it is out of balance by more than this, in pu.
const IMBALANCE: f64 = 1e-6;

/// The columns of angles are in radians. Their large weights make an engine pivot on them first, which is several times
/// faster on a large network.
const RADIAN: f64 = 1_f64.to_degrees();

pub(super) struct DcCircuit {
    pub angles: Vec<Affine>,
    pub flows: Vec<Affine>,
    pub closed: Vec<Affine>,
    pub outputs: Vec<Affine>,
    /// For each bus, the row that holds its surplus at 0.
    pub balances: Vec<Option<usize>>,
}

impl DcCircuit {
    pub fn read(&self, input: Input) -> Option<Affine> {
        match input {
            Input::Angle(bus) => Some(self.angles[bus.index()].clone()),
            Input::BranchP(branch, end) => {
                Some(self.flows[branch.index()].clone() * if end == End::From { 1.0 } else { -1.0 })
            }
            Input::GeneratorP(generator) => Some(self.outputs[generator.index()].clone()),
            _ => None,
        }
    }
}

impl Lowering<'_> {
    /// Only what `limits` holds may go into a big-M.
    pub fn add_circuits(&mut self, scope: DcScope, limits: &[Limit]) -> Lowered<()> {
        let caps = if scope.plan().is_none() { self.required_caps(scope, limits) } else { Caps::default() };
        for scenario in scope.scenarios() {
            let circuit = self.circuit(scope, scenario, &caps, limits)?;
            self.parts.circuits.insert(scenario, circuit);
        }
        Ok(())
    }

    /// A result of the power flow, exactly.
    pub fn read(&mut self, node: NodeId) -> Option<Affine> {
        let (input, scenario) = self.graph.as_input(node)?;
        let value = self.parts.circuits.get(&scenario)?.read(input)?;
        self.bound(&value);
        Some(value)
    }

    /// The signed duty of a series source whose shift is fixed.
    pub fn source_power(&mut self, node: NodeId) -> Option<Affine> {
        let (Input::Duty(slot, _), scenario) = self.graph.as_input(node)? else { return None };
        let (_, source) =
            self.scope?.unrolled.states[scenario as usize].sources.iter().find(|(own, _)| *own == slot)?;
        let Site::Branch(branch) = self.problem.site(slot) else { return None };
        let (per_mw, flow) = (
            self.known(source.shift)?.to_radians().tan(),
            self.parts.circuits.get(&scenario)?.flows[branch.index()].clone(),
        );
        self.bound(&flow);
        let installed = self.installed(slot);
        Some(self.gate(&installed, flow * per_mw))
    }

    fn circuit(&mut self, scope: DcScope, scenario: u32, caps: &Caps, limits: &[Limit]) -> Lowered<DcCircuit> {
        let (network, state) = (&*self.problem.network, &scope.unrolled.states[scenario as usize]);
        let (loads, load_ranges) = self.loads(state)?;
        let mut outputs = self.outputs(state, &load_ranges)?;
        let mut surpluses: Vec<Affine> = loads.into_iter().map(|load| load * -1.0).collect();
        let mut ranges: Vec<Interval> = load_ranges.iter().map(|&load| -load).collect();
        for (generator, output) in network.generators.iter().zip(&outputs) {
            let bus = generator.bus.index();
            (surpluses[bus], ranges[bus]) = (surpluses[bus].clone() + output.value.clone(), ranges[bus] + output.range);
        }

        let mut branches = self.branches(state)?;
        self.limit_flows(&mut branches, &ranges, |id| caps.get(&(scenario, id)).copied());
        let islands = islands(network.buses.len(), &branches);
        self.check_islands(scenario, &islands, &ranges);
        let slacks: Vec<_> =
            network.bus_ids().filter(|&id| self.keeps_angle(id)).map(|id| (id.index(), network[id].angle)).collect();
        let edges: Vec<Edge> = branches.iter().map(Branch::edge).collect();
        let reach =
            Reach::new(ranges.len(), edges, &slacks, self.openings(&branches, limits), !scope.model.reads_angles);
        let angles = self.angles(&islands, if scope.model.reads_angles { reach.widest() } else { f64::INFINITY });

        let (mut flows, mut closed) =
            (vec![Affine::default(); network.branches.len()], vec![Affine::default(); network.branches.len()]);
        let first_row = self.program.rows.len();
        for (edge, branch) in branches.iter().enumerate() {
            let apart = angles[branch.ends[0]].clone() - angles[branch.ends[1]].clone();
            let when_open =
                branch.closed.as_constant().is_none().then(|| self.finite_angle(reach.across(edge), branch.id));
            let flow = self.conduct(branch, apart, when_open)?;
            for (end, sign) in branch.ends.into_iter().zip([-1.0, 1.0]) {
                surpluses[end].terms.extend((flow.clone() * sign).terms);
            }
            (flows[branch.id.index()], closed[branch.id.index()]) = (flow, branch.closed.clone());
        }
        self.parts.rigid.push(first_row..self.program.rows.len());
        let mut balances = vec![None; network.buses.len()];
        for (bus, surplus) in network.bus_ids().zip(surpluses) {
            if self.makes_up_power(bus) {
                self.make_up(bus, surplus * -1.0, &mut outputs);
            } else if surplus.as_constant().is_none_or(|surplus| surplus.abs() > IMBALANCE * network.base_mva) {
                let row = self.equate(surplus);
                self.parts.balances.push(row);
                balances[bus.index()] = Some(row);
            }
        }
        Ok(DcCircuit {
            angles,
            flows,
            closed,
            balances,
            outputs: outputs.into_iter().map(|output| output.value).collect(),
        })
    }

    fn keeps_angle(&self, bus: BusId) -> bool {
        let bus = &self.problem.network[bus];
        bus.slack && !(bus.free_angle && self.problem.operation.mode == Mode::Optimal)
    }

    fn makes_up_power(&self, bus: BusId) -> bool {
        self.problem.network[bus].slack && self.problem.operation.mode != Mode::Optimal
    }

    fn loads(&mut self, state: &State) -> Lowered<(Vec<Affine>, Vec<Interval>)> {
        let (mut loads, mut ranges) = (Vec::new(), Vec::new());
        for bus in self.problem.network.bus_ids() {
            let [load, shunt] =
                [BusField::PLoad, BusField::GShunt].map(|field| self.figure(state, Field::Bus(bus, field)));
            loads.push(self.value_of(load)? + self.value_of(shunt)?);
            ranges.push(self.interval_of(load) + self.interval_of(shunt));
        }
        Ok((loads, ranges))
    }

    /// The most of these branches that units can open at once.
    fn openings(&self, branches: &[Branch], limits: &[Limit]) -> usize {
        let devices: BTreeSet<usize> = branches.iter().filter_map(|branch| branch.opener).collect();
        let most = |device: usize| match limits.contains(&Limit::Count { device }) {
            true => self.problem.devices[device].count.max as usize,
            false => self.problem.devices[device].sites.len(),
        };
        devices.into_iter().map(most).sum()
    }

    /// A slack keeps its angle, and the first bus of an island with none stands at 0.
    fn angles(&mut self, islands: &[Vec<BusId>], widest: f64) -> Vec<Affine> {
        let (network, widest) = (&*self.problem.network, widest / RADIAN * (1.0 + DERIVED_LIMIT));
        let mut angles = vec![Affine::default(); network.buses.len()];
        for island in islands {
            let has_slack = island.iter().any(|&bus| self.keeps_angle(bus));
            for &bus in &island[usize::from(!has_slack)..] {
                angles[bus.index()] = match self.keeps_angle(bus) {
                    true => Affine::constant(network[bus].angle),
                    false => Affine::column(self.program.add_column(Column::continuous(-widest, widest))) * RADIAN,
                };
            }
        }
        angles
    }

    fn finite_angle(&mut self, angle: f64, branch: BranchId) -> f64 {
        if angle.is_finite() {
            return angle * (1.0 + DERIVED_LIMIT);
        }
        let network = &*self.problem.network;
        self.assume(|| format!("the angle across branch {} while it is open", network.branch_label(branch)));
        ASSUMED_ANGLE
    }

    /// Notes the first island that cannot balance, whatever is decided. `surpluses` is what each bus may inject.
    fn check_islands(&mut self, scenario: u32, islands: &[Vec<BusId>], surpluses: &[Interval]) {
        let (problem, network) = (self.problem, &*self.problem.network);
        for island in islands {
            let surplus = island.iter().fold(Interval::point(0.0), |sum, bus| sum + surpluses[bus.index()]);
            let excess = surplus.min.max(-surplus.max);
            if excess <= IMBALANCE * network.base_mva || island.iter().any(|&bus| self.makes_up_power(bus)) {
                continue;
            }
            let place = match problem.scenarios.len() {
                1 => "The".into(),
                _ => format!("In `{}`, the", problem.scenarios[scenario as usize].name),
            };
            let what = if islands.len() == 1 {
                "network".into()
            } else {
                format!("island of {}", buses_in_words(network, island))
            };
            let (more, less) = if surplus.min > 0.0 { ("generation", "load") } else { ("load", "generation") };
            let amount = quantity(excess, "MW");
            self.parts.unbalanced.get_or_insert(format!(
                "{place} {what} cannot balance: it has at least {amount} more {more} than {less}."
            ));
        }
    }
}

/// The groups of buses that stay apart with every branch closed that can be, the smallest first.
fn islands(buses: usize, branches: &[Branch]) -> Vec<Vec<BusId>> {
    let (mut groups, mut islands) = (UnionFind::new(buses), vec![Vec::new(); buses]);
    for branch in branches {
        groups.union(branch.ends[0], branch.ends[1]);
    }
    for bus in 0..buses {
        islands[groups.find(bus)].push(BusId(bus as u32));
    }
    islands.retain(|island| !island.is_empty());
    islands.sort_by_key(Vec::len);
    islands
}
