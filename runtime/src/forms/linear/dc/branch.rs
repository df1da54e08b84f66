//! One branch in one scenario: what it can carry, and its equation, angle difference = reactance · flow + shift.

use gridlang_compiler::problem::{
    Binary, Fold, Input, Interval, Mode, Node, NodeId, Site, Slot, State, TOLERANCE, Unary,
};
use gridlang_network::{BranchField, BranchId, Field};
use rustc_hash::FxHashMap;

use super::super::Limit;
use super::super::affine::Affine;
use super::super::lowering::{Lowered, Lowering};
use super::super::products::Factor;
use super::DcScope;
use super::figures::Figure;
use super::reach::{Edge, Presence};
use crate::tolerance::DERIVED_LIMIT;

/// The most that a model's own constraints let a branch carry, by scenario.
pub(super) type Caps = FxHashMap<(u32, BranchId), f64>;

/// One that some plan has closed. Its ranges hold while it is.
pub(super) struct Branch {
    pub id: BranchId,
    pub ends: [usize; 2],
    pub closed: Affine,
    /// The device whose unit on this branch opens it, if nothing else does.
    pub opener: Option<usize>,
    figures: [Figure; 3],
    /// The leakage of each series source, with the guard of its unit.
    leakages: Vec<(Affine, NodeId)>,
    shift: Affine,
    shift_range: Interval,
    /// In degrees for each MW.
    reactance: Interval,
    flow: Interval,
    angle_limits: Interval,
}

impl Branch {
    fn angles(&self) -> Interval {
        intersection(self.reactance * self.flow + self.shift_range, self.angle_limits)
    }

    pub fn edge(&self) -> Edge {
        let presence = match self.opener {
            _ if self.closed.as_constant().is_some() => Presence::Always,
            Some(_) => Presence::UnlessOpened,
            None => Presence::Maybe,
        };
        let angles = self.angles();
        Edge { ends: self.ends, presence, span: angles.min.abs().max(angles.max.abs()) }
    }

    fn is_fixed(&self) -> bool {
        self.reactance.min == self.reactance.max && self.shift.as_constant().is_some()
    }
}

fn intersection(a: Interval, b: Interval) -> Interval {
    Interval::new(a.min.max(b.min), a.max.min(b.max))
}

fn either_way(most: f64) -> Interval {
    Interval::new(-most, most)
}

impl Lowering<'_> {
    pub(super) fn installed(&self, slot: Slot) -> Affine {
        let units = Affine::total(self.layout.at(slot).iter().map(|unit| unit.column));
        let (least, most) = units.range(&self.program);
        if least == most { Affine::constant(least) } else { units }
    }

    fn degrees_per_mw(&self) -> f64 {
        self.problem.network.base_mva.recip().to_degrees()
    }

    pub(super) fn branches(&mut self, state: &State) -> Lowered<Vec<Branch>> {
        let (network, is_optimal) = (&*self.problem.network, self.problem.operation.mode == Mode::Optimal);
        let mut sources = vec![Vec::new(); network.branches.len()];
        for &(slot, source) in &state.sources {
            if let (Site::Branch(branch), [_, ..]) = (self.problem.site(slot), self.layout.at(slot)) {
                sources[branch.index()].push((self.installed(slot), source));
            }
        }
        let mut branches = Vec::new();
        for (id, sources) in network.branch_ids().zip(sources) {
            use BranchField::*;
            let [in_service, x, ratio, shift, rating] =
                [InService, X, Ratio, Shift, Rating].map(|field| self.figure(state, Field::Branch(id, field)));
            let closed = self.value_of(in_service)?;
            if closed.as_constant() == Some(0.0) {
                continue;
            }
            let (mut reactance, mut shift_range, mut shift) =
                (self.interval_of(x), self.interval_of(shift), self.value_of(shift)?);
            for (installed, source) in &sources {
                let share = installed.as_constant().map_or(Interval::new(0.0, 1.0), Interval::point);
                reactance = reactance + self.interval(source.leakage) * share;
                shift_range = shift_range + -(self.interval(source.shift) * share);
                let boost = self.exact(source.shift)?;
                shift = (shift - self.gate(installed, boost)).merged();
            }
            let (rated, limits) = (self.interval_of(rating), network[id].angle_range);
            branches.push(Branch {
                id,
                ends: [network[id].from.index(), network[id].to.index()],
                opener: self.opener(id, &closed),
                closed,
                figures: [x, ratio, rating],
                leakages: sources.into_iter().map(|(installed, source)| (installed, source.leakage)).collect(),
                shift,
                shift_range,
                reactance: reactance * self.interval_of(ratio) * self.degrees_per_mw(),
                flow: if is_optimal && rated.min > 0.0 { either_way(rated.max) } else { Interval::ANYTHING },
                angle_limits: if is_optimal { Interval::new(limits.min, limits.max) } else { Interval::ANYTHING },
            });
        }
        Ok(branches)
    }

    fn opener(&self, branch: BranchId, closed: &Affine) -> Option<usize> {
        let slot = self.layout.unit_with(closed.clone().not().as_column()?)?;
        (self.problem.site(slot) == Site::Branch(branch)).then_some(slot.device as usize)
    }

    /// Narrows each branch's flow to what the model's own `cap`, its angle limits and the buses' `injections` allow.
    pub(super) fn limit_flows(
        &self,
        branches: &mut [Branch],
        injections: &[Interval],
        cap: impl Fn(BranchId) -> Option<f64>,
    ) {
        let most = self.most_carried(branches, injections) * (1.0 + DERIVED_LIMIT);
        for branch in branches {
            if let Some(cap) = cap(branch.id) {
                branch.flow = intersection(branch.flow, either_way(cap));
            }
            if !branch.reactance.contains(0.0) {
                let allowed = (branch.angle_limits + -branch.shift_range) * branch.reactance.reciprocal();
                branch.flow = intersection(branch.flow, allowed);
            }
            // A flow that nothing else limits or multiplies is better left free, for the engine's sake.
            if !branch.flow.is_finite() || branch.closed.as_constant().is_none() || !branch.is_fixed() {
                let own = branch.shift_range.abs().max / branch.reactance.min.abs();
                branch.flow = intersection(branch.flow, either_way(most + if own > 0.0 { own } else { 0.0 }));
            }
        }
    }

    /// Where every reactance is positive, power runs downhill and never in a circle, so no branch carries more than is
    /// injected in all. A shift acts as a further injection at its ends, and so does a second slack's angle.
    fn most_carried(&self, branches: &[Branch], injections: &[Interval]) -> f64 {
        if branches.iter().any(|branch| branch.reactance.min <= 0.0) {
            return f64::INFINITY;
        }
        let (network, zero) = (&*self.problem.network, Interval::point(0.0));
        let total = injections.iter().fold(zero, |sum, injection| sum + injection.hull(zero));
        let is_optimal = self.problem.operation.mode == Mode::Optimal;
        let slacks = Interval::spanning(network.buses.iter().filter(|bus| bus.slack).map(|bus| bus.angle));
        let mut most = if is_optimal { total.max.min(-total.min) } else { total.max.max(-total.min) };
        for branch in branches {
            let is_at_slack = branch.ends.iter().any(|&end| network.buses[end].slack);
            let between_slacks = if is_at_slack && !is_optimal { 2.0 * (slacks.max - slacks.min) } else { 0.0 };
            most += (branch.shift_range.abs().max + between_slacks) / branch.reactance.min;
        }
        most
    }

    /// Adds a branch's flow and its rows. `when_open` is the most that its ends need lie `apart`, if it can be open.
    pub(super) fn conduct(&mut self, branch: &Branch, apart: Affine, when_open: Option<f64>) -> Lowered<Affine> {
        let (network, closed, mut range) = (&*self.problem.network, &branch.closed, branch.flow);
        let is_scaled = branch.reactance.min < branch.reactance.max;
        if when_open.is_some() || is_scaled {
            range = self.closed_range(range, || format!("the flow in branch {}", network.branch_label(branch.id)));
        }
        let flow = self.switched(closed, range);
        let drop = match is_scaled && range.min <= range.max {
            true => self.drop(
                branch,
                &Factor { value: flow.clone(), guard: closed.clone(), range: range.hull(Interval::point(0.0)) },
            )?,
            false => flow.clone() * branch.reactance.min,
        };
        let (excess, open) = (apart.clone() - branch.shift.clone() - drop, closed.clone().not());
        match when_open {
            None => _ = self.equate(excess),
            Some(most) => {
                self.require(open.clone() * (most - branch.shift_range.min) - excess.clone());
                self.require(open.clone() * (most + branch.shift_range.max) + excess);
            }
        }
        // A fixed branch's angle limits are in the range of its flow.
        let reached = branch.reactance * range + branch.shift_range;
        let ends = [(1.0, branch.angle_limits.max, reached.max), (-1.0, -branch.angle_limits.min, -reached.min)];
        for (sign, limit, _) in ends.into_iter().filter(|&(_, limit, reached)| reached > limit && !branch.is_fixed()) {
            self.require(closed.clone() * limit + open.clone() * when_open.unwrap_or(0.0) - apart.clone() * sign);
        }
        self.keep_changed_rating(branch, &flow)?;
        Ok(flow)
    }

    /// The reactance times the flow.
    fn drop(&mut self, branch: &Branch, flow: &Factor) -> Lowered<Affine> {
        let [x, ratio, _] = branch.figures;
        let flow = match ratio.1 {
            Some(node) => self.scaled_by(node, flow)?,
            None => flow.clone(),
        };
        let mut drop = x.1.map_or(Ok(flow.value.clone()), |node| self.times(node, &flow))? * x.0;
        for (installed, leakage) in &branch.leakages {
            let through = if installed.as_constant().is_some() { flow.clone() } else { self.part(installed, &flow) };
            drop = drop + self.times(*leakage, &through)?;
        }
        Ok(drop * (ratio.0 * self.degrees_per_mw()))
    }

    /// A rating of 0 is none.
    fn keep_changed_rating(&mut self, branch: &Branch, flow: &Affine) -> Lowered<()> {
        let range = self.interval_of(branch.figures[2]);
        if range.min == range.max || self.problem.operation.mode != Mode::Optimal {
            return Ok(());
        }
        let rating = self.value_of(branch.figures[2])?;
        let is_rated = if range.min > 0.0 { Affine::constant(1.0) } else { self.guard_of(rating.clone() * -1.0).not() };
        self.bound(flow);
        for sign in [1.0, -1.0] {
            self.require_where(&is_rated, rating.clone() + flow.clone() * sign);
        }
        Ok(())
    }

    /// What constraints such as `l.loading <= 100 %` allow, which makes for far smaller big-Ms.
    pub(super) fn required_caps(&self, scope: DcScope, limits: &[Limit]) -> Caps {
        let mut caps = Caps::default();
        for limit in limits {
            if let &Limit::Constraint { requirement, turn } = limit {
                self.find_caps(scope, self.problem.requirements[requirement].constraints[turn].holds, None, &mut caps);
            }
        }
        caps
    }

    /// `given` is the condition under which `holds` must, if there is one.
    fn find_caps(&self, scope: DcScope, holds: NodeId, given: Option<NodeId>, caps: &mut Caps) -> Option<()> {
        let (size, limit) = match self.graph[holds] {
            Node::Fold(Fold::All, ref terms) => {
                for &term in terms.iter().filter(|&&term| matches!(self.graph[term], Node::Binary(..))) {
                    self.find_caps(scope, term, given, caps);
                }
                return None;
            }
            Node::If(condition, then, _) if given.is_none() => {
                return self.find_caps(scope, then, Some(condition), caps);
            }
            Node::Binary(Binary::AtMost | Binary::Less, size, limit) => (size, self.graph.as_constant(limit)?),
            _ => return None,
        };
        let (weight, size) = match self.graph[size] {
            Node::Sum(constant, ref terms) if constant.0 == 0.0 && terms.len() == 1 => (terms[0].0.0, terms[0].1),
            _ => (1.0, size),
        };
        let Node::Unary(Unary::Abs, flow) = self.graph[size] else { return None };
        let (Input::BranchP(branch, _), scenario) = self.graph.as_input(flow)? else { return None };
        let closed =
            scope.unrolled.states[scenario as usize].fields.get(&Field::Branch(branch, BranchField::InService));
        if weight > 0.0 && limit >= 0.0 && given.is_none_or(|given| Some(&given) == closed) {
            let cap = caps.entry((scenario, branch)).or_insert(f64::INFINITY);
            *cap = cap.min((limit + 2.0 * TOLERANCE * limit.max(1.0)) / weight);
        }
        None
    }
}
