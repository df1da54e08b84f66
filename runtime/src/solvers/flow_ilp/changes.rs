//! The single changes that the MILP chooses among.

use std::sync::Arc;

use gridlang_compiler::problem::{Problem, Range, Role, Slot};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::evaluate::{place, place_count};
use crate::plan::{Plan, Unit};
use crate::search::Random;
use crate::solvers::moves::knobs::{Knob, knobs};
use crate::solvers::moves::layouts::count_of;
use crate::structure::Loop;
use crate::study::Study;

#[derive(Clone)]
pub(super) enum PlanChange {
    Add(Unit),
    /// A position in `Plan::units`.
    Drop(usize),
    /// A unit at another site, with its settings.
    Move(usize, Slot),
    Turn(Knob, f64),
    /// In one of the plan's radial networks, the open switch of a loop closes and another opens.
    Exchange {
        layer: usize,
        around: Arc<Loop>,
        opened: usize,
    },
}

impl PlanChange {
    pub fn new_site(&self) -> Option<Slot> {
        match *self {
            PlanChange::Add(ref unit) => Some(unit.slot),
            PlanChange::Move(_, slot) => Some(slot),
            _ => None,
        }
    }
}

/// How far from neutral a new unit's setting is tried, as shares of the way to an end of its range.
const NEW_UNIT_REACH: [f64; 3] = [0.08, 0.3, 1.0];

/// How many units of a device are added at once to a plan that no single one gives a power flow.
const MOST_REINFORCING: f64 = 4.0;

pub(super) fn apply<'a>(study: &Study, plan: &Plan, changes: impl IntoIterator<Item = &'a PlanChange>) -> Plan {
    let (mut changed, mut dropped, mut exchanges) = (plan.clone(), Vec::new(), Vec::new());
    for change in changes {
        match *change {
            PlanChange::Add(ref unit) => changed.units.push(unit.clone()),
            PlanChange::Drop(position) => dropped.push(plan.units[position].slot),
            PlanChange::Move(position, slot) => changed.units[position].slot = slot,
            PlanChange::Turn(knob, value) => knob.set(&mut changed, value),
            PlanChange::Exchange { layer, ref around, opened } => {
                exchanges.extend([(layer, around.open, true), (layer, opened, false)])
            }
        }
    }
    changed.units.retain(|unit| !dropped.contains(&unit.slot));
    changed.sort();
    if let Some(switches) = &study.structure().switches {
        for (layer, switch, is_closed) in exchanges {
            switches.set_closed(&study.problem, &mut changed, layer, switch, is_closed);
        }
    }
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
    for (index, entry) in problem.devices[slot.device as usize]
        .declared_settings()
        .iter()
        .enumerate()
        .filter(|(_, entry)| !entry.range.is_fixed())
    {
        let Range { min, max, .. } = entry.range;
        let neutral = units[0].settings[index];
        let mut values: Vec<f64> = match entry.role {
            Role::SourceAngle => [0.0, 0.25, 0.5, 0.75].map(|share| min + share * (max - min)).into(),
            // Only the first free setting gets the whole ladder, or the trials would multiply.
            _ if units.len() > 1 => vec![neutral + NEW_UNIT_REACH[1] * (max - neutral)],
            _ => [min, max]
                .iter()
                .filter(|&&end| end != neutral)
                .flat_map(|end| NEW_UNIT_REACH.map(|reach| neutral + reach * (end - neutral)))
                .collect(),
        };
        for value in &mut values {
            *value = entry.domain().snap(*value);
        }
        values.dedup();
        for (mut unit, &value) in itertools::iproduct!(std::mem::take(&mut units), &values) {
            unit.set_throughout(problem, index, value);
            units.push(unit);
        }
    }
    units
}

/// `sites` narrows the sites that a new unit of a device is tried at, or the unit from a slot.
pub(super) fn around(
    study: &Study,
    plan: &Plan,
    (turned, radius): (Vec<Knob>, f64),
    mut sites: impl FnMut(u32, Option<Slot>) -> Option<Vec<Slot>>,
) -> Vec<PlanChange> {
    let (problem, structure, mut changes) = (&study.problem, study.structure(), Vec::new());
    for knob in turned {
        let (now, domain) = (knob.get(plan), knob.domain);
        let towards = |share: f64| match domain
            .snap(now + (share.abs() * radius * domain.width()).max(domain.grain.unwrap_or(0.0)).copysign(share))
        {
            same if same == now => domain.stepped(now, share.signum() as isize),
            value => value,
        };
        let mut values = [-1.0, -0.4, -0.15, 0.15, 0.4, 1.0].map(towards).to_vec();
        values.dedup();
        changes.extend(values.into_iter().filter(|&value| value != now).map(|value| PlanChange::Turn(knob, value)));
    }
    for (switches, layer) in
        structure.switches.iter().flat_map(|switches| (0..switches.layers).map(move |layer| (switches, layer)))
    {
        for around in switches.loops(problem, plan, layer).into_iter().map(Arc::new) {
            changes.extend(around.path.iter().map(|&opened| PlanChange::Exchange {
                layer,
                around: around.clone(),
                opened,
            }));
        }
    }
    for (index, device) in (0..).zip(&problem.devices).filter(|&(index, _)| !structure.is_switch(index)) {
        let all = free_slots(problem, plan, index);
        let mut free = |from| match sites(index, from) {
            Some(some) => some.into_iter().filter(|slot| all.binary_search(slot).is_ok()).collect(),
            None => all.clone(),
        };
        let own: Vec<usize> = (0..plan.units.len()).filter(|&at| plan.units[at].slot.device == index).collect();
        if !device.count.is_fixed() || own.len() as f64 != device.count.max {
            changes.extend(own.iter().map(|&position| PlanChange::Drop(position)));
            changes.extend(free(None).into_iter().flat_map(|slot| trial_units(problem, slot)).map(PlanChange::Add));
        }
        for position in own {
            changes
                .extend(free(Some(plan.units[position].slot)).into_iter().map(|slot| PlanChange::Move(position, slot)));
        }
    }
    changes
}

/// Plans near one that has no power flow solution, to linearise around instead.
pub(super) fn escapes(study: &Study, plan: &Plan) -> impl Iterator<Item = Plan> {
    let problem = &study.problem;
    let has_room = |&device: &u32| count_of(plan, device) < problem.devices[device as usize].count.max;
    let slots = placed(study).filter(has_room).flat_map(|device| free_slots(problem, plan, device));
    let of_vars = [0.5, 0.0, 1.0].map(|share| {
        let turns: Vec<PlanChange> = knobs(study, plan).map(|knob| PlanChange::Turn(knob, knob.along(share))).collect();
        apply(study, plan, &turns)
    });
    let units = slots.flat_map(|slot| trial_units(problem, slot));
    of_vars.into_iter().chain(units.take(2000).map(|unit| apply(study, plan, [&PlanChange::Add(unit)])))
}

/// The plan with a few more units at random sites, each at the far end of its ranges.
pub(super) fn reinforced(study: &Study, plan: &Plan, random: &mut Random) -> Plan {
    let (problem, mut plan) = (&study.problem, plan.clone());
    for device in placed(study) {
        let own = count_of(&plan, device);
        for _ in 0..(problem.devices[device as usize].count.max - own).min(MOST_REINFORCING) as usize {
            let Some(&slot) = free_slots(problem, &plan, device).choose(random) else { break };
            plan.units.extend(trial_units(problem, slot).pop());
        }
    }
    plan.sort();
    plan
}

fn placed(study: &Study) -> impl Iterator<Item = u32> {
    (0..study.problem.devices.len() as u32).filter(|&device| !study.structure().is_switch(device))
}

/// The plan with about half of its units at random sites. `None` if it has none to move.
pub(super) fn scattered(study: &Study, plan: &Plan, random: &mut Random) -> Option<Plan> {
    let mut movable: Vec<usize> =
        (0..plan.units.len()).filter(|&at| !study.structure().is_switch(plan.units[at].slot.device)).collect();
    movable.shuffle(random);
    let mut moved = plan.clone();
    for &position in movable.iter().take(1 + random.random_range(0..=movable.len() / 2)) {
        moved.units[position].slot =
            *free_slots(&study.problem, &moved, plan.units[position].slot.device).choose(random)?;
    }
    moved.sort();
    (!movable.is_empty()).then_some(moved)
}
