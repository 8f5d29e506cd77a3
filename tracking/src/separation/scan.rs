//! Where one more wave would explain the most.

use num_complex::Complex64;

use super::whitening::Whitening;
use crate::array::{Heard, Scan};
use crate::likelihood::argmax;
use crate::quadratic::Point;
use crate::{Array, Observation, Steering};

/// A cell that keeps less than this of its response is one of the waves that are there already.
const LEAST_NEW_SHARE: f64 = 0.02;

#[derive(Default)]
pub(super) struct Scanner {
    heard: Heard,
    scan: Scan,
    vector: Vec<Complex64>,
    /// For each cell, with a its whitened response less what the known waves span: ‖aᴴ·residual‖²
    /// and ‖a‖².
    explained: Vec<f64>,
    norms: Vec<f64>,
}

impl Scanner {
    /// `basis` is orthonormal and spans the known waves, and `residual` is what they leave. Both
    /// are whitened columns.
    pub fn best_cell(
        &mut self,
        array: &Array,
        whitening: &Whitening,
        (basis, residual): (&[Complex64], &[Complex64]),
    ) -> Point {
        let (chains, points) = (array.chains(), &array.cells().points);
        let (mut explained, mut norms) =
            (std::mem::take(&mut self.explained), std::mem::take(&mut self.norms));
        explained.clear();
        explained.resize(points.len(), 0.0);
        for column in residual.chunks(chains) {
            self.add_powers(array, (whitening, usize::MAX), column, 1.0, &mut explained);
        }
        norms.clear();
        norms.extend(self.scan.gains.iter().map(|&gain| f64::from(gain)));
        for (step, (axis, scale)) in whitening.steps().enumerate() {
            self.add_powers(array, (whitening, step), axis, scale * scale - 1.0, &mut norms);
        }
        for column in basis.chunks(chains) {
            self.add_powers(array, (whitening, usize::MAX), column, -1.0, &mut norms);
        }
        let least = LEAST_NEW_SHARE * array.live_elements() as f64;
        let best = argmax(explained.iter().zip(&norms).map(|(sum, norm)| sum / norm.max(least)));
        (self.explained, self.norms) = (explained, norms);
        points[best]
    }

    /// Adds `weight`·|vectorᴴ·W·a|² for each cell's a, where W is so many steps of the whitening.
    fn add_powers(
        &mut self,
        array: &Array,
        (whitening, steps): (&Whitening, usize),
        vector: &[Complex64],
        weight: f64,
        sums: &mut [f64],
    ) {
        self.vector.clear();
        self.vector.extend_from_slice(vector);
        let skipped = whitening.steps().count().saturating_sub(steps);
        for (axis, scale) in whitening.steps().rev().skip(skipped) {
            super::whitening::shrink(&mut self.vector, axis, scale);
        }
        self.heard.load(array, &Observation::new(&self.vector, 1.0, &Steering::Toward(0.0)));
        array.cells().scan(&self.heard, &mut self.scan);
        for ((sum, &share), &gain) in sums.iter_mut().zip(&self.scan.shares).zip(&self.scan.gains) {
            *sum += weight * self.heard.energy * f64::from(share * gain);
        }
    }
}
