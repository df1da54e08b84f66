//! Whether each bus has a path to a slack.

use gridlang_network::BusId;

use crate::grid::Grid;
use crate::overlay::Overlay;

/// What is known of the network as given, which spares most patches a search.
#[derive(Default)]
pub(crate) struct Connection {
    is_whole: bool,
    bridges: Vec<bool>,
    closed: usize,
    slacks: usize,
    /// By row: itself, or for a slack the ground, which comes after the last row.
    roots: Vec<u32>,
}

impl Connection {
    pub fn new(grid: &Grid) -> Connection {
        let mut connection = Connection { bridges: grid.network.bridges(), ..Connection::default() };
        let ground = grid.nodes.len();
        for (row, node) in grid.nodes.iter().enumerate() {
            connection.roots.push(if node.slack { ground } else { row } as u32);
            connection.slacks += usize::from(node.slack);
        }
        connection.roots.push(ground as u32);
        connection.closed = grid.links.iter().filter(|link| link.closed).count();
        connection.is_whole = connection.search(grid, |branch| grid.links[branch].closed, &mut Vec::new()).is_empty();
        connection
    }

    /// The buses with no path to a slack, in ascending order. `roots` is memory to work in.
    #[inline]
    pub fn cut_off(&self, grid: &Grid, overlay: &Overlay, roots: &mut Vec<u32>) -> Vec<BusId> {
        let mut opened = overlay.links.iter().filter(|(branch, link)| !link.closed && grid.links[*branch].closed);
        let is_harmless = opened.next().is_none_or(|(branch, _)| !self.bridges[branch] && opened.next().is_none());
        if self.is_whole && is_harmless {
            return Vec::new();
        }
        self.search(grid, |branch| overlay.link(grid, branch).closed, roots)
    }

    /// With no bus cut off, each has one path when there is one closed branch for each bus that is no slack.
    pub fn is_radial(&self, grid: &Grid, overlay: &Overlay) -> bool {
        let mut closed = self.closed;
        for (branch, link) in overlay.links.iter() {
            closed = closed + usize::from(link.closed) - usize::from(grid.links[branch].closed);
        }
        closed + self.slacks == grid.nodes.len()
    }

    /// Union-find, in which the later row is the root, so that the ground stays one.
    fn search(&self, grid: &Grid, is_closed: impl Fn(usize) -> bool, roots: &mut Vec<u32>) -> Vec<BusId> {
        roots.clone_from(&self.roots);
        let mut loose = grid.nodes.len() - self.slacks;
        for (branch, &[from, to]) in grid.ends.iter().enumerate() {
            if is_closed(branch) {
                let (from, to) = (root(roots, from), root(roots, to));
                roots[from.min(to)] = from.max(to) as u32;
                loose -= usize::from(from != to);
            }
        }
        if loose == 0 {
            return Vec::new();
        }
        grid.network.bus_ids().filter(|&bus| root(roots, grid.row(bus)) != grid.nodes.len()).collect()
    }
}

#[inline]
fn root(roots: &mut [u32], mut row: usize) -> usize {
    while roots[row] as usize != row {
        roots[row] = roots[roots[row] as usize];
        row = roots[row] as usize;
    }
    row
}
