//! What the elements receive.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::ElementErrors;
use crate::{Array, Direction, Rig};

/// A further path, such as a reflection, that stays where it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// The azimuth that it comes from, on the horizon.
    pub angle_deg: f64,
    /// Its complex gain relative to the direct path.
    pub relative_gain: Complex64,
}

/// What the elements receive over the moving direct path and any others: h = Σ βₗ·a(xₗ).
#[derive(Clone, Debug)]
pub struct Channel {
    array: Array,
    errors: ElementErrors,
    still_paths: Vec<Complex64>,
    at_elements: Vec<Complex64>,
}

impl Channel {
    /// The paper's path gain, β = (1 + j)/√2.
    pub const PATH_GAIN: Complex64 = Complex64::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);

    /// The channel into `rig`, with `paths` beside the direct one.
    pub fn new(rig: Rig, paths: &[Path]) -> Self {
        Self::into_array(rig.into(), ElementErrors::default(), paths)
    }

    /// The same into any array, whose elements have `errors`.
    pub fn into_array(array: Array, errors: ElementErrors, paths: &[Path]) -> Self {
        let zeros = vec![Complex64::ZERO; array.elements()];
        let mut channel = Self { array, errors, at_elements: zeros.clone(), still_paths: zeros };
        for path in paths {
            channel.load_wave(Direction::level(path.angle_deg));
            let sums = channel.still_paths.iter_mut().zip(&channel.at_elements);
            sums.for_each(|(sum, a)| *sum += path.relative_gain * a);
        }
        channel
    }

    fn load_wave(&mut self, direction: Direction) {
        self.at_elements
            .iter_mut()
            .zip(self.array.response(direction))
            .for_each(|(slot, a)| *slot = a);
        self.errors.apply(direction, &mut self.at_elements);
    }

    fn add_paths(&mut self, path_gain: Complex64) -> &[Complex64] {
        for (slot, others) in self.at_elements.iter_mut().zip(&self.still_paths) {
            *slot = path_gain * (*slot + others);
        }
        &self.at_elements
    }

    /// What each element of a line receives, with the direct path at `sine` and of gain `path_gain`.
    pub fn at_elements(&mut self, sine: f64, path_gain: Complex64) -> &[Complex64] {
        let wave = self.array.rig().steering_vector(sine);
        self.at_elements.iter_mut().zip(wave).for_each(|(slot, a)| *slot = a);
        self.add_paths(path_gain)
    }

    /// What each element receives, with the direct path from `direction` and of gain `path_gain`.
    pub fn receive_from(&mut self, direction: Direction, path_gain: Complex64) -> &[Complex64] {
        self.load_wave(direction);
        self.add_paths(path_gain)
    }
}

/// Complex Gaussian noise of power 1.
pub fn complex_noise(random: &mut impl Rng) -> Complex64 {
    Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal)) * FRAC_1_SQRT_2
}
