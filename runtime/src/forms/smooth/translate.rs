//! The model's own expressions as smooth ones.
//!
//! A `max` that is only ever pushed down equals the least variable above all its terms, and so do an `abs` and, the
//! other way up, a `min`. Every other kink, and every condition on a continuous quantity, is an obstacle.

use gridlang_compiler::problem::{Binary, Fold, Graph, Mode, Node, NodeId, Site, State, Unary};
use gridlang_network::{BranchField, Field, GeneratorField};
use gridlang_nlp::{Expr, Function, Model};
use rustc_hash::FxHashMap;

use super::variables::Variables;
use super::{Region, Smooth};
use crate::equations::{Circuit, Control, Figures, Meaning, SmoothRegulator, SmoothSource, key};
use crate::obstacle::Obstacle;

/// Keeps the slope of a square root finite at 0.
const ROOT_FLOOR: f64 = 1e-10;

const CONDITION: &str = "a condition on a continuous quantity is not smooth. An optimal power flow takes conditions on \
                         sites and counts, and comparisons that a `require` joins by `and`";
const KINK: &str = "this is not smooth here. An optimal power flow takes an `abs` or a `max` that is minimised or \
                    bounded above, and a `min` that is maximised or bounded below";

/// Which way a translation may err, because the optimum will push it back to the true value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slack {
    None,
    Above,
    Below,
}

impl Slack {
    fn times(self, factor: f64) -> Slack {
        match self {
            Slack::Above if factor < 0.0 => Slack::Below,
            Slack::Below if factor < 0.0 => Slack::Above,
            same => same,
        }
    }
}

/// The node that has no smooth form, and why.
#[derive(Clone, Copy)]
pub(super) struct Rough(NodeId, &'static str);

impl Rough {
    pub fn obstacle(self, graph: &Graph) -> Obstacle {
        Obstacle { span: graph.span(self.0), reason: self.1.into() }
    }
}

type Translated<T = ()> = Result<T, Rough>;

pub(super) struct SmoothTranslator<'m> {
    model: &'m Model<'m>,
    graph: &'m Graph,
    ratings: &'m [NodeId],
    pub variables: Variables<'m>,
    /// One for each scenario of an electrical model.
    pub circuits: Vec<Circuit<'m>>,
    done: FxHashMap<(NodeId, Slack), Translated<Expr<'m>>>,
    required: rustc_hash::FxHashSet<(NodeId, bool)>,
}

impl<'m> SmoothTranslator<'m> {
    /// Writes the decisions and each scenario's network.
    pub fn new(model: &'m Model<'m>, smooth: Smooth<'m>, region: &'m Region) -> Translated<Self> {
        let (Smooth { problem, unrolled }, (circuits, done, required)) = (smooth, Default::default());
        let (graph, variables) = (&unrolled.problem.graph, Variables::new(model, problem, region));
        let mut translator =
            SmoothTranslator { model, graph, ratings: &unrolled.ratings, variables, circuits, done, required };
        for (scenario, state) in (0..).zip(&unrolled.states).filter(|_| problem.operation.mode != Mode::Topology) {
            let figures = translator.figures(smooth, region, scenario, state)?;
            let start = region.voltages.get(scenario as usize).map_or(&[][..], Vec::as_slice);
            translator.circuits.push(Circuit::new(
                figures,
                problem.operation.mode,
                &region.stances,
                start,
                region.is_probed,
            ));
        }
        Ok(translator)
    }

    fn figures(
        &mut self,
        Smooth { problem, .. }: Smooth<'m>,
        region: &Region,
        scenario: u32,
        state: &State,
    ) -> Translated<Figures<'m>> {
        let (load_factor, generation_factor) = (self.exact(state.load_factor)?, self.exact(state.generation_factor)?);
        let (model, network, (changed, regulators, sources)) = (self.model, &*problem.network, Default::default());
        let mut figures =
            Figures { model, network, scenario, load_factor, generation_factor, changed, regulators, sources };
        for (&field, &node) in &state.fields {
            let is_switch = matches!(
                field,
                Field::Branch(_, BranchField::InService) | Field::Generator(_, GeneratorField::InService)
            );
            if is_switch && self.constant(node).is_none() {
                return Err(Rough(node, CONDITION));
            }
            figures.changed.insert(field, self.exact(node)?);
        }
        for unit in &region.units {
            let regulator = state.regulators.iter().find(|(slot, _)| *slot == unit.slot);
            let source = state.sources.iter().find(|(slot, _)| *slot == unit.slot);
            match (problem.site(unit.slot), regulator, source) {
                (Site::Bus(bus), Some(&(slot, own)), _) if self.constant(own.limit) != Some(0.0) => {
                    let regime = *region.stances.get(&(scenario, Control::Unit(slot))).unwrap_or(&unit.regime);
                    figures.regulators.push(SmoothRegulator {
                        slot,
                        bus,
                        voltage: self.exact(own.voltage)?,
                        limit: self.exact(own.limit)?,
                        regime,
                    });
                }
                (Site::Branch(branch), _, Some(&(slot, own))) => {
                    let (shift, angle) =
                        (self.exact(own.shift)? * 1_f64.to_radians(), self.exact(own.angle)? * 1_f64.to_radians());
                    let (radius, leakage, model) = (
                        self.exact(own.radius)?,
                        self.exact(own.leakage)?,
                        problem.devices[slot.device as usize].model,
                    );
                    figures.sources.push((slot, branch, SmoothSource { model, shift, radius, angle, leakage }));
                }
                _ => {}
            }
        }
        Ok(figures)
    }

    pub fn exact(&mut self, id: NodeId) -> Translated<Expr<'m>> {
        self.value(id, Slack::None)
    }

    /// `weight` times the node, to be minimised or bounded above.
    pub fn pushed_down(&mut self, weight: f64, id: NodeId) -> Translated<Expr<'m>> {
        Ok(self.value(id, Slack::Above.times(weight))? * weight)
    }

    fn constant(&mut self, id: NodeId) -> Option<f64> {
        self.exact(id).ok()?.as_constant()
    }

    fn value(&mut self, id: NodeId, slack: Slack) -> Translated<Expr<'m>> {
        if slack != Slack::None
            && let Ok(exact) = self.exact(id)
        {
            return Ok(exact);
        }
        if let Some(&known) = self.done.get(&(id, slack)) {
            return known;
        }
        // A unit may be rated above its need, so its rating may err upwards wherever it stands.
        let translated = self.translate(id, if self.ratings.binary_search(&id).is_ok() { Slack::Above } else { slack });
        self.done.insert((id, slack), translated);
        translated
    }

    fn translate(&mut self, id: NodeId, slack: Slack) -> Translated<Expr<'m>> {
        let (model, graph) = (self.model, self.graph);
        Ok(match graph[id] {
            Node::Constant(number) => model.constant(number.0),
            _ if let Some((input, scenario)) = graph.as_input(id) => {
                let read = self
                    .variables
                    .read(input, scenario)
                    .or_else(|| self.circuits.get_mut(scenario as usize)?.read(input));
                read.ok_or(Rough(id, "an optimal power flow knows nothing of observability"))?
            }
            Node::Sum(constant, ref terms) => {
                let term = |&(weight, term): &(_, NodeId)| {
                    let gridlang_compiler::problem::Number(weight) = weight;
                    Ok((weight, self.value(term, slack.times(weight))?))
                };
                model.sum(constant.0, terms.iter().map(term).collect::<Translated<Vec<_>>>()?)
            }
            Node::Unary(Unary::Sqrt, a) => match self.value(a, slack)? {
                a if a.as_constant().is_some() => a.apply(Function::Power(0.5)),
                a => (a + ROOT_FLOOR).apply(Function::Power(0.5)),
            },
            Node::Unary(Unary::Exp, a) => self.value(a, slack)?.apply(Function::Exp),
            Node::Unary(Unary::Ln, a) => self.value(a, slack)?.apply(Function::Ln),
            Node::Unary(Unary::Sin, a) => (self.exact(a)? * 1_f64.to_radians()).apply(Function::Sin),
            Node::Unary(Unary::Cos, a) => (self.exact(a)? * 1_f64.to_radians()).apply(Function::Cos),
            Node::Unary(Unary::Tan, a) => (self.exact(a)? * 1_f64.to_radians()).apply(Function::Tan),
            Node::Unary(Unary::Asin, a) => self.exact(a)?.apply(Function::Asin) * 1_f64.to_degrees(),
            Node::Unary(Unary::Acos, a) => self.exact(a)?.apply(Function::Asin) * -1_f64.to_degrees() + 90.0,
            Node::Unary(Unary::Atan, a) => self.exact(a)?.apply(Function::Atan) * 1_f64.to_degrees(),
            Node::Unary(Unary::Abs, a) => {
                let a = self.exact(a)?;
                self.largest(id, vec![a, -a], slack)?
            }
            Node::Binary(Binary::Multiply, a, b) => match (self.exact(a), self.exact(b)) {
                (Ok(a), Ok(b)) => a * b,
                (Ok(factor), Err(rough)) => self.scaled(factor, b, slack, rough)?,
                (Err(rough), factor) => self.scaled(factor?, a, slack, rough)?,
            },
            Node::Binary(Binary::Divide, a, b) => {
                let reciprocal = self.exact(b)?.apply(Function::Power(-1.0));
                match self.exact(a) {
                    Ok(a) => a * reciprocal,
                    Err(rough) => self.scaled(reciprocal, a, slack, rough)?,
                }
            }
            Node::Binary(Binary::Power, base, exponent) => self.power(base, exponent, slack)?,
            Node::Fold(Fold::Product, ref terms) => {
                let mut product = model.constant(1.0);
                for &term in terms {
                    product = product * self.exact(term)?;
                }
                product
            }
            Node::Fold(fold @ (Fold::Min | Fold::Max), ref terms) => {
                let sign = if fold == Fold::Max { 1.0 } else { -1.0 };
                let terms = terms.iter().map(|&term| Ok(self.value(term, slack)? * sign)).collect::<Translated<_>>()?;
                self.largest(id, terms, slack.times(sign))? * sign
            }
            Node::If(condition, then, otherwise) => {
                let chosen = self.branch(condition, then, otherwise)?;
                self.value(chosen, slack)?
            }
            // A truth value that the sites settle. An operand that they do not settle counts as undefined.
            ref logical => {
                let operands: FxHashMap<_, _> =
                    logical.operands().map(|operand| (operand, self.constant(operand))).collect();
                let truth = logical.evaluate(|operand| operands[&operand].unwrap_or(f64::NAN), |_| f64::NAN);
                if truth.is_nan() && operands.values().any(Option::is_none) {
                    return Err(Rough(id, CONDITION));
                }
                model.constant(truth)
            }
        })
    }

    fn branch(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> Translated<NodeId> {
        Ok(if self.constant(condition).ok_or(Rough(condition, CONDITION))? == 1.0 { then } else { otherwise })
    }

    /// A smooth factor times a node that is not smooth, which needs the factor's sign.
    fn scaled(&mut self, factor: Expr<'m>, id: NodeId, slack: Slack, rough: Rough) -> Translated<Expr<'m>> {
        match factor.range() {
            [0.0, 0.0] => Ok(factor),
            [(0.0..), _] => Ok(factor * self.value(id, slack)?),
            [_, ..=0.0] => Ok(factor * self.value(id, slack.times(-1.0))?),
            _ => Err(rough),
        }
    }

    fn power(&mut self, base: NodeId, exponent: NodeId, slack: Slack) -> Translated<Expr<'m>> {
        let Some(power) = self.constant(exponent) else {
            return Ok((self.exact(base)?.apply(Function::Ln) * self.exact(exponent)?).apply(Function::Exp));
        };
        match self.graph[base] {
            Node::Unary(Unary::Abs, inner) if power % 2.0 == 0.0 => self.power(inner, exponent, Slack::None),
            Node::Unary(Unary::Sqrt, inner) if power == 2.0 => self.value(inner, slack),
            _ => {
                let rough = match self.exact(base) {
                    Ok(base) => return Ok(base.apply(Function::Power(power))),
                    Err(rough) => rough,
                };
                // A positive power rises with its base only while that is not negative.
                let base = self.value(base, if slack == Slack::Above && power > 0.0 { slack } else { Slack::None })?;
                if base.range()[0] >= 0.0 { Ok(base.apply(Function::Power(power))) } else { Err(rough) }
            }
        }
    }

    fn largest(&mut self, id: NodeId, mut terms: Vec<Expr<'m>>, slack: Slack) -> Translated<Expr<'m>> {
        terms.sort_by(|a, b| b.range()[0].total_cmp(&a.range()[0]));
        let (first, mut floor) = (terms[0], terms[0].range()[0]);
        let rivals: Vec<_> = terms[1..].iter().copied().filter(|term| term.range()[1] > floor).collect();
        if rivals.is_empty() {
            return Ok(first);
        }
        if slack != Slack::Above {
            return Err(Rough(id, KINK));
        }
        if matches!(self.graph[id], Node::Unary(Unary::Abs, _)) {
            floor = 0.0;
        }
        let start = terms.iter().map(|term| term.start()).fold(floor, f64::max);
        // Its scale is part of its meaning, so it takes no warm start from a model in which that differed.
        let scale = start.abs().max(1.0);
        let envelope = self.model.variable(None, [floor / scale, f64::INFINITY], start / scale);
        for (part, term) in [first].into_iter().chain(rivals).enumerate() {
            self.model.constrain(
                key(Meaning::Envelope, id.index(), part),
                envelope - term / scale,
                [0.0, f64::INFINITY],
            );
        }
        Ok(envelope * scale)
    }

    /// Makes a truth value come out as `wanted`. Each inequality holds by `margin`, as a share of its limit or of 1.
    pub fn require(&mut self, id: NodeId, wanted: bool, margin: f64) -> Translated {
        if !self.required.insert((id, wanted)) {
            return Ok(());
        }
        if let Ok(truth) = self.exact(id) {
            self.model.constrain(None, truth, [f64::from(wanted); 2]);
            return Ok(());
        }
        let graph = self.graph;
        match graph[id] {
            Node::Unary(Unary::Not, inner) => self.require(inner, !wanted, margin),
            Node::Fold(fold @ (Fold::All | Fold::Any), ref terms) => {
                let open: Vec<_> = terms.iter().filter(|&&term| self.constant(term).is_none()).collect();
                if (fold == Fold::All) != wanted && open.len() > 1 {
                    return Err(Rough(id, CONDITION));
                }
                open.into_iter().try_for_each(|&term| self.require(term, wanted, margin))
            }
            Node::If(condition, then, otherwise) => {
                let chosen = self.branch(condition, then, otherwise)?;
                self.require(chosen, wanted, margin)
            }
            Node::Binary(Binary::Equal, a, b) if wanted => {
                let difference = self.exact(a)? - self.exact(b)?;
                self.model.equate(key(Meaning::Bound, id.index(), 0), difference);
                Ok(())
            }
            Node::Binary(Binary::Less | Binary::AtMost, a, b) => {
                let (low, high) = if wanted { (a, b) } else { (b, a) };
                let tightened = |limit: f64| limit - margin * limit.abs().max(1.0);
                match (self.constant(low), self.constant(high)) {
                    (_, Some(limit)) => self.bound(1.0, low, limit, tightened(limit)),
                    (Some(limit), _) => self.bound(-1.0, high, -limit, tightened(-limit)),
                    _ => {
                        let excess = self.pushed_down(1.0, low)? + self.pushed_down(-1.0, high)?;
                        self.model.constrain(key(Meaning::Bound, id.index(), 0), excess, [f64::NEG_INFINITY, -margin]);
                        Ok(())
                    }
                }
            }
            _ => Err(Rough(id, CONDITION)),
        }
    }

    /// Keeps `weight` times a node at most `limit`, and at most `aim` where there is any freedom. It looks through
    /// what would otherwise take a variable or a square root, such as a branch's `flow`.
    pub fn bound(&mut self, weight: f64, id: NodeId, limit: f64, aim: f64) -> Translated {
        let graph = self.graph;
        match graph[id] {
            Node::Sum(constant, ref terms) if terms.len() == 1 => {
                let offset = weight * constant.0;
                self.bound(weight * terms[0].0.0, terms[0].1, limit - offset, aim - offset)
            }
            Node::Fold(fold @ (Fold::Min | Fold::Max), ref terms) if (fold == Fold::Max) == (weight > 0.0) => {
                terms.iter().try_for_each(|&term| self.bound(weight, term, limit, aim))
            }
            Node::Unary(Unary::Abs, inner) if weight > 0.0 => {
                [weight, -weight].into_iter().try_for_each(|weight| self.bound(weight, inner, limit, aim))
            }
            Node::Unary(Unary::Sqrt, inner) if weight > 0.0 && aim > 0.0 => {
                self.bound(weight * weight / limit, inner, limit, aim * aim / limit)
            }
            _ => {
                let (bounded, scale) = (self.pushed_down(weight, id)?, limit.abs().max(1.0));
                if bounded.range()[1] > limit || bounded.start().is_nan() {
                    let most = aim.max(bounded.range()[0].min(limit));
                    let name = key(Meaning::Bound, id.index(), 1 + usize::from(weight < 0.0));
                    self.model.constrain(name, bounded / scale, [f64::NEG_INFINITY, most / scale]);
                }
                Ok(())
            }
        }
    }
}
