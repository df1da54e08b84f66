//! Numbers that carry one value for each plan in a batch.
//!
//! Only operations that IEEE 754 rounds exactly appear here, and no fused multiply-add, so every instruction set
//! gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

/// The plans in a batch.
pub(crate) const WIDTH: usize = 8;

/// # Safety
/// A value is exactly `COUNT` numbers of type `f64`, one after the other.
pub(crate) unsafe trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const COUNT: usize;

    fn splat(value: f64) -> Self;

    /// `then` in the lanes that are not zero, and `otherwise` in the rest. No lane may be NaN.
    fn select(self, then: Self, otherwise: Self) -> Self;

    /// The larger of `self` and the size of `other`. It passes over a NaN in `other`.
    fn max_abs(self, other: Self) -> Self;

    fn sqrt(self) -> Self;

    /// Every lane of the first value, then every lane of the second, and so on.
    #[inline(always)]
    fn flatten(values: &[Self]) -> &[f64] {
        // SAFETY: the trait's contract.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len() * Self::COUNT) }
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        // SAFETY: the trait's contract.
        unsafe { std::slice::from_raw_parts_mut(std::ptr::from_mut(self).cast(), Self::COUNT) }
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        Self::flatten(std::slice::from_ref(self))[lane]
    }

    #[inline(always)]
    fn lane_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.lanes_mut()[lane]
    }

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut all = Self::splat(0.0);
        for (lane, slot) in all.lanes_mut().iter_mut().enumerate() {
            *slot = value(lane);
        }
        all
    }

    /// A value that all plans share, or that each already has, in every lane.
    #[inline(always)]
    fn widen<S: Lanes>(value: S) -> Self {
        let mut all = Self::splat(value.lane(0));
        if S::COUNT > 1 {
            all.lanes_mut().copy_from_slice(S::flatten(&[value]));
        }
        all
    }
}

// SAFETY: it is one `f64`.
unsafe impl Lanes for f64 {
    const COUNT: usize = 1;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        if self != 0.0 { then } else { otherwise }
    }

    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        if other.abs() > self { other.abs() } else { self }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
}

/// Several registers side by side.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Wide<R, const N: usize>([R; N]);

/// `$first`, with `$result` in the place of each of its registers.
macro_rules! each_register {
    ($first:ident, $at:ident => $result:expr) => {{
        let mut all = $first;
        for $at in 0..N {
            all.0[$at] = $result;
        }
        all
    }};
}

// SAFETY: it is an array of such values.
unsafe impl<R: Lanes, const N: usize> Lanes for Wide<R, N> {
    const COUNT: usize = N * R::COUNT;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Wide([R::splat(value); N])
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        each_register!(self, at => self.0[at].select(then.0[at], otherwise.0[at]))
    }

    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        each_register!(self, at => self.0[at].max_abs(other.0[at]))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each_register!(self, at => self.0[at].sqrt())
    }
}

macro_rules! lanewise {
    ($($operation:ident $method:ident),*) => {$(
        impl<R: Lanes, const N: usize> $operation for Wide<R, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_register!(self, at => self.0[at].$method(other.0[at]))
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
