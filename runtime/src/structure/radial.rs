//! The radial networks that a plan can choose: spanning trees, once all slack buses are taken as one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use gridlang_compiler::problem::{Fold, Input, Node, NodeId, Problem, Slot};
use gridlang_network::{BranchField, BranchId, Field};
use petgraph::unionfind::UnionFind;

use crate::evaluate::{Patcher, Prepared};
use crate::plan::{Plan, Unit};

/// Trees are counted exactly between at most this many groups of buses.
const MOST_COUNTED: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Decision {
    Unit(Slot),
    Var(usize),
    /// The first of a `var` that is chosen per scenario.
    ScenarioVar(usize),
}

/// A branch that one decision opens and closes.
struct Switch {
    decision: Decision,
    /// Whether the branch is closed with a unit, or at the upper value of the `var`.
    closes: bool,
    is_given_closed: bool,
    /// The groups of buses at its ends. A group is what the branches that stay closed join, and the slacks' is 0.
    ends: [usize; 2],
}

/// A choice of the closed switches, by their positions.
type Closed = Vec<bool>;

pub(crate) struct Switches {
    all: Vec<Switch>,
    groups: usize,
    /// How many trees a plan holds: one, or one for each scenario.
    pub layers: usize,
    pub devices: BTreeSet<u32>,
    /// For each `var`, whether it is a switch.
    pub vars: Vec<bool>,
    /// Whether the trees cover every radial plan. They do not where a unit may stand to no effect.
    pub are_complete: bool,
}

/// The loop that closing one switch would make.
pub(crate) struct Loop {
    pub open: usize,
    /// The closed switches, from one end of the open one round to its other end.
    pub path: Vec<usize>,
}

fn requires_radial(problem: &Problem, node: NodeId) -> bool {
    match &problem.graph[node] {
        Node::Input(Input::Radial) => true,
        Node::Fold(Fold::All, terms) => terms.iter().any(|&term| requires_radial(problem, term)),
        _ => false,
    }
}

/// The one decision that each branch's state rests on, if it is that simple for all of them.
fn decisions(problem: &Problem) -> Option<BTreeMap<BranchId, Decision>> {
    let of_operation = problem.operation.changes.iter().map(|change| (change, None));
    let of_units =
        problem.effects().flat_map(|(slot, effect)| effect.changes.iter().map(move |change| (change, Some(slot))));
    let mut found = BTreeMap::new();
    for (change, slot) in of_operation.chain(of_units) {
        let Some(branch) = change.field.switched_branch() else { continue };
        let mut causes: Vec<Decision> = slot.map(Decision::Unit).into_iter().collect();
        for id in change.nodes().flat_map(|node| problem.graph.cone(node)) {
            match problem.graph[id] {
                Node::Input(Input::Var(var)) if problem.vars[var as usize].scenario.is_none() => {
                    causes.push(Decision::Var(var as usize))
                }
                Node::Input(Input::ScenarioVar(first)) => causes.push(Decision::ScenarioVar(first as usize)),
                Node::Input(Input::Units(slot)) => causes.push(Decision::Unit(slot)),
                Node::Input(_) | Node::At(..) | Node::Previous(_) | Node::Peak(_) => return None,
                _ => {}
            }
        }
        for cause in causes {
            if *found.entry(branch).or_insert(cause) != cause {
                return None;
            }
        }
    }
    let has_outages = problem
        .scenarios
        .iter()
        .flat_map(|scenario| &scenario.changes)
        .any(|change| change.field.switched_branch().is_some());
    let is_one_to_one = found.values().collect::<BTreeSet<_>>().len() == found.len();
    (is_one_to_one && !has_outages && !found.is_empty()).then_some(found)
}

impl Switches {
    pub(super) fn new(problem: &Problem, prepared: &Prepared) -> Option<Switches> {
        problem.constraints().find(|constraint| requires_radial(problem, constraint.holds))?;
        let (decisions, network) = (decisions(problem)?, &problem.network);
        let mut switches = Switches {
            all: Vec::new(),
            groups: 0,
            layers: 1,
            devices: BTreeSet::new(),
            vars: vec![false; problem.vars.len()],
            are_complete: true,
        };
        let (mut low, mut high) = (Plan::empty(problem), Plan::empty(problem));
        for &decision in decisions.values() {
            switches.admit(problem, decision)?;
            set(problem, &mut low, decision, 0, false);
            set(problem, &mut high, decision, 0, true);
        }
        let is_per_scenario = |decision: &Decision| matches!(decision, Decision::ScenarioVar(_));
        if switches.layers > 1 && !decisions.values().all(is_per_scenario) {
            return None;
        }
        let mut patcher = Patcher::new(problem, &prepared.states);
        let patches = [&low, &high].map(|plan| patcher.patch(plan, 0));
        let mut joined = UnionFind::new(network.buses.len());
        let root = network.buses.iter().position(|bus| bus.slack)?;
        for bus in network.bus_ids().filter(|&bus| network[bus].slack) {
            joined.union(root, bus.index());
        }
        for id in network.branch_ids() {
            let [at_low, closes] =
                [0, 1].map(|end| patches[end].value(network, Field::Branch(id, BranchField::InService)) != 0.0);
            let ends = [network[id].from.index(), network[id].to.index()];
            if at_low != closes {
                switches.all.push(Switch {
                    decision: *decisions.get(&id)?,
                    closes,
                    is_given_closed: network[id].in_service,
                    ends,
                });
            } else if closes && !joined.union(ends[0], ends[1]) {
                return None;
            }
        }
        let mut groups = BTreeMap::from([(joined.find(root), 0)]);
        for bus in 0..network.buses.len() {
            let next = groups.len();
            groups.entry(joined.find(bus)).or_insert(next);
        }
        for switch in &mut switches.all {
            switch.ends = switch.ends.map(|bus| groups[&joined.find(bus)]);
        }
        switches.groups = groups.len();
        let sites: usize = switches.devices.iter().map(|&device| problem.devices[device as usize].sites.len()).sum();
        let choices = sites + switches.vars.iter().filter(|&&is_switch| is_switch).count();
        switches.are_complete = choices == switches.all.len() * switches.layers;
        switches.is_connected(&vec![true; switches.all.len()]).then_some(switches)
    }

    /// Takes a decision as a switch, if it is a plain choice of two.
    fn admit(&mut self, problem: &Problem, decision: Decision) -> Option<()> {
        let (first, count) = match decision {
            Decision::Unit(slot) => {
                self.devices.insert(slot.device);
                let device = &problem.devices[slot.device as usize];
                return (!device.observes && device.settings.iter().all(|entry| entry.range.is_fixed())).then_some(());
            }
            Decision::Var(var) => (var, 1),
            Decision::ScenarioVar(first) => (first, problem.scenarios.len()),
        };
        self.layers = self.layers.max(count);
        self.vars[first..first + count].fill(true);
        let domain = problem.vars[first].domain();
        (domain.levels() == Some(2) && problem.vars[first..first + count].iter().all(|var| var.domain() == domain))
            .then_some(())
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// How many switches every radial network has open.
    pub fn loop_count(&self) -> usize {
        self.all.len() + 1 - self.groups
    }

    pub fn is_given_closed(&self, switch: usize) -> bool {
        self.all[switch].is_given_closed
    }

    /// The plan's units must be in order, here and below.
    pub fn is_closed(&self, problem: &Problem, plan: &Plan, layer: usize, switch: usize) -> bool {
        let is_high = |var: usize| plan.vars[var] == problem.vars[var].range.max;
        self.all[switch].closes
            == match self.all[switch].decision {
                Decision::Unit(slot) => plan.has_unit_at(slot),
                Decision::Var(first) | Decision::ScenarioVar(first) => is_high(first + layer),
            }
    }

    pub fn set_closed(&self, problem: &Problem, plan: &mut Plan, layer: usize, switch: usize, is_closed: bool) {
        set(problem, plan, self.all[switch].decision, layer, is_closed == self.all[switch].closes);
    }

    /// Makes a plan radial by Kruskal's rule: the lighter a switch, the sooner it closes.
    pub fn span(&self, problem: &Problem, plan: &mut Plan, layer: usize, weights: &[f64]) {
        let (mut order, mut joined): (Vec<usize>, _) = ((0..self.all.len()).collect(), UnionFind::new(self.groups));
        order.sort_by(|&a, &b| weights[a].total_cmp(&weights[b]));
        for switch in order {
            let [from, to] = self.all[switch].ends;
            self.set_closed(problem, plan, layer, switch, joined.union(from, to));
        }
    }

    /// The loop of each open switch of a radial plan. Closing that and opening any on its path leaves the plan radial.
    pub fn loops(&self, problem: &Problem, plan: &Plan, layer: usize) -> Vec<Loop> {
        let (closed, open): (Vec<usize>, Vec<usize>) =
            (0..self.all.len()).partition(|&switch| self.is_closed(problem, plan, layer, switch));
        let mut around = vec![smallvec::SmallVec::<[usize; 4]>::new(); self.groups];
        for switch in closed {
            for end in self.all[switch].ends {
                around[end].push(switch);
            }
        }
        // For each group: its depth, and the switch and the group that feed it.
        let (mut feeds, mut waiting) = (vec![None; self.groups], vec![(0, (0, 0, 0))]);
        while let Some((group, feed)) = waiting.pop() {
            if feeds[group].is_none() {
                feeds[group] = Some(feed);
                let beyond = |switch: usize| self.all[switch].ends[usize::from(self.all[switch].ends[0] == group)];
                waiting.extend(around[group].iter().map(|&switch| (beyond(switch), (feed.0 + 1, switch, group))));
            }
        }
        let trace = |open: usize| {
            let (mut ends, mut halves) = (self.all[open].ends, [Vec::new(), Vec::new()]);
            while ends[0] != ends[1] {
                let deeper = usize::from(feeds[ends[1]]?.0 > feeds[ends[0]]?.0);
                let (_, switch, feeder) = feeds[ends[deeper]]?;
                halves[deeper].push(switch);
                ends[deeper] = feeder;
            }
            let [mut path, back] = halves;
            path.extend(back.into_iter().rev());
            (!path.is_empty()).then_some(Loop { open, path })
        };
        open.into_iter().filter_map(trace).collect()
    }

    fn is_connected(&self, closed: &[bool]) -> bool {
        let mut joined = UnionFind::new(self.groups);
        let joins = self
            .all
            .iter()
            .zip(closed)
            .filter(|&(switch, &is_closed)| is_closed && joined.union(switch.ends[0], switch.ends[1]));
        joins.count() + 1 == self.groups
    }

    /// How many radial networks there are, by Kirchhoff's theorem. For a very large network it gives an upper bound.
    pub fn tree_count(&self) -> f64 {
        let size = self.groups;
        if size > MOST_COUNTED {
            return (0..self.loop_count()).map(|open| (self.all.len() - open) as f64 / (open + 1) as f64).product();
        }
        let mut laplacian = vec![0.0; size * size];
        for &Switch { ends: [from, to], .. } in &self.all {
            for (row, column, entry) in [(from, from, 1.0), (to, to, 1.0), (from, to, -1.0), (to, from, -1.0)] {
                laplacian[row * size + column] += entry;
            }
        }
        let mut determinant = 1.0_f64;
        for pivot in (1..size).rev() {
            let (above, own) = laplacian.split_at_mut(pivot * size);
            determinant *= own[pivot];
            for row in above.chunks_mut(size).filter(|row| row[pivot] != 0.0) {
                let factor = row[pivot] / own[pivot];
                for (entry, other) in row[..pivot].iter_mut().zip(&own[..pivot]) {
                    *entry -= factor * other;
                }
            }
        }
        determinant.round()
    }

    /// Visits the plan with each radial network, in this layer and the later ones.
    pub fn each_tree(
        &self,
        problem: &Problem,
        plan: &Plan,
        layer: usize,
        visit: &mut dyn FnMut(&Plan) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if layer == self.layers {
            return visit(plan);
        }
        let (mut plan, mut closed) = (plan.clone(), vec![true; self.all.len()]);
        self.open_further(&mut closed, 0, UnionFind::new(self.groups), self.loop_count(), &mut |closed| {
            for (switch, &is_closed) in closed.iter().enumerate() {
                self.set_closed(problem, &mut plan, layer, switch, is_closed);
            }
            self.each_tree(problem, &plan, layer + 1, visit)
        })
    }

    /// Opens `left` more switches from `first` on. `kept` joins what the closed ones before that join.
    fn open_further(
        &self,
        closed: &mut Closed,
        first: usize,
        mut kept: UnionFind<usize>,
        left: usize,
        visit: &mut dyn FnMut(&Closed) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if left == 0 {
            return visit(closed);
        }
        for switch in first..self.all.len() {
            closed[switch] = false;
            if self.is_connected(closed) {
                self.open_further(closed, switch + 1, kept.clone(), left - 1, visit)?;
            }
            closed[switch] = true;
            if !kept.union(self.all[switch].ends[0], self.all[switch].ends[1]) {
                break;
            }
        }
        ControlFlow::Continue(())
    }
}

fn set(problem: &Problem, plan: &mut Plan, decision: Decision, layer: usize, is_high: bool) {
    match decision {
        Decision::Unit(slot) => match (plan.units.binary_search_by_key(&slot, |unit| unit.slot), is_high) {
            (Err(position), true) => plan.units.insert(position, Unit::at(problem, slot)),
            (Ok(position), false) => _ = plan.units.remove(position),
            _ => {}
        },
        Decision::Var(first) | Decision::ScenarioVar(first) => {
            let range = problem.vars[first + layer].range;
            plan.vars[first + layer] = if is_high { range.max } else { range.min };
        }
    }
}
