//! What can be said of angles without a variable for them, from the product of two buses' voltages.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use gridlang_compiler::problem::SourceModel;
use gridlang_conic::{Affine, Model, Variable};
use gridlang_interval::Interval;
use gridlang_network::{BranchField, BranchId, Field};

use super::{Complex, ConeCircuit};

const ZERO: Interval = Interval::point(0.0);

/// A phasor, turned by an angle in radians.
fn turned([real, imaginary]: &Complex, angle: f64) -> Complex {
    let (sin, cos) = angle.sin_cos();
    [real * cos - imaginary * sin, real * sin + imaginary * cos]
}

impl ConeCircuit<'_> {
    /// How many sources stand in the circuits of some branches, if any may. Each turns its branch's voltage.
    fn turning(&self, model: &mut Model, branches: &[BranchId]) -> Option<Variable> {
        let sources = branches.iter().flat_map(|&branch| self.figures.sources_on(branch));
        let installed = sources.filter(|source| source.model == SourceModel::Circuit).map(|source| source.installed);
        Some(installed.collect::<Vec<_>>()).filter(|units| !units.is_empty()).map(|units| model.tally(units))
    }

    /// Branches between the same two buses see the same voltages.
    pub(super) fn join_parallel_branches(&self, model: &mut Model) {
        let (figures, mut corridors) = (&self.figures, BTreeMap::<_, Vec<_>>::new());
        for (id, flows) in figures.network.branch_ids().zip(&self.branches) {
            let known = [BranchField::InService, BranchField::Ratio, BranchField::Shift]
                .map(|field| figures.known(Field::Branch(id, field)));
            if let (Some(flows), [Some(1.0), Some(ratio), Some(shift)]) = (flows, known) {
                let (from, to) = (figures.network[id].from, figures.network[id].to);
                corridors.entry((from.min(to), from.max(to))).or_default().push((id, flows, ratio, shift, from < to));
            }
        }
        for corridor in corridors.values().filter(|corridor| corridor.len() > 1) {
            let mut products = Vec::new();
            for &(_, flows, ratio, shift, is_forward) in corridor {
                let [real, imaginary] = turned(&flows.across(model), shift.to_radians());
                products.push([real * ratio, imaginary * if is_forward { ratio } else { -ratio }]);
            }
            for (other, product) in corridor.iter().zip(&products).skip(1) {
                let exception = self.turning(model, &[corridor[0].0, other.0]);
                for (own, first) in product.iter().zip(&products[0]) {
                    model.constrain_unless(exception, own - first, ZERO);
                }
            }
        }
    }

    pub(super) fn limit_angles(&self, model: &mut Model) {
        let figures = &self.figures;
        for (id, flows) in figures.network.branch_ids().zip(&self.branches) {
            let (Some(flows), Some(shift)) = (flows, figures.known(Field::Branch(id, BranchField::Shift))) else {
                continue;
            };
            let range = figures.network[id].angle_range;
            let [min, max] = [range.min, range.max].map(|end| (end - shift).to_radians());
            let ratio = figures.get(model, Field::Branch(id, BranchField::Ratio));
            // A wider sector is not convex.
            if !(0.0..=PI).contains(&(max - min)) || model.ranges().of(&ratio).min <= 0.0 {
                continue;
            }
            let (across, exception) = (flows.across(model), self.turning(model, &[id]));
            let mut rows = vec![turned(&across, -min)[1].clone(), -&turned(&across, -max)[1]];
            let along = &turned(&across, -0.5 * (min + max))[0];
            rows.extend(lifted_cuts(model, along, [&flows.near, &flows.far], (0.5 * (max - min)).cos()));
            for row in rows {
                model.constrain_unless(exception, row, Interval::NOT_NEGATIVE);
            }
        }
    }
}

/// Two forms that are never negative, since `along` is at least the product of two voltages times `cosine`. They are
/// from Coffrin, Hijazi and Van Hentenryck, "Strengthening the SDP relaxation of AC power flows".
fn lifted_cuts(model: &Model, along: &Affine, squares: [&Affine; 2], cosine: f64) -> Vec<Affine> {
    let [a, b] = squares.map(|square| model.ranges().of(square).power(0.5));
    if !a.is_finite() || !b.is_finite() {
        return Vec::new();
    }
    let (sums, spread) = ([a.min + a.max, b.min + b.max], a.max * b.max - a.min * b.min);
    let cut = |(x, y, sign): (f64, f64, f64)| {
        let least = squares[0] * (y * sums[1]) + squares[1] * (x * sums[0]) + sign * x * y * spread;
        along * (sums[0] * sums[1]) - least * cosine
    };
    [(a.max, b.max, -1.0), (a.min, b.min, 1.0)].map(cut).into()
}
