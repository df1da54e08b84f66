//! Batches in AVX2 registers, chosen at run time so that one binary runs anywhere.
//!
//! The instructions are spelt out because the compiler's own vectorisation of these loops shuffles lanes about, and
//! takes a third longer.
//!
//! Every `unsafe` here rests on one fact: the register type is private, and is only computed with inside an
//! [`Engine`] that [`engine`] has made after finding its instructions on this CPU.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use crate::grid::Grid;
use crate::lanes::{Lanes, Wide};
use crate::newton::Newton;
use crate::overlay::Overlay;
use crate::progress::Origin;
use crate::workspace::{Batch, Engine};

/// An engine for a whole batch, or for half of one.
pub(crate) fn engine(grid: &Grid, is_half: bool) -> Option<Box<dyn Engine>> {
    match is_half {
        _ if !is_x86_feature_detected!("avx2") => None,
        true => Some(Box::new(Newton::<Avx2>::new(grid))),
        false => Some(Box::new(Newton::<Wide<Avx2, 2>>::new(grid))),
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx2(__m256d);

macro_rules! arithmetic {
    ($register:ident: $($operation:ident $method:ident $instruction:ident),*) => {$(
        impl $operation for $register {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                $register(unsafe { $instruction(self.0, other.0) })
            }
        }
    )*};
}

arithmetic!(Avx2: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

// The `max` instructions give their second operand where either is NaN.
unsafe impl Lanes for Avx2 {
    const COUNT: usize = 4;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Avx2(unsafe { _mm256_set1_pd(value) })
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        // The sign of 0 − |x| picks the lanes. From a comparison the compiler makes masked stores, which crawl on AMD.
        let signs = Self::splat(0.0) - Avx2(unsafe { _mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0) });
        Avx2(unsafe { _mm256_blendv_pd(otherwise.0, then.0, signs.0) })
    }

    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        Avx2(unsafe { _mm256_max_pd(_mm256_andnot_pd(_mm256_set1_pd(-0.0), other.0), self.0) })
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Avx2(unsafe { _mm256_sqrt_pd(self.0) })
    }
}

macro_rules! engine {
    ($lanes:ty) => {
        impl Engine for Newton<$lanes> {
            fn run(&mut self, grid: &Grid, cases: &[&Overlay], origin: Origin) -> Batch<'_> {
                #[target_feature(enable = "avx2")]
                fn solve(newton: &mut Newton<$lanes>, grid: &Grid, cases: &[&Overlay], origin: Origin) {
                    newton.solve(grid, cases, origin);
                }

                unsafe { solve(self, grid, cases, origin) };
                Batch::new(self)
            }
        }
    };
}

engine!(Avx2);
engine!(Wide<Avx2, 2>);
