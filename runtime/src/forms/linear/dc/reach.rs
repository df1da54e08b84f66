//! How far apart the angles of a switched network can lie, in degrees. Each big-M is one of these figures.
//!
//! A closed branch keeps its ends within its span, so a path that is sure to be closed bounds the angle across an open
//! one. Where no angle is read, an island can be turned as a whole until an open branch to it has no angle across it,
//! and so a branch whose opening makes an island needs no room at all.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::unionfind::UnionFind;

/// Up to this many openings, and this many paths for one branch, the worst of them is sought.
const MOST_OPENINGS: usize = 5;
const MOST_PATHS: usize = 400;
/// A larger group of buses takes twice the distance from its first in place of its diameter.
const SMALL_GROUP: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    Always,
    /// Closed unless a unit stands on it.
    UnlessOpened,
    Maybe,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub ends: [usize; 2],
    pub presence: Presence,
    /// The most that its ends lie apart while it is closed.
    pub span: f64,
}

pub(super) struct Reach {
    edges: Vec<Edge>,
    at_bus: Vec<Vec<usize>>,
    /// The most edges that units can open at once.
    openings: usize,
    may_turn_islands: bool,
    /// How far a slack's angle lies from 0, at which other islands stand.
    offset: f64,
    widest: OnceCell<f64>,
}

impl Reach {
    /// `slacks` gives each one's bus and angle.
    pub fn new(
        buses: usize,
        mut edges: Vec<Edge>,
        slacks: &[(usize, f64)],
        openings: usize,
        may_turn_islands: bool,
    ) -> Reach {
        for pair in slacks.windows(2) {
            edges.push(Edge {
                ends: [pair[0].0, pair[1].0],
                presence: Presence::Always,
                span: (pair[0].1 - pair[1].1).abs(),
            });
        }
        let mut at_bus = vec![Vec::new(); buses];
        for (index, edge) in edges.iter().enumerate() {
            for end in edge.ends {
                at_bus[end].push(index);
            }
        }
        let offset = slacks.iter().map(|slack| slack.1.abs()).fold(0.0, f64::max);
        Reach { edges, at_bus, openings, may_turn_islands, offset, widest: OnceCell::new() }
    }

    /// The most that an edge's ends need lie apart while it is open. It is infinite if nothing limits that.
    pub fn across(&self, open: usize) -> f64 {
        let Edge { ends, presence, .. } = self.edges[open];
        let more = self.openings.saturating_sub(usize::from(presence == Presence::UnlessOpened));
        let worst = (more <= MOST_OPENINGS).then(|| self.worst(ends, &mut vec![open], more, &mut { MOST_PATHS }));
        worst.flatten().unwrap_or_else(|| {
            let sure = self.search(ends[0], Some(ends[1]), |edge| self.edges[edge].presence == Presence::Always);
            sure[ends[1]].map_or_else(|| self.widest(), |(distance, _)| distance.min(self.widest()))
        })
    }

    /// The longest that the shortest path can be made by `more` openings. `None` if that takes too many `paths`.
    fn worst(&self, [from, to]: [usize; 2], open: &mut Vec<usize>, more: usize, paths: &mut usize) -> Option<f64> {
        *paths = paths.checked_sub(1)?;
        let tree =
            self.search(from, Some(to), |edge| self.edges[edge].presence != Presence::Maybe && !open.contains(&edge));
        let Some((mut worst, _)) = tree[to] else {
            let is_cut = self.search(from, Some(to), |edge| !open.contains(&edge))[to].is_none();
            return Some(if is_cut && self.may_turn_islands { 0.0 } else { self.widest() });
        };
        let mut bus = to;
        while let Some((_, edge)) = tree[bus].filter(|_| bus != from && more > 0) {
            if self.edges[edge].presence == Presence::UnlessOpened {
                open.push(edge);
                worst = worst.max(self.worst([from, to], open, more - 1, paths)?);
                open.pop();
            }
            bus = self.other_end(edge, bus);
        }
        Some(worst)
    }

    fn other_end(&self, edge: usize, bus: usize) -> usize {
        self.edges[edge].ends[0] + self.edges[edge].ends[1] - bus
    }

    /// Dijkstra's search, until it reaches `to`. Gives each bus that it settled its distance and its last edge.
    fn search(&self, from: usize, to: Option<usize>, may_use: impl Fn(usize) -> bool) -> Vec<Option<(f64, usize)>> {
        let mut settled = vec![None; self.at_bus.len()];
        // Distances are never negative, so their bits sort as they do.
        let mut waiting = BinaryHeap::from([Reverse((0, from, 0))]);
        while let Some(Reverse((bits, bus, last))) = waiting.pop() {
            if settled[bus].is_some() {
                continue;
            }
            settled[bus] = Some((f64::from_bits(bits), last));
            if Some(bus) == to {
                break;
            }
            for &edge in self.at_bus[bus].iter().filter(|&&edge| may_use(edge)) {
                let distance = f64::from_bits(bits) + self.edges[edge].span;
                waiting.push(Reverse((distance.to_bits(), self.other_end(edge, bus), edge)));
            }
        }
        settled
    }

    /// The most that any two angles lie apart, or one from 0. A path need cross each group of buses that are always
    /// joined only once, and its other edges make a forest between the groups.
    pub fn widest(&self) -> f64 {
        *self.widest.get_or_init(|| {
            let (mut groups, mut total) = (UnionFind::new(self.at_bus.len()), self.offset);
            let is_sure = |edge: usize| self.edges[edge].presence == Presence::Always;
            for edge in self.edges.iter().filter(|edge| edge.presence == Presence::Always) {
                groups.union(edge.ends[0], edge.ends[1]);
            }
            let farthest =
                |bus| self.search(bus, None, is_sure).iter().flatten().fold(0.0, |most, own| own.0.max(most));
            let mut members = vec![Vec::new(); self.at_bus.len()];
            for bus in 0..self.at_bus.len() {
                members[groups.find(bus)].push(bus);
            }
            for group in members.iter().filter(|group| group.len() > 1) {
                total += match group.len() {
                    ..=SMALL_GROUP => group.iter().map(|&bus| farthest(bus)).fold(0.0, f64::max),
                    _ => 2.0 * farthest(group[0]),
                };
            }
            let mut longest_first = self.edges.clone();
            longest_first.sort_by(|a, b| b.span.total_cmp(&a.span));
            longest_first.retain(|edge| groups.union(edge.ends[0], edge.ends[1]));
            total + longest_first.iter().map(|edge| edge.span).sum::<f64>()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Presence::*;
    use super::*;

    /// Buses 0 and 1 are joined directly, by way of 2, and by way of 3 and 4. Bus 5 hangs on bus 1.
    fn reach(presence: Presence, openings: usize, may_turn_islands: bool) -> Reach {
        let spans = [(0, 1, 1.0), (0, 2, 1.0), (2, 1, 2.0), (0, 3, 2.0), (3, 4, 2.0), (4, 1, 3.0), (1, 5, 4.0)];
        let edges = spans.map(|(from, to, span)| Edge { ends: [from, to], presence, span });
        Reach::new(6, edges.into(), &[(0, 0.0)], openings, may_turn_islands)
    }

    #[test]
    fn each_further_opening_may_take_away_the_shortest_path() {
        let across = |openings| reach(UnlessOpened, openings, true).across(0);
        assert_eq!([1, 2, 3].map(across), [3.0, 7.0, 7.0]);
        assert_eq!(across(99), 13.0);
    }

    #[test]
    fn an_island_needs_room_only_if_its_angles_are_read() {
        assert_eq!([true, false].map(|may_turn| reach(UnlessOpened, 1, may_turn).across(6)), [0.0, 13.0]);
    }

    #[test]
    fn a_branch_that_may_not_be_built_is_no_path() {
        assert_eq!(reach(Maybe, 0, true).across(0), 13.0);
    }
}
