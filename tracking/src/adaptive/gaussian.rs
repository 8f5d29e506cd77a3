//! A Gaussian over a source's direction, speed and amplitude.

use crate::lanes::{Lanes, Real, WIDTH, gather, lane};
use crate::quadratic::{Point, Quadratic, along, dot, minus, scaled};

/// The state is the direction's coordinates, their change in a slot, and the amplitude: `S` is 3
/// for one angle and 5 for two.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gaussian<const S: usize, T = f64> {
    pub mean: [T; S],
    pub covariance: [[T; S]; S],
}

/// A vector of the state's shape, with no speed.
#[inline(always)]
pub(super) fn state<const S: usize, T: Real>(point: [T; 2], amplitude: T) -> [T; S] {
    let mut state = [T::from(0.0); S];
    state[..S / 2].copy_from_slice(&point[..S / 2]);
    state[S - 1] = amplitude;
    state
}

/// The direction of a `state`, or with `first` at the number of angles, its speed.
#[inline(always)]
fn pair<const S: usize, T: Real>(state: &[T; S], first: usize) -> [T; 2] {
    [state[first], if S / 2 == 2 { state[first + 1] } else { T::from(0.0) }]
}

#[inline(always)]
pub(super) fn point_of<const S: usize, T: Real>(state: &[T; S]) -> [T; 2] {
    pair(state, 0)
}

impl<const S: usize, T: Real> Gaussian<S, T> {
    pub const ANGLES: usize = S / 2;
    pub const AMPLITUDE: usize = S - 1;

    #[inline(always)]
    fn block(&self, first: usize) -> Quadratic<T> {
        let (xx, c) = (self.covariance[first][first], &self.covariance);
        match Self::ANGLES {
            1 => Quadratic { xx, xy: T::from(0.0), yy: T::from(0.0) },
            _ => Quadratic { xx, xy: c[first][first + 1], yy: c[first + 1][first + 1] },
        }
    }

    #[inline(always)]
    pub fn point(&self) -> [T; 2] {
        point_of(&self.mean)
    }

    #[inline(always)]
    pub fn speed(&self) -> [T; 2] {
        pair(&self.mean, Self::ANGLES)
    }

    #[inline(always)]
    pub fn amplitude(&self) -> T {
        self.mean[Self::AMPLITUDE]
    }

    #[inline(always)]
    pub fn point_covariance(&self) -> Quadratic<T> {
        self.block(0)
    }

    pub fn speed_covariance(&self) -> Quadratic<T> {
        self.block(Self::ANGLES)
    }

    /// The covariance of the state with hᵀ·state, and the variance of that. `h` has no speed.
    #[inline(always)]
    pub fn spread_along(&self, h: [T; S]) -> ([T; S], T) {
        let mut with_state = scaled(h[Self::AMPLITUDE], self.covariance[Self::AMPLITUDE]);
        for (weight, row) in h.iter().zip(&self.covariance).take(Self::ANGLES) {
            with_state = along(with_state, *weight, *row);
        }
        (with_state, dot(with_state, h).at_least(f64::MIN_POSITIVE))
    }

    /// Moves the mean by `shift`·`with_state`, and takes `shrink`·`with_state`² off the covariance.
    /// Any news of one projection of the state has this form.
    #[inline(always)]
    pub fn regress(&mut self, with_state: [T; S], shift: T, shrink: T) {
        self.mean = along(self.mean, shift, with_state);
        for i in 0..S {
            let factor = shrink * with_state[i];
            for (j, with) in with_state.into_iter().enumerate().skip(i) {
                let entry = self.covariance[i][j] - factor * with;
                (self.covariance[i][j], self.covariance[j][i]) = (entry, entry);
            }
        }
    }
}

impl<const S: usize> Gaussian<S, Lanes> {
    #[inline(always)]
    pub fn gather(each: [&Gaussian<S>; WIDTH]) -> Self {
        let mut all = Self { mean: [Lanes::ZERO; S], covariance: [[Lanes::ZERO; S]; S] };
        for i in 0..S {
            all.mean[i] = gather(|lane| each[lane].mean[i]);
            for j in 0..=i {
                let entry = gather(|lane| each[lane].covariance[i][j]);
                (all.covariance[i][j], all.covariance[j][i]) = (entry, entry);
            }
        }
        all
    }

    #[inline(always)]
    pub fn copy_lane(&self, index: usize, to: &mut Gaussian<S>) {
        let entries = to.covariance.as_flattened_mut().iter_mut();
        entries.zip(self.covariance.as_flattened()).for_each(|(to, all)| *to = lane(all, index));
        to.mean.iter_mut().zip(&self.mean).for_each(|(to, all)| *to = lane(all, index));
    }

    /// Becomes `other` in the lanes of `mask`.
    pub fn replace(&mut self, mask: Lanes, other: &Self) {
        let own = self.mean.iter_mut().chain(self.covariance.as_flattened_mut());
        for (own, other) in own.zip(other.mean.iter().chain(other.covariance.as_flattened())) {
            *own = mask.select(*other, *own);
        }
    }
}

impl<const S: usize> Gaussian<S> {
    pub const ZERO: Self = Self { mean: [0.0; S], covariance: [[0.0; S]; S] };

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

    /// The one Gaussian with the moments of `self` and `other`, which has `share` of the weight.
    #[inline(always)]
    pub fn blend(&mut self, other: &Self, share: f64) {
        let apart = minus(other.mean, self.mean);
        self.mean = along(self.mean, share, apart);
        for ((row, other), own) in self.covariance.iter_mut().zip(&other.covariance).zip(apart) {
            *row =
                along(along(*row, share, minus(*other, *row)), share * (1.0 - share) * own, apart);
        }
    }
}
