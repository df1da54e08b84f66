//! The MILP of one linearisation. It has a binary column for each change, and gains its rows as they are needed:
//! a tangent to the objective's convex terms, or a constraint that a proposal would break.

use std::collections::BTreeMap;

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Column, Objective, Options, Program, Row, solve};

use super::changes::PlanChange;
use super::reading::{ModelShape, PlanReading};
use crate::evaluate::place;
use crate::plan::Plan;
use crate::solvers::moves::layouts::count_of;

/// The MILP only sees this many changes of sites, the most promising ones.
const MOST_SITE_CHANGES: usize = 90;
const MOST_CUT_ROUNDS: usize = 10;
const NODE_LIMIT: u64 = 16;
/// What a unit of excess in a constraint costs, in units of the largest effect of a change on the objective.
const PENALTY: f64 = 1e3;
/// Constraints are aimed at with this much to spare, since effects never quite add up.
const SPARE: f64 = 1e-5;

pub(super) struct Master<'a> {
    shape: &'a ModelShape,
    here: &'a PlanReading,
    /// The position among the measured changes, and the reading, of each binary column.
    columns: Vec<(usize, &'a PlanReading)>,
    program: Program,
    /// Makes the objective's coefficients of the order of 1.
    scale: f64,
    /// The column that bounds the change in the convex terms, and the one for the worst excess.
    convex: usize,
    excess: usize,
    has_row: Vec<bool>,
}

impl<'a> Master<'a> {
    pub fn new(
        problem: &Problem,
        shape: &'a ModelShape,
        plan: &Plan,
        here: &'a PlanReading,
        measured: &'a [(PlanChange, PlanReading)],
    ) -> Self {
        let columns: Vec<_> = shortlist(here, measured).into_iter().map(|index| (index, &measured[index].1)).collect();
        let effects = columns.iter().map(|(_, reading)| (reading.score.objectives[0] - here.score.objectives[0]).abs());
        let scale = 1.0 / effects.fold(1e-12, f64::max);
        let mut program = Program { columns: vec![Column::binary(); columns.len()], ..Program::default() };
        let convex = program.add_column(Column::continuous(if shape.convex.is_empty() { 0.0 } else { -1e6 }, 1e6));
        let excess = program.add_column(Column::continuous(0.0, 1e6));
        let costs = columns.iter().map(|(_, reading)| scale * (reading.rest - here.rest) + 1e-7).enumerate();
        program.objectives.push(Objective::minimize(costs.chain([(convex, 1.0), (excess, PENALTY)]).collect()));
        add_structure(&mut program, problem, plan, columns.iter().map(|&(index, _)| &measured[index].0));
        let mut master =
            Master { shape, here, columns, program, scale, convex, excess, has_row: vec![false; here.excesses.len()] };
        master.tighten(&[], f64::NEG_INFINITY);
        master
    }

    /// The best combination, as positions among the measured changes. `None` if that is to change nothing.
    pub fn choose(&mut self, stop: &(dyn Fn() -> bool + Sync)) -> Option<Vec<usize>> {
        let mut chosen = Vec::new();
        for _ in 0..MOST_CUT_ROUNDS {
            let options = Options { stop: Some(stop), node_limit: Some(NODE_LIMIT), ..Options::default() };
            let values = solve(&self.program, &options).values?;
            chosen = (0..self.columns.len()).filter(|&column| values[column] > 0.5).collect();
            if !self.tighten(&chosen, values[self.convex]) {
                break;
            }
        }
        (!chosen.is_empty()).then(|| chosen.iter().map(|&column| self.columns[column].0).collect())
    }

    /// Forbids a combination that the power flow did not bear out, and any with more changes.
    pub fn rule_out(&mut self, chosen: &[usize]) {
        let all = (0..self.columns.len()).map(|column| (column, 1.0));
        let same = all.clone().filter(|&(column, _)| chosen.contains(&self.columns[column].0));
        self.program.rows.push(Row::at_most(same.collect(), chosen.len() as f64 - 1.0));
        self.program.rows.push(Row::at_most(all.collect(), (chosen.len() as f64 - 1.0).max(2.0)));
    }

    /// Adds the rows that a combination breaks, and tells whether there were any.
    fn tighten(&mut self, chosen: &[usize], convex_bound: f64) -> bool {
        let (here, rows) = (self.here, self.program.rows.len());
        let predict = |part: fn(&PlanReading) -> &Vec<f64>| -> Vec<f64> {
            let change =
                |at: usize| chosen.iter().map(|&column| part(self.columns[column].1)[at] - part(here)[at]).sum::<f64>();
            part(here).iter().enumerate().map(|(at, value)| value + change(at)).collect()
        };
        let (quantities, excesses) = (predict(|reading| &reading.quantities), predict(|reading| &reading.excesses));
        let mut slopes = vec![0.0; quantities.len()];
        let rise = self.shape.convex_total(&quantities, &mut slopes) - (here.score.objectives[0] - here.rest);
        if !self.shape.convex.is_empty() && self.scale * rise > convex_bound + 1e-3 {
            let along = |to: &[f64]| {
                self.scale
                    * slopes
                        .iter()
                        .zip(to)
                        .zip(&here.quantities)
                        .map(|((slope, to), from)| slope * (to - from))
                        .sum::<f64>()
            };
            let terms = self
                .columns
                .iter()
                .map(|(_, reading)| along(&reading.quantities))
                .enumerate()
                .chain([(self.convex, -1.0)]);
            self.program.rows.push(Row::at_most(terms.collect(), along(&quantities) - self.scale * rise));
        }
        let mut broken: Vec<usize> =
            (0..excesses.len()).filter(|&at| excesses[at] > 0.0 && !self.has_row[at]).collect();
        broken.sort_by(|&a, &b| excesses[b].total_cmp(&excesses[a]));
        for at in broken.into_iter().take(6) {
            let terms = self.columns.iter().map(|(_, reading)| reading.excesses[at] - here.excesses[at]).enumerate();
            let spare = if here.excesses[at].fract() == 0.0 { 0.0 } else { SPARE };
            self.program
                .rows
                .push(Row::at_most(terms.chain([(self.excess, -1.0)]).collect(), -here.excesses[at] - spare));
            self.has_row[at] = true;
        }
        self.program.rows.len() > rows
    }
}

/// Every turn and drop, with the new sites that do the most for the objective and for the worst excess.
fn shortlist(here: &PlanReading, measured: &[(PlanChange, PlanReading)]) -> Vec<usize> {
    let (mut sites, mut kept): (Vec<usize>, Vec<usize>) = (0..measured.len()).partition(|&index| {
        matches!(measured[index].0, PlanChange::Add(_) | PlanChange::Move(..) | PlanChange::Exchange { .. })
    });
    let total_excess = |reading: &PlanReading| reading.excesses.iter().map(|excess| excess.max(0.0)).sum::<f64>();
    let objective = |index: &usize| measured[*index].1.score.objectives[0];
    sites.sort_by(|a, b| {
        total_excess(&measured[*a].1)
            .total_cmp(&total_excess(&measured[*b].1))
            .then(objective(a).total_cmp(&objective(b)))
    });
    let by_excess = MOST_SITE_CHANGES * if total_excess(here) > 0.0 { 2 } else { 1 } / 3;
    kept.extend(sites.drain(..by_excess.min(sites.len())));
    sites.sort_by(|a, b| objective(a).total_cmp(&objective(b)));
    kept.extend(sites.into_iter().take(MOST_SITE_CHANGES - by_excess));
    kept
}

/// The rows that keep a combination a plan: counts in range, one unit to a place, and one change to a unit or knob.
fn add_structure<'c>(
    program: &mut Program,
    problem: &Problem,
    plan: &Plan,
    changes: impl Iterator<Item = &'c PlanChange>,
) {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    enum Exclusive {
        Place(Option<usize>),
        Knob(Option<usize>, usize),
        /// Exchanges in loops that share no branch leave a network radial.
        Switch(usize, usize),
    }
    let mut counts = vec![Vec::new(); problem.devices.len()];
    let mut groups: BTreeMap<Exclusive, Vec<(usize, f64)>> = BTreeMap::new();
    for (column, change) in changes.enumerate() {
        let mut join = |group: Exclusive| groups.entry(group).or_default().push((column, 1.0));
        match *change {
            PlanChange::Exchange { layer, ref around, .. } => {
                for &switch in &around.path {
                    join(Exclusive::Switch(layer, switch));
                }
            }
            PlanChange::Add(ref unit) => {
                counts[unit.slot.device as usize].push((column, 1.0));
                join(Exclusive::Place(place(problem, unit.slot)));
            }
            PlanChange::Turn(knob, _) => join(Exclusive::Knob(knob.unit, knob.index)),
            PlanChange::Drop(position) | PlanChange::Move(position, _) => {
                let device = plan.units[position].slot.device as usize;
                for index in 0..problem.devices[device].settings.len().max(1) {
                    join(Exclusive::Knob(Some(position), index));
                }
                match *change {
                    PlanChange::Move(_, slot) => join(Exclusive::Place(place(problem, slot))),
                    _ => counts[device].push((column, -1.0)),
                }
            }
        }
    }
    program.rows.extend(groups.into_values().filter(|group| group.len() > 1).map(|group| Row::at_most(group, 1.0)));
    for ((index, device), terms) in (0..).zip(&problem.devices).zip(counts).filter(|(_, terms)| !terms.is_empty()) {
        let now = count_of(plan, index);
        program.rows.push(Row::between(terms, device.count.min - now, device.count.max - now));
    }
}
