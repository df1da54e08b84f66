//! Generators that hold the voltage of another bus. Those of one bus are a plant, and the plants that hold one bus
//! give equal reactive powers, as far as their limits allow.
//!
//! A plant's bus keeps its reactive balance, in which the plant is asked for the mean of what its group gives, plus a
//! large multiple of the held voltage's error. Both then settle exactly. The Jacobian leaves the mean out, so it gains
//! one entry for each plant and keeps its pivots (the method of multipliers).

use gridlang_network::{BusId, Limits};

use crate::control::{DEADBAND, MAX_RELEASES, TYPICAL_REACTANCE};
use crate::grid::Grid;
use crate::overlay::Overlay;

/// The reactive power asked for each pu of error. A larger one would drown the tolerance in rounding.
pub(crate) const GAIN: f64 = 1e6;

/// The rows of a plant, and of the bus that it holds.
#[derive(Clone, Copy)]
pub(crate) struct Remote {
    pub row: usize,
    pub target: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Stand {
    #[default]
    Holding,
    AtMost,
    AtLeast,
    /// None of its generators holds a voltage.
    Off,
}

/// A plant in one case, in pu.
#[derive(Clone, Copy)]
pub(crate) struct Plant {
    pub remote: Remote,
    pub stand: Stand,
    pub set_point: f64,
    /// What its bus's balance asks of it.
    pub output: f64,
    range: Limits,
    releases: u8,
}

impl Grid {
    pub(crate) fn add_remotes(&mut self, regulated: &[(BusId, BusId)]) {
        for (position, &(bus, held)) in regulated.iter().enumerate() {
            let remote = Remote { row: self.row(bus), target: self.row(held) };
            self.remote_at.resize(self.pattern.size(), None);
            self.remote_at[remote.row] = Some(position as u32);
            self.remotes.push(remote);
        }
    }

    /// The position of a row's plant.
    #[inline]
    pub(crate) fn remote(&self, row: usize) -> Option<usize> {
        self.remote_at.get(row).copied().flatten().map(|position| position as usize)
    }
}

/// Lists a case's plants, each standing as in `stands` where it can.
pub(crate) fn place(grid: &Grid, case: &Overlay, stands: &[Stand], plants: &mut Vec<Plant>) {
    plants.clear();
    for (position, &remote) in grid.remotes.iter().enumerate() {
        let (mut set_point, mut range) = (0.0, Limits { min: 0.0, max: 0.0 });
        for machine in case.machines_at(grid, remote.row).filter(|machine| machine.regulates()) {
            set_point = machine.voltage;
            range.min += machine.q_range.min / grid.network.base_mva;
            range.max += machine.q_range.max / grid.network.base_mva;
        }
        let range = if grid.reactive_limits { range } else { Limits::NONE };
        let stand = match stands.get(position) {
            _ if set_point == 0.0 => Stand::Off,
            _ if range.min >= range.max => Stand::AtMost,
            Some(Stand::AtMost) if range.max.is_finite() => Stand::AtMost,
            Some(Stand::AtLeast) if range.min.is_finite() => Stand::AtLeast,
            _ => Stand::Holding,
        };
        plants.push(Plant { remote, stand, set_point, output: 0.0, range, releases: 0 });
    }
    // As among the generators of one bus, the last set-point counts.
    for group in groups(plants) {
        let last = group.iter().rfind(|plant| plant.stand != Stand::Off).map_or(0.0, |plant| plant.set_point);
        for plant in group {
            plant.set_point = last;
        }
    }
}

/// The plants of each held bus.
pub(crate) fn groups(plants: &mut [Plant]) -> impl Iterator<Item = &mut [Plant]> {
    plants.chunk_by_mut(|a, b| a.remote.target == b.remote.target)
}

/// The mean of what the holding plants of a group are `giving` at their rows, if any holds.
fn share(group: &[Plant], giving: &impl Fn(usize) -> Option<f64>) -> Option<f64> {
    let (mut sum, mut count) = (0.0, 0.0);
    for given in group.iter().filter(|plant| plant.holds()).filter_map(|plant| giving(plant.remote.row)) {
        (sum, count) = (sum + given, count + 1.0);
    }
    (count > 0.0).then(|| sum / count)
}

/// Sets each plant's `output`, given the held bus's voltage.
pub(crate) fn ask(group: &mut [Plant], voltage: f64, giving: impl Fn(usize) -> Option<f64>) {
    let share = share(group, &giving).unwrap_or(0.0);
    for plant in group {
        plant.output = match plant.stand {
            Stand::Holding => share + GAIN * (plant.set_point - voltage),
            Stand::AtMost => plant.range.max,
            Stand::AtLeast => plant.range.min,
            Stand::Off => 0.0,
        };
    }
}

/// Moves plants to and from their limits, at a state that may be off by `error`, and says whether any moved.
pub(crate) fn switch(group: &mut [Plant], voltage: f64, giving: impl Fn(usize) -> Option<f64>, error: f64) -> bool {
    let (share, mut switched) = (share(group, &giving), false);
    let most_releases = MAX_RELEASES.saturating_mul(u8::try_from(group.len()).unwrap_or(u8::MAX));
    // Where none holds, the plant with the furthest limit is the first to leave it, and the others wait for its share.
    let mut furthest = Limits { min: f64::INFINITY, max: f64::NEG_INFINITY };
    for plant in group.iter().filter(|plant| share.is_none() && plant.range.min < plant.range.max) {
        match plant.stand {
            Stand::AtMost => furthest.max = furthest.max.max(plant.range.max),
            Stand::AtLeast => furthest.min = furthest.min.min(plant.range.min),
            _ => {}
        }
    }
    for plant in group {
        // Above 0 where more is wanted of it than `limit`, and 0 where that is too close to tell.
        let want = |limit: f64| {
            let (excess, margin) = match share {
                Some(share) => (share - limit, DEADBAND + error),
                None => (plant.set_point - voltage, DEADBAND + TYPICAL_REACTANCE * error),
            };
            if excess.abs() > margin { excess } else { 0.0 }
        };
        let may_return = plant.releases < most_releases && plant.range.min < plant.range.max;
        plant.stand = match plant.stand {
            Stand::AtMost if plant.range.max < furthest.max => continue,
            Stand::AtLeast if plant.range.min > furthest.min => continue,
            Stand::Holding if want(plant.range.max) > 0.0 => Stand::AtMost,
            Stand::Holding if want(plant.range.min) < 0.0 => Stand::AtLeast,
            Stand::AtMost if may_return && want(plant.range.max) < 0.0 => Stand::Holding,
            Stand::AtLeast if may_return && want(plant.range.min) > 0.0 => Stand::Holding,
            _ => continue,
        };
        plant.releases += u8::from(plant.holds());
        switched = true;
    }
    switched
}

impl Plant {
    #[inline]
    pub fn holds(&self) -> bool {
        self.stand == Stand::Holding
    }
}
