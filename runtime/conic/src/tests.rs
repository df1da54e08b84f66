//! Random expressions, whose bounds must never pass their value at any point.

use std::sync::Arc;

use gridlang_interval::Interval;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::certificate::{self, Multipliers};
use crate::{Affine, Curve, Goal, Levels, Model, Propagator, Stop, Variable};

fn never() -> Stop {
    Arc::new(|| false)
}

fn bound(model: &Model, limits: &[(Variable, Interval)], objective: &Affine) -> f64 {
    let propagator = Propagator::new(model);
    let program = propagator.start().and_then(|mut ranges| {
        propagator.narrow(&mut ranges, limits, &[])?;
        model.relax(ranges, limits.iter().map(|&(variable, _)| variable), &[])
    });
    let goal = Goal { objective, enough: f64::INFINITY, precision: 1e-7 };
    program.map_or(f64::INFINITY, |program| program.minimize(goal, &never()).bound)
}

const CURVES: [Curve; 14] = [
    Curve::SQUARE,
    Curve::ROOT,
    Curve::Power(3.0),
    Curve::Power(-1.0),
    Curve::Power(-2.0),
    Curve::Power(1.5),
    Curve::Abs,
    Curve::Exp,
    Curve::Ln,
    Curve::Sin,
    Curve::Cos,
    Curve::Tan,
    Curve::Asin,
    Curve::Atan,
];

/// A form, with its value at one point.
type Known = (Affine, f64);

fn combined(model: &mut Model, pool: &[Known], switch: &Known, random: &mut Random) -> Known {
    let [(a, x), (b, y)] = [(); 2].map(|()| &pool[random.random_range(0..pool.len())]);
    let weight = f64::from(random.random_range(-4..=4)) / 2.0;
    match random.random_range(0..8) {
        0 => (a * weight + b + 0.5, x * weight + y + 0.5),
        1 | 2 => (model.product(a, b), x * y),
        3 => (model.largest(vec![a.clone(), b * weight]), if (x + y).is_nan() { x + y } else { x.max(y * weight) }),
        4 => (model.norm(&[a.clone(), b.clone()]), x.hypot(*y)),
        5 => (model.choice(&switch.0, a, b), if switch.1 == 1.0 { *x } else { *y }),
        _ => {
            let curve = CURVES[random.random_range(0..CURVES.len())];
            (model.curve(curve, a), Some(curve.at(*x)).filter(|value| value.abs() < 1e6).unwrap_or(f64::NAN))
        }
    }
}

#[test]
fn no_bound_passes_the_value_at_a_point() {
    let mut finite = 0;
    for seed in 0..1500 {
        let (mut model, random) = (Model::default(), &mut Random::seed_from_u64(seed));
        let (gate, is_open) = (model.binary(), f64::from(random.random_range(0..2)));
        let size = model.gated(gate, Interval::new(-1.5, 2.5), Levels::Stepped { first: -1.5, step: 1.0 });
        let points: Vec<(f64, f64)> = (0..5).map(|level| (f64::from(level) - 1.5, random.random())).collect();
        let (level, price) = if is_open == 1.0 { points[random.random_range(0..5)] } else { (0.0, 0.3) };
        let mut decisions = vec![(gate, is_open), (size, level)];
        for _ in 0..2 {
            let (value, reach) = (random.random_range(-2.0..2.0), 2.0 * random.random::<f64>());
            decisions.push((model.variable(Interval::new(value - reach, value + 0.5 * reach)), value));
        }
        let mut pool: Vec<Known> = decisions.iter().map(|&(variable, value)| (variable.into(), value)).collect();
        pool.push((model.table(size, &points, 0.3), price));
        for _ in 0..6 {
            pool.push(combined(&mut model, &pool, &pool[0], random));
        }
        pool.retain(|(_, value)| value.is_finite());
        let (form, value) = &pool[random.random_range(0..pool.len())];
        model.constrain(form.clone(), Interval::new(value - 0.1, value + 0.3));
        decisions.retain(|_| random.random());
        let limits: Vec<_> = decisions.iter().map(|&(variable, value)| (variable, Interval::point(value))).collect();
        let (form, value) = &pool[pool.len() - 1];
        for sign in [1.0, -1.0] {
            let bound = bound(&model, &limits, &(form * sign));
            assert!(bound <= sign * value + 1e-9 * value.abs().max(1.0), "seed {seed}: {bound} passes {value}");
            finite += usize::from(bound.is_finite());
        }
    }
    assert!(finite > 2000, "{finite}");
}

/// The least `x + y` on the disc of radius 1 around (2, 0).
fn disc() -> (Model, Affine, f64) {
    let mut model = Model::default();
    let [x, y] = [(); 2].map(|()| model.variable(Interval::ANYTHING));
    model.cone([1.0.into(), 1.0.into()], vec![x - 2.0, y.into()]);
    model.order(y, x);
    (model, x + y, 2.0 - 2_f64.sqrt())
}

#[test]
fn a_convex_model_is_bounded_at_its_optimum() {
    let (model, objective, optimum) = disc();
    assert!((0.0..1e-6).contains(&(optimum - bound(&model, &[], &objective))));
}

#[test]
fn wrong_multipliers_only_weaken_a_bound() {
    let ((model, objective, optimum), random) = (disc(), &mut Random::seed_from_u64(1));
    let program = model.relax(Propagator::new(&model).start().unwrap(), [], &[]).unwrap();
    for _ in 0..2000 {
        let mut some = |count| (0..count).map(|_| random.random_range(-2.0..2.0)).collect::<Vec<f64>>();
        let multipliers = Multipliers { rows: some(1), cones: vec![some(3)] };
        assert!(certificate::bound(&program, &objective.terms, &multipliers).0 <= optimum);
        assert!(certificate::bound(&program, &[], &multipliers).0 <= 0.0);
    }
}

#[test]
fn a_program_with_no_point_is_shown_to_have_none() {
    let (mut model, objective, optimum) = disc();
    model.order(&objective, optimum - 0.001);
    assert_eq!(bound(&model, &[], &objective), f64::INFINITY);
}

#[test]
fn a_ceiling_is_found_only_where_there_is_one() {
    for (share, expected) in [(0.5, Some(4.0)), (1.0, None)] {
        let mut model = Model::default();
        let [x, y] = [(); 2].map(|()| model.variable(Interval::NOT_NEGATIVE));
        model.order(x, y * share + 1.0);
        model.order(y, x * share + 1.0);
        let ceiling = model.ceiling(&[x, y], 100.0, &never()).0;
        assert_eq!(ceiling.map(f64::round), expected);
    }
}
