//! Checks a plan that comes from outside: a saved result, or one written by hand.

use gridlang_compiler::diagnostic::quoted_list;
use gridlang_compiler::problem::{Device, Mode, Problem, Site, Slot};
use gridlang_network::{BranchId, BusId};
use rustc_hash::FxHashMap;

use crate::inspect::{blank, inspect};
use crate::opf::OperatingPoint;
use crate::outcome::{Outcome, Placement, Point, Status};
use crate::plan::{Channel, Plan, Unit};
use crate::solvers::nlp;
use crate::study::Study;

/// Why a plan cannot be read against a model.
#[derive(Clone, Debug, PartialEq)]
pub struct PlanError {
    /// A position in `Point::placements`, if the fault is in one.
    pub placement: Option<usize>,
    pub message: String,
}

/// The status is `Feasible` if the plan meets every constraint, and else `NotFound`.
pub fn verify(study: &Study, point: &Point) -> Result<Outcome, PlanError> {
    let (mut plan, mut misplaced) = read_plan(&study.problem, point)?;
    if study.problem.operation.mode == Mode::Optimal && plan.operating_point.is_none() {
        match nlp::dispatch(study, &plan) {
            Ok(dispatched) => plan = dispatched,
            Err(fault) => {
                misplaced.push(fault);
                return Ok(Outcome {
                    solver: "verify".into(),
                    evaluations: 1,
                    faults: misplaced,
                    ..blank(&study.problem)
                });
            }
        }
    }
    let mut outcome = Outcome { solver: "verify".into(), evaluations: 1, ..inspect(study, &plan) };
    outcome.power_flows = u64::from(study.is_electrical());
    if !misplaced.is_empty() {
        outcome.status = Status::NotFound;
        outcome.faults.splice(0..0, misplaced);
    }
    Ok(outcome)
}

/// The plan, and a sentence for each unit that is left out because its site is no candidate.
pub(crate) fn read_plan(problem: &Problem, point: &Point) -> Result<(Plan, Vec<String>), PlanError> {
    let network = &problem.network;
    let ends = |id: BranchId| [network[id].from, network[id].to].map(|bus| network[bus].number);
    let mut reader = Reader {
        problem,
        buses: network.bus_ids().map(|id| (network[id].number, id)).collect(),
        branches: network.branch_ids().map(|id| (branch_key(ends(id), network[id].circuit), id)).collect(),
        units_at: FxHashMap::default(),
        plan: Plan::empty(problem),
        misplaced: Vec::new(),
    };
    for (index, placement) in point.placements.iter().enumerate() {
        reader.place(placement).map_err(|message| PlanError { placement: Some(index), message })?;
    }
    reader
        .set_vars(point)
        .and_then(|()| reader.set_dispatch(point))
        .map_err(|message| PlanError { placement: None, message })?;
    // Units at one site keep their order, which their channels refer to.
    reader.plan.units.sort_by_key(|unit| unit.slot);
    reader.plan.channels.sort_unstable();
    Ok((reader.plan, reader.misplaced))
}

fn branch_key([from, to]: [u32; 2], circuit: u32) -> [u32; 3] {
    [from.min(to), from.max(to), circuit]
}

struct Reader<'a> {
    problem: &'a Problem,
    buses: FxHashMap<u32, BusId>,
    branches: FxHashMap<[u32; 3], BranchId>,
    units_at: FxHashMap<Slot, u32>,
    plan: Plan,
    misplaced: Vec<String>,
}

impl Reader<'_> {
    fn place(&mut self, placement: &Placement) -> Result<(), String> {
        let (problem, site) = (self.problem, self.site(placement)?);
        let index = self.device(placement, site)?;
        let device = &problem.devices[index];
        let Ok(position) = device.sites.binary_search(&site) else {
            self.misplaced.push(format!("`{}` may not stand at {}.", device.name, problem.site_label(site)));
            return Ok(());
        };
        let mut unit = Unit::at(problem, Slot { device: index as u32, site: position as u32 });
        if let Some(unknown) =
            placement.settings.keys().find(|name| !device.settings.iter().any(|entry| entry.name == *name))
        {
            return Err(format!("`{}` has no setting `{unknown}`", device.name));
        }
        for (entry, value) in device.settings.iter().zip(&mut unit.settings) {
            match placement.settings.get(entry.name).map(serde_json::Value::as_f64) {
                Some(Some(given)) => *value = given,
                None if entry.range.is_fixed() => {}
                _ => {
                    return Err(format!(
                        "`{}` at {} needs a number for `{}`",
                        device.name,
                        problem.site_label(site),
                        entry.name
                    ));
                }
            }
        }
        self.plan.units.push(unit);
        self.wire(device, unit.slot, placement)
    }

    fn bus(&self, number: u32) -> Result<BusId, String> {
        self.buses.get(&number).copied().ok_or_else(|| format!("the network has no bus {number} in service"))
    }

    fn site(&self, placement: &Placement) -> Result<Site, String> {
        let (from, to, circuit) = match (placement.bus, placement.branch.as_deref()) {
            (Some(number), None) => return self.bus(number).map(Site::Bus),
            (None, Some(&[from, to])) => (from, to, 1),
            (None, Some(&[from, to, circuit])) => (from, to, circuit),
            _ => return Err("a placement needs either a `bus` number, or a `branch` such as [1, 5]".into()),
        };
        let found = self.branches.get(&branch_key([from, to], circuit));
        found
            .map(|&branch| Site::Branch(branch))
            .ok_or_else(|| format!("the network has no branch {from}--{to}:{circuit} in service"))
    }

    /// A placement need not name its device where only one could stand there.
    fn device(&self, placement: &Placement, site: Site) -> Result<usize, String> {
        let devices = &self.problem.devices;
        let fits = |device: &Device| match placement.device.as_str() {
            "" => device.kind.is_series() == matches!(site, Site::Branch(_)),
            name => device.name == name,
        };
        let known = quoted_list(devices.iter().map(|device| device.name.as_str()), "or");
        match (0..devices.len()).filter(|&index| fits(&devices[index])).collect::<Vec<_>>()[..] {
            [only] => Ok(only),
            _ if devices.is_empty() => Err("the model has no device".into()),
            _ => Err(format!("`device` must name the model's {known}")),
        }
    }

    fn wire(&mut self, device: &Device, slot: Slot, placement: &Placement) -> Result<(), String> {
        let (Some(channels), Site::Bus(bus)) = (device.channels, self.problem.site(slot)) else { return Ok(()) };
        let neighbours = &self.problem.neighbours[bus.index()];
        let seen = match &placement.sees {
            Some(numbers) => numbers.iter().map(|&number| self.bus(number)).collect::<Result<_, _>>()?,
            None if neighbours.len() < channels as usize => neighbours.clone(),
            None => {
                return Err(format!(
                    "`{}` has too few channels for all its neighbours, so list them in `sees`",
                    device.name
                ));
            }
        };
        let unit = *self.units_at.entry(slot).and_modify(|nth| *nth += 1).or_insert(0);
        self.plan.channels.extend(seen.into_iter().map(|sees| Channel { slot, unit, sees }));
        Ok(())
    }

    fn set_dispatch(&mut self, point: &Point) -> Result<(), String> {
        let network = &self.problem.network;
        if self.problem.operation.mode != Mode::Optimal || point.dispatch.is_empty() {
            return Ok(());
        }
        let buses = network.generators.iter().map(|generator| network[generator.bus].number);
        if !point.dispatch.iter().map(|dispatch| dispatch.bus).eq(buses) {
            return Err("`dispatch` must list each generator in service, in the network's order".into());
        }
        if ![0, network.buses.len()].contains(&point.voltages.len()) {
            return Err("`voltages` must list each bus in service, or be left out".into());
        }
        self.plan.operating_point =
            Some(OperatingPoint { generators: point.dispatch.clone(), voltages: point.voltages.clone() }.into());
        Ok(())
    }

    fn set_vars(&mut self, point: &Point) -> Result<(), String> {
        let mut used = 0;
        for (var, value) in self.problem.vars.iter().zip(&mut self.plan.vars) {
            used += usize::from(point.vars.contains_key(&var.name));
            match point.vars.get(&var.name).or(point.values.get(&var.name)).map(serde_json::Value::as_f64) {
                Some(Some(given)) => *value = given,
                None if var.at.is_some() || var.range.is_fixed() => {}
                _ => return Err(format!("the plan needs a number for `{}` in its `values`", var.name)),
            }
        }
        let is_unknown = |name: &&String| !self.problem.vars.iter().any(|var| var.name == **name);
        let unknown = (used < point.vars.len()).then(|| point.vars.keys().find(is_unknown)).flatten();
        unknown.map_or(Ok(()), |name| Err(format!("the model has no var `{name}`")))
    }
}
