//! Finds how many PMUs with `channels` at one bus are enough, and why. A proof may rest only on what the model says.

use super::surplus::{Removal, is_harmless};
use crate::problem::{Input, Interval, Problem, Slot, Stacking, StackingBasis};

/// Stands for the units that one bus can hold, where the model gives no `count`.
pub(super) const BOUNDLESS: f64 = 1e6;
/// No limit beyond this is sought, since a search over so many units at each bus would not end.
const MOST_STACKED: u32 = 1024;
/// Sites are tried one by one only while their number, times the size of the model, is below this.
const WORK: usize = 3_000_000;

/// Sets each such device's `stacking`, and cuts its `count` to what its sites then take.
pub(super) fn settle(problem: &mut Problem) {
    for index in 0..problem.devices.len() {
        let device = &problem.devices[index];
        if device.channels.is_none() {
            continue;
        }
        let stacking = Stacking { most_in_all: device.count.max, ..find(problem, index as u32) };
        let slots = (0..device.sites.len() as u32).map(|site| Slot { device: index as u32, site });
        problem.devices[index].stacking = stacking;
        let room: f64 = slots.map(|slot| f64::from(problem.capacity(slot))).sum();
        let count = &mut problem.devices[index].count;
        let step = count.step.unwrap_or(1.0);
        count.max = count.min + ((count.max.min(room) - count.min) / step).floor() * step;
    }
}

fn find(problem: &Problem, device: u32) -> Stacking {
    let declared = &problem.devices[device as usize];
    let (fewest, most) = (declared.count.min as u32, declared.count.max);
    let extra = declared.count.step.map_or(0, |step| step.min(most.max(1.0)) as u32 - 1);
    let share = fewest.div_ceil(declared.sites.len().max(1) as u32);
    let ranges = problem.bounds();
    let least_to_keep = |from: u32, rewires: bool, may_move: bool| {
        least(from.max(2), |kept| is_harmless(problem, &ranges, Removal { device, kept, rewires, may_move }))
    };
    let surplus = Stacking { extra, ..Stacking::default() };
    // A unit that the `count` needs can stand at any bus with room, if the model cannot tell where.
    if share < fewest
        && extra == 0
        && let Some(units) = least_to_keep(share, true, true)
    {
        return Stacking { units, ..surplus };
    }
    if extra < MOST_STACKED {
        if let Some(units) = least_to_keep(fewest, true, false) {
            return Stacking { units, ..surplus };
        }
        if let Some(units) = least_to_keep(fewest, false, false) {
            let most = most.min(f64::from(u32::MAX)) as u32;
            // Where the `count` allows no more than that anyway, it is the simpler limit.
            if most > units {
                return Stacking { units, per_neighbour: units, ..surplus };
            }
        }
    }
    match least(share, |units| f64::from(units) >= most || is_forbidden(problem, device, units + 1)) {
        Some(units) => Stacking { basis: StackingBasis::Forbidden, units, ..Stacking::default() },
        None => Stacking { basis: StackingBasis::Assumed, units: share, ..Stacking::default() },
    }
}

/// A small number from `from` on that passes a test, which larger numbers should pass too.
fn least(from: u32, passes: impl Fn(u32) -> bool) -> Option<u32> {
    if from > MOST_STACKED {
        return None;
    }
    if passes(from) {
        return Some(from);
    }
    let (mut failing, mut passing) = (from, Some(MOST_STACKED).filter(|&most| passes(most))?);
    while passing - failing > 1 {
        let middle = failing.midpoint(passing);
        if passes(middle) { passing = middle } else { failing = middle }
    }
    Some(passing)
}

/// Whether a plan with so many units at any one site breaks some constraint.
fn is_forbidden(problem: &Problem, device: u32, units: u32) -> bool {
    let sites = &problem.devices[device as usize].sites;
    let is_broken = |site: Option<u32>| {
        let ranges = problem.bounds_with(|input, usual| {
            let is_crowded = match input {
                Input::Count(counted) => counted == device,
                Input::Redundancy => true,
                Input::Units(slot) => slot.device == device && Some(slot.site) == site,
                Input::Seen(bus) => site.is_some_and(|site| sites[site as usize].bus() == Some(bus)),
                _ => false,
            };
            if is_crowded { usual.clamp(units.into(), f64::INFINITY) } else { usual }
        });
        problem.constraints().any(|constraint| ranges[constraint.holds.index()] == Interval::point(0.0))
    };
    let is_affordable = sites.len() * problem.graph.ids().len() <= WORK;
    is_broken(None) || (is_affordable && (0..sites.len() as u32).all(|site| is_broken(Some(site))))
}
