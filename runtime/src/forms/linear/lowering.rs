//! Lowers a problem's requirements and objectives, and the inputs that they read.

use std::sync::Arc;

use gridlang_compiler::problem::{Graph, Input, Interval, NodeId, Problem};
use gridlang_milp::{Column, Objective, Program, Row};
use rustc_hash::{FxHashMap, FxHashSet};

use super::affine::Affine;
use super::dc::{DcScope, Parts};
use super::layout::{Layout, rise};
use super::leeway::{Leeway, Reading};
use super::logic::Order;
use super::shape::Shape;
use super::views::{Views, required_by};
use super::{Claim, Limit, Linear};
use crate::obstacle::Obstacle;

pub(super) type Lowered<T> = Result<T, Obstacle>;

pub(super) struct Lowering<'a> {
    pub problem: &'a Problem,
    pub views: &'a Views,
    pub graph: &'a Graph,
    pub program: Program,
    pub layout: Layout,
    /// The spots that must be observable whatever else is decided.
    pub required: Vec<bool>,
    claims: Vec<Claim>,
    /// Whether seeing less can ever be better.
    shuns_sight: bool,
    pub truths: FxHashMap<(NodeId, bool), Affine>,
    pub numbers: FxHashMap<(NodeId, bool), Affine>,
    pub asserted: FxHashSet<(NodeId, bool)>,
    pub may_empty: Vec<NodeId>,
    pub leeway: Option<Leeway>,
    /// The guards that force each comparison.
    pub orders: FxHashMap<Order, Vec<Affine>>,

    /// Present in a DC form, which alone uses the rest.
    pub scope: Option<DcScope<'a>>,
    pub parts: Parts,
    pub shapes: FxHashMap<NodeId, Shape>,
    pub intervals: FxHashMap<NodeId, Interval>,
    pub exacts: FxHashMap<NodeId, Affine>,
    /// For the columns that scale flows: a whole number's bits, and a continuous one's sides of its breakpoints.
    pub expansions: FxHashMap<usize, Affine>,
    pub sides: FxHashMap<usize, Vec<(f64, Affine)>>,
}

/// The linear form of some of a problem's limits and of its first `ranks` objectives, without forts.
pub(super) fn lower(
    problem: &Problem,
    views: &Arc<Views>,
    limits: &[Limit],
    ranks: usize,
    scope: Option<DcScope>,
) -> Lowered<Linear> {
    let attempt = |spare_channels| {
        let mut lowering = Lowering::new(problem, views, spare_channels, scope, limits);
        if let Some(scope) = scope {
            lowering.add_circuits(scope, limits)?;
        }
        lowering.add_limits(limits)?;
        lowering.add_objectives(ranks).map(|()| lowering)
    };
    let mut lowering = attempt(false)?;
    if lowering.shuns_sight && problem.devices.iter().any(|device| device.channels.is_some()) {
        lowering = attempt(true)?;
    }
    let Lowering { mut program, layout, required, mut claims, leeway, parts, .. } = lowering;
    if let Some(leeway) = leeway {
        leeway.set(&mut program, Reading::PLAIN);
    }
    claims.sort_by_key(|claim| claim.spot);
    Ok(Linear { program, layout, required, views: views.clone(), claims, leeway, parts })
}

impl<'a> Lowering<'a> {
    fn new(
        problem: &'a Problem,
        views: &'a Views,
        spare_channels: bool,
        scope: Option<DcScope<'a>>,
        limits: &[Limit],
    ) -> Self {
        let mut program = Program::default();
        let is_left_out = |device: usize| {
            scope.is_some() && problem.devices[device].count.max == 0.0 && limits.contains(&Limit::Count { device })
        };
        Lowering {
            problem,
            views,
            graph: &problem.graph,
            layout: Layout::new((problem, views), &mut program, spare_channels, scope, is_left_out),
            program,
            required: vec![false; views.spot_count()],
            claims: Vec::new(),
            shuns_sight: false,
            truths: FxHashMap::default(),
            numbers: FxHashMap::default(),
            asserted: FxHashSet::default(),
            may_empty: Vec::new(),
            leeway: None,
            orders: FxHashMap::default(),
            scope,
            parts: Parts::default(),
            shapes: FxHashMap::default(),
            intervals: FxHashMap::default(),
            exacts: FxHashMap::default(),
            expansions: FxHashMap::default(),
            sides: FxHashMap::default(),
        }
    }

    fn add_limits(&mut self, limits: &[Limit]) -> Lowered<()> {
        let problem = self.problem;
        let holds = |requirement: usize, turn: usize| problem.requirements[requirement].constraints[turn].holds;
        for &limit in limits {
            if let Limit::Constraint { requirement, turn } = limit {
                for (bus, scenario) in required_by(self.graph, &holds(requirement, turn)) {
                    self.required[self.views.spot(bus, scenario)] = true;
                }
            }
        }
        for &limit in limits {
            match limit {
                Limit::Constraint { requirement, turn } => {
                    self.imply(&Affine::constant(1.0), holds(requirement, turn), true)?
                }
                Limit::Count { device } => self.limit_count(device),
            }
        }
        Ok(())
    }

    fn limit_count(&mut self, device: usize) {
        let (range, count) = (self.problem.devices[device].count, self.layout.count(device as u32));
        let slots = self.layout.units.chunk_by(|a, b| a.slot == b.slot).map(|group| group[0].slot);
        let room: f64 =
            slots.filter(|slot| slot.device == device as u32).map(|it| f64::from(self.problem.capacity(it))).sum();
        if range.step.is_some_and(|step| step != 1.0) {
            let excess = count - rise(&mut self.program, range);
            self.program.rows.push(Row::between(excess.terms, range.min, range.min));
        } else if range.min > 0.0 || range.max < room {
            let most = if range.max < room { range.max } else { f64::INFINITY };
            self.program.rows.push(Row::between(count.terms, range.min, most));
        }
    }

    fn add_objectives(&mut self, ranks: usize) -> Lowered<()> {
        // A DC form may lack the scenarios that its later objectives read.
        let objectives = self.problem.objectives.iter().take(if self.scope.is_some() { ranks } else { usize::MAX });
        for (rank, objective) in objectives.enumerate() {
            // A plan whose objective is infinite is no plan.
            let folds = self.emptiable_folds(objective.node, 1.0);
            for fold in &folds {
                let conditions: Vec<_> = fold.conditions.iter().map(|&condition| (condition, true)).collect();
                self.imply_any(&Affine::constant(1.0), &conditions)?;
            }
            if rank < ranks {
                let (sense, sign) = (objective.sense, -objective.sense.sign());
                let Affine { constant, terms } =
                    self.allowing_empty(&folds, |this| this.under(objective.node, sign))? * sign;
                self.program.objectives.push(Objective { sense, terms, constant });
            }
        }
        Ok(())
    }

    pub fn obstacle(&self, node: NodeId, what: &str) -> Obstacle {
        Obstacle { span: self.graph.span(node), reason: format!("{what} has no linear form") }
    }

    /// The spot that a node reads through one kind of input.
    pub fn spot_of(&self, node: NodeId, kind: fn(gridlang_network::BusId) -> Input) -> Option<usize> {
        let (input @ (Input::Observable(bus) | Input::Seen(bus)), scenario) = self.graph.as_input(node)? else {
            return None;
        };
        (input == kind(bus)).then(|| self.views.spot(bus, scenario))
    }

    /// `None` for a node that is no decision.
    pub fn decision(&self, node: NodeId) -> Option<Affine> {
        let (input, scenario) = self.graph.as_input(node)?;
        self.layout.decision(self.problem, input, scenario)
    }

    pub fn seen(&mut self, spot: usize, sign: f64) -> Affine {
        self.shuns_sight |= sign < 0.0;
        self.layout.seen(self.views, spot) * sign
    }

    fn is_in_an_equation(&self, spot: usize) -> bool {
        let (bus, equations) = self.views.locate(spot);
        !equations.of_bus[bus].is_empty()
    }

    /// A guard that can be 1 exactly where the spot is observable, or is not: in every contingency if `robust`, and else
    /// in the intact network. Where that takes more than counting sightings, rows are added as plans disprove it.
    pub fn observable(&mut self, spot: usize, robust: bool, wanted: bool) -> Affine {
        if self.required[spot] {
            return Affine::constant(f64::from(wanted));
        }
        let rules = &self.problem.observability;
        let robust = robust && (rules.pmu_loss || rules.branch_outage);
        let units = if robust && rules.pmu_loss { 2.0 } else { 1.0 };
        let has_outages = robust && rules.branch_outage;
        let is_count = !self.is_in_an_equation(spot) && !has_outages;
        let room = if wanted { self.seen(spot, 1.0) + -units } else { self.seen(spot, -1.0) + (units - 1.0) };
        if is_count {
            return self.guard_of(room);
        }
        let column = self.program.add_column(Column::binary());
        if !wanted && !has_outages {
            self.require_where(&Affine::column(column), room);
        }
        self.claims.push(Claim { spot, column, robust, observable: wanted });
        Affine::column(column)
    }

    pub fn redundancy(&mut self, scenario: u32, sign: f64) -> Affine {
        let mut total = Affine::default();
        for spot in self.problem.network.bus_ids().map(|id| self.views.spot(id, scenario)) {
            total = total + self.seen(spot, sign);
            if !self.is_in_an_equation(spot) {
                continue;
            }
            // A further sighting adds 1 and takes away at most this 1, so it does not make sight worth shunning.
            let (inferred, seen) = (self.new_guard(), self.layout.seen(self.views, spot));
            let known_or_not = self.observable(spot, false, sign > 0.0);
            if sign > 0.0 {
                self.require_where(&inferred, seen * -1.0);
                self.require(known_or_not - inferred.clone());
            } else {
                self.require(inferred.clone() + seen + known_or_not + -1.0);
            }
            total = total + inferred * sign;
        }
        total
    }
}
