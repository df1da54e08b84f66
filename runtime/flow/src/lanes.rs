//! Numbers that carry one value for each plan in a batch.
//!
//! Only operations that IEEE 754 rounds exactly appear here, and no fused multiply-add, so every instruction set
//! gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

/// The plans in a [`Wide`].
pub(crate) const WIDTH: usize = 8;

pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const COUNT: usize;

    fn from_fn(value: impl Fn(usize) -> f64) -> Self;
    fn lane(&self, lane: usize) -> f64;
    fn lane_mut(&mut self, lane: usize) -> &mut f64;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::from_fn(|_| value)
    }

    /// A value that all plans share, or that each already has, in every lane.
    #[inline(always)]
    fn widen<S: Lanes>(value: S) -> Self {
        Self::from_fn(|lane| value.lane(lane % S::COUNT))
    }

    /// `then` in the lanes that are not zero, and `otherwise` in the rest.
    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(|lane| {
            let (then, otherwise) = (then.lane(lane), otherwise.lane(lane));
            if self.lane(lane) != 0.0 { then } else { otherwise }
        })
    }

    /// The larger of `self` and the size of `other`. It passes over a NaN in `other`.
    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        Self::from_fn(|lane| {
            let (so_far, size) = (self.lane(lane), other.lane(lane).abs());
            if size > so_far { size } else { so_far }
        })
    }
}

impl Lanes for f64 {
    const COUNT: usize = 1;

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        value(0)
    }

    #[inline(always)]
    fn lane(&self, _: usize) -> f64 {
        *self
    }

    #[inline(always)]
    fn lane_mut(&mut self, _: usize) -> &mut f64 {
        self
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Wide([f64; WIDTH]);

impl Lanes for Wide {
    const COUNT: usize = WIDTH;

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; WIDTH];
        for (lane, slot) in lanes.iter_mut().enumerate() {
            *slot = value(lane);
        }
        Wide(lanes)
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.0[lane]
    }

    #[inline(always)]
    fn lane_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

macro_rules! lanewise {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Wide {
            type Output = Wide;

            #[inline(always)]
            fn $method(self, other: Wide) -> Wide {
                Wide::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul, Div div);

/// A complex number, or a bus's two equations (P, Q), or its two unknowns (angle, relative magnitude).
pub(crate) type Pair<T> = [T; 2];

/// How one bus's equations depend on one bus's unknowns, by rows.
pub(crate) type Block<T> = [Pair<T>; 2];

#[inline(always)]
pub(crate) fn widen<S: Lanes, T: Lanes>(pair: Pair<S>) -> Pair<T> {
    [T::widen(pair[0]), T::widen(pair[1])]
}

#[inline(always)]
pub(crate) fn select<T: Lanes>(mask: T, then: Pair<T>, otherwise: Pair<T>) -> Pair<T> {
    [mask.select(then[0], otherwise[0]), mask.select(then[1], otherwise[1])]
}

#[inline(always)]
pub(crate) fn plus<T: Lanes>(a: Pair<T>, b: Pair<T>) -> Pair<T> {
    [a[0] + b[0], a[1] + b[1]]
}

#[inline(always)]
pub(crate) fn minus<T: Lanes>(a: Pair<T>, b: Pair<T>) -> Pair<T> {
    [a[0] - b[0], a[1] - b[1]]
}

/// The complex product.
#[inline(always)]
pub(crate) fn times<T: Lanes>(a: Pair<T>, b: Pair<T>) -> Pair<T> {
    [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
}

/// The complex product of `a` and the conjugate of `b`.
#[inline(always)]
pub(crate) fn times_conjugate<T: Lanes>(a: Pair<T>, b: Pair<T>) -> Pair<T> {
    [a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]]
}

/// A block times a column.
#[inline(always)]
pub(crate) fn apply<S: Lanes, T: Lanes>(block: &Block<S>, x: Pair<T>) -> Pair<T> {
    let (top, bottom): (Pair<T>, Pair<T>) = (widen(block[0]), widen(block[1]));
    [top[0] * x[0] + top[1] * x[1], bottom[0] * x[0] + bottom[1] * x[1]]
}

/// A row times a block.
#[inline(always)]
pub(crate) fn apply_transposed<T: Lanes>(block: &Block<T>, x: Pair<T>) -> Pair<T> {
    [x[0] * block[0][0] + x[1] * block[1][0], x[0] * block[0][1] + x[1] * block[1][1]]
}

#[inline(always)]
pub(crate) fn product<T: Lanes>(a: &Block<T>, b: &Block<T>) -> Block<T> {
    [apply_transposed(b, a[0]), apply_transposed(b, a[1])]
}

#[inline(always)]
pub(crate) fn inverse<T: Lanes>([[a, b], [c, d]]: Block<T>) -> Block<T> {
    let scale = T::splat(1.0) / (a * d - b * c);
    let negated = T::splat(0.0) - scale;
    [[d * scale, b * negated], [c * negated, a * scale]]
}
