//! What a pilot slot gives a tracker.

use num_complex::Complex64;

use crate::Steering;

/// What one pilot showed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Observation<'a> {
    /// For each chain, its correlation with the pilot divided by the pilot's energy.
    pub values: &'a [Complex64],
    /// The variance of the noise in each value, σ².
    pub noise_variance: f64,
    /// The beam that was really in force, which need not be the last one asked for.
    pub probe: &'a Steering,
    /// The slots since the time that it shows. A faint signal is summed over many slots, and the
    /// sum shows where its source was in the middle of them.
    pub age_slots: f64,
}

impl<'a> Observation<'a> {
    /// Gathers the parts of an observation.
    pub fn new(values: &'a [Complex64], noise_variance: f64, probe: &'a Steering) -> Self {
        Self { values, noise_variance, probe, age_slots: 0.0 }
    }

    /// The power of all the chains' values together, ‖y‖².
    pub fn energy(&self) -> f64 {
        self.values.iter().map(Complex64::norm_sqr).sum()
    }
}

/// Why a pilot slot gave no observation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// The slot tells nothing: it fell in a gap or on a change of beam.
    Unusable,
    /// The slot held no signal.
    Silent,
}
