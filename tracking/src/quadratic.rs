//! Vectors and symmetric matrices of two and three dimensions.

use std::array;
use std::ops::{Add, Mul};

use crate::lanes::{Lanes, Real, WIDTH, gather, lane};

/// Coordinates of a direction. With one angle, the second is 0.
pub(crate) type Point = [f64; 2];
pub(crate) type Vector = [f64; 3];

#[inline(always)]
pub(crate) fn dot<T: Real, const N: usize>(a: [T; N], b: [T; N]) -> T {
    (1..N).fold(a[0] * b[0], |sum, i| sum + a[i] * b[i])
}

/// a + scale·b.
#[inline(always)]
pub(crate) fn along<T: Real, const N: usize>(mut a: [T; N], scale: T, b: [T; N]) -> [T; N] {
    (0..N).for_each(|i| a[i] = a[i] + scale * b[i]);
    a
}

#[inline(always)]
pub(crate) fn minus<T: Real, const N: usize>(mut a: [T; N], b: [T; N]) -> [T; N] {
    (0..N).for_each(|i| a[i] = a[i] - b[i]);
    a
}

#[inline(always)]
pub(crate) fn scaled<T: Real, const N: usize>(scale: T, mut a: [T; N]) -> [T; N] {
    (0..N).for_each(|i| a[i] = scale * a[i]);
    a
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    array::from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

/// A symmetric 2 × 2 matrix: a covariance, or the inverse of one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Quadratic<T = f64> {
    pub xx: T,
    pub xy: T,
    pub yy: T,
}

impl<T: Real> Quadratic<T> {
    /// v·vᵀ.
    #[inline(always)]
    pub fn outer([x, y]: [T; 2]) -> Self {
        Self { xx: x * x, xy: x * y, yy: y * y }
    }

    #[inline(always)]
    pub fn times(&self, [x, y]: [T; 2]) -> [T; 2] {
        [self.xx * x + self.xy * y, self.xy * x + self.yy * y]
    }

    /// vᵀ·self·v.
    #[inline(always)]
    pub fn of(&self, v: [T; 2]) -> T {
        dot(v, self.times(v))
    }

    /// The trace of self·other.
    #[inline(always)]
    pub fn trace_with(&self, other: &Self) -> T {
        self.xx * other.xx + self.xy * other.xy * 2.0 + self.yy * other.yy
    }

    /// Two vectors whose outer products add up to it. They are zero where it has no rank.
    #[inline(always)]
    pub fn roots(&self) -> [[T; 2]; 2] {
        let (negligible, zero) = (((self.xx + self.yy) * 1e-12).at_least(0.0), T::from(0.0));
        let scale = self.xx.if_above(negligible, T::from(1.0) / self.xx.sqrt(), zero);
        let first = scaled(scale, [self.xx, self.xy]);
        let rest = self.yy - first[1] * first[1];
        [first, [zero, rest.if_above(negligible, rest.sqrt(), zero)]]
    }
}

impl Quadratic<Lanes> {
    pub fn gather(each: [Quadratic; WIDTH]) -> Self {
        Self { xx: gather(|i| each[i].xx), xy: gather(|i| each[i].xy), yy: gather(|i| each[i].yy) }
    }

    pub fn lane(&self, i: usize) -> Quadratic {
        Quadratic { xx: lane(&self.xx, i), xy: lane(&self.xy, i), yy: lane(&self.yy, i) }
    }
}

impl Quadratic {
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        [self.xx, self.xy, self.yy][row + column]
    }

    pub fn inverse(&self) -> Self {
        Self { xx: self.yy, xy: -self.xy, yy: self.xx }
            * (self.xx * self.yy - self.xy * self.xy).recip()
    }

    /// The eigenvalues, largest first, with their unit vectors.
    pub fn axes(&self) -> [(f64, Point); 2] {
        let (mean, half) = ((self.xx + self.yy) / 2.0, (self.xx - self.yy) / 2.0);
        let radius = (half * half + self.xy * self.xy).sqrt();
        let [x, y] = match (radius > 1e-9 * mean.abs(), half >= 0.0) {
            (false, _) => [1.0, 0.0],
            (true, true) => [half + radius, self.xy],
            (true, false) => [self.xy, radius - half],
        };
        let [x, y] = scaled((x * x + y * y).sqrt().recip(), [x, y]);
        [(mean + radius, [x, y]), (mean - radius, [-y, x])]
    }

    /// The same form in the coordinates whose unit steps are `basis`.
    pub fn in_basis(&self, [a, b]: [Point; 2]) -> Self {
        Self { xx: self.of(a), xy: dot(a, self.times(b)), yy: self.of(b) }
    }
}

impl<T: Real> Add for Quadratic<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { xx: self.xx + other.xx, xy: self.xy + other.xy, yy: self.yy + other.yy }
    }
}

impl<T: Real> Mul<T> for Quadratic<T> {
    type Output = Self;

    fn mul(self, scale: T) -> Self {
        Self { xx: self.xx * scale, xy: self.xy * scale, yy: self.yy * scale }
    }
}

/// The covariance of points in space.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scatter([Vector; 3]);

impl Scatter {
    /// The mean of v·vᵀ over `offsets`.
    pub fn of(offsets: impl IntoIterator<Item = Vector>) -> Self {
        let (mut rows, mut count) = ([[0.0; 3]; 3], 0.0_f64);
        for offset in offsets {
            rows = array::from_fn(|i| along(rows[i], offset[i], offset));
            count += 1.0;
        }
        Self(rows.map(|row| scaled(count.max(1.0).recip(), row)))
    }

    /// The same with `variance` more along every axis.
    pub fn widened(mut self, variance: f64) -> Self {
        (0..3).for_each(|axis| self.0[axis][axis] += variance);
        self
    }

    pub fn between(&self, a: Vector, b: Vector) -> f64 {
        dot(a, self.0.map(|row| dot(row, b)))
    }

    /// The same form on the plane that `a` and `b` span.
    pub fn on(&self, [a, b]: [Vector; 2]) -> Quadratic {
        Quadratic { xx: self.between(a, a), xy: self.between(a, b), yy: self.between(b, b) }
    }

    /// The principal variances, largest first, with their unit vectors. By Jacobi's rotations,
    /// which leave y, z and x in that order where they serve as well as any.
    pub fn axes(&self) -> [(f64, Vector); 3] {
        let mut axes = [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]];
        for turn in 0..30 {
            let (i, j) = [(0, 1), (0, 2), (1, 2)][turn % 3];
            [axes[i], axes[j]] = self
                .on([axes[i], axes[j]])
                .axes()
                .map(|(_, [a, b])| along(scaled(a, axes[i]), b, axes[j]));
        }
        axes.map(|axis| (self.between(axis, axis).max(0.0), axis))
    }
}
