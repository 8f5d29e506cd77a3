//! What the elements receive.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::Rig;

/// A further path, such as a reflection, that stays where it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// Where it comes from.
    pub angle_deg: f64,
    /// Its complex gain relative to the direct path.
    pub relative_gain: Complex64,
}

/// h = Σ βₗ·a(xₗ): the moving direct path and any others.
#[derive(Clone, Debug)]
pub struct Channel {
    rig: Rig,
    still_paths: Vec<Complex64>,
    at_elements: Vec<Complex64>,
}

impl Channel {
    /// The paper's β, (1 + j)/√2.
    pub const PATH_GAIN: Complex64 = Complex64::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);

    /// The channel into `rig`, with `paths` beside the direct one.
    pub fn new(rig: Rig, paths: &[Path]) -> Self {
        let mut still_paths = vec![Complex64::ZERO; rig.elements()];
        for path in paths {
            let wave = rig.steering_vector(path.angle_deg.to_radians().sin());
            still_paths.iter_mut().zip(wave).for_each(|(sum, a)| *sum += path.relative_gain * a);
        }
        Self { rig, at_elements: still_paths.clone(), still_paths }
    }

    /// h for each element, with the direct path at `sine` and of gain `path_gain`.
    pub fn at_elements(&mut self, sine: f64, path_gain: Complex64) -> &[Complex64] {
        let paths = self.rig.steering_vector(sine).zip(&self.still_paths);
        for (slot, (direct, others)) in self.at_elements.iter_mut().zip(paths) {
            *slot = path_gain * (direct + others);
        }
        &self.at_elements
    }
}

/// A draw from CN(0, 1).
pub fn complex_noise(random: &mut impl Rng) -> Complex64 {
    Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal)) * FRAC_1_SQRT_2
}
