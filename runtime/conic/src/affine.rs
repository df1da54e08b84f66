//! A constant plus weighted variables.

use std::ops::{Add, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Variable(pub(crate) u32);

impl Variable {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Its terms are in the order of their variables, each once and none with a weight of 0.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Affine {
    pub(crate) constant: f64,
    pub(crate) terms: Vec<(Variable, f64)>,
}

impl Affine {
    pub fn new(constant: f64, terms: impl IntoIterator<Item = (Variable, f64)>) -> Affine {
        let mut terms: Vec<(Variable, f64)> = terms.into_iter().collect();
        terms.sort_by_key(|&(variable, _)| variable);
        terms.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 += later.1;
            }
            is_same
        });
        terms.retain(|&(_, weight)| weight != 0.0);
        Affine { constant, terms }
    }

    pub fn sum(parts: impl IntoIterator<Item = Affine>) -> Affine {
        let (mut constant, mut terms) = (0.0, Vec::new());
        for part in parts {
            constant += part.constant;
            terms.extend(part.terms);
        }
        Affine::new(constant, terms)
    }

    pub fn constant(&self) -> f64 {
        self.constant
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn as_variable(&self) -> Option<Variable> {
        if let ([(variable, 1.0)], 0.0) = (&self.terms[..], self.constant) { Some(*variable) } else { None }
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.terms.iter().map(|&(variable, _)| variable)
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(variable, weight)| sum + weight * point[variable.index()])
    }

    /// Its largest weight, in size.
    pub fn scale(&self) -> f64 {
        self.terms.iter().fold(0.0, |largest, &(_, weight)| weight.abs().max(largest))
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Affine {
        Affine { constant, terms: Vec::new() }
    }
}

impl From<Variable> for Affine {
    fn from(variable: Variable) -> Affine {
        Affine { constant: 0.0, terms: vec![(variable, 1.0)] }
    }
}

impl From<&Affine> for Affine {
    fn from(affine: &Affine) -> Affine {
        affine.clone()
    }
}

macro_rules! arithmetic {
    ($($left:ty),*) => {$(
        impl<T: Into<Affine>> Add<T> for $left {
            type Output = Affine;

            fn add(self, other: T) -> Affine {
                Affine::sum([self.into(), other.into()])
            }
        }

        impl<T: Into<Affine>> Sub<T> for $left {
            type Output = Affine;

            fn sub(self, other: T) -> Affine {
                Affine::sum([self.into(), -other.into()])
            }
        }

        impl Mul<f64> for $left {
            type Output = Affine;

            fn mul(self, factor: f64) -> Affine {
                let Affine { constant, terms } = self.into();
                Affine::new(constant * factor, terms.into_iter().map(|(variable, weight)| (variable, weight * factor)))
            }
        }

        impl Neg for $left {
            type Output = Affine;

            fn neg(self) -> Affine {
                self * -1.0
            }
        }
    )*};
}

arithmetic!(Affine, &Affine, Variable);
