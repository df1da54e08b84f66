//! Why a case has no solution. Values are in MW and Mvar.

use gridlang_network::BusId;

use crate::grid::Grid;
use crate::progress::LOWEST_VOLTAGE;
use crate::view::View;

/// A mismatch below this, in pu, is not why a case failed.
const BALANCED: f64 = 1e-5;

/// How far a bus is from balance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mismatch {
    pub bus: BusId,
    pub p: f64,
    pub q: f64,
}

/// Newton found no solution, or the patch leaves none to look for.
#[derive(Clone, Debug, PartialEq)]
pub struct Diverged {
    pub iterations: u32,
    worst: [Mismatch; 3],
    cut_off: Vec<BusId>,
    collapsed: Option<(BusId, f64)>,
    surplus: Option<f64>,
}

impl Diverged {
    pub(crate) fn new(grid: &Grid, view: View, iterations: u32) -> Diverged {
        let size = |mismatch: &Mismatch| mismatch.p.abs() + mismatch.q.abs();
        let mut worst = [Mismatch::default(); 3];
        for (row, &bus) in grid.pattern.bus_of_row.iter().enumerate() {
            let q = if view.held(row) == 0.0 { view.residual(row)[1] } else { 0.0 };
            let [p, q] = [view.residual(row)[0], q]
                .map(|power| if power.is_nan() { f64::INFINITY } else { power * grid.network.base_mva });
            let mismatch = Mismatch { bus: BusId(bus), p, q };
            if let Some(place) = worst.iter().position(|other| size(&mismatch) > size(other)) {
                worst[place..].rotate_right(1);
                worst[place] = mismatch;
            }
        }
        let lowest = (0..grid.nodes.len()).min_by(|&a, &b| view.magnitude(a).total_cmp(&view.magnitude(b)));
        let is_balanced = size(&worst[0]) < BALANCED * grid.network.base_mva;
        let collapsed =
            lowest.map(|row| (grid.bus(row), view.magnitude(row))).filter(|it| is_balanced && it.1 < LOWEST_VOLTAGE);
        Diverged { iterations, worst, cut_off: Vec::new(), collapsed, surplus: None }
    }

    /// For a patch under which no power flow can be posed, so that no step is taken.
    pub(crate) fn unposed(cut_off: Vec<BusId>) -> Diverged {
        Diverged { iterations: 0, worst: Default::default(), cut_off, collapsed: None, surplus: None }
    }

    pub(crate) fn unbalanced(island: Vec<BusId>, surplus: f64) -> Diverged {
        Diverged { surplus: Some(surplus), ..Diverged::unposed(island) }
    }

    /// Under DC equations, by how much the generation of the island in [`Diverged::cut_off`] passes its load.
    pub fn surplus(&self) -> Option<f64> {
        self.surplus
    }

    /// The buses that the patch leaves with no path to a slack, in ascending order. It is empty for any other failure.
    pub fn cut_off(&self) -> &[BusId] {
        &self.cut_off
    }

    /// The lowest bus and its voltage, where the equations were met at one that no network runs at.
    pub fn collapsed(&self) -> Option<(BusId, f64)> {
        self.collapsed
    }

    /// The buses furthest from balance when it stopped, the worst first.
    pub fn worst(&self) -> &[Mismatch] {
        &self.worst[..self.worst.partition_point(|mismatch| mismatch.p != 0.0 || mismatch.q != 0.0)]
    }
}
