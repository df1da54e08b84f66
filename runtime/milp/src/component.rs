//! Solves one component for its ranked objectives, cheapest method first.

use crate::backend::{Search, branch_and_bound};
use crate::eliminate::eliminate;
use crate::form::{Form, round_bound, total_cost};
use crate::lagrange::price_rows;
use crate::options::Options;
use crate::presolve::Component;
use crate::rank;
use crate::walk::Walk;

/// The work allowed to a first elimination, for each entry of the matrix.
const BRIEF_WORK: u64 = 3000;
/// The work allowed to an elimination before branch and bound takes over.
const FULL_WORK: u64 = if crate::HAS_HIGHS { 100_000_000 } else { 2_000_000_000 };
/// Up to this many entries, a few nodes of branch and bound cost far less than an elimination that fails.
const SMALL: usize = 3000;
const FEW_NODES: u64 = 300;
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
}

impl Task {
    /// Does the work that is always brief: a proof if one comes easily, and else a first point and a bound.
    pub fn begin(component: Component, start: &[f64], options: &Options) -> Task {
        let Component { columns, form } = component;
        let values: Vec<f64> = columns.iter().map(|&column| start[column]).collect();
        let mut task = Task {
            fingerprint: options.memory.filter(|_| columns.len() >= WORTH_REMEMBERING).map(|_| form.fingerprint()),
            is_feasible: form.is_feasible(&values),
            is_infeasible: false,
            proved: 0,
            bound: form.least_cost(&form.costs[0]),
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
        } else {
            task.walk(&costs, 60, options);
            task.price(options);
        }
        task
    }

    /// Works until the component is settled or a limit is reached.
    pub fn finish(&mut self, options: &Options) {
        if self.proved == 0
            && let Some(costs) = rank::fold(&self.form)
        {
            if self.is_discrete() {
                self.walk(&costs, 400, options);
            }
            if self.size() <= SMALL {
                // On a copy, since the row that holds a proved objective would spoil the elimination.
                let mut trial = self.clone();
                let node_limit = Some(options.node_limit.map_or(FEW_NODES, |nodes| nodes.min(FEW_NODES)));
                trial.branch(&Options { node_limit, ..*options });
                if trial.is_settled() {
                    return *self = trial;
                }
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
        while !self.is_settled() && !options.must_stop() {
            let proved = self.proved;
            let start = self.is_feasible.then_some(&self.values[..]);
            let search = branch_and_bound(&self.form, &self.form.costs[proved], start, options);
            self.accept(search, proved + 1, options);
            if self.proved == proved {
                break;
            }
        }
    }

    pub fn size(&self) -> usize {
        self.form.rows.entry_count() + 1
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

    pub fn write_values(&self, values: &mut [f64]) {
        for (&column, &value) in self.columns.iter().zip(&self.values) {
            values[column] = value;
        }
    }

    fn is_discrete(&self) -> bool {
        self.form.domains.iter().all(|domain| domain.integer)
    }

    /// Takes the result of a search that was for the first `ranks` objectives.
    fn accept(&mut self, search: Search, ranks: usize, options: &Options) {
        match search {
            Search::Infeasible => self.is_infeasible = !self.is_feasible,
            Search::Optimal(values) => {
                (self.values, self.is_feasible) = (values, true);
                self.mark_proved(ranks, options);
            }
            Search::Unfinished { values, bound } => {
                self.bound = self.bound.max(bound);
                if let Some(values) = values {
                    self.offer(&values);
                }
            }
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
        for costs in &self.form.costs[newly] {
            let optimum = total_cost(costs, &self.values);
            let slack = if self.form.cost_step(costs).is_some() { 0.0 } else { 1e-9 * optimum.abs() };
            self.form.rows.push(costs.iter().map(|cost| -cost).enumerate().filter(|entry| entry.1 != 0.0));
            self.form.demands.push(-optimum - slack);
        }
    }

    /// Keeps a feasible point if it is the best so far.
    fn offer(&mut self, values: &[f64]) {
        let mut gains = self.form.costs.iter().map(|costs| total_cost(costs, &self.values) - total_cost(costs, values));
        if !self.is_feasible || gains.find(|gain| gain.abs() > 1e-9).is_some_and(|gain| gain > 0.0) {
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
            let may_stop = self.is_feasible || step > 2 * self.form.rows.len() as u64;
            if step >= give_up || (step % 256 == 0 && may_stop && options.must_stop()) {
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
        let bound = price_rows(&self.form, costs, cost, 400, options).bound;
        self.bound = self.bound.max(round_bound(bound, self.form.cost_step(costs)));
        if self.bound >= cost && self.form.costs.len() == 1 {
            self.mark_proved(1, options);
        }
    }
}
