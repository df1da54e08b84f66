//! From a node to plans: all of them where they are few, and else the one nearest to the relaxation's optimum.

use gridlang_compiler::problem::{Mode, Problem, Slot};
use gridlang_conic::Ranges;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::SOLVER;
use crate::evaluate::place;
use crate::forms::conic::{Choice, Conic, Group, Members};
use crate::plan::{Plan, Unit};
use crate::search::Search;
use crate::solvers::moves::optimiser::Optimiser;
use crate::solvers::pareto::Goal;

/// A site counts as taken, or as free, within this much.
const DECIDED: f64 = 1e-3;

/// One smooth program costs about as much as this many relaxations.
const COST_OF_POLISHING: u64 = 4;

/// Whether a plan keeps the rules of its devices' declarations, which a score does not look at.
fn is_allowed(problem: &Problem, plan: &Plan) -> bool {
    let count = |device: u32| plan.units.iter().filter(|unit| unit.slot.device == device).count() as f64;
    plan.units.iter().filter_map(|unit| place(problem, unit.slot)).all_unique()
        && (0..).zip(&problem.devices).all(|(index, device)| device.count.holds(count(index)))
}

pub(super) struct Lister<'a> {
    conic: &'a Conic,
    problem: &'a Problem,
    most: usize,
}

impl<'a> Lister<'a> {
    pub fn new(conic: &'a Conic, search: &Search<'a>, affordable: u64) -> Self {
        let most = (search.settings(SOLVER.about).count("listed") as u64).min(affordable).max(1);
        Lister { conic, problem: search.problem, most: most as usize }
    }

    /// Every plan within the ranges, unless they are many.
    pub fn plans(&self, ranges: &Ranges) -> Option<Vec<Plan>> {
        if self.problem.operation.mode == Mode::Optimal {
            return None;
        }
        let mut layouts = vec![Vec::new()];
        for (device, placing) in (0..).zip(&self.conic.decisions.devices).filter(|(_, it)| !it.groups.is_empty()) {
            let own = self.layouts(device, &placing.groups, placing.groups.len() - 1, ranges)?;
            layouts = self.pairs(&layouts, &own, |_| true)?;
        }
        let values = self.combinations(&self.conic.decisions.vars, ranges)?;
        if layouts.len() * values.len() > self.most {
            return None;
        }
        let mut plans = Vec::new();
        for (units, vars) in layouts.into_iter().cartesian_product(values) {
            let mut plan = Plan { units, vars, ..Plan::default() };
            plan.sort();
            plans.extend(is_allowed(self.problem, &plan).then_some(plan));
        }
        Some(plans)
    }

    fn layouts(&self, device: u32, groups: &[Group], group: usize, ranges: &Ranges) -> Option<Vec<Vec<Unit>>> {
        let count = ranges[groups[group].units];
        match groups[group].members {
            _ if count.max < 0.5 => Some(vec![Vec::new()]),
            Members::Site(site) => {
                let choices = &self.conic.decisions.devices[device as usize].settings[site as usize];
                let alone = |settings: Vec<f64>| vec![Unit { slot: Slot { device, site }, settings: settings.into() }];
                let units = self.combinations(choices, ranges)?.into_iter().map(alone);
                Some(units.chain((count.min < 0.5).then(Vec::new)).collect())
            }
            Members::Halves([a, b]) => {
                let (a, b) = (self.layouts(device, groups, a, ranges)?, self.layouts(device, groups, b, ranges)?);
                self.pairs(&a, &b, |units| (count.min - 0.5..count.max + 0.5).contains(&(units as f64)))
            }
        }
    }

    /// Each of one list joined to each of another, where the joint length fits.
    fn pairs<T: Clone>(&self, a: &[Vec<T>], b: &[Vec<T>], fits: impl Fn(usize) -> bool) -> Option<Vec<Vec<T>>> {
        let pairs = || a.iter().cartesian_product(b).filter(|(a, b)| fits(a.len() + b.len()));
        pairs().nth(self.most).is_none().then(|| pairs().map(|(a, b)| [&a[..], &b[..]].concat()).collect())
    }

    fn combinations(&self, choices: &[Choice], ranges: &Ranges) -> Option<Vec<Vec<f64>>> {
        let mut combinations = vec![Vec::new()];
        for choice in choices {
            let values: Vec<Vec<f64>> = self.levels(choice, ranges)?.into_iter().map(|level| vec![level]).collect();
            combinations = self.pairs(&combinations, &values, |_| true)?;
        }
        Some(combinations)
    }

    fn levels(&self, &Choice { domain, variable }: &Choice, ranges: &Ranges) -> Option<Vec<f64>> {
        let Some(variable) = variable else { return Some(vec![domain.min]) };
        let (range, slack) = (ranges[variable], 1e-4 * domain.grain?);
        let (mut level, mut levels) = (domain.snap(range.min), Vec::new());
        while level <= range.max + slack {
            levels.extend((level >= range.min - slack).then_some(level));
            let next = domain.stepped(level, 1);
            if levels.len() > self.most {
                return None;
            } else if next <= level {
                // A step that is lost in rounding would hide the levels beyond it.
                return (level >= domain.max - slack).then_some(levels);
            }
            level = next;
        }
        Some(levels)
    }
}

pub(super) struct Rounder<'a> {
    conic: &'a Conic,
    problem: &'a Problem,
    /// For a model with something continuous to settle.
    optimiser: Option<Optimiser<'a>>,
    polished: FxHashSet<Vec<Slot>>,
}

impl<'a> Rounder<'a> {
    pub fn new(conic: &'a Conic, search: &Search<'a>) -> Self {
        let is_continuous = search.problem.operation.mode == Mode::Optimal
            || conic.decisions.choices().any(|choice| choice.domain.levels().is_none());
        let optimiser = is_continuous.then(|| Optimiser::new(search).ok()).flatten();
        // With no sites to choose, the search before this one has solved the same program.
        let is_known = search.problem.operation.mode == Mode::Optimal && search.best_score().is_feasible();
        let polished = search.record.best.iter().filter(|_| is_known).map(|(plan, _)| slots(plan)).collect();
        Rounder { conic, problem: search.problem, optimiser, polished }
    }

    /// For each variable that a plan decides, its value.
    pub fn decisions_of(&self, plan: &Plan) -> Vec<Option<f64>> {
        let (decisions, mut values) = (&self.conic.decisions, vec![None; self.conic.model.variables().len()]);
        let mut chosen: Vec<(&Choice, f64)> = decisions.choices().map(|choice| (choice, 0.0)).collect();
        chosen.extend(decisions.vars.iter().zip(plan.vars.iter().copied()));
        for Unit { slot, settings } in &plan.units {
            let choices = &decisions.devices[slot.device as usize].settings[slot.site as usize];
            chosen.extend(choices.iter().zip(settings.iter().copied()));
        }
        for (variable, value) in chosen.into_iter().filter_map(|(choice, value)| Some((choice.variable?, value))) {
            values[variable.index()] = Some(value);
        }
        for (device, placing) in (0..).zip(&decisions.devices) {
            let mut counts: Vec<f64> = Vec::new();
            for group in &placing.groups {
                counts.push(match group.members {
                    Members::Site(site) => f64::from(plan.has_unit_at(Slot { device, site })),
                    Members::Halves([a, b]) => counts[a] + counts[b],
                });
                values[group.units.index()] = counts.last().copied();
            }
            values[placing.count.index()] = counts.last().copied();
        }
        values
    }

    /// Offers the plan that is nearest to a point. Gives the further work that this took, in relaxations.
    pub fn try_near(&mut self, search: &mut Search, point: &[f64], ranges: &Ranges) -> u64 {
        let plan = self.rounded(point, ranges);
        if !is_allowed(self.problem, &plan) {
            return 0;
        }
        let is_optimal_flow = self.problem.operation.mode == Mode::Optimal;
        if !is_optimal_flow {
            search.offer(&plan);
        }
        let mut sites = self.conic.decisions.devices.iter().flat_map(|device| &device.installed);
        let is_placed = sites.all(|site| !(DECIDED..1.0 - DECIDED).contains(&point[site.index()]));
        let Some(optimiser) = self.optimiser.as_ref().filter(|_| is_placed && self.polished.insert(slots(&plan)))
        else {
            return 0;
        };
        let order: Vec<usize> = (0..self.problem.objectives.len()).collect();
        let tried = match is_optimal_flow {
            true => optimiser.screen(&slots(&plan), Goal { order: &order, caps: &[] }),
            false => optimiser.within(&optimiser.region_around(&plan)),
        };
        match tried {
            Ok(found) if is_optimal_flow => search.keep(&found.plan, found.score),
            Ok(found) => _ = search.offer(&found.plan),
            Err(_) => {}
        }
        COST_OF_POLISHING
    }

    /// Shares each device's units out between the halves of each group, as the point does.
    fn rounded(&self, point: &[f64], ranges: &Ranges) -> Plan {
        let at = |choice: &Choice, share: f64| {
            choice.domain.snap(choice.variable.map_or(choice.domain.min, |it| point[it.index()] / share))
        };
        let decisions = &self.conic.decisions;
        let mut plan = Plan { vars: decisions.vars.iter().map(|var| at(var, 1.0)).collect(), ..Plan::default() };
        for (device, placing) in (0..).zip(&decisions.devices).filter(|(_, placing)| !placing.groups.is_empty()) {
            let count = self.problem.devices[device as usize].count.snap(point[placing.count.index()]);
            let mut waiting = vec![(placing.groups.len() - 1, count)];
            while let Some((group, count)) = waiting.pop() {
                match placing.groups[group].members {
                    _ if count < 0.5 => {}
                    Members::Site(site) => {
                        let share = point[placing.installed[site as usize].index()].max(DECIDED);
                        let settings = placing.settings[site as usize].iter().map(|choice| at(choice, share)).collect();
                        plan.units.push(Unit { slot: Slot { device, site }, settings });
                    }
                    Members::Halves([a, b]) => {
                        let [first, second] = [a, b].map(|half| placing.groups[half].units);
                        let fair = 0.5 * (count + point[first.index()] - point[second.index()]);
                        let own =
                            fair.round().max(count - ranges[second].max).max(0.0).min(ranges[first].max).min(count);
                        waiting.extend([(a, own), (b, count - own)]);
                    }
                }
            }
        }
        plan.sort();
        plan
    }
}

fn slots(plan: &Plan) -> Vec<Slot> {
    plan.units.iter().map(|unit| unit.slot).collect()
}
