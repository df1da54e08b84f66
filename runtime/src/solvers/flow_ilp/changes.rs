//! The single changes that the MILP chooses among.

use gridlang_compiler::problem::{Problem, Range, Setting, Slot};

use crate::evaluate::{place, place_count};
use crate::plan::{Plan, Unit};
use crate::solvers::knobs::{Knob, knobs};

#[derive(Clone, Copy)]
pub(super) enum Change {
    Add(Unit),
    /// A position in `Plan::units`.
    Drop(usize),
    /// A unit at another site, with its settings.
    Move(usize, Slot),
    Turn(Knob, f64),
}

/// How far from neutral a new unit's setting is tried, as shares of the way to an end of its range.
const NEW_UNIT_REACH: [f64; 3] = [0.08, 0.3, 1.0];

pub(super) fn apply<'a>(plan: &Plan, changes: impl IntoIterator<Item = &'a Change>) -> Plan {
    let (mut changed, mut dropped) = (plan.clone(), Vec::new());
    for change in changes {
        match *change {
            Change::Add(unit) => changed.units.push(unit),
            Change::Drop(position) => dropped.push(plan.units[position].slot),
            Change::Move(position, slot) => changed.units[position].slot = slot,
            Change::Turn(knob, value) => knob.set(&mut changed, value),
        }
    }
    dropped.into_iter().for_each(|slot| changed.units.retain(|unit| unit.slot != slot));
    changed.sort();
    changed
}

fn free_slots(problem: &Problem, plan: &Plan, device: u32) -> Vec<Slot> {
    let mut taken = vec![false; place_count(problem)];
    plan.units.iter().filter_map(|unit| place(problem, unit.slot)).for_each(|place| taken[place] = true);
    let slots = (0..problem.devices[device as usize].sites.len() as u32).map(|site| Slot { device, site });
    slots.filter(|&slot| place(problem, slot).is_none_or(|place| !taken[place])).collect()
}

/// The settings with which a new unit is tried.
fn trial_units(problem: &Problem, slot: Slot) -> Vec<Unit> {
    let mut units = vec![Unit::at(problem, slot)];
    for (index, entry) in
        problem.devices[slot.device as usize].settings.iter().enumerate().filter(|(_, entry)| !entry.range.is_fixed())
    {
        let Range { min, max, .. } = entry.range;
        let neutral = units[0].settings[index];
        let mut values: Vec<f64> = match entry.setting {
            Setting::Angle => [0.0, 0.25, 0.5, 0.75].map(|share| min + share * (max - min)).into(),
            // Only the first free setting gets the whole ladder, or the trials would multiply.
            _ if units.len() > 1 => vec![neutral + NEW_UNIT_REACH[1] * (max - neutral)],
            _ => [min, max]
                .iter()
                .filter(|&&end| end != neutral)
                .flat_map(|end| NEW_UNIT_REACH.map(|reach| neutral + reach * (end - neutral)))
                .collect(),
        };
        values.iter_mut().for_each(|value| *value = entry.range.snap(*value));
        values.dedup();
        let with = |mut unit: Unit, value: &f64| {
            unit.settings[index] = *value;
            unit
        };
        units = units.iter().flat_map(|&unit| values.iter().map(move |value| with(unit, value))).collect();
    }
    units
}

pub(super) fn around(problem: &Problem, plan: &Plan, radius: f64) -> Vec<Change> {
    let mut changes = Vec::new();
    for knob in knobs(problem, plan) {
        let (now, grain) = (knob.get(plan), knob.range.step.unwrap_or(0.0));
        let distance = |share: f64| (share.abs() * radius * knob.range.width()).max(grain).copysign(share);
        let mut values =
            [-1.0, -0.4, -0.15, 0.15, 0.4, 1.0].map(|share| knob.range.snap(now + distance(share))).to_vec();
        values.dedup();
        changes.extend(values.into_iter().filter(|&value| value != now).map(|value| Change::Turn(knob, value)));
    }
    for (index, device) in (0..).zip(&problem.devices) {
        let free = free_slots(problem, plan, index);
        let own: Vec<usize> = (0..plan.units.len()).filter(|&at| plan.units[at].slot.device == index).collect();
        if !device.count.is_fixed() || own.len() as f64 != device.count.max {
            changes.extend(own.iter().map(|&position| Change::Drop(position)));
            changes.extend(free.iter().flat_map(|&slot| trial_units(problem, slot)).map(Change::Add));
        }
        changes.extend(own.iter().flat_map(|&position| free.iter().map(move |&slot| Change::Move(position, slot))));
    }
    changes
}

/// Plans to linearise around first: the network as it is, and then ones with units, in case that has no solution.
pub(super) fn starts(problem: &Problem) -> impl Iterator<Item = Plan> {
    let empty = Plan::empty(problem);
    let slots: Vec<Slot> =
        (0..problem.devices.len() as u32).flat_map(|device| free_slots(problem, &empty, device)).collect();
    let of_vars = [0.5, 0.0, 1.0].map(|share| {
        let turns: Vec<Change> = knobs(problem, &empty).map(|knob| Change::Turn(knob, knob.along(share))).collect();
        apply(&empty, &turns)
    });
    let with_a_unit = slots
        .into_iter()
        .flat_map(|slot| trial_units(problem, slot))
        .map(|unit| apply(&Plan::empty(problem), [&Change::Add(unit)]));
    std::iter::once(empty).chain(of_vars).chain(with_a_unit.take(2000))
}
