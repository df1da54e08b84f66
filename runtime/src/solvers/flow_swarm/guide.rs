//! Says which sites are worth a try: those electrically near a unit, and those that the sensitivities favour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use gridlang_compiler::problem::{Device, DeviceKind, Problem, Setting, Site, Slot};
use gridlang_flow::{Power, Solution};
use gridlang_network::{BranchId, BusId};
use rand::RngExt;
use rustc_hash::FxHashSet;

use super::{Candidate, slopes};
use crate::search::{Random, Search};

/// A device with no more sites than this is tried at all of them.
const FEW_SITES: usize = 36;
const NEAR: usize = 12;
const FAVOURED: usize = 16;
const RANDOM: usize = 8;

pub(super) struct Guide<'a> {
    problem: &'a Problem,
    /// The branches at each bus.
    branches: Vec<Vec<BranchId>>,
    /// For each device, the sites where a unit would help the surveyed plan the most.
    favoured: Vec<Vec<u32>>,
}

impl<'a> Guide<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let network = &problem.network;
        let mut branches = vec![Vec::new(); network.buses.len()];
        network
            .branch_ids()
            .for_each(|id| [network[id].from, network[id].to].iter().for_each(|end| branches[end.index()].push(id)));
        Guide { problem, branches, favoured: vec![Vec::new(); problem.devices.len()] }
    }

    /// Ranks the sites by how an injection there would change a plan's objective, or its miss if it is infeasible.
    pub fn survey(&mut self, search: &mut Search, candidate: &Candidate) {
        let problem = self.problem;
        if !search.study.is_electrical() || problem.devices.iter().all(|device| device.sites.len() <= FEW_SITES) {
            return;
        }
        search.examine(&candidate.plan, |solved, values| {
            let solution = solved?.solution;
            let by_bus = slopes::by_bus(problem, values, &solution, candidate.score.is_feasible());
            let gradient = solution.sensitivities()?.gradient(|bus| by_bus[bus.index()]);
            for (device, favoured) in
                problem.devices.iter().zip(&mut self.favoured).filter(|(device, _)| device.kind.is_electrical())
            {
                let gains: Vec<f64> =
                    device.sites.iter().map(|&site| gain(problem, device, site, &solution, &gradient)).collect();
                favoured.clear();
                favoured.extend(0..device.sites.len() as u32);
                favoured.sort_by(|&a, &b| gains[b as usize].total_cmp(&gains[a as usize]));
                favoured.truncate(FAVOURED);
            }
            Some(())
        });
    }

    /// Where to try a new unit of a device, or the one that stands at `from`.
    pub fn sites(&self, device: u32, from: Option<Slot>, random: &mut Random) -> Vec<Slot> {
        let count = self.problem.devices[device as usize].sites.len();
        let mut sites: Vec<u32> =
            if count <= FEW_SITES { (0..count as u32).collect() } else { self.favoured[device as usize].clone() };
        if count > FEW_SITES {
            sites.extend(from.map(|from| self.near(from)).unwrap_or_default());
            sites.extend(
                (0..RANDOM.max(FEW_SITES.saturating_sub(sites.len()))).map(|_| random.random_range(0..count as u32)),
            );
            sites.sort_unstable();
            sites.dedup();
        }
        sites.into_iter().map(|site| Slot { device, site }).collect()
    }

    /// The candidate sites that the least impedance separates from a slot.
    fn near(&self, from: Slot) -> Vec<u32> {
        let (network, sites) = (&self.problem.network, &self.problem.devices[from.device as usize].sites);
        let starts = match self.problem.site(from) {
            Site::Bus(bus) => [bus, bus],
            Site::Branch(branch) => [network[branch].from, network[branch].to],
        };
        // Distances are never negative, so their bits sort as they do.
        let mut waiting: BinaryHeap<Reverse<(u64, BusId)>> = starts.into_iter().map(|bus| Reverse((0, bus))).collect();
        let (mut reached, mut near) = (FxHashSet::default(), Vec::new());
        while let Some(Reverse((distance, bus))) = waiting.pop().filter(|_| near.len() <= NEAR) {
            if !reached.insert(bus) {
                continue;
            }
            near.extend(sites.binary_search(&Site::Bus(bus)).map(|site| site as u32));
            for &id in &self.branches[bus.index()] {
                let branch = &network[id];
                let other = if branch.from == bus { branch.to } else { branch.from };
                if !reached.contains(&other) {
                    near.extend(sites.binary_search(&Site::Branch(id)).map(|site| site as u32));
                    waiting
                        .push(Reverse(((f64::from_bits(distance) + branch.r.hypot(branch.x) + 1e-6).to_bits(), other)));
                }
            }
        }
        near
    }
}

/// How fast a small unit at a site would improve the plan.
fn gain(problem: &Problem, device: &Device, site: Site, solution: &Solution, gradient: &[Power]) -> f64 {
    match (device.kind, site) {
        (DeviceKind::Statcom, Site::Bus(bus)) => {
            let set_point = device.position_of(Setting::Voltage).map_or(1.0, |at| device.settings[at].range.snap(1.0));
            -gradient[bus.index()].q * (set_point - solution.voltage(bus))
        }
        (DeviceKind::Dg, Site::Bus(bus)) => -gradient[bus.index()].p,
        (_, Site::Bus(bus)) => gradient[bus.index()].q.abs(),
        // A series device moves power from one end to the other: a TCSC in step with the flow, a source with 1/x.
        (kind, Site::Branch(id)) => {
            let (branch, [flow, _]) = (&problem.network[id], solution.branch(id));
            let (from, to) = (gradient[branch.from.index()], gradient[branch.to.index()]);
            match kind {
                DeviceKind::Tcsc => (flow.p * (from.p - to.p) + flow.q * (from.q - to.q)).abs(),
                _ => (from.p - to.p).hypot(from.q - to.q) / branch.r.hypot(branch.x),
            }
        }
    }
}
