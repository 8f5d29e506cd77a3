//! How a real array strays from its drawing.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Direction;
use crate::quadratic::{Vector, dot};

/// The waves that make up each element's error.
const RIPPLES: usize = 4;
/// The rms of a ripple's phase, in radians, over one radian of direction. An element's error is
/// then half forgotten 34° away.
const RIPPLE_RATE: f64 = 2.0;

/// A phase error for each element that changes smoothly with the direction, as coupling and the
/// case make it. No calibration at one angle removes it.
#[derive(Clone, Debug, Default)]
pub struct ElementErrors {
    ripple_rad: f64,
    /// For each element: each ripple's wave vector and phase.
    ripples: Vec<[(Vector, f64); RIPPLES]>,
}

impl ElementErrors {
    /// Independent errors with this rms, over all directions and elements.
    pub fn random(elements: usize, rms_deg: f64, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed ^ 0xE1E_0000_0000);
        let mut ripple = |()| {
            let wave = [(); 3].map(|()| RIPPLE_RATE * random.sample::<f64, _>(StandardNormal));
            (wave, random.random_range(0.0..TAU))
        };
        let elements = if rms_deg == 0.0 { 0 } else { elements };
        Self {
            ripple_rad: rms_deg.to_radians() * (2.0 / RIPPLES as f64).sqrt(),
            ripples: (0..elements).map(|_| [(); RIPPLES].map(&mut ripple)).collect(),
        }
    }

    /// Turns each element's wave from `direction` by its error.
    pub fn apply(&self, direction: Direction, waves: &mut [Complex64]) {
        if self.ripples.is_empty() {
            return;
        }
        let vector = direction.vector();
        for (wave, ripples) in waves.iter_mut().zip(&self.ripples) {
            let sum: f64 =
                ripples.iter().map(|(wave, phase)| (dot(*wave, vector) + phase).cos()).sum();
            *wave *= Complex64::cis(self.ripple_rad * sum);
        }
    }
}
