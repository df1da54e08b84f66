//! Exact sparse derivatives of some of a model's expressions.
//!
//! Each node's gradient goes forwards, over its own few variables. The Hessian of a weighted sum of the outputs is
//! then the sum, over the nonlinear nodes, of the node's adjoint times its curvature times the outer product of its
//! operands' gradients. Every index of both is worked out once.

use rustc_hash::FxHashMap;

use crate::expression::Operation;
use crate::model::Node;

/// `gradients[to] += slopes[edge] * gradients[from]`
struct Carry {
    to: u32,
    from: u32,
    edge: u32,
}

/// `hessian[slot] += adjoints[node] * curvatures[node] * gradients[left] * gradients[right]`
struct Outer {
    slot: u32,
    node: u32,
    left: u32,
    right: u32,
}

pub(crate) struct Tape {
    /// Each output's node, with the variables that it depends on.
    outputs: Vec<(u32, Vec<u32>)>,
    /// The nodes that the outputs need, each with the first of its edges.
    steps: Vec<(u32, u32, Operation)>,
    /// A node and one of its operands.
    edges: Vec<(u32, u32)>,
    gradient_starts: Vec<u32>,
    carries: Vec<Carry>,
    outers: Vec<Outer>,
    /// The row and column of each entry in the Hessian's lower triangle.
    pub hessian_pattern: Vec<(u32, u32)>,
    values: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    adjoints: Vec<f64>,
    /// With 1 for each variable's own.
    seeds: Vec<f64>,
    gradients: Vec<f64>,
    point: Vec<f64>,
    has_gradients: bool,
}

impl Tape {
    pub fn new(nodes: &[Node], outputs: Vec<u32>) -> Self {
        let mut needed = vec![false; nodes.len()];
        for &output in &outputs {
            needed[output as usize] = true;
        }
        for (id, node) in nodes.iter().enumerate().rev() {
            if needed[id] {
                node.operation.for_each_operand(|operand| needed[operand] = true);
            }
        }
        let mut tape = Tape {
            outputs: outputs.into_iter().map(|id| (id, nodes[id as usize].support.clone())).collect(),
            steps: Vec::new(),
            edges: Vec::new(),
            gradient_starts: vec![0; nodes.len()],
            carries: Vec::new(),
            outers: Vec::new(),
            hessian_pattern: Vec::new(),
            values: vec![0.0; nodes.len()],
            slopes: Vec::new(),
            curvatures: vec![1.0; nodes.len()],
            adjoints: vec![0.0; nodes.len()],
            seeds: Vec::new(),
            gradients: Vec::new(),
            point: Vec::new(),
            has_gradients: false,
        };
        let mut slots = FxHashMap::default();
        for id in (0..nodes.len() as u32).filter(|&id| needed[id as usize]) {
            tape.add_gradient(nodes, id);
            tape.add_curvature(nodes, id, &mut slots);
        }
        tape
    }

    fn add_gradient(&mut self, nodes: &[Node], id: u32) {
        let Node { operation, support, .. } = &nodes[id as usize];
        let start = self.seeds.len() as u32;
        self.gradient_starts[id as usize] = start;
        self.seeds.extend(support.iter().map(|_| f64::from(matches!(operation, Operation::Variable(_)))));
        self.steps.push((id, self.edges.len() as u32, operation.clone()));
        operation.for_each_operand(|operand| {
            let edge = self.edges.len() as u32;
            self.edges.push((id, operand as u32));
            for (variable, from) in nodes[operand].support.iter().zip(self.gradient_starts[operand]..) {
                let to = start + support.partition_point(|other| other < variable) as u32;
                self.carries.push(Carry { to, from, edge });
            }
        });
        if let Operation::Sum(_, terms) = operation {
            self.slopes.extend(terms.iter().map(|&(weight, _)| weight));
        }
        self.slopes.resize(self.edges.len(), 0.0);
    }

    fn add_curvature(&mut self, nodes: &[Node], node: u32, slots: &mut FxHashMap<(u32, u32), u32>) {
        let pairs: &[(u32, u32)] = match nodes[node as usize].operation {
            Operation::Product(a, b) => &[(a, b), (b, a)],
            Operation::Apply(_, a) => &[(a, a)],
            _ => &[],
        };
        for &(a, b) in pairs {
            let entries = |id: u32| nodes[id as usize].support.iter().zip(self.gradient_starts[id as usize]..);
            for (&row, left) in entries(a) {
                for (&column, right) in entries(b).take_while(|&(&column, _)| column <= row) {
                    let slot = *slots.entry((row, column)).or_insert_with(|| {
                        self.hessian_pattern.push((row, column));
                        self.hessian_pattern.len() as u32 - 1
                    });
                    self.outers.push(Outer { slot, node, left, right });
                }
            }
        }
    }

    /// The variables that an output depends on, in the order of its gradient.
    pub fn support(&self, output: usize) -> &[u32] {
        &self.outputs[output].1
    }

    pub fn move_to(&mut self, x: &[f64]) {
        if self.point == x && !x.is_empty() {
            return;
        }
        x.clone_into(&mut self.point);
        self.has_gradients = false;
        for &(id, edge, ref operation) in &self.steps {
            let (id, edge) = (id as usize, edge as usize);
            self.values[id] = match *operation {
                Operation::Product(a, b) => {
                    let (a, b) = (self.values[a as usize], self.values[b as usize]);
                    (self.slopes[edge], self.slopes[edge + 1]) = (b, a);
                    a * b
                }
                Operation::Apply(function, a) => {
                    let [value, slope, curvature] = function.at(self.values[a as usize]);
                    (self.slopes[edge], self.curvatures[id]) = (slope, curvature);
                    value
                }
                ref linear => linear.value(|index| x[index], |operand| self.values[operand]),
            };
        }
    }

    pub fn value(&self, output: usize) -> f64 {
        self.values[self.outputs[output].0 as usize]
    }

    /// It needs [`Tape::differentiate`] first, as the Hessian does.
    pub fn gradient(&self, output: usize) -> &[f64] {
        let start = self.gradient_starts[self.outputs[output].0 as usize] as usize;
        &self.gradients[start..start + self.support(output).len()]
    }

    pub fn differentiate(&mut self) {
        if !std::mem::replace(&mut self.has_gradients, true) {
            self.gradients.clone_from(&self.seeds);
            for carry in &self.carries {
                let carried = self.slopes[carry.edge as usize] * self.gradients[carry.from as usize];
                self.gradients[carry.to as usize] += carried;
            }
        }
    }

    /// The Hessian of the outputs' weighted sum, in the order of its pattern.
    pub fn hessian(&mut self, weights: impl Iterator<Item = f64>, entries: &mut [f64]) {
        self.adjoints.fill(0.0);
        for (&(output, _), weight) in self.outputs.iter().zip(weights) {
            self.adjoints[output as usize] += weight;
        }
        for (&(node, operand), slope) in self.edges.iter().zip(&self.slopes).rev() {
            self.adjoints[operand as usize] += slope * self.adjoints[node as usize];
        }
        entries.fill(0.0);
        for &Outer { slot, node, left, right } in &self.outers {
            let weight = self.adjoints[node as usize] * self.curvatures[node as usize];
            entries[slot as usize] += weight * self.gradients[left as usize] * self.gradients[right as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Random;

    use super::Tape;
    use crate::{Function, Model};

    const SIZE: usize = 5;

    /// The weighted sum of the outputs, and its gradient.
    fn lagrangian(tape: &mut Tape, weights: &[f64], x: &[f64]) -> (f64, [f64; SIZE]) {
        tape.move_to(x);
        tape.differentiate();
        let mut gradient = [0.0; SIZE];
        for (output, weight) in weights.iter().enumerate() {
            let support = tape.support(output);
            for (&at, slope) in support.iter().zip(tape.gradient(output)) {
                gradient[at as usize] += weight * slope;
            }
        }
        (weights.iter().enumerate().map(|(output, weight)| weight * tape.value(output)).sum(), gradient)
    }

    #[test]
    fn derivatives_agree_with_finite_differences() {
        for seed in 0..300 {
            let (random, model) = (&mut Random::seed_from_u64(seed), Model::new(None));
            let x: Vec<f64> = (0..SIZE).map(|_| random.random_range(-1.0..1.0)).collect();
            let mut pool: Vec<_> = x.iter().map(|&start| model.variable(None, [-2.0, 2.0], start)).collect();
            for _ in 0..14 {
                let [a, b] = [(); 2].map(|()| *pool.choose(random).unwrap());
                let positive = a.squared() + 0.5;
                pool.push(match random.random_range(0..8) {
                    0 => a * 0.7 - b + 0.2,
                    1 => a * b,
                    2 => b / positive,
                    3 => a.apply(Function::Sin) * b.apply(Function::Cos),
                    4 => (a / (positive + 1.0)).apply(Function::Tan),
                    5 => (-positive).apply(Function::Exp),
                    6 => positive.apply(Function::Ln),
                    _ => positive.apply(Function::Power(0.3)),
                });
            }
            for expression in &pool {
                assert!(expression.range()[0] <= expression.start() && expression.start() <= expression.range()[1]);
            }
            let (nodes, weights) = (model.nodes.borrow(), [1.0, -0.6, 2.5]);
            let mut tape = Tape::new(&nodes, pool[pool.len() - 3..].iter().map(|output| output.id).collect());
            let (_, gradient) = lagrangian(&mut tape, &weights, &x);
            let (mut entries, mut hessian) = (vec![0.0; tape.hessian_pattern.len()], [[0.0; SIZE]; SIZE]);
            tape.hessian(weights.into_iter(), &mut entries);
            for (&(row, column), entry) in tape.hessian_pattern.iter().zip(entries) {
                hessian[column as usize][row as usize] = entry;
                hessian[row as usize][column as usize] = entry;
            }
            for variable in 0..SIZE {
                let [ahead, behind] = [1e-5, -1e-5].map(|step| {
                    let mut moved = x.clone();
                    moved[variable] += step;
                    lagrangian(&mut tape, &weights, &moved)
                });
                let agrees = |exact: f64, change: f64| (exact - change / 2e-5).abs() < 1e-6 * (1.0 + exact.abs());
                assert!(agrees(gradient[variable], ahead.0 - behind.0), "seed {seed}");
                assert!(
                    (0..SIZE).all(|row| agrees(hessian[variable][row], ahead.1[row] - behind.1[row])),
                    "seed {seed}"
                );
            }
        }
    }
}
