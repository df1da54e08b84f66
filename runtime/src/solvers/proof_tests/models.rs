//! Random models over `var`s, as text.

use itertools::Itertools;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::search::Random;

/// One or two budgets over items. The sizes of the weights lie on both sides of what a table of the elimination holds.
pub(super) fn knapsack(random: &mut Random) -> String {
    let (count, most) = *[(6, 1), (9, 1), (12, 1), (5, 3), (3, 12), (2, 90)].choose(random).unwrap();
    let mut lines = (0..count).map(|item| format!("var x{item} in 0..{most} step 1")).collect_vec();
    let sum =
        |weights: &[f64]| weights.iter().enumerate().map(|(item, weight)| format!("{weight} * x{item}")).join(" + ");
    let weights = |random: &mut Random| {
        let (low, high) = *[(1, 9), (60, 90), (1, 300), (990, 1010), (1, 2_000_000)].choose(random).unwrap();
        let unit = *[1.0, 1.0, 1.0, 0.01, 4000.0, 1e9, std::f64::consts::PI].choose(random).unwrap();
        (0..count).map(|_| f64::from(random.random_range(low..=high)) * unit).collect_vec()
    };
    for _ in 0..random.random_range(1..3) {
        let weights = weights(random);
        let some: f64 = weights.iter().map(|weight| weight * f64::from(random.random_range(0..=most))).sum();
        let limit = some * [1.0, 1.0, 0.3, 0.77].choose(random).unwrap();
        let sign = ["<=", "<=", "<=", "<", ">=", "=="].choose(random).unwrap();
        lines.push(format!("require {} {sign} {limit}", sum(&weights)));
    }
    for _ in 0..random.random_range(1..3) {
        let sense = if random.random_bool(0.8) { "maximize" } else { "minimize" };
        lines.push(format!("{sense} {} * ({})", [1.0, 1.0, 1e-12].choose(random).unwrap(), sum(&weights(random))));
    }
    lines.join("\n")
}

#[derive(Clone, Copy)]
pub(super) enum Numbers {
    Small,
    FarApart,
}

/// Sums, `abs`, `min`, `max`, `if`, products with a condition, and every kind of comparison, with ranked objectives.
pub(super) struct Model<'a> {
    random: &'a mut Random,
    numbers: Numbers,
    ranges: Vec<&'static str>,
}

impl<'a> Model<'a> {
    pub fn new(random: &'a mut Random, numbers: Numbers, is_mixed: bool) -> Self {
        const STEPPED: &[&str] = &[
            "0..1 step 1",
            "0..1 step 1",
            "-3..4 step 1",
            "0..22 step 2",
            "1..1.3 step 0.1",
            "-0.5..0.5 step 1",
            "0..75 step 25",
        ];
        const WIDE: &[&str] = &["-4000000000..4000000000 step 2000000000", "3000000000..3000000004 step 1"];
        const CONTINUOUS: &[&str] = &["0..10", "-5..5", "0..1", "0..2000000"];
        let mut ranges = Vec::new();
        for turn in 0..random.random_range(2..5) {
            let choices = match numbers {
                _ if is_mixed && (turn == 0 || random.random_bool(0.3)) => CONTINUOUS,
                Numbers::FarApart if random.random_bool(0.1) => WIDE,
                _ => STEPPED,
            };
            ranges.push(*choices.choose(random).unwrap());
        }
        Model { random, numbers, ranges }
    }

    pub fn text(mut self) -> String {
        let mut lines = self.ranges.iter().enumerate().map(|(at, range)| format!("var x{at} in {range}")).collect_vec();
        for _ in 0..self.random.random_range(0..4) {
            lines.push(format!("require {}", self.condition(2)));
        }
        for _ in 0..self.random.random_range(1..4) {
            lines.push(format!("{} {}", ["minimize", "maximize"].choose(self.random).unwrap(), self.number(2)));
        }
        lines.join("\n")
    }

    fn weight(&mut self) -> String {
        const SMALL: &[f64] = &[1.0, 1.0, 2.0, 3.0, 5.0, 0.1, 0.2, 0.3, 2.5, 1.0 / 3.0, std::f64::consts::SQRT_2];
        const FAR: &[f64] = &[1e-12, 1e-6, 39_999.0, 40_000.0, 127_380.0, 999_999.0, 1_785_689.61, 2e6, 1e9];
        let is_far = matches!(self.numbers, Numbers::FarApart) && self.random.random_bool(0.5);
        let size = if is_far { FAR } else { SMALL }.choose(self.random).unwrap();
        if self.random.random_bool(0.35) { format!("(-{size})") } else { size.to_string() }
    }

    fn number(&mut self, depth: u32) -> String {
        let inner = depth.saturating_sub(1);
        match self.random.random_range(0..if depth == 0 { 2 } else { 9 }) {
            0 | 1 => format!("{} * x{}", self.weight(), self.random.random_range(0..self.ranges.len())),
            2 => format!("({} + {} + {})", self.number(inner), self.number(inner), self.number(0)),
            3 => format!("({} + {})", self.number(inner), self.weight()),
            4 => format!("abs({} + {})", self.number(inner), self.number(0)),
            5 => format!("min({}, {})", self.number(inner), self.operand(inner)),
            6 => format!("max({}, {})", self.number(inner), self.operand(inner)),
            7 => format!("(if {} then {} else {})", self.condition(inner), self.number(inner), self.operand(inner)),
            _ => format!("({}) * ({})", self.comparison(inner), self.number(inner)),
        }
    }

    fn operand(&mut self, depth: u32) -> String {
        match self.random.random_range(0..5) {
            0 => "0".into(),
            1 | 2 => self.weight(),
            _ => self.number(depth),
        }
    }

    fn comparison(&mut self, depth: u32) -> String {
        let sign = ["<=", "<=", ">=", ">=", "<", ">", "==", "!="].choose(self.random).unwrap();
        format!("{} {sign} {}", self.number(depth), self.operand(depth))
    }

    fn condition(&mut self, depth: u32) -> String {
        match self.random.random_range(0..if depth == 0 { 1 } else { 6 }) {
            3 => format!("({} or {})", self.condition(depth - 1), self.condition(depth - 1)),
            4 => format!("not ({} and {})", self.condition(depth - 1), self.condition(depth - 1)),
            _ => self.comparison(depth),
        }
    }
}
