//! The angles from which a solver starts. Newton cannot cross a transformer's 150° by itself.

use crate::{BranchId, Network};

/// A smaller shift than this, in degrees, is left to the solver.
const LEAST_SHIFT: f64 = 10.0;

impl Network {
    /// By bus, the given angles, turned by each shift on the way from a slack that they do not show already.
    pub fn starting_angles(&self, shift: impl Fn(BranchId) -> f64) -> Vec<f64> {
        let is_flat = self.buses.iter().all(|bus| bus.slack || bus.angle == 0.0);
        self.follow_shifts(is_flat, shift)
    }

    /// By bus, its slack's angle less the shifts on the way.
    pub fn flat_angles(&self) -> Vec<f64> {
        self.follow_shifts(true, |branch| self[branch].shift)
    }

    fn follow_shifts(&self, is_flat: bool, shift: impl Fn(BranchId) -> f64) -> Vec<f64> {
        let given = |bus: usize| if is_flat { 0.0 } else { self.buses[bus].angle };
        let mut links = vec![Vec::new(); self.buses.len()];
        for (id, branch) in self.branch_ids().zip(&self.branches) {
            let (from, to, shift) = (branch.from.index(), branch.to.index(), shift(id));
            let (apart, is_large) = (given(from) - given(to), shift.abs() >= LEAST_SHIFT);
            let turn = if is_large && size(apart - shift) > size(apart) { shift } else { 0.0 };
            // A phase shifter in a mesh turns nothing beyond it, so plain paths come first, and open ones last.
            let rank = if self.is_live(branch) { usize::from(is_large) } else { 2 };
            links[from].push((rank, to, -turn));
            links[to].push((rank, from, turn));
        }
        let mut waiting: [Vec<(usize, f64)>; 3] = Default::default();
        for (index, bus) in self.buses.iter().enumerate().rev().filter(|(_, bus)| bus.slack) {
            waiting[0].push((index, bus.angle - given(index)));
        }
        let mut angles: Vec<f64> = self.buses.iter().map(|bus| bus.angle).collect();
        let mut reached = vec![false; angles.len()];
        while let Some((bus, offset)) = waiting.iter_mut().find_map(Vec::pop) {
            if std::mem::replace(&mut reached[bus], true) {
                continue;
            }
            angles[bus] = given(bus) + offset;
            for &(rank, next, turn) in links[bus].iter().filter(|link| !self.buses[link.1].slack) {
                waiting[rank].push((next, offset + turn));
            }
        }
        for (angle, bus) in angles.iter_mut().zip(&self.buses).filter(|(_, bus)| bus.slack) {
            *angle = bus.angle;
        }
        angles
    }
}

/// How far an angle is from a whole number of turns.
fn size(angle: f64) -> f64 {
    ((angle + 180.0).rem_euclid(360.0) - 180.0).abs()
}

#[cfg(test)]
mod tests {
    use crate::{Branch, Bus, BusId, Network};

    fn start(angles: [f64; 4], links: &[(u32, u32, f64)]) -> Vec<f64> {
        let branch = |&(from, to, shift)| Branch { from: BusId(from), to: BusId(to), shift, ..Branch::default() };
        let network = Network {
            buses: (0..4).map(|at| Bus { slack: at == 0, angle: angles[at], ..Bus::default() }).collect(),
            branches: links.iter().map(branch).collect(),
            ..Network::default()
        };
        network.starting_angles(|branch| network[branch].shift)
    }

    #[test]
    fn a_shift_is_followed_unless_the_angles_show_it() {
        let chain = [(0, 1, 150.0), (1, 2, 0.0), (3, 2, 30.0)];
        assert_eq!(start([5.0, 0.0, 0.0, 0.0], &chain), [5.0, -145.0, -145.0, -115.0]);
        assert_eq!(start([0.0, -2.0, -3.0, -4.0], &chain), [0.0, -152.0, -153.0, -124.0]);
        assert_eq!(start([0.0, 208.0, 207.0, -124.0], &chain), [0.0, 208.0, 207.0, -124.0]);
    }

    #[test]
    fn a_phase_shifter_in_a_mesh_turns_nothing() {
        assert_eq!(start([0.0; 4], &[(0, 1, 25.0), (1, 2, 0.0), (2, 3, 0.0), (3, 0, 0.0)]), [0.0; 4]);
    }
}
