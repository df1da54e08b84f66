//! The linear system of a step: `[H + D, Jᵀ; J, -E]`, over the variables and then the rows.
//!
//! An equation has 0 on the diagonal, so it shares its pivot with a variable that it depends on strongly. Then the order
//! of elimination is found once, and no step has to search for pivots.

use super::ldl::Ldl;
use super::matching::largest_product;

/// A solution is refined until what it leaves is this share of the right side, and is refused above the second.
const WANTED_RESIDUAL: f64 = 1e-9;
const WORST_RESIDUAL: f64 = 1e-3;
const REFINEMENTS: usize = 8;

pub(super) struct Kkt {
    ldl: Ldl,
    /// The entries of H's lower triangle and then those of J, between variables and rows.
    entries: Vec<(u32, u32)>,
    pub values: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// For each variable and row, its unknown in `ldl`.
    unknowns: Vec<u32>,
    /// Where the entries and then the diagonal stand in `ldl`, and the unknowns that only fill up a block.
    slots: Vec<u32>,
    filling: Vec<u32>,
    packed: Vec<f64>,
    residual: Vec<f64>,
}

impl Kkt {
    /// `equations` has the position of each, with its variables and their coefficients.
    pub fn new(
        (variables, size): (usize, usize),
        entries: Vec<(u32, u32)>,
        positions: &[usize],
        equations: &[Vec<(usize, f64)>],
    ) -> Option<Kkt> {
        let (mut unknowns, mut filling, mut blocks) = (vec![u32::MAX; size], Vec::new(), 0);
        let partners = largest_product(equations, variables)?;
        for index in 0..size {
            if unknowns[index] != u32::MAX {
                continue;
            }
            unknowns[index] = 2 * blocks;
            match partners.get(index).copied().flatten() {
                Some(equation) => unknowns[positions[equation]] = 2 * blocks + 1,
                None => filling.push(2 * blocks + 1),
            }
            blocks += 1;
        }
        let mut links: Vec<_> = entries.iter().map(|&(a, b)| (unknowns[a as usize], unknowns[b as usize])).collect();
        let ldl = Ldl::new(blocks as usize, &links)?;
        links.extend(unknowns.iter().map(|&unknown| (unknown, unknown)));
        Some(Kkt {
            values: vec![0.0; entries.len()],
            diagonal: vec![0.0; size],
            slots: links.into_iter().map(|(a, b)| ldl.slot(a, b)).collect(),
            filling: filling.into_iter().map(|unknown| ldl.slot(unknown, unknown)).collect(),
            packed: vec![0.0; 2 * blocks as usize],
            residual: vec![0.0; size],
            ldl,
            entries,
            unknowns,
        })
    }

    /// Counts the negative eigenvalues. `None` if the matrix is singular.
    pub fn factor(&mut self) -> Option<usize> {
        let matrix = self.ldl.cleared();
        for (&slot, value) in self.slots.iter().zip(self.values.iter().chain(&self.diagonal)) {
            matrix[slot as usize] += value;
        }
        for &slot in &self.filling {
            matrix[slot as usize] = 1.0;
        }
        self.ldl.factor()
    }

    /// Tells whether the solution is close enough to use.
    pub fn solve(&mut self, right: &[f64], x: &mut [f64]) -> bool {
        let largest = |numbers: &[f64]| numbers.iter().fold(0.0_f64, |largest, number| largest.max(number.abs()));
        let (size, mut left) = (largest(right), f64::INFINITY);
        x.fill(0.0);
        self.residual.copy_from_slice(right);
        for _ in 0..REFINEMENTS {
            self.packed.fill(0.0);
            for (&unknown, &value) in self.unknowns.iter().zip(&self.residual) {
                self.packed[unknown as usize] = value;
            }
            self.ldl.solve(&mut self.packed);
            for (index, &unknown) in self.unknowns.iter().enumerate() {
                x[index] += self.packed[unknown as usize];
                self.residual[index] = right[index] - self.diagonal[index] * x[index];
            }
            for (&(a, b), value) in self.entries.iter().zip(&self.values) {
                self.residual[a as usize] -= value * x[b as usize];
                self.residual[b as usize] -= if a == b { 0.0 } else { value * x[a as usize] };
            }
            let before = std::mem::replace(&mut left, largest(&self.residual));
            if left <= WANTED_RESIDUAL * size || left > 0.5 * before {
                break;
            }
        }
        left <= WORST_RESIDUAL * size && x.iter().all(|value| value.is_finite())
    }
}
