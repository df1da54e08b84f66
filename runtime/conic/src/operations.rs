//! Nonlinear operations on forms. Each gives its result as a form of new variables, which a [`Term`] ties down.

use gridlang_interval::Interval;

use crate::affine::{Affine, Variable};
use crate::curve::Curve;
use crate::levels::Levels;
use crate::model::{Meaning, Model};
use crate::ranges::padded;
use crate::term::Term;

impl Model {
    /// A variable that equals a form.
    pub fn named(&mut self, form: &Affine) -> Variable {
        if let Some(variable) = form.as_variable() {
            return variable;
        }
        let terms = form.terms.iter().map(|&(variable, weight)| (variable, weight.to_bits())).collect();
        let meaning = Meaning::Form(form.constant.to_bits(), terms);
        if let Some(&known) = self.meanings.get(&meaning) {
            return known;
        }
        let variable = self.known_within(self.ranges.of(form));
        self.equate(variable, form);
        self.columns[variable.index()].gate = self.shared_gate(form);
        self.meanings.insert(meaning, variable);
        variable
    }

    /// The binary variable at whose 0 a variable is 0 too.
    fn gate_of(&self, variable: Variable) -> Option<Variable> {
        self.columns[variable.index()].gate.or(self.is_binary(variable).then_some(variable))
    }

    fn shared_gate(&self, form: &Affine) -> Option<Variable> {
        let gate = self.gate_of(form.variables().next()?)?;
        (form.constant == 0.0 && form.variables().all(|variable| self.gate_of(variable) == Some(gate))).then_some(gate)
    }

    fn is_binary(&self, variable: Variable) -> bool {
        let range = self.ranges[variable];
        self.columns[variable.index()].levels == Levels::WHOLE && range.min >= 0.0 && range.max <= 1.0
    }

    /// A form's terms, as a weight times one variable.
    fn factored(&mut self, terms: &[(Variable, f64)]) -> (Variable, f64) {
        if let [only] = terms {
            return *only;
        }
        let form = Affine { constant: 0.0, terms: terms.to_vec() };
        let weight = form.scale();
        (self.named(&(form * weight.recip())), weight)
    }

    pub fn product(&mut self, a: &Affine, b: &Affine) -> Affine {
        match (a.as_constant(), b.as_constant()) {
            (Some(factor), _) => return b * factor,
            (_, Some(factor)) => return a * factor,
            _ if a == b => return self.curve(Curve::SQUARE, a),
            _ => {}
        }
        let is_switch = |form: &Affine| matches!(form.terms[..], [(variable, _)] if self.is_binary(variable));
        let (a, b) = if is_switch(b) { (b, a) } else { (a, b) };
        let (left, weight) = self.factored(&a.terms);
        // What is 0 wherever a binary variable is stays the same when multiplied by it.
        let (unchanged, rest): (Vec<_>, Vec<_>) =
            b.terms.iter().partition(|&&(variable, _)| self.gate_of(variable) == Some(left));
        let mut times_left = Affine::new(0.0, unchanged) + left * b.constant;
        if !rest.is_empty() {
            let (right, factor) = self.factored(&rest);
            times_left = times_left + self.product_of(left, right) * factor;
        }
        times_left * weight + b * a.constant
    }

    fn product_of(&mut self, left: Variable, right: Variable) -> Affine {
        if left == right {
            return self.curve(Curve::SQUARE, &left.into());
        }
        let meaning = Meaning::Product(left.min(right), left.max(right));
        if let Some(&known) = self.meanings.get(&meaning) {
            return known.into();
        }
        let result = self.known_within(padded(self.ranges[left] * self.ranges[right]));
        self.columns[result.index()].gate = self.gate_of(left).or(self.gate_of(right));
        self.terms.push(Term::Product { result, factors: [left, right] });
        self.meanings.insert(meaning, result);
        result.into()
    }

    pub fn curve(&mut self, curve: Curve, operand: &Affine) -> Affine {
        if let Some(constant) = operand.as_constant() {
            return self.number(curve.at(constant));
        }
        if let [(variable, weight)] = operand.terms[..]
            && self.is_binary(variable)
            && let [off, on] = [0.0, weight].map(|step| curve.at(operand.constant + step))
            && (on - off).is_finite()
        {
            return variable * (on - off) + off;
        }
        let range = self.ranges.of(operand);
        if curve == Curve::Abs && (range.min >= 0.0 || range.max <= 0.0) {
            return operand * if range.min >= 0.0 { 1.0 } else { -1.0 };
        }
        // These scale with their operand, so theirs can be of about unit size.
        let scale = if matches!(curve, Curve::Power(_) | Curve::Abs) { operand.scale() } else { 1.0 };
        let factor = if scale == 1.0 { 1.0 } else { curve.at(scale) };
        if !factor.is_normal() {
            return self.number(f64::NAN);
        }
        let scaled = Affine::new(operand.constant / scale, operand.terms.iter().map(|&(own, by)| (own, by / scale)));
        let operand = self.named(&scaled);
        let meaning = Meaning::Curve(curve.key(), operand);
        if let Some(&known) = self.meanings.get(&meaning) {
            return known * factor;
        }
        let result = self.known_within(padded(curve.image(self.ranges[operand])));
        self.columns[result.index()].gate = self.gate_of(operand).filter(|_| curve.at(0.0) == 0.0);
        self.terms.push(Term::Curve { result, curve, operand });
        self.meanings.insert(meaning, result);
        result * factor
    }

    /// A constant. One that is infinite or undefined becomes a variable that nothing limits.
    pub fn number(&mut self, value: f64) -> Affine {
        if value.is_finite() { value.into() } else { self.variable(Interval::ANYTHING).into() }
    }

    /// `then` where `condition` is 1, and `otherwise` where it is 0.
    pub fn choice(&mut self, condition: &Affine, then: &Affine, otherwise: &Affine) -> Affine {
        if self.ranges.of(then).is_finite() && self.ranges.of(otherwise).is_finite() {
            return self.product(condition, &(then - otherwise)) + otherwise;
        }
        // Apart, so that a side with no bounds drops out where it is not taken.
        let mut sides = Vec::new();
        for (weight, side) in [(condition.clone(), then), (-condition + 1.0, otherwise)] {
            let is_plain = weight.as_constant().is_some() || side.as_constant().is_some();
            let weight = if is_plain { weight } else { self.named(&weight).into() };
            sides.push(self.product(&weight, side));
        }
        Affine::sum(sides)
    }

    pub fn largest(&mut self, mut parts: Vec<Affine>) -> Affine {
        parts.sort_by(|a, b| self.ranges.of(b).min.total_cmp(&self.ranges.of(a).min));
        let Some(first) = parts.first().cloned() else { return self.number(f64::NEG_INFINITY) };
        let floor = self.ranges.of(&first).min;
        parts.retain(|part| self.ranges.of(part).max > floor && *part != first);
        if parts.is_empty() {
            return first;
        }
        parts.push(first);
        let scale = parts.iter().map(Affine::scale).fold(0.0, f64::max);
        let parts: Vec<Affine> = parts.iter().map(|part| part * scale.recip()).collect();
        let ceiling = parts.iter().map(|part| self.ranges.of(part).max).fold(f64::NEG_INFINITY, f64::max);
        let result = self.known_within(padded(Interval::new(floor / scale, ceiling)));
        for part in &parts {
            self.order(part, result);
        }
        let gate = self.shared_gate(&parts[0]);
        self.columns[result.index()].gate = gate.filter(|_| parts.iter().all(|part| self.shared_gate(part) == gate));
        self.terms.push(Term::Largest { result, parts });
        result * scale
    }

    /// The root of the sum of the parts' squares.
    pub fn norm(&mut self, parts: &[Affine]) -> Affine {
        let scale = parts.iter().map(Affine::scale).fold(0.0, f64::max);
        if scale == 0.0 {
            return parts.iter().map(|part| part.constant.powi(2)).sum::<f64>().sqrt().into();
        }
        let parts: Vec<Affine> = parts.iter().map(|part| part * scale.recip()).collect();
        let result = self.known_within(Interval::NOT_NEGATIVE);
        self.cone([result.into(), result.into()], parts.clone());
        self.terms.push(Term::Norm { result, parts });
        result * scale
    }

    /// A function of a discrete variable, from its finite value at each level in ascending order, and at 0 for a
    /// variable with a gate.
    pub fn table(&mut self, operand: Variable, points: &[(f64, f64)], at_zero: f64) -> Affine {
        let gate = self.columns[operand.index()].gate;
        let offset = if gate.is_some() { at_zero } else { 0.0 };
        let ((x0, y0), (x1, y1)) = (points[0], points[points.len() - 1]);
        let slope = if x1 > x0 { (y1 - y0) / (x1 - x0) } else { 0.0 };
        let scale = points.iter().map(|&(_, y)| (y - offset).abs()).fold(0.0, f64::max);
        if points.len() <= 2 || points.iter().all(|&(x, y)| y == y0 + slope * (x - x0)) {
            let one = gate.map_or(Affine::from(1.0), Affine::from);
            return operand * slope + one * (y0 - slope * x0 - offset) + offset;
        }
        let points: Vec<(f64, f64)> = points.iter().map(|&(x, y)| (x, (y - offset) / scale)).collect();
        let values = points.iter().map(|&(_, y)| y).chain(gate.map(|_| 0.0));
        let result = self.known_within(Interval::spanning(values));
        self.columns[result.index()].gate = gate;
        self.terms.push(Term::Table { result, operand, gate, points });
        result * scale + offset
    }
}
