//! Interference with a direction, as noise with a covariance.

use num_complex::Complex64;

/// aᴴb.
pub fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// ‖a‖².
pub fn power(a: &[Complex64]) -> f64 {
    a.iter().map(Complex64::norm_sqr).sum()
}

/// |aᴴb|²/(‖a‖²‖b‖²), which is 1 for one direction and 0 for two that share nothing.
pub fn likeness(a: &[Complex64], b: &[Complex64]) -> f64 {
    inner(a, b).norm_sqr() / (power(a) * power(b)).max(f64::MIN_POSITIVE)
}

/// A transform W that makes noise of the covariance Q = I + Σ v·vᴴ white.
///
/// It shrinks one axis after another, so it takes a time in proportion to the chains.
#[derive(Clone, Debug, Default)]
pub struct Whitening {
    /// Unit vectors, one after another.
    axes: Vec<Complex64>,
    /// What is kept along each.
    scales: Vec<f64>,
}

impl Whitening {
    /// For the vectors v of length `chains` in `interference`.
    pub fn new(interference: &[Complex64], chains: usize) -> Self {
        let mut whitening = Self::default();
        whitening.set(interference, chains);
        whitening
    }

    /// The same in place.
    pub fn set(&mut self, interference: &[Complex64], chains: usize) {
        self.axes.clear();
        self.scales.clear();
        for vector in interference.chunks(chains) {
            let first = self.axes.len();
            self.axes.extend_from_slice(vector);
            let (earlier, axis) = self.axes.split_at_mut(first);
            earlier.chunks(chains).zip(&self.scales).for_each(|(by, &to)| shrink(axis, by, to));
            let power = power(axis).max(f64::MIN_POSITIVE);
            axis.iter_mut().for_each(|value| *value /= power.sqrt());
            self.scales.push((1.0 + power).sqrt().recip());
        }
    }

    /// Whether it changes nothing.
    pub fn is_identity(&self) -> bool {
        self.scales.is_empty()
    }

    /// Each axis with its scale, in the order in which W applies them.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = (&[Complex64], f64)> {
        let chains = (self.axes.len() / self.scales.len().max(1)).max(1);
        self.axes.chunks(chains).zip(self.scales.iter().copied())
    }

    /// x ← W·x.
    pub fn apply(&self, vector: &mut [Complex64]) {
        self.steps().for_each(|(axis, scale)| shrink(vector, axis, scale));
    }

    /// x ← Wᴴ·x.
    pub fn apply_adjoint(&self, vector: &mut [Complex64]) {
        self.steps().rev().for_each(|(axis, scale)| shrink(vector, axis, scale));
    }

    /// x ← W⁻¹·x.
    pub fn undo(&self, vector: &mut [Complex64]) {
        self.steps().rev().for_each(|(axis, scale)| shrink(vector, axis, scale.recip()));
    }
}

/// Multiplies the part of `vector` that lies along the unit `axis` by `scale`.
pub(super) fn shrink(vector: &mut [Complex64], axis: &[Complex64], scale: f64) {
    let change = inner(axis, vector) * (scale - 1.0);
    vector.iter_mut().zip(axis).for_each(|(value, axis)| *value += change * axis);
}

/// By Gram and Schmidt. A column that adds nothing becomes zero.
pub(super) fn orthonormal(mut columns: Vec<Complex64>, len: usize) -> Vec<Complex64> {
    for first in (0..columns.len()).step_by(len) {
        let (earlier, rest) = columns.split_at_mut(first);
        let column = &mut rest[..len];
        let before = power(column);
        earlier.chunks(len).for_each(|axis| shrink(column, axis, 0.0));
        let left = power(column);
        let scale = if left > 1e-10 * before { left.sqrt().recip() } else { 0.0 };
        column.iter_mut().for_each(|value| *value *= scale);
    }
    columns
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn it_is_a_root_of_the_covariance_s_inverse() {
        let entry = |k: usize| Complex64::from_polar(1.0 + (k * k % 7) as f64, (k * k * k) as f64);
        let interference = DMatrix::from_fn(5, 3, |row, column| entry(5 * column + row));
        let covariance = DMatrix::identity(5, 5) + &interference * interference.adjoint();
        let (whitening, start) =
            (Whitening::new(interference.as_slice(), 5), DVector::from_fn(5, |k, _| entry(k + 20)));
        let mut vector = start.clone();
        whitening.apply(vector.as_mut_slice());
        let mut undone = vector.clone();
        whitening.undo(undone.as_mut_slice());
        whitening.apply_adjoint(vector.as_mut_slice());
        assert!((covariance * vector - &start).norm() < 1e-9 && (undone - start).norm() < 1e-9);
    }
}
