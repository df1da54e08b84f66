//! Checks a plan that comes from outside: a saved result, or one written by hand.

use std::time::{Duration, Instant};

use gridlang_compiler::diagnostic::quoted_list;
use gridlang_compiler::problem::{Device, Mode, Problem, Site, Slot};
use gridlang_network::{BranchId, BusId};
use rustc_hash::FxHashMap;

use crate::check::{blank, inspect, without_units};
use crate::dispatch::Dispatcher;
use crate::outcome::{Dispatch, Outcome, Placement, Point, ScenarioPoint, Status};
use crate::plan::{Channel, OperatingPoint, Plan, Unit};
use crate::search::Budget;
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
    if study.problem.operation.mode == Mode::Optimal && plan.operating_points.is_none() {
        match dispatched(study, &plan, None) {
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
    (outcome.power_flows, outcome.without) = (study.flows_for_a_plan() as u64, without_units(study));
    if !misplaced.is_empty() {
        outcome.status = Status::NotFound;
        outcome.faults.splice(0..0, misplaced);
    }
    Ok(outcome)
}

/// A plan with the best dispatch for its own decisions.
pub(crate) fn dispatched(study: &Study, plan: &Plan, time_limit: Option<Duration>) -> Result<Plan, String> {
    match study.is_dc() {
        true => dispatch(study, plan, time_limit.map(|limit| Instant::now() + limit)),
        false => nlp::dispatch(study, plan, Budget { time_limit, ..Budget::default() }),
    }
}

/// The best DC dispatch for a plan's own decisions, or else the nearest to feasible, whose check says what it breaks.
fn dispatch(study: &Study, plan: &Plan, deadline: Option<Instant>) -> Result<Plan, String> {
    let mut dispatcher = Dispatcher::new(study).map_err(|obstacle| {
        format!("The plan gives no dispatch, and none can be found, because {}.", obstacle.reason)
    })?;
    dispatcher.keeps_decisions = true;
    let (found, ..) = dispatcher.complete(plan, &gridlang_milp::Options { deadline, ..Default::default() });
    // Reading a point puts each decision into its range, and the check must see the plan's own.
    let operating_points =
        Some(found.operating_points.ok_or("The plan gives no dispatch, and none is within the limits.")?);
    Ok(Plan { operating_points, ..plan.clone() })
}

/// The plan, and a sentence for each unit that is left out because its site is no candidate.
pub(crate) fn read_plan(problem: &Problem, point: &Point) -> Result<(Plan, Vec<String>), PlanError> {
    let network = &problem.network;
    let ends = |id: BranchId| [network[id].from, network[id].to].map(|bus| network[bus].number);
    let mut reader = PlanReader {
        problem,
        buses: network.bus_ids().map(|id| (network[id].number, id)).collect(),
        branches: network.branch_ids().map(|id| (branch_key(ends(id), network[id].circuit), id)).collect(),
        scenarios: match_scenarios(problem, point).map_err(|message| PlanError { placement: None, message })?,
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

/// What the plan gives for each of the model's scenarios.
fn match_scenarios<'a>(problem: &Problem, point: &'a Point) -> Result<Vec<Option<&'a ScenarioPoint>>, String> {
    let positions: FxHashMap<&str, usize> =
        problem.scenarios.iter().map(|scenario| scenario.name.as_str()).zip(0..).collect();
    let decides =
        |given: &ScenarioPoint| !given.settings.is_empty() || !given.vars.is_empty() || !given.dispatch.is_empty();
    let settings = problem.devices.iter().flat_map(|device| &device.settings).map(|entry| entry.scenario);
    let has_own_decisions =
        settings.chain(problem.vars.iter().map(|var| var.scenario)).any(|scenario| scenario.is_some());
    let mut matched = vec![None; problem.scenarios.len()];
    for given in &point.scenarios {
        match positions.get(given.name.as_str()) {
            Some(&position) if matched[position].replace(given).is_some() => {
                return Err(format!("the plan gives the scenario `{}` twice", given.name));
            }
            // A plan may be tried in other scenarios than it was made for, if nothing in it was chosen for those.
            None if has_own_decisions && decides(given) => {
                return Err(format!("the model has no scenario `{}`", given.name));
            }
            _ => {}
        }
    }
    Ok(matched)
}

fn branch_key([from, to]: [u32; 2], circuit: u32) -> [u32; 3] {
    [from.min(to), from.max(to), circuit]
}

struct PlanReader<'a> {
    problem: &'a Problem,
    buses: FxHashMap<u32, BusId>,
    branches: FxHashMap<[u32; 3], BranchId>,
    scenarios: Vec<Option<&'a ScenarioPoint>>,
    units_at: FxHashMap<Slot, u32>,
    plan: Plan,
    misplaced: Vec<String>,
}

impl PlanReader<'_> {
    fn place(&mut self, placement: &Placement) -> Result<(), String> {
        let (problem, site) = (self.problem, self.site(placement)?);
        let index = self.device(placement, site)?;
        let device = &problem.devices[index];
        let Ok(position) = device.sites.binary_search(&site) else {
            self.misplaced.push(format!("`{}` may not stand at {}.", device.name, problem.site_label(site)));
            return Ok(());
        };
        let mut unit = Unit::at(problem, Slot { device: index as u32, site: position as u32 });
        let (mut givens, slot) = (vec![Some(placement)], unit.slot);
        for scenario in &self.scenarios {
            let is_this_unit =
                |other: &&Placement| self.site(other) == Ok(site) && self.device(other, site) == Ok(index);
            givens.push(scenario.and_then(|scenario| scenario.settings.iter().find(is_this_unit)));
        }
        let is_known = |name: &str| {
            device.declared_settings().iter().any(|entry| entry.name == name)
                || device.derived.iter().any(|derived| derived.name == name)
        };
        if let Some(unknown) =
            givens.iter().flatten().flat_map(|given| given.settings.keys()).find(|name| !is_known(name))
        {
            return Err(format!("`{}` has no setting `{unknown}`", device.name));
        }
        for (entry, value) in device.settings.iter().zip(&mut unit.settings) {
            let own = entry.scenario.and_then(|scenario| givens[1 + scenario as usize]?.settings.get(entry.name));
            match own.or(placement.settings.get(entry.name)).map(serde_json::Value::as_f64) {
                Some(Some(given)) => *value = given,
                None if entry.range.is_fixed() => {}
                _ => {
                    let (site, name) = (problem.site_label(site), problem.label_in(entry.name, entry.scenario));
                    return Err(format!("`{}` at {site} needs a number for `{name}`", device.name));
                }
            }
        }
        self.plan.units.push(unit);
        self.wire(device, slot, placement)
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
            "" => device.sites.first().is_none_or(|own| own.bus().is_some() == site.bus().is_some()),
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
        let mut given: Vec<(&[Dispatch], &[[f64; 2]])> = vec![(&point.dispatch, &point.voltages)];
        if self.scenarios.len() > 1 {
            given = self
                .scenarios
                .iter()
                .map(|own| own.map_or(Default::default(), |own| (&own.dispatch[..], &own.voltages[..])))
                .collect();
        }
        if self.problem.operation.mode != Mode::Optimal || given.iter().all(|(dispatch, _)| dispatch.is_empty()) {
            return Ok(());
        }
        let (network, mut points) = (&self.problem.network, Vec::new());
        for (dispatch, voltages) in given {
            let buses = network.generators.iter().map(|generator| network[generator.bus].number);
            if !dispatch.iter().map(|dispatch| dispatch.bus).eq(buses) {
                return Err("`dispatch` must list each generator in service, in the network's order".into());
            }
            if ![0, network.buses.len()].contains(&voltages.len()) {
                return Err("`voltages` must list each bus in service, or be left out".into());
            }
            points.push(OperatingPoint { generators: dispatch.to_vec(), voltages: voltages.to_vec() });
        }
        self.plan.operating_points = Some(points.into());
        Ok(())
    }

    fn set_vars(&mut self, point: &Point) -> Result<(), String> {
        let problem = self.problem;
        for (var, value) in problem.vars.iter().zip(&mut self.plan.vars) {
            let own = var.scenario.and_then(|scenario| self.scenarios[scenario as usize]);
            let mut places =
                own.into_iter().flat_map(|own| [&own.vars, &own.values]).chain([&point.vars, &point.values]);
            match places.find_map(|place| place.get(&var.name)).map(serde_json::Value::as_f64) {
                Some(Some(given)) => *value = given,
                None if var.at.is_some() || var.range.is_fixed() => {}
                _ => {
                    return Err(format!(
                        "the plan needs a number for `{}` in its `values`",
                        problem.label_in(&var.name, var.scenario)
                    ));
                }
            }
        }
        let known: FxHashMap<&str, bool> =
            problem.vars.iter().map(|var| (var.name.as_str(), var.scenario.is_some())).collect();
        if let Some(name) = point.vars.keys().find(|name| !known.contains_key(name.as_str())) {
            return Err(format!("the model has no var `{name}`"));
        }
        let mut of_scenarios = self.scenarios.iter().flatten().flat_map(|scenario| scenario.vars.keys());
        let unknown = of_scenarios.find(|name| known.get(name.as_str()) != Some(&true));
        unknown.map_or(Ok(()), |name| Err(format!("the model has no var `{name}` that is chosen per scenario")))
    }
}
