//! A Gaussian over a source's direction, speed and amplitude.

use std::array;

use crate::quadratic::{Point, Quadratic, along, dot, minus};

/// The state is the direction's coordinates, their change in a slot, and the amplitude: `S` is 3
/// for one angle and 5 for two.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gaussian<const S: usize> {
    pub mean: [f64; S],
    pub covariance: [[f64; S]; S],
}

impl<const S: usize> Gaussian<S> {
    pub const ANGLES: usize = S / 2;
    pub const AMPLITUDE: usize = S - 1;
    pub const ZERO: Self = Self { mean: [0.0; S], covariance: [[0.0; S]; S] };

    /// A vector of the state's shape, with no speed.
    #[inline(always)]
    pub fn state(point: Point, amplitude: f64) -> [f64; S] {
        let mut state = [0.0; S];
        state[..Self::ANGLES].copy_from_slice(&point[..Self::ANGLES]);
        state[Self::AMPLITUDE] = amplitude;
        state
    }

    #[inline(always)]
    fn pair(&self, first: usize) -> Point {
        [self.mean[first], if Self::ANGLES == 2 { self.mean[first + 1] } else { 0.0 }]
    }

    #[inline(always)]
    fn block(&self, first: usize) -> Quadratic {
        let (xx, c) = (self.covariance[first][first], &self.covariance);
        match Self::ANGLES {
            1 => Quadratic { xx, xy: 0.0, yy: 0.0 },
            _ => Quadratic { xx, xy: c[first][first + 1], yy: c[first + 1][first + 1] },
        }
    }

    pub fn point(&self) -> Point {
        self.pair(0)
    }

    pub fn speed(&self) -> Point {
        self.pair(Self::ANGLES)
    }

    pub fn amplitude(&self) -> f64 {
        self.mean[Self::AMPLITUDE]
    }

    pub fn point_covariance(&self) -> Quadratic {
        self.block(0)
    }

    pub fn speed_covariance(&self) -> Quadratic {
        self.block(Self::ANGLES)
    }

    pub fn move_to(&mut self, point: Point) {
        self.mean[..Self::ANGLES].copy_from_slice(&point[..Self::ANGLES]);
    }

    /// Takes it to its mirror image at `point`, going the other way.
    pub fn reflect_to(&mut self, point: Point) {
        for i in 0..Self::AMPLITUDE {
            self.mean[i] *= -1.0;
            self.covariance[i][Self::AMPLITUDE] *= -1.0;
            self.covariance[Self::AMPLITUDE][i] *= -1.0;
        }
        self.move_to(point);
    }

    /// Carries the direction on at its speed.
    #[inline(always)]
    pub fn coast(&mut self, slots: f64, acceleration: Point) {
        for (i, acceleration) in acceleration.into_iter().enumerate().take(Self::ANGLES) {
            let speed = Self::ANGLES + i;
            self.mean[i] += slots * (self.mean[speed] + 0.5 * slots * acceleration);
            self.mean[speed] += slots * acceleration;
            self.covariance[i] = along(self.covariance[i], slots, self.covariance[speed]);
            self.covariance.iter_mut().for_each(|row| row[i] += slots * row[speed]);
        }
    }

    /// Forgets the speed.
    pub fn halt(&mut self) {
        for speed in Self::ANGLES..2 * Self::ANGLES {
            (self.mean[speed], self.covariance[speed]) = (0.0, [0.0; S]);
            self.covariance.iter_mut().for_each(|row| row[speed] = 0.0);
        }
    }

    /// Adds `shape` times each of three factors: to the direction's covariance, to that between
    /// direction and speed, and to the speed's.
    #[inline(always)]
    pub fn widen(&mut self, shape: &Quadratic, [point, between, speed]: [f64; 3]) {
        for i in 0..Self::ANGLES {
            for j in 0..Self::ANGLES {
                let (entry, c, n) = (shape.entry(i, j), &mut self.covariance, Self::ANGLES);
                c[i][j] += point * entry;
                c[i][n + j] += between * entry;
                c[n + i][j] += between * entry;
                c[n + i][n + j] += speed * entry;
            }
        }
    }

    /// The covariance of the state with hᵀ·state, and the variance of that.
    #[inline(always)]
    pub fn spread_along(&self, h: [f64; S]) -> ([f64; S], f64) {
        let with_state = self.covariance.map(|row| dot(row, h));
        (with_state, dot(with_state, h).max(f64::MIN_POSITIVE))
    }

    /// Moves the mean by `shift`·`with_state`, and takes `shrink`·`with_state`² off the covariance.
    /// Any news of one projection of the state has this form.
    #[inline(always)]
    pub fn regress(&mut self, with_state: [f64; S], shift: f64, shrink: f64) {
        self.mean = along(self.mean, shift, with_state);
        for (row, entry) in self.covariance.iter_mut().zip(with_state) {
            *row = along(*row, -shrink * entry, with_state);
        }
    }

    /// The one Gaussian with the moments of `self` and `other`, which has `share` of the weight.
    #[inline(always)]
    pub fn blend(&mut self, other: &Self, share: f64) {
        let apart = minus(other.mean, self.mean);
        self.mean = along(self.mean, share, apart);
        self.covariance = array::from_fn(|i| {
            let mixed =
                along(self.covariance[i], share, minus(other.covariance[i], self.covariance[i]));
            along(mixed, share * (1.0 - share) * apart[i], apart)
        });
    }
}
