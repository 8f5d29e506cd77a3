//! Four numbers side by side, and the arithmetic that they share with one.

use std::ops::{Add, Div, Mul, Sub};

pub(crate) type Lanes = wide::f64x4;
pub(crate) const WIDTH: usize = 4;

#[inline(always)]
pub(crate) fn gather(value: impl Fn(usize) -> f64) -> Lanes {
    Lanes::new([value(0), value(1), value(2), value(3)])
}

#[inline(always)]
pub(crate) fn lane(lanes: &Lanes, index: usize) -> f64 {
    lanes.as_array()[index]
}

/// One number, or [`Lanes`].
pub(crate) trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    fn sqrt(self) -> Self;

    /// `value` where `self` is above `limit`, and otherwise `other`.
    fn if_above(self, limit: Self, value: Self, other: Self) -> Self;

    /// A NaN becomes `least` too.
    fn at_least(self, least: impl Into<Self>) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn if_above(self, limit: Self, value: Self, other: Self) -> Self {
        if self > limit { value } else { other }
    }

    #[inline(always)]
    fn at_least(self, least: impl Into<Self>) -> Self {
        self.max(least.into())
    }
}

impl Real for Lanes {
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn if_above(self, limit: Self, value: Self, other: Self) -> Self {
        self.simd_gt(limit).select(value, other)
    }

    #[inline(always)]
    fn at_least(self, least: impl Into<Self>) -> Self {
        let least = least.into();
        self.if_above(least, self, least)
    }
}
