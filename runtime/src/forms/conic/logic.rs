//! Truth values, and the rows that make one hold.

use gridlang_compiler::problem::{Binary, Fold, Node, NodeId, TOLERANCE, Unary};
use gridlang_conic::Affine;
use gridlang_interval::Interval;

use super::translate::ConicTranslator;

/// Conditions can share their parts, so following them under further conditions could take exponential time.
const DEEPEST: u32 = 4;

/// Stands for the size of two sides that have no bounds yet, of which a comparison's slack is a share.
const LARGE: f64 = 1e3;

impl ConicTranslator<'_> {
    /// The first side less the second, and the most by which the language lets that pass 0 in a comparison.
    fn difference(&mut self, a: NodeId, b: NodeId) -> (Affine, f64) {
        let squared = |voltage: NodeId, limit: NodeId| {
            let limit = self.graph.as_constant(limit).filter(|limit| (0.0..=2.0).contains(limit))?;
            Some(self.squared_voltage(voltage)? - limit * limit)
        };
        if let Some(difference) = squared(a, b).or_else(|| squared(b, a).map(|difference| -difference)) {
            return (difference, 9.0 * TOLERANCE);
        }
        let sides = [a, b].map(|side| self.value(side));
        let size = sides.iter().map(|side| self.model.ranges().of(side).abs().max).fold(f64::INFINITY, f64::min);
        (&sides[0] - &sides[1], TOLERANCE * if size.is_finite() { size.max(1.0) } else { LARGE })
    }

    /// The least that a form is, where it is above 0.
    fn least_step(&self, form: &Affine) -> f64 {
        f64::from(self.model.is_whole(form))
    }

    /// 1 where a form is at most `slack`, and 0 where it is at least `step`.
    pub fn is_at_most_zero(&mut self, form: &Affine, slack: f64, step: f64) -> Affine {
        let range = self.model.ranges().of(form);
        if range.max <= 0.0 || range.min > slack {
            return f64::from(range.max <= 0.0).into();
        }
        let holds = Affine::from(self.model.binary());
        let where_it_holds = self.model.product(&holds, form);
        self.model.order(&where_it_holds, slack);
        self.model.order((-&holds + 1.0) * step, form - where_it_holds);
        holds
    }

    fn at_most(&mut self, a: NodeId, b: NodeId) -> Affine {
        let (difference, slack) = self.difference(a, b);
        self.is_at_most_zero(&difference, slack, self.least_step(&difference))
    }

    pub fn comparison(&mut self, op: Binary, a: NodeId, b: NodeId) -> Affine {
        match op {
            Binary::Less => -self.at_most(b, a) + 1.0,
            Binary::AtMost => self.at_most(a, b),
            _ => {
                let sides = [self.at_most(a, b), self.at_most(b, a)];
                self.model.product(&sides[0], &sides[1])
            }
        }
    }

    /// `all` or `any`.
    pub fn junction(&mut self, fold: Fold, terms: &[NodeId]) -> Affine {
        let turned = |truth: Affine| if fold == Fold::All { truth } else { -truth + 1.0 };
        let truths: Vec<Affine> = terms.iter().map(|&term| turned(self.value(term))).collect();
        if let [a, b] = &truths[..] {
            return turned(self.model.product(a, b));
        }
        let all = self.model.binary();
        for truth in &truths {
            self.model.order(all, truth);
        }
        self.model.order(Affine::sum(truths) - (terms.len() as f64 - 1.0), all);
        turned(all.into())
    }

    pub fn require(&mut self, id: NodeId) {
        self.require_where(&1.0.into(), id, true, DEEPEST);
    }

    /// Makes a truth value come out as `wanted`, wherever `applies` is 1.
    fn require_where(&mut self, applies: &Affine, id: NodeId, wanted: bool, depth: u32) {
        let is_plain = applies.as_constant() == Some(1.0);
        if applies.as_constant() == Some(0.0) || (is_plain && !self.required.insert((id, wanted))) {
            return;
        }
        let (graph, deeper) = (self.graph, if is_plain { depth } else { depth.saturating_sub(1) });
        match graph[id] {
            Node::Unary(Unary::Not, inner) => self.require_where(applies, inner, !wanted, depth),
            Node::Fold(fold @ (Fold::All | Fold::Any), ref terms) if (fold == Fold::All) == wanted && depth > 0 => {
                for &term in terms {
                    self.require_where(applies, term, wanted, deeper);
                }
            }
            Node::If(condition, then, otherwise) if depth > 0 => {
                let condition = self.value(condition);
                for (taken, side) in [(condition.clone(), then), (-condition + 1.0, otherwise)] {
                    if graph.as_constant(side) != Some(f64::from(wanted)) {
                        let applies = self.model.product(applies, &taken);
                        self.require_where(&applies, side, wanted, deeper);
                    }
                }
            }
            Node::Binary(Binary::Equal, a, b) if wanted => {
                let (difference, slack) = self.difference(a, b);
                let difference = self.model.product(applies, &difference);
                self.model.constrain(difference, Interval::new(-slack, slack));
            }
            Node::Binary(op @ (Binary::Less | Binary::AtMost), a, b) => {
                let (difference, slack) = if wanted { self.difference(a, b) } else { self.difference(b, a) };
                let is_strict = (op == Binary::Less) == wanted;
                let step = if is_strict { self.least_step(&difference) } else { 0.0 };
                let excess = self.model.product(applies, &(difference + step));
                self.model.order(excess, if is_strict { 0.0 } else { slack });
            }
            _ => {
                let truth = self.value(id);
                self.model.order(applies, if wanted { truth } else { -truth + 1.0 });
            }
        }
    }
}
