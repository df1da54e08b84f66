//! The DC power flow, as MATPOWER has it: flow = (angle difference − shift) / (x · ratio). Values are in MW and degrees.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat};
use gridlang_network::{BranchField, BranchId, Bus, BusField, BusId, Field, GeneratorField, GeneratorId, Network};

use crate::diverged::Diverged;
use crate::patch::Patch;

/// By how much an island may be out of balance, in pu.
const BALANCE: f64 = 1e-6;

/// What the DC power flows of one network share: the pattern of its matrix, with every branch in it.
#[non_exhaustive]
pub struct DcGrid {
    pattern: SymbolicSparseColMat<usize>,
    order: Argsort<usize>,
    analysis: SymbolicLu<usize>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct DcSolution<'a> {
    patch: &'a Patch,
    angles: Vec<f64>,
    flows: Vec<f64>,
    outputs: Vec<f64>,
    is_radial: bool,
}

/// A branch as a patch leaves it.
#[derive(Clone, Copy)]
struct DcLink {
    ends: [usize; 2],
    /// In MW for each degree. It is 0 for an open one.
    susceptance: f64,
    shift: f64,
}

impl DcLink {
    fn flow(&self, angles: &[f64]) -> f64 {
        self.susceptance * (angles[self.ends[0]] - angles[self.ends[1]] - self.shift) + 0.0
    }
}

impl DcGrid {
    /// `None` if there is no memory for the factors.
    pub fn new(network: &Network) -> Option<DcGrid> {
        let size = network.buses.len();
        let mut entries: Vec<_> = (0..size).map(|bus| Pair::new(bus, bus)).collect();
        for branch in &network.branches {
            let (from, to) = (branch.from.index(), branch.to.index());
            entries.extend([Pair::new(from, to), Pair::new(to, from)]);
        }
        let (pattern, order) = SymbolicSparseColMat::try_new_from_indices(size, size, &entries).ok()?;
        Some(DcGrid { analysis: SymbolicLu::try_new(pattern.as_ref()).ok()?, pattern, order })
    }

    /// A slack bus keeps its angle and makes up the power, and the first bus of an island with none stands at 0.
    /// With a `dispatch`, which gives each generator's output, a slack can only do so by a generator.
    pub fn solve<'a>(
        &self,
        network: &Network,
        patch: &'a Patch,
        dispatch: Option<&[f64]>,
    ) -> Result<DcSolution<'a>, Diverged> {
        let links = links(network, patch);
        let runs = |id: GeneratorId| patch.value(network, Field::Generator(id, GeneratorField::InService)) != 0.0;
        let load = |bus, field| patch.value(network, Field::Bus(bus, field));
        let mut injections: Vec<f64> =
            network.bus_ids().map(|bus| -load(bus, BusField::PLoad) - load(bus, BusField::GShunt)).collect();
        let mut outputs = vec![0.0; network.generators.len()];
        for id in network.generator_ids().filter(|&id| runs(id)) {
            let scheduled = || patch.value(network, Field::Generator(id, GeneratorField::P));
            outputs[id.index()] = dispatch.map_or_else(scheduled, |dispatch| dispatch[id.index()]);
            injections[network[id].bus.index()] += outputs[id.index()];
        }
        let islands = islands(network.buses.len(), &links);
        let (mut has_slack, mut has_reference) = (vec![false; islands.len()], vec![false; islands.len()]);
        let keeps_angle = |bus: &Bus| bus.slack && !(bus.free_angle && dispatch.is_some());
        for (bus, &island) in network.buses.iter().zip(&islands) {
            has_slack[island] |= bus.slack;
            has_reference[island] |= keeps_angle(bus);
        }
        let is_reference =
            |bus: usize| keeps_angle(&network.buses[bus]) || (islands[bus] == bus && !has_reference[bus]);
        let pinned: Vec<bool> = (0..islands.len()).map(is_reference).collect();
        let mut angles: Vec<f64> =
            network.buses.iter().map(|bus| if keeps_angle(bus) { bus.angle } else { 0.0 }).collect();
        self.find_angles(&links, &pinned, &injections, &mut angles).ok_or_else(|| Diverged::unposed(Vec::new()))?;

        for (bus, surplus) in network.bus_ids().zip(surpluses(&links, &injections, &angles)) {
            let is_balanced = surplus.abs() <= BALANCE * network.base_mva;
            if is_balanced && (dispatch.is_some() || !network[bus].slack) {
                continue;
            }
            let own = network.generator_ids().find(|&id| network[id].bus == bus && runs(id));
            match own.filter(|_| network[bus].slack) {
                Some(generator) => outputs[generator.index()] -= surplus,
                None if network[bus].slack && dispatch.is_none() => {}
                None if pinned[bus.index()] => {
                    let island = network.bus_ids().filter(|other| islands[other.index()] == islands[bus.index()]);
                    return Err(Diverged::unbalanced(island.collect(), surplus));
                }
                None => return Err(Diverged::unposed(Vec::new())),
            }
        }
        let closed = links.iter().filter(|link| link.susceptance != 0.0).count();
        let is_radial = closed == network.buses.iter().filter(|bus| !bus.slack).count()
            && islands.iter().all(|&island| has_slack[island]);
        Ok(DcSolution {
            patch,
            flows: links.iter().map(|link| link.flow(&angles)).collect(),
            angles,
            outputs,
            is_radial,
        })
    }

    /// `None` for a singular matrix, which only reactances of both signs make.
    fn find_angles(&self, links: &[DcLink], pinned: &[bool], injections: &[f64], angles: &mut [f64]) -> Option<()> {
        let mut entries: Vec<f64> = pinned.iter().map(|&is_pinned| f64::from(is_pinned)).collect();
        for &DcLink { ends, susceptance, .. } in links {
            for end in ends.into_iter().filter(|&end| !pinned[end]) {
                entries[end] += susceptance;
            }
            entries.extend([if ends.iter().any(|&end| pinned[end]) { 0.0 } else { -susceptance }; 2]);
        }
        if !entries.iter().chain(injections).all(|entry| entry.is_finite()) {
            return None;
        }
        let matrix = SparseColMat::new_from_argsort(self.pattern.clone(), &self.order, &entries).ok()?;
        let factors = Lu::try_new_with_symbolic(self.analysis.clone(), matrix.as_ref()).ok()?;
        // The second round takes out the first one's rounding.
        for _ in 0..2 {
            let mut step = surpluses(links, injections, angles);
            for (step, _) in step.iter_mut().zip(pinned).filter(|(_, is_pinned)| **is_pinned) {
                *step = 0.0;
            }
            factors.solve_in_place(MatMut::from_column_major_slice_mut(&mut step, angles.len(), 1));
            for (angle, step) in angles.iter_mut().zip(step) {
                *angle += step;
            }
        }
        angles.iter().all(|angle| angle.is_finite()).then_some(())
    }
}

fn links(network: &Network, patch: &Patch) -> Vec<DcLink> {
    let link = |id: BranchId| {
        let own = |field| patch.value(network, Field::Branch(id, field));
        let (mut reactance, mut shift) = (own(BranchField::X), own(BranchField::Shift));
        for (_, source) in patch.sources.iter().filter(|(branch, _)| *branch == id) {
            (reactance, shift) = (reactance + source.leakage, shift - source.shift);
        }
        let susceptance = (network.base_mva / (reactance * own(BranchField::Ratio))).to_radians();
        let susceptance = if own(BranchField::InService) == 0.0 { 0.0 } else { susceptance };
        DcLink { ends: [network[id].from.index(), network[id].to.index()], susceptance, shift }
    };
    network.branch_ids().map(link).collect()
}

/// What each bus injects beyond what its branches carry away.
fn surpluses(links: &[DcLink], injections: &[f64], angles: &[f64]) -> Vec<f64> {
    let mut surpluses = injections.to_vec();
    for link in links {
        surpluses[link.ends[0]] -= link.flow(angles);
        surpluses[link.ends[1]] += link.flow(angles);
    }
    surpluses
}

/// For each bus, the first bus of its island.
fn islands(buses: usize, links: &[DcLink]) -> Vec<usize> {
    fn first(earlier: &mut [usize], mut bus: usize) -> usize {
        while earlier[bus] != bus {
            earlier[bus] = earlier[earlier[bus]];
            bus = earlier[bus];
        }
        bus
    }
    let mut earlier: Vec<usize> = (0..buses).collect();
    for link in links.iter().filter(|link| link.susceptance != 0.0) {
        let [a, b] = link.ends.map(|bus| first(&mut earlier, bus));
        earlier[a.max(b)] = a.min(b);
    }
    (0..buses).map(|bus| first(&mut earlier, bus)).collect()
}

impl<'a> DcSolution<'a> {
    pub fn patch(&self) -> &'a Patch {
        self.patch
    }

    pub fn angle(&self, bus: BusId) -> f64 {
        self.angles[bus.index()]
    }

    /// The power that enters a branch at its from end.
    pub fn flow(&self, branch: BranchId) -> f64 {
        self.flows[branch.index()]
    }

    pub fn output(&self, generator: GeneratorId) -> f64 {
        self.outputs[generator.index()]
    }

    /// Whether each bus has exactly one path to a slack.
    pub fn is_radial(&self) -> bool {
        self.is_radial
    }

    /// Of the series source at a position in the patch's: its voltage times the current, at 1 pu.
    pub fn source_duty(&self, position: usize) -> f64 {
        let (branch, source) = self.patch.sources[position];
        (source.shift.to_radians().tan() * self.flow(branch)).abs()
    }
}

#[cfg(test)]
mod tests {
    use gridlang_network::{Branch, Generator};

    use super::*;
    use crate::patch::Source;

    /// A slack feeds 90 MW through 0.1 pu and, by way of a third bus, through 0.2 pu.
    fn triangle() -> Network {
        let branch = |from, to| Branch { from: BusId(from), to: BusId(to), x: 0.1, ..Branch::default() };
        let bus = |number, p_load| Bus { number, p_load, slack: number == 1, ..Bus::default() };
        Network {
            buses: vec![bus(1, 0.0), bus(2, 90.0), bus(3, 0.0)],
            branches: vec![branch(0, 1), branch(0, 2), branch(2, 1)],
            generators: vec![Generator::default()],
            ..Network::default()
        }
    }

    fn direct_flow(patch: &Patch) -> Result<f64, Diverged> {
        let network = triangle();
        DcGrid::new(&network).unwrap().solve(&network, patch, None).map(|solution| solution.flow(BranchId(0)))
    }

    #[test]
    fn power_divides_by_reactance_ratio_and_shift() {
        let with =
            |field, value| Patch { fields: vec![(Field::Branch(BranchId(0), field), value)], ..Patch::default() };
        let boost = Source { shift: 0.03_f64.to_degrees(), ..Source::default() };
        for (patch, expected) in [
            (Patch::default(), 60.0),
            (with(BranchField::Ratio, 2.0), 45.0),
            (with(BranchField::Shift, boost.shift), 50.0),
            (Patch { sources: vec![(BranchId(0), boost)], ..Patch::default() }, 70.0),
        ] {
            assert!((direct_flow(&patch).unwrap() - expected).abs() < 1e-10, "{patch:?}");
        }
    }

    #[test]
    fn an_island_needs_no_slack_but_must_balance() {
        let opened = |branches: [u32; 2]| Patch {
            fields: branches.map(|id| (Field::Branch(BranchId(id), BranchField::InService), 0.0)).into(),
            ..Patch::default()
        };
        assert!((direct_flow(&opened([1, 2])).unwrap() - 90.0).abs() < 1e-10);
        let failed = direct_flow(&opened([0, 1])).unwrap_err();
        assert_eq!((failed.cut_off(), failed.surplus().unwrap().round()), (&[BusId(1), BusId(2)][..], -90.0));
        assert!(
            direct_flow(&Patch {
                fields: vec![(Field::Branch(BranchId(0), BranchField::X), -0.2)],
                ..Patch::default()
            })
            .is_err()
        );
    }
}
