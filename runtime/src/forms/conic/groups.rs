//! A device's sites, joined again and again to their electrical neighbours, until one group holds them all.
//!
//! A unit at one site does nearly what it would at the next, so ruling out a site changes little. Ruling out a group does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use gridlang_compiler::problem::{Number, Site};
use gridlang_conic::{Model, Variable};
use gridlang_network::Network;

#[derive(Clone, Copy)]
pub(crate) enum Members {
    /// A position among the device's sites.
    Site(u32),
    /// Positions among its groups.
    Halves([usize; 2]),
}

pub(crate) struct Group {
    /// How many units stand in it.
    pub units: Variable,
    pub members: Members,
    /// The impedance of the branches that hold it together, as a share of the whole network's.
    pub extent: f64,
}

/// Buses or branches, with the impedance of each and of the links between them.
struct Elements {
    extents: Vec<f64>,
    links: Vec<(usize, usize, f64)>,
}

impl Elements {
    fn new(network: &Network, of_buses: bool) -> Elements {
        let lengths: Vec<f64> = network.branches.iter().map(|branch| branch.r.hypot(branch.x)).collect();
        let ends = network.branches.iter().map(|branch| [branch.from.index(), branch.to.index()]);
        if of_buses {
            let links = ends.zip(&lengths).map(|([from, to], &length)| (from, to, length)).collect();
            return Elements { extents: vec![0.0; network.buses.len()], links };
        }
        let mut at_bus = vec![Vec::new(); network.buses.len()];
        for (branch, ends) in ends.enumerate() {
            for bus in ends {
                at_bus[bus].push(branch);
            }
        }
        // Branches in series do the same to a flow, so they are joined before any that meet at a junction.
        let (junction, mut links) = (lengths.iter().sum::<f64>(), Vec::new());
        for meeting in &at_bus {
            let length = if meeting.len() == 2 { 0.0 } else { junction };
            links.extend(meeting.windows(2).map(|pair| (pair[0], pair[1], length)));
        }
        Elements { extents: lengths, links }
    }
}

/// Each group comes after its halves, so the last holds every site. `installed` has a variable for each site.
pub(super) fn groups(model: &mut Model, network: &Network, sites: &[Site], installed: &[Variable]) -> Vec<Group> {
    let Elements { mut extents, links } = Elements::new(network, sites.iter().all(|site| site.bus().is_some()));
    let whole: f64 = network.branches.iter().map(|branch| branch.r.hypot(branch.x)).sum();
    let (mut groups, mut owners) = (Vec::new(), vec![None; extents.len()]);
    for (position, (site, &units)) in (0..).zip(sites.iter().zip(installed)) {
        let element = match site {
            Site::Bus(bus) => bus.index(),
            Site::Branch(branch) => branch.index(),
        };
        owners[element] = Some(groups.len());
        groups.push(Group { units, members: Members::Site(position), extent: 0.0 });
    }
    let mut join = |a: Option<usize>, b: Option<usize>, extent: f64| {
        let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
        let units = model.tally(vec![groups[a].units, groups[b].units]);
        groups.push(Group { units, members: Members::Halves([a, b]), extent: (extent / whole).min(1.0) });
        Some(groups.len() - 1)
    };
    let mut clusters = petgraph::unionfind::UnionFind::<usize>::new(extents.len());
    let mut waiting: BinaryHeap<_> = (0..links.len()).map(|link| Reverse((Number(0.0), link))).collect();
    while let Some(Reverse((Number(listed), link))) = waiting.pop() {
        let (a, b, length) = (clusters.find_mut(links[link].0), clusters.find_mut(links[link].1), links[link].2);
        let extent = extents[a] + extents[b] + length;
        if a != b && extent > listed {
            waiting.push(Reverse((Number(extent), link)));
        } else if clusters.union(a, b) {
            let (joined, owner) = (clusters.find_mut(a), join(owners[a].take(), owners[b].take(), extent));
            (extents[joined], owners[joined]) = (extent, owner);
        }
    }
    owners.into_iter().fold(None, |so_far, island| join(so_far, island, whole));
    groups
}
