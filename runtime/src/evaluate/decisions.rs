//! A plan laid out by site, so that each input reads in constant time.

use gridlang_compiler::problem::{Device, Input, Problem, Site, Slot};

use crate::plan::{Plan, Unit};

#[derive(Clone, Copy, Default)]
struct Occupancy {
    units: u32,
    /// A position in `Plan::units`.
    last: u32,
}

pub(crate) struct Decisions {
    /// Where each device's sites start in `occupancy`.
    offsets: Vec<usize>,
    occupancy: Vec<Occupancy>,
    counts: Vec<u32>,
    /// Which [`place`]s hold a unit.
    taken: Vec<bool>,
    loaded: Vec<Slot>,
    clashes: u32,
}

/// The spot that a unit keeps from all others. For a device that is not shared that is a bus's shunt or PMU, or a
/// branch, and for one that is, only its own slot. A PMU with `channels` takes none.
#[inline]
pub(crate) fn place(problem: &Problem, slot: Slot) -> Option<usize> {
    let (device, buses) = (&problem.devices[slot.device as usize], problem.network.buses.len());
    match device.sites[slot.site as usize] {
        _ if device.channels.is_some() => None,
        _ if device.is_shared => {
            Some(places_before(problem, &problem.devices[..slot.device as usize]) + slot.site as usize)
        }
        Site::Bus(bus) if device.observes => Some(buses + bus.index()),
        Site::Bus(bus) => Some(bus.index()),
        Site::Branch(branch) => Some(2 * buses + branch.index()),
    }
}

pub(crate) fn place_count(problem: &Problem) -> usize {
    places_before(problem, &problem.devices)
}

fn places_before(problem: &Problem, devices: &[Device]) -> usize {
    let own: usize = devices.iter().filter(|device| device.is_shared).map(|device| device.sites.len()).sum();
    2 * problem.network.buses.len() + problem.network.branches.len() + own
}

impl Decisions {
    pub fn new(problem: &Problem) -> Decisions {
        let mut offsets = vec![0];
        for device in &problem.devices {
            offsets.push(offsets[offsets.len() - 1] + device.sites.len());
        }
        Decisions {
            occupancy: vec![Occupancy::default(); offsets[problem.devices.len()]],
            offsets,
            counts: vec![0; problem.devices.len()],
            taken: vec![false; place_count(problem)],
            loaded: Vec::new(),
            clashes: 0,
        }
    }

    pub fn load(&mut self, problem: &Problem, plan: &Plan) {
        debug_assert!(plan.units.is_sorted_by_key(|unit| unit.slot));
        while let Some(slot) = self.loaded.pop() {
            self.occupancy[self.offsets[slot.device as usize] + slot.site as usize].units = 0;
            if let Some(place) = place(problem, slot) {
                self.taken[place] = false;
            }
        }
        self.counts.fill(0);
        self.clashes = 0;
        for (index, &Unit { slot, .. }) in plan.units.iter().enumerate() {
            let occupancy = &mut self.occupancy[self.offsets[slot.device as usize] + slot.site as usize];
            *occupancy = Occupancy { units: occupancy.units + 1, last: index as u32 };
            self.counts[slot.device as usize] += 1;
            self.loaded.push(slot);
            if let Some(place) = place(problem, slot) {
                self.clashes += u32::from(std::mem::replace(&mut self.taken[place], true));
            }
        }
    }

    /// How many units stand where another already does.
    pub fn clashes(&self) -> u32 {
        self.clashes
    }

    /// By how many units each device's total is off its `count`.
    pub fn count_misses<'a>(&'a self, problem: &'a Problem) -> impl Iterator<Item = f64> + 'a {
        let counts = self.counts.iter().map(|&count| f64::from(count));
        counts.zip(&problem.devices).map(|(count, device)| (count - device.allowed_count().snap(count)).abs())
    }

    /// The position in `Plan::units` of a unit at this slot.
    #[inline]
    pub fn unit_at(&self, slot: Slot) -> Option<usize> {
        let occupancy = self.occupancy(slot);
        (occupancy.units > 0).then_some(occupancy.last as usize)
    }

    #[inline]
    fn occupancy(&self, slot: Slot) -> Occupancy {
        self.occupancy[self.offsets[slot.device as usize] + slot.site as usize]
    }

    /// The value in a scenario of a decision of the loaded plan, or of a given number. A solved input is NaN.
    #[inline]
    pub fn read(&self, problem: &Problem, plan: &Plan, input: Input, scenario: u32) -> f64 {
        let setting =
            |slot: Slot, index: usize| self.unit_at(slot).map_or(0.0, |unit| plan.units[unit].settings[index]);
        match input {
            Input::Var(index) => plan.vars[index as usize],
            Input::Units(slot) => f64::from(self.occupancy(slot).units),
            Input::Count(device) => f64::from(self.counts[device as usize]),
            Input::Setting(slot, index) => setting(slot, index.into()),
            Input::ScenarioVar(first) => plan.vars[(first + scenario) as usize],
            Input::ScenarioSetting(slot, index) => {
                setting(slot, problem.devices[slot.device as usize].setting_in(index.into(), scenario))
            }
            Input::Given(column) => problem.given[column as usize][scenario as usize],
            _ => f64::NAN,
        }
    }
}
