//! Solves one component for its ranked objectives, cheapest method first.

use std::time::Duration;

use crate::attempt::Attempt;
use crate::doubt::{Doubt, raise};
use crate::eliminate::{BRIEF_WORK, eliminate};
use crate::form::{Form, gross_cost, saving, total_cost};
use crate::lagrange::price_rows;
use crate::options::Options;
use crate::presolve::Component;
use crate::rank;
use crate::split::minimize;
use crate::step::round_bound;
use crate::tolerance::{COST_TIE, ENGINE_GAP, ENGINE_SLACK};
use crate::walk::Walk;

/// The work allowed to an elimination before branch and bound takes over.
const FULL_WORK: u64 = if crate::HAS_HIGHS { 100_000_000 } else { 2_000_000_000 };
/// Up to this many entries, a few nodes of branch and bound cost far less than an elimination that fails.
const SMALL: usize = 3000;
const FEW_NODES: u64 = 300;
/// How long past its deadline a search may go on for a first point.
const OVERTIME: Duration = Duration::from_millis(300);
/// Smaller components are solved again sooner than they are looked up.
const WORTH_REMEMBERING: usize = 16;

#[derive(Clone)]
pub(crate) struct Task {
    columns: Vec<usize>,
    /// Gains a row for each objective that is proved while later ones are not.
    form: Form,
    /// Set when the optimum is to be remembered.
    fingerprint: Option<Vec<u64>>,
    /// The best point, or the start until there is one.
    values: Vec<f64>,
    is_feasible: bool,
    is_infeasible: bool,
    /// How many objectives are at their optimum.
    proved: usize,
    /// A bound on the next objective.
    bound: f64,
    pub doubts: Vec<Doubt>,
}

impl Task {
    /// Does the work that is always brief: a proof if one comes easily, and else a first point and a bound.
    pub fn begin(component: Component, start: &[f64], options: &Options) -> Task {
        let Component { columns, mut form } = component;
        if form.rows.iter().flatten().any(|entry| entry.1.abs() != 1.0) {
            form = form.within(form.domains.clone(), form.costs.clone());
        }
        let values: Vec<f64> = columns.iter().map(|&column| start[column]).collect();
        let mut task = Task {
            fingerprint: options.memory.filter(|_| columns.len() >= WORTH_REMEMBERING).map(|_| form.fingerprint()),
            is_feasible: form.is_feasible(&values),
            is_infeasible: false,
            proved: 0,
            bound: form.least_cost(&form.costs[0]),
            doubts: Vec::new(),
            columns,
            form,
            values,
        };
        if let Some(values) = task.fingerprint.as_ref().and_then(|key| options.memory?.recall(key)) {
            (task.values, task.is_feasible, task.proved) = (values, true, task.form.costs.len());
            return task;
        }
        let folded = rank::fold(&task.form);
        let ranks = if folded.is_some() { task.form.costs.len() } else { 1 };
        let costs = folded.unwrap_or_else(|| task.form.costs[0].clone());
        let work = BRIEF_WORK * task.size() as u64;
        if let Some(search) = eliminate(&task.form, &costs, work, options) {
            task.accept(search, ranks, options);
        } else if options.node_limit == Some(0) || task.form.domains.iter().any(|domain| domain.integer) {
            task.walk(&costs, 60, options);
            task.price(options);
        }
        task
    }

    /// Works until the component is settled or a limit is reached.
    pub fn finish(&mut self, options: &Options) {
        if self.proved == 0
            && self.is_discrete()
            && let Some(costs) = rank::fold(&self.form)
        {
            self.walk(&costs, 400, options);
            if self.size() <= SMALL {
                // On a copy, since the row that holds a proved objective would spoil the elimination.
                let mut trial = self.clone();
                let node_limit = Some(options.node_limit.map_or(FEW_NODES, |nodes| nodes.min(FEW_NODES)));
                trial.branch(&Options { node_limit, ..*options });
                if trial.is_settled() {
                    return *self = trial;
                }
                self.doubts = trial.doubts;
            }
            let work = options.node_limit.map_or(FULL_WORK, |nodes| FULL_WORK.min(nodes.saturating_mul(100_000)));
            if let Some(search) = eliminate(&self.form, &costs, work, options) {
                return self.accept(search, self.form.costs.len(), options);
            }
        }
        self.branch(options);
    }

    /// Proves the objectives in turn, until one reaches a limit.
    fn branch(&mut self, options: &Options) {
        while !self.is_settled() && !self.is_contradicted() && !options.must_stop() {
            let proved = self.proved;
            let start = self.is_feasible.then_some(&self.values[..]);
            let search = minimize(&self.form, &self.form.costs[proved], start, options, &mut self.doubts);
            self.accept(search, proved + 1, options);
            if self.proved == proved {
                break;
            }
        }
    }

    pub fn size(&self) -> usize {
        self.form.rows.entry_count() + 1
    }

    pub fn has_point(&self) -> bool {
        self.is_feasible
    }

    fn is_contradicted(&self) -> bool {
        self.doubts.contains(&Doubt::Contradicted)
    }

    pub fn is_infeasible(&self) -> bool {
        self.is_infeasible
    }

    pub fn has_proved(&self, rank: usize) -> bool {
        rank < self.proved
    }

    pub fn is_settled(&self) -> bool {
        self.is_infeasible || self.proved == self.form.costs.len()
    }

    /// How far the point's cost lies above the bound, for an objective whose earlier ones are proved.
    pub fn gap(&self, rank: usize) -> f64 {
        if self.has_proved(rank) { 0.0 } else { total_cost(&self.form.costs[rank], &self.values) - self.bound }
    }

    /// By how much a proved optimum may be too high.
    pub fn tolerance(&self, rank: usize) -> f64 {
        let costs = &self.form.costs[rank];
        if self.form.cost_step(costs).is_some() { 0.0 } else { ENGINE_GAP * self.form.cost_size(costs, &self.values) }
    }

    pub fn write_values(&self, values: &mut [f64]) {
        for (&column, &value) in self.columns.iter().zip(&self.values) {
            values[column] = value;
        }
    }

    fn is_discrete(&self) -> bool {
        self.form.domains.iter().all(|domain| domain.integer)
    }

    /// Takes the result of a search that was for the first `ranks` objectives.
    fn accept(&mut self, found: Attempt, ranks: usize, options: &Options) {
        if found.is_settled() && found.values.is_none() && self.is_feasible {
            raise(&mut self.doubts, Doubt::Contradicted);
        }
        if self.is_contradicted() {
            self.bound = self.form.least_cost(&self.form.costs[self.proved]);
        } else if !found.is_settled() {
            self.bound = self.bound.max(found.bound);
        } else if let Some(values) = found.values {
            (self.values, self.is_feasible) = (values, true);
            return self.mark_proved(ranks, options);
        } else {
            self.is_infeasible = true;
        }
        if let Some(values) = found.values {
            self.offer(&values);
        }
    }

    fn mark_proved(&mut self, ranks: usize, options: &Options) {
        let newly = std::mem::replace(&mut self.proved, ranks)..ranks;
        let Some(next) = self.form.costs.get(ranks) else {
            if let (Some(memory), Some(fingerprint)) = (options.memory, self.fingerprint.take()) {
                memory.keep(fingerprint, self.values.clone());
            }
            return;
        };
        self.bound = self.form.least_cost(next);
        for rank in newly {
            self.hold(rank);
        }
    }

    /// Adds the row that keeps an objective at the optimum in hand.
    fn hold(&mut self, rank: usize) {
        let costs = &self.form.costs[rank];
        let entries: Vec<_> = costs.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        let share = match self.form.cost_step(costs) {
            Some(_) => 0.0,
            None if entries.iter().all(|entry| self.form.domains[entry.0].integer) => COST_TIE,
            None => ENGINE_SLACK,
        };
        let most = total_cost(costs, &self.values) + share * gross_cost(costs, &self.values);
        if !entries.is_empty() {
            self.form.push_row(&entries, -1.0, -most);
        }
    }

    /// Keeps a feasible point if it is the best so far by the objectives that are not yet proved.
    fn offer(&mut self, values: &[f64]) {
        let mut is_better = !self.is_feasible;
        for costs in self.form.costs[self.proved..].iter().filter(|_| self.is_feasible) {
            let gain = saving(costs, &self.values, values);
            if gain.abs() > (COST_TIE * gross_cost(costs, values)).min(0.5) {
                is_better = gain > 0.0;
                break;
            }
        }
        if is_better {
            self.values.copy_from_slice(values);
            self.is_feasible = true;
        }
    }

    /// Searches locally until `patience` steps for each column bring nothing better.
    fn walk(&mut self, costs: &[f64], patience: u64, options: &Options) {
        let patience = if self.is_discrete() { patience * self.columns.len() as u64 } else { 200 };
        let mut walk = Walk::over(self.form.clone(), costs.to_vec(), patience);
        walk.jump_to(&self.values);
        let mut give_up = patience;
        for step in 0..8 * patience {
            if walk.has_arrived() {
                walk.trim();
                if self.form.is_feasible(walk.values()) {
                    self.offer(walk.values());
                }
                walk.aim_below(walk.cost_of(walk.values()));
                give_up = step + patience;
            }
            // Even a run that is out of time gets the few steps that a first point takes.
            let is_overdue = || options.deadline.is_some_and(|deadline| deadline.elapsed() > OVERTIME);
            let may_stop = || self.is_feasible || step > 2 * self.form.rows.len() as u64 || is_overdue();
            if step >= give_up || (step % 256 == 0 && may_stop() && options.must_stop()) {
                break;
            }
            walk.step();
        }
    }

    /// Bounds the first objective, which may prove it.
    fn price(&mut self, options: &Options) {
        if !self.is_feasible || !self.is_discrete() {
            return;
        }
        let costs = &self.form.costs[0];
        let cost = total_cost(costs, &self.values);
        let bound = price_rows(&self.form, costs, cost, 400, options);
        self.bound = self.bound.max(round_bound(bound, self.form.cost_step(costs)));
        if self.bound >= cost && self.form.costs.len() == 1 {
            self.mark_proved(1, options);
        }
    }
}
