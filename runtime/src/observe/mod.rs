//! Which buses a plan's PMUs make observable.

mod equations;
mod explain;
mod infer;
mod rank;

use std::ops::Range;

pub(crate) use equations::{Equations, Outage, Topology};
pub(crate) use explain::explain;
pub use explain::{BusReason, Explanation};
use gridlang_compiler::problem::{Input, Problem, Site};
pub(crate) use infer::{Inference, Marks};
pub use rank::Rank;

use crate::plan::Plan;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contingency {
    Intact,
    /// Without one PMU, counted in the order in which they were added.
    Loss(usize),
    Outage(Outage),
}

impl Contingency {
    pub fn outage(&self) -> Option<&Outage> {
        if let Contingency::Outage(outage) = self { Some(outage) } else { None }
    }
}

pub(crate) struct Observer {
    pub equations: Equations,
    inference: Inference,
    survives_loss: bool,
    /// Each PMU's part of `sights`, which starts with its own bus.
    units: Vec<Range<usize>>,
    sights: Vec<usize>,
    seen: Vec<u32>,
    /// For each bus, the one bus from which it is seen, or else [`SEVERAL`]. Kept only for outages.
    seen_from: Vec<usize>,
    observable_intact: Vec<bool>,
    observable: Vec<bool>,
    /// The equation that solves each unseen bus in the intact network. Kept only for contingencies.
    solved_by: Vec<usize>,
    redundancy: usize,
    blinded: Marks,
    unknown: Vec<usize>,
}

const SEVERAL: usize = usize::MAX;

impl Observer {
    /// For the first scenario.
    pub fn new(problem: &Problem) -> Observer {
        Observer::in_topology(problem, Topology::of_scenario(problem, 0))
    }

    pub fn in_topology(problem: &Problem, topology: Topology) -> Observer {
        let (buses, equations) = (problem.network.buses.len(), Equations::in_topology(problem, topology));
        Observer {
            inference: Inference::new(&equations),
            equations,
            survives_loss: problem.observability.pmu_loss,
            units: Vec::new(),
            sights: Vec::new(),
            seen: vec![0; buses],
            seen_from: vec![SEVERAL; buses],
            observable_intact: vec![false; buses],
            observable: vec![false; buses],
            solved_by: Vec::new(),
            redundancy: 0,
            blinded: Marks::new(buses),
            unknown: Vec::new(),
        }
    }

    pub fn observe(&mut self, problem: &Problem, plan: &Plan) {
        self.load(problem, plan);
        self.conclude(|_, _| {});
    }

    /// Replaces the PMUs by a plan's.
    pub fn load(&mut self, problem: &Problem, plan: &Plan) {
        self.clear();
        let neighbours = self.equations.topology.neighbours.clone();
        for group in plan.units.chunk_by(|a, b| a.slot == b.slot) {
            let slot = group[0].slot;
            let device = &problem.devices[slot.device as usize];
            let (true, Site::Bus(bus)) = (device.observes, problem.site(slot)) else { continue };
            for unit in 0..group.len() as u32 {
                if device.channels.is_some() {
                    let first = plan.channels.partition_point(|it| (it.slot, it.unit) < (slot, unit));
                    let own = plan.channels[first..].iter().take_while(|it| (it.slot, it.unit) == (slot, unit));
                    self.add(
                        bus.index(),
                        own.filter(|channel| neighbours[bus.index()].contains(&channel.sees))
                            .map(|channel| channel.sees.index()),
                    );
                } else {
                    self.add(bus.index(), neighbours[bus.index()].iter().map(|bus| bus.index()));
                }
            }
        }
    }

    pub fn clear(&mut self) {
        self.units.clear();
        self.sights.clear();
    }

    pub fn add(&mut self, bus: usize, neighbours: impl Iterator<Item = usize>) {
        let start = self.sights.len();
        self.sights.push(bus);
        self.sights.extend(neighbours);
        self.units.push(start..self.sights.len());
    }

    /// Works out what the PMUs make observable. `blind` hears of the buses that each scenario leaves unknown: all of
    /// them for the intact network, which comes first, and for a contingency those around the change.
    pub fn conclude(&mut self, mut blind: impl FnMut(Contingency, &[usize])) {
        self.conclude_intact();
        blind(Contingency::Intact, &self.unknown);
        if self.survives_loss || !self.equations.outages.is_empty() {
            self.solved_by.clone_from(&self.inference.solved_by);
        }
        for unit in 0..if self.survives_loss { self.units.len() } else { 0 } {
            self.unknown.clear();
            self.unknown.extend(self.sights[self.units[unit].clone()].iter().filter(|&&bus| self.seen[bus] == 1));
            self.conclude_around(Contingency::Loss(unit), &mut blind);
        }
        if !self.equations.outages.is_empty() {
            self.trace_sights();
        }
        for at in 0..self.equations.outages.len() {
            let outage = self.equations.outages[at];
            let is_unseen = |&bus: &usize| self.seen[bus] == 0 || outage.separates(self.seen_from[bus], bus);
            self.unknown.clear();
            self.unknown.extend(outage.ends.into_iter().filter(is_unseen));
            self.conclude_around(Contingency::Outage(outage), &mut blind);
        }
    }

    fn conclude_intact(&mut self) {
        self.seen.fill(0);
        for &bus in &self.sights {
            self.seen[bus] += 1;
        }
        self.unknown.clear();
        self.unknown.extend((0..self.seen.len()).filter(|&bus| self.seen[bus] == 0));
        let unseen = self.unknown.len();
        if !self.equations.all.is_empty() {
            self.inference.reduce(&self.equations, None, &mut self.unknown);
        }
        self.redundancy = self.sights.len() + unseen - self.unknown.len();
        self.observable_intact.fill(true);
        for &bus in &self.unknown {
            self.observable_intact[bus] = false;
        }
        self.observable.copy_from_slice(&self.observable_intact);
    }

    fn trace_sights(&mut self) {
        self.blinded.clear();
        for unit in self.units.iter().map(|unit| &self.sights[unit.clone()]) {
            for &bus in unit {
                let is_sole = self.blinded.insert(bus) || self.seen_from[bus] == unit[0];
                self.seen_from[bus] = if is_sole { unit[0] } else { SEVERAL };
            }
        }
    }

    /// Solves again only around `unknown`, the unseen buses that the scenario touches. A bus whose equation holds
    /// none that is in doubt stays solved.
    fn conclude_around(&mut self, scenario: Contingency, blind: &mut impl FnMut(Contingency, &[usize])) {
        if !self.unknown.iter().any(|&bus| self.observable_intact[bus]) {
            return;
        }
        let is_in_doubt = |bus: usize, equation: usize| {
            self.seen[bus] == 0 && (self.solved_by[bus] == equation || !self.observable_intact[bus])
        };
        self.inference.gather(&self.equations, &mut self.unknown, usize::MAX, is_in_doubt);
        self.inference.reduce(&self.equations, scenario.outage(), &mut self.unknown);
        if self.unknown.iter().any(|&bus| self.observable_intact[bus]) {
            for &bus in &self.unknown {
                self.observable[bus] = false;
            }
            blind(scenario, &self.unknown);
        }
    }

    /// Whether each bus is observable: in every scenario if `robust`, and else in the intact network.
    pub fn observable(&self, robust: bool) -> &[bool] {
        if robust { &self.observable } else { &self.observable_intact }
    }

    /// The value of `Observable`, `Seen` or `Redundancy` for the last plan observed.
    #[inline]
    pub fn read(&self, input: Input) -> f64 {
        match input {
            Input::Observable(bus) => f64::from(self.observable[bus.index()]),
            Input::Seen(bus) => f64::from(self.seen[bus.index()]),
            _ => self.redundancy as f64,
        }
    }
}

/// An observer for each topology that a scenario has.
pub(crate) struct Observers {
    each: Vec<Observer>,
    of_scenario: Vec<usize>,
    /// Which have seen the current plan.
    fresh: Marks,
}

impl Observers {
    pub fn new(problem: &Problem) -> Observers {
        let (topologies, of_scenario) = Topology::distinct(problem);
        let each: Vec<Observer> =
            topologies.into_iter().map(|topology| Observer::in_topology(problem, topology)).collect();
        Observers { fresh: Marks::new(each.len()), each, of_scenario }
    }

    /// Makes way for another plan.
    pub fn forget(&mut self) {
        self.fresh.clear();
    }

    pub fn observe(&mut self, problem: &Problem, plan: &Plan, scenario: u32) -> &Observer {
        let position = self.of_scenario[scenario as usize];
        if self.fresh.insert(position) {
            self.each[position].observe(problem, plan);
        }
        &self.each[position]
    }
}
